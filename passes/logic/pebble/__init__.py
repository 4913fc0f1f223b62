"""Orders the computing and uncomputing of ANDs to fit a budget of helpers."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Literal, NamedTuple

from qpipe.ir.analysis.behaviour import with_controls
from qpipe.ir.errors import CompileError, counted
from qpipe.ir.logic import Network
from qpipe.ir.module import Dialect, Function
from qpipe.passes.base import Pass, PassContext, option
from qpipe.passes.logic.pebble.emit import emit
from qpipe.passes.logic.pebble.game import Game
from qpipe.passes.logic.pebble.graph import Graph, graphs
from qpipe.passes.logic.pebble.schedules import (
    Schedule,
    bennett,
    eager,
    helpers_needed,
    widest_sink,
)


class Plan(NamedTuple):
    graph: Graph
    schedule: Schedule

    @property
    def helpers(self) -> int:
        return helpers_needed(self.graph, self.schedule)

    @property
    def cost(self) -> tuple[int, int, int]:
        steps = [self.graph.steps[index] for index in self.schedule]
        return (
            sum(bool(step.left) for step in steps),
            self.helpers,
            sum(step.cnots for step in steps),
        )


@dataclass(frozen=True, kw_only=True)
class Pebble(Pass):
    """Lower a logic network to a reversible circuit; every helper ends in |0>."""

    name = "pebble"
    consumes = Dialect.LOGIC
    produces = Dialect.REV

    helpers: int | None = option(
        default=None, primary=True, minimum=0, help="most helper qubits in the final circuit"
    )
    strategy: Literal["bennett", "eager", "sat"] = option(
        default="sat", help="the dearest method to try; sat tries eager first"
    )
    effort: int = option(default=100_000, minimum=0, help="SAT conflicts per function")

    def run(self, function: Function, context: PassContext) -> Function:
        asked = None if self.helpers is None else self.helpers - function.form.gathered
        budget = min((b for b in (asked, function.budget) if b is not None), default=None)
        plan = self._plan(with_controls(function), budget, function, context)
        measuring = context.target.measurement and "clifford-t" in context.upcoming
        circuit = emit(*plan, function, budget, measuring=measuring)
        return replace(function, body=circuit, budget=budget)

    def _plain(self, graph: Graph) -> Plan:
        return Plan(graph, (None if self.strategy == "bennett" else eager(graph)) or bennett(graph))

    def _plan(
        self, network: Network, budget: int | None, function: Function, context: PassContext
    ) -> Plan:
        def fitting(plans: list[Plan]) -> list[Plan]:
            return [plan for plan in plans if budget is None or plan.helpers <= budget]

        plans = []
        for graph in graphs(network, linear=True):
            plans.append(self._plain(graph))
            if context.deadline.passed and fitting(plans):
                break
        if not fitting(plans):
            plans = list(map(self._plain, graphs(network, linear=False)))
        found = fitting(plans)
        if not found and budget is not None and budget >= 0 and self.strategy != "bennett":
            found = list(self._recomputing([plan.graph for plan in plans], budget, context))
        if found:
            return min(found, key=lambda plan: plan.cost)
        fewest = min(
            plan.helpers if self.strategy == "bennett" else widest_sink(plan.graph)
            for plan in plans
        )
        budget, fewest = (count + function.form.gathered for count in (budget or 0, fewest))
        searched = self.strategy == "sat"
        raise CompileError(
            function.location,
            f"found no schedule for @{function.name} within {counted(budget, 'helper')}",
            note=f"the smallest schedule found needs {fewest}",
            hint=f"use pebble={fewest}"
            + ", or try a budget in between and search longer by raising 'effort'" * searched,
        )

    def _recomputing(
        self, candidates: list[Graph], budget: int, context: PassContext
    ) -> Iterator[Plan]:
        for graph in candidates:
            if (schedule := eager(graph, budget)) is not None:
                yield Plan(graph, schedule)
        if self.strategy == "eager":
            return
        # Sums that are kept alive take helpers, but they also narrow what each step needs.
        narrow = [graph for graph in candidates if max(map(len, graph.needs)) <= budget]
        for graph in narrow[-1:] + narrow[:-1][:1]:
            game = Game(self.effort // 2, context.deadline)
            schedule = game.play(graph, budget, *sorted(graph.sinks))
            if schedule is None and len(graph.sinks) > 1:
                game = Game(self.effort // 2, context.deadline)
                schedule = eager(graph, budget, partial(game.play, graph, budget))
            if schedule is not None:
                yield Plan(graph, schedule)
                return
