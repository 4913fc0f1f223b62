"""Two-qubit gates after `cnot-opt`, and after Qiskit's level-3 transpiler on the same files.

python benchmarks/cnots.py DATA_FOLDER [PIPELINE]
"""

import sys
import tempfile
import time
from pathlib import Path
from statistics import geometric_mean

from measure import print_header, print_row
from qiskit import qasm2, transpile

import qpipe


def compare(title: str, paths: list[Path], pipeline: str) -> None:
    print_header(title, "clifford-t", "Qiskit", pipeline, "T before", "T after", "CPU s", "check")
    ratios = []
    for path in paths:
        before = qpipe.compile(path, "clifford-t", emit="qp", check="off").costs
        theirs = transpile(
            qasm2.load(path),
            basis_gates=["cx", "u"],
            optimization_level=3,
            seed_transpiler=0,
            qubits_initially_zero=False,
        ).count_ops()["cx"]
        started = time.process_time()
        result = qpipe.compile(path, pipeline, emit="qp")
        seconds, ours = time.process_time() - started, result.costs
        ratios.append(ours.cnot / theirs)
        counts = before.cnot, theirs, ours.cnot, before.t_count, ours.t_count
        print_row(path.stem, *counts, seconds, result.verification)
    print(f"\nOurs over Qiskit's, geometric mean: {geometric_mean(ratios):.3f}\n")


def main(data: Path, pipeline: str = "cnot-opt") -> None:
    compare("circuit", sorted(data.glob("tcount/*.qasm")), pipeline)
    with tempfile.TemporaryDirectory() as folder:
        for source in data.glob("iscas/*.aig"):
            oracle = qpipe.compile(source, "xag-opt,clifford-t", unitary=True, check="off")
            oracle.write(Path(folder, f"{source.stem}.qasm"), "qasm2")
        compare("unitary oracle", sorted(Path(folder).iterdir()), pipeline)


if __name__ == "__main__":
    main(Path(sys.argv[1]), *sys.argv[2:])
