"""Compares two functions or oracles, in whatever dialects they are."""

from collections.abc import Iterator
from dataclasses import replace

from qpipe.ir import logic, table, word
from qpipe.ir.analysis.behaviour import enabled_function_of, negated
from qpipe.ir.analysis.tables import specification_of
from qpipe.ir.circuit import Circuit
from qpipe.ir.equivalence.networks.esops import is_wide_esop
from qpipe.ir.equivalence.networks.proof import are_equal_sums
from qpipe.ir.equivalence.networks.refinement import cares_everywhere, refines, results_of
from qpipe.ir.equivalence.oracles import Verdict, compare, strongest, weakest
from qpipe.ir.equivalence.solvers.search import Effort
from qpipe.ir.gates.encoding import ENCODING, Prepared
from qpipe.ir.module import Dialect, Function, is_state
from qpipe.ir.support.errors import counted
from qpipe.ir.word.blasting import blast
from qpipe.passes.base import PassContext
from qpipe.pipelines.steps import built_in


def dataflow_of(function: Function) -> Function:
    if function.dialect == Dialect.CFG:
        return built_in("lower-word").run(function, PassContext())
    return function


def comparable(function: Function) -> Function:
    """As a logic network or a circuit."""
    function = dataflow_of(function)
    if isinstance(function.body, word.Dataflow):
        return function.with_body(blast(function.body))
    if isinstance(function.body, table.Table):
        return function.with_body(specification_of(function).values)
    return function


def meets(specification: Function, function: Function, effort: Effort) -> Iterator[Verdict]:
    """Only the results that are cared for count."""
    if not isinstance(specification.body, table.Table):
        specification = _plain_function(specification) or specification
    chosen = function if isinstance(function.body, table.Table) else _plain_function(function)
    if chosen is None or isinstance(specification.body, Circuit):
        # It may still be the function that has 0 wherever it is free.
        verdict = exactly(specification, function, effort)
        is_open = verdict.status == "different" and (
            isinstance(specification.body, Circuit)
            or not (results_of(specification).all() and results_of(function).all())
            or not cares_everywhere(specification, effort)
        )
        yield Verdict("unknown", "the circuit does not show its function") if is_open else verdict
        return
    verdict = refines(specification, chosen, effort)
    is_sign = function.form.oracle == "phase" and isinstance(function.body, Circuit)
    if verdict.status == "different" and is_sign:  # which shows only up to a sign on all states
        network = chosen.body_as(logic.Network)
        opposite = chosen.with_body(replace(network, outputs=negated(network.outputs)))
        if (other := refines(specification, opposite, effort)).status != "different":
            chosen, verdict = opposite, other
    yield verdict
    if isinstance(function.body, Circuit):
        yield compare(chosen, function, effort)


def _plain_function(function: Function) -> Function | None:
    """In `logic`. Of a circuit, it is what that computes when all its controls are 1."""
    function = comparable(function)
    if not isinstance(function.body, Circuit):
        return function
    computed = enabled_function_of(function)
    return computed if computed and computed.form == function.form else None


def is_the_same_sum(reference: Function, gates: Function, effort: Effort) -> bool:
    """For gates that were made straight from words: algebra may get through their adders."""
    own = _plain_function(gates) if reference.dialect == Dialect.LOGIC else None
    if own is None or own.form != reference.form:
        return False
    first, second = (side.body_as(logic.Network) for side in (reference, own))
    fits = (first.inputs, len(first.outputs)) == (second.inputs, len(second.outputs))
    is_equal = fits and are_equal_sums(first, second, effort)
    return is_equal and compare(own, gates, effort).status == "proved"


def loosely(first: Function, second: Function, effort: Effort) -> Verdict:
    """The one that leaves more open is the specification."""
    shapes = [
        f"{counted(f.input_bits, 'input bit')} and {counted(sum(results_of(f)), 'result bit')}"
        for f in (first, second)
    ]
    if shapes[0] != shapes[1]:
        return Verdict("different", f"the first has {shapes[0]}, and the second {shapes[1]}")
    orders = [
        (a, b)
        for a, b in ((first, second), (second, first))
        if not isinstance(a.body, Circuit) or isinstance(b.body, Circuit)
    ]
    verdicts = [weakest(meets(a, b, effort)) for a, b in orders]
    return strongest(verdicts)


def as_states(first: Function, second: Function, effort: Effort) -> Verdict:
    """Numbers that do not say what they are get the reading that the circuit had."""
    from qpipe.ir.analysis.state_vectors import reading_of
    from qpipe.ir.equivalence.states.preparation import check_state

    given, other = sorted((first, second), key=_is_plain_gates)
    if not isinstance(other.body, Circuit):
        other = built_in("state-prep").run(_dataflow_as_logic(other), PassContext())
    if is_state(given) or not isinstance(given.body, table.Data) or not other[ENCODING]:
        other = other.having(ENCODING, Prepared(reading_of(given)))
    return check_state(_dataflow_as_logic(given), other, effort)


def _is_plain_gates(function: Function) -> tuple[bool, bool]:
    return isinstance(function.body, Circuit), function.form.oracle == "none"


def _dataflow_as_logic(function: Function) -> Function:
    return function if function.dialect == Dialect.TABLE else comparable(function)


def _results(function: Function) -> str:
    is_sign = function.form.oracle == "phase" and function.output_bits == 1
    return "a phase" if is_sign else counted(function.output_bits, "output bit")


def exactly(first: Function, second: Function, effort: Effort) -> Verdict:
    """A function that is no circuit yet is taken in the form of oracle that the other one has."""
    if isinstance(second.body, Circuit) and not isinstance(first.body, Circuit):
        first = replace(first, form=second.form)
    elif not isinstance(second.body, Circuit):
        second = replace(second, form=first.form)
    shapes = [
        f"{counted(f.form.controls + f.input_bits, 'input bit')} and "
        + _results(f)
        + " in place" * (f.form.oracle == "in-place")
        for f in (first, second)
    ]
    if shapes[0] != shapes[1]:
        return Verdict("different", f"the first has {shapes[0]}, and the second {shapes[1]}")
    for esop, other in ((second, first), (first, second)):
        if is_wide_esop(esop) and not isinstance(other.body, Circuit):
            return refines(comparable(other), esop, effort)
    verdict = compare(comparable(first), comparable(second), effort)
    if not verdict.detail and {first.form.oracle, second.form.oracle} == {"xor", "clean"}:
        return replace(verdict, detail="the two agree on the states that the clean one accepts")
    return verdict
