"""What has been computed and is still to be undone, and which of it can be undone early."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

from qpipe.ir.logic import TRUE
from qpipe.passes.word.arith.tape import Tape, Toggle

_LOOK_BACK = 32  # entries that stay


@dataclass
class _Entry:
    gates: list[Toggle]
    after: dict[int, int]  # the values of the qubits that it read or changed
    before: dict[int, int]  # of those that it changed
    is_open: bool = True  # it is neither undone nor an undoing


class Journal:
    def __init__(self, tape: Tape, is_needed: Callable[[int], bool]) -> None:
        self._tape, self._is_needed = tape, is_needed
        self._entries: list[_Entry] = []

    def note(self, gates: list[Toggle], operands: Iterable[int], *, is_open: bool = True) -> None:
        changes: dict[int, int] = {}
        for gate in gates:
            changes[gate.target] = changes.get(gate.target, 0) ^ gate.change
        changed = {qubit for qubit, change in changes.items() if change}
        after = {qubit: self._tape.value(2 * qubit) for qubit in changed.union(operands)}
        before = {qubit: after[qubit] ^ changes[qubit] for qubit in changed}
        if gates:
            self._entries.append(_Entry(gates, after, before, is_open))

    def _can_undo(self, entry: _Entry, assumed: dict[int, int]) -> bool:
        if not entry.is_open or any(map(self._is_needed, entry.before)):
            return False
        value = self._tape.value
        return all(assumed.get(q, value(2 * q)) == was for q, was in entry.after.items())

    def drop_the_unread(self) -> None:
        """Undoes now what nothing else in the journal builds on. That costs no extra gate."""
        later: set[int] = set()
        kept: list[_Entry] = []
        while self._entries and len(kept) < _LOOK_BACK:
            entry = self._entries.pop()
            if later.isdisjoint(entry.before) and self._can_undo(entry, {}):
                self._tape.undo(entry.gates)
            else:
                kept.append(entry)
                later.update(entry.after)
        self._entries += reversed(kept)

    def free_the_dead(self) -> None:
        """Undoes whatever frees a qubit. To undo what was built on it, it is computed again."""
        assumed: dict[int, int] = {}
        possible = []
        for entry in reversed(self._entries[-4 * _LOOK_BACK :]):
            if self._can_undo(entry, assumed):
                assumed |= entry.before
                possible.append(entry)
        in_the_way: set[int] = set()
        useful = []
        for entry in reversed(possible):
            frees = min(entry.before.values(), default=2) <= TRUE
            if frees or not in_the_way.isdisjoint(entry.before):
                in_the_way.update(entry.after)
                useful.append(entry)
        for entry in reversed(useful):
            with self._tape.section() as gates:
                self._tape.undo(entry.gates)
            entry.is_open = False
            self.note(gates, entry.after, is_open=False)

    def undo_all(self) -> None:
        while self._entries:
            self._tape.undo(self._entries.pop().gates)
