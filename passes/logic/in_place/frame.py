"""Chooses the CNOTs that bring sums and directions onto single qubits.

They are not undone after a gate. The qubits go on holding other sums, and all that is still to come
is rewritten in those. Each CNOT is chosen to shorten what comes next, so that a carry, for
instance, soon has a qubit of its own.
"""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from qpipe.passes.logic.in_place.matrices import packed_columns

_LOOK_AHEAD = 32  # bytes of a column
_MOST_WEIGHED = 40  # qubits of a sum; longer ones are gathered without a search


class _Queue:
    """Sums, or directions, in the order of their use. A qubit's column has a bit for each."""

    def __init__(self, rows: Sequence[int], wires: int, qubits: int) -> None:
        width = max([wires + 1, *map(int.bit_length, rows)])
        self._given = packed_columns(rows, width)
        self.columns = np.zeros((qubits, self._given.shape[1]), dtype=np.uint8)
        self.columns[:wires] = self._given[1 : wires + 1]
        self.position = 0

    def open(self, qubit: int, helper: int, end: int) -> None:
        """From `end` on, the helper's bit stands for some later helper."""
        bits = np.unpackbits(self._given[helper.bit_length() - 1], bitorder="little")
        bits[end:] = 0
        self.columns[qubit] = np.packbits(bits, bitorder="little")

    def qubits(self) -> list[int]:
        byte, bit = divmod(self.position, 8)
        found: list[int] = np.flatnonzero(self.columns[:, byte] & 1 << bit).tolist()
        return found

    def ahead(self, qubit: int) -> int:
        byte, bit = divmod(self.position, 8)
        data = self.columns[qubit, byte : byte + _LOOK_AHEAD].tobytes()
        return int.from_bytes(data, "little") >> bit

    def rest(self) -> NDArray[np.uint8]:
        byte, bit = divmod(self.position, 8)
        return np.unpackbits(self.columns[:, byte:], axis=1, bitorder="little")[:, bit:]


class Frame:
    """A CNOT adds the target's column of sums to the source's, and directions the other way."""

    def __init__(
        self,
        sums: Sequence[int],
        directions: Sequence[int],
        wires: int,
        qubits: int,
        emit: Callable[[int, int], None],
    ) -> None:
        self.sums, self.directions = _Queue(sums, wires, qubits), _Queue(directions, wires, qubits)
        self._emit = emit

    def close(self, qubit: int) -> None:
        self.sums.columns[qubit] = self.directions.columns[qubit] = 0

    def _merge(self, queue: _Queue, leaving: int, staying: int) -> None:
        """Takes a qubit out of the rows of the queue that have both."""
        source, target = (leaving, staying) if queue is self.sums else (staying, leaving)
        self.sums.columns[source] ^= self.sums.columns[target]
        self.directions.columns[target] ^= self.directions.columns[source]
        self._emit(source, target)

    def gather(self, queue: _Queue, taken: Sequence[int], home: int | None = None) -> int:
        """Brings the next row onto one qubit, and leaves alone what the `taken` ones hold."""
        qubits = queue.qubits()
        if home is not None and home not in qubits:
            self._merge(queue, home, next(qubit for qubit in qubits if qubit not in taken))
            qubits.append(home)
        if len(qubits) > 1:
            home, merges = self._tree(queue, qubits, taken, home)
            for leaving, staying in reversed(merges):
                self._merge(queue, leaving, staying)
        queue.position += 1
        return qubits[0] if home is None else home

    def _tree(
        self, queue: _Queue, qubits: list[int], taken: Sequence[int], root: int | None
    ) -> tuple[int, list[tuple[int, int]]]:
        """A spanning tree by Prim's rule, in which a qubit merges into one with a like future."""
        other = self.directions if queue is self.sums else self.sums
        own, dual = ({qubit: each.ahead(qubit) for qubit in qubits} for each in (queue, other))
        free = {qubit for qubit in qubits if qubit not in taken}
        if root is None:
            root = min(free, key=lambda qubit: (own[qubit].bit_count(), qubit))

        def growth(leaving: int, staying: int) -> int:
            dual_growth = (dual[staying] ^ dual[leaving]).bit_count() - dual[staying].bit_count()
            return (own[leaving] ^ own[staying]).bit_count() + dual_growth

        nearest = {qubit: (growth(qubit, root), root) for qubit in qubits if qubit != root}
        if len(qubits) > _MOST_WEIGHED:
            return root, [(qubit, root) for qubit in nearest]
        merges = []
        while nearest:
            joined = min(nearest, key=nearest.__getitem__)
            merges.append((joined, nearest.pop(joined)[1]))
            for qubit in nearest if joined in free else ():
                nearest[qubit] = min(nearest[qubit], (growth(qubit, joined), joined))
        return root, merges

    def settle(self, wires: int) -> None:
        """The last sums go onto the wires, in order, by Gauss with Markowitz's pivots."""
        columns = self.sums.rest()[:wires, :wires].copy()
        lengths, uses = columns.sum(axis=0, dtype=np.int64), columns.sum(axis=1, dtype=np.int64)
        is_open = np.ones(wires, dtype=np.bool_)

        def cnot(source: int, target: int) -> None:
            change = columns[target] * (1 - 2 * columns[source].astype(np.int64))
            lengths[:] += change
            uses[source] += change.sum()
            columns[source] ^= columns[target]
            self._emit(source, target)

        for _ in range(wires):
            fill = (lengths - 1) * np.maximum(uses - 1, 0) + wires**2 * (columns.diagonal() == 0)
            home = int(np.argmin(np.where(is_open, fill * wires + lengths, np.iinfo(np.int64).max)))
            is_open[home] = False
            if not columns[home, home]:
                cnot(home, int(np.flatnonzero(columns[:, home] & is_open)[0]))
            for source in np.flatnonzero(columns[:, home]).tolist():
                if source != home:
                    cnot(source, home)
