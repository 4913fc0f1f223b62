"""Lists of gates that prepare a state, and their price in CNOTs."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from qpipe.ir.circuit import Gate, Kind, control
from qpipe.ir.gates.matrices import NEGLIGIBLE
from qpipe.ir.support.deadlines import Deadline


@dataclass(frozen=True)
class Preparation:
    gates: list[Gate] = field(default_factory=list)
    price: float = 0
    helpers: int = 0  # its own, and those that `decompose` will add
    phase: float = 0  # by which the gates fall short of the state

    @property
    def rank(self) -> float:
        """The more helpers a plan takes, the cheaper it must be to deserve them."""
        return self.price * (1.5 + self.helpers / 8 if self.helpers else 1)


def joined(plans: Sequence[Preparation]) -> Preparation:
    return Preparation(
        [gate for plan in plans for gate in plan.gates],
        sum(plan.price for plan in plans),
        max((plan.helpers for plan in plans), default=0),
        sum(plan.phase for plan in plans),
    )


def best(*plans: Preparation | None) -> Preparation | None:
    return min(filter(None, plans), key=lambda plan: plan.rank, default=None)


def cnot(source: int, target: int) -> Gate:
    return Gate(Kind.X, target, (control(source),))


def turn(kind: Kind, target: int, angle: float, controls: Sequence[int] = ()) -> list[Gate]:
    return [Gate(kind, target, controls, angles=(angle,))] if abs(angle) > NEGLIGIBLE else []


def undone(gates: Sequence[Gate]) -> list[Gate]:
    """The inverse of X gates, ANDs, and rotations about one axis."""
    return [
        Gate(Kind.UNAND if g.kind == Kind.AND else g.kind, g.target, g.controls, angles=angles)
        for g in reversed(gates)
        for angles in [[-angle for angle in g.angles]]
    ]


def _inexact(gate: Gate, step: float) -> int:
    """How many of its angles are no multiple of the step, once its controls have halved them."""
    step *= 2 if gate.controls else 1
    return sum(abs(math.remainder(angle, step)) > NEGLIGIBLE for angle in gate.angles)


@dataclass(frozen=True)
class Terms:
    """What a plan may use, and what that costs."""

    helpers: int
    fault_tolerant: bool  # then a rotation by an odd angle is dearer than several CNOTs
    controlled: bool  # then phases count, and all rotations are about Y or Z
    deadline: Deadline

    @property
    def rotation(self) -> float:
        return 10 if self.fault_tolerant else 1e-3

    def _price(self, gate: Gate) -> float:
        count = len(gate.controls)
        if not gate.angles:
            return 3 if count > 1 else count
        odd, unlike_clifford = _inexact(gate, math.pi / 4), _inexact(gate, math.pi / 2)
        turns = self.rotation * (0.9 * odd + 0.1 * unlike_clifford) + 1e-4
        if not count:
            return turns
        return 2 * turns + (6 * count - 4 if count - 1 <= self.helpers else 24 * count)

    def plan(self, gates: Iterable[Gate], helpers: int = 0) -> Preparation:
        gates = list(gates)
        widest = max((len(gate.controls) - 1 for gate in gates if gate.angles), default=0)
        return Preparation(
            gates, sum(map(self._price, gates)), max(helpers, min(widest, self.helpers))
        )
