"""Puts a tape onto real qubits, and spends those that are left over on fewer T gates.

Most products come up twice or more, as a gate and its undoing. A spare qubit that keeps a product
from one use to the next makes the second free. Which to keep is a packing of intervals, for which
taking them by their ends is best. On a ripple adder this leads, a bit at a time, from Takahashi's
circuit to that of "Halving the cost of quantum addition".
"""

from collections.abc import Sequence

import numpy as np

from qpipe.ir.circuit import Kind, control
from qpipe.ir.logic import FALSE, TRUE
from qpipe.ir.rev import Reversible
from qpipe.passes.rev.frame import FrameBuilder
from qpipe.passes.word.arith.tape import LIVE, PHASE, Tape, Toggle

_AND, _TOFFOLI = 4, 7  # T gates


class Layout:
    """`starts` and `ends` have, for each port, a literal of the tape or a constant."""

    def __init__(
        self,
        tape: Tape,
        starts: Sequence[int],
        ends: Sequence[int],
        budget: int | None,
        *,
        measuring: bool,
    ) -> None:
        self.gates, self.starts = tape.gates, starts
        self.ends = list(map(tape.settled, ends))
        products = [gate for gate in tape.gates if gate.is_product]
        most = tape.peak + len(products) + 1
        capacity = most if budget is None else min(len(starts) + budget, most)
        free = capacity - self._crowds()
        # A Toffoli is an AND onto a spare qubit and a CNOT, if there is such a qubit.
        lone = np.array([gate.before == gate.after for gate in products], dtype=bool)
        self.spared = lone & (free[1::2] > 0)
        free[1::2] -= self.spared
        self.kept = np.zeros(len(products), dtype=bool)  # until the product's next use
        reused = self._pack(products, free, ~lone | self.spared)
        if not measuring:
            idle = self.spared & ~self.kept & ~reused
            free[1::2] += idle
            self.spared &= ~idle
        self.qubits = max(capacity - int(free.min()), len(starts))

        births = np.array([gate.before != LIVE for gate in products], dtype=bool)
        ands = (births | self.spared) & ~reused
        unands = (~lone & ~births | self.spared) & ~self.kept & (not measuring)
        self.t_count = int(
            _AND * (ands.sum() + unands.sum()) + _TOFFOLI * (lone ^ self.spared).sum()
        )

    def _crowds(self) -> np.ndarray:
        """The most live qubits before each product, at it, and after the last."""
        live = sum(start > TRUE for start in self.starts)
        crowds = [live]
        for gate in self.gates:
            live += gate.before < gate.after == LIVE
            during = live
            live -= gate.after < gate.before == LIVE
            if gate.is_product:
                crowds += during, live
            elif during > crowds[-1]:
                crowds[-1] = during
        return np.array(crowds, dtype=np.int32)

    def _pack(self, products: list[Toggle], free: np.ndarray, housed: np.ndarray) -> np.ndarray:
        """Fills `kept`, takes the room from `free`, and marks the uses that find their product."""
        reused, last_use = np.zeros_like(self.kept), dict[int, int]()
        spans = []
        for use, gate in enumerate(products):
            earlier = last_use.pop(gate.key, None)
            if earlier is not None and housed[use] and gate.after == LIVE:
                spans.append((earlier, use))
            if housed[use] and gate.before == LIVE:
                last_use[gate.key] = use
        blocked = -1  # a place without room
        plenty = free.min() >= len(spans)
        steps = np.zeros_like(free)
        for earlier, use in spans:
            start, stop = 2 * earlier + 2, 2 * use + 1
            if plenty:
                steps[start] += 1
                steps[stop] -= 1
            elif start <= blocked:
                continue
            elif (between := free[start:stop]).min() == 0:
                blocked = start + int(np.flatnonzero(between == 0)[-1])
                continue
            else:
                between -= 1
            self.kept[earlier] = reused[use] = True
        free -= np.cumsum(steps, dtype=np.int32)
        return reused

    def circuit(self) -> Reversible:
        emitter, use = _Emitter(self), 0
        for gate in self.gates:
            if gate.target == PHASE:
                emitter.sign(gate)
            elif gate.is_product:
                emitter.product(gate, spared=self.spared[use], keep=self.kept[use])
                use += 1
            elif LIVE in (gate.before, gate.after):
                emitter.linear(gate)
        return emitter.finish(self.ends)


class _Emitter:
    def __init__(self, layout: Layout) -> None:
        self._out = FrameBuilder(layout.qubits)
        self._place = {bit >> 1: port for port, bit in enumerate(layout.starts) if bit > TRUE}
        self._home = {bit >> 1: port for port, bit in enumerate(layout.ends) if bit > TRUE}
        self._free = dict.fromkeys(sorted(set(range(layout.qubits)) - {*self._place.values()}))
        self._held: dict[int, int] = {}  # where each kept product is

    def _take(self, qubit: int = PHASE) -> int:
        if (home := self._home.get(qubit, -1)) in self._free:
            del self._free[home]
            return home
        return self._free.popitem()[0]

    def _controls(self, *literals: int) -> list[int]:
        return [
            control(self._place[bit >> 1], negated=bool(bit & 1)) for bit in literals if bit > 1
        ]

    def _flip(self, place: int, condition: int) -> None:
        if condition:
            self._out.x(place)

    def sign(self, gate: Toggle) -> None:
        controls = self._controls(gate.first, gate.second)
        # A global sign matters once the oracle is controlled.
        for on in controls[:1] or [0, 1][: 2 * self._out.gates.qubits]:
            self._flip(on >> 1, on & 1)
            self._out.add(Kind.Z, on >> 1, controls[1:])
            self._flip(on >> 1, on & 1)

    def linear(self, gate: Toggle) -> None:
        if gate.before != LIVE:
            self._place[gate.target] = self._take(gate.target)
            self._flip(self._place[gate.target], gate.before)
        if gate.first != FALSE:
            self._out.add(Kind.X, self._place[gate.target], self._controls(gate.first))
        if gate.after != LIVE:
            self._flip(self._place[gate.target], gate.after)
            self._free[self._place.pop(gate.target)] = None

    def product(self, gate: Toggle, *, spared: bool, keep: bool) -> None:
        controls = self._controls(gate.first, gate.second)
        if gate.before == gate.after and not spared:
            self._out.add(Kind.X, self._place[gate.target], controls)
            return
        if gate.after != LIVE:
            place = self._place.pop(gate.target)
            self._flip(place, gate.after)
        elif gate.key in self._held:
            place = self._held.pop(gate.key)
        else:
            place = self._take(PHASE if spared else gate.target)
            self._out.add(Kind.AND, place, controls)
        if gate.before != LIVE:
            self._place[gate.target] = place
            self._flip(place, gate.before)
            return
        if spared:
            self._out.cnot(place, self._place[gate.target])
        if keep:
            self._held[gate.key] = place
        else:
            self._out.add(Kind.UNAND, place, controls)
            self._free[place] = None

    def finish(self, ends: Sequence[int]) -> Reversible:
        """Brings each qubit to its port."""
        occupant = {place: qubit for qubit, place in self._place.items()}
        for port, bit in enumerate(ends):
            if bit > TRUE and (place := self._place[bit >> 1]) != port:
                del occupant[place]
                if port in occupant:
                    self._out.cnot(port, place)
                    occupant[place] = occupant[port]
                    self._place[occupant[port]] = place
                self._out.cnot(place, port)
                self._out.cnot(port, place)
        for port, bit in enumerate(ends):
            self._flip(port, bit & 1)
        return self._out.finish()
