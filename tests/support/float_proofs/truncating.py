"""The truncating model, which no standard states. It follows `floats.truncating`.

A quotient and a root are the theory's, rounded towards zero in a format with more exponents. A sum
and a product lose bits before they are rounded, so they are stated on integers.
"""

from functools import reduce
from typing import NamedTuple

import z3

from qpipe.ir.word.floats import LAYOUTS
from support.float_proofs.terms import widened

_EXPONENT_BITS = 14  # enough for any product or quotient of doubles
_BIAS = (1 << _EXPONENT_BITS - 1) - 1


class _Fields(NamedTuple):
    sign: z3.BitVecRef
    exponent: z3.BitVecRef  # without its bias
    significand: z3.BitVecRef  # with its leading 1
    is_zero: z3.BoolRef

    @classmethod
    def of(cls, bits):
        layout, top = LAYOUTS[bits.size()], bits.size() - 1
        field = widened(z3.Extract(top - 1, layout.precision - 1, bits), _EXPONENT_BITS)
        significand = z3.Concat(z3.BitVecVal(1, 1), z3.Extract(layout.precision - 2, 0, bits))
        return cls(z3.Extract(top, top, bits), field - layout.bias, significand, field == 0)

    @property
    def magnitude(self):
        fraction = z3.Extract(self.significand.size() - 2, 0, self.significand)
        number = z3.fpFP(z3.BitVecVal(0, 1), self.exponent + _BIAS, fraction)
        return z3.If(self.is_zero, z3.fpPlusZero(number.sort()), number)


def _packed(layout, sign, number, scale=0):
    """number * 2**scale. What is too small is 0. What is too large is infinity, as is 0 / 0."""
    bits, point = z3.fpToIEEEBV(number), layout.precision - 1
    field = z3.Extract(bits.size() - 2, point, bits) - _BIAS + scale + layout.bias
    body = z3.Concat(z3.Extract(layout.exponent - 1, 0, field), z3.Extract(point - 1, 0, bits))
    infinity = z3.BitVecVal(layout.top << point, body.size())
    body = z3.If(
        z3.Or(z3.fpIsZero(number), field <= 0), 0, z3.If(field >= layout.top, infinity, body)
    )
    return z3.Concat(sign, z3.If(z3.Or(z3.fpIsNaN(number), z3.fpIsInf(number)), infinity, body))


def _cut(layout, integer):
    wide = z3.ZeroExt(_EXPONENT_BITS, integer)  # Z3 fails on one that is shorter than the exponent
    return z3.fpUnsignedToFP(z3.RTZ(), wide, z3.FPSort(_EXPONENT_BITS, layout.precision))


def _sum(layout, x, y):
    sizes = [z3.Extract(layout.width - 2, 0, bits) for bits in (x, y)]
    swaps = z3.If(sizes[0] == sizes[1], z3.UGT(x, y), z3.ULT(*sizes))
    big, small = _Fields.of(z3.If(swaps, y, x)), _Fields.of(z3.If(swaps, x, y))
    width = max(layout.precision + 1, _EXPONENT_BITS)
    m, n = (z3.If(own.is_zero, 0, widened(own.significand, width)) for own in (big, small))
    n = z3.LShR(n, widened(big.exponent - small.exponent, width))
    total = z3.If(big.sign == small.sign, m + n, m - n)
    return _packed(layout, big.sign, _cut(layout, total), big.exponent - (layout.precision - 1))


def _product(layout, a, b):
    width, rows = 2 * layout.precision, []
    for k in range(layout.precision):
        kept = (widened(a.significand, width) << k) & (-1 << layout.dropped_columns)
        rows.append(z3.If(z3.Extract(k, k, b.significand) == 1, kept, 0))
    total = z3.If(z3.Or(a.is_zero, b.is_zero), 0, reduce(z3.BitVecRef.__add__, rows))
    scale = a.exponent + b.exponent - 2 * (layout.precision - 1)
    return _packed(layout, a.sign ^ b.sign, _cut(layout, total), scale)


def truncated(opcode, operands):
    layout, a, b = LAYOUTS[operands[0].size()], _Fields.of(operands[0]), _Fields.of(operands[-1])
    match opcode:
        case "fadd":
            return _sum(layout, *operands)
        case "fmul":
            return _product(layout, a, b)
        case "fdiv":
            return _packed(layout, a.sign ^ b.sign, z3.fpDiv(z3.RTZ(), a.magnitude, b.magnitude))
    return _packed(layout, a.sign, z3.fpSqrt(z3.RTZ(), a.magnitude))
