"""Lets long work say what it is and how far it has got. It never prints; whoever listens may."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from qpipe.ir.support.deadlines import heed

# What is going on, or None while we wait for someone else; and the share that is done, if known.
Listener = Callable[[str | None, float | None], None]

_listener: ContextVar[Listener | None] = ContextVar("listener", default=None)
_adviser: ContextVar[Callable[[str], None] | None] = ContextVar("adviser", default=None)
_task: ContextVar[str | None] = ContextVar("task", default="working")
_counts: ContextVar[tuple[str, ...]] = ContextVar("counts", default=())


@contextmanager
def listening(listener: Listener) -> Iterator[None]:
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


@contextmanager
def advised(adviser: Callable[[str], None]) -> Iterator[None]:
    token = _adviser.set(adviser)
    try:
        yield
    finally:
        _adviser.reset(token)


def advise(text: str) -> None:
    """For what a user should know before long work starts."""
    if adviser := _adviser.get():
        adviser(text)


def tell(what: str | None, done: float | None = None) -> None:
    if listener := _listener.get():
        counts = ", ".join(_counts.get())
        listener(f"{counts}: {what}" if what and counts else what, done)


@contextmanager
def at(noun: str, number: int, total: int | None = None) -> Iterator[None]:
    """All that is told meanwhile starts with a count, as in "callee 3 of 40"."""
    heed()
    count = f"{noun} {number:,}" + (f" of {total:,}" if total else "")
    token = _counts.set((*_counts.get(), count) if total != 1 else _counts.get())
    try:
        tell(_task.get())
        yield
    finally:
        _counts.reset(token)


@contextmanager
def doing(what: str | None) -> Iterator[None]:
    """Afterwards, the task around this one is told of again."""
    heed()
    token = _task.set(what)
    tell(what)
    try:
        yield
    finally:
        _task.reset(token)
        tell(_task.get())
