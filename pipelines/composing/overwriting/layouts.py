"""Puts a list of blocks onto qubits."""

from collections.abc import Callable, Iterator, Sequence
from heapq import heappop, heappush
from typing import NamedTuple

from qpipe.ir.circuit import NONE
from qpipe.ir.module import Function
from qpipe.ir.support.bits import ones
from qpipe.ir.word import Dataflow
from qpipe.ir.word.pieces import Bits
from qpipe.pipelines.composing.overwriting.blocks import Block
from qpipe.pipelines.composing.overwriting.frames import Cnot, Frames, Step
from qpipe.pipelines.composing.overwriting.units import variables_in


class Item(NamedTuple):
    action: Step | list[Cnot]
    qubits: list[int]  # of a step
    scratch: int  # the first qubit that holds nothing


class Layout(NamedTuple):
    """The last item writes the results, unless they are in place."""

    items: list[Item]
    widths: list[int]  # how many bits are needed after each block

    @property
    def qubits(self) -> int:
        return max((item.scratch for item in self.items), default=0)

    @property
    def in_place(self) -> list[Dataflow]:
        """What the steps that overwrite compute."""
        steps = (item.action for item in self.items if isinstance(item.action, Step))
        return [step.body for step in steps if step.overwritten]


def _swaps(places: list[int]) -> list[Cnot]:
    """They bring what is on these qubits onto the first ones, in order."""
    holders, cnots = {qubit: k for k, qubit in enumerate(places)}, list[Cnot]()
    for home, qubit in enumerate(places):
        if qubit != home:
            cnots += [(qubit, home), (home, qubit), (qubit, home)]
            if (other := holders.pop(home, None)) is not None:
                places[other], holders[qubit] = qubit, other
    return cnots


def _items(
    function: Function, inputs: list[int], actions: list[Cnot | Step], ends: list[int]
) -> Iterator[Item]:
    first, ports = function.form.controls, function.port_qubits
    at = {wire: first + k for k, wire in enumerate(inputs)} | {NONE: NONE}
    free = list(range(first + len(inputs), ports)) if ends else []
    scratch, cnots = ports, list[Cnot]()
    for action in actions:
        if not isinstance(action, Step):
            cnot = at[action[0]], at[action[1]]
            cnots[-1:] = [] if cnots[-1:] == [cnot] else [*cnots[-1:], cnot]
            continue
        yield from [Item(cnots, [], scratch)] * bool(cnots)
        cnots = []
        for wire in () if action.is_undoing else action.fresh:
            at[wire] = heappop(free) if free else scratch
            scratch = max(scratch, at[wire] + 1)
        yield Item(action, [at[wire] for wire in action.wires], scratch)
        for wire in action.fresh if action.is_undoing else ():
            heappush(free, at.pop(wire))
        while scratch > ports and scratch - 1 in free:
            scratch -= 1
            free = sorted(qubit for qubit in free if qubit != scratch)
    if ends and (cnots := cnots + _swaps([at[wire] for wire in ends])):
        yield Item(cnots, [], scratch)


def _last_read_by(blocks: Sequence[Block], results: Bits) -> dict[Block, list[Block]]:
    """For each block, those whose variables no later one reads."""
    makers = {variable: block for block in blocks for variable in ones(block.makes)}
    unread = variables_in(block.makes for block in blocks) & ~variables_in(results)
    found = {}
    for block in reversed(blocks):
        last = variables_in(block.reads) & unread
        own = dict.fromkeys(makers[variable] for variable in ones(last))
        found[block] = [maker for maker in own if not maker.makes & ~unread]
        unread &= ~last
    return found


def laid_out(
    function: Function,
    blocks: Sequence[Block],
    results: Bits,
    may_overwrite: Callable[[Dataflow, int], bool],
    *,
    tidies: bool,
    gives_up: Callable[[int, Sequence[int]], bool],
) -> Layout | None:
    """If it `tidies`, a value is undone after its last use. None if it cannot be in place.

    `gives_up` is told the qubits that it takes at least, and the widths so far.
    """
    frames, widths = Frames(function.input_bits, blocks, may_overwrite), list[int]()
    is_in_place = function.form.oracle == "in-place"
    if (ends := frames.end_with(results) if is_in_place else []) is None:
        return None
    finished = _last_read_by(blocks, results) if tidies else {}
    for block in reversed(blocks):
        for maker in () if block.results else finished.get(block, ()):
            frames.take_off(maker)
        widths.append(frames.width)
        frames.run(block)
        if (is_in_place and frames.garbage) or gives_up(max(frames.width, frames.garbage), widths):
            return None
    inputs, actions = frames.start()
    if is_in_place and frames.garbage:
        return None
    return Layout(list(_items(function, inputs, actions, ends)), widths[::-1])
