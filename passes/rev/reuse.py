"""Keeps the ANDs of a gate's controls on their helpers for as long as the next gates need them."""

from array import array
from bisect import insort
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from qpipe.ir.circuit import ARITY, BIT, KIND, NONE, TARGET, Kind, control
from qpipe.ir.rev import Reversible
from qpipe.passes.rev.frame import FrameBuilder

# A control's outlook: _STAYS for each next gate that has it, plus _TURNS if one then negates it.
_TURNS, _STAYS = 1, 2


def outlooks(
    circuit: Reversible, takes_ands: NDArray[np.bool_], needs_all: NDArray[np.bool_]
) -> Iterator[Sequence[int]]:
    """For the controls of each gate that takes ANDs. None outlive a gate that needs all helpers."""
    found, end = array("i"), len(circuit.controls)
    later: dict[int, int] = {}
    rows = np.column_stack([circuit.gates[:, [KIND, TARGET, ARITY, BIT]], takes_ands, needs_all])
    for kind, target, arity, bit, takes, clears in rows[::-1].tolist():
        own = {c ^ 1: later.pop(c) for c in (2 * target, 2 * target + 1) if c in later}
        if kind == Kind.X and arity == 0 and bit == NONE:
            later |= own
        elif clears:
            later = {}
        elif takes:
            controls = circuit.controls[end - arity : end].tolist()
            later = {c: later[c] + _STAYS if c in later else int(c ^ 1 in later) for c in controls}
            found.extend(reversed(later.values()))
        end -= arity
    for arity in circuit.gates[takes_ands, ARITY].tolist():
        yield [found.pop() for _ in range(arity)]


class And(NamedTuple):
    helper: int
    operands: list[int]


class Ands:
    """A forest over the controls. Those that stay longest are joined first, and others evenly."""

    def __init__(self, out: FrameBuilder, helpers: range) -> None:
        self.live: list[And] = []  # each after its operands
        self._out, self._helpers, self._free = out, helpers, list(helpers)
        self._outlook: dict[int, int] = {}

    def follow_not(self, qubit: int) -> None:
        for _, operands in self.live:
            operands[:] = (c ^ (c >> 1 == qubit) for c in operands)

    def gather(self, controls: Sequence[int], outlook: Sequence[int], most: int) -> list[int]:
        """Controls that stand for these: at most so many, if the helpers allow."""
        roots = dict(zip(controls, outlook, strict=True))
        self._outlook = ahead = roots.copy()
        for helper, operands in self.live:
            roots[control(helper)] = ahead[control(helper)] = min(map(roots.pop, operands))
        queue = sorted(roots, key=lambda c: -ahead[c])
        while len(queue) > most and self._free:
            self.live.append(new := And(self._free.pop(0), queue[:2]))
            self._out.add(Kind.AND, *new)
            ahead[control(new.helper)] = ahead[queue[1]]
            del queue[:2]
            insort(queue, control(new.helper), key=lambda c: -ahead[c])
        return queue

    def release(self) -> None:
        """Uncomputes what the next gate has no use for."""
        ahead, kept = self._outlook, []
        for helper, operands in reversed(self.live):
            brief, lasting = sorted(operands, key=ahead.__getitem__)
            if ahead[brief] >= _STAYS:
                kept.append(And(helper, operands))
            elif ahead[brief] == _TURNS < ahead[lasting] and brief >> 1 not in self._helpers:
                self._out.add(Kind.X, helper, [lasting])  # ab + a = a(b + 1)
                kept.append(And(helper, [lasting, brief ^ 1]))
            else:
                self._out.add(Kind.UNAND, helper, operands)
                insort(self._free, helper)
        self.live = kept[::-1]
