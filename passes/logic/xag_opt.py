"""Schedules the optimisations of logic networks."""

from dataclasses import dataclass

from qpipe.ir.analysis.sat import Deadline
from qpipe.ir.logic import Network
from qpipe.ir.module import Dialect, Function
from qpipe.passes.base import Pass, PassContext, option
from qpipe.passes.logic.collapse import collapse
from qpipe.passes.logic.cut_rewrite import rewrite


def _converge(network: Network, deadline: Deadline, keep_depth: bool) -> Network:
    while not deadline.passed:
        before, network = network, rewrite(network, deadline=deadline, keep_depth=keep_depth)
        if network.and_count == before.and_count:
            break
    return network


def optimise(network: Network, deadline: Deadline, keep_depth: bool) -> Network:
    network = _converge(network, deadline, keep_depth)
    # Collapsing sees only the truth tables, which never change, so once is enough.
    collapsed = collapse(network, keep_depth=keep_depth)
    return network if collapsed is network else _converge(collapsed, deadline, keep_depth)


@dataclass(frozen=True, kw_only=True)
class XagOpt(Pass):
    """Lower the number of ANDs with cut-rewrite and collapse, until nothing is gained."""

    name = "xag-opt"
    consumes = Dialect.LOGIC

    keep_depth: bool = option(default=False, help="never raise the AND depth")

    def run(self, function: Function, context: PassContext) -> Function:
        return function.with_body(
            optimise(function.body_as(Network), context.deadline, self.keep_depth)
        )
