"""Finds the messages that toy_hash.c takes to a digest, from 0 to 63. It needs clang.

python preimage.py [DIGEST]
"""

import sys
from pathlib import Path

from amplify import best_iterations, search

import qpipe

SOURCE = Path(__file__).with_name("toy_hash.c")
MESSAGES, PREIMAGES = 256, 4


def main(digest: int = 42) -> None:
    options = {"function": "hashes_to", "params": {"digest": digest}}
    result = qpipe.compile(SOURCE, "min-t=4", oracle="phase", unitary=True, **options)
    found = search(result.to_qiskit(), best_iterations(PREIMAGES / MESSAGES))
    messages = sorted(list(found)[:PREIMAGES])
    print("messages", *messages, f"in {sum(found[each] for each in messages):.0%} of shots")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
