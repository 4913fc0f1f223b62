"""Where an oracle need not, or does not, equal the function as it was written."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

from qpipe.ir import word
from qpipe.ir.support.attributes import Attribute


@dataclass(frozen=True)
class Approximation:
    function: str
    low: float
    high: float
    bound: float
    worst_error: float
    inputs_tried: int
    exhaustive: bool
    pieces: int
    degree: int
    fraction_bits: int


@dataclass(frozen=True)
class PartError:
    """Of a part that is a function of one value, which lies from `low` to `high`."""

    low: float
    high: float
    argument_bits: int
    bound: float
    shown_by: Literal["all inputs", "taylor models"]
    pieces: int
    degree: int
    symmetry: Literal["none", "even", "odd", "octaves"]


@dataclass(frozen=True)
class TotalError:
    """The most by which the real result is off, on any input: as asked for, and as shown."""

    bound: float
    achieved: float
    parts: tuple[PartError, ...] = ()


@dataclass(frozen=True)
class Caveats:
    beyond_promise: word.Dataflow | None = None  # true for inputs that outrun a promised bound
    traps: bool = False
    approximations: tuple[Approximation, ...] = ()
    promised_rounds: int | None = None  # the bound that `beyond_promise` speaks of, in `cfg`
    assumptions: tuple[str, ...] = ()  # about other code, each to follow "assuming that"
    promise: word.Dataflow | None = None  # true for the inputs that the function is for
    promises: tuple[str, ...] = ()  # the same in words, as far as they are known
    theorems: tuple[str, ...] = ()  # that its proof rests on, each to follow "assuming that"
    total: TotalError | None = None


class Inexact(NamedTuple):
    """How far the gates may be from exact ones, in the operator norm and up to a global phase."""

    bound: float
    achieved: float


CAVEATS = Attribute("caveats", Caveats())
INEXACT: Attribute[Inexact | None] = Attribute("inexact", None, is_compared=True)
