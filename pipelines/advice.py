"""What a user should hear before a long compile starts."""

from contextlib import suppress

from qpipe.ir.logic import Network
from qpipe.ir.module import Function
from qpipe.ir.promises import is_promised
from qpipe.ir.support.errors import CompileError
from qpipe.ir.support.progress import advise
from qpipe.ir.word import Dataflow
from qpipe.ir.word.definitions import FLOAT_OPERATIONS
from qpipe.ir.word.numerals import FLOAT
from qpipe.ir.word.weights import size_of

_HUGE_FLOAT_ANDS = 5000  # several times what an approximation to 1e-7 takes
_LARGE_ANDS = 20_000  # from which a compile takes seconds


def _has_needless_floats(function: Function) -> bool:
    """Of one real result whose inputs have a range, and which is about to be compiled exactly."""
    body, numerals = function.body_as(Dataflow), [port.numeral for port in function.outputs]
    has_a_range = is_promised(function) or all(port.numeral != FLOAT for port in function.inputs)
    if not (has_a_range and len(numerals) == 1 and numerals[0]):
        return False
    if function.form.oracle in ("phase", "in-place") or function.output_bits == 1:
        return False
    return any(op.opcode in FLOAT_OPERATIONS for op in body.ops)


def advise_on(function: Function) -> None:
    """Of dataflow, or of a network."""
    body, name = function.body, f"@{function.name}"
    with suppress(CompileError):  # which the lowering raises in its turn
        is_logic = isinstance(body, Network)
        ands = (
            body.and_count
            if isinstance(body, Network)
            else size_of(function.body_as(Dataflow)).ands
        )
        if ands >= _HUGE_FLOAT_ANDS and not is_logic and _has_needless_floats(function):
            advise(
                f"exact floats make {name} huge, with about {round(ands, -3):,} ANDs; "
                "if an error E will do, put approx{total=E} in front of the pipeline"
            )
        elif ands >= _LARGE_ANDS:
            advise(
                f"{name} is large, with about {round(ands, 2 - len(str(ands))):,} ANDs as written"
            )
