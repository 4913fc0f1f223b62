"""Finds the syntax tree of a Python function, and the names that it can see."""

import ast
import inspect
import linecache
from collections import ChainMap
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from functools import lru_cache
from types import CodeType, FunctionType
from typing import NamedTuple

from qpipe.ir.frontends.python.values import Closure, Definition, Value
from qpipe.ir.support.errors import UnsupportedError


class Names(NamedTuple):
    """What Python settles about a function before it runs."""

    local: frozenset[str]
    refused: tuple[ast.Global | ast.Yield | ast.YieldFrom, ...]  # even if they are never reached


class _File(NamedTuple):
    definitions: list[Definition]
    rebound: frozenset[str]  # by a function, through `global` or `nonlocal`


@lru_cache(maxsize=16)
def _parsed(text: str) -> _File:
    nodes = list(ast.walk(ast.parse(text)))
    shared = (node.names for node in nodes if isinstance(node, ast.Global | ast.Nonlocal))
    return _File([n for n in nodes if isinstance(n, Definition)], frozenset().union(*shared))


def _own_nodes(node: ast.AST) -> Iterator[ast.AST]:
    """The node and its descendants, as far as they bind names in the same scope."""
    yield node
    apart: list[ast.AST] = []
    if isinstance(node, Definition):
        apart = [node.body] if isinstance(node, ast.Lambda) else [*node.body]
    elif isinstance(node, ast.comprehension):
        apart = [node.target]
    for child in ast.iter_child_nodes(node):
        if child not in apart:
            yield from _own_nodes(child)


def bound_names(*roots: ast.AST) -> frozenset[str]:
    found: set[str | None] = set()
    for node in (node for root in roots for node in _own_nodes(root)):
        if isinstance(node, ast.Name) and not isinstance(node.ctx, ast.Load):
            found.add(node.id)
        elif isinstance(node, ast.FunctionDef | ast.MatchAs | ast.MatchStar):
            found.add(node.name)
        elif isinstance(node, ast.MatchMapping):
            found.add(node.rest)
        elif isinstance(node, ast.alias):
            found.add(node.asname or node.name.partition(".")[0])
    return frozenset(name for name in found if name)


@lru_cache(maxsize=256)
def names_of(function: Definition) -> Names:
    body = [function.body] if isinstance(function, ast.Lambda) else function.body
    nodes = [node for root in body for node in _own_nodes(root)]
    args = function.args
    listed = *args.posonlyargs, *args.args, args.vararg, *args.kwonlyargs, args.kwarg
    outer = {name for node in nodes if isinstance(node, ast.Nonlocal) for name in node.names}
    refused = (node for node in nodes if isinstance(node, ast.Global | ast.Yield | ast.YieldFrom))
    return Names(bound_names(*body).union(arg.arg for arg in listed if arg) - outer, (*refused,))


def constants_of(code: CodeType) -> Iterator[object]:
    for constant in code.co_consts:
        yield from constants_of(constant) if isinstance(constant, CodeType) else [constant]


def visible_names(function: FunctionType) -> Mapping[str, Value]:
    cells = {}
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        with suppress(ValueError):  # not assigned yet
            cells[name] = cell.cell_contents
    builtins = getattr(function, "__builtins__")  # noqa: B009 (not in every release of typeshed)
    return ChainMap(cells, function.__globals__, builtins)


def _text_of(function: FunctionType) -> str:
    """Of its whole file. `inspect` comes second, as it looks through every loaded module."""
    code = function.__code__
    linecache.checkcache(code.co_filename)
    lines = linecache.getlines(code.co_filename, function.__globals__)
    return "".join(lines or inspect.findsource(code)[0])


def closure_of(function: FunctionType) -> Closure:
    code = function.__code__
    try:
        candidates, rebound = _parsed(_text_of(function))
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
    bare = FunctionType(code, {}, None, function.__defaults__, function.__closure__)
    bare.__kwdefaults__ = function.__kwdefaults__  # a decorator may claim another signature
    return Closure(found[0], code, visible_names(function), rebound, inspect.signature(bare))


def signature_of(node: Definition, evaluate: Callable[[ast.expr], Value]) -> inspect.Signature:
    """For a function that is defined inside the oracle."""
    args, parameter = node.args, inspect.Parameter
    positional = [*args.posonlyargs, *args.args]
    defaults = [None] * (len(positional) - len(args.defaults)) + [*args.defaults]
    kinds = [
        parameter.POSITIONAL_ONLY if arg in args.posonlyargs else parameter.POSITIONAL_OR_KEYWORD
        for arg in positional
    ]
    listed = [
        *zip(positional, kinds, defaults, strict=True),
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
