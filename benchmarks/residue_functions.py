"""The functions that residues.py compiles, apart from Qualtran, which is slow to import."""

import random

from qpipe import Mod, UInt, assume

P = 2**256 - 2**32 - 977
N64, N, N2048 = (random.Random(n).getrandbits(n) | 1 << n - 1 | 1 for n in (64, 256, 2048))
K, GX, GY = pow(2, 1000, N), pow(3, 1000, P), pow(5, 1000, P)


def add(a: Mod[N], b: Mod[N]) -> tuple[Mod[N], Mod[N]]:
    return a, (a + b) % N


def subtract(a: Mod[N], b: Mod[N]) -> tuple[Mod[N], Mod[N]]:
    return a, (b - a) % N


def add_constant(a: Mod[N]) -> Mod[N]:
    return (a + K) % N


def negate(a: Mod[N]) -> Mod[N]:
    return -a % N


def double(a: Mod[N]) -> Mod[N]:
    return 2 * a % N


def scale(a: Mod[N]) -> Mod[N]:
    return K * a % N


def product(a: Mod[P], b: Mod[P]) -> Mod[P]:
    return a * b % P


def square(a: Mod[P]) -> Mod[P]:
    return a * a % P


def inverse(a: Mod[P]) -> Mod[P]:
    assume(a != 0)
    return pow(a, -1, P)


def add_point(x: Mod[P], y: Mod[P]) -> tuple[Mod[P], Mod[P]]:
    assume(x != GX)
    slope = (y - GY) * pow(x - GX, -1, P) % P
    x3 = (slope * slope - x - GX) % P
    assume(x3 != GX)
    return x3, (slope * (GX - x3) - GY) % P


def power64(e: UInt[96]) -> Mod[N64]:
    return pow(65537, e, N64)


def power2048(e: UInt[3072]) -> Mod[N2048]:
    return pow(65537, e, N2048)
