"""A Qrisp function over `QuantumVariable`s, for plain sessions and for Jasp."""

from collections.abc import Callable, Sequence
from itertools import combinations
from typing import Any

from qpipe.interop.bridges.registers import joined, named, signature_of
from qpipe.interop.phase import global_phase
from qpipe.ir.circuit import NONE
from qpipe.ir.formats.circuits.bridges.python import parameters
from qpipe.ir.formats.circuits.bridges.walk import Step, Walk, walk
from qpipe.ir.module import Function
from qpipe.ir.support.extras import require_package

_GATES = {"sdg": "s_dg", "tdg": "t_dg"}


def _gate(step: Step, qubits: Sequence[Any]) -> None:
    import qrisp

    if step.name == "ccx":
        qrisp.mcx(qubits[:2], qubits[2], method="gray")
    else:
        getattr(qrisp, _GATES.get(step.name, step.name))(*step.angles, *qubits)


def _conditional(step: Step, qubits: Sequence[Any], outcome: object) -> None:
    import qrisp

    if qrisp.check_for_tracing_mode():
        with qrisp.control(outcome):
            _gate(step, qubits)
        return
    if len(qubits) > 1:
        _by_parities(step, qubits, outcome)
        return
    # In a plain session `control` takes no bit, so a circuit's own method makes the operation.
    circuit = qrisp.QuantumCircuit(1)
    getattr(circuit, _GATES.get(step.name, step.name))(*step.angles, 0)
    (instruction,) = circuit.data
    qrisp.append_operation(instruction.op.c_if(), qubits, [outcome])


def _by_parities(step: Step, qubits: Sequence[Any], outcome: object) -> None:
    """A plain session compiles conditions on one qubit only.

    A CZ is an S or its inverse on each parity of its qubits, and a CCZ is a T or its inverse. The
    gates that gather the parities cancel, so they need no condition.
    """
    import qrisp

    turn = "s" if len(qubits) == 2 else "t"
    if is_flip := step.name.endswith("x"):
        qrisp.h(qubits[-1])
    for size in range(1, len(qubits) + 1):
        for *others, last in combinations(qubits, size):
            for other in others:
                qrisp.cx(other, last)
            _conditional(step._replace(name=turn if size % 2 else f"{turn}dg"), [last], outcome)
            for other in others:
                qrisp.cx(other, last)
    if is_flip:
        qrisp.h(qubits[-1])


def _refuse_controls(qubit: object) -> None:
    """Jasp would control the gates and not the measurements, and say nothing.

    It traces the controlled form even if nobody wants it, so that form must fail only when it runs.
    """
    import qrisp

    def guard(qubit: object, ctrl: object = None) -> None:
        if ctrl is not None:
            unknown = qrisp.Operation("control_on_an_oracle_that_measures", 2)
            qrisp.append_operation(unknown, [ctrl, qubit])

    qrisp.custom_control(guard)(qubit)


def _append(walked: Walk, qubits: Sequence[Any]) -> list[Any] | None:
    import qrisp

    outcomes = {}
    for step in walked.steps:
        own = [qubits[k] for k in step.qubits]
        if step.name in ("measure", "reset"):
            outcomes[step.outcome] = outcome = qrisp.measure(*own)
            if step.name == "reset":  # Qrisp's simulator moves its own `reset` past controls
                _conditional(Step("x", step.qubits), own, outcome)
        elif step.condition == NONE:
            _gate(step, own)
        else:
            _conditional(step, own, outcomes[step.condition])
    return [False if outcome == NONE else outcomes[outcome] for outcome in walked.results] or None


def to_qrisp(function: Function) -> Callable[..., Any]:
    require_package("qrisp", function.location, "a Qrisp function")
    import qrisp

    walked, phase, ports = walk(function), global_phase(function), parameters(function, "")
    signature = signature_of(list(ports))

    def qubits_of(register: Any, width: int) -> list[Any]:  # noqa: ANN401
        if isinstance(register, qrisp.Qubit):
            return [register]
        if qrisp.check_for_tracing_mode() and not isinstance(register, list | tuple):
            return [register[k] for k in range(width)]  # its size is not known until it runs
        return list(register)

    def apply(*args: object, **kwargs: object) -> list[Any] | None:
        arguments = signature.bind(*args, **kwargs).arguments
        given = {name: qubits_of(arguments[name], width) for name, width in ports.items()}
        qubits = joined(function, ports, given)
        if qubits and qrisp.check_for_tracing_mode() and not function.circuit.is_unitary:
            _refuse_controls(qubits[0])
        if function.helpers:
            helpers = qrisp.QuantumVariable(function.helpers, name="helpers*")
            qubits += qubits_of(helpers, function.helpers)
        results = _append(walked, qubits)
        if phase and qubits:
            qrisp.gphase(phase, qubits[0])
        if function.helpers:
            helpers.delete()
        return results

    named(apply, function, signature)
    return apply
