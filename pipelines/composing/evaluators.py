"""Schedules a function whose dataflow calls evaluators.

Each term of its result is used on its own. The values that a term needs are made on helpers before,
and unmade after: those of evaluators by their own oracles, and all between them by the pipeline.
"""

import math
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

from qpipe.ir import word
from qpipe.ir.analysis.costs import costs_of
from qpipe.ir.chain import CHAIN, Chain
from qpipe.ir.module import Call, Composite, Form, Function, Port
from qpipe.ir.support.deadlines import NEVER, OutOfTimeError, if_in_time, until
from qpipe.ir.word import Dataflow, Op
from qpipe.passes.budgets import OverBudgetError, over_budget
from qpipe.passes.word.acting.evaluating import evaluator_oracle
from qpipe.passes.word.approx.evaluated import EVALUATORS
from qpipe.passes.word.building import ANY_ROOM, toffolis_of
from qpipe.pipelines.composing.acting import call_of

if TYPE_CHECKING:
    from qpipe.pipelines.composing.acting import Actor

_PLAIN = "arithmetic"
_ROOM_STEPS = 8, 4, 2, 1
_DEAR, _GROWTH = 0.45, 0.08  # shares of the Toffolis and of the qubits


def has_evaluators(function: Function) -> bool:
    body, form = function.body, function.form
    if not isinstance(body, Dataflow) or form.oracle in ("phase", "in-place"):
        return False
    return any(routine in function[EVALUATORS] for routine in body.routines)


class _Schedule:
    def __init__(self, actor: "Actor", function: Function, budget: int | None) -> None:
        self._actor, self._function, self._budget = actor, function, budget
        self._body, self._library = function.body_as(Dataflow), actor.library(function)
        registers = function.registers()
        inputs = [list(r.qubits) for r in registers if r.role == "input"]
        self._qubits, self._scratch = dict(enumerate(inputs)), function.port_qubits
        self._controls = list(range(function.form.controls))
        self._targets = [q for r in registers if r.role == "output" for q in r.qubits]
        self._peak = self._scratch  # that the evaluators reach
        self._sites: list[tuple[Function | tuple[Function, ...], list[int], int]] = []

    def _room(self, scratch: int) -> int | None:
        return None if self._budget is None else self._budget + self._function.port_qubits - scratch

    def _is_an_evaluator(self, value: int) -> bool:
        op = self._body.ops[value]
        return op.opcode == "call" and op.attribute[0] in self._function[EVALUATORS]

    def _best_oracle(self, source: Function, value: int) -> Function:
        """Takes helpers away for as long as that pays."""
        actor, library = self._actor, self._library
        placed = self._function[EVALUATORS][self._body.ops[value].attribute[0]]
        room, wanted = self._room(self._scratch), actor.downstream.cost_model.helpers
        if room is not None or wanted != "best":
            chosen = room if room is not None else ANY_ROOM * (wanted == "any")
            is_over_budget = room is not None and placed.evaluator.helpers > room
            with until(actor.deadline.with_grace() if is_over_budget else NEVER):
                return evaluator_oracle(library, source, placed, chosen)

        def volume(made: Function) -> int:
            return toffolis_of(made, library) * (self._scratch + made.helpers)

        best = evaluator_oracle(library, source, placed, room := placed.evaluator.helpers)
        with suppress(OutOfTimeError), until(actor.deadline):
            for step in _ROOM_STEPS:
                for other in room - step, room + step:
                    made = evaluator_oracle(library, source, placed, other)
                    if volume(made) < volume(best):
                        best, room = made, other
                        break
        return best

    def _evaluate(self, value: int, form: Form, port: Port, qubits: list[int]) -> None:
        op = self._body.ops[value]
        with self._made(op.args[0]) as argument:
            body, location = op.attribute[0].body, self._function.location
            ports = (Port("u", len(argument)),), (replace(port, name="value"),)
            source = Function("evaluate", *ports, body, form, None, location)
            made = self._best_oracle(source.having(CHAIN, Chain(source)), value)
            callee = self._actor.lowered(made)
            self._peak = max(self._peak, self._scratch + callee.helpers)
            self._sites.append(
                (callee, self._controls[: form.controls] + argument + qubits, self._scratch)
            )

    def _cone(self, values: Sequence[int]) -> tuple[list[int], Dataflow]:
        """The inputs and the evaluators that plain values are made from, and how."""
        ops, inside, pending = self._body.ops, set[int](), list(values)
        while pending:
            if (value := pending.pop()) not in inside:
                inside.add(value)
                pending += () if self._is_an_evaluator(value) else ops[value].args
        given = sorted(v for v in inside if ops[v].opcode == "input" or self._is_an_evaluator(v))
        order = {value: k for k, value in enumerate([*given, *sorted(inside - {*given})])}
        own = [Op("input", ops[value].width) for value in given]
        own += (
            ops[v]._replace(args=tuple(map(order.__getitem__, ops[v].args)))
            for v in [*order][len(given) :]
        )
        return given, word.pruned(own, [order[value] for value in values])

    @contextmanager
    def _plain(
        self, values: Sequence[int], ports: Sequence[Port]
    ) -> Iterator[tuple[Function, list[int]]]:
        """A function for plain values, while what it takes is on qubits."""
        given, body = self._cone(values)
        with ExitStack() as stack:
            qubits = [qubit for value in given for qubit in stack.enter_context(self._made(value))]
            inputs = tuple(Port(f"x{k}", width) for k, width in enumerate(body.input_widths))
            outputs = tuple(replace(port, name=f"y{k}") for k, port in enumerate(ports))
            yield Function(_PLAIN, inputs, outputs, body, location=self._function.location), qubits

    @contextmanager
    def _register(self, value: int) -> Iterator[list[int]]:
        first = self._scratch
        self._scratch += self._body.ops[value].width
        yield list(range(first, self._scratch))
        self._scratch = first

    @contextmanager
    def _made(self, value: int) -> Iterator[list[int]]:
        op = self._body.ops[value]
        port = Port("value", op.width)
        if value in self._qubits:
            yield self._qubits[value]
        elif op.opcode == "slice":
            with self._made(op.args[0]) as qubits:
                yield qubits[op.attribute[0] :][: op.width]
        elif self._is_an_evaluator(value):
            with self._register(value) as qubits:
                start = len(self._sites)
                self._evaluate(value, Form(), port, qubits)
                again = self._sites[start:]
                yield qubits
                self._sites += again
        else:
            with self._plain([value], [port]) as (source, given), self._register(value) as qubits:
                self._sites.append(
                    ((replace(source, form=Form("clean")),), given + qubits, self._scratch)
                )
                yield qubits
                unloading = replace(source, form=Form("clean", adjoint=True))
                self._sites.append(((unloading,), given + qubits, self._scratch))

    def _summands(self) -> list[tuple[int, Port]]:
        ops, function = self._body.ops, self._function
        found = list(zip(self._body.outputs, function.outputs, strict=True))
        while function.form.oracle == "add" and ops[found[0][0]].opcode == "add":
            (value, port), *rest = found
            found = sorted(
                [*((arg, port) for arg in ops[value].args), *rest],
                key=lambda own: ops[own[0]].opcode != "add",
            )
        return found

    def _compiled(self, source: Function, scratch: int) -> Function:
        """It may take as many helpers as the evaluators do anyway."""
        actor, room = self._actor, self._room(scratch)
        if room is None and actor.downstream.cost_model.helpers == "best":
            with suppress(OverBudgetError, OutOfTimeError):
                return actor.filling().plainly(source, max(self._peak - scratch, 0))
        try:
            return actor.plainly(source, room)
        except OverBudgetError as error:
            fewest = error.fewest + scratch - self._function.port_qubits
            raise over_budget(source, self._budget or 0, fewest, "") from None

    def calls(self) -> list[Call]:
        form = replace(self._function.form, gathered=False)
        if not form.acts:  # a result that is there goes just as it came
            form = Form(controls=form.controls)
        plain = []
        for value, port in self._summands():
            if self._is_an_evaluator(value):
                self._evaluate(value, form, port, self._targets)
            else:
                plain.append((value, port))
        for group in ([plain] if form.turns else [[each] for each in plain]) if plain else ():
            with self._plain(*zip(*group, strict=True)) as (source, given):
                qubits = self._controls + given + self._targets
                self._sites.append(((replace(source, form=form),), qubits, self._scratch))
        compiled: dict[tuple[object, ...], Function] = {}
        calls = []
        for callee, qubits, scratch in self._sites:
            if isinstance(callee, tuple):
                key = callee[0].body, callee[0].form, scratch
                callee = compiled[key] = compiled.get(key) or self._compiled(callee[0], scratch)
            calls.append(call_of(callee, qubits, scratch))
        return calls


def with_evaluators(actor: "Actor", function: Function, budget: int | None) -> Function:
    """For the least volume, dear arithmetic between the evaluators may deserve more helpers."""

    def within(own: "Actor", helpers: int | None) -> Function:
        return actor.with_calls(function, _Schedule(own, function, helpers).calls(), budget)

    best, rank = within(actor, budget), actor.downstream.rank
    while budget is None and actor.downstream.cost_model.helpers == "best":
        plain = (
            call.callee for call in best.body_as(Composite).calls if call.callee.name == _PLAIN
        )
        if sum(costs_of(callee).ccz or 0 for callee in plain) < _DEAR * (costs_of(best).ccz or 0):
            break
        helpers = best.helpers + math.ceil(_GROWTH * best.qubits)
        other = if_in_time(actor.deadline, partial(within, actor.filling(), helpers))
        if other is None or rank(costs_of(other)) >= rank(costs_of(best)):
            break
        best = other
    return best
