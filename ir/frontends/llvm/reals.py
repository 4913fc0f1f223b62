"""LLVM's instructions and intrinsics on floats, as rules like those of `arithmetic`."""

from collections.abc import Sequence
from functools import partial

from qpipe.ir.cfg import Builder, Const, Operand
from qpipe.ir.frontends.llvm.arithmetic import Rule, invert, plain
from qpipe.ir.frontends.llvm.types import FloatType, Type
from qpipe.ir.support.bits import mask
from qpipe.ir.support.errors import UnsupportedError
from qpipe.ir.word import floats


def _number(value: float, width: int) -> Const:
    return Const(floats.encode(value, width), width)


def _negate(b: Builder, width: int, x: Operand) -> Operand:
    return b.binary("xor", x, Const(1 << width - 1, width))


def _absolute(b: Builder, width: int, x: Operand) -> Operand:
    return b.binary("and", x, Const(mask(width - 1), width))


def _copy_sign(b: Builder, width: int, x: Operand, y: Operand) -> Operand:
    return b.concat([b.slice(x, 0, width - 1), b.slice(y, width - 1, 1)])


def _is_number(b: Builder, x: Operand) -> Operand:
    return b.make("feq", 1, x, x)


def compare(predicate: str, b: Builder, width: int, x: Operand, y: Operand) -> Operand:
    opposites = {"ueq": "one", "ugt": "ole", "uge": "olt", "ult": "oge", "ule": "ogt"}
    opposites |= {"une": "oeq", "uno": "ord", "true": "false"}
    if predicate in opposites:
        return invert(b, compare(opposites[predicate], b, width, x, y))
    if predicate in ("ord", "one"):
        ordered = b.binary("and", _is_number(b, x), _is_number(b, y))
        return ordered if predicate == "ord" else b.binary("xor", ordered, b.make("feq", 1, x, y))
    if predicate == "false":
        return Const(0, 1)
    operands = (y, x) if predicate[1] == "g" else (x, y)
    return b.make(f"f{predicate[1:].replace('g', 'l')}", 1, *operands)


def _extreme(predicate: str, b: Builder, width: int, x: Operand, y: Operand) -> Operand:
    """The other operand if one is NaN."""
    first = b.binary("or", compare(predicate, b, 1, x, y), invert(b, _is_number(b, y)))
    return b.select(first, x, y)


def _to_integer(b: Builder, width: int, x: Operand) -> Operand:
    return b.make("ftoi", width, x, attribute=(0, 0))


def _saturated(is_signed: bool, b: Builder, width: int, x: Operand) -> Operand:
    bits = width - is_signed
    low = compare("ole", b, 1, x, Const(floats.from_fixed(-is_signed << bits, 0, x.width), x.width))
    high = compare("oge", b, 1, x, Const(floats.from_fixed(1 << bits, 0, x.width), x.width))
    inside = b.select(high, Const(mask(bits), width), _to_integer(b, width, x))
    return b.select(low, Const(is_signed << bits, width), inside)


def _whole(direction: int, b: Builder, width: int, x: Operand) -> Operand:
    """Rounds down (-1), towards zero (0) or up (1). Large floats are whole already."""
    if direction > 0:
        return _negate(b, width, _whole(-1, b, width, _negate(b, width, x)))
    precision = floats.LAYOUTS[width].precision
    integer = b.make("ftoi", precision + 1, x, attribute=(0, -direction))
    rounded = _copy_sign(b, width, b.make("itof", width, integer, attribute=(0, 1)), x)
    small = compare("olt", b, 1, _absolute(b, width, x), _number(2.0 ** (precision - 1), width))
    return b.select(small, rounded, x)


def _power(b: Builder, width: int, x: Operand, exponent: Operand) -> Operand:
    """By squaring, in the order of compiler-rt's `__powidf2`, which fixes how it rounds."""
    negative = b.slice(exponent, exponent.width - 1, 1)
    count = b.select(negative, b.binary("sub", Const(0, exponent.width), exponent), exponent)
    result: Operand = _number(1, width)
    for k in range(exponent.width):
        result = b.select(b.slice(count, k, 1), b.binary("fmul", result, x) if k else x, result)
        x = b.binary("fmul", x, x)
    return b.select(negative, b.binary("fdiv", _number(1, width), result), result)


def _in_class(b: Builder, width: int, x: Operand, classes: Operand) -> Operand:
    """Magnitudes are ordered as integers, so each of LLVM's ten classes is a range."""
    if not isinstance(classes, Const):
        raise UnsupportedError("llvm.is.fpclass needs a constant class")
    layout = floats.LAYOUTS[x.width]
    normal, infinity = 1 << layout.precision - 1, layout.top << layout.precision - 1
    starts = [0, 1, normal, infinity, infinity + 1, infinity + normal // 2]
    size, sign = b.slice(x, 0, x.width - 1), b.slice(x, x.width - 1, 1)
    found: Operand = Const(0, 1)
    for start, bits in zip(starts, [(5, 6), (4, 7), (3, 8), (2, 9), (0, 0), (1, 1)], strict=True):
        member = b.select(sign, *(Const(classes.number >> bit & 1, 1) for bit in bits))
        found = b.select(b.make("ult", 1, size, Const(start, size.width)), found, member)
    return found


BINARY: dict[str, Rule] = {
    **{opcode: partial(plain, opcode) for opcode in ("fadd", "fmul", "fdiv")},
    "fsub": lambda b, width, x, y: b.binary("fadd", x, _negate(b, width, y)),
}

UNARY: dict[str, Rule] = {"fneg": _negate}

CASTS: dict[str, Rule] = {
    **dict.fromkeys(("fpext", "fptrunc"), partial(plain, "fconvert")),
    **dict.fromkeys(("fptosi", "fptoui"), _to_integer),
    "sitofp": lambda b, width, x: b.make("itof", width, x, attribute=(0, 1)),
    "uitofp": lambda b, width, x: b.make("itof", width, x, attribute=(0, 0)),
}

# These also serve for the functions of C's library, and Q#'s, that have the same name.
LIBRARY: dict[str, Rule] = {
    **{
        floats.C_SPELLINGS.get(name, name): partial(plain, f"f{name}")
        for name in ("sqrt", *floats.OF_ONE, *floats.OF_TWO)
    },
    "fabs": _absolute,
    "copysign": _copy_sign,
    "floor": partial(_whole, -1),
    "trunc": partial(_whole, 0),
    "ceil": partial(_whole, 1),
    **dict.fromkeys(("minnum", "fmin"), partial(_extreme, "olt")),
    **dict.fromkeys(("maxnum", "fmax"), partial(_extreme, "ogt")),
}

INTRINSICS: dict[str, Rule] = {
    **LIBRARY,
    "fmuladd": lambda b, width, x, y, z: b.binary("fadd", b.binary("fmul", x, y), z),
    "fptosi.sat": partial(_saturated, True),
    "fptoui.sat": partial(_saturated, False),
    "is.fpclass": _in_class,
    "powi": _power,
}


_INTRINSIC_NAMES = {"fmin": "minnum", "fmax": "maxnum"}
_IN_C = [name for name in LIBRARY if name not in _INTRINSIC_NAMES.values()]
_IN_QSHARP = {
    "Sqrt": "sqrt",
    "Log": "log",
    "Exp": "exp",
    "Sin": "sin",
    "Cos": "cos",
    "Tan": "tan",
    "ArcSin": "asin",
    "ArcCos": "acos",
    "ArcTan": "atan",
    "ArcTan2": "atan2",
    "Sinh": "sinh",
    "Cosh": "cosh",
    "Tanh": "tanh",
}

# By the name that a module declares: the function, and the width of its floats.
C_NAMES = {
    name + suffix: (name, width) for name in _IN_C for suffix, width in (("", 64), ("f", 32))
}
_DECLARED = C_NAMES | {
    spelled: (name, 64)
    for own, name in _IN_QSHARP.items()
    for spelled in (own, f"__quantum__qis__{own.lower()}__body")
}


def library_name(callee: str, result: Type, parameters: Sequence[Type]) -> str | None:
    """The intrinsic that a function of C's library or Q#'s is, if it has that name and type."""
    name, width = _DECLARED.get(callee, ("", 0))
    arity = 1 + (name in ("copysign", "fmin", "fmax", *floats.OF_TWO))
    if [result, *parameters] != [FloatType(width)] * (1 + arity):
        return None
    return _INTRINSIC_NAMES.get(name, name)
