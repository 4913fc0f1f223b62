"""Finds what each block may overwrite, and the CNOTs that bring its operands onto qubits.

It goes from the last block to the first. At each point the wires hold a basis of the forms that are
still needed, in echelon form. What a block reads outside that space, it reads for the last time.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from qpipe.ir.circuit import NONE
from qpipe.ir.support.bits import mask, ones
from qpipe.ir.support.deadlines import heed
from qpipe.ir.support.gf2 import Span
from qpipe.ir.word import Dataflow
from qpipe.ir.word.pieces import Bits
from qpipe.pipelines.composing.overwriting.blocks import Block
from qpipe.pipelines.composing.overwriting.dataflow import BlockWriter

_FEW_VARIABLES = 16  # in a form, which are then moved one by one

Cnot = tuple[int, int]  # a source, or NONE for an X, and a target


@dataclass
class Step:
    """A block on wires. Its qubits are the kept, the changed and the fresh ones, in that order."""

    block: Block
    kept: list[int]
    overwritten: list[int] = field(default_factory=list)
    targets: list[int] = field(default_factory=list)  # into which results are XORed
    fresh: list[int] = field(default_factory=list)  # which start at 0
    body: Dataflow = field(default_factory=lambda: Dataflow((), ()))
    is_undoing: bool = False  # it takes the results off the fresh wires again

    @property
    def wires(self) -> list[int]:
        return [*self.kept, *self.overwritten, *self.targets, *self.fresh]


class _Operands(NamedTuple):
    dying: dict[int, int]  # a new wire for each read that is not needed afterwards, by local form
    sums: list[set[int]]  # for each other read, the wires that make it up beside those
    forms: list[int | None]  # and that read, if they alone make it up
    rows: dict[int, tuple[int, set[int]]]  # what the new wires add to the echelon form


class _Times:
    """Numbers the variables in the order in which the blocks make them."""

    def __init__(self, inputs: int, blocks: Sequence[Block]) -> None:
        self.old = [*range(1 + inputs), *(v for block in blocks for v in ones(block.makes))]
        self.new = {variable: k for k, variable in enumerate(self.old)}
        self._order, self._bytes = np.array(self.old), max(self.old) // 8 + 1

    def of(self, form: int) -> int:
        if form.bit_count() <= _FEW_VARIABLES:
            return sum(1 << self.new[variable] for variable in ones(form))
        data = np.frombuffer(form.to_bytes(self._bytes, "little"), np.uint8)
        bits = np.unpackbits(data, bitorder="little")[self._order]
        return int.from_bytes(np.packbits(bits, bitorder="little").tobytes(), "little")


class Frames:
    def __init__(
        self, inputs: int, blocks: Sequence[Block], may_overwrite: Callable[[Dataflow, int], bool]
    ) -> None:
        """`may_overwrite` is asked about a step in place, and the bits that it would use up."""
        self._inputs, self._may_overwrite = inputs, may_overwrite
        self._times = _Times(inputs, blocks)
        self._forms: dict[int, int] = {}  # by wire
        self._rows: dict[int, int] = {}  # the wires, by the lengths of their forms
        self._count = 0
        self._backwards: list[Cnot | Step] = []
        self.garbage = 0  # wires that are read for the last time, and then just stay

    @property
    def width(self) -> int:
        return len(self._rows)

    def _new(self, form: int) -> int:
        self._forms[self._count] = form
        self._count += 1
        return self._count - 1

    def _cnot(self, source: int, target: int) -> None:
        self._forms[target] ^= self._forms[source] if source != NONE else 1
        self._backwards.append((source, target))

    def _settle(self, wire: int) -> bool:
        """Makes it a row, unless the others imply it."""
        while (other := self._rows.get(self._forms[wire].bit_length())) is not None:
            self._cnot(other, wire)
        if self._forms[wire] > 1:
            self._rows[self._forms[wire].bit_length()] = wire
        return self._forms[wire] > 1

    def _reduced(self, form: int, more: dict[int, tuple[int, set[int]]]) -> tuple[int, set[int]]:
        """What is left of a form, and the wires that make up the rest. `more` are further rows."""
        wires = set[int]()
        while True:
            if (wire := self._rows.get(top := form.bit_length())) is not None:
                form ^= self._forms[wire]
                wires ^= {wire}
            elif top in more:
                form ^= more[top][0]
                wires ^= more[top][1]
            else:
                return form, wires

    def _gather(self, sums: list[set[int]], wanted: list[int | None]) -> list[int]:
        """Brings a basis of the sums onto wires, each with the constant of its wanted form."""
        homes = list[int]()
        for k, wires in enumerate(sums):
            if not (free := wires.difference(homes)):
                continue
            homes.append(home := max(free, key=lambda wire: self._forms[wire].bit_length()))
            if others := wires - {home}:
                for source in sorted(others):
                    self._cnot(source, home)
                sums[k + 1 :] = (own ^ others if home in own else own for own in sums[k + 1 :])
            if (form := wanted[k]) is not None and (form ^ self._forms[home]) & 1:
                self._cnot(NONE, home)
        return homes

    def _results(self, block: Block) -> tuple[list[int], int]:
        """The wires that hold any of its variables, and where those start."""
        tops = [self._times.new[variable] + 1 for variable in ones(block.makes)]
        wires = [self._rows.pop(top) for top in tops if top in self._rows]
        for k, wire in enumerate(wires):
            for lower in reversed(wires[:k]):
                if self._forms[wire] >> self._forms[lower].bit_length() - 1 & 1:
                    self._cnot(lower, wire)
        return wires, tops[0] - 1 if tops else 0

    def _body(self, step: Step, made: dict[int, int], after: dict[int, int]) -> Dataflow:
        """For each result's wire, `made` has its variables and `after` the rest of its form."""
        block, is_in_place = step.block, bool(step.overwritten)
        ports = [step.kept, step.overwritten + step.targets * is_in_place]
        bits = [wire for port in ports for wire in port]
        forms = Span([1, *(self._forms[wire] for wire in bits)])
        reads = tuple(forms.reduce(self._times.of(form))[1] for form in block.reads)
        writer = BlockWriter(block, [len(port) for port in ports if port], reads)

        def result(wire: int) -> int:
            rest, summands = forms.reduce(after[wire])
            assert not rest
            return summands ^ writer.form_of(made[wire])

        outputs = [tuple(map(result, step.wires[len(step.kept) :]))]
        if is_in_place:
            outputs.insert(0, tuple(2 << k for k in range(len(step.kept))))
        elif block.results:
            outputs = [tuple(map(writer.form_of, block.results))]
        return writer.finish([own for own in outputs if own])

    def _overwriting(
        self, step: Step, dying: dict[int, int], made: dict[int, int], after: dict[int, int]
    ) -> Step:
        """The step in place on some of its dying operands, or else as it is."""
        tried = list[list[int]]()
        for chosen in step.block.overwritable if dying and step.fresh else ():
            lost = [wire for read, wire in dying.items() if read & chosen]
            fresh, targets, rests = step.fresh, step.targets, after
            if len(lost) > len(fresh):  # then none is XORed in by the block itself
                fresh, targets, rests = list(made), [], after | dict.fromkeys(targets, 0)
            if not 0 < len(lost) <= len(fresh) or lost in tried:
                continue
            tried.append(lost)
            homes, kept = fresh[: len(lost)], [wire for wire in step.kept if wire not in lost]
            other = Step(step.block, kept, homes, targets, fresh[len(lost) :])
            self._forms.update(zip(homes, map(self._forms.__getitem__, lost), strict=True))
            other.body = self._body(other, made, rests)
            if self._may_overwrite(other.body, len(lost)):
                return other
            self._forms.update(after)
        return step

    def _operands(self, block: Block) -> _Operands:
        found = _Operands({}, [], [], {})
        for k, form in enumerate(map(self._times.of, block.reads)):
            rest, wires = self._reduced(form, found.rows)
            if rest > 1:
                found.dying[2 << k] = wire = self._new(form)
                found.rows[rest.bit_length()] = rest, wires | {wire}
            else:
                found.sums.append(kept := wires.difference(found.dying.values()))
                found.forms.append(form if kept == wires else None)
        return found

    def _sorted(self, block: Block, wires: list[int], past: int, operands: _Operands) -> Step:
        """A result is XORed into what is on its wire, unless other wires can supply that."""
        step, dying = Step(block, []), {*operands.dying.values()}
        for wire in wires:
            rest, others = self._reduced(self._forms[wire] & past, operands.rows)
            if rest > 1:
                operands.rows[rest.bit_length()] = rest, others | {wire}
                step.targets.append(wire)
                continue
            for source in sorted(others - dying) + [NONE] * rest:
                self._cnot(source, wire)
            step.fresh.append(wire)
        return step

    def run(self, block: Block) -> None:
        """Goes back to before the block."""
        heed()
        wires, first = self._results(block)
        if not (wires or block.results):
            return
        operands, past = self._operands(block), mask(first)
        step, forms, old = self._sorted(block, wires, past, operands), self._forms, self._times.old
        made = {w: sum(1 << old[first + k] for k in ones(forms[w] >> first)) for w in wires}
        after = {wire: forms[wire] & past for wire in wires}
        forms.update(after)

        start, dying = len(self._backwards), {*operands.dying.values()}
        step.kept = [*self._gather(operands.sums, operands.forms), *operands.dying.values()]
        targets, step = step.targets, self._overwriting(step, operands.dying, made, after)
        if not step.overwritten:
            step.body = self._body(step, made, after | dict.fromkeys(targets, 0))
        # What it no longer XORs into comes from wires of its own.
        sources = {self._new(after[wire]): wire for wire in targets if wire not in step.targets}
        self._backwards[start:start] = sources.items()
        self._close(step, start + len(sources))

        garbage = [*(wire for wire in step.kept if wire in dying), *sources]
        self.garbage += len(garbage)
        for wire in (*step.overwritten, *garbage, *step.targets):
            self._settle(wire)

    def _close(self, step: Step, start: int) -> None:
        """The CNOTs since `start` are undone on its other side."""
        gathering = [each for each in self._backwards[start:] if not isinstance(each, Step)]
        self._backwards.append(step)
        for source, target in reversed(gathering):
            self._cnot(source, target)

    def take_off(self, block: Block) -> None:
        """Undoes a block, if its results are of no more use and its operands still are."""
        made, reads = self._times.of(block.makes), list(map(self._times.of, block.reads))
        if any(self._forms[wire] & made for wire in self._rows.values()):
            return
        parts = [self._reduced(form, {}) for form in reads]
        if any(rest > 1 for rest, _ in parts):
            return
        needed = [1 << variable for variable in ones(block.makes)]
        start, fresh = len(self._backwards), [self._new(self._times.of(form)) for form in needed]
        kept = self._gather([wires for _, wires in parts], list(reads))
        step = Step(block, kept, fresh=fresh, is_undoing=True)
        step.body = self._body(step, dict(zip(fresh, needed, strict=True)), dict.fromkeys(fresh, 0))
        self._close(step, start)
        for wire in fresh:
            self._settle(wire)

    def end_with(self, results: Bits) -> list[int] | None:
        """The wires of results in place. None if some follow from the others."""
        wires = [self._new(self._times.of(form)) for form in results]
        return wires if all(map(self._settle, wires)) else None

    def start(self) -> tuple[list[int], list[Cnot | Step]]:
        """The wire of each input, and all that happens to the wires, in order."""
        wires = list[int]()
        for variable in range(1, 1 + self._inputs):
            if (wire := self._rows.get(variable + 1)) is None:
                wire, self.garbage = self._new(1 << variable), self.garbage + 1
            for lower in ones(self._forms[wire] ^ 1 << variable):
                self._cnot(wires[lower - 1] if lower else NONE, wire)
            wires.append(wire)
        return wires, self._backwards[::-1]
