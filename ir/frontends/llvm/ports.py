"""The procedure between a function's ports and LLVM's calling convention.

It packs the inputs into tuples, arrays and buffers, calls the function, and unpacks what the
function returns or writes. Sizes that no type states are found by a symbolic trial run.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from qpipe.ir import cfg
from qpipe.ir.cfg import POINTER, Const, Operand, Value
from qpipe.ir.formats.sizing import Leaf, Parameters, missing_length
from qpipe.ir.frontends.llvm import runtime, types
from qpipe.ir.frontends.llvm.types import DataLayout, Type
from qpipe.ir.frontends.symbolic.executor import Executor, UnboundedError, executed
from qpipe.ir.module import Port
from qpipe.ir.support.bits import mask
from qpipe.ir.support.errors import Location, UnsupportedError
from qpipe.ir.support.limits import KEPT_ANDS, limits
from qpipe.ir.word import floats
from qpipe.ir.word.numerals import FLOAT

_TRIAL_BYTES = 4096  # for a buffer of unknown length


@dataclass
class Argument:
    name: str
    type: Type
    element: Type | None = None  # set for a pointer to plain memory, which may also be written
    count: int | None = None
    is_input: bool = True
    is_output: bool = False

    @property
    def contents(self) -> Type:
        assert self.element is not None
        return self.element if self.count == 1 else types.ArrayType(self.element, self.count or 0)


def is_plain_pointer(type_: Type) -> bool:
    """To memory of no known extent, unlike one to a struct or to an array of Q#."""
    is_whole = isinstance(type_, types.Pointer) and isinstance(
        type_.pointee, types.Struct | types.RuntimeArray
    )
    return isinstance(type_, types.Pointer) and not is_whole


def leaves(type_: Type, name: str) -> Iterator[Leaf]:
    match type_:
        case types.Integer(bits) | types.FloatType(bits):
            yield Leaf(name, "resizable" if type_ == types.Integer(64) else "fixed", bits)
        case types.Pointer(types.Struct(fields)) | types.Struct(fields):
            for k, field in enumerate(fields):
                yield from leaves(field, f"{name}.{k}")
        case types.Pointer(types.RuntimeArray(element)):
            yield Leaf(
                name, "array", sum(leaf.width for leaf in leaves(element or types.Pointer(), name))
            )
        case types.ArrayType(element, count) | types.VectorType(element, count):
            yield Leaf(name, "fixed", count * sum(leaf.width for leaf in leaves(element, name)))
        case types.Pointer(None):
            raise UnsupportedError(
                f"nothing in the file shows what '{name}' points to",
                "pass its members as separate parameters, or use typed pointers",
            )
        case _:
            raise UnsupportedError(f"'{name}' has the unsupported type '{types.spell(type_)}'")


class Wrapped(NamedTuple):
    program: cfg.Program
    inputs: list[Port]
    outputs: list[Port]
    constants: dict[str, int]  # the bits of the scalars that are no ports
    lengths: dict[str, int]  # of Q#'s arrays
    float_outputs: tuple[int, ...]
    has_result: bool  # whether what the function returns is among the outputs


class Wrapper:
    """`link` puts a first procedure in front of the function and all that it calls."""

    def __init__(
        self,
        layout: DataLayout,
        sizes: Parameters,
        location: Location,
        link: Callable[[cfg.Builder], cfg.Program],
    ) -> None:
        self._layout, self._sizes, self._location, self._link = layout, sizes, location, link

    def _start(self) -> None:
        self._b = cfg.Builder("", [], [])
        self._b.location = self._location
        self._b.start("entry")
        self._inputs: list[Port] = []
        self._constants: dict[str, int] = {}
        self._lengths: dict[str, int] = {}
        self._floats: set[str] = set()  # among the outputs

    def _program(self, results: Sequence[Operand]) -> cfg.Program:
        builder = self._b.copy()
        builder.do("ret", *results)
        builder.parameters = [Value(f"in{k}", port.width) for k, port in enumerate(self._inputs)]
        builder.results = [result.width for result in results]
        return self._link(builder)

    def _trial(self, results: Sequence[Operand]) -> tuple[Executor, list[int]]:
        """A loop without a bound is reported later, when the user may have promised one."""
        program = self._program(results)
        with limits(kept_ands=KEPT_ANDS.ceiling):  # unrolled loops show best what they touch
            try:
                return executed(program, self._location)
            except UnboundedError as error:
                if unsized := [a.name for a in self._arguments if a.element and a.count is None]:
                    hint = self._how_to_bound(unsized)
                    raise UnboundedError(error.location, error.message, hint=hint) from None
                return executed(program, self._location, unroll=2)

    def _how_to_bound(self, unsized: Sequence[str]) -> str:
        """A promised bound alone would not do, as it comes too late to give the lengths."""
        numbers = [a.name for a in self._arguments if isinstance(a.type, types.Integer)]
        free = " or ".join(f"--param {name}=N" for name in numbers if name not in self._constants)
        lengths = " ".join(f"--param {name}=LENGTH" for name in unsized)
        hint = f"state the lengths with {lengths}"
        return f"fix the number that bounds it with {free}\nor {hint}" if free else hint

    def _input(self, name: str, width: int, *, is_float: bool = False) -> Value:
        self._inputs.append(Port(name, width, numeral=FLOAT if is_float else None))
        return Value(f"in{len(self._inputs) - 1}", width)

    def _port_width(self, type_: Type, name: str) -> int:
        bits = self._layout.bits(type_)
        chosen = (
            self._sizes.size(f"{name}.bits", self._location)
            if isinstance(type_, types.Integer)
            else None
        )
        if chosen is not None and not 0 < chosen <= bits:
            raise UnsupportedError(f"'{name}' has {bits} bits, so it cannot take {chosen} qubits")
        return chosen or bits

    def _scalar(self, type_: Type, name: str) -> Operand:
        width, value = self._layout.bits(type_), self._sizes.get(name)
        is_float = isinstance(type_, types.FloatType)
        if value is None:
            given = self._input(name, self._port_width(type_, name), is_float=is_float)
            return self._b.resize(given, width)
        if is_float:
            value = floats.encode(float(value), width)
        elif not isinstance(value, int) or not -(1 << width - 1) <= value < 1 << width:
            raise UnsupportedError(f"'{name}' is an i{width}, so it cannot be {value}")
        self._constants[name] = value & mask(width)
        return Const(self._constants[name], width)

    def _box(self, value: Operand) -> Operand:
        box = self._b.make("alloca", POINTER, Const((value.width + 7) // 8, POINTER))
        self._b.do("store", value, box)
        return box

    def _pack(self, type_: Type, name: str) -> Operand:
        b = self._b
        match type_:
            case types.Pointer(types.Struct() as struct):
                return self._box(self._pack(struct, name))
            case types.Pointer(types.RuntimeArray(element)) if element:
                if (count := self._sizes.size(name, self._location, shared=True)) is None:
                    raise UnsupportedError(*missing_length(name))
                size, self._lengths[name] = self._layout.size(element), count
                array = runtime.new_array(b, Const(size, POINTER), Const(count, POINTER))
                for k in range(count):
                    place = b.offset(array, runtime.ARRAY_HEADER + k * size)
                    b.do("store", self._pack(element, f"{name}.{k}"), place)
                return array
            case types.Struct() | types.ArrayType() | types.VectorType():
                members, width = self._layout.members(type_), self._layout.bits(type_)
                ends = [*(offset for _, offset in members[1:]), width]
                parts = [
                    b.resize(self._pack(member, f"{name}.{k}"), end - offset)
                    for k, ((member, offset), end) in enumerate(zip(members, ends, strict=False))
                    if end > offset
                ]
                return b.concat(parts) if parts else Const(0, width)
        return self._scalar(type_, name)

    def _unpack(self, type_: Type, value: Operand, name: str) -> Iterator[tuple[str, Operand]]:
        b = self._b
        match type_:
            case types.Pointer(types.Struct() as struct):
                yield from self._unpack(
                    struct, b.make("load", self._layout.bits(struct), value), name
                )
            case types.Pointer(types.RuntimeArray(element)) if element:
                executor, (length,) = self._trial([b.make("load", POINTER, value)])
                if (count := executor.builder.constant(length)) is None:
                    raise UnsupportedError(f"the length of '{name}' depends on the input")
                self._lengths[name] = count
                for k in range(count):
                    place = b.offset(value, runtime.ARRAY_HEADER + k * self._layout.size(element))
                    item = b.make("load", self._layout.bits(element), place)
                    yield from self._unpack(element, item, f"{name}.{k}")
            case types.Struct() | types.ArrayType() | types.VectorType():
                for k, (member, offset) in enumerate(self._layout.members(type_)):
                    if self._layout.size(member):
                        part = b.slice(value, offset, self._layout.bits(member))
                        yield from self._unpack(member, part, f"{name}.{k}")
            case _:
                self._floats |= {name} if isinstance(type_, types.FloatType) else set()
                yield name, b.slice(value, 0, self._port_width(type_, name))

    def _call(self, function: str, result: Type, args: Sequence[Operand]) -> list[Operand]:
        if result == types.VOID:
            self._b.do("call", *args, labels=[function])
            return []
        return [self._b.make("call", self._layout.bits(result), *args, labels=[function])]

    def _scalar_spans(self, type_: Type, offset: int = 0) -> Iterator[tuple[int, int]]:
        if not isinstance(type_, types.Struct | types.ArrayType | types.VectorType):
            yield offset, self._layout.bits(type_)
            return
        for member, inner in self._layout.members(type_):
            yield from self._scalar_spans(member, offset + inner)

    def _nothing(self) -> Operand:
        """An empty buffer is no null pointer, for which a function may test."""
        return self._b.make("alloca", POINTER, Const(0, POINTER))

    def _survey(self, function: str, result: Type) -> None:
        """Finds how long each buffer is, and whether it is read, written or both."""
        self._start()
        buffers = [(a, a.element) for a in self._arguments if a.element and a.count != 0]
        rooms = [a.count * self._layout.size(e) if a.count else _TRIAL_BYTES for a, e in buffers]
        boxes = {
            a.name: self._box(self._input(a.name, 8 * room))
            for (a, _), room in zip(buffers, rooms, strict=True)
        }
        pointers = boxes | {a.name: self._nothing() for a in self._arguments if a.count == 0}
        args = [pointers.get(a.name) or self._pack(a.type, a.name) for a in self._arguments]
        returned = self._call(function, result, args)
        contents = [
            self._b.make("load", 8 * room, box)
            for box, room in zip(boxes.values(), rooms, strict=True)
        ]
        executor, finals = self._trial([*contents, *returned])
        if is_plain_pointer(result) and executor.local_at(finals[-1]) in range(len(pointers)):
            self._has_result = False  # the caller knows it already
        seen = finals[len(contents) :] if self._has_result else []
        for k, ((argument, element), room) in enumerate(zip(buffers, rooms, strict=True)):
            extent, argument.is_output = executor.use_of_local(k)
            if argument.count is None and (
                extent > room or not (extent or isinstance(element, types.Struct))
            ):
                raise UnsupportedError(*missing_length(argument.name))
            argument.count = argument.count or max(-(-extent // self._layout.size(element)), 1)
            if argument.is_output:
                seen += [
                    executor.builder.slice(finals[k], *span)
                    for span in self._scalar_spans(argument.contents)
                ]
        readers = executor.builder.finish(seen).readers()
        for k, (argument, _) in enumerate(buffers):
            argument.is_input &= readers[k] > 0 or not argument.is_output

    def wrap(self, function: str, arguments: Sequence[Argument], result: Type) -> Wrapped:
        self._arguments = arguments
        self._has_result = result != types.VOID and self._sizes.get("result.bits") != 0
        if any(argument.element for argument in arguments):
            self._survey(function, result)
        if self._has_result and is_plain_pointer(result):
            writes = any(argument.is_output for argument in arguments)
            raise UnsupportedError(
                "it returns a pointer, and not just a fixed place in one of its buffers",
                "return an index or the value itself"
                + ", or drop the pointer with --param result.bits=0" * writes,
            )
        self._start()
        args: list[Operand] = []
        for argument in arguments:
            if argument.element is None:
                args.append(self._pack(argument.type, argument.name))
            elif argument.count == 0:
                args.append(self._nothing())
            elif argument.is_input:
                args.append(self._box(self._pack(argument.contents, argument.name)))
            else:
                args.append(self._box(Const(0, self._layout.bits(argument.contents))))
        returned = self._call(function, result, args)
        outputs = [*self._unpack(result, returned[0], "result")] if self._has_result else []
        for argument, box in zip(arguments, args, strict=True):
            if argument.is_output:
                final = self._b.make("load", self._layout.bits(argument.contents), box)
                outputs += self._unpack(
                    argument.contents, final, argument.name + ".out" * argument.is_input
                )
        if not outputs:
            raise UnsupportedError(
                "it returns and writes nothing", "an oracle's function needs a result"
            )
        ports = [
            Port(name, value.width, numeral=FLOAT if name in self._floats else None)
            for name, value in outputs
        ]
        program = self._program([value for _, value in outputs])
        floating = tuple(k for k, (name, _) in enumerate(outputs) if name in self._floats)
        fixed = self._constants, self._lengths
        return Wrapped(program, self._inputs, ports, *fixed, floating, self._has_result)
