"""The values that get a helper of their own, and the XOR sums that they are computed from.

Every AND gets a helper, and XORs are summed in place whenever an AND needs them. That alone is
quadratic on adders and hashes, so long sums that are read again are kept alive: on the helper of
one of their ANDs where possible, and otherwise on a new one.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise
from typing import Final, NamedTuple

import numpy as np

from qpipe.ir.circuit import Integers
from qpipe.ir.logic import Network
from qpipe.ir.support.native import kernels

# A XOR of terms: ONE, an input by its position, or step k as `inputs + k`.
Sum = frozenset[int]

ONE: Final = -1
_UNIT: Final[Sum] = frozenset({ONE})
_MOST_EXTRA_CNOTS = 4_000_000  # that a budget may cost
_LARGE = 10_000  # gates
_TOLERANCES = (0, 2, 8, 32, 128, 1024, 1 << 14)


def terms(total: Sum) -> list[int]:
    return sorted(total)[ONE in total :]


class Step(NamedTuple):
    """The value (left AND right) XOR tail. A plain sum has no factors."""

    left: Sum
    right: Sum
    tail: Sum

    def renamed(self, rename: Callable[[Sum], Sum]) -> "Step":
        """The terms must keep their order."""
        return Step(*map(rename, self))

    @property
    def ands(self) -> int:
        return 1 if self.left else 0

    @property
    def cnots(self) -> int:
        """To compute it once."""
        shared = len(self.left & self.right - _UNIT)
        folds = len((self.left | self.right) - _UNIT) - 2 + (shared > 0) if self.left else 0
        return 2 * folds + len(self.tail - _UNIT)


def _cut(items: Integers, bounds: Integers) -> list[list[int]]:
    flat = items[bounds[0] : bounds[-1]].tolist()
    return [flat[start:stop] for start, stop in pairwise((bounds - bounds[0]).tolist())]


class PackedSteps:
    """As kernels/pebble/sums.hpp lays them out. Without a budget, none has to become a `Step`."""

    def __init__(self, inputs: int, outputs: int, terms: Integers, starts: Integers) -> None:
        self.terms, self.starts, self._inputs = terms, starts, inputs
        self._bounds = starts[: len(starts) - outputs]
        self.outputs = list(map(frozenset, _cut(terms, starts[len(self._bounds) - 1 :])))
        # Each use of a term by a step, as one number that sorts by the step.
        step, part = np.divmod(np.repeat(np.arange(3 * len(self)), np.diff(self._bounds)), 3)
        is_variable = terms[: len(step)] != ONE
        self._uses, self._parts = (step << 32 | terms[: len(step)])[is_variable], part[is_variable]

    def __len__(self) -> int:
        return len(self._bounds) // 3

    def __getitem__(self, index: int) -> Step:
        return self._steps[index]

    def __iter__(self) -> Iterator[Step]:
        return iter(self._steps)

    @cached_property
    def _steps(self) -> list[Step]:
        sums = map(frozenset, _cut(self.terms, self._bounds))
        return list(map(Step, sums, sums, sums))

    def sizes(self) -> tuple[list[int], list[int]]:
        """What `Step.ands` and `Step.cnots` give."""
        in_factors = np.sort(self._uses[self._parts < 2], kind="stable")
        in_both = in_factors[1:][in_factors[1:] == in_factors[:-1]]
        factors, shared, tail = (
            np.bincount(uses >> 32, minlength=len(self))
            for uses in (in_factors, in_both, self._uses[self._parts == 2])
        )
        ands = np.minimum(factors, 1)
        return ands.tolist(), (2 * ands * (factors - shared - 2 + (shared > 0)) + tail).tolist()

    def reads(self) -> list[list[int]]:
        uses = np.sort(self._uses[self._uses.astype(np.int32) >= self._inputs], kind="stable")
        uses = uses[np.diff(uses, prepend=-1) != 0]
        bounds = np.searchsorted(uses >> 32, np.arange(len(self) + 1)).astype(np.int32)
        return _cut(uses.astype(np.int32) - self._inputs, bounds)


@dataclass(frozen=True)
class Graph:
    inputs: int
    steps: list[Step] | PackedSteps
    outputs: list[Sum]
    # Steps that are computed once, onto the output of this position, and read from there.
    hosts: dict[int, int] = field(default_factory=dict)

    @staticmethod
    def of_needed(inputs: int, steps: dict[int, Step], outputs: list[Sum]) -> "Graph":
        """Takes steps by their terms, in order but with gaps, and keeps those that outputs need."""
        needed = set[int]().union(*outputs)
        for term in reversed(steps):
            if term in needed:
                needed.update(*steps[term])
        kept = [term for term in steps if term in needed]
        renamed = {term: term for term in range(ONE, inputs)}
        renamed |= {term: position for position, term in enumerate(kept, inputs)}

        def rename(total: Sum) -> Sum:
            return frozenset(map(renamed.__getitem__, total))

        return Graph(inputs, [steps[t].renamed(rename) for t in kept], list(map(rename, outputs)))

    def on_clean_outputs(self) -> "Graph":
        """An output can host a step if its other steps have hosts. Those are added at the end."""
        unhosted = [set(self.steps_in(total)) for total in self.outputs]
        ready, hosts = list(reversed(range(len(unhosted)))), dict[int, int]()
        while ready:
            position = ready.pop()
            if len(unhosted[position]) == 1 and (step := min(unhosted[position])) not in self.sinks:
                hosts[step] = position
                for fed in self.feeds[self.inputs + step]:
                    unhosted[fed].remove(step)
                    ready.append(fed)
        return replace(self, hosts=hosts)

    def steps_in(self, total: Sum) -> list[int]:
        return sorted(term - self.inputs for term in total if term >= self.inputs)

    @cached_property
    def reads(self) -> list[list[int]]:
        if isinstance(self.steps, PackedSteps):
            return self.steps.reads()
        return [self.steps_in(left | right | tail) for left, right, tail in self.steps]

    @cached_property
    def sizes(self) -> tuple[list[int], list[int]]:
        """The ANDs of each step, and its CNOTs."""
        if isinstance(self.steps, PackedSteps):
            return self.steps.sizes()
        return [step.ands for step in self.steps], [step.cnots for step in self.steps]

    @cached_property
    def needs(self) -> list[list[int]]:
        """What a step reads from helpers."""
        if not self.hosts:
            return self.reads
        return [[step for step in read if step not in self.hosts] for read in self.reads]

    @cached_property
    def sinks(self) -> set[int]:
        """The steps that need no helper: those with a host, and those that only outputs read."""
        return set(range(len(self.steps))).difference(*self.needs)

    @cached_property
    def feeds(self) -> dict[int, list[int]]:
        """For each term, the outputs that it is part of."""
        found: dict[int, list[int]] = {}
        for position, total in enumerate(self.outputs):
            for term in total:
                found.setdefault(term, []).append(position)
        return found

    @cached_property
    def cnots(self) -> int:
        return 2 * sum(self.sizes[1]) + sum(map(len, self.outputs))

    @property
    def plain_sums(self) -> int:
        return self.sizes[0].count(0)


def _grouped(network: Network, tolerance: int, allowance: float, share: bool) -> Graph | None:
    """Keeps a sum alive if summing it anew for each reader adds over `tolerance` terms.

    With `share`, a sum may take over the helper of an AND that others read.
    """
    found = kernels.group_sums(network.arrays, tolerance, allowance, share and tolerance > 0)
    if found is None:
        return None
    steps = PackedSteps(network.inputs, len(network.outputs), *found)
    return Graph(network.inputs, steps, steps.outputs)


def graphs(network: Network, *, linear: bool, share: bool = True) -> Iterator[Graph]:
    """From many sums kept alive to none. `linear` allows 4 CNOTs per XOR and 2 per AND.

    A tolerance of 0 is always within that, since each XOR is then summed for one reader only.
    """
    network = network.pruned()
    allowance = 4 * network.xor_count + 2 * network.and_count + len(network.outputs)
    allowance += 0 if linear else min(64 * allowance, _MOST_EXTRA_CNOTS)

    def rising(tolerances: Sequence[int]) -> Iterator[Graph]:
        for tolerance in tolerances:
            limit = allowance if tolerance else math.inf
            graph = _grouped(network, tolerance, limit, share)
            if graph is None or graph.cnots > limit:
                return
            yield graph
            if graph.plain_sums == 0:
                return

    # On a large network, the low tolerances take long and are only needed if the others fail.
    skipped = 2 if len(network.gates) > _LARGE else 0
    found = False
    for graph in rising(_TOLERANCES[skipped:]):
        found = True
        yield graph
    if not found:
        low = list(rising(_TOLERANCES[:skipped]))
        yield from low
        if len(low) == 1:  # half a step up still saves many helpers
            yield from rising([1])
