"""Transformation-based synthesis: gates that turn a table into the identity, in reverse."""

import math
import sys
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from qpipe.ir.analysis.tables import Bits, bits_of
from qpipe.ir.chain import Relation
from qpipe.ir.circuit import ARITY, NONE, TARGET, Kind
from qpipe.ir.equivalence.networks.refinement import results_of
from qpipe.ir.equivalence.solvers.budget import Budget
from qpipe.ir.gates.controlled import controlled
from qpipe.ir.module import Dialect, Function
from qpipe.ir.rev import Reversible
from qpipe.ir.support.deadlines import NEVER, Deadline
from qpipe.ir.support.errors import CompileError
from qpipe.ir.support.native import kernels
from qpipe.ir.table import Permutation
from qpipe.passes.base import Pass, PassContext, option
from qpipe.passes.budgets import budget_of, budget_option, over_budget
from qpipe.passes.table.columns import Prices, by_columns
from qpipe.passes.table.embed import MOST_LISTED_BITS, Embed

_BY_ROWS = "basic", "bidirectional", "reed-muller"  # kernels/rev/transform.hpp has the same order
_RIVALS = "bidirectional", "reed-muller", "basic"  # the likeliest to win first
_FIRST_PLAN_STEPS = 1.5e10
_STEPS = 2e9  # for each unit of effort


def _prices(function: Function, context: PassContext) -> Prices:
    """Mostly of gates, with X gates for negations. Mostly of Toffolis if they will be expanded."""
    own = function.form.controls
    counts = range(own, own + MOST_LISTED_BITS + 2)
    if context.downstream.gate_set.is_final:
        return Prices(tuple(2 + k if k < 2 else 16 * k - 4 for k in counts), 1)
    return Prices(tuple(16 + k for k in counts), 7)


def _price(circuit: Reversible, prices: Prices) -> int:
    plain = np.take(prices.by_controls, circuit.gates[:, ARITY], mode="clip").sum()
    return int(plain + prices.per_negation * np.count_nonzero(circuit.controls & 1))


def _sides(images: tuple[int, ...], width: int) -> tuple[Bits, Bits]:
    """The states before and after, with a row for each qubit."""
    starts, ends = (bits_of(side, width).T for side in (range(len(images)), images))
    return starts.astype(np.bool_, order="C"), ends.astype(np.bool_, order="C")


def _by_rows(
    sides: tuple[Bits, Bits], method: str, most_gates: int = sys.maxsize, deadline: Deadline = NEVER
) -> Reversible | None:
    found = kernels.transform_rows(*sides, _BY_ROWS.index(method), most_gates, deadline.remaining)
    if found is None:
        return None
    targets, arities, controls = found
    gates = np.tile(np.array([Kind.X, 0, 0, NONE, NONE], dtype=np.int32), (len(targets), 1))
    gates[:, TARGET], gates[:, ARITY] = targets, arities
    return Reversible(len(sides[0]), gates, controls.astype(np.int32))


@dataclass(frozen=True, kw_only=True)
class Tbs(Pass):
    """Compute the function in place on the fewest qubits, by transformation-based synthesis."""

    name = "tbs"
    consumes = (Dialect.LOGIC, Dialect.TABLE)
    produces = Dialect.REV
    relation = Relation.REFINES
    reshapes = True

    method: Literal["best", "basic", "bidirectional", "reed-muller", "columns"] = option(
        default="best", primary=True, help="best tries the others and keeps the cheapest"
    )
    effort: int = option(default=1, minimum=0, help="how long the method by columns searches")
    helpers: int | None = budget_option(primary=False)

    def _circuit(self, function: Function, context: PassContext) -> Reversible | None:
        table, prices = function.body_as(Permutation), _prices(function, context)
        if self.method in _BY_ROWS:
            return _by_rows(_sides(table.images, table.width), self.method)
        sides = _sides(table.images[: 1 << function.input_bits], table.width)
        results = np.flatnonzero(results_of(function)).tolist()
        deadline, is_alone = context.deadline.for_a_search(), self.method == "columns"
        first = Budget(math.inf if is_alone else _FIRST_PLAN_STEPS, deadline)
        later = Budget(_STEPS * min(self.effort, sys.maxsize), deadline)
        best = by_columns(*sides, results, prices, context.seed, first, later)
        for method in () if is_alone and best is not None else _RIVALS:
            if best is None:
                best = _by_rows(sides, method)
                continue
            most_gates = _price(best, prices) // prices.by_controls[0]
            if (rival := _by_rows(sides, method, most_gates, deadline)) is not None:
                best = min(best, rival, key=lambda circuit: _price(circuit, prices))
        return best

    def run(self, function: Function, context: PassContext) -> Function:
        if not isinstance(function.body, Permutation) or function.form.oracle != "in-place":
            function = Embed().run(function, context)
        if (states := len(function.body_as(Permutation))) > 1 << MOST_LISTED_BITS:
            message = f"@{function.name} lists {states:,} states, and the limit is "
            raise CompileError(function.location, f"{message}{1 << MOST_LISTED_BITS:,}")
        budget = budget_of(function, self.helpers)
        if budget is not None and budget < 0:
            raise over_budget(function, budget, 0, self.name)
        circuit = self._circuit(function, context)
        assert circuit is not None
        return replace(
            function,
            body=controlled(circuit, function.form.controls, adjoint=function.form.adjoint),
            budget=budget,
        )
