"""A block that does one thing or another, by a condition that it keeps, as a rotator does."""

from collections import Counter
from collections.abc import Callable
from dataclasses import replace

from qpipe.ir.circuit import Kind
from qpipe.ir.logic import Network
from qpipe.ir.module import Form
from qpipe.ir.operations import mask
from qpipe.passes.logic.in_place import calls
from qpipe.passes.logic.in_place.blocks import Block
from qpipe.passes.logic.in_place.program import Action, Job, Program
from qpipe.passes.logic.in_place.stage import Stage, Step, linearised, wires

_MOST_NESTED = 4


def _condition(stage: Stage, kept: int) -> tuple[int, int] | None:
    """The unchanging factor that most other steps have, and how many have it."""
    steady, counts = mask(kept + 1), Counter[int]()
    for index, (left, right, *_) in enumerate(stage.steps):
        if (left | right) & ~steady:
            counts.update(f & ~1 for f in (left, right, left ^ right) if not f & ~steady)
        else:
            steady |= stage.bit(index)
    return max(counts.items(), key=lambda pair: pair[1], default=None)


def _cofactor(stage: Stage, results: list[int], zero: int, inputs: list[int]) -> Network:
    """Where the sum `zero` is 0. It reads the given wires, which need not have its last."""

    def fixed(total: int) -> int:
        return total ^ zero if total >> zero.bit_length() - 1 & 1 else total

    steps = tuple(Step(*map(fixed, step.sums)) for step in stage.steps)
    images = [2 << inputs.index(wire) if wire in inputs else 0 for wire in wires(stage.width)]
    return replace(stage, steps=steps).network(images, list(map(fixed, results)), len(inputs))


def by_cases(
    block: Block, job: Job, planned: Callable[[Network, Job], Program | None]
) -> Program | None:
    """Each case is a bijection of its own, with the condition as one more control."""
    width = block.width
    if width > block.changes.inputs or job.cases >= _MOST_NESTED:
        return None
    steps, changes = linearised(block.changes, wires(width))
    stage, moved = Stage(width, tuple(steps)), wires(block.moved, block.kept)
    condition, uses = _condition(stage, block.kept) or (0, 0)
    if uses == 0 or (block.has_table and 2 * uses < block.moved):
        return None
    kept = [wire for wire in wires(block.kept) if wire.bit_length() != condition.bit_length()]
    results = [*kept, *(wire ^ change for wire, change in zip(moved, changes, strict=True))]
    is_linear = not stage.steps_in(condition)
    flag, outer = (condition, job) if is_linear else (2 << width, job.less(1))
    inner, actions = replace(outer, controls=job.controls + 1, cases=job.cases + 1), []
    for value in 0, 1:
        case = planned(_cofactor(stage, results, condition ^ value, [*kept, *moved]), inner)
        if case is None:
            return None
        owns = [(wire, wire) for wire in moved]
        actions.append(Action(Kind.X, [flag ^ value ^ 1, *kept], owns, (), True, case))
    if is_linear:
        return job.program(width, actions)
    images = [wire if wire in kept else 0 for wire in wires(width)]
    test, uncontrolled = stage.network(images, [condition], block.kept), replace(outer, controls=0)
    before, after = (
        Action(kind, kept, [(flag, flag)], body=calls.oracle(test, form, uncontrolled))
        for kind, form in ((Kind.AND, Form("clean")), (Kind.UNAND, Form("clean", adjoint=True)))
    )
    return job.program(width, [before, *actions, after])
