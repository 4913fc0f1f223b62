"""The work that searches may still do. It is counted in steps, so that every machine agrees."""

from dataclasses import dataclass

from qpipe.ir.analysis.sat import NEVER, Deadline


@dataclass
class Budget:
    steps: float  # one is meant to take about a nanosecond
    deadline: Deadline = NEVER
    whole: "Budget | None" = None

    @property
    def limits(self) -> tuple[float, float]:
        """As a kernel takes them."""
        return self.steps, self.deadline.remaining

    @property
    def is_spent(self) -> bool:
        return self.steps <= 0 or self.deadline.passed

    def spend(self, steps: float) -> None:
        self.steps -= steps
        if self.whole:
            self.whole.spend(steps)

    def part(self, steps: float) -> "Budget":
        """What the part spends, the whole spends too."""
        return Budget(min(steps, self.steps), self.deadline, self)
