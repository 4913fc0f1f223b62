"""What a user should hear before a long compile starts."""

from contextlib import suppress

from qpipe.ir.module import Function
from qpipe.ir.promises import is_promised
from qpipe.ir.support.errors import CompileError
from qpipe.ir.support.progress import advise
from qpipe.ir.word import Dataflow
from qpipe.ir.word.definitions import FLOAT_OPERATIONS
from qpipe.ir.word.numerals import FLOAT
from qpipe.ir.word.weights import size_of

_HUGE_ANDS = 5000  # several times what an approximation to 1e-7 takes


def advise_on_floats(function: Function) -> None:
    """Of one real result whose inputs have a range, and which is about to be compiled exactly."""
    body, numerals = function.body_as(Dataflow), [port.numeral for port in function.outputs]
    has_a_range = is_promised(function) or all(port.numeral != FLOAT for port in function.inputs)
    if not (has_a_range and len(numerals) == 1 and numerals[0]):
        return
    if function.form.oracle in ("phase", "in-place") or function.output_bits == 1:
        return
    with suppress(CompileError):  # which the lowering raises in its turn
        has_floats = any(op.opcode in FLOAT_OPERATIONS for op in body.ops)
        if has_floats and (ands := size_of(body).ands) >= _HUGE_ANDS:
            advise(
                f"exact floats make @{function.name} huge, with about {round(ands, -3):,} ANDs; "
                "if an error E will do, put approx{total=E} in front of the pipeline"
            )
