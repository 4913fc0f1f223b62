"""`pebble` under tight budgets: ciphers beside `default`, and small netlists beside caterpillar.

    python benchmarks/budgets.py DATA

DATA has the folders epfl, iscas and bristol.
"""

import sys
import tempfile
from pathlib import Path

from measure import print_header, print_row
from optimiser import optimise

import qpipe

CIPHERS = {"aes_128": 2000, "sha256": 8000}
# Qubits and Toffolis of caterpillar's SAT pebbling (commit 4c6f766c, a stored measurement).
CATERPILLAR = {"epfl/ctrl": (55, 123), "iscas/c432": (108, 374), "epfl/int2float": (73, 309)}


def ciphers(data: Path, output: Path) -> None:
    print_header("circuit", "helpers", "T", "T / default", "time / default", "MiB", "check")
    for name, helpers in CIPHERS.items():
        path = data / "bristol" / f"{name}.txt"
        free, free_usage = optimise(path, "default", output)
        tight, usage = optimise(path, f"pebble={helpers},clifford-t", output)
        (costs,) = tight["functions"]
        print_row(
            name,
            costs["helpers"],
            costs["t_count"],
            costs["t_count"] / free["functions"][0]["t_count"],
            usage.cpu_seconds / free_usage.cpu_seconds,
            round(usage.mebibytes),
            costs["verification"],
        )


def netlists(data: Path, output: Path) -> None:
    print_header("circuit", "qubits", "Toffolis", "caterpillar's qubits", "its Toffolis", "check")
    for name, (qubits, toffolis) in CATERPILLAR.items():
        path = data / f"{name}.aig"
        (function,) = qpipe.read(path).functions
        helpers = qubits - function.input_bits - function.output_bits
        pipeline = f"xag-opt=high,pebble={helpers},decompose"
        (costs,) = optimise(path, pipeline, output, "--oracle", "clean", "--unitary")[0][
            "functions"
        ]
        print_row(
            path.stem, costs["qubits"], costs["toffoli"], qubits, toffolis, costs["verification"]
        )


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    with tempfile.TemporaryDirectory() as folder:
        ciphers(Path(sys.argv[1]), Path(folder) / "oracle.ll")
        print()
        netlists(Path(sys.argv[1]), Path(folder) / "oracle.ll")
