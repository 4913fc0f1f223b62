"""Looks for two inputs with the same result, and words the refusal."""

import random
from dataclasses import replace

from qpipe.ir import logic
from qpipe.ir.analysis.equivalence import describe
from qpipe.ir.analysis.sat import Deadline, NetworkSolver
from qpipe.ir.errors import CompileError
from qpipe.ir.logic import Network
from qpipe.ir.module import Form, Function
from qpipe.ir.operations import mask

Collision = tuple[int, int]

MOST_TRIED_INPUTS = 16  # up to which simulation tries them all
_SAMPLES = 1 << 12
_MOST_SAMPLED_BITS = 1 << 24
_SAT_WORK = 50_000_000  # gates times conflicts
_MOST_CONFLICTS = 50_000
_MOST_SAT_GATES = 100_000


def _cases(inputs: int, seed: int) -> list[int]:
    """Small numbers first, as they read best. Neighbours find the bits that do not matter."""
    if inputs <= MOST_TRIED_INPUTS:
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


def by_solving(network: Network, deadline: Deadline) -> tuple[Collision | None, bool]:
    """Also says whether the search came to an end."""
    count = network.inputs
    if count <= MOST_TRIED_INPUTS or len(network.gates) > _MOST_SAT_GATES:
        return None, count <= MOST_TRIED_INPUTS
    builder = logic.Builder(2 * count)
    sides = builder.inputs[:count], builder.inputs[count:]
    results = [builder.inline(network, side) for side in sides]
    required = [builder.any(map(builder.xor, *sides))]
    required += [builder.xor(a, b) ^ 1 for a, b in zip(*results, strict=True)]
    conflicts = min(_SAT_WORK // network.nodes, _MOST_CONFLICTS)
    solver = NetworkSolver(2 * count, conflicts, deadline)
    solver.extend(builder.gates)
    solver.prefer(solver.literal(literal ^ 1) for literal in builder.inputs)
    for literal in required:
        solver.add_clause([solver.literal(literal)])
    if not (answer := solver.solve()):
        return None, answer is not None
    first, second = sorted(divmod(solver.witness(), 1 << count))
    return (first, second), True


def refusal(function: Function, collision: Collision) -> CompileError:
    first, second = (describe(replace(function, form=Form()), case) for case in collision)
    (result,) = logic.evaluate(function.body_as(Network), collision[:1])
    common = describe(replace(function, form=Form("in-place", adjoint=True)), result)
    note = f"({first}) and ({second}) both give ({common})"
    if function.caveats.traps:
        note += "\nan input on which it traps or raises counts too, with some fixed result"
    return CompileError(
        function.location,
        f"@{function.name} cannot be undone, so it has no oracle in place",
        note=note,
        hint="return enough of the inputs to tell them apart, or use --oracle xor",
    )
