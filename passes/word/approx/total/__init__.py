"""Approximates the whole real result of a function within one bound."""

from dataclasses import replace

from qpipe.ir.analysis.reals.atlases import Atlas
from qpipe.ir.analysis.reals.bounds import MOST_TRIED, pieces_of
from qpipe.ir.analysis.reals.domains import FaultError
from qpipe.ir.analysis.reals.intervals import high_precision
from qpipe.ir.analysis.reals.plans import Analysis, Part, Plan, parts_in
from qpipe.ir.analysis.reals.terms import Term
from qpipe.ir.caveats import CAVEATS, PartError, TotalError
from qpipe.ir.chain import with_hints
from qpipe.ir.module import Function
from qpipe.ir.support.errors import CompileError, UnsupportedError
from qpipe.ir.support.threads import workers
from qpipe.passes.base import PassContext
from qpipe.passes.budgets import budget_of
from qpipe.passes.word.approx.evaluated import EVALUATORS
from qpipe.passes.word.approx.total.diagnostics import explained, require_room
from qpipe.passes.word.approx.total.prices import Setting
from qpipe.passes.word.approx.total.search import Found, Search
from qpipe.passes.word.approx.total.splitting import Splitter


def _setting(analysis: Analysis, context: PassContext) -> Setting:
    function, later = analysis.function, context.downstream
    form, numeral = function.form, analysis.numeral
    common = Setting(later, "copy", function.port_qubits, room=budget_of(function, later.helpers))
    if form.turns:
        return (
            replace(common, use="add", finest=form.gradient)
            if form.gradient
            else replace(common, use="turn")
        )
    if numeral.is_float:
        return common
    if form.oracle != "add":
        return replace(common, finest=numeral.fraction)
    whole_bits = function.output_bits - numeral.fraction
    return replace(
        common, use="add", finest=numeral.fraction, whole_bits=whole_bits, may_split=True
    )


def _described(part: Part, unit: float) -> PartError:
    atlas, evaluator = part.atlas, part.term.evaluator
    assert evaluator is not None
    (low, high), tried = atlas.argument.span.ends, atlas.count <= MOST_TRIED
    is_shared = any(segment.scale or segment.bias for segment in evaluator.segments)
    return PartError(
        low,
        high,
        atlas.bits,
        part.bound * unit,
        "all inputs" if tried else "taylor models",
        sum(1 for _ in pieces_of(evaluator, atlas)),
        evaluator.degree,
        "octaves" if is_shared else evaluator.mirror,
    )


def _with_terms(analysis: Analysis, terms: tuple[Term, ...], plan: Plan, bound: float) -> Function:
    achieved = analysis.total_error(terms)
    if not achieved <= bound:
        raise UnsupportedError("found no arithmetic that keeps that error", "allow more error")
    parts = (
        _described(analysis.part(t), analysis.unit if t in terms else 1) for t in parts_in(terms)
    )
    total, made = TotalError(bound, achieved, tuple(parts)), analysis.approximated(terms)
    made = made.having(CAVEATS, replace(made[CAVEATS], total=total))
    return with_hints(made.having(EVALUATORS, analysis.terms.evaluators), plan)


def approximated(
    function: Function,
    context: PassContext,
    bound: float,
    floats: tuple[float | None, float | None],
    degree: int | None,
    effort: int,
) -> Function:
    """`floats` is the range of any input that is a float."""
    if function[CAVEATS].approximations or function[CAVEATS].total:
        message = f"@{function.name} is approximated already, so no bound would be about its source"
        raise CompileError(function.location, message, hint="use approx once, with total")
    try:
        with high_precision(), workers(context.jobs) as pool:

            def find(atlas: Atlas, error: float, setting: Setting) -> Found | None:
                deadline = context.deadline.for_a_search()
                return Search(atlas, error, setting, degree, effort, deadline, pool.map).run()

            analysis = Analysis(function, *floats)
            try:
                error = require_room(analysis, bound) / analysis.unit
                terms = Splitter(analysis, _setting(analysis, context), find).terms(error)
                plan = Plan(analysis.formula, terms, analysis.shares, *floats)
                return _with_terms(analysis, terms, plan, bound)
            except FaultError as fault:
                raise explained(analysis, fault) from None
    except RecursionError:
        reason = UnsupportedError("its formula nests too deeply")
    except UnsupportedError as error:
        reason = error
    message = f"cannot approximate @{function.name} within {bound:g}: {reason}"
    raise CompileError(function.location, message, hint=reason.hint)
