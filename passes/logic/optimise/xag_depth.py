"""Trades ANDs for AND depth. The work is in kernels/xag/shallow.cpp."""

from dataclasses import dataclass

from qpipe.ir.equivalence.networks.twins import Twins
from qpipe.ir.logic import Network
from qpipe.ir.module import Dialect, Function
from qpipe.ir.support.deadlines import NEVER, Deadline
from qpipe.ir.support.native import kernels
from qpipe.passes.base import Pass, PassContext, option
from qpipe.passes.logic.optimise.cut_rewrite import best, rewrite

_MOST_ROUNDS = 12
_STEPS = 2e10
_PROOF_STEPS = 3e8  # in each round
_NO_LIMIT = 1 << 32  # no network has so many ANDs


def _tidied(network: Network, seed: int, deadline: Deadline) -> Network:
    """With no more ANDs and no more levels."""
    limits = _PROOF_STEPS, deadline.remaining
    swept = Network(*kernels.free_exclusive_ors(network.arrays, seed % 2**64, *limits))
    return rewrite(best(network, swept, keep_depth=True), deadline=deadline, keep_depth=True)


def make_shallow(
    network: Network, most_ands: int, seed: int = 0, deadline: Deadline = NEVER
) -> Network:
    """Each round restructures what the last one built, so its reach grows."""
    steps, current = _STEPS, network
    for _ in range(_MOST_ROUNDS):
        if steps <= 0 or deadline.passed or current.and_depth <= 1:
            break
        arrays, spent = kernels.make_shallow(current.arrays, most_ands, steps, deadline.remaining)
        shallow = Twins(current, Network(*arrays), has_gaps=True).after()
        current, steps = _tidied(shallow, seed, deadline), steps - spent
        if current.and_depth >= network.and_depth:
            return best(network, current, keep_depth=True)
        network = current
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
        return function.with_body(
            make_shallow(network, int(allowed), context.seed, context.deadline)
        )
