"""Evaluates Python expressions on values that may depend on the input."""

import ast
import operator
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from types import ModuleType

from qpipe.ir.frontends.python.arithmetic import Operator
from qpipe.ir.frontends.python.cases import Cases
from qpipe.ir.frontends.python.library import Library
from qpipe.ir.frontends.python.methods import Methods
from qpipe.ir.frontends.python.objects import Objects
from qpipe.ir.frontends.python.sources import bound_names, constants_of, signature_of
from qpipe.ir.frontends.python.state import RunState
from qpipe.ir.frontends.python.values import (
    Closure,
    Definition,
    Instance,
    Maybe,
    OneOf,
    Stream,
    SymbolicRange,
    Value,
    is_constant,
    type_of,
)
from qpipe.ir.frontends.python.variables import CallFrame, Targets, Variables
from qpipe.ir.support.errors import UnsupportedError
from qpipe.ir.word.wires import Wire

BINARY: dict[type, Operator] = {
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
_UNARY: dict[type, Operator] = {
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
    ast.Invert: operator.invert,
}
_RELATIONS: dict[type, Operator] = {
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
}
_CONVERSIONS: dict[int, Operator] = {ord("s"): str, ord("r"): repr, ord("a"): ascii}
_WORDS = {
    "AsyncFunctionDef": "async def", "ClassDef": "class", "YieldFrom": "yield", "TryStar": "try",
}  # fmt: skip

Comprehension = ast.GeneratorExp | ast.ListComp | ast.SetComp | ast.DictComp


def unsupported(node: ast.AST) -> UnsupportedError:
    word = _WORDS.get(type(node).__name__, type(node).__name__.lower())
    construct = word if " " in word else f"'{word}'"
    return UnsupportedError(
        f"{construct} is not supported in an oracle", "see docs/guide/python-oracles.md"
    )


class Expressions(ABC):
    def __init__(self, state: RunState) -> None:
        self.state, self.numbers, self.variables = state, state.arithmetic, Variables(state)
        self.cases = Cases(state)
        self.library = library = Library(self.cases, self.call, self.span)
        self.sequences, self.comparisons = library.sequences, library.comparisons
        self.methods, self.objects = Methods(library), Objects(self.cases, self.call)

    @abstractmethod
    def call(self, function: Value, /, *args: Value, **keywords: Value) -> Value: ...

    @abstractmethod
    def span(self, bounds: SymbolicRange) -> Iterator[Maybe]: ...

    @abstractmethod
    def guarded(
        self, node: ast.stmt | ast.expr, frame: CallFrame, work: Callable[[], Value]
    ) -> Value:
        """Does the work of a node, and blames that node for what goes wrong."""

    def evaluate(self, node: ast.expr, frame: CallFrame) -> Value:
        if isinstance(node, ast.Constant):
            return node.value
        return self.guarded(node, frame, lambda: self._evaluate(node, frame))

    def test(self, node: ast.expr, frame: CallFrame) -> Wire:
        return self.comparisons.truth(self.evaluate(node, frame))

    def assign(self, target: ast.expr, value: Value, frame: CallFrame) -> None:
        match target:
            case ast.Name(name):
                self.variables.write(name, value, frame)
            case ast.Subscript(container, index):
                self.store(self.evaluate(container, frame), self.evaluate(index, frame), value)
            case ast.Attribute(owner, name):
                self.objects.set_attribute(self.evaluate(owner, frame), name, value)
            case ast.Tuple(parts) | ast.List(parts):
                for part, item in zip(parts, self.unpacked(parts, value), strict=True):
                    self.assign(part.value if isinstance(part, ast.Starred) else part, item, frame)
            case _:
                raise unsupported(target)

    def unpacked(self, parts: Sequence[ast.AST], value: Value) -> tuple[Value, ...]:
        stars = (k for k, part in enumerate(parts) if isinstance(part, ast.Starred | ast.MatchStar))
        return self.sequences.unpacked(value, len(parts), next(stars, None))

    def item(self, container: Value, index: Value) -> Value:
        if (method := self.objects.special(container, "__getitem__")) is not None:
            return self.call(method, index)
        return self.sequences.item(container, index)

    def store(self, container: Value, index: Value, value: Value) -> None:
        if (method := self.objects.special(container, "__setitem__")) is not None:
            self.call(method, index, value)
        else:
            self.sequences.store(container, index, value)

    def _overloaded(self, apply: Operator, a: Value, b: Value, rule: Operator) -> Value:
        """By the user's method, if `a` has one and a subclass on the right cannot come first."""
        if not isinstance(a, Instance | tuple):
            return rule(apply, a, b)
        method = self.objects.special(a, f"__{apply.__name__.rstrip('_')}__")
        left, right = type_of(a), type_of(b)
        if method is None or left is None or right is None:
            return rule(apply, a, b)
        if right is not left and issubclass(right, left):
            return rule(apply, a, b)
        result = self.call(method, b)
        options = result.options if isinstance(result, OneOf) else [(None, result)]
        if any(option is NotImplemented for _, option in options):
            raise UnsupportedError("an operator that returns NotImplemented is not supported")
        return result

    def define(self, node: Definition, frame: CallFrame) -> Closure:
        signature = signature_of(node, lambda default: self.evaluate(default, frame))
        return replace(frame.closure, node=node, signature=signature, scope=frame.scope)

    def _spread(self, nodes: Sequence[ast.expr], frame: CallFrame) -> list[Value]:
        values: list[Value] = []
        for node in nodes:
            if isinstance(node, ast.Starred):
                values += self.sequences.gather(self.evaluate(node.value, frame))
            else:
                values.append(self.evaluate(node, frame))
        return values

    def _evaluate(self, node: ast.expr, frame: CallFrame) -> Value:
        def evaluate(inner: ast.expr) -> Value:
            return self.evaluate(inner, frame)

        match node:
            case ast.Name(name):
                return self.variables.read(name, frame)
            case ast.BinOp(left, op, right):
                rule = self.library.operators.binary
                return self._overloaded(BINARY[type(op)], evaluate(left), evaluate(right), rule)
            case ast.Subscript(container, index):
                return self.item(evaluate(container), evaluate(index))
            case ast.Call():
                return self._call(node, frame)
            case ast.Compare(left, ops, others):
                return self._chain(evaluate(left), list(zip(ops, others, strict=True)), frame)
            case ast.UnaryOp(ast.Not(), operand):
                return self.numbers.boolean(~self.test(operand, frame))
            case ast.UnaryOp(op, operand):
                return self.library.operators.unary(_UNARY[type(op)], evaluate(operand))
            case ast.BoolOp(op, operands):
                result = evaluate(operands[0])
                for operand in operands[1:]:
                    goes_on = self.comparisons.truth(result) ^ isinstance(op, ast.Or)
                    stays = partial(self._deciding, result, isinstance(op, ast.Or))
                    result = self.state.branch(goes_on, partial(evaluate, operand), stays)
                return result
            case ast.IfExp(test, body, orelse):
                return self.state.branch(
                    self.test(test, frame), partial(evaluate, body), partial(evaluate, orelse)
                )
            case ast.Tuple(parts):
                return self.sequences.of_kind(tuple, self._spread(parts, frame))
            case ast.List(parts):
                return self.state.new_list(self._spread(parts, frame))
            case ast.Set():
                return self._set(node, frame)
            case ast.Dict():
                return self._dict(node, frame)
            case ast.Slice(lower, upper, step):
                return slice(*(part and evaluate(part) for part in (lower, upper, step)))
            case ast.GeneratorExp() | ast.ListComp() | ast.SetComp() | ast.DictComp():
                return self._comprehension(node, frame)
            case ast.Lambda():
                return self.define(node, frame)
            case ast.NamedExpr(target, source):
                self.assign(target, result := evaluate(source), frame)
                return result
            case ast.Attribute(owner, name):
                found = self.objects.attribute(subject := evaluate(owner), name)
                is_outside = isinstance(subject, ModuleType | type) and is_constant(found)
                return self.variables.note(name, found) if is_outside else found
            case ast.JoinedStr(parts):
                return self.cases.text(_formatted, *map(evaluate, parts))
            case ast.FormattedValue(source, conversion, spec):
                value, layout = evaluate(source), "" if spec is None else evaluate(spec)
                if conversion in _CONVERSIONS:
                    value = self.cases.text(_CONVERSIONS[conversion], value)
                return self.cases.text(format, value, layout)
        raise unsupported(node)

    def _deciding(self, value: Value, is_true: bool) -> Value:
        """An operand of `and` or `or` where it is the result. If it is true, it is not None."""
        if not is_true or not isinstance(value, OneOf):
            return value
        return self.state.among([option for option in value.options if option[1] is not None])

    def _folded(self, node: ast.expr, frame: CallFrame) -> frozenset[Value] | None:
        """The constant that Python has made of a set of literals, which decides its order."""
        is_literal = isinstance(node, ast.Set) and not any(
            isinstance(part, ast.Name | ast.Starred) for part in ast.walk(node)
        )
        if not is_literal or not is_constant(members := tuple(self._spread(node.elts, frame))):  # type: ignore[attr-defined]
            return None
        wanted = {(type(member), member) for member in set(members)}
        for constant in constants_of(frame.closure.code):
            if type(constant) is frozenset and {(type(m), m) for m in constant} == wanted:
                return constant
        return None

    def iterable(self, node: ast.expr, frame: CallFrame) -> Value:
        """What a `for` goes over."""
        folded = self._folded(node, frame)
        return self.evaluate(node, frame) if folded is None else folded

    def _set(self, node: ast.Set, frame: CallFrame) -> Value:
        if len(node.elts) > 2 and (folded := self._folded(node, frame)) is not None:
            return self.call(set, folded)
        plain = [*(isinstance(part, ast.Starred) for part in node.elts), True].index(True)
        made = self.call(set, tuple(self._spread(node.elts[:plain], frame)))
        for part in node.elts[plain:]:
            if isinstance(part, ast.Starred):
                self.methods.call(made, "update", self.evaluate(part.value, frame))
            else:
                self.methods.call(made, "add", self.evaluate(part, frame))
        return made

    def _dict(self, node: ast.Dict, frame: CallFrame) -> Value:
        triples: list[Value] = []
        for key, value in zip(node.keys, node.values, strict=True):
            if key is None:
                triples += self._entries(self.evaluate(value, frame))
            else:
                triples.append(
                    (self.numbers.true, *(self.evaluate(v, frame) for v in (key, value)))
                )
        return self.library.mappings.new(dict, triples)

    def _entries(self, mapping: Value) -> list[tuple[Wire, Value, Value]]:
        rows = self.comparisons.rows(self.call(dict, mapping))
        return list(rows.by_key.values())

    def _for_super(self, frame: CallFrame) -> tuple[Value, ...]:
        """The arguments that Python finds by itself."""
        closure = frame.closure
        names = [arg.arg for arg in (*closure.node.args.posonlyargs, *closure.node.args.args)]
        if (
            closure.scope is not None
            or isinstance(frame.scope, Targets)
            or not names
            or "__class__" not in closure.code.co_freevars
        ):
            raise UnsupportedError("super() needs its two arguments here")
        return closure.outside["__class__"], self.variables.read(names[0], frame)

    def _call(self, node: ast.Call, frame: CallFrame) -> Value:
        function = self.evaluate(node.func, frame)
        match node.args:
            case [] if function is super:
                packed = self._for_super(frame)
            case [ast.Starred(only)]:  # Python reads this one after the keywords
                packed = self.evaluate(only, frame)
            case _:
                packed = tuple(self._spread(node.args, frame))
        keywords: dict[str, Value] = {}
        for keyword in node.keywords:
            value = self.evaluate(keyword.value, frame)
            if keyword.arg is not None:
                keywords[keyword.arg] = value
                continue
            for present, name, entry in self._entries(value):
                if type(name) is not str or not self.numbers.known(present):
                    raise UnsupportedError("the names of these keywords depend on the input")
                keywords[name] = entry
        args = self.sequences.gather(packed)
        return self.sequences.by_length(args, lambda there: self.call(function, *there, **keywords))

    def _relation(self, op: ast.cmpop, a: Value, b: Value) -> Value:
        if isinstance(op, ast.In | ast.NotIn):
            holds = self.sequences.contains(b, a)
        elif isinstance(op, ast.Is | ast.IsNot):
            holds = self.comparisons.identical(a, b)
        else:
            return self._overloaded(_RELATIONS[type(op)], a, b, self.comparisons.relation)
        return self.numbers.boolean(holds ^ isinstance(op, ast.NotIn | ast.IsNot))

    def _chain(
        self, left: Value, rest: list[tuple[ast.cmpop, ast.expr]], frame: CallFrame
    ) -> Value:
        result = self._relation(rest[0][0], left, right := self.evaluate(rest[0][1], frame))
        if len(rest) == 1:
            return result
        return self.state.branch(
            self.comparisons.truth(result),
            lambda: self._chain(right, rest[1:], frame),
            lambda: False if type_of(result) is bool else result,
        )

    def _comprehension(self, node: Comprehension, outer: CallFrame) -> Value:
        source = self.iterable(node.generators[0].iter, outer)
        targets = Targets(outer.scope, bound_names(*(c.target for c in node.generators)))
        frame = replace(outer, scope=targets)
        items = self._running(
            node, frame, targets, self._produce(node, frame, 0, source, self.numbers.true)
        )
        if isinstance(node, ast.GeneratorExp):
            return Stream(items)
        kind = {ast.ListComp: list, ast.SetComp: set, ast.DictComp: dict}[type(node)]
        return self.library.find(kind)(Stream(items))  # type: ignore[misc]

    def _running(
        self, node: Comprehension, frame: CallFrame, targets: Targets, items: Iterator[Value]
    ) -> Iterator[Value]:
        end = object()
        while True:
            targets.is_running = True
            try:
                item = self.guarded(node, frame, partial(next, items, end))
            finally:
                targets.is_running = False
            if item is end:
                return
            yield item

    def _produce(
        self, node: Comprehension, frame: CallFrame, depth: int, source: Value, condition: Wire
    ) -> Iterator[Value]:
        """The items of the clauses from this one on, which run where the condition holds."""
        state, numbers, clause = self.state, self.numbers, node.generators[depth]
        items = self.sequences.perhaps(source)
        while found := state.pull(items, condition):
            present, value = numbers.presence(found[0])
            holds = condition & present
            if not state.given(holds, partial(self.assign, clause.target, value, frame)):
                continue
            for test in clause.ifs:
                verdict = state.given(holds, partial(self.test, test, frame))
                holds &= verdict[0] if verdict else numbers.false
            if depth + 1 < len(node.generators):
                following = partial(self.iterable, node.generators[depth + 1].iter, frame)
                for inner in state.given(holds, following):
                    yield from self._produce(node, frame, depth + 1, inner, holds)
            else:
                for made in state.given(holds, partial(self._element, node, frame)):
                    yield numbers.item_if(holds, made)

    def _element(self, node: Comprehension, frame: CallFrame) -> Value:
        if isinstance(node, ast.DictComp):
            return self.evaluate(node.key, frame), self.evaluate(node.value, frame)
        return self.evaluate(node.elt, frame)


def _formatted(*parts: str) -> str:
    return "".join(parts)
