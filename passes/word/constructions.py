"""The logic that an expert would pick for each operation, for few ANDs or little depth."""

from collections import Counter
from collections.abc import Callable, Sequence
from functools import lru_cache
from itertools import accumulate, combinations
from typing import TypeVar

from qpipe.ir.logic import AND, FALSE, TRUE, Network
from qpipe.ir.support.bits import pack
from qpipe.ir.word import Dataflow, Op, shape_of
from qpipe.ir.word.blasting import Bits, Blaster, constant_bits, inverted, resized, trimmed
from qpipe.ir.word.definitions import operation
from qpipe.ir.word.derivations import Derivation, Division, Step, Tally
from qpipe.ir.word.pieces import settled
from qpipe.passes.logic.truth_tables.candidates import candidates, tables_of
from qpipe.passes.word.heap import Heap, Weights, signed_digits, weights_of
from qpipe.passes.word.sums import SUMS, Factor, Sums, Term

T = TypeVar("T")


@lru_cache(maxsize=64)
def _table_network(entries: tuple[int, ...], inputs: int, width: int) -> Network:
    return min(candidates(tables_of(entries, width), inputs), key=lambda network: network.size)


class FewestAnds(Blaster):
    def __init__(self, body: Dataflow) -> None:
        super().__init__(body.ops)
        self._facts = body.facts()
        self._sums = Sums(body.ops, self._facts, body.readers())
        self._terms: dict[int, list[Term]] = {}
        self._reasons: dict[int, Tally | Division] = {}
        self._additions: dict[tuple[int, ...], Bits] = {}
        self._division: Division | None = None  # of the value that is being lowered

    def derivation(self) -> Derivation:
        return Derivation(
            self.logic.finish([], prune=False), self._bits, self._reasons, self._additions
        )

    def operands(self, value: int) -> Sequence[int]:
        if self.ops[value].opcode not in SUMS:
            return super().operands(value)
        self._terms[value] = self._sums.terms(value, self._facts[value].significant_width)
        return [factor.value for term in self._terms[value] for factor in term.factors]

    def lower(self, value: int) -> Bits:
        """Bits that the facts settle are replaced, and their logic goes unread."""
        known, width = self._facts[value], self._facts[value].significant_width
        op = self.ops[value]
        if value in self._terms:
            self._reasons[value] = tally = self._sum(self._terms.pop(value), width)
            bits = list(tally.digits)
        elif construction := operation(op.opcode).cheapest(shape := shape_of(op, self.ops)):
            operands = (list(self._bits[arg]) for arg in op.args)
            bits = construction.build(self.logic, shape, *operands)[:width]
        else:
            bits = super().lower(value)[:width]
            if self._division:
                self._reasons[value], self._division = self._division, None
        return list(settled(tuple(resized(bits, known.width)), known))

    def total(self, heap: Heap) -> Bits:
        return heap.rippled()

    def _cheapest(self, *ways: Callable[[], Division]) -> Division:
        """Builds each, and keeps the one whose remainder needs the fewest new ANDs."""
        first = len(self.logic.inputs) + 1
        fresh = first + len(self.logic.gates)

        def cost(division: Division) -> int:
            needed, ands = {bit >> 1 for bit in division.remainder}, 0
            for node in range(max(needed), fresh - 1, -1):
                if node in needed:
                    operation, a, b = self.logic.gates[node - first]
                    needed |= {a >> 1, b >> 1}
                    ands += operation == AND
            return ands

        return min([way() for way in ways], key=cost)

    def _weights(self, factor: Factor) -> Weights:
        bits = self._bits[factor.value]
        if not factor.counted:
            return weights_of(bits, is_signed=factor.is_signed)
        ones: Counter[int] = Counter()
        for bit in bits:
            ones.update(weights_of([bit], is_signed=False))
        return ones

    def _sum(self, terms: Sequence[Term], width: int) -> Tally:
        heap = Heap(self.logic, width)
        for scale, factors in terms:
            weights = [self._weights(factor) for factor in factors]
            if len(weights) == 2 and weights[1].keys() <= {TRUE}:
                self._add_multiple(heap, weights[0], scale * weights[1].get(TRUE, 0), width)
            else:
                heap.add(scale, *weights)
        return heap.tally(self.total(heap))

    def _add_multiple(self, heap: Heap, number: Weights, factor: int, width: int) -> None:
        """A pair of digits that recurs in the constant is multiplied out once."""
        digits = dict(signed_digits(factor, width))
        span = sum(map(abs, number.values())).bit_length()
        while len(number) > 3 and 3 < len(digits) <= 256:
            pairs = Counter((b - a, digits[a] * digits[b]) for a, b in combinations(digits, 2))
            gap, sign = max(
                pairs, key=lambda pair: (pairs[pair] - 1) * span - pairs[pair] * pair[0]
            )
            starts: list[int] = []
            for a in digits:
                if digits.get(a + gap) == sign * digits[a] and a - gap not in starts:
                    starts.append(a)
            # A use saves a row of the number, as far as it is in view, but its own row is longer.
            saved = sum(
                min(span, width - a - gap) - max(min(gap, width - a - span), 0) for a in starts
            )
            if len(starts) < 2 or saved <= min(span + gap, width - starts[0] - gap):
                break
            inner = Heap(self.logic, size := min(span + gap + 2, width - starts[0]))
            inner.add(1 + (sign << gap), number)
            is_positive = size == span + gap + 2 and sign > 0 and min(number.values()) >= 0
            shared = inner.tally(self.total(inner)[: size - is_positive], is_signed=not is_positive)
            for a in starts:
                heap.add_part(digits.pop(a) << a, shared)
                del digits[a + gap]
        heap.add(sum(sign << position for position, sign in digits.items()), number)

    def _taking(self, division: Division) -> tuple[Bits, Bits]:
        self._division = division
        return list(division.quotient), list(division.remainder)

    def divide(self, a: Bits, b: Bits) -> tuple[Bits, Bits]:
        return self._taking(self._divided(a, b))

    def _divided(self, a: Bits, b: Bits) -> Division:
        """Restoring while the remainder is short, and after that with one adder per step."""
        width, a, b = len(a), trimmed(a), trimmed(b)
        least = pack([bit == TRUE for bit in b], [1] * len(b))
        skipped = min(max(least.bit_length() - 1, 0), len(a))  # steps at which b cannot fit
        rest, pending = a[len(a) - skipped :], a[: len(a) - skipped]
        beyond = [FALSE]  # from the top: whether b has a bit there or higher
        for bit in reversed(b):
            beyond.append(self.logic.or_(beyond[-1], bit))
        steps = []
        while pending and 2 * len(rest) + 2 < len(b):
            rest = [pending.pop(), *rest]
            *difference, fits = self.add(rest, inverted(b[: len(rest)]), TRUE)
            fits = self.logic.and_(fits, beyond[len(b) - len(rest)] ^ 1)
            steps.append(Step(fits, rest := self.mux(fits, difference, rest), FALSE))
        rest, negative = resized(rest, len(b)), FALSE
        for bit in reversed(pending):
            addend = [self.logic.xor(digit, negative ^ 1) for digit in (*b, FALSE)]
            *rest, negative, _ = self.add([bit, *rest], addend, negative ^ 1)
            steps.append(Step(negative ^ 1, rest, negative))
        quotient = [step.digit for step in reversed(steps)]
        rest = self.add(rest, [self.logic.and_(negative, digit) for digit in b])[:-1]
        by_zero = beyond[-1] ^ 1
        if len(a) > len(b):  # dividing by 0 then overflows the remainder
            quotient = [self.logic.or_(by_zero, bit) for bit in quotient]
            rest = self.mux(by_zero, a, resized(rest, len(a)))
        return Division((), steps, resized(quotient, width, by_zero), resized(rest, width))

    def _urem(self, op: Op, a: Bits, b: Bits) -> Bits:
        if max(b) > TRUE or (modulus := pack(b, [1] * len(b))) < 2:
            return self.divide(a, b)[1]
        ways = lambda: self._divided(a, b), lambda: self._folded(a, modulus)
        return self._taking(self._cheapest(*ways))[1]

    def _folded(self, a: Bits, modulus: int) -> Division:
        """Gives each high bit the weight of its residue, while that shortens the number."""
        width, a, size = len(a), trimmed(a), modulus.bit_length()
        folds: list[Tally] = []
        while True:
            residues = [
                min(
                    (r := pow(2, k, modulus)),
                    r - modulus,
                    key=lambda w: (len(signed_digits(w, size + 1)), abs(w)),
                )
                if k >= size - 1
                else 1 << k
                for k in range(len(a))
            ]
            offset = -(sum(r for r in residues if r < 0) // modulus) * modulus
            shorter = (offset + sum(r for r in residues if r > 0)).bit_length()
            if shorter > len(a) - 2:
                division = self._divided(resized(a, width), constant_bits(modulus, size))
                return division._replace(folds=folds)
            heap = Heap(self.logic, shorter)
            heap.add(offset, {TRUE: 1})
            for bit, residue in zip(a, residues, strict=True):
                heap.add(residue, weights_of([bit], is_signed=False))
            a = self.total(heap)
            folds.append(heap.tally(a))

    def _srem(self, op: Op, a: Bits, b: Bits) -> Bits:
        magnitudes = self.negated_if(a[-1], a), self.negated_if(b[-1], b)
        return self.negated_if(a[-1], self._urem(op, *magnitudes))

    def _lshr(self, op: Op, a: Bits, amount: Bits, fill: int = FALSE) -> Bits:
        """Long steps first: if only the low bits are read, the short steps are then narrow."""
        stages = (len(a) - 1).bit_length()
        for k, condition in reversed(list(enumerate(amount[:stages]))):
            a = self.mux(condition, resized(a[1 << k :], len(a), fill), a)
        return self.mux(self.logic.any(amount[stages:]), [fill] * len(a), a)

    def _ashr(self, op: Op, a: Bits, amount: Bits) -> Bits:
        return self._lshr(op, a, amount, a[-1])

    def prefixes(self, bits: Bits) -> Bits:
        """The AND of each run of bits from the first."""
        return list(accumulate(bits, self.logic.and_))

    def _clz(self, op: Op, a: Bits) -> Bits:
        """Bit j of the count flips at every 2**j leading zeros, so it is a XOR of prefixes."""
        empty = self.prefixes(inverted(a[::-1]))
        steps = (1 << j for j in range(len(a).bit_length()))
        return resized([self.logic.parity(empty[step - 1 :: step]) for step in steps], op.width)

    def _lookup(self, op: Op, index: Bits) -> Bits:
        used = min(len(trimmed(index)), max(len(op.attribute) - 1, 1).bit_length())
        network = _table_network(op.attribute[: 1 << used], used, op.width)
        inside = self.logic.any(index[used:]) ^ 1
        return [self.logic.and_(inside, bit) for bit in self.logic.inline(network, index[:used])]


class LeastDepth(FewestAnds):
    """Carries and prefixes follow Sklansky's tree."""

    def _scan(self, items: list[T], combine: Callable[[T, T], T]) -> list[T]:
        for level in range((len(items) - 1).bit_length()):
            items = [
                combine(items[(k >> level << level) - 1], item) if k >> level & 1 else item
                for k, item in enumerate(items)
            ]
        return items

    def add(self, a: Bits, b: Bits, carry: int = FALSE) -> Bits:
        xor, and_ = self.logic.xor, self.logic.and_
        passes = list(map(xor, a, b))
        makes = [self.logic.majority(a[0], b[0], carry), *map(and_, a[1:], b[1:])]
        spans = self._scan(
            list(zip(makes, passes, strict=True)),
            lambda low, high: (xor(high[0], and_(high[1], low[0])), and_(high[1], low[1])),
        )
        total = list(map(xor, [*passes, FALSE], [carry, *(made for made, _ in spans)]))
        self._additions[carry, *a, *b] = total
        return total.copy()

    def prefixes(self, bits: Bits) -> Bits:
        return self._scan(bits, self.logic.and_)

    def total(self, heap: Heap) -> Bits:
        return heap.layered(self.add)

    def _add_multiple(self, heap: Heap, number: Weights, factor: int, width: int) -> None:
        heap.add(factor, number)
