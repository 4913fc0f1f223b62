"""What an evaluator's pieces are fitted to: a function as it is, or folded by a symmetry."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, NamedTuple

import numpy as np

from qpipe.ir.analysis.reals.atlases import Atlas, Integers, Reals
from qpipe.ir.analysis.reals.evaluators import Mirror
from qpipe.ir.support.bits import mask

# Dense at both ends, like Chebyshev's, but made by arithmetic that rounds alike on any machine.
_EVEN = np.arange(33) / 32
NODES = _EVEN * _EVEN * (3 - 2 * _EVEN)
_MARKS = np.arange(12) / 11
_PROBES = 512


class Samples(NamedTuple):
    """A row for each block. The first are at the `NODES`, and the others where cells begin."""

    offsets: Integers
    values: Reals
    slacks: Reals


@dataclass(frozen=True, eq=False)
class Target:
    """On the far side of an odd mirror, the function is `centre` less the value."""

    atlas: Atlas
    mirror: Mirror = "none"
    centre: float = 0
    share: ClassVar[float] = 1  # of the error, that an estimate may give to the pieces

    @property
    def bits(self) -> int:
        return self.atlas.bits - (self.mirror != "none")

    def _cells(self) -> tuple[Integers, Integers]:
        firsts, lasts, top = self.atlas.firsts, self.atlas.lasts, mask(self.atlas.bits)
        if self.mirror != "none":
            firsts, lasts = np.append(firsts, top - lasts), np.append(lasts, top - firsts)
        inside = firsts >> self.bits == 0
        return firsts[inside], np.minimum(lasts[inside], mask(self.bits))

    @cached_property
    def _marks(self) -> Integers:
        return np.unique(self._cells()[0])

    @cached_property
    def _runs(self) -> tuple[Integers, Integers]:
        """The first point of each run of the domain, and how many points come before it."""
        firsts, lasts = self._cells()
        order = np.argsort(firsts, kind="stable")
        firsts, reached = firsts[order], np.maximum.accumulate(lasts[order])
        begins = np.append(True, firsts[1:] > reached[:-1] + 1)
        sizes = reached[np.append(begins[1:], True)] - firsts[begins] + 1
        return firsts[begins], np.append(0, np.cumsum(sizes))

    def rank(self, points: Integers) -> Integers:
        """How many points of the domain are below each."""
        firsts, before = self._runs
        run = np.maximum(np.searchsorted(firsts, points, "right") - 1, 0)
        return np.clip(points - firsts[run] + before[run], before[run], before[run + 1])

    def _point(self, ranks: Integers) -> Integers:
        firsts, before = self._runs
        run = np.searchsorted(before, ranks, "right") - 1
        return firsts[run] + ranks - before[run]

    def meeting(self, starts: Integers, width: int) -> Integers:
        """The blocks that hold some of the domain."""
        return starts[self.rank(starts + (1 << width)) > self.rank(starts)]

    def _sides(self, points: Integers) -> tuple[Reals, Reals, Reals, Reals]:
        return *self.atlas.at(points), *self.atlas.at(mask(self.atlas.bits) - points)

    def at(self, points: Integers) -> tuple[Reals, Reals]:
        """As `Atlas.at`. The slack also covers how the two sides of a mirror differ."""
        if self.mirror == "none":
            return self.atlas.at(points)
        near, slack, far, other = self._sides(points)
        far = self.centre - far if self.mirror == "odd" else far
        near, far = np.where(slack < 0, far, near), np.where(other < 0, near, far)
        return (near + far) / 2, np.maximum(slack, other) + np.abs(near - far) / 2

    def samples(self, starts: Integers, width: int) -> Samples:
        starts = starts[:, None]
        ends = starts + (1 << width)
        first, last = self.rank(starts), self.rank(ends) - 1
        points = self._point(
            np.minimum(first + np.rint(NODES * (last - first)).astype(np.int64), last)
        )
        low, high = np.searchsorted(self._marks, starts), np.searchsorted(self._marks, ends) - 1
        picks = np.clip(
            low + np.rint(_MARKS * (high - low)).astype(np.int64), 0, len(self._marks) - 1
        )
        points = np.hstack([points, np.where(low <= high, self._marks[picks], points[:, :1])])
        return Samples(points - starts, *self.at(points))

    def mirrors(self, error: float) -> list["Target"]:
        """The symmetries about the middle of the argument's range that hold on samples."""
        if self.atlas.bits < 3:
            return []
        even = replace(self, mirror="even")
        count = int(even._runs[1][-1])
        ranks = np.minimum((np.arange(_PROBES) / (_PROBES - 1) * count).astype(np.int64), count - 1)
        near, slack, far, other = even._sides(np.append(even._point(ranks), even._marks))
        if (both := (slack >= 0) & (other >= 0)).mean() < 0.25:
            return []
        sums, found = (near + far)[both], []
        if np.abs(near - far)[both].max() <= error:
            found.append(even)
        elif np.ptp(sums) <= 2 * error:
            found.append(replace(self, mirror="odd", centre=float(sums.max() + sums.min()) / 2))
        return found
