"""Checks that an operation's parameters fit a function, and finds the qubits in them."""

import re
from collections.abc import Sequence
from itertools import accumulate, groupby

from qpipe.ir.errors import CompileError, counted
from qpipe.ir.formats.llvm import types
from qpipe.ir.formats.llvm.importer import Importer
from qpipe.ir.formats.llvm.types import Type, UnsupportedError
from qpipe.ir.module import Function, Layout, Port, qubits_in

_NOT_QUBITS = {"%Array", "%Result", "%String", "%Callable", "%BigInt", "function"}


def _layout(type_: Type) -> Layout:
    match type_:
        case types.Pointer(types.Struct(fields)):
            return tuple(map(_layout, fields))
        case types.Pointer(None | types.Integer(8)):
            return None
        case types.Pointer(types.Opaque(name)) if name not in _NOT_QUBITS:
            return None
    raise UnsupportedError(
        f"it takes a '{types.spell(type_)}', which is no qubit or tuple of qubits"
    )


def _mirror(ports: Sequence[Port]) -> list[Layout]:
    """The tuples that names such as `p.0` and `p.1.0` came from."""

    def nest(paths: list[list[str]]) -> list[Layout]:
        groups = [[path[1:] for path in group] for _, group in groupby(paths, lambda p: p[0])]
        return [tuple(nest(group)) if all(group) else None for group in groups]

    return nest([re.split(r"\.(?=\d+(?:\.\d+)*$)", port.name) for port in ports])


def _guesses(function: Function) -> list[tuple[Layout, ...]]:
    """The usual signatures, for opaque pointers that nothing in the program explains."""
    inputs = _mirror(function.inputs)
    outputs = [] if function.form.oracle == "phase" else _mirror(function.outputs)
    grouped = [side[0] if len(side) == 1 else tuple(side) for side in (inputs, outputs) if side]
    return [(*grouped,), (*inputs, *outputs)]


def _fits(parameters: tuple[Layout, ...], function: Function) -> bool:
    """The count must be right, and no tuple may straddle the inputs and the outputs."""
    while len(parameters) == 1 and parameters[0]:
        parameters = parameters[0]
    ends = [0, *accumulate(map(qubits_in, parameters))]
    return ends[-1] == function.port_qubits and function.form.controls + function.input_bits in ends


def _spell(layout: Layout) -> str:
    return "Qubit" if layout is None else f"({', '.join(map(_spell, layout))})"


def fit(importer: Importer, operation: str, function: Function) -> tuple[Layout, ...]:
    file = importer.file
    written = [parameter.type for parameter in file.written.signature(operation).parameters]
    has_structures = re.search(r"tuple_create|_array|array_create|= alloca", file.normal.text)
    try:
        if has_structures:
            written = [parameter.type for parameter in importer.signature(operation).parameters]
        parameters = tuple(map(_layout, written))
    except UnsupportedError as error:
        message = f"cannot fill @{operation}: {error}"
        raise CompileError(file.location(operation), message) from None

    is_called = any(operation in file.normal.mentions(name) for name in file.normal.functions)
    unexplained = not is_called and all(type_ == types.Pointer() for type_ in written)
    for candidate in [parameters, *(_guesses(function) if unexplained else [])]:
        if len(candidate) == len(parameters) and _fits(candidate, function):
            return candidate
    needs = {"control": function.form.controls, "input": function.input_bits}
    needs["output"] = function.port_qubits - sum(needs.values())
    raise CompileError(
        file.location(operation),
        f"the signature of @{operation} does not fit @{function.name}",
        note=f"the operation takes {_spell(parameters)[:200]}\nthe function needs "
        + ", then ".join(counted(count, f"{role} qubit") for role, count in needs.items() if count),
        hint="give it one qubit per bit, flat or as a tuple of inputs and one of outputs",
    )
