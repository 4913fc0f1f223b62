"""Writes @qpipe.case, which calls a function on one row of packed inputs.

It follows the same ports as `ports.Wrapper`, but leaves all offsets and the calling convention to
LLVM.
"""

from collections.abc import Iterator, Sequence
from itertools import accumulate

from qpipe.ir.frontends.llvm import runtime, types
from qpipe.ir.frontends.llvm.ports import Argument, Wrapped
from qpipe.ir.frontends.llvm.running.excerpt import Excerpt
from qpipe.ir.frontends.llvm.types import Type
from qpipe.ir.module import Port

Path = tuple[int, ...]

RUNTIME = {
    f"{runtime.PREFIX}array_create_1d": "ptr @{}(i32, i64)",
    f"{runtime.PREFIX}array_get_element_ptr_1d": "ptr @{}(ptr, i64)",
}


def opaque(type_: Type) -> str:
    """As LLVM spells it today."""
    match type_:
        case types.Pointer():
            return "ptr"
        case types.Struct(fields, packed):
            text = "{ " + ", ".join(map(opaque, fields)) + " }"
            return f"<{text}>" if packed else text
        case types.ArrayType(element, count):
            return f"[{count} x {opaque(element)}]"
    return types.spell(type_)


def _leaves(type_: Type, name: str, path: Path = ()) -> Iterator[tuple[Type, str, Path]]:
    if not isinstance(type_, types.Struct | types.ArrayType):
        yield type_, name, path
        return
    members = type_.fields if isinstance(type_, types.Struct) else [type_.element] * type_.count
    for k, member in enumerate(members):
        yield from _leaves(member, f"{name}.{k}", (*path, k))


def _fields(ports: Sequence[Port]) -> Iterator[tuple[int, int]]:
    widths = [port.width for port in ports]
    return zip(accumulate(widths, initial=0), widths, strict=False)


class Harness:
    def __init__(self, excerpt: Excerpt, wrapped: Wrapped) -> None:
        self._excerpt, self._wrapped = excerpt, wrapped
        self._inputs, self._outputs = _fields(wrapped.inputs), _fields(wrapped.outputs)
        self._lines: list[str] = []
        self.stored: list[Type] = []  # the types whose layout it shares with the function

    def _make(self, instruction: str) -> str:
        self._lines.append(f"%v{len(self._lines)} = {instruction}")
        return f"%v{len(self._lines) - 1}"

    def _resized(self, value: str, bits: int, wanted: int) -> str:
        cast = "zext" if wanted > bits else "trunc"
        return value if bits == wanted else self._make(f"{cast} i{bits} {value} to i{wanted}")

    def _bytes_at(self, row: str, start: int, width: int) -> tuple[str, int, str]:
        """The address, width and contents of the whole bytes around some bits."""
        address = self._make(f"getelementptr i8, ptr {row}, i64 {start // 8}")
        bits = (start % 8 + width + 7) // 8 * 8
        return address, bits, self._make(f"load i{bits}, ptr {address}, align 1")

    def _read(self, type_: types.Integer | types.FloatType, name: str) -> str:
        if name in self._wrapped.constants:
            value = str(self._wrapped.constants[name])
        else:
            start, width = next(self._inputs)
            _, bits, around = self._bytes_at("%in", start, width)
            shifted = self._make(f"lshr i{bits} {around}, {start % 8}")
            value = self._resized(self._resized(shifted, bits, width), width, type_.bits)
        return self._make(f"bitcast i{type_.bits} {value} to {opaque(type_)}")

    def _write(self, type_: types.Integer | types.FloatType, value: str) -> None:
        start, width = next(self._outputs)
        value = self._make(f"bitcast {opaque(type_)} {value} to i{type_.bits}")
        address, bits, around = self._bytes_at("%out", start, width)
        value = self._resized(self._resized(value, type_.bits, width), width, bits)
        shifted = self._make(f"shl i{bits} {value}, {start % 8}")
        joined = self._make(f"or i{bits} {around}, {shifted}")
        self._lines.append(f"store i{bits} {joined}, ptr {address}, align 1")

    def _member(self, type_: Type, pointer: str, path: Path) -> str:
        indices = "".join(f", i32 {k}" for k in path)
        return self._make(f"getelementptr {opaque(type_)}, ptr {pointer}, i32 0{indices}")

    def _element(self, array: str, k: int) -> str:
        return self._make(
            f"call ptr @{runtime.PREFIX}array_get_element_ptr_1d(ptr {array}, i64 {k})"
        )

    def _box(self, type_: Type) -> str:
        box = f"%v{len(self._lines)}"
        self._lines += self._excerpt.allocation(box, opaque(type_), "i64 1", 64)
        return box

    def _fill(self, type_: Type, pointer: str, name: str) -> str:
        self.stored.append(type_)
        for leaf, own, path in _leaves(type_, name):
            value, place = self._given(leaf, own), self._member(type_, pointer, path)
            self._lines.append(f"store {opaque(leaf)} {value}, ptr {place}, align 1")
        return pointer

    def _drain(self, type_: Type, pointer: str, name: str) -> None:
        self.stored.append(type_)
        for leaf, own, path in _leaves(type_, name):
            place = self._member(type_, pointer, path)
            self._take(leaf, self._make(f"load {opaque(leaf)}, ptr {place}, align 1"), own)

    def _given(self, type_: Type, name: str, spelled: str = "") -> str:
        """An argument or a member of one. A struct is `spelled` as the callee has it."""
        value = "zeroinitializer"
        match type_:
            case types.Integer() | types.FloatType():
                return self._read(type_, name)
            case types.Pointer(types.Struct() as struct):
                return self._fill(struct, self._box(struct), name)
            case types.Pointer(types.RuntimeArray(element)) if element:
                end = self._make(f"getelementptr {opaque(element)}, ptr null, i32 1")
                size, length = self._make(f"ptrtoint ptr {end} to i32"), self._wrapped.lengths[name]
                create = f"@{runtime.PREFIX}array_create_1d(i32 {size}, i64 {length})"
                value = self._make(f"call ptr {create}")
                for k in range(length):
                    self._fill(element, self._element(value, k), f"{name}.{k}")
            case types.VectorType(element, count):
                for k in range(count):
                    lane = f"{opaque(element)} {self._given(element, f'{name}.{k}')}"
                    value = self._make(f"insertelement {opaque(type_)} {value}, {lane}, i32 {k}")
            case _:
                for leaf, own, path in _leaves(type_, name):
                    member = f"{opaque(leaf)} {self._given(leaf, own)}, {', '.join(map(str, path))}"
                    value = self._make(f"insertvalue {spelled} {value}, {member}")
        return value

    def _take(self, type_: Type, value: str, name: str, spelled: str = "") -> None:
        """A result or a member of one."""
        match type_:
            case types.Integer() | types.FloatType():
                self._write(type_, value)
            case types.Pointer(types.Struct() as struct):
                self._drain(struct, value, name)
            case types.Pointer(types.RuntimeArray(element)) if element:
                for k in range(self._wrapped.lengths[name]):
                    self._drain(element, self._element(value, k), f"{name}.{k}")
            case types.VectorType(element, count):
                for k in range(count):
                    lane = self._make(f"extractelement {opaque(type_)} {value}, i32 {k}")
                    self._take(element, lane, f"{name}.{k}")
            case _:
                for leaf, own, path in _leaves(type_, name):
                    indices = ", ".join(map(str, path))
                    self._take(leaf, self._make(f"extractvalue {spelled} {value}, {indices}"), own)

    def _argument(self, argument: Argument, spelled: str) -> str:
        if argument.element is None:
            return self._given(argument.type, argument.name, spelled)
        box = self._box(argument.contents)
        return self._fill(argument.contents, box, argument.name) if argument.is_input else box

    def text(self, function: str, arguments: Sequence[Argument], result: Type) -> str:
        callee, spelled_result, parameters = self._excerpt.spelling(function)
        values = [self._argument(a, own) for a, (own, _) in zip(arguments, parameters, strict=True)]
        passed = (" ".join((*own, value)) for own, value in zip(parameters, values, strict=True))
        call = f"call {callee}({', '.join(passed)})"
        if not self._wrapped.has_result:
            self._lines.append(call)
        else:
            self._take(result, self._make(call), "result", spelled_result)
        for argument, box in zip(arguments, values, strict=True):
            if argument.is_output:
                self._drain(argument.contents, box, argument.name)
        return "\n".join(
            ["define void @qpipe.case(ptr %in, ptr %out) {", *self._lines, "ret void\n}\n"]
        )
