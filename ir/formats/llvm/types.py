"""LLVM's types, and how they lie in memory."""

import re
from dataclasses import dataclass
from functools import cache

from qpipe.ir.errors import UnsupportedError


@dataclass(frozen=True)
class Integer:
    bits: int


@dataclass(frozen=True)
class Float:
    bits: int


@dataclass(frozen=True)
class Pointer:
    pointee: "Type | None" = None  # known only for typed pointers


@dataclass(frozen=True)
class Struct:
    fields: tuple["Type", ...]
    packed: bool = False


@dataclass(frozen=True)
class Array:
    element: "Type"
    count: int


@dataclass(frozen=True)
class Vector:
    element: "Type"
    count: int


@dataclass(frozen=True)
class Opaque:
    """Anything whose values we never compute with, such as `%Qubit`, `void` or a function."""

    name: str


@dataclass(frozen=True)
class RuntimeArray:
    """What a Q# `%Array*` points to."""

    element: "Type | None"
    count: int | None = None


Type = Integer | Float | Pointer | Struct | Array | Vector | Opaque | RuntimeArray

VOID = Opaque("void")


def spell(type_: Type | None) -> str:
    """As typed-pointer text."""
    match type_:
        case Integer(bits):
            return f"i{bits}"
        case Float(bits):
            return {16: "half", 32: "float", 64: "double"}[bits]
        case Pointer(pointee):
            return f"{spell(pointee)}*" if pointee else "ptr"
        case Struct(fields, packed):
            text = "{ " + ", ".join(map(spell, fields)) + " }"
            return f"<{text}>" if packed else text
        case Array(element, count):
            return f"[{count} x {spell(element)}]"
        case Vector(element, count):
            return f"<{count} x {spell(element)}>"
        case Opaque(name):
            return name
    return "%Array"


def _round_up(number: int, step: int) -> int:
    return -(-number // step) * step


class DataLayout:
    """An aggregate value is the bit vector of its bytes in memory, so both use this layout."""

    def __init__(self, description: str) -> None:
        self._foreign = bool(re.search(r"(^|-)(E|p0?:(?!64))", description))
        stated = re.findall(r"(?:^|-)i(\d+):(\d+)", description)
        self._alignments = {1: 1, 8: 1, 16: 2, 32: 4, 64: 4}
        self._alignments |= {int(bits): int(alignment) // 8 for bits, alignment in stated}
        self.alignment = cache(self._alignment)
        self.offsets = cache(self._offsets)

    def require_usual(self) -> None:
        if self._foreign:
            raise UnsupportedError(
                "the target is big-endian or its pointers are not 64 bits wide",
                "compile for x86-64 or AArch64",
            )

    def bits(self, type_: Type) -> int:
        match type_:
            case Integer(bits) | Float(bits):
                return bits
            case Pointer():
                return 64
            case Vector(element, count):
                return count * self.bits(element)
            case Struct() | Array():
                return 8 * max(self.size(type_), 1)
        raise UnsupportedError(f"values of type '{spell(type_)}' are not supported")

    def size(self, type_: Type) -> int:
        match type_:
            case Struct():
                return self.offsets(type_)[-1]
            case Array(element, count):
                return count * self.size(element)
        return _round_up((self.bits(type_) + 7) // 8, self.alignment(type_))

    def _alignment(self, type_: Type) -> int:
        match type_:
            case Integer(bits):
                wider = [known for known in self._alignments if known >= bits]
                return self._alignments[min(wider, default=max(self._alignments))]
            case Struct(fields, packed):
                return 1 if packed else max(map(self.alignment, fields), default=1)
            case Array(element):
                return self.alignment(element)
        return 1 << ((self.bits(type_) + 7) // 8 - 1).bit_length()

    def _offsets(self, struct: Struct) -> list[int]:
        """Of each field, and then of the end."""
        offsets, end = [], 0
        for field in struct.fields:
            offsets.append(end if struct.packed else _round_up(end, self.alignment(field)))
            end = offsets[-1] + self.size(field)
        return [*offsets, _round_up(end, self.alignment(struct))]

    def member(self, aggregate: Type, index: int) -> tuple[Type, int]:
        """Its type, and its offset in bits."""
        match aggregate:
            case Struct(fields):
                return fields[index], 8 * self.offsets(aggregate)[index]
            case Array(element):
                return element, 8 * index * self.size(element)
            case Vector(element):
                return element, index * self.bits(element)
        raise UnsupportedError(f"'{spell(aggregate)}' has no members")

    def members(self, aggregate: Struct | Array | Vector) -> list[tuple[Type, int]]:
        count = len(aggregate.fields) if isinstance(aggregate, Struct) else aggregate.count
        return [self.member(aggregate, index) for index in range(count)]
