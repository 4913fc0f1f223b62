"""Commutes the T gates of a Clifford+T circuit into few layers.

As in "Polynomial-time T-depth optimization of Clifford+T circuits via matroid partitioning", a
layer holds independent products, and one more for each helper.
"""

from collections.abc import Iterator
from functools import partial

from qpipe.ir.analysis.costs import t_depth
from qpipe.ir.circuit import Gate
from qpipe.ir.ct import CliffordT
from qpipe.ir.support.deadlines import Deadline
from qpipe.ir.support.gf2 import Span
from qpipe.passes.ct.folding import folded
from qpipe.passes.ct.parities import t_gates, terms_of
from qpipe.passes.ct.paulis import Paulis, front, undone
from qpipe.passes.ct.windows import Window, rebuilt

_MOST_T = 1000  # in a window


def _heights(clashes: list[int]) -> list[int]:
    """How many layers must follow each rotation."""
    heights, levels = [0] * len(clashes), [0]
    for row in reversed(range(len(clashes))):
        height = next((k + 1 for k in reversed(range(len(levels))) if levels[k] & clashes[row]), 0)
        levels += [0] * (height == len(levels))
        levels[height] |= 1 << row
        heights[row] = height
    return heights


def _schedule(window: Window, heights: list[int], helpers: int) -> list[list[int]]:
    """Those that most others wait for go first."""
    layers, waiting = [], (1 << len(heights)) - 1
    while waiting:
        layer, span, spare = list[int](), Span(), helpers
        for row in sorted(front(window.clashes, waiting), key=lambda row: -heights[row]):
            product = window.products[row]
            if span.add(product.x << window.qubits | product.z) or (spare := spare - 1) >= 0:
                layer.append(row)
                waiting ^= 1 << row
        layers.append(layer)
    return layers


def _in_layers(window: Window, helpers: int) -> list[Gate] | None:
    heights = _heights(window.clashes)
    layers, fewest = _schedule(window, heights, helpers := min(helpers, len(heights))), 0
    if len(layers) >= t_depth(CliffordT.of(window.qubits, window.gates)):
        return None
    while fewest < helpers:  # only those that pay
        middle = (fewest + helpers) // 2
        if len(found := _schedule(window, heights, middle)) <= len(layers):
            layers, helpers = found, middle
        else:
            fewest = middle + 1
    gates = []
    for layer in layers:
        paulis = Paulis(window.qubits, [window.products[row] for row in layer])
        basis = paulis.diagonalise(range(len(layer)))
        gates += [*basis, *t_gates(terms_of(paulis.rows()), window.qubits, helpers), *undone(basis)]
    return gates


def layered(circuit: CliffordT, helpers: int, deadline: Deadline) -> Iterator[CliffordT]:
    """Candidates. Windows share their helpers, so those can also keep them from overlapping."""
    yield (circuit := folded(circuit, deadline=deadline))
    for allowed in sorted({0, helpers}):
        found = rebuilt(circuit, partial(_in_layers, helpers=allowed), _MOST_T, 0, deadline)
        yield folded(found, deadline=deadline)
