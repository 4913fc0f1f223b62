"""What all passes that make gates within a budget of helpers share."""

import sys
from dataclasses import replace

from qpipe.ir.module import Function
from qpipe.ir.support.errors import CompileError, counted
from qpipe.passes.base import PassContext, option


class OverBudgetError(CompileError):
    """`fewest` is a budget that works. Both are counted as the user gives them."""

    budget: int
    fewest: int


def budget_option(*, primary: bool = True) -> int | None:
    meaning = "most helper qubits in the final circuit"
    return option(default=None, primary=primary, minimum=0, help=meaning)


def budget_of(function: Function, helpers: int | None) -> int | None:
    """The helpers that a circuit may have. A gathered control takes one, which can leave -1."""
    asked = None if helpers is None else helpers - function.form.gathered
    given = [budget for budget in (asked, function.budget) if budget is not None]
    return min(*given, sys.maxsize) if given else None  # it must fit a machine word


def over_budget(
    function: Function, budget: int, fewest: int, pass_name: str, what: str = "circuit"
) -> OverBudgetError:
    """Both numbers are helpers of the circuit, as `budget_of` gives them."""
    budget, fewest = (count + function.form.gathered for count in (budget, fewest))
    error = OverBudgetError(
        function.location,
        f"found no {what} for @{function.name} within {counted(budget, 'helper')}",
        note=f"the smallest {what} found needs {fewest}",
        hint=f"use {pass_name}={fewest}",
    )
    error.budget, error.fewest = budget, fewest
    return error


def within_budget(function: Function, helpers: int | None, pass_name: str) -> Function:
    """For a pass that can add helpers to a circuit, but take none away."""
    budget = budget_of(function, helpers)
    if budget is not None and function.helpers > budget:
        error = over_budget(function, budget, function.helpers, pass_name)
        error.hint = "give the budget to the pass that makes the gates, as in pebble=N"
        raise error
    return replace(function, budget=budget)


def only_names_the_fewest(context: PassContext) -> bool:
    """Whether nobody goes on to compile for the budget that a refusal names."""
    return context.downstream.cost_model.helpers == "any"


def may_drop(function: Function, context: PassContext) -> bool:
    """Whether a helper may be measured away, as in the spooky pebble game."""
    is_inverted = function.form.adjoint and function.form.oracle == "clean"
    return context.downstream.measures and context.downstream.takes_measurements and not is_inverted
