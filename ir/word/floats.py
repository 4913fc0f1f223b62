"""What operations on floats mean. IEEE results come from the machine's own arithmetic."""

import math
import struct
from collections.abc import Callable, Sequence
from typing import NamedTuple

TRUNCATE = (1,)  # the attribute of an arithmetic operation in the truncating model


class FloatLayout(NamedTuple):
    exponent: int  # bits
    precision: int  # bits, with the hidden one
    code: str  # for `struct`

    @property
    def width(self) -> int:
        return self.exponent + self.precision

    @property
    def bias(self) -> int:
        return (1 << self.exponent - 1) - 1

    @property
    def top(self) -> int:
        """The exponent field of infinity."""
        return (1 << self.exponent) - 1

    @property
    def dropped_columns(self) -> int:
        """A truncating product leaves out this many; together they are below one last place."""
        return self.precision - 1 - (self.precision - 1).bit_length()


LAYOUTS = {
    16: FloatLayout(5, 11, "<e"),
    32: FloatLayout(8, 24, "<f"),
    64: FloatLayout(11, 53, "<d"),
}


def _with_a_pole(function: Callable[[float], float], pole: float) -> Callable[[float], float]:
    """Python raises there, and IEEE 754 gives minus infinity."""
    return lambda x: -math.inf if x == pole else function(x)


# Those that have no arithmetic of their own, by their names in Python's `math`.
OF_ONE = (
    *("exp", "exp2", "expm1", "log", "log2", "log10", "log1p", "cbrt", "erf", "erfc"),
    *("sin", "cos", "tan", "asin", "acos", "atan", "gamma", "lgamma"),
    *("sinh", "cosh", "tanh", "asinh", "acosh", "atanh"),
)
OF_TWO = "pow", "atan2", "hypot"
MOST_LISTED_BITS = 17
C_SPELLINGS = {"gamma": "tgamma"}
NEVER_LISTED = "sqrt", "exp", "log", "sin", "cos", "asin"  # as a table of all results
_POLES = {"log": 0, "log2": 0, "log10": 0, "log1p": -1}
FUNCTIONS: dict[str, Callable[..., float]] = {
    **{f"f{name}": getattr(math, name) for name in (*OF_ONE, *OF_TWO)},
    **{f"f{name}": _with_a_pole(getattr(math, name), pole) for name, pole in _POLES.items()},
}


def with_the_other(operand: int, attribute: Sequence[int], made: Callable[[int], int]) -> list[int]:
    """The arguments of a function that a table gives. `made` takes the bits of a constant one."""
    arguments = [made(bits) for bits in attribute[2:]]
    arguments.insert(attribute[1] if arguments else 0, operand)
    return arguments


def decode(bits: int, width: int) -> float:
    return float(struct.unpack(LAYOUTS[width].code, bits.to_bytes(width // 8, "little"))[0])


def encode(number: float, width: int) -> int:
    """Rounds to nearest, ties to even. Every NaN becomes the positive quiet one."""
    layout = LAYOUTS[width]
    if math.isnan(number):
        return (2 * layout.top + 1) << layout.precision - 2
    try:
        return int.from_bytes(struct.pack(layout.code, number), "little")
    except OverflowError:
        return encode(math.copysign(math.inf, number), width)


def from_fixed(raw: int, fraction: int, width: int) -> int:
    """raw / 2**fraction, rounded once."""
    excess = abs(raw).bit_length() - 53
    if width < 64 and excess > 0:  # an odd last bit keeps the second rounding from making a tie
        raw = (raw >> excess | (raw & (1 << excess) - 1 != 0)) << excess
    try:
        return encode(raw / (1 << fraction), width)
    except OverflowError:
        return encode(math.inf if raw > 0 else -math.inf, width)


def to_fixed(number: float, fraction: int, *, floor: bool) -> int:
    """number * 2**fraction, rounded down or towards zero. Infinity and NaN give 0."""
    if not math.isfinite(number):
        return 0
    numerator, denominator = number.as_integer_ratio()
    sign = -1 if numerator < 0 and not floor else 1
    return sign * ((sign * numerator << fraction) // denominator)


def divide(a: float, b: float) -> float:
    if b != 0:
        return a / b
    return math.nan if a == 0 else a * math.copysign(math.inf, b)


def total(function: Callable[..., float], *numbers: float) -> float:
    try:
        return function(*numbers)
    except ValueError:
        return math.nan
    except OverflowError:
        return math.inf


def truncating(opcode: str, width: int, *operands: int) -> int:
    """The arithmetic of "Quantum circuits for floating-point arithmetic".

    Results are cut, not rounded. Subnormals are 0, and infinity is read as a large number.
    """
    layout = LAYOUTS[width]
    point = layout.precision - 1
    if opcode == "fadd":
        operands = tuple(sorted(operands, key=lambda x: (-(x % (1 << width - 1)), x)))
    (s, e, m), (t, f, n) = (
        (x >> width - 1, field, (x & (1 << point) - 1 | 1 << point) if field else 0)
        for x in (operands[0], operands[-1])
        for field in [x >> point & layout.top]
    )
    if opcode == "fadd":
        m += -(n >> e - f) if s != t else n >> e - f
    elif opcode == "fmul":
        rows = ((k, max(layout.dropped_columns - k, 0)) for k in range(point + 1) if n >> k & 1)
        s, e, m = s ^ t, e + f - layout.bias - point, sum(m >> cut << cut + k for k, cut in rows)
    elif opcode == "fdiv":
        s, e, m = (
            (s ^ t, e - f + layout.bias - 1, (m << point + 1) // n) if n else (s ^ t, 1 << 20, 1)
        )
    else:
        e, odd = divmod(e + layout.bias, 2)
        m = math.isqrt(m << point + odd)
    e += m.bit_length() - layout.precision
    fraction = (m << layout.precision >> m.bit_length()) & (1 << point) - 1
    body = (
        0 if m == 0 or e <= 0 else layout.top << point if e >= layout.top else e << point | fraction
    )
    return s << width - 1 | body
