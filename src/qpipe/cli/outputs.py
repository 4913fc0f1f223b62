"""Makes sure that the files which flags name can be written."""

import os
import tempfile
from argparse import Namespace
from collections.abc import Sequence
from pathlib import Path

from qpipe.ir.errors import NOWHERE, CompileError, Location, UsageError
from qpipe.ir.extras import require_package
from qpipe.ir.formats.source import STANDARD_STREAM

_PICTURES = (".svg", ".png", ".pdf")


def _require_writable(path: Path) -> None:
    try:
        if path.is_file() or path.is_dir():
            path.open("ab").close()
        if path.is_file() or not path.exists():  # it is written beside its place, and renamed
            tempfile.TemporaryFile(dir=path.resolve().parent).close()
    except OSError as error:
        message = f"cannot write the file: {error.strerror}"
        raise CompileError(Location(str(path)), message) from None


def require_outputs(args: Namespace, flags: Sequence[str], inputs: Sequence[str]) -> None:
    """Before the work, which may be long."""
    taken = {os.path.realpath(name): "an input" for name in inputs}
    for flag in flags:
        if (name := getattr(args, flag)) is None:
            continue
        if name in ("", STANDARD_STREAM):
            raise UsageError(NOWHERE, f"--{flag} needs the name of a file")
        other = taken.setdefault(os.path.realpath(name), f"--{flag}")
        if other != f"--{flag}" and name != os.devnull:
            raise UsageError(Location(name), f"--{flag} names the same file as {other}")
        _require_writable(Path(name))
    if args.plot:
        if Path(args.plot).suffix.lower() not in _PICTURES:
            message = f"the name of a plot must end in one of {', '.join(_PICTURES)}"
            raise UsageError(Location(args.plot), message)
        require_package("matplotlib", NOWHERE, "--plot")
