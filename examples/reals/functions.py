"""Real functions to add, to turn by, and to load into an amplitude.

qpipe functions.py -f bell --oracle add -p "approx{total=1e-6},min-volume" -o bell.kmx
qpipe draw functions.py -f bell --view error -p "approx{total=1e-6}"
"""

import math

from qpipe import Array, Fixed, UInt, assume


def bell(x: Fixed[24, 20]) -> Fixed[28, 26]:
    return Fixed[28, 26](math.exp(-x * x / 2) / math.sqrt(2 * math.pi))


def logarithm(n: UInt[48]) -> Fixed[31, 24]:
    assume(n > 0)
    return Fixed[31, 24](math.log(n))


def screened(x: Fixed[10, 6], y: Fixed[10, 6]) -> float:
    """Yukawa's potential in a plane, softened at the centre."""
    r = math.sqrt(x * x + y * y + 0.25)
    return math.exp(-r / 2) / r


def ring_cut(spins: Array[bool, 12]) -> float:
    """The phase of a layer of QAOA. It is exact, and needs no approx."""
    return 0.4 * sum(spins[k] != spins[k - 1] for k in range(12))
