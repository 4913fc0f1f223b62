"""Zed city: colour seven districts with four colours so that neighbours differ.

Both functions are those of "From Boolean functions to quantum circuits: A scalable quantum
compilation flow in C++".

    qpipe examples/python/zed_city.py -f plain -p nisq=15 -o zed.qasm
"""

import qpipe
from qpipe import UInt

Colour = UInt[2]


@qpipe.oracle
def plain(
    v0: Colour, v1: Colour, v2: Colour, v3: Colour, v4: Colour, v5: Colour, v6: Colour
) -> bool:
    c0 = v0 != 0
    c1 = v1 != 1 and v1 != v0
    c2 = v2 != 0 and v2 != 2 and v2 != v0
    c3 = v3 != 0 and v3 != v0 and v3 != v1 and v3 != v2
    c4 = v4 != 1 and v4 != v1 and v4 != v3
    c5 = v5 != 3 and v5 != v2 and v5 != v3
    c6 = v6 != 3 and v6 != v2 and v6 != v3 and v6 != v4 and v6 != v5
    return c0 and c1 and c2 and c3 and c4 and c5 and c6


@qpipe.oracle
def hand_optimised(
    v0: Colour, v1: Colour, v2: Colour, v3: Colour, v4: Colour, v5: Colour, v6: Colour
) -> bool:
    """It accepts more, so it needs a start state that rules those colourings out."""
    c1 = v1 & 1 == v1 >> 1 and v3 != v1
    c023 = v0 ^ v2 ^ v3 == 0
    c4 = v4 != v1 and v4 != v3
    c5 = v5 != v2 and v5 != v3
    c6 = v2 ^ v3 ^ v5 ^ v6 == 0 and v6 != v4
    return c1 and c023 and c4 and c5 and c6
