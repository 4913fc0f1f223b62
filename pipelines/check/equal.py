"""Checks a chain of equal functions. Most links need no proof of their own, so it takes few:

1. A source in `cfg` or `word` is put into the plainest logic, and both are run on samples.
2. That network is compared with the one that was lowered to gates, by way of those in between.
3. The latter is compared with the first gates in `ct`, by way of a wide ESOP if there was one.
4. Each later circuit is compared with the one before.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import groupby, pairwise, takewhile

from qpipe.ir import table, word
from qpipe.ir.analysis.behaviour import behaviour_of, function_of, starts_from_a_result
from qpipe.ir.analysis.updates import is_an_update
from qpipe.ir.analysis.views import as_gates
from qpipe.ir.caveats import INEXACT
from qpipe.ir.chain import Chain
from qpipe.ir.circuit import Circuit
from qpipe.ir.equivalence.circuits.methods import compare_along, compare_circuits
from qpipe.ir.equivalence.networks.esops import is_wide_esop
from qpipe.ir.equivalence.networks.refinement import refines
from qpipe.ir.equivalence.networks.replacements import Replacements, is_replaced
from qpipe.ir.equivalence.oracles import Verdict, compare, sampled, settled, weakest
from qpipe.ir.equivalence.solvers.search import Effort
from qpipe.ir.gates.encoding import ENCODING, Approximate, Prepared
from qpipe.ir.gates.placement import PLACEMENT
from qpipe.ir.module import Dialect, Function, Port
from qpipe.ir.support.errors import CompileError
from qpipe.pipelines.check.comparing import as_states, comparable, dataflow_of, is_the_same_sum
from qpipe.pipelines.check.hinted import Hints
from qpipe.pipelines.check.placed import equal_gates
from qpipe.pipelines.check.reference import is_its_own, of_its_loops, stands_for

Judge = Callable[[Function], Verdict]

_MOST_GATES_JUDGED_TWICE = 1 << 16


def _circuits(chain: Chain) -> list[Function]:
    """Each once, with the ports of the last."""
    bodies = [f.body for f in chain.functions if isinstance(f.body, Circuit)]
    return [chain.end.with_body(next(same)) for _, same in groupby(bodies, key=id)]


def _from_the_last_reversible(chain: Chain) -> list[Function]:
    """An oracle's reversible gates can be followed from its network, so only the last count."""
    circuits = _circuits(chain)
    reversible = sum(circuit.dialect == Dialect.REV for circuit in circuits)
    return circuits[max(reversible - 1, 0) :] if chain.end.form.oracle != "none" else circuits


def _from_the_first_expanded(chain: Chain) -> list[Function]:
    """A pass that optimises as it expands leaves gates that cannot be followed.

    The plain expansion then stands in for the first. It is checked like any other.
    """
    from qpipe.passes.rev.pricing import in_clifford_t

    circuits, end = _from_the_last_reversible(chain) or [chain.end], chain.end
    if len(circuits) == 1 or circuits[0].dialect == Dialect.CT:
        return circuits
    first, second = circuits[:2]
    if second.dialect == Dialect.REV or end[ENCODING] or behaviour_of(second, end.port_qubits):
        return circuits[1:]
    with suppress(CompileError):
        return [in_clifford_t(first, measuring=not second.circuit.is_unitary), *circuits[1:]]
    return circuits


def _attempts(chain: Chain, against_the_source: Judge, effort: Effort) -> Iterator[Verdict]:
    steps, form = _from_the_first_expanded(chain), chain.end.form
    if len(steps) == 1:
        yield against_the_source(chain.end)
        return
    links = compare_along(steps, effort)
    if links.status == "proved":
        yield against_the_source(steps[0])
        return
    yield against_the_source(chain.end)
    if links.status == "sampled":
        yield weakest([against_the_source(steps[0]), links])
    elif form.oracle == "xor" or not form.adjoint:  # other adjoints accept only some starts
        yield links


def _as_first_built(chain: Chain, against_the_source: Judge, effort: Effort) -> Iterator[Verdict]:
    """Later passes may hide the carries of a small update that was made straight from words."""
    first, *later = _circuits(chain) or [chain.end]
    is_an_update = chain.end.form.oracle == "in-place" and not chain.network
    if later and is_an_update and len(first.circuit) <= _MOST_GATES_JUDGED_TWICE:
        links = compare_along([first, *later], effort)
        if links.status == "proved":
            yield against_the_source(first)


def by_its_gates(chain: Chain, against_the_source: Judge, effort: Effort) -> Verdict:
    """Judges the first circuit if the others are proved equal to it, and else also the last."""
    ways = _attempts, _as_first_built
    return settled(verdict for way in ways for verdict in way(chain, against_the_source, effort))


def _hides_its_function(source: Function) -> bool:
    """A saved adjoint that measures its result away does not show which starts it accepts."""
    measures = isinstance(source.body, Circuit) and not source.body.is_unitary
    return measures and not source[ENCODING] and starts_from_a_result(source)


def _on_all_starts(chain: Chain, effort: Effort) -> Verdict:
    """With each outcome as a result. That asks for more than is needed, so it only ever proves."""
    steps, bits = [chain.start, *_from_the_last_reversible(chain)], chain.start.circuit.bits
    if all(step.circuit.bits == bits for step in steps):
        outcomes = (Port("outcomes", bits),) * (bits > 0)
        plain = [replace(as_gates(s, chain.end.port_qubits), outputs=outcomes) for s in steps]
        if (verdict := compare_along(plain, effort)).status != "different":
            return verdict
    return Verdict("unknown", "circuits that measure their result away do not show what it is")


def _as_an_oracle(source: Function, effort: Effort) -> Verdict:
    """A circuit that comes from a file has to show that it is an oracle."""
    computed = function_of(source)
    verdict = compare(computed or source, source, effort)
    if verdict.status == "different":
        raise CompileError(
            source.location, f"the circuit of @{source.name} is not an oracle", verdict.detail
        )
    return (
        verdict
        if computed or verdict.status == "unknown"
        else sampled("the given circuit", "simulation")
    )


def _with_their_signs(*pair: Function) -> tuple[Function, ...]:
    """Only gates may negate a phase oracle. Its controlled forms are built from its networks."""
    form = pair[0].form
    if not (form.oracle == "phase" or form.acts) or any(side.has_gates for side in pair):
        return pair
    return tuple(replace(side, form=replace(side.form, oracle="xor", gradient=0)) for side in pair)


def _wide_esop(chain: Chain) -> Function | None:
    """The last that a pass made after the last network."""
    made = (link.after for link in reversed(chain.links) if link.step)
    return next(filter(is_wide_esop, takewhile(lambda f: f.dialect != Dialect.LOGIC, made)), None)


def _with_other_routines(chain: Chain, first: Function, effort: Effort) -> Function | None:
    """What a pass made of the first dataflow, if that is proved equal to it call by call."""
    for link in chain.links:
        for claims in link.hints_of(Replacements) if link.before.body is first.body else ():
            before, after = (side.body_as(word.Dataflow) for side in link[:2])
            if is_replaced(before, after, claims, effort):
                return link.after
    return None


def _by_networks(chain: Chain, function: Function, effort: Effort, *, is_given: bool) -> Verdict:
    source, network, esop = chain.start, chain.network, _wide_esop(chain)
    if isinstance(source.body, table.Table) and function.body is source.body:
        return Verdict("proved")
    if source.form.oracle == "none":
        return compare_circuits(source, function, effort)
    first = chain.dataflow or dataflow_of(source)
    rebuilt = _with_other_routines(chain, first, effort)
    if rebuilt and first.body is source.body and function.body is rebuilt.body:
        return of_its_loops(first)
    stops, verdicts = [comparable(rebuilt or first)], list[Verdict]()
    if isinstance(first.body, word.Dataflow):
        verdicts += stands_for(stops[0], first, source, effort)
        effort = replace(effort, has_tables=any(op.opcode == "lookup" for op in first.body.ops))
    is_plain = isinstance(source.body, Circuit) and not (
        source[ENCODING] or len(source.body.angles)
    )
    if is_given and is_plain:
        verdicts.append(_as_an_oracle(source, effort))
    if network and (esop or isinstance(function.body, Circuit)):
        stops.append(network)
    pairs = list(pairwise(stops))
    if esop:
        verdicts.append(refines(stops[-1], esop, effort))
    if not esop or function.body is not esop.body:
        pairs.append((comparable(esop or stops[-1]), comparable(function)))
    if any(verdict.status == "sampled" for verdict in verdicts):
        effort = effort.without_hope_of_proof()
    between = [network for link in chain.links for network in link.networks][:-1]
    changes = (_with_their_signs(a, b) for a, b in pairs if a.body != b.body)
    hints = Hints(chain, (rebuilt or first).body, stops[0].body, effort)
    for before, after in changes:
        verdict = hints.naming(compare(before, after, effort, between, hints.prove))
        is_open = verdict.status == "sampled" and after.has_gates and not network
        if not (is_open and is_the_same_sum(before, after, effort)):
            verdicts.append(verdict)
    return weakest(verdicts)


def _of_an_act(chain: Chain, effort: Effort) -> Verdict:
    from qpipe.pipelines.check import acting

    count = next(k for k, function in enumerate(chain.functions) if function.has_gates)
    head = chain.up_to(count - 1)
    if is_an_update(head.end):
        gates = by_its_gates(chain, acting.judge_of(head.end, effort), effort)
    else:
        gates = acting.of_flat_gates(head.end, _circuits(chain), effort)
    return weakest([gates, *before_the_gates(head, effort)])


def before_the_gates(head: Chain, effort: Effort) -> Iterator[Verdict]:
    """Of a function that uses its result up. A real function has no logic to compare."""
    first, end = head.dataflow, head.end
    if first and first.body == end.body and (first is head.start or is_its_own(first, head.start)):
        yield of_its_loops(first)
    elif end.body is not head.start.body:
        yield check(head, effort, is_given=False)


def check(chain: Chain, effort: Effort, *, is_given: bool) -> Verdict:
    """`is_given` if the chain starts with what the user gave, and not with what a pass made."""
    source = chain.start
    if source[PLACEMENT] or source[INEXACT]:
        steps = pairwise([source, *_circuits(chain)])
        return weakest(equal_gates(before, after, effort) for before, after in steps)
    if source.has_gates and (source.form.acts or isinstance(source[ENCODING], Approximate)):
        verdict = compare_along([source, *_circuits(chain)], effort)
        if verdict.status == "different" and source.form.adjoint and source[ENCODING]:
            return Verdict("unknown", "saved gates that undo a state do not show which it is")
        return verdict
    if source.form.acts and chain.end.has_gates:
        return _of_an_act(chain, effort)
    if is_given and source.form.oracle == "none":
        return compare_along([source, *_circuits(chain)], effort)
    if is_given and _hides_its_function(source):
        return _on_all_starts(chain, effort)

    def against_the_source(function: Function) -> Verdict:
        if isinstance(function[ENCODING], Prepared) and function.body != source.body:
            return as_states(source, function, effort)
        return _by_networks(chain, function, effort, is_given=is_given)

    return by_its_gates(chain, against_the_source, effort)
