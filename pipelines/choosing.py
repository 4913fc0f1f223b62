"""Runs the routes of a named pipeline on one function, and keeps the best circuit."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

from qpipe.ir.analysis.costs import Costs, costs_of
from qpipe.ir.analysis.sat import Deadline
from qpipe.ir.circuit import Circuit
from qpipe.ir.errors import CompileError
from qpipe.ir.logic import Network
from qpipe.ir.module import Dialect, Function
from qpipe.passes.base import Pass
from qpipe.passes.budgets import OverBudgetError, over_budget
from qpipe.pipelines.goals import Goal
from qpipe.pipelines.steps import Choice, Planner, Route, passes_in

# Runs a pass on a function, and knows the passes that follow it.
Apply = Callable[[Pass, Function, Sequence[Pass]], Function]


class Chosen(NamedTuple):
    function: Function
    costs: Costs
    route: str  # without the passes that the function was already past


def _takes_a_budget(step: Pass) -> bool:
    return hasattr(step, "helpers")


def _with_budget(route: Route, helpers: int) -> Route:
    change = {"helpers": helpers}
    steps = (replace(step, **change) if _takes_a_budget(step) else step for step in route.steps)
    return replace(route, steps=tuple(steps))


class Chooser:
    def __init__(
        self, choice: Choice, function: Function, apply: Apply, deadline: Deadline
    ) -> None:
        self._choice, self._function = choice, function
        self._apply, self._deadline = apply, deadline
        self._shared: dict[tuple[Pass, ...], Function] = {(): function}  # routes often begin alike

    def _follow(self, route: Route) -> Chosen:
        function = self._function
        plan = tuple(passes_in(list(Planner(function).plan(route.steps, lenient=True))))
        for done, step in enumerate(plan, 1):
            function = self._shared.get(plan[:done]) or self._apply(step, function, plan[done:])
            if not isinstance(function.body, Circuit):
                self._shared[plan[:done]] = function
        taken = ",".join(str(step) for step in route.steps if step in plan)
        return Chosen(function, costs_of(function), taken)

    def _overhead(self, chosen: Chosen) -> float:
        """Its T gates over those that the best network so far would take without a budget."""
        networks = (f.body for f in self._shared.values() if isinstance(f.body, Network))
        ands = min((network.and_count for network in networks), default=0)
        per_and = 8 if chosen.function.circuit.is_unitary else 4
        return (chosen.costs.t_count or 0) / max(per_and * ands, 1)

    def _suits(self, step: Pass) -> bool:
        """A function that came as logic has more structure than its table would show."""
        if Dialect.TABLE in step.dialects():
            return self._function.dialect == Dialect.TABLE
        return Planner(self._function).can_reach(step.dialects())

    def _best(self, routes: Sequence[Route]) -> Chosen:
        best, overhead, refusals, failures = None, math.inf, [], []
        rank = self._choice.goal.rank
        for route in routes:
            if best and (self._deadline.passed or 0 < route.overhead >= overhead):
                continue
            if not all(self._suits(step) for step in route.steps if _takes_a_budget(step)):
                continue
            try:
                chosen = self._follow(route)
            except OverBudgetError as refusal:
                refusals.append(refusal)
                continue
            except CompileError as error:
                failures.append(error)
                continue
            overhead = min(overhead, self._overhead(chosen))
            if best is None or rank(chosen.costs) < rank(best.costs):
                best = chosen
        if best is None:
            # The shallow network depends on the budget, so its refusal vouches for no other one.
            refusals = refusals[self._choice.goal == Goal.T_DEPTH :] or refusals
            raise min(refusals, key=lambda each: each.fewest) if refusals else failures[0]
        return best

    def choose(self) -> Chosen:
        choice, gathered = self._choice, self._function.form.gathered
        try:
            return self._best(choice.routes)
        except OverBudgetError as refusal:
            fewest, budget = refusal.fewest, refusal.budget
        if choice.goal == Goal.QUBITS:
            return self._best([_with_budget(route, fewest) for route in choice.routes])
        error = over_budget(self._function, budget - gathered, fewest - gathered, choice.name)
        error.origin = choice.name
        raise error
