"""Real functions beside published records, and PREPARE beside Qualtran's.

python benchmarks/reals.py [DATA]

With a data folder that holds epfl/div.aig, times are given as ratios to ABC's dc2 on div.
"""

import json
import sys
import tempfile
from pathlib import Path

import numpy as np
from measure import QPIPE, measure, print_header, print_row, time_of_dc2
from qualtran.bloqs.state_preparation import StatePreparationAliasSampling
from qualtran.resource_counting import QubitCount, get_cost_value
from residues import toffolis_of

SOURCE = Path(__file__).with_name("real_functions.py")
LONG = 12  # the effort of a long search

# Our function, form and error, and the Toffolis and qubits of the record in andigu/uncompute.
ROWS = [
    ("gaussian", "add", 1e-7, (1583, 139)),
    ("arcsine", "add", 1e-7, (1348, 115)),
    ("coulomb", "add", 1.92e-6, (1140, 142)),
    ("well", "angle", 1e-4, None),
    ("call", "amplitude", 1e-3, None),
]


def print_compile(name: str, peer: tuple[int, int] | None, *arguments: str | Path) -> None:
    usage = measure(*QPIPE, "costs", *arguments, "--report", report)
    (ours,) = json.loads(report.read_text())["functions"]
    counts = (f"{ours[field]:,}" for field in ("ccz", "qubits", "rotations", "volume"))
    theirs = f"{peer[0] * peer[1]:,}" if peer else ""
    print_row(name, *counts, theirs, ours["verification"], f"{usage.cpu_seconds / (dc2 or 1):.1f}")


if __name__ == "__main__":
    dc2 = time_of_dc2(sys.argv[1]) if sys.argv[1:] else None
    titles = "Toffolis", "qubits", "rotations", "volume", "peer's volume", "check"
    print_header("function, form, error", *titles, "time / dc2" if dc2 else "CPU s")
    with tempfile.TemporaryDirectory() as folder:
        report, table = Path(folder, "report.json"), Path(folder, "weights.npy")
        for function, form, error, record in ROWS:
            name, flags = f"{function}, {form}, {error:g}", ("-f", function, "--oracle", form)
            usual = f"approx{{total={error}}},min-volume"
            print_compile(name, record, SOURCE, *flags, "-p", usual)
            if record:
                longer = f"approx{{total={error},effort={LONG}}},min-volume"
                print_compile(f"the same, effort={LONG}", record, SOURCE, *flags, "-p", longer)
        np.save(table, weights := np.random.default_rng(0).random(1024))
        bloq = StatePreparationAliasSampling.from_probabilities(
            [*weights / weights.sum()], precision=1e-6
        )
        peer = toffolis_of(bloq), int(get_cost_value(bloq, QubitCount()))
        pipeline = "state-prep{method=alias,error=1e-6},min-volume"
        print_compile("PREPARE of 1,024 weights, 1e-06", peer, table, "-p", pipeline)
