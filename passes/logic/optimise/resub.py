"""The pass that builds nodes anew from signals that the network has anyway."""

from dataclasses import dataclass

from qpipe.ir.chain import with_hints
from qpipe.ir.equivalence.solvers.budget import Budget
from qpipe.ir.logic import Network
from qpipe.ir.module import Dialect, Function
from qpipe.passes.base import Pass, PassContext, option
from qpipe.passes.logic.optimise.optimiser import Optimiser

_STEPS = 3e10
_MOST_DIVISORS = 100_000


@dataclass(frozen=True, kw_only=True)
class Resub(Pass):
    """Express nodes by XORs of other signals and fewer ANDs, with don't-cares."""

    name = "resub"
    consumes = Dialect.LOGIC

    divisors: int = option(
        default=100, primary=True, minimum=0, help="signals tried from beyond a node's window"
    )

    def run(self, function: Function, context: PassContext) -> Function:
        budget = Budget(_STEPS, context.deadline)
        optimiser = Optimiser(function.body_as(Network), budget, context.seed, context.jobs)
        optimiser.resub_in_windows()
        if self.divisors:
            optimiser.resub(far=min(self.divisors, _MOST_DIVISORS))
        optimiser.retreat()
        return with_hints(function.with_body(optimiser.network), *optimiser.hints())
