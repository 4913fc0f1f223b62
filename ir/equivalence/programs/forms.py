"""Runs dataflow on affine forms, in which all that is linear over GF(2) vanishes.

A form is an integer. Bit 0 is a constant, and each other bit is a variable: an input, or a result
of something that is not linear. Equal forms are equal values. That also holds where the terms of a
sum were added in another order.
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

from qpipe.ir.equivalence.programs.terms import Place, Terms, TooManyTermsError
from qpipe.ir.support.bits import mask, pack, unpack
from qpipe.ir.support.gf2 import Span, sum_of
from qpipe.ir.word import Op
from qpipe.ir.word.definitions import apply
from qpipe.ir.word.demand import modular_operands
from qpipe.ir.word.operations import Shape
from qpipe.ir.word.pieces import Bits

PRODUCT, SUM = "product", "sum"

_MOST_VARIABLES = 1 << 16  # the forms may take the square of that
_MOST_TABLE_BITS = 8
_CONSTANT = 0  # the number of the term (1,)


class Node(NamedTuple):
    """What gives some variables. The immediates of a sum are the signs of its operands."""

    op: Op
    operands: tuple[Bits, ...]
    first: int  # its first variable
    picks: Sequence[int]  # for each variable, the bit of the result that it is
    place: Place

    @property
    def variables(self) -> int:
        return mask(len(self.picks)) << self.first

    @property
    def results(self) -> Bits:
        return tuple(1 << self.first + k for k in range(len(self.picks)))


class _Sum(NamedTuple):
    bits: Bits
    terms: dict[int, int]  # by their numbers, with their factors modulo its width
    is_exact: bool  # it never wraps


def stripped(bits: Bits) -> Bits:
    """Without the zeros on top."""
    size = len(bits)
    while size and not bits[size - 1]:
        size -= 1
    return bits[:size]


@lru_cache(maxsize=1 << 10)
def _tabulated(op: Op, operands: tuple[Bits, ...], count: int) -> tuple[list[int], list[int]]:
    """For operands in the first variables: the bits that take new ones, and all bits as forms."""
    shape, rows = Shape(op.width, list(map(len, operands)), op.attribute), []
    for case in range(1, 2 << count, 2):
        values = [[(bit & case).bit_count() & 1 for bit in bits] for bits in operands]
        rows.append(apply(op.opcode, shape, [pack(own, [1] * len(own)) for own in values]))
    cases = range(1 << count)
    span = Span([mask(len(cases)), *(sum((x >> k & 1) << x for x in cases) for k in range(count))])
    picks, forms = [], []
    for k in range(op.width):
        if (table := sum((rows[x] >> k & 1) << x for x in cases)) not in span:
            span.add(table)
            picks.append(k)
        forms.append(span.reduce(table)[1])
    return picks, forms


class Forms(Terms):
    def __init__(self) -> None:
        super().__init__()
        self.nodes: list[Node] = []
        self._count, self._place = 1, Place(0, 0, None)
        self._results: dict[object, Bits] = {}
        self._factors: dict[int, tuple[int, int]] = {}  # by the length of a product's variable
        self._sums: dict[int, _Sum] = {}  # by the length of its lowest variable
        # Forms are long and slow to hash, so each term of a sum goes by a number.
        self._addends: list[Bits] = [(1,)]
        self._numbers: dict[Bits, int] = {}

    def new(self, width: int) -> Bits:
        self._count += width
        if self._count > _MOST_VARIABLES:
            raise TooManyTermsError
        return tuple(1 << k for k in range(self._count - width, self._count))

    def xor(self, first: int, second: int) -> int:
        return first ^ second if first and second else first or second

    def _node(self, key: object, op: Op, operands: Sequence[Bits], picks: Sequence[int]) -> Bits:
        if (found := self._results.get(key)) is None:
            node = Node(op, tuple(operands), self._count, picks, self._place)
            self.nodes += [node] * bool(picks)
            found = self._results[key] = self.new(len(picks))
        return found

    def _product(self, left: int, right: int) -> int:
        if left <= 1 or right <= 1:
            return right if left == 1 else left if right == 1 else 0
        if left ^ right <= 1:
            return left if left == right else 0
        top = max(left, right).bit_length()
        if (known := self._within_a_product(left, right, top)) is not None:
            return known
        a, b = left & ~1, right & ~1
        key = PRODUCT, *sorted((a, b, a ^ b))[:2]
        top = self._node(key, Op(PRODUCT, 1), [(a,), (b,)], [0])[0].bit_length()
        self._factors.setdefault(top, (a, b))
        known = self._within_a_product(left, right, top)
        assert known is not None
        return known

    def _within_a_product(self, left: int, right: int, top: int) -> int | None:
        """If both are functions of the two factors of that product, and of nothing else."""
        if top not in self._factors:
            return None
        a, b = self._factors[top]
        basis, tables = [1, a, b, 1 << top - 1], [0b1111, 0b1010, 0b1100, 0b1000]
        forms, table = Span(basis), 0b1111
        for rest, summands in map(forms.reduce, (left, right)):
            if rest:
                return None
            table &= sum_of(summands, tables)
        return sum_of(Span(tables).reduce(table)[1], basis)

    def inner_sum(self, operand: Bits, width: int) -> Bits | None:
        """The results of the sum that an operand stands for, modulo 2**width."""
        bits = stripped(operand[:width])
        if (inner := self._sums.get(bits[0].bit_length()) if bits else None) is None:
            return None
        is_all = len(bits) == width or (inner.is_exact and len(bits) == len(inner.bits))
        return inner.bits if is_all and bits == inner.bits[: len(bits)] else None

    def _term(self, whole: Bits, width: int) -> tuple[int, int]:
        """Its number, and a factor."""
        if max(bits := stripped(whole[:width]), default=0) <= 1:
            return _CONSTANT, pack(bits, [1] * len(bits))
        if (number := self._numbers.setdefault(bits, len(self._addends))) == len(self._addends):
            self._addends.append(bits)
        return number, 1

    def _terms(self, operands: Sequence[Bits], signs: Sequence[int], width: int) -> dict[int, int]:
        terms, addends, most = dict[int, int](), self._addends, mask(width)
        for operand, sign in zip(operands, signs, strict=True):
            if inner := self.inner_sum(operand, width):
                own = self._sums[inner[0].bit_length()].terms
            else:
                own = dict([self._term(operand, width)])
            for number, factor in own.items():
                if len(addends[number]) > width:
                    number, scale = self._term(addends[number], width)
                    factor *= scale
                terms[number] = terms.get(number, 0) + sign * factor
        return {number: low for number, factor in terms.items() if (low := factor & most)}

    def _sum(self, operands: Sequence[Bits], signs: tuple[int, ...], width: int) -> Bits:
        if min(signs) > 0 and not any(all(column) for column in zip(*operands, strict=True)):
            return tuple(map(self.xor, *operands))  # it has no carry
        return self._of_all(operands, signs, width)

    def _of_all(self, operands: Sequence[Bits], signs: tuple[int, ...], width: int) -> Bits:
        terms = self._terms(operands, signs, width)
        if terms.keys() <= {_CONSTANT}:
            return tuple(unpack(terms.get(_CONSTANT, 0), [1] * width))
        if list(terms.values()) == [1]:
            return self._addends[next(iter(terms))]
        op = Op(SUM, width, (), signs)
        bits = self._node((SUM, width, frozenset(terms.items())), op, operands, range(width))
        most = sum(factor * mask(len(self._addends[own])) for own, factor in terms.items())
        self._sums.setdefault(bits[0].bit_length(), _Sum(bits, terms, most >> width == 0))
        return bits

    def _other(self, op: Op, operands: Sequence[Bits]) -> Bits:
        key = op, *operands
        read = list(dict.fromkeys(bit & ~1 for bits in operands for bit in bits if bit > 1))
        if len(read) > _MOST_TABLE_BITS:
            return self._node(key, op, operands, range(op.width))
        places = {0: 0} | {form: 2 << k for k, form in enumerate(read)}
        local = tuple(tuple(places[bit & ~1] | bit & 1 for bit in bits) for bits in operands)
        picks, forms = _tabulated(op, local, len(read))
        basis = [1, *read, *self._node(key, op, operands, picks)]
        return tuple(sum_of(form, basis) for form in forms)

    def _low_bits(self, op: Op, operands: list[Bits]) -> Bits:
        match op.opcode, operands:
            case "not", [x]:
                return tuple(bit ^ 1 for bit in x)
            case "xor", [x, y]:
                return tuple(map(self.xor, x, y))
            case "and", [x, y]:
                return tuple(map(self._product, x, y))
            case "or", [x, y]:
                pairs = zip(x, y, strict=True)
                return tuple(self.xor(self.xor(a, b), self._product(a, b)) for a, b in pairs)
            case "select", [(condition,), x, y]:
                pairs = zip(x, y, strict=True)
                return tuple(b ^ self._product(condition, a ^ b) for a, b in pairs)
            case "add" | "sub", _:
                return self._sum(operands, (1, 1 if op.opcode == "add" else -1), op.width)
        return self._other(op, operands)

    def applied(self, op: Op, operands: list[Bits], place: Place) -> Bits:
        self._place, modular = place, modular_operands(op)
        width = place.needed if modular else op.width
        low = [bits[:width] if k in (modular or ()) else bits for k, bits in enumerate(operands)]
        bits = self._low_bits(op._replace(width=width, args=()), low)
        return bits + (0,) * (op.width - len(bits))


class Sums(Forms):
    """Also sees through a lowest place that only makes a carry, and splits no sum into bits."""

    def _sum(self, operands: Sequence[Bits], signs: tuple[int, ...], width: int) -> Bits:
        first, second = operands
        if signs != (1, 1) or width < 2 or 1 not in (first[0], second[0]):
            return self._of_all(operands, signs, width)
        carry = (first[0] ^ second[0] ^ 1, *[0] * (width - 2))
        return carry[0] ^ 1, *self._of_all([first[1:], second[1:], carry], (1, 1, 1), width - 1)
