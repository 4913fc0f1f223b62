"""Keeps deep recursion from calling the system at every call.

CPython holds frames in blocks of 16 KiB, and frees a block as soon as its first frame returns. A
hot call that happens to start a block thus maps and unmaps memory each time, which can double the
time of a compile. A frame too large for a block gets a larger one, with room for all that it calls.
"""

from collections.abc import Callable
from functools import wraps
from typing import ParamSpec, TypeVar

P = ParamSpec("P")
T = TypeVar("T")

_SLOTS = 1 << 16  # a block is a power of two, so about as many again stay free


def with_room_for_frames(work: Callable[P, T]) -> Callable[P, T]:
    def roomy(*arguments: P.args, **options: P.kwargs) -> T:
        return work(*arguments, **options)

    roomy.__code__ = roomy.__code__.replace(co_stacksize=_SLOTS)
    return wraps(work)(roomy)
