"""Takes the cheapest of a series of ever coarser covers that fits a budget."""

import sys
from abc import abstractmethod
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import islice

from qpipe.ir.analysis.behaviour import with_controls
from qpipe.ir.logic import Network
from qpipe.ir.luts import Lut
from qpipe.ir.module import Function
from qpipe.ir.support.deadlines import NEVER, OutOfTimeError, until
from qpipe.ir.support.errors import CompileError, counted
from qpipe.ir.support.progress import at
from qpipe.passes.base import PassContext, option
from qpipe.passes.budgets import may_drop, only_names_the_fewest, over_budget
from qpipe.passes.logic.synthesis.base import Synthesis
from qpipe.passes.logic.synthesis.pebble.graph import Graph
from qpipe.passes.logic.synthesis.pebble.plan import Plan
from qpipe.passes.logic.synthesis.pebble.schedules import bennett, eager
from qpipe.passes.logic.synthesis.pebble.search import Search
from qpipe.passes.logic.synthesis.single_target.emit import Freedom, emit, price_of
from qpipe.passes.logic.synthesis.single_target.hierarchy import Mappers, SingleTarget, hierarchy
from qpipe.passes.logic.synthesis.single_target.mappers import Rules

_EFFORT = 10_000
_PATIENCE = 3  # covers in a row that gain nothing
_RESERVES = (0, 1, 2, 4, 8, 16, 32, 64)  # helpers that the schedule leaves to the mappers
_LEAST_LIMIT = 300_000
_GROWTH = 32  # of a large network
_FEW_ANDS = 256  # on which every cover is soon tried
_FAR = 4  # helpers, beside as many again as the budget has, that no other cover will save

EVERY_SIZE, _ENDS = slice(None), (slice(1), slice(-1, None))

Cover = tuple[Network, list[Lut]]


class _Choice:
    def __init__(self, function: Function, context: PassContext, rules: Rules) -> None:
        self._function, self._context, self._rules = function, context, rules
        self._may_drop = may_drop(function, context)
        self._narrowest: list[Plan] = []
        self._estimated: list[Plan] = []

    def freedom(self, budget: int | None, most_price: int = sys.maxsize) -> Freedom:
        ccz = self._context.downstream.gate_set.is_final
        return Freedom(budget, self._may_drop, ccz, self._rules.most_gates, most_price)

    def _search(self, graph: Graph) -> Search:
        limits = self._context.seed, self._context.deadline.for_a_search()
        return Search([graph], "checkpoints", _EFFORT, self._may_drop, *limits)

    def is_far_from(self, budget: int, graphs: Iterable[Graph]) -> bool:
        """An estimate. If it is, the plans of these graphs serve to name a budget that works."""
        plans = []
        for search in map(self._search, graphs):
            if not search.is_hopeless(2 * budget + _FAR):
                return False
            plans.append(search.narrowest(roughly=True))
        self._estimated = plans
        return bool(plans)

    def _plans(self, graph: Graph, budget: int | None) -> Iterator[Plan]:
        def want_more_than(helpers: int) -> bool:
            gates = (step for step in graph.steps if isinstance(step, SingleTarget))
            return helpers < 0 or any(gate.mapper.most_helpers > helpers for gate in gates)

        plain = Plan(graph, eager(graph) or bennett(graph))
        if budget is None or not want_more_than(budget - plain.helpers):
            yield plain
            return
        search = self._search(graph)
        for reserve in _RESERVES:
            if plain.helpers + reserve <= budget:
                plan: Plan | None = plain
            else:
                plan = search.within(budget - reserve) if reserve <= budget else None
            if plan is None:
                break
            yield plan
            if not want_more_than(reserve):
                break
        roughly = only_names_the_fewest(self._context) and search.is_hopeless(budget)
        self._narrowest.append(search.narrowest(roughly=roughly))
        if self._narrowest[-1].helpers <= budget:
            yield self._narrowest[-1]

    def cheapest(self, graphs: Iterator[Graph], budget: int | None) -> Plan | None:
        best, least, idle = None, sys.maxsize, 0
        for number, graph in enumerate(graphs, 1):
            idle += 1
            try:
                with until(self._context.deadline if best else NEVER), at("cover", number):
                    for plan in {id(plan): plan for plan in self._plans(graph, budget)}.values():
                        price = price_of(plan, self._function, self.freedom(budget, least))
                        if price is not None and price < least:
                            best, least, idle = plan, price, 0
            except OutOfTimeError:
                if best is None:
                    raise
            if best and (idle >= _PATIENCE or self._context.deadline.passed):
                break
        return best

    def fewest(self, budget: int) -> int | None:
        """After a failure: the least budget at which one of the narrowest plans has a circuit."""
        for plans in self._estimated, self._narrowest:
            tries = [
                (helpers, position)
                for position, plan in enumerate(plans)
                for reserve in _RESERVES
                if (helpers := plan.helpers + reserve) > budget
            ]
            for helpers, position in sorted(tries):
                if price_of(plans[position], self._function, self.freedom(helpers)) is not None:
                    return helpers
        return None


@dataclass(frozen=True, kw_only=True)
class Hierarchical(Synthesis):
    limit: int | None = option(
        default=None,
        minimum=1,
        help=f"most reversible gates; by default {_LEAST_LIMIT:,}, or {_GROWTH} per logic gate",
    )

    @abstractmethod
    def covers(self, network: Network, sizes: slice = EVERY_SIZE) -> Iterator[Cover]:
        """From fine to coarse, each with the network that it covers. Whole outputs come last."""

    def within(self, function: Function, budget: int | None, context: PassContext) -> Function:
        network = with_controls(function)
        limit = self.limit or max(_LEAST_LIMIT, _GROWTH * len(network.gates))
        mappers = Mappers(Rules(context.downstream.measures, limit))
        choice = _Choice(function, context, mappers.rules)

        def graphs(covers: Iterable[Cover]) -> Iterator[Graph]:
            found = (hierarchy(*cover, mappers) for cover in covers)
            return map(Graph.on_clean_outputs, found) if function.form.oracle == "clean" else found

        with until(NEVER if budget is None else context.deadline.with_grace()):
            covers = self.covers(network)
            may_estimate = network.and_count > _FEW_ANDS and only_names_the_fewest(context)
            ends = graphs(cover for end in _ENDS for cover in islice(self.covers(network, end), 1))
            if budget is not None and may_estimate and choice.is_far_from(budget, ends):
                covers = self.covers(network, slice(0))
            plan = choice.cheapest(graphs(covers), budget)
            fewest = None if plan or budget is None else choice.fewest(budget)
        if plan is not None:
            circuit = emit(plan, function, choice.freedom(budget))
            return replace(function, body=circuit, budget=budget)
        if budget is not None and fewest is not None:
            error = over_budget(function, budget, fewest, self.name)
            error.hint += f"; fewer may work with a 'limit' above {counted(limit, 'gate')}"
            raise error
        raise CompileError(
            function.location,
            f"found no circuit for @{function.name} of at most {counted(limit, 'gate')}",
            hint="raise 'limit', allow more helpers, or use pebble",
        )
