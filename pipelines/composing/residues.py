"""Chooses between the constructions on residues and the other routes."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cache
from itertools import dropwhile

from qpipe.ir.analysis.cost_models import T_COUNT, CostModel
from qpipe.ir.analysis.costs import costs_of
from qpipe.ir.chain import chain_of
from qpipe.ir.composite import callees
from qpipe.ir.module import Composite, Dialect, Function
from qpipe.ir.promises import is_promised
from qpipe.ir.support.deadlines import NEVER, Deadline, OutOfTimeError, until
from qpipe.ir.support.errors import CompileError
from qpipe.ir.support.limits import FLAT_ANDS, KEPT_ANDS
from qpipe.ir.word import Dataflow, routines_within
from qpipe.ir.word.definitions.structure import STRUCTURE
from qpipe.ir.word.weights import size_of, sizes
from qpipe.passes.base import Pass
from qpipe.passes.budgets import OverBudgetError, over_budget
from qpipe.passes.downstream import GateSet
from qpipe.passes.word.inline import Inline
from qpipe.passes.word.residues import ModArith, NoResiduesError
from qpipe.passes.word.residues.chains import NoChainError, NoUnitError
from qpipe.pipelines.composing.composer import budget_in
from qpipe.pipelines.steps import Step, passes_in

# Runs passes that serve a cost model, knowing those that will follow.
Run = Callable[[Function, Sequence[Pass], Sequence[Pass]], Function]

_FEWEST_ANDS = 64  # below which the other routes win, if they can do it at all
_MOST_TABLE_BITS = 12  # up to which a table is quick to build, and may win
_MOST_COMPARED_ANDS = 1 << 13
_MOST_ANDS_PER_HELPER = 16  # beyond which pebbling is slow, and mostly fails


def route_for(function: Function, steps: Sequence[Step]) -> list[Pass]:
    """It keeps the steps' budget, and their passes on gates."""
    budget, _ = budget_in(function, steps)
    on_gates = dropwhile(lambda step: step.produces != Dialect.REV, passes_in(steps))
    helpers = None if budget is None else budget + function.form.gathered
    return [ModArith(helpers=helpers), *list(on_gates)[1:]]


def _built(
    function: Function,
    steps: Sequence[Step],
    run: Run,
    rival: Callable[[Function], Function | None],
) -> Function:
    """Or what `rival` gives for its reversible gates, which are then not worth lowering."""
    first, *lowerings = route_for(function, steps)
    try:
        reversible = run(function, [first], lowerings)
        if better := rival(reversible):
            return better
        made = run(reversible, lowerings, ())
    except OverBudgetError as error:
        budget, name = budget_in(function, steps)
        refusal = over_budget(function, budget or 0, error.fewest - function.form.gathered, name)
        refusal.note = error.note
        raise refusal from None
    return run(made, [Inline()], ()) if (costs_of(made).ccz or 0) < KEPT_ANDS.most else made


def _telling(ours: CompileError, theirs: CompileError) -> CompileError:
    if isinstance(ours, OverBudgetError):
        is_less = isinstance(theirs, OverBudgetError) and theirs.fewest < ours.fewest
        return theirs if is_less else ours
    return ours if isinstance(ours.__cause__, NoUnitError) else theirs


def _has_a_dear_operation(body: Dataflow) -> bool:
    """One that the other routes cannot cut into small calls."""
    bodies = body, *(routine.body for routine in routines_within(body))
    return any(
        op.opcode == "invmod" or (op.opcode not in STRUCTURE and size.ands > _MOST_COMPARED_ANDS)
        for own in bodies
        for op, size in zip(own.ops, sizes(own), strict=True)
    )


def _has_no_room_for_a_word(function: Function, refusal: CompileError) -> bool:
    """The other routes keep whole intermediate results too."""
    widest = max(port.width for port in function.outputs)
    return isinstance(refusal, OverBudgetError) and refusal.budget < min(widest, refusal.fewest / 2)


def _most_compared(made: Function, steps: Sequence[Step], model: CostModel) -> int:
    """The ANDs up to which the other routes may win, and are worth the time."""
    if (budget := budget_in(made, steps)[0]) is not None:
        return min(_MOST_COMPARED_ANDS, _MOST_ANDS_PER_HELPER * budget)
    if any(step.gate_set == GateSet.CX for step in passes_in(steps)):  # look-ups take many CNOTs
        return FLAT_ANDS.most
    toffolis = (costs_of(made).ccz or 0) * (model.helpers == "any")
    return max(_MOST_COMPARED_ANDS, min(toffolis, 4 * _MOST_COMPARED_ANDS))


def _would_take_a_table(function: Function, made: Function) -> bool:
    """The other routes undo a product in place only by a table of its inverse."""
    if function.form.oracle != "in-place" or function.input_bits <= _MOST_TABLE_BITS:
        return False
    composites = (f for f in chain_of(made).functions if isinstance(f.body, Composite))
    return any(callee.name == "scale_by_windows" for f in composites for callee in callees(f))


def on_residues_or_not(
    function: Function,
    steps: Sequence[Step],
    model: CostModel,
    run: Run,
    as_usual: Callable[[Function], Function],
    deadline: Deadline,
) -> Function:
    ands = size_of(function.body_as(Dataflow)).ands
    # The other routes overwrite only what they can undo for every input.
    needs_its_promises = function.form.oracle == "in-place" and is_promised(function)

    @cache
    def other() -> Function | None:
        with suppress(CompileError, OutOfTimeError), until(deadline):
            return as_usual(function)
        return None

    def rival(reversible: Function) -> Function | None:
        """If it is far ahead: lowered, each Toffoli of these gates takes 2 T gates or more."""
        if model != T_COUNT or needs_its_promises or budget_in(function, steps)[0] is not None:
            return None
        toffolis = costs_of(reversible).ccz or 0
        if 2 * ands > toffolis or ands > _most_compared(reversible, steps, model):
            return None
        if _would_take_a_table(function, reversible):
            return None
        costs = costs_of(found) if (found := other()) else None
        return found if costs and 0 < (costs.t_count or 0) < toffolis else None

    try:
        if ands < _FEWEST_ANDS and not needs_its_promises:
            with suppress(OverBudgetError, OutOfTimeError):
                return as_usual(function)
        made = _built(function, steps, run, rival)
    except (NoResiduesError, OverBudgetError) as refusal:
        is_in_vain = needs_its_promises or _has_no_room_for_a_word(function, refusal)
        is_large = ands > (_MOST_COMPARED_ANDS if is_in_vain else FLAT_ANDS.most)
        is_understood = isinstance(refusal.__cause__ or refusal, OverBudgetError | NoChainError)
        if is_large and is_understood and _has_a_dear_operation(function.body_as(Dataflow)):
            raise
        try:
            with until(deadline.with_grace() if isinstance(refusal, OverBudgetError) else NEVER):
                return as_usual(function)
        except CompileError as error:
            raise _telling(refusal, error) from None
    if needs_its_promises or ands > _most_compared(made, steps, model):
        return made
    if _would_take_a_table(function, made):
        return made
    return min(other() or made, made, key=lambda each: model.rank(costs_of(each)))
