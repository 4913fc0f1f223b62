"""Finds the Toffolis of a circuit that compute onto a clean qubit, or leave one clean."""

import random
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

from qpipe.ir.circuit import ARITY, KIND, NONE, Kind, control
from qpipe.ir.rev import Reversible

_FINGERPRINT_BITS = 128
_DIAGONAL = Kind.Z, Kind.S, Kind.SDG, Kind.T, Kind.TDG, Kind.RZ, Kind.MEASURE


def with_late_hadamards(circuit: Reversible) -> Reversible:
    """Each H is put off for as long as it can be, which makes a Toffoli of H CCZ H."""
    if not circuit.of_kind(Kind.H).any() or circuit.gates[:, ARITY].max() < 2:
        return circuit
    out, owed = Reversible.builder(circuit.qubits), set[int]()

    def pay(*qubits: int) -> None:
        for qubit in qubits:
            if qubit in owed:
                owed.remove(qubit)
                out.add(Kind.H, qubit)

    for gate in circuit:
        kind, target, controls, bit, spare, _ = gate
        if kind == Kind.H:
            owed ^= {target}
        elif kind not in (Kind.X, Kind.Z) or bit != NONE:
            pay(target, spare, *(c >> 1 for c in controls))
            out.add(*gate)
        elif (kind == Kind.X) != (target in owed):
            pay(*(c >> 1 for c in controls))
            out.add(Kind.X, target, controls)
        elif (turned := next((c for c in controls if c >> 1 in owed and not c & 1), None)) is None:
            pay(*(c >> 1 for c in controls))
            out.add(Kind.Z, target, controls)
        else:
            others = [c for c in controls if c != turned]
            pay(*(c >> 1 for c in others))
            out.add(Kind.X, turned >> 1, [*others, control(target)])
    pay(*sorted(owed))
    return out.finish()


def with_ands(circuit: Reversible, zeros: Sequence[int]) -> Reversible:
    """Of a decomposed circuit. It is the same object if there is nothing to find."""
    draw = random.Random(0).getrandbits
    # A value is the XOR of random even words, one for each input and product in it, and 1 for NOT.
    products: dict[tuple[int, int], int] = defaultdict(lambda: 2 * draw(_FINGERPRINT_BITS))
    values = [2 * draw(_FINGERPRINT_BITS) for _ in range(circuit.qubits)]
    for qubit in zeros:
        values[qubit] = 0

    def times(first: int, second: int) -> int:
        low, high = sorted((first, second))
        a, b = low & ~1, high & ~1
        return (a if a in (0, b) else products[a, b]) ^ a * (high & 1) ^ high * (low & 1)

    found: dict[int, Kind] = {}
    for position, (kind, target, controls, bit, _, _) in enumerate(circuit):
        if kind in _DIAGONAL:
            continue
        if kind in (Kind.RESET, Kind.UNAND):
            values[target] = 0
        elif kind not in (Kind.X, Kind.AND) or bit != NONE:
            values[target] = 2 * draw(_FINGERPRINT_BITS)  # each path has a value of its own
        elif len(controls) < 2:
            values[target] ^= values[controls[0] >> 1] if controls else 1
        else:
            before = 0 if kind == Kind.AND else values[target]
            values[target] = before ^ times(values[controls[0] >> 1], values[controls[1] >> 1])
            if kind == Kind.X and (before == 0) != (values[target] == 0):
                found[position] = Kind.UNAND if before else Kind.AND
    if not found:
        return circuit
    gates = circuit.gates.copy()
    gates[list(found), KIND] = list(found.values())
    return replace(circuit, gates=gates)


def by_way_of_a_helper(circuit: Reversible) -> Reversible:
    """Each Toffoli as an AND on one more qubit, which is cheaper if that is measured away."""
    out, helper = Reversible.builder(circuit.qubits + 1), circuit.qubits
    for gate in circuit:
        if gate.kind in (Kind.X, Kind.Z) and len(gate.controls) == 2:
            out.add(Kind.AND, helper, gate.controls)
            out.add(gate.kind, gate.target, [control(helper)])
            out.add(Kind.UNAND, helper, gate.controls)
        else:
            out.add(*gate)
    return out.finish()
