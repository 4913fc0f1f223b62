"""The polynomial that some outputs compute, derived from the gates by kernels/peel.cpp."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import combinations
from math import comb
from typing import NamedTuple

from qpipe.ir.analysis.budget import Budget
from qpipe.ir.logic import Network
from qpipe.ir.native import kernels

Polynomial = dict[tuple[int, ...], int]  # weights by the positions of the inputs that multiply

_HEADROOM = 8  # bits above the digits, for a sum that does not wrap
_FRACTION_BITS = 40
_MOST_LOWER_DIGITS = 300
_MOST_MONOMIALS = 300  # of one degree, for one parity


class Sum(NamedTuple):
    """The outputs are the highest digits of the polynomial modulo 2**width."""

    polynomial: Polynomial
    width: int


def _multiplied_out(summands: list[tuple[list[int], list[int]]], bits: int) -> Polynomial | None:
    """Modulo 2**bits. The XOR of x and y is x + y - 2xy, and so on for more."""
    polynomial: Polynomial = defaultdict(int)
    for nodes, limbs in summands:
        weight = sum(limb << 64 * k for k, limb in enumerate(limbs))
        for degree in range(1, len(nodes) + 1) if nodes else [0]:
            if (share := weight * (-2) ** max(degree - 1, 0) % (1 << bits)) == 0:
                break
            if degree > 1 and comb(len(nodes), degree) > _MOST_MONOMIALS:
                return None
            for product in combinations([node - 1 for node in nodes], degree):
                polynomial[product] += share
    return {p: weight for p in sorted(polynomial) if (weight := polynomial[p] % (1 << bits))}


def derive(network: Network, digits: Sequence[int], headroom: int, shallow: int, budget: Budget) -> Sum | None:
    """A single digit is taken as the highest of a sum, as in a comparison or a majority."""
    alone = len(digits) == 1
    below = _FRACTION_BITS + (min(network.inputs, _MOST_LOWER_DIGITS) if alone else 0)
    limbs = -(-(below + len(digits) + headroom) // 64)
    first_bit = 64 * limbs - headroom - len(digits)
    chosen = network.inputs, network.gates, network.outputs[list(digits)]
    summands, spent = kernels.peel(chosen, limbs, first_bit, alone, shallow, *budget.limits)
    budget.spend(spent)
    polynomial = _multiplied_out(summands, first_bit + len(digits)) if summands else None
    if polynomial is None or any(len(product) > 2 for product in polynomial):
        return None
    shift = min([first_bit, *((w & -w).bit_length() - 1 for w in polynomial.values())])
    return Sum({p: w >> shift for p, w in polynomial.items()}, first_bit + len(digits) - shift)
