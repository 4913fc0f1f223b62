"""Finds the fewest ANDs for a small function, by closing the gap between two bounds."""

from dataclasses import dataclass

from qpipe.ir.analysis.costs import AndBound
from qpipe.ir.chain import with_hints
from qpipe.ir.logic import Network
from qpipe.ir.module import Dialect, Function
from qpipe.ir.support.deadlines import NEVER, Deadline
from qpipe.ir.support.errors import require
from qpipe.passes.base import Pass, PassContext, option
from qpipe.passes.logic.exact.and_bounds import fewest_conceivable, nonlinear_basis
from qpipe.passes.logic.exact.product_search import ProductSearch, Progress
from qpipe.passes.logic.exact.sat import Question
from qpipe.passes.logic.optimise.collapse import collapse
from qpipe.passes.logic.optimise.cut_rewrite import best
from qpipe.passes.logic.truth_tables.candidates import Synthesiser, truth_tables, variables
from qpipe.passes.logic.truth_tables.linear_structure import Core
from qpipe.passes.logic.truth_tables.small_tables import Plan

_MOST_INPUTS = 16
_MOST_OUTPUTS = 256
_MOST_SAT_INPUTS = 10
_MOST_SAT_ANDS = 12
_EFFORT = 200_000
_STEPS_PER_CONFLICT = 100  # of the search for products, which take about as long
_TURN = 10_000  # conflicts for one question, before the other has its turn


def _rebuilt(network: Network, plan: Plan) -> Network:
    tables = truth_tables(network, range(network.inputs))
    synthesiser = Synthesiser(network.inputs)
    for a, b in plan:
        synthesiser.multiply(a, b)
    require(all(map(synthesiser.has, tables)), "the products do not give every output")
    return synthesiser.logic.finish([synthesiser.literal(table) for table in tables])


def _by_sat(
    network: Network, least: int, start: Progress, conflicts: int, deadline: Deadline
) -> tuple[Network, AndBound]:
    sure = len(start.plan)
    questions: dict[int, Question] = {}
    from_below = True
    while least < network.and_count:
        if deadline.passed:
            return network, AndBound(least, "time")
        if network.inputs > _MOST_SAT_INPUTS or least > sure + _MOST_SAT_ANDS:
            return network, AndBound(least, "size")
        if conflicts <= 0:
            return network, AndBound(least, "effort")
        # Refuting raises the bound, but a network is more easily found with ANDs to spare.
        ands = least if from_below else min(network.and_count - 1, sure + _MOST_SAT_ANDS)
        if ands not in questions:
            questions[ands] = Question(start.signals, start.missing, ands - sure, deadline)
            if ands == least:
                questions[ands].require_all_used()
        answer, spent = questions[ands].ask(min(conflicts, _TURN))
        conflicts, from_below = conflicts - spent, not from_below
        if answer:
            network = _rebuilt(network, start.plan + questions.pop(ands).plan)
        elif answer is False:
            least = ands + 1
    return network, AndBound(least)


def _search(network: Network, effort: int, deadline: Deadline) -> tuple[Network, AndBound]:
    inputs = network.inputs
    basis = nonlinear_basis(truth_tables(network, range(inputs)), inputs)
    least = fewest_conceivable(basis, inputs)
    if network.and_count > least and not deadline.passed:
        network = collapse(network)
    if network.and_count <= least:
        return network, AndBound(least)
    # A step on a long table takes longer.
    products = ProductSearch(effort * _STEPS_PER_CONFLICT >> max(inputs - 12, 0), deadline)
    start = products.advance(Progress([], variables(inputs), basis))
    while least < network.and_count:
        if plan := products.finish(start, guesses=least - len(basis)):
            network = _rebuilt(network, plan)
        elif products.gave_up:
            break
        else:
            least += 1
    return _by_sat(network, least, start, effort, deadline)


def minimise(
    network: Network, effort: int = _EFFORT, deadline: Deadline = NEVER
) -> tuple[Network, AndBound]:
    """A network with no more ANDs, and how many any network needs."""
    pruned = network.pruned()
    if pruned.and_count == 0:
        return best(network, pruned), AndBound(0)
    if len(pruned.support()) > _MOST_INPUTS or len(network.outputs) > _MOST_OUTPUTS:
        return network, AndBound(0, "size")
    core = Core.of(pruned)
    found, bound = _search(core.network(), effort, deadline)
    require(bound.ands <= found.and_count, "a network has fewer ANDs than its lower bound")
    return best(network, core.expand(found)), bound


@dataclass(frozen=True, kw_only=True)
class Exact(Pass):
    """Search a small function for the fewest ANDs with SAT, and report whether that is proved."""

    name = "exact"
    consumes = Dialect.LOGIC

    effort: int = option(
        default=_EFFORT,
        primary=True,
        minimum=0,
        help="SAT conflicts, and as long again for products",
    )

    def run(self, function: Function, context: PassContext) -> Function:
        network, bound = minimise(function.body_as(Network), self.effort, context.deadline)
        return with_hints(function.with_body(network), bound)
