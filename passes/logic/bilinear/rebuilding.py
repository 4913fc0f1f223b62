"""Decides whether a network is of degree two, and whether to rebuild it."""

from qpipe.ir.analysis.behaviour import Assembly
from qpipe.ir.analysis.quadratic import in_one_layer, interpolated, is_in_reach, sampled_products
from qpipe.ir.equivalence.solvers.budget import Budget
from qpipe.ir.equivalence.solvers.search import Effort, find_by_simulation
from qpipe.ir.equivalence.solvers.sweeping import QUICK, sweep
from qpipe.ir.logic import XOR, Network
from qpipe.ir.support.gf2 import Span
from qpipe.passes.logic.bilinear.decomposing import decomposed
from qpipe.passes.logic.bilinear.products import SumOfProducts, as_written

_SHARE_OF_A_FORMULA = 0.6
_SWEEP_STEPS_PER_GATE = 20_000
_MOST_SWEEP_STEPS = 1e9


def _proof(network: Network, made: Network) -> list[Network] | None:
    """Samples miss rare inputs, so the degree needs a proof. This gives the networks on its way."""
    assembly = Assembly(network.inputs)
    sides = [assembly.inline(side, assembly.inputs) for side in (network, made)]
    witness, complete = find_by_simulation(assembly.finish(assembly.each(XOR, *sides)), Effort())
    if complete:
        return [] if witness is None else None
    steps = min(_SWEEP_STEPS_PER_GATE * network.nodes, _MOST_SWEEP_STEPS)
    swept = sweep(network, Budget(steps), QUICK)
    return [swept] if in_one_layer(swept) else None


def has_the_fewest_ands(network: Network) -> bool:
    """Of degree two: whether it has an AND for each dimension of its second derivatives."""
    ands = network.and_count
    may_have = ands <= len(network.outputs) and is_in_reach(network)
    samples = sampled_products(network, ands // 64 + 2) if may_have else None
    return samples is not None and ands <= len(Span(samples))


def rebuilt(
    network: Network, *, always: bool = False, is_free: bool = False
) -> tuple[SumOfProducts, list[Network]] | None:
    """Unless `always`, only if formulas save ANDs. The networks help to prove the two equal.

    With `is_free`, the products will cost nothing, so they need not come from formulas.
    """
    if not is_in_reach(network) or (samples := sampled_products(network)) is None:
        return None
    if not always and network.and_count <= len(Span(samples)):
        return None
    made, is_by_formula = decomposed(interpolated(network), len(network.outputs))
    flat = in_one_layer(network)
    if flat and not is_by_formula and flat.and_count < len(made.products):
        # It is a formula already if it is far shorter than the plain one.
        is_by_formula = flat.and_count <= _SHARE_OF_A_FORMULA * len(made.products)
        made = as_written(flat)
    if not always and not ((is_by_formula or is_free) and len(made.products) <= network.and_count):
        return None
    waypoints = [] if flat else _proof(network, made.network)
    return None if waypoints is None else (made, waypoints)
