"""Compiles every file of a folder with `default` under a cap of 4 GiB, and lists what happened.

    python benchmarks/every_file.py DATA [SUBFOLDER ...]

A file may be refused, and the reason is shown. A crash, or 5 minutes of CPU time, fails the run.
"""

import os
import resource
import subprocess
import sys
from collections import Counter
from pathlib import Path

from measure import QPIPE, print_header, print_row

CAP, CPU_SECONDS = 4 << 30, 300


def capped() -> None:
    resource.setrlimit(resource.RLIMIT_AS, (CAP, CAP))
    resource.setrlimit(resource.RLIMIT_CPU, (CPU_SECONDS, CPU_SECONDS))


def main(data: Path, folders: list[str]) -> None:
    outcomes = Counter[str]()
    print_header("file", "outcome", "CPU seconds", "said")
    for path in sorted(path for name in folders or ["*"] for path in data.glob(f"{name}/**/*.*")):
        command, before = [*QPIPE, path.relative_to(data), "-o", os.devnull], os.times()
        done = subprocess.run(
            command, cwd=data, preexec_fn=capped, capture_output=True, text=True, check=False
        )
        seconds = sum(os.times()[2:4]) - sum(before[2:4])
        outcome = {0: "compiled", 1: "refused", 2: "refused"}.get(done.returncode, "failed")
        outcomes[outcome] += 1
        print_row(path.relative_to(data), outcome, seconds, " ".join(done.stderr.split())[:300])
    print("\n" + ", ".join(f"{count} {outcome}" for outcome, count in sorted(outcomes.items())))
    sys.exit(outcomes["failed"] > 0)


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    main(Path(sys.argv[1]), sys.argv[2:])
