"""Asks SAT, with bounded effort, for two inputs with the same result."""

from qpipe.ir import logic
from qpipe.ir.equivalence.solvers.sat import NetworkSolver
from qpipe.ir.logic import Network
from qpipe.ir.support.deadlines import Deadline

Collision = tuple[int, int]

_SAT_WORK = 50_000_000  # gates times conflicts
_MOST_CONFLICTS = 50_000
_MOST_SAT_GATES = 100_000


def find_collision(network: Network, deadline: Deadline) -> tuple[Collision | None, bool]:
    """Also says whether the search came to an end."""
    count = network.inputs
    if len(network.gates) > _MOST_SAT_GATES:
        return None, False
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
