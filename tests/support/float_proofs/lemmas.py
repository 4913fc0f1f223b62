"""Lemmas and cases that lead SAT through a proof. Nothing is assumed, so a wrong one only fails.

The lemmas tie inner values of an expansion to those in Z3's reading of the theory. Both are found
by their shape.
"""

from typing import NamedTuple

import z3

from qpipe.ir.word.floats import LAYOUTS
from support.float_proofs.terms import subterms, widened


class Lemma(NamedTuple):
    holds: z3.BoolRef
    settles: tuple[z3.BitVecRef, ...] = ()  # later steps need not know how these are computed
    cases: tuple[z3.BoolRef, ...] = ()  # the next step takes each of these, and then all else


def _shaped(term, kind, *operand_kinds):
    return [
        own
        for own in subterms(term)
        if z3.is_bv(own)
        and z3.is_app_of(own, kind)
        and all(map(z3.is_app_of, reversed(own.children()), reversed(operand_kinds)))
    ]


def _of_width(terms, width):
    return [term for term in terms if term.size() == width]


def _field(bits, layout):
    return z3.Extract(layout.width - 2, layout.precision - 1, bits)


def _is_zero(bits):
    return z3.Extract(bits.size() - 2, 0, bits) == 0


def _by_the_leading_one(term):
    return tuple(z3.Extract(term.size() - 1, k, term) == 1 for k in range(term.size()))


def by_the_exponent(x, shape):
    """Each that puts a bit of the float into a result in fixed point."""
    layout = LAYOUTS[x.size()]
    least = layout.bias - shape.attribute[0]
    fields = range(max(least, 0), min(least + shape.width + layout.precision, layout.top))
    return [_field(x, layout) == field for field in fields]


def of_a_sum(ours, theirs, operands, layout):
    """Both have the same sign, and the same sum of significands before they round it."""
    width = layout.precision + 4
    sums = _of_width(_shaped(ours, z3.Z3_OP_BADD, z3.Z3_OP_BADD), width)
    magnitudes = _of_width(_shaped(theirs, z3.Z3_OP_EXTRACT, z3.Z3_OP_ITE), width)
    are_finite = z3.And([_field(x, layout) != layout.top for x in operands])
    are_ordinary = z3.And(are_finite, *(z3.Not(_is_zero(x)) for x in operands))
    for own, other in zip(sums, magnitudes, strict=False):
        yield Lemma(z3.Implies(are_finite, own == other))
        agree = z3.And(own == other, (ours < 0) == (theirs < 0))
        holds = z3.If(are_ordinary, agree, ours == theirs)
        yield Lemma(holds, (own, other), _by_the_leading_one(own))


def of_a_truncating_sum(ours, theirs, operands, layout):
    """Both have the same sum of significands, but ours does not clear it if both are zeros."""
    sums = _of_width(_shaped(ours, z3.Z3_OP_BADD, z3.Z3_OP_BADD), layout.precision + 1)
    are_zeros = z3.And([_field(x, layout) == 0 for x in operands])
    stated = _shaped(theirs, z3.Z3_OP_ITE, z3.Z3_OP_BADD, z3.Z3_OP_BSUB)
    for own, other in zip(sums[:1], stated, strict=False):
        holds = other == z3.If(are_zeros, 0, widened(own, other.size()))
        yield Lemma(holds, (own, other), _by_the_leading_one(own))


def of_rows(ours, theirs, layout):
    """The sums of a truncating product are the same after each row, and do not overflow."""
    precision = layout.precision
    sums = (_of_width(_shaped(side, z3.Z3_OP_BADD), 2 * precision) for side in (ours, theirs))
    for row, own, other in zip(range(1, precision), *sums, strict=False):
        least = 1 << 2 * row if row == precision - 1 else 0
        is_in_range = z3.And(z3.UGE(own, least), z3.ULE(own, (2 << precision + row) - 1))
        yield Lemma(z3.And(own == other, is_in_range), (own, other))


def of_a_root(ours, theirs, x, layout, *, truncates):
    """After each digit, both have the same root and, once ours is restored, the same remainder.

    Z3 keeps both in fixed point, and its remainder holds the digits that are still to come.
    """
    precision, width, field = layout.precision, 3 * layout.precision + 8, _field(x, layout)
    is_zero = _is_zero(x)
    is_ordinary = field != 0 if truncates else z3.And(field != layout.top, z3.Not(is_zero))
    choice, concat = z3.Z3_OP_ITE, z3.Z3_OP_CONCAT
    significand = _of_width(_shaped(theirs, choice, concat, concat), precision + 1)[0]
    radicand, root = widened(significand, width) << precision + 1, z3.BitVecVal(1, width)
    digits = precision - truncates
    steps = zip(
        [own for own in _shaped(ours, z3.Z3_OP_BADD) if z3.is_app_of(own.arg(0), concat)][:digits],
        _of_width(_shaped(theirs, choice, z3.Z3_OP_BOR), precision + 5),
        _of_width(_shaped(theirs, choice, concat, z3.Z3_OP_EXTRACT), precision + 5),
        strict=False,
    )
    for digit, (rest, their_root, their_rest) in enumerate(steps, 1):
        root = z3.If(rest < 0, root << 1, root << 1 | 1)
        restored = z3.SignExt(width - rest.size(), rest) + z3.If(rest < 0, root << 1 | 1, 0)
        to_come = 2 * (precision - digit)
        whole = restored << to_come | radicand & (1 << to_come) - 1
        holds = z3.And(
            widened(their_root, width) == root << precision + 3 - digit,
            widened(their_rest, width) << precision == whole << digit + 3,
            z3.ULE(restored, root << 1),
            z3.Extract(0, 0, rest) != z3.Extract(to_come, to_come, radicand),  # so there is no tie
        )
        stays_zero = z3.Implies(is_zero, z3.And(rest == -1, root == 1 << digit))
        holds = z3.And(z3.Implies(is_ordinary, holds), truncates or stays_zero)
        yield Lemma(holds, (rest, their_root, their_rest))
