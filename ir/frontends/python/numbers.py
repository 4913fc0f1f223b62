"""The types of a Python oracle. They are numbers at run time, and round as the circuit does."""

import math
import operator
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, ClassVar, Self

from qpipe.ir.support.bits import mask, signed
from qpipe.ir.word import floats
from qpipe.ir.word.definitions.residues import residue_width
from qpipe.ir.word.operations import MOST_WIDTH

Size = int | str  # text is an expression in the function's classical parameters


def _size(size: object, least: int = 1) -> Size:
    if isinstance(size, str) or (type(size) is int and least <= size <= MOST_WIDTH):
        return size
    raise TypeError(f"a size must be a whole number from {least} to {MOST_WIDTH}, not {size!r}")


@dataclass(frozen=True)
class IntegerType:
    width: Size
    is_signed: bool
    modulus: Size | None = None

    def __call__(self, number: "int | float | Fixed") -> int:
        if self.modulus:
            return int(number) % operator.index(self.modulus)  # type: ignore[arg-type]
        bits = int(number) & mask(operator.index(self.width))  # type: ignore[arg-type]
        return signed(bits, int(self.width)) if self.is_signed else bits

    def __repr__(self) -> str:
        if self.modulus:
            return f"Mod[{self.modulus!r}]"
        return f"{'Int' if self.is_signed else 'UInt'}[{self.width!r}]"


class UInt:
    """`UInt[n]` is an unsigned integer of n bits. `UInt[n](x)` wraps x, and gives a plain int."""

    def __class_getitem__(cls, width: Size) -> IntegerType:
        return IntegerType(_size(width), False)


class Int:
    """`Int[n]` is an integer of n bits in two's complement."""

    def __class_getitem__(cls, width: Size) -> IntegerType:
        return IntegerType(_size(width), True)


class Mod:
    """`Mod[m]` is an integer below m. As a parameter it is a promise, and `Mod[m](x)` reduces x."""

    def __class_getitem__(cls, modulus: Size) -> IntegerType:
        if isinstance(modulus, str):
            return IntegerType(modulus, False, modulus)
        if type(modulus) is not int or modulus < 2:
            raise TypeError(f"a modulus must be a whole number of at least 2, not {modulus!r}")
        return IntegerType(_size(residue_width(modulus)), False, modulus)


def assume(condition: object) -> None:
    """Promises that the condition holds. For any other input the circuit may do anything."""
    if not condition:
        raise ValueError("the input breaks a promise of qpipe.assume")


@dataclass(frozen=True)
class ArrayType:
    element: object
    length: Size | None


class Array:
    """`Array[T, n]` is a list of n values."""

    def __class_getitem__(cls, item: tuple[object, Size]) -> ArrayType:
        if not isinstance(item, tuple) or len(item) != 2:
            raise TypeError("write Array[element type, length]")
        return ArrayType(item[0], _size(item[1], 0))


@dataclass(frozen=True)
class FixedType:
    width: Size
    fraction: Size

    def __call__(self, number: "int | float | Fixed") -> "Fixed":
        width, fraction = int(self.width), int(self.fraction)
        numerator, denominator = number.as_integer_ratio()
        return Fixed(signed((numerator << fraction) // denominator & mask(width), width), fraction)

    def __repr__(self) -> str:
        return f"Fixed[{self.width!r}, {self.fraction!r}]"


def _exactly(apply: Callable[[Fraction, Fraction], Any], *, reflected: bool = False) -> Any:  # noqa: ANN401
    def method(self: "Fixed", other: object) -> object:
        if not isinstance(other, int | float | Fixed) or isinstance(other, Float):
            return NotImplemented
        operands = [Fraction(*number.as_integer_ratio()) for number in (self, other)]
        result = apply(*operands[:: -1 if reflected else 1])
        return Fixed.of(result) if isinstance(result, Fraction) else result

    return method


def _compared(holds: Callable[[Fraction, Any], bool]) -> Any:  # noqa: ANN401
    def method(self: "Fixed", other: object) -> object:
        if isinstance(other, Fixed):
            other = Fraction(*other.as_integer_ratio())
        elif not isinstance(other, int | float):
            return NotImplemented
        return holds(Fraction(*self.as_integer_ratio()), other)

    return method


@dataclass(frozen=True, eq=False)
class Fixed:
    """`Fixed[n, f]` is a signed number of n bits, of which f are after the binary point.

    Sums and products are exact. A cast such as `Fixed[8, 4](x)` rounds down and wraps.
    """

    raw: int
    fraction: int

    def __class_getitem__(cls, sizes: tuple[Size, Size]) -> FixedType:
        if not isinstance(sizes, tuple) or len(sizes) != 2:
            raise TypeError("write Fixed[bits in all, bits after the point]")
        return FixedType(_size(sizes[0]), _size(sizes[1], 0))

    @classmethod
    def of(cls, number: "int | float | Fraction | Fixed") -> Self:
        numerator, denominator = number.as_integer_ratio()
        return cls(numerator, denominator.bit_length() - 1)

    def as_integer_ratio(self) -> tuple[int, int]:
        return Fraction(self.raw, 1 << self.fraction).as_integer_ratio()

    __add__ = __radd__ = _exactly(operator.add)
    __mul__ = __rmul__ = _exactly(operator.mul)
    __sub__, __rsub__ = _exactly(operator.sub), _exactly(operator.sub, reflected=True)
    __truediv__ = _exactly(lambda a, b: float(a) / float(b))
    __rtruediv__ = _exactly(lambda a, b: float(a) / float(b), reflected=True)
    __eq__, __lt__, __le__ = _compared(operator.eq), _compared(operator.lt), _compared(operator.le)
    __gt__, __ge__ = _compared(operator.gt), _compared(operator.ge)

    def __pow__(self, exponent: int) -> "Fixed":
        if not isinstance(exponent, int) or exponent < 0:
            raise ValueError("a power of a Fixed needs a whole exponent that is not negative")
        return Fixed(self.raw**exponent, self.fraction * exponent)

    def __neg__(self) -> "Fixed":
        return Fixed(-self.raw, self.fraction)

    def __pos__(self) -> Self:
        return self

    def __abs__(self) -> "Fixed":
        return Fixed(abs(self.raw), self.fraction)

    def __bool__(self) -> bool:
        return self.raw != 0

    def __float__(self) -> float:
        return self.raw / (1 << self.fraction)

    def __int__(self) -> int:
        return int(Fraction(*self.as_integer_ratio()))

    def __floor__(self) -> int:
        return self.raw >> self.fraction

    def __ceil__(self) -> int:
        return -(-self.raw >> self.fraction)

    def __hash__(self) -> int:
        return hash(Fraction(*self.as_integer_ratio()))

    def __repr__(self) -> str:
        return f"Fixed({float(self)})"


def _rounded(apply: Callable[[float, float], float], *, reflected: bool = False) -> Any:  # noqa: ANN401
    def method(self: "Float", other: object) -> object:
        if not isinstance(other, int | float | Fixed):
            return NotImplemented
        kind = type(other) if isinstance(other, Float) and other.width > self.width else type(self)
        operands = [float(kind(number)) for number in (self, other)]
        return kind(apply(*operands[:: -1 if reflected else 1]))

    return method


class Float(float):
    """An IEEE 754 number. An operand of another type is converted first, unless it is wider."""

    width: ClassVar[int]

    def __new__(cls, number: "int | float | Fixed" = 0.0) -> Self:
        if isinstance(number, int | Fixed):
            exact = Fixed.of(number)
            return cls.from_bits(floats.from_fixed(exact.raw, exact.fraction, cls.width))
        return cls.from_bits(floats.encode(float(number), cls.width))

    @classmethod
    def from_bits(cls, bits: int) -> Self:
        return float.__new__(cls, floats.decode(bits, cls.width))

    @property
    def bits(self) -> int:
        return floats.encode(self, self.width)

    __add__ = __radd__ = _rounded(operator.add)
    __mul__ = __rmul__ = _rounded(operator.mul)
    __sub__, __rsub__ = _rounded(operator.sub), _rounded(operator.sub, reflected=True)
    __truediv__, __rtruediv__ = _rounded(floats.divide), _rounded(floats.divide, reflected=True)

    def __neg__(self) -> Self:
        return type(self)(-float(self))

    def __pos__(self) -> Self:
        return self

    def __abs__(self) -> Self:
        return type(self)(math.fabs(self))

    def __repr__(self) -> str:
        return f"{type(self).__name__}({float(self)!r})"


class Float16(Float):
    width = 16


class Float32(Float):
    width = 32


class Float64(Float):
    width = 64
