"""Covers a network with look-up tables. The work is in kernels/xag/lut_map.cpp."""

from dataclasses import dataclass, replace

from qpipe.ir.logic import Cover, Network
from qpipe.ir.luts import MOST_LEAVES
from qpipe.ir.module import Dialect, Function
from qpipe.ir.support.deadlines import NEVER, Deadline
from qpipe.ir.support.errors import NOWHERE, UsageError
from qpipe.ir.support.native import kernels
from qpipe.passes.base import Pass, PassContext, option

_CUTS = 8
_MOST_CUTS = 250  # the time per node grows with the cube of this


def require_lut_size(pass_name: str, k: int) -> None:
    if k > MOST_LEAVES:
        message = f"option 'k' of {pass_name} must be at most {MOST_LEAVES}, not {k}"
        raise UsageError(NOWHERE, message)


def map_luts(
    network: Network,
    k: int,
    cuts: int = _CUTS,
    *,
    free_xors: bool = True,
    deadline: Deadline = NEVER,
) -> Network:
    """With free XORs, those that were built from ANDs become XOR gates first."""
    if free_xors:
        network = Network(*kernels.expose_xors(network.arrays))
    options = k, min(cuts, _MOST_CUTS), free_xors, deadline.remaining
    roots, sizes, leaves, parities = kernels.map_luts(network.arrays, *options)
    return replace(network, cover=Cover(roots, sizes, leaves, parities != 0))


@dataclass(frozen=True, kw_only=True)
class LutMap(Pass):
    """Cover the network with few look-up tables of up to k inputs. Parities are free."""

    name = "lut-map"
    consumes = Dialect.LOGIC

    k: int = option(
        default=6, primary=True, minimum=2, help=f"inputs of a LUT, up to {MOST_LEAVES}"
    )
    cuts: int = option(default=_CUTS, minimum=1, help="cuts kept per node")
    free_xors: bool = option(default=True, help="a parity costs nothing, and may have any width")

    def __post_init__(self) -> None:
        super().__post_init__()
        require_lut_size(self.name, self.k)

    def run(self, function: Function, context: PassContext) -> Function:
        network, deadline = function.body_as(Network), context.deadline.for_a_search()
        mapped = map_luts(network, self.k, self.cuts, free_xors=self.free_xors, deadline=deadline)
        return function.with_body(mapped)
