"""Removes pairs of equal X gates that have only commuting gates between them."""

from collections import defaultdict

import numpy as np

from qpipe.ir.circuit import NONE, Kind
from qpipe.ir.rev import Reversible


def cancelled(circuit: Reversible) -> Reversible:
    # Counts of the gates that stay. Two gates that clash cannot cancel across each other, so an
    # unchanged count means that nothing came in between.
    reads, writes = [0] * circuit.qubits, [0] * circuit.qubits
    earlier: dict[tuple[int, ...], list[tuple[int, list[int]]]] = defaultdict(list)
    kept = np.ones(len(circuit), dtype=np.bool_)
    for position, (kind, target, controls, bit, spare, _) in enumerate(circuit):
        change = 1
        if kind == Kind.X and bit == NONE:
            controls = sorted(controls)
            counts = [reads[target], *(writes[control >> 1] for control in controls)]
            alike = earlier[target, *controls]
            if alike and alike[-1][1] == counts:
                kept[[alike.pop()[0], position]], change = False, -1
            else:
                alike.append((position, counts))
        else:
            reads[target] += 1
            if spare != NONE:
                reads[spare] += 1
        writes[target] += change * (kind != Kind.Z)
        for control in controls:
            reads[control >> 1] += change
    return circuit.only(kept)
