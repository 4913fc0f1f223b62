"""Runs Qiskit circuits on the amplitudes that are not 0, so that helpers cost next to nothing."""

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import ControlledGate

_NEGLIGIBLE = 1e-12


class State:
    """Basis states of up to 63 qubits, each with its amplitude. It starts with all qubits at 0."""

    def __init__(self) -> None:
        self.basis, self.amplitudes = np.zeros(1, np.int64), np.ones(1, complex)

    def _apply(self, matrix: np.ndarray, target: int, fires: np.ndarray) -> None:
        bits = self.basis >> target & 1
        staying = self.amplitudes * np.where(fires, matrix[bits, bits], 1)
        leaving = self.amplitudes * np.where(fires, matrix[1 - bits, bits], 0)
        basis = np.concatenate([self.basis, self.basis ^ 1 << target])
        amplitudes = np.concatenate([staying, leaving])
        if matrix.all():  # then terms can meet
            basis, places = np.unique(basis, return_inverse=True)
            amplitudes, parts = np.zeros(len(basis), complex), amplitudes
            np.add.at(amplitudes, places, parts)
        kept = np.abs(amplitudes) > _NEGLIGIBLE
        self.basis, self.amplitudes = basis[kept], amplitudes[kept]

    def run(self, circuit: QuantumCircuit) -> None:
        """Its gates act on one qubit, perhaps under controls."""
        self.amplitudes = self.amplitudes * np.exp(1j * circuit.global_phase)
        for instruction in circuit.data:
            gate = instruction.operation
            *controls, target = (circuit.find_bit(qubit).index for qubit in instruction.qubits)
            fires = np.ones(len(self.basis), bool)
            for k, qubit in enumerate(controls):
                fires &= self.basis >> qubit & 1 == gate.ctrl_state >> k & 1
            matrix = (gate.base_gate if isinstance(gate, ControlledGate) else gate).to_matrix()
            self._apply(matrix, target, fires)

    def chance_of_one(self, qubit: int) -> float:
        return float((np.abs(self.amplitudes[self.basis >> qubit & 1 == 1]) ** 2).sum())

    def vector(self, qubits: int) -> np.ndarray:
        """Of the first qubits. All others must be 0."""
        found = np.zeros(1 << qubits, complex)
        found[self.basis] = self.amplitudes
        return found
