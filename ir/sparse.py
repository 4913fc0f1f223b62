"""Simulates any circuit on a few basis states at once, keeping only the non-zero amplitudes."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from qpipe.ir.circuit import NONE, Circuit, Kind
from qpipe.ir.logic import to_patterns
from qpipe.ir.matrices import Matrix, matrix_of

_MOST_CELLS = 1 << 26  # terms times qubits
_MOST_TERMS = 1 << 18


class TooDenseError(Exception):
    """Too many qubits are in superposition at once."""


class SparseState:
    """An even superposition of cases. Each term remembers its case, so cases never interfere."""

    def __init__(self, cases: Sequence[int], qubits: int) -> None:
        bits = np.unpackbits(to_patterns(cases, qubits).view(np.uint8), axis=1, bitorder="little")
        self._values = bits[:, : len(cases)].astype(np.bool_)  # a row per qubit, a column per term
        self._cases = np.arange(len(cases), dtype=np.uint32)
        self._amplitudes = np.full(len(cases), len(cases) ** -0.5, dtype=np.complex128)

    def terms(self) -> dict[tuple[int, int], complex]:
        """Amplitudes by the position of the case and the basis state."""
        states = np.packbits(self._values.T, axis=1, bitorder="little")
        return {
            (int(case), int.from_bytes(state.tobytes(), "little")): complex(amplitude)
            for case, state, amplitude in zip(self._cases, states, self._amplitudes, strict=True)
        }

    def run(self, circuit: Circuit, random: "np.random.Generator") -> None:
        outcomes = [False] * circuit.bits
        for kind, target, controls, bit, _, angles in circuit:
            if kind == Kind.MEASURE:
                outcomes[bit] = self._measure(target, random)
            elif kind == Kind.RESET:
                self._measure(target, random)
                self._values[target] = False
            elif bit == NONE or outcomes[bit]:
                fires = np.ones(len(self._cases), dtype=np.bool_)
                for control in controls:
                    fires &= self._values[control >> 1] != control & 1
                if kind in (Kind.X, Kind.AND, Kind.UNAND):
                    self._values[target] ^= fires
                elif (matrix := matrix_of(kind, angles))[0, 1] == 0:
                    turns = np.where(self._values[target], matrix[1, 1], matrix[0, 0])
                    self._amplitudes[fires] *= turns[fires]
                else:
                    self._mix(target, matrix, fires)

    def _keep(self, terms: NDArray[np.intp], amplitudes: NDArray[np.complex128]) -> None:
        self._values, self._cases = self._values[:, terms], self._cases[terms]
        self._amplitudes = amplitudes

    def _measure(self, qubit: int, random: "np.random.Generator") -> bool:
        weights = np.abs(self._amplitudes) ** 2
        outcome = bool(random.random() * weights.sum() < weights[self._values[qubit]].sum())
        kept = np.flatnonzero(self._values[qubit] == outcome)
        self._keep(kept, self._amplitudes[kept] / math.sqrt(weights[kept].sum()))
        return outcome

    def _mix(self, qubit: int, matrix: Matrix, fires: NDArray[np.bool_]) -> None:
        ones = self._values[qubit].astype(np.intp)
        columns = np.where(fires, matrix[:, ones], np.eye(2)[:, ones])
        self._values[qubit] = False
        cases = self._cases.view(np.uint8).reshape(-1, 4)
        keys = np.ascontiguousarray(np.hstack([cases, np.packbits(self._values.T, axis=1)]))
        _, firsts, groups = np.unique(
            keys.view(f"V{keys.shape[1]}").ravel(), return_index=True, return_inverse=True
        )
        amplitudes = np.zeros(2 * len(firsts), dtype=np.complex128)
        np.add.at(amplitudes, groups, self._amplitudes * columns[0])
        np.add.at(amplitudes, groups + len(firsts), self._amplitudes * columns[1])
        kept = np.flatnonzero(np.abs(amplitudes) > 1e-10)
        if len(kept) > _MOST_TERMS or len(kept) * len(self._values) > _MOST_CELLS:
            raise TooDenseError
        self._keep(firsts[kept % len(firsts)], amplitudes[kept])
        self._values[qubit] = kept >= len(firsts)
