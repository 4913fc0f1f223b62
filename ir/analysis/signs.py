"""A start on which an oracle's sign is known. Passes may change it on all starts at once."""

from qpipe.ir import logic, rev, word
from qpipe.ir.analysis.domains import promised_input
from qpipe.ir.analysis.tables import specification_of
from qpipe.ir.chain import chain_of
from qpipe.ir.circuit import Circuit
from qpipe.ir.equivalence.solvers.search import Effort, find_true_output
from qpipe.ir.module import Function
from qpipe.ir.support.bits import pack, unpack


def _a_case(function: Function) -> tuple[int, int] | None:
    """An input that is no don't-care, and its result. Mere gates tell none."""
    chain = chain_of(function)
    plainest = chain.network or chain.dataflow or chain.source
    if isinstance(plainest.body, Circuit):
        if function.form.oracle != "phase" or chain.specification is None:
            return None
        plainest = chain.specification
    start = promised_input(function)
    if isinstance(body := plainest.body, word.Dataflow):
        (results,) = word.evaluate(body, [unpack(start, body.input_widths)])
        return start, pack(results, body.output_widths)
    values, cares = specification_of(plainest)
    start = (find_true_output(cares, Effort())[0] if cares else start) or 0
    return start, logic.evaluate(values, [start])[0]


def known_angle(function: Function) -> tuple[int, float | None]:
    """For an oracle that turns: an input, and its angle unless there are only gates.

    It is 0 with a gradient, where the gates move basis states and turn none.
    """
    from qpipe.ir.analysis.reals.spectra import angle_at

    chain, start = chain_of(function), promised_input(function)
    source = chain.dataflow or chain.network
    if function.form.gradient or source is None or (case := _a_case(function)) is None:
        return start, 0 if function.form.gradient else None
    angle = angle_at(source, unpack(case[1], [port.width for port in source.outputs]))
    return case[0], -angle if function.form.adjoint else angle


def known_sign(function: Function) -> tuple[int, int] | None:
    """A basis state that the oracle accepts, and the sign that it must get."""
    form = function.form
    if form.turns and not form.controls:
        return None
    is_backwards = form.adjoint and form.oracle in ("clean", "in-place")
    if form.controls or not (is_backwards or form.oracle == "phase"):
        return promised_input(function) << form.controls, 1
    if (case := _a_case(function)) is None:
        body = chain_of(function).source.body
        is_plain = isinstance(body, rev.Reversible) and body.is_classical and body.is_unitary
        if is_backwards and is_plain:
            return rev.evaluate(chain_of(function).source.body_as(rev.Reversible).inverse(), 0)[
                0
            ], 1
        return None
    given, result = case
    if form.oracle == "phase":
        return given, (-1) ** result
    return (result if form.oracle == "in-place" else given | result << function.input_bits), 1
