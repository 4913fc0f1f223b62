"""The test of Miller and Rabin."""

import random
from functools import cache

from qpipe.ir.support.bits import lowest_one

# Below this the fixed bases decide, by "Strong pseudoprimes to twelve prime bases".
CERTAIN_BELOW = 3_317_044_064_679_887_385_961_981
_BASES = 2, 3, 5, 7, 11, 13, 17, 19, 23, 29, 31, 37, 41
_DRAWN_BASES = 40


@cache
def is_prime(number: int) -> bool:
    if number < 2 or any(number % base == 0 for base in _BASES):
        return number in _BASES
    halvings, draw = lowest_one(number - 1), random.Random(number)

    def passes(base: int) -> bool:
        root = pow(base, number - 1 >> halvings, number)
        return root == 1 or any(pow(root, 1 << k, number) == number - 1 for k in range(halvings))

    drawn = [draw.randrange(2, number) for _ in range(_DRAWN_BASES * (number >= CERTAIN_BELOW))]
    return all(map(passes, (*_BASES, *drawn)))
