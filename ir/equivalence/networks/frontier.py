"""Searches a network on words from their lowest bits up. The kernel's header has the method.

That proves sums, comparisons and choices at any width, and gives up early on products.
"""

from collections.abc import Sequence
from itertools import product

import numpy as np

from qpipe.ir.analysis.behaviour import with_inputs_fixed
from qpipe.ir.equivalence.solvers.budget import Budget
from qpipe.ir.equivalence.solvers.search import Effort, Finding
from qpipe.ir.logic import Network
from qpipe.ir.support.native import kernels

_FEWEST_PLACES = 8
_MOST_FLAGS_APART = 3
_STEPS_PER_GATE = 1_000_000


def find_along_words(network: Network, widths: Sequence[int], effort: Effort) -> Finding:
    """The first inputs are words of these widths. Each value of the single bits is tried apart."""
    if max(widths, default=0) <= _FEWEST_PLACES:
        return Finding(None, False)
    places = np.full(network.inputs, -1, np.int32)
    places[: sum(widths)] = [place for width in widths for place in range(width)]
    flags = [sum(widths[:k]) for k, width in enumerate(widths) if width == 1][:_MOST_FLAGS_APART]
    budget = Budget(_STEPS_PER_GATE * len(network.gates), effort.deadline)
    for case in product((0, 1), repeat=len(flags)):
        own = with_inputs_fixed(network, dict(zip(flags, case, strict=True))).pruned()
        if not own.outputs.any():
            continue
        ones, complete = budget.run(kernels.decide_by_frontier, own.arrays, places)
        if ones is not None:
            ones = [*ones, *(flag for flag, value in zip(flags, case, strict=True) if value)]
            return Finding(sum(1 << k for k in ones), True)
        if not complete:
            return Finding(None, False)
    return Finding(None, True)
