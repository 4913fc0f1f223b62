"""The SHA-256 and AES-128 examples through `default` to QIR, and again with ten times the rounds.

python benchmarks/ciphers.py
"""

import json
import tempfile
from pathlib import Path

from measure import QPIPE, measure, print_header, print_row

EXAMPLES = Path(__file__).resolve().parent.parent / "examples"
CIPHERS = {
    "SHA-256": ([EXAMPLES / "c/sha256.c", "-f", "sha256_rounds"], (16, 64, 160)),
    "AES-128": ([EXAMPLES / "python/aes128.py"], (2, 10, 20)),
}

if __name__ == "__main__":
    print_header(
        "function", "rounds", "ANDs", "helpers", "T", "CNOT", "MiB", "CPU s", "time / first"
    )
    with tempfile.TemporaryDirectory() as folder:
        files = "-o", Path(folder, "out.ll"), "--report", Path(folder, "out.json")
        for name, (source, sizes) in CIPHERS.items():
            first = None
            for rounds in sizes:
                usage = measure(*QPIPE, *source, "--param", f"rounds={rounds}", *files)
                (costs,) = json.loads(files[-1].read_text())["functions"]
                first = first or usage.cpu_seconds
                counts = (costs[key] for key in ("and_count", "helpers", "t_count", "cnot"))
                times = usage.cpu_seconds, usage.cpu_seconds / first
                print_row(name, rounds, *counts, round(usage.mebibytes), *times)
