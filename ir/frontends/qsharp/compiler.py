"""Runs qdk's compiler and interpreter."""

import json
import re
import subprocess
import sys
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path
from typing import Any

from qpipe.ir.formats.source import Source
from qpipe.ir.support.errors import CompileError, Location
from qpipe.ir.support.extras import require_package

Json = Any

# A child process leaves the user's own Q# interpreter alone, and contains qdk's panics.
_CHILD = str(Path(__file__).with_name("child.py"))
_SECONDS_TO_INTERPRET = 60  # only a run that the compiled function does not have takes so long


@dataclass(frozen=True)
class Live(Source):
    """Text that calls a function of the user's interpreter, which then does the child's work."""

    answer: Callable[[str, str, Json], Json] = field(kw_only=True)


def interpret(
    source: Source, text: str, function: str, kinds: list[str], cases: list[list[int]]
) -> list[list[int] | None]:
    """Values are given as their bits. A case on which the function fails gives None."""
    order = [function, kinds, cases, _SECONDS_TO_INTERPRET]
    return list(_in_a_child(source, text, "Adaptive", "interpret", order))


@lru_cache(maxsize=16)
def run_qdk(source: Source, text: str, profile: str, action: str, entry: str) -> Json:
    """`text` is the source as edited, line for line, with any additions after it."""
    return _in_a_child(source, text, profile, action, entry)


def _in_a_child(source: Source, text: str, profile: str, action: str, entry: Json) -> Json:
    if isinstance(source, Live):
        return source.answer(text, action, entry)
    require_package("qdk", Location(source.name), "reading Q#")
    text = re.sub(r"@EntryPoint\([\w \t]*\)", lambda found: " " * len(found[0]), text)
    order = json.dumps([profile, text, action, entry])
    command = [sys.executable, "-P", _CHILD]
    done = subprocess.run(command, input=order, capture_output=True, text=True, check=False)
    if done.returncode != 0:
        said = re.sub(r"\x1b\[[\d;]*m", "", done.stderr)
        place = re.search(r"\[line_0:(\d+):(\d+)\]", said)
        inside = place is not None and int(place[1]) <= source.text.count("\n") + 1
        location = (
            Location(source.name, int(place[1]), int(place[2]))
            if place and inside
            else Location(source.name)
        )
        causes = [cause.strip() for cause in re.findall(r"(?:\bx|\u00d7|->|─▶) (.*)", said)[:2]]
        raise CompileError(
            location, f"qdk cannot compile it: {': '.join(causes) or said.strip()[:300]}"
        )
    return json.loads(done.stdout)
