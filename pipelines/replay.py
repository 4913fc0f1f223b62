"""A pass manager that runs a whole pipeline again, but repeats no work.

A pass may plan for the passes that follow it, so a new step can change what an old one gives.
The shell therefore runs all steps each time, and only those whose inputs changed do any work.
"""

from collections.abc import Callable, Iterator, Sequence
from copy import copy
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeVar

from qpipe.ir.chain import CHAIN
from qpipe.ir.circuit import Circuit
from qpipe.ir.module import Function, Target
from qpipe.ir.support.errors import CompileError
from qpipe.ir.support.processes import Tasks
from qpipe.passes.base import Pass, PassContext
from qpipe.pipelines.applying import Settings, Timing
from qpipe.pipelines.manager import Manager
from qpipe.pipelines.steps import Step

T = TypeVar("T")

_PLANS = "upcoming", "downstream"


@dataclass(frozen=True)
class _Watched(PassContext):
    """Notes what a pass has asked about the passes after it."""

    asked: set[str] = field(default_factory=set)

    def __getattribute__(self, name: str) -> Any:  # noqa: ANN401
        if name in _PLANS:
            self.asked.add(name)
        return super().__getattribute__(name)


class _Run(NamedTuple):
    given: Function  # held, so that its id stays its own
    answers: dict[str, object]  # to what it asked
    outcome: Function | CompileError
    timings: list[Timing]

    def holds_for(self, context: PassContext) -> bool:
        return all(getattr(context, name) == answer for name, answer in self.answers.items())


@dataclass
class Cache:
    """The work done on one input, with one target and one seed. Functions count by identity."""

    starts: dict[str, list[Function]] = field(default_factory=dict)
    runs: dict[tuple[Pass, int], list[_Run]] = field(default_factory=dict)
    checks: dict[tuple[int, str, str], tuple[Function, Function]] = field(default_factory=dict)


class Replay(Manager):
    def __init__(self, settings: Settings, memory: Cache) -> None:
        super().__init__(settings)
        self._memory = memory
        self._used: dict[tuple[Pass, int], _Run] = {}

    def branch(self, settings: Settings) -> "Replay":
        """Goes on from here, and leaves this one as it is."""
        other = copy(self)
        other.settings, other.timings, other._used = settings, [*self.timings], {}
        return other

    def replanned(self, earlier: "Replay") -> Iterator[str]:
        """The passes that got the same function as in an earlier run, and gave another."""
        for key, run in self._used.items():
            old = earlier._used.get(key, run)
            if old is not run and old.outcome != run.outcome:
                yield key[0].name

    def execute(self, function: Function, plan: Sequence[Step], target: Target) -> Function:
        return super().execute(self._start(function), plan, target)

    def spread(self, tasks: Sequence[Callable[[], T]]) -> Tasks[T]:
        """What another process did would not be remembered."""
        return Tasks(tasks, 1)

    def _start(self, function: Function) -> Function:
        """The same object for the same start. A program's own gates are cut out anew each time."""
        if function[CHAIN]:
            return function
        starts = self._memory.starts.setdefault(function.name, [])
        for start in starts:
            if start is function or (isinstance(start.body, Circuit) and start == function):
                return start
        starts.append(function)
        return function

    def apply(self, step: Pass, function: Function, context: PassContext) -> Function:
        key = step, id(function)
        known = self._memory.runs.setdefault(key, [])
        if run := next((run for run in known if run.holds_for(context)), None):
            self.timings += run.timings
        else:
            run = self._attempt(step, function, context)
            if isinstance(run.outcome, Function) or not context.deadline.passed:
                known.append(run)
        if isinstance(run.outcome, CompileError):  # named pipelines try routes that fail
            raise run.outcome
        self._used[key] = run
        return run.outcome

    def _attempt(self, step: Pass, function: Function, context: PassContext) -> _Run:
        watched, timed = _Watched(**vars(context)), len(self.timings)
        outcome: Function | CompileError
        try:
            outcome = super().apply(step, function, watched)
        except CompileError as error:
            outcome = error
        answers = {name: getattr(context, name) for name in watched.asked}
        return _Run(function, answers, outcome, self.timings[timed:])

    def checked(self, function: Function, target: Target) -> Function:
        key, checks = (id(function), self.settings.check, self._doubt), self._memory.checks
        if key not in checks:
            checks[key] = function, super().checked(function, target)
        return checks[key][1]
