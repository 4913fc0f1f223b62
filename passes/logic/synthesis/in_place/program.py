"""Gates and calls on sums of wires, before any CNOT has been chosen, and what they cost.

Sums and directions are those of `stage.py`, with helpers in the place of steps.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from qpipe.ir.analysis.cost_models import T_PER_AND
from qpipe.ir.circuit import ARITY, KIND, Kind
from qpipe.ir.logic import Network
from qpipe.ir.module import Form, Function, Port
from qpipe.ir.rev import Reversible
from qpipe.passes.base import PassContext

Lower = Callable[[Function, int | None, PassContext], Function]


class Action(NamedTuple):
    """A gate on one target, or else a body on its controls, reads, owns and flips, in that order.

    What it reads does not change along the directions that it writes. AND takes the helpers that
    it owns, and UNAND gives them back.
    """

    kind: Kind
    reads: Sequence[int] = ()
    owns: Sequence[tuple[int, int]] = ()  # sums, each with the direction that changes it alone
    flips: Sequence[int] = ()  # directions
    controlled: bool = False
    body: "Reversible | SumProgram | None" = None

    def operands(self, controls: int) -> int:
        return controls * self.controlled + len(self.reads) + len(self.owns) + len(self.flips)


def each_alone(totals: Sequence[int]) -> list[tuple[int, int]]:
    """Wires or helpers, for an action to own."""
    return [(total, total) for total in totals]


def flip(direction: int, *reads: int, controlled: bool = False) -> list[Action]:
    return [Action(Kind.X, reads, (), (direction,), controlled)] if direction else []


def taken(helper: int, *reads: int, controlled: bool = False) -> Action:
    return Action(Kind.AND, reads, [(helper, helper)], (), controlled)


def given_back(helper: int, *reads: int, into: int = 0, controlled: bool = False) -> Action:
    """`into` are the wires that the helper is added to first."""
    return Action(Kind.UNAND, reads, [(helper, helper | into)], (), controlled)


@dataclass(frozen=True, eq=False)
class SumProgram:
    """One whose `lacks` is set could not be made, and needs that many helpers."""

    width: int
    controls: int
    actions: Sequence[Action]
    results: Sequence[int] | None = None  # what the wires are to hold in the end, if not themselves
    lacks: int = 0

    def helpers_of(self, action: Action) -> list[int]:
        """Those that it takes or gives back."""
        owned = (total for total, _ in action.owns if total >> self.width + 1)
        return [] if action.kind == Kind.X else list(owned)

    @cached_property
    def in_use(self) -> list[int]:
        """The helpers that are held during each action."""
        counts, held = [], 0
        for action in self.actions:
            change = len(self.helpers_of(action))
            held += change * (action.kind == Kind.AND)
            counts.append(held)
            held -= change * (action.kind == Kind.UNAND)
        return counts

    @cached_property
    def helpers(self) -> int:
        def inner(action: Action) -> int:
            if isinstance(action.body, Reversible):
                return action.body.qubits - action.operands(self.controls)
            return action.body.helpers if action.body else 0

        needs = (held + inner(a) for a, held in zip(self.actions, self.in_use, strict=True))
        return max([self.lacks, *needs])


@dataclass(frozen=True)
class InPlaceJob:
    """How some part of an oracle is to be compiled."""

    function: Function  # the whole, for its name and place
    lower: Lower
    context: PassContext
    budget: int | None
    controls: int
    # Programs are always made forwards, and run backwards in the end. Circuits cannot be.
    adjoint: bool
    depth: int = 0  # of blocks within blocks
    known: dict[object, SumProgram | None] = field(default_factory=dict)
    undoings: dict[object, Network | None] = field(default_factory=dict)

    @property
    def measuring(self) -> bool:
        return self.context.downstream.measures

    def part(self, network: Network, form: Form) -> Function:
        inputs = (Port("x", network.inputs),) * (network.inputs > 0)
        outputs, location = (Port("y", len(network.outputs)),), self.function.location
        return Function(self.function.name, inputs, outputs, network, form, location=location)

    def less(self, helpers: int) -> "InPlaceJob":
        return self if self.budget is None else replace(self, budget=self.budget - helpers)

    def has_room(self, helpers: int) -> bool:
        return self.budget is None or helpers <= self.budget

    def fits(self, program: SumProgram | None) -> bool:
        return program is not None and self.has_room(program.helpers)

    def raised_for(self, program: SumProgram) -> "InPlaceJob":
        """Once a part does not fit, the others only serve to find the budget that works."""
        return self if self.fits(program) else replace(self, budget=program.helpers)

    def _gate_price(self, kind: int, controls: int) -> int:
        """In T gates, as the later passes will make it."""
        if controls < 2:
            return 0
        toffoli, unand = self.context.downstream.toffoli_price, self.context.downstream.unand_price
        if controls > 2 and not self.has_room(controls - 2):
            return 4 * (controls - 2) * toffoli
        if kind == Kind.X:
            last = T_PER_AND if self.measuring and controls == 2 and self.has_room(1) else toffoli
        else:
            last = T_PER_AND if kind == Kind.AND else unand
        return last + (controls - 2) * (T_PER_AND + unand)

    def _circuit_price(self, circuit: Reversible) -> int:
        counts = np.bincount(circuit.gates[:, ARITY] * len(Kind) + circuit.gates[:, KIND]).tolist()
        used = ((*divmod(code, len(Kind)), count) for code, count in enumerate(counts) if count)
        return sum(self._gate_price(kind, arity) * count for arity, kind, count in used)

    def price(self, program: SumProgram) -> int:
        total = 0
        for action, held in zip(program.actions, program.in_use, strict=True):
            job, operands = self.less(held), action.operands(program.controls)
            if isinstance(action.body, Reversible):
                total += job.less(action.body.qubits - operands)._circuit_price(action.body)
            elif action.body:
                total += job.price(action.body)
            else:
                total += job._gate_price(action.kind, operands - 1)
        return total

    def best(self, programs: Iterable[SumProgram | None]) -> SumProgram | None:
        """The cheapest that fits, or else the narrowest."""
        found = [program for program in programs if program]
        if len(found) > 1 and (fitting := list(filter(self.fits, found))):
            return min(fitting, key=lambda program: (self.price(program), program.helpers))
        return min(found, key=lambda program: program.helpers, default=None)

    def program(self, width: int, actions: Sequence[Action], lacks: int = 0) -> SumProgram:
        return SumProgram(width, self.controls, actions, None, lacks)

    def joined(self, width: int, programs: Sequence[SumProgram]) -> SumProgram:
        """Only the last may have `results`."""
        actions = [action for program in programs for action in program.actions]
        lacks = max((program.lacks for program in programs), default=0)
        return SumProgram(
            width, self.controls, actions, programs[-1].results if programs else None, lacks
        )
