"""The EPFL suite beside ABC, in one run.

    python benchmarks/epfl.py DATA/epfl [rewrite|default]

`rewrite` sets one cut-rewrite pass against ABC's dc2, and has ABC's cec confirm the result.
`default` takes each circuit to checked QIR, and sets its two-qubit gates against the linear bound.
"""

import json
import statistics
import sys
import tempfile
import time
from pathlib import Path

from equivalence import ABC, confirm
from measure import QPIPE, measure, print_header, print_row

import qpipe

# mockturtle b2ce7f03, one pass of 5-input cut rewriting as in "Automatic oracle generation in
# Microsoft's Quantum Development Kit using QIR and LLVM passes", with its collapse step.
MOCKTURTLE = {
    "adder": 134, "arbiter": 7212, "bar": 1921, "cavlc": 641, "ctrl": 78, "dec": 504,
    "div": 36207, "i2c": 1068, "int2float": 208, "log2": 20190, "max": 1660, "mem_ctrl": 35544,
    "multiplier": 14245, "priority": 416, "router": 196, "sin": 3519, "sqrt": 13307,
    "square": 11557, "voter": 5409,
}  # fmt: skip


def rewrite(circuits: list[Path], scratch: Path) -> None:
    print_header("circuit", "ANDs in", "ANDs out", "mockturtle", "CPU s", "dc2 CPU s", "ABC cec")
    ratios, ours, theirs = [], 0.0, 0.0
    for path in circuits:
        started = time.process_time()
        module = qpipe.read(path)
        result = qpipe.compile(module, "cut-rewrite", emit="aig", check="off")
        seconds = time.process_time() - started
        dc2 = measure(ABC, "-c", f'read "{path}"; dc2').cpu_seconds
        result.write(scratch / "out.aig")
        counts = module.functions[0].body.and_count, result.costs.and_count, MOCKTURTLE[path.stem]
        print_row(path.stem, *counts, seconds, dc2, confirm(path, scratch / "out.aig"))
        ratios.append(counts[1] / counts[2])
        ours, theirs = ours + seconds, theirs + dc2
    print(f"\nANDs over mockturtle's, geometric mean: {statistics.geometric_mean(ratios):.3f}")
    print(f"CPU time over that of dc2, both with reading: {ours / theirs:.2f}\n")


def default(circuits: list[Path], scratch: Path) -> None:
    print_header("circuit", "ANDs", "helpers", "T", "CNOT", "CNOT / bound", "check", "MiB", "CPU s")
    for path in circuits:
        usage = measure(*QPIPE, path, "-o", scratch / "out.ll", "--report", scratch / "out.json")
        (costs,) = json.loads((scratch / "out.json").read_text())["functions"]
        # In a child, because the peak memory of a later child would count ours.
        bristol = measure(
            *QPIPE, path, "-p", "xag-opt", "--emit", "bristol", "--check", "off"
        ).output
        outputs = sum(len(port["qubits"]) for port in costs["ports"] if port["role"] == "output")
        bound = 4 * bristol.count(" XOR\n") + 8 * costs["and_count"] + outputs
        counts = (costs[name] for name in ("and_count", "helpers", "t_count", "cnot"))
        rest = costs["verification"], round(usage.mebibytes), usage.cpu_seconds
        print_row(path.stem, *counts, costs["cnot"] / bound, *rest)


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    files = [Path(sys.argv[1], f"{name}.aig") for name in MOCKTURTLE]
    with tempfile.TemporaryDirectory() as folder:
        for part in sys.argv[2:] or ["default", "rewrite"]:
            {"rewrite": rewrite, "default": default}[part](files, Path(folder))
