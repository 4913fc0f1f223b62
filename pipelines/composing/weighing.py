"""Chooses between running the rounds of a function in place, and compiling it as one piece."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

from qpipe.ir.analysis.binary_fields.cuts import has_degree_two
from qpipe.ir.analysis.cost_models import CostModel
from qpipe.ir.analysis.costs import costs_of
from qpipe.ir.module import Composite, Function
from qpipe.ir.support.deadlines import NEVER, OutOfTimeError, if_in_time, until
from qpipe.ir.support.errors import CompileError
from qpipe.ir.support.limits import KEPT_ANDS
from qpipe.ir.word import Dataflow
from qpipe.ir.word.weights import size_of
from qpipe.passes.word.inline import IS_FLAT
from qpipe.passes.word.overwrite import OVERWRITES, Overwrite
from qpipe.pipelines.composing.composer import Composer, budget_in
from qpipe.pipelines.steps import Choice, Step

_ANDS_PER_HELPER = 4  # from which on one piece is slow to compile, and dearer than twice its ANDs
_FEWEST_ANDS, _FEWEST_CALLS = 32, 32
_MOST_OVERHEAD = 8  # for S-boxes in place, or two levels of checkpoints


def _in_place(function: Function, composer: Composer) -> Function | None:
    other = composer.predicated(function)
    made = composer.overwriting(other)
    return made or (None if other.body is function.body else composer.overwriting(function))


def _on_the_best_number(
    function: Function, best: Function, composer: Composer, model: CostModel
) -> Function:
    """Halves the room of the steps for as long as that pays."""
    state = max(call.scratch for call in best.body_as(Composite).calls) - best.port_qubits
    while (room := (best.helpers - state) // 2) > 0:
        narrower = replace(function, budget=state + room)
        other = if_in_time(composer.deadline, partial(_in_place, narrower, composer))
        if other is None or model.rank(costs_of(other)) >= model.rank(costs_of(best)):
            break
        best = other
    return best


def route_of(made: Function, steps: Sequence[Step]) -> str | None:
    """The pipeline that gives it again, if a named one has chosen to overwrite."""
    choice = next((step for step in steps if isinstance(step, Choice)), None)
    if choice is None or not isinstance(made.body, Composite):
        return None
    takes_a_budget = choice.cost_model.helpers == "any" and made.budget is not None
    return f"{Overwrite(helpers=made.budget)},{choice.name}" + f"={made.budget}" * takes_a_budget


def _is_beyond_doubt(narrow: Function, ands: int) -> bool:
    """Whether it has rounds at their usual price, with too few helpers for one piece to win."""
    has_rounds = len(narrow.body_as(Composite).calls) >= _FEWEST_CALLS
    is_narrow = _ANDS_PER_HELPER * max(narrow.budget or 0, narrow.helpers) <= ands
    return has_rounds and is_narrow and (costs_of(narrow).ccz or 0) <= _MOST_OVERHEAD * ands


def in_place_or_flat(
    function: Function,
    steps: Sequence[Step],
    composer: Composer,
    as_flat: Callable[[Function], Function],
) -> Function:
    """Gates, or the same dataflow if there is nothing to choose."""
    if function[OVERWRITES]:
        function = function.without(OVERWRITES)
        return composer.overwriting(function) or as_flat(function)
    if any(isinstance(step, Overwrite) for step in steps):
        return function
    models = [step.cost_model for step in steps if isinstance(step, Choice)]
    budget, _ = budget_in(function, steps)
    is_in_place = function.form.oracle == "in-place"
    wants_few = bool(models) and (budget is not None or models[0].helpers != "any")
    if function[IS_FLAT] or not (wants_few or is_in_place):
        return function
    ands = size_of(function.body_as(Dataflow)).ands
    if ands < _FEWEST_ANDS or (not is_in_place and ands <= (budget or 0)):
        return function
    if not is_in_place and has_degree_two(function.body_as(Dataflow)):
        return function  # as one piece it needs no helper

    def in_place() -> Function | None:
        made = _in_place(function, composer)
        if made and models and budget is None and models[0].helpers == "best":
            return _on_the_best_number(function, made, composer, models[0])
        return made

    is_large = 2 * ands >= KEPT_ANDS.most and bool(models)
    deadline = composer.deadline
    narrow = None
    if is_large:  # with no budget to keep, one piece is the quickest route
        narrow = in_place() if budget is not None or is_in_place else if_in_time(deadline, in_place)
    if narrow and _is_beyond_doubt(narrow, ands):
        return narrow
    # In place, one piece may take a table, and then rounds are the quicker route.
    end = deadline if narrow else deadline.with_grace() if is_in_place and not is_large else NEVER
    try:
        with until(end):
            flat = as_flat(function)
    except (CompileError, OutOfTimeError) as error:
        if made := (narrow if is_large else in_place()):
            return made
        if isinstance(error, CompileError) or budget is not None:
            raise
        return as_flat(function)
    if not is_large and wants_few and (budget is None or (costs_of(flat).ccz or 0) > 2 * ands):
        narrow = if_in_time(deadline, in_place)
    return min(flat, narrow, key=lambda f: models[0].rank(costs_of(f))) if narrow else flat
