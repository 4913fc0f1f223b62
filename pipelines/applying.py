"""Runs one pass: verifies what it gives, times it, and prints the IR."""

import sys
import time
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Literal, NamedTuple, TypeVar

from qpipe.ir.analysis.views import as_gates
from qpipe.ir.caveats import INEXACT
from qpipe.ir.chain import CHAIN, Link, Relation, chain_of
from qpipe.ir.composite import callees, leaves, with_callees
from qpipe.ir.composite.meanings import IS_FIXED
from qpipe.ir.composite.rows import ROW, row_leaf, row_width
from qpipe.ir.equivalence.solvers.search import Effort
from qpipe.ir.gates.placement import PLACEMENT
from qpipe.ir.module import Composite, Function
from qpipe.ir.support.deadlines import NEVER, Deadline
from qpipe.ir.support.errors import (
    NOWHERE,
    CompileError,
    InternalError,
    MalformedError,
    QpipeError,
    require,
)
from qpipe.ir.support.processes import Tasks
from qpipe.ir.support.progress import doing
from qpipe.ir.verifier import verify
from qpipe.passes.base import Measure, Pass, PassContext
from qpipe.passes.budgets import within_budget
from qpipe.pipelines.linking import linked
from qpipe.pipelines.steps import (
    built_in,
)
from qpipe.pipelines.targets import marked

T = TypeVar("T")
Check = Literal["auto", "prove", "off"]


@dataclass(frozen=True)
class Settings:
    check: Check = "auto"
    seed: int = 0
    jobs: int = 1
    deadline: Deadline = NEVER
    print_after_all: bool = False

    @property
    def effort(self) -> Effort:
        return Effort(self.check == "prove", self.seed, self.jobs, self.deadline)


class Timing(NamedTuple):
    name: str
    seconds: float


class PassCrashError(InternalError):
    """A pass raised, or gave invalid IR. Running `step` on `function` does it again."""

    step: Pass
    function: Function


def _run(
    step: Pass, function: Function, context: PassContext, measures: Collection[Measure]
) -> Function:
    """Routed or inexact gates are no oracle to a pass: their helpers need not end at 0."""
    if not ((placement := function[PLACEMENT]) or function[INEXACT]):
        return marked.run_around_marks(step, function, context, measures)
    function = within_budget(function, getattr(step, "helpers", None), step.name)
    gates = as_gates(function).having(INEXACT, function[INEXACT])
    result = marked.run_around_marks(step, gates, context, measures)
    if placement and result[PLACEMENT]:
        message = f"@{function.name} is on a device already"
        raise CompileError(function.location, message, hint="route it once, from its source")
    if placement and (result.helpers or placement.missing_edge(result.circuit)):
        message = f"{step.name} takes @{function.name} off the edges of its device"
        raise CompileError(function.location, message, hint=f"put {step.name} before route")
    placement, inexact = placement or result[PLACEMENT], result[INEXACT] or function[INEXACT]
    return function.with_body(result.body).having(PLACEMENT, placement).having(INEXACT, inexact)


class Applier:
    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.timings: list[Timing] = []
        self._measures: frozenset[Measure] = frozenset()  # that the running pipeline serves

    def spread(self, tasks: Sequence[Callable[[], T]]) -> Tasks[T]:
        """For tasks that run passes, and share nothing else."""
        jobs = 1 if self.settings.print_after_all else self.settings.jobs
        return Tasks(tasks, jobs, self.timings)

    def _on_callees(self, step: Pass, function: Function, context: PassContext) -> Function:
        dialect = step.produces or function.dialect
        fixed = [own for own in callees(function) if own[IS_FIXED] and not step.only_lowers]
        spared = {id(part) for own in fixed for part in (own, *callees(own))}
        changed = [own for own in leaves(function) if id(own) not in spared and not own[ROW]]
        with self.spread([partial(self.apply, step, own, context) for own in changed]) as tasks:
            new = dict(zip(map(id, changed), tasks.each("callee"), strict=True))
        for own in (*callees(function), function):
            if id(own) in spared or id(own) in new:
                new.setdefault(id(own), own)
                continue
            if action := own[ROW]:
                new[id(own)] = row_leaf(action, row_width(own), dialect)
                continue
            made = with_callees(own, new, dialect)
            if own is function:
                made = within_budget(made, getattr(step, "helpers", None), step.name)
            else:  # only the whole is held to a budget
                made = replace(made, budget=None)
            new[id(own)] = made.having(CHAIN, chain_of(own).then(Link(own, made, step=step)))
        return new[id(function)]

    def apply(self, step: Pass, function: Function, context: PassContext) -> Function:
        if isinstance(function.body, Composite) and not step.takes_calls:
            if step.relation == Relation.EQUAL:
                return self._on_callees(step, function, context)
            function = self.apply(built_in("inline"), function, context)
        started = time.perf_counter()
        try:
            with doing(f"{step.name} @{function.name}"):
                result = _run(step, function, context, self._measures)
            self.timings.append(Timing(step.name, time.perf_counter() - started))
            require(isinstance(result, Function), "it returned no function")
            verify(result)
            require(result.dialect == (step.produces or function.dialect), "the dialect is wrong")
            result = linked(step, function, result)
            if function.budget is not None:
                require(
                    result.budget is not None and result.budget <= function.budget,
                    "the budget was raised",
                )
        except QpipeError as error:
            error.origin = step.name
            error.location = function.location if error.location == NOWHERE else error.location
            raise
        except MemoryError:
            raise
        except Exception as error:
            what = (
                "gave invalid IR"
                if isinstance(error, MalformedError)
                else f"raised {type(error).__name__}"
            )
            crash = PassCrashError(
                function.location, f"{step.name} {what} on @{function.name}: {error}"
            )
            crash.step, crash.function = step, function
            raise crash from error
        if self.settings.print_after_all:
            from qpipe.ir.formats.qp.printer import print_function

            print(f"; after {step}\n{print_function(result)}", file=sys.stderr)
        return result
