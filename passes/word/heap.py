"""Weighted sums of bits and of products of two bits, compressed with one AND per full adder.

A product needs no AND of its own: 2ab = a + b - (a ^ b). Applied to a whole multiplication, that
adds or subtracts one factor for each bit of the other, and halves the schoolbook's cost.
"""

from collections import defaultdict, deque
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

from qpipe.ir import logic
from qpipe.ir.logic import FALSE, TRUE
from qpipe.ir.support.bits import mask, ones, signed
from qpipe.ir.word.blasting import Bits
from qpipe.ir.word.derivations import Adder, Tally

Weights = dict[int, int]  # by plain literal; TRUE carries the constant


def signed_digits(number: int, width: int) -> list[tuple[int, int]]:
    """The fewest (position, +1 or -1) that sum to the number modulo 2**width."""
    number &= mask(width)
    plus, minus = (3 * number & ~number) >> 1, (~(3 * number) & number) >> 1
    if ((plus | minus) & mask(width)).bit_count() >= number.bit_count():
        plus, minus = number, 0
    sides = (1, plus & mask(width)), (-1, minus)
    return sorted((place, sign) for sign, digits in sides for place in ones(digits))


def _add(weights: Weights, literal: int, weight: int) -> None:
    if literal & 1:
        weights[TRUE] += weight
        weight = -weight
    if literal > TRUE:
        weights[literal & ~1] += weight


def weights_of(bits: Sequence[int], *, is_signed: bool) -> Weights:
    """Copies of a sign bit merge into one negative weight."""
    weights: Weights = defaultdict(int)
    for k, bit in enumerate(bits):
        _add(weights, bit, -1 << k if is_signed and k == len(bits) - 1 else 1 << k)
    return weights


class _Columns(NamedTuple):
    bits: list[Bits]  # of each weight
    constant: int
    ands: int  # that are spent on products
    halves: list[Adder]  # that take the place of the other products


class Heap:
    def __init__(self, builder: logic.Builder, width: int) -> None:
        self._logic, self._width = builder, width
        self._linear: Weights = defaultdict(int)
        self._products: dict[tuple[int, int], int] = defaultdict(int)
        self._parts: list[tuple[int, Tally]] = []
        self._adders: list[Adder] = []
        self._rows: list[Bits] = []

    def tally(self, digits: Bits, *, is_signed: bool = False) -> Tally:
        """For the check, once the digits are built."""
        return Tally(self._linear, self._parts, self._adders, self._rows, digits, is_signed)

    def add_part(self, scale: int, part: Tally) -> None:
        self._parts.append((scale, part))
        self.add(scale, weights_of(part.digits, is_signed=part.is_signed))

    def add(self, scale: int, first: Weights, second: Weights | None = None) -> None:
        for a, weight in first.items():
            for b, other in (second or {TRUE: 1}).items():
                total = scale * weight * other
                if TRUE in (a, b) or a == b:
                    self._linear[max(a, b)] += total
                elif total & mask(self._width):
                    self._products[min(a, b), max(a, b)] += total

    def _columns(self, *, by_xor: bool) -> _Columns:
        weights, ands, width = defaultdict(int, self._linear), 0, self._width
        halves = []
        for (a, b), weight in self._products.items():
            weight = signed(weight & mask(width), width)
            if by_xor and weight % 2 == 0 and 2 * weight & mask(width):
                for literal, share in ((a, 1), (b, 1), (self._logic.xor(a, b), -1)):
                    _add(weights, literal, share * weight // 2)
                halves.append(Adder(a, b, FALSE, -weight // 2))
            elif weight:
                _add(weights, self._logic.and_(a, b), weight)
                ands += 1
        constant = weights.pop(TRUE, 0)
        columns: list[Bits] = [[] for _ in range(width)]
        for literal, weight in weights.items():
            for position, sign in signed_digits(weight, width):
                columns[position].append(literal ^ (sign < 0))
                constant -= (sign < 0) << position
        return _Columns(columns, constant & mask(width), ands, halves)

    def _cheapest(self) -> tuple[list[Bits], int]:
        def cost(option: _Columns) -> int:
            (columns, constant, ands, _), carries = option, 0
            for k, column in enumerate(columns[:-1]):
                ands += (len(column) + carries) // 2
                carries = (len(column) + carries + (constant >> k & 1)) // 2
            return ands

        ways = (False, True) if self._products else (False,)
        chosen = min((self._columns(by_xor=way) for way in ways), key=cost)
        self._adders = chosen.halves
        return chosen.bits, chosen.constant

    def _parity(self, bits: Iterable[int], place: int) -> int:
        """Of the top column, whose carries count for nothing."""
        total = FALSE
        for bit in bits:
            self._adders.append(Adder(total, bit, FALSE, 1 << place))
            total = self._logic.xor(total, bit)
        return total

    def _full_adder(self, a: int, b: int, c: int, place: int) -> tuple[int, int]:
        self._adders.append(Adder(a, b, c, 1 << place))
        return self._logic.xor(self._logic.xor(a, c), b), self._logic.majority(a, b, c)

    def rippled(self) -> Bits:
        """With the fewest ANDs."""
        (columns, constant), result, carries = self._cheapest(), list[int](), list[int]()
        for k, column in enumerate(columns):
            bits, carries, one = deque(column + carries), [], constant >> k & 1
            if k == self._width - 1:
                result.append(self._parity(bits, k) ^ one)
                break
            while len(bits) + one > 1:
                a, b = bits.popleft(), bits.popleft() if bits else FALSE
                c, one = (bits.popleft(), one) if bits else (one, 0)
                total, carry = self._full_adder(a, b, c, k)
                bits.append(total)
                carries += [carry] * (carry != FALSE)
            result.append(bits[0] if bits else one)
        self._rows = [result]
        return result

    def layered(self, add: Callable[[Bits, Bits], Bits]) -> Bits:
        """In logarithmic depth: layers of adders down to two numbers, which `add` sums."""
        columns, constant = self._cheapest()
        columns = [column + [TRUE] * (constant >> k & 1) for k, column in enumerate(columns)]
        while (tallest := max(map(len, columns))) > 2:
            goal = 2
            while goal * 3 // 2 < tallest:  # Dadda's sequence
                goal = goal * 3 // 2
            carries: Bits = []
            for k, column in enumerate(columns):
                made, carries = carries, []
                while len(column) + len(made) > goal and len(column) > 1:
                    full = len(column) + len(made) > goal + 1 and len(column) > 2
                    total, carry = self._full_adder(
                        column[0], column[1], column[2] if full else FALSE, k
                    )
                    column = column[2 + full :]
                    made.append(total)
                    carries.append(carry)
                columns[k] = column + made
        self._rows = [[[*column, FALSE, FALSE][row] for column in columns] for row in (0, 1)]
        return add(*self._rows)[: self._width]
