"""QIR and plain LLVM IR, as text and bitcode."""

import re
from dataclasses import replace

from qpipe.ir.formats.base import Format, Request
from qpipe.ir.formats.qir.calls import can_call
from qpipe.ir.formats.qir.writer import write
from qpipe.ir.formats.source import Source, encode
from qpipe.ir.frontends.llvm.loading import is_bitcode, to_bitcode
from qpipe.ir.gates.marks import IN_QIR
from qpipe.ir.module import Dialect, Module

_STATEMENT = re.compile(r"^\s*(define|declare)\s[^@\n]*@", re.MULTILINE)


def read(source: Source, request: Request) -> Module:
    from qpipe.ir.formats.qir import reader  # most compiles only write QIR

    return reader.read(source, request)


TEXT = Format(
    name="ll",
    extensions=(".ll",),
    read=read,
    takes_params=True,
    chooses=True,
    recognises=lambda source: bool(_STATEMENT.search(source.text)),
    write=lambda module: encode(write(module)),
    dialects=(Dialect.REV, Dialect.CT),
    plain_gates=True,
    holds_a_host=True,
    is_qir=True,
    takes_calls=can_call,
    keeps_calls=True,
    natives=IN_QIR,
)
BITCODE = replace(
    TEXT,
    name="bc",
    extensions=(".bc",),
    recognises=is_bitcode,
    is_binary=True,
    write=lambda module: to_bitcode(write(module, as_bitcode=True)),
)
