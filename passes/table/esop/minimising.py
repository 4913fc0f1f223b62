"""Schedules the annealing of an ESOP: which start, at which prices, how hot and for how long."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from qpipe.ir.logic import Network
from qpipe.ir.support.deadlines import Deadline
from qpipe.ir.support.native import kernels
from qpipe.ir.table import Cubes

Cost = Literal["cubes", "literals", "gates"]


class Prices(NamedTuple):
    cube: int
    literal: int
    negative: int  # on top of `literal`
    mark: int  # for each output that a cube has


_PRICES: dict[Cost, Prices] = {
    "cubes": Prices(1000, 40, 20, 60),
    "literals": Prices(4, 200, 1, 2),
    "gates": Prices(200, 20, 200, 600),
}
# A rise in price of this much is taken half of the time.
_HOT, _WARM, _COLD = 300.0, 130.0, 10.0
_MOST_HEATED_CUBES = 300  # more would not have the time to settle again
_RUNS = 3  # of a small ESOP, as one may end in a poor valley

_STEPS_PER_PAIR = 50_000
_STEPS_PER_CUBE = 10_000
_ENOUGH_STEPS, _MOST_STEPS = 3e8, 3e9
_STEPS_FOR_CARES = 1e9
_TRIAL, _SEARCH, _POLISH = 0.05, 0.75, 0.2  # shares of the steps


def _steps_for(cubes: int) -> float:
    return min(_STEPS_PER_PAIR * cubes**2, _ENOUGH_STEPS + _STEPS_PER_CUBE * cubes, _MOST_STEPS)


@dataclass(frozen=True)
class Minimiser:
    cost: Cost
    effort: float  # multiplies the steps
    seed: int
    deadline: Deadline
    cares: Network | None

    @cached_property
    def _cares(self) -> kernels.Cares | None:
        limits = _STEPS_FOR_CARES, self.deadline.remaining
        return kernels.Cares(self.cares.arrays, *limits) if self.cares else None

    def score(self, esop: Cubes) -> tuple[int, int]:
        """The cost, and what breaks its ties."""
        negatives, marks = (int(np.count_nonzero(a)) for a in (esop.literals == 0, esop.marks))
        price = int(np.dot(_PRICES[self.cost], (len(esop), esop.literal_count, negatives, marks)))
        return len(esop) if self.cost == "cubes" else price, price

    def _anneal(
        self, esop: Cubes, cost: Cost, steps: float, hot: float, cold: float, run: int = 0
    ) -> Cubes:
        arrays = np.ascontiguousarray(esop.literals), np.ascontiguousarray(esop.marks)
        goal, limits = (_PRICES[cost], cost == "cubes"), (steps, self.deadline.remaining)
        found = kernels.anneal(
            arrays, self._cares, *goal, hot, cold, self.seed ^ run << 32, *limits
        )
        return Cubes(*found, "esop")

    def most_promising(self, starts: Sequence[Cubes]) -> Cubes:
        """The best after a short trial of each."""
        steps = _TRIAL * self.effort * _steps_for(min(map(len, starts)))
        tried = (self._anneal(start, self.cost, steps, _WARM, _COLD) for start in starts)
        return min(tried, key=self.score)

    def minimised(self, esop: Cubes, among: int = 0) -> Cubes:
        """If it is a part of `among` cubes, it gets its share of their steps."""
        among = max(among, len(esop), 1)
        steps = self.effort * _steps_for(among) * len(esop) / among
        heat = min(_MOST_HEATED_CUBES / among, 1.0)
        hot = _WARM + heat * (_HOT - _WARM)
        # Few cubes are a good start for the other costs too.
        runs = _RUNS if heat == 1 and self.effort >= 1 else 1
        schedule = _SEARCH * steps / runs, hot, heat * _WARM
        ends = (self._anneal(esop, "cubes", *schedule, run=k) for k in range(runs))
        found = min(ends, key=replace(self, cost="cubes").score)
        if self.cost != "cubes":
            found = min(esop, found, key=self.score)
            found = self._anneal(found, self.cost, _SEARCH * steps, hot, heat * _WARM)
        return self._anneal(found, self.cost, _POLISH * steps, heat * _WARM, heat * _COLD)
