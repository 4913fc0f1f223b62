"""The reversible pebbling game as a SAT problem.

After "Reversible Pebbling Game for Quantum Memory Management". A frame says which steps hold a
helper. Between two frames any number of steps may change, if what they need is held in both.
"""

from collections import Counter
from collections.abc import Sequence
from itertools import pairwise

from qpipe.ir.equivalence.solvers.sat import Solver
from qpipe.ir.support.deadlines import Deadline
from qpipe.passes.logic.synthesis.pebble.graph import Graph
from qpipe.passes.logic.synthesis.pebble.schedules import Schedule, ancestors

_MOST_STEPS = 256
_MOST_CELLS = 30_000  # steps times frames
_CELLS_PER_CONFLICT = 16  # times helpers: writing their clauses takes as long
_TRIES = 10  # a single question gets this share of the conflicts


class Game:
    """`conflicts` is shared by all searches. Each counts for more on a large board."""

    def __init__(self, conflicts: int, deadline: Deadline) -> None:
        self.conflicts: float = conflicts
        self._per_question = conflicts / _TRIES
        self._deadline = deadline

    def play(self, graph: Graph, budget: int, *sinks: int) -> Schedule | None:
        steps = ancestors(graph, sinks)
        least = max(len(graph.needs[s]) + (s not in graph.sinks) for s in (*steps, *sinks))
        if len(steps) > _MOST_STEPS or least > budget or self.conflicts <= 0:
            return None
        board = _Board(graph, steps, sinks, budget, Solver(deadline=self._deadline))
        if (frames := self._reach(board)) is None:
            return None
        return board.schedule(self._shorten(board, frames + frames[-2::-1]))

    def _ask(self, board: "_Board", assumption: int) -> bool | None:
        solver, weight = board.solver, max(1, len(board.steps) * len(board.frames) / 1000)
        solver.conflicts = allowed = min(self._per_question, self.conflicts) / weight
        answer = solver.solve([assumption])
        self.conflicts -= (allowed - solver.conflicts) * weight
        return answer

    def _reach(self, board: "_Board") -> list[set[int]] | None:
        """Only visits the sinks: playing the same moves backwards then clears the board."""
        depth: dict[int, int] = {}
        for step in board.steps:
            depth[step] = 1 + max(map(depth.__getitem__, board.graph.needs[step]), default=0)
        length = max(depth.values(), default=0) + 2
        longest = min(_MOST_CELLS // max(len(board.steps), 1), 40 * len(board.steps) + 2)
        while length <= longest and self.conflicts >= 1 and not self._deadline.passed:
            cells = len(board.steps) * (length - len(board.frames))
            self.conflicts -= cells * board.budget / _CELLS_PER_CONFLICT
            if self.conflicts < 1:
                break
            board.extend(length)
            if self._ask(board, board.all_visited()):
                return board.solution()
            length += max(2, length // 3)
        return None

    def _shorten(self, board: "_Board", frames: list[set[int]]) -> list[set[int]]:
        """Asks for fewer and fewer recomputations, in a game that ends on an empty board."""
        solver = board.solver
        board.extend(len(frames))
        solver.add_clause([board.all_visited()])
        for variable in board.frames[-1].values():
            solver.add_clause([-variable])
        counts = _placements(frames)
        repeats = []
        for step in board.steps:
            at_least = solver.counter(board.placements(step), counts[step] + 2)
            solver.add_clause([-at_least[-1]])
            repeats += at_least[1:-1]
        at_least = solver.counter(repeats, counts.total() - len(counts) + 1)
        stride = 1
        while (repeated := _placements(frames).total() - len(counts)) > 0:
            solver.prefer(board.literals(frames))
            stride = min(stride, repeated)
            if self._ask(board, -at_least[repeated - stride]):
                frames, stride = board.solution(), 2 * stride
            elif stride == 1:
                break
            else:
                stride = 1
        return frames


def _placements(frames: Sequence[set[int]]) -> Counter[int]:
    return Counter(step for before, after in pairwise(frames) for step in after - before)


class _Board:
    def __init__(
        self, graph: Graph, steps: list[int], sinks: Sequence[int], budget: int, solver: Solver
    ) -> None:
        self.graph, self.steps, self.budget, self.solver = graph, steps, budget, solver
        self.frames = [{step: solver.variable() for step in steps}]
        self._visits: dict[int, list[int]] = {sink: [] for sink in sinks}
        for variable in self.frames[0].values():
            solver.add_clause([-variable])

    def extend(self, length: int) -> None:
        solver, needs = self.solver, self.graph.needs
        while len(self.frames) < length:
            before, after = self.frames[-1], {step: solver.variable() for step in self.steps}
            for step in self.steps:
                for held in (frame[needed] for needed in needs[step] for frame in (before, after)):
                    solver.add_clause([-before[step], after[step], held])
                    solver.add_clause([before[step], -after[step], held])
            for sink, visits in self._visits.items():
                visits.append(solver.variable())
                for needed in needs[sink]:
                    solver.add_clause([-visits[-1], after[needed]])
            if len(after) > self.budget:
                solver.add_clause([-solver.counter(list(after.values()), self.budget + 1)[-1]])
            self.frames.append(after)

    def all_visited(self) -> int:
        goal = self.solver.variable()
        for visits in self._visits.values():
            self.solver.add_clause([-goal, *visits])
        return goal

    def placements(self, step: int) -> list[int]:
        """A literal per move that must be true if the step is computed there."""
        found = []
        for before, after in pairwise(self.frames):
            found.append(self.solver.variable())
            self.solver.add_clause([before[step], -after[step], found[-1]])
        return found

    def solution(self) -> list[set[int]]:
        true = self.solver.true_variables()
        return [{step for step in self.steps if frame[step] in true} for frame in self.frames]

    def literals(self, frames: Sequence[set[int]]) -> list[int]:
        pairs = zip(self.frames, frames, strict=True)
        return [v if step in held else -v for frame, held in pairs for step, v in frame.items()]

    def schedule(self, frames: Sequence[set[int]]) -> Schedule:
        moves: Schedule = []
        unvisited = list(self._visits)
        for before, after in pairwise(frames):
            ready = [sink for sink in unvisited if after.issuperset(self.graph.needs[sink])]
            unvisited = [sink for sink in unvisited if sink not in ready]
            moves += [*sorted(before - after), *sorted(after - before), *ready]
        return moves
