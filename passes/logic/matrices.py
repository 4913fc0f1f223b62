"""Matrices of bits, as lists of integers, and the graphs that they stand for."""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from qpipe.ir.logic import Network
from qpipe.ir.support.arrays import numbers_in, transposed_bits
from qpipe.ir.support.bits import mask, ones

_CHUNK = 1024  # rows that are unpacked at once


def dot(first: int, second: int) -> int:
    return (first & second).bit_count() & 1


def _unpacked(rows: Sequence[int], width: int) -> Iterator[NDArray[np.uint8]]:
    size = width // 8 + 1
    for start in range(0, len(rows), _CHUNK):
        data = b"".join(row.to_bytes(size, "little") for row in rows[start : start + _CHUNK])
        chunk = np.frombuffer(data, dtype=np.uint8).reshape(-1, size)
        yield np.unpackbits(chunk, axis=1, count=width, bitorder="little")


def packed_columns(rows: Sequence[int], width: int) -> NDArray[np.uint8]:
    """A row of bytes for each column."""
    size = width // 8 + 1
    data = b"".join(row.to_bytes(size, "little") for row in rows)
    return transposed_bits(np.frombuffer(data, dtype=np.uint8).reshape(-1, size))[:width]


def transposed(rows: Sequence[int], width: int) -> list[int]:
    return numbers_in(packed_columns(rows, width))


def selected(rows: Sequence[int], columns: Sequence[int]) -> list[int]:
    """Each row with only these columns, in this order."""
    first = min(columns, default=0)
    width, places = max(columns, default=-1) + 1 - first, [column - first for column in columns]
    parts = _unpacked([row >> first & mask(width) for row in rows], width)
    packed = (np.packbits(part[:, places], axis=1, bitorder="little") for part in parts)
    return [row for part in packed for row in numbers_in(part)]


def supports(network: Network) -> list[int]:
    """For each node, the inputs that it reads."""
    found = [0, *(1 << k for k in range(network.inputs))]
    for _, a, b in network.gates.tolist():
        found.append(found[a >> 1] | found[b >> 1])
    return found


def strong_components(before: Sequence[int]) -> list[list[int]]:
    """`before` has a bit for each node that a node follows. Components come in such an order."""
    found: list[list[int]] = []
    unseen, path = mask(len(before)), list[int]()
    open_nodes, starts = 0, list[tuple[int, int]]()  # a component's first node, and all below it
    while unseen or path:
        if waiting := before[path[-1]] & unseen if path else unseen:
            node = next(ones(waiting))
            path.append(node)
            starts.append((node, open_nodes))
            unseen, open_nodes = unseen ^ 1 << node, open_nodes | 1 << node
            while before[node] & starts[-1][1]:
                starts.pop()
        elif path.pop() == starts[-1][0]:
            below = starts.pop()[1]
            found.append(list(ones(open_nodes ^ below)))
            open_nodes = below
    return found


def in_order(before: Sequence[int]) -> list[int] | None:
    """The nodes, each after those that it follows. None if there is a cycle."""
    if any(nodes >> node & 1 for node, nodes in enumerate(before)):
        return None
    components = strong_components(before)
    return [node for (node,) in components] if len(components) == len(before) else None
