"""The work that searches may still do. It is counted in steps, so that every machine agrees."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar, TypeVarTuple

from qpipe.ir.support.deadlines import NEVER, Deadline, heed

Arguments = TypeVarTuple("Arguments")
T = TypeVar("T")


@dataclass
class Budget:
    steps: float  # one is meant to take about a nanosecond
    deadline: Deadline = NEVER
    whole: "Budget | None" = None
    spent: float = 0

    @property
    def is_spent(self) -> bool:
        return self.steps <= 0 or self.deadline.passed

    def spend(self, steps: float) -> None:
        self.steps -= steps
        self.spent += steps
        if self.whole:
            self.whole.spend(steps)

    def part(self, steps: float) -> "Budget":
        """What the part spends, the whole spends too."""
        return Budget(min(steps, self.steps), self.deadline, self)

    def run(
        self, kernel: Callable[[*Arguments, float, float], tuple[T, int]], *arguments: *Arguments
    ) -> T:
        """Calls a kernel that takes its steps and seconds last, and says how many steps it took."""
        heed()
        result, spent = kernel(*arguments, self.steps, self.deadline.remaining)
        self.spend(spent)
        return result
