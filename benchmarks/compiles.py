"""Four large compiles through `default` to checked QIR, in units of ABC's dc2 on the circuit div.

python benchmarks/compiles.py SHARED_FOLDER
"""

import json
import sys
import tempfile
from pathlib import Path

from measure import QPIPE, measure, print_header, print_row, time_of_dc2

RUNS = 3  # of which the quickest counts, as for the unit
PRODUCT = """from qpipe import UInt, oracle
@oracle
def product(a: UInt[64], b: UInt[64]) -> UInt[64]:
    return a * b % (2**64 - 59)
"""


def main(shared: Path, folder: Path) -> None:
    (product := folder / "modular.py").write_text(PRODUCT)
    rounds, output, report = shared / "jobs/rounds.py", folder / "out.ll", folder / "out.json"
    compiles = {
        "SHA-256 preimage, phase oracle": (rounds, "-f", "sha256_preimage", "--oracle", "phase"),
        "32-bit `odd_gcd`": (rounds, "-f", "odd_gcd"),
        "`a * b % (2**64 - 59)`": (product,),
        "AES-128 in Bristol Fashion": (shared / "data/bristol/aes_128.txt",),
    }
    unit = time_of_dc2(str(shared / "data"))
    print(f"One unit is {unit:.2f} CPU seconds.\n")
    print_header("compile", "CPU seconds", "units", "MiB", "T", "CNOT", "verdict")
    for name, source in compiles.items():
        runs = (measure(*QPIPE, *source, "-o", output) for _ in range(RUNS))
        best = min(runs, key=lambda usage: usage.cpu_seconds)
        measure(*QPIPE, *source, "-o", output, "--report", report)  # whose breakdown takes time
        (entry,) = json.loads(report.read_text())["functions"]
        usage = best.cpu_seconds, best.cpu_seconds / unit, round(best.mebibytes)
        print_row(
            name, *usage, f"{entry['t_count']:,}", f"{entry['cnot']:,}", entry["verification"]
        )


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(sys.argv[1]), Path(scratch))
