"""A plan approximates the real result of a function by a sum of terms.

The pass chooses the terms. Here their error is bounded and their dataflow is built, for the pass
and for the check alike.
"""

import math
from collections.abc import Iterator
from copy import deepcopy
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cache, reduce
from typing import NamedTuple

from qpipe.ir.analysis.reals.atlases import Atlas, atlas_of
from qpipe.ir.analysis.reals.bounds import bound_of
from qpipe.ir.analysis.reals.domains import Argument, Domains
from qpipe.ir.analysis.reals.formulas import DECISIONS, Formula
from qpipe.ir.analysis.reals.intervals import above, ball_of
from qpipe.ir.analysis.reals.reading import Reader
from qpipe.ir.analysis.reals.terms import ARITHMETIC, Term, Terms, unrounded_fraction
from qpipe.ir.module import Function, Port
from qpipe.ir.support.bits import mask, signed_width
from qpipe.ir.word import floats
from qpipe.ir.word.numerals import turns
from qpipe.ir.word.unbounded import Unbounded
from qpipe.ir.word.wires import Wire

_SAFETY = 1 + 2.0**-40  # for sums and products of errors in doubles


@dataclass(frozen=True, eq=False)
class Plan:
    formula: Formula
    terms: tuple[Term, ...]
    shares: dict[Term, float]  # the error that each part was allowed, which sets its atlas
    low: float | None
    high: float | None


class Part(NamedTuple):
    term: Term
    atlas: Atlas
    bound: float


def parts_in(terms: tuple[Term, ...]) -> Iterator[Term]:
    """Each once, after those that it needs."""
    seen = set[Term]()

    def within(term: Term) -> Iterator[Term]:
        if term not in seen:
            seen.add(term)
            for operand in term.operands:
                yield from within(operand)
            yield from [term] * (term.evaluator is not None)

    return (part for term in terms for part in within(term))


class Analysis:
    """Of a function in `word` that has one real result."""

    def __init__(
        self,
        function: Function,
        low: float | None,
        high: float | None,
        formula: Formula | None = None,
    ) -> None:
        self.function, self.reader = function, Reader(function, formula)
        self.formula, self.terms = self.reader.formula, Terms(self.reader)
        self.domains, self.numeral = Domains(self.terms, low, high), Reader.numeral_of(function)
        self.result = self.reader.result()
        self.shares: dict[Term, float] = {}
        self.error, self.part = cache(self._error), cache(self._part)
        self.atlas = cache(self._atlas)

    @property
    def unit(self) -> float:
        """By which an error of the goal is one of the result."""
        return math.tau if self.function.form.turns else 1

    @property
    def goal(self) -> int:
        """What the terms add up to. An angle is in turns, and an amplitude is its sine."""
        form, f = self.function.form, self.formula
        angle = f.make("asin", self.result) if form.oracle == "amplitude" else self.result
        return f.scaled(1 / Fraction(self.unit), angle)

    def size(self, node: int) -> float:
        return above(self.domains.span(node).size)

    def argument(self, term: Term) -> Argument:
        return self.domains.argument(term.node, term.fraction, self.error(term))

    def _atlas(self, node: int, argument: Term, share: float) -> Atlas:
        return atlas_of(self.domains, node, self.argument(argument), share)

    def _part(self, term: Term) -> Part:
        (argument,), evaluator = term.operands, term.evaluator
        atlas = self.atlas(term.node, argument, self.shares[term])
        is_sound = argument.node in self.formula.dominators(term.node)
        if evaluator is None or not is_sound or evaluator.fraction != term.fraction:
            return Part(term, atlas, math.inf)
        return Part(term, atlas, bound_of(evaluator, atlas))

    def _of_an_operation(self, term: Term) -> float:
        op, args, _ = self.formula[term.node]
        if op not in (*ARITHMETIC, *DECISIONS) or args != tuple(x.node for x in term.operands):
            return math.inf
        errors = [self.error(operand) for operand in term.operands]
        deciding = errors if op in DECISIONS else errors[: op == "select"]
        if any(deciding):
            return math.inf
        error = sum(errors) if op == "add" else max(errors)
        if op in ("mul", "square") and error:
            error = errors[0] * (self.size(args[-1]) + errors[-1]) + errors[-1] * self.size(args[0])
        is_rounded = term.fraction < unrounded_fraction(op, term.operands)
        return (error + math.ldexp(0.5, -term.fraction) * is_rounded) * _SAFETY

    def _error(self, term: Term) -> float:
        """The most by which a term differs from its node."""
        op = self.formula[term.node].op
        if term.evaluator:
            return self.part(term).bound
        if term.is_regrouped:
            (other,) = term.operands
            is_equal = (
                self.formula.are_equal(term.node, other.node) and term.fraction == other.fraction
            )
            return self.error(other) if is_equal else math.inf
        if not self.formula.leaves[term.node]:
            rounded = self.terms.rounded_constant(term) / Fraction(2) ** term.fraction
            if (known := self.formula.constant(term.node)) is not None:
                return above(ball_of(abs(known - rounded)))
            return above(abs(self.terms.constant(term.node).ball - ball_of(rounded)))
        if op == "integer":
            return math.ldexp(0.5, -term.fraction) * (term.fraction < 0)
        if op == "float":
            fits = term.fraction >= 0 and self.size(term.node) < 2.0 ** (
                term.width - term.fraction - 1
            )
            return math.ldexp(1, -term.fraction) if fits else math.inf
        return self._of_an_operation(term)

    def reach(self, node: int, error: float, fraction: int) -> tuple[int, int]:
        """Of the integer that stands for a node."""
        low, high = map(Fraction, self.domains.span(node).ends)
        scale, margin = Fraction(2) ** fraction, Fraction(error)
        return math.ceil((low - margin) * scale), math.floor((high + margin) * scale)

    def limits(self) -> tuple[int, int]:
        """Of the integer of a result that is no float."""
        width = self.function.output_bits
        return (-1 << width - 1, mask(width - 1)) if self.numeral.is_signed else (0, mask(width))

    def float_rounding(self, error: float) -> float:
        """Of a result that is a float."""
        layout, size = floats.LAYOUTS[self.function.output_bits], self.size(self.result) + error
        exponent = max(math.frexp(size)[1], 2 - layout.bias)
        return (
            math.ldexp(1, exponent - layout.precision - 1) if exponent <= layout.bias else math.inf
        )

    def turn_rounding(self) -> float:
        """Of an angle, because the turn that divides it is a double."""
        return math.ldexp(self.size(self.result), -54) * (self.function.form.oracle == "angle")

    def total_error(self, terms: tuple[Term, ...]) -> float:
        f, form = self.formula, self.function.form
        if not f.are_equal(f.sum(term.node for term in terms), self.goal):
            return math.inf
        error = math.fsum(map(self.error, terms)) * self.unit * _SAFETY
        if form.turns:
            return error + self.turn_rounding()
        if self.numeral.is_float:
            return error + self.float_rounding(error) if len(terms) == 1 else math.inf
        is_aligned = all(term.fraction <= self.numeral.fraction for term in terms)
        return error if is_aligned else math.inf

    def _as_an_angle(self, term: Term, number: int) -> tuple[Port, Wire]:
        """Whole turns are left out."""
        low, high = self.reach(term.node, self.error(term), fraction := max(term.fraction, 1))
        width = max(signed_width(low, high) - (low >= 0), 1)
        numeral = turns(fraction, is_signed=low < 0 and width < fraction)
        name = self.function.outputs[0].name + f".{number}" * (number > 0)
        port = Port(name, min(width, fraction), numeral=numeral)
        return port, self.terms.placed(term, port.width, fraction)

    def _as_a_number(self, terms: tuple[Term, ...]) -> Wire:
        builder, width = self.reader.builder, self.function.output_bits
        if self.numeral.is_float:
            number = self.terms.number(terms[0])
            fraction = max(number.fraction, 0)
            bits = number.at(fraction).bits
            return Wire(builder, builder.make("itof", width, [bits.value], (fraction, 1)))
        fraction, (least, most) = self.numeral.fraction, self.limits()
        low, high = self.reach(self.result, self.total_error(terms), fraction)
        if self.function.form.oracle == "add" or least <= low <= high <= most:
            return reduce(
                Wire.__add__, (self.terms.placed(term, width, fraction) for term in terms)
            )
        total = reduce(Unbounded.__add__, (self.terms.number(term).at(fraction) for term in terms))
        if low < least:  # the error alone must not make it wrap
            total = total.where(~total.less(least), least)
        return (total.where(total.less(most), most) if high > most else total).bits.sext(width)

    def approximated(self, terms: tuple[Term, ...]) -> Function:
        """The function that works out the terms. An angle has a port for each."""
        if self.function.form.turns:
            ports, wires = zip(*map(self._as_an_angle, terms, range(len(terms))), strict=True)
        else:
            ports, wires = self.function.outputs, (self._as_a_number(terms),)
        body = self.reader.builder.finish(wire.value for wire in wires)
        return replace(self.function, outputs=ports, body=body)


def analysis_of(function: Function, plan: Plan) -> Analysis:
    """Reads the function anew. A node of the plan is what it is, whoever made it."""
    analysis = Analysis(function, plan.low, plan.high, deepcopy(plan.formula))
    analysis.shares = plan.shares
    return analysis
