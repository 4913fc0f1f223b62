"""Works out OpenQASM's constant expressions. Python's parser reads them, and nothing runs them."""

import ast
import math
import operator
import re
from collections.abc import Callable, Mapping
from functools import lru_cache

from qpipe.ir.errors import UnsupportedError

Names = Mapping[str, float]

_CONSTANTS = {"pi": math.pi, "π": math.pi, "tau": math.tau, "τ": math.tau, "euler": math.e}
_CONSTANTS |= {"true": 1, "false": 0}
_FUNCTIONS: dict[str, Callable[[float], float]] = {
    **{name: getattr(math, name) for name in ("sin", "cos", "tan", "exp", "log", "sqrt", "floor")},
    **{f"arc{name}": getattr(math, f"a{name}") for name in ("sin", "cos", "tan")},
    **{name: getattr(math, name) for name in ("asin", "acos", "atan")},
    "ln": math.log,
    "ceiling": math.ceil,
}
_OPERATORS: dict[type[ast.AST], Callable[..., float]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Mod: math.fmod,
    ast.Pow: math.pow,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}


@lru_cache(maxsize=1024)
def _parsed(text: str) -> ast.expr:
    # The prefix keeps a name such as `lambda` from being a keyword.
    text = re.sub(r"(?<![\w.])[^\W\d]\w*", r"_\g<0>", text.replace("^", "**"))
    return ast.parse(" ".join(text.split()), mode="eval").body


def _value(node: ast.expr, names: Names) -> float:
    match node:
        case ast.Constant(int(number) | float(number)):
            return float(number)
        case ast.Name(name) if name[1:] in names or name[1:] in _CONSTANTS:
            return names[name[1:]] if name[1:] in names else _CONSTANTS[name[1:]]
        case ast.Name(name):
            raise UnsupportedError(f"'{name[1:41]}' is not a constant")
        case ast.UnaryOp(sign, operand) if type(sign) in _OPERATORS:
            return _OPERATORS[type(sign)](_value(operand, names))
        case ast.BinOp(left, sign, right) if type(sign) in _OPERATORS:
            return _OPERATORS[type(sign)](_value(left, names), _value(right, names))
        case ast.Call(ast.Name(name), [argument], []) if name[1:] in _FUNCTIONS:
            return _FUNCTIONS[name[1:]](_value(argument, names))
    raise ValueError


def real(text: str, names: Names) -> float:
    try:
        is_plain = re.fullmatch(r"\s*-?[0-9.]+(e[-+]?[0-9]+)?\s*", text)
        if math.isfinite(value := float(text) if is_plain else _value(_parsed(text), names)):
            return value
    except (ArithmeticError, MemoryError, RecursionError, SyntaxError, ValueError):
        pass
    raise UnsupportedError(f"cannot work out '{text.strip()[:40]}' as a number")


def whole(text: str, names: Names) -> int:
    if (value := real(text, names)) != int(value):
        raise UnsupportedError(f"'{text.strip()[:40]}' is not a whole number")
    return int(value)


def items(text: str) -> list[str]:
    """Splits at the commas that are outside all brackets."""
    found, depth, start = [], 0, 0
    for mark in re.finditer(r"[][(),]", text):
        depth += (mark[0] in "([") - (mark[0] in ")]")
        if mark[0] == "," and depth == 0:
            found.append(text[start : mark.start()].strip())
            start = mark.end()
    return [*found, text[start:].strip()] if text.strip() else []


def bracketed(text: str) -> tuple[str, str]:
    """What the round brackets at the start hold, if there are any, and what follows."""
    if not (text := text.lstrip()).startswith("("):
        return "", text
    depth = 0
    for mark in re.finditer("[()]", text):
        depth += 1 if mark[0] == "(" else -1
        if depth == 0:
            return text[1 : mark.start()], text[mark.end() :].lstrip()
    raise UnsupportedError("a bracket is not closed")
