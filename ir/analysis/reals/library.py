"""The functions of `math` and libm, in the few operations that a formula has."""

from collections.abc import Callable
from fractions import Fraction

from qpipe.ir.analysis.reals.formulas import Formula

_MOST_WHOLE_EXPONENT = 1 << 12

_PRIMITIVE = "exp", "log", "sqrt", "sin", "cos", "asin", "atan", "erf", "gamma", "lgamma"


def _right_angle(f: Formula) -> int:
    return f.scaled(0.5, f.make("pi"))


def _odd(f: Formula, x: int, of_positive: Callable[[int], int]) -> int:
    mirrored = f.scaled(-1, of_positive(f.scaled(-1, x)))
    return f.select(f.less(x, f.const(0)), mirrored, of_positive(x))


def _root_of_square_plus(f: Formula, x: int, number: int) -> int:
    return f.make("sqrt", f.plus(f.mul(x, x), number))


def _exponentials(f: Formula, x: int, sign: int) -> int:
    falling = f.make("exp", f.scaled(-1, x))
    return f.scaled(0.5, f.add(f.make("exp", x), f.scaled(sign, falling)))


def _pow(f: Formula, base: int, exponent: int) -> int:
    known = f.constant(exponent)
    if known is None:
        return f.make("exp", f.mul(exponent, f.make("log", base)))
    if known.denominator == 1 and abs(known) <= _MOST_WHOLE_EXPONENT:
        return f.power(base, int(known))
    root = f.make("power", base, detail=abs(known))
    return root if known > 0 else f.div(f.const(1), root)


def _atan2(f: Formula, y: int, x: int) -> int:
    """On the negative axis it is pi, as for a y of +0."""
    zero, steep = f.const(0), f.make("atan", f.div(x, y))
    on_the_axis = f.select(f.less(x, zero), f.make("pi"), zero)
    below = f.select(f.less(y, zero), f.sub(f.scaled(-1, _right_angle(f)), steep), on_the_axis)
    left = f.select(f.less(zero, y), f.sub(_right_angle(f), steep), below)
    return f.select(f.less(zero, x), f.make("atan", f.div(y, x)), left)


def _tanh(f: Formula, x: int) -> int:
    return f.plus(f.div(f.const(-2), f.plus(f.make("exp", f.scaled(2, x)), 1)), 1)


def _atanh(f: Formula, x: int) -> int:
    rising, falling = (f.make("log", f.plus(f.scaled(sign, x), 1)) for sign in (1, -1))
    return f.scaled(0.5, f.sub(rising, falling))


_DERIVED: dict[str, Callable[..., int]] = {
    "exp2": lambda f, x: _pow(f, f.const(2), x),
    "expm1": lambda f, x: f.plus(f.make("exp", x), -1),
    "log2": lambda f, x: f.div(f.make("log", x), f.make("log", f.const(2))),
    "log10": lambda f, x: f.div(f.make("log", x), f.make("log", f.const(10))),
    "log1p": lambda f, x: f.make("log", f.plus(x, 1)),
    "cbrt": lambda f, x: _odd(f, x, lambda y: f.make("power", y, detail=Fraction(1, 3))),
    "erfc": lambda f, x: f.sub(f.const(1), f.make("erf", x)),
    "tan": lambda f, x: f.div(f.make("sin", x), f.make("cos", x)),
    "acos": lambda f, x: f.sub(_right_angle(f), f.make("asin", x)),
    "sinh": lambda f, x: _exponentials(f, x, -1),
    "cosh": lambda f, x: _exponentials(f, x, 1),
    "tanh": _tanh,
    "asinh": lambda f, x: _odd(
        f, x, lambda y: f.make("log", f.add(y, _root_of_square_plus(f, y, 1)))
    ),
    "acosh": lambda f, x: f.make("log", f.add(x, _root_of_square_plus(f, x, -1))),
    "atanh": _atanh,
    "pow": _pow,
    "atan2": _atan2,
    "hypot": lambda f, x, y: f.make("sqrt", f.add(f.mul(x, x), f.mul(y, y))),
}


def applied(formula: Formula, name: str, *args: int) -> int:
    return formula.make(name, *args) if name in _PRIMITIVE else _DERIVED[name](formula, *args)
