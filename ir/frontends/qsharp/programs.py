"""Reads a Q# program as a host, and pairs its open operations with classical functions."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace

from qpipe.ir.formats.base import FormFlags, Request, choose, distinct
from qpipe.ir.formats.qir.reader import read_file
from qpipe.ir.formats.qir.slots import Template
from qpipe.ir.formats.source import Source
from qpipe.ir.frontends.llvm.loading import load_text
from qpipe.ir.frontends.llvm.tokens import quote
from qpipe.ir.frontends.qsharp.compiler import run_qdk
from qpipe.ir.frontends.qsharp.functions import chosen_function, read_function
from qpipe.ir.frontends.qsharp.operations import NAMESPACE, OpenOperation
from qpipe.ir.frontends.qsharp.outline import Declaration, by_name, outline, with_bodies
from qpipe.ir.host import Host
from qpipe.ir.module import Module, Target
from qpipe.ir.support.errors import CompileError, Location, UsageError

_MARK = re.compile(r"@EntryPoint\(\s*(\w*)\s*\)")
_SIMULATED = r"@SimulatableIntrinsic\(\)(?=[^{]*\{body \.\.\.)"  # where the body is ours
_PROFILES = "Base", "Adaptive_RI", "Adaptive_RIF", "Adaptive"


def _entry_point(declared: Sequence[Declaration]) -> Declaration | None:
    operations = [own for own in declared if own.kind == "operation"]
    found = [own for own in operations if _MARK.search(own.attributes)]
    found = found or [own for own in operations if own.name == "Main"]
    if len(found) > 1:
        message = f"both {found[0].path} and {found[1].path} could be the entry point"
        raise CompileError(found[1].location, message, hint="mark just one with @EntryPoint()")
    return found[0] if found else None


def _profile(entry: Declaration, request: Request) -> str:
    stated = mark[1] if (mark := _MARK.search(entry.attributes)) else ""
    if stated and stated not in _PROFILES:
        message = f"qdk writes no QIR for the profile '{stated}'"
        raise CompileError(entry.location, message, hint=f"choose from: {', '.join(_PROFILES)}")
    if stated and request.profile and not stated.lower().startswith(request.profile):
        message = f"the entry point asks for the profile {stated}, not {request.profile}"
        raise UsageError(entry.location, message, hint="drop one of the two")
    return stated or ("Base" if request.profile == "base" else "Adaptive_RIF")


def _classical_path(operation: Declaration) -> str:
    return f"{operation.namespace}.Classical.{operation.name}".lstrip(".")


def _pairs(
    declared: Sequence[Declaration], operations: Sequence[Declaration]
) -> dict[Declaration, Declaration]:
    """By name, or else the one open operation with the one function that nothing else uses."""
    functions = {own.path: own for own in declared if own.kind == "function"}
    paths = {own: _classical_path(own) for own in operations}
    pairs = {own: functions[path] for own, path in paths.items() if path in functions}
    used = {word for own in declared for word in {*re.findall(r"\w+", own.body)} - {own.name}}
    spare = [own for own in functions.values() if own.name not in used]
    empty = [own for own in declared if own.is_open]
    candidates = [own for own in empty if own.is_intrinsic] or empty
    if not pairs and len(candidates) == len(spare) == 1 and candidates[0] in operations:
        return {candidates[0]: spare[0]}
    return pairs


def _templates(
    source: Source, declared: Sequence[Declaration], request: Request
) -> dict[Declaration, Template]:
    fillable = [own for own in declared if own.is_open or "@SimulatableIntrinsic" in own.attributes]
    bound = {
        choose(name, by_name(fillable), Location(source.name), "empty operation"): template
        for name, template in request.bindings.items()
    }
    pairs = _pairs(declared, [own for own in declared if own.is_open and own not in bound])
    own_request = replace(request, strict=request.strict and len(pairs) + len(bound) == 1)

    def paired(function: Declaration) -> Template:
        return lambda site: read_function(source, function, replace(own_request, site=site))

    return {operation: paired(function) for operation, function in pairs.items()} | bound


def _without_a_function(operation: Declaration, declared: Sequence[Declaration]) -> CompileError:
    functions = [own.name for own in declared if own.kind == "function"]
    return CompileError(
        operation.location,
        f"the operation {operation.name} has no classical function",
        note=f"the file has {', '.join(functions[:20])}" * bool(functions),
        hint=f"declare a function {_classical_path(operation)}, "
        f"or name one with --bind {operation.name}=FILE:FUNCTION",
    )


def _require_fillable(declared: Sequence[Declaration]) -> None:
    """An operation that has a function by its name, and no gates, must not stay empty unnoticed."""
    functions = {own.path for own in declared if own.kind == "function"}
    for own in declared:
        is_empty = own.kind == "operation" and (own.is_intrinsic or not own.body.strip())
        if is_empty and not own.is_open and _classical_path(own) in functions:
            message = f"the operation {own.name} cannot be filled from {_classical_path(own)}"
            hint = "let it return Unit, and take Qubit or Qubit[] by those names"
            raise CompileError(own.location, message, hint=hint)


def _program(
    source: Source, declared: Sequence[Declaration], entry: Declaration, request: Request
) -> Module:
    _require_fillable(declared)
    templates, profile = _templates(source, declared, request), _profile(entry, request)
    operations = [OpenOperation(own, number) for number, own in enumerate(templates)]
    if entry.parameters[1:-1].strip():
        raise CompileError(entry.location, f"the entry point {entry.name} must take no arguments")

    def compiled(edit: Callable[[OpenOperation], tuple[str, str]], profile: str) -> str:
        edits = {operation.declared: edit(operation) for operation in operations}
        text = with_bodies(source, {own: body for own, (body, _) in edits.items()})
        text = re.sub(_SIMULATED, lambda found: " " * len(found[0]), text)
        text += f"\nnamespace {NAMESPACE} {{ {' '.join(added for _, added in edits.values())} }}"
        return str(run_qdk(source, text, profile, "compile", f"{entry.path}()"))

    # Beside an oracle, an intrinsic may be a gate of the target, if qdk accepts it as one.
    for own in declared:
        is_unbound = own.is_open and own.is_intrinsic and own not in templates
        is_gate = not (own.functors or re.search(r"[(\[]", own.parameters[1:]))
        if is_unbound and not (is_gate and (templates or request.gates)):
            raise _without_a_function(own, declared)
    if not all(operation.has_one_usage for operation in operations):
        # Adaptive would keep the loop that tells the items of an array.
        unrolls = profile == "Adaptive" and any(own.takes_data for own in operations)
        surveyed = compiled(OpenOperation.survey, "Adaptive_RIF" if unrolls else profile)
        for operation in operations:
            operation.find_usages(surveyed)
    text, bindings = compiled(OpenOperation.flattened, profile), {}
    taken = [*{*re.findall(r"@([\w.]+)", text)}]
    called = [(own, u) for own in operations for u in own.usages if own.intrinsic(u) in taken]
    names = distinct([*taken, *(own.declared.name + usage.suffix for own, usage in called)])
    for name, (operation, usage) in zip(names[len(taken) :], called, strict=True):
        text = text.replace(f"@{operation.intrinsic(usage)}(", f"@{quote(name)}(")
        bindings[name] = operation.template(usage, templates[operation.declared], request.form)
    file = load_text(source.name, text, lines=None)
    if bindings:
        module = read_file(
            file, replace(request, bindings=bindings, form=FormFlags(), function=None)
        )
    else:
        module = Module((), Target(measurement=profile != "Base"), Host(text, (), source.name))
    return replace(module, target=replace(module.target, profile=request.profile))


def read(source: Source, request: Request) -> Module:
    declared = outline(source)
    if request.bindings or (request.hosted and request.function is None):
        empty = [own for own in declared if own.is_open]
        has_oracles = any(own.is_intrinsic for own in empty) or _pairs(declared, empty)
        has_functions = any(own.kind == "function" for own in declared)
        # Only `compile_qsharp` states the format, and it means the program if there is one.
        means_program = request.bindings or request.gates or source.format
        if (means_program or has_oracles or not has_functions) and (
            entry := _entry_point(declared)
        ):
            return _program(source, declared, entry, request)
        if request.bindings or not has_functions:
            run_qdk(source, source.unicode, "Unrestricted", "eval", "()")  # it may be malformed
            message = "there is no entry point" + " and no function" * (not has_functions)
            raise source.error(0, message, hint="name an operation Main, or mark it @EntryPoint()")
    return Module((read_function(source, chosen_function(source, request.function), request),))
