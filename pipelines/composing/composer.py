"""Decides whether a function stays calls and loops, and compiles its callees within the budget."""

from bisect import bisect_right
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial

from qpipe.ir.chain import CHAIN, Link, Relation, chain_of
from qpipe.ir.composite import classical_widths, composed, own_qubits
from qpipe.ir.composite.meanings import CIRCUITS
from qpipe.ir.equivalence.programs.calls import mismatch
from qpipe.ir.equivalence.programs.terms import TooManyTermsError
from qpipe.ir.module import Call, Dialect, Form, Function, is_state
from qpipe.ir.support.deadlines import until
from qpipe.ir.support.errors import CompileError
from qpipe.ir.support.limits import FLAT_ANDS, KEPT_ANDS, PORT_BITS
from qpipe.ir.support.progress import at, doing
from qpipe.ir.verifier import verify
from qpipe.ir.word import Dataflow, Routine, routines_within
from qpipe.ir.word.weights import Size, size_of
from qpipe.passes.budgets import OverBudgetError, budget_of, over_budget
from qpipe.passes.word.approx.evaluated import EVALUATORS
from qpipe.passes.word.inline import IS_FLAT, PREFERS_CALLS, Inline
from qpipe.passes.word.mod_opt import TRIES_RESIDUES
from qpipe.passes.word.outline import Outline, outlined
from qpipe.passes.word.overwrite import OVERWRITES, Overwrite
from qpipe.pipelines.composing import fixed
from qpipe.pipelines.composing.parts import Splitter, with_rounds_as_calls
from qpipe.pipelines.composing.schedule import NotInPlaceError, Schedule
from qpipe.pipelines.services import Services
from qpipe.pipelines.steps import Choice, Planner, Recipe, Step, passes_in, stated_budget

_Tries = list[tuple[int | None, Function | OverBudgetError]]  # what a callee gave in each room
Compiled = dict[tuple[object, ...], _Tries]

_MOST_RAISES = 16  # of a budget, to name one that works


def steps_for_callees(plan: Sequence[Step]) -> Sequence[Step]:
    """From the start up to one that needs flat gates. None unless they end in gates."""
    taken: list[Step] = []
    for step in plan:
        if any(own.takes_calls or own.relation != Relation.EQUAL for own in passes_in([step])):
            break
        taken.append(step)
    dialects = {own.produces for own in passes_in(taken)}
    return taken if dialects & {Dialect.REV, Dialect.CT} else ()


def steps_for_an_actor(function: Function, plan: Sequence[Step]) -> Sequence[Step]:
    """For a function that uses its result up or has evaluators, once it is approximated.

    They end in gates, and stop before a step that needs those flat.
    """
    if function.has_gates or function.dialect == Dialect.CFG or is_state(function):
        return ()
    if not (function.form.acts or function[EVALUATORS]):
        return ()
    taken, has_gates = list[Step](), False
    for step in plan:
        passes = list(passes_in([step]))
        if has_gates and any(own.takes_calls or own.relation != Relation.EQUAL for own in passes):
            break
        if any(own.relation == Relation.APPROXIMATES for own in passes):
            return ()
        has_gates |= any(own.produces == Dialect.REV for own in passes)
        taken.append(step)
    return taken if has_gates else ()


def budget_in(function: Function, steps: Sequence[Step]) -> tuple[int | None, str]:
    """And the step that states it."""
    helpers, name = stated_budget(steps)
    return budget_of(function, helpers), name


def with_any_helpers(step: Step) -> Step:
    if isinstance(step, Choice) and step.cost_model.helpers == "best":
        return replace(step, cost_model=replace(step.cost_model, helpers="any"))
    return step


def _remembered(known: _Tries, room: int | None, compile_: Callable[[], Function]) -> Function:
    """What was compiled with more room often fits into less."""
    for tried, found in known:
        if tried is not None and (room is None or tried < room):
            continue
        if isinstance(found, OverBudgetError):
            raise found
        if room is None or own_qubits(found) <= room:
            return found
    try:
        callee = compile_()
    except OverBudgetError as refusal:
        known.append((room, refusal))
        raise
    known.append((room, callee))
    return callee


class _TooFewError(Exception):
    def __init__(self, helpers: int) -> None:
        self.helpers = helpers


class Composer:
    """The services run steps on a function by way of a composer that shares `compiled`."""

    def __init__(self, steps: Sequence[Step], services: Services, compiled: Compiled) -> None:
        self._steps, self._services, self._compiled = steps, services, compiled
        self._execute, self.deadline = services.execute, services.deadline

    def _within(self, source: Function, room: int | None) -> Function:
        """Classical values that it has to load take helpers too."""
        budget = room
        while True:
            callee = self._execute(replace(source, budget=budget), self._steps)
            if room is None or own_qubits(callee) <= room:
                return callee
            loaded = own_qubits(callee) - callee.helpers
            if (budget := min(room - loaded, callee.helpers - 1)) < 0:
                raise over_budget(source, room, own_qubits(callee), "")

    @property
    def _dialect(self) -> Dialect:
        return [own.produces for own in passes_in(self._steps) if own.produces][-1]

    def _given(self, gates: Function, form: Form, room: int | None) -> Function | None:
        if (callee := fixed.in_form(gates, form, self._dialect)) is None:
            return None
        if room is not None and callee.helpers > room:
            raise over_budget(callee, room, callee.helpers, "")
        planner = Planner(callee)
        lowerings = [own for own in passes_in(self._steps) if own.only_lowers]
        on_gates = [own for own in lowerings if callee.dialect in own.dialects()]
        plan = [*planner.plan(on_gates, lenient=True), *planner.lower_to([self._dialect])]
        return self._execute(replace(callee, budget=room), plan)

    def _known(self, source: Function, gates: Function | None = None) -> _Tries:
        key = source.name, source.inputs, source.form, source.body, id(gates), *self._steps
        return self._compiled.setdefault(key, [])

    def _callee(self, source: Function, gates: Function | None, room: int | None) -> Function:
        """`gates` are the user's own for it."""

        def compile_() -> Function:
            return (gates and self._given(gates, source.form, room)) or self._within(source, room)

        return _remembered(self._known(source, gates), room, compile_)

    def _callees(self, requests: Sequence[tuple[Function, int | None]]) -> list[Function]:
        """Each source within its room. A flat one needs no other, so those can run at once."""
        known = [self._known(source) for source, _ in requests]
        firsts = sorted({id(own): k for k, own in reversed(list(enumerate(known)))}.values())
        new = [k for k in firsts if requests[k][0][IS_FLAT] and not known[k]]
        turns = {k: turn for turn, k in enumerate(k for k in new if not requests[k][0].form.acts)}
        made = list[Function]()
        with self._services.spread([partial(self._within, *requests[k]) for k in turns]) as tasks:
            for k, (source, room) in enumerate(requests):
                here = partial(self._within, source, room)
                with at("callee", bisect_right(firsts, k), len(firsts)):
                    compile_ = partial(tasks.result, turns[k]) if k in turns else here
                    made.append(_remembered(known[k], room, compile_))
        return made

    def _calls(self, function: Function, budget: int | None) -> list[Call]:
        circuits = function[CIRCUITS]

        def compile_(source: Function, routine: Routine | None, busy: int) -> Function:
            room = None if budget is None else budget - busy
            try:
                gates = circuits.get(routine) if routine else None
                source = source.having(CIRCUITS, circuits)
                source = source.having(TRIES_RESIDUES, function[TRIES_RESIDUES])
                callee = self._callee(source, gates, room and max(room, 0))
            except OverBudgetError as error:
                raise _TooFewError(max(busy + error.fewest, (budget or 0) + 1)) from None
            if room is not None and room < 0:
                raise _TooFewError(busy + own_qubits(callee))
            return callee

        while True:
            try:
                return Schedule(function).calls(compile_)
            except NotInPlaceError as error:
                if error.routine is None or function.form.oracle == "in-place":
                    raise
                function = self._unrolled(function, error.routine, error)

    def _unrolled(self, function: Function, routine: Routine, why: CompileError) -> Function:
        body = function.body_as(Dataflow)
        loops = [op for op in body.ops if op.opcode == "repeat" and op.attribute[0] is routine]
        qubits = sum(op.width * op.attribute[1] for op in loops)
        if qubits > PORT_BITS.most // 4:
            message = f"this loop would keep its state in every round, on {qubits:,} qubits"
            raise CompileError(why.location, message, why.note, "make each round one-to-one")
        return function.with_body(with_rounds_as_calls(body, routine))

    def _composed(self, function: Function) -> Function:
        budget, name = budget_in(function, self._steps)
        try:
            calls = self._calls(function, budget)
        except _TooFewError as error:
            with until(self.deadline.with_grace()):
                fewest = self._fewest(function, error)
            raise over_budget(function, budget or 0, fewest, name) from None
        return self._linked(function, calls, budget)

    def _linked(self, function: Function, calls: list[Call], budget: int | None) -> Function:
        made = replace(composed(function, self._dialect, calls), budget=budget)
        verify(made)
        link = Link(function, made, hints=(Recipe(function, self._steps),))
        return made.having(CHAIN, chain_of(function).then(link))

    def _fewest(self, function: Function, error: _TooFewError) -> int:
        """The steps still state the old budget, so a callee gets at most that."""
        fewest = error.helpers
        for _ in range(_MOST_RAISES):
            try:
                self._calls(function, fewest)
            except _TooFewError as again:
                if again.helpers <= fewest + 1:
                    break
                fewest = again.helpers
            else:
                break
        return fewest

    def predicated(self, function: Function) -> Function:
        return self._execute(function, [Overwrite()]).without(OVERWRITES)

    def overwriting(self, function: Function) -> Function | None:
        """With its rounds in place, if that keeps the budget."""
        from qpipe.pipelines.composing.overwriting.calls import Caller
        from qpipe.pipelines.composing.overwriting.planning import Scheduler

        form, (budget, _) = function.form, budget_in(function, self._steps)
        if classical_widths(function) or (form.oracle == "in-place" and form.controls):
            return None
        # A step's own volume says little, while the state is far wider than the step.
        inner = Composer(list(map(with_any_helpers, self._steps)), self._services, self._compiled)

        def compile_(sources: Sequence[tuple[Function, int]]) -> list[Function]:
            return inner._callees([(f, None if budget is None else budget - n) for f, n in sources])

        caller = Caller(function, compile_, self._dialect)
        with suppress(TooManyTermsError), doing(f"scheduling the rounds of @{function.name}"):
            for calls in Scheduler(function, budget, self.deadline).schedules(caller):
                made = self._linked(function, calls, budget)
                if mismatch(function.body_as(Dataflow), made) is None:
                    return made
        return None

    def gates(self, function: Function) -> Function:
        """The function as calls of gates, or else as flat dataflow."""
        classical = [k for k, port in enumerate(function.inputs) if port.classical]
        body, form = function.body_as(Dataflow), function.form
        # Only then do calls cost no more than flat gates, which need controls on few of theirs.
        is_in_place = form.oracle == "in-place" and not form.controls
        if self._steps and not function[IS_FLAT]:
            size = size_of(body, classical)
            may_be_flat = size.gates <= Size(FLAT_ANDS.most, 0).gates
            is_large = size.ands >= KEPT_ANDS.most and (is_in_place or not may_be_flat)
            if is_large and outlined(body, (), KEPT_ANDS.most) is not body:
                function = self._execute(function, [Outline()])
            body = function.body_as(Dataflow)
            is_forced = any(routine.is_forced for routine in routines_within(body))
            is_preferred = is_forced or is_in_place or function[PREFERS_CALLS]
            if body.routines and (is_preferred or not may_be_flat):
                try:
                    return self._composed(function)
                except (NotInPlaceError, OverBudgetError):
                    if is_forced or not may_be_flat:
                        raise
        if body.routines:
            function = self._execute(function, [Inline()]).having(IS_FLAT, function[IS_FLAT])
        if self._steps and classical and Splitter(function).computes_classically:
            return self._composed(function)
        return function
