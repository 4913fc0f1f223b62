"""Says why a function has no approximation, and for which input."""

import math

from qpipe.ir.analysis.reals.domains import FaultError
from qpipe.ir.analysis.reals.enclosures import Enclosure
from qpipe.ir.analysis.reals.plans import Analysis
from qpipe.ir.support.errors import UnsupportedError

_PROMISE = "rule such inputs out with qpipe.assume, or give them a branch of their own"
_REASONS = {
    "div": "it divides by 0",
    "log": "it takes the logarithm of a number that is not positive",
    "sqrt": "it takes the root of a negative number",
    "power": "it takes a fractional power of a negative number",
    "asin": "it takes the inverse of a sine or cosine beyond 1",
    "within": "a cast in it wraps, or it depends on the sign of a zero",
}


def explained(analysis: Analysis, fault: FaultError) -> UnsupportedError:
    place, formula = analysis.domains.place_of(fault.argument, fault.raw), analysis.formula
    if fault.culprit is None:
        message = f"{place}, it jumps or is too steep for its value to be pinned down"
        return UnsupportedError(
            message, "move the jump, compare integers or Fixed numbers, or allow more error"
        )
    op, args, _ = formula[fault.culprit]
    if args == (analysis.result,) and op in ("asin", "within"):
        what = "the amplitude" if op == "asin" else "the result"
        limit = "beyond 1" if op == "asin" else "beyond the range of its type"
        own = Enclosure(formula, analysis.result, fault.argument.node)
        is_known = fault.argument.node in (analysis.result, *formula.dominators(analysis.result))
        value = own.range(fault.argument.interval(fault.raw, fault.raw)) if is_known else None
        shown = f" {sum(value.ends) / 2:.6g}," if value else ""
        hint = "scale it down" if op == "asin" else "widen the type"
        return UnsupportedError(f"{place}, {what} is{shown} {limit}", f"{hint}, or {_PROMISE}")
    return UnsupportedError(f"{place}, {_REASONS.get(op, 'it has no finite value')}", _PROMISE)


def require_room(analysis: Analysis, bound: float) -> float:
    """Gives what the terms may miss by, once the result's type has had its share."""
    form, numeral, formula = analysis.function.form, analysis.numeral, analysis.formula
    analysis.domains.span(analysis.goal)
    if form.turns:
        if analysis.turn_rounding() >= bound / 2:
            raise UnsupportedError(
                "that error is too small beside its angles", "take whole turns off"
            )
        rounding = math.ldexp(math.pi, -form.gradient) if form.gradient else 0
        what, hint = f"a gradient of {form.gradient} qubits", "give it more qubits"
    elif numeral.is_float:
        rounding, what, hint = analysis.float_rounding(bound), "the result's type", "widen it"
    else:
        rounding, what, hint = math.ldexp(0.5, -numeral.fraction), "the result's type", "widen it"
    if analysis.reader.is_cast(analysis.function):
        least, most = analysis.limits()
        limits = math.ldexp(least, -numeral.fraction), math.ldexp(most + 1, -numeral.fraction)
        below = math.nextafter(limits[1], 0)
        analysis.domains.span(formula.make("within", analysis.result, detail=(limits[0], below)))
    if rounding >= bound:
        raise UnsupportedError(
            f"{what} rounds by up to {rounding:.3g}", f"{hint}, or allow more error"
        )
    return bound - (analysis.turn_rounding() if form.turns else rounding * numeral.is_float)
