"""Rust to LLVM IR, with what it calls of the standard library."""

import re
import tempfile
from pathlib import Path

from qpipe.ir.formats.source import Source
from qpipe.ir.frontends.llvm.names import demangled, is_called
from qpipe.ir.frontends.llvm.pruning import Entities
from qpipe.ir.frontends.llvm.tokens import unquote
from qpipe.ir.frontends.native.tools import output_of, program

# As a release build, in which sums wrap. That level also states the lengths behind references.
# LLVM's passes stay off, so the arithmetic is as it was written and unused functions survive.
_FLAGS = (
    "- --edition=2021 --error-format=short --cap-lints=allow -g -Copt-level=1 -Cpanic=abort "
    "-Cno-prepopulate-passes -Clink-dead-code -Ccodegen-units=1"
)
_ALONE = "--crate-type=lib --emit=llvm-ir"
_WITH_LIBRARY = "--crate-type=cdylib --emit=llvm-ir,link -Clto=fat"
_LIBRARY_FILE = re.compile(r"/rustc/|/rust/deps/|(.*/)?library/(core|alloc|std)/")
_MANGLED = ("@_ZN", '@"_ZN', "@_R")


def _entities(source: Source, flags: str, text: str) -> Entities:
    crate = re.sub(r"\W|^(?=\d)", "_", source.stem, flags=re.ASCII)
    command = [program("rustc", source, _ALONE), *_FLAGS.split(), *flags.split()]
    folder = Path(source.name).resolve().parent  # where `mod` looks
    with tempfile.TemporaryDirectory(prefix="qpipe-") as out:
        output_of([*command, f"--crate-name={crate}", "--out-dir", out], source, text, folder)
        written = (Path(out) / f"{crate}.ll").read_text("utf-8", "surrogateescape")
    return Entities(written.replace('filename: "<anon>"', 'filename: "<stdin>"'))


def _roots(crate: Entities, function: str | None) -> list[str]:
    """Those of the crate's own functions that may be meant, or that another file may call."""
    own = [
        name
        for name in crate.functions
        if crate.is_defined(name) and not _LIBRARY_FILE.match(crate.file_of(name) or "/rustc/")
    ]
    paths = {name: demangled(unquote(name[1:])) for name in own}
    exported = [name for name in own if not name.startswith(_MANGLED)]
    if function is None:  # closures, and the methods of traits, have no plain path
        return exported + [name for name in own if paths[name]]
    named = [name for name in own if is_called(paths[name] or name[1:], function)]
    return exported + (named if named or f"@{function}" in exported else own)


def compiled(source: Source, function: str | None) -> str:
    """Linking the standard library takes seconds, so it is done only for a crate that needs it."""
    crate = _entities(source, _ALONE, source.unicode)
    roots = _roots(crate, function) + crate.constructors()
    part = Entities(text := crate.needed_by(roots))
    missing = (
        name for name in part.functions if not (part.is_defined(name) or part.is_fatal(name))
    )
    if not any(name.startswith(_MANGLED) for name in missing):
        return text
    whole = _entities(source, _WITH_LIBRARY, f"{source.unicode}\nextern crate std as _;")
    # The symbols of the two builds differ in their hashes.
    paths = {demangled(unquote(name[1:])) or name for name in roots}
    names = [*whole.functions, *whole.constructors()]
    return whole.needed_by(n for n in names if (demangled(unquote(n[1:])) or n) in paths)
