"""The `rev` dialect: reversible gates with any number of controls.

AND and UNAND are X gates that promise that their target is |0> before, or after. They mark where
a helper's life begins and ends, and that promise is what makes them cheap in Clifford+T.

A helper may also be measured away, by H, MEASURE and RESET in a row. If the outcome is 1, that
leaves a sign on the states in which the helper was 1, which later Z gates have to repair.
A circuit from a file may measure and reset anywhere.

Invariants, beside those of `circuit`:
- X, Z, AND, UNAND, RX, RY and RZ have any number of controls, V and VDG up to one, others none.
- Only MEASURE, Z, and X with up to one control have a bit.
- AND and UNAND have at least two controls.
"""

import numpy as np
from numpy.typing import NDArray

from qpipe.ir import circuit
from qpipe.ir.circuit import ARITY, BIT, NONE, TARGET, Circuit, Kind, forbid

MEASURING_AWAY = Kind.H, Kind.MEASURE, Kind.RESET


class Reversible(Circuit):
    @property
    def is_classical(self) -> bool:
        """Whether each gate takes basis states to basis states, up to their signs."""
        return bool((self.of_kind(Kind.X, Kind.Z, Kind.AND, Kind.UNAND) | _in_rows(self)).all())


def _in_rows(body: Reversible) -> NDArray[np.bool_]:
    """Marks the gates that measure a qubit away."""
    starts = np.flatnonzero(body.of_kind(Kind.H)[:-2])
    rows = starts[:, None] + np.arange(len(MEASURING_AWAY))
    gates = body.gates[rows]
    fits = (gates[..., circuit.KIND] == MEASURING_AWAY) & (gates[..., ARITY] == 0)
    fits &= gates[..., TARGET] == gates[:, :1, TARGET]
    return np.isin(np.arange(len(body)), rows[fits.all(axis=1)])


def verify(body: Reversible) -> None:
    circuit.verify(body)
    ands = body.of_kind(Kind.AND, Kind.UNAND)
    unlimited = ands | body.of_kind(Kind.X, Kind.Z, Kind.RX, Kind.RY, Kind.RZ)
    is_too_wide = body.gates[:, ARITY] > body.of_kind(Kind.V, Kind.VDG)
    forbid(~unlimited & is_too_wide, "has too many controls")
    is_pauli = body.of_kind(Kind.X) & (body.gates[:, ARITY] < 2)
    may_have_a_bit = body.of_kind(Kind.MEASURE, Kind.Z) | is_pauli
    forbid((body.gates[:, BIT] != NONE) & ~may_have_a_bit, "depends on a measurement")
    forbid(ands & (body.gates[:, ARITY] < 2), "is an AND of fewer than two controls")


def evaluate(body: Reversible, state: int) -> tuple[int, int]:
    """The basis state that `state` goes to, and its sign, if every measurement gives 0.

    Bit q of a state is qubit q.
    """
    assert body.is_classical
    sign = 1
    for kind, target, controls, bit, *_ in body:
        if kind in MEASURING_AWAY:
            state &= ~(1 << target)
        elif bit == NONE and all((state >> (control >> 1) ^ control) & 1 for control in controls):
            if kind != Kind.Z:
                state ^= 1 << target
            elif state >> target & 1:
                sign = -sign
    return state, sign
