"""What number the bits of a port stand for."""

import math
from dataclasses import dataclass
from fractions import Fraction

from qpipe.ir.support.bits import signed
from qpipe.ir.word import floats


@dataclass(frozen=True)
class Numeral:
    """An IEEE float, or else an integer times `unit` / 2**`fraction`."""

    is_float: bool = False
    is_signed: bool = False
    fraction: int = 0
    unit: float = 1
    is_a_term: bool = False  # of an angle, which is the sum of all results

    @property
    def is_in_turns(self) -> bool:
        """For an amplitude, such a result is the angle of which that is the sine."""
        return self.unit == math.tau

    def value(self, bits: int, width: int) -> float:
        if self.is_float:
            return floats.decode(bits, width)
        whole = signed(bits, width) if self.is_signed else bits
        return whole / (1 << self.fraction) * self.unit

    def exactly(self, bits: int, width: int) -> Fraction:
        """Of a number that is finite."""
        if self.is_float:
            return Fraction(floats.decode(bits, width))
        whole = signed(bits, width) if self.is_signed else bits
        return Fraction(whole, 1 << self.fraction) * Fraction(self.unit)

    def weights(self, width: int) -> list[float]:
        """Of each bit of a number that is no float."""
        places = [math.ldexp(self.unit, k - self.fraction) for k in range(width)]
        return [*places[:-1], -places[-1]] if self.is_signed else places


FLOAT = Numeral(is_float=True)


def turns(fraction: int, *, is_signed: bool = False) -> Numeral:
    """An angle whose bits are halves, quarters and so on of a full turn."""
    return Numeral(is_signed=is_signed, fraction=fraction, unit=math.tau, is_a_term=True)
