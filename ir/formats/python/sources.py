"""Finds the syntax tree of a Python function, and the names that it can see."""

import ast
import builtins
import inspect
from collections import ChainMap
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from types import FunctionType

from qpipe.ir.errors import UnsupportedError
from qpipe.ir.formats.python.state import Scope
from qpipe.ir.formats.python.values import Value

Definition = ast.FunctionDef | ast.Lambda


@dataclass(frozen=True, eq=False)
class Closure:
    node: Definition
    file: str
    outside: Mapping[str, Value]  # cells, globals and built-ins
    signature: inspect.Signature
    scope: Scope | None = None  # of the call that defined it


@lru_cache(maxsize=16)
def _definitions(text: str) -> list[Definition]:
    return [node for node in ast.walk(ast.parse(text)) if isinstance(node, Definition)]


def visible_names(function: FunctionType) -> Mapping[str, Value]:
    cells = {}
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        with suppress(ValueError):  # not assigned yet
            cells[name] = cell.cell_contents
    return ChainMap(cells, function.__globals__, vars(builtins))


def closure_of(function: FunctionType) -> Closure:
    code = function.__code__
    try:
        candidates = _definitions("".join(inspect.findsource(code)[0]))
    except (OSError, SyntaxError):
        raise UnsupportedError(
            f"Python did not keep the source of {function.__name__}(), and qpipe compiles source",
            "define it in a file or a notebook, or in the REPL of IPython or Python 3.13",
        ) from None

    def matches(node: Definition) -> bool:
        first = min(part.lineno for part in (node, *getattr(node, "decorator_list", ())))
        return (first, getattr(node, "name", "<lambda>")) == (code.co_firstlineno, code.co_name)

    found = list(filter(matches, candidates))
    if len(found) != 1:
        raise UnsupportedError(
            f"cannot tell which lines are the source of {function.__name__}()",
            "put each lambda on a line of its own, and reload a file that has changed",
        )
    signature = inspect.signature(function, follow_wrapped=False)
    return Closure(found[0], code.co_filename, visible_names(function), signature)


def signature_of(node: Definition, evaluate: Callable[[ast.expr], Value]) -> inspect.Signature:
    """For a function that is defined inside the oracle."""
    args, parameter = node.args, inspect.Parameter
    positional = [*args.posonlyargs, *args.args]
    defaults = [None] * (len(positional) - len(args.defaults)) + [*args.defaults]
    listed = [
        *zip(
            positional, [parameter.POSITIONAL_OR_KEYWORD] * len(positional), defaults, strict=True
        ),
        (args.vararg, parameter.VAR_POSITIONAL, None),
        *zip(
            args.kwonlyargs,
            [parameter.KEYWORD_ONLY] * len(args.kwonlyargs),
            args.kw_defaults,
            strict=True,
        ),
        (args.kwarg, parameter.VAR_KEYWORD, None),
    ]
    return inspect.Signature([
        parameter(arg.arg, kind, default=parameter.empty if default is None else evaluate(default))
        for arg, kind, default in listed
        if arg is not None
    ])  # fmt: skip
