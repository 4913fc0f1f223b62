"""SAT solving with bounded effort. python-sat is slow to load, so it is imported on first use."""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import TypeVar

from qpipe.ir.logic import AND
from qpipe.ir.support.deadlines import NEVER, Deadline, heed
from qpipe.ir.support.threads import workers

T = TypeVar("T")

_SLICE = 2000  # conflicts between looks at the clock, and at Ctrl-C


def _off_the_main_thread(call: Callable[..., T], *arguments: object) -> T:
    """On the main thread python-sat answers Ctrl-C by a jump out of a signal handler.

    That leaves the signal blocked, and hangs the process if it came within malloc.
    """
    with workers(1) as worker:
        return worker.submit(call, *arguments).result()


class Solver:
    """An incremental solver. `conflicts` is what it may still spend, over all calls."""

    def __init__(self, conflicts: float = math.inf, deadline: Deadline = NEVER) -> None:
        from pysat.solvers import Cadical195

        self.conflicts = conflicts
        self.variables = 0
        self._deadline = deadline
        self._solver = Cadical195()
        self.add_clause = self._solver.add_clause

    def variable(self) -> int:
        self.variables += 1
        return self.variables

    def counter(self, literals: Sequence[int], limit: int) -> list[int]:
        """`limit` literals. Number k must be true once more than k of the given ones are."""
        from pysat.card import ITotalizer

        outputs: list[int] = []
        if literals:
            shape = list(literals), limit - 1, self.variables
            with _off_the_main_thread(ITotalizer, *shape) as totalizer:
                self.variables = max(self.variables, totalizer.top_id)
                self._solver.append_formula(totalizer.cnf.clauses)
                outputs = totalizer.rhs[:limit]
        return outputs + [self.variable() for _ in range(limit - len(outputs))]

    def prefer(self, literals: Iterable[int]) -> None:
        self._solver.set_phases(list(literals))

    def solve(self, assumptions: Sequence[int] = (), most: float = math.inf) -> bool | None:
        """None means that `most` conflicts, the solver's own, or the time ran out."""
        while (allowed := min(_SLICE, most, self.conflicts)) >= 1 and not self._deadline.passed:
            heed()
            before = self._solver.accum_stats()["conflicts"]
            self._solver.conf_budget(int(allowed))
            answer: bool | None = _off_the_main_thread(
                self._solver.solve_limited, list(assumptions)
            )
            spent = max(self._solver.accum_stats()["conflicts"] - before, 1)
            self.conflicts -= spent
            most -= spent
            if answer is not None:
                return answer
        return None

    def true_variables(self) -> set[int]:
        return {literal for literal in self._solver.get_model() if literal > 0}


class NetworkSolver(Solver):
    """Decides questions about the literals of a logic network, which may still be growing."""

    def __init__(self, inputs: int, conflicts: float, deadline: Deadline = NEVER) -> None:
        super().__init__(conflicts, deadline)
        self._inputs = inputs
        self.variables = inputs + 1
        self.add_clause([-1])

    @staticmethod
    def literal(literal: int) -> int:
        return -(literal >> 1) - 1 if literal & 1 else (literal >> 1) + 1

    def extend(self, gates: Sequence[Sequence[int]]) -> None:
        """Takes all gates so far, and encodes those that are new."""
        add = self.add_clause
        for operation, left, right in gates[self.variables - self._inputs - 1 :]:
            a, b, y = self.literal(left), self.literal(right), self.variable()
            if operation == AND:
                clauses = [[-y, a], [-y, b], [y, -a, -b]]
            else:
                clauses = [[-y, a, b], [-y, -a, -b], [y, -a, b], [y, a, -b]]
            for clause in clauses:
                add(clause)

    def witness(self) -> int:
        """The inputs of the last solution, packed."""
        true = self.true_variables()
        return sum(1 << i for i in range(self._inputs) if i + 2 in true)
