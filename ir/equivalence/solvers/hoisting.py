"""Takes the gates that read only the first inputs out of an exhaustive simulation's outer loop.

Nearly all gates of a long table are such. Without this, its check takes rows times rows.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from qpipe.ir.logic import Network

_MOST_INPUTS = 26
_INNER = range(9, 15)  # inputs; fewer would leave the kernel's lanes empty
_MOST_CELLS = 1 << 22  # words that the outer gates may read in one batch


class Hoisted(NamedTuple):
    inner: int  # so many inputs of the support take all their values in each batch
    once: Network  # reads only those
    rest: Network  # takes the outputs of `once` after the network's own inputs

    def work(self, support: int) -> int:
        """Gates times 64-bit words."""
        return (self.once.nodes << self.inner) + (self.rest.nodes << support) >> 6


def hoisted(network: Network, support: Sequence[int]) -> Hoisted | None:
    """None unless it saves most of the work."""
    if not _INNER.stop <= len(support) <= _MOST_INPUTS:
        return None
    first, reach = network.first_gate, [0] * network.first_gate
    for count, position in enumerate(support, 1):
        reach[position + 1] = count
    for a, b in zip(*(network.gates[:, 1:].T >> 1).tolist(), strict=True):
        reach.append(reach[a] if reach[a] > reach[b] else reach[b])
    reaches = np.array(reach[first:])
    outer = {inner: int(np.count_nonzero(reaches > inner)) for inner in _INNER}
    works = {
        inner: (len(reaches) << inner) + (gates << len(support))
        for inner, gates in outer.items()
        if gates << inner - 6 <= _MOST_CELLS
    }
    if not works or 4 * min(works.values()) > len(reaches) << len(support):
        return None
    inner = min(works, key=works.__getitem__)
    is_outer = np.concatenate([np.zeros(first, np.bool_), reaches > inner])
    gates, is_handed_on = network.gates[reaches > inner], np.zeros(network.nodes, np.bool_)
    is_handed_on[gates[:, 1:] >> 1] = is_handed_on[network.outputs >> 1] = True
    handed_on = first + np.flatnonzero((is_handed_on & ~is_outer)[first:])
    order = np.concatenate([np.arange(first), handed_on, np.flatnonzero(is_outer)])
    image = np.zeros(network.nodes, np.uint32)
    image[order] = 2 * np.arange(len(order))
    gates[:, 1:] = image[gates[:, 1:] >> 1] ^ gates[:, 1:] & 1
    outputs = image[network.outputs >> 1] ^ network.outputs & 1
    once = Network(network.inputs, network.gates, 2 * handed_on.astype(np.uint32)).pruned()
    return Hoisted(inner, once, Network(network.inputs + len(handed_on), gates, outputs))
