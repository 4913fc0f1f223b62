"""Puts oracles and circuits into a host program."""

from collections.abc import Mapping, Sequence
from itertools import takewhile

from qpipe.ir.analysis.costs import costs_of
from qpipe.ir.analysis.views import measuring_last
from qpipe.ir.composite.flat import bits_of
from qpipe.ir.formats.qir.declarations import with_count
from qpipe.ir.formats.qir.editor import Editor
from qpipe.ir.formats.qir.emitter import Emitter
from qpipe.ir.formats.qir.filling import filled, parameter_types
from qpipe.ir.formats.qir.instructions import MEASURES
from qpipe.ir.formats.qir.numbering import Numbering, numbering_of
from qpipe.ir.formats.qir.outline import Resource
from qpipe.ir.formats.qir.producers import INVOKE
from qpipe.ir.formats.qir.program import QirProgram
from qpipe.ir.frontends.llvm.loading import load_text
from qpipe.ir.host import Host, Run
from qpipe.ir.module import Function
from qpipe.ir.support.errors import CompileError, Location, UnsupportedError


def _qubit_type(program: QirProgram, host: Host) -> str:
    if not program.is_typed:
        return "ptr"
    for slot in host.slots:
        written = parameter_types(program, slot.operation)
        for parameter, layout in zip(written, slot.parameters, strict=True):
            if layout is None:
                return parameter
    for run in host.runs:
        if (call := program.calls[run.calls[0]]).callee != INVOKE:  # which takes any pointer
            return call.arguments[-1].split()[0].replace("Result", "Qubit")
    return "%Qubit*"


def _replace(editor: Editor, emitter: Emitter, run: Run, function: Function) -> None:
    """The gates go where the last call was, as all their qubits are known there.

    A whole program goes where the first was, before any result is read. Its measurements at
    the end stay apart, for the Base profile gives them a block of their own.
    """
    calls, lines = [editor.program.calls[k] for k in run.calls], list[str]()
    if run.was is not None and costs_of(function) == costs_of(function.with_body(run.was)):
        return  # which keeps gates such as swap
    qubits = [
        emitter.static(emitter.qubit, q) if isinstance(q, int) else f"{emitter.qubit} {q}"
        for q in run.qubits
    ]
    is_base = editor.program.is_base_profile
    emitter.oracle(measuring_last(function) if is_base else function, qubits, lines)
    first, parts = 0 if function.result_bits else len(calls) - 1, {}
    measures = [k for k, call in enumerate(calls) if MEASURES.fullmatch(call.callee)]
    if measures and first < measures[0] == len(calls) - len(measures):
        tail = len(list(takewhile(MEASURES.search, reversed(lines))))
        lines, parts[measures[0]] = lines[: len(lines) - tail], lines[len(lines) - tail :]
    parts[first] = lines
    for k, call in enumerate(calls):
        editor.replace(call, parts.get(k, []))


def _added(functions: Sequence[Function]) -> dict[Resource, int]:
    helpers = max(function.helpers + function.form.gathered for function in functions)
    return {"qubits": helpers, "results": max(map(bits_of, functions))}


def _numbering(program: QirProgram, host: Host, functions: Sequence[Function]) -> Numbering:
    needed = [resource for resource, more in _added(functions).items() if more]
    numbering = numbering_of(program, {slot.operation for slot in host.slots}, needed)
    if any(function.result_bits for function in functions):  # its bits are the program's results
        return Numbering(numbering.first_helper, 0, numbering.is_classic)
    return numbering


def _with_counts(
    text: str, program: QirProgram, host: Host, numbering: Numbering, added: Mapping[Resource, int]
) -> str:
    firsts: dict[Resource, int | None] = {
        "qubits": numbering.first_helper,
        "results": numbering.first_result,
    }
    # A device may be larger than the program that was routed on it.
    named = [qubit + 1 for run in host.runs for qubit in run.qubits if isinstance(qubit, int)]
    for resource, first in firsts.items():
        if first is not None:
            total = max([first + added[resource], *named * (resource == "qubits")])
            if total > first:
                text = with_count(text, resource, max(total, program.count(resource)))
    return text


def splice(
    program: QirProgram, host: Host, functions: Sequence[Function], *, inline: bool
) -> tuple[str, QirProgram]:
    """The text, and the host as it was just before the oracles went in."""
    if not functions:
        return host.text, program
    by_name, latest = {function.name: function for function in functions}, program
    try:
        numbering, qubit = _numbering(program, host, functions), _qubit_type(program, host)
        text = host.text
        if host.runs:
            editor, emitter = Editor(program), Emitter(program.file.written, numbering, qubit)
            for run in host.runs:
                _replace(editor, emitter, run, by_name[run.function])
            text = editor.text(emitter.declarations())
        if host.slots:
            latest = QirProgram(load_text(host.file, text)) if host.runs else program
            text, latest = filled(latest, host.slots, by_name, numbering, qubit, inline=inline)
    except UnsupportedError as error:
        file, what = program.file, "oracle" if host.slots else "gates"
        location = file.location(host.slots[0].operation) if host.slots else Location(file.name)
        raise CompileError(
            location, f"cannot fill in the {what}: {error}", hint=error.hint
        ) from None
    return _with_counts(text, program, host, numbering, _added(functions)), latest
