"""Orders the computing and uncomputing of ANDs to fit a budget of helpers."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Literal

from qpipe.ir.analysis.behaviour import with_controls
from qpipe.ir.chain import with_earlier_network
from qpipe.ir.logic import Network
from qpipe.ir.module import Function
from qpipe.ir.support.errors import CompileError
from qpipe.passes.base import PassContext, option
from qpipe.passes.budgets import may_drop, only_names_the_fewest, over_budget
from qpipe.passes.logic.settled import products_of
from qpipe.passes.logic.synthesis.base import Synthesis
from qpipe.passes.logic.synthesis.pebble.emit import emit
from qpipe.passes.logic.synthesis.pebble.graph import Graph, graphs
from qpipe.passes.logic.synthesis.pebble.plan import Plan
from qpipe.passes.logic.synthesis.pebble.schedules import bennett, eager
from qpipe.passes.logic.synthesis.pebble.search import Search

_EARLIER = (0, 1, 2, 4, 8, 16)  # steps into the optimisation


@dataclass(frozen=True, kw_only=True)
class Pebble(Synthesis):
    """Lower a logic network to a reversible circuit; every helper ends in |0>."""

    name = "pebble"

    strategy: Literal["bennett", "eager", "checkpoints", "sat"] = option(
        default="sat", help="the dearest method to try, after the cheaper ones"
    )
    effort: int = option(
        default=100_000, minimum=0, help="SAT conflicts per function; other searches in proportion"
    )

    def within(self, function: Function, budget: int | None, context: PassContext) -> Function:
        products = products_of(function)
        if products and function.form.oracle != "phase" and (budget is None or budget >= 0):
            from qpipe.passes.logic.bilinear.gates import gates_for

            circuit = gates_for(products, function.form, budget, context.downstream)
            return replace(function, body=circuit, budget=budget)
        plan = self._plan(function, budget, self.effort, context)
        if budget is not None and (plan.helpers > budget or plan.recomputes):
            function, plan = self._or_an_earlier_network(function, plan, budget, context)
            if plan.helpers > budget:
                raise self._refusal(function, budget, plan.helpers)
        circuit = emit(
            plan.graph, plan.schedule, function, budget, measuring=context.downstream.measures
        )
        return replace(function, body=circuit, budget=budget)

    def _or_an_earlier_network(
        self, function: Function, plan: Plan, budget: int, context: PassContext
    ) -> tuple[Function, Plan]:
        """Sharing saves ANDs but keeps values alive, so a less optimised network may fit better."""

        def rank(each: Plan) -> tuple[int, tuple[int, int]]:
            return max(each.helpers, budget), each.price

        best = function
        for steps in _EARLIER:
            earlier = with_earlier_network(function, steps)
            has_had_its_chance = plan.helpers <= budget or steps > 0
            if earlier is None or (context.deadline.passed and has_had_its_chance):
                break
            if plan.helpers > budget or earlier.body_as(Network).and_count < plan.ands:
                other = self._plan(earlier, budget, self.effort // len(_EARLIER), context)
                if rank(other) < rank(plan):
                    best, plan = earlier, other
        return best, plan

    def _plain(self, graph: Graph) -> Plan:
        return Plan(graph, (None if self.strategy == "bennett" else eager(graph)) or bennett(graph))

    def _plan(
        self, function: Function, budget: int | None, effort: int, context: PassContext
    ) -> Plan:
        """The cheapest that fits, or else the narrowest."""
        network = with_controls(function)

        def fitting(plans: list[Plan]) -> list[Plan]:
            return [plan for plan in plans if budget is None or plan.helpers <= budget]

        def candidates(*, linear: bool) -> Iterator[Graph]:
            found = graphs(network, linear=linear)
            return map(Graph.on_clean_outputs, found) if function.form.oracle == "clean" else found

        plans = []
        for graph in candidates(linear=True):
            plans.append(self._plain(graph))
            if context.deadline.passed and fitting(plans):
                break
        if not fitting(plans):
            plans = list(map(self._plain, candidates(linear=False)))
        if budget is None or fitting(plans):
            return min(fitting(plans), key=lambda plan: plan.cost)
        if self.strategy == "bennett":
            return min(plans, key=lambda plan: plan.helpers)
        limits = may_drop(function, context), context.seed, context.deadline.for_a_search()
        search = Search([plan.graph for plan in plans], self.strategy, effort, *limits)
        if budget >= 0 and (found := search.within(budget)):
            return found
        roughly = only_names_the_fewest(context) and search.is_hopeless(budget)
        return search.narrowest(roughly=roughly)

    def _refusal(self, function: Function, budget: int, fewest: int) -> CompileError:
        error = over_budget(function, budget, fewest, self.name, "schedule")
        if self.strategy not in ("bennett", "eager"):
            between = "try a budget in between and " * (fewest > budget + 1)
            error.hint += f", or {between}search longer by raising 'effort'"
        return error
