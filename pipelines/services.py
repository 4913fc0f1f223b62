"""What the manager does for whoever chooses among routes, or composes calls."""

from collections.abc import Callable, Sequence
from typing import NamedTuple, Protocol, TypeVar

from qpipe.ir.module import Function
from qpipe.ir.support.deadlines import Deadline
from qpipe.ir.support.processes import Tasks
from qpipe.pipelines.steps import Step

T = TypeVar("T")


class Spread(Protocol):
    def __call__(self, tasks: Sequence[Callable[[], T]]) -> Tasks[T]: ...


class Services(NamedTuple):
    execute: Callable[[Function, Sequence[Step]], Function]
    spread: Spread  # over --jobs
    deadline: Deadline
