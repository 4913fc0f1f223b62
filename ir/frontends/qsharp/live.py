"""Reads a function of `qdk.code`, whose source only the user's own interpreter has."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial, reduce
from typing import Any

from qdk.qsharp import QSharpError

from qpipe.ir.formats.base import Request
from qpipe.ir.formats.source import encode
from qpipe.ir.frontends.qsharp.child import row
from qpipe.ir.frontends.qsharp.compiler import Json, Live
from qpipe.ir.frontends.qsharp.functions import chosen_function, read_function
from qpipe.ir.frontends.qsharp.tokens import Tokens
from qpipe.ir.module import Function
from qpipe.ir.support.errors import CompileError, Location

Context = Any  # qdk's, of which each callable keeps its own

_HERE = Location("<qdk.code>")
_HINT = "give its Q# text to qpipe.compile_qsharp, with function=NAME"


def _place(context: Context, path: str) -> tuple[object, str]:
    """The module that holds a function, and its name there."""
    *namespace, name = path.split(".")
    return reduce(lambda outer, own: getattr(outer, own, None), ["code", *namespace], context), name


@contextmanager
def _tidily(context: Context, path: str) -> Iterator[None]:
    """Our declarations leave `qdk.code` again, and the function keeps its object there."""
    held = getattr(*(place := _place(context, path)))
    try:
        yield
    except QSharpError as error:
        cause = " ".join(str(error).partition(",-[")[0].split())
        raise CompileError(_HERE, f"qdk cannot compile it: {cause[:300]}", hint=_HINT) from None
    finally:
        setattr(*place, held)
        for name in [name for name in vars(context.code) if name.startswith("Qpipe")]:
            delattr(context.code, name)


def _answer(context: Context, path: str, text: str, action: str, entry: Json) -> Json:
    with _tidily(context, path):
        for line in text.split("\n"):
            with suppress(*[QSharpError] * ("body intrinsic" in line)):  # which it may have already
                context.eval(line)
        if action != "interpret":
            return str(context.compile(entry)) if action == "compile" else context.eval(entry)
        name, kinds, cases, _ = entry
        return [row(getattr(context.code, name), kinds, case) for case in cases]


def _wrapper(context: Context, path: str) -> str:
    """qdk tells the type of a function only in a complaint, and never its parameters' names."""
    said = ""
    try:
        context.eval(f"{{ let qpipeType : Unit = {path}; }}")
    except QSharpError as error:
        said = re.sub(r"\s*\n\s*\|?\s*", " ", str(error))
    if not (found := re.search(r"expected Unit, found \(([\w\s,()\[\]]*) -> ([^>]*)\) ,-\[", said)):
        raise CompileError(_HERE, f"{path} is no function of plain values", hint=_HINT)
    tokens = Tokens(found[1])
    is_a_tuple = tokens.partner.get(0) == len(tokens.words) - 2
    members = tokens.members(0) if is_a_tuple else [range(len(tokens.words))]
    types = ["".join(tokens.words[k] for k in member) for member in members]
    parameters = ", ".join(f"arg{k} : {type_}" for k, type_ in enumerate(types))
    arguments = ", ".join(f"arg{k}" for k in range(len(types)))
    return f"function QpipeLive({parameters}) : {found[2]} {{ {path}({arguments}) }}"


def read_live(function: Callable[..., Any], request: Request) -> Function:
    """qdk compiles by name, and each evaluation gives every name a new object."""
    context, path = vars(function).get("_qdk_context"), function.__name__
    owner, name = _place(context, path)
    if getattr(owner, name, None) is not function:
        message = f"{path} may have been defined anew since it was taken"
        raise CompileError(_HERE, message, hint="take it from qdk.code again")
    with _tidily(context, path):
        text = _wrapper(context, path)
    source = Live(_HERE.file, encode(text), answer=partial(_answer, context, path))
    made = read_function(source, chosen_function(source, None), request)
    return replace(made, name=name, location=_HERE)
