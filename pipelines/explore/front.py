"""What trying a pipeline can give, and the Pareto front of the circuits among that."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

AXES = ("qubits", "t_count", "t_depth")


@dataclass(frozen=True)
class Point:
    """A checked circuit."""

    pipeline: str
    costs: dict[str, Any]  # the fields of `Costs`
    verification: str

    @property
    def place(self) -> tuple[int, ...]:
        return tuple(self.costs[axis] for axis in AXES)

    def entry(self) -> dict[str, Any]:
        """As the report has it."""
        return {**self.costs, "verification": self.verification, "pipeline": self.pipeline}


@dataclass(frozen=True)
class Refusal:
    """The pipeline gives no checked circuit for this input, and never will."""

    pipeline: str
    message: str
    status: int = 1  # the exit status of a compile
    fewest: int | None = None  # a budget that works


@dataclass(frozen=True)
class Failure:
    """Something broke. It is never saved, so the next run tries again."""

    pipeline: str
    message: str
    status: int = 1
    is_wrong: bool = False  # the check found a wrong circuit


Outcome = Point | Refusal | Failure


def pareto_front(outcomes: Iterable[Outcome]) -> list[Point]:
    """By rising qubits. Of equal points, that with the fewest gates and the shortest text stays."""
    points = sorted(
        (outcome for outcome in outcomes if isinstance(outcome, Point)),
        key=lambda point: (point.place, point.costs["gates"], len(point.pipeline), point.pipeline),
    )
    front: list[Point] = []
    for point in points:  # whatever beats a point comes before it
        if not any(all(map(int.__le__, kept.place, point.place)) for kept in front):
            front.append(point)
    return front
