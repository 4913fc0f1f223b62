"""Swaps a tape's gates for each look-up for those of `qrom`, where they take fewer Toffolis.

The tape shows how many qubits are idle at a look-up, and whether the look-up takes its result back
to 0. If so, the result is measured away.
"""

from collections.abc import Iterator, Sequence
from itertools import takewhile
from typing import NamedTuple

from qpipe.ir.analysis.costs import toffolis
from qpipe.ir.logic import FALSE, TRUE
from qpipe.ir.rev import Reversible
from qpipe.ir.support.bits import pack
from qpipe.ir.word.blasting import Bits
from qpipe.passes.table.qrom.building import load, unload
from qpipe.passes.table.qrom.iteration import Shape
from qpipe.passes.word.arith.tape import LIVE, PHASE, Entry, Tape, Toggle


class Insert(NamedTuple):
    circuit: Reversible
    literals: Bits  # of the tape, for each of its qubits


def _life(qubit: int, before: int, after: int) -> Toggle:
    return Toggle(qubit, FALSE, FALSE, 0, 0, before, after)


def _variables(entry: Entry) -> tuple[Bits, Bits]:
    """The control unless it is constant or in the address, and a literal for each other qubit."""
    address = {bit >> 1: bit for bit in entry.address if bit > TRUE}
    is_apart = entry.control > TRUE and entry.control >> 1 not in address
    return [entry.control] * is_apart, list(address.values())


def _entries(entry: Entry, columns: Sequence[int]) -> tuple[int, ...]:
    """By the value of the address of `_variables`, with only these bits of each."""
    (controls, address), entries = _variables(entry), []
    is_whole = list(columns) == list(range(max(entry.table).bit_length()))
    for at in range(1 << len(address)):
        holding = {TRUE, *controls, *(bit ^ (not at >> k & 1) for k, bit in enumerate(address))}
        row = sum((bit in holding) << k for k, bit in enumerate(entry.address))
        word = entry.table[row] if entry.control in holding and row < len(entry.table) else 0
        entries.append(
            word if is_whole else pack([word >> k & 1 for k in columns], [1] * len(columns))
        )
    return tuple(entries)


class Substitution:
    """`gates` has a bracket for each of the `inserts`, in their order, and no other."""

    def __init__(
        self, tape: Tape, gates: Sequence[Toggle], starts: Sequence[int], capacity: int | None
    ) -> None:
        self._capacity, self._first_helper = capacity, tape.qubits
        self._live = {bit >> 1 for bit in starts if bit > TRUE}
        self.gates: list[Toggle] = []
        self.inserts: list[Insert] = []
        rest = iter(gates)
        for gate in rest:
            if gate.is_bracket:
                own = list(takewhile(lambda inner: not inner.is_bracket, rest))
                self._add(list(self._cheaper(tape.entries[gate.change], own)))
            else:
                self._add([gate])

    def _add(self, gates: Sequence[Toggle]) -> None:
        self.gates += gates
        for gate in gates:
            if gate.before != gate.after:
                (self._live.add if gate.after == LIVE else self._live.discard)(gate.target)

    def _cheaper(self, entry: Entry, own: list[Toggle]) -> Iterator[Toggle]:
        before = {gate.target: gate.before for gate in reversed(own)}
        after = {gate.target: gate.after for gate in own}
        qubits = {k: bit >> 1 for k, bit in enumerate(entry.targets) if bit is not None}
        qubits = {k: q for k, q in qubits.items() if LIVE in (before.get(q), after.get(q))}
        born = [q for q in qubits.values() if before[q] != LIVE]
        dying = [q for q in qubits.values() if after[q] != LIVE]
        controls, address = _variables(entry)
        circuit, unloads = None, len(dying) == len(qubits)
        if qubits and PHASE not in after and {bit >> 1 for bit in controls + address} <= self._live:
            room = None if self._capacity is None else self._capacity - len(self._live) - len(born)
            shape = Shape(len(controls), len(address), 0, len(qubits))
            circuit = (unload if unloads else load)(_entries(entry, list(qubits)), shape, room)
        if not circuit or toffolis(circuit) >= sum(g.is_product and g.after == LIVE for g in own):
            yield from own
            return
        results = [2 * q ^ (unloads and after[q]) for q in qubits.values()]
        helpers = range(self._first_helper, self._first_helper + circuit.qubits - shape.ports)
        self.inserts.append(
            Insert(circuit, [*controls, *address, *results, *(2 * q for q in helpers)])
        )
        yield from (_life(q, before[q], LIVE) for q in born)
        yield from (_life(q, FALSE, LIVE) for q in helpers)
        yield _life(PHASE, LIVE, LIVE)
        yield from (_life(q, LIVE, FALSE) for q in helpers)
        yield from (_life(q, LIVE, after[q]) for q in dying)
