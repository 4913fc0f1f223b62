"""`min-depth` on sums and comparisons, and `xag-depth` by itself on the EPFL suite.

    python benchmarks/depth.py [DATA/epfl]

ABC's cec confirms the results for the suite.
"""

import statistics
import sys
import tempfile
import time
from pathlib import Path

from arithmetic import typed
from equivalence import confirm
from measure import print_header, print_row

import qpipe
from qpipe import UInt


def operations(scratch: Path) -> None:
    print_header("operation", "given as", "ANDs", "AND depth", "T", "T-depth", "helpers")
    for bits in (32, 64):
        number = UInt[bits]
        sources = {
            "add": typed(lambda a, b: a + b, number, number, number),
            "a < b": typed(lambda a, b: a < b, bool, number, number),
        }
        for name, source in sources.items():
            qpipe.compile(source, "", emit="aig").write(netlist := scratch / "ripple.aig")
            for given_as, given in (("Python", source), ("ripple-carry AIGER", netlist)):
                costs = qpipe.compile(given, "min-depth").costs
                gates = costs.t_count, costs.t_depth, costs.helpers
                print_row(f"{bits}-bit {name}", given_as, costs.and_count, costs.and_depth, *gates)


def suite(circuits: list[Path], scratch: Path) -> None:
    print_header("circuit", "ANDs in", "ANDs out", "depth in", "depth out", "CPU s", "ABC cec")
    ands, depths = [], []
    for path in circuits:
        before = qpipe.compile(path, "", emit="aig", check="off").costs
        started = time.process_time()
        result = qpipe.compile(path, "xag-depth", emit="blif", check="off")
        seconds, after = time.process_time() - started, result.costs
        counts = before.and_count, after.and_count, before.and_depth, after.and_depth
        result.write(scratch / "out.blif")
        print_row(path.stem, *counts, seconds, confirm(path, scratch / "out.blif"))
        ands.append(after.and_count / before.and_count)
        depths.append(after.and_depth / before.and_depth)
    means = map(statistics.geometric_mean, (depths, ands))
    print("\nOut over in, geometric mean: {:.3f} for the depth, {:.3f} for ANDs".format(*means))


if __name__ == "__main__":
    if len(sys.argv) > 2:
        sys.exit(__doc__)
    with tempfile.TemporaryDirectory() as folder:
        operations(Path(folder))
        for data in sys.argv[1:]:
            print()
            suite(sorted(Path(data).glob("*.aig")), Path(folder))
