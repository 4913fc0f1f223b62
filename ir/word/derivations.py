"""What a pass on words tells the check of how it worked. The check verifies all that it uses."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from qpipe.ir.logic import Network
from qpipe.ir.word import Dataflow

Literals = Sequence[int]  # of a network, the least significant first


class Adder(NamedTuple):
    """Three literals of one weight, which gave way to their parity and their majority."""

    a: int
    b: int
    c: int
    weight: int


class Tally(NamedTuple):
    """How adders brought a weighted sum of literals down to its digits."""

    weights: Mapping[int, int]  # by literal
    parts: Sequence[tuple[int, "Tally"]]  # sums that were worked out first, with their factors
    adders: Sequence[Adder]
    rows: Sequence[Literals]  # the one or two numbers that the adders leave
    digits: Literals
    is_signed: bool = False


class Step(NamedTuple):
    """A step of long division. The remainder is `rest`, plus the divisor if it `is_short`."""

    digit: int
    rest: Literals
    is_short: int


class Division(NamedTuple):
    folds: Sequence[Tally]  # each gives a shorter dividend with the same remainder
    steps: Sequence[Step]  # for the lowest digits of the dividend, the highest of those first
    quotient: Literals
    remainder: Literals


class Derivation(NamedTuple):
    """How dataflow became logic. A value has no bits if it is only a part of a larger sum."""

    gates: Network  # all that were built, read or not
    bits: Mapping[int, Literals]
    reasons: Mapping[int, Tally | Division]
    additions: Mapping[tuple[int, ...], Literals]  # that do not ripple, by their carry and operands


class Image(NamedTuple):
    value: int
    width: int  # so many low bits are the same


class Images(NamedTuple):
    """New dataflow, and what has become of each value of the old that it still has."""

    body: Dataflow
    by_value: Mapping[int, Image]

    def then(self, later: "Images") -> "Images":
        joined = {
            value: Image(end.value, min(middle.width, end.width))
            for value, middle in self.by_value.items()
            if (end := later.by_value.get(middle.value))
        }
        return Images(later.body, joined)
