"""Proves two networks equal, however little of their structure they share.

An optimiser keeps the networks that it went through. The ends may have no inner node in common, but
neighbours have most, so sweeping proves each pair. Rebuilt sums and products are proved by algebra.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from qpipe.ir.analysis.arithmetic.sums import derive
from qpipe.ir.analysis.arithmetic.words import guess_words
from qpipe.ir.analysis.behaviour import Assembly
from qpipe.ir.analysis.quadratic import sampled_products
from qpipe.ir.equivalence.networks.quadratic import vanishes_by_degree
from qpipe.ir.equivalence.networks.small_cuts import with_gates_of
from qpipe.ir.equivalence.solvers.budget import Budget
from qpipe.ir.equivalence.solvers.search import Effort, Finding, find_by_simulation, find_by_solving
from qpipe.ir.equivalence.solvers.sweeping import QUICK, THOROUGH, Patience, new_patterns, sweep
from qpipe.ir.logic import XOR, Network, verify
from qpipe.ir.support.errors import MalformedError
from qpipe.ir.support.native import kernels

Shortcut = Callable[[Network, Network], bool]  # true only with a proof that the two are equal

_STEPS_PER_GATE = 20_000  # for one sweep
_LEAST_STEPS = 1e8
_ALGEBRA_STEPS_PER_GATE = 1_600_000  # more than xag-opt spends to find a sum
_STEPS_PER_UNKNOWN_GATE = 200_000  # where nothing suggests that there is one
_STEPS_PER_REBUILT_GATE = 20_000  # a sum that was built anew is easy to derive
_SHARE_OF_A_SHORTCUT = 0.2
_SHRINKING_OF_TABLES = 3
_BRISK = Patience(300, 1000)
_STEADY = Patience(1000, 5000)


def _miter(first: Network, second: Network) -> Network:
    """Each output is true where the two differ in it."""
    assembly = Assembly(first.inputs)
    sides = [assembly.inline(network, assembly.inputs) for network in (first, second)]
    return assembly.finish(assembly.each(XOR, *sides))


def _are_equal_quadratics(first: Network, miter: Network) -> bool:
    """Samples of one side spare other functions the attempt."""
    return sampled_products(first) is not None and vanishes_by_degree(miter)


class _Pair:
    """Two networks, and the outputs in which they may yet differ. Each attempt closes some."""

    def __init__(
        self, first: Network, second: Network, patterns: kernels.Patterns, effort: Effort
    ) -> None:
        self._ends, self._patterns, self._effort = (first, second), patterns, effort
        self.open = list(range(len(first.outputs)))
        self.rest = _miter(first, second)  # has the open outputs

    def _keep(self, places: list[int]) -> None:
        self.open, self.rest = [self.open[k] for k in places], self.rest.cone(places)

    def _budget(self, steps: float) -> Budget:
        return Budget(min(steps, self._effort.most_steps), self._effort.deadline)

    def sweep(
        self,
        patience: Patience,
        share: float = 1,
        *,
        within_first: bool = False,
        xors: bool = False,
    ) -> None:
        first, second = (network.cone(self.open) for network in self._ends)
        if xors:
            first, second = (Network(*kernels.expose_xors(end.arrays)) for end in (first, second))
        miter = _miter(first, second)
        steps = _LEAST_STEPS + _STEPS_PER_GATE * len(miter.gates)
        self.rest = sweep(
            miter,
            self._budget(share * steps),
            patience,
            patterns=self._patterns,
            settled=0 if within_first else len(first.gates),
            seed=self._effort.seed,
        )
        self._keep(np.flatnonzero(self.rest.outputs).tolist())

    def compare_as_they_are(self) -> None:
        self.rest = self.rest.shared()
        self._keep(np.flatnonzero(self.rest.outputs).tolist())

    def compare_by_degree(self) -> None:
        if _are_equal_quadratics(self._ends[0], self.rest):
            self._keep([])

    def compare_tables(self) -> None:
        """Only a network that has lost most of its ANDs is likely to have had any."""
        first, second = self._ends
        if first.and_count >= _SHRINKING_OF_TABLES * second.and_count:
            merged = with_gates_of(first, second, self._effort)
            rest = _miter(first, merged).cone(self.open).shared()
            if rest.and_count < self.rest.and_count:
                self._ends, self.rest = (first, merged), rest
                self._keep(np.flatnonzero(rest.outputs).tolist())

    def compare_sums(self, steps_per_later_gate: float) -> None:
        first, second = self._ends
        for_first = self._budget(_ALGEBRA_STEPS_PER_GATE * first.nodes)
        for_second = self._budget(steps_per_later_gate * second.nodes)
        doubtful = set(self.open)
        for word in guess_words(first):
            later = None if doubtful.isdisjoint(word.digits) else derive(second, word, for_second)
            if later and later == derive(first, word, for_first):
                doubtful -= set(word.digits)
        self._keep([k for k, output in enumerate(self.open) if output in doubtful])


def _attempts(is_first: bool, is_only: bool) -> list[Callable[[_Pair], None]]:
    """Each merges in another order, and one that goes astray spoils all that comes after it."""
    algebra = _STEPS_PER_UNKNOWN_GATE if is_only else _STEPS_PER_REBUILT_GATE
    attempts: list[Callable[[_Pair], None]] = [
        lambda pair: pair.sweep(_BRISK),
        lambda pair: pair.compare_sums(algebra),
        lambda pair: pair.sweep(_STEADY),
        lambda pair: pair.sweep(THOROUGH),
    ]
    # A network that no pass has seen may be full of equal nodes.
    attempts.insert(0 if is_first else 3, lambda pair: pair.sweep(QUICK, within_first=True))
    attempts.insert(0, _Pair.compare_tables)
    if is_first and not is_only:  # but if it has few, looking for them is the dearest step
        attempts.insert(0, lambda pair: pair.sweep(_BRISK, _SHARE_OF_A_SHORTCUT))
    if is_only:  # two files, of which one may spell each XOR in ANDs
        attempts.insert(1, lambda pair: pair.sweep(QUICK, within_first=True, xors=True))
    return [_Pair.compare_by_degree, *attempts]


def _by_searching(pair: _Pair, effort: Effort, *, is_first: bool, is_only: bool) -> Finding:
    for attempt in _attempts(is_first, is_only):
        if pair.open and not effort.deadline.passed:
            attempt(pair)
    return find_by_solving(pair.rest, effort)


def _along(networks: Sequence[Network], effort: Effort, is_proved: Shortcut) -> Finding:
    patterns = new_patterns(max(networks, key=lambda network: network.nodes), seed=effort.seed)
    for position, (before, after) in enumerate(pairwise(networks)):
        if not is_proved(before, after):
            pair = _Pair(before, after, patterns, effort)
            finding = _by_searching(pair, effort, is_first=not position, is_only=len(networks) == 2)
            if finding != (None, True):
                return finding
    return Finding(None, True)


def are_alike(first: Network, second: Network) -> bool:
    """Whether linear algebra alone shows them equal."""
    return first == second or not _miter(first, second).shared().outputs.any()


def are_equal_sums(first: Network, second: Network, effort: Effort) -> bool:
    """Whether algebra proves all the outputs that are not plainly alike."""
    pair = _Pair(first, second, new_patterns(first, 1), effort)
    pair.compare_as_they_are()
    if pair.open:
        pair.compare_sums(_STEPS_PER_UNKNOWN_GATE)
    return not pair.open


def no_shortcut(first: Network, second: Network) -> bool:
    return False


def _fits(waypoint: Network, end: Network) -> bool:
    try:
        verify(waypoint)
    except MalformedError:
        return False
    return (waypoint.inputs, len(waypoint.outputs)) == (end.inputs, len(end.outputs))


def find_difference(
    networks: Sequence[Network], effort: Effort, is_proved: Shortcut = no_shortcut
) -> Finding:
    """A witness is an input on which two of the networks differ. Those between are only hints."""
    first, *between, last = networks
    networks = [first, *(own for own in between if _fits(own, first)), last]
    ends = _miter(first, last)
    finding = find_by_simulation(ends, replace(effort, insist=False))
    if finding.witness is None and not finding.complete:
        if len(networks) > 2 and _are_equal_quadratics(networks[0], ends):
            return Finding(None, True)
        finding = _along(networks, replace(effort, insist=False), is_proved)
    if finding.witness is None and not finding.complete and effort.insist:
        finding = find_by_simulation(ends, effort)
        return finding if finding.complete else _along(networks, effort, is_proved)
    return finding
