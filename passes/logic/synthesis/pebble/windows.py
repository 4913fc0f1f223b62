"""Shortens a schedule window by window: SAT looks for fewer ANDs between the same two ends."""

from collections import Counter
from itertools import pairwise

from qpipe.ir.equivalence.solvers.sat import Solver
from qpipe.ir.support.deadlines import Deadline
from qpipe.passes.logic.synthesis.pebble.graph import Graph
from qpipe.passes.logic.synthesis.pebble.plan import Plan
from qpipe.passes.logic.synthesis.pebble.schedules import Schedule, ancestors

_MOVES = 64
_MOST_FRAMES = 24
_CONFLICTS = 1000  # for one question
_SETUP_CONFLICTS = 1000  # take as long as writing one down


class _Window:
    """Steps that do not move in it keep their helpers. A frame says which others hold one."""

    def __init__(self, graph: Graph, live: set[int], moves: Schedule, finished: set[int]) -> None:
        """`finished` are the steps that have their last move here."""
        self.graph, self.live, self.finished = graph, live, finished
        self.steps = sorted({max(move, ~move) for move in moves} - graph.sinks)
        self.end, placed = live.intersection(self.steps), list[int]()
        for move in moves:
            if move < 0 or move in self.end:
                self.end.discard(max(move, ~move))
            elif move not in graph.sinks:
                self.end.add(move)
                placed.append(move)
        self.ands = sum(bool(graph.steps[step].left) for step in placed)
        self.sums = len(placed) - self.ands

    def has_spare_ands(self) -> bool:
        new = self.end - self.live
        forced = new.union(ancestors(self.graph, new | self.finished, self.live))
        return self.ands > sum(bool(self.graph.steps[step].left) for step in forced)

    def shortened(self, solver: Solver, budget: int, spooky: bool) -> Schedule | None:
        graph, add, true = self.graph, solver.add_clause, solver.variable()
        add([true])
        frames = [{step: solver.variable() for step in self.steps} for _ in range(_MOST_FRAMES)]
        for step in self.steps:
            add([frames[0][step] if step in self.live else -frames[0][step]])
            add([frames[-1][step] if step in self.end else -frames[-1][step]])

        # A sink is written, or a step repaired, in a frame after which it holds no helper.
        visited = sorted(self.finished if spooky else self.finished & graph.sinks)
        visits = {step: [solver.variable() for _ in frames] for step in visited}

        def require_operands(condition: list[int], step: int, first: int, last: int) -> None:
            for read in graph.reads[step]:
                if read not in graph.hosts:
                    fixed = true if read in self.live else -true
                    for frame in frames[first : last + 1]:
                        add([*condition, frame.get(read, fixed)])
                elif read in visits:
                    add([*condition, *visits[read][: first + 1]])

        room, ands, sums = budget - len(self.live.difference(self.steps)), list[int](), list[int]()
        for k, (before, after) in enumerate(pairwise(frames)):
            for step in self.steps:
                (ands if graph.steps[step].left else sums).append(placed := solver.variable())
                add([before[step], -after[step], placed])
                require_operands([-placed], step, k, k + 1)
                if not spooky:
                    require_operands([-before[step], after[step]], step, k, k + 1)
            if len(after) > room:
                add([-solver.counter(list(after.values()), room + 1)[-1]])
        add([-solver.counter(ands, self.ands)[-1]])
        add([-solver.counter(sums, self.sums + 1)[-1]])
        for step in visited:
            add(visits[step])
            for k, visit in enumerate(visits[step]):
                require_operands([-visit], step, k, k)
                for later in frames[k:] if step in frames[k] else ():
                    add([-visit, -later[step]])
        if not solver.solve():
            return None
        chosen, moves = solver.true_variables(), Schedule()
        held_in = [{step for step in frame if frame[step] in chosen} for frame in frames]
        times = {step: [v in chosen for v in each].index(True) for step, each in visits.items()}
        for k, (old, new) in enumerate(pairwise([held_in[0], *held_in])):
            moves += [~step if spooky else step for step in sorted(old - new)] + sorted(new - old)
            moves += [s if s in graph.sinks else ~s for s, time in times.items() if time == k]
        return moves


def shortened(plan: Plan, budget: int, spooky: bool, conflicts: float, deadline: Deadline) -> Plan:
    graph, done, live = plan.graph, Schedule(), set[int]()
    rest = plan.schedule[::-1]  # the next move is the last
    moves_left = [0] * len(graph.steps)
    for move in rest:
        moves_left[max(move, ~move)] += 1
    while rest and conflicts > 0 and not deadline.passed:
        moves = rest[: -_MOVES - 1 : -1]
        counts = Counter(max(move, ~move) for move in moves)
        finished = {step for step, count in counts.items() if count == moves_left[step]}
        window, better = _Window(graph, live, moves, finished), None
        if window.has_spare_ands():
            solver = Solver(_CONFLICTS, deadline)
            better = window.shortened(solver, budget, spooky)
            conflicts -= _SETUP_CONFLICTS + _CONFLICTS - solver.conflicts
        if better is not None:
            rest[-len(moves) :] = better[::-1]
            counts.subtract(max(move, ~move) for move in better)
            for step, fewer in counts.items():
                moves_left[step] -= fewer
            continue
        for move in moves[: _MOVES // 2] if len(rest) > _MOVES else moves:
            done.append(rest.pop())
            moves_left[max(move, ~move)] -= 1
            if move < 0:
                live.discard(~move)
            elif move not in graph.sinks:
                live ^= {move}
    return Plan(graph, done + rest[::-1])
