"""Runs a program on registers as gates on a tape, by the adders of `arith`."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from qpipe.ir.analysis.reals.registers import extended
from qpipe.ir.analysis.reals.stages import Stage
from qpipe.ir.logic import FALSE, TRUE
from qpipe.ir.module import Function
from qpipe.ir.word.blasting import Bits
from qpipe.passes.word.arith import adders
from qpipe.passes.word.arith.switches import swap_if, while_all
from qpipe.passes.word.arith.tape import Tape
from qpipe.passes.word.building import Cell, Library, source_of


class TapeRegisters:
    """Only what it accumulates is under the controls."""

    def __init__(self, tape: Tape, controls: Bits) -> None:
        self._tape, self._controls = tape, controls
        self.made: Bits = []

    def new(self) -> int:
        self.made.append(cell := self._tape.new())
        return cell

    def toggle(self, target: int, first: int = TRUE, second: int = TRUE) -> None:
        self._tape.toggle(target, first, second)

    def swap_if(self, condition: int, first: int, second: int) -> None:
        swap_if(self._tape, condition, first, second)

    def add(self, register: Bits, addend: Bits, carry: int = FALSE) -> None:
        adders.add(self._tape, register, extended(addend, len(register)), carry)

    def accumulate(
        self, total: Bits, shift: int, addend: Bits, carry: int = FALSE, sign: int = FALSE
    ) -> None:
        tape, register = self._tape, total[shift:]
        with while_all(tape, self._controls) as enabled:
            tape.toggle_each(register, sign)
            adders.add(tape, register, extended(addend, len(register)), carry, enabled)
            tape.toggle_each(register, sign)

    @contextmanager
    def undone(self) -> Iterator[Callable[[], None]]:
        start, stops = len(self._tape.gates), list[int]()
        yield lambda: stops.append(len(self._tape.gates))
        self._tape.undo(self._tape.gates[start : stops[0]])


def leaf_of(library: Library, stage: Stage, room: int, controls: int = 0) -> Function:
    def gates(tape: Tape, *given: Bits) -> list[Bits]:
        rest = iter(given)
        registers = TapeRegisters(tape, enabling := next(rest) if controls else [])
        ports = [next(rest) if port else [] for port in stage.ports]
        number = stage.program(registers, *map(list, ports))
        return [enabling, *ports, number if stage.cleans else registers.made]

    source = source_of(library, stage.name, stage.meaning, controls)
    return Cell(library, source, gates).within(room)
