"""Spells the gates of a long circuit in bulk, for any format that gives each gate a line.

The format spells one gate of each sort, with fields for its qubits. Those are then filled for all
gates of the sort at once.
"""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise, repeat
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from qpipe.ir.circuit import (
    ARITY,
    BIT,
    KIND,
    NONE,
    ROTATIONS,
    SPARE,
    TARGET,
    Circuit,
    Gate,
    Kind,
    Mark,
)
from qpipe.ir.gates import marks

Spell = Callable[[Gate, Sequence[str]], str]  # a gate on named qubits

_SHORT = 1 << 10  # gates, which are quicker one by one
_CHUNK = 1 << 16  # gates, whose lines are in memory together
_FIELDS = [f"\0{k}\0" for k in range(4)]  # the target, two controls and the spare


class Spelled(NamedTuple):
    """The lines of gates in a row. They leave out the bit on which they all depend."""

    lines: list[str]
    bit: int


def condition_of(item: Gate | Mark | Spelled) -> tuple[int, bool]:
    return (item.bit, True) if isinstance(item, Spelled) else marks.condition_of(item)


def _lines(
    chunk: Circuit,
    wanted: NDArray[np.bool_],
    spell: Spell,
    qubits: Sequence[str],
    names: NDArray[np.object_],
) -> list[str]:
    """One for each gate, which only holds text if the gate is wanted. `names` are the qubits."""
    gates, arity = chunk.gates, chunk.gates[:, ARITY]
    padded, first = np.append(chunk.controls, [0, 0]), np.cumsum(arity) - arity
    a, b = padded[first] * (arity > 0), padded[first + 1] * (arity > 1)
    operands = gates[:, TARGET], a >> 1, b >> 1, gates[:, SPARE]
    is_common = wanted & (arity <= 2) & ~chunk.of_kind(*ROTATIONS)
    sorts = gates[:, KIND] << 5 | arity << 3 | (a & 1) << 2 | (b & 1) << 1 | (operands[3] != NONE)
    sorts[~is_common] = NONE
    lines = np.empty(len(gates), object)
    for sort in np.flatnonzero(np.bincount(sorts[is_common])).tolist():
        own = np.flatnonzero(sorts == sort)
        controls = [2 + (sort >> 2 & 1), 4 + (sort >> 1 & 1)][: sort >> 3 & 3]
        pattern = spell(Gate(Kind(sort >> 5), 0, controls, NONE, 3 if sort & 1 else NONE), _FIELDS)
        columns = (
            names[operands[int(piece)][own]].tolist() if k & 1 else repeat(piece)
            for k, piece in enumerate(pattern.split("\0"))
        )
        lines[own] = np.fromiter(map("".join, zip(*columns, strict=False)), object, len(own))
    if (is_rare := wanted & ~is_common).any():
        rare = (spell(gate._replace(bit=NONE), qubits) for gate in chunk.only(is_rare))
        lines[is_rare] = np.fromiter(rare, object)
    found: list[str] = lines.tolist()
    return found


def condensed(
    circuit: Circuit, spell: Spell, qubits: Sequence[str]
) -> Iterator[Gate | Mark | Spelled]:
    """As `as_written`, but a long circuit has all between its marks and measurements spelled."""
    if len(circuit) <= _SHORT:
        yield from marks.as_written(circuit)
        return
    names, pending = np.array(qubits, object), deque(circuit.marks)
    is_part, is_first = np.zeros((2, len(circuit) + 1), np.bool_)
    for mark in pending:
        is_part[mark.start : mark.stop] = is_first[mark.start] = is_first[mark.stop] = True
    for number, chunk in enumerate(circuit.chunks(_CHUNK)):
        offset, bits, measures = number * _CHUNK, chunk.gates[:, BIT], chunk.of_kind(Kind.MEASURE)
        parts, firsts = (own[offset : offset + len(chunk)] for own in (is_part, is_first))
        firsts[0] = True
        firsts[1:] |= (bits[1:] != bits[:-1]) | measures[1:] | measures[:-1]
        lines, starts = (
            _lines(chunk, ~(parts | measures), spell, qubits, names),
            np.flatnonzero(firsts),
        )
        facts = (own[starts].tolist() for own in (parts, measures, bits, chunk.gates[:, TARGET]))
        for (start, stop), is_marked, is_measurement, bit, target in zip(
            pairwise([*starts.tolist(), len(chunk)]), *facts, strict=True
        ):
            while pending and pending[0].start == offset + start:
                yield pending.popleft()
            if is_marked:
                continue
            yield (
                Gate(Kind.MEASURE, target, (), bit)
                if is_measurement
                else Spelled(lines[start:stop], bit)
            )
    yield from pending
