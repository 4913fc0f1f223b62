"""The time to compile a small program, over the time to import what qpipe builds on.

python benchmarks/startup.py PROGRAM.ll
"""

import statistics
import sys

from measure import QPIPE, measure

RUNS = 15

if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    commands = {
        "import": [sys.executable, "-c", "import numpy, pyqir, llvmlite.binding"],
        "default": [*QPIPE, sys.argv[1]],
        "xag-opt,pebble=20,lower-qir": [*QPIPE, "-p", "xag-opt,pebble=20,lower-qir", sys.argv[1]],
    }
    rounds = [
        [measure(*command).wall_seconds for command in commands.values()] for _ in range(RUNS)
    ]
    medians = [statistics.median(times) for times in zip(*rounds, strict=True)]
    for name, seconds in zip(commands, medians, strict=True):
        print(f"{name}: {seconds:.3f} s, {seconds / medians[0]:.2f} times the import")
