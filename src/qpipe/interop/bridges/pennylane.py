"""A PennyLane quantum function, with `measure` and `cond` for the feedback."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

from qpipe.interop.bridges.registers import joined, named, signature_of
from qpipe.interop.phase import global_phase
from qpipe.ir.circuit import NONE
from qpipe.ir.formats.circuits.bridges.python import parameters
from qpipe.ir.formats.circuits.bridges.walk import Step, Walk, walk
from qpipe.ir.module import Function
from qpipe.ir.support.errors import UsageError
from qpipe.ir.support.extras import require_package

_GATES = {"cx": "CNOT", "ccx": "Toffoli", "h": "Hadamard"}  # the others are in capitals


def _gate(step: Step, wires: Sequence[Any]) -> Callable[[], None]:
    import pennylane as qml

    def apply() -> None:
        gate = getattr(qml, _GATES.get(step.name) or step.name.removesuffix("dg").upper())
        made = gate(*step.angles, wires=[wires[k] for k in step.qubits])
        if step.name.endswith("dg"):
            qml.adjoint(made)

    return apply


def _queue(walked: Walk, phase: float, wires: Sequence[Any]) -> list[Any] | None:
    import pennylane as qml

    outcomes = {}
    for step in walked.steps:
        if step.name in ("measure", "reset"):
            outcomes[step.outcome] = qml.measure(wires[step.qubits[0]], reset=step.name == "reset")
        elif step.condition == NONE:
            _gate(step, wires)()
        else:
            qml.cond(outcomes[step.condition], _gate(step, wires))()
    if phase:
        qml.GlobalPhase(-phase)
    return [0 if outcome == NONE else outcomes[outcome] for outcome in walked.results] or None


def _wires(given: object) -> list[Any]:
    """A label alone stands for one wire."""
    if isinstance(given, str) or not isinstance(given, Iterable) or getattr(given, "ndim", 1) == 0:
        return [given]
    return given.tolist() if isinstance(given, np.ndarray) else list(given)


def to_pennylane(function: Function) -> Callable[..., Any]:
    require_package("pennylane", function.location, "a PennyLane function")
    import pennylane as qml

    walked, phase, ports = walk(function), global_phase(function), parameters(function, "wires")
    signature = signature_of(list(ports), helpers=None, wires=None)

    def apply(*args: object, **kwargs: object) -> list[Any] | None:
        arguments = signature.bind(*args, **kwargs).arguments
        given = {name: _wires(own) for name, own in arguments.items() if own is not None}
        if "wires" in given and len(given) > 1:
            raise UsageError(function.location, "give registers by name or `wires`, but not both")
        if "wires" in given:
            return _queue(walked, phase, joined(function, {"wires": function.qubits}, given))
        if "helpers" in given or not function.helpers:
            widths = ports | {"helpers": function.helpers}
            return _queue(walked, phase, joined(function, widths, given))
        wires = joined(function, ports, given)
        with qml.allocate(function.helpers, state="zero", restored=True) as helpers:
            return _queue(walked, phase, [*wires, *helpers])

    named(apply, function, signature)
    return apply
