"""Runs a compiler on a file's text."""

import re
import shutil
import subprocess
from collections.abc import Sequence
from pathlib import Path

from qpipe.ir.formats.source import Source, encode
from qpipe.ir.support.errors import CompileError, Location

_ERROR = re.compile(r"^(.*):(\d+):(\d+): (?:fatal )?error(?:\[\w+\])?: (.*)", re.MULTILINE)
_STANDARD_INPUT = ("<stdin>", "<anon>")  # to clang and to rustc


def program(name: str, source: Source, flags: str) -> str:
    """`flags` make it write LLVM IR."""
    if (path := shutil.which(name)) is None:
        hint = f"install it, or give qpipe the output of {name} {flags}"
        raise source.error(
            0, f"reading this file needs {name}, which is not on the PATH", hint=hint
        )
    return path


def output_of(command: Sequence[str], source: Source, text: str, folder: Path | None = None) -> str:
    """The text goes to standard input. The compiler's first error becomes ours."""
    tool = Path(command[0]).name
    try:
        done = subprocess.run(
            command, input=encode(text), capture_output=True, check=False, cwd=folder
        )
    except (OSError, ValueError) as error:
        raise source.error(0, f"cannot run {tool}: {error}") from None
    if done.returncode == 0:
        return done.stdout.decode(errors="surrogateescape")
    said = done.stderr.decode(errors="replace")
    if (found := _ERROR.search(said)) is None:
        raise source.error(0, f"{tool} cannot compile it", note=said[:1000])
    file = source.name if found[1] in _STANDARD_INPUT else found[1]
    is_missing = re.fullmatch(r"'.*' file not found.*", found[4])
    hint = "name its folder with -I FOLDER" if is_missing else ""
    raise CompileError(Location(file, int(found[2]), int(found[3])), found[4], hint=hint)
