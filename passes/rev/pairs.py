"""Finds Toffolis whose relative phases cancel, so that cheaper gates can stand for both.

"On the advantages of using relative phase Toffolis with an application to multiple control
Toffoli optimization" has the gates. The phase of one depends on the values that it sees, so two
cancel wherever in the circuit they stand, and on whichever qubits.
"""

import random
from collections import defaultdict
from typing import NamedTuple

from qpipe.ir.circuit import NONE, Kind
from qpipe.ir.rev import Reversible

_FINGERPRINT_BITS = 128


class Pair(NamedTuple):
    """Two gates with equal values on their controls."""

    first: int
    second: int
    crossed: bool  # the second lists them the other way round
    undoes: bool  # it also finds on its target what the first left on its own


def pairs_in(circuit: Reversible, ports: int, *, ands: bool) -> list[Pair]:
    """Of a decomposed circuit. With `ands`, those gates also pair, if one undoes the other."""
    draw = random.Random(0).getrandbits
    # A value is the XOR of random words, one for each input and product in it, and 1 for NOT.
    values = [draw(_FINGERPRINT_BITS) for _ in range(ports)] + [0] * (circuit.qubits - ports)
    products: dict[tuple[int, int], int] = defaultdict(lambda: draw(_FINGERPRINT_BITS))
    waiting: dict[tuple[int, int], dict[int, bool]] = defaultdict(dict)
    by_result: dict[tuple[tuple[int, int], int], list[int]] = defaultdict(list)
    pairs, cheap = [], set()
    for position, (kind, target, controls, bit, spare, _) in enumerate(circuit):
        if kind == Kind.RESET:
            values[target] = 0
        elif kind in (Kind.H, Kind.V, Kind.VDG, Kind.RX, Kind.RY, Kind.U3) or (
            kind == Kind.X and bit != NONE
        ):
            values[target] = draw(_FINGERPRINT_BITS)  # each path has a value of its own
        elif kind == Kind.X and len(controls) < 2:
            values[target] ^= values[controls[0] >> 1] if controls else 1
        elif kind in (Kind.X, Kind.AND, Kind.UNAND):
            a, b = values[controls[0] >> 1], values[controls[1] >> 1]
            factors = min(a, b), max(a, b)
            before = 0 if kind == Kind.AND else values[target]
            values[target] = 0 if kind == Kind.UNAND else before ^ products[factors]
            if kind != Kind.X and (not ands or spare != NONE):
                continue
            if undone := by_result.get((factors, before)):
                first = undone.pop()
                pairs.append(Pair(first, position, waiting[factors].pop(first) != (a > b), True))
            else:
                waiting[factors][position] = a > b
                by_result[factors, before ^ products[factors]].append(position)
                if kind != Kind.X:
                    cheap.add(position)
    for gates in waiting.values():
        rest = [position for position in gates if position not in cheap]
        for first, second in zip(rest[::2], rest[1::2], strict=False):
            pairs.append(Pair(first, second, gates[first] != gates[second], False))
    return pairs
