"""Evaluates LLVM constants to bit vectors, and lays out the globals that they point to."""

import math
import struct
from collections.abc import Iterator

from qpipe.ir import cfg, operations
from qpipe.ir.errors import UnsupportedError
from qpipe.ir.formats.llvm import types
from qpipe.ir.formats.llvm.listing import Listing
from qpipe.ir.formats.llvm.tokens import Tokens, unescape
from qpipe.ir.formats.llvm.types import DataLayout, Type
from qpipe.ir.operations import Shape, mask, signed

_ZEROS = frozenset({"false", "null", "undef", "poison", "zeroinitializer"})
_CASTS = frozenset({"bitcast", "ptrtoint", "inttoptr", "trunc"})


def _float_bits(word: str, bits: int) -> int:
    if word.startswith(("0xH", "f0x")):
        return int(word[3:], 16)
    if word.startswith("0x"):  # the bits of a double, whatever the type
        if bits == 64:
            return int(word, 16)
        (number,) = struct.unpack("<d", int(word, 16).to_bytes(8, "little"))
    else:
        number = math.nan if "nan" in word else float(word)
    return int.from_bytes(struct.pack({16: "<e", 32: "<f", 64: "<d"}[bits], number), "little")


def step(layout: DataLayout, outer: Type, index: int | None) -> tuple[Type, int]:
    """One index of an address computation: the inner type, and its offset or else its stride."""
    if isinstance(outer, types.Struct):
        assert index is not None
        return outer.fields[index], layout.offsets(outer)[index]
    if not isinstance(outer, types.Array | types.Vector):
        raise UnsupportedError(f"cannot index into '{types.spell(outer)}'")
    return outer.element, layout.size(outer.element) * (1 if index is None else index)


class Constants:
    def __init__(self, listing: Listing) -> None:
        self._listing = listing
        self._layout = listing.layout
        self.globals: list[str] = []  # in the order of their objects

    def images(self) -> Iterator[bytes]:
        """The bytes of each global that was met, and of those that these point to."""
        for name in self.globals:
            tokens = self._listing.tokens(self._listing.globals[name])
            flags = tokens.attributes()
            type_ = tokens.type()
            if flags.keys() & {"external", "extern_weak", "alias"}:
                raise UnsupportedError(f"the value of the global @{name} is not in this file")
            size = self._layout.size(type_)
            if size > cfg.MOST_OBJECT_BYTES:
                raise UnsupportedError(f"@{name} is larger than {cfg.MOST_OBJECT_BYTES} bytes")
            yield self.read(tokens, type_).to_bytes(size, "little")

    def typed(self, tokens: Tokens) -> tuple[int, int]:
        """A type and a constant, as the value and its width."""
        type_ = tokens.type()
        return self.read(tokens, type_), self._layout.bits(type_)

    def read(self, tokens: Tokens, type_: Type) -> int:
        word, width = tokens.peek(), self._layout.bits(type_)
        if word in ("[", "{", "<"):
            return self._aggregate(tokens, type_)
        if word.startswith("@"):
            return self._address(tokens.name())
        tokens.take()
        if word in _ZEROS or word == "true":
            return int(word == "true")
        if word.startswith('c"'):
            return int.from_bytes(unescape(word[1:]), "little")
        if word.lstrip("-").isdigit():
            return int(word) & mask(width)
        if word == "getelementptr":
            return self._element_address(tokens)
        if word in _CASTS or word in operations.OPERATIONS or word == "splat":
            return self._expression(tokens, word, type_)
        if isinstance(type_, types.Float):
            return _float_bits(word, width)
        raise UnsupportedError(f"the constant '{word}' is not supported")

    def _address(self, name: str) -> int:
        if name not in self._listing.globals:
            raise UnsupportedError(
                f"@{name} is used as a value, and function pointers are not supported",
                "call the function directly",
            )
        if name not in self.globals:
            self.globals.append(name)
        return cfg.address(self.globals.index(name) + 1)

    def _aggregate(self, tokens: Tokens, type_: Type) -> int:
        packed = isinstance(type_, types.Struct) and tokens.accept("<")
        parts = [(self._layout.member(type_, k)[1], self.typed(tokens)[0]) for k in tokens.items()]
        tokens.position += packed
        while len(parts) > 1:  # joining in pairs keeps long tables from taking quadratic time
            pairs = zip(parts[::2], parts[1::2], strict=False)
            odd = parts[len(parts) & ~1 :]
            parts = [(at, low | high << (to - at)) for (at, low), (to, high) in pairs] + odd
        return parts[0][1] if parts else 0

    def _element_address(self, tokens: Tokens) -> int:
        tokens.skip_past("(")
        outer: Type = types.Array(tokens.type(), 0)
        tokens.take()
        address = self.typed(tokens)[0]
        while tokens.accept(","):
            outer, offset = step(self._layout, outer, signed(*self.typed(tokens)))
            address += offset
        tokens.take()
        return address & mask(cfg.POINTER)

    def _relative(self, tokens: Tokens) -> int:
        """An entry for `llvm.load.relative`. No distance between objects fits 32 bits, so it
        holds the address itself, with 16 bits for the object and 16 for the offset."""
        start = tokens.position - 1
        tokens.skip_past("(")
        number, offset = divmod(self.typed(tokens)[0], 1 << cfg.OFFSET_BITS)
        tokens.position = start
        tokens.skip_brackets()
        if max(number, offset) >> 16:
            raise UnsupportedError("a table of relative pointers reaches too far")
        return number << 16 | offset

    def _expression(self, tokens: Tokens, opcode: str, type_: Type) -> int:
        width = self._layout.bits(type_)
        tokens.skip_past("(")
        if opcode == "trunc" and [tokens.peek(k) for k in (1, 4)] == ["sub", "ptrtoint"]:
            return self._relative(tokens)
        value, size = self.typed(tokens)
        if opcode == "splat":
            value = sum(value << offset for offset in range(0, width, size))
        elif tokens.accept("to"):
            tokens.type()
        elif tokens.accept(","):
            shape = Shape(width, [width, width])
            value = operations.apply(opcode, shape, [value, self.typed(tokens)[0]])
        tokens.take()
        return value & mask(width)
