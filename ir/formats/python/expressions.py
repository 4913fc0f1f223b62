"""Evaluates Python expressions on values that may depend on the input."""

import ast
import operator
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, is_dataclass, replace
from functools import partial
from types import ModuleType
from typing import Any

from qpipe.ir.errors import UnsupportedError
from qpipe.ir.exact import Exact
from qpipe.ir.formats.python.library import Library
from qpipe.ir.formats.python.sequences import Sequences, admitted
from qpipe.ir.formats.python.sources import Closure, Definition, signature_of
from qpipe.ir.formats.python.state import Filtered, Maybe, Path, Scope, State, Stream, Unusable
from qpipe.ir.formats.python.values import Choice, Value, kind_of
from qpipe.ir.wires import Wire

BINARY: dict[type, Callable[[Any, Any], Any]] = {
    **{
        getattr(ast, name): getattr(operator, name.lower())
        for name in ("Add", "Sub", "FloorDiv", "Mod", "Pow", "LShift", "RShift")
    },
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.MatMult: operator.matmul,
    ast.BitAnd: operator.and_,
    ast.BitOr: operator.or_,
    ast.BitXor: operator.xor,
}
_UNARY: dict[type, Callable[[Any], Any]] = {
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
    ast.Invert: operator.invert,
}
_ORDERS: dict[type, tuple[str, int]] = {
    ast.Lt: ("lt", 1),
    ast.LtE: ("le", 1),
    ast.Gt: ("lt", -1),
    ast.GtE: ("le", -1),
}
_WORDS = {
    "AsyncFunctionDef": "async def", "ClassDef": "class", "Delete": "del", "ImportFrom": "import",
    "JoinedStr": "an f-string", "YieldFrom": "yield", "DictComp": "a dict comprehension",
    "SetComp": "a set comprehension", "Attribute": "assigning to an attribute",
}  # fmt: skip


def unsupported(node: ast.AST) -> UnsupportedError:
    word = _WORDS.get(type(node).__name__, type(node).__name__.lower())
    construct = word if " " in word else f"'{word}'"
    return UnsupportedError(
        f"{construct} is not supported in an oracle", "see docs/python-oracles.md"
    )


@dataclass(frozen=True)
class Frame:
    closure: Closure
    scope: Scope
    returns: list[Path] = field(default_factory=list)
    loops: list[tuple[list[Path], list[Path]]] = field(default_factory=list)  # breaks, continues


class Expressions(ABC):
    def __init__(self, state: State) -> None:
        self.state, self.numbers = state, state.arithmetic
        self.sequences, self.library = Sequences(state), Library(state, self.call, self.span)

    @abstractmethod
    def call(self, function: Value, /, *args: Value, **keywords: Value) -> Value: ...

    @abstractmethod
    def span(self, start: Exact, stop: Exact, step: int) -> Iterator[Maybe]: ...

    @abstractmethod
    def guarded(self, node: ast.stmt | ast.expr, frame: Frame, work: Callable[[], Value]) -> Value:
        """Does the work of a node, and blames that node for what goes wrong."""

    def evaluate(self, node: ast.expr, frame: Frame) -> Value:
        if isinstance(node, ast.Constant):
            return node.value
        return self.guarded(node, frame, lambda: self._evaluate(node, frame))

    def test(self, node: ast.expr, frame: Frame) -> Wire:
        return self.library.truth(self.evaluate(node, frame))

    def _look_up(self, name: str, frame: Frame) -> Value:
        scope: Scope | None = frame.scope
        while scope and name not in self.state.heap[scope]:
            scope = scope.parent
        if scope is None and name not in frame.closure.outside:
            raise NameError(f"name '{name}' is not defined")
        return self.state.heap[scope][name] if scope else admitted(frame.closure.outside[name])

    def assign(self, target: ast.expr, value: Value, frame: Frame) -> None:
        match target:
            case ast.Name(name):
                scope = frame.scope
                while scope.parent and name in scope.nonlocals:
                    scope = scope.parent
                    while scope.parent and name not in self.state.heap[scope]:
                        scope = scope.parent
                self.state.heap[scope][name] = value
                if scope is not frame.scope:
                    self.state.oldest_changed = min(self.state.oldest_changed, scope.born)
            case ast.Subscript(container, index):
                self.sequences.store(
                    self.evaluate(container, frame), self.evaluate(index, frame), value
                )
            case ast.Tuple(parts) | ast.List(parts):
                items = list(self.sequences.all_of(value))
                for k, part in enumerate(parts):
                    if isinstance(part, ast.Starred):
                        rest = slice(k, max(len(items) - len(parts) + k + 1, k))
                        items[rest] = [self.state.new_list(items[rest])]
                if len(items) != len(parts):
                    raise ValueError(f"cannot unpack {len(items)} values into {len(parts)}")
                for part, item in zip(parts, items, strict=True):
                    self.assign(part.value if isinstance(part, ast.Starred) else part, item, frame)
            case _:
                raise unsupported(target)

    def define(self, node: Definition, frame: Frame) -> Closure:
        signature = signature_of(node, lambda default: self.evaluate(default, frame))
        return replace(frame.closure, node=node, signature=signature, scope=frame.scope)

    def _spread(self, nodes: Sequence[ast.expr], frame: Frame) -> tuple[Value, ...]:
        values: list[Value] = []
        for node in nodes:
            if isinstance(node, ast.Starred):
                values += self.sequences.all_of(self.evaluate(node.value, frame))
            else:
                values.append(self.evaluate(node, frame))
        return tuple(values)

    def _evaluate(self, node: ast.expr, frame: Frame) -> Value:
        value = self._dispatch(node, frame, lambda inner: self.evaluate(inner, frame))
        if isinstance(value, Unusable):
            raise UnsupportedError(value.reason, "give it the same length on every path")
        return value

    def _dispatch(
        self, node: ast.expr, frame: Frame, evaluate: Callable[[ast.expr], Value]
    ) -> Value:
        match node:
            case ast.Name(name):
                return self._look_up(name, frame)
            case ast.BinOp(left, op, right):
                return self.library.binary(BINARY[type(op)], evaluate(left), evaluate(right))
            case ast.Subscript(container, index):
                subject, key = evaluate(container), evaluate(index)
                if isinstance(subject, type) and not self.sequences.depends_on_input(key):
                    return subject[key]  # type: ignore[index]
                return self.sequences.item(subject, key)
            case ast.Call():
                return self._call(node, frame)
            case ast.Compare(left, ops, others):
                return self._chain(evaluate(left), list(zip(ops, others, strict=True)), frame)
            case ast.UnaryOp(ast.Not(), operand):
                return self.numbers.boolean(~self.test(operand, frame))
            case ast.UnaryOp(op, operand):
                return self.numbers.unary(_UNARY[type(op)], evaluate(operand))
            case ast.BoolOp(op, operands):
                result = evaluate(operands[0])
                for operand in operands[1:]:
                    goes_on = self.library.truth(result) ^ isinstance(op, ast.Or)
                    result = self.state.branch(
                        goes_on, partial(evaluate, operand), partial(_same, result)
                    )
                return result
            case ast.IfExp(test, body, orelse):
                return self.state.branch(
                    self.test(test, frame), partial(evaluate, body), partial(evaluate, orelse)
                )
            case ast.Tuple(parts):
                return self._spread(parts, frame)
            case ast.List(parts):
                return self.state.new_list(self._spread(parts, frame))
            case ast.Set(parts):
                return frozenset(self._constant_keys(self._spread(parts, frame)))
            case ast.Dict(keys, values) if None not in keys:
                names = self._constant_keys(self._spread([key for key in keys if key], frame))
                return dict(zip(names, self._spread(values, frame), strict=True))
            case ast.Slice(lower, upper, step):
                return slice(*(part and evaluate(part) for part in (lower, upper, step)))
            case ast.GeneratorExp() | ast.ListComp():
                return self._comprehension(node, frame)
            case ast.Lambda():
                return self.define(node, frame)
            case ast.NamedExpr(target, source):
                if frame.scope.is_comprehension:
                    raise UnsupportedError(
                        "':=' inside a comprehension is not supported in an oracle"
                    )
                self.assign(target, result := evaluate(source), frame)
                return result
            case ast.Attribute(owner, name):
                return self._attribute(evaluate(owner), name)
        raise unsupported(node)

    def _constant_keys(self, keys: tuple[Value, ...]) -> tuple[Value, ...]:
        if self.sequences.depends_on_input(keys):
            raise UnsupportedError("the members of a set and the keys of a dict must be constants")
        return keys

    def _attribute(self, owner: Value, name: str) -> Value:
        is_record = isinstance(owner, tuple) or is_dataclass(owner)
        own = type(owner).__module__.startswith("qpipe.ir.formats") or isinstance(owner, Exact)
        if own or not (isinstance(owner, ModuleType | type) or is_record):
            raise UnsupportedError(f"the attribute '{name}' of a {kind_of(owner)} is not supported")
        return admitted(getattr(owner, name))

    def _call(self, node: ast.Call, frame: Frame) -> Value:
        if isinstance(node.func, ast.Attribute):
            owner = self.evaluate(node.func.value, frame)
            is_module = isinstance(owner, ModuleType)
            function = (
                getattr(owner, node.func.attr)
                if is_module
                else partial(self.library.method, owner, node.func.attr)
            )
        else:
            function, is_module = self.evaluate(node.func, frame), True
        args, keywords = self._spread(node.args, frame), dict[str, Value]()
        for keyword in node.keywords:
            value = self.evaluate(keyword.value, frame)
            keywords.update({keyword.arg: value} if keyword.arg else value)
        return self.call(function, *args, **keywords) if is_module else function(*args, **keywords)

    def _relation(self, op: ast.cmpop, a: Value, b: Value) -> Wire:
        negated = isinstance(op, ast.NotEq | ast.NotIn | ast.IsNot)
        if isinstance(op, ast.In | ast.NotIn):
            return self.sequences.contains(b, a) ^ negated
        if isinstance(op, ast.Is | ast.IsNot):
            if a is not None and b is not None:
                raise UnsupportedError("'is' works only with None in an oracle", "use ==")
            if not isinstance(a, Choice) and not isinstance(b, Choice):
                return self.numbers.truth((a is b) != negated)
        name, order = _ORDERS.get(type(op), ("eq", 1))
        return self.sequences.compare(name, *(a, b)[::order]) ^ negated

    def _chain(self, left: Value, rest: list[tuple[ast.cmpop, ast.expr]], frame: Frame) -> Value:
        holds = self._relation(rest[0][0], left, right := self.evaluate(rest[0][1], frame))
        if len(rest) == 1:
            return self.numbers.boolean(holds)
        return self.state.branch(holds, lambda: self._chain(right, rest[1:], frame), lambda: False)

    def _comprehension(self, node: ast.GeneratorExp | ast.ListComp, outer: Frame) -> Value:
        frame = replace(outer, scope=Scope(outer.scope, is_comprehension=True))
        state, true = self.state, self.numbers.true

        def given(condition: Wire, work: Callable[[], Value]) -> Value:
            """What the work gives where the condition holds, and None if it holds nowhere."""
            found = []
            state.branch(condition, lambda: found.append(work()), lambda: None)
            return found[0] if found else None

        def produce(depth: int, source: Value, condition: Wire) -> Iterator[Value]:
            clause = node.generators[depth]
            for item in self.sequences.perhaps(source):
                holds, value = (
                    (condition & item.condition, item.value)
                    if isinstance(item, Maybe)
                    else (condition, item)
                )
                state.heap.setdefault(frame.scope, {})
                self.assign(clause.target, value, frame)
                for test in clause.ifs:
                    holds &= given(holds, partial(self.test, test, frame)) or self.numbers.false
                if depth + 1 < len(node.generators):
                    inner = given(
                        holds, partial(self.evaluate, node.generators[depth + 1].iter, frame)
                    )
                    yield from () if inner is None else produce(depth + 1, inner, holds)
                elif holds == true:
                    yield self.evaluate(node.elt, frame)
                elif (made := given(holds, lambda: (self.evaluate(node.elt, frame),))) is not None:
                    yield Maybe(holds, made[0])

        items = produce(0, self.evaluate(node.generators[0].iter, outer), true)
        if isinstance(node, ast.GeneratorExp):
            return Stream(items)
        listed = tuple(items)
        return (
            Filtered(listed)
            if any(isinstance(item, Maybe) for item in listed)
            else state.new_list(listed)
        )


def _same(value: Value) -> Value:
    return value
