"""Factors a small number by Shor's algorithm. The same source at full size is `rsa2048`.

python factoring.py [NUMBER]
qpipe costs factoring.py -f rsa2048 --oracle clean -p min-ccz=4400
"""

import math
import random
import sys
from collections.abc import Callable
from fractions import Fraction

import pyqir
from sampling import fourier_samples

import qpipe
from qpipe import Mod, UInt


def power_of(base: int, modulus: int, exponent_bits: int) -> Callable[[int], int]:
    def power(exponent: UInt[exponent_bits]) -> Mod[modulus]:
        return pow(base, exponent, modulus)

    return power


# The cost hardly depends on the number, so any odd one of 2,048 bits stands for a key.
rsa2048 = power_of(65537, random.Random(1).getrandbits(2048) | 1 << 2047 | 1, 3072)


def order_of(base: int, modulus: int) -> int | None:
    """Most shots give a fraction whose denominator divides the order."""
    bits = 2 * modulus.bit_length()
    oracle = qpipe.compile(power_of(base, modulus, bits), "mod-arith,lower-ccz", oracle="clean")
    module = pyqir.SimpleModule("factoring", bits + modulus.bit_length(), bits)
    for qubit in (exponent := module.qubits[:bits]):
        pyqir.BasicQisBuilder(module.builder).h(qubit)
    oracle.call(module, module.qubits)
    samples = fourier_samples(module, [exponent], shots=8)
    fractions = (Fraction(value, 2**bits).limit_denominator(modulus) for (value,) in samples)
    periods = (fraction.denominator for fraction in fractions)
    return min((period for period in periods if pow(base, period, modulus) == 1), default=None)


def main(number: int = 21) -> None:
    for base in (base for base in range(2, number) if math.gcd(base, number) == 1):
        order = order_of(base, number)
        factor = math.gcd(pow(base, order // 2, number) + 1, number) if order else 1
        if 1 < factor < number:
            print(f"{base} has order {order} modulo {number}")
            print(f"{number} = {factor} x {number // factor}")
            return
    sys.exit(f"found no factor of {number}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
