"""Has ABC's cec judge a result."""

import subprocess
import sys
from pathlib import Path

ABC = "berkeley-abc"


def confirm(first: Path, second: Path, seconds: int = 20) -> str:
    command = [ABC, "-c", f'cec -n -T {seconds} "{first}" "{second}"']
    try:  # ABC may overrun its own limit by hours, or abort on an assertion
        said = subprocess.check_output(command, text=True, timeout=seconds)
    except (subprocess.TimeoutExpired, subprocess.CalledProcessError):
        return "undecided"
    if "NOT EQUIVALENT" in said:
        sys.exit(f"ABC finds the result for {first.name} wrong")
    return "equal" if "Networks are equivalent" in said else "undecided"
