"""C and C++ to LLVM IR."""

from pathlib import Path
from typing import Literal

from qpipe.ir.formats.base import Build
from qpipe.ir.formats.source import Source, encode
from qpipe.ir.frontends.native.tools import output_of, program
from qpipe.ir.support.errors import CompileError

# Unoptimised code keeps the arithmetic as it was written, and line tables place our diagnostics.
_FLAGS = (
    "-S -emit-llvm -O0 -fno-discard-value-names -gline-tables-only -ffp-contract=off -w "
    "-fdebug-compilation-dir=. "  # or it shortens the paths of headers
    "-fintegrated-cc1 -fno-crash-diagnostics"  # one process to end, and no files left by a crash
)
_CPP_FLAGS = "-std=gnu++20 -fno-threadsafe-statics"  # an oracle has no threads to lock out
# Before version 15, clang has _Float16 on x86 only with this feature.
_HALF_PRECISION = "-Xclang -target-feature -Xclang +avx512fp16"


def with_a_use(source: Source, function: str) -> Source:
    """C++ leaves out a static or inline function that nothing uses."""
    use = f"\n[[gnu::used]] static auto qpipe_wanted = &{function};\n"
    return Source(source.name, encode(source.text + use))


def compiled(
    source: Source, language: Literal["c", "c++"], build: Build, *, with_unused: bool = False
) -> str:
    """`with_unused` keeps the static functions of C that nothing calls."""
    command = [program("clang", source, "-S -emit-llvm"), "-x", language, *_FLAGS.split()]
    command += _CPP_FLAGS.split() * (language == "c++") + ["-femit-all-decls"] * with_unused
    command += ["-iquote", str(Path(source.name).resolve().parent)]
    command += [f"-I{folder}" for folder in build.include] + [f"-D{d}" for d in build.define]
    command += ["-o", "-", "-"]
    try:
        return output_of(command, source, source.text)
    except CompileError as error:
        if "_Float16 is not supported" not in error.message:
            raise
    return output_of([*command, *_HALF_PRECISION.split()], source, source.text)
