"""Evaluates LLVM constants to bit vectors, and lays out the globals that they point to."""

import math
import re
from collections.abc import Iterator

from qpipe.ir import cfg
from qpipe.ir.frontends.llvm import types
from qpipe.ir.frontends.llvm.listing import Listing
from qpipe.ir.frontends.llvm.tokens import Tokens, unescape
from qpipe.ir.frontends.llvm.types import DataLayout, Type
from qpipe.ir.support.bits import mask, signed
from qpipe.ir.support.errors import UnsupportedError
from qpipe.ir.word import definitions, floats
from qpipe.ir.word.operations import Shape

_ZEROS = frozenset({"false", "null", "undef", "poison", "zeroinitializer"})
_DISTANCE = "trunc (i64 sub (i64 ptrtoint "
_CASTS = frozenset({"bitcast", "ptrtoint", "inttoptr", "trunc"})


def _float_bits(word: str, bits: int) -> int:
    layout = floats.LAYOUTS[bits]
    if re.fullmatch(r"0xH[0-9A-Fa-f]{4}", word):
        return int(word[3:], 16)
    if re.fullmatch(r"[-+]?\d+\.\d*([eE][-+]?\d+)?", word):
        return floats.encode(float(word), bits)
    if not re.fullmatch(r"0x[0-9A-Fa-f]{1,16}", word):
        raise UnsupportedError(f"the constant '{word}' is not supported")
    double = int(word, 16)  # whatever the type
    if not math.isnan(number := floats.decode(double, 64)):
        return floats.encode(number, bits)
    payload = (double & mask(52)) >> 53 - layout.precision  # a conversion would change it
    return double >> 63 << bits - 1 | layout.top << layout.precision - 1 | payload


def step(layout: DataLayout, outer: Type, index: int | None) -> tuple[Type, int]:
    """One index of an address computation: the inner type, and its offset or else its stride."""
    if isinstance(outer, types.Struct):
        assert index is not None
        return outer.fields[index], layout.offsets(outer)[index]
    if not isinstance(outer, types.ArrayType | types.VectorType):
        raise UnsupportedError(f"cannot index into '{types.spell(outer)}'")
    return outer.element, layout.size(outer.element) * (1 if index is None else index)


class Constants:
    def __init__(self, listing: Listing) -> None:
        self._listing = listing
        self._layout = listing.layout
        self.globals: list[str] = []  # in the order of their objects
        self._imaged: str | None = None

    def images(self) -> Iterator[bytes]:
        """The bytes of each global that was met, and of those that these point to."""
        for name in self.globals:
            self._imaged = name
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
            if self._is_relative(name := tokens.name()):
                raise UnsupportedError(f"@{name} holds distances between addresses")
            return self._address(name)
        tokens.take()
        if word in _ZEROS or word == "true":
            return int(word == "true")
        if word.startswith('c"'):
            return int.from_bytes(unescape(word[1:]), "little")
        if word.lstrip("-").isdigit():
            return int(word) & mask(width)
        if word == "getelementptr":
            return self._element_address(tokens)
        if word in _CASTS or word in ("add", "sub", "xor", "splat"):
            return self._expression(tokens, word, type_)
        if isinstance(type_, types.FloatType):
            return _float_bits(word, width)
        raise UnsupportedError(f"the constant '{word}' is not supported")

    def _is_relative(self, name: str) -> bool:
        return _DISTANCE in self._listing.globals.get(name, "")

    def relative_table(self, tokens: Tokens) -> int:
        """Only `llvm.load.relative` may read one, since `_relative` does not store distances."""
        if not (tokens.peek().startswith("@") and self._is_relative(name := tokens.name())):
            raise UnsupportedError("llvm.load.relative needs a constant table of distances")
        return self._address(name)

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
        outer: Type = types.ArrayType(tokens.type(), 0)
        tokens.take()
        start = address = self.typed(tokens)[0]
        while tokens.accept(","):
            outer, offset = step(self._layout, outer, signed(*self.typed(tokens)))
            address += offset
        tokens.take()
        if start and abs(address - start) >> cfg.OFFSET_BITS - 2:  # it would seem to be another's
            raise UnsupportedError("a constant address lies far outside its object")
        return address & mask(cfg.POINTER)

    def _relative(self, tokens: Tokens) -> int:
        """An entry for `llvm.load.relative`. No distance between objects fits 32 bits, so it
        holds the address itself, with 16 bits for the object and 16 for the offset."""
        start = tokens.position - 1
        tokens.skip_past("(")
        number, offset = divmod(self.typed(tokens)[0], 1 << cfg.OFFSET_BITS)
        tokens.skip_past("ptr")
        is_from_the_table = tokens.peek().startswith("@") and tokens.name() == self._imaged
        tokens.position = start
        tokens.skip_brackets()
        if not is_from_the_table:
            raise UnsupportedError(f"@{self._imaged} holds distances between addresses")
        if max(number, offset) >> 16:
            raise UnsupportedError("a table of relative pointers reaches too far")
        return number << 16 | offset

    def _expression(self, tokens: Tokens, opcode: str, type_: Type) -> int:
        width = self._layout.bits(type_)
        tokens.skip_past("(")
        is_distance = [tokens.peek(k) for k in (1, 4)] == ["sub", "ptrtoint"]
        if opcode == "trunc" and is_distance and self._imaged is not None:
            return self._relative(tokens)
        value, size = self.typed(tokens)
        if opcode == "splat":
            value = sum(value << offset for offset in range(0, width, size))
        elif tokens.accept("to"):
            tokens.type()
        elif tokens.accept(","):
            shape = Shape(width, [width, width])
            value = definitions.apply(opcode, shape, [value, self.typed(tokens)[0]])
        tokens.take()
        return value & mask(width)
