"""Rotations by the terms of a spectrum, each on a qubit that holds the term's parity."""

import math
from collections.abc import Sequence

from qpipe.ir.analysis.reals.spectra import Spectrum
from qpipe.ir.circuit import Kind, control
from qpipe.ir.module import Function
from qpipe.ir.rev import Reversible
from qpipe.ir.support.bits import gray_rank, ones

_QUARTER_TURNS = (), (Kind.S,), (Kind.Z,), (Kind.SDG,)
_EXACT = 1e-13


def _order(parity: int) -> tuple[int, int]:
    """By the qubit that holds it, and then so that neighbours differ in few bits."""
    top = parity.bit_length() - 1
    return top, gray_rank(parity ^ 1 << top)


class _Turner:
    def __init__(self, function: Function, helpers: int) -> None:
        self.out = Reversible.builder(function.port_qubits + helpers)
        is_an_amplitude = function.form.oracle == "amplitude"
        self._target = function.form.controls + function.input_bits if is_an_amplitude else None
        # What the rotations under each set of controls leave to be made up for.
        self.owed = 0.0

    def term(self, qubit: int, weight: float, controls: Sequence[int] = ()) -> None:
        """Turns by the weight where the qubit is 1, and by half of it less everywhere."""
        if self._target is not None:
            self.out.cnot(qubit, self._target)
            self.out.rotate(Kind.RY, self._target, -weight, controls)
            self.out.cnot(qubit, self._target)
        elif controls or abs(math.remainder(weight, math.pi / 2)) > _EXACT:
            self.out.rotate(Kind.RZ, qubit, weight, controls)
        else:
            for kind in _QUARTER_TURNS[round(weight / (math.pi / 2)) % 4]:
                self.out.add(kind, qubit)
        self.owed += weight / 2

    def everywhere(self, angle: float, controls: Sequence[int] = ()) -> None:
        """Where the controls fire. With none, a phase is free."""
        if abs(angle := math.remainder(angle, math.tau)) <= _EXACT:
            return
        if self._target is not None:
            self.out.rotate(Kind.RY, self._target, 2 * angle, controls)
            return
        for count in reversed(range(len(controls))):
            self.out.rotate(Kind.RZ, controls[count] >> 1, angle, controls[:count])
            angle /= 2


def turning(function: Function, spectrum: Spectrum, room: int) -> Reversible:
    """Under controls, an AND on a helper saves one of the two rotations that a term would take."""
    count, ports = function.form.controls, function.port_qubits
    controls, helpers = [control(qubit) for qubit in range(count)], min(count, 2)
    uses_ands = 0 < helpers <= room and len(spectrum.weights) > 1
    turner = _Turner(function, helpers * uses_ands)
    out, flag = turner.out, ports + 1 if count > 1 else 0
    if uses_ands and count > 1:
        out.add(Kind.AND, flag, controls)
    held = 0  # the parity that its top qubit holds

    def toggle(parity: int) -> None:
        for bit in ones(parity):
            out.cnot(count + bit, count + held.bit_length() - 1)

    for parity in [*sorted(spectrum.weights, key=_order), 0]:
        if parity.bit_length() != held.bit_length():
            toggle(held ^ 1 << held.bit_length() >> 1)
            held = 1 << parity.bit_length() >> 1
        toggle(held ^ parity)
        held, qubit = parity, count + parity.bit_length() - 1
        if parity and uses_ands:
            out.add(Kind.AND, ports, [control(flag), control(qubit)])
            turner.term(ports, spectrum.weights[parity])
            out.add(Kind.UNAND, ports, [control(flag), control(qubit)])
        elif parity:
            turner.term(qubit, spectrum.weights[parity], controls)
    if uses_ands:
        if abs(spectrum.constant) > _EXACT:
            turner.term(flag, spectrum.constant)
        turner.everywhere(turner.owed)
    else:
        turner.everywhere(turner.owed + spectrum.constant, controls)
    if uses_ands and count > 1:
        out.add(Kind.UNAND, flag, controls)
    return out.finish().inverse() if function.form.adjoint else out.finish()
