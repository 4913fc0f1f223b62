"""Makes the link between what a pass was given and what it gave."""

from dataclasses import replace

from qpipe.ir.analysis.costs import Toffolis, costs_of
from qpipe.ir.caveats import CAVEATS, INEXACT
from qpipe.ir.chain import CHAIN, HINTS, Link, Relation, chain_of
from qpipe.ir.circuit import Kind
from qpipe.ir.equivalence.networks.refinement import is_loose
from qpipe.ir.gates.encoding import ENCODING, ZEROS
from qpipe.ir.gates.placement import PLACEMENT
from qpipe.ir.module import Composite, Dialect, Function
from qpipe.ir.support.errors import require
from qpipe.passes.base import Pass


def _shape(function: Function) -> tuple[object, ...]:
    return function.inputs, function.outputs, function.form, function[ZEROS], function[ENCODING]


def _error(function: Function) -> tuple[object, ...]:
    return function[CAVEATS].approximations, function[CAVEATS].total, function[INEXACT]


def _relation(step: Pass, before: Function, after: Function) -> Relation:
    """A pass that did not use the freedom of its relation has given an equal function."""
    is_reshaped = _shape(after) != _shape(before)
    require(step.reshapes or not is_reshaped, "the name, ports or form changed")
    if before.form.turns and after.numerals != before.numerals:
        # The check of any link but a total approximation compares only bits.
        require(after[CAVEATS].total != before[CAVEATS].total, "the scale of the angle changed")
    if before[CAVEATS].total and not is_reshaped:
        require(after.numerals == before.numerals, "the scale of a bounded result changed")
    is_inexact = _error(after) != _error(before)
    if is_inexact and step.relation == Relation.APPROXIMATES:
        return step.relation
    may_choose = step.relation == Relation.REFINES or before.dialect == Dialect.TABLE
    if is_reshaped or (may_choose and after.body is not before.body and is_loose(before)):
        return Relation.REFINES
    is_moved = after[PLACEMENT] != before[PLACEMENT]
    require(step.relation == Relation.PLACED or not is_moved, "the layout changed")
    require(step.relation == Relation.APPROXIMATES or not is_inexact, "the error changed")
    return step.relation if is_moved or is_inexact else Relation.EQUAL


def _toffolis(reversible: Function, expanded: Function) -> Toffolis:
    from qpipe.passes.rev.lower_ccz import toffolis_in

    before, after = (f.circuit.of_kind(Kind.MEASURE).sum() for f in (reversible, expanded))
    within_budget = replace(reversible, budget=expanded.budget)
    return Toffolis(toffolis_in(within_budget, measuring=bool(after > before)))


def linked(step: Pass, before: Function, after: Function) -> Function:
    require(after.name == before.name, "the name, ports or form changed")
    chain, taken = chain_of(before), after[CHAIN]
    if taken and taken is not before[CHAIN] and taken.start == chain.start:
        # It went back to an earlier network, or made links of its own.
        chain, end = taken, taken.end
        before = replace(before, inputs=end.inputs, outputs=end.outputs, body=end.body)
    after, hints = replace(after, location=before.location), after[HINTS]
    if (before.dialect, after.dialect) == (Dialect.REV, Dialect.CT):
        hints += (_toffolis(before, after),)
    elif isinstance(before.body, Composite) and (ccz := costs_of(before).ccz) is not None:
        hints += (Toffolis(ccz),)
    link = Link(before, after, _relation(step, before, after), hints, step)
    return after.without(HINTS).having(CHAIN, chain.then(link))
