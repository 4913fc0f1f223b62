"""Circuit-based synthesis: cuts a network into subcircuits, each with one result.

It follows "Unlocking efficiency and scalability of reversible logic synthesis using conventional
logic synthesis". Unlike a LUT, a subcircuit is bounded in its ANDs and not in its inputs.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

from qpipe.ir.logic import AND, Network
from qpipe.ir.luts import Lut
from qpipe.passes.base import option
from qpipe.passes.logic.synthesis.single_target.search import EVERY_SIZE, Cover, Hierarchical

_SIZES = [2, 8, 16, 32, 64, 128, 512]
_ANDS_PER_COPY = 16  # only large subcircuits take in gates that others have too
_MOST_COPIES = 200_000  # of gates


def cut_out(network: Network, size: float) -> list[Lut] | None:
    """A gate joins the subcircuits that read it while those are few and have room."""
    gates, first = network.gates.tolist(), network.first_gate
    outputs, most_owners = set((network.outputs >> 1).tolist()), max(1, size / _ANDS_PER_COPY)
    readers: dict[int, set[int]] = defaultdict(set)  # the subcircuits, by their roots
    leaves: dict[int, list[int]] = {}
    ands, room = Counter[int](), _MOST_COPIES + len(gates)
    for node in reversed(range(1, network.nodes)):
        owners = readers.pop(node, set())
        is_and = node >= first and gates[node - first][0] == AND
        is_kept = node in outputs and size < math.inf
        if (
            node < first
            or len(owners) > (0 if is_kept else most_owners)
            or (is_and and any(ands[owner] >= size for owner in owners))
        ):
            for owner in owners:
                leaves[owner].append(node)
            owners = {node}
        elif node in outputs:
            owners.add(node)
        if node < first:
            continue
        if node in owners:
            leaves[node] = []
        ands.update(owners if is_and else ())
        for operand in gates[node - first][1:]:
            readers[operand >> 1] |= owners
        if (room := room - len(owners)) < 0:
            return None
    return [(root, leaves[root][::-1], not ands[root]) for root in reversed(leaves)]


def whole_outputs(network: Network) -> Iterator[tuple[Network, list[Lut]]]:
    """The far end, where no value is kept on a helper."""
    if (cover := cut_out(network, math.inf)) is not None:
        yield network, cover


@dataclass(frozen=True, kw_only=True)
class Cbs(Hierarchical):
    """Cut out subcircuits of a size that fits the budget, and keep only their results."""

    name = "cbs"

    size: int | None = option(default=None, minimum=1, help="ANDs of a subcircuit; else chosen")

    def covers(self, network: Network, sizes: slice = EVERY_SIZE) -> Iterator[Cover]:
        last = None
        for size in [self.size] if self.size else _SIZES[sizes]:
            if (cover := cut_out(network, size)) not in (None, last):
                assert cover is not None
                yield network, (last := cover)
        if self.size is None:
            yield from whole_outputs(network)
