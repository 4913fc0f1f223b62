"""Compares two circuits by the mixed states that they make of a superposition of starts.

Results and resets are kept as records, so their probabilities are exact. Only the outcomes of
internal measurements are drawn, as those must make no difference.
"""

import random
from bisect import bisect_left
from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

from qpipe.ir.analysis.sparse import SparseState, TooDenseError
from qpipe.ir.equivalence.circuits.deferred import CircuitPair, Numbers
from qpipe.ir.equivalence.oracles import Verdict, describe, sampled
from qpipe.ir.equivalence.solvers.search import Effort
from qpipe.ir.support.bits import mask

_TOLERANCE = 1e-7
_MOST_EXHAUSTIVE_QUBITS, _MOST_QUBITS_TO_PROVE = 10, 20
_CASES, _ROUNDS = 32, 16
_STEPS, _STEPS_TO_PROVE = 3e9, 1e11
_STEPS_TO_REPEAT = 3e8

Words = NDArray[np.uint64]


def _numbered(states: Words, wires: Iterable[range]) -> Numbers:
    """The same number for the states that agree on those wires."""
    chosen = sum(mask(len(span)) << span.start for span in wires)
    masks = np.frombuffer(chosen.to_bytes(8 * states.shape[1], "little"), dtype=np.uint64)
    kept = states & masks
    keys = kept[:, 0] if len(masks) == 1 else kept.view(f"V{8 * len(masks)}")[:, 0]
    return np.unique(keys, return_inverse=True)[1]


def _wire(states: Words, wire: int) -> NDArray[np.bool_]:
    return (states[:, wire // 64] >> np.uint64(wire % 64) & np.uint64(1)).astype(bool)


def _sums(groups: Numbers, values: NDArray[np.complex128]) -> NDArray[np.complex128]:
    return np.bincount(groups, values.real) + 1j * np.bincount(groups, values.imag)


class _Ends:
    """The terms of both final states. Each density matrix is M M*, with rows and columns of M."""

    def __init__(self, pair: CircuitPair, ends: Sequence[SparseState], cases: int) -> None:
        self._wires = wires = pair.wires
        self._states = states = np.concatenate([end.states for end in ends])
        self._amplitudes = np.concatenate([end.amplitudes for end in ends]) * cases**0.5
        self._weights = np.abs(self._amplitudes) ** 2
        second = np.arange(len(states)) >= len(ends[0].states)
        self._signs = np.where(second, -1.0, 1.0)
        self._label = range(wires.others.stop, wires.others.stop + (cases - 1).bit_length())
        self._cases = np.zeros(len(states), dtype=np.int64)
        for k, wire in enumerate(self._label):
            self._cases[_wire(states, wire)] += 1 << k
        self._rows = _numbered(states, [wires.ports, wires.helpers, wires.results, self._label])
        self._columns = 2 * _numbered(states, [wires.results, wires.others]) + second

    def differ(self, cases: range) -> bool:
        """Two matrices that differ also differ on a random vector."""
        amplitudes = self._amplitudes * ((self._cases >= cases.start) & (self._cases < cases.stop))
        probe = np.exp(2j * np.pi * np.random.default_rng(0).random(self._rows.max() + 1))
        inner = _sums(self._columns, amplitudes.conj() * probe[self._rows])[self._columns]
        error = np.linalg.norm(_sums(self._rows, self._signs * amplitudes * inner))
        return bool(error > _TOLERANCE * len(cases) ** 0.5)

    def dirty(self) -> tuple[int, str] | None:
        for k, wire in enumerate(self._wires.helpers):
            weights = self._weights * _wire(self._states, wire)
            if weights.sum() > _TOLERANCE**2 * len(weights) ** 0.5:
                return int(self._cases[weights.argmax()]), f"helper {k} does not end at 0"
        return None

    def complaint(self, case: int) -> str:
        if not self.differ(range(case, case + 1)):
            return "the phase differs relative to other starts, or a measurement tells them apart"
        excess = self._signs * self._weights * (self._cases == case)
        results = _numbered(self._states, [self._wires.results])
        if np.abs(np.bincount(results, excess)).max() > _TOLERANCE:
            return "the results have other probabilities"
        return "the final states differ"


class _Simulation:
    def __init__(self, pair: CircuitPair, effort: Effort) -> None:
        self._pair, self._effort = pair, effort
        self.draws, self.spent = random.Random(effort.seed), 0

    def fault(self, cases: Sequence[int], steps: float) -> Verdict | None:
        pair, starts = self._pair, list(map(self._pair.start, cases))
        states = [SparseState(starts, circuit.qubits) for circuit in pair.circuits]
        for state, circuit in zip(states, pair.circuits, strict=True):
            outcomes = np.random.default_rng(self.draws.getrandbits(32))
            seconds = max(self._effort.deadline.remaining, 1)
            state.run(circuit, outcomes, steps=steps, seconds=seconds)
            self.spent += state.spent + 200 * len(state.states)
        ends = _Ends(pair, states, len(cases))
        if not (found := ends.dirty()) and ends.differ(range(len(cases))):
            case = bisect_left(range(len(cases) - 1), True, key=lambda k: ends.differ(range(k + 1)))
            found = case, ends.complaint(case)
        if found is None:
            return None
        start = describe(pair.functions[0], starts[found[0]])
        return Verdict("different", f"for {start}: {found[1]}")

    def samples(self, count: int) -> list[int]:
        """Some are mostly 1s, for gates with many controls."""
        width = len(self._pair.free)
        drawn = [0, mask(width)] if count > 2 else [0]
        for k in range(count - len(drawn)):
            drawn.append(0)
            for _ in range(1 + k % 4):
                drawn[-1] |= self.draws.getrandbits(width)
        return list(dict.fromkeys(drawn))


def compare_by_simulation(pair: CircuitPair, effort: Effort) -> Verdict:
    simulation, width = _Simulation(pair, effort), len(pair.free)
    is_certain = all(circuit.is_unitary for circuit in pair.circuits)
    most = _MOST_QUBITS_TO_PROVE if effort.insist else _MOST_EXHAUSTIVE_QUBITS
    steps = _STEPS_TO_PROVE if effort.insist else _STEPS
    verdict = Verdict("unknown", "too many qubits are in superposition at once")
    try:
        for done in range(_ROUNDS + 1):  # two starts first, which tell what more would cost
            count = 2 if done == 0 else min(_CASES, int(2 * steps / (simulation.spent + 1)))
            is_whole = done > 0 and width <= most and simulation.spent << width <= 2 * steps
            if done and not is_whole and (count < 2 or simulation.spent > _STEPS_TO_REPEAT):
                break
            cases = range(1 << width) if is_whole else simulation.samples(count)
            if fault := simulation.fault(cases, 2 * steps if done else steps):
                return fault
            if is_certain and len(cases) == 1 << width:
                return Verdict("proved")
            verdict = sampled("one circuit against the next", "cancelling, paths and some starts")
    except TooDenseError:
        pass
    return verdict
