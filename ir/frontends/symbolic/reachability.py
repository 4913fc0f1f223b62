"""Decides whether a path can be taken at all, which is what ends a loop that depends on data."""

import random
from collections.abc import Iterator, Sequence

from qpipe.ir import word
from qpipe.ir.equivalence.solvers.sat import NetworkSolver
from qpipe.ir.logic import TRUE
from qpipe.ir.support.bits import mask, unpack
from qpipe.ir.support.errors import CompileError
from qpipe.ir.word import definitions
from qpipe.ir.word.blasting import Blaster
from qpipe.ir.word.builder import Builder
from qpipe.ir.word.weights import rounds_of

_CONFLICTS = 200_000
_CONFLICTS_PER_QUESTION = 20_000
_MOST_GATES = 200_000
_MOST_ROUNDS = 1024
_RANDOM_WITNESSES = 6


class Reachability:
    """Keeps a few inputs that took earlier paths, and asks SAT only when none of them will do."""

    def __init__(self, builder: Builder) -> None:
        self._b = builder
        self._widths = [builder.width(value) for value in builder.inputs]
        self._blaster: Blaster | None = None
        self._solver: NetworkSolver | None = None
        draw, bits = random.Random(0), sum(self._widths)
        packed = [
            0,
            mask(bits),
            *(draw.getrandbits(bits) for _ in range(_RANDOM_WITNESSES)),
        ]
        self._most = [builder.facts[value].unsigned_range[1] for value in builder.inputs]
        self._witnesses = [[*map(min, unpack(case, self._widths), self._most)] for case in packed]
        self._is_opaque: list[bool] = []

    def _opaque(self, value: int) -> bool:
        """Whether it depends on an arbitrary value, or on a loop that is too long to run."""
        known = self._is_opaque
        for op in self._b.ops[len(known) : value + 1]:
            is_long = op.opcode == "repeat" and rounds_of(op) > _MOST_ROUNDS
            known.append(op.opcode == "arbitrary" or is_long or any(known[arg] for arg in op.args))
        return known[value]

    def _holds(self, values: list[int], conditions: Sequence[int]) -> bool:
        """Extends a witness's values as far as the conditions need."""
        ops = self._b.ops
        for condition in conditions:
            for op in ops[len(values) : condition + 1]:
                if self._is_opaque[len(values)]:
                    values.append(0)
                    continue
                operands = [values[arg] for arg in op.args]
                values.append(definitions.apply(op.opcode, word.shape_of(op, ops), operands))
            if not values[condition]:
                return False
        return True

    def _within_bounds(self, blaster: Blaster) -> Iterator[int]:
        """For each input that is promised to be below a number."""
        for value, width, most in zip(self._b.inputs, self._widths, self._most, strict=True):
            holds, logic = TRUE, blaster.logic
            for k, bit in enumerate(blaster.bits(value) if most < mask(width) else ()):
                holds = (logic.or_ if most >> k & 1 else logic.and_)(bit ^ 1, holds)
            yield from [holds] * (holds != TRUE)

    def is_possible(self, conditions: Sequence[int]) -> bool:
        """False only if it is proved that no input meets all the conditions."""
        conditions = [condition for condition in conditions if not self._opaque(condition)]
        for position, witness in enumerate(self._witnesses):
            if self._holds(witness, conditions):
                self._witnesses.insert(0, self._witnesses.pop(position))
                return True
        self._blaster = self._blaster or Blaster(self._b.ops)
        self._solver = self._solver or NetworkSolver(sum(self._widths), _CONFLICTS)
        blaster, solver = self._blaster, self._solver
        if solver.conflicts <= 0 or len(blaster.logic.gates) > _MOST_GATES:
            return True
        try:
            literals = [solver.literal(blaster.bits(condition)[0]) for condition in conditions]
        except CompileError:  # a real function, which has no logic until it is approximated
            return True
        literals += map(solver.literal, self._within_bounds(blaster))
        solver.extend(blaster.logic.gates)
        answer = solver.solve(literals, _CONFLICTS_PER_QUESTION)
        if answer:
            self._witnesses = [
                unpack(solver.witness(), self._widths),
                *self._witnesses[:7],
            ]
        return answer is not False
