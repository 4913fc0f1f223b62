"""Builds a QuantumCircuit, gate for gate."""

import math
from collections.abc import Callable
from functools import cache, partial
from typing import TYPE_CHECKING

from qpipe.interop.phase import global_phase
from qpipe.ir.circuit import NONE, Kind
from qpipe.ir.extras import require_package
from qpipe.ir.formats.qasm.writer import register_sizes
from qpipe.ir.module import Function, Port
from qpipe.ir.views import on_device

if TYPE_CHECKING:
    import qiskit

_NAMES = {Kind.AND: "x", Kind.UNAND: "x", Kind.V: "sx", Kind.VDG: "sxdg", Kind.U3: "u"}


class Ancillas(Port):
    """An AncillaRegister that was read, and stays one. It may hold any state."""


def _empty(function: Function) -> "qiskit.QuantumCircuit":
    from qiskit import AncillaRegister, ClassicalRegister, QuantumRegister

    from qpipe.interop.qiskit.oracle import OracleCircuit

    quantum, classical = register_sizes(function, 3)
    imported = function.inputs if function.form.oracle == "none" else ()
    ancillas = {k for k, port in enumerate(imported) if isinstance(port, Ancillas)}
    ancillas |= {len(quantum) - 1} if function.helpers else set()
    registers = [
        (AncillaRegister if k in ancillas else QuantumRegister)(size, name)
        for k, (name, size) in enumerate(quantum.items())
    ]
    registers += [ClassicalRegister(size, name) for name, size in classical.items()]
    return OracleCircuit(*registers, name=function.name)


def to_qiskit(
    function: Function, unitary: Callable[[], Function] | None = None
) -> "qiskit.QuantumCircuit":
    """`unitary` gives the same oracle without measurement, for when Qiskit needs one."""
    require_package("qiskit", function.location, "a Qiskit circuit")
    from qiskit.circuit import CircuitInstruction, IfElseOp, QuantumCircuit
    from qiskit.circuit.library import get_standard_gate_name_mapping

    from qpipe.interop.qiskit.oracle import Twin

    twin = unitary and Twin(partial(to_qiskit, function), lambda: to_qiskit(unitary()))
    phase = global_phase(function)
    is_placed, function = function.placement is not None, on_device(function)
    circuit, standard = _empty(function), get_standard_gate_name_mapping()
    qubits, bits = circuit.qubits, circuit.clbits

    @cache
    def operation(
        kind: Kind, angles: tuple[float, ...], negated: tuple[int, ...]
    ) -> "qiskit.circuit.Operation":
        gate = standard[_NAMES.get(kind) or kind.name.lower()]
        gate = gate.base_class(*angles) if angles else gate
        state = sum((1 - flag) << position for position, flag in enumerate(negated))
        return gate.control(len(negated), ctrl_state=state, annotated=False) if negated else gate

    @cache
    def instruction(
        kind: Kind, target: int, controls: tuple[int, ...], angles: tuple[float, ...]
    ) -> CircuitInstruction:
        operands = [*(qubits[c >> 1] for c in controls), qubits[target]]
        return CircuitInstruction(operation(kind, angles, tuple(c & 1 for c in controls)), operands)

    for kind, target, controls, bit, _, angles in function.circuit:
        if kind == Kind.U3:  # Qiskit's leaves |0> without a phase
            phase -= (angles[1] + angles[2]) / 2
        elif is_placed and kind == Kind.RX and angles[0] == math.pi / 2:
            kind, angles, phase = Kind.V, (), phase - math.pi / 4
        step = instruction(kind, target, tuple(controls), tuple(angles))
        if kind == Kind.MEASURE:
            step = step.replace(clbits=[bits[bit]])
        elif bit != NONE:
            body = QuantumCircuit(list(step.qubits), [bits[bit]], name="fix")
            body._append(step)
            step = CircuitInstruction(IfElseOp((bits[bit], True), body), step.qubits, [bits[bit]])
        circuit._append(step)
    circuit.global_phase, circuit._twin = 0 if twin else phase, twin
    return circuit
