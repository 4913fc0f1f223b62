"""Looks for a schedule where the budget forces recomputing. Most of it is in kernels/pebble."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial

from qpipe.ir.equivalence.solvers.budget import Budget
from qpipe.ir.support.deadlines import Deadline
from qpipe.ir.support.native import kernels
from qpipe.passes.logic.synthesis.pebble.game import Game
from qpipe.passes.logic.synthesis.pebble.graph import Graph
from qpipe.passes.logic.synthesis.pebble.plan import Plan, prices
from qpipe.passes.logic.synthesis.pebble.schedules import eager, widest_sink
from qpipe.passes.logic.synthesis.pebble.windows import shortened

_LEAST_SIZE = 2000  # added to a graph's steps, so that a small one gets many tries
_NEAR_MISS = 2  # helpers, which SAT may yet save
_GLANCE = 2000  # the effort of an estimate
_LEEWAY = 2  # by which further effort is taken never to narrow it
_SMALL = 256  # steps, on which further effort is cheap and often gains
_TINY = 16  # steps, on which SAT soon finds the best reversible game


@dataclass(frozen=True)
class Search:
    """On any of the graphs of one network."""

    graphs: list[Graph]
    strategy: str
    effort: int
    spooky: bool
    seed: int
    deadline: Deadline

    def _with_checkpoints(self, budget: int) -> Iterator[Plan]:
        for done, graph in enumerate(self.graphs if self.strategy != "eager" else ()):
            deadline = Deadline.after(self.deadline.remaining / (len(self.graphs) - done))
            steps = Budget(self.effort * (_LEAST_SIZE + len(graph.steps)), deadline)
            board = graph.reads, [k in graph.sinks for k in range(len(graph.steps))], prices(graph)
            options = self.spooky, min(budget, len(graph.steps)), self.seed % 2**64
            yield Plan(graph, steps.run(kernels.pebble, *board, *options))

    @cached_property
    def _glances(self) -> list[Callable[[], Plan]]:
        searches = (replace(self, graphs=[graph], effort=_GLANCE) for graph in self.graphs)
        return [cache(partial(next, search._with_checkpoints(0))) for search in searches]

    @property
    def _is_long(self) -> bool:
        is_tiny = self.strategy == "sat" and len(self.graphs[-1].steps) <= _TINY
        return self.strategy != "eager" and self.effort > _GLANCE and not is_tiny

    def is_hopeless(self, budget: int) -> bool:
        """An estimate: whether a short search stays far above the budget."""
        most = _LEEWAY * (budget + _NEAR_MISS)
        return self._is_long and all(plan.helpers > most for plan in self._glanced())

    def _glanced(self) -> Iterator[Plan]:
        """Once time has run out, one graph stands for the others."""
        for number, glance in enumerate(self._glances):
            if number and self.deadline.passed:
                return
            yield glance()

    def _by_sat(self, budget: int) -> Iterator[Plan]:
        # Sums that are kept alive take helpers, but they also narrow what each step needs.
        narrow = [graph for graph in self.graphs if max(map(len, graph.needs)) <= budget]
        for graph in narrow[-1:] + narrow[:-1][:1]:
            game = Game(self.effort // 2, self.deadline)
            # It takes the sinks in any order, which those with a host do not allow.
            schedule = None if graph.hosts else game.play(graph, budget, *sorted(graph.sinks))
            if schedule is None and len(graph.sinks) > 1:
                game = Game(self.effort // 2, self.deadline)
                schedule = eager(graph, budget, partial(game.play, graph, budget))
            if schedule is not None:
                yield Plan(graph, schedule)
                return

    def within(self, budget: int) -> Plan | None:
        plans = [Plan(g, found) for g in self.graphs if (found := eager(g, budget)) is not None]
        if not plans and self.is_hopeless(budget):
            return None
        planned = list(self._with_checkpoints(budget))
        plans += [plan for plan in planned if plan.helpers <= budget]
        is_near = not plans and any(plan.helpers <= budget + _NEAR_MISS for plan in planned)
        if self.strategy == "sat" and (is_near or len(self.graphs[-1].steps) <= _TINY):
            plans += self._by_sat(budget)
        best = min(plans, key=lambda plan: plan.price, default=None)
        if best is None or self.strategy != "sat":
            return best
        shorter = shortened(best, budget, self.spooky, self.effort, self.deadline)
        return min(best, shorter, key=lambda plan: plan.price)

    def narrowest(self, *, roughly: bool = False) -> Plan:
        """It does not depend on the budget, so its number of helpers is a budget that works."""
        graph = min(self.graphs, key=widest_sink)
        plans = [Plan(graph, eager(graph, widest_sink(graph)) or [])]
        is_spared = roughly and self._is_long and len(graph.steps) > _SMALL
        plans += () if is_spared else self._with_checkpoints(0)
        best = min(plans, key=lambda plan: (plan.helpers, plan.price))
        glanced = self._glanced() if self._is_long else ()
        return min([best, *glanced], key=lambda plan: plan.helpers)
