"""Makes sure that the files which flags name can be written."""

import os
import re
from argparse import Namespace
from collections.abc import Iterator, Sequence
from pathlib import Path

from qpipe.ir.formats.source import STANDARD_STREAM, is_stream, require_writable
from qpipe.ir.support.errors import NOWHERE, Location, UsageError
from qpipe.ir.support.extras import require_package

_PICTURES = (".svg", ".png", ".pdf")


def _identity(name: str) -> object:
    """Equal for all names of one file."""
    try:
        found = os.fstat(0) if name == STANDARD_STREAM else Path(name).stat()
    except OSError:
        return os.path.realpath(name)
    except ValueError:
        return name
    return found.st_dev, found.st_ino


def _further_inputs(args: Namespace) -> Iterator[str]:
    yield from getattr(args, "load", ())
    yield from getattr(args, "link", ())
    yield from re.findall(r"=([^=,{}()']+)", str(getattr(args, "pipeline", "")))  # as of a device
    for binding in (*getattr(args, "bind", ()), *getattr(args, "circuit", ())):
        yield (file := binding.partition("=")[2])
        yield file.rpartition(":")[0]


def require_outputs(args: Namespace, flags: Sequence[str], *inputs: str) -> None:
    """Before the work, which may be long."""
    read = (name for name in (*inputs, *_further_inputs(args)) if name)
    taken = dict.fromkeys(map(_identity, read), "an input")
    for flag in flags:
        shown, name = "-o" if flag == "output" else f"--{flag}", getattr(args, flag)
        if name is None or (flag, name) == ("output", STANDARD_STREAM):
            continue
        if name in ("", STANDARD_STREAM):
            raise UsageError(NOWHERE, f"{shown} needs the name of a file")
        other = taken.setdefault(_identity(name), shown)
        if other != shown and not is_stream(name):
            message = f"{shown} names the same file as {other}, and would overwrite it"
            raise UsageError(Location(name), message)
        require_writable(name)
    if "plot" in flags and args.plot:
        if Path(args.plot).suffix.lower() not in _PICTURES:
            message = f"the name of a plot must end in one of {', '.join(_PICTURES)}"
            raise UsageError(Location(args.plot), message)
        require_package("matplotlib", NOWHERE, "--plot")
