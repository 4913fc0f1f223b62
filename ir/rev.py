"""The `rev` dialect: reversible gates with any number of controls.

AND and UNAND are X gates that promise that their target is |0> before, or after. They mark where
a helper's life begins and ends, and that promise is what makes them cheap in Clifford+T.

Invariants, beside those of `circuit`:
- Gates are X, Z, AND or UNAND, and none has a bit.
- AND and UNAND have at least two controls.
"""

from qpipe.ir import circuit
from qpipe.ir.circuit import ARITY, BIT, NONE, Circuit, Kind, forbid


class Reversible(Circuit):
    def inverse(self) -> "Reversible":
        gates = self.gates[::-1].copy()
        gates[self.of_kind(Kind.AND)[::-1], circuit.KIND] = Kind.UNAND
        gates[self.of_kind(Kind.UNAND)[::-1], circuit.KIND] = Kind.AND
        return Reversible(self.qubits, gates, self.controls[::-1].copy())


def verify(body: Reversible) -> None:
    circuit.verify(body)
    ands = body.of_kind(Kind.AND, Kind.UNAND)
    forbid(~ands & ~body.of_kind(Kind.X, Kind.Z), "is not a reversible gate")
    forbid(body.gates[:, BIT] != NONE, "depends on a measurement")
    forbid(ands & (body.gates[:, ARITY] < 2), "is an AND of fewer than two controls")


def evaluate(body: Reversible, state: int) -> tuple[int, int]:
    """The basis state that `state` goes to, and its sign. Bit q of a state is qubit q."""
    sign = 1
    for kind, target, controls, _, _ in body:
        if all((state >> (control >> 1) ^ control) & 1 for control in controls):
            if kind != Kind.Z:
                state ^= 1 << target
            elif state >> target & 1:
                sign = -sign
    return state, sign
