"""Checks the link of an approximation that bounds the whole result.

The terms are only a hint. Their error is bounded anew from the source, and their dataflow must be
the one that was compiled. Runs of both functions then watch over what those two steps share with
the pass: the reading of the source as a formula, and the model of an evaluator.
"""

import math
import random
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from qpipe.ir import logic, word
from qpipe.ir.analysis.reals.bounds import errors_at
from qpipe.ir.analysis.reals.domains import FaultError
from qpipe.ir.analysis.reals.intervals import high_precision
from qpipe.ir.analysis.reals.plans import Analysis, Part, Plan, analysis_of, parts_in
from qpipe.ir.analysis.reals.reading import Reader
from qpipe.ir.analysis.reals.spectra import angle_at
from qpipe.ir.caveats import CAVEATS
from qpipe.ir.chain import Link
from qpipe.ir.equivalence.oracles import Verdict
from qpipe.ir.equivalence.programs.terms import have_equal_terms
from qpipe.ir.equivalence.solvers.search import random_case
from qpipe.ir.module import Function, spelled_input
from qpipe.ir.promises import domain_of
from qpipe.ir.support.bits import pack, unpack
from qpipe.ir.support.errors import UnsupportedError
from qpipe.ir.word import Dataflow, floats
from qpipe.ir.word.blasting import blast
from qpipe.ir.word.definitions import FLOAT_OPERATIONS

_POINTS, _RUNS = 1 << 16, 512
_ULPS = 64  # by which the source's own floats may be off, relative to the largest that it has


def _on_points(part: Part, seed: int) -> Iterator[Verdict]:
    """The evaluator's logic, at the ends of the cells and between them."""
    atlas, evaluator, draw = part.atlas, part.term.evaluator, np.random.default_rng(abs(seed))
    assert evaluator is not None
    cells = draw.integers(len(atlas.firsts), size=_POINTS)
    inside = draw.integers(atlas.firsts[cells], atlas.lasts[cells], endpoint=True)
    errors, slacks = errors_at(
        evaluator, atlas, np.concatenate([atlas.firsts, atlas.lasts, inside])
    )
    if (np.abs(errors) - slacks).max() > part.bound:
        yield Verdict("different", "an evaluator is off by more than its bound")


def _inputs(analysis: Analysis, plan: Plan, seed: int) -> list[int]:
    """Floats are drawn from their ranges, and other ports from all their bits."""
    function, formula, draw = analysis.function, analysis.formula, random.Random(seed)
    widths = [port.width for port in function.inputs]
    leaves = (formula[leaf] for leaf in formula.leaves[analysis.result])
    spans = {
        own.detail: analysis.domains.span(formula.make("float", detail=own.detail)).ends
        for own in leaves
        if own.op == "float" and own.detail < len(widths)
    }
    cases = []
    for _ in range(8 * _RUNS):
        values = unpack(random_case(widths, draw), widths)
        for port, (low, high) in spans.items():
            values[port] = floats.encode(draw.uniform(low, high), widths[port])
        if all(
            low <= floats.decode(values[k], widths[k]) <= high for k, (low, high) in spans.items()
        ):
            cases.append(pack(values, widths))
    if domain := domain_of(function):
        kept = word.evaluate(domain, [unpack(case, widths) for case in cases])
        cases = [case for case, (holds,) in zip(cases, kept, strict=True) if holds]
    return [*dict.fromkeys(cases)][:_RUNS]


def _run(source: Function, case: int) -> tuple[list[int], float]:
    """Its results, and how far the rounding of its floats may plausibly have moved them."""
    body = source.body_as(Dataflow)
    values = [
        k
        for k, op in enumerate(body.ops)
        if op.opcode in FLOAT_OPERATIONS and op.width in floats.LAYOUTS and op.opcode != "ftoi"
    ]
    probed = replace(body, outputs=(*body.outputs, *values))
    result, *others = word.evaluate(probed, [unpack(case, body.input_widths)])[0]
    widths = (body.ops[value].width for value in values)
    ulps = [
        math.ldexp(abs(floats.decode(bits, w)), -floats.LAYOUTS[w].precision)
        for bits, w in zip(others, widths, strict=True)
    ]
    return [result], _ULPS * max(filter(math.isfinite, ulps), default=0)


def _on_runs(source: Function, made: Function, cases: list[int], bound: float) -> Iterator[Verdict]:
    (port,), widths = source.outputs, [port.width for port in made.outputs]
    assert port.numeral is not None
    cast = math.ldexp(1, -port.numeral.fraction) * Reader.is_cast(source)
    wrong = []
    for case, packed in zip(
        cases, logic.evaluate(blast(made.body_as(Dataflow)), cases), strict=True
    ):
        (bits,), rounding = _run(source, case)
        wanted, results = port.numeral.value(bits, port.width), unpack(packed, widths)
        if source.form.oracle == "angle":
            gap = (
                math.remainder(angle_at(made, results) - angle_at(source, [bits]), math.tau)
                if math.isfinite(wanted)
                else 0
            )
        elif source.form.oracle == "amplitude":
            gap = math.sin(angle_at(made, results)) - wanted
        else:
            gap = port.numeral.value(results[0], port.width) - wanted
            gap = (
                math.remainder(gap, math.ldexp(cast, port.width))
                if source.form.oracle == "add"
                else gap
            )
        if abs(gap) > bound + cast + rounding:
            wrong.append(f"for {spelled_input(source, case)}: the result is off by {abs(gap):.3g}")
    yield from (Verdict("different", complaint) for complaint in wrong[:1])


def within_its_total(link: Link, seed: int) -> list[Verdict]:
    (plan,), total = link.hints_of(Plan), link.after[CAVEATS].total
    assert total is not None
    try:
        with high_precision():
            analysis = analysis_of(link.before, plan)
            if not (error := analysis.total_error(plan.terms)) <= min(
                total.bound, total.achieved * 1.001
            ):
                return [Verdict("different", f"the result may be off by {error:.3g}")]
            rebuilt, cases = analysis.approximated(plan.terms), _inputs(analysis, plan, seed)
            parts = [analysis.part(term) for term in parts_in(plan.terms)]
    except (FaultError, UnsupportedError):
        return [Verdict("different", "the terms of the approximation have no bound")]
    numerals = [[port.numeral for port in own.outputs] for own in (rebuilt, link.after)]
    if numerals[0] != numerals[1] or not have_equal_terms(
        rebuilt.body_as(Dataflow), link.after.body_as(Dataflow)
    ):
        return [Verdict("different", "the dataflow is not that of the approximation")]
    verdicts = [verdict for part in parts for verdict in _on_points(part, seed)]
    return [*verdicts, *_on_runs(link.before, link.after, cases, total.bound)]
