"""Merges rotations wherever the gates between them commute with their Pauli product.

"Optimal number of parametrized rotations and Hadamard gates in parametrized Clifford circuits with
non-repeated parameters" has the rule. kernels/ct/folding.cpp applies it without a tableau.
"""

from collections.abc import Sequence

import numpy as np

from qpipe.ir.circuit import Circuit, Kind
from qpipe.ir.ct import CliffordT
from qpipe.ir.support.deadlines import NEVER, Deadline
from qpipe.ir.support.native import kernels
from qpipe.passes.rev.rotations import about_axes

_MOST_SWEEPS = 4


def t_count(circuit: Circuit) -> int:
    return int(np.count_nonzero(circuit.of_kind(Kind.T, Kind.TDG)))


def folded(circuit: CliffordT, zeros: Sequence[int] = (), deadline: Deadline = NEVER) -> CliffordT:
    """`zeros` start in |0>. The other gates stay, unless they come to meet their inverse."""
    circuit = about_axes(circuit, exact=True)
    for _ in range(_MOST_SWEEPS):
        before = len(circuit)
        gates, controls, angles = kernels.fold_rotations(
            circuit.arrays, circuit.angles, list(zeros), deadline.remaining
        )
        circuit = CliffordT(circuit.qubits, gates.reshape(-1, 5), controls, angles)
        if len(circuit) == before or deadline.passed:
            break
    return about_axes(circuit, exact=True)
