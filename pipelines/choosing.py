"""Runs the routes of a named pipeline on one function, and keeps the best circuit."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from qpipe.ir.analysis.cost_models import T_PER_AND
from qpipe.ir.analysis.costs import Costs, costs_of
from qpipe.ir.circuit import Circuit
from qpipe.ir.logic import Network
from qpipe.ir.module import Dialect, Function
from qpipe.ir.support.deadlines import NEVER, OutOfTimeError, until
from qpipe.ir.support.errors import CompileError
from qpipe.ir.support.progress import at
from qpipe.passes.base import Pass
from qpipe.passes.budgets import OverBudgetError, over_budget
from qpipe.passes.logic.settled import SETTLED
from qpipe.passes.table.refining import as_loaded
from qpipe.pipelines.services import Services
from qpipe.pipelines.steps import Choice, Planner, Route, passes_in

# Runs a pass on a function, and knows the passes that follow it.
Apply = Callable[[Pass, Function, Sequence[Pass]], Function]

_RUNGS = (0, 1, 3, 6, 10)  # in sixteenths of the range of budgets, whose tight end matters most
_REFINEMENTS = 3
_MOST_UNLOADED_BITS = 1 << 20  # of the table of a function that came as none


class Chosen(NamedTuple):
    function: Function
    costs: Costs
    route: str  # without the passes that the function was already past


_Prefixes = dict[tuple[Pass, ...], Function]  # what the first passes of routes give


class _Attempt(NamedTuple):
    outcome: Chosen | CompileError
    reached: _Prefixes


def _takes_a_budget(step: Pass) -> bool:
    return hasattr(step, "helpers")


def _with_budget(route: Route, helpers: int | None) -> Route:
    change = {"helpers": helpers}
    steps = (replace(step, **change) if _takes_a_budget(step) else step for step in route.steps)
    return replace(route, steps=tuple(steps))


class Chooser:
    def __init__(
        self, choice: Choice, function: Function, apply: Apply, services: Services, measures: bool
    ) -> None:
        """`measures` says whether a route may measure a result away."""
        self._unloads = measures and function.form.unloads
        self._is_table = function.dialect == Dialect.TABLE
        if self._unloads:
            function = as_loaded(
                function, lambda f: Chooser(choice, f, apply, services, measures).choose().function
            )
        self._choice, self._function = choice, function
        self._apply, self._spread, self._deadline = apply, services.spread, services.deadline
        self._shared: _Prefixes = {(): function}  # routes often begin alike

    def _follow(self, route: Route) -> _Attempt:
        """It changes nothing, so it may run ahead of its turn."""
        function, reached = self._function, _Prefixes()
        try:
            plan = tuple(passes_in(list(Planner(function).plan(route.steps, lenient=True))))
            for done, step in enumerate(plan, 1):
                function = self._shared.get(plan[:done]) or self._apply(step, function, plan[done:])
                if not isinstance(function.body, Circuit):
                    reached[plan[:done]] = function
        except CompileError as error:
            return _Attempt(error, reached)
        taken = ",".join(str(step) for step in route.steps if step in plan)
        return _Attempt(Chosen(function, costs_of(function), taken), reached)

    def _overhead(self, chosen: Chosen) -> float:
        """Its T gates over those that the best network so far would take without a budget."""
        networks = (f.body for f in self._shared.values() if isinstance(f.body, Network))
        ands = min((network.and_count for network in networks), default=0)
        per_and = T_PER_AND * (1 + chosen.function.circuit.is_unitary)
        t_count = chosen.costs.t_count or T_PER_AND * (chosen.costs.toffoli or 0)
        return t_count / max(per_and * ands, 1)

    def _may_gain_as_a_table(self, best: Chosen | None) -> bool:
        """Measuring a result away takes about twice the root of the rows, whatever the function."""
        function = self._function
        if not self._unloads or any(port.classical for port in function.inputs):
            return False
        is_small = function.output_bits << function.input_bits <= _MOST_UNLOADED_BITS
        return is_small and (not best or (best.costs.ccz or 0) ** 2 > 1 << function.input_bits)

    def _suits(self, step: Pass, best: Chosen | None) -> bool:
        """A function that came as logic has more structure than its table would show."""
        if Dialect.TABLE in step.dialects():
            is_wanted = self._unloads or not self._choice.only_unloading
            return (self._is_table and is_wanted) or self._may_gain_as_a_table(best)
        return Planner(self._function).can_reach(step.dialects())

    def _best(self, routes: Sequence[Route], first: _Attempt | None = None) -> Chosen:
        """`first` is what the first route gives, if that is known."""
        best, overhead, failures = None, math.inf, []
        refusals: list[tuple[bool, int, int, OverBudgetError]] = []
        rank, end = self._choice.cost_model.rank, NEVER
        with self._spread([partial(self._follow, route) for route in routes]) as tasks:
            for number, route in enumerate(routes):
                if best and 0 < route.overhead >= overhead:
                    continue
                if not all(self._suits(s, best) for s in route.steps if _takes_a_budget(s)):
                    continue
                try:
                    with until(end), at("route", number + 1, len(routes)):
                        outcome, reached = first if first and not number else tasks.result(number)
                except OutOfTimeError:
                    if best is None:
                        raise
                    break
                self._shared = reached | self._shared
                if isinstance(outcome, OverBudgetError):
                    end = end if best or refusals else self._deadline.with_grace()
                    refusals.append((not route.vouches, outcome.fewest, number, outcome))
                    continue
                if isinstance(outcome, CompileError):
                    failures.append(outcome)
                    continue
                overhead, end = min(overhead, self._overhead(outcome)), self._deadline
                if best is None or rank(outcome.costs) < rank(best.costs):
                    best = outcome
                if best.function[SETTLED] and overhead <= 1 and not self._unloads:
                    break  # the other routes start from far more ANDs
        if best is None:
            raise min(refusals)[-1] if refusals else failures[0]
        return best

    def _within(self, helpers: int | None, first: _Attempt | None = None) -> Chosen:
        return self._best([_with_budget(route, helpers) for route in self._choice.routes], first)

    def _on_the_fewest(self, routes: Sequence[Route]) -> Chosen:
        try:
            return self._best(routes)
        except OverBudgetError as refusal:
            return self._within(refusal.fewest)

    def _within_each(self, budgets: Sequence[int]) -> Iterator[tuple[int, Chosen]]:
        """The first route is the dearest, and is tried for every budget."""
        firsts = (_with_budget(self._choice.routes[0], budget) for budget in budgets)
        with self._spread([partial(self._follow, route) for route in firsts]) as tasks:
            for number, budget in enumerate(budgets):
                with suppress(OverBudgetError), at("budget", number + 1, len(budgets)):
                    yield budget, self._within(budget, tasks.result(number))

    def _on_the_best_number(self, widest: Chosen) -> Chosen:
        """Tries a ladder of budgets, and then halves the gaps beside the best one."""
        rank, gathered = self._choice.cost_model.rank, self._function.form.gathered
        high = widest.function.helpers + gathered
        tried = {high: widest}
        if high == gathered:
            return widest

        def price(budget: int) -> tuple[object, int]:
            return rank(tried[budget].costs), budget

        with suppress(OutOfTimeError, OverBudgetError), until(self._deadline):
            narrowest = self._on_the_fewest([_with_budget(r, 0) for r in self._choice.routes])
            low = narrowest.function.helpers + gathered
            tried[low] = min(narrowest, tried.get(low, narrowest), key=lambda c: rank(c.costs))
            budgets = [low + (high - low) * rung // 16 for rung in _RUNGS]
            for number in range(1 + _REFINEMENTS):
                with at("round", number + 1, 1 + _REFINEMENTS):
                    tried.update(self._within_each(sorted(set(budgets) - tried.keys())))
                order = sorted(tried)
                best = order.index(min(order, key=price))
                budgets = [(order[best] + own) // 2 for own in order[max(best - 1, 0) : best + 2]]
        return tried[min(tried, key=price)]

    def _as_narrow_as_time_allows(self) -> Chosen:
        """With no budget to keep, there has to be a circuit."""
        try:
            return self._on_the_fewest(self._choice.routes)
        except (OutOfTimeError, OverBudgetError):
            if self._deadline == NEVER:
                raise
            return self._within(None)

    def choose(self) -> Chosen:
        choice, gathered = self._choice, self._function.form.gathered
        if choice.cost_model.helpers == "fewest":
            return self._as_narrow_as_time_allows()
        try:
            chosen = self._best(choice.routes)
        except OverBudgetError as refusal:
            budget, fewest = refusal.budget - gathered, refusal.fewest - gathered
            error = over_budget(self._function, budget, fewest, choice.name)
            error.origin = choice.name
            raise error from None
        return self._on_the_best_number(chosen) if choice.cost_model.helpers == "best" else chosen
