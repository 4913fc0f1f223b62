"""Proves the soft floats against SMT-LIB's theory, and records the digest of each that is proved.

python3 scripts/prove_floats.py [--all]

It proves the expansions that have changed since they were recorded, or with --all each anew. The
exit status is 1 if one is refuted or undecided. That one is left out of the record.
"""

import argparse
import sys
import time
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parent.parent / "tests"))

from qpipe.ir.word.expansion import expansion_of
from qpipe.ir.word.floats import LAYOUTS
from qpipe.pipelines.check.floats import RECORD, entry_of
from support.float_proofs import uses
from support.float_proofs.proving import prove


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--all", action="store_true")
    wanted = {entry_of(*use, expansion_of(*use)): use for use in uses(*LAYOUTS).values()}
    proved = set() if parser.parse_args().all else set(RECORD.read_text().splitlines())
    for entry, use in wanted.items():
        if entry not in proved:
            start = time.process_time()
            status, witness = prove(*use, expansion_of(*use))
            seconds = f"{time.process_time() - start:.1f} s"
            print(entry.split()[0], status, *map(hex, witness), seconds, flush=True)
            if status == "proved":
                proved.add(entry)
        RECORD.write_text("".join(f"{entry}\n" for entry in wanted if entry in proved))
    sys.exit(not proved.issuperset(wanted))


if __name__ == "__main__":
    main()
