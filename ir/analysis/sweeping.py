"""Merges the nodes of a network that are equal. The work is in kernels/sweep.cpp."""

from typing import NamedTuple

from qpipe.ir.analysis.budget import Budget
from qpipe.ir.logic import Network
from qpipe.ir.native import kernels


class Patience(NamedTuple):
    """What the solver may spend on one pair of nodes."""

    conflicts: int
    gates: int


QUICK = Patience(100, 2000)
THOROUGH = Patience(3000, 20_000)


def sweep(
    network: Network,
    budget: Budget,
    patience: Patience = QUICK,
    *,
    settled: int = 0,
    keep_depth: bool = False,
    seed: int = 0,
) -> Network:
    """The first `settled` gates are not compared with each other."""
    options = *patience, settled, keep_depth, seed % 2**64
    return Network(*budget.run(kernels.sweep, network.arrays, *options))
