"""Writes a quadratic function with few products.

Its terms are sorted into bilinear maps, and those are split into independent parts. A part that
multiplies polynomials gets a formula from `formulas`, and any other is taken slice by slice.
"""

import math
from collections.abc import Iterator, Sequence
from functools import reduce
from itertools import chain, combinations
from operator import or_
from typing import NamedTuple

from qpipe.ir.analysis.binary_fields.bases import coordinates
from qpipe.ir.analysis.quadratic import Quadratic
from qpipe.ir.support.bits import lowest_one, ones, pack
from qpipe.ir.support.gf2 import Span, sum_of
from qpipe.passes.logic.bilinear import formulas
from qpipe.passes.logic.bilinear.algebras import Bases, Table, as_polynomials, as_residues
from qpipe.passes.logic.bilinear.products import Product, SumOfProducts, factored
from qpipe.passes.logic.matrices import transposed

_MOST_OPERANDS = 8


class _Bilinear(NamedTuple):
    left: Sequence[int]  # the sum of inputs for each row
    right: Sequence[int]
    table: Table

    def mirrored(self) -> "_Bilinear":
        return _Bilinear(self.right, self.left, list(zip(*self.table, strict=True)))

    def with_rows(self, rows: Sequence[int]) -> "_Bilinear":
        return _Bilinear([self.left[k] for k in rows], self.right, [self.table[k] for k in rows])

    def with_independent_rows(self) -> "_Bilinear":
        widths = [max(map(int.bit_length, chain(*self.table)))] * len(self.right)
        span, sums = Span(), dict[int, int]()
        for k, row in enumerate(self.table):
            rest, summands = span.reduce(packed := pack(row, widths))
            span.add(packed)
            for own in [k] if rest else ones(summands):
                sums[own] = sums.get(own, 0) ^ self.left[k]
        return self.with_rows(list(sums))._replace(left=list(sums.values()))


def _nonzero(row: Sequence[int]) -> int:
    return sum(1 << k for k, entry in enumerate(row) if entry)


def _groups(sets: Sequence[int]) -> list[list[int]]:
    """The places of the sets that are not empty, with those that overlap in one group."""
    unions: list[int] = []
    for own in filter(None, sets):
        joined = reduce(or_, (union for union in unions if union & own), own)
        unions = [*(union for union in unions if not union & own), joined]
    return [[k for k, own in enumerate(sets) if own & union] for union in unions]


def _parts(whole: _Bilinear) -> Iterator[_Bilinear]:
    """Rows are apart if they share no column, as in ab + cd, or no output, as in ab and ac."""
    for side in (whole, whole.mirrored()):
        for reach in (map(_nonzero, side.table), (reduce(or_, row) for row in side.table)):
            if (groups := _groups(list(reach))) != [list(range(len(side.table)))]:
                for rows in groups:
                    yield from _parts(side.with_rows(rows))
                return
    yield whole.with_independent_rows().mirrored().with_independent_rows()


def _solved(part: _Bilinear, bases: Bases) -> list[Product] | None:
    """Finds the outputs that each product goes to. None if the bases were a wrong guess."""
    rows, columns = len(part.left), len(part.right)
    if bases.modulus:
        left = right = formulas.modular(bases.modulus)
    else:
        left, right = formulas.carryless(rows, columns)
    left = formulas.pulled_back(left, coordinates(bases.left))
    right = formulas.pulled_back(right, coordinates(bases.right))
    span = Span(sum(b << columns * k for k in ones(a)) for a, b in zip(left, right, strict=True))
    entries = [*chain(*part.table)]
    solutions = list(map(span.reduce, transposed(entries, max(entries).bit_length())))
    if any(rest for rest, _ in solutions):
        return None
    outputs = transposed([summands for _, summands in solutions], len(left))
    return [
        Product(sum_of(a, part.left), sum_of(b, part.right), own)
        for a, b, own in zip(left, right, outputs, strict=True)
        if own
    ]


def _by_rows(part: _Bilinear) -> list[Product]:
    """Each row takes as many products as its rank."""
    return [
        Product(left, sum_of(form, part.right), outputs)
        for left, row in zip(part.left, part.table, strict=True)
        for form, outputs in factored(row)
    ]


def _by_formula(part: _Bilinear) -> list[Product] | None:
    if min(len(part.left), len(part.right)) < 2:
        return None
    guesses = filter(None, (guess(part.table) for guess in (as_residues, as_polynomials)))
    return next(filter(None, (_solved(part, bases) for bases in guesses)), None)


def _operands(pairs: Table) -> list[list[int]]:
    """Colours the inputs, so that no term has two of one colour. Two suffice if any two do."""
    neighbours, colours = list(map(_nonzero, pairs)), list[int]()
    waiting, reached = _nonzero(neighbours), 0
    while waiting:
        own = lowest_one(waiting & reached or waiting)
        colour = next(k for k, taken in enumerate([*colours, 0]) if not taken & neighbours[own])
        colours += [0] * (colour == len(colours))
        colours[colour] |= 1 << own
        waiting, reached = waiting ^ 1 << own, reached | neighbours[own]
    return [list(ones(colour)) for colour in colours]


def _by_outputs(pairs: Table, most: float) -> list[Product] | None:
    """By Dickson's theorem, each output takes half its rank. None if that adds up to `most`."""
    size, span = len(pairs), Span(set(chain(*pairs)))
    basis, found = span.basis, list[Product]()
    span = Span(basis)
    spelled = {entry: span.reduce(entry)[1] for entry in set(chain(*pairs))}
    slices = [transposed([spelled[entry] for entry in row], len(basis)) for row in pairs]
    for outputs, *rows in zip(basis, *slices, strict=True):
        for first in range(size):
            if left := rows[first]:
                right = rows[lowest_one(left)]
                for one, other in ((left, right), (right, left)):
                    for k in ones(one):
                        rows[k] ^= other
                found.append(Product(left, right, outputs))
        if len(found) >= most:
            return None
    return found


def decomposed(function: Quadratic, outputs: int) -> tuple[SumOfProducts, bool]:
    """Also says whether formulas gave most of the products, so that little is left to gain."""
    pairs, products, by_formula = function.pairs, list[Product](), 0
    operands = _operands(pairs)
    for rows, columns in combinations(operands, 2) if len(operands) <= _MOST_OPERANDS else ():
        table = [[pairs[row][column] for column in columns] for row in rows]
        for part in _parts(_Bilinear([1 << k for k in rows], [1 << k for k in columns], table)):
            ranks = [
                (sum(len(Span(row)) for row in own.table), own) for own in (part, part.mirrored())
            ]
            plain, side = min(ranks, key=lambda own: own[0])
            formula = _by_formula(part)
            if formula and len(formula) < plain:
                products += formula
                by_formula += len(formula)
            else:
                products += _by_rows(side)
    is_done = 0 < by_formula == len(products)
    if not is_done and (fewer := _by_outputs(pairs, len(products) or math.inf)):
        products, by_formula = fewer, 0
    linear = list(function.linear)
    for left, right, own in products:
        for k in ones(left & right):  # a bit is its own square
            linear[k] ^= own
    made = SumOfProducts(outputs, function.constant, linear, products)
    return made, 2 * by_formula >= len(products)
