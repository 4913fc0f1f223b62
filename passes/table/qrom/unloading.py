"""Unloads a look-up by measurement, in about 2 sqrt(N) ANDs for N words of any width.

Measuring a qubit in the X basis leaves, if the outcome is 1, the sign of its column of the table.
That column is a sum of terms, each a product of low address bits times a flag of the high bits.
So the low products are kept, the high bits are iterated, and each term is a CZ that depends on
one outcome. The split is that of "Qubitization of arbitrary basis quantum chemistry leveraging
sparsity and low rank factorization" and "Windowed quantum arithmetic". Products stand in for their
unary register, which saves an AND for each address bit.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import reduce
from operator import or_
from typing import NamedTuple

from qpipe.ir.analysis.costs import toffolis
from qpipe.ir.circuit import control
from qpipe.ir.support.bits import mask, ones, pack
from qpipe.passes.table.qrom.iteration import AddressIterator, Flag, Words

# Gives blocks whose sum, each under its flag, is the block at the high bits.
_Walk = Callable[[AddressIterator, Words, Sequence[int]], Iterator[tuple[int, Flag]]]


def _by_address(
    iterator: AddressIterator, blocks: Words, qubits: Sequence[int]
) -> Iterator[tuple[int, Flag]]:
    with iterator.product(*iterator.controls) as enabled:
        yield from iterator.addresses(blocks, qubits, enabled)


def _by_branch(
    iterator: AddressIterator, blocks: Words, qubits: Sequence[int]
) -> Iterator[tuple[int, Flag]]:
    with iterator.product(*iterator.controls) as enabled:
        yield from iterator.branches(blocks, qubits, enabled)


def _by_monomial(
    iterator: AddressIterator, blocks: Words, qubits: Sequence[int]
) -> Iterator[tuple[int, Flag]]:
    terms = [blocks.get(at, 0) for at in range(1 << len(qubits))]
    for step in (1 << k for k in range(len(qubits))):
        terms = [term ^ terms[at ^ step] if at & step else term for at, term in enumerate(terms)]
    wanted = [monomial for monomial, term in enumerate(terms) if term]
    with iterator.product(*iterator.controls) as enabled:
        for monomial, flag in iterator.monomials(wanted, qubits, enabled):
            yield terms[monomial], flag


def _blocks(words: Words, width: int, low_bits: int) -> Words:
    """For each value of the high bits, a word for each product of the low bits, side by side."""
    blocks: dict[int, int] = {}
    for at, word in words.items():
        place = (at & mask(low_bits)) * width
        blocks[at >> low_bits] = blocks.get(at >> low_bits, 0) | word << place
    for size in (width << k for k in range(low_bits)):
        halves = (width << low_bits) // size
        lower = pack([mask(size), 0] * (halves // 2), [size] * halves)
        blocks = {at: block ^ (block & lower) << size for at, block in blocks.items()}
    return blocks


class _Plan(NamedTuple):
    low: Sequence[int]
    high: Sequence[int]
    blocks: Words
    walk: _Walk
    borrows: bool  # the low products are added to borrowed qubits, which takes two walks

    def terms(
        self, iterator: AddressIterator, width: int
    ) -> Iterator[tuple[int, Flag, dict[int, Flag]]]:
        """Blocks, each with its flag and a flag for each low product that counts in it."""
        anywhere = reduce(or_, self.blocks.values(), 0)
        used = [k for k in range(1 << len(self.low)) if anywhere >> k * width & mask(width)]
        if not self.borrows:
            with iterator.kept(used, self.low) as kept:
                for block, flag in self.walk(iterator, self.blocks, self.high):
                    yield block, flag, kept
            return
        stores = dict(zip(filter(lambda k: k & k - 1, used), iterator.borrowed, strict=False))
        flags: dict[int, Flag] = {monomial: control(qubit) for monomial, qubit in stores.items()}
        plain = {0: None} | {1 << k: control(qubit) for k, qubit in enumerate(self.low)}
        for lows in (flags, flags | plain):
            for block, flag in self.walk(iterator, self.blocks, self.high):
                yield block, flag, lows
            for monomial, flag in iterator.monomials(list(stores), self.low, None):
                iterator.flip([stores[monomial]], flag)


def _price(plan: _Plan, iterator: AddressIterator, width: int) -> tuple[bool, int, int]:
    """The signs cost nothing, so they are left out. Of plans that do not fit, narrow ones win."""
    trial = iterator.trial()
    for _ in plan.terms(trial, width):
        pass
    ands, qubits = toffolis(trial.finish()), trial.out.gates.qubits
    return (False, ands, qubits) if trial.fits else (True, qubits, ands)


def _plans(
    iterator: AddressIterator, words: Words, address: Sequence[int], width: int, low_bits: int
) -> Iterator[_Plan]:
    low, high = address[:low_bits], address[low_bits:]
    blocks, walks = _blocks(words, width, low_bits), list[_Walk]([_by_address])
    if len({*blocks.values()}) < len(blocks):
        walks.append(_by_branch)
    if 1 << len(high) <= 4 * len(blocks):
        walks.append(_by_monomial)
    products = mask(low_bits) - low_bits
    if iterator.room < products + len(high) + len(iterator.controls):
        walks.append(AddressIterator.visits)
    for borrows in {
        False,
        iterator.room < products + len(high) and 0 < products <= len(iterator.borrowed),
    }:
        yield from (_Plan(low, high, blocks, walk, borrows) for walk in walks)


def _cheapest(iterator: AddressIterator, words: Words, address: Sequence[int], width: int) -> _Plan:
    """Each low bit less about doubles the walk, so the search stops once that has set in."""
    most = min(len(address), (len(address) + len(iterator.controls)) // 2 + 1)
    priced: list[tuple[tuple[bool, int, int], _Plan]] = []
    for low_bits in range(min(most, len(words).bit_length()), -1, -1):
        plans = _plans(iterator, words, address, width, low_bits)
        found = [(_price(plan, iterator, width), plan) for plan in plans]
        priced += found
        is_over, ands, _ = min(price for price, _ in found)
        if not is_over and ands > 3 * min(price for price, _ in priced)[1] + len(address):
            break
    return min(priced, key=lambda pair: pair[0])[1]


def erase(
    iterator: AddressIterator, words: Words, address: Sequence[int], qubits: Sequence[int]
) -> None:
    """For qubits that hold the word at the address where the controls fire, and 0 elsewhere.

    They are measured into the first bits, and then serve as helpers.
    """
    width, columns = len(qubits), reduce(or_, words.values(), 0)
    for bit in ones(columns):
        iterator.out.measure_away(qubits[bit], bit)
    iterator.release(qubits)
    for block, flag, lows in _cheapest(iterator, words, address, width).terms(iterator, width):
        # By outcome, so that a writer can put many gates under one test.
        for bit, monomial in sorted(divmod(place, width)[::-1] for place in ones(block)):
            if monomial in lows and (both := [f for f in (flag, lows[monomial]) if f is not None]):
                iterator.out.negate(*both, bit=bit)
