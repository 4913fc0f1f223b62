"""T counts beside PyZX's and the best published, and how t-opt scales.

Usage: t_count.py DATA [merge] [search] [scale], where DATA/tcount holds the circuits.
"""

import random
import statistics
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

from measure import QPIPE, measure, print_header, print_row

import qpipe

T = TypeVar("T")

# With Hadamard gadgets, by AlphaTensor-Quantum and polytof.
BEST = {
    "tof_3": 13,
    "tof_5": 25,
    "tof_10": 55,
    "barenco_tof_3": 13,
    "barenco_tof_5": 33,
    "barenco_tof_10": 83,
    "mod5_4": 7,
    "mod_mult_55": 17,
    "mod_red_21": 51,
    "vbe_adder_3": 19,
    "rc_adder_6": 37,
    "csla_mux_3": 39,
    "qcla_com_7": 59,
    "adder_8": 117,
    "gf2^4_mult": 39,
    "gf2^8_mult": 123,
}


def timed(work: Callable[..., T], *arguments: object) -> tuple[T, float]:
    started = time.process_time()
    return work(*arguments), time.process_time() - started


def merge(folder: Path) -> None:
    """Both are timed from the circuit in memory to the optimised one, without a check."""
    import pyzx

    def by_pyzx(circuit: pyzx.Circuit) -> int:
        pyzx.full_reduce(graph := circuit.to_basic_gates().to_graph())
        return pyzx.tcount(graph)

    def by_qpipe(module: qpipe.Module) -> int:
        return qpipe.compile(module, "t-opt", check="off", emit="qasm").costs.t_count

    by_qpipe(qpipe.read(folder / "tof_3.qc"))  # loads the pass
    print_header("Circuit", "PyZX T", "ms", "t-opt T", "ms", "from .qc: T", "ms")
    totals = [0.0] * 3
    for name in BEST:
        runs = [timed(by_pyzx, pyzx.Circuit.load(str(folder / f"{name}.qasm")))]
        runs += [timed(by_qpipe, qpipe.read(folder / f"{name}.{end}")) for end in ("qasm", "qc")]
        print_row(name, *(cell for count, seconds in runs for cell in (count, 1000 * seconds)))
        totals = [total + 1000 * run[1] for total, run in zip(totals, runs, strict=True)]
    print_row("all", *(cell for total in totals for cell in ("", total)))


def search(folder: Path) -> None:
    print_header("Circuit", "high", "Best", "high, gadgets", "Helpers", "CNOT", "Check", "CPU s")
    ratios = []
    for name, best in BEST.items():
        path = folder / f"{name}.qasm"
        plain = qpipe.compile(path, "t-opt=high", check="off").costs
        result, seconds = timed(qpipe.compile, path, "t-opt{gadgets=true,effort=high}")
        costs = result.costs
        ratios.append(costs.t_count / best)
        counts = plain.t_count, best, costs.t_count, costs.helpers, costs.cnot
        print_row(name, *counts, result.verification, seconds)
    print(f"Geometric mean against the best: {statistics.geometric_mean(ratios):.3f}")


def scale(_: Path) -> None:
    """The whole command, on random circuits."""
    shapes = {"Clifford+T": ["h", "s", "t", "tdg", "cx", "cx"], "Toffoli": ["x", "cx", "cx", "ccx"]}
    print_header("Gates", "Qubits", "Count", "CPU s", "MiB", "Summary")
    with tempfile.TemporaryDirectory() as folder:
        source, output = Path(folder, "in.qasm"), Path(folder, "out.qasm")
        for title, qubits in ("Clifford+T", 50), ("Clifford+T", 5000), ("Toffoli", 50):
            for count in 10**5, 10**6:
                draw = random.Random(0)
                with source.open("w") as text:
                    text.write(f'OPENQASM 2.0;\ninclude "qelib1.inc";\nqreg q[{qubits}];\n')
                    for name in draw.choices(shapes[title], k=count):
                        operands = draw.sample(range(qubits), name.count("c") + 1)
                        text.write(f"{name} {','.join(f'q[{q}]' for q in operands)};\n")
                check = "off" if qubits * count > 10**9 else "auto"  # that one takes minutes
                usage = measure(*QPIPE, "-p", "t-opt", "--check", check, source, "-o", output)
                print_row(
                    title, qubits, count, usage.cpu_seconds, usage.mebibytes, usage.output.strip()
                )


if __name__ == "__main__":
    for part in merge, search, scale:
        if part.__name__ in sys.argv[2:] or not sys.argv[2:]:
            part(Path(sys.argv[1], "tcount"))
