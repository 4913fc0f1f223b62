"""Circuits that add the word at an address to a register.

Unary iteration follows "Encoding electronic spectra in quantum circuits with linear T complexity",
and select-swap "Trading T gates for dirty qubits in state preparation and unitary synthesis".
"""

from collections.abc import Iterable, Sequence
from contextlib import ExitStack
from operator import xor

import numpy as np

from qpipe.ir.analysis.tables import Bits, Truth, numbers_of
from qpipe.ir.circuit import control
from qpipe.ir.support.bits import mask, ones
from qpipe.passes.table.qrom.iteration import AddressIterator, Flag, Words
from qpipe.passes.table.qrom.unloading import erase

Picks = dict[int, dict[int, int]]  # for each product of address bits, the word that a qubit adds


def settled(truth: Truth) -> Bits:
    """Values for the don't-cares that make halves of the table equal, column by column."""
    values, cares = truth.values[None], truth.cares[None]
    merges = []
    while values.shape[1] > 1:
        (v0, v1), (c0, c1) = np.split(values, 2, axis=1), np.split(cares, 2, axis=1)
        agree = ~((v0 ^ v1) & c0 & c1).any(axis=1, keepdims=True)
        merges.append(len(values))
        values = np.concatenate([v0 | v1 & agree, v1 | v0 & agree])
        cares = np.concatenate([c0 | c1 & agree, c1 | c0 & agree])
    for count in reversed(merges):
        values = np.concatenate([values[:count], values[count:]], axis=1)
    rows: Bits = values[0]
    return rows


def nonzero(words: Sequence[int]) -> Words:
    return {address: word for address, word in enumerate(words) if word}


def _coefficients(values: Bits, bits: range) -> Bits:
    """The table as a polynomial in these bits of the address."""
    result = values.copy()
    for bit in bits:
        halves = result.reshape(-1, 2, result.shape[1] << bit)
        halves[:, 1] ^= halves[:, 0]
    return result


def unary(iterator: AddressIterator, words: Words) -> None:
    with iterator.product(*iterator.controls) as enabled:
        for word, flag in iterator.addresses(words, iterator.address, enabled):
            iterator.write(word, flag)


def branching(iterator: AddressIterator, words: Words) -> None:
    """For a table with halves that repeat."""
    with iterator.product(*iterator.controls) as enabled:
        for word, flag in iterator.branches(words, iterator.address, enabled):
            iterator.write(word, flag)


def narrow_unary(iterator: AddressIterator, words: Words) -> None:
    for word, flag in iterator.visits(words, iterator.address):
        iterator.write(word, flag)


def _blocks(values: Bits, low_bits: int) -> Bits:
    """For each value of the high bits, a word for each product of the low bits, side by side."""
    return _coefficients(values, range(low_bits)).reshape(-1, values.shape[1] << low_bits)


def _stored(iterator: AddressIterator, blocks: Bits) -> tuple[Bits, list[int], Picks]:
    """The columns that get a helper, those helpers, and their picks. Equal columns share one."""
    columns, readers = np.unique(blocks, axis=1, return_inverse=True)
    used, width = columns.any(axis=0), len(iterator.data)
    helpers = {k: iterator.allocate() for k in np.flatnonzero(used).tolist()}
    picks: Picks = {}
    for place, column in enumerate(readers.ravel().tolist()):
        if column in helpers:
            words = picks.setdefault(place // width, {})
            words[helpers[column]] = words.get(helpers[column], 0) | 1 << place % width
    return columns[:, used], list(helpers.values()), picks


def _pick(iterator: AddressIterator, picks: Picks, enabled: Flag = None) -> None:
    for monomial, flag in iterator.monomials(list(picks), iterator.address, enabled):
        for qubit, word in picks[monomial].items():
            iterator.write(word, flag, control(qubit))


def _toggle(
    iterator: AddressIterator, visits: Iterable[tuple[int, Flag]], qubits: Sequence[int]
) -> None:
    """The low bits of each word go to the qubits, and any others to the result."""
    for word, flag in visits:
        iterator.flip((qubits[k] for k in ones(word & mask(len(qubits)))), flag)
        iterator.write(word >> len(qubits), flag)


def select_swap(iterator: AddressIterator, values: Bits, low_bits: int) -> None:
    """Loads a block of words at once, and lets the low bits pick one.

    The block holds differences. Picking then takes as many ANDs as swapping would, and leaves
    nothing to swap back.
    """
    columns, helpers, picks = _stored(iterator, _blocks(values, low_bits))
    words, high = nonzero(numbers_of(columns)), iterator.address[low_bits:]
    _toggle(iterator, iterator.addresses(words, high, None), helpers)
    with iterator.product(*iterator.controls) as enabled:
        _pick(iterator, picks, enabled)
    _toggle(iterator, iterator.addresses(words, high, None), helpers)


def measured_select_swap(iterator: AddressIterator, values: Bits, low_bits: int) -> None:
    """As `select_swap`, but the block is measured away, and its first word needs no helpers."""
    blocks, high = _blocks(values, low_bits), iterator.address[low_bits:]
    first = blocks[:, : values.shape[1]].copy()
    blocks[:, : values.shape[1]] = False
    columns, helpers, picks = _stored(iterator, blocks)
    with iterator.product(*iterator.controls) as enabled:
        words = nonzero(numbers_of(np.hstack([columns, first])))
        _toggle(iterator, iterator.addresses(words, high, enabled), helpers)
    _pick(iterator, picks)
    erase(iterator, nonzero(numbers_of(columns)), high, helpers)


def borrowing(iterator: AddressIterator, values: Bits, low_bits: int) -> None:
    """Select-swap on borrowed qubits. Picking from them beforehand cancels what they held.

    If they are too few for a block, the columns take turns, and one iteration swaps each group of
    columns for the next, as in "Halving the cost of QROM".
    """
    width, places, high = values.shape[1], mask(low_bits), iterator.address[low_bits:]
    blocks = _blocks(values, low_bits).reshape(-1, 1 + places, width)
    group = min(len(iterator.borrowed) // places, width)
    qubits = iterator.borrowed[: group * places]
    used = np.argwhere(blocks[:, 1:].any(axis=0)).tolist()

    def pick(columns: range) -> None:
        picks: Picks = {}
        for place, column in used:
            if column in columns:
                words, qubit = (
                    picks.setdefault(place + 1, {}),
                    qubits[column % group * places + place],
                )
                words[qubit] = words.get(qubit, 0) | 1 << column
        _pick(iterator, picks)

    pick(range(width))
    # The first iteration also adds each block's first word to the result.
    held = [word << len(qubits) for word in numbers_of(blocks[:, 0])]
    for start in range(0, width + group, group):
        part = blocks[:, 1:, start : start + group].transpose(0, 2, 1)
        wanted = numbers_of(part.reshape(len(blocks), part[0].size))
        _toggle(iterator, iterator.visits(nonzero(list(map(xor, held, wanted))), high), qubits)
        pick(range(start, start + group))
        held = wanted


def products(iterator: AddressIterator, values: Bits, low_bits: int) -> None:
    """Keeps the products of the low bits, of which any function of those bits is a sum.

    The products are erased for free, where select-swap has to unload its block.
    """
    blocks = _coefficients(values, range(len(iterator.address))).reshape(
        -1, 1 << low_bits, values.shape[1]
    )
    with ExitStack() as stack:
        used = np.flatnonzero(blocks.any(axis=(0, 2))).tolist()
        kept = stack.enter_context(iterator.kept(used, iterator.address))
        total, held = iterator.allocate(), 0

        def hold(terms: int) -> None:
            nonlocal held
            for term in ones(held ^ terms):
                iterator.flip([total], kept[term])
            held = terms

        enabled = stack.enter_context(iterator.product(*iterator.controls))
        wanted = np.flatnonzero(blocks.any(axis=(1, 2))).tolist()
        for monomial, flag in iterator.monomials(wanted, iterator.address[low_bits:], enabled):
            words: dict[int, int] = {}
            for bit, terms in enumerate(numbers_of(blocks[monomial].T)):
                words[terms] = words.get(terms, 0) | 1 << bit
            for terms, word in words.items():
                if flag is None or terms.bit_count() < 2:
                    for term in ones(terms):
                        iterator.write(word, flag, kept[term])
                else:
                    hold(terms)
                    iterator.write(word, flag, control(total))
        hold(0)
