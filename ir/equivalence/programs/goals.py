"""The events in a trace that some input should bring about, and SAT to find such inputs."""

import random
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from qpipe.ir import logic, word
from qpipe.ir.equivalence.solvers.sat import NetworkSolver
from qpipe.ir.logic import Network
from qpipe.ir.support.bits import lowest_one, mask
from qpipe.ir.support.errors import CompileError
from qpipe.ir.word import Op
from qpipe.ir.word.blasting import Blaster
from qpipe.ir.word.definitions import FLOAT_OPERATIONS
from qpipe.ir.word.definitions.residues import ON_RESIDUES
from qpipe.ir.word.trace import Trace
from qpipe.ir.word.weights import rounds_of, size_of

_COMPARISONS = frozenset({"eq", "ult", "slt", "feq", "flt", "fle"})
_PRODUCTS = frozenset({"mul", "udiv", "urem", "sdiv", "srem", *FLOAT_OPERATIONS})
_MOST_OF_A_KIND = 1024
_MOST_GATES = 200_000
_MOST_SAT_GATES = 30_000
_MOST_QUESTIONS = 96
_CONFLICTS = 4000
_CONFLICTS_PER_QUESTION = 300


class Assignment(NamedTuple):
    """Values for some of the input bits."""

    chosen: int
    bits: int

    def over(self, case: int) -> int:
        return case & ~self.chosen | self.bits & self.chosen


def _spread(values: Sequence[int]) -> Sequence[int]:
    return values[:: len(values) // _MOST_OF_A_KIND + 1]


def _rough_size(op: Op, ops: Sequence[Op]) -> int:
    """In gates. It only has to keep one huge operation from being built."""
    if op.opcode == "repeat":
        body = op.attribute[0].body
        return rounds_of(op) * (size_of(body).gates + sum(own.width for own in body.ops) // 4)
    if op.opcode in ON_RESIDUES:
        return op.width**2 * (ops[op.args[1]].width if op.opcode == "powmod" else 128)
    if op.opcode in _PRODUCTS:
        is_by_a_constant = op.opcode == "mul" and ops[op.args[1]].opcode == "const"
        return op.width * (
            ops[op.args[1]].attribute[0].bit_count() if is_by_a_constant else op.width
        )
    return op.width * len(op.attribute) // 4 if op.opcode == "lookup" else 0


class Goals:
    """Reaching each branch, and making each comparison and each output bit go both ways.

    Only as much of the trace becomes logic as a fixed number of gates allows.
    """

    def __init__(self, trace: Trace) -> None:
        self._trace, self._blaster = trace, Blaster(trace.ops)
        self._built = set(range(len(trace.input_widths)))
        self._results = list(trace.outputs)
        if trace.beyond_promise is not None:
            self._results.append(trace.beyond_promise)

    def _build(self, wanted: Sequence[int]) -> None:
        ops, needed = self._trace.ops, set(wanted)
        for value in reversed(range(len(ops))):
            if value in needed:
                needed.update(ops[value].args)
        for value in sorted(needed - self._built):
            op = ops[value]
            fits = len(self._blaster.logic.gates) + _rough_size(op, ops) <= _MOST_GATES
            if fits and self._built.issuperset(op.args):
                with suppress(CompileError):  # a real function has no logic
                    self._blaster.bits(value)
                    self._built.add(value)

    def results(self) -> Network | None:
        """The outputs, and then whether the promise is outrun. None if that is too much logic."""
        self._build(self._results)
        if not self._built.issuperset(self._results):
            return None
        return self._blaster.network(self._results)

    def results_as_words(self) -> word.Dataflow:
        return word.pruned(self._trace.ops, self._results)

    def _holds(self, conditions: Sequence[int]) -> int:
        if not self._built.issuperset(conditions):
            return logic.FALSE
        return self._blaster.logic.all(self._blaster.bits(value)[0] for value in conditions)

    def _outcomes(self, comparison: int) -> Iterator[int]:
        """True, false, and a tie, which tells < from <=."""
        blaster, op = self._blaster, self._trace.ops[comparison]
        (holds,) = blaster.bits(comparison)
        yield from (holds, holds ^ 1)
        if op.opcode != "eq":
            differences = map(blaster.logic.xor, *map(blaster.bits, op.args))
            yield blaster.logic.any(differences) ^ 1

    def _literals(self) -> Iterator[int]:
        """The most telling first."""
        trace, builder = self._trace, self._blaster.logic
        comparisons = _spread([k for k, op in enumerate(trace.ops) if op.opcode in _COMPARISONS])
        branches = [trace.branches[k] for k in _spread(range(len(trace.branches)))]
        conditions = {value for branch in branches for value in branch.conditions}
        self._build([*self._results, *comparisons, *conditions])
        outputs = [self._blaster.bits(value) for value in trace.outputs if value in self._built]
        yield from (bits[0] ^ flip for bits in outputs if len(bits) == 1 for flip in (0, 1))
        reached = [logic.TRUE, *(self._holds(branch.conditions) for branch in branches)]
        yield from reached
        starts = [branch.first_value for branch in branches]
        for comparison in filter(self._built.__contains__, comparisons):
            for outcome in self._outcomes(comparison):
                yield builder.and_(reached[bisect_right(starts, comparison)], outcome)
                yield outcome
        every_bit = _spread([bit for bits in outputs for bit in bits])
        yield from (bit ^ flip for bit in every_bit for flip in (0, 1))

    def network(self) -> Network:
        """An output for each goal."""
        literals = list(self._literals())
        builder, beyond = self._blaster.logic, self._trace.beyond_promise
        if beyond is not None:
            literals = [builder.and_(goal, self._holds([beyond]) ^ 1) for goal in literals]
        return builder.finish(dict.fromkeys(goal for goal in literals if goal > logic.TRUE))


def first_hits(goals: Network, cases: Sequence[int]) -> list[int | None]:
    """For each goal, the position of the first case that meets it."""
    rows = logic.simulate(goals, logic.to_patterns(cases, goals.inputs))
    hits = (int.from_bytes(row.tobytes(), "little") & mask(len(cases)) for row in rows)
    return [lowest_one(hit) if hit else None for hit in hits]


def solved(goals: Network, unmet: Sequence[int], draw: random.Random) -> Iterator[Assignment]:
    """Inputs for the goals at these positions, as far as a fixed effort finds them."""
    shared, solver = logic.Builder(goals.inputs), NetworkSolver(goals.inputs, _CONFLICTS)
    pending, copied = list(unmet), 0
    for _ in range(_MOST_QUESTIONS):
        if not pending or solver.conflicts <= 0:
            return
        cone = goals.cone([pending.pop(0)])
        if len(shared.gates) + len(cone.gates) > _MOST_SAT_GATES:
            continue
        if (copied := copied + len(cone.gates)) > _MOST_GATES:
            return
        (goal,) = shared.inline(cone, shared.inputs)
        solver.extend(shared.gates)
        support = cone.support()
        solver.prefer(solver.literal(shared.inputs[k] ^ draw.getrandbits(1)) for k in support)
        if solver.solve([solver.literal(goal)], _CONFLICTS_PER_QUESTION):
            chosen = np.zeros(goals.inputs, dtype=np.uint8)
            chosen[support] = 1
            witness = solver.witness()
            yield Assignment(
                int.from_bytes(np.packbits(chosen, bitorder="little"), "little"), witness
            )
            (met,) = logic.evaluate(goals, [witness])
            pending = [position for position in pending if not met >> position & 1]
