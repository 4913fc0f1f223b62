"""Builds logic from long truth tables, in time that is linear in their length.

A table is cut into blocks. Each block is a XOR of products of the first inputs, which all blocks
share, and a tree of ANDs on the other inputs picks the block. That takes about 2 sqrt(bits) ANDs.
"""

from collections.abc import Sequence
from functools import cache

import numpy as np
from numpy.typing import NDArray

from qpipe.ir import logic
from qpipe.ir.logic import FALSE, TRUE, Network

Blocks = NDArray[np.uint8]  # a row for each, with a 1 for each product in its sum


def _blocks_of(table: int, inputs: int, shared: int) -> Blocks:
    raw = np.frombuffer(table.to_bytes(-(-(1 << inputs) // 8), "little"), np.uint8)
    bits = np.unpackbits(raw, count=1 << inputs, bitorder="little")
    for k in range(shared):  # the Möbius transform
        pairs = bits.reshape(-1, 2, 1 << k)
        pairs[:, 1] ^= pairs[:, 0]
    return bits.reshape(-1, 1 << shared)


def _filled(blocks: Blocks) -> int:
    return int(np.count_nonzero(blocks.any(axis=1)))


def by_blocks(tables: Sequence[int], inputs: int) -> Network:
    rows = sum(table.bit_length() for table in tables)
    shared = min(range(inputs + 1), key=lambda k: (1 << k) + (rows >> k))
    out = logic.Builder(inputs)

    @cache
    def product(factors: int) -> int:
        top = factors.bit_length() - 1
        return out.and_(product(factors ^ 1 << top), out.inputs[top]) if factors else TRUE

    def picked(blocks: Blocks) -> int:
        if not blocks.any():
            return FALSE
        if len(blocks) == 1:
            return out.parity(map(product, np.flatnonzero(blocks).tolist()))
        (low, high), selector = (
            np.split(blocks, 2),
            out.inputs[shared + len(blocks).bit_length() - 2],
        )
        if _filled(high) + 1 < _filled(change := low ^ high):  # as where a table ends early
            return out.xor(out.and_(selector ^ 1, picked(low)), out.and_(selector, picked(high)))
        return out.xor(picked(low), out.and_(selector, picked(change)))

    return out.finish([picked(_blocks_of(table, inputs, shared)) for table in tables])
