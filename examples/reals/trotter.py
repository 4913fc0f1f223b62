"""Moves a wave packet in Morse's potential by Trotter steps, beside the exact motion.

The potential is an approximated angle. The kinetic energy is a polynomial in the bits of the
momentum, so its angle is exact.
"""

import math

import numpy as np
from qiskit import QuantumCircuit
from qiskit.synthesis import synth_qft_full
from simulation import State

import qpipe
from qpipe import Int, UInt

BITS, LENGTH, MASS = 7, 8.0, 8.0
DEPTH, STIFFNESS, CENTRE = 6.0, 0.7, 2.5
STEPS, TICK = 6, 0.12


def potential(point: UInt[BITS]) -> float:
    position = LENGTH * point / 2**BITS
    return DEPTH * (1 - math.exp(-STIFFNESS * (position - CENTRE))) ** 2


def kinetic(wave_number: Int[BITS]) -> float:
    return (2 * math.pi / LENGTH) ** 2 / (2 * MASS) * wave_number**2


def half_a_kick(point: UInt[BITS]) -> float:
    return -TICK / 2 * potential(point)


def drift(wave_number: Int[BITS]) -> float:
    return -TICK * kinetic(wave_number)


def trotter_step() -> QuantumCircuit:
    kick = qpipe.compile(half_a_kick, "approx{total=1e-3},min-volume", oracle="angle", unitary=True)
    free = qpipe.compile(drift, "min-volume", oracle="angle", unitary=True)
    for name, own in ("potential", kick.costs), ("kinetic energy", free.costs):
        print(f"the {name} takes {own.ccz} Toffolis and {own.rotations} rotations")
    circuit = QuantumCircuit(max(kick.costs.qubits, free.costs.qubits))
    fourier = synth_qft_full(BITS).decompose("swap")
    for part in kick.to_qiskit(), fourier.inverse(), free.to_qiskit(), fourier, kick.to_qiskit():
        circuit.compose(part, range(part.num_qubits), inplace=True)
    return circuit


def exact_motion(packet: np.ndarray) -> np.ndarray:
    size = len(packet)
    fourier = np.fft.fft(np.eye(size), norm="ortho")
    speeds = np.diag([kinetic(k) for k in np.fft.fftfreq(size, 1 / size)])
    hamiltonian = fourier.conj().T @ speeds @ fourier + np.diag([*map(potential, range(size))])
    energies, modes = np.linalg.eigh(hamiltonian)
    return modes @ (np.exp(-1j * STEPS * TICK * energies) * (modes.conj().T @ packet))


if __name__ == "__main__":
    positions = LENGTH * np.arange(2**BITS) / 2**BITS
    packet = np.exp(-4 * (positions - 3.4) ** 2) + 0j
    packet /= np.linalg.norm(packet)
    state, step = State(), trotter_step()
    state.basis, state.amplitudes = np.arange(2**BITS), packet
    for _ in range(STEPS):
        state.run(step)
    moved, exact = state.vector(BITS), exact_motion(packet)
    for name, wave in ("start", packet), ("circuit", moved), ("exact", exact):
        print(f"{name}: mean position {(positions * np.abs(wave) ** 2).sum():.4f}")
    print(f"the two states differ by {np.linalg.norm(moved - exact):.4f}")
