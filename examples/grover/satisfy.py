"""Finds a model of a DIMACS file. The oracle is Qiskit's own gate, and the plug-in synthesises it.

python satisfy.py [FILE.cnf]
"""

import sys
from pathlib import Path

from amplify import best_iterations, search
from qiskit import AncillaRegister, QuantumCircuit, QuantumRegister
from qiskit.circuit.library import PhaseOracleGate
from qiskit.transpiler.passes import HLSConfig

ANCILLAS = 4


def find_model(path: str | Path) -> dict[str, bool] | None:
    gate = PhaseOracleGate.from_dimacs_file(str(path))
    formula, variables = gate.boolean_expression, QuantumRegister(gate.num_qubits)
    oracle = QuantumCircuit(variables, AncillaRegister(ANCILLAS))
    oracle.append(gate, variables)
    config = HLSConfig(**{"Phase Oracle": ["qpipe"]})
    # The number of models is not known, so guess ever fewer.
    for halvings in range(0, gate.num_qubits + 1, 2):
        found = search(oracle, best_iterations(2**-halvings), config=config)
        values = tuple(bool(next(iter(found)) >> k & 1) for k in range(gate.num_qubits))
        if formula.simulate(values):
            return dict(zip(formula.args, values, strict=True))
    return None


if __name__ == "__main__":
    model = find_model(sys.argv[1] if sys.argv[1:] else Path(__file__).with_name("party.cnf"))
    if model is None:
        sys.exit("found no model")
    print(*(name if value else f"~{name}" for name, value in model.items()))
