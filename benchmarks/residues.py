"""Arithmetic on residues beside Qualtran's, and at full size the time and memory of a compile.

python benchmarks/residues.py [DATA]

With a data folder that holds epfl/div.aig, times are given as ratios to ABC's dc2 on div.
"""

import json
import sys
import tempfile
from pathlib import Path

from measure import QPIPE, measure, print_header, print_row, time_of_dc2
from qualtran import Bloq, QMontgomeryUInt
from qualtran.bloqs import mod_arithmetic as theirs
from qualtran.bloqs.cryptography.ecc import ECAdd
from qualtran.bloqs.cryptography.rsa import ModExp
from qualtran.resource_counting import QECGatesCost, get_cost_value
from residue_functions import N64, N2048, K, N

SOURCE = Path(__file__).with_name("residue_functions.py")
RESIDUE = QMontgomeryUInt(256)
SHORTER = 2**31 - 1  # some bloqs keep multiples of the prime in 64 bits; they count by the width

# Our function, form, controls and pipeline, and Qualtran's bloq.
ROWS = [
    ("add", "in-place", 0, "min-ccz", theirs.ModAdd(256, N)),
    ("add", "in-place", 1, "min-ccz", theirs.CModAdd(RESIDUE, N)),
    ("subtract", "in-place", 0, "min-ccz", theirs.ModSub(RESIDUE, N)),
    ("subtract", "in-place", 1, "min-ccz", theirs.CModSub(RESIDUE, N)),
    ("add_constant", "in-place", 0, "min-ccz", theirs.ModAddK(256, N, K)),
    ("add_constant", "in-place", 1, "min-ccz", None),  # counting CModAddK does not end
    ("negate", "in-place", 0, "min-ccz", theirs.ModNeg(RESIDUE, N)),
    ("negate", "in-place", 1, "min-ccz", theirs.CModNeg(RESIDUE, N)),
    ("double", "in-place", 0, "min-ccz", theirs.ModDbl(RESIDUE, N)),
    ("scale", "in-place", 0, "min-ccz", None),
    ("scale", "in-place", 1, "min-ccz", theirs.CModMulK(RESIDUE, K, N)),
    ("product", "clean", 0, "min-ccz", theirs.DirtyOutOfPlaceMontgomeryModMul(256, 4, SHORTER)),
    ("square", "clean", 0, "min-ccz", None),
    ("inverse", "clean", 0, "min-ccz", theirs.KaliskiModInverse(256, SHORTER)),
    ("add_point", "in-place", 0, "min-volume", ECAdd(256, SHORTER, window_size=4)),
    ("power64", "clean", 0, "min-ccz", ModExp(65537, N64, 96, 64)),
    ("power2048", "clean", 0, "min-ccz=4400", ModExp(65537, N2048, 3072, 2048)),
]


def toffolis_of(bloq: Bloq) -> int:
    counts = get_cost_value(bloq, QECGatesCost()).total_t_and_ccz_count(ts_per_rotation=0)
    return int(counts["n_ccz"] + counts["n_t"] // 4)


if __name__ == "__main__":
    dc2 = time_of_dc2(sys.argv[1]) if sys.argv[1:] else None
    titles = "Qualtran's Toffolis", "ours", "qubits", "check", "time / dc2" if dc2 else "CPU s"
    print_header("operation", *titles, "MiB")
    with tempfile.TemporaryDirectory() as folder:
        report = Path(folder, "report.json")
        for function, form, controls, pipeline, bloq in ROWS:
            flags = "--oracle", form, "--controls", str(controls), "-p", pipeline
            usage = measure(*QPIPE, "costs", SOURCE, "-f", function, *flags, "--report", report)
            (ours,) = json.loads(report.read_text())["functions"]
            name = function + ", controlled" * controls
            counts = (
                f"{toffolis_of(bloq):,}" if bloq else "",
                f"{ours['ccz']:,}",
                f"{ours['qubits']:,}",
            )
            time = f"{usage.cpu_seconds / (dc2 or 1):.1f}"
            print_row(name, *counts, ours["verification"], time, round(usage.mebibytes))
