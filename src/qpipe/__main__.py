import os
import sys

# `python -m` searches the current folder first, where a numpy.py may lie among the inputs.
if not sys.flags.safe_path and os.path.realpath(sys.path[0]) == os.path.realpath("."):
    del sys.path[0]

from qpipe.cli.main import main

raise SystemExit(main())
