"""Operations on floats. Their expansions are in `softfloat`."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from operator import le
from typing import TYPE_CHECKING

from qpipe.ir.support.bits import mask, signed
from qpipe.ir.word import floats
from qpipe.ir.word.operations import MOST_WIDTH, Operation, Shape, is_comparison

if TYPE_CHECKING:
    from qpipe.ir.word import Op
    from qpipe.ir.word.builder import Builder
    from qpipe.ir.word.wires import Wire


def _expand(name: str, shape: Shape, *operands: "Wire") -> "Wire":
    from qpipe.ir.word.softfloat import expand

    return expand(name, shape, *operands)


def _on_floats(name: str, fits: Callable[[Shape], bool], apply: Callable[..., int]) -> Operation:
    expand = partial(_expand, name)
    return Operation(name=name, fits=fits, apply=apply, expand=expand, is_on_floats=True)


def _real(opcode: str, count: int, function: Callable[..., float]) -> Operation:
    """Arithmetic on floats. The four basic operations also have a truncating form."""
    attributes = [()] if opcode in floats.FUNCTIONS else [(), floats.TRUNCATE]

    def fits(s: Shape) -> bool:
        is_uniform = list(s.operands) == [s.width] * count
        return is_uniform and s.width in floats.LAYOUTS and s.attribute in attributes

    def apply(s: Shape, *bits: int) -> int:
        if s.attribute:
            return floats.truncating(opcode, s.width, *bits)
        return floats.encode(function(*(floats.decode(x, s.width) for x in bits)), s.width)

    return _on_floats(opcode, fits, apply)


def _function(opcode: str) -> Operation:
    """With an attribute, its one operand is a short signed integer, and a table gives its results.

    The attribute has the operand's fraction bits. For a function of two numbers, the place of the
    operand and the bits of the other number follow.
    """
    count, function = (
        1 + (opcode[1:] in floats.OF_TWO),
        partial(floats.total, floats.FUNCTIONS[opcode]),
    )
    plain = _real(opcode, count, function)

    def fits(s: Shape) -> bool:
        if not s.attribute:
            return plain.fits(s)
        is_short = len(s.operands) == 1 and s.operands[0] <= floats.MOST_LISTED_BITS
        limits = (MOST_WIDTH, 1, mask(64))[: 2 * count - 1]
        is_in_range = len(s.attribute) == len(limits) and all(map(le, s.attribute, limits))
        return is_short and s.width == 64 and is_in_range

    def apply(s: Shape, *bits: int) -> int:
        if not s.attribute:
            return plain.apply(s, *bits)
        number = floats.from_fixed(signed(bits[0], s.operands[0]), s.attribute[0], 64)
        codes = floats.with_the_other(number, s.attribute, int)
        return floats.encode(function(*(floats.decode(code, 64) for code in codes)), 64)

    def expand(s: Shape, x: "Wire", *others: "Wire") -> "Wire":
        if not s.attribute:
            return _expand(opcode, s, x, *others)
        entries = tuple(apply(s, bits) for bits in range(1 << len(x)))
        return replace(x, value=x.builder.make("lookup", 64, [x.value], entries))

    return replace(plain, fits=fits, apply=apply, expand=expand)


def _real_comparison(name: str, holds: Callable[[float, float], bool]) -> Operation:
    return _on_floats(
        name,
        lambda s: is_comparison(s) and s.operands[0] in floats.LAYOUTS,
        lambda s, *bits: holds(*(floats.decode(x, s.operands[0]) for x in bits)),
    )


def _conversion(s: Shape, *float_widths: int) -> bool:
    """To or from fixed point, the attribute has the fraction bits and a flag."""
    flagged = len(s.attribute) == 2 and s.attribute[0] <= MOST_WIDTH and s.attribute[1] <= 1
    attribute_fits = flagged if len(float_widths) == 1 else not s.attribute
    return len(s.operands) == 1 and attribute_fits and floats.LAYOUTS.keys() >= set(float_widths)


def narrower_float(b: "Builder", value: int, width: int) -> int | None:
    """The same number in a narrower type, if it came from one."""
    op = b.ops[value]
    if op.opcode == "fconvert" and b.width(op.args[0]) == width:
        return op.args[0]
    if op.opcode == "const":
        bits = floats.encode(floats.decode(op.attribute[0], op.width), width)
        if floats.encode(floats.decode(bits, width), op.width) == op.attribute[0]:
            return b.const(bits, width)
    return None


def _convert(b: "Builder", op: "Op", x: int) -> int | None:
    """Each type has over twice the precision of the one before, so rounding twice is harmless."""
    inner = b.ops[x]
    if inner.opcode in ("fadd", "fmul", "fdiv", "fsqrt") and op.width < inner.width:
        args = [
            same for arg in inner.args if (same := narrower_float(b, arg, op.width)) is not None
        ]
        if len(args) == len(inner.args) and not inner.attribute:
            return b.make(inner.opcode, op.width, args)
    return None


FADD, FMUL = _real("fadd", 2, float.__add__), _real("fmul", 2, float.__mul__)
FDIV, FSQRT = _real("fdiv", 2, floats.divide), _real("fsqrt", 1, partial(floats.total, math.sqrt))
FUNCTIONS = list(map(_function, floats.FUNCTIONS))
FEQ = _real_comparison("feq", float.__eq__)
FLT, FLE = _real_comparison("flt", float.__lt__), _real_comparison("fle", float.__le__)
FCONVERT = replace(
    _on_floats(
        "fconvert",
        lambda s: _conversion(s, s.width, sum(s.operands)),
        lambda s, a: floats.encode(floats.decode(a, s.operands[0]), s.width),
    ),
    simplify=_convert,
)
ITOF = _on_floats(  # the flag says that the operand is signed
    "itof",
    lambda s: _conversion(s, s.width),
    lambda s, a: floats.from_fixed(
        signed(a, s.operands[0]) if s.attribute[1] else a, s.attribute[0], s.width
    ),
)
FTOI = replace(
    _on_floats(  # the flag says to round down, not towards zero
        "ftoi",
        lambda s: _conversion(s, sum(s.operands)),
        lambda s, a: floats.to_fixed(
            floats.decode(a, s.operands[0]), s.attribute[0], floor=bool(s.attribute[1])
        ),
    ),
    modular=(),
)
