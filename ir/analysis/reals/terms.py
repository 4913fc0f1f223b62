"""Terms: how each node of a formula is worked out in fixed point, and the dataflow for that."""

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import cache
from typing import NamedTuple

from qpipe.ir.analysis.reals.enclosures import Enclosure
from qpipe.ir.analysis.reals.evaluators import Evaluator
from qpipe.ir.analysis.reals.formulas import DECISIONS
from qpipe.ir.analysis.reals.intervals import Interval
from qpipe.ir.analysis.reals.reading import Reader
from qpipe.ir.analysis.reals.stages import routine_of
from qpipe.ir.support.bits import lowest_one, signed_width
from qpipe.ir.support.errors import UnsupportedError
from qpipe.ir.word import Routine
from qpipe.ir.word.unbounded import Unbounded
from qpipe.ir.word.wires import Wire

ARITHMETIC = "add", "mul", "square", "abs", "min", "max", "select"

_FINEST = 256  # bits after the point of an exact term


@dataclass(frozen=True, eq=False)
class Term:
    """Its operands are terms for those of its node. With an evaluator it is a part.

    A part has one operand: the argument that all of its node is a function of.
    """

    node: int
    fraction: int
    operands: tuple["Term", ...] = ()
    evaluator: Evaluator | None = None
    width: int = 0  # that a float is converted to
    is_regrouped: bool = False  # its one operand is the same sum, in another order


class Placed(NamedTuple):
    """An evaluator whose value is taken times 2**shift, and modulo 2**width."""

    evaluator: Evaluator
    width: int
    shift: int


class Number(NamedTuple):
    raw: Unbounded
    fraction: int

    def at(self, fraction: int) -> Unbounded:
        """Rounded to the nearest."""
        if (excess := self.fraction - fraction) > 0:
            return self.raw + (1 << excess - 1) >> excess
        return Unbounded.of(self.raw.bits.shifted(-excess))


def unrounded_fraction(op: str, operands: tuple[Term, ...]) -> int:
    """That of an operation's exact result."""
    fractions = [operand.fraction for operand in operands[op == "select" :]]
    if op in DECISIONS:
        return 0
    return fractions[0] + fractions[-1] if op in ("mul", "square") else max(fractions)


class Terms:
    """Builds terms in the reader's builder."""

    def __init__(self, reader: Reader) -> None:
        self.reader, self.formula = reader, reader.formula
        self.evaluators: dict[Routine, Placed] = {}
        self.exact, self.number = cache(self._exact), cache(self._number)

    def _exact(self, node: int) -> Term | None:
        """The term with no error, if there is one."""
        op, args, detail = self.formula[node]
        if op == "const" and detail.denominator.bit_count() == 1:
            zeros = max(lowest_one(detail.numerator), 0)
            return Term(node, detail.denominator.bit_length() - 1 - zeros)
        if op == "integer":
            return Term(node, 0)
        if op not in (*ARITHMETIC, *DECISIONS) or not self.formula.leaves[node]:
            return None
        operands = tuple(filter(None, map(self.exact, args)))
        if len(operands) < len(args) or (fraction := unrounded_fraction(op, operands)) > _FINEST:
            return None
        return Term(node, fraction, operands)

    def constant(self, node: int) -> Interval:
        if (found := Enclosure(self.formula, node, None).range(None)) is None:
            raise UnsupportedError("a constant in it is not finite")
        return found

    def rounded_constant(self, term: Term) -> int:
        if (known := self.formula.constant(term.node)) is None:
            known = Fraction(self.constant(term.node).ends[0])
        return math.floor(known * Fraction(2) ** term.fraction + Fraction(1, 2))

    def placed(self, term: Term, width: int, fraction: int) -> Wire:
        """With no fewer bits after the point, and modulo 2**width."""
        if term.evaluator is None:
            return self.number(term).at(fraction).bits.sext(width)
        builder, placed = (
            self.reader.builder,
            Placed(term.evaluator, width, fraction - term.fraction),
        )
        argument = self.number(term.operands[0]).raw.bits.sext(term.evaluator.bits)
        self.evaluators[routine := routine_of(*placed)] = placed
        return Wire(builder, builder.make("call", width, [argument.value], (routine,)))

    def _operation(self, op: str, operands: list[Number]) -> Number:
        first, last = operands[op == "select"], operands[-1]
        if op in ("mul", "square"):
            is_a_shift = first.raw.range == (1, 1)
            product = last.raw if is_a_shift else first.raw * last.raw
            return Number(product, first.fraction + last.fraction)
        fraction = max(first.fraction, last.fraction)
        a, b = first.at(fraction), last.at(fraction)
        match op:
            case "add":
                return Number(a + b, fraction)
            case "abs":
                return Number(abs(a), fraction)
            case "min" | "max":
                return Number(a.where(a.less(b) if op == "min" else b.less(a), b), fraction)
            case "select":
                return Number(a.where(operands[0].at(0).bits[0], b), fraction)
            case "floor":
                return Number(a >> fraction if fraction > 0 else first.at(0), 0)
        return Number(Unbounded.of(a.less(b) if op == "less" else a.equals(b), signed=False), 0)

    def _number(self, term: Term) -> Number:
        builder, (op, _, detail) = self.reader.builder, self.formula[term.node]
        if term.evaluator:
            low, high = term.evaluator.value_range
            width = max(signed_width(low, high) - (low >= 0), 1)
            raw = Unbounded.of(self.placed(term, width, term.fraction), signed=low < 0)
        elif term.is_regrouped:
            raw = self.number(term.operands[0]).at(term.fraction)
        elif not self.formula.leaves[term.node]:
            raw = Unbounded.const(builder, self.rounded_constant(term))
        elif op == "integer":
            whole = Unbounded.of(Wire(builder, detail[0]), signed=detail[1])
            raw = Number(whole, 0).at(term.fraction)
        elif op == "float":
            converted = builder.make("ftoi", term.width, [detail], (term.fraction, 1))
            raw = Unbounded.of(Wire(builder, converted))
        else:
            raw = self._operation(op, [*map(self.number, term.operands)]).at(term.fraction)
        return Number(raw, term.fraction)
