"""Whether a function is well formed. Each dialect has its own invariants."""

from qpipe.ir import cfg, composite, ct, logic, luts, rev, table, word
from qpipe.ir.caveats import INEXACT
from qpipe.ir.composite.rows import ROW, row_leaf, row_width
from qpipe.ir.gates import placement
from qpipe.ir.gates.encoding import ZEROS
from qpipe.ir.gates.placement import PLACEMENT
from qpipe.ir.module import Composite, Dialect, Form, Function
from qpipe.ir.support.caching import per_object
from qpipe.ir.support.errors import counted, require
from qpipe.ir.support.limits import PORT_BITS


def verify(function: Function) -> None:
    """Raises MalformedError unless the body is valid and fits the ports."""
    ports = (*function.inputs, *function.outputs)
    require(all(port.width > 0 for port in ports), "a port has no bits")
    bits = function.input_bits + function.output_bits
    PORT_BITS.require(bits, function.location, "the ports have more than {} bits")
    require(len({port.name for port in ports}) == len(ports), "two ports have the same name")
    for port in function.inputs:
        require(port.below is None or 0 < port.below < 1 << port.width, "a bound fits no port")
    if action := function[ROW]:
        is_plain = function.has_gates and function.inputs and function.budget is None
        own = is_plain and row_leaf(action, row_width(function), function.dialect)
        require(function == own, f"these are not the gates that {action} a row")
    if function.form.oracle == "phase":
        have = counted(function.output_bits, "bit")
        require(function.output_bits == 1, f"a phase oracle needs a result of 1 bit, not {have}")
    require(
        function.form.turns or not function.form.gradient,
        "only an angle or an amplitude takes a gradient",
    )
    if function.form.oracle == "none":
        has_gates = isinstance(function.body, rev.Reversible | ct.CliffordT)
        require(has_gates and function.form == Form("none"), "only plain gates can be no oracle")
    most_zeros = function.input_bits * (function.form.oracle == "none")
    require(all(0 <= q < most_zeros for q in function[ZEROS]), "a zero is no qubit of a circuit")
    widths = [port.width for port in function.inputs], [port.width for port in function.outputs]
    match body := function.body:
        case cfg.Program():
            cfg.verify(body)
            fits = widths == ([p.width for p in body.main.parameters], list(body.main.results))
        case word.Dataflow():
            word.verify(body)
            fits = widths == (body.input_widths, body.output_widths)
        case logic.Network():
            logic.verify(body)
            luts.verify(body)
            fits = (function.input_bits, function.output_bits) == (body.inputs, len(body.outputs))
        case table.Cubes() | table.Permutation() | table.Data():
            fits = table.verify(body, function.input_bits, function.output_bits)
        case rev.Reversible():
            rev.verify(body)
            fits = _verify_helpers(function)
        case ct.CliffordT():
            ct.verify(body)
            fits = _verify_helpers(function)
        case Composite():
            require(function.form.oracle != "none", "calls must make an oracle")
            for callee in {id(call.callee): call.callee for call in body.calls}.values():
                _verify_once(callee)
            composite.verify(function)
            fits = _verify_helpers(function)
        case _:
            require(False, f"a {type(body).__name__} is not the body of any dialect")
    require(fits, "the body does not fit the ports")
    if function[PLACEMENT] or function[INEXACT]:
        require(function.dialect == Dialect.CT, "only ct gates can have a layout or an error")
    if layout := function[PLACEMENT]:
        placement.verify(layout, function.circuit)


_verify_once = per_object(verify)


def _verify_helpers(function: Function) -> bool:
    budget, helpers = function.budget, function.helpers
    require(budget is None or helpers <= budget, f"{helpers} helpers exceed the budget of {budget}")
    return helpers >= 0
