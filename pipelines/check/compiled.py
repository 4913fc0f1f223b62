"""Checks a compiled function against its source. The verdict is that of the weakest link.

Each relation has one checker. It gets the chain up to a link, the link, and the equal functions
that follow it, since those can often be checked in one go with the link.
"""

from collections.abc import Callable, Iterator
from functools import partial

from qpipe.ir.caveats import CAVEATS, INEXACT
from qpipe.ir.chain import Chain, Link, Relation, chain_of
from qpipe.ir.circuit import Circuit
from qpipe.ir.composite.meanings import Claim
from qpipe.ir.equivalence.oracles import Verdict, weakest
from qpipe.ir.equivalence.solvers.search import Effort
from qpipe.ir.gates.encoding import ENCODING
from qpipe.ir.module import Composite, Function
from qpipe.ir.support.errors import CompileError
from qpipe.ir.word import Dataflow
from qpipe.pipelines.check import composite, equal, placed, reference
from qpipe.pipelines.check.comparing import meets

Checker = Callable[[Chain, Link, Chain, Effort], Iterator[Verdict]]


def _refines(head: Chain, link: Link, rest: Chain, effort: Effort) -> Iterator[Verdict]:
    yield _check(head, effort)
    if isinstance(link.after.body, Composite) and link.after[ENCODING]:
        yield _equal(Chain(link.before, (link, *rest.links)), effort)
        return
    if link.after[ENCODING]:
        from qpipe.ir.equivalence.states.loading import check_loaded

        yield equal.by_its_gates(
            rest, lambda gates: check_loaded(link.before, gates, effort), effort
        )
        return
    yield from meets(link.before, link.after, effort)
    yield _equal(rest, effort, is_given=False)


def _approximates(head: Chain, link: Link, rest: Chain, effort: Effort) -> Iterator[Verdict]:
    if isinstance(link.after.body, Circuit):
        yield _check(head, effort)
        yield placed.within_its_error(link.before, link.after)
    elif link.after[CAVEATS].total != link.before[CAVEATS].total:
        from qpipe.pipelines.check.total import within_its_total

        yield from within_its_total(link, effort.seed)
        yield from reference.leads_up_to(head, link, effort.seed)
    else:
        yield (verdict := weakest(reference.approximates(head, link, effort.seed)))
        effort = effort.without_hope_of_proof() if verdict.status == "sampled" else effort
    yield _equal(rest, effort, is_given=False)


def _placed(head: Chain, link: Link, rest: Chain, effort: Effort) -> Iterator[Verdict]:
    routed = placed.equal_gates(link.before, link.after, effort)
    verdict = weakest([routed, equal.check(rest, effort, is_given=False)])
    if verdict.status != "unknown" or rest.end[INEXACT]:
        yield from (_check(head, effort), verdict)
        return
    # Gates that cannot be compared with other gates may still show what function they compute.
    kept = (
        count
        for count, each in enumerate(head.links, 1)
        if each.makes_a_source or not isinstance(each.after.body, Circuit)
    )
    head = head.up_to(max(kept, default=0))
    yield _check(head.then(Link(head.end, placed.off_the_device(rest.end))), effort)


_CHECKERS: dict[Relation, Checker] = {
    Relation.REFINES: _refines,
    Relation.APPROXIMATES: _approximates,
    Relation.PLACED: _placed,
}


def _check(chain: Chain, effort: Effort) -> Verdict:
    for count, link in reversed(list(enumerate(chain.links))):
        if link.relation != Relation.EQUAL:
            head, rest = chain.up_to(count), chain.after(count + 1)
            return weakest(_CHECKERS[link.relation](head, link, rest, effort))
    return _equal(chain, effort)


def _closed(function: Function) -> Chain:
    chain = chain_of(function)
    return chain.then(Link(chain.end, function))


def _equal(chain: Chain, effort: Effort, *, is_given: bool = True) -> Verdict:
    if any(isinstance(function.body, Composite) for function in chain.functions):
        return weakest(composite.verdicts(chain, partial(_check, effort=effort), _closed, effort))
    has_calls = isinstance(body := chain.end.body, Dataflow) and body.routines
    verdict = composite.on_words(chain, effort) if has_calls else None
    return verdict or equal.check(chain, effort, is_given=is_given)


def check_compiled(function: Function, effort: Effort) -> Verdict:
    return _check(_closed(function), effort)


def require_true_claims(function: Function, effort: Effort) -> None:
    """For gates that are wrong: they may have been so before any pass ran."""
    chain = chain_of(function)
    claims = [count for count, link in enumerate(chain.links, 1) if link.hints_of(Claim)]
    if claims and (verdict := _check(chain.up_to(claims[-1]), effort)).status == "different":
        message = f"the circuit of @{function.name} does not compute its meaning"
        raise CompileError(function.location, message, verdict.detail)
