"""An atlas covers the domain of a function of one value with Taylor models.

Each cell has a polynomial, and a slack by which the function is sure to differ from it at most.
The search and the bound both read the function from here, in plain floats.
"""

import math
from dataclasses import dataclass

import numpy as np
from flint import arb, arb_series
from numpy.typing import NDArray

from qpipe.ir.analysis.reals.domains import Argument, Domains, FaultError, halves
from qpipe.ir.analysis.reals.enclosures import Enclosure
from qpipe.ir.analysis.reals.intervals import TERMS, Interval, above, ball_of
from qpipe.ir.support.bits import mask
from qpipe.ir.support.errors import UnsupportedError

Integers = NDArray[np.int64]
Reals = NDArray[np.float64]

MOST_BITS = 61  # of an argument
ROUNDING = 2.0**-47  # of a polynomial in doubles, relative to the sum of its coefficients

_SHARE_OF_REMAINDERS, _SHARE_OF_NOISE = 1 / 512, 1 / 3  # of the error
_MOST_CELLS = 1 << 17
_MOST_SMOOTH_CELLS = 1 << 13


@dataclass(frozen=True, eq=False)
class Atlas:
    """Over u, the low bits of the argument. In a cell, the variable runs from -1 to 1."""

    argument: Argument
    bits: int
    origin: int  # the argument is the first number from here on that has these low bits
    firsts: Integers
    lasts: Integers
    coefficients: Reals
    slacks: Reals

    def raw(self, u: int) -> int:
        return self.origin + (u - self.origin & mask(self.bits))

    @property
    def count(self) -> int:
        return int((self.lasts - self.firsts + 1).sum())

    def in_cells(self, cells: Integers, offsets: Reals) -> Reals:
        """At offsets from the first points of the cells."""
        t = 2 * offsets / np.maximum(self.lasts - self.firsts, 1)[cells] - 1
        total: Reals = self.coefficients[:, -1][cells] + np.zeros_like(t)
        for column in self.coefficients.T[-2::-1]:
            total = total * t + column[cells]
        return total

    def at(self, u: Integers) -> tuple[Reals, Reals]:
        """Values and slacks. Outside the domain, the slack is -1 and the value 0."""
        cells = np.minimum(np.searchsorted(self.lasts, u), len(self.lasts) - 1)
        inside = (self.firsts[cells] <= u) & (u <= self.lasts[cells])
        offsets = np.where(inside, u - self.firsts[cells], 0).astype(np.float64)
        return self.in_cells(cells, offsets) * inside, np.where(inside, self.slacks[cells], -1)

    def points(self) -> Integers:
        sizes = self.lasts - self.firsts + 1
        shifts: Integers = np.repeat(self.firsts - (np.cumsum(sizes) - sizes), sizes)
        return np.arange(len(shifts)) + shifts


def bits_for(first: int, last: int) -> int:
    """The low bits that tell the numbers apart, and wrap only between their two halves."""
    bits = 1
    while (last >> bits - 1) - (first >> bits - 1) > 1:
        bits += 1
    return bits


class _Survey:
    def __init__(self, enclosure: Enclosure, argument: Argument, error: float) -> None:
        self._enclosure, self._argument = enclosure, argument
        self._most_remainder = error * _SHARE_OF_REMAINDERS
        self._most_noise = error * _SHARE_OF_NOISE
        self._unit = ball_of(2.0**-argument.fraction)

    def model(self, first: int, last: int) -> tuple[list[float], float] | None:
        """A polynomial and its slack. None if the run has to be halved."""
        enclosure, argument = self._enclosure, self._argument
        interval = argument.interval(first, last)
        ranges = enclosure.ranges(interval)
        if found := ranges[enclosure.node]:
            middle = float((found.low + found.high) / 2)
            slack = max(above(found.high - middle), above(middle - found.low))
            if slack <= (self._most_remainder if first < last else self._most_noise):
                return [middle], slack
        if first == last:
            raise FaultError(argument, first, None if found else enclosure.culprit(interval))
        half = self._unit * (last - first) / 2
        centre = self._unit * (first + last) / 2 + arb(0, argument.error)
        whole = centre + arb(0, half.upper())
        if argument.error:  # the integer may then stand for a value beyond the span
            ranges = enclosure.ranges(Interval(whole.lower(), whole.upper()))
        everywhere = enclosure.series(arb_series([whole, half], prec=TERMS + 1), ranges)
        if everywhere is None or (remainder := above(abs(everywhere[-1]))) > self._most_remainder:
            return None
        if (terms := enclosure.series(arb_series([centre, half], prec=TERMS), ranges)) is None:
            return None
        middles = [float(term.mid()) for term in terms]
        noises = [above(abs(term - middle)) for term, middle in zip(terms, middles, strict=True)]
        is_least = sum(noises[1:]) <= max(noises[0] / 4, self._most_remainder)
        return (
            (middles, remainder + sum(noises))
            if is_least and sum(noises) <= self._most_noise
            else None
        )


def _atlas(enclosure: Enclosure, argument: Argument, error: float) -> Atlas:
    first, last = argument.runs[0][0], argument.runs[-1][1]
    if (bits := bits_for(first, last)) > MOST_BITS:
        raise UnsupportedError(f"a part of it needs an argument of more than {MOST_BITS} bits")
    origin, survey = first >> bits - 1 << bits - 1, _Survey(enclosure, argument, error)
    pending, cells, smooth = list(argument.runs), [], 0
    while pending:
        first, last = pending.pop()
        wraps = first >> bits != last >> bits
        if wraps or (found := survey.model(first, last)) is None:
            pending += halves(first, last)
            continue
        terms, slack = found
        slack += ROUNDING * math.fsum(map(abs, terms))
        cells.append(
            (first & mask(bits), last & mask(bits), terms + [0] * (TERMS - len(terms)), slack)
        )
        smooth += len(terms) > 1 or bits > _MOST_CELLS.bit_length()
        if len(cells) > _MOST_CELLS or smooth > _MOST_SMOOTH_CELLS:
            message = "it changes too often to be followed within that error"
            raise UnsupportedError(message, "promise a narrower range, or allow more error")
    return Atlas(argument, bits, origin, *map(np.array, zip(*sorted(cells), strict=True)))


def atlas_of(domains: Domains, node: int, argument: Argument, error: float) -> Atlas:
    """Fine enough for an approximation within that error."""
    enclosure = Enclosure(domains.formula, node, argument.node)
    while argument.runs:
        try:
            return _atlas(enclosure, argument, error)
        except FaultError as fault:
            if not domains.rules_out(fault):
                raise
            argument = argument.without(fault.raw)
    raise UnsupportedError("no input keeps its promises")
