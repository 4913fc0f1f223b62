"""The QIR program around the oracles, and what its operations are passed."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from qpipe.ir import rev
from qpipe.ir.support.errors import NOWHERE
from qpipe.ir.word import floats


@dataclass(frozen=True)
class QubitArray:
    length: int


@dataclass(frozen=True)
class ControlArray:
    """Any number of controls. One helper gathers them, and stands for the oracle's control."""


@dataclass(frozen=True)
class Classical:
    """A classical argument, with the value that an oracle was specialised for."""

    value: Any = field(compare=False)
    type: str  # as LLVM spells it
    bits: int = field(init=False, repr=False)  # which tell 0.0 from -0.0, and equal NaNs

    def __post_init__(self) -> None:
        bits = floats.encode(self.value, 64) if isinstance(self.value, float) else self.value
        object.__setattr__(self, "bits", bits)


# What an operation's parameter holds: None is one qubit, and a tuple a pointer to its members.
Layout = tuple["Layout", ...] | QubitArray | ControlArray | Classical | None


@dataclass(frozen=True)
class Slot:
    """An operation of the host program, and the function whose oracle fills it.

    An operation has several slots if its calls differ in their sizes or classical arguments.
    """

    operation: str
    function: str
    parameters: tuple[Layout, ...]


@dataclass(frozen=True)
class Run:
    """Calls of gates in the host program, and the circuit that takes their place."""

    function: str
    calls: tuple[int, ...]  # by their place among all direct calls of the text
    qubits: tuple[int | str, ...]  # static numbers, or the names of values
    was: rev.Reversible | None = field(default=None, compare=False)  # if the calls may also stay
    # The two-qubit gates that `was` has more than the calls, as it holds some gates in parts.
    surplus: int = field(default=0, compare=False)


@dataclass(frozen=True)
class Host:
    """The QIR program around the oracles, as text."""

    text: str
    slots: tuple[Slot, ...]
    file: str = field(default=NOWHERE.file, compare=False)
    runs: tuple[Run, ...] = ()
    # The functions whose calls could be gates, and were left out of the runs.
    not_understood: tuple[str, ...] = field(default=(), compare=False)


def leaves(layout: Layout) -> Iterator[Layout]:
    if isinstance(layout, tuple):
        for member in layout:
            yield from leaves(member)
    else:
        yield layout


def qubits_in(layout: Layout) -> int:
    return sum(
        leaf.length if isinstance(leaf, QubitArray) else not isinstance(leaf, Classical)
        for leaf in leaves(layout)
    )
