"""Grover's search on Qiskit's simulator, for the examples in this folder."""

import math

from qiskit import ClassicalRegister, QuantumCircuit, transpile
from qiskit.circuit.library import grover_operator
from qiskit.transpiler.passes import HLSConfig
from qiskit_aer import AerSimulator

SHOTS = 200


def best_iterations(share: float) -> int:
    """If that share of the candidates are solutions."""
    return math.floor(math.pi / 4 / math.asin(math.sqrt(share)))


def search(
    oracle: QuantumCircuit,
    iterations: int,
    start: QuantumCircuit | None = None,
    config: HLSConfig | None = None,
) -> dict[int, float]:
    """The values that were measured, each with its share of the shots, the most frequent first."""
    bits = oracle.num_qubits - oracle.num_ancillas
    if start is None:
        start = QuantumCircuit(bits)
        start.h(range(bits))
    circuit = QuantumCircuit(*oracle.qregs, ClassicalRegister(bits, "found"))
    circuit.compose(start, range(bits), inplace=True)
    step = grover_operator(oracle, state_preparation=start)
    for _ in range(iterations):
        circuit.compose(step, inplace=True)
    circuit.measure(range(bits), range(bits))
    simulator = AerSimulator(seed_simulator=1)
    circuit = transpile(circuit, simulator, hls_config=config, optimization_level=0)
    counts = simulator.run(circuit, shots=SHOTS).result().get_counts().int_outcomes()
    return {value: counts[value] / SHOTS for value in sorted(counts, key=counts.get, reverse=True)}
