"""Proves a change of a network gate by gate, where it says what became of each gate."""

from typing import NamedTuple

import numpy as np

from qpipe.ir.equivalence.solvers.budget import Budget
from qpipe.ir.equivalence.solvers.search import Effort
from qpipe.ir.logic import Network
from qpipe.ir.support.native import kernels

_STEPS_PER_GATE = 50_000
_LEAST_STEPS = 1e8


def with_every_gate(network: Network) -> Network:
    """Each gate is a further output."""
    nodes = np.arange(network.first_gate, network.nodes, dtype=np.uint32)
    return Network(network.inputs, network.gates, np.concatenate([network.outputs, 2 * nodes]))


class Twins(NamedTuple):
    """A hint. `images` has the new outputs, and then one that may equal each gate of `before`."""

    before: Network
    images: Network
    has_gaps: bool  # a constant then says that the gate has no twin

    def after(self) -> Network:
        return self.images.cone(range(len(self.before.outputs)))

    def adopted(self, effort: Effort) -> Network:
        """The function of `before`, by the gates of the twins as far as those are proved."""
        budget = Budget(_LEAST_STEPS + _STEPS_PER_GATE * len(self.before.gates), effort.deadline)
        arguments = self.before.arrays, self.images.arrays, self.has_gaps
        return Network(*budget.run(kernels.adopt_twins, *arguments))
