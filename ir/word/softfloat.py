"""Operations on floats, written out in operations on integers, with as few ANDs as we know how."""

from functools import reduce

from qpipe.ir.support.errors import NOWHERE, CompileError
from qpipe.ir.word import floats
from qpipe.ir.word.floats import LAYOUTS
from qpipe.ir.word.operations import Shape
from qpipe.ir.word.wires import Wire


class _Float:
    """The fields of a float. What an operation does not read is dropped later."""

    def __init__(self, bits: Wire, *, flush: bool = False) -> None:
        self.layout = LAYOUTS[len(bits)]
        point = self.layout.precision - 1
        self.sign, self.field, fraction = bits[-1], bits[point:-1], bits[:point]
        self.normal, self.special = self.field.any(), self.field.all()
        self.zero = ~self.normal if flush else ~self.normal & ~fraction.any()
        self.nan = self.special & fraction.any()
        self.infinite = self.special ^ self.nan
        self.significand = fraction.below(bits.const(1, 1) if flush else self.normal)
        self.exponent = self.field if flush else self.field ^ (~self.normal).zext(len(self.field))
        self.flushed = flush

    def normalised(self, width: int) -> tuple[Wire, Wire]:
        """A signed exponent of that width, and a significand that is 0 or has its top bit set."""
        if self.flushed:
            return self.exponent.zext(width), self.significand
        significand, places = _normalise(self.significand)
        return self.exponent.zext(width) - places.zext(width), significand


def _move_up(bits: Wire, places: int, condition: Wire) -> Wire:
    """The top bits are 0 if the condition holds, so one AND both takes a bit and delivers it."""
    moving = condition.choose(bits[:-places], 0)
    return bits ^ moving.zext(len(bits)) ^ moving.shifted(places)


def _normalise(bits: Wire, stages: int | None = None) -> tuple[Wire, Wire]:
    """Shifts the highest set bit to the top, and says by how much."""
    taken: list[Wire] = []
    for k in reversed(range(stages or (len(bits) - 1).bit_length())):
        taken.insert(0, ~bits[-(1 << k) :].any())
        bits = _move_up(bits, 1 << k, taken[0])
    return bits, Wire.below(*taken)


def _shift_down(bits: Wire, amount: Wire, *, sticky: bool) -> Wire:
    """With `sticky`, bit 0 gathers all that is shifted into it or out."""
    stages = (len(bits) - sticky).bit_length()
    far = amount[stages:].any() if len(amount) > stages else amount.const(0, 1)
    for k in reversed(range(stages)):
        padded = bits.zext(len(bits) + (1 << k))
        moved = padded[1 << k :]
        if sticky:
            moved = padded[: (1 << k) + 1].any().below(moved[1:])
        bits = (amount.zext(stages)[k] | far).choose(moved, bits)
    return bits


def _finish(sign: Wire, body: Wire, infinite: Wire, nan: Wire) -> Wire:
    layout = LAYOUTS[len(body) + 1]
    special = nan.shifted(layout.precision - 2).below(sign.const(-1, layout.exponent))
    return (infinite | nan).choose(special, body).below(sign & ~nan)


def _round(
    layout: floats.FloatLayout, exponent: Wire, bits: Wire, *, underflows: bool
) -> tuple[Wire, Wire]:
    """All but the sign, and whether it overflowed. The top bit has the weight of the exponent."""
    size = layout.precision + 2
    bits = bits.shifted(max(size - len(bits), 0))
    bits = bits[: len(bits) - size + 1].any().below(bits[1 - size :])
    if underflows:
        deficit = exponent.const(1) - exponent
        bits = _shift_down(bits, (~deficit[-1]).choose(deficit[:-1], 0), sticky=True)
    body = bits[2:-1].below(bits[-1].choose(exponent[: layout.exponent], 0))
    up = bits[1] & (bits[0] | bits[2])
    return body + up.zext(len(body)), bits[-1] & ~exponent.op("slt", layout.top)


def _cut(layout: floats.FloatLayout, sign: Wire, exponent: Wire, bits: Wire, zero: Wire) -> Wire:
    """The truncating model's result."""
    vanishes = zero | exponent.op("slt", 1)
    overflows = ~vanishes & ~exponent.op("slt", layout.top)
    body = bits[-layout.precision : -1].below(exponent[: layout.exponent])
    infinity = overflows.sext(layout.exponent).shifted(layout.precision - 1)
    return ((~(vanishes ^ overflows)).choose(body, 0) ^ infinity).below(sign)


def _add(x: Wire, y: Wire, *, truncate: bool) -> Wire:
    # On a tie the positive one counts as larger, which gives x - x its sign.
    swap = (~x[-1]).below(x[:-1]).op("ult", (~y[-1]).below(y[:-1]))
    change = swap.choose(x ^ y, 0)
    big, small = _Float(x ^ change, flush=truncate), _Float(y ^ change, flush=truncate)
    layout, subtract = big.layout, big.sign ^ small.sign
    extra, gap = 0 if truncate else 3, big.exponent - small.exponent
    if truncate:  # a zero is shifted out altogether
        gap = gap.below(small.zero)
    aligned = _shift_down(small.significand.shifted(extra), gap, sticky=not truncate)
    size, wide = len(aligned) + 1, layout.exponent + 2
    total = big.significand.shifted(extra).zext(size) + aligned.zext(size).negated_if(subtract)
    if truncate:
        total, places = _normalise(total)
        exponent = big.exponent.zext(wide) + 1 - places.zext(wide)
        return _cut(layout, big.sign, exponent, total, big.zero | ~total[-1])
    room = big.exponent  # a subnormal result stops short of the top
    for k in reversed(range((size - 1).bit_length())):
        move = ~total[-(1 << k) :].any() & room[k:].any()
        total, room = _move_up(total, 1 << k, move), room - move.shifted(k).zext(len(room))
    body, overflows = _round(layout, room.zext(wide) + 1, total, underflows=False)
    return _finish(big.sign, body, overflows | big.special, big.nan | small.special & subtract)


def _multiply(x: Wire, y: Wire, *, truncate: bool) -> Wire:
    a, b = _Float(x, flush=truncate), _Float(y, flush=truncate)
    layout, wide, sign = a.layout, a.layout.exponent + 3, a.sign ^ b.sign
    (e, m), (f, n), size = a.normalised(wide), b.normalised(wide), 2 * layout.precision
    if truncate:
        cuts = (max(layout.dropped_columns - k, 0) for k in range(layout.precision))
        rows = [m[cut:].shifted(cut + k).zext(size) * n[k].zext(size) for k, cut in enumerate(cuts)]
        product = reduce(Wire.__add__, rows)[layout.precision - 1 :]
    else:
        product = m.zext(size) * n.zext(size)
        product = product[: layout.precision - 2].any().below(product[layout.precision - 2 :])
    product, places = _normalise(product, 1)
    exponent = e + f - (layout.bias - 1) - places.zext(wide)
    if truncate:
        return _cut(layout, sign, exponent, product, a.zero | b.zero)
    body, overflows = _round(layout, exponent, product, underflows=True)
    nan = a.nan | b.nan | a.special & b.zero | b.special & a.zero
    return _finish(sign, body, overflows | a.special | b.special, nan)


def _divide(x: Wire, y: Wire, *, truncate: bool) -> Wire:
    a, b = _Float(x, flush=truncate), _Float(y, flush=truncate)
    layout, wide, sign = a.layout, a.layout.exponent + 3, a.sign ^ b.sign
    (e, m), (f, n) = a.normalised(wide), b.normalised(wide)
    places = layout.precision + (not truncate)
    dividend = m.shifted(places)
    divisor = n[:-1].below(n.const(1, 1)).zext(len(dividend))
    quotient = dividend.op("udiv", divisor)[: places + 1]
    if not truncate:
        quotient = dividend.op("urem", divisor).any().below(quotient)
    quotient, lost = _normalise(quotient, 1)
    exponent = e - f + layout.bias - lost.zext(wide)
    if truncate:
        exponent = b.zero.choose(exponent.const(layout.top), exponent)
        return _cut(layout, sign, exponent, quotient, a.zero & ~b.zero)
    exponent = b.special.choose(exponent.const(-2 * layout.precision), exponent)
    body, overflows = _round(layout, exponent, quotient, underflows=True)
    nan = a.nan | b.nan | a.special & b.special | a.zero & b.zero
    return _finish(sign, body, overflows | a.special | b.zero, nan)


def integer_root(radicand: Wire) -> Wire:
    """Rounded down, digit by digit and without restoring. The radicand has an even width."""
    root = radicand[-2:].any()
    rest = radicand[-2:].zext(3) - 1
    for at in reversed(range(0, len(radicand) - 2, 2)):
        size, negative = len(root) + 3, rest[-1]
        flipped = root.zext(size - 2) ^ (~negative).sext(size - 2)
        rest = radicand[at : at + 2].below(rest)[:size] + root.const(3, 2).below(flipped)
        root = (~rest[-1]).below(root)
    return root


def _root(x: Wire, *, truncate: bool) -> Wire:
    a = _Float(x, flush=truncate)
    layout = a.layout
    exponent, m = a.normalised(layout.exponent + 2)
    exponent += layout.bias
    radicand = exponent[0].choose(m.shifted(1), m.zext(len(m) + 1))
    root = integer_root(radicand.shifted(layout.precision + (-1 if truncate else 1)))
    if truncate:
        return _cut(layout, a.sign, exponent[1:].zext(len(exponent)), root, a.zero)
    # A root never lies halfway between two floats, so the remainder does not matter.
    body, _ = _round(
        layout, exponent[1:].zext(len(exponent)), x.const(1, 1).below(root), underflows=False
    )
    return _finish(a.sign, body, a.special, a.nan | a.sign & ~a.zero)


def _compare(opcode: str, x: Wire, y: Wire) -> Wire:
    a, b = _Float(x), _Float(y)
    if opcode == "feq":
        return ~a.nan & x[:-1].op("eq", y[:-1]) & (~(a.sign ^ b.sign) | a.zero)
    low, high = (x, y) if opcode == "flt" else (y, x)
    keys = [(bits[:-1] ^ bits[-1].sext(len(x) - 1)).below(~bits[-1]) for bits in (low, high)]
    less = keys[0].op("ult", keys[1]) & ~(a.zero & b.zero)
    return ~(a.nan | b.nan) & (less if opcode == "flt" else ~less)


def _convert(x: Wire, width: int) -> Wire:
    a, layout = _Float(x), LAYOUTS[width]
    narrows, wide = width < len(x), max(a.layout.exponent, layout.exponent) + 2
    # What is subnormal in a wider type is far too small for a narrower one, normalised or not.
    exponent, m = (a.exponent.zext(wide), a.significand) if narrows else a.normalised(wide)
    body, overflows = _round(
        layout, exponent + (layout.bias - a.layout.bias), m, underflows=narrows
    )
    return _finish(a.sign, body, a.special | overflows, a.nan)


def _from_fixed(x: Wire, width: int, fraction: int, signed: int) -> Wire:
    layout, false = LAYOUTS[width], x.const(0, 1)
    sign = x[-1] if signed else false
    m, places = _normalise(x.negated_if(sign).zext(max(len(x), 2)))
    wide = (layout.top + 2 * len(m) + fraction).bit_length() + 1
    exponent = x.const(layout.bias + len(m) - 1 - fraction, wide) - places.zext(wide)
    body, overflows = _round(layout, exponent, m, underflows=fraction >= layout.bias)
    return _finish(sign, body, overflows, false)


def _to_fixed(x: Wire, width: int, fraction: int, floor: int) -> Wire:
    a = _Float(x)
    size, wide = a.layout.precision, (a.layout.top + fraction).bit_length() + 2
    amount = a.exponent.zext(wide) + (fraction + 1 - a.layout.bias)
    tiny = amount[-1]
    kept = (~(tiny | a.special)).choose(a.significand, 0)
    moved = kept.zext(size + width).op("shl", amount[:-1])
    inexact = (moved[:size].any() | tiny & ~a.zero) & floor
    return (moved[size:] ^ a.sign.sext(width)) + (a.sign & ~inexact).zext(width)


def expand(opcode: str, shape: Shape, *operands: Wire) -> Wire:
    x, y = operands[0], operands[-1]
    match opcode:
        case "fadd" | "fmul" | "fdiv":
            arithmetic = {"fadd": _add, "fmul": _multiply, "fdiv": _divide}[opcode]
            return arithmetic(x, y, truncate=bool(shape.attribute))
        case "fsqrt":
            return _root(x, truncate=bool(shape.attribute))
        case "feq" | "flt" | "fle":
            return _compare(opcode, x, y)
        case "fconvert":
            return _convert(x, shape.width)
        case "itof":
            return _from_fixed(x, shape.width, *shape.attribute)
        case "ftoi":
            return _to_fixed(x, shape.width, *shape.attribute)
    raise CompileError(
        NOWHERE,
        f"{opcode[1:]} has no exact circuit, so it needs an error bound",
        hint="state one, as in -p 'approx{total=1e-4},default'",
    )
