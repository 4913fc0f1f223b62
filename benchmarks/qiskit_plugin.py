"""Qiskit's `transpile` on a PhaseOracleGate, with its default synthesis and with the plug-in.

python benchmarks/qiskit_plugin.py
"""

import random
import time

from measure import print_header, print_row
from qiskit import QuantumCircuit, transpile
from qiskit.circuit.library import PhaseOracleGate
from qiskit.transpiler.passes import HLSConfig

CLIFFORD_T = ["cx", "h", "s", "sdg", "t", "tdg", "x", "y", "z"]
ANCILLAS = {"none": (0, 0), "4 dirty": (0, 4), "4 clean": (4, 0), "32 clean": (32, 0)}


def three_sat(variables: int, clauses: int) -> str:
    draw = random.Random(1)
    chosen = (draw.sample(range(variables), 3) for _ in range(clauses))
    literals = ([f"{draw.choice(['', '~'])}x{k}" for k in clause] for clause in chosen)
    return " & ".join(f"({' | '.join(clause)})" for clause in literals)


def less_than(bits: int) -> str:
    text = "~a0 & b0"
    for k in range(1, bits):
        text = f"~a{k} & b{k} | ~(a{k} ^ b{k}) & ({text})"
    return text


FUNCTIONS = {
    "AND of 8": " & ".join(f"x{k}" for k in range(8)),
    "3-SAT, 6 variables, 10 clauses": three_sat(6, 10),
    "3-SAT, 12 variables, 24 clauses": three_sat(12, 24),
    "a < b, 6 bits each": less_than(6),
}


def transpiled(
    text: str, clean: int, dirty: int, basis: list[str], config: HLSConfig | None
) -> dict[str, int]:
    gate = PhaseOracleGate(text)
    circuit = QuantumCircuit(gate.num_qubits + clean + dirty)
    for qubit in range(gate.num_qubits + dirty):
        circuit.h(qubit)  # so that Qiskit does not take it for clean
    circuit.barrier()
    circuit.append(gate, range(gate.num_qubits))
    return transpile(circuit, basis_gates=basis, hls_config=config, seed_transpiler=1).count_ops()


if __name__ == "__main__":
    titles = "T, Qiskit", "T, qpipe", "CNOTs, Qiskit", "CNOTs, qpipe"
    print_header("function", "ancillas", *titles, "seconds, Qiskit", "seconds, qpipe")
    for name, text in FUNCTIONS.items():
        for label, ancillas in ANCILLAS.items():
            columns = []
            for config in (None, HLSConfig(**{"Phase Oracle": ["qpipe"]})):
                started = time.process_time()
                cnots = transpiled(text, *ancillas, ["cx", "u"], config)["cx"]
                seconds = time.process_time() - started
                counts = transpiled(text, *ancillas, CLIFFORD_T, config)
                columns.append((counts.get("t", 0) + counts.get("tdg", 0), cnots, seconds))
            print_row(name, label, *(cell for pair in zip(*columns, strict=True) for cell in pair))
