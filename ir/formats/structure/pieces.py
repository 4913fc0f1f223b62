"""Cuts a long run of gates into pieces that come up again on other qubits, as an adder's cells do."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from qpipe.ir.circuit import NONE, Gate, Kind

_FEWEST_GATES = 1024
_QUBITS = 12  # after which a piece ends as soon as it can
_LEAST_GAIN = 3


class Piece(NamedTuple):
    gates: tuple[Gate, ...]  # on qubits and bits that count from 0
    qubits: list[int]


def _renumbered(gates: Sequence[Gate]) -> Piece:
    qubits: dict[int, int] = {}
    bits = {NONE: NONE}

    def place(qubit: int) -> int:
        return qubits.setdefault(qubit, len(qubits))

    own = tuple(
        Gate(
            kind,
            place(target),
            tuple(2 * place(control >> 1) | control & 1 for control in controls),
            bits.setdefault(bit, len(bits) - 1),
            NONE if spare == NONE else place(spare),
            angles,
        )
        for kind, target, controls, bit, spare, angles in gates
    )
    return Piece(own, list(qubits))


def _cut(gates: Sequence[Gate]) -> Iterator[Piece]:
    """Never between a measurement and a gate that depends on it."""
    last_reader = {gate.bit: k for k, gate in enumerate(gates) if gate.bit != NONE}
    start, reach, touched = 0, 0, set[int]()
    for k, gate in enumerate(gates):
        touched.update((gate.target, *(control >> 1 for control in gate.controls)))
        reach = max(reach, last_reader[gate.bit] if gate.kind == Kind.MEASURE else k)
        if (len(touched) >= _QUBITS and reach == k) or k + 1 == len(gates):
            yield _renumbered(gates[start : k + 1])
            start, touched = k + 1, set()


def pieces_of(gates: Sequence[Gate]) -> list[Piece] | None:
    """None unless the different ones are far shorter than the whole."""
    if len(gates) < _FEWEST_GATES:
        return None
    pieces = list(_cut(gates))
    size = len(pieces) + sum(map(len, {piece.gates for piece in pieces}))
    return pieces if _LEAST_GAIN * size <= len(gates) else None
