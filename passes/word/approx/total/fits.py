"""Fits whole coefficients to many pieces at once, for the truncated arithmetic that they get."""

import math
from typing import NamedTuple

import numpy as np

from qpipe.ir.analysis.reals.atlases import Integers, Reals
from qpipe.ir.analysis.reals.bounds import MOST_TRIED, rounding_error
from qpipe.ir.analysis.reals.evaluators import Word
from qpipe.ir.support.bits import mask
from qpipe.passes.word.approx.total.targets import NODES, Target

_MARGIN = 0.994  # of the error, as samples can miss the very worst point
_MOST_TRIED_ROWS = 9
_NUDGES = 0, 1, -1  # of the slope, in its steps
_MOST_UNUSED = 12  # low bits that are 0, or dropped
_LARGEST = 2.0**50


class Shape(NamedTuple):
    """All of an evaluator but its pieces."""

    top: int
    step: int
    unit: int
    drop: int
    constant_zeros: int  # low bits that are 0 in each constant
    slope_zeros: int  # in each slope. Each higher power has one more.
    rows: tuple[int, ...]

    def zeros(self, power: int) -> int:
        return self.slope_zeros + power - 1 if power else self.constant_zeros

    @property
    def is_valid(self) -> bool:
        are_counts = self.top >= 0 and all(
            0 <= bits <= _MOST_UNUSED for bits in (self.drop, self.constant_zeros, self.slope_zeros)
        )
        return (
            are_counts
            and 0 < self.step <= _MOST_UNUSED
            and all(0 < rows <= self.top for rows in self.rows)
        )


def polynomials(t: Reals, values: Reals, steps: list[float]) -> tuple[list[Reals], Reals]:
    """Least squares at the nodes: the coefficients from power 1 on, and what they leave.

    From the highest power down, each is rounded to its step, if it has one, and the lower ones then
    make up for that. Where there are too few points, the high powers get 0.
    """
    nodes = t[:, : len(NODES)]
    basis, column = [np.ones_like(nodes) / math.sqrt(len(NODES))], np.ones_like(nodes)
    duals = []
    for _ in steps:
        rest = column = column * nodes
        for known in basis:
            rest = rest - (rest * known).sum(axis=1, keepdims=True) * known
        norm = np.sqrt((rest * rest).sum(axis=1, keepdims=True))
        inverse = np.where(norm > 1e-9, 1 / np.maximum(norm, 1e-9), 0)
        basis.append(rest * inverse)
        duals.append(basis[-1] * inverse)
    powers, found = np.cumprod([t] * len(steps), axis=0), []
    for dual, step, power in reversed(list(zip(duals, steps, powers, strict=True))):
        centred = values[:, : len(NODES)] - values[:, :1]
        best = np.clip((dual * centred).sum(axis=1), -_LARGEST, _LARGEST)
        found.append(np.rint(best / step) * step if step else best)
        values = values - found[-1][:, None] * power
    return found[::-1], values


def _products(coordinate: Integers, slopes: list[Integers], rows: tuple[int, ...]) -> Integers:
    """All of the polynomial but its constant, just as the stages have it."""
    total, digits = np.zeros_like(coordinate), max(rows, default=0)
    for slope, count in zip(slopes[::-1], rows[::-1], strict=True):
        factor, total = total + slope[:, None], np.zeros_like(coordinate)
        for row in range(1, count + 1):
            total += ((factor >> row - 1) + 1 >> 1) * (2 * (coordinate >> digits - row & 1) - 1)
    return total


class Fitter:
    def __init__(self, target: Target, shape: Shape, error: float) -> None:
        self._target, self._shape, self._error = target, shape, error
        self.tries_all = target.atlas.count <= MOST_TRIED and type(target) is Target

    def _coordinates(
        self, starts: Integers, width: int, offsets: Integers, digits: int
    ) -> Integers:
        """Where a piece is narrow, the rotation brings the top bits of the argument in below."""
        if (missing := digits - width) <= 0:
            return offsets >> -missing
        return offsets << missing | starts[:, None] >> self._target.bits - missing

    def _by_the_worst_case(
        self, rests: Reals, slacks: Reals, rounding: Reals
    ) -> tuple[Reals, Reals]:
        """The least and the most that the constant may be."""
        shape = self._shape
        floor = mask(shape.drop) / 2
        room = math.ldexp(_MARGIN * self._error, shape.unit) - floor - rounding
        slacks = np.ldexp(slacks, shape.unit)
        return (rests + slacks).max(axis=1) + floor - room, (rests - slacks).min(
            axis=1
        ) + floor + room

    def _by_trying(
        self, starts: Integers, width: int, offsets: Integers, slopes: list[Integers]
    ) -> tuple[Reals, Reals]:
        """The same, on both ends of each stretch that has one coordinate."""
        shape, digits = self._shape, max(self._shape.rows) if slopes else 0
        stretch = max(width - digits, 0)
        ends = np.arange(1 << width - stretch) << stretch
        ends = np.unique([ends, ends + mask(stretch)])
        offsets = np.hstack([offsets, np.broadcast_to(ends, (len(starts), len(ends)))])
        values, slacks = self._target.at(starts[:, None] + offsets)
        room = np.where(slacks < 0, math.inf, self._error * (1 - 1e-9) - slacks)
        fraction, scale = shape.unit - shape.drop, 2.0**shape.drop
        least = np.ceil(np.ldexp(values - room, fraction)) * scale
        most = np.floor(np.ldexp(values + room, fraction)) * scale + scale - 1
        coordinate = self._coordinates(starts, width, offsets, digits)
        products = _products(coordinate, slopes, shape.rows[: len(slopes)])
        return (least - products).max(axis=1), (most - products).min(axis=1)

    def _constants(self, least: Reals, most: Reals) -> tuple[Reals, Integers]:
        """In the middle, or 0 if that will do. And the blocks that have one."""
        step = 2.0**self._shape.constant_zeros
        constants = np.rint((least + most) / 2 / step) * step
        constants = np.where((least <= 0) & (most >= 0), 0, constants)
        fits = (least <= constants) & (constants <= most) & (np.abs(constants) < _LARGEST)
        return constants, np.flatnonzero(fits)

    def words(self, starts: Integers, width: int, *, flat: bool) -> list[Word | None]:
        """For the blocks of that width, None where the error would be too large."""
        shape, found = self._shape, list[Word | None]([None] * len(starts))
        rows, samples = () if flat else shape.rows, self._target.samples(starts, width)
        digits = max([width, *rows])
        t = (2.0 * self._coordinates(starts, width, samples.offsets, digits) + 1) / 2.0**digits - 1
        steps = [2.0 ** shape.zeros(power) for power in range(1, len(rows) + 1)]
        slopes, rests = polynomials(t, np.ldexp(samples.values, shape.unit), steps)
        padding = (0,) * (len(shape.rows) - len(rows))

        def note(blocks: Integers, own: list[Reals], least: Reals, most: Reals) -> None:
            constants, fitting = self._constants(least, most)
            words = np.column_stack([constants, *own])[fitting].astype(np.int64).tolist()
            for block, word in zip(blocks[fitting].tolist(), words, strict=True):
                found[block] = (*word, *padding)

        rounding = rounding_error(slopes, rows, digits)
        note(
            np.arange(len(starts)),
            slopes,
            *self._by_the_worst_case(rests, samples.slacks, rounding),
        )
        if not self.tries_all or min(max(rows, default=0), width) > _MOST_TRIED_ROWS:
            return found
        is_hopeful = np.ptp(rests, axis=1) <= math.ldexp(2.5 * self._error, shape.unit)
        for nudge in _NUDGES[: None if rows else 1]:
            if len(blocks := np.flatnonzero(is_hopeful & [word is None for word in found])):
                own = [slope[blocks] for slope in slopes]
                own[:1] = (slope + nudge * steps[0] for slope in own[:1])
                whole = [slope.astype(np.int64) for slope in own]
                note(
                    blocks,
                    own,
                    *self._by_trying(starts[blocks], width, samples.offsets[blocks], whole),
                )
        return found
