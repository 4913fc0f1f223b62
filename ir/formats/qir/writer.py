"""Writes a module as QIR text."""

from qpipe.ir.errors import CompileError, InternalError, Location
from qpipe.ir.formats.llvm.loading import parse
from qpipe.ir.formats.qir import standalone
from qpipe.ir.formats.qir.splice import splice
from qpipe.ir.module import Module


def write(module: Module) -> str:
    if module.host is None:
        is_program = module.target.profile or any(f.result_bits for f in module.functions)
        return standalone.program(module) if is_program else standalone.library(module)
    for function in module.functions:
        if function.placement:
            message = f"@{function.name} is on a device, and the program around it is not"
            raise CompileError(function.location, message)
    text = splice(module.host, module.functions)
    try:
        parse(text)  # the host could hold anything, so have LLVM confirm our edits
    except RuntimeError as error:
        message = "filling in the oracles gave invalid LLVM IR"
        raise InternalError(Location(module.host.file), message, note=str(error)[:1000]) from None
    return text
