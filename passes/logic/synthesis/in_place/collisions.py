"""Looks for two inputs with the same result, and words the refusal."""

import random
from collections.abc import Iterator, Sequence
from dataclasses import replace

from qpipe.ir import logic
from qpipe.ir.caveats import CAVEATS
from qpipe.ir.equivalence.oracles import describe
from qpipe.ir.logic import Network
from qpipe.ir.module import Form, Function
from qpipe.ir.support.bits import mask
from qpipe.ir.support.deadlines import Deadline
from qpipe.ir.support.errors import CompileError, counted
from qpipe.passes.logic.synthesis.in_place.blocks import MOST_TABLE_BITS, block_of
from qpipe.passes.logic.synthesis.in_place.coordinates import coordinates
from qpipe.passes.logic.synthesis.in_place.injectivity import Collision, find_collision
from qpipe.passes.logic.synthesis.in_place.splitting import Split
from qpipe.passes.logic.synthesis.in_place.stage import Stage

_SAMPLES = 1 << 12
_MOST_SAMPLED_BITS = 1 << 24
_HINT = "return enough of the inputs to tell them apart, or use --oracle xor"


def _cases(inputs: int, seed: int) -> list[int]:
    """Small numbers first, as they read best. Neighbours find the bits that do not matter."""
    if inputs <= MOST_TABLE_BITS:
        return list(range(1 << inputs))
    draw, count = random.Random(seed), max(2, min(_SAMPLES, _MOST_SAMPLED_BITS // inputs))
    bases = [0, mask(inputs), draw.getrandbits(inputs), draw.getrandbits(inputs)]
    flips = [0, *(1 << k for k in range(min(inputs, count)))]
    cases = [*range(count), *(base ^ flip for base in bases for flip in flips)]
    return cases + [draw.getrandbits(inputs) for _ in range(count)]


def by_simulation(network: Network, seed: int) -> Collision | None:
    cases, first_with = _cases(network.inputs, seed), dict[int, int]()
    for case, result in zip(cases, logic.evaluate(network, cases), strict=True):
        if first_with.setdefault(result, case) != case:
            return first_with[result], case
    return None


def _undone(stage: Stage, state: int) -> int | None:
    if stage.recovery is not None:
        return stage.inverse().applied_to(state)
    view = coordinates(stage)
    block, own = block_of(stage, view), view.values_in(state)
    if not block.has_table or own not in block.starts:
        return None
    start = view.with_values(block.starts[own])
    return state ^ start ^ stage.applied_to(start)


def _in_stages(parts: Split) -> Iterator[Collision]:
    """Those of the first small block that has any, traced back through the stages before it."""
    for position, stage in enumerate(parts.stages):
        view = coordinates(stage)
        if stage.recovery is not None or not (block := block_of(stage, view)).has_table:
            continue
        if pair := next(block.collisions(), None):
            first, second = map(view.with_values, pair)
            states: list[int | None] = [
                first,
                second ^ stage.applied_to(first) ^ stage.applied_to(second),
            ]
            for earlier in reversed(parts.stages[:position]):
                states = [None if s is None else _undone(earlier, s) for s in states]
            if states[0] is not None and states[1] is not None:
                yield states[0] >> 1, states[1] >> 1
            return


def refusal(function: Function, collision: Collision) -> CompileError:
    first, second = (describe(replace(function, form=Form()), case) for case in collision)
    (result,) = logic.evaluate(function.body_as(Network), collision[:1])
    common = describe(replace(function, form=Form("in-place", adjoint=True)), result)
    note = f"({first}) and ({second}) both give ({common})"
    note += "\nthese are the bits of each port, read as an unsigned whole number"
    if function[CAVEATS].traps:
        note += "\nan input on which it traps or raises counts too, with some fixed result"
    return CompileError(
        function.location,
        f"@{function.name} cannot be undone, so it has no oracle in place",
        note=note,
        hint=_HINT,
    )


def failure(function: Function, splits: Sequence[Split], deadline: Deadline) -> CompileError:
    """For a function that no method has undone, and in which simulation found no collision."""
    network = function.body_as(Network)
    for first, second in (collision for parts in splits for collision in _in_stages(parts)):
        is_input = (first | second) >> network.inputs == 0  # the extra wires start at 0
        if is_input and len(set(logic.evaluate(network, [first, second]))) == 1:
            return refusal(function, (min(first, second), max(first, second)))
    is_exhausted = network.inputs <= MOST_TABLE_BITS
    collision, is_settled = (None, True) if is_exhausted else find_collision(network, deadline)
    if collision:
        return refusal(function, collision)
    if function.output_bits < function.input_bits:
        bits = (
            counted(function.input_bits, "input bit"),
            counted(function.output_bits, "result bit"),
        )
        return CompileError(
            function.location,
            f"@{function.name} cannot be undone, as it has {bits[0]} and only {bits[1]}",
            note="the search for two inputs with the same result gave up",
            hint=_HINT,
        )
    return CompileError(
        function.location,
        f"found no way to undo @{function.name}",
        note="no two inputs have the same result"
        if is_settled
        else "nor did the search, which is bounded, find two inputs with the same result",
        hint="write it as steps that each change one part by the others, such as b += g(a), or "
        f"that permute up to {MOST_TABLE_BITS} bits; or use --oracle xor",
    )
