"""Proves the logic that dataflow was lowered to, one operation at a time.

The bits of each value are shown to follow from those of its operands: they are the plainest logic,
or a tally or the steps of a division lead to them, or else a search on that operation alone agrees.
"""

from contextlib import suppress

from qpipe.ir import logic
from qpipe.ir.equivalence.solvers.search import Effort
from qpipe.ir.equivalence.words.divisions import require_division
from qpipe.ir.equivalence.words.lemmas import (
    Lemmas,
    UnprovedError,
    differences,
    last_two_differ,
    require,
)
from qpipe.ir.equivalence.words.numbers import Number, number_of, of_digits
from qpipe.ir.equivalence.words.tallies import Form, Tallies
from qpipe.ir.logic import FALSE, Network
from qpipe.ir.word import Dataflow, Op
from qpipe.ir.word.blasting import Bits, Blaster, resized
from qpipe.ir.word.derivations import Derivation, Division, Tally
from qpipe.ir.word.expansion import constructible, is_primitive
from qpipe.ir.word.facts import Facts
from qpipe.ir.word.pieces import settled
from qpipe.ir.word.weights import WIRING


def _is_not_plain(plain: Blaster, settings: tuple[Op, Facts], *words: Bits) -> Bits:
    (op, facts), (*operands, result) = settings, words
    return differences(plain, settled(tuple(plain.applied(op, operands)), facts), result)


def _is_no_sum(plain: Blaster, _: None, carry: Bits, a: Bits, b: Bits, total: Bits) -> Bits:
    return differences(plain, plain.add(a, b, carry[0]), total)


class _Follower(Blaster):
    def __init__(self, body: Dataflow, derivation: Derivation, effort: Effort) -> None:
        super().__init__(body.ops)
        require(derivation.gates.inputs == len(self.logic.inputs))
        logic.verify(derivation.gates)
        self.logic = logic.Builder.extending(derivation.gates)
        self._facts, self._derivation = body.facts(), derivation
        self._lemmas = Lemmas(self.logic, effort)
        self._tallies = Tallies(self)
        self._numbers: dict[int, Number] = {}  # of the values that have no bits
        self._division: Division | None = None

    def _digits(self, value: int) -> Bits:
        require(value in self._bits)
        return self._bits[value]

    def _operand(self, value: int, reader: Op) -> Number:
        if value in self._numbers:
            return self._numbers.pop(value)
        is_signed = False if reader.opcode == "concat" and value != reader.args[-1] else None
        return of_digits(self._digits(value), self._facts[value], is_signed=is_signed)

    def _number(self, op: Op) -> Number:
        if op.opcode == "popcount":
            digits = self._digits(op.args[0])
            return Number(Form((digit, 1) for digit in digits), 0, len(digits), op.width)
        operands = [self._operand(arg, op) for arg in op.args]
        return number_of(self.logic, op, operands, [self.ops[arg].width for arg in op.args])

    def _sum(self, value: int, tally: Tally) -> Bits:
        number, known = self._number(self.ops[value]), self._facts[value]
        require(known.significant_width <= len(tally.digits) <= number.right)
        self._tallies.require_digits(number.form, tally)
        return resized(tally.digits, known.width)

    def _is_the_plain_sum(self, value: int, claimed: Bits) -> bool:
        """For the odd sum whose terms the pass has read in another way."""
        leaves, pending = [], list(self.ops[value].args)
        while pending:
            if (arg := pending.pop()) in self._bits:
                leaves.append(self._bits[arg])
            else:
                pending += self.ops[arg].args
        plain = settled(tuple(self.bits(value)), self._facts[value])
        return self._lemmas.holds(last_two_differ, None, leaves, [plain, claimed])

    def add(self, a: Bits, b: Bits, carry: int = FALSE) -> Bits:
        if (total := self._derivation.additions.get((carry, *a, *b))) is None:
            return super().add(a, b, carry)
        require(self._lemmas.holds(_is_no_sum, None, [[carry], a, b], [total]))
        return list(total)

    def divide(self, a: Bits, b: Bits) -> tuple[Bits, Bits]:
        if self._division is None:
            return super().divide(a, b)
        require_division(self._lemmas, self._tallies, a, b, self._division)
        return resized(self._division.quotient, len(a)), resized(self._division.remainder, len(a))

    def _are_right(self, value: int, claimed: Bits) -> bool:
        op, known = self.ops[value], self._facts[value]
        reason = self._derivation.reasons.get(value)
        if isinstance(reason, Tally):
            with suppress(UnprovedError):
                return list(settled(tuple(self._sum(value, reason)), known)) == claimed
            return self._is_the_plain_sum(value, claimed)
        operands = list(map(self._digits, op.args))
        self._division = reason
        require(not (reason and reason.folds) or op.opcode in ("urem", "srem"))
        if is_primitive(op) and op.opcode != "lookup":  # others are large, and never plain
            with suppress(UnprovedError):
                if list(settled(tuple(self.applied(op, operands)), known)) == claimed:
                    return True
        settings = op._replace(args=()), known
        return self._lemmas.holds(_is_not_plain, settings, operands, [claimed])

    def follow(self, value: int) -> None:
        op = self.ops[value]
        self._division = None  # one with folds must not vouch for a later quotient
        if (claimed := self._derivation.bits.get(value)) is not None:
            require(self._are_right(value, list(claimed)))
            self._bits[value] = list(claimed)
        elif op.opcode in WIRING and all(arg in self._bits for arg in op.args):
            self._bits[value] = self.lower(value)
        else:
            self._numbers[value] = self._number(op)

    def result(self, outputs: tuple[int, ...]) -> Network:
        return self.logic.finish([bit for output in outputs for bit in self._digits(output)])


def require_lowered(body: Dataflow, network: Network, hint: Derivation, effort: Effort) -> None:
    body = constructible(body)
    follower = _Follower(body, hint, effort)
    for value in range(len(body.input_widths), len(body.ops)):
        follower.follow(value)
    require(follower.result(body.outputs).shared() == network)
