"""The global phase, which passes treat as free, and which a toolkit's control makes relative.

The gates are checked to be right up to one phase, so a single amplitude tells it.
"""

import cmath
import math
import random
import warnings
from collections.abc import Sequence
from typing import Literal

import numpy as np

from qpipe.ir.analysis.domains import promised_input
from qpipe.ir.analysis.signs import known_angle, known_sign
from qpipe.ir.analysis.sparse import SparseState, TooDenseError
from qpipe.ir.analysis.state_vectors import state_of
from qpipe.ir.analysis.views import unplaced
from qpipe.ir.caveats import INEXACT
from qpipe.ir.chain import Chain, chain_of
from qpipe.ir.circuit import Circuit
from qpipe.ir.gates.encoding import ENCODING, PHASE, Prepared
from qpipe.ir.module import Function
from qpipe.ir.support.deadlines import NEVER
from qpipe.ir.support.errors import printable

_STEPS, _STEPS_PER_GATE = 3e9, 1e4
_DRAWS = 8  # of an end, as approximated rotations may lead to an unlikely one
_ROUNDING = 1e-9


def _amplitude(
    circuit: Circuit, start: int, end: int | Literal["any"], seeds: Sequence[int] = (0,)
) -> tuple[int, complex]:
    """A basis state at the end, with the direction of its amplitude. Likelier ones win."""
    found = []
    for seed in seeds:
        state, steps = SparseState([start], circuit.qubits), _STEPS + _STEPS_PER_GATE * len(circuit)
        state.run(circuit, np.random.default_rng(seed), end=end, steps=steps)
        found += [(state.exponent, basis, value) for (_, basis), value in state.terms().items()]
    if not found:
        raise TooDenseError
    return max(found, key=lambda term: term[0])[1:]


def _correction(function: Function, chain: Chain) -> float:
    form, encoding, source = function.form, function[ENCODING], chain.source
    # Such an adjoint does not accept |0>, and its inverse does.
    is_backwards = form.adjoint and form.oracle in ("clean", "in-place")

    def forwards(gates: Function) -> Circuit:
        circuit = unplaced(gates).circuit
        return circuit.inverse() if is_backwards else circuit

    start, period = promised_input(function) << form.controls, math.tau
    end: int | Literal["any"] = "any"
    wanted: complex = 1
    if form.controls:  # which are 0, so nothing may happen
        end = start
    elif isinstance(encoding, Prepared) and chain.specification:
        state = state_of(chain.specification, encoding.reading, NEVER)
        end, wanted, _ = next(state.draw(random.Random(0), 1))
    elif form.oracle == "none" or encoding:
        if source.body == function.body or not source.circuit.is_unitary:
            return source[PHASE] or 0.0
        end, wanted = _amplitude(forwards(source), 0, "any")
        wanted *= cmath.exp(1j * (source[PHASE] or 0.0))
    elif form.turns:
        start, angle = known_angle(function)
        end, wanted = start, cmath.exp(1j * (angle or 0))
        if form.oracle == "amplitude" and not form.gradient:
            is_small = abs(wanted.real) < abs(wanted.imag)
            end, wanted = (
                (start | 1 << function.input_bits, wanted.imag)
                if is_small
                else (start, wanted.real)
            )
        elif form.gradient:
            end = "any"
    elif form.oracle == "phase":
        known = known_sign(function)
        start, wanted = known or (0, 1)
        end, period = start, math.tau if known else math.pi
    seeds = range(_DRAWS if function[INEXACT] and end == "any" else 1)
    angle = cmath.phase(wanted / _amplitude(forwards(function), start, end, seeds)[1])
    return math.remainder(-angle if is_backwards else angle, period)


def _is_lost(function: Function, chain: Chain) -> bool:
    """Saved gates of a sign or a state are right only up to the very phase that is sought."""
    form, source = function.form, chain.source
    if form.controls or chain.specification or not isinstance(source.body, Circuit):
        return False
    return form.oracle == "phase" or form.turns or bool(function[ENCODING]) or source[PHASE] is None


def _warn(function: Function, reason: str) -> None:
    message = f"@{function.name} {reason}, so its global phase is left open"
    warnings.warn(f"{printable(message)}; do not put it under a control", stacklevel=3)


def global_phase(function: Function) -> float:
    """The angle by which to turn the gates, as `matrix_of` has them, to get exactly the source.

    It is 0 for gates that measure, as nothing can control those.
    """
    if not function.circuit.is_unitary:
        return 0.0
    if _is_lost(function, chain := chain_of(function)):
        _warn(function, "was read as gates")
    try:
        angle = _correction(function, chain)
    except TooDenseError:
        _warn(function, "is too dense to simulate")
        return 0.0
    rounded = round(angle / (math.pi / 8)) * math.pi / 8
    return rounded if abs(angle - rounded) < _ROUNDING else angle
