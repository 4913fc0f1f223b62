"""Finds a private key on a toy curve by Shor's algorithm. At full size the source is `secp256k1`.

python logarithm.py [KEY]
qpipe costs logarithm.py -f secp256k1 --oracle in-place -p min-volume
"""

import sys
from collections.abc import Callable

import pyqir
from sampling import fourier_samples

import qpipe
from qpipe import Mod, assume

Point = tuple[int, int]


def adding(point: Point, p: int) -> Callable[[int, int], Point]:
    """The chord rule. It is the same on every curve y^2 = x^3 + a x + b."""
    px, py = point

    def add_point(x: Mod[p], y: Mod[p]) -> tuple[Mod[p], Mod[p]]:
        assume(x != px)
        slope = (y - py) * pow(x - px, -1, p) % p
        x3 = (slope * slope - x - px) % p
        assume(x3 != px)
        return x3, (slope * (x - x3) - y) % p

    return add_point


secp256k1 = adding(
    (
        0x79BE667EF9DCBBAC55A06295CE870B07029BFCDB2DCE28D959F2815B16F81798,
        0x483ADA7726A3C4655DA4FBFC0E1108A8FD17B448A68554199C47D08FFB10D4B8,
    ),
    2**256 - 2**32 - 977,
)

# On y^2 = x^3 + x + 6 modulo 31, the generator has order 16. The sum starts at a point that is no
# multiple of it, so it never meets one, and the promises hold.
P, A, GENERATOR, ORDER_BITS, START = 31, 1, (1, 15), 4, (2, 4)


def doubled(point: Point) -> Point:
    x, y = point
    slope = (3 * x * x + A) * pow(2 * y, -1, P) % P
    x3 = (slope * slope - 2 * x) % P
    return x3, (slope * (x - x3) - y) % P


def powers_of_two_times(point: Point) -> list[Point]:
    """Up to the last that is not the point at infinity."""
    found = [point]
    while found[-1][1]:
        found.append(doubled(found[-1]))
    return found


def public_key(key: int) -> Point:
    multiples = powers_of_two_times(GENERATOR)
    (x, y), *others = (point for k, point in enumerate(multiples) if key >> k & 1)
    for px, py in others:
        slope = (y - py) * pow(x - px, -1, P) % P
        x = (slope * slope - x - px) % P
        y = (slope * (px - x) - py) % P
    return x, y


def logarithm(public: Point) -> int:
    """Each shot gives a pair with b = a * key, modulo the order."""
    width, order = P.bit_length(), 2**ORDER_BITS
    module = pyqir.SimpleModule("logarithm", 2 * ORDER_BITS + 2 * width, 2 * ORDER_BITS)
    qis, total = pyqir.BasicQisBuilder(module.builder), module.qubits[2 * ORDER_BITS :]
    registers = module.qubits[:ORDER_BITS], module.qubits[ORDER_BITS : 2 * ORDER_BITS]
    for k, qubit in enumerate(total):
        if (START[0] | START[1] << width) >> k & 1:
            qis.x(qubit)
    for register, point in zip(registers, (GENERATOR, public), strict=True):
        for qubit in register:
            qis.h(qubit)
        for control, addend in zip(register, powers_of_two_times(point), strict=False):
            oracle = qpipe.compile(adding(addend, P), "min-ccz", oracle="in-place", controls=1)
            oracle.call(module, [control, *total])
    a, b = next(pair for pair in fourier_samples(module, registers, shots=8) if pair[0] % 2)
    return b * pow(a, -1, order) % order


def main(key: int = 11) -> None:
    if not 0 < key < 2**ORDER_BITS:
        sys.exit(f"a key is a number from 1 to {2**ORDER_BITS - 1}")
    public = public_key(key)
    print(f"the public key {public} has the private key {logarithm(public)}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
