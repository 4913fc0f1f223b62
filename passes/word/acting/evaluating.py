"""The oracle of an evaluator: its stages, what its form does with the value, and their undoing."""

from dataclasses import replace

from qpipe.ir.analysis.reals.registers import extended
from qpipe.ir.analysis.reals.stages import Field, Lookup, Stage, Stages
from qpipe.ir.analysis.reals.terms import Placed
from qpipe.ir.logic import FALSE
from qpipe.ir.module import Form, Function
from qpipe.ir.word.blasting import Bits
from qpipe.passes.word.acting.tapes import leaf_of
from qpipe.passes.word.acting.uses import use_of
from qpipe.passes.word.building import Caller, Library
from qpipe.passes.word.stored import table_leaf

_UNLOADING = Form("clean", adjoint=True)


class _Schedule:
    def __init__(self, library: Library, source: Function, placed: Placed, room: int) -> None:
        self._library, self._source, self._placed = library, source, placed
        self._out, self._stages = Caller(library, source, room), Stages(placed.evaluator)
        self._qubits = dict(zip(self._stages.argument, self._out["u"], strict=True))
        self._controls = self._out["controls"]
        self._loaded: list[tuple[Field, Bits]] = []
        self._address: Bits = []

    def _on(self, cells: Bits) -> list[int]:
        return [self._qubits[cell] for cell in cells]

    def _make(self, cells: Bits) -> None:
        self._qubits |= zip(cells, self._out.new(len(cells)), strict=True)

    def _load(self, table: Lookup) -> None:
        """The constant gets the last qubits, since callees get only those after all live ones."""
        out, parts = self._out, [own for own in (self._stages.constant, self._stages.slopes) if own]
        self._make(self._stages.slopes + self._stages.constant)
        self._loaded, self._address = list(zip(table.fields, parts, strict=True)), table.address
        callee = table_leaf(
            self._library, len(table.address), table.fields, out.room, Form("clean")
        )
        out.call(callee, *map(self._on, [table.address, *parts]))

    def _unload(self, count: int) -> None:
        """The first so many fields."""
        if leaving := self._loaded[:count]:
            del self._loaded[:count]
            fields, parts = zip(*leaving, strict=True)
            callee = table_leaf(
                self._library, len(self._address), fields, self._out.room, _UNLOADING
            )
            self._out.call(callee, *map(self._on, [self._address, *parts]))
            self._out.free(qubit for part in parts for qubit in self._on(part))

    def _add_each(self, total: Bits, additions: list[Stage]) -> None:
        """The constant leaves as soon as it is added, which makes room for the products."""
        out, form = self._out, self._source.form
        self._qubits |= zip(total, out.results[0], strict=True)
        for stage in additions:
            call = out.uncall if form.adjoint else out.call
            call(
                leaf_of(self._library, stage, out.room, form.controls),
                self._controls,
                self._on(stage.bits),
            )
            if stage is additions[0] and self._stages.constant and additions[1:]:
                self._unload(int(self._library.downstream.takes_measurements))

    def _use(self, value: Bits) -> None:
        out, source = self._out, self._source
        result = extended([FALSE] * self._placed.shift + value, self._placed.width)
        callee, cells = use_of(self._library, source.form, source.outputs, [result], out.room)
        out.call(callee, self._controls, self._on(cells), *out.results)

    def calls(self) -> Function:
        out, stages, (evaluator, width, shift) = self._out, self._stages, self._placed
        value = stages.summed() if evaluator.direct is None else []
        undoing: list[tuple[Function | None, Bits, Bits]] = []
        for stage, made in stages.steps:
            if isinstance(stage, Lookup):
                self._load(stage)
                undoing.append((None, [], []))
            elif stage.bits or made:
                self._make(made)
                out.call(
                    leaf := leaf_of(self._library, stage, out.room), self._on(stage.bits + made)
                )
                undoing.append((leaf, stage.bits, made))
        if evaluator.direct is None:
            self._use(value)
        else:
            self._add_each(*stages.additions(width, shift))
        for callee, bits, made in reversed(undoing):
            if callee is None:
                self._unload(len(self._loaded))
            else:
                out.uncall(callee, self._on(bits + made))
                out.free(self._on(made))
        return out.finish()


def evaluator_oracle(library: Library, source: Function, placed: Placed, room: int) -> Function:
    """`source` takes the argument as `u`, and has the evaluator's routine for its meaning.

    It takes more than the room if it must.
    """
    return _Schedule(library, replace(source, budget=None), placed, room).calls()
