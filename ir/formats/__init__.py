"""One reader and writer per file format, and the choice among them."""

import os
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from qpipe.ir.formats.base import Format, FormFlags, Request, as_flagged, choose, verified
from qpipe.ir.formats.source import Source
from qpipe.ir.gates.placement import PLACEMENT
from qpipe.ir.host import Classical
from qpipe.ir.module import Module
from qpipe.ir.support.errors import NOWHERE, Location, UsageError, suggest
from qpipe.ir.support.limits import NESTING
from qpipe.ir.support.progress import doing
from qpipe.ir.support.registry import Registry

_BUILT_IN = {
    "ll": "qpipe.ir.formats.qir:TEXT",
    "bc": "qpipe.ir.formats.qir:BITCODE",
    "qp": "qpipe.ir.formats.qp:QP",
    "aig": "qpipe.ir.formats.netlists.aiger:BINARY",
    "aag": "qpipe.ir.formats.netlists.aiger:ASCII",
    "bristol": "qpipe.ir.formats.netlists.bristol:BRISTOL",
    "blif": "qpipe.ir.formats.netlists.blif:BLIF",
    "v": "qpipe.ir.frontends.verilog:VERILOG",
    "bench": "qpipe.ir.formats.netlists.bench:BENCH",
    "cnf": "qpipe.ir.formats.netlists.dimacs:DIMACS",
    "tt": "qpipe.ir.formats.tables.truth_table:TRUTH_TABLE",
    "pla": "qpipe.ir.formats.tables.pla:PLA",
    "real": "qpipe.ir.formats.circuits.revlib:REVLIB",
    "csv": "qpipe.ir.formats.tables.data:CSV",
    "json": "qpipe.ir.formats.tables.data:JSON",
    "npy": "qpipe.ir.formats.tables.data:NUMPY",
    "dddmp": "qpipe.ir.formats.tables.diagrams:DDDMP",
    "dd": "qpipe.ir.formats.tables.diagrams:DD_JSON",
    "expr": "qpipe.ir.formats.netlists.expression:EXPRESSION",
    "qasm": "qpipe.ir.formats.circuits.qasm:VERSION_3",
    "qasm2": "qpipe.ir.formats.circuits.qasm:VERSION_2",
    "qc": "qpipe.ir.formats.circuits.qc:QC",
    "kmx": "qpipe.ir.formats.circuits.kmx:KMX",
    "cudaq": "qpipe.ir.formats.circuits.bridges:CUDAQ",
    "guppy": "qpipe.ir.formats.circuits.bridges:GUPPY",
    "braket": "qpipe.ir.formats.circuits.bridges:BRAKET",
    "py": "qpipe.ir.frontends.python:PYTHON",
    "c": "qpipe.ir.frontends.native:C",
    "cpp": "qpipe.ir.frontends.native:CPP",
    "rs": "qpipe.ir.frontends.native:RUST",
    "qs": "qpipe.ir.frontends.qsharp:QSHARP",
}
_MANIFESTS = {"qsharp.json": "qs"}  # each makes its folder a project
FORMATS: Registry[Format] = Registry("qpipe.formats", _BUILT_IN, lambda x: isinstance(x, Format))


def _formats(first: str = "") -> Iterator[Format]:
    """Loads them one by one, the likeliest first."""

    def names() -> Iterator[str]:
        yield from sorted(_BUILT_IN, key=lambda name: name != first)
        yield from (name for name in FORMATS.names() if name not in _BUILT_IN)

    return filter(None, map(FORMATS.find, names()))


def _by_extension(path: str) -> Iterator[Format]:
    suffix = Path(path).suffix.lower()
    return (format_ for format_ in _formats(suffix[1:]) if suffix in format_.extensions)


def output_format(name: str | None, path: str | None = None) -> Format:
    """The format called `name`, else that of the path's extension, else QIR text."""
    if name is None and path is not None and Path(path).suffix:
        found = next((format_ for format_ in _by_extension(path) if format_.write), None)
        if found is None:
            raise UsageError(
                Location(path),
                f"cannot tell an output format from the extension '{Path(path).suffix}'",
                hint="name one with --emit: " + ", ".join(f.name for f in _formats() if f.write),
            )
        return found
    found = FORMATS.find(name or "ll")
    if found is None or found.write is None:
        hint = suggest(name or "", (format_.name for format_ in _formats() if format_.write))
        raise UsageError(NOWHERE, f"there is no output format '{name}'", hint=hint)
    return found


def opened(path: str | os.PathLike[str]) -> Source:
    """A project's folder stands for its manifest."""
    if os.path.isdir(path):  # noqa: PTH112 (which takes any name)
        manifests = (Path(path, name) for name in _MANIFESTS)
        path = next(filter(Path.is_file, manifests), path)
    return Source.open(path)


def input_format(source: Source) -> Format:
    if not source.data.strip():
        raise source.error(0, f"the {'text' if source.format else 'file'} is empty")
    name = source.format or _MANIFESTS.get(Path(source.name).name)
    if name and (stated := FORMATS.find(name)):
        return stated
    named = next(_by_extension(source.name), None)
    if named and named.read and (not named.recognises or named.recognises(source)):
        return named
    for format_ in _formats():
        if format_.recognises and format_.recognises(source):
            return format_
    if named and named.read:  # its reader can say what is wrong
        return named
    raise source.error(
        0,
        "this is not a format that qpipe reads",
        hint="it reads " + ", ".join({f.extensions[0]: None for f in _formats() if f.read}),
    )


def _without_data(source: Source, request: Request) -> Request:
    """An array in `params` may be meant for another function. One that a call passes is not."""
    numbers = {name: own for name, own in request.params.items() if not isinstance(own, tuple)}
    is_given = len(numbers) < len(request.params) and request.strict and not request.bindings
    passed = (item.value for item in request.site if isinstance(item, Classical))
    if is_given or any(isinstance(value, tuple) for value in passed):
        raise source.error(0, "only a function in Python or Q# takes an array of constants")
    return replace(request, params=numbers)


def read(source: Source, request: Request) -> Module:
    """The functions of a file, verified."""
    format_ = input_format(source)
    assert format_.read is not None
    if request.params and request.strict and not format_.takes_params:
        raise source.error(0, f"the format {format_.name} has no parameters to set with --param")
    if not format_.takes_data:
        request = _without_data(source, request)
    if request.build.link and not format_.links:
        raise UsageError(Location(source.name), "only files of C, C++ and Rust can be linked")
    if any(request.build) and request.strict and not (format_.links or request.bindings):
        raise UsageError(Location(source.name), "-I and -D are for C and C++, and this is neither")
    try:
        with doing(f"reading {source.name}"):
            module = format_.read(source, request)
    except RecursionError:  # several kinds of nesting together, each within its limit
        raise source.error(0, "the file nests too deeply", hint=NESTING.hint) from None
    except MemoryError:
        raise source.error(0, "there is not enough memory to read the file") from None
    if request.bindings and module.host is None:
        raise source.error(0, "--bind needs a QIR program as the input, and this is none")
    if request.bindings and not format_.takes_params:
        hint = "give --bind with the program's source, or write it as QIR first"
        raise source.error(0, "--bind cannot fill a program that was saved", hint=hint)
    if module.host and format_.takes_params:  # its reader has chosen the functions and their forms
        request = Request()
    return refine(module, replace(request, strict=request.strict and not format_.chooses))


def _chosen(module: Module, name: str, here: Location) -> Module:
    """A part is taken out of its program, where other parts would be missing or stand for it."""
    function = choose(name, {f.name: f for f in module.functions}, here, "function")
    is_all = (
        len(module.functions) == 1 and module.host and (module.host.slots or function[PLACEMENT])
    )
    return module if is_all else replace(module, functions=(function,), host=None)


def _with_flags(module: Module, flags: FormFlags, here: Location) -> Module:
    """The operations of a program have their qubits, and some are the adjoints of others."""
    filling = {slot.function for slot in module.host.slots} if module.host else set()
    functions = []
    for old in module.functions:
        new = as_flagged(old, flags) if old.name in filling or not filling else old
        if filling and (flags.adjoint or new.port_qubits != old.port_qubits):
            message = "that form of oracle does not fit the operation that it fills"
            raise UsageError(here, message, hint="start again from the program's source")
        functions.append(verified(new))
    return replace(module, functions=tuple(functions))


def refine(module: Module, request: Request) -> Module:
    """Keeps the function that was asked for, in the form that was asked for, and verifies it."""
    if not module.functions:  # a program of gates alone
        return module
    here = Location(module.functions[0].location.file)
    if request.function is not None and (request.strict or len(module.functions) > 1):
        module = _chosen(module, request.function, here)
    return _with_flags(module, request.form, here)
