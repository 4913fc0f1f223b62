"""Checks the calls that prepare a state by look-ups. Each callee has a check of its own."""

from qpipe.ir.analysis.preparations import PREPARATION, is_the_step
from qpipe.ir.analysis.state_vectors import register_bits, state_of
from qpipe.ir.chain import chain_of
from qpipe.ir.equivalence.oracles import Verdict
from qpipe.ir.equivalence.solvers.search import Effort
from qpipe.ir.gates.encoding import ENCODING, Approximate
from qpipe.ir.module import Composite, Function


def by_its_steps(specification: Function, function: Function, effort: Effort) -> Verdict:
    tables, encoding = function[PREPARATION], function[ENCODING]
    if tables is None or not isinstance(encoding, Approximate):
        return Verdict("unknown", f"it is not known what the calls of @{function.name} prepare")
    error = tables.error(state_of(specification, encoding.reading, effort.deadline).vector)
    if not error <= min(encoding.error, encoding.achieved):
        return Verdict("different", f"the state is off by {error:.3g}")
    steps, calls = tables.steps(function.form), function.body_as(Composite).calls
    more = sum(port.width for port in tables.ports())
    is_alike = (
        len(steps) == len(calls) and function.output_bits == register_bits(specification) + more
    )
    is_alike = is_alike and all(
        (call.qubits, call.scratch, call.rounds) == ((*step.qubits,), step.scratch, None)
        and is_the_step(call.callee, chain_of(call.callee).start, step)
        for step, call in zip(steps, calls, strict=True)
    )
    return Verdict("proved") if is_alike else Verdict("different", "the calls are not the steps")
