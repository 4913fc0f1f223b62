"""Runs a QIR program on qirrunner."""

import subprocess
import sys

from qpipe.ir.errors import CompileError, Location
from qpipe.ir.extras import require_package
from qpipe.ir.formats.llvm.loading import load, to_bitcode
from qpipe.ir.formats.qir.program import is_entry_point
from qpipe.ir.formats.source import Source

# qirrunner aborts its process on some programs, such as one that passes a gate a qubit twice.
_CHILD = """
import sys, qirrunner
shots, seed, entry = sys.argv[1:]
try:
    qirrunner.run_bytes(sys.stdin.buffer.read(), entry or None, int(shots), int(seed))
except Exception as error:
    sys.exit(str(error))
"""


def run(source: Source, *, shots: int, seed: int, entry: str | None) -> None:
    """The program's output goes straight to our standard output."""
    here = Location(source.name)
    require_package("qirrunner", here, "running a program")
    file = load(source)
    if not any(is_entry_point(file.normal, name) for name in file.normal.functions):
        hint = "link it with a program, or compile it with --profile adaptive"
        raise CompileError(here, "the module has no entry point", hint=hint)
    command = [sys.executable, "-P", "-c", _CHILD, str(shots), str(seed % 2**64), entry or ""]
    child = subprocess.run(
        command, input=to_bitcode(file.text), stderr=subprocess.PIPE, check=False
    )
    if child.returncode != 0:
        said = child.stderr.decode(errors="replace").split("stack backtrace")[0]
        lines = [
            line for line in said.splitlines() if line.strip() and "RUST_BACKTRACE" not in line
        ]
        unlinked = "link" in said.lower()
        raise CompileError(
            here,
            "qirrunner could not run the program",
            note="\n".join(lines[:4]),
            hint="if an operation has no body yet, fill it with --bind" if unlinked else "",
        )
