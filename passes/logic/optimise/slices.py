"""Cuts a network into runs of gates that can be improved independently, and joins them again."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from qpipe.ir.analysis.behaviour import Assembly
from qpipe.ir.logic import Literals, Network


class Segment(NamedTuple):
    network: Network
    reads: Literals  # the nodes of the whole that are its inputs
    gives: Literals  # and those that are its outputs


def cut(network: Network, starts: Sequence[int]) -> list[Segment]:
    """`starts` are ascending positions of gates, at which the second and later slices begin."""
    operands, first = network.gates[:, 1:] >> 1, network.first_gate
    last_reader = np.zeros(network.nodes, dtype=np.intp)
    np.maximum.at(last_reader, operands.ravel(), np.arange(len(operands)).repeat(2))
    last_reader[network.outputs >> 1] = len(operands)
    slices, renamed = [], np.zeros(network.nodes, dtype=np.uint32)
    for start, end in pairwise([0, *starts, len(operands)]):
        own = np.arange(first + start, first + end, dtype=np.uint32)
        reads = np.unique(operands[start:end]).astype(np.uint32)
        reads, gives = reads[(reads > 0) & (reads < first + start)], own[last_reader[own] >= end]
        renamed[np.concatenate([reads, own])] = 2 + 2 * np.arange(len(reads) + len(own))
        gates = network.gates[start:end].copy()
        gates[:, 1:] = renamed[operands[start:end]] | gates[:, 1:] & 1
        slices.append(Segment(Network(len(reads), gates, renamed[gives]), reads, gives))
    return slices


def join(network: Network, slices: Sequence[Segment]) -> Network:
    """The slices of `network`, each with any logic for the same function.

    Their further outputs follow those of the whole.
    """
    assembly, image = Assembly(network.inputs), np.zeros(network.nodes, dtype=np.uint32)
    image[1 : network.first_gate], further = assembly.inputs, []
    for part, reads, gives in slices:
        image[gives], others = np.split(assembly.inline(part, image[reads]), [len(gives)])
        further.append(others)
    return assembly.finish(image[network.outputs >> 1] ^ network.outputs & 1, *further).pruned()
