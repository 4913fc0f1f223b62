"""Arithmetic modulo a constant, which is the one immediate. A result has the bits of m - 1.

A double is the sum of a value with itself, a square its product with itself, a negation its
difference from 0, and a quotient a product with an inverse.

- `addmod` and `submod` correct their result once, so they need operands below the modulus.
- `mulmod` and `powmod` take any numbers, of any width.
- `invmod` takes any number, and an odd modulus. It gives 0 where there is no inverse.
"""

import math
from functools import partial
from typing import TYPE_CHECKING

from qpipe.ir.word.facts import Facts, within
from qpipe.ir.word.operations import Operation, Shape

if TYPE_CHECKING:
    from qpipe.ir.word import Op
    from qpipe.ir.word.builder import Builder
    from qpipe.ir.word.wires import Wire

_WINDOW = 8  # bits of an exponent that one table covers


def residue_width(modulus: int) -> int:
    return (modulus - 1).bit_length()


def _fits(count: int, s: Shape) -> bool:
    has_a_modulus = len(s.attribute) == 1 and s.attribute[0] > 1
    return has_a_modulus and len(s.operands) == count and s.width == residue_width(s.attribute[0])


def _fits_a_sum(s: Shape) -> bool:
    return _fits(2, s) and set(s.operands) == {s.width}


def _residue(s: Shape, *_: Facts) -> Facts:
    return within(s.width, (0, s.attribute[0] - 1))


def _of_residues(s: Shape, a: Facts, b: Facts) -> Facts:
    return _residue(s) if max(a.high, b.high) < s.attribute[0] else within(s.width)


def _sum(s: Shape, a: "Wire", b: "Wire") -> "Wire":
    total, (modulus,) = a.zext(s.width + 1) + b.zext(s.width + 1), s.attribute
    return total.op("ult", modulus).choose(total, total - modulus)[: s.width]


def _difference(s: Shape, a: "Wire", b: "Wire") -> "Wire":
    return a - b + a.op("ult", b).choose(a.const(s.attribute[0]), 0)


def _reduced(number: "Wire", modulus: int) -> "Wire":
    if number.builder.facts[number.value].high >= modulus:
        number = number.op("urem", modulus)
    return number.zext(residue_width(modulus))


def _product(s: Shape, a: "Wire", b: "Wire") -> "Wire":
    width = len(a) + len(b)
    return _reduced(a.zext(width) * b.zext(width), s.attribute[0])


def _power(s: Shape, base: "Wire", exponent: "Wire") -> "Wire":
    builder, (modulus,) = base.builder, s.attribute
    result, square = base.const(1, s.width), _reduced(base, modulus)
    if (known := builder.constant(base.value)) is None:
        for k in range(len(exponent)):
            result = result.modulo("mulmod", modulus, exponent[k].choose(square, 1))
            square = square.modulo("mulmod", modulus, square)
        return result
    for at in range(0, len(exponent), _WINDOW):
        window = exponent[at : at + _WINDOW]
        table = tuple(pow(known, k, modulus) for k in range(1 << len(window)))
        factor = builder.make("lookup", s.width, [window.value], table)
        result = result.modulo("mulmod", modulus, type(base)(builder, factor))
        known = pow(known, 1 << _WINDOW, modulus)
    return result


def _inverse(s: Shape, a: "Wire") -> "Wire":
    from qpipe.ir.word import euclid

    return euclid.inverse(_reduced(a, s.attribute[0]), s.attribute[0])


def _by_a_neutral(neutral: int, b: "Builder", op: "Op", x: int, y: int) -> int | None:
    is_idle = b.constant(y) == neutral and b.facts[x].high < op.attribute[0]
    return b.resize(x, op.width) if is_idle else None


_of_two = partial(Operation, fits=_fits_a_sum, facts=_of_residues)
ADDMOD = _of_two(
    name="addmod",
    apply=lambda s, a, b: a + b - s.attribute[0] * (a + b >= s.attribute[0]),
    expand=_sum,
    simplify=partial(_by_a_neutral, 0),
    commutes=True,
)
SUBMOD = _of_two(
    name="submod",
    apply=lambda s, a, b: a - b + s.attribute[0] * (a < b),
    expand=_difference,
    simplify=partial(_by_a_neutral, 0),
)
MULMOD = Operation(
    name="mulmod",
    fits=partial(_fits, 2),
    apply=lambda s, a, b: a * b % s.attribute[0],
    facts=_residue,
    expand=_product,
    simplify=partial(_by_a_neutral, 1),
    commutes=True,
)
POWMOD = Operation(
    name="powmod",
    fits=partial(_fits, 2),
    apply=lambda s, base, exponent: pow(base, exponent, s.attribute[0]),
    facts=_residue,
    expand=_power,
    simplify=partial(_by_a_neutral, 1),
)
INVMOD = Operation(
    name="invmod",
    fits=lambda s: _fits(1, s) and s.attribute[0] % 2 == 1,
    apply=lambda s, a: pow(a, -1, s.attribute[0]) if math.gcd(a, s.attribute[0]) == 1 else 0,
    facts=_residue,
    expand=_inverse,
)
ON_RESIDUES = frozenset(each.name for each in (ADDMOD, SUBMOD, MULMOD, POWMOD, INVMOD))
