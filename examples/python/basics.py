"""Small oracles. Choose one with -f:

qpipe basics.py -f below -o below.ll
qpipe basics.py -f heavy --param n=20 --oracle phase -o heavy.qasm
qpipe basics.py -f sine -p "approx{error=1e-3,low=0,high=1.5708},default" -o sine.ll
"""

import math

import qpipe
from qpipe import Fixed, UInt


@qpipe.oracle
def below(a: UInt[8], b: UInt[8]) -> bool:
    return a + 3 < b


@qpipe.oracle
def heavy(bits: list[bool]) -> bool:
    return 2 * sum(bits) > len(bits)


@qpipe.oracle
def gcd(a: UInt[6], b: UInt[6]) -> UInt[6]:
    while b:
        a, b = b, a % b
    return a


@qpipe.oracle
def sine(x: Fixed[16, 14]) -> Fixed[16, 14]:
    return math.sin(x)
