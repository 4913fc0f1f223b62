"""What a choice among routes aims at."""

from enum import Enum, auto

from qpipe.ir.analysis.costs import Costs

_GATES_PER_CNOT = 10


def nisq_cost(costs: Costs) -> int:
    """One-qubit gates + 10 x CNOTs."""
    return (costs.gates or 0) + (_GATES_PER_CNOT - 1) * (costs.cnot or 0)


class Goal(Enum):
    T_COUNT = auto()
    T_DEPTH = auto()
    NISQ = auto()
    QUBITS = auto()

    def rank(self, costs: Costs) -> tuple[int, ...]:
        """Lower is better."""
        first = {
            Goal.T_COUNT: costs.t_count,
            Goal.T_DEPTH: costs.t_depth,
            Goal.NISQ: nisq_cost(costs),
            Goal.QUBITS: costs.qubits,
        }[self]
        return tuple(cost or 0 for cost in (first, costs.t_count, costs.qubits, costs.gates))
