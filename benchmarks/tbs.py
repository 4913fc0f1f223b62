"""Transformation-based synthesis beside MustangQ's, and its time on large permutations.

python benchmarks/tbs.py DATA
"""

import random
import sys
import tempfile
import time
from pathlib import Path

from measure import print_header, print_row

import qpipe

METHODS = "basic", "bidirectional", "reed-muller"
MUSTANGQ = {  # qubits and gates
    "squar5": (9, 1463),
    "Z9sym": (10, 6028),
    "inc": ("-", "-"),
    "Z5xp1": (10, 5983),
    "dist": (10, 5737),
    "f51m": (8, 426),
    "mlp4": ("-", "-"),
    "clip": (11, 15396),
    "addm4": ("-", "-"),
    "b11": ("-", "-"),
    "apex4": ("-", "-"),
    "ex5": ("-", "-"),
}


def timed(path: Path, pipeline: str) -> tuple[qpipe.Result, float]:
    """The CPU time includes the check."""
    started = time.process_time()
    return qpipe.compile(path, pipeline, emit="qp"), time.process_time() - started


def tables(data: Path) -> None:
    theirs = "MustangQ qubits", "MustangQ gates"
    print_header("function", *theirs, "qubits", *METHODS, "default", "complexity", "s", "check")
    for name, published in MUSTANGQ.items():
        path = data / "pla" / f"{name}.pla"
        named = [timed(path, f"embed,tbs={method},rev-opt")[0].costs.gates for method in METHODS]
        result, seconds = timed(path, "embed,tbs,rev-opt")
        circuit = result.module.functions[0].circuit
        assert not (circuit.controls & 1).any(), "negative controls must be paid for in X gates"
        ours = len(circuit), len(circuit) + len(circuit.controls), seconds, result.verification
        print_row(name, *published, circuit.qubits, *named, *ours)


def permutations(folder: Path) -> None:
    print_header("permutation", "bits", "pipeline", "gates", "s", "check")
    for bits in (12, 16):
        size = 1 << bits
        cases = {
            "random": random.Random(0).sample(range(size), size),
            "`5 * x + 1`": [(5 * x + 1) % size for x in range(size)],
        }
        for title, images in cases.items():
            path = folder / "permutation.pla"
            rows = (f"{x:0{bits}b} {y:0{bits}b}" for x, y in enumerate(images))
            path.write_text("\n".join([f".i {bits}", f".o {bits}", *rows]))
            for pipeline in ("tbs=bidirectional", "tbs"):
                result, seconds = timed(path, pipeline)
                row = f"`{pipeline}`", result.costs.gates, seconds, result.verification
                print_row(title, bits, *row)


if __name__ == "__main__":
    tables(Path(sys.argv[1]))
    print()
    with tempfile.TemporaryDirectory() as scratch:
        permutations(Path(scratch))
