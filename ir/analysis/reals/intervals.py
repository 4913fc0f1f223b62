"""Intervals that are sure to hold a value. Their ends are exact numbers of FLINT's Arb.

Arb's own balls have a midpoint and a radius, which is too coarse for a wide range.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from fractions import Fraction
from typing import NamedTuple

from flint import arb, arb_series, ctx

from qpipe.ir.word import floats

TERMS = 8  # of a Taylor polynomial

_PRECISION = 160
_EDGE = 2.0**-50  # by which an argument may miss a function's domain, as rounding would hide that


@contextmanager
def high_precision() -> Iterator[None]:
    """Arb's settings are global, so the caller's own come back afterwards."""
    before = ctx.prec, ctx.cap
    ctx.prec, ctx.cap = _PRECISION, TERMS + 1
    try:
        yield
    finally:
        ctx.prec, ctx.cap = before


def ball_of(number: float | Fraction) -> arb:
    numerator, denominator = number.as_integer_ratio()
    return arb(numerator) / denominator


def above(number: arb) -> float:
    """A float that is no less."""
    nearest = float(end := number.upper())
    return nearest if arb(nearest) >= end else math.nextafter(nearest, math.inf)


class Interval(NamedTuple):
    low: arb
    high: arb

    @classmethod
    def around(cls, *balls: arb) -> "Interval | None":
        """None if one is not finite."""
        if not all(ball.is_finite() for ball in balls):
            return None
        return cls(min(ball.lower() for ball in balls), max(ball.upper() for ball in balls))

    @classmethod
    def between(cls, low: float | Fraction, high: float | Fraction) -> "Interval":
        return cls(ball_of(low).lower(), ball_of(high).upper())

    @property
    def ball(self) -> arb:
        return self.low if self.is_a_point else self.low.union(self.high)

    @property
    def is_a_point(self) -> bool:
        return bool(self.low == self.high)

    @property
    def size(self) -> arb:
        return max(-self.low, self.high)

    @property
    def ends(self) -> tuple[float, float]:
        return -above(-self.low), above(self.high)

    def hull(self, other: "Interval") -> "Interval":
        return Interval(min(self.low, other.low), max(self.high, other.high))

    def absolute(self) -> "Interval":
        return Interval(max(self.low, -self.high, arb(0)), self.size)

    def clamped(self, low: float, high: float, slack: float = _EDGE) -> "Interval | None":
        """None unless it lies in that range, or all but does."""
        if self.low < arb(low) - slack or self.high > arb(high) + slack:
            return None
        return Interval(*(min(max(end, arb(low)), arb(high)) for end in self))


def last_place(x: arb, width: int) -> arb:
    """Of the floats of that width which lie around an exact number."""
    layout, (mantissa, exponent) = floats.LAYOUTS[width], x.man_exp()
    top = int(exponent) + int(mantissa).bit_length() if mantissa else -layout.bias
    return arb(2) ** (max(top, 2 - layout.bias) - layout.precision)


def _nearest_float(x: arb, width: int) -> arb:
    unit = last_place(x, width)
    below = (x / unit).floor()
    middle, is_odd = (below + 0.5) * unit, not (below / 2).is_integer()
    return (below + int(x > middle or (x == middle and is_odd))) * unit


def as_a_float(x: Interval, width: int, ulps: int) -> Interval | None:
    """None if it may overflow. A library is taken to give a true value that is a float."""
    if not x.size < arb(2) ** floats.LAYOUTS[width].bias:
        return None
    nearest = Interval(*(_nearest_float(end, width) for end in x))
    if not ulps or (x.is_a_point and x.low == nearest.low):
        return nearest
    low, high = nearest
    low, high = low - ulps * last_place(low, width), high + ulps * last_place(high, width)
    return Interval.around(max(low, arb(0)) if x.low >= 0 else low, high)


class _Function(NamedTuple):
    rises: bool
    domain: tuple[float, float] = (-math.inf, math.inf)
    image: tuple[float, float] | None = None


# Arb has a method of each name, on numbers and on series.
FUNCTIONS = {
    "exp": _Function(True),
    "log": _Function(True),
    "sqrt": _Function(True, (0, math.inf)),
    "asin": _Function(True, (-1, 1)),
    "atan": _Function(True),
    "erf": _Function(True),
    "sin": _Function(False, image=(-1, 1)),
    "cos": _Function(False, image=(-1, 1)),
    "gamma": _Function(False),
    "lgamma": _Function(False),
}


def _is_monotone(name: str, x: Interval) -> bool:
    slope = getattr(arb_series([x.ball, 1], prec=2), name)()[1]
    return bool(slope > 0 or slope < 0)


def image(name: str, x: Interval) -> Interval | None:
    """None if the function may have no finite value somewhere."""
    function: Callable[[arb], arb] = getattr(arb, name)
    known = FUNCTIONS[name]
    if (inside := x.clamped(*known.domain)) is None:
        return None
    if known.rises or inside.is_a_point or _is_monotone(name, inside):
        return Interval.around(*map(function, inside))
    found = Interval.around(function(inside.ball))
    return found.clamped(*known.image, math.inf) if found and known.image else found


def root(x: Interval, exponent: Fraction) -> Interval | None:
    """For an exponent above 0."""
    inside = x.clamped(0, math.inf)
    return inside and Interval.around(
        *(end ** ball_of(exponent) if end > 0 else end for end in inside)
    )
