"""Proves that some digits spell a weighted sum of literals, by adding up what each adder keeps.

An adder keeps a + b + c = parity + 2 majority. If the sum, less its digits, is a combination of
those equations, then it is 0. That takes one step for each adder, and no search.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping

from qpipe.ir.equivalence.words.lemmas import require
from qpipe.ir.logic import TRUE
from qpipe.ir.word.blasting import Blaster
from qpipe.ir.word.derivations import Literals, Tally


class Form:
    """An integer combination of nodes, by their plain literals. TRUE has the constant."""

    def __init__(self, weights: Iterable[tuple[int, int]] = ()) -> None:
        self.weights: dict[int, int] = defaultdict(int)
        for literal, weight in weights:
            self.add(literal, weight)

    @classmethod
    def of_number(cls, digits: Literals, *, is_signed: bool = False) -> "Form":
        top = len(digits) - 1
        return cls(
            (digit, -1 << k if is_signed and k == top else 1 << k) for k, digit in enumerate(digits)
        )

    def add(self, literal: int, weight: int) -> None:
        if literal & 1:
            self.weights[TRUE] += weight
            weight = -weight
        if literal > TRUE:
            self.weights[literal & ~1] += weight

    def add_all(self, weights: Mapping[int, int], factor: int = 1) -> "Form":
        for literal, weight in weights.items():
            self.add(literal, factor * weight)
        return self

    def bounds(self) -> tuple[int, int]:
        varying = [weight for literal, weight in self.weights.items() if literal != TRUE]
        constant = self.weights.get(TRUE, 0)
        low = constant + sum(weight for weight in varying if weight < 0)
        return low, low + sum(map(abs, varying))

    def vanishes(self, modulus: int) -> bool:
        return not any(weight % modulus for weight in self.weights.values())


class Tallies:
    """Each method raises UnprovedError unless it has a proof."""

    def __init__(self, plain: Blaster) -> None:
        self._plain, self._logic = plain, plain.logic

    def require_digits(self, form: Form, tally: Tally) -> None:
        """The digits spell the form modulo 2**their number. The form is used up."""
        modulus, (xor, majority) = 1 << len(tally.digits), (self._logic.xor, self._logic.majority)
        for factor, part in tally.parts:
            self.subtract(form, part, factor, modulus)
        end = 2 * (1 + len(self._logic.inputs) + len(self._logic.gates))
        for a, b, c, weight in tally.adders:
            require(0 <= a < end and 0 <= b < end and 0 <= c < end)
            for literal in (a, b, c):
                form.add(literal, -weight)
            form.add(xor(xor(a, c), b), weight)
            if 2 * weight % modulus:
                form.add(majority(a, b, c), 2 * weight)
        for row in tally.rows:
            require(all(0 <= literal < end for literal in row))
            form.add_all(Form.of_number(row).weights, -1)
        require(tally.rows and form.vanishes(modulus))
        total, *others = map(list, tally.rows)
        for row in others:
            require(len(row) == len(total) >= len(tally.digits))
            total = self._plain.add(total, row)[:-1]
        require(total[: len(tally.digits)] == tally.digits)

    def subtract(self, form: Form, part: Tally, factor: int, modulus: int) -> None:
        """Puts the digits of a part in the place of its sum. That keeps the form's residue."""
        own = Form().add_all(part.weights)
        (low, high), span = own.bounds(), 1 << len(part.digits)
        least = -span // 2 if part.is_signed else 0
        require(part.digits)
        require(least <= low <= high < least + span or factor * span % modulus == 0)
        self.require_digits(own, part)
        digits = Form.of_number(part.digits, is_signed=part.is_signed)
        form.add_all(part.weights, -factor).add_all(digits.weights, factor)
