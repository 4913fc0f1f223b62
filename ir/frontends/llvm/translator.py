"""Translates one LLVM function to a procedure of the `cfg` dialect."""

import re
from collections.abc import Callable
from functools import partial, reduce
from typing import NamedTuple

from qpipe.ir import cfg
from qpipe.ir.cfg import POINTER, Const, Instruction, Operand, Procedure, Value
from qpipe.ir.frontends.llvm import arithmetic, heap, reals, runtime, types
from qpipe.ir.frontends.llvm.arithmetic import Rule
from qpipe.ir.frontends.llvm.constants import Constants, step
from qpipe.ir.frontends.llvm.loading import LlvmFile
from qpipe.ir.frontends.llvm.names import full_name
from qpipe.ir.frontends.llvm.tokens import NAME, Tokens, unquote
from qpipe.ir.frontends.llvm.types import Type
from qpipe.ir.support.bits import signed, unpack
from qpipe.ir.support.errors import CompileError, Location, UnsupportedError
from qpipe.ir.word import operations

_BINARY = arithmetic.BINARY | reals.BINARY
_CASTS = arithmetic.CASTS | reals.CASTS
_INTRINSICS = arithmetic.INTRINSICS | reals.INTRINSICS
_MEMORY_INTRINSICS = {"memcpy": "copy", "memmove": "copy", "memset": "fill"}
_TYPE_SUFFIX = re.compile(r"(\.(v\d+)?(p\d+\w*|[if]\d+))+$")


class TypedOperand(NamedTuple):
    type: Type
    value: Operand


def _successors(terminator: str) -> list[str]:
    return [unquote(name) for name in re.findall(rf"(?<!unwind )label %({NAME})", terminator)]


def _doomed(blocks: dict[str, list[str]]) -> set[str]:
    """The blocks that can only trap. What they do on the way, such as a panic, has no bearing."""
    successors = {label: _successors(block[-1]) for label, block in blocks.items()}
    returning = {label for label, block in blocks.items() if block[-1].startswith("ret")}
    doomed: set[str] = set()
    while more := [
        label
        for label in reversed(blocks)
        if label not in doomed and label not in returning and doomed.issuperset(successors[label])
    ]:
        doomed.update(more)
    return doomed


class Translator:
    """The method `_<opcode>` reads the rest of an instruction and returns its result."""

    def __init__(self, file: LlvmFile, name: str, constants: Constants) -> None:
        self._file, self._name, self._constants = file, name, constants
        self._layout = file.normal.layout
        self._values: dict[str, Operand] = {}
        self._phis: list[tuple[str, Value, Type, Tokens, Location]] = []
        self._doomed: set[str] = set()
        self._b = cfg.Builder(name, [], [])
        self._b.location = file.location(name)

    def translate(self) -> Procedure:
        try:
            return self._procedure()
        except UnsupportedError as error:
            message = f"cannot compile @{full_name(self._file, self._name)}: {error}"
            raise CompileError(self._b.location, message, hint=error.hint) from None

    def _value(self, name: str, type_: Type) -> Value:
        # A leading $ is kept for the builder's own names.
        return Value(f"${name}" if name.startswith("$") else name, self._width(type_))

    def _width(self, type_: Type) -> int:
        if (width := self._layout.bits(type_)) > operations.MOST_WIDTH:
            raise UnsupportedError(f"a value of {width} bits is too wide")
        return width

    def _procedure(self) -> Procedure:
        listing = self._file.normal
        result, parameters = listing.signature(self._name)
        values = {p.name: self._value(p.name, p.type) for p in parameters}
        results = [] if result == types.VOID else [self._width(result)]
        self._values.update(values)
        self._b = cfg.Builder(self._name, list(values.values()), results)

        blocks = listing.blocks(self._name)
        listing.require_distinct_names(self._name)
        locations = iter(self._file.instruction_locations(self._name))
        located = {at: [(line, next(locations)) for line in blocks[at]] for at in blocks}
        debug, definition = self._file.debug, self._file.location(self._name)
        has_lines = any(debug.scopes(line) for block in blocks.values() for line in block)
        doomed = self._doomed = _doomed(blocks)
        pending, seen = [next(iter(blocks))], set()
        while pending:  # depth first, which meets every definition before its uses
            if (label := pending.pop()) in seen:
                continue
            seen.add(label)
            self._b.start(label)
            if label in doomed:
                self._b.location = located[label][-1][1]
                self._b.do("unreachable")
                continue
            for line, self._b.location in located[label]:
                in_the_text = (cfg.Scope(self._name, definition, self._b.location),)
                self._b.scopes = debug.scopes(line) if has_lines else in_the_text
                self._instruction(label, listing.tokens(line))
            pending += reversed(_successors(blocks[label][-1]))
        for label, phi, type_, tokens, location in reversed(self._phis):
            self._b.location = location
            self._finish_phi(label, phi, type_, tokens, seen - doomed)
        return self._b.finish()

    def _instruction(self, label: str, tokens: Tokens) -> None:
        name = tokens.name() if tokens.peek(1) == "=" else None
        tokens.accept("=")
        if tokens.peek() in ("tail", "musttail", "notail"):
            tokens.take()
        opcode = tokens.take()
        flags = tokens.attributes()
        result: Operand | None
        if flags.keys() & {"volatile", "atomic"}:
            raise UnsupportedError(f"a volatile or atomic '{opcode}' is a side effect")
        if opcode == "phi":
            assert name is not None
            type_ = tokens.type()
            result = self._value(name, type_)
            self._phis.append((label, result, type_, tokens, self._b.location))
        elif opcode in ("icmp", "fcmp"):
            predicate = tokens.take() if tokens.peek() in ("true", "false") else [*flags][-1]
            compare = arithmetic.compare if opcode == "icmp" else reals.compare
            result = self._pairwise(partial(compare, predicate), tokens, width=1)
        elif opcode in _BINARY:
            result = self._pairwise(_BINARY[opcode], tokens)
        elif opcode in reals.UNARY:
            source = self._typed(tokens)
            result = self._lanewise(reals.UNARY[opcode], source.type, source)
        elif opcode in _CASTS:
            source = self._typed(tokens)
            tokens.take()
            result = self._lanewise(_CASTS[opcode], tokens.type(), source)
        elif opcode in _READERS:
            result = _READERS[opcode](self, tokens)
        else:
            raise UnsupportedError(
                f"the instruction '{opcode}' is not supported",
                "docs/guide/classical-functions.md lists what a function may do",
            )
        if name is not None and result is not None:
            self._values[name] = self._b.named(result, self._value(name, types.Integer(1)).name)

    def _finish_phi(
        self, label: str, phi: Value, type_: Type, tokens: Tokens, live: set[str]
    ) -> None:
        incoming = {}
        while tokens.accept("["):
            start = tokens.position
            tokens.skip_value()
            _, source, _, end = tokens.take(), tokens.name(), tokens.take(), tokens.position
            if source in live:
                tokens.position = start
                incoming[source] = self._operand(tokens, type_)
            tokens.position = end
            tokens.accept(",")
        args, labels = tuple(incoming.values()), tuple(incoming)
        self._b.prepend(label, Instruction("phi", phi, args, labels, (), self._b.location))

    def _operand(self, tokens: Tokens, type_: Type) -> Operand:
        if tokens.peek().startswith("%"):
            return self._values[tokens.name()]
        return Const(self._constants.read(tokens, type_), self._width(type_))

    def _typed(self, tokens: Tokens) -> TypedOperand:
        type_ = tokens.type()
        tokens.attributes()
        return TypedOperand(type_, self._operand(tokens, type_))

    def _operands(self, tokens: Tokens) -> list[TypedOperand]:
        found = [self._typed(tokens)]
        while tokens.more():
            found.append(self._typed(tokens))
        return found

    def _lanes(self, vector: TypedOperand) -> list[Operand]:
        assert isinstance(vector.type, types.VectorType)
        value, width = vector.value, self._width(vector.type.element)
        if isinstance(value, Const):
            numbers = unpack(value.number, [width] * vector.type.count)
            return [Const(number, width) for number in numbers]
        return [self._b.slice(value, at, width) for at in range(0, value.width, width)]

    def _lanewise(self, rule: Rule, result: Type, *args: TypedOperand) -> Operand:
        if not isinstance(result, types.VectorType):
            return rule(self._b, self._width(result), *(arg.value for arg in args))
        columns = [
            self._lanes(arg)
            if isinstance(arg.type, types.VectorType)
            else [arg.value] * result.count
            for arg in args
        ]
        width = self._width(result.element)
        return self._b.concat([rule(self._b, width, *lane) for lane in zip(*columns, strict=True)])

    def _pairwise(self, rule: Rule, tokens: Tokens, width: int | None = None) -> Operand:
        first = self._typed(tokens)
        tokens.take()
        result = first.type
        if width is not None:
            scalar = types.Integer(width)
            result = (
                types.VectorType(scalar, result.count)
                if isinstance(result, types.VectorType)
                else scalar
            )
        return self._lanewise(
            rule, result, first, TypedOperand(first.type, self._operand(tokens, first.type))
        )

    def _same(self, tokens: Tokens) -> Operand:
        return self._typed(tokens).value

    def _select(self, tokens: Tokens) -> Operand:
        args = self._operands(tokens)
        if isinstance(args[0].type, types.VectorType):
            return self._lanewise(lambda b, _, *lane: b.select(*lane), args[1].type, *args)
        return self._b.select(*(arg.value for arg in args))

    def _alloca(self, tokens: Tokens) -> Operand:
        size: Operand = Const(self._layout.size(tokens.type()), POINTER)
        if tokens.more():
            size = self._b.binary("mul", size, self._b.resize(self._typed(tokens).value, POINTER))
        return self._b.make("alloca", POINTER, size)

    def _load(self, tokens: Tokens) -> Operand:
        width, _ = self._width(tokens.type()), tokens.take()
        return self._b.make("load", width, self._typed(tokens).value)

    def _store(self, tokens: Tokens) -> None:
        (_, value), (_, address) = self._operands(tokens)
        self._b.do("store", value, address)

    def _getelementptr(self, tokens: Tokens) -> Operand:
        outer: Type = types.ArrayType(tokens.type(), 0)
        tokens.take()
        base, *indices = self._operands(tokens)
        if any(isinstance(operand.type, types.VectorType) for operand in (base, *indices)):
            raise UnsupportedError("vectors of addresses are not supported")
        address, fixed = base.value, 0
        for _, index in indices:
            if isinstance(index, Const):
                outer, offset = step(self._layout, outer, signed(*index))
                fixed += offset
            else:
                outer, stride = step(self._layout, outer, None)
                wide = self._b.resize(index, POINTER, signed=True)
                distance = self._b.binary("mul", wide, Const(stride, POINTER))
                address = self._b.offset(address, distance)
        return self._b.offset(address, fixed)

    def _member(self, tokens: Tokens, type_: Type) -> tuple[int, int]:
        """The offset and width that a list of indices leads to."""
        offset = 0
        while tokens.more():
            type_, inner = self._layout.member(type_, int(tokens.take()))
            offset += inner
        return offset, self._width(type_)

    def _extractvalue(self, tokens: Tokens) -> Operand:
        type_, aggregate = self._typed(tokens)
        return self._b.slice(aggregate, *self._member(tokens, type_))

    def _insertvalue(self, tokens: Tokens) -> Operand:
        (type_, whole), _, (_, part) = self._typed(tokens), tokens.take(), self._typed(tokens)
        start, width = self._member(tokens, type_)
        below = [self._b.slice(whole, 0, start)] if start else []
        rest = whole.width - start - width
        above = [self._b.slice(whole, start + width, rest)] if rest else []
        return self._b.concat([*below, part, *above])

    def _is_lane(self, index: Operand, lane: int) -> Operand:
        if isinstance(index, Const) or lane >> index.width:
            return Const(index == Const(lane, index.width), 1)
        return self._b.make("eq", 1, index, Const(lane, index.width))

    def _extractelement(self, tokens: Tokens) -> Operand:
        vector, (_, index) = self._operands(tokens)
        chosen, *others = self._lanes(vector)
        for k, lane in enumerate(others, 1):
            chosen = self._b.select(self._is_lane(index, k), lane, chosen)
        return chosen

    def _insertelement(self, tokens: Tokens) -> Operand:
        vector, (_, value), (_, index) = self._operands(tokens)
        lanes = enumerate(self._lanes(vector))
        return self._b.concat([self._b.select(self._is_lane(index, k), value, x) for k, x in lanes])

    def _shufflevector(self, tokens: Tokens) -> Operand:
        first, second, picks = self._operands(tokens)
        lanes = self._lanes(first) + self._lanes(second)
        numbers = [pick.number for pick in self._lanes(picks) if isinstance(pick, Const)]
        return self._b.concat([lanes[number] for number in numbers])

    def _label(self, tokens: Tokens) -> str:
        tokens.skip_past("label")
        return tokens.name()

    def _br(self, tokens: Tokens) -> None:
        condition = [] if tokens.peek() == "label" else [self._typed(tokens).value]
        labels = [self._label(tokens) for _ in range(1 + len(condition))]
        self._b.do("br", *condition, labels=labels)

    def _switch(self, tokens: Tokens) -> None:
        value, labels, numbers = self._typed(tokens).value, [self._label(tokens)], []
        for _ in tokens.items():
            numbers.append(self._constants.typed(tokens)[0])
            labels.append(self._label(tokens))
        self._b.do("switch", value, labels=labels, attribute=tuple(numbers))

    def _ret(self, tokens: Tokens) -> None:
        self._b.do("ret", *([] if tokens.accept("void") else [self._typed(tokens).value]))

    def _may_throw(self, call: str) -> bool:
        """A throw is taken for a trap, which is only right if nothing catches it."""
        listing = self._file.normal
        reached = listing.reached_from(map(unquote, re.findall(rf"@({NAME})", call)))
        declared = (n for n in reached if n in listing.functions and not listing.functions[n].body)
        return any("nounwind" not in listing.attributes(name) for name in declared)

    def _invoke(self, tokens: Tokens) -> Operand | None:
        start = tokens.position
        result = self._call(tokens)
        call, label = tokens.since(start), self._label(tokens)
        if self._label(tokens) not in self._doomed and self._may_throw(call):
            raise UnsupportedError("it catches an exception", "return a status instead")
        self._b.do("br", labels=[label])
        return result

    def _call(self, tokens: Tokens) -> Operand | None:
        result = tokens.type()
        if not tokens.peek().startswith("@"):
            raise UnsupportedError(
                "it calls through a pointer or into assembly code", "call the function directly"
            )
        callee = tokens.name()
        definition = self._file.normal.functions.get(callee)
        defined = definition is not None and definition.body is not None
        if runtime.is_bookkeeping(callee) and not defined:
            return None if result == types.VOID else Const(0, self._width(result))
        if callee.startswith("llvm.load.relative."):
            return self._load_relative(tokens)
        if callee.startswith("llvm."):
            return self._intrinsic(callee, result, [self._typed(tokens) for _ in tokens.items()])
        if not defined and isinstance(result, types.FloatType):
            parameters = self._file.normal.signature(callee).parameters if definition else []
            if own := reals.library_name(callee, result, [each.type for each in parameters]):
                operands = (self._typed(tokens) for _ in tokens.items())
                return self._lanewise(reals.LIBRARY[own], result, *operands)
        if not defined and callee.startswith("__quantum__qis__"):
            raise UnsupportedError(
                f"it calls the quantum instruction @{callee}",
                "an oracle's function must be classical; keep gates in the calling operation",
            )
        args = [self._argument(tokens) for _ in tokens.items()]
        service = heap.service(self._file.normal, callee)
        if defined or service:
            self._require_fit(callee, result, args)
        elif not runtime.provides(callee, [arg.width for arg in args]):
            raise UnsupportedError(
                f"it calls @{full_name(self._file, callee)}, "
                "which is not defined here and may have side effects",
                "an oracle's function must be pure; define the callee here, or drop the call"
                + "\nif another file defines it, give that file too"
                * (self._file.lines == "debug"),
            )
        if service:
            return heap.call(self._b, self._file.normal, service, args)
        if result == types.VOID:
            self._b.do("call", *args, labels=[callee])
            return None
        return self._b.make("call", self._width(result), *args, labels=[callee])

    def _require_fit(self, callee: str, result: Type, args: list[Operand]) -> None:
        """One file may declare a function otherwise than another defines it."""
        own, parameters = self._file.normal.signature(callee)
        widths = [self._width(parameter.type) for parameter in parameters]
        if widths != [arg.width for arg in args] or result not in (own, types.VOID):
            raise UnsupportedError(
                f"its call of @{full_name(self._file, callee)} does not fit the definition",
                "declare the function as it is defined",
            )

    def _load_relative(self, tokens: Tokens) -> Operand:
        b = self._b
        tokens.skip_past("ptr")
        tokens.attributes()
        table = Const(self._constants.relative_table(tokens), POINTER)
        tokens.take()
        entry = b.make("load", 32, b.offset(table, b.resize(self._typed(tokens).value, POINTER)))
        return b.concat([b.resize(b.slice(entry, at, 16), cfg.OFFSET_BITS) for at in (0, 16)])

    def _argument(self, tokens: Tokens) -> Operand:
        type_, copied = tokens.type(), tokens.attributes().get("byval")
        value = self._operand(tokens, type_)
        if copied is None or isinstance(copied, int):
            return value
        size = Const(self._layout.size(copied), POINTER)
        copy = self._b.make("alloca", POINTER, size)
        self._b.hoist()  # so that the rounds of a loop share it
        self._b.do("copy", copy, value, size)
        return copy

    def _intrinsic(self, callee: str, result: Type, args: list[TypedOperand]) -> Operand | None:
        name, b = _TYPE_SUFFIX.sub("", callee.removeprefix("llvm.")), self._b
        values = [arg.value for arg in args]
        if name in _INTRINSICS:
            return self._lanewise(_INTRINSICS[name], result, *args)
        if opcode := _MEMORY_INTRINSICS.get(name.removesuffix(".inline")):
            b.do(opcode, values[0], values[1], b.resize(values[2], POINTER))
            return None
        if name == "is.constant":
            return Const(0, 1)
        if name.endswith(".with.overflow") and isinstance(args[0].type, types.Integer):
            wrapped, overflowed, _ = arithmetic.checked(name[:4], b, *values)
            padded = b.resize(wrapped, self._layout.member(result, 1)[1])
            return b.resize(b.concat([padded, overflowed]), self._width(result))
        combine = name.removeprefix("vector.reduce.")
        rule = arithmetic.BINARY.get(combine) or arithmetic.INTRINSICS.get(combine)
        if rule and len(args) == 1:
            return reduce(partial(rule, b, self._width(result)), self._lanes(args[0]))
        raise UnsupportedError(f"the intrinsic @{callee} is not supported")


_READERS: dict[str, Callable[[Translator, Tokens], Operand | None]] = {
    "bitcast": Translator._same,
    "freeze": Translator._same,
    **{
        opcode: getattr(Translator, f"_{opcode}")
        for opcode in (
            *("alloca", "load", "store", "getelementptr", "select", "call", "invoke"),
            *("extractvalue", "insertvalue", "extractelement", "insertelement", "shufflevector"),
            *("br", "switch", "ret"),
        )
    },
}
