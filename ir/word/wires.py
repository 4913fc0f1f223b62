"""Values of a `word` builder with operators, for writing circuits as formulas."""

from dataclasses import dataclass

from qpipe.ir.word.builder import Builder
from qpipe.ir.word.definitions.residues import residue_width


@dataclass(frozen=True)
class Wire:
    """A bit vector. Arithmetic wraps at its width, and an `int` operand takes that width."""

    builder: Builder
    value: int

    def __len__(self) -> int:
        return self.builder.width(self.value)

    def __getitem__(self, bits: int | slice) -> "Wire":
        chosen = range(len(self))[bits]
        start, width = (chosen, 1) if isinstance(chosen, int) else (chosen.start, len(chosen))
        return self._new(self.builder.slice(self.value, start, width))

    def _new(self, value: int) -> "Wire":
        return Wire(self.builder, value)

    def const(self, number: int, width: int | None = None) -> "Wire":
        return self._new(self.builder.const(number, width or len(self)))

    def op(self, opcode: str, other: "Wire | int") -> "Wire":
        other = self.const(other) if isinstance(other, int) else other
        width = 1 if opcode in ("eq", "ult", "slt") else len(self)
        return self._new(self.builder.make(opcode, width, (self.value, other.value)))

    def modulo(self, opcode: str, modulus: int, *others: "Wire") -> "Wire":
        """An operation on residues."""
        values = [self.value, *(other.value for other in others)]
        return self._new(self.builder.make(opcode, residue_width(modulus), values, (modulus,)))

    def __and__(self, other: "Wire | int") -> "Wire":
        return self.op("and", other)

    def __or__(self, other: "Wire | int") -> "Wire":
        return self.op("or", other)

    def __xor__(self, other: "Wire | int") -> "Wire":
        return self.op("xor", other)

    def __add__(self, other: "Wire | int") -> "Wire":
        return self.op("add", other)

    def __sub__(self, other: "Wire | int") -> "Wire":
        return self.op("sub", other)

    def __mul__(self, other: "Wire | int") -> "Wire":
        return self.op("mul", other)

    def __invert__(self) -> "Wire":
        return self._new(self.builder.not_(self.value))

    def any(self) -> "Wire":
        return ~self.op("eq", 0)

    def all(self) -> "Wire":
        return self.op("eq", -1)

    def zext(self, width: int) -> "Wire":
        return self._new(self.builder.resize(self.value, width))

    def sext(self, width: int) -> "Wire":
        return self._new(self.builder.resize(self.value, width, signed=True))

    def below(self, *higher: "Wire") -> "Wire":
        """The concatenation, with this at the low end."""
        return self._new(self.builder.concat([self.value, *(part.value for part in higher)]))

    def shifted(self, places: int) -> "Wire":
        """With so many zeros added at the low end."""
        return self.const(0, places).below(self) if places else self

    def choose(self, then: "Wire", otherwise: "Wire | int") -> "Wire":
        otherwise = then.const(otherwise) if isinstance(otherwise, int) else otherwise
        return self._new(self.builder.select(self.value, then.value, otherwise.value))

    def negated_if(self, condition: "Wire") -> "Wire":
        return (self ^ condition.sext(len(self))) + condition.zext(len(self))
