"""Trades ANDs for AND depth. The work is in kernels/shallow.cpp."""

from dataclasses import dataclass

from qpipe.ir.analysis.sat import NEVER, Deadline
from qpipe.ir.logic import Network
from qpipe.ir.module import Dialect, Function
from qpipe.ir.native import kernels
from qpipe.passes.base import Pass, PassContext, option
from qpipe.passes.logic.cut_rewrite import rewrite

_MOST_ROUNDS = 12
_STEPS = 2e10
_NO_LIMIT = 1 << 32  # no network has so many ANDs


def make_shallow(network: Network, most_ands: int, deadline: Deadline = NEVER) -> Network:
    """Each round restructures what the last one built, so its reach grows."""
    steps = _STEPS
    for _ in range(_MOST_ROUNDS):
        if steps <= 0 or deadline.passed:
            break
        arrays, spent = kernels.make_shallow(network.arrays, most_ands, steps, deadline.remaining)
        found, steps = Network(*arrays), steps - spent
        if found.and_depth >= network.and_depth:
            break
        network = rewrite(found, deadline=deadline, keep_depth=True)
    return network


@dataclass(frozen=True, kw_only=True)
class XagDepth(Pass):
    """Lower the AND depth, at a bounded price in ANDs."""

    name = "xag-depth"
    consumes = Dialect.LOGIC

    growth: float = option(
        default=4, primary=True, minimum=1, help="most ANDs, as a multiple of those it gets"
    )
    ands: int | None = option(default=None, minimum=0, help="most ANDs that it may grow to")

    def run(self, function: Function, context: PassContext) -> Function:
        network = function.body_as(Network)
        allowed = min(_NO_LIMIT, self.growth * network.and_count)
        if self.ands is not None:
            allowed = min(allowed, max(self.ands, network.and_count))
        return function.with_body(make_shallow(network, int(allowed), context.deadline))
