"""Searches the network that flags the faults of an oracle in place.

Such a circuit has less in common with its source than others: it reads values that it has already
changed, mixes its qubits by CNOTs, and erases helpers by the inverse of what computed them.
"""

from collections.abc import Sequence
from itertools import product

from qpipe.ir.analysis.behaviour import with_inputs_fixed
from qpipe.ir.equivalence.solvers.budget import Budget
from qpipe.ir.equivalence.solvers.search import Effort, Finding, find_by_simulation, find_by_solving
from qpipe.ir.equivalence.solvers.windows import is_never_true
from qpipe.ir.logic import Network
from qpipe.ir.module import Function

_MOST_CONTROLS_APART = 16
_MOST_STEERING_BITS = 6
_STEPS_PER_GATE, _LEAST_STEPS, _MOST_STEPS = 50_000, 5e8, 2e10


def _steering(functions: Sequence[Function]) -> list[int]:
    """The inputs that are also results, if they are few enough to try all their values."""
    for function in functions:
        if isinstance(network := function.body, Network):
            nodes = sorted({output >> 1 for output in network.outputs.tolist()} - {0})
            kept = [function.form.controls + node - 1 for node in nodes if node <= network.inputs]
            return kept if len(kept) <= _MOST_STEERING_BITS else []
    return []


def _search(miter: Network, arguments: int, steering: Sequence[int], effort: Effort) -> Finding:
    if (finding := find_by_simulation(miter, effort)).complete:
        return finding
    steps = min(_LEAST_STEPS + _STEPS_PER_GATE * len(miter.gates), _MOST_STEPS)

    def is_proved(bits: Sequence[int]) -> bool:
        budget = Budget(steps * (10 if effort.insist else 1), effort.deadline)
        cases = (dict(zip(bits, case, strict=True)) for case in product((0, 1), repeat=len(bits)))
        return all(
            is_never_true(with_inputs_fixed(miter, c), arguments, budget, effort.seed)
            for c in cases
        )

    if is_proved(()) or (steering and is_proved(steering)):
        return Finding(None, True)
    return find_by_solving(miter, effort)


def find_fault(miter: Network, functions: Sequence[Function], effort: Effort) -> Finding:
    """With its controls fixed, the oracle is either its function or nothing at all."""
    controls = max(function.form.controls for function in functions)
    arguments = functions[0].form.controls + functions[0].input_bits
    cases = [dict.fromkeys(range(controls), 1), *({k: 0} for k in range(controls))]
    complete = True
    for case in cases if controls <= _MOST_CONTROLS_APART else [{}]:
        witness, is_settled = _search(
            with_inputs_fixed(miter, case), arguments, _steering(functions), effort
        )
        if witness is not None:
            for position, value in case.items():
                witness = witness & ~(1 << position) | value << position
            return Finding(witness, True)
        complete &= is_settled
    return Finding(None, complete)
