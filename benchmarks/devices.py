"""Routing beside Qiskit's transpiler on the same graphs, and the T gates that rotations take.

python benchmarks/devices.py DATA
"""

import sys
import time
from pathlib import Path

from measure import print_header, print_row
from qiskit import qasm2, transpile
from qiskit.transpiler import CouplingMap

import qpipe

CIRCUITS = {
    "tcount/adder_8.qasm": "clifford-t",
    "tcount/gf2^8_mult.qc": "clifford-t",
    "iscas/c432.aig": "default",
}
STATE = Path(__file__).parent.parent / "examples/distributions/triangle.csv"


def routing(data: Path) -> None:
    print_header("circuit", "device", "CNOTs before", "route", "Qiskit, level 1", "check")
    for name, first in CIRCUITS.items():
        before = qpipe.compile(data / name, first, emit="qasm2", unitary=True)
        circuit = qasm2.loads(before.to_bytes().decode())
        for device in ("line", "heavy-hex"):
            ours = qpipe.compile(data / name, f"{first},route={device}", emit="qp", unitary=True)
            coupling = CouplingMap(ours.report["functions"][0]["layout"]["edges"])
            coupling.make_symmetric()
            options = {"basis_gates": ["u3", "cx"], "optimization_level": 1, "seed_transpiler": 0}
            theirs = transpile(circuit, coupling_map=coupling, **options).count_ops()["cx"]
            print_row(name, device, before.costs.cnot, ours.costs.cnot, theirs, ours.verification)


def rotations() -> None:
    print_header("error", "achieved", "T gates", "CPU seconds")
    for error in ("1e-2", "1e-4", "1e-8"):
        started = time.process_time()
        (entry,) = qpipe.compile(STATE, f"state-prep,rotations={error}").report["functions"]
        achieved = f"{entry['rotation_error']['achieved']:.2e}"
        print_row(error, achieved, entry["t_count"], time.process_time() - started)


if __name__ == "__main__":
    routing(Path(sys.argv[1]))
    print()
    rotations()
