"""Finds the globals that a function writes, and shows that they are only tables that it fills.

A call must leave the same bytes in them whatever the input. A second call, which starts from those
bytes, must give the same results and leave the same bytes again. Then so does every later call.
"""

from collections.abc import Sequence
from dataclasses import replace

from qpipe.ir import cfg
from qpipe.ir.frontends.symbolic.executor import UnboundedError, executed
from qpipe.ir.support.errors import CompileError, Location


def _fails_alike(program: cfg.Program, location: Location, error: CompileError) -> bool:
    try:
        executed(program, location)
    except CompileError as other:
        return (other.location, other.message) == (error.location, error.message)
    return False


def settled(program: cfg.Program, names: Sequence[str], location: Location) -> cfg.Program:
    """With only those of its variables that it does write. `names` are those of all globals."""
    if not program.variables:
        return program
    plain = replace(program, variables=frozenset())
    try:
        executor, results = executed(program, location)
    except CompileError as error:
        if _fails_alike(plain, location, error):  # it is told later, when a bound may be promised
            return plain
        if isinstance(error, UnboundedError):
            hint = "a function that writes to a global needs its bounds in the source"
            raise CompileError(error.location, error.message, hint=hint) from None
        raise
    if not (writes := dict(executor.first_writes)):
        return plain
    if program.whole:
        message = "a function that fills a global cannot take a circuit for one of its callees"
        raise CompileError(location, message, hint="make the table constant, or drop --circuit")
    if (number := executor.lasting_variable(results)) is not None:
        raise CompileError(
            writes[number],
            f"it writes to the global @{names[number - 1]}, and an oracle's function must be pure",
            note="a global may only be a table that every call leaves the same",
            hint="use a local variable, or return the value",
        )
    return replace(program, variables=frozenset(writes))
