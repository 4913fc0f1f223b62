"""Tries a few schedules, and gives the calls of those that keep the budget."""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import cache
from itertools import pairwise, product
from typing import NamedTuple

from qpipe.ir import logic
from qpipe.ir.equivalence.programs.forms import SUM, Forms, stripped
from qpipe.ir.module import Call, Function
from qpipe.ir.support.deadlines import NEVER, Deadline, OutOfTimeError, until
from qpipe.ir.support.errors import CompileError
from qpipe.ir.support.progress import at
from qpipe.ir.word import Dataflow
from qpipe.passes.logic.synthesis.in_place.splitting import split
from qpipe.passes.word.lower_logic import lower
from qpipe.passes.word.word_opt import optimise
from qpipe.pipelines.composing.overwriting.blocks import Block, Cutter, as_a_segment
from qpipe.pipelines.composing.overwriting.calls import DEPTH, Caller
from qpipe.pipelines.composing.overwriting.layouts import Layout, laid_out
from qpipe.pipelines.composing.overwriting.units import Order, tail_of

_MOST_TABLE_BITS = 12
_MOST_BATCH = 256
_MOST_DEPTH = 2  # of checkpoints, as each level doubles the gates
_FEWEST_SAMPLED_BLOCKS = 32  # whose widths stand for those of all
_SHARES = 2, 4  # of the budget, of which the checkpoints take one


class _Overwriting(NamedTuple):
    is_possible: bool
    takes_the_inverse: bool = False  # and so more ANDs than keeping the operands


def _overwriting(body: Dataflow) -> _Overwriting:
    network = lower(optimise(body))
    if (parts := split(network)) and parts.is_recoverable:
        return _Overwriting(True)
    if network.inputs > _MOST_TABLE_BITS:
        return _Overwriting(False)
    cases = range(1 << network.inputs)
    return _Overwriting(len(set(logic.evaluate(network, cases))) == len(cases), True)


def _segments(blocks: Sequence[Block], widths: Sequence[int], count: int) -> list[Block]:
    """About as long as each other, and cut where few bits are needed."""
    size, cuts = len(blocks) // count, [0]
    for middle in range(size, len(blocks) - size + 1, size):
        near = range(max(middle - size // 3, cuts[-1] + 1), middle + size // 3 + 1)
        cuts.append(min((widths[k - 1], abs(k - middle), k) for k in near)[-1])
    return [as_a_segment(blocks[start:end]) for start, end in pairwise([*cuts, len(blocks)])]


class Scheduler:
    def __init__(self, function: Function, budget: int | None, deadline: Deadline) -> None:
        self._function, self._is_in_place = function, function.form.oracle == "in-place"
        self._budget, self._deadline = budget, deadline
        self._most = math.inf if budget is None else function.port_qubits + budget  # qubits
        self._forms, body = Forms(), function.body_as(Dataflow)
        inputs = self._forms.symbols("input", body.input_widths)
        outputs = self._forms.run(body, inputs, settles=True)
        self._results = tuple(bit for bits in outputs for bit in bits)
        self._tail, self._overwriting = tail_of(body), cache(_overwriting)

    def _batch(self, budget: int | None) -> int:
        """The most bits whose count fits beside a running sum and its carries."""
        widths = [0]
        for op, operands, *_ in self._forms.nodes:
            if op.opcode == SUM and 2 * min(len(stripped(bits)) for bits in operands) <= op.width:
                widths.append(op.width)
        room = max((_MOST_BATCH if budget is None else budget) - 2 * max(widths) + 2, 0)
        return max(size for size in range(1, _MOST_BATCH) if size - size.bit_length() <= room)

    def _blocks(self, budget: int | None, *, inlines: bool) -> list[Block]:
        order = Order(self._forms, self._results, self._tail, inlines=inlines)
        *blocks, last = Cutter(self._forms, order, self._batch(budget)).blocks(self._results)
        if self._is_in_place:
            return blocks + [Block(last.nodes, last.inner)] * bool(last.nodes)
        return [*blocks, last]

    def _layout(
        self, blocks: Sequence[Block], *, tidies: bool, spare: int = 0, may_be_cut: bool = False
    ) -> Layout | None:
        """So many `spare` helpers may keep the operands of tables, which saves their inverses.

        One that is too wide is given up, unless it `may_be_cut` and checkpoints have a chance.
        """

        def gives_up(qubits: int, widths: Sequence[int]) -> bool:
            if qubits <= self._most or not may_be_cut:
                return qubits > self._most
            is_a_sample = len(widths) == max(len(blocks) // 8, _FEWEST_SAMPLED_BLOCKS)
            return is_a_sample and sorted(widths)[len(widths) // 4] > (self._budget or 0)

        def may_overwrite(body: Dataflow, bits: int) -> bool:
            nonlocal spare
            is_possible, takes_the_inverse = self._overwriting(body)
            is_kept = is_possible and takes_the_inverse and bits <= spare
            spare -= bits * is_kept
            return is_possible and not is_kept

        given = self._function, blocks, self._results, may_overwrite
        return laid_out(*given, tidies=tidies, gives_up=gives_up)

    def _with_checkpoints(
        self, blocks: list[Block], plain: Layout, budget: int
    ) -> Iterator[tuple[list[Block], bool, Layout]]:
        """Only the state between segments stays. Each segment is scheduled on its own."""
        state = sorted(plain.widths)[len(blocks) // 4] + 1
        states = (plain.qubits - self._function.port_qubits) // state
        most = min(math.isqrt(states), len(blocks) // 2)
        counts = {max(min(most, budget // (share * state) + 1), 2) for share in _SHARES}
        for count in sorted(counts, reverse=True) if most > 1 else ():
            segments = _segments(blocks, plain.widths, count)
            layout = self._layout(segments, tidies=False)
            if layout and layout.qubits + 2 * state <= self._function.port_qubits + budget:
                yield segments, False, layout

    def _layouts(self) -> Iterator[tuple[list[Block], bool, Layout]]:
        """With their blocks, and whether they tidy. The likely cheapest comes first."""
        variants, budget, plain = cache(self._blocks), self._budget, None
        may_nest = self._function[DEPTH] < _MOST_DEPTH and not self._is_in_place
        ways, end = list(product((False, True), (True, False))), NEVER
        for number, (tidies, inlines) in enumerate(ways, 1):
            blocks, is_plain = variants(budget, inlines=inlines), may_nest and number == 1
            if len(blocks) < 2:
                return
            with until(end), at("layout", number, len(ways)):
                layout = self._layout(blocks, tidies=tidies, may_be_cut=is_plain)
            if layout:
                plain = (blocks, layout) if is_plain else plain
                yield blocks, tidies, layout
            if number == 1 and budget is not None:
                end = self._deadline.with_grace()
        if plain and budget is not None:
            yield from self._with_checkpoints(*plain, budget)

    def schedules(self, caller: Caller) -> Iterator[list[Call]]:
        most = self._most
        for blocks, tidies, layout in self._layouts():
            try:
                calls = caller.calls(layout) if layout.qubits <= most else []
            except CompileError:
                continue
            if not calls:
                continue
            spare = most - max(call.scratch + call.callee.helpers for call in calls)
            has_tables = any(self._overwriting(body).takes_the_inverse for body in layout.in_place)
            if 0 < spare < math.inf and has_tables and not self._is_in_place:
                better = None
                with suppress(CompileError, OutOfTimeError), until(self._deadline):
                    wider = self._layout(blocks, tidies=tidies, spare=int(spare))
                    better = wider and caller.calls(wider)
                yield from [better] if better else []
            yield calls
