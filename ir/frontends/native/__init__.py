"""C, C++ and Rust. Each file goes through its compiler to LLVM IR, and LLVM links them."""

import re
from contextlib import suppress
from pathlib import Path

from qpipe.ir.formats.base import Format, Request
from qpipe.ir.formats.qir.reader import read_file
from qpipe.ir.formats.source import NATIVE_EXTENSIONS, Source
from qpipe.ir.frontends.llvm.loading import LlvmFile, link
from qpipe.ir.frontends.llvm.names import full_name, is_called
from qpipe.ir.frontends.llvm.pruning import without_aliases
from qpipe.ir.frontends.native import clang
from qpipe.ir.module import Module
from qpipe.ir.support.errors import NOWHERE, CompileError, Location, UsageError

_CPP_NAME = re.compile(r"\w+(::\w+)*")


def _language(source: Source) -> str:
    suffix = Path(source.name).suffix
    for language, extensions in NATIVE_EXTENSIONS.items():
        if suffix.lower() in extensions:
            return language
    raise UsageError(Location(source.name), "only files of C, C++ and Rust can be linked")


def _compiled(source: Source, request: Request) -> str:
    if (language := _language(source)) == "rs":
        from qpipe.ir.frontends.native import rustc

        return without_aliases(rustc.compiled(source, request.function))
    if language == "c":
        return clang.compiled(source, "c", request.build, with_unused=bool(request.function))
    return without_aliases(clang.compiled(source, "c++", request.build))


def _defines(file: LlvmFile, name: str) -> bool:
    defined = (symbol for symbol, own in file.normal.functions.items() if own.body)
    return any(symbol == name or is_called(full_name(file, symbol), name) for symbol in defined)


def _read(source: Source, request: Request) -> Module:
    sources = [source, *request.build.link]
    languages = set(map(_language, sources))
    if languages == {"rs"} and request.strict and (request.build.include or request.build.define):
        raise UsageError(NOWHERE, "-I and -D are for C and C++, and the input is Rust")
    units = [(own.name, _compiled(own, request)) for own in sources]
    file, name = link(units), request.function or ""
    if _language(source) == "cpp" and _CPP_NAME.fullmatch(name) and not _defines(file, name):
        with suppress(CompileError):  # there is no such function, as the reader will say
            first = _compiled(clang.with_a_use(source, name), request)
            file = link([(source.name, first), *units[1:]])
    return read_file(file, request)


C, CPP, RUST = (
    Format(
        name=name, extensions=extensions, read=_read, takes_params=True, chooses=True, links=True
    )
    for name, extensions in NATIVE_EXTENSIONS.items()
)
