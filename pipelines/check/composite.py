"""Checks a composite circuit by its structure: each callee once, and the calls on words."""

from collections.abc import Callable, Iterator
from functools import partial

from qpipe.ir import word
from qpipe.ir.caveats import CAVEATS
from qpipe.ir.chain import Chain, Link, Relation
from qpipe.ir.composite import callees
from qpipe.ir.composite.flat import flattened, most_gates
from qpipe.ir.equivalence.networks.replacements import Replacements
from qpipe.ir.equivalence.oracles import Verdict, weakest
from qpipe.ir.equivalence.programs.calls import cnots_of, mismatch
from qpipe.ir.equivalence.programs.terms import have_equal_terms
from qpipe.ir.equivalence.solvers.search import Effort
from qpipe.ir.gates.encoding import ENCODING
from qpipe.ir.module import Composite, Dialect, Function
from qpipe.ir.promises import is_promised
from qpipe.ir.support.deadlines import NEVER
from qpipe.ir.support.processes import Tasks
from qpipe.ir.word.expansion import inlined
from qpipe.ir.word.moduli import moduli_of
from qpipe.ir.word.weights import size_of
from qpipe.pipelines.check import equal
from qpipe.pipelines.check.reference import is_its_own, of_its_loops

Check = Callable[[Chain], Verdict]  # of flat functions

_MOST_GATES_FOR_A_WITNESS = 1 << 19


def _are_alike(link: Link) -> bool:
    """Without the logic of the whole. The plainest logic of dataflow is made by inlining too."""
    first, second = (side.body_as(word.Dataflow) for side in link[:2])
    if link.hints_of(Replacements):
        return False  # it has a proof of its own, call by call
    if first is second or have_equal_terms(first, second):
        return True
    return bool(first.routines) and not second.routines and inlined(first) == second


def on_words(chain: Chain, effort: Effort) -> Verdict | None:
    """For a chain that ends on words. Only a link that changes operations needs their logic."""
    first = chain.dataflow
    is_equal = all(link.relation == Relation.EQUAL for link in chain.links)
    if first is None or not is_equal or not isinstance(chain.end.body, word.Dataflow):
        return None
    has_bounded_loops = first[CAVEATS].beyond_promise is not None
    if not (first is chain.start or has_bounded_loops or is_its_own(first, chain.start)):
        return None
    verdicts = [of_its_loops(first)]
    for link in chain.links:
        if link.before.dialect == Dialect.WORD and not _are_alike(link):
            verdicts.append(equal.check(Chain(link.before).then(link), effort, is_given=True))
    return weakest(verdicts)


def _complaint(source: word.Dataflow, function: Function, seed: int) -> str | None:
    if not moduli_of(source, function.bounds):
        return mismatch(source, function, seed)
    from qpipe.ir.equivalence.programs import residues

    complaint = residues.mismatch(source, function, seed)
    is_matched = complaint is None or mismatch(source, function, seed) is None
    return None if is_matched else complaint


def _of_calls(head: Chain, function: Function, check: Check, effort: Effort) -> Iterator[Verdict]:
    """`head` ends with the dataflow that the calls were made from."""
    if function[ENCODING]:
        from qpipe.pipelines.check.prepared import by_its_steps

        yield by_its_steps(head.end, function, effort)
        return
    if function.form.acts:
        from qpipe.pipelines.check.acting import by_its_shape

        if shaped := list(by_its_shape(head.end, function, effort.seed)):
            yield from (*shaped, *equal.before_the_gates(head, effort))
            return
    if not isinstance(source := head.end.body, word.Dataflow):
        yield Verdict("unknown", f"it is not known what @{function.name} computes")
        return
    complaint = _complaint(source, function, effort.seed)
    if complaint is None:
        yield on_words(head, effort) or check(head)
        return
    size = max(most_gates(function), size_of(source).gates)
    if size > _MOST_GATES_FOR_A_WITNESS or any(port.classical for port in function.inputs):
        yield Verdict("unknown", f"in the calls of @{function.name}, {complaint}")
    else:
        yield check(head.then(Link(head.end, flattened(function))))


def _of_a_callee(callee: Function, own: Chain, check: Check, effort: Effort) -> Verdict:
    if own.start.has_gates:  # unless it is CNOTs, it has the whole checked flat
        is_changed = cnots_of(callee) is not None and callee.body != own.start.body
        return equal.check(own, effort, is_given=False) if is_changed else Verdict("proved")
    if isinstance(callee.body, Composite):
        first = next(k for k, f in enumerate(own.functions) if isinstance(f.body, Composite))
        return weakest(_of_calls(own.up_to(max(first - 1, 0)), callee, check, effort))
    verdict = check(own)
    return Verdict(verdict.status, verdict.detail and f"in @{callee.name}, {verdict.detail}")


def verdicts(
    chain: Chain, check: Check, chain_of: Callable[[Function], Chain], effort: Effort
) -> Iterator[Verdict]:
    """For a chain with a composite circuit. Only the last counts, and whatever follows it."""
    if isinstance(chain.start.body, Composite):  # from a file that does not say what it computes
        start, end = (flattened(function) for function in (chain.start, chain.end))
        yield check(Chain(start).then(Link(start, end)))
        return
    at = [k for k, function in enumerate(chain.functions) if isinstance(function.body, Composite)]
    function, rest = chain.functions[at[-1]], chain.after(at[-1])
    head = chain.up_to(max(at[0] - 1, 0))

    def by_structure() -> Verdict:
        tasks = [partial(_of_a_callee, f, chain_of(f), check, effort) for f in callees(function)]
        with Tasks(tasks, effort.jobs) as found:
            return weakest([*found.each("callee"), *_of_calls(head, function, check, effort)])

    if effort.deadline == NEVER:
        yield by_structure()
    else:
        from qpipe.pipelines.check.spot import proved_or_sampled

        yield proved_or_sampled(chain.up_to(at[-1]), by_structure, effort)
    if rest.links:
        flat = rest.links[0].after
        if flat.body != flattened(function).body:
            yield check(head.then(rest.links[0]))
        verdict = equal.check(rest.after(1), effort, is_given=False)
        if verdict.status == "different" and flat.form.adjoint and is_promised(flat):
            # Gates that measure do not show which starts the promises allow.
            verdict = check(head.then(Link(head.end, chain.end)))
        yield verdict
