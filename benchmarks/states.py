"""CNOTs of `state-prep,cx-basis` beside Qiskit's StatePreparation, and how the compile scales.

python benchmarks/states.py
"""

import json
import math
import random
import tempfile
from functools import reduce
from pathlib import Path

import numpy as np
from measure import QPIPE, measure, print_header, print_row
from qiskit import QuantumCircuit, transpile
from qiskit.circuit.library import StatePreparation

DISTRIBUTIONS = Path(__file__).parents[1] / "examples/distributions"


def normal(count: int, seed: int = 0) -> np.ndarray:
    return [1, 1j] @ np.random.default_rng(seed).normal(size=(2, count))


def scattered(qubits: int, terms: int) -> dict[int, complex]:
    draw = random.Random(0)
    return {draw.getrandbits(qubits): amplitude for amplitude in normal(terms).real}


def small() -> dict[str, np.ndarray]:
    ones, half = np.bitwise_count(np.arange(256)), normal(128).real
    weights = {
        path.stem: np.loadtxt(path, delimiter=",", skiprows=1)[:, 1]
        for path in sorted(DISTRIBUTIONS.glob("*.csv"))
    }
    return {name: np.sqrt(column) for name, column in weights.items()} | {
        "complex, 5": normal(32),
        "GHZ": ones % 8 == 0,
        "W": ones == 1,
        "two ones": ones == 2,
        "complex product": reduce(np.kron, (normal(2, seed) for seed in range(8))),
        "two complex halves": np.kron(normal(16), normal(16, 1)),
        "mirrored": np.concatenate([half, half[::-1]]),
        "8 terms": np.array([scattered(8, 8).get(x, 0) for x in range(256)]),
        "real": normal(256).real,
        "complex": normal(256),
    }


def compiled(source: str | dict[int, complex]) -> tuple[dict, float, float]:
    with tempfile.TemporaryDirectory() as name:
        table, report = Path(name, "state.csv"), Path(name, "report.json")
        if isinstance(source, dict):
            rows = (f"{value},{complex(amplitude)}\n" for value, amplitude in source.items())
            table.write_text("value,amplitude\n" + "".join(rows))
        flags = "-p", "state-prep,cx-basis", "-o", Path(name, "state.qasm"), "--report", report
        usage = measure(*QPIPE, table if isinstance(source, dict) else source, *flags)
        return json.loads(report.read_text())["functions"][0], usage.cpu_seconds, usage.mebibytes


def by_qiskit(vector: np.ndarray) -> int:
    circuit = QuantumCircuit(int(math.log2(len(vector))))
    circuit.append(StatePreparation(vector.astype(complex), normalize=True), circuit.qubits)
    lowered = transpile(circuit, basis_gates=["u", "cx"], optimization_level=3, seed_transpiler=0)
    return lowered.count_ops().get("cx", 0)


def main() -> None:
    print_header("state", "qubits", "CNOTs", "gates", "Qiskit's CNOTs")
    for name, vector in small().items():
        costs = compiled(dict(enumerate(vector)))[0]
        print_row(name, costs["qubits"], costs["cnot"], costs["gates"], by_qiskit(vector))
    large = {
        **{f"real, {n}": dict(enumerate(normal(1 << n).real)) for n in (12, 16)},
        **{f"complex, {n}": dict(enumerate(normal(1 << n))) for n in (12, 16)},
        "GHZ, 1000": {0: 1, (1 << 1000) - 1: 1},
        "W, 200": {1 << k: 1 for k in range(200)},
        "100 terms on 200": scattered(200, 100),
        "1000 terms on 30": scattered(30, 1000),
        "OR of 40": "expr:" + "|".join(f"x{k}" for k in range(40)),
        "a < b, 32 bits each": "expr:"
        + reduce(lambda less, k: f"(~a{k} & b{k} | ~(a{k} ^ b{k}) & {less})", range(32), "0"),
    }
    print()
    print_header("state", "qubits", "helpers", "CNOTs", "check", "CPU seconds", "MiB")
    for name, source in large.items():
        costs, seconds, memory = compiled(source)
        figures = (costs[key] for key in ("qubits", "helpers", "cnot", "verification"))
        print_row(name, *figures, seconds, round(memory))


if __name__ == "__main__":
    main()
