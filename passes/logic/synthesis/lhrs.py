"""The method of "Hierarchical reversible logic synthesis using LUTs"."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product

from qpipe.ir import luts
from qpipe.ir.logic import Network
from qpipe.passes.base import option
from qpipe.passes.logic.optimise.lut_map import map_luts, require_lut_size
from qpipe.passes.logic.synthesis.cbs import whole_outputs
from qpipe.passes.logic.synthesis.single_target.search import EVERY_SIZE, Cover, Hierarchical

_SIZES = [3, 4, 6, 8, 10, luts.MOST_LEAVES]


@dataclass(frozen=True, kw_only=True)
class Lhrs(Hierarchical):
    """Map to LUTs of a size that fits the budget, and pebble them as single-target gates."""

    name = "lhrs"

    k: int | None = option(
        default=None, minimum=2, help=f"inputs of a LUT, up to {luts.MOST_LEAVES}; else chosen"
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        require_lut_size(self.name, self.k or 0)

    def covers(self, network: Network, sizes: slice = EVERY_SIZE) -> Iterator[Cover]:
        if network.cover is not None and self.k is None:
            yield network, list(luts.luts_of(network.cover))
            return
        # A parity costs no T gate, but it does take a helper, so neither mapping always wins.
        for k, free_xors in product([self.k] if self.k else _SIZES[sizes], (True, False)):
            mapped = map_luts(network, k, free_xors=free_xors)
            assert mapped.cover is not None
            yield mapped, list(luts.luts_of(mapped.cover))
        if self.k is None:
            yield from whole_outputs(network)
