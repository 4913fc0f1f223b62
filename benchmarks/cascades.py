"""`esop,rev-opt` on twelve PLAs, beside MustangQ's ESOP circuits.

    python benchmarks/cascades.py DATA/pla

Gates and complexity, the qubits summed over all gates, are recounted from the OpenQASM. MustangQ's
are from "Demonstration of a Hardware-Independent Toolkit for Automated Quantum Subcircuit
Synthesis". The T counts are those of `clifford-t`, without `rev-opt` and with it.
"""

import statistics
import sys
from pathlib import Path

from measure import print_header, print_row

import qpipe

MUSTANGQ = {
    "squar5": (52, 150),
    "Z9sym": (157, 530),
    "inc": (118, 441),
    "Z5xp1": (100, 291),
    "dist": (220, 918),
    "f51m": (88, 239),
    "mlp4": (147, 615),
    "clip": (188, 824),
    "addm4": (219, 942),
    "b11": (132, 517),
    "apex4": (5565, 35393),
    "ex5": (756, 4374),
}


def recount(qasm: str) -> tuple[int, int]:
    assert "negctrl" not in qasm
    gates = [line for line in qasm.splitlines()[2:] if not line.startswith("qubit")]
    return len(gates), sum(gate.count("[") for gate in gates)


def main(folder: Path) -> None:
    titles = "gates", "MustangQ", "complexity", "MustangQ", "check", "rev-opt s", "T before", "T"
    print_header("function", "qubits", *titles)
    ratios = []
    for name, theirs in MUSTANGQ.items():
        esop = qpipe.compile(folder / f"{name}.pla", "esop", emit="qp").module
        result = qpipe.compile(esop, "rev-opt", emit="qasm")
        ours = recount(result.to_bytes().decode())
        seconds = sum(p["seconds"] for p in result.report["passes"] if p["name"] == "rev-opt")
        expanded = (qpipe.compile(esop, p, emit="qp") for p in ("clifford-t", "rev-opt,clifford-t"))
        counts = ours[0], theirs[0], ours[1], theirs[1]
        t_counts = (each.costs.t_count for each in expanded)
        print_row(name, result.costs.qubits, *counts, result.verification, seconds, *t_counts)
        ratios.append([a / b for a, b in zip(ours, theirs, strict=True)])
    means = map(statistics.geometric_mean, zip(*ratios, strict=True))
    print("\nOver MustangQ's, geometric mean: {:.2f} for gates, {:.2f} complexity".format(*means))


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    main(Path(sys.argv[1]))
