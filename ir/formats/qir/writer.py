"""Writes a module as QIR text."""

from collections.abc import Sequence
from dataclasses import replace

from qpipe.ir.errors import CompileError, InternalError, Location
from qpipe.ir.formats.llvm.loading import verify_text
from qpipe.ir.formats.qir import standalone
from qpipe.ir.formats.qir.expansions import expanded
from qpipe.ir.formats.qir.gate_sets import gate_set, respelled
from qpipe.ir.formats.qir.splice import splice
from qpipe.ir.host import Host
from qpipe.ir.module import Function, Module
from qpipe.ir.views import on_device


def _on_the_device(host: Host, functions: Sequence[Function]) -> tuple[Host, Sequence[Function]]:
    """The static qubits of a program that was routed whole become those of the device."""
    for function in functions:
        if function.placement and (len(functions), len(host.runs)) != (1, 1):
            message = f"@{function.name} is on a device, and the program around it is not"
            raise CompileError(function.location, message)
        if function.placement:
            run = replace(host.runs[0], qubits=tuple(range(function.placement.qubits)), was=None)
            return replace(host, runs=(run,)), [on_device(function)]
    return host, functions


def in_usual_names(module: Module) -> str:
    if module.host is None:
        is_program = module.target.profile or any(f.result_bits for f in module.functions)
        return standalone.program(module) if is_program else standalone.library(module)
    text = splice(*_on_the_device(module.host, module.functions))
    try:
        verify_text(text)  # the host could hold anything, so have LLVM confirm our edits
    except RuntimeError as error:
        message = "filling in the oracles gave invalid LLVM IR"
        raise InternalError(Location(module.host.file), message, note=str(error)[:1000]) from None
    return text


def write(module: Module) -> str:
    text = in_usual_names(module)
    if not module.target.gates:
        return text
    file = module.host.file if module.host else module.functions[0].location.file
    gates = gate_set(module.target.gates)
    return respelled(expanded(text, gates, file) if module.host else text, gates, file)
