"""The one walk over a circuit that all bridges share. A bridge only spells its steps.

Invariants:
- A step is x, cx, ccx, z, cz, h, s, sdg, t, tdg, rx, ry, rz, measure or reset. Controls come first.
- Each measurement has an outcome of its own. They are numbered from 0, in order.
- A reset with an outcome measures first. Neither it nor a measurement has a condition.
- A condition is an earlier outcome, and the step acts if that is 1.
"""

from itertools import groupby
from typing import NamedTuple

from qpipe.ir.analysis.views import unplaced
from qpipe.ir.circuit import NONE, Kind
from qpipe.ir.module import Function
from qpipe.ir.support.errors import CompileError


class Step(NamedTuple):
    name: str
    qubits: tuple[int, ...]
    angles: tuple[float, ...] = ()
    condition: int = NONE
    outcome: int = NONE


class Walk(NamedTuple):
    steps: list[Step]
    results: list[int]  # the outcome in each bit that a circuit gives, or NONE if that stays 0

    def runs(self) -> list[tuple[int, list[Step]]]:
        """Steps in a row that have one condition, or none."""
        return [(key, list(run)) for key, run in groupby(self.steps, lambda step: step.condition)]


def walk(function: Function) -> Walk:
    """Of plain gates. A routed circuit ends with swaps that bring each port back to its qubits."""
    circuit = unplaced(function).circuit
    assert circuit.is_plain
    steps: list[Step] = []
    held: dict[int, int] = {}  # by bit, its latest outcome
    measured: dict[int, int] = {}  # by qubit, the step that measured it, until another acts on it
    outcomes = 0
    for kind, target, controls, bit, _, angles in circuit:
        qubits = *(control >> 1 for control in controls), target
        name = "c" * len(controls) + kind.name.lower()
        if kind == Kind.MEASURE:
            held[bit], measured[target] = outcomes, len(steps)
            steps.append(Step(name, qubits, outcome=outcomes))
            outcomes += 1
        elif bit != NONE and bit not in held:
            continue  # the bit is still 0
        elif kind == Kind.RESET and bit != NONE:
            raise CompileError(
                function.location,
                f"@{function.name} has a reset that depends on a measurement, "
                "which qpipe cannot hand to this toolkit",
                hint="write OpenQASM or QIR",
            )
        elif kind == Kind.RESET and target in measured:
            # Simulators that defer measurements would spend a qubit on each of the two.
            at = measured.pop(target)
            steps[at] = steps[at]._replace(name=name)
        else:
            steps.append(Step(name, qubits, tuple(angles), held.get(bit, NONE)))
            for qubit in qubits:
                measured.pop(qubit, None)
    return Walk(steps, [held.get(bit, NONE) for bit in range(function.result_bits)])
