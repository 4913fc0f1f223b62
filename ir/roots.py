"""Writes the square roots of X in Clifford+T."""

from typing import TypeVar

from qpipe.ir.circuit import NONE, Circuit, Kind

C = TypeVar("C", bound=Circuit)


def without_roots(circuit: C) -> C:
    """V is H S H, and the Hadamards between two V gates on one target cancel."""
    if not circuit.of_kind(Kind.V, Kind.VDG).any():
        return circuit
    out, turned = type(circuit).builder(circuit.qubits), set[int]()

    def turn(qubits: set[int]) -> None:
        for qubit in sorted(qubits):
            out.add(Kind.H, qubit)
        turned.symmetric_difference_update(qubits)

    for gate in circuit:
        kind, target, controls, _, spare, _ = gate
        turn(turned & {control >> 1 for control in controls})
        if kind not in (Kind.V, Kind.VDG):
            turn(turned & {target, spare} - {NONE})
            out.add(*gate)
            continue
        turn(turned - {target})  # the check follows one pair of Hadamards at a time
        turn({target} - turned)
        forth, back = (Kind.T, Kind.TDG) if kind == Kind.V else (Kind.TDG, Kind.T)
        if not controls:
            out.add(Kind.S if kind == Kind.V else Kind.SDG, target)
            continue
        out.add(back if controls[0] & 1 else forth, controls[0] >> 1)
        for phase in (forth, back):
            out.add(phase, target)
            out.add(Kind.X, target, controls)
    turn(set(turned))
    return out.finish()
