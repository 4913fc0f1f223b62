"""Reads the files of a Q# project as one source."""

import json
import re
from bisect import bisect_right
from collections.abc import Callable
from dataclasses import replace
from itertools import accumulate
from pathlib import Path

from qpipe.ir.formats.source import Source, encode
from qpipe.ir.frontends.qsharp.tokens import code_of
from qpipe.ir.module import Module
from qpipe.ir.support.errors import CompileError, Location


def _files(manifest: Source) -> list[Path]:
    try:
        settings = json.loads(manifest.unicode)
    except ValueError as error:
        raise manifest.error(0, f"the manifest is not JSON: {error}") from None
    if not isinstance(settings, dict):
        raise manifest.error(0, "the manifest is not a JSON object")
    if settings.get("dependencies"):
        hint = "copy the files that it needs from them into its folder src"
        raise manifest.error(0, "a project with dependencies is not supported", hint=hint)
    if not (files := sorted(Path(manifest.name).with_name("src").rglob("*.qs"))):
        raise manifest.error(0, "the project has no .qs file in its folder src")
    return files


def _in_its_namespace(file: Path, root: Path) -> str:
    """A file that names none has that of its path."""
    text = Source.open(file).unicode
    if re.match(r"\s*namespace\b", code_of(text)):
        return f"{text}\n"
    path = ".".join(file.relative_to(root).with_suffix("").parts).replace("-", "_")
    return f"namespace {path} {{ {text}\n}}\n"


def read_project(manifest: Source, read: Callable[[Source], Module]) -> Module:
    files = _files(manifest)
    texts = [_in_its_namespace(file, Path(manifest.name).with_name("src")) for file in files]
    starts = [0, *accumulate(text.count("\n") for text in texts[:-1])]

    def located(place: Location) -> Location:
        if place.file != manifest.name or not place.line:
            return place
        number = bisect_right(starts, place.line - 1) - 1
        line = place.line - starts[number]
        return Location(str(files[number]), line, place.column if line > 1 else 0)

    try:
        module = read(replace(manifest, data=encode("".join(texts))))
    except CompileError as error:
        error.location = located(error.location)
        raise
    functions = (replace(own, location=located(own.location)) for own in module.functions)
    return replace(module, functions=tuple(functions))
