"""Runs a command and measures it."""

import os
import subprocess
import sys
import time
from pathlib import Path
from typing import NamedTuple

QPIPE = [sys.executable, "-m", "qpipe"]


class Usage(NamedTuple):
    output: str
    cpu_seconds: float
    wall_seconds: float
    mebibytes: float


def measure(*command: str | Path) -> Usage:
    started = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT) as process:
        output = process.stdout.read().decode()
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = status
    if status != 0:
        sys.exit(f"{' '.join(map(str, command))} failed:\n{output}")
    wall = time.perf_counter() - started
    return Usage(output, usage.ru_utime + usage.ru_stime, wall, usage.ru_maxrss / 1024)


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
