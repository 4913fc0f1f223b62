"""Saves what it takes to see a bug again: the files that were read, and the command."""

import os
import platform
import re
import shutil
import sys
import tempfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path

from qpipe._version import __version__
from qpipe.ir.formats.qp.printer import print_module
from qpipe.ir.formats.source import STANDARD_STREAM, Files, encode, is_stream
from qpipe.ir.module import Module
from qpipe.ir.support.errors import InternalError, quoted
from qpipe.pipelines.applying import PassCrashError

# Other programs open these for us. Only files of the input's own folder are copied.
_INCLUDE = re.compile(rb'(?:[#`][ \t]*include|\$readmem[bh]\s*\()\s*"([^"\n\0]+)"')
_INCLUDERS = (".c", ".cpp", ".cc", ".cxx", ".h", ".hpp", ".inc", ".v", ".sv", ".vh", ".svh")


def _absolute(name: str | Path) -> Path:
    """A link is not followed, so that its copy has the name that the command uses."""
    return Path(os.path.normpath(Path(name).absolute()))


def _included(file: Path, top: Path) -> Iterator[Path]:
    if file.suffix.lower() in _INCLUDERS:
        for name in map(os.fsdecode, _INCLUDE.findall(file.read_bytes())):
            yield from (_absolute(folder / name) for folder in (file.parent, top))


def _imported(file: Path) -> Iterator[Path]:
    """The modules that a script may have found beside it."""
    if file.suffix.lower() == ".py":
        for name, module in list(sys.modules.items()):
            stem = file.parent.joinpath(*name.split("."))
            own = getattr(module, "__dict__", {}).get("__file__")
            if own in (f"{stem}.py", str(stem / "__init__.py")) and not name.startswith("qpipe"):
                yield Path(own)


def _needed(names: Iterable[str]) -> set[Path]:
    needed = set[Path]()
    for given in map(_absolute, names):
        waiting = [given, *_imported(given)]
        while waiting:
            if (file := waiting.pop()) not in needed and file.is_file():
                needed.add(file)
                others = _included(file, given.parent)
                waiting += (other for other in others if other.is_relative_to(given.parent))
    return needed


def _renamed(word: str, names: Mapping[str, str]) -> str:
    """A file may be part of a word, as in --bind A=FILE:f or route{device=FILE}."""
    if not names:
        return word
    any_name = "|".join(map(re.escape, sorted(names, key=len, reverse=True)))
    pattern = rf"""(^|^-o|[=\s'"])({any_name})(?=$|[:,;}})\s'"])"""
    return re.sub(pattern, lambda found: found[1] + names[found[2]], word)


def _mirror(files: Files, folder: Path) -> tuple[Path, dict[str, str]]:
    """Copies the files as they lie to each other, so that relative names keep their meaning.

    Gives the folder to start in, and a new name for each absolute one.
    """
    needed = _needed(files.read)
    named = {name for name in files.read | files.written if not is_stream(name)}
    places = {*needed, *map(_absolute, named)}
    relative = [name for name in named if not Path(name).is_absolute()]
    here = Path.cwd() if relative or not places else min(places).parent
    root = os.path.commonpath([here, *(place.parent for place in places)])
    for place in places:
        copy = folder / place.relative_to(root)
        copy.parent.mkdir(parents=True, exist_ok=True)
        if place in needed:
            shutil.copyfile(place, copy)
    (start := folder / here.relative_to(root)).mkdir(parents=True, exist_ok=True)
    absolute = named.difference(relative)
    return start, {name: f"./{os.path.relpath(name, here)}" for name in absolute}


def _command(words: Sequence[str], files: Files, folder: Path) -> str:
    start, names = _mirror(files, folder / "files")
    redirection = ""
    for number, (name, data) in enumerate(files.streams.items()):
        stream = folder / "streams" / str(number) / Path(name).name.replace("-", "stdin")
        stream.parent.mkdir(parents=True)
        stream.write_bytes(data)
        if name == STANDARD_STREAM:
            redirection = f" < {quoted(os.path.relpath(stream, start))}"
        else:
            names[name] = os.path.relpath(stream, start)
    line = " ".join(quoted(_renamed(word, names)) for word in words)
    return f"(cd {quoted(str(start))} && qpipe {line}{redirection})"


def _pass_alone(crash: PassCrashError, folder: Path) -> str:
    (file := folder / "before.qp").write_bytes(encode(print_module(Module((crash.function,)))))
    plugin = sys.modules[type(crash.step).__module__]
    load = ["--load", str(plugin.__file__)] if plugin.__name__.startswith("qpipe_plugin") else []
    return " ".join(map(quoted, ["qpipe", *load, "-p", str(crash.step), str(file)]))


def leave_reproducer(words: Sequence[str], files: Files, bug: InternalError, trace: str) -> str:
    """Gives the hint that leads to it."""
    folder = Path(tempfile.mkdtemp(prefix="qpipe-bug-"))
    try:
        lines = [f"to see it again: {_command(words, files, folder)}"]
        if isinstance(bug, PassCrashError):
            with suppress(Exception):  # the function may be what is broken
                lines.append(f"to run the pass alone: {_pass_alone(bug, folder)}")
        versions = f"qpipe {__version__}, Python {platform.python_version()}, {platform.platform()}"
        (folder / "README").write_bytes(encode("\n".join([versions, *lines, trace, f"{bug}\n"])))
    except BaseException:
        shutil.rmtree(folder, ignore_errors=True)
        raise
    return "\n".join([f"please report it with {folder}, which holds your input", *lines])
