"""`lut-map` on the EPFL suite, beside ABC's `if -K 6 -a` in the same run.

    python benchmarks/luts.py DATA/epfl

ABC pays for XORs, so `free-xors=false` is the fair comparison. ABC's cec confirms both covers.
"""

import re
import statistics
import sys
import tempfile
import time
from pathlib import Path

from equivalence import ABC, confirm
from measure import measure, print_header, print_row

import qpipe


def main(circuits: list[Path], scratch: Path) -> None:
    print_header("circuit", "ABC", "XORs paid", "XORs free", "ABC cec")
    paid, free, ours, theirs = [], [], 0.0, 0.0
    for path in circuits:
        started = time.process_time()
        results = [qpipe.compile(path, "lut-map{free-xors=false}", emit="blif", check="off")]
        ours += time.process_time() - started
        results.append(qpipe.compile(path, "lut-map", emit="blif", check="off"))
        mapped = scratch / "abc.blif"
        theirs += measure(ABC, "-c", f'read "{path}"; if -K 6 -a').cpu_seconds
        measure(ABC, "-c", f'read "{path}"; if -K 6 -a; write_blif "{mapped}"')
        # Its buffers, inverters and constants on outputs are no LUTs for us either.
        text = mapped.read_text().replace("\\\n", "")
        abc = len(re.findall(r"^\.names(?: +\S+){3}", text, re.MULTILINE))
        counts = [result.report["functions"][0]["luts"] for result in results]
        verdicts = []
        for result in results:
            result.write(mapped)
            verdicts.append(confirm(path, mapped))
        print_row(path.stem, abc, *counts, ", ".join(dict.fromkeys(verdicts)))
        paid.append(counts[0] / abc)
        free.append(counts[1] / abc)
    means = map(statistics.geometric_mean, (paid, free))
    print("\nLUTs over ABC's, geometric mean: {:.3f} with XORs paid, {:.3f} free".format(*means))
    print(f"CPU time over ABC's, with XORs paid and both with reading: {ours / theirs:.2f}")


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    with tempfile.TemporaryDirectory() as folder:
        main(sorted(Path(sys.argv[1]).glob("*.aig")), Path(folder))
