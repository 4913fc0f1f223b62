"""Reads the additions, products and wiring that lead to a value as one weighted sum of literals."""

import math
from typing import NamedTuple

from qpipe.ir import logic
from qpipe.ir.equivalence.words.lemmas import UnprovedError
from qpipe.ir.equivalence.words.tallies import Form
from qpipe.ir.word import Op
from qpipe.ir.word.derivations import Literals
from qpipe.ir.word.facts import Facts


class Number(NamedTuple):
    """The form lies between the bounds, and has so many low bits in common with the value."""

    form: Form
    low: int
    high: int
    right: float  # infinite if it is the value itself

    def times(self, factor: int) -> "Number":
        ends = self.low * factor, self.high * factor
        return Number(Form().add_all(self.form.weights, factor), min(ends), max(ends), self.right)

    def plus(self, other: "Number") -> "Number":
        """Both are used up, so that a long chain takes linear time."""
        few, many = sorted((self.form, other.form), key=lambda form: len(form.weights))
        bounds = self.low + other.low, self.high + other.high
        return Number(many.add_all(few.weights), *bounds, min(self.right, other.right))

    def read(self, width: int, *, is_signed: bool) -> "Number":
        """As a number of that width, which it is exactly if all its range wraps alike."""
        least = -(1 << width - 1) if is_signed else 0
        turns = self.low - least >> width
        if self.right < width or turns != self.high - least >> width:
            return self._replace(right=min(self.right, width))
        self.form.add(logic.TRUE, -turns << width)
        return Number(
            self.form, self.low - (turns << width), self.high - (turns << width), math.inf
        )


def of_digits(digits: Literals, facts: Facts, *, is_signed: bool | None = None) -> Number:
    """By default in the reading that has the narrower range."""
    if is_signed is None:
        is_signed = facts.signed_high - facts.signed_low < facts.high - facts.low
    bounds = facts.signed_range if is_signed else facts.unsigned_range
    return Number(Form.of_number(digits, is_signed=is_signed), *bounds, len(digits))


def _product(builder: logic.Builder, first: Number, second: Number) -> Number:
    form = Form()
    for a, weight in first.form.weights.items():
        for b, other in second.form.weights.items():
            if weight * other:
                form.add(builder.and_(a, b), weight * other)
    corners = [x * y for x in (first.low, first.high) for y in (second.low, second.high)]
    return Number(form, min(corners), max(corners), min(first.right, second.right))


def _joined(parts: list[Number], widths: list[int]) -> Number:
    total, offset = Number(Form(), 0, 0, math.inf), 0
    for position, (part, width) in enumerate(zip(parts, widths, strict=True), 1):
        if position < len(parts):
            part = part.read(width, is_signed=False)
        total = total.plus(part.times(1 << offset)._replace(right=part.right + offset))
        offset += width
    return total


def number_of(builder: logic.Builder, op: Op, operands: list[Number], widths: list[int]) -> Number:
    """The operands are used up."""
    match op.opcode, operands:
        case "add", [a, b]:
            made = a.plus(b)
        case "sub", [a, b]:
            made = a.plus(b.times(-1))
        case "mul", [a, b]:
            made = _product(builder, a, b)
        case "zext" | "sext", [a]:
            made = a.read(widths[0], is_signed=op.opcode == "sext")
        case "slice", [a] if op.attribute == (0,):
            made = a
        case "concat", _:
            made = _joined(operands, widths)
        case _:
            raise UnprovedError
    return made._replace(right=min(made.right, op.width))
