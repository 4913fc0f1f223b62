"""The pass that schedules all optimisations of logic networks."""

import math
from dataclasses import dataclass
from typing import Literal

from qpipe.ir.chain import with_hints
from qpipe.ir.equivalence.solvers.budget import Budget
from qpipe.ir.logic import Network
from qpipe.ir.module import Dialect, Function
from qpipe.ir.support import progress
from qpipe.ir.support.caching import remembered
from qpipe.passes.base import Pass, PassContext, option
from qpipe.passes.logic.optimise import schedule
from qpipe.passes.logic.optimise.optimiser import Optimiser
from qpipe.passes.logic.settled import products_of

_MOST_REMEMBERED_GATES = 10_000  # a block or a callee, and not a whole large function


@dataclass(frozen=True, kw_only=True)
class XagOpt(Pass):
    """Lower the number of ANDs, with every optimisation that the effort allows."""

    name = "xag-opt"
    consumes = Dialect.LOGIC

    effort: Literal["low", "medium", "high"] = option(
        default="medium", primary=True, help="high may take minutes"
    )
    keep_depth: bool = option(default=False, help="never raise the AND depth")

    def run(self, function: Function, context: PassContext) -> Function:
        if products_of(function):
            return function
        network = function.body_as(Network)
        if len(network.gates) > _MOST_REMEMBERED_GATES:
            best, hints = self._optimised(function, context)
        else:
            arrays = network.inputs, network.gates.tobytes(), network.outputs.tobytes()
            key = self, *arrays, context.seed
            best, hints = remembered(key, lambda: self._optimised(function, context))
        return with_hints(function.with_body(best or network), *hints)

    def _optimised(
        self, function: Function, context: PassContext
    ) -> tuple[Network | None, tuple[object, ...]]:
        """None if nothing changes."""
        network = function.body_as(Network)
        budget = Budget(math.inf, context.deadline.for_a_search())
        optimiser = Optimiser(network, budget, context.seed, context.jobs, self.keep_depth)

        def tell(done: float) -> None:
            progress.tell(f"{self.name} @{function.name}: {optimiser.network.and_count} ANDs", done)

        # A move may overdraw the budget, and only the end of the pass is to count as all of it.
        optimiser.on_move = lambda _: tell(budget.spent / (budget.spent + max(budget.steps, 0) + 1))
        if self.effort == "low":
            schedule.quickly(optimiser)
        else:
            schedule.thoroughly(
                schedule.HIGH if self.effort == "high" else schedule.MEDIUM, optimiser
            )
        tell(1)
        return None if optimiser.network is network else optimiser.network, (*optimiser.hints(),)
