"""A network under change: the moves that an optimiser can make, and the networks so far."""

import math
import random
from collections.abc import Callable, Sequence
from functools import partial

from qpipe.ir.equivalence.networks.twins import Twins, with_every_gate
from qpipe.ir.equivalence.solvers.budget import Budget
from qpipe.ir.equivalence.solvers.sweeping import new_patterns, sweep
from qpipe.ir.logic import Literals, Network
from qpipe.ir.support.native import kernels
from qpipe.ir.support.threads import workers
from qpipe.passes.logic.optimise import slices
from qpipe.passes.logic.optimise.arithmetic import rebuild_arithmetic
from qpipe.passes.logic.optimise.collapse import collapse
from qpipe.passes.logic.optimise.cut_rewrite import rewritten_twins
from qpipe.passes.logic.optimise.remap import remap

Move = Callable[["Optimiser"], None]
Kernel = Callable[..., tuple[tuple[int, Literals, Literals], int]]

_PATTERN_WORDS = 32
_WINDOW_READERS = 4  # gates above a node that lend it their don't-cares
_READERS = 10
_MOST_WANDERS = 1000
_SLICE_GATES = 6000
_REWRITE_STEPS = 15_000  # for each gate
_REMAP_STEPS = 20_000


class Optimiser:
    """With `keep_depth`, no move deepens the network. `steps` is the most that a move may take."""

    def __init__(
        self, network: Network, budget: Budget, seed: int, jobs: int = 1, keep_depth: bool = False
    ) -> None:
        self.networks, self.budget, self.jobs, self.keep_depth = [network], budget, jobs, keep_depth
        self._twins: list[Twins] = []
        self.random = random.Random(seed)
        self.on_move: Move = lambda _: None
        # By racer. They gather counter-examples, which are dear.
        self._patterns: list[kernels.Patterns] = []

    @property
    def network(self) -> Network:
        return self.networks[-1]

    @property
    def gates(self) -> int:
        return len(self.network.gates)

    def hints(self) -> list[Network | Twins]:
        """What makes the way from the first network to the last easy to prove."""
        twins = [own for own in self._twins if own.before in self.networks[:-1]]
        return [*self.networks[1:-1], *twins]

    def retreat(self) -> None:
        """Goes back to the smallest network so far."""
        sizes = [network.size for network in self.networks]
        del self.networks[sizes.index(min(sizes)) + 1 :]

    def race(self, trials: Sequence[Move]) -> None:
        """Each starts from here. The best is followed, unless it has more ANDs."""
        if self.budget.is_spent:
            return
        racers = [self._branch(self.network, self.budget.steps / len(trials)) for _ in trials]
        for k, racer in enumerate(racers):
            racer._patterns = [self._patterns_of(k)]
        if len(racers) == 1:
            racers[0].jobs = self.jobs
        self._run_branches(racers, trials)
        winner = min(racers, key=lambda racer: racer.network.size)
        if winner.network.and_count <= self.network.and_count:
            self.networks += winner.networks[1:]
            self._twins += winner._twins
        self.on_move(self)

    def _branch(self, network: Network, steps: float) -> "Optimiser":
        """It shares nothing with this one, so it may run on another thread."""
        budget = Budget(steps, self.budget.deadline)
        return Optimiser(network, budget, self._seed(), keep_depth=self.keep_depth)

    def _run_branches(self, branches: Sequence["Optimiser"], moves: Sequence[Move]) -> None:
        if self.jobs == 1 or len(branches) == 1:
            for move, branch in zip(moves, branches, strict=True):
                move(branch)
        else:
            with workers(self.jobs) as pool:
                try:
                    list(pool.map(lambda move, branch: move(branch), moves, branches))
                except BaseException:  # only this thread hears Ctrl-C
                    for branch in branches:
                        branch.budget.steps = -math.inf
                    raise
        self.budget.spend(sum(branch.budget.spent for branch in branches))

    def _seed(self) -> int:
        return self.random.getrandbits(64)

    def _patterns_of(self, racer: int) -> kernels.Patterns:
        while len(self._patterns) <= racer:
            self._patterns.append(new_patterns(self.network, _PATTERN_WORDS, self._seed()))
        return self._patterns[racer]

    def _move(self, make: Callable[[Budget], Network | Twins], steps: float = math.inf) -> None:
        if self.budget.is_spent or self.gates == 0:
            return
        result = make(self.budget.part(steps))
        made = result.after() if isinstance(result, Twins) else result
        too_deep = self.keep_depth and made.and_depth > self.network.and_depth
        if made != self.network and not too_deep:
            self.networks.append(made)
            self._twins += [result] if isinstance(result, Twins) else []
        self.on_move(self)

    def _by_kernel(self, kernel: Kernel, budget: Budget, *options: object) -> Twins:
        network = self.network.pruned()
        images = budget.run(lambda *limits: kernel(network.arrays, *options, *limits))
        return Twins(network, Network(*images), has_gaps=True)

    def sweep(self, steps: float) -> None:
        sweeping = partial(sweep, keep_depth=self.keep_depth, seed=self._seed())

        def swept(part: Budget) -> Twins:
            images = sweeping(with_every_gate(self.network), part)
            return Twins(self.network, images, has_gaps=False)

        self._move(swept, steps)

    def rewrite(self) -> None:
        def rewritten(part: Budget) -> Network | Twins:
            part.spend(_REWRITE_STEPS * self.gates)
            keep_depth = self.keep_depth
            twins = rewritten_twins(self.network, deadline=part.deadline, keep_depth=keep_depth)
            return twins if twins.after().size < self.network.size else self.network

        self._move(rewritten)

    def collapse(self) -> None:
        self._move(lambda _: collapse(self.network, keep_depth=self.keep_depth))

    def _resub(self, far: int | None, wander: bool) -> Callable[[Budget], Twins]:
        patterns = None if far is None else self._patterns_of(0)
        reach = (_WINDOW_READERS, 0) if far is None else (_READERS, far)
        options = patterns, *reach, _MOST_WANDERS * wander, self.keep_depth, self._seed()
        return lambda part: self._by_kernel(kernels.resub, part, *options)

    def resub(self, steps: float = math.inf, *, far: int, wander: bool = False) -> None:
        """Signatures of the whole network suggest a move, and SAT decides."""
        self._move(self._resub(far, wander), steps)

    def resub_in_windows(self, steps: float = math.inf, *, wander: bool = False) -> None:
        """Sees only what a cut of a few nodes shows, so it needs no proofs and works on slices."""
        count = self.gates // _SLICE_GATES
        if count < 2 or self.keep_depth:  # a slice does not know how late its inputs are
            self._move(self._resub(None, wander), steps)
            return

        def improve(branch: Optimiser) -> None:
            branch.networks.append(branch._resub(None, wander)(branch.budget).images)

        def by_slices(part: Budget) -> Twins:
            # The borders move, so that no gate is at one every time.
            borders = [k + self.random.uniform(-0.25, 0.25) for k in range(1, count)]
            whole = self.network.pruned()
            parts = slices.cut(whole, [int(b * len(whole.gates) / count) for b in borders])
            branches = [self._branch(each.network, part.steps / count) for each in parts]
            self._run_branches(branches, [improve] * count)
            improved = [p._replace(network=b.network) for p, b in zip(parts, branches, strict=True)]
            return Twins(whole, slices.join(whole, improved).shared(), has_gaps=True)

        self._move(by_slices, steps)

    def refactor(self, steps: float = math.inf, *, to_inputs: bool, slack: float = 0) -> None:
        options = to_inputs, slack, self.keep_depth, self._seed()
        self._move(lambda part: self._by_kernel(kernels.refactor, part, *options), steps)

    def rebuild_arithmetic(self, steps: float) -> bool:
        """Says whether it found any."""
        before = self.network
        self._move(partial(rebuild_arithmetic, before), steps)
        return self.network is not before

    def remap(self, k: int) -> None:
        def remapped(part: Budget) -> Network:
            part.spend(_REMAP_STEPS * self.gates)
            return remap(self.network, k)

        self._move(remapped)

    def make_shallow(self, steps: float, growth: float) -> None:
        """Long chains become trees, whose parts can be shared."""
        most_ands = int(growth * self.network.and_count)
        self._move(lambda part: self._by_kernel(kernels.make_shallow, part, most_ands), steps)
