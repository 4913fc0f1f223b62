"""Compiles the oracles that add their result or turn by it, and those that have evaluators.

The usual passes see none of these forms. They compile what makes and unmakes a value, and the gates
that use the value come from `passes/word/acting`.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache, partial
from itertools import dropwhile

from qpipe.ir.analysis.costs import costs_of
from qpipe.ir.analysis.reals import spectra
from qpipe.ir.analysis.updates import as_an_update, is_an_update, shifts_of
from qpipe.ir.chain import CHAIN, Link, chain_of
from qpipe.ir.composite import composed
from qpipe.ir.equivalence.networks.refinement import is_loose
from qpipe.ir.frontends.original import ORIGINAL
from qpipe.ir.module import Call, Dialect, Form, Function
from qpipe.ir.support.deadlines import NEVER, OutOfTimeError, until
from qpipe.ir.support.errors import CompileError, UnsupportedError
from qpipe.ir.support.limits import FLAT_ANDS, KEPT_ANDS
from qpipe.ir.verifier import verify
from qpipe.ir.word import Dataflow
from qpipe.ir.word.builder import Builder
from qpipe.ir.word.weights import size_of
from qpipe.passes.budgets import OverBudgetError, over_budget
from qpipe.passes.downstream import Downstream
from qpipe.passes.word.acting.angles import checked_angles, require_an_amplitude, warn_of_a_table
from qpipe.passes.word.acting.turning import turning
from qpipe.passes.word.acting.uses import use_of
from qpipe.passes.word.approx.evaluated import EVALUATORS
from qpipe.passes.word.arith import Arith
from qpipe.passes.word.building import ANY_ROOM, Library
from qpipe.passes.word.inline import Inline
from qpipe.passes.word.word_opt import WordOpt
from qpipe.pipelines.composing.composer import budget_in, with_any_helpers
from qpipe.pipelines.services import Services
from qpipe.pipelines.steps import Choice, Planner, Recipe, Step, built_in, goal_of, passes_in

_FEW_LISTED_BITS = 10  # up to which a table of angles may beat other routes
_MOST_RAISES = 8  # of a budget, to name one that works
_LEAST_OVERHEAD = 2  # so that the routes which add no gates are always tried
_NO_VALUES = Builder([]).finish([])

Route = Callable[[Function, int | None], Function]


def call_of(callee: Function, qubits: Sequence[int], scratch: int) -> Call:
    return Call(callee, tuple(qubits), scratch, _NO_VALUES, None, callee.location)


def afresh(function: Function, form: Form | None = None) -> Function:
    """As a callee, whose compile starts here."""
    own = replace(form or function.form, gathered=False)
    return replace(function, form=own, budget=None).without(CHAIN, ORIGINAL, EVALUATORS)


class Actor:
    """`steps` are planned for the function, and end in gates."""

    def __init__(self, steps: Sequence[Step], services: Services, downstream: Downstream) -> None:
        self._steps, self._services, self.downstream = steps, services, downstream
        self._execute, self.deadline = services.execute, services.deadline
        self._on_gates = [*dropwhile(lambda s: s.produces != Dialect.REV, passes_in(steps))][1:]
        self.dialect = [own.produces for own in passes_in(steps) if own.produces][-1]

    def library(self, function: Function) -> Library:
        return Library(1 << function.output_bits, self.downstream, function.location)

    def lowered(self, gates: Function) -> Function:
        return self._execute(gates, self._on_gates)

    def filling(self) -> "Actor":
        """One that takes all the room that it is given, whatever its own volume."""
        model = replace(self.downstream.cost_model, helpers="any")
        steps = list(map(with_any_helpers, self._steps))
        return Actor(steps, self._services, replace(self.downstream, cost_model=model))

    def _by_arith(self) -> "Actor":
        return Actor([WordOpt(), Arith(), *self._on_gates], self._services, self.downstream)

    def _ways_within(self, function: Function, budget: int | None) -> list[Route]:
        """A search for a callee's own least volume takes long, and says little of the whole."""
        is_open = budget is None and self.downstream.cost_model.helpers == "best"
        actors = (
            [self.filling(), self._by_arith()]
            if is_open and function.dialect == Dialect.WORD
            else [self]
        )
        return [actor._within for actor in actors]

    def compiled(self, source: Function, room: int | None) -> Function:
        if room is not None and room < 0:
            raise over_budget(source, room, self.compiled(source, None).helpers, "")
        plan = list(Planner(source).plan(self._steps, lenient=True))
        return self._execute(replace(source, budget=room), plan)

    def _direct(
        self, function: Function, spectrum: spectra.Spectrum, budget: int | None
    ) -> Function:
        room = ANY_ROOM if budget is None else budget
        circuit = turning(function, spectrum, room * self.downstream.gate_set.can_measure)
        gates = replace(function, body=circuit, budget=budget)
        link = Link(function, gates, hints=(Recipe(function, self._steps),))
        return self.lowered(gates.having(CHAIN, chain_of(function).then(link)))

    def with_calls(self, function: Function, calls: Sequence[Call], budget: int | None) -> Function:
        made = composed(function, self.dialect, calls).without(EVALUATORS)
        if budget is not None and made.helpers > budget:
            raise over_budget(afresh(function), budget, made.helpers, "")
        verify(made := replace(made, budget=budget))
        link = Link(function, made, hints=(Recipe(function, self._steps),))
        return made.having(CHAIN, chain_of(function).then(link))

    def _against(self, rival: Function, source: Function) -> "Actor":
        """Without the routes that serve only where a budget costs more than it does the rival."""
        ands = size_of(source.body_as(Dataflow)).ands
        overhead = max((costs_of(rival).ccz or 0) / max(ands, 1), _LEAST_OVERHEAD)
        steps = [
            replace(step, routes=tuple(r for r in step.routes if r.overhead < overhead))
            if isinstance(step, Choice)
            else step
            for step in self._steps
        ]
        return Actor(steps, self._services, self.downstream)

    def _in_place(
        self, rival: Callable[[], Function], function: Function, budget: int | None
    ) -> Function:
        """With few helpers, a search for steps in place takes long, and seldom beats `arith`."""
        source, ports, update = afresh(as_an_update(function)), function.port_qubits, None
        if goal_of(self._steps) and (
            budget is not None or self.downstream.cost_model.helpers != "any"
        ):
            with suppress(CompileError):
                update = self._by_arith().compiled(source, budget)
        actor = self
        if update is None and budget is not None:
            with suppress(CompileError):
                actor = self._against(rival(), source)
        update = update or actor.compiled(source, budget)
        if update.port_qubits != ports:
            raise CompileError(
                function.location, f"the pipeline gives @{function.name} other ports"
            )
        return self.with_calls(function, [call_of(update, range(ports), ports)], budget)

    def _within(self, function: Function, budget: int | None) -> Function:
        """Makes the result on helpers, uses it, and unmakes it."""
        value = spectra.as_integers(function) if function.form.turns else function
        assert value is not None
        ports, bits, controls = function.port_qubits, value.output_bits, function.form.controls
        room, cells = None if budget is None else budget - bits, iter(range(2, 2 * bits + 2, 2))
        try:
            load = self.compiled(afresh(value, Form("clean")), room)
            source = chain_of(load).source
            if load.registers() != afresh(value, Form("clean")).registers() or source.has_gates:
                message = f"this pipeline gives @{function.name} no plain result to use"
                raise CompileError(function.location, message, hint="take min-t or min-ccz")
            unload = self.compiled(afresh(source, Form("clean", adjoint=True)), room)
        except OverBudgetError as error:
            raise over_budget(afresh(function), budget or 0, error.fewest + bits, "") from None
        results = [[next(cells) for _ in range(port.width)] for port in value.outputs]
        is_open = room is None and self.downstream.cost_model.helpers == "any"
        spare = ANY_ROOM if is_open else max(room or 0, load.helpers, unload.helpers)
        use, _ = use_of(self.library(function), function.form, value.outputs, results, spare)
        held, first = range(ports, ports + bits), controls + function.input_bits
        made = [*range(controls, first), *held]
        used = [*range(controls), *held, *range(first, ports)]
        parts = (load, made), (self.lowered(use), used), (unload, made)
        return self.with_calls(function, [call_of(*part, ports + bits) for part in parts], budget)

    def _rotations(self, function: Function, budget: int | None) -> Iterator[Route]:
        """Of an angle or an amplitude that has no gradient."""
        value, bits = spectra.as_integers(function), function.input_bits
        spectrum = spectra.spectrum_of_a_polynomial(function)
        has_a_register = value is not None and (
            spectra.is_linear(function)
            or (value is function and value.output_bits < min(bits, spectra.MOST_LISTED_BITS + 1))
        )
        is_wanted = bits <= (_FEW_LISTED_BITS if has_a_register else spectra.MOST_LISTED_BITS)
        if spectrum is None and is_wanted:
            warn_of_a_table(function)
            spectrum = spectra.spectrum_of_a_table(checked_angles(function))
        elif has_a_register and not spectra.is_linear(function):
            require_an_amplitude(function)
        if spectrum is not None:
            yield lambda function, budget, own=spectrum: self._direct(function, own, budget)  # type: ignore[misc]
        if (
            value
            and has_a_register
            and (spectrum is None or len(spectrum.weights) > value.output_bits)
        ):
            yield from self._ways_within(function, budget)
        elif spectrum is None:
            raise UnsupportedError(
                "an exact circuit would take a rotation for each of its inputs",
                "allow an error, as in -p 'approx{total=1e-4},min-volume'",
            )

    def _routes(self, function: Function, budget: int | None) -> Iterator[Route]:
        form, body = function.form, function.body
        if form.turns and not isinstance(body, Dataflow):
            spectra.angle_at(function, [0] * len(function.outputs))
            if not spectra.is_linear(function) or any(
                p.numeral and p.numeral.is_float for p in function.outputs
            ):
                raise UnsupportedError(
                    "its formula is lost before it gets gates", "compile it in one pipeline"
                )
        if form.gradient:
            shifts_of(function)
        if form.oracle == "add" and any(p.numeral and p.numeral.is_float for p in function.outputs):
            raise UnsupportedError(
                "floats do not add as their bits do", "return a Fixed or an integer"
            )
        if not isinstance(body, Dataflow):
            yield from self._ways_within(function, budget)
        elif not is_an_update(function):
            yield from self._rotations(function, budget)
        else:
            way, *others = self._ways_within(function, budget)
            on_helpers = cache(partial(way, function, budget))
            if form.oracle != "amplitude" and size_of(body).ands <= FLAT_ANDS.most:
                yield partial(self._in_place, on_helpers)
            yield from (lambda function, budget: on_helpers(), *others)

    def cheapest(self, function: Function, budget: int | None, routes: Iterator[Route]) -> Function:
        """Each route is tried. A refusal names the least budget that one of them asks for."""
        made, refusals, failures = list[Function](), list[OverBudgetError](), list[CompileError]()
        for route in routes:
            try:
                with until(self.deadline if made else NEVER):
                    made.append(route(function, budget))
            except OutOfTimeError:
                if not made:
                    raise
            except OverBudgetError as refusal:
                refusals.append(refusal)
            except CompileError as error:
                failures.append(error)
        if made:
            return min(made, key=lambda each: self.downstream.rank(costs_of(each)))
        raise min(refusals, key=lambda each: each.fewest) if refusals else failures[-1]

    def plainly(self, function: Function, budget: int | None) -> Function:
        """With no regard for evaluators."""
        if not function.form.acts:
            return self.compiled(function.without(EVALUATORS), budget)
        return self.cheapest(function, budget, self._routes(function, budget))

    def _all_routes(self, function: Function, budget: int | None) -> Function:
        from qpipe.pipelines.composing.evaluators import has_evaluators, with_evaluators

        if not has_evaluators(function):
            return self.plainly(function, budget)
        if any("t_depth" in step.serves for step in self._on_gates):  # its adders ripple
            return self.plainly(function, budget)
        routes: list[Route] = [lambda function, budget: with_evaluators(self, function, budget)]
        if budget is None and self.downstream.cost_model.helpers == "any":
            return self.cheapest(function, budget, iter([*routes, self.plainly]))
        return routes[0](function, budget)

    def _fewest(self, function: Function, refusal: OverBudgetError) -> int:
        """The steps still state the old budget, so a callee gets at most that."""
        fewest = max(refusal.fewest, refusal.budget + 1)
        for _ in range(_MOST_RAISES):
            with suppress(CompileError):
                try:
                    self._all_routes(function, fewest)
                except OverBudgetError as again:
                    if again.fewest > fewest + 1:
                        fewest = again.fewest
                        continue
            break
        return fewest

    def gates(self, function: Function) -> Function:
        if is_loose(function):  # the result must be unmade just as it was made
            function = self._execute(function, [built_in("lower-table")])
        budget, name = budget_in(function, self._steps)
        try:
            made = self._all_routes(function, budget)
        except OverBudgetError as refusal:
            with until(self.deadline.with_grace()):
                fewest = self._fewest(function, refusal)
            raise over_budget(function, budget or 0, fewest, name) from None
        except UnsupportedError as error:
            message = f"@{function.name} has no {function.form.oracle} oracle: {error}"
            raise CompileError(function.location, message, hint=error.hint) from None
        is_small = (costs_of(made).ccz or 0) < KEPT_ANDS.most
        return self._execute(made, [Inline()]) if is_small else made
