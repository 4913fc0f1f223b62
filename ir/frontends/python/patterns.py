"""The patterns of a `match` statement."""

import ast
import operator
from collections.abc import Callable, Sequence
from functools import partial

from qpipe.ir.frontends.python.expressions import Expressions, unsupported
from qpipe.ir.frontends.python.mappings import reads_as
from qpipe.ir.frontends.python.values import (
    READING,
    Computed,
    OneOf,
    Scope,
    Value,
    is_constant,
    type_of,
)
from qpipe.ir.frontends.python.variables import CallFrame
from qpipe.ir.support.errors import UnsupportedError

_MATCH_THEMSELVES = bool, bytearray, bytes, dict, float, frozenset, int, list, set, str, tuple
_IS_SEQUENCE, _IS_MAPPING = 1 << 5, 1 << 6  # the flags of a type that Python looks at

Test = Callable[[], Value]


class Pattern:
    """One attempt to match. Python binds the captures only if the whole pattern matches."""

    def __init__(self, runner: Expressions, frame: CallFrame) -> None:
        self._runner, self._frame, self._state = runner, frame, runner.state
        self._captures = Scope(None, frozenset())
        self._state.heap[self._captures] = {}

    def bind(self) -> None:
        for name, value in self._state.heap[self._captures].items():
            self._runner.variables.write(name, value, self._frame)

    def _until(self, tests: Sequence[Test], stop: bool) -> Value:
        """Runs them in turn until one gives `stop`."""
        if not tests:
            return not stop
        stops = self._runner.comparisons.truth(tests[0]()) ^ (not stop)
        return self._state.branch(stops, lambda: stop, partial(self._until, tests[1:], stop))

    def _capture(self, name: str | None, value: Value) -> bool:
        if name is not None:
            self._state.heap[self._captures][name] = value
        return True

    def matches(self, pattern: ast.pattern, subject: Value) -> Value:
        runner = self._runner
        match pattern:
            case ast.MatchValue(value):
                wanted = runner.evaluate(value, self._frame)
                return runner.comparisons.relation(operator.eq, subject, wanted)
            case ast.MatchSingleton(constant):
                return runner.numbers.boolean(runner.comparisons.identical(subject, constant))
            case ast.MatchAs(None, name) | ast.MatchStar(name):
                return self._capture(name, subject)
            case ast.MatchAs(ast.pattern() as inner, name):
                tests = partial(self.matches, inner, subject), partial(self._capture, name, subject)
                return self._until(tests, stop=False)
            case ast.MatchOr(options):
                return self._until([partial(self.matches, p, subject) for p in options], stop=True)
            case ast.MatchSequence() | ast.MatchMapping() | ast.MatchClass() if isinstance(
                subject, OneOf | Computed
            ):
                is_choice = isinstance(subject, OneOf)
                choice = subject if is_choice else runner.cases.choice(subject, "the subject")
                return self._state.split(choice, partial(self.matches, pattern))
            case ast.MatchSequence(parts):
                return self._sequence(parts, subject)
            case ast.MatchMapping():
                return self._mapping(pattern, subject)
            case ast.MatchClass():
                return self._object(pattern, subject)
        raise unsupported(pattern)

    def _sequence(self, parts: list[ast.pattern], subject: Value) -> Value:
        if not (type_of(subject) or int).__flags__ & _IS_SEQUENCE:
            return False
        if self._state.contents(subject) is None:
            raise UnsupportedError("matching this sort of sequence is not supported")
        stars = sum(isinstance(part, ast.MatchStar) for part in parts)

        def members(items: Sequence[Value]) -> Value:
            spare = len(items) - (len(parts) - stars)
            if spare < 0 or (spare and not stars):
                return False
            pairs = zip(parts, self._runner.unpacked(parts, tuple(items)), strict=True)
            return self._until([partial(self.matches, *pair) for pair in pairs], stop=False)

        return self._runner.sequences.by_length(self._runner.sequences.gather(subject), members)

    def _mapping(self, pattern: ast.MatchMapping, subject: Value) -> Value:
        runner, mappings = self._runner, self._runner.library.mappings
        if not (type_of(subject) or int).__flags__ & _IS_MAPPING:
            return False
        if not all(reads_as(subject, name, dict) for name in ("get", *READING)):
            raise UnsupportedError("matching this sort of mapping is not supported")
        keys = [runner.evaluate(key, self._frame) for key in pattern.keys]

        def has(key: Value) -> Value:
            return runner.numbers.boolean(mappings.contains(subject, key))

        def holds(key: Value, part: ast.pattern) -> Value:
            return self.matches(part, mappings.pop(mappings.copy(subject, dict), key))

        def rest() -> bool:
            others = mappings.copy(subject, dict)
            for key in keys:
                mappings.discard(others, key)
            return self._capture(pattern.rest, others)

        parts = (partial(holds, *pair) for pair in zip(keys, pattern.patterns, strict=True))
        return self._until([*(partial(has, key) for key in keys), *parts, rest], stop=False)

    def _object(self, pattern: ast.MatchClass, subject: Value) -> Value:
        objects, kind = self._runner.objects, self._runner.evaluate(pattern.cls, self._frame)
        if not is_constant(kind):
            raise UnsupportedError("the class in this pattern depends on the input")
        names: Sequence[str | None] = getattr(kind, "__match_args__", ())
        if not hasattr(kind, "__match_args__") and issubclass(kind, _MATCH_THEMSELVES):
            names = [None]
        names = [*names[: len(pattern.patterns)], *pattern.kwd_attrs]
        parts = list(zip((*pattern.patterns, *pattern.kwd_patterns), names, strict=True))

        def members() -> Value:
            found = [subject if n is None else objects.attribute(subject, n) for _, n in parts]
            tests = [partial(self.matches, p, v) for (p, _), v in zip(parts, found, strict=True)]
            return self._until(tests, stop=False)

        return self._until([partial(objects.is_instance, subject, kind), members], stop=False)
