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
from qpipe.ir.support.progress import at, doing
from qpipe.ir.word import Dataflow
from qpipe.ir.word.weights import size_of
from qpipe.passes.base import Pass
from qpipe.passes.budgets import OverBudgetError, budget_of, over_budget
from qpipe.passes.logic.settled import SETTLED
from qpipe.passes.table.refining import as_loaded
from qpipe.pipelines.services import Services
from qpipe.pipelines.steps import Choice, Planner, Route, passes_in, stated_budget

# Runs a pass on a function, and knows the passes that follow it.
Apply = Callable[[Pass, Function, Sequence[Pass]], Function]

_RUNGS = (0, 1, 3, 6, 10)  # in sixteenths of the range of budgets, whose tight end matters most
_REFINEMENTS = 3
_SLOW_OPTIMISERS = "xag-opt", "cut-rewrite"
_MANY_ANDS, _ANDS_PER_HELPER = 2048, 16  # from which a budget is first held against estimates
_FAR = 32  # helpers, beside three times the budget, that no optimiser will save
_VERY_FAR, _WIDEST_TABLE = 256, 32  # helpers beside 16 times the budget, and inputs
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


def _unoptimised(route: Route) -> Route:
    steps = (step for step in route.steps if step.name not in _SLOW_OPTIMISERS)
    return replace(route, steps=tuple(steps))


def _ands_in(function: Function) -> int:
    if isinstance(function.body, Dataflow):
        return size_of(function.body).ands
    return function.body.and_count if isinstance(function.body, Network) else 0


def _is_beyond_logic(function: Function, budget: int, pebbles: int) -> bool:
    """Whether it needs so many pebbles that no cover of its network can keep the budget.

    Outputs that read few inputs are another matter, as each can be one table.
    """
    if not isinstance(network := function.body, Network) or pebbles <= 16 * budget + _VERY_FAR:
        return False
    return len(network.cone([network.deepest_output]).support()) > _WIDEST_TABLE


def _starts_from_logic(route: Route) -> bool:
    return any(_takes_a_budget(step) and step.consumes == Dialect.LOGIC for step in route.steps)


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
        self._ahead: dict[Route, _Attempt] = {}  # that were followed before their turn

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

    def _suits(self, route: Route, best: Chosen | None) -> bool:
        return all(self._may_make_gates(s, best) for s in route.steps if _takes_a_budget(s))

    def _may_make_gates(self, step: Pass, best: Chosen | None) -> bool:
        """A function that came as logic has more structure than its table would show."""
        if Dialect.TABLE in step.dialects():
            is_wanted = self._unloads or not self._choice.only_unloading
            return (self._is_table and is_wanted) or self._may_gain_as_a_table(best)
        return Planner(self._function).can_reach(step.dialects())

    def _best(self, routes: Sequence[Route]) -> Chosen:
        best, overhead, failures = None, math.inf, []
        refusals: list[tuple[bool, int, int, OverBudgetError]] = []
        rank, end = self._choice.cost_model.rank, NEVER
        with self._spread([partial(self._follow, route) for route in routes]) as tasks:
            for number, route in enumerate(routes):
                if best and 0 < route.overhead >= overhead:
                    continue
                if not self._suits(route, best):
                    continue
                try:
                    with until(end), at("route", number + 1, len(routes)):
                        known = self._ahead.pop(route, None)
                        outcome, reached = known or tasks.result(number)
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

    def _within(self, helpers: int | None) -> Chosen:
        return self._best([_with_budget(route, helpers) for route in self._choice.routes])

    def _on_the_fewest(self, routes: Sequence[Route]) -> Chosen:
        try:
            return self._best(routes)
        except OverBudgetError as refusal:
            return self._within(refusal.fewest)

    def _within_each(self, budgets: Sequence[int]) -> Iterator[tuple[int, Chosen]]:
        """The first route is the dearest, and is tried for every budget."""
        firsts = [_with_budget(self._choice.routes[0], budget) for budget in budgets]
        with self._spread([partial(self._follow, route) for route in firsts]) as tasks:
            for number, budget in enumerate(budgets):
                with suppress(OverBudgetError), at("budget", number + 1, len(budgets)):
                    self._ahead[firsts[number]] = tasks.result(number)
                    yield budget, self._within(budget)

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

    def _estimated_refusal(self) -> OverBudgetError | None:
        """If a large function is far from its budget on each route that does not optimise.

        Optimising takes most of the time. It saves ANDs, but mostly keeps more values alive.
        """
        function, routes = self._function, self._choice.routes
        budget = budget_of(function, stated_budget([self._choice])[0])
        if budget is None or function.form.oracle == "in-place" or self._unloads:
            return None
        if _ands_in(function) < max(_MANY_ANDS, _ANDS_PER_HELPER * budget):
            return None
        first, *others = dict.fromkeys(map(_unoptimised, routes))
        with doing(f"estimating the helpers of @{function.name}"):
            refusal, reached = self._ahead[first] = self._follow(first)
            if not isinstance(refusal, OverBudgetError) or refusal.fewest <= 4 * budget + _FAR:
                return None
            refusals, lowered = [refusal], [function, *reached.values()][-1]
            if _is_beyond_logic(lowered, budget, refusal.fewest):
                others = [route for route in others if not _starts_from_logic(route)]
            with until(self._deadline):
                for route in (own for own in others if own in routes and self._suits(own, None)):
                    outcome, _ = self._ahead[route] = self._follow(route)
                    if isinstance(outcome, Chosen):
                        return None
                    refusals += [outcome] if isinstance(outcome, OverBudgetError) else []
                if self._is_mostly_redundant(lowered):
                    return None
        return min(refusals, key=lambda each: each.fewest)

    def _is_mostly_redundant(self, function: Function) -> bool:
        from qpipe.passes.logic.optimise.xag_opt import XagOpt

        if not isinstance(function.body, Network):
            return True
        return 2 * _ands_in(self._apply(XagOpt(effort="low"), function, ())) < _ands_in(function)

    def _as_narrow_as_time_allows(self) -> Chosen:
        """With no budget to keep, there has to be a circuit."""
        try:
            return self._on_the_fewest(self._choice.routes)
        except (OutOfTimeError, OverBudgetError):
            if self._deadline == NEVER:
                raise
            return self._within(None)

    def _as_the_choices_own(self, refusal: OverBudgetError) -> OverBudgetError:
        name, gathered = self._choice.name, self._function.form.gathered
        budget, fewest = refusal.budget - gathered, refusal.fewest - gathered
        error = over_budget(self._function, budget, fewest, name)
        error.origin = name
        return error

    def choose(self) -> Chosen:
        choice = self._choice
        if choice.cost_model.helpers == "fewest":
            return self._as_narrow_as_time_allows()
        is_plain = choice.cost_model.helpers == "any"
        may_estimate = is_plain and all(route.vouches for route in choice.routes)
        if may_estimate and (estimate := self._estimated_refusal()):
            error = self._as_the_choices_own(estimate)
            error.hint += "; min-qubits searches longer, and may need far fewer"
            raise error
        try:
            chosen = self._best(choice.routes)
        except OverBudgetError as refusal:
            raise self._as_the_choices_own(refusal) from None
        return self._on_the_best_number(chosen) if choice.cost_model.helpers == "best" else chosen
