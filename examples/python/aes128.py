"""AES-128, as FIPS 197 defines it, with the S-box in a tower of fields.

    qpipe aes128.py -o aes128.ll

An inverse in GF(256) is three products in GF(16) and one inverse there. A product takes 9 ANDs by
Karatsuba's rule, and qpipe finds 5 for the table of inverses. All other tables here are linear, so
they take none.
"""

from functools import reduce
from operator import xor

import qpipe
from qpipe import Array, UInt

Block = Array[UInt[8], 16]


def times4(a: int, b: int) -> int:
    """In GF(4), where w^2 = w + 1."""
    low, high = a & b & 1, (a & b) >> 1
    middle = (a ^ a >> 1) & (b ^ b >> 1) & 1
    return (middle ^ low) << 1 | (high ^ low)


def times16(a: int, b: int) -> int:
    """In GF(16), where z^2 = z + w."""
    low, high = times4(a & 3, b & 3), times4(a >> 2, b >> 2)
    middle = times4(a >> 2 ^ a & 3, b >> 2 ^ b & 3)
    return (middle ^ low) << 2 | (times4(high, 2) ^ low)


# GF(256) has y^2 = y + V, for a V that makes this irreducible.
V = min(set(range(16)) - {times16(x, x) ^ x for x in range(16)})


def times256(a: int, b: int) -> int:
    low, high = times16(a & 15, b & 15), times16(a >> 4, b >> 4)
    middle = times16(a >> 4 ^ a & 15, b >> 4 ^ b & 15)
    return (middle ^ low) << 4 | (times16(high, V) ^ low)


def at(polynomial: int, x: int) -> int:
    """A polynomial over GF(2), at a point of the tower."""
    return reduce(lambda total, bit: times256(total, x) ^ int(bit), f"{polynomial:b}", 0)


def affine(x: int) -> int:
    spread = reduce(xor, (x << k for k in range(5)))
    return (spread ^ spread >> 8) & 255 ^ 0x63


# A root of the standard's polynomial maps its field onto the tower.
ROOT = next(x for x in range(256) if at(0x11B, x) == 0)
INTO_TOWER = [at(byte, ROOT) for byte in range(256)]
OUT_OF_TOWER = [affine(INTO_TOWER.index(x)) for x in range(256)]
SQUARES = [times16(times16(x >> 4, x >> 4), V) ^ times16(x & 15, x & 15) for x in range(256)]
INVERSE = [next((y for y in range(16) if times16(x, y) == 1), 0) for x in range(16)]


def sbox(byte: int) -> int:
    x = INTO_TOWER[byte]
    high, low = x >> 4, x & 15
    scale = INVERSE[times16(high, low) ^ SQUARES[x]]
    return OUT_OF_TOWER[times16(high, scale) << 4 | times16(high ^ low, scale)]


def double(byte: int) -> int:
    return (byte << 1 & 255) ^ (0x1B if byte >> 7 else 0)


def mix_column(column: list[int]) -> list[int]:
    total = reduce(xor, column)
    return [column[k] ^ total ^ double(column[k] ^ column[(k + 1) % 4]) for k in range(4)]


@qpipe.oracle
def aes128(key: Block, plaintext: Block, rounds: int = 10) -> Block:
    state, constant = list(map(xor, key, plaintext)), 1
    for done in range(1, rounds + 1):
        carried = [sbox(key[12 + (k + 1) % 4]) for k in range(4)]
        carried[0] ^= constant
        for k in range(16):
            key[k] ^= carried[k] if k < 4 else key[k - 4]
        constant = double(constant)

        state = [sbox(state[5 * k % 16]) for k in range(16)]
        if done < rounds:
            state = [byte for k in range(0, 16, 4) for byte in mix_column(state[k : k + 4])]
        state = list(map(xor, key, state))
    return state
