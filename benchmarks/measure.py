"""Runs a command and measures it."""

import subprocess
import sys
import time
from pathlib import Path
from typing import NamedTuple

QPIPE = [sys.executable, "-m", "qpipe"]
# A child's peak memory starts at that of its parent, so a small process stands between.
LAUNCHER = """
import os, sys
_, status, usage = os.wait4(os.posix_spawnp(sys.argv[1], sys.argv[1:], os.environ), 0)
print(f"\\0{usage.ru_utime + usage.ru_stime} {usage.ru_maxrss}")
sys.exit(status != 0)
"""


class Usage(NamedTuple):
    output: str
    cpu_seconds: float
    wall_seconds: float
    mebibytes: float


def measure(*command: str | Path) -> Usage:
    started = time.perf_counter()
    launched = [sys.executable, "-S", "-c", LAUNCHER, *command]
    run = subprocess.run(launched, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, check=False)
    if run.returncode != 0:
        sys.exit(f"{' '.join(map(str, command))} failed:\n{run.stdout.decode()}")
    wall = time.perf_counter() - started
    output, _, usage = run.stdout.decode().rpartition("\0")
    cpu_seconds, kibibytes = map(float, usage.split())
    return Usage(output, cpu_seconds, wall, kibibytes / 1024)


def time_of_dc2(data: str) -> float:
    """On the EPFL circuit div, in CPU seconds."""
    script = f"read {Path(data, 'epfl/div.aig')}; dc2"
    return min(measure("berkeley-abc", "-c", script).cpu_seconds for _ in range(3))


def print_row(*cells: object) -> None:
    shown = (f"{cell:.2f}" if isinstance(cell, float) else str(cell) for cell in cells)
    print("|", " | ".join(shown), "|", flush=True)


def print_header(*titles: str) -> None:
    print_row(*titles)
    print("|---" + "|--:" * (len(titles) - 1) + "|")
