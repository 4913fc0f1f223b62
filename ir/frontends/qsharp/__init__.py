"""Q#: functions and programs as input, and operations as output."""

import re

from qpipe.ir.formats.base import Format, Request
from qpipe.ir.formats.circuits.qsharp import write
from qpipe.ir.formats.source import Source
from qpipe.ir.module import Dialect, Module

_DECLARATION = re.compile(
    r"^[ \t]*(internal )?(operation|function) +\w+ *\((\s*\(*\w+|\)) *:", re.MULTILINE
)


def _read(source: Source, request: Request) -> Module:
    from qpipe.ir.frontends.qsharp.programs import read
    from qpipe.ir.frontends.qsharp.projects import read_project

    if source.name.endswith(".json"):
        return read_project(source, lambda whole: read(whole, request))
    return read(source, request)


QSHARP = Format(
    name="qs",
    extensions=(".qs",),
    read=_read,
    recognises=lambda source: bool(_DECLARATION.search(source.text)),
    takes_params=True,
    takes_data=True,
    chooses=True,
    write=write,
    dialects=(Dialect.REV, Dialect.CT),
    plain_gates=True,
    takes_calls=lambda module: module.target.keep_calls,
    keeps_calls=True,
    has_functors=True,
)
