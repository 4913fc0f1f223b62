"""What each operation on floats must give, in SMT-LIB's theory of floating point.

The theory has one NaN, with no bits, and leaves a conversion to an integer open if it does not fit.
Here a NaN result is the positive quiet one with no payload. An integer wraps, and it is 0 for an
infinity or a NaN. Nothing else is added to the theory.
"""

import z3

from support.float_proofs.terms import as_bit
from support.float_proofs.truncating import truncated

FORMATS = {16: z3.Float16(), 32: z3.Float32(), 64: z3.Float64()}

_SPARE_EXPONENT_BITS = 12
_NANS = {16: 0x7E00, 32: 0x7FC0_0000, 64: 0x7FF8_0000_0000_0000}
_ARITHMETIC = {"fadd": z3.fpAdd, "fmul": z3.fpMul, "fdiv": z3.fpDiv, "fsqrt": z3.fpSqrt}
_COMPARISONS = {"feq": z3.fpEQ, "flt": z3.fpLT, "fle": z3.fpLEQ}


def _number(bits):
    return z3.fpBVToFP(bits, FORMATS[bits.size()])


def _bits(number):
    width = number.ebits() + number.sbits()
    return z3.If(z3.fpIsNaN(number), z3.BitVecVal(_NANS[width], width), z3.fpToIEEEBV(number))


def _scaled(number, places):
    """Times 2**places. The number is finite, and has exponents to spare."""
    bits = z3.fpToIEEEBV(number) + (places << number.sbits() - 1)
    return z3.If(z3.fpIsZero(number), number, z3.fpBVToFP(bits, number.sort()))


def _from_fixed(x, width, fraction, is_signed):
    convert = z3.fpSignedToFP if is_signed else z3.fpUnsignedToFP
    sort = FORMATS[width]

    def by_way_of(integer, precision):
        number = convert(z3.RNE(), integer, z3.FPSort(_SPARE_EXPONENT_BITS, precision))
        return z3.fpFPToFP(z3.RNE(), _scaled(number, -fraction), sort)

    if not fraction:
        return convert(z3.RNE(), x, sort)
    # Only one of the two conversions may round: the first for a normal result, and else the second.
    subnormal_bits = fraction + 3 - (1 << sort.ebits() - 1)  # with a sign
    if subnormal_bits <= 1:
        return by_way_of(x, sort.sbits())
    low = z3.Extract(subnormal_bits - 1, 0, x)
    is_tiny = x == (z3.SignExt if is_signed else z3.ZeroExt)(x.size() - subnormal_bits, low)
    return z3.If(is_tiny, by_way_of(low, subnormal_bits), by_way_of(x, sort.sbits()))


def _to_fixed(number, width, fraction, rounds_down):
    enough = z3.BitVecSort(max(width, (1 << number.ebits() - 1) + fraction + 1))  # for any number
    is_finite = z3.Not(z3.Or(z3.fpIsNaN(number), z3.fpIsInf(number)))
    if fraction:
        exact = z3.fpFPToFP(z3.RNE(), number, z3.FPSort(_SPARE_EXPONENT_BITS, number.sbits()))
        number = _scaled(exact, fraction)
    whole = z3.fpToSBV(z3.RTN() if rounds_down else z3.RTZ(), number, enough)
    return z3.If(is_finite, z3.Extract(width - 1, 0, whole), 0)


def statement(opcode, shape, operands):
    """The bits of the result."""
    if opcode in _ARITHMETIC and shape.attribute:
        return truncated(opcode, operands)
    if opcode in _ARITHMETIC:
        return _bits(_ARITHMETIC[opcode](z3.RNE(), *map(_number, operands)))
    if opcode in _COMPARISONS:
        return as_bit(_COMPARISONS[opcode](*map(_number, operands)))
    (x,) = operands
    if opcode == "itof":
        return _bits(_from_fixed(x, shape.width, *shape.attribute))
    if opcode == "ftoi":
        return _to_fixed(_number(x), shape.width, *shape.attribute)
    assert opcode == "fconvert"
    return _bits(z3.fpFPToFP(z3.RNE(), _number(x), FORMATS[shape.width]))


def lowered(term):
    """In bit vectors, by Z3's own reading of the theory."""
    goal, name = z3.Goal(), z3.Function("result", term.sort(), z3.BoolSort())
    goal.add(name(term))
    (formulas,) = z3.Tactic("fpa2bv")(goal)
    # The other formulas constrain the bits of a NaN. Dropping an assumption cannot make a proof.
    (named,) = (formula for formula in formulas if formula.decl().eq(name))
    return named.arg(0)
