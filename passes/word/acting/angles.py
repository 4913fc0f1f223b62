"""Makes sure that each input of a function that is not approximated has an angle."""

import math

from qpipe.ir import word
from qpipe.ir.analysis.reals.spectra import is_linear, listed_angles
from qpipe.ir.equivalence.solvers.search import Effort, find_true_output
from qpipe.ir.module import Function, spelled_input
from qpipe.ir.promises import domain_of
from qpipe.ir.support.bits import unpack
from qpipe.ir.support.errors import UnsupportedError
from qpipe.ir.support.progress import advise
from qpipe.ir.word import Dataflow
from qpipe.ir.word.blasting import blast
from qpipe.ir.word.builder import Builder
from qpipe.ir.word.unbounded import Unbounded
from qpipe.ir.word.wires import Wire

_FEWEST_WARNED_BITS = 11


def warn_of_a_table(function: Function) -> None:
    if function.input_bits >= _FEWEST_WARNED_BITS:
        advise(
            f"the exact angles of @{function.name} take up to {1 << function.input_bits:,} "
            "rotations; approx{total=E} in front of the pipeline takes a few dozen"
        )


def _fault(function: Function, case: int) -> UnsupportedError:
    body, (port,) = function.body_as(Dataflow), function.outputs
    ((bits,),) = word.evaluate(body, [unpack(case, body.input_widths)])
    value = port.numeral.value(bits, port.width) if port.numeral else math.nan
    is_finite = math.isfinite(value) and not is_linear(function)
    what = f"the amplitude is {value:.6g}, beyond 1" if is_finite else "it has no finite value"
    hint = "scale it down, or " * is_finite + "rule such inputs out with qpipe.assume"
    return UnsupportedError(f"for {spelled_input(function, case)}, {what}", hint)


def checked_angles(function: Function) -> list[float]:
    angles = listed_angles(function)
    if (case := next((k for k, angle in enumerate(angles) if math.isnan(angle)), None)) is not None:
        raise _fault(function, case)
    return angles


def require_an_amplitude(function: Function) -> None:
    """Of a result that is no float, and of any number of inputs."""
    body, numeral = function.body_as(Dataflow), function.outputs[0].numeral
    assert numeral is not None
    builder, domain = Builder(body.input_widths), domain_of(function)
    (result,) = builder.inline(body, builder.inputs)
    number, one = (
        Unbounded.of(Wire(builder, result), signed=numeral.is_signed),
        1 << numeral.fraction,
    )
    is_beyond = number.less(-one) | ~number.less(one + 1)
    kept = builder.inline(domain, builder.inputs) if domain else []
    case, complete = find_true_output(
        blast(builder.finish([builder.all([is_beyond.value, *kept])])), Effort()
    )
    if case is not None:
        raise _fault(function, case)
    if not complete:
        raise UnsupportedError(
            "it is not known whether its amplitude stays within 1", "clamp it with min and max"
        )
