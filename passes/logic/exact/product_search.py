"""Builds truth tables product by product, and guesses only the ANDs that give no output.

If a product of known signals is a sum of outputs and known signals, every network spans it. So it
can take the place of the last AND in that sum, and nothing is lost by building it first. Where
there is no such product, the next AND of a least network is one of the others, and each is tried.
"""

from collections.abc import Iterator, Sequence
from itertools import combinations
from typing import NamedTuple

from qpipe.ir.support.deadlines import Deadline
from qpipe.ir.support.gf2 import Span, sum_of
from qpipe.passes.logic.truth_tables.small_tables import Plan


class Progress(NamedTuple):
    """All tables are 0 at 0, so constants are of no use."""

    plan: Plan
    signals: list[int]  # the inputs and the products of the plan
    missing: list[int]  # a basis of the outputs that are not yet sums of signals

    def with_product(self, a: int, b: int) -> "Progress":
        signals = [*self.signals, a & b]
        known = Span(signals)
        return Progress([*self.plan, (a, b)], signals, list(filter(known.add, self.missing)))


def _sums(signals: Sequence[int]) -> Iterator[int]:
    """The short ones first."""
    bits = [1 << k for k in range(len(signals))]
    for size in range(1, len(signals) + 1):
        yield from (sum_of(sum(chosen), signals) for chosen in combinations(bits, size))


def _partner(operand: int, signals: Sequence[int], known: Span, wanted: Span) -> int | None:
    """The product is linear in the other operand, so that is solved for."""
    products = Span()
    for k, signal in enumerate(signals):
        rest = wanted.remainder(operand & signal)
        if not products.add(rest):
            partner = sum_of(products.reduce(rest)[1] | 1 << k, signals)
            if partner & operand not in known:
                return partner
    return None


class ProductSearch:
    """A search that ends without an answer proves that there is none, unless it `gave_up`."""

    def __init__(self, steps: int, deadline: Deadline) -> None:
        self._steps, self._deadline = steps, deadline
        self.gave_up = False

    def _may_spend(self, steps: int) -> bool:
        self._steps -= steps
        self.gave_up |= self._steps < 0 or self._deadline.passed
        return not self.gave_up

    def _sure_product(self, stage: Progress) -> tuple[int, int] | None:
        signals = stage.signals
        known, wanted = Span(signals), Span(signals + stage.missing)
        # Any two of a, b and a ^ b give the same AND up to a sum, and one lacks the last signal.
        for operand in _sums(signals[:-1]):
            if not self._may_spend(len(signals) * (len(signals) + len(stage.missing))):
                break
            if partner := _partner(operand, signals, known, wanted):
                return operand, partner
        return None

    def advance(self, stage: Progress) -> Progress:
        """Adds the products that need no guess."""
        while stage.missing and (operands := self._sure_product(stage)):
            stage = stage.with_product(*operands)
        return stage

    def _guesses(self, stage: Progress) -> Iterator[tuple[int, int]]:
        known, seen, earlier = Span(stage.signals), {0}, list[int]()
        for b in _sums(stage.signals):
            for a in earlier:
                if not self._may_spend(len(stage.signals)):
                    return
                if (product := known.remainder(a & b)) not in seen:
                    seen.add(product)
                    yield a, b
            earlier.append(b)

    def finish(self, stage: Progress, guesses: int) -> Plan | None:
        """From a stage that cannot advance."""
        if not stage.missing:
            return stage.plan
        for operands in self._guesses(stage) if guesses else ():
            if plan := self.finish(self.advance(stage.with_product(*operands)), guesses - 1):
                return plan
        return None
