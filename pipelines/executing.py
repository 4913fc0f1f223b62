"""Runs the steps of a plan on one function, and decides who makes its gates."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from qpipe.ir import cfg, logic, table, word
from qpipe.ir.analysis.cost_models import CostModel
from qpipe.ir.analysis.costs import costs_of
from qpipe.ir.chain import CHAIN, Link, Relation, chain_of
from qpipe.ir.module import Dialect, Function, Target
from qpipe.ir.support.progress import at
from qpipe.ir.word import Dataflow
from qpipe.ir.word.expansion import require_room_for_gates
from qpipe.passes.base import Pass, PassContext
from qpipe.passes.word.completing import Complete
from qpipe.passes.word.inline import IS_FLAT, STAYS_ON_WORDS
from qpipe.passes.word.mod_opt import TRIES_RESIDUES
from qpipe.pipelines.advice import advise_on
from qpipe.pipelines.applying import Applier, Settings
from qpipe.pipelines.choosing import Chooser
from qpipe.pipelines.composing import promised
from qpipe.pipelines.composing.composer import (
    Compiled,
    Composer,
    steps_for_an_actor,
    steps_for_callees,
)
from qpipe.pipelines.composing.weighing import in_place_or_flat, route_of
from qpipe.pipelines.services import Services
from qpipe.pipelines.steps import (
    Choice,
    Planner,
    Recipe,
    Repeat,
    Step,
    downstream_of,
    goal_of,
    passes_in,
)

_MOST_ROUNDS = 1000


def _size(function: Function) -> tuple[int, ...]:
    match body := function.body:
        case cfg.Program():
            return (sum(1 for p in body.procedures.values() for _ in p.instructions()),)
        case word.Dataflow():
            return (len(body.ops),)
        case logic.Network():
            return body.size
        case table.Cubes():
            return len(body), body.literal_count
        case table.Permutation() | table.Data():
            return (len(body),)
    costs = costs_of(function)
    return tuple(cost or 0 for cost in (costs.t_count, costs.toffoli, costs.t_depth, costs.gates))


def _bound_for(function: Function, plan: Sequence[Step]) -> Function:
    """Inlining counts gates only if some are made. A format may ask for that in a later plan."""
    body, earlier = function.body_as(Dataflow), function[STAYS_ON_WORDS]
    if not any(step.produces for step in passes_in(plan)):
        return function.having(STAYS_ON_WORDS, body) if body.routines else function
    if earlier is not None:
        require_room_for_gates(earlier)
    return function


class Executor(Applier):
    def __init__(self, settings: Settings) -> None:
        super().__init__(settings)
        self.routes: dict[str, str] = {}  # by function: the one that a named pipeline chose
        self._callees: Compiled = {}
        self._unadvised: set[str] = set()
        self._goal: CostModel | None = None  # of the running pipeline, also where it has no choice

    def execute(self, function: Function, plan: Sequence[Step], target: Target) -> Function:
        for position, step in enumerate(plan):
            later = plan[position + 1 :]
            if isinstance(step, Choice) and function.dialect == Dialect.CFG:
                lowering = list(Planner(function).lower_to([Dialect.WORD]))
                function = self.execute(function, lowering, target)
            self._advise(function, plan[position:])
            if steps := steps_for_an_actor(function, plan[position:]):
                function = self._acting(function, steps, target)
                return self.execute(function, plan[position + len(steps) :], target)
            if function.dialect == Dialect.WORD and not getattr(step, "takes_calls", False):
                steps = steps_for_callees(plan[position:])
                function = self._from_words(_bound_for(function, plan[position:]), steps, target)
                if function.has_gates:
                    return self.execute(function, plan[position + len(steps) :], target)
            if isinstance(step, Pass):
                function = self.apply(step, function, self._context(target, later))
            elif isinstance(step, Choice):
                function = self._choose(step, function, target, later)
            else:
                function = self._repeat(step, function, target)
        return function

    def _advise(self, function: Function, plan: Sequence[Step]) -> None:
        """Once for each function of the module, as dataflow or logic on its way to gates."""
        if function.dialect in (Dialect.WORD, Dialect.LOGIC) and function.name in self._unadvised:
            passes = list(passes_in(plan))
            if any(
                step.relation == Relation.APPROXIMATES and step.consumes == Dialect.WORD
                for step in passes
            ):
                self._unadvised.remove(function.name)
            elif any(step.produces for step in passes):
                self._unadvised.remove(function.name)
                advise_on(function)

    def _from_words(self, function: Function, steps: Sequence[Step], target: Target) -> Function:
        """As gates where there is a choice of how to make them. Else as flat dataflow."""
        if steps and not function[IS_FLAT]:
            if function[TRIES_RESIDUES]:
                return self._on_residues(function, steps, target)
            if function.form.oracle == "in-place" and promised.has_a_say(function):
                return self._as_gates(function, steps, target)
        return self._composed(function, steps, target)

    def _as_gates(self, function: Function, steps: Sequence[Step], target: Target) -> Function:
        def as_it_is(function: Function) -> Function:
            made = self._composed(function, steps, target)
            return (
                made if made.has_gates else self.execute(made.having(IS_FLAT, True), steps, target)
            )

        if function.form.oracle != "in-place":
            return as_it_is(function)
        return promised.in_place(
            function, as_it_is, lambda f: self.execute(f, [Complete()], target)
        )

    def _on_residues(self, function: Function, steps: Sequence[Step], target: Target) -> Function:
        from qpipe.pipelines.composing.residues import on_residues_or_not, route_for

        choice = next((step for step in steps if isinstance(step, Choice)), None)
        model = downstream_of(steps, target, choice.cost_model if choice else None).cost_model

        def run(function: Function, plan: Sequence[Pass], later: Sequence[Pass]) -> Function:
            for done, step in enumerate(plan, 1):
                context = self._context(target, [*plan[done:], *later], model)
                function = self.apply(step, function, context)
            return function

        as_usual = partial(self._as_gates, steps=steps, target=target)
        made = on_residues_or_not(function, steps, model, run, as_usual, self.settings.deadline)
        route = route_for(function, steps)
        if choice and any(link.step == route[0] for link in chain_of(made).links):
            self.routes[function.name] = ",".join(map(str, route))
        return made.without(TRIES_RESIDUES)

    def _aside(self, target: Target, function: Function, plan: Sequence[Step]) -> Function:
        routes = dict(self.routes)  # those of callees are not for the report
        try:
            return self.execute(function, plan, target)
        finally:
            self.routes = routes

    def _services(self, target: Target) -> Services:
        return Services(partial(self._aside, target), self.spread, self.settings.deadline)

    def _acting(self, function: Function, steps: Sequence[Step], target: Target) -> Function:
        from qpipe.pipelines.composing.acting import Actor

        return Actor(steps, self._services(target), downstream_of(steps, target)).gates(function)

    def _composed(self, function: Function, steps: Sequence[Step], target: Target) -> Function:
        """As gates, if calls may serve it better than flat dataflow. Else as such dataflow."""

        def as_flat(function: Function) -> Function:
            return self.execute(function.having(IS_FLAT, True), steps, target)

        composer = Composer(steps, self._services(target), self._callees)
        function = composer.gates(function)
        if function.has_gates or not steps:
            return function
        made = in_place_or_flat(function, steps, composer, as_flat)
        if route := route_of(made, steps):
            self.routes[function.name] = route
        return made

    def _context(
        self, target: Target, later: Sequence[Step], cost_model: CostModel | None = None
    ) -> PassContext:
        upcoming, settings = [step.name for step in passes_in(later)], self.settings
        search = settings.seed, settings.deadline, settings.jobs
        model = cost_model or goal_of(later) or self._goal
        return PassContext(target, upcoming, *search, downstream_of(later, target, model))

    def _choose(
        self, choice: Choice, function: Function, target: Target, later: Sequence[Step]
    ) -> Function:
        def apply(step: Pass, function: Function, rest: Sequence[Pass]) -> Function:
            context = self._context(target, [*rest, *later], choice.cost_model)
            return self.apply(step, function, context)

        measures = downstream_of([choice, *later], target).measures
        chosen = Chooser(choice, function, apply, self._services(target), measures).choose()
        self.routes[function.name] = chosen.route
        made, chain = chosen.function, chain_of(chosen.function)
        is_settled = chain.source.body is not chain_of(function).source.body
        if choice.cost_model.helpers == "any" or is_settled:
            return made
        # Another form of the function will want another budget, and so another choice.
        return made.having(CHAIN, chain.then(Link(made, made, hints=(Recipe(function, [choice]),))))

    def _repeat(self, repeat: Step, function: Function, target: Target) -> Function:
        assert isinstance(repeat, Repeat)
        for number in range(1, _MOST_ROUNDS + 1):
            with at("round", number):
                again = self.execute(function, repeat.steps, target)
            if _size(again) >= _size(function):
                # The round is dropped, but a budget that it set still binds the later passes.
                is_gates = function.has_gates
                fits = again.budget is None or not is_gates or function.helpers <= again.budget
                return replace(function, budget=again.budget) if fits else again
            function = again
            if self.settings.deadline.passed:
                break
        return function
