"""Guesses which outputs are the digits of a number that is linear or quadratic in the inputs.

The differences of order d + 1 of a polynomial of degree d vanish. Taken of each output by itself,
they have to cancel digit by digit, so the carry of one digit names the next, in any output order.
"""

import random
from collections import defaultdict
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from qpipe.ir import logic
from qpipe.ir.logic import Network

_TRIAL_WORDS = 12
_LEAST_DIGITS = 3

Differences = NDArray[np.int8]  # by trial


class Word(NamedTuple):
    digits: tuple[int, ...]  # positions among the outputs, the lowest digit first
    wraps: bool


def _differences(network: Network, order: int) -> Differences:
    """By output. Each trial switches `order` disjoint groups of inputs on and off."""
    source = random.Random(order)

    def draw() -> logic.Patterns:
        data = source.randbytes(8 * network.inputs * _TRIAL_WORDS)
        return np.frombuffer(data, dtype=np.uint64).reshape(-1, _TRIAL_WORDS).copy()

    rest, groups = draw() | draw(), []
    rest[:, ::3] = ~np.uint64(0)  # high digits need many inputs at 1
    for _ in range(order):
        groups.append(rest & draw() & (draw() | draw()))
        rest = rest & ~groups[-1]
    rest[:, 1::3] &= draw()[:, 1::3]
    total = np.zeros((len(network.outputs), 64 * _TRIAL_WORDS), dtype=np.int8)
    for corner in range(1 << order):
        patterns = rest + sum(group for k, group in enumerate(groups) if corner >> k & 1)
        bits = np.unpackbits(logic.simulate(network, patterns).view(np.uint8), axis=1)
        total += bits.view(np.int8) * (-1) ** corner.bit_count()
    return total


def _parities(differences: Differences) -> bytes:
    return np.packbits(differences & 1).tobytes()


def _follow(start: int, differences: Differences, alike: dict[bytes, list[int]]) -> Word:
    digits, carry, has_carried = [start], differences[start] >> 1, False
    taken = {start}
    while carry.any() or not has_carried:
        has_carried = has_carried or bool(carry.any())
        fitting = [k for k in alike.get(_parities(carry), ()) if k not in taken]
        if not fitting:
            break
        digits.append(min(fitting, key=lambda k: abs(k - digits[-1] - 0.1)))
        taken.add(digits[-1])
        carry = (carry + differences[digits[-1]]) >> 1
    return Word(tuple(digits) if has_carried else (), bool(carry.any()))


def guess_words(network: Network, most_starts: int = 64) -> list[Word]:
    """They depend on the function alone, and share no digit."""
    found: list[Word] = []
    for degree in (1, 2):
        differences, alike = _differences(network, degree + 1), defaultdict(list)
        for position, row in enumerate(differences):
            alike[_parities(row)].append(position)
        starts = alike[_parities(np.zeros(64 * _TRIAL_WORDS, dtype=np.int8))]
        if len(starts) <= most_starts and differences[starts].any():  # or none would carry
            found += [_follow(start, differences, alike) for start in starts]
    chosen, taken = [], set[int]()
    for word in sorted(found, key=lambda word: -len(word.digits)):
        if len(word.digits) >= _LEAST_DIGITS and taken.isdisjoint(word.digits):
            chosen.append(word)
            taken.update(word.digits)
    return chosen
