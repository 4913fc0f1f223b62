"""Replaces 5-input cuts by circuits with the fewest ANDs. See kernels/xag/rewrite.cpp."""

from dataclasses import dataclass

from qpipe.ir.equivalence.networks.twins import Twins
from qpipe.ir.logic import Network
from qpipe.ir.module import Dialect, Function
from qpipe.ir.support.deadlines import NEVER, Deadline
from qpipe.ir.support.native import kernels
from qpipe.passes.base import Pass, PassContext, option
from qpipe.passes.logic.settled import products_of
from qpipe.passes.logic.truth_tables.recipes import recipe_book

_CUTS = 16
_MOST_CUTS = 1000  # no node of a real network has more


def best(original: Network, *others: Network, keep_depth: bool = False) -> Network:
    allowed = (n for n in others if not keep_depth or n.and_depth <= original.and_depth)
    return min([original, *allowed], key=lambda network: network.size)


def rewritten_twins(
    network: Network, cuts: int = _CUTS, deadline: Deadline = NEVER, *, keep_depth: bool = False
) -> Twins:
    network = network.pruned()
    limits = min(cuts, _MOST_CUTS), keep_depth, deadline.remaining
    images = Network(*kernels.rewrite(network.arrays, recipe_book(), *limits))
    return Twins(network, images, has_gaps=False)


def rewrite(
    network: Network, cuts: int = _CUTS, deadline: Deadline = NEVER, *, keep_depth: bool = False
) -> Network:
    if len(network.gates) == 0:
        return network
    twins = rewritten_twins(network, cuts, deadline, keep_depth=keep_depth)
    return best(network, twins.after(), keep_depth=keep_depth)


@dataclass(frozen=True, kw_only=True)
class CutRewrite(Pass):
    """Replace cuts of up to 5 inputs by circuits with the fewest ANDs, in one pass."""

    name = "cut-rewrite"
    consumes = Dialect.LOGIC

    cuts: int = option(default=_CUTS, primary=True, minimum=1, help="cuts kept per node")

    def run(self, function: Function, context: PassContext) -> Function:
        if products_of(function):
            return function
        return function.with_body(rewrite(function.body_as(Network), self.cuts, context.deadline))
