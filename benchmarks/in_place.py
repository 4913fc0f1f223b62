"""Oracles in place from logic, without a budget and with a small one.

python benchmarks/in_place.py
"""

from measure import print_header, print_row

import qpipe
from qpipe import UInt

Word, Half = UInt[32], UInt[16]
PRESENT = [12, 5, 6, 11, 9, 0, 10, 13, 3, 14, 15, 8, 4, 7, 1, 2]


def add(a: Word, b: Word) -> tuple[Word, Word]:
    return a, a + b


def times_odd(x: Word) -> Word:
    return x * 0x85EBCA6B


def speck(x: Half, y: Half) -> tuple[Half, Half]:
    for key in range(22):
        x = Half((x >> 7 | x << 9) + y) ^ key
        y = Half(y << 2 | y >> 14) ^ x
    return x, y


def boxes(x: UInt[64]) -> UInt[64]:
    return sum(PRESENT[x >> k & 15] << k for k in range(0, 64, 4))


def times_seven(x: UInt[4]) -> UInt[4]:
    return 7 * x % 15 if x < 15 else x


def add_modulo(x: Half) -> Half:
    return (x + 777) % 65521 if x < 65521 else x


CASES = {
    "`(a, a + b)`, 32 bits": (add, None, 0),
    "`x * 0x85EBCA6B`, 32 bits": (times_odd, None),
    "22 rounds of Speck32 with fixed keys": (speck, None, 0),
    "16 S-boxes of PRESENT": (boxes, None, 0),
    "`7 * x % 15`, 4 bits": (times_seven, None, 1),
    "`(x + 777) % 65521`, 16 bits": (add_modulo, None),
}

if __name__ == "__main__":
    print_header("function", "ANDs", "budget", "helpers", "T", "CNOTs", "check")
    for title, (function, *budgets) in CASES.items():
        for budget in budgets:
            pebble = "pebble" if budget is None else f"pebble={budget}"
            pipeline = f"word-opt,xag-opt,{pebble},clifford-t"
            result = qpipe.compile(function, pipeline, oracle="in-place")
            costs, shown = result.costs, "none" if budget is None else budget
            counts = costs.helpers, costs.t_count, costs.cnot
            print_row(title, costs.and_count, shown, *counts, result.verification)
