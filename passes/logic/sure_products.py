"""Finds ANDs that some least network is sure to have.

If a product of known signals is a sum of outputs and known signals, any network spans it. So it can
take the place of the last AND in that sum, and nothing is lost by building it first.
"""

from collections.abc import Iterator, Sequence
from itertools import combinations
from typing import NamedTuple

from qpipe.ir.analysis.sat import Deadline
from qpipe.passes.logic.small_tables import Plan
from qpipe.passes.logic.spans import Span, sum_of

_STEPS = 4_000_000  # an operand costs the square of the number of signals


class Start(NamedTuple):
    plan: Plan
    signals: list[int]  # the inputs and the products of the plan
    missing: list[int]  # a basis of the outputs that are not yet sums of signals
    is_stuck: bool  # no product of these signals gives one, so an AND must go to something else


def _operands(count: int) -> Iterator[int]:
    """Short sums first. Of a, b and a ^ b, which give the same AND, one lacks the last signal."""
    for size in range(1, count):
        yield from map(sum, combinations([1 << k for k in range(count - 1)], size))


def _partner(operand: int, signals: Sequence[int], known: Span, wanted: Span) -> int | None:
    """The product is linear in the other operand, so that is solved for."""
    products = Span()
    for k, signal in enumerate(signals):
        rest = wanted.remainder(operand & signal)
        left, summands = products.reduce(rest)
        if not left and (partner := sum_of(summands | 1 << k, signals)) & operand not in known:
            return partner
        products.add(rest)
    return None


def sure_start(basis: Sequence[int], inputs: Sequence[int], deadline: Deadline) -> Start:
    """All tables are 0 at 0, so constants are of no use."""
    plan: Plan = []
    signals, steps = list(inputs), _STEPS
    known, wanted = Span(inputs), Span([*inputs, *basis])
    is_stuck = False
    while len(plan) < len(basis) and not is_stuck and steps > 0 and not deadline.passed:
        for summands in _operands(len(signals)):
            steps -= len(signals) ** 2
            operand = sum_of(summands, signals)
            if partner := _partner(operand, signals, known, wanted):
                plan.append((operand, partner))
                signals.append(operand & partner)
                known.add(operand & partner)
                break
            if steps <= 0 or deadline.passed:
                break
        else:
            is_stuck = True
    return Start(plan, signals, [table for table in basis if known.add(table)], is_stuck)
