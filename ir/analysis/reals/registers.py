"""Qubits as a program in place sees them. The same program gives gates, or dataflow.

A bit is a literal: twice a cell, or FALSE or TRUE. A number is its bits with the sign last.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from typing import Protocol

from qpipe.ir.logic import FALSE, TRUE
from qpipe.ir.word import Dataflow
from qpipe.ir.word.blasting import Bits
from qpipe.ir.word.builder import Builder
from qpipe.ir.word.wires import Wire


def extended(number: Sequence[int], width: int) -> Bits:
    """Modulo 2**width."""
    return [*number[:width], *[number[-1]] * (width - len(number))]


class Registers(Protocol):
    def new(self) -> int:
        """A cell at 0."""

    def toggle(self, target: int, first: int = TRUE, second: int = TRUE) -> None: ...

    def swap_if(self, condition: int, first: int, second: int) -> None: ...

    def add(self, register: Bits, addend: Bits, carry: int = FALSE) -> None:
        """It wraps. The addend is a number."""

    def accumulate(
        self, total: Bits, shift: int, addend: Bits, carry: int = FALSE, sign: int = FALSE
    ) -> None:
        """Adds addend + carry to the result from a place on, or subtracts it if the sign is set."""

    def undone(self) -> AbstractContextManager[Callable[[], None]]:
        """The block is undone at its end, up to where it calls what it is given."""


class WordRegisters:
    """Each cell holds a bit of dataflow."""

    def __init__(self, builder: Builder) -> None:
        self._builder = builder
        self._cells = [Wire(builder, builder.const(0, 1))]

    def holding(self, word: Wire) -> Bits:
        first = len(self._cells)
        self._cells += (word[k] for k in range(len(word)))
        return [2 * cell for cell in range(first, len(self._cells))]

    def _bit(self, literal: int) -> Wire:
        return ~self._cells[literal >> 1] if literal & 1 else self._cells[literal >> 1]

    def word(self, bits: Sequence[int]) -> Wire:
        first, *others = map(self._bit, bits)
        return first.below(*others)

    def _write(self, register: Bits, word: Wire) -> None:
        for k, literal in enumerate(register):
            self._cells[literal >> 1] = word[k]

    def new(self) -> int:
        return self.holding(self._cells[0])[0]

    def toggle(self, target: int, first: int = TRUE, second: int = TRUE) -> None:
        self._cells[target >> 1] ^= self._bit(first) & self._bit(second)

    def swap_if(self, condition: int, first: int, second: int) -> None:
        self.toggle(first, second)
        self.toggle(second, condition, first)
        self.toggle(first, second)

    def add(self, register: Bits, addend: Bits, carry: int = FALSE) -> None:
        """A lower place makes the carry, so that all carries are those of the gates."""
        addend = extended(addend, len(register))
        if carry == FALSE:
            self._write(register, self.word(register) + self.word(addend))
        else:
            self._write(register, (self.word([TRUE, *register]) + self.word([carry, *addend]))[1:])

    def accumulate(
        self, total: Bits, shift: int, addend: Bits, carry: int = FALSE, sign: int = FALSE
    ) -> None:
        """As a sum of the whole result, which the check of calls may put in any order."""
        bits = [*[carry] * (1 + shift), *addend]  # the carry runs up through the low places
        term = self.word(extended(bits, 1 + len(total)))
        self._write(
            total, (self.word([TRUE, *total]) + (term ^ self._bit(sign).sext(len(term))))[1:]
        )

    @contextmanager
    def undone(self) -> Iterator[Callable[[], None]]:
        before, at_the_stop = list(self._cells), list[Wire]()
        yield lambda: at_the_stop.extend(self._cells)
        for cell, (old, new) in enumerate(zip(before, at_the_stop, strict=False)):
            if new is not old:
                self._cells[cell] = old


def wiring(results: Sequence[Sequence[int]]) -> Dataflow:
    """Each bit of a result is a constant, or the literal of a bit of the one input."""
    width = max(bit for result in results for bit in result) >> 1
    registers = WordRegisters(builder := Builder([width] * (width > 0)))
    if width:
        registers.holding(Wire(builder, 0))
    return builder.finish(registers.word(result).value for result in results)
