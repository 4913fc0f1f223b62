"""Reads the angle by which plain gates turn each basis state, and compares it with a spectrum.

Each qubit holds a Boolean function of the ports, as a set of monomials. A rotation adds its angle
to the weight of the function that it acts on.
"""

import math
from collections import defaultdict
from functools import reduce

from qpipe.ir.analysis.reals.spectra import Spectrum
from qpipe.ir.circuit import NONE, Gate, Kind
from qpipe.ir.module import Function
from qpipe.ir.support.bits import mask, ones

Monomials = frozenset[int]

_ONE: Monomials = frozenset({0})
_PHASES = {Kind.Z: math.pi, Kind.S: math.pi / 2, Kind.SDG: -math.pi / 2}
_TOLERANCE, _MOST_MONOMIALS = 1e-9, 1 << 12


class _UnreadableError(Exception):
    pass


def _times(first: Monomials, second: Monomials) -> Monomials:
    if len(first) * len(second) > _MOST_MONOMIALS:
        raise _UnreadableError
    found = set[int]()
    for monomial in (a | b for a in first for b in second):
        found ^= {monomial}
    return frozenset(found)


class _Run:
    def __init__(self, function: Function) -> None:
        self._arguments = count = function.form.controls + function.input_bits
        self._target = count if function.form.oracle == "amplitude" else None
        # The target holds the condition under which it has been flipped.
        self.start = [frozenset({1 << k} if k < count else ()) for k in range(function.qubits)]
        self.values, self.weights = list(self.start), defaultdict[Monomials, float](float)

    def add(self, function: Monomials, weight: float) -> None:
        if 0 in function and function != _ONE:
            self.weights[_ONE] += weight
            function, weight = function ^ _ONE, -weight
        self.weights[function] += weight

    def apply(self, gate: Gate) -> None:
        kind, target, values = gate.kind, gate.target, self.values
        if gate.bit != NONE or any(control >> 1 == self._target for control in gate.controls):
            raise _UnreadableError
        literals = (values[c >> 1] ^ _ONE if c & 1 else values[c >> 1] for c in gate.controls)
        fires = reduce(_times, literals, _ONE)
        if kind in (Kind.X, Kind.AND, Kind.UNAND):
            was = values[target]
            values[target] = was ^ fires
            if (kind == Kind.AND and was) or (kind == Kind.UNAND and values[target]):
                raise _UnreadableError
        elif kind == Kind.RY and target == self._target:
            self.add(fires, gate.angles[0] / 2)
            self.add(_times(fires, values[target]), -gate.angles[0])
        elif kind == Kind.RZ and self._target is None:
            self.add(fires, -gate.angles[0] / 2)
            self.add(_times(fires, values[target]), gate.angles[0])
        elif kind in _PHASES and self._target is None:
            self.add(_times(fires, values[target]), _PHASES[kind])
        else:
            raise _UnreadableError


def turns_by(function: Function, spectrum: Spectrum) -> bool:
    """False if its gates are others, which may still do the same."""
    run, controls = _Run(function), function.form.controls
    try:
        for gate in function.circuit:
            run.apply(gate)
    except _UnreadableError:
        return False
    sign, enabled = 1 if function.form.adjoint else -1, mask(controls)
    run.add(frozenset({enabled}), sign * spectrum.constant)
    for parity, weight in spectrum.weights.items():
        run.add(frozenset(enabled | 1 << controls + bit for bit in ones(parity)), sign * weight)
    free = [frozenset(), _ONE][: 1 + (function.form.oracle == "angle")]
    missed = (math.remainder(w, math.tau) for own, w in run.weights.items() if own not in free)
    return run.values == run.start and math.fsum(map(abs, missed)) <= _TOLERANCE
