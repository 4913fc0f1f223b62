"""A graph with a schedule, and what the two cost."""

from dataclasses import dataclass
from functools import cached_property

from qpipe.passes.logic.synthesis.pebble.graph import Graph
from qpipe.passes.logic.synthesis.pebble.schedules import Schedule, helpers_needed, placements

_CNOTS_PER_AND = 200  # that are worth as much


def prices(graph: Graph) -> list[int]:
    """Of computing each step once."""
    return [_CNOTS_PER_AND * ands + cnots for ands, cnots in zip(*graph.sizes, strict=True)]


@dataclass(frozen=True)
class Plan:
    graph: Graph
    schedule: Schedule

    @cached_property
    def helpers(self) -> int:
        return helpers_needed(self.graph, self.schedule)

    @property
    def cost(self) -> tuple[int, int, int]:
        """Ranks plans that compute each step once."""
        ands, cnots = (sum(map(size.__getitem__, self.schedule)) for size in self.graph.sizes)
        return ands, self.helpers, cnots

    @cached_property
    def _computed(self) -> list[int]:
        return [*placements(self.graph, self.schedule), *self.graph.sinks]

    @property
    def recomputes(self) -> bool:
        return len(self._computed) > len(self.graph.steps)

    @cached_property
    def ands(self) -> int:
        """Each counts as often as it is computed."""
        return sum(map(self.graph.sizes[0].__getitem__, self._computed))

    @cached_property
    def price(self) -> tuple[int, int]:
        """Ranks plans that recompute, so that a few ANDs less do not buy many times the CNOTs."""
        price_of = prices(self.graph).__getitem__
        placed = sum(map(price_of, placements(self.graph, self.schedule)))
        return 2 * placed + sum(map(price_of, self.graph.sinks)), self.helpers
