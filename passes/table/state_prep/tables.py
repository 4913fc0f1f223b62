"""Chooses the tables for a state that look-ups prepare, with as few bits as the error allows."""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from qpipe.ir.analysis.preparations import Alias, Levels
from qpipe.ir.analysis.state_vectors import StateVector

MOST_PRECISION = 50

_MOST_TOP_VALUES = 8  # of the top bits of a slot, which take rotations unless they are a power of 2
_ROTATIONS_ON_TOP = 4


def _counts(probabilities: NDArray[np.float64], total: int) -> list[int]:
    """Whole numbers with that sum. The largest remainders are rounded up."""
    shares = [int(p * 2.0**64) * total for p in probabilities.tolist()]
    whole = sum(shares) // total
    counts, remainders = map(list, zip(*(divmod(share, whole) for share in shares), strict=True))
    for value in sorted(range(len(counts)), key=lambda k: -remainders[k])[: total - sum(counts)]:
        counts[value] += 1
    return counts


def _alias(counts: list[int], bits: int, precision: int, borrowed: int) -> Alias:
    """By the method of Walker and Vose: each slot that has too few takes from one that has more."""
    samples, others, thresholds = 1 << precision, list(range(len(counts))), [0] * len(counts)
    poor = [slot for slot, own in enumerate(counts) if own < samples]
    rich = [slot for slot, own in enumerate(counts) if own > samples]
    while poor:
        slot, giver = poor.pop(), rich[-1]
        others[slot], thresholds[slot] = giver, counts[slot]
        counts[giver] -= samples - counts[slot]
        if counts[giver] <= samples:
            poor += [rich.pop()][: counts[giver] < samples]
    return Alias(bits, precision, (*others,), (*thresholds,), borrowed)


def _slots(values: int, rotation_price: float) -> int:
    """A power of two takes no rotation, but may have many slots that no value needs."""
    whole = 1 << (values - 1).bit_length()
    step = max(whole // _MOST_TOP_VALUES, 1)
    fewer = -(-values // step) * step
    return fewer if fewer + _ROTATIONS_ON_TOP * rotation_price < whole else max(whole, 2)


def alias_for(
    state: StateVector, bits: int, error: float, rotation_price: float, borrowed: int
) -> Alias | None:
    """The price of a rotation is in Toffolis."""
    probabilities = np.zeros(slots := _slots(max(state.states) + 1, rotation_price))
    probabilities[state.states] = np.abs(state.amplitudes) ** 2
    for precision in range(1, MOST_PRECISION + 1):
        counts = _counts(probabilities, slots << precision)
        is_close = np.abs(np.array(counts) / (slots << precision) - probabilities).max() <= error
        if is_close and (found := _alias(counts, bits, precision, borrowed)).error(state) <= error:
            return found
    return None


def _exact_angles(vector: NDArray[np.complex128]) -> Iterator[NDArray[np.float64]]:
    """From the lowest qubit up. Real amplitudes keep their signs in the angles of the lowest."""
    sizes = np.abs(vector) if vector.imag.any() else vector.real
    while len(sizes) > 1:
        yield np.arctan2(sizes[1::2], sizes[::2])
        sizes = np.hypot(sizes[::2], sizes[1::2])


def levels_for(state: StateVector, bits: int, error: float) -> Levels | None:
    vector = np.zeros(1 << bits, np.complex128)
    vector[state.states] = state.amplitudes
    angles = [*_exact_angles(vector)][::-1] + [np.angle(vector)] * bool(vector.imag.any())
    for precision in range(max(math.floor(-math.log2(error)), 2), MOST_PRECISION + 1):
        steps = (np.rint(own / math.tau * 2.0**precision).astype(np.int64) for own in angles)
        tables = [tuple((own % (1 << precision)).tolist()) for own in steps]
        found = Levels(precision, (*tables[:bits],), sum(tables[bits:], ()), True)
        if found.error(state) <= error:
            return found
    return None
