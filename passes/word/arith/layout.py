"""Puts a tape onto real qubits, and spends those that are left over on fewer T gates.

Most products come up twice or more, as a gate and its undoing. A spare qubit that keeps a product
from one use to the next makes the second free. Which to keep is a packing of intervals, for which
taking them by their ends is best. On a ripple adder this leads, a bit at a time, from Takahashi's
circuit to that of "Halving the cost of quantum addition".
"""

from collections import Counter
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from qpipe.ir.analysis.cost_models import T_PER_AND
from qpipe.ir.analysis.costs import toffolis
from qpipe.ir.circuit import ARITY, Kind
from qpipe.ir.logic import TRUE
from qpipe.ir.rev import Reversible
from qpipe.passes.downstream import Downstream
from qpipe.passes.word.arith.emitter import Emitter
from qpipe.passes.word.arith.tables import Insert, Substitution
from qpipe.passes.word.arith.tape import LIVE, PHASE, Tape


class Allocation:
    """`starts` and `ends` have, for each port, a literal of the tape or a constant.

    If it `substitutes`, look-ups take the gates of `qrom`, which may measure.
    """

    def __init__(
        self,
        tape: Tape,
        starts: Sequence[int],
        ends: Sequence[int],
        budget: int | None,
        downstream: Downstream,
        *,
        backwards: bool = False,
        substitutes: bool = False,
    ) -> None:
        measuring, limit = downstream.measures, None if budget is None else len(starts) + budget
        self._gates, self._starts = tape.gates, starts
        self._ends, self._inserts = list(map(tape.settled, ends)), list[Insert]()
        self._is_inverted = backwards and not substitutes
        if substitutes:
            if backwards:  # gates that measure cannot be inverted afterwards
                self._gates = [g._replace(before=g.after, after=g.before) for g in tape.gates[::-1]]
                self._starts, self._ends = self._ends, list(starts)
            substitution = Substitution(tape, self._gates, self._starts, limit)
            self._gates, self._inserts = substitution.gates, substitution.inserts
        self._products = products = [gate for gate in self._gates if gate.is_product]
        crowds = self._crowds()
        most = max(tape.peak, int(crowds.max())) + len(products) + 1
        capacity = most if limit is None else min(limit, most)
        self._free = capacity - crowds
        self._spared = [False] * len(products)  # a Toffoli that goes by way of a spare qubit
        self._kept = [False] * len(products)  # until the product's next use
        self._reused = [False] * len(products)

        uses = Counter(gate.key for gate in products)
        # Only on a plain tape can `clifford-t` be relied on to find the pairs.
        lone = [k for k, gate in enumerate(products) if uses[gate.key] == 1 or not tape.is_plain]
        self._spare(lone if measuring else [])
        self._pack({key for key, count in uses.items() if count > (1 if measuring else 2)})
        self._spare(self._unpaired() if measuring else [])
        self.qubits = max(capacity - int(self._free.min()), len(starts))

        # Two Toffolis of one product cost as much as two ANDs.
        self.t_count = (downstream.toffoli_price - T_PER_AND) * len(self._unpaired())
        for circuit, _ in self._inserts:
            plain = np.count_nonzero(circuit.of_kind(Kind.X) & (circuit.gates[:, ARITY] == 2))
            self.t_count += T_PER_AND * toffolis(circuit)
            self.t_count += (downstream.toffoli_price - T_PER_AND) * int(plain)
        for k, gate in enumerate(products):
            makes = gate.after == LIVE and not self._reused[k]
            unmakes = (gate.after != LIVE or self._spared[k]) and not (self._kept[k] or measuring)
            self.t_count += T_PER_AND * (makes + unmakes)

    def _crowds(self) -> NDArray[np.int32]:
        """The most live qubits before each product, at it, and after the last."""
        live = sum(start > TRUE for start in self._starts)
        crowds = [live]
        for gate in self._gates:
            live += gate.before < gate.after == LIVE
            during = live
            live -= gate.after < gate.before == LIVE
            if gate.is_product:
                crowds += during, live
            elif during > crowds[-1]:
                crowds[-1] = during
        return np.array(crowds, dtype=np.int32)

    def _spare(self, uses: list[int]) -> None:
        for use in uses:
            if self._products[use].is_toffoli and self._free[2 * use + 1] > 0:
                self._spared[use] = True
                self._free[2 * use + 1] -= 1

    def _unpaired(self) -> list[int]:
        waiting: dict[int, int] = {}
        for use, gate in enumerate(self._products):
            if gate.is_toffoli and not self._spared[use] and waiting.pop(gate.key, None) is None:
                waiting[gate.key] = use
        return list(waiting.values())

    def _pack(self, keys: set[int]) -> None:
        last_use, spans = dict[int, int](), []
        for use, gate in enumerate(self._products):
            earlier = last_use.pop(gate.key, None)
            if earlier is not None and gate.after == LIVE:
                spans.append((earlier, use))
            if gate.key in keys and gate.before == LIVE:
                last_use[gate.key] = use
        free, blocked = self._free, -1  # the last place that is known to have no room
        is_roomy, steps = free.min() >= len(spans), np.zeros_like(free)
        for earlier, use in spans:
            first, second = self._products[earlier].is_toffoli, self._products[use].is_toffoli
            start, stop = (
                2 * earlier + 2 - (first and not self._spared[earlier]),
                2 * use + 1 + second,
            )
            if is_roomy:
                steps[start] += 1
                steps[stop] -= 1
            elif start <= blocked:
                continue
            elif (between := free[start:stop]).min() == 0:
                blocked = start + int(np.flatnonzero(between == 0)[-1])
                continue
            else:
                between -= 1
            self._kept[earlier] = self._reused[use] = True
            self._spared[earlier], self._spared[use] = first, second
        free -= np.cumsum(steps, dtype=np.int32)

    def circuit(self) -> Reversible:
        emitter = Emitter(self.qubits, self._starts, self._ends)
        choices = zip(self._spared, self._kept, strict=True)
        inserts = iter(self._inserts)
        for gate in self._gates:
            if gate.is_bracket:
                if self._inserts:
                    emitter.insert(*next(inserts))
            elif gate.target == PHASE:
                emitter.sign(gate)
            elif gate.is_product:
                emitter.product(gate, *next(choices))
            elif LIVE in (gate.before, gate.after):
                emitter.linear(gate)
        return emitter.finish().inverse() if self._is_inverted else emitter.finish()
