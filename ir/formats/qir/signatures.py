"""Checks that an operation's parameters fit a function, and finds the qubits in them."""

import re
from collections.abc import Iterator, Sequence
from itertools import accumulate, groupby

from qpipe.ir.formats.qir.sites import UNKNOWN_LENGTH, Signature
from qpipe.ir.host import Classical, Layout, QubitArray, leaves, qubits_in
from qpipe.ir.module import Function, Port
from qpipe.ir.support.errors import CompileError, Location, counted


def _mirror(ports: Sequence[Port]) -> list[Layout]:
    """The tuples that names such as `p.0` and `p.1.0` came from."""

    def nest(paths: list[list[str]]) -> list[Layout]:
        groups = [[path[1:] for path in group] for _, group in groupby(paths, lambda p: p[0])]
        return [tuple(nest(group)) if all(group) else None for group in groups]

    return nest([re.split(r"\.(?=\d+(?:\.\d+)*$)", port.name) for port in ports])


def _guesses(function: Function) -> list[Signature]:
    """The usual signatures, for opaque pointers that nothing in the program explains."""
    inputs = _mirror(function.inputs)
    outputs = _mirror(function.targets)
    if function.form.oracle == "in-place":
        return [(*inputs,), (*outputs,), (tuple(inputs),), (tuple(outputs),)]
    grouped = [side[0] if len(side) == 1 else tuple(side) for side in (inputs, outputs) if side]
    return [(*grouped,), (*inputs, *outputs)]


def _with_lengths(parameters: Signature, function: Function) -> Iterator[Signature]:
    """Gives arrays of unknown length those of the function: by port, by parameter or by side."""
    registers = function.disjoint_registers()
    holders = [leaf for leaf in leaves(parameters) if not isinstance(leaf, Classical)]

    def filled(layout: Layout, widths: Iterator[int]) -> Layout:
        if isinstance(layout, tuple):
            return tuple(filled(member, widths) for member in layout)
        width = 0 if isinstance(layout, Classical) else next(widths)
        return QubitArray(width) if layout == UNKNOWN_LENGTH else layout

    for group in (lambda r: r.port.name, lambda r: r.port.name.partition(".")[0], lambda r: r.role):
        widths = [sum(r.port.width for r in members) for _, members in groupby(registers, group)]
        if len(widths) == len(holders):
            remaining = iter(widths)
            yield tuple(filled(parameter, remaining) for parameter in parameters)


def _fits(parameters: Signature, function: Function) -> bool:
    """The count must be right, and no tuple may straddle the inputs and the outputs."""
    while len(parameters) == 1 and isinstance(parameters[0], tuple):
        parameters = parameters[0]
    ends = [0, *accumulate(map(qubits_in, parameters))]
    parted = len(parameters) == 1 or function.form.controls + function.input_bits in ends
    parted |= function.form.oracle == "in-place"
    return ends[-1] == function.port_qubits and parted and UNKNOWN_LENGTH not in leaves(parameters)


def _spell(layout: Layout) -> str:
    match layout:
        case tuple():
            return f"({', '.join(map(_spell, layout))})"
        case QubitArray(length):
            return f"Qubit[{length or '?'}]"
        case Classical(value):
            return str(value)
    return "Qubit"


def fit(
    parameters: Signature,
    function: Function,
    operation: str,
    location: Location,
    *,
    unexplained: bool,
) -> Signature:
    """`unexplained` says that any of the parameters may in truth be a tuple."""
    guesses = _guesses(function) if unexplained else []
    for candidate in [parameters, *_with_lengths(parameters, function), *guesses]:
        if len(candidate) == len(parameters) and _fits(candidate, function):
            return candidate
    needs = {"control": function.form.controls, "input": function.input_bits}
    needs["extra" if function.form.oracle == "in-place" else "output"] = function.port_qubits - sum(
        needs.values()
    )
    wide = [port.name for port in (*function.inputs, *function.outputs) if port.width == 64]
    raise CompileError(
        location,
        f"the signature of @{operation} does not fit @{function.name}",
        note=f"the operation takes {_spell(parameters)[:200]}\nthe function needs "
        + ", then ".join(counted(count, f"{role} qubit") for role, count in needs.items() if count),
        hint="give it one qubit per bit, flat or in tuples and arrays, with the inputs first"
        + "".join(f"\nor narrow the integer with --param {name}.bits=N" for name in wide[:1]),
    )
