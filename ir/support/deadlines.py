"""The time limit. A search that always has a result looks at its `Deadline`, and stops.

Other work that can be done without runs `until` a deadline, and is then abandoned. It need not know
of that: every pass, builder and solver calls `heed`, which raises there and nowhere else.
"""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Self, TypeVar

from qpipe.ir.support.errors import NOWHERE, QpipeError

T = TypeVar("T")

_SHARE_OF_A_SEARCH = 0.75
_GRACE_SECONDS = 1.0


@dataclass(frozen=True)
class Deadline:
    at: float = math.inf

    @classmethod
    def after(cls, seconds: float | None) -> Self:
        return cls() if seconds is None else cls(time.monotonic() + seconds)

    @property
    def remaining(self) -> float:
        return self.at - time.monotonic()

    @property
    def passed(self) -> bool:
        return self.remaining <= 0

    def for_a_search(self) -> Self:
        """An earlier one, which leaves time for the lowerings and the check."""
        return self.after(_SHARE_OF_A_SEARCH * self.remaining)

    def with_grace(self) -> Self:
        """For work with no result yet, so that it is not abandoned if it is small and late."""
        return self.after(max(self.remaining, _GRACE_SECONDS))


NEVER = Deadline()

_end: ContextVar[Deadline | None] = ContextVar("end", default=None)


class OutOfTimeError(QpipeError):
    """It is no CompileError, as whoever catches one of those goes on to try something else."""


def heed() -> None:
    """Call it wherever work can be dropped, at least every few milliseconds."""
    if (end := _end.get()) and end.passed:
        raise OutOfTimeError(NOWHERE, "the time limit has passed")


@contextmanager
def until(deadline: Deadline) -> Iterator[None]:
    """The block raises OutOfTimeError once this deadline, or that of a block around it, passes."""
    outer = _end.get()
    token = _end.set(deadline if deadline.at < (outer or NEVER).at else outer)
    try:
        heed()
        yield
    finally:
        _end.reset(token)


def if_in_time(deadline: Deadline, work: Callable[[], T]) -> T | None:
    """None if it was abandoned."""
    try:
        with until(deadline):
            return work()
    except OutOfTimeError:
        return None
