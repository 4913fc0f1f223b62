"""Lets the routes that undo a function for every input serve one that has promises."""

from collections.abc import Callable, Iterator

from qpipe.ir.caveats import CAVEATS
from qpipe.ir.module import Function
from qpipe.ir.promises import is_promised
from qpipe.ir.support.errors import CompileError
from qpipe.passes.budgets import OverBudgetError

Route = Callable[[Function], Function]

_ASSUME = "an assert promises nothing; in Python, qpipe.assume says that an input never comes"


def has_a_say(function: Function) -> bool:
    return is_promised(function) or function[CAVEATS].traps


def _candidates(function: Function, completed: Route) -> Iterator[Function]:
    yield function
    if is_promised(function) and (whole := completed(function)).body is not function.body:
        yield whole


def in_place(function: Function, as_it_is: Route, completed: Route) -> Function:
    for candidate in _candidates(function, completed):
        try:
            return as_it_is(candidate)
        except OverBudgetError:
            raise
        except CompileError as error:
            refusal = error
    if function[CAVEATS].traps:
        refusal.hint = f"{_ASSUME}\n{refusal.hint}".strip()
    raise refusal
