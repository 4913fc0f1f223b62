"""What a pipeline is made of, and the order in which its passes run on a function."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from qpipe.ir import table
from qpipe.ir.analysis.cost_models import CostModel
from qpipe.ir.module import Dialect, Function, Target, is_state
from qpipe.ir.support.errors import NOWHERE, CompileError, UsageError
from qpipe.passes.base import Pass
from qpipe.passes.downstream import Downstream, GateSet
from qpipe.pipelines.registry import PASSES

_LOWERINGS = {
    Dialect.CFG: "lower-word",
    Dialect.WORD: "lower-logic",
    Dialect.LOGIC: "pebble",
    Dialect.REV: "clifford-t",
}


@dataclass(frozen=True)
class Repeat:
    """Runs its steps until a round gains nothing."""

    steps: tuple["Step", ...]

    def __str__(self) -> str:
        return f"repeat({','.join(map(str, self.steps))})"


@dataclass(frozen=True)
class Named:
    """A named pipeline. Its optimisations are skipped if the function is already past them."""

    text: str
    steps: tuple["Step", ...]

    def __str__(self) -> str:
        return self.text


@dataclass(frozen=True)
class Route:
    steps: tuple[Pass, ...]
    overhead: float  # it is tried only while the budget multiplies the T gates by more than this
    vouches: bool = True  # the budget that its refusal names would also work for it


@dataclass(frozen=True)
class Choice:
    """Routes to gates, of which the best is kept. The first stands for all in a plan."""

    name: str
    cost_model: CostModel
    routes: tuple[Route, ...]
    only_unloading: bool = False  # any other oracle just takes the first

    @property
    def steps(self) -> tuple[Pass, ...]:
        return self.routes[0].steps


Step = Pass | Repeat | Named | Choice


class Recipe(NamedTuple):
    """The last form of a function that was not gates, and the steps of a pipeline since."""

    start: Function
    steps: Sequence[Step]


def passes_in(steps: Sequence[Step]) -> Iterator[Pass]:
    for step in steps:
        yield from [step] if isinstance(step, Pass) else passes_in(step.steps)


def goal_of(steps: Sequence[Step]) -> CostModel | None:
    """That of the first choice among them."""
    inner = (step for step in steps if not isinstance(step, Pass))
    goals = (step.cost_model if isinstance(step, Choice) else goal_of(step.steps) for step in inner)
    return next(filter(None, goals), None)


def stated_budget(steps: Sequence[Step]) -> tuple[int | None, str]:
    """And the step that states it. A search for the fewest helpers only starts from 0."""
    stated = [
        (helpers, step.name if isinstance(step, Choice) else own.name)
        for step in steps
        if not (isinstance(step, Choice) and step.cost_model.helpers == "fewest")
        for own in passes_in([step])
        if (helpers := getattr(own, "helpers", None)) is not None
    ]
    return min(stated, default=(None, "min-ccz"))


def downstream_of(
    later: Sequence[Step], target: Target, cost_model: CostModel | None = None
) -> Downstream:
    """From the traits of the passes that are still to come."""
    passes = list(passes_in(later))
    last = next((k for k, step in enumerate(passes) if step.gate_set.is_final), None)
    gate_sets = [step.gate_set for step in passes[: None if last is None else last + 1]]
    gate_set = max(gate_sets, key=lambda each: each.value, default=GateSet.REVERSIBLE)
    measures = target.measurement and gate_set.can_measure
    made = next((k + 1 for k, step in enumerate(passes) if step.produces == Dialect.REV), 0)
    takes_measurements = measures and all(step.takes_measurements for step in passes[made:last])
    model = cost_model or goal_of(later) or gate_set.cost_model
    prices = [price for step in passes if (price := step.rotation_price)]
    helpers, _ = stated_budget(later)
    return Downstream(gate_set, measures, takes_measurements, model, helpers, *prices[:1])


def built_in(name: str) -> Pass:
    found = PASSES.find(name)
    assert found is not None
    return found()


def _table_lowering(function: Function) -> str:
    match function.body:
        case table.Cubes(type="esop") if function.form.oracle != "in-place":
            return "cascade"
        case table.Permutation():
            return "tbs"
    return "state-prep" if is_state(function) else "lower-table"


class Planner:
    """Follows a function's dialect through the steps, and inserts the missing lowerings."""

    def __init__(self, function: Function) -> None:
        self._function = function
        self.dialect = function.dialect
        self._lowered_by: Pass | None = None
        self._lowered_in: Named | None = None  # the named pipeline that holds that pass
        self._named: Named | None = None  # the one that is being planned
        self._table_lowering = _table_lowering(function)
        self._is_state = is_state(function)

    @property
    def is_state(self) -> bool:
        return self.dialect == Dialect.TABLE and self._is_state

    def _lowering(self, wanted: Sequence[Dialect]) -> str:
        if self.dialect == Dialect.TABLE:
            return "lower-table" if Dialect.LOGIC in wanted else self._table_lowering
        is_beside = self.dialect == Dialect.LOGIC and Dialect.TABLE in wanted
        return "tabulate" if is_beside else _LOWERINGS[self.dialect]

    def lower_to(self, wanted: Sequence[Dialect]) -> Iterator[Pass]:
        while self.dialect not in wanted:
            lowering = built_in(self._lowering(wanted))
            self._table_lowering, self._is_state = lowering.lowered_by, False
            assert lowering.produces is not None
            self.dialect = lowering.produces
            yield lowering

    def can_reach(self, wanted: Sequence[Dialect]) -> bool:
        goes_back = self.dialect == Dialect.TABLE and Dialect.LOGIC in wanted
        return goes_back or not all(map(self.dialect.is_below, wanted))

    def plan(self, steps: Sequence[Step], *, lenient: bool = False) -> Iterator[Step]:
        for step in steps:
            if isinstance(step, Named):
                before = self.dialect
                outer, self._named = self._named, self._named or step
                yield from self.plan(step.steps, lenient=True)
                self._named = outer
                if self.dialect != before:
                    self._lowered_in = step
            elif isinstance(step, Choice):
                is_settled = self.is_state or self.dialect.is_below(Dialect.TABLE)
                is_settled |= step.only_unloading and not self._function.form.unloads
                first = list(self.plan(step.steps, lenient=True))
                yield from first if is_settled else [step]
            elif isinstance(step, Repeat):
                yield from self._repeat(step, lenient)
            elif lenient and self.is_state and step.dialects() == (Dialect.LOGIC,):
                if step.produces:  # its budget carries over
                    budget = {"helpers": getattr(step, "helpers", None)}
                    yield from self.plan([replace(built_in("state-prep"), **budget)])
            elif self.can_reach(step.dialects()):
                before = self.dialect
                yield from self.lower_to(step.dialects())
                self.dialect = step.produces or self.dialect
                if step.produces == Dialect.TABLE:
                    self._table_lowering, self._is_state = step.lowered_by, False
                if self.dialect != before:
                    self._lowered_by, self._lowered_in = step, None
                yield step
            else:
                self._too_late(step, lenient)

    def _repeat(self, repeat: Repeat, lenient: bool) -> Iterator[Step]:
        inner = list(passes_in(repeat.steps))
        shared = [d for d in Dialect if all(d in step.dialects() for step in inner)]
        if not shared or any(step.produces for step in inner):
            raise UsageError(
                NOWHERE,
                f"{repeat} cannot go round, because its passes do not stay in one dialect",
                hint="repeat only optimisations, such as repeat(cut-rewrite,collapse)",
            )
        if self.can_reach(shared):
            yield from self.lower_to(shared)
            yield Repeat(tuple(self.plan(repeat.steps)))
        else:
            self._too_late(inner[0], lenient)

    def _too_late(self, step: Pass, lenient: bool) -> None:
        """An optimisation that cannot apply changes nothing, but a wrong order is a mistake."""
        is_idle = (lenient or step.produces is None) and getattr(step, "helpers", None) is None
        if is_idle and (lenient or self._lowered_by is None):
            return
        named = f"{step.name}, which keeps the budget of {self._named}," if self._named else ""
        takes = f"{named or step.name} takes the {step.dialects()[0].value} dialect"
        if self._lowered_by is None:
            message = f"{takes}, and @{self._function.name} is already in {self.dialect.value}"
            raise CompileError(self._function.location, message, hint="start from its source")
        last = self._lowered_by.name
        hint = "drop one of the two" if step.name == last else f"put {step.name} before {last}"
        if self._lowered_in:
            hint = f"{last} is part of {self._lowered_in}; write out its passes, and {hint}"
        message = f"{takes}, but after {last} the function is in {self.dialect.value}"
        raise UsageError(NOWHERE, message, hint=hint)
