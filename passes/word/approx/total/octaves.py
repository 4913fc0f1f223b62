"""Normalisation by the leading bit, for a function that repeats itself from octave to octave.

A power of its argument does so but for a factor, and a logarithm but for a constant. The pieces are
then fitted to as many octaves as it takes to make that factor a power of two, and shared by all.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from qpipe.ir.analysis.reals.atlases import Atlas, Integers, Reals
from qpipe.ir.analysis.reals.evaluators import Evaluator, Segment, Word
from qpipe.ir.support.bits import mask, signed_width
from qpipe.passes.word.approx.total.prices import Size
from qpipe.passes.word.approx.total.targets import Target
from qpipe.passes.word.approx.total.tiling import filled, tree_of

_MOST_PAGES = 4
_FEWEST_BITS = 8


@dataclass(frozen=True, eq=False, kw_only=True)
class Octaves(Target):
    """Its argument is a page, and below that the bits after the leading one."""

    lowest: int  # the exponent of the first page. Each other has the next.
    pages: int
    doubling: int  # the function, less `base`, is 2**doubling times as large so many pages on
    base: float
    growth: float  # or else it is this much larger an octave on
    share = 0.6  # as the bias is rounded, and no piece can be halved

    @property
    def bits(self) -> int:
        return self.lowest + (self.pages - 1).bit_length()

    @property
    def _exponents(self) -> list[int]:
        """Of the octaves that meet the domain. That of 0 is -1."""
        cells = zip(self.atlas.firsts.tolist(), self.atlas.lasts.tolist(), strict=True)
        return sorted({e - 1 for a, b in cells for e in range(a.bit_length(), b.bit_length() + 1)})

    def _lift(self, exponent: int) -> int:
        return (exponent - self.lowest) // self.pages * self.doubling

    @property
    def _most_lift(self) -> int:
        return max(self._lift(exponent) for exponent in self._exponents if exponent >= 0)

    def _cells(self) -> tuple[Integers, Integers]:
        firsts = np.arange(self.pages) << self.lowest
        return firsts, firsts + mask(self.lowest)

    def at(self, points: Integers) -> tuple[Reals, Reals]:
        pages = points >> self.lowest
        values, slacks = self.atlas.at((points & mask(self.lowest) | 1 << self.lowest) << pages)
        scale = 2.0**self._most_lift
        return (values - self.base) * scale, slacks * scale

    def resized(self, size: Size) -> Size:
        """From that of its own evaluator, whose pieces have one width."""
        exponents = self._exponents
        count, stages = len(exponents), (self.atlas.bits - 1 - max(exponents[0], 0)).bit_length()
        scale = min(abs(self.doubling) * count // self.pages, size.widths[0])
        has_a_bias = bool(self.base or self.growth)
        return size._replace(
            branches=count,
            depth=count,
            segment_bits=stages + scale.bit_length() + has_a_bias * min(count, size.widths[0]),
            swaps=stages * min(max(size.rows, default=0) + size.address_bits + 4, self.atlas.bits),
            afterwards=scale.bit_length() + has_a_bias,
            spread=scale + has_a_bias,
        )

    def shared(self, own: Evaluator) -> Evaluator | None:
        """From its own evaluator."""
        bits, index_bits = self.atlas.bits, self.lowest - own.top
        if index_bits < 0:
            return None
        table: list[Word | None] = [
            own.word_at(k << own.top) for k in range(self.pages << index_bits)
        ]
        table += [None] * ((1 << (len(table) - 1).bit_length()) - len(table))
        most, segments = signed_width(*own.value_range), {}
        for exponent in self._exponents:
            rounds, page = divmod(exponent - self.lowest, self.pages)
            scale = min(self._most_lift - self._lift(exponent), most) if exponent >= 0 else most
            bias = round(math.ldexp(self.base + rounds * self.growth, own.fraction))
            block = (1 << exponent, exponent) if exponent >= 0 else (0, 0)
            segments[block] = Segment(bits - 1 - max(exponent, 0), page, scale, bias)
        tree, top = tree_of(segments, bits), bits - 1 - index_bits
        shape = {"bits": bits, "top": top, "index_bits": index_bits, "step": 1}
        return replace(own, tree=tree, table=tuple(filled(table)), **shape)  # type: ignore[arg-type]


def octaves_of(atlas: Atlas, error: float) -> Octaves | None:
    """Where the highest octaves suggest it. The bound has the last word on all others."""
    whole = Target(atlas)
    starts = 1 << np.arange(atlas.bits)
    full = np.flatnonzero(whole.rank(2 * starts) - whole.rank(starts) == starts).tolist()
    if (
        not full
        or (highest := full[-1]) < _FEWEST_BITS
        or {*range(highest - _MOST_PAGES, highest)} - {*full}
    ):
        return None
    points = (32 + np.arange(32)) << highest - 6
    lower, upper = atlas.at(points)[0], atlas.at(2 * points)[0]
    if (ratio := (upper[-1] - upper[0]) / ((lower[-1] - lower[0]) or math.inf)) <= 0:
        return None
    for pages in range(1, _MOST_PAGES + 1):
        doubling = round(pages * math.log2(ratio))
        rests = upper - 2 ** (doubling / pages) * lower
        if np.ptp(rests) <= error / 4:
            rest = float(rests.mean())
            base = rest / (1 - 2 ** (doubling / pages)) if doubling else 0
            base, growth = base * (abs(base) > error / 8), 0 if doubling else rest
            sizes = {"lowest": highest - pages + 1, "pages": pages, "doubling": doubling}
            return Octaves(atlas, **sizes, base=base, growth=growth)  # type: ignore[arg-type]
    return None
