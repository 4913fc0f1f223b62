"""How much an input may ask for. Past a limit it is refused, before the memory is taken."""

import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from types import MappingProxyType
from typing import NamedTuple

from qpipe.ir.support.errors import NOWHERE, CompileError, Location, UsageError, suggest

_FRAMES_PER_LEVEL = 8  # of Python's stack, in the readers that recurse

_changed: ContextVar[Mapping[str, int]] = ContextVar("limits", default=MappingProxyType({}))


class Limit(NamedTuple):
    name: str
    default: int
    ceiling: int  # what our indices, or LLVM's stack, can hold

    @property
    def most(self) -> int:
        return _changed.get().get(self.name, self.default)

    @property
    def hint(self) -> str:
        return f"if that is meant, raise the limit with --limit {self.name}=N"

    def require(self, amount: int, location: Location, what: str) -> None:
        """`what` says what there would be too much of, with {} for the limit."""
        if amount > self.most:
            before, _, after = what.rpartition("{}")
            message = f"{before}the limit of {self.most:,}{after}"
            raise CompileError(location, message, hint=self.hint)


FILE_BYTES = Limit("file_bytes", 1 << 30, 1 << 40)
NESTING = Limit("nesting", 128, 1000)
PORT_BITS = Limit("port_bits", 1 << 22, 1 << 26)
GATES = Limit("gates", 1 << 24, 1 << 30)
LOOP_ROUNDS = Limit("loop_rounds", 1024, 1 << 30)
STEPS = Limit("steps", 1 << 19, 1 << 30)
OPS_PER_STEP = 16  # operations on words that count as one of those steps
KEPT_ANDS = Limit("kept_ands", 1 << 11, 1 << 62)  # from which a loop or a call may stay whole
FLAT_ANDS = Limit("flat_ands", 1 << 18, 1 << 62)  # up to which they are inlined all the same
TABLE_INPUTS = Limit("table_inputs", 22, 30)
LLVM_SECONDS = Limit("llvm_seconds", 5, 1 << 20)
YOSYS_SECONDS = Limit("yosys_seconds", 10, 1 << 20)

LIMITS = {each.name: each for each in list(vars().values()) if isinstance(each, Limit)}


def changed_limits() -> dict[str, int]:
    """For another process, which does not inherit them."""
    return dict(sorted(_changed.get().items()))


@contextmanager
def limits(**most: int) -> Iterator[None]:
    """Changes limits inside a `with` block. docs/reference/limits.md lists them."""
    for name, value in most.items():
        if name not in LIMITS:
            raise UsageError(NOWHERE, f"there is no limit '{name}'", hint=suggest(name, LIMITS))
        if type(value) is not int or not 1 <= value <= LIMITS[name].ceiling:
            allowed = f"a whole number from 1 to {LIMITS[name].ceiling:,}"
            raise UsageError(NOWHERE, f"the limit {name} must be {allowed}, not {value!r}")
    frames = _FRAMES_PER_LEVEL * max(most.get(NESTING.name, 0) - NESTING.default, 0)
    token = _changed.set({**_changed.get(), **most})
    sys.setrecursionlimit(sys.getrecursionlimit() + frames)
    try:
        yield
    finally:
        sys.setrecursionlimit(sys.getrecursionlimit() - frames)
        _changed.reset(token)
