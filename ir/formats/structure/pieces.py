"""Cuts a long run of gates into pieces that recur on other qubits, as an adder's cells do."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from qpipe.ir.circuit import NONE, Gate, Kind

_FEWEST_GATES = 1024
_QUBITS = 24, 10, 5  # after which a piece ends as soon as it can. Constants make long ones differ.
_LEAST_GAIN = 2
_QUBITS_PER_LINE = 5  # that take as much text as a gate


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


def _cut(gates: Sequence[Gate], qubits: int) -> Iterator[Piece]:
    """Never between a measurement and a gate that depends on it."""
    last_reader = {gate.bit: k for k, gate in enumerate(gates) if gate.bit != NONE}
    start, reach, touched = 0, 0, set[int]()
    for k, gate in enumerate(gates):
        touched.update((gate.target, *(control >> 1 for control in gate.controls)))
        reach = max(reach, last_reader[gate.bit] if gate.kind == Kind.MEASURE else k)
        if (len(touched) >= qubits and reach == k) or k + 1 == len(gates):
            yield _renumbered(gates[start : k + 1])
            start, touched = k + 1, set()


def _lines(pieces: Sequence[Piece]) -> int:
    calls = len(pieces) + sum(len(piece.qubits) for piece in pieces) // _QUBITS_PER_LINE
    return calls + sum(map(len, {piece.gates for piece in pieces}))


def pieces_of(gates: Sequence[Gate]) -> list[Piece] | None:
    """None unless the different ones are far shorter than the whole."""
    if len(gates) < _FEWEST_GATES:
        return None
    best = min((list(_cut(gates, qubits)) for qubits in _QUBITS), key=_lines)
    return best if _LEAST_GAIN * _lines(best) <= len(gates) else None
