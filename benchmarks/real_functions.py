"""The functions that reals.py compiles, apart from Qualtran, which is slow to import."""

from math import asin, exp, sqrt

from qpipe import Array, Fixed, UInt, assume


def gaussian(x: Fixed[39, 32]) -> Fixed[39, 32]:
    assume(x >= -8 and x < 8)
    return Fixed[39, 32](exp(-(x**2)))


def arcsine(n: UInt[21]) -> Fixed[33, 32]:
    """The angle by which HHL inverts an eigenvalue."""
    assume(n >= 65536)
    return Fixed[33, 32](asin(32768 / n))


def coulomb(p: Array[UInt[8], 3], q: Array[UInt[8], 3]) -> Fixed[26, 24]:
    square = sum((a - b) ** 2 for a, b in zip(p, q, strict=True))
    assume(square != 0)
    return Fixed[26, 24](square**-0.5)


def well(r: Fixed[16, 12]) -> float:
    """Morse's potential."""
    assume(r >= 0.5)
    decay = exp(1.2 * (1.4 - r))
    return 0.75 * (1 - decay) * (1 - decay)


def call(price: UInt[16]) -> float:
    """An option's payoff, as an amplitude."""
    return sqrt((price - 25000) / 65536) if price > 25000 else 0.0
