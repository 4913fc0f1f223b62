"""Synthesis from the Rademacher-Walsh spectrum, with no helper and no relative phase.

Between two Hadamards, a turn about Z by pi f(x) adds f(x) to the target. That angle is a sum over
parities of the inputs, and each parity with a weight takes one RZ. The turn also leaves the phase
(-i)^f(x). One more set of rotations, on the inputs, takes that away for all outputs at once.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from qpipe.ir.analysis.behaviour import Assembly, zeros
from qpipe.ir.analysis.tables import Bits, expand, specification_of
from qpipe.ir.circuit import Builder, Kind
from qpipe.ir.logic import Network
from qpipe.ir.module import Dialect, Function, Port
from qpipe.ir.rev import Reversible
from qpipe.ir.support.bits import gray_rank
from qpipe.ir.support.errors import CompileError, counted
from qpipe.passes.base import PassContext
from qpipe.passes.rev.multiplexer import walsh
from qpipe.passes.table.cascade import OnItsPorts

Weights = dict[int, float]  # weights by parity, which is a set of qubits

_MOST_WHOLE_INPUTS = 16  # with more, each output is expanded over the inputs that it reads
_MOST_VARIABLES = 20
_MOST_WEIGHTS = 1 << 21
_MOST_TOURED = 1024


def _too_large(function: Function, what: str) -> CompileError:
    message = f"the spectrum of @{function.name} is too large: {what}"
    return CompileError(function.location, message, hint="use -p esop, or the default pipeline")


def _columns(function: Function) -> Iterator[tuple[Sequence[int], Bits]]:
    """For each output, some inputs, and its values over those."""
    inputs, controls = function.input_bits, function.form.controls
    if inputs + controls <= _MOST_WHOLE_INPUTS:
        yield from ((range(inputs), column) for column in expand(function).values.T)
        return
    whole = specification_of(function).values.shared()
    for k in range(function.output_bits):
        cone = Network(inputs, whole.gates, whole.outputs[k : k + 1]).pruned()
        support = cone.support()
        if (count := len(support) + controls) > _MOST_VARIABLES:
            what = f"an output reads {counted(count, 'qubit')}, and the limit is {_MOST_VARIABLES}"
            raise _too_large(function, what)
        assembly, read = Assembly(len(support)), zeros(inputs)
        read[support] = assembly.inputs
        body = assembly.finish(assembly.inline(cone, read))
        part = replace(function, inputs=(Port("x", len(support)),), outputs=(Port("y"),), body=body)
        yield support, expand(part).values[:, 0]


def _spectra(function: Function) -> list[Weights]:
    controls, room = function.form.controls, _MOST_WEIGHTS
    spectra = []
    for support, column in _columns(function):
        values = np.zeros((len(column), 1 << controls))
        values[:, -1] = column
        weights = walsh(values.ravel())
        places = np.flatnonzero(weights)
        if (room := room - len(places)) < 0:
            raise _too_large(function, f"the limit is {counted(_MOST_WEIGHTS, 'coefficient')}")
        parities = np.zeros(len(places), dtype=object)
        for k, qubit in enumerate([*range(controls), *(controls + k for k in support)]):
            parities[places >> k & 1 == 1] += 1 << qubit
        spectra.append(dict(zip(parities.tolist(), weights[places].tolist(), strict=True)))
    return spectra


def _tour(parities: Sequence[int]) -> list[int]:
    """From 0 and back by few CNOTs: along a Gray code, or always on to the nearest."""

    def length(tour: list[int]) -> int:
        return sum((a ^ b).bit_count() for a, b in pairwise([0, *tour, 0]))

    gray = sorted(parities, key=gray_rank)
    if len(gray) > _MOST_TOURED or length(gray) <= len(gray):
        return gray
    nearest, left = [0], gray.copy()
    while left:
        nearest.append(min(left, key=lambda parity: (parity ^ nearest[-1]).bit_count()))
        left.remove(nearest[-1])
    return min(gray, nearest[1:], key=length)


def _turn(out: Builder[Reversible], target: int, half_turns: Weights) -> None:
    """An RZ for each parity, while CNOTs have added that to the target."""
    tour = _tour([parity for parity, turns in half_turns.items() if turns % 2])
    for k, (held, parity) in enumerate(pairwise([0, *tour, 0])):
        change = held ^ parity
        while change:
            out.cnot(qubit := change.bit_length() - 1, target)
            change ^= 1 << qubit
        if k < len(tour):
            out.rotate(Kind.RZ, target, math.pi * half_turns[parity])


def _diagonal(out: Builder[Reversible], spectra: Sequence[Weights], half_turns: float) -> None:
    """Turns the phase by so much for each of the functions that is 1."""
    by_target: dict[int, Weights] = defaultdict(lambda: defaultdict(float))
    for spectrum in spectra:
        for parity, weight in spectrum.items():
            if (target := parity.bit_length() - 1) >= 0:
                by_target[target][parity ^ 1 << target] -= 2 * half_turns * weight
    for target in sorted(by_target):
        _turn(out, target, by_target[target])


def from_spectrum(function: Function) -> Reversible:
    spectra, form = _spectra(function), function.form
    out = Reversible.builder(function.port_qubits)
    if form.oracle == "phase":
        _diagonal(out, spectra, 1)
        return out.finish()
    for target, spectrum in enumerate(spectra, form.controls + function.input_bits):
        if not spectrum:
            continue
        out.add(Kind.H, target)
        _turn(out, target, spectrum)
        out.add(Kind.H, target)
        if form.oracle == "clean":  # the target itself tells where the phase is
            out.add(Kind.S, target)
    if form.oracle == "xor":
        _diagonal(out, spectra, 0.5)
    return out.finish().inverse() if form.adjoint else out.finish()


@dataclass(frozen=True, kw_only=True)
class Spectrum(OnItsPorts):
    """Give Hadamards, CNOTs and an RZ for each coefficient of the Rademacher-Walsh spectrum."""

    name = "spectrum"
    consumes = (Dialect.LOGIC, Dialect.TABLE)

    def run(self, function: Function, context: PassContext) -> Function:
        function = self.with_budget(function)
        return function.with_body(from_spectrum(function))
