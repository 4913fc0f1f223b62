"""Finds the oracles that a QIR program asks for, or else the function of a plain LLVM file."""

import re
from collections.abc import Collection, Iterable
from contextlib import suppress
from dataclasses import replace

from qpipe.ir.formats.base import Request, choose
from qpipe.ir.formats.qir.instructions import has_a_meaning
from qpipe.ir.formats.qir.numbering import require_stated_count
from qpipe.ir.formats.qir.probe import as_function, is_probe
from qpipe.ir.formats.qir.producers import (
    CATALYST,
    CATALYST_START,
    is_catalyst,
    is_instruction,
    takes_only_gates,
)
from qpipe.ir.formats.qir.program import RT, QirProgram, is_entry_point
from qpipe.ir.formats.qir.slots import Filler, Template, is_empty
from qpipe.ir.formats.qir.whole import circuit_of
from qpipe.ir.formats.source import Source
from qpipe.ir.frontends.llvm import types
from qpipe.ir.frontends.llvm.importer import Importer
from qpipe.ir.frontends.llvm.loading import LlvmFile, load
from qpipe.ir.frontends.llvm.names import full_name, is_called, short_name
from qpipe.ir.host import Host
from qpipe.ir.module import Function, Module, Target
from qpipe.ir.support.errors import CompileError, Location, quoted

_CLASSICAL = re.compile(r"(.*__|)Classical__(.+__body)")


def _operation_for(function: str) -> str | None:
    found = _CLASSICAL.fullmatch(function)
    return found[1] + found[2] if found else None


def _empty_operations(file: LlvmFile) -> list[str]:
    """The declarations and empty definitions that give no result."""
    return [
        name
        for name in file.normal.functions
        if not name.startswith("llvm.") and is_empty(QirProgram(file), name)
        if file.normal.signature(name).result == types.VOID
    ]


def _open_operations(file: LlvmFile) -> list[str]:
    """Those that no runtime will provide, to judge by their names."""
    names = _empty_operations(file)
    return [name for name in names if not (name.startswith("__quantum__") or has_a_meaning(name))]


def _bound_operation(file: LlvmFile, name: str) -> str:
    """The program's own operations go before the instructions of that name."""
    here, what = Location(file.name), "empty operation"
    with suppress(CompileError):
        return choose(name, {own: own for own in _open_operations(file)}, here, what)
    found = choose(name, {own: own for own in _empty_operations(file)}, here, what)
    if has_a_meaning(found):
        raise CompileError(
            file.location(found),
            f"@{found} has a meaning of its own, so no oracle can take its place",
            hint="if it is your operation, give it another name in the program",
        )
    return found


def _defined(file: LlvmFile) -> list[str]:
    return [name for name, definition in file.normal.functions.items() if definition.body]


def _pairs(file: LlvmFile) -> dict[str, str]:
    """Classical functions by the name of their operation."""
    named = ((_operation_for(name), name) for name in _defined(file))
    return {op: name for op, name in named if op is not None and op in file.normal.functions}


def has_empty_oracles(source: Source) -> bool:
    file = load(source)
    return any(is_empty(QirProgram(file), operation) for operation in _pairs(file))


def _could_give_a_result(file: LlvmFile, name: str, quantum: Collection[str]) -> bool:
    result, parameters = file.normal.signature(name)
    may_write = any(parameter.type == types.Pointer() for parameter in parameters)
    return result != types.VOID or (may_write and name not in quantum)


def _leading_to(file: LlvmFile, found: set[str]) -> set[str]:
    mentions = {name: file.normal.mentions(name) for name in _defined(file)}
    while more := {name for name in mentions.keys() - found if mentions[name] & found}:
        found = found | more
    return found & mentions.keys()


def _with_unknown_gates(file: LlvmFile) -> set[str]:
    """A file with qubits and no classical function is a program, whatever it calls its gates."""
    functions = file.normal.functions
    declared = {name for name, definition in functions.items() if not definition.body}
    calls = {name for name in declared if not name.startswith("llvm.")}
    if not (found := _leading_to(file, calls)) or _pairs(file):
        return set()
    has_qubits = "Qubit" in file.written.type_definitions or any(
        name.startswith((f"{RT}qubit_", CATALYST)) for name in declared
    )
    is_program = any(
        is_entry_point(file, n) or not _could_give_a_result(file, n, ()) for n in found
    )
    if not (has_qubits or is_program):
        return set()
    found = _leading_to(file, declared.intersection(_open_operations(file)))
    others = [name for name in _defined(file) if name not in found]
    return set() if any(_could_give_a_result(file, name, found) for name in others) else found


def _quantum(file: LlvmFile) -> set[str]:
    """The functions from which a call can lead to a gate."""
    instructions = set(filter(is_instruction, file.normal.functions))
    return _leading_to(file, instructions) if instructions else _with_unknown_gates(file)


def _means_gates(file: LlvmFile, request: Request) -> bool:
    """Whether the file's gates are what is to be compiled, and not a classical function."""
    if not (quantum := _quantum(file)):
        return False
    if request.function is not None:
        function = _named_function(file, request.function)
        operation = None if "Classical" in request.function else _operation_for(function)
        return not request.hosted and (operation or function) in quantum
    if is_catalyst(file.normal.functions):  # whose circuits return what they observe
        return True
    is_program = any(is_entry_point(file, name) for name in quantum)
    others = [name for name in _defined(file) if not (is_program and name in quantum)]
    has_a_function = any(_could_give_a_result(file, name, quantum) for name in others)
    return request.gates or not (has_a_function or any(is_probe(file, name) for name in quantum))


def main_function(file: LlvmFile) -> str:
    """The entry point, or else the one function with gates that no other calls."""
    quantum = sorted(_quantum(file))
    called = {used for name in quantum for used in file.normal.mentions(name) - {name}}
    outermost = [name for name in quantum if name not in called]
    starts = [name for name in quantum if CATALYST_START in file.normal.mentions(name)]
    found = (
        [name for name in quantum if is_entry_point(file, name)] or starts or outermost or quantum
    )
    if len(found) != 1:
        message = f"there are {len(found)} functions whose gates could be meant"
        raise CompileError(Location(file.name), message, note=", ".join(found[:20]))
    return found[0]


def _meant_by(file: LlvmFile, name: str) -> list[str]:
    """The functions of C++ or Rust that have this name in their source."""
    names = {own: full for own in _defined(file) if (full := full_name(file, own)) != own}
    exact = [own for own, full in names.items() if full == name]
    return exact or [own for own, full in names.items() if is_called(full, name)]


def _choices(file: LlvmFile, symbols: Iterable[str]) -> str:
    """As -f takes them. Only their symbols tell overloads apart."""

    def spelled(own: str) -> str:
        full = full_name(file, own)
        is_clear = full not in file.normal.functions and _meant_by(file, full) == [own]
        return quoted(full) if is_clear else own

    return ", ".join(map(spelled, symbols))


def _only_candidate(file: LlvmFile) -> str:
    listing = file.normal
    candidates = [name for name in _defined(file) if _operation_for(name)]
    if not candidates and (declared := next(filter(_operation_for, listing.functions), None)):
        raise CompileError(file.location(declared), f"@{declared} is declared but not defined")
    if not candidates:
        candidates = [n for n in _defined(file) if not is_entry_point(file, n) and n != "main"]
        called = {used for name in candidates for used in listing.mentions(name) - {name}}
        candidates = [name for name in candidates if name not in called] or candidates
        quantum = _quantum(file)
        candidates = [n for n in candidates if _could_give_a_result(file, n, quantum)] or candidates
        candidates = candidates or [name for name in _defined(file) if is_probe(file, name)]
    if len(candidates) == 1:
        return candidates[0]
    if candidates:
        message = f"there are {len(candidates)} functions that could be meant"
        hint = f"choose one with -f: {_choices(file, candidates[:20])}"
        raise CompileError(Location(file.name), message, hint=hint)
    raise CompileError(
        Location(file.name),
        "there is no classical function to compile",
        hint="pair X__Name__body with X__Classical__Name__body, or use --bind",
    )


def _require_nothing_unbound(program: QirProgram) -> None:
    """A program that runs gates of its own is a host: its calls must not be left dangling."""
    file = program.file
    if not program.entry_points:
        return
    outline = program.outline
    called = {name for name in outline.callers if outline.routines[name].parameters}
    for name in _open_operations(file):
        if name in called and file.normal.functions[name].body is None:
            raise CompileError(
                file.location(name),
                f"the operation @{name} has no classical function",
                hint=f"give it one with --bind {quoted(name)}=FILE:FUNCTION",
            )


def _require_defined_functions(file: LlvmFile, requested: Collection[str]) -> None:
    """An operation whose classical function is only declared must not stay empty unnoticed."""
    for name, definition in file.normal.functions.items():
        operation = _operation_for(name)
        is_left = operation in file.normal.functions and operation not in requested
        if operation and is_left and not definition.body and is_empty(QirProgram(file), operation):
            message = f"@{name} is declared but not defined, so @{operation} would stay empty"
            hint = f"define it, or use --bind {quoted(operation)}=FILE:FUNCTION"
            raise CompileError(file.location(name), message, hint=hint)


def _require_unfilled(file: LlvmFile, function: str) -> None:
    """The user may mean the gates, and taking the classical function instead would mislead."""
    operation = _operation_for(function)
    if operation in file.normal.functions and not is_empty(QirProgram(file), operation):
        raise CompileError(
            file.location(operation),
            f"@{operation} already has a body",
            hint=f"empty it, name t-opt or cnot-opt to work on its gates, "
            f"or ask for its classical function with -f {function}",
        )


def _requested(importer: Importer, request: Request) -> dict[str, Template]:
    """The function for each operation that is to be filled."""
    file = importer.file
    pairs = _pairs(file)
    empty = {
        operation: name
        for operation, name in pairs.items()
        if is_empty(QirProgram(file), operation)
    }
    if request.function is not None:
        wanted = _named_function(file, request.function)
        empty = {operation: name for operation, name in empty.items() if name == wanted}
    bound = {_bound_operation(file, name): function for name, function in request.bindings.items()}
    strict = len(empty | bound) == 1  # otherwise a parameter may be meant for another function

    def paired(name: str) -> Template:
        return lambda site: importer.function(name, replace(request, site=site, strict=strict))

    return {operation: paired(name) for operation, name in empty.items()} | bound


def _named_function(file: LlvmFile, name: str) -> str:
    """An operation's name stands for its classical function."""
    defined = _defined(file)
    operations = set(map(_operation_for, defined))
    candidates = {_operation_for(own) or own: own for own in defined if own not in operations}
    if name in candidates.values():
        return name
    if len(meant := _meant_by(file, name)) > 1:
        message = f"'{name}' could mean more than one function"
        hint = f"choose one with -f: {_choices(file, meant[:20])}"
        raise CompileError(Location(file.name), message, hint=hint)
    if meant:
        return meant[0]
    candidates = {short_name(file, key): own for key, own in candidates.items()}
    return choose(name.replace("Classical.", ""), candidates, Location(file.name), "function")


def _alone(importer: Importer, request: Request) -> Function:
    file = importer.file
    name = _named_function(file, request.function) if request.function else _only_candidate(file)
    if "Classical" not in (request.function or ""):
        _require_unfilled(file, name)
    if is_probe(file, name):
        importer = Importer(as_function(file)[0])
    return replace(
        importer.function(name, request), name=_operation_for(name) or short_name(file, name)
    )


def read_file(file: LlvmFile, request: Request) -> Module:
    importer, program = Importer(file), QirProgram(file)
    is_unitary = program.is_base_profile or takes_only_gates(file.normal.functions)
    target = Target(measurement=not is_unitary)
    if not (request.hosted and (requested := _requested(importer, request))):
        if request.function is None and request.hosted and not request.gates:
            _require_nothing_unbound(program)
        if not _means_gates(file, request):
            return Module((_alone(importer, request),))
        if request.hosted:
            return Module((), target, Host(file.text, (), file.name))
        name = _named_function(file, request.function) if request.function else main_function(file)
        return Module((circuit_of(program, _operation_for(name) or name)[0],))
    require_stated_count(program)
    if request.function is None:
        _require_defined_functions(file, requested)
    filler = Filler(importer, program, request, requested)
    for operation, template in requested.items():
        filler.fill(operation, template)
    host = Host(file.text, tuple(filler.slots), file.name)
    return Module(tuple(filler.functions), target, host)


def read(source: Source, request: Request) -> Module:
    return read_file(load(source), request)
