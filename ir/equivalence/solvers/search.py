"""Looks for an input that makes any output of a network true: by simulation, BDDs and SAT."""

import math
import random
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from typing import NamedTuple

import numpy as np

from qpipe.ir import logic
from qpipe.ir.equivalence.solvers.budget import Budget
from qpipe.ir.equivalence.solvers.hoisting import Hoisted, hoisted
from qpipe.ir.equivalence.solvers.sat import NetworkSolver
from qpipe.ir.equivalence.solvers.sweeping import QUICK, THOROUGH, sweep
from qpipe.ir.logic import Network, Patterns
from qpipe.ir.support.bits import mask, pack
from qpipe.ir.support.deadlines import NEVER, Deadline
from qpipe.ir.support.native import kernels
from qpipe.ir.support.threads import workers

_EXHAUSTIVE_WORK = 1 << 32  # gates times 64-bit words
_HOISTED_WORK = 1 << 26  # from which it pays to look for gates that need no repeating
_SAT_WORK = 20_000_000  # gates times conflicts
_MOST_SAT_CONFLICTS = 20_000
_MOST_SAT_GATES = 10_000
_SWEEP_STEPS_PER_GATE = 100_000
_MOST_SWEEP_STEPS = 3e9
_BDD_STEPS = 2e8
_BDD_STEPS_PER_GATE = 5000
_BATCH_CELLS = 1 << 20  # words of patterns in memory at once
_SAMPLE_WORDS = 16
_SAMPLE_BIASES = (0, 0, 0, 0, 0, 0, 1, -1, 2, -2, 3, -3, 4, -4, 6, -6)
SAMPLES = 64 * _SAMPLE_WORDS * len(_SAMPLE_BIASES)


@dataclass(frozen=True)
class Effort:
    insist: bool = False  # search until there is a proof, or the deadline passes
    seed: int = 0
    jobs: int = 1
    deadline: Deadline = NEVER
    most_steps: float = math.inf  # for one attempt at a link between two networks
    has_tables: bool = False  # the source looks values up, so comparing truth tables may pay

    def without_hope_of_proof(self) -> "Effort":
        """A link can then only show a difference, which is worth seconds but not minutes."""
        return self if self.insist else replace(self, most_steps=_MOST_SWEEP_STEPS)


class Finding(NamedTuple):
    witness: int | None  # the inputs, packed
    complete: bool  # with no witness: whether there is provably none


def _first_true(network: Network, patterns: Patterns) -> int | None:
    hits = np.bitwise_or.reduce(logic.simulate(network, patterns), axis=0)
    if not hits.any():
        return None
    word = int(np.flatnonzero(hits)[0])
    lowest = int(hits[word]) & -int(hits[word])
    return logic.from_patterns(patterns[:, word : word + 1], 64)[lowest.bit_length() - 1]


def random_case(widths: Sequence[int], draw: random.Random) -> int:
    """With ports that are often small, or at an end of their range."""

    def value(width: int) -> int:
        if draw.random() >= 0.4:
            return draw.getrandbits(width)
        small = draw.getrandbits(draw.randint(1, width))
        sign = 1 << width - 1
        return draw.choice((0, 1, mask(width), sign - 1, sign, small, mask(width) ^ small))

    return pack(list(map(value, widths)), widths)


def random_patterns(inputs: int, seed: int) -> Iterator[Patterns]:
    """Even samples, and ones with mostly 0s or 1s, which reach long carries and wide ANDs."""
    source = random.Random(seed)

    def draw() -> Patterns:
        data = source.randbytes(8 * inputs * _SAMPLE_WORDS)
        return np.frombuffer(data, dtype=np.uint64).reshape(inputs, _SAMPLE_WORDS)

    for bias in _SAMPLE_BIASES:
        patterns = draw()
        for _ in range(abs(bias)):
            patterns = patterns & draw()
        yield ~patterns if bias > 0 else patterns


def _exhaust(
    network: Network, support: list[int], effort: Effort, parts: Hoisted | None = None
) -> Finding:
    rows = network.inputs + len(network.outputs)
    inner = min(len(support), 6 + max(min(_BATCH_CELLS // rows, 1 << 12).bit_length() - 1, 0))
    inner = parts.inner if parts else inner
    words = np.arange(1 << max(inner - 6, 0), dtype=np.uint64)
    base = np.zeros((network.inputs, len(words)), dtype=np.uint64)
    for k, row in enumerate(support[:inner]):
        within_word = sum(1 << case for case in range(64) if case >> k & 1)
        base[row] = within_word if k < 6 else -(words >> np.uint64(k - 6) & np.uint64(1))
    if parts:
        base = np.concatenate([base, logic.simulate(parts.once, base)])

    def try_batch(batch: int) -> int | None:
        patterns = base.copy()
        for k, row in enumerate(support[inner:]):
            patterns[row] = (batch >> k & 1) * (2**64 - 1)
        witness = _first_true(parts.rest if parts else network, patterns)
        return witness and witness & mask(network.inputs)

    batches = 1 << (len(support) - inner)
    if batches == 1:
        return Finding(try_batch(0), True)
    with workers(effort.jobs) as pool:
        for start in range(0, batches, effort.jobs):
            if effort.deadline.passed:
                return Finding(None, False)
            for witness in pool.map(try_batch, range(start, min(start + effort.jobs, batches))):
                if witness is not None:
                    return Finding(witness, True)
    return Finding(None, True)


def _solve(network: Network, conflicts: float, deadline: Deadline) -> Finding:
    solver = NetworkSolver(network.inputs, conflicts, deadline)
    solver.extend(network.gates.tolist())
    # One output at a time, so that each proof can lean on the ones before.
    for output in sorted(set(network.outputs.tolist())):
        answer = solver.solve([solver.literal(output)])
        if answer is not False:
            return Finding(solver.witness() if answer else None, False)
        solver.add_clause([-solver.literal(output)])
    return Finding(None, True)


def _open_part(network: Network) -> Network:
    """Without the outputs that are plainly false."""
    return Network(network.inputs, network.gates, network.outputs[network.outputs != 0]).pruned()


def find_by_sampling(network: Network, seed: int) -> int | None:
    """In as few batches as fit, since each simulation has to fault in a table of all nodes."""
    draws, rows = random_patterns(network.inputs, seed), network.inputs + len(network.outputs)
    while batch := list(islice(draws, max(_BATCH_CELLS // (rows * _SAMPLE_WORDS + 1), 1))):
        if (witness := _first_true(network, np.hstack(batch))) is not None:
            return witness
    return None


def find_by_simulation(network: Network, effort: Effort) -> Finding:
    network = _open_part(network.shared())
    if len(network.outputs) == 0:
        return Finding(None, True)
    support = network.support()
    if len(support) <= 16:
        return _exhaust(network, support, Effort())
    if (witness := find_by_sampling(network, effort.seed)) is not None:
        return Finding(witness, True)
    work = network.nodes << (len(support) - 6)
    parts = hoisted(network, support) if work > _HOISTED_WORK else None
    if (parts.work(len(support)) if parts else work) <= _EXHAUSTIVE_WORK << 6 * effort.insist:
        return _exhaust(network, support, effort, parts)
    return Finding(None, False)


def find_by_solving(network: Network, effort: Effort) -> Finding:
    """Sweeping merges what is equal inside, and the solver gets what that leaves."""
    network = _open_part(network)
    steps = min(_SWEEP_STEPS_PER_GATE * len(network.gates), _MOST_SWEEP_STEPS)
    budget = Budget(math.inf if effort.insist else steps, effort.deadline)
    for patience in (QUICK, THOROUGH):
        if len(network.outputs) > 0 and not budget.is_spent:
            network = _open_part(sweep(network, budget, patience, seed=effort.seed))
    if len(network.outputs) == 0:
        return Finding(None, True)
    if effort.insist:
        return _solve(network, math.inf, effort.deadline)
    if len(network.gates) > _MOST_SAT_GATES:
        return Finding(None, False)
    return _solve(network, min(_SAT_WORK // network.nodes, _MOST_SAT_CONFLICTS), effort.deadline)


def _by_diagrams(network: Network, effort: Effort) -> Finding:
    steps = min(_BDD_STEPS + _BDD_STEPS_PER_GATE * len(network.gates), _MOST_SWEEP_STEPS)
    budget = Budget(steps * (100 if effort.insist else 1), effort.deadline.for_a_search())
    ones, complete = budget.run(kernels.decide, _open_part(network).arrays)
    return Finding(None if ones is None else sum(1 << k for k in ones), complete)


def find_true_output(network: Network, effort: Effort) -> Finding:
    finding = find_by_simulation(network, effort)
    if not finding.complete:
        finding = _by_diagrams(network.shared(), effort)
    return finding if finding.complete else find_by_solving(network.shared(), effort)
