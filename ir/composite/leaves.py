"""A leaf without the qubits of its classical ports.

A leaf is compiled and checked with a qubit for each classical bit. Where such a qubit only ever
holds a classical value, its gates become conditions on the others. Any other is loaded on a helper.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from qpipe.ir import logic
from qpipe.ir.circuit import NONE, Gate, Kind
from qpipe.ir.composite.rows import ROW, gates_of_a_row
from qpipe.ir.ct import CliffordT
from qpipe.ir.logic import FALSE, TRUE, Network
from qpipe.ir.module import Function
from qpipe.ir.rev import Reversible
from qpipe.ir.support.caching import per_object

_FLIPS = Kind.X, Kind.AND, Kind.UNAND


class Template(NamedTuple):
    """Its qubits are the ports that are not classical, the helpers, and those that are loaded."""

    circuit: Reversible | CliffordT
    network: Network  # from the classical bits to the conditions
    conditions: NDArray[np.int32]  # for each gate, an output of the network or NONE
    loaded: int


@per_object
def classical_qubits(function: Function) -> list[int]:
    inputs = (r for r in function.registers() if r.role == "input" and r.port.classical)
    return [qubit for register in inputs for qubit in register.qubits]


def _staying_classical(function: Function) -> set[int]:
    staying = set(classical_qubits(function))
    gates = [gate for gate in function.circuit if staying & {gate.target, gate.spare}]
    while True:
        lost = {
            qubit
            for kind, target, controls, bit, spare, _ in gates
            for qubit in staying & {target, spare}
            if kind != Kind.Z
            and not (kind in _FLIPS and bit == NONE and staying >= {c >> 1 for c in controls})
        }
        if not lost:
            return staying
        staying -= lost


@per_object
def template_of(function: Function) -> Template:
    circuit, classical = function.circuit, classical_qubits(function)
    builder = logic.Builder(len(classical))
    if classical and (action := function[ROW]):
        qubits, count = circuit.qubits - len(classical), len(classical)
        switched = circuit.of(qubits, gates_of_a_row(action, count))
        return Template(
            switched, builder.finish(builder.inputs), np.arange(count, dtype=np.int32), 0
        )
    if not classical:
        return Template(circuit, builder.finish([]), np.full(len(circuit), NONE, np.int32), 0)
    given, staying = dict(zip(classical, builder.inputs, strict=True)), _staying_classical(function)
    values = {qubit: literal for qubit, literal in given.items() if qubit in staying}
    loaded = [qubit for qubit in classical if qubit not in staying]
    order = [*(qubit for qubit in range(circuit.qubits) if qubit not in given), *loaded]
    places = {qubit: place for place, qubit in enumerate(order)}
    out, conditions, literals = circuit.builder(len(order)), list[int](), dict[int, int]()

    def add(gate: Gate, condition: int) -> None:
        if condition != FALSE:
            out.add(*gate)
            is_certain = condition == TRUE
            conditions.append(NONE if is_certain else literals.setdefault(condition, len(literals)))

    for qubit in loaded:
        add(Gate(Kind.X, places[qubit]), given[qubit])
    for kind, target, controls, bit, spare, angles in circuit:
        operands = [*controls, 2 * target] if kind == Kind.Z else controls
        condition = builder.all(values[c >> 1] ^ c & 1 for c in operands if c >> 1 in values)
        rest = [2 * places[c >> 1] | c & 1 for c in operands if c >> 1 not in values]
        if kind == Kind.Z and rest:  # with no qubit left, it is a global phase
            *rest, last = sorted(rest, key=lambda control: control & 1, reverse=True)
            flips = [Gate(Kind.X, last >> 1)] * (last & 1)
            for gate in (*flips, Gate(kind, last >> 1, rest, bit), *flips):
                add(gate, condition)
        elif kind != Kind.Z and target in values:
            values[target] = builder.xor(values[target], condition)
        elif kind in _FLIPS and len(rest) < len(controls):
            add(Gate(Kind.X, places[target], rest, bit), condition)
        elif kind != Kind.Z:
            add(Gate(kind, places[target], rest, bit, places.get(spare, NONE), angles), condition)
    for qubit in loaded:
        add(Gate(Kind.X, places[qubit]), given[qubit])
    network = builder.finish(literals)
    return Template(out.finish(), network, np.array(conditions, dtype=np.int32), len(loaded))
