"""One truncating `fadd` or `fmul`, on the qubits of each of the circuits in "Quantum circuits for
floating-point arithmetic".

python benchmarks/floats.py
"""

import tempfile
from pathlib import Path

from measure import print_header, print_row

import qpipe
from qpipe.passes.budgets import OverBudgetError

TYPES = {16: "half", 32: "float", 64: "double"}
PAPER = {  # qubits, T count and T-depth
    ("fadd", 16): (76, 4704, 1386),
    ("fadd", 32): (140, 11144, 3138),
    ("fadd", 64): (268, 26348, 7224),
    ("fmul", 16): (81, 6328, 2580),
    ("fmul", 32): (158, 26642, 11154),
    ("fmul", 64): (315, 122752, 52116),
}
AUTOMATIC = {  # qubits and T count
    ("fadd", 16): (100, 40_915),
    ("fadd", 32): (239, 79_415),
    ("fadd", 64): (538, 165_509),
    ("fmul", 16): (81, 3_195_745),
    ("fmul", 32): (351, 1_110_133),
    ("fmul", 64): (1675, 7_709_931),
}


def instruction(folder: Path, opcode: str, width: int) -> Path:
    source, t = folder / "f.ll", TYPES[width]
    source.write_text(
        f"define {t} @f({t} %a, {t} %b) {{\n  %r = {opcode} {t} %a, %b\n  ret {t} %r\n}}\n"
    )
    return source


def compiled(source: Path, pipeline: str, *, unitary: bool = False) -> qpipe.Result:
    return qpipe.compile(source, pipeline, float_model="truncate", unitary=unitary)


def narrowest(source: Path) -> qpipe.Result:
    try:
        return compiled(source, "word-opt,arith=0,clifford-t")
    except OverBudgetError as error:
        return compiled(source, f"word-opt,arith={error.fewest},clifford-t")


if __name__ == "__main__":
    theirs, ours = (
        ("qubits", "paper's T", "its T-depth"),
        ("`arith=N` T", "its T-depth", "unitary T"),
    )
    print_header("circuit", "N", *theirs, "`min-t=N` T", *ours, "`arith`'s fewest qubits", "its T")
    with tempfile.TemporaryDirectory() as folder:
        for (opcode, width), paper in PAPER.items():
            source, helpers = instruction(Path(folder), opcode, width), paper[0] - 3 * width
            pipeline = f"word-opt,arith={helpers},clifford-t"
            best, direct = (compiled(source, text).costs for text in (f"min-t={helpers}", pipeline))
            unitary, tight = compiled(source, pipeline, unitary=True).costs, narrowest(source).costs
            counts = best.t_count, direct.t_count, direct.t_depth, unitary.t_count
            print_row(f"{opcode} {width}", helpers, *paper, *counts, tight.qubits, tight.t_count)
    print()
    print_header("circuit", "qubits", "paper's T", "`lhrs=N` T")
    with tempfile.TemporaryDirectory() as folder:
        for (opcode, width), (qubits, t_count) in AUTOMATIC.items():
            source = instruction(Path(folder), opcode, width)
            costs = compiled(source, f"lhrs={qubits - 3 * width},clifford-t").costs
            print_row(f"{opcode} {width}", qubits, t_count, costs.t_count)
