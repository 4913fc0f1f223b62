"""Records a program in several styles, and keeps the cheapest that fits."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

from qpipe.ir.support.deadlines import Deadline
from qpipe.passes.downstream import Downstream
from qpipe.passes.word.arith.layout import Allocation
from qpipe.passes.word.arith.machine import Recording, Style
from qpipe.passes.word.arith.orders import as_written, last_readers_first, on_demand
from qpipe.passes.word.arith.program import BitProgram
from qpipe.passes.word.arith.tape import Tape, TooLongError, TooManyQubitsError

Way = Callable[[Tape], Recording | None]  # None if it cannot serve the function

_STYLES = (  # roughly from the cheapest to the narrowest
    Style(as_written, "never", lean=False),
    Style(on_demand, "never", lean=False),
    Style(on_demand, "between statements", lean=False),
    Style(on_demand, "never", lean=True),
    Style(last_readers_first, "at once", lean=True),
    Style(as_written, "at once", lean=True),
    Style(as_written, "between statements", lean=True),
    Style(on_demand, "at once", lean=True),
    Style(on_demand, "between statements", lean=True),
)
_RESERVES = (1, 2, 4, 8, 16, 32, 64)  # helpers that blocks are told to leave alone
_LONGEST = 1_000_000  # gates, beyond which borrowing at every turn is given up
_MOST_GATES = 300_000  # recorded, after which the best so far will do


def styles(program: BitProgram, *, tidy: bool) -> list[Style]:
    """Those that can differ on the program. If `tidy`, only those that may leave nothing behind."""
    found = [style for style in _STYLES if not tidy or (style.lean and style.frees != "never")]
    if not any(step.block.has_a_lean_way for step in program.lean_steps):
        found = [style._replace(lean=False) for style in found]
    if len(program.steps) < 2:
        found = [Style(as_written, "never", style.lean) for style in found]
    return list(dict.fromkeys(found))


@dataclass
class Search:
    ways: list[Way]
    ports: int
    downstream: Downstream
    deadline: Deadline
    backwards: bool = False  # the circuit is to be the inverse of what is recorded
    _recorded: int = 0

    @property
    def _has_tried_enough(self) -> bool:
        return self._recorded > _MOST_GATES or self.deadline.passed

    def _record(
        self, way: Way, room: float, most: float, length: float = math.inf
    ) -> Recording | None:
        """Blocks count on `room` helpers, and the recording is given up beyond `most`."""
        tape = Tape(room, self.ports + most, length)
        try:
            return way(tape)
        except TooManyQubitsError:
            return None
        finally:
            self._recorded += len(tape.gates)

    def _narrowest(self, way: Way, most: float) -> Recording | None:
        """It does not depend on the budget, so its number of helpers is a budget that works."""
        try:
            return self._record(way, -math.inf, most, _LONGEST)
        except TooLongError:
            return self._record(way, math.inf, most)

    def _fitting(self, way: Way, budget: float) -> Iterator[Recording]:
        """Blocks cannot know what is live when they are undone, so they may need a reserve."""
        if found := self._record(way, budget, budget):
            yield found
        elif budget < math.inf and (narrowest := self._narrowest(way, budget)):
            yield narrowest
            tries = (self._record(way, budget - k, budget) for k in _RESERVES if k <= budget)
            if found := next(filter(None, tries), None):
                yield found

    def _layouts(self, recording: Recording, budget: int | None) -> Iterator[Allocation]:
        layout = partial(Allocation, *recording, budget, self.downstream, backwards=self.backwards)
        yield layout()
        if recording.tape.entries and self.downstream.takes_measurements:
            yield layout(substitutes=True)

    def cheapest(self, budget: int | None) -> Allocation | None:
        best = None
        for way in self.ways if budget is None or budget >= 0 else ():
            for recording in self._fitting(way, math.inf if budget is None else budget):
                for layout in self._layouts(recording, budget):
                    best = min(best or layout, layout, key=lambda own: (own.t_count, own.qubits))
            if best and self._has_tried_enough:
                break
        return best

    def fewest_helpers(self) -> int | None:
        """A budget that `cheapest` meets."""
        fewest, self._recorded = math.inf, 0
        for way in reversed(self.ways):
            if recording := self._narrowest(way, fewest - 1):
                fewest = min(fewest, max(recording.tape.peak - self.ports, 0))
            if fewest < math.inf and self._has_tried_enough:
                break
        return None if fewest == math.inf else int(fewest)
