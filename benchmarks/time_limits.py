"""What jobs take under --time-limit 5, as they are and with a budget of 3 helpers.

python benchmarks/time_limits.py SHARED_FOLDER [JOB...]

The limit goes by the wall clock, which other load on the machine would distort. So each compile
runs with its CPU time for a clock, as on an idle machine.
"""

import re
import runpy
import subprocess
import sys
import tempfile
from pathlib import Path

from measure import print_header, print_row

LIMIT, TIGHT = 5, 3
GUARDED = """from qpipe import UInt
def scale(x: UInt[16]) -> UInt[16]:
    return 31337 * x % 60491 if x < 60491 else x
"""
# Prints the CPU seconds up to the end of the check, or to the refusal, and then the outcome.
COMPILE = """
import ast, sys, time
time.monotonic = time.process_time
import qpipe
file, pipeline, options = ast.literal_eval(sys.argv[1])
try:
    outcome = qpipe.compile(file, pipeline, emit="qp", **options).verification
except qpipe.CompileError as error:
    outcome = "out of time" if "time ran out" in error.message else "refused"
print(time.process_time(), outcome)
"""


def timed(file: Path, pipeline: str, **options: object) -> tuple[float, str]:
    command = sys.executable, "-c", COMPILE, repr((str(file), pipeline, options))
    seconds, outcome = subprocess.check_output(command, text=True).strip().split(maxsplit=1)
    return float(seconds), outcome


def print_job(name: str, file: Path, pipeline: str, **options: object) -> None:
    lowerings, _ = timed(file, pipeline, time_limit=0, check="off", **options)
    seconds, verdict = timed(file, pipeline, time_limit=LIMIT, **options)
    tight = re.sub(r"min-.*|default", f"min-ccz={TIGHT}", pipeline)
    refusal = timed(file, tight, time_limit=LIMIT, **options)
    print_row(f"`{name}`", seconds, lowerings, seconds - lowerings, verdict, *refusal)


def main(shared: Path, names: list[str], folder: Path) -> None:
    print_header("job", "CPU s", "lowerings", "the rest", "verdict", f"within {TIGHT}", "outcome")
    for job in runpy.run_path(str(shared / "jobs/run"))["JOBS"]:
        if not names or job.name in names:
            file, function = job.source.split(":")
            unloads = job.form == "unload"
            form = {"oracle": "clean" if unloads else job.form, "adjoint": unloads}
            source = shared / "jobs" / file, job.pipeline
            print_job(job.name, *source, function=function, params=job.params, **form)
    if not names or "scale" in names:
        (file := folder / "guarded.py").write_text(GUARDED)
        print_job("scale", file, "default", function="scale", oracle="in-place")


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(sys.argv[1]), sys.argv[2:], Path(scratch))
