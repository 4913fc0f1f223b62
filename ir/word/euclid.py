"""Binary Euclid for an odd modulus m, in rounds that all have one shape and can all be undone.

It works on two odd numbers u <= v, each stored without its lowest bit. They start as m and as x or
m - x. A round replaces v by (v + u) / 2 or (v - u) / 2, whichever is odd, and sorts the two again.
That is Stein's method, with u added to the difference for as long as the difference is even.

The theorem: a round at least halves u * (v - u), which starts below m * m / 4. So the numbers keep
to `widths`, and end as the greatest common divisor. The same decisions, replayed on residues, keep
r * x = u * y and s * x = v * y. For a unit x they take r = y or -y, and s = 0, to r = s = y / x.
"""

from qpipe.ir.word.wires import Wire

_MOST_WIDTHS = 64  # rounds are widened to one of so many, since each width has its own gates


def widths(modulus: int) -> list[int]:
    """For each round, the bits of the stored numbers if x is a unit. After the last they are 0."""
    product, full = modulus * modulus // 4, modulus.bit_length() - 1
    step = full // _MOST_WIDTHS + 1
    needed = range(product.bit_length() - 1, 0, -1)
    return [min(width + -width % step, full) for width in needed]


def start(x: Wire, modulus: int) -> tuple[Wire, Wire]:
    """Whether x is even, and u."""
    is_even = ~x[0]
    return is_even, is_even.choose(x[1:].const(modulus >> 1) - x[1:], x[1:])


def round_(u: Wire, v: Wire) -> tuple[Wire, Wire, Wire, Wire]:
    """The next u and v, whether it subtracted, and whether it then swapped."""
    subtracts, width = u[0] ^ v[0], len(u) + 1
    half = (v.zext(width) + (u.zext(width) ^ subtracts.sext(width)))[1:]
    swaps = subtracts & half.op("ult", u)
    return swaps.choose(half, u), swaps.choose(u, half), subtracts, swaps


def replay(r: Wire, s: Wire, subtracts: Wire, swaps: Wire, modulus: int) -> tuple[Wire, Wire]:
    """The next r and s."""
    total = subtracts.choose(s.modulo("submod", modulus, r), s.modulo("addmod", modulus, r))
    wide = total.zext(len(total) + 1)
    half = (wide + total[0].choose(wide.const(modulus), 0))[1:]
    return swaps.choose(half, r), swaps.choose(r, half)


def signed(y: Wire, negates: Wire, modulus: int) -> Wire:
    return negates.choose(y.const(0).modulo("submod", modulus, y), y)


def inverse(x: Wire, modulus: int) -> Wire:
    """Of a number below the modulus, or 0 if it has none."""
    is_even, u = start(x, modulus)
    v, r, s = u.const(modulus >> 1), signed(x.const(1), is_even, modulus), x.const(0)
    for _ in widths(modulus):
        u, v, subtracts, swaps = round_(u, v)
        r, s = replay(r, s, subtracts, swaps, modulus)
    return u.any().choose(x.const(0), r)
