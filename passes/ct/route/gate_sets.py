"""Writes a circuit in the gates of a device. RX(pi/2) stands for sx, its equal up to a phase."""

import math
from collections.abc import Iterator
from functools import partial
from typing import Literal

from qpipe.ir.circuit import NONE, Gate, Kind
from qpipe.ir.ct import CliffordT
from qpipe.ir.matrices import NEGLIGIBLE
from qpipe.passes.ct.runs import as_u3, with_runs

GateSet = Literal["own", "rz-sx-cx", "rz-sx-cz", "u3-cx"]

_PI = math.pi


def _tidy(angle: float) -> float:
    """Within half a turn of 0, and without the rounding error on an eighth of a turn."""
    angle = math.remainder(angle, math.tau)
    eighths = round(angle / (_PI / 4))
    is_eighth = abs(angle - eighths * _PI / 4) < NEGLIGIBLE
    return (4 if eighths == -4 else eighths) * _PI / 4 if is_eighth else angle


def _native_run(gates: GateSet, run: list[Gate]) -> list[Gate]:
    whole = as_u3(run)
    theta, phi, lambda_ = angles = tuple(map(_tidy, whole.angles))
    if gates == "u3-cx":
        return [whole._replace(angles=angles)] * any(angles)

    def rz(angle: float) -> list[Gate]:
        return [Gate(Kind.RZ, whole.target, angles=(_tidy(angle),))] * (_tidy(angle) != 0)

    sx = Gate(Kind.RX, whole.target, angles=(_PI / 2,))
    if theta == 0:
        return rz(phi + lambda_)
    if theta == _PI:
        return [Gate(Kind.X, whole.target), *rz(phi - lambda_ - _PI)]
    if theta == _PI / 2:
        return [*rz(lambda_ - _PI / 2), sx, *rz(phi + _PI / 2)]
    return [*rz(lambda_), sx, *rz(theta + _PI), sx, *rz(phi + _PI)]


def _with_paulis(circuit: CliffordT, controlled: Kind) -> Iterator[Gate]:
    """Each X or Z with a control becomes `controlled`, and each other with a condition an X."""
    for gate in circuit:
        wanted = controlled if gate.controls else Kind.X
        if (gate.controls or gate.bit != NONE) and gate.kind not in (wanted, Kind.MEASURE):
            yield from (h := Gate(Kind.H, gate.target), gate._replace(kind=wanted), h)
        else:
            yield gate


def translated(circuit: CliffordT, gates: GateSet) -> CliffordT:
    if gates == "own":
        return circuit
    parts = _with_paulis(circuit, Kind.Z if gates == "rz-sx-cz" else Kind.X)
    return with_runs(parts, circuit.qubits, partial(_native_run, gates))
