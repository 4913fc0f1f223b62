"""Estimates the sizes of the evaluator that a shape would give, without fitting it.

The domain is cut once, finer than any evaluator of that degree needs. For each such leaf and each
width, a table says how well a polynomial does on the block of that width around the leaf.
"""

import math
from collections.abc import Iterator

import numpy as np

from qpipe.ir.analysis.reals.atlases import Integers, Reals
from qpipe.ir.analysis.reals.bounds import rounding_error
from qpipe.ir.support.bits import mask
from qpipe.passes.word.approx.total.fits import Fitter, Shape, polynomials
from qpipe.passes.word.approx.total.prices import Size
from qpipe.passes.word.approx.total.targets import Target

_FINE = 1 / 3  # of the error, for a leaf
_LUCK = 0.6  # the share of the worst rounding that trying all inputs tends to find
_BRANCHES_PER_CHANGE, _EXTRA_PIECES = 2.0, 1.05
# What a block has, before the size of each coefficient.
_ERROR, _SLACK, _LOW, _HIGH = range(4)


class TooManyPiecesError(Exception):
    pass


def _measured(target: Target, starts: Integers, width: int, degree: int) -> Reals:
    offsets, values, slacks = target.samples(starts, width)
    slopes, rests = polynomials((2.0 * offsets + 1) / 2.0**width - 1, values, [0] * degree)
    spans = np.ptp(rests, axis=1) / 2, slacks.max(axis=1), values.min(axis=1), values.max(axis=1)
    return np.array([*spans, *map(np.abs, slopes)])


class Survey:
    def __init__(self, target: Target, degree: int, error: float, most: int) -> None:
        self.target, self.degree, self._error = target, degree, error
        levels: dict[int, tuple[Integers, Reals]] = {}
        leaves, starts = list[tuple[int, int]](), np.zeros(1, np.int64)
        for width in range(target.bits, -1, -1):
            levels[width] = starts, (found := _measured(target, starts, width, degree))
            is_fine = found[_ERROR] <= _FINE * error + found[_SLACK] / 2
            leaves += ((start, width) for start in starts[is_fine].tolist())
            if is_fine.all():
                break
            if len(leaves) + 2 * (~is_fine).sum() > most:
                raise TooManyPiecesError
            halves = np.add.outer(starts[~is_fine], [0, 1 << width - 1]).ravel()
            starts = target.meeting(halves, width - 1)
        firsts, self._widths = np.array(sorted(leaves)).T
        self._table = np.zeros((target.bits + 1, 4 + degree, len(leaves)))
        halving = np.exp2(-np.array([degree + 1, 0, 0, 0, *range(1, degree + 1)]))[:, None]
        for width in range(target.bits, -1, -1):
            if width < target.bits:
                self._table[width] = self._table[width + 1] * halving
            if width in levels:
                starts, found = levels[width]
                own = self._widths <= width
                self._table[width][:, own] = found[
                    :, np.searchsorted(starts, firsts[own], "right") - 1
                ]
        below = np.minimum(np.arange(target.bits + 1)[:, None] - self._widths, 0)
        spread = (self._table[:, _HIGH] - self._table[:, _LOW]) / 2 * np.exp2(below)
        self._flatness = spread + self._table[:, _SLACK]
        self._ends = float(self._table[-1, _LOW, 0]), float(self._table[-1, _HIGH, 0])

    def first_shapes(self, finest: int | None) -> Iterator[Shape]:
        """To start a search from: one width for all pieces, a few widths, and all that help."""
        is_sloped = self._flatness[self._widths, np.arange(len(self._widths))] > self._error / 2
        widths = np.sort(self._widths[is_sloped] if is_sloped.any() else self._widths)
        low, middle, high = (int(widths[k]) for k in (0, len(widths) // 2, -1))
        for top in dict.fromkeys([low, min(low + 3, high), middle, high]):
            top = min(max(top, self.degree > 0), self.target.bits)
            own = self._table[np.minimum(self._widths, top), :, np.arange(len(self._widths))]
            sizes = own[:, 4:].max(axis=0) / self._error
            rows = tuple(min(max(math.ceil(math.log2(size + 1)) + 3, 1), top) for size in sizes)
            unit = math.ceil(math.log2((sum(rows) + 2) / self._error))
            drop = 0 if finest is None else max(unit - finest, 0)
            yield Shape(top, 1, unit, drop, 0, 0, rows)

    def size(self, shape: Shape, *, uniform: bool = False) -> Size | None:
        """None if some leaf fits no width."""
        if shape.top > self.target.bits:
            return None
        ulp, count = math.ldexp(1, -shape.unit), len(self._widths)
        widths = np.maximum(np.arange(shape.top, -shape.step, -shape.step), 0)[
            : 1 if uniform else None
        ]
        luck = _LUCK if Fitter(self.target, shape, self._error).tries_all else 1
        steps = [
            2.0 ** (shape.zeros(power) - max(power, 1) - 1) for power in range(self.degree + 1)
        ]
        room = self._error - (mask(shape.drop) / 2 * luck + steps[0]) * ulp
        flat = (self._flatness <= room).sum(axis=0) - 1  # the widest block that is, or -1
        chosen, sizes = np.full(count, -1), np.zeros((self.degree, count))
        for width in widths.tolist():
            if not len(left := np.flatnonzero(chosen < 0)):
                break
            own = self._table[width][:, left]
            rounding = rounding_error([*own[4:] / ulp], shape.rows, width) * luck + sum(steps[1:])
            is_flat = flat[left] >= width
            fits = ~is_flat & (own[_ERROR] + own[_SLACK] + rounding * ulp <= room)
            chosen[left[fits | is_flat]] = width
            sizes[:, left[fits]] = own[4:, fits]
        if chosen.min() < 0:
            return None
        pieces = float(np.exp2(self._widths - np.maximum(chosen, flat)).sum())
        changes, used = int(np.count_nonzero(np.diff(chosen))), len(np.unique(chosen))
        stages = int(-((int(chosen.min()) - shape.top) // shape.step)).bit_length()
        index_bits = math.ceil(math.log2(pieces / math.sqrt(used) + 1))
        window = max(shape.rows, default=0) + index_bits
        reaches = np.cumsum(sizes[::-1], axis=0)[::-1].max(axis=1, initial=0) / ulp
        low, high = (math.floor(end / ulp) for end in self._ends)
        constant_bits = (high - low if low >= -1 or high < 0 else 2 * max(high, -low)).bit_length()
        slope_bits = [int(size / ulp).bit_length() + 1 for size in sizes.max(axis=1, initial=0)]
        is_odd = self.target.mirror == "odd"
        return Size(
            pieces * _EXTRA_PIECES**stages,
            index_bits + stages,
            min(changes * _BRANCHES_PER_CHANGE, pieces),
            (self.target.bits - int(chosen.min()) - 2) * (changes > 0),
            stages,
            sum(min(window + shape.step * mask(k), self.target.bits - 1) for k in range(stages)),
            [max(bits - shape.zeros(k), 0) for k, bits in enumerate([constant_bits, *slope_bits])],
            [constant_bits + 1, *(int(reach).bit_length() + 1 for reach in reaches)],
            shape.rows,
            shape.unit - shape.drop,
            shape.drop,
            int(is_odd and abs(self.target.centre) > self._error),
            int(is_odd),
        )
