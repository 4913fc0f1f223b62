"""Cuts a circuit into unitary pieces of Clifford+T, and lets a pass rebuild their T gates."""

from collections import deque
from collections.abc import Callable, Iterator
from typing import NamedTuple

from qpipe.ir.circuit import NONE, Gate, Kind, control
from qpipe.ir.ct import CliffordT
from qpipe.ir.support.deadlines import Deadline
from qpipe.passes.ct.paulis import Pauli, Paulis

_T_GATES = Kind.T, Kind.TDG
_LOOKAHEAD = 32  # gates that a window may pass over, beyond as many as it holds
_MOST_QUBITS = 1024


class Window(NamedTuple):
    """It equals its Clifford gates, followed by a T gate about each of the products in turn."""

    qubits: int
    gates: list[Gate]
    products: list[Pauli]
    clashes: list[int]


# Gives gates for the products alone, or nothing if they gain nothing. Qubits beyond the window's
# are clean helpers, and bits count from 0.
Rebuild = Callable[[Window], list[Gate] | None]


def _qubits(gate: Gate) -> list[int]:
    return [gate.target, *(c >> 1 for c in gate.controls)]


def _pieces(circuit: CliffordT, most_t: int) -> Iterator[tuple[list[Gate], int]]:
    """Each with its T count. A gate that no window can hold comes alone."""
    rest, returned = iter(circuit), deque[Gate]()
    while True:
        inside, passed, t_count = list[Gate](), list[Gate](), 0
        used, blocked = set[int](), set[int]()
        while (
            t_count < most_t and len(used) < _MOST_QUBITS and len(passed) < len(inside) + _LOOKAHEAD
        ):
            if (gate := returned.popleft() if returned else next(rest, None)) is None:
                break
            qubits = _qubits(gate)
            is_foreign = gate.bit != NONE or gate.kind == Kind.RESET or gate.angles
            if is_foreign and not passed and used.isdisjoint(qubits):
                yield [gate], 0
            elif is_foreign or not blocked.isdisjoint(qubits):
                passed.append(gate)
                blocked.update(qubits)
            else:
                inside.append(gate)
                used.update(qubits)
                t_count += gate.kind in _T_GATES
        if not inside:
            return
        yield inside, t_count
        returned.extendleft(reversed(passed))


def _renamed(gate: Gate, name: Callable[[int], int], first_bit: int = 0) -> Gate:
    controls = [control(name(c >> 1)) for c in gate.controls]
    return Gate(gate.kind, name(gate.target), controls, gate.bit + first_bit * (gate.bit != NONE))


def _window(gates: list[Gate], names: list[int]) -> Window:
    places, paulis = {qubit: k for k, qubit in enumerate(names)}, Paulis(len(names))
    gates = [_renamed(gate, places.__getitem__) for gate in gates]
    for gate in gates:
        if gate.kind in _T_GATES:
            paulis.add_z(gate.target, negated=gate.kind == Kind.TDG)
        else:
            paulis.apply(gate)
    return Window(len(names), gates, paulis.rows(), paulis.clashes())


def width_of(gates: list[Gate]) -> int:
    return max((max(_qubits(gate)) + 1 for gate in gates), default=0)


def rebuilt(
    circuit: CliffordT, rebuild: Rebuild, most_t: int, first_bit: int, deadline: Deadline
) -> CliffordT:
    """All windows share the same new helpers. New bits come after `first_bit` too."""
    out, bit = CliffordT.builder(circuit.qubits), max(first_bit, circuit.bits)
    for gates, t_count in _pieces(circuit, most_t):
        new = None
        if t_count > 1 and not deadline.passed:
            names = sorted({qubit for gate in gates for qubit in _qubits(gate)})
            new = rebuild(_window(gates, names))
        for gate in gates:
            if new is None or gate.kind not in _T_GATES:
                out.add(*gate)
        if new is not None:
            helpers = range(circuit.qubits, circuit.qubits + width_of(new) - len(names))
            out.qubits, names = max(out.qubits, helpers.stop), [*names, *helpers]
            for gate in new:
                out.add(*_renamed(gate, names.__getitem__, bit))
            bit += sum(gate.kind == Kind.MEASURE for gate in new)
    return out.finish()
