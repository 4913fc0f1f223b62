"""Remembers what was worked out about an object that cannot change."""

from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import wraps
from typing import Any, TypeVar

K = TypeVar("K")
T = TypeVar("T")

_known: ContextVar[dict[Hashable, Any] | None] = ContextVar("known", default=None)


def per_object(work: Callable[[K], T]) -> Callable[[K], T]:
    """As `cached_property`, but for a class that is defined elsewhere."""
    name = f"{work.__module__}.{work.__qualname__}"

    @wraps(work)
    def cached(subject: K) -> T:
        if name not in vars(subject):
            vars(subject)[name] = work(subject)
        known: T = vars(subject)[name]
        return known

    return cached


@contextmanager
def remembering() -> Iterator[None]:
    """For one compile, whose routes and callees often come upon the same work."""
    token = _known.set({})
    try:
        yield
    finally:
        _known.reset(token)


def remembered(key: Hashable, work: Callable[[], T]) -> T:
    """The key has all that the work depends on. Outside `remembering`, nothing is kept."""
    if (known := _known.get()) is None:
        return work()
    if key not in known:
        known[key] = work()
    found: T = known[key]
    return found
