"""Verdicts and times of the check after the passes on gates.

python benchmarks/circuit_check.py DATA [PIPELINE ...]
"""

import sys
from collections import Counter
from pathlib import Path

from measure import print_header, print_row

import qpipe

PIPELINES = "t-opt", "t-opt{gadgets=true,effort=medium}", "cnot-opt", "cx-basis"


def main(data: Path, pipelines: list[str]) -> None:
    print_header("pipeline", "verdicts", "passes (s)", "check (s)", "slowest check (s)")
    for pipeline in pipelines:
        verdicts, passes, checks = Counter[str](), 0.0, []
        for path in sorted(data.glob("tcount/*.q*")):
            result = qpipe.compile(path, pipeline, emit="qp")
            verdicts[result.verification] += 1
            *others, check = (step["seconds"] for step in result.report["passes"])
            passes, checks = passes + sum(others), [*checks, check]
        counts = ", ".join(f"{count} {verdict}" for verdict, count in verdicts.items())
        print_row(f"`{pipeline}`", counts, passes, sum(checks), max(checks))


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2:] or list(PIPELINES))
