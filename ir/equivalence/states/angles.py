"""Does a circuit turn its data qubit, for each address, to the state that stores the value?"""

import cmath
import math
import random
from collections.abc import Mapping, Sequence

import numpy as np

from qpipe.ir.analysis.memory import memory_of
from qpipe.ir.analysis.sparse import SparseState, TooDenseError
from qpipe.ir.equivalence.oracles import Verdict, describe, proved_if, sampled
from qpipe.ir.equivalence.solvers.search import Effort
from qpipe.ir.gates.angle_code import AngleCode
from qpipe.ir.module import Function
from qpipe.ir.support.bits import mask

_WORK = 1 << 30  # gates times cases
_LEAST_CASES, _MOST_CASES = 32, 1 << 15
_TOLERANCE = 1e-7


class _Check:
    def __init__(self, memory: Mapping[int, float], function: Function, code: AngleCode) -> None:
        self._memory, self._function, self._code = memory, function, code
        self._controls, self._one = function.form.controls, 1 << function.port_qubits - 1
        self._per_address = 2 if code.layout == "dense" else 1

    def cases(self, count: int, seed: int) -> list[int]:
        """Half of them are addresses that the table lists, under controls that are all 1."""
        draw, on = random.Random(seed), mask(self._controls)
        listed = draw.sample(sorted(self._memory), min(count // 2, len(self._memory)))
        found = [address // self._per_address << self._controls | on for address in listed]
        others = [draw.randrange(self._one) for _ in range(count // 4)]
        near = [case ^ 1 << draw.randrange(self._one.bit_length() - 1) for case in found[::2]]
        return sorted({0, *found, *(case | on for case in others), *near})

    def _values(self, case: int) -> list[float]:
        first = (case >> self._controls) * self._per_address
        return [self._memory.get(first + k, 0) for k in range(self._per_address)]

    def _is_on(self, case: int) -> bool:
        return ~case & mask(self._controls) == 0

    def _stored(self, case: int) -> tuple[complex, complex]:
        theta, phi = self._code.encode(self._values(case)) if self._is_on(case) else (0, 0)
        return math.cos(theta / 2), cmath.exp(1j * phi) * math.sin(theta / 2)

    def _decodes(self, case: int) -> bool:
        """Also guards `encode`, which the pass uses too."""
        code, values = self._code, self._values(case)
        for which, got in enumerate(code.decode(self._stored(case))):
            error = abs(got - values[which])
            if code.normalisation == "turn":  # beyond a float's precision, the top wraps round
                error = min(error, abs(error - math.tau / code.scale[which]))
            size = values[0] if code.layout == "improved" else 1 / code.scale[which]
            if error > _TOLERANCE * size:
                return False
        return True

    def fault(self, cases: Sequence[int], seed: int) -> tuple[int, str] | None:
        undoes = self._function.form.adjoint
        starts = [case | one for case in cases for one in (0, self._one)[: 1 + undoes]]
        state = SparseState(starts, self._function.circuit.qubits)
        state.run(self._function.circuit, np.random.default_rng(seed))
        terms, turn = state.terms(), None
        for k, case in enumerate(cases):
            stored = self._stored(case)
            if undoes:
                overlap = sum(a * terms.get((2 * k + j, case), 0) for j, a in enumerate(stored))
            else:
                got = (terms.get((k, case | one), 0) for one in (0, self._one))
                overlap = sum(a.conjugate() * b for a, b in zip(stored, got, strict=True))
                astray = [
                    terms.get((k, case | one), 0) - a * overlap
                    for a, one in zip(stored, (0, self._one), strict=True)
                ]
                if math.hypot(*map(abs, astray)) * math.sqrt(len(starts)) > _TOLERANCE:
                    return case, "the data qubit has another angle"
            overlap *= math.sqrt(len(starts))
            if abs(abs(overlap) - 1) > 1e-10:
                return case, "the qubits do not end in the right state"
            if abs(overlap - (turn := turn or overlap)) > _TOLERANCE:
                return case, "the phase differs"
            if self._is_on(case) and not self._decodes(case):
                return case, "what is stored decodes to another value"
        return None


def check_angles(
    specification: Function, function: Function, code: AngleCode, effort: Effort
) -> Verdict:
    check, every = _Check(memory_of(specification), function, code), 1 << function.port_qubits - 1
    count = min(max(_WORK // max(len(function.circuit), 1), _LEAST_CASES), _MOST_CASES)
    exhaustive = every <= count or (effort.insist and every <= 1 << 22)
    cases = range(every) if exhaustive else check.cases(count, effort.seed)
    unitary = function.circuit.is_unitary
    for start in range(0, len(cases), count):
        for attempt in range(1 if unitary else 4):
            if start and effort.deadline.passed:
                return sampled("the angles", "simulation until the time limit")
            try:  # each batch has case 0, which ties their phases together
                batch = sorted({0, *cases[start : start + count]})
                fault = check.fault(batch, effort.seed % 2**32 + attempt)
            except TooDenseError:
                return Verdict("unknown", "too many qubits are in superposition at once")
            if fault:
                return Verdict("different", f"for {describe(function, fault[0])}: {fault[1]}")
    return proved_if(
        exhaustive and unitary, "the angles", "simulation of some addresses and outcomes"
    )
