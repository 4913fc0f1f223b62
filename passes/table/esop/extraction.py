"""Three ways from a network to a first ESOP, as "Re-implementation of a Divide and Conquer method
for ESOP synthesis" describes them."""

from dataclasses import dataclass, replace

import numpy as np

from qpipe.ir.analysis.tables import bits_of
from qpipe.ir.equivalence.solvers.budget import Budget
from qpipe.ir.logic import Network
from qpipe.ir.support.deadlines import NEVER, Deadline
from qpipe.ir.support.native import kernels
from qpipe.ir.table import ANY, Bytes, Cubes
from qpipe.passes.logic.truth_tables.pkrm import multiplied_out
from qpipe.passes.table.esop.sums import collected, of_one_output

_MOST_RIVALS = 36  # variables that are tried for one split
_STEPS_PER_COFACTOR, _STEPS_PER_GATE = 20_000, 60


class TooManyCubesError(Exception):
    """`count` is None if the method stopped before it knew."""

    def __init__(self, count: float | None = None) -> None:
        super().__init__(count)
        self.count = count


class OutOfStepsError(Exception):
    pass


def _cofactor(network: Network, variable: int, value: int) -> Network:
    def fixed(literals: np.ndarray) -> np.ndarray:
        return np.where(literals >> 1 == variable + 1, literals & 1 ^ value, literals)

    return Network(network.inputs, fixed(network.gates), fixed(network.outputs)).shared()


def _best_split(network: Network, budget: Budget) -> tuple[int, list[Network]]:
    """The variable whose two cofactors have the fewest gates, and those cofactors."""
    readers = network.readers()
    rivals = sorted(network.support(), key=lambda k: -readers[k + 1])[:_MOST_RIVALS]
    budget.spend(2 * len(rivals) * (_STEPS_PER_COFACTOR + _STEPS_PER_GATE * network.nodes))
    if budget.is_spent:
        raise OutOfStepsError
    splits = ((k, [_cofactor(network, k, value) for value in (0, 1)]) for k in rivals)
    return min(splits, key=lambda split: sum(len(half.gates) for half in split[1]))


@dataclass(frozen=True)
class Extractor:
    """Its methods raise TooManyCubesError or OutOfStepsError."""

    most_cubes: int
    seed: int = 0
    steps_per_cube: float = 0  # for the order of a diagram's variables
    deadline: Deadline = NEVER  # for that search alone, as there has to be a result
    positive: bool = False  # whether a diagram takes only the positive Davio expansion
    with_cares: bool = False  # whether it is given values and then their cares

    def from_diagram(self, network: Network, budget: Budget) -> Cubes:
        """Several outputs take the same expansions, and so share their cubes."""
        search = 0 if self.deadline.passed else self.steps_per_cube
        options = self.positive, self.with_cares, self.most_cubes, search, self.seed
        if (found := budget.run(kernels.kronecker, network.arrays, *options)) is None:
            raise OutOfStepsError
        if found[0] > self.most_cubes:
            raise TooManyCubesError(found[0])
        return Cubes(*found[1], "esop")

    def from_gates(self, network: Network, budget: Budget) -> Cubes:
        """Multiplies one output out, gate by gate."""
        with_xors = Network(*kernels.expose_xors(network.arrays))
        if (cubes := multiplied_out(with_xors, self.most_cubes, budget)) is None:
            raise OutOfStepsError if budget.is_spent else TooManyCubesError
        care = bits_of([cube.care for cube in cubes], network.inputs)
        ones = bits_of([cube.ones for cube in cubes], network.inputs)
        return of_one_output(np.where(care, ones, ANY).astype(np.uint8))

    def from_cofactors(self, network: Network, budget: Budget, support: int) -> Cubes:
        """Splits one output until its parts read `support` inputs at most, and fit a diagram."""
        hasty = replace(self, steps_per_cube=0)
        known: dict[bytes, Bytes | tuple[int, list[Network]]] = {}

        def solved(part: Network) -> Bytes | tuple[int, list[Network]]:
            nonlocal support
            if (inputs := len(part.support())) <= support:
                try:
                    return hasty.from_diagram(part, budget.part(budget.steps / 4)).literals
                except OutOfStepsError:
                    if inputs == 0:
                        raise
                    support = max(inputs - 2, 0)
            return _best_split(part, budget)

        waiting = [(np.full(network.inputs, ANY, dtype=np.uint8), network.shared())]
        found, count = [], 0
        while waiting:
            path, part = waiting.pop()
            budget.spend(_STEPS_PER_COFACTOR)
            if budget.is_spent:
                raise OutOfStepsError
            if (key := part.gates.tobytes() + part.outputs.tobytes()) not in known:
                known[key] = solved(part)
            if isinstance(answer := known[key], tuple):
                for value, half in enumerate(answer[1]):
                    waiting.append((path.copy(), half))
                    waiting[-1][0][answer[0]] = value
            elif (count := count + len(answer)) > self.most_cubes:
                raise TooManyCubesError
            else:
                found.append(np.minimum(answer, path))  # no variable is in both, and ANY is largest
        whole = of_one_output(np.concatenate(found))
        return collected(whole.literals, whole.marks)
