"""Replaces real functions by piecewise polynomials that stay within a bound."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from qpipe.ir.caveats import CAVEATS, Approximation
from qpipe.ir.chain import Relation, with_hints
from qpipe.ir.equivalence.programs.substitutes import Substitute, Substitutes
from qpipe.ir.module import Dialect, Function
from qpipe.ir.support.errors import NOWHERE, UsageError
from qpipe.ir.word import Dataflow, Op, floats, pruned
from qpipe.ir.word.builder import Builder, rebuilt
from qpipe.ir.word.wires import Wire
from qpipe.passes.base import Pass, PassContext, option
from qpipe.passes.word.approx.fitting import Piecewise, Problem
from qpipe.passes.word.approx.task import FUNCTIONS, NumberFormat, Task
from qpipe.passes.word.identities import before_widening, exact_fixed

Span = tuple[float, float]

_MOST_DEPTH = 8
_MOST_DEGREE = 12


class _Use(NamedTuple):
    name: str
    operand: int  # a float


def _use_at(ops: tuple[Op, ...], value: int) -> _Use | None:
    op = ops[value]
    if op.opcode == "fdiv":
        top, bottom = ops[op.args[0]], ops[op.args[1]]
        if top.attribute == (floats.encode(1.0, op.width),) and top.opcode == "const":
            is_root = bottom.opcode == "fsqrt"
            return _Use("rsqrt", bottom.args[0]) if is_root else _Use("reciprocal", op.args[1])
    return (
        _Use(op.opcode[1:], op.args[0])
        if op.opcode.startswith("f") and op.opcode[1:] in FUNCTIONS
        else None
    )


def _span(b: Builder, value: int, results: dict[int, Span], depth: int = 0) -> Span | None:
    """The range of a float that is worked out from constants and earlier approximations."""
    op = b.ops[value]
    if value in results or depth > _MOST_DEPTH:
        return results.get(value)
    if op.opcode == "const":
        return (floats.decode(op.attribute[0], op.width),) * 2
    is_negation = op.opcode == "xor" and b.constant(op.args[1]) == 1 << op.width - 1
    if not is_negation and op.opcode not in ("fadd", "fmul", "fconvert"):
        return None
    spans = [_span(b, arg, results, depth + 1) for arg in op.args[: 2 - is_negation]]
    first, second = spans[0], spans[-1]
    if first is None or second is None:
        return None
    if op.opcode in ("fadd", "fmul"):
        ends = [x + y if op.opcode == "fadd" else x * y for x in first for y in second]
    else:
        ends = [-end if is_negation else end for end in first]
    rounded = [floats.decode(floats.encode(end, op.width), op.width) for end in ends]
    return min(rounded), max(rounded)


@dataclass(frozen=True, kw_only=True)
class Approx(Pass):
    """Replace real functions by polynomials, within a bound on each or on the whole result."""

    name = "approx"
    consumes = Dialect.WORD
    relation = Relation.APPROXIMATES
    reshapes = True

    error: float = option(
        default=1e-3,
        primary=True,
        minimum=1e-14,
        help="the largest absolute error of each function",
    )
    low: float | None = option(default=None, help="the least argument; else that of its type")
    high: float | None = option(default=None, help="the greatest argument; else that of its type")
    total: float | None = option(
        default=None, minimum=1e-14, help="the largest absolute error of the whole real result"
    )
    degree: int | None = option(default=None, minimum=0, help="with total: that of the polynomials")
    effort: int = option(default=2, minimum=0, help="with total: how long to search")

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.total is None and (self.degree is not None or self.effort != Approx.effort):
            raise UsageError(NOWHERE, "approx takes degree and effort only with total")
        if self.total is not None and self.error != Approx.error:
            hint = "error bounds each function, and total the whole result"
            raise UsageError(NOWHERE, "approx takes either error or total", hint=hint)
        if not math.isfinite(self.total or 0) or (self.degree or 0) > _MOST_DEGREE:
            raise UsageError(
                NOWHERE, f"approx needs a finite total, and a degree of at most {_MOST_DEGREE}"
            )

    def _task(
        self, b: Builder, name: str, operand: int, result: NumberFormat, results: dict[int, Span]
    ) -> tuple[Task, Wire]:
        derived = _span(b, operand, results)
        operand = before_widening(b, operand)
        x, source, low, high = Wire(b, operand), NumberFormat(b.width(operand)), -math.inf, math.inf
        if fixed := exact_fixed(b, operand):
            x, source = fixed[0], NumberFormat(len(fixed[0]), fixed[1])
            low, high = (math.ldexp(end, -fixed[1]) for end in b.facts[x.value].signed_range)
        low = low if self.low is None else max(low, self.low)
        high = high if self.high is None else min(high, self.high)
        low, high = derived or (low, high)
        task = Task(name, source, result, low, high, self.error)
        if not -math.inf < low <= high < math.inf:
            raise task.refuse(
                "it needs a finite range that is not empty", "state one with low= and high="
            )
        return task, x

    def run(self, function: Function, context: PassContext) -> Function:
        if self.total is None:
            return self._each_function(function)
        from qpipe.passes.word.approx.total import approximated

        floats = self.low, self.high
        return approximated(function, context, self.total, floats, self.degree, self.effort)

    def _each_function(self, function: Function) -> Function:
        body, found = function.body_as(Dataflow), list[Approximation]()
        ops, readers, image = body.ops, body.readers(), dict[int, int]()
        results: dict[int, Span] = {}
        solved: dict[Task, tuple[Problem, Piecewise, Approximation]] = {}
        sites: dict[Substitute, tuple[Builder, int]] = {}
        # A conversion of the result is built along with it, and so is a root under a reciprocal.
        uses = {value: use for value in range(len(ops)) if (use := _use_at(ops, value))}
        for value, op in enumerate(ops):
            inner = op.args[-1] if op.args else -1
            converts = op.opcode in ("ftoi", "fconvert") and op.width <= 64
            if inner in uses and readers[inner] == 1 and ops[inner].opcode != "ftoi":
                if converts:
                    uses[value] = uses.pop(inner)
                elif value in uses and uses[value].name == "rsqrt":
                    del uses[inner]

        def rule(b: Builder, value: int, args: list[int]) -> int:
            op = ops[value]
            image.update(zip(op.args, args, strict=True))
            if value not in uses:
                return b.copy(op, args)
            result = NumberFormat(op.width, op.attribute[0] if op.opcode == "ftoi" else None)
            task, x = self._task(b, uses[value].name, image[uses[value].operand], result, results)
            if task not in solved:
                solved[task] = task.solve()
                found.append(solved[task][2])
            built = task.build(*solved[task][:2], x).value
            sites[Substitute(value, uses[value].operand, solved[task][2])] = b, built
            if result.fraction is None:
                results[built] = task.image()
            return built

        with np.errstate(all="ignore"):
            body = rebuilt(body, rule)
        if not sites:
            return function.with_body(body)
        builders, built = zip(*sites.values(), strict=True)
        approximations = *function[CAVEATS].approximations, *found
        caveats = replace(function[CAVEATS], approximations=approximations)
        substitutes = Substitutes(tuple(sites), pruned(builders[0].ops, built))
        return with_hints(function.with_body(body).having(CAVEATS, caveats), substitutes)
