"""Rewrites that let `lower-logic` see a cheaper construction. Each keeps the value exactly."""

import math
from collections import defaultdict
from collections.abc import Callable
from itertools import zip_longest

from qpipe.ir.support.bits import pack
from qpipe.ir.word import Dataflow, Op, floats
from qpipe.ir.word.builder import Builder, rebuilt_with_images
from qpipe.ir.word.definitions.reals import narrower_float
from qpipe.ir.word.derivations import Images
from qpipe.ir.word.floats import LAYOUTS
from qpipe.ir.word.wires import Wire


def _operand_besides(b: Builder, value: int, base: int) -> tuple[str, int] | None:
    """Finds value = base + x, base - x or base ^ x, also through extensions that change nothing."""
    width, op = b.width(value), b.ops[value]
    if op.opcode in ("add", "xor", "sub") and base in op.args[: 1 if op.opcode == "sub" else 2]:
        return op.opcode, op.args[op.args[0] == base]
    if op.opcode in ("zext", "sext") and (inner := b.ops[op.args[0]]).opcode in ("add", "sub"):
        wide = [b.resize(arg, width, signed=op.opcode == "sext") for arg in inner.args]
        exact = b.binary(inner.opcode, *wide)
        fits = (
            b.facts[exact].signed_width if op.opcode == "sext" else b.facts[exact].high.bit_length()
        )
        if fits <= inner.width and b.ops[exact].opcode == inner.opcode:
            return _operand_besides(b, exact, base)
    return None


def _select(b: Builder, op: Op, condition: int, then: int, otherwise: int) -> int | None:
    """`c ? a + x : a` is `a + (c ? x : 0)`, which can join a larger sum, or is linear."""
    zero = b.const(0, op.width)
    if found := _operand_besides(b, then, otherwise):
        return b.binary(found[0], otherwise, b.select(condition, found[1], zero))
    if found := _operand_besides(b, otherwise, then):
        return b.binary(found[0], then, b.select(condition, zero, found[1]))
    high, low = b.ops[then], b.ops[otherwise]
    if {high.opcode, low.opcode} == {"add", "sub"}:  # one adder does both
        plus, minus = (then, low) if high.opcode == "add" else (otherwise, high)
        if sorted(b.ops[plus].args) == sorted(minus.args):
            subtracts = Wire(b, condition if minus is high else b.not_(condition))
            return b.binary(
                "add", minus.args[0], Wire(b, minus.args[1]).negated_if(subtracts).value
            )
    return None


def _subtract(b: Builder, op: Op, x: int, y: int) -> int | None:
    """x - x / d * d, as compilers write a remainder."""
    factors = b.ops[y].args if b.ops[y].opcode == "mul" else ()
    for quotient, divisor in zip(factors, factors[::-1], strict=True):
        if b.ops[quotient].opcode in ("udiv", "sdiv") and b.ops[quotient].args == (x, divisor):
            return b.binary(b.ops[quotient].opcode[0] + "rem", x, divisor)
    return None


def before_widening(b: Builder, value: int) -> int:
    """The same float, in the type that it had before any conversions to wider ones."""
    while b.ops[value].opcode == "fconvert" and b.width(b.ops[value].args[0]) < b.width(value):
        value = b.ops[value].args[0]
    return value


def exact_fixed(b: Builder, value: int) -> tuple[Wire, int] | None:
    """If a float is a fixed-point number that lost nothing: its signed bits and fraction width."""
    op = b.ops[before_widening(b, value)]
    if op.opcode == "const" and math.isfinite(number := floats.decode(op.attribute[0], op.width)):
        raw, scale = number.as_integer_ratio()
        if raw or not op.attribute[0]:  # not -0.0
            return Wire(b, b.const(raw, raw.bit_length() + 1)), scale.bit_length() - 1
    if op.opcode != "itof":
        return None
    bits, (fraction, is_signed) = Wire(b, op.args[0]), op.attribute
    bits = bits if is_signed else bits.zext(len(bits) + 1)
    bits = bits[: b.facts[bits.value].signed_width]
    layout = LAYOUTS[op.width]
    return (
        (bits, fraction) if len(bits) - 1 <= layout.precision and fraction < layout.bias else None
    )


def _floor_quotient(dividend: Wire, divisor: Wire) -> Wire:
    size = max(len(dividend), len(divisor)) + 1
    a, d = dividend.sext(size), divisor.sext(size)
    return a.op("sdiv", d) - (a.op("srem", d).any() & (a[-1] ^ d[-1])).zext(size)


def _to_fixed(b: Builder, op: Op, x: int) -> int | None:
    """Fixed point to fixed point needs no float, and nor does a quotient of short numbers."""
    (fraction, floor), source = op.attribute, b.ops[x]
    one = Wire(b, b.const(1, 2)), 0
    divides = source.opcode == "fdiv" and source.width == 64 and not source.attribute
    top, bottom = (
        (exact_fixed(b, arg) for arg in source.args) if divides else (exact_fixed(b, x), one)
    )
    if top is None or bottom is None:
        return None
    places = fraction - top[1] + bottom[1]
    dividend, divisor = top[0].shifted(max(places, 0)), bottom[0].shifted(max(-places, 0))
    if not divides and floor:
        return dividend.sext(op.width + len(divisor))[len(divisor) - 2 :][: op.width].value
    if divides and len(dividend) > 53:
        return None
    size = max(len(dividend), len(divisor)) + 1
    quotient = (
        _floor_quotient(dividend, divisor)
        if floor
        else dividend.sext(size).op("sdiv", divisor.sext(size))
    )
    return divisor.any().choose(quotient.sext(op.width), 0).value


def _convert(b: Builder, op: Op, x: int) -> int | None:
    fixed = exact_fixed(b, x) if b.ops[x].opcode == "itof" else None
    return b.make("itof", op.width, [fixed[0].value], (fixed[1], 1)) if fixed else None


def _compare(b: Builder, op: Op, x: int, y: int) -> int | None:
    for width in (w for w in LAYOUTS if w < b.width(x)):
        args = [narrow for arg in (x, y) if (narrow := narrower_float(b, arg, width)) is not None]
        if len(args) == 2:
            return b.copy(op, args)
    return None


_RULES: dict[str, Callable[..., int | None]] = {
    "select": _select,
    "sub": _subtract,
    "ftoi": _to_fixed,
    "fconvert": _convert,
    **dict.fromkeys(("feq", "flt", "fle"), _compare),
}


def rewrite(body: Dataflow) -> Images:
    readers = body.readers()
    tables: dict[int, list[int]] = defaultdict(list)  # by index; they share one decoder
    for value, op in enumerate(body.ops):
        if op.opcode == "lookup":
            tables[op.args[0]].append(value)
    joint: dict[int, int] = {}

    def look_up(b: Builder, value: int, index: int) -> int:
        key = body.ops[value].args[0]
        group = [body.ops[member] for member in tables[key]]
        widths = [op.width for op in group]
        if key not in joint:
            rows = zip_longest(*(op.attribute for op in group), fillvalue=0)
            joint[key] = b.make(
                "lookup", sum(widths), [index], tuple(pack(row, widths) for row in rows)
            )
        position = tables[key].index(value)
        return b.slice(joint[key], sum(widths[:position]), widths[position])

    def rule(b: Builder, value: int, args: list[int]) -> int:
        op = body.ops[value]
        if op.opcode == "lookup":
            return look_up(b, value, args[0])
        # Rewriting a selection pays only if it makes one of the alternatives unnecessary.
        pays = op.opcode != "select" or min(readers[arg] for arg in op.args[1:]) == 1
        better = _RULES[op.opcode](b, op, *args) if op.opcode in _RULES and pays else None
        return b.copy(op, args) if better is None else better

    return rebuilt_with_images(body, rule)
