"""Hands the source that qpipe writes for a toolkit to that toolkit."""

import hashlib
import linecache
import sys
from collections.abc import Sequence
from types import ModuleType
from typing import Any

from qpipe.interop.phase import global_phase
from qpipe.ir.formats.circuits.bridges import braket, cudaq, guppy
from qpipe.ir.module import Function
from qpipe.ir.support.extras import require_package


def _imported(source: str) -> dict[str, Any]:
    """Both decorators ask `inspect` for the text of their function, so it must be on record."""
    name = f"_qpipe_{hashlib.sha256(source.encode()).hexdigest()[:32]}"
    if name not in sys.modules:
        module, file = ModuleType(name), f"{name}.py"
        module.__file__ = file
        linecache.cache[file] = len(source), None, source.splitlines(keepends=True), file
        exec(compile(source, file, "exec"), vars(module))
        sys.modules[name] = module
    return vars(sys.modules[name])


def to_cudaq(function: Function) -> object:
    require_package("cudaq", function.location, "a CUDA-Q kernel")
    return _imported(cudaq.source(function, global_phase(function)))[cudaq.name_of(function)]


def to_guppy(function: Function) -> object:
    require_package("guppylang", function.location, "a Guppy function")
    return _imported(guppy.source(function))[guppy.name_of(function)]


def to_braket(function: Function, before: str, after: str, measure: Sequence[str]) -> object:
    require_package("braket", function.location, "a Braket program", "amazon-braket-sdk")
    from braket.ir.openqasm import Program

    names = [measure] if isinstance(measure, str) else list(measure)
    return Program(source=braket.source(function, before, after, names))
