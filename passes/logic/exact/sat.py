"""Asks SAT whether so many ANDs can give some truth tables.

Each operand and each output is an unknown sum of the signals and the earlier ANDs. All tables are 0
at 0, so no constants are needed. A row of the tables is encoded only once an answer gets it wrong.

Of all networks with equally many ANDs, take the one whose operands, read as numbers, come first.
It meets every constraint here that breaks a symmetry, so a refutation holds for all networks.
"""

from collections.abc import Sequence
from itertools import pairwise, product

from qpipe.ir.equivalence.solvers.sat import Solver
from qpipe.ir.support.bits import lowest_one
from qpipe.ir.support.deadlines import Deadline
from qpipe.ir.support.gf2 import Span, sum_of
from qpipe.passes.logic.truth_tables.small_tables import Plan

Form = list[int]  # a variable for each signal and AND that a sum may have


class Question:
    def __init__(
        self, signals: Sequence[int], tables: Sequence[int], ands: int, deadline: Deadline
    ) -> None:
        self.plan: Plan = []  # once the answer is yes
        self._signals, self._tables = signals, tables
        self._solver = Solver(deadline=deadline)
        self._false = self._solver.variable()
        self._solver.add_clause([-self._false])
        self._sums: dict[tuple[int, int], int] = {}
        self._operands = [(self._form(k), self._form(k)) for k in range(ands)]
        self._outputs = [self._form(ands) for _ in tables]
        for low, high in self._operands:
            self._require_least_basis(low, high)
        for (low, high), (next_low, next_high) in pairwise(self._operands):
            padding = [self._false]
            self._require_below(low + padding + high + padding, next_low + next_high)

    def _form(self, ands: int) -> Form:
        return [self._solver.variable() for _ in range(len(self._signals) + ands)]

    def _require_least_basis(self, low: Form, high: Form) -> None:
        """Any two of a, b and a ^ b give the same AND up to a sum, so take the least two."""
        add = self._solver.add_clause
        add(low)
        self._require_below(low, high)
        for k in range(len(low)):
            add([-low[k], *low[k + 1 :], -high[k]])

    def _require_below(self, first: Form, second: Form) -> None:
        """As numbers, with the highest bit last."""
        add, equal = self._solver.add_clause, -self._false
        for a, b in zip(reversed(first), reversed(second), strict=True):
            still_equal = self._solver.variable()
            add([-equal, -a, b])
            add([-equal, -a, still_equal])
            add([-equal, b, still_equal])
            equal = still_equal
        add([-equal])

    def require_all_used(self) -> None:
        """Loses no answer once it is known that fewer ANDs will not do."""
        forms = [*(form for pair in self._operands for form in pair), *self._outputs]
        for k in range(len(self._signals), len(self._outputs[0])):
            self._solver.add_clause([form[k] for form in forms if k < len(form)])

    def _and(self, a: int, b: int) -> int:
        both = self._solver.variable()
        for clause in ([-both, a], [-both, b], [both, -a, -b]):
            self._solver.add_clause(clause)
        return both

    def _xor(self, a: int, b: int) -> int:
        if a == self._false:
            return b
        total = self._solver.variable()
        for p, q in product((1, -1), repeat=2):
            self._solver.add_clause([p * a, q * b, -p * q * total])
        return total

    def _value(self, form: Form, signals: int, products: Sequence[int]) -> int:
        """Of a sum in one row. Rows in which the first signals agree share their part."""
        total = self._false
        for k in range(len(self._signals)):
            if signals >> k & 1:
                key = total, form[k]
                total = self._sums.get(key) or self._sums.setdefault(key, self._xor(*key))
        for chosen, value in zip(form[len(self._signals) :], products, strict=True):
            total = self._xor(total, self._and(chosen, value))
        return total

    def _encode(self, row: int) -> None:
        signals = sum((table >> row & 1) << k for k, table in enumerate(self._signals))
        products: list[int] = []
        for pair in self._operands:
            products.append(self._and(*(self._value(form, signals, products) for form in pair)))
        for form, table in zip(self._outputs, self._tables, strict=True):
            value = self._value(form, signals, products)
            self._solver.add_clause([value if table >> row & 1 else -value])

    def _wrong_rows(self) -> int:
        """Takes the solver's answer as the plan."""
        true, values = self._solver.true_variables(), list(self._signals)

        def table_of(form: Form) -> int:
            return sum_of(sum(1 << k for k, chosen in enumerate(form) if chosen in true), values)

        self.plan = []
        for low, high in self._operands:
            self.plan.append((table_of(low), table_of(high)))
            values.append(self.plan[-1][0] & self.plan[-1][1])
        wrong, span = 0, Span(values)
        for form, table in zip(self._outputs, self._tables, strict=True):
            if table not in span:
                wrong |= table_of(form) ^ table
        return wrong

    def ask(self, conflicts: int) -> tuple[bool | None, int]:
        """The answer, or None if a limit came first, and the conflicts spent. It can be resumed."""
        self._solver.conflicts = conflicts
        while answer := self._solver.solve():
            if not (wrong := self._wrong_rows()):
                break
            self._encode(lowest_one(wrong))
        return answer, conflicts - int(self._solver.conflicts)
