"""xag-opt at one effort, beside ABC's dc2 in the same run. ABC's cec judges each result.

    python benchmarks/optimiser.py DATA low|medium|high [epfl|iscas|bristol|generated ...]

DATA has the folders epfl and iscas with AIGER files, and bristol with Bristol Fashion.
"""

import json
import statistics
import sys
import tempfile
from pathlib import Path

from equivalence import ABC, confirm
from measure import QPIPE, Usage, measure, print_header, print_row

# ANDs after mockturtle's optimisation loop (commit b2ce7f03, a stored measurement), and the fewest
# that we found published.
EPFL = {
    "adder": (128, 128), "arbiter": (7210, 1079), "bar": (939, 832), "cavlc": (417, 394),
    "ctrl": (44, 44), "dec": (280, 280), "div": (8785, 5132), "i2c": (805, 557),
    "int2float": (154, 85), "log2": (16974, 8773), "max": (1462, 872), "mem_ctrl": (35431, 4695),
    "multiplier": (7582, 7582), "priority": (219, 219), "router": (156, 92), "sin": (2019, 1959),
    "sqrt": (4567, 4567), "square": (5231, 4596), "voter": (1378, 1378),
}  # fmt: skip


def circuits(data: Path, suite: str, scratch: Path) -> list[Path]:
    if suite != "generated":
        return sorted((data / suite).glob("*.txt" if suite == "bristol" else "*.aig"))
    paths, blif = [], scratch / "generated.blif"
    for kind, name in (("a", "adder"), ("m", "multiplier")):
        for bits in (8, 16, 32, 64):
            paths.append(scratch / f"{name}{bits}.aig")
            script = f"gen -{kind} -N {bits} {blif}; read {blif}; strash; dc2; write {paths[-1]}"
            measure(ABC, "-c", script)
    return paths


def optimise(path: Path, pipeline: str, output: Path, *flags: str) -> tuple[dict, Usage]:
    report = output.with_suffix(".json")
    usage = measure(*QPIPE, path, "-p", pipeline, "-o", output, "--report", report, *flags)
    return json.loads(report.read_text()), usage


def run(paths: list[Path], effort: str, scratch: Path) -> dict[str, int]:
    print_header("circuit", "ANDs in", "out", "CPU s", "MiB", "check", "ABC cec")
    counts, gains, ours, checking, theirs = {}, [], 0.0, 0.0, 0.0
    for path in paths:
        plain, result = scratch / "plain.aig", scratch / "result.aig"
        before = optimise(path, "", plain, "--check", "off")[0]["functions"][0]["and_count"]
        source = path if path.suffix == ".aig" else plain
        report, usage = optimise(path, f"xag-opt={effort}", result, "--jobs", "1")
        (costs,) = report["functions"]
        counts[path.stem] = after = costs["and_count"]
        verdicts = costs["verification"], confirm(source, result)
        print_row(path.stem, before, after, usage.cpu_seconds, round(usage.mebibytes), *verdicts)
        gains.append(after / before)
        ours += usage.cpu_seconds
        checking += sum(step["seconds"] for step in report["passes"] if step["name"] == "check")
        theirs += measure(ABC, "-c", f'read "{source}"; dc2').cpu_seconds
    print(f"\nANDs out over ANDs in, geometric mean: {statistics.geometric_mean(gains):.3f}")
    unchecked = (ours - checking) / theirs
    print(f"CPU time over that of dc2: {ours / theirs:.2f}, or {unchecked:.2f} less the check")
    return counts


if __name__ == "__main__":
    if len(sys.argv) < 3:
        sys.exit(__doc__)
    with tempfile.TemporaryDirectory() as folder:
        for suite in sys.argv[3:] or ["epfl", "iscas", "bristol", "generated"]:
            paths = circuits(Path(sys.argv[1]), suite, Path(folder))
            counts = run(paths, sys.argv[2], Path(folder))
            for column, peer in enumerate(("the loop's", "the best") if suite == "epfl" else ()):
                mean = statistics.geometric_mean(n / EPFL[k][column] for k, n in counts.items())
                print(f"ANDs over {peer}, geometric mean: {mean:.3f}")
            print()
