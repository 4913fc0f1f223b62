"""The inputs that a function is for. On any other its circuit may do anything."""

from collections.abc import Sequence

from qpipe.ir.caveats import CAVEATS
from qpipe.ir.module import Function, Port
from qpipe.ir.word import Dataflow
from qpipe.ir.word.builder import Builder
from qpipe.ir.word.wires import Wire


def is_promised(function: Function) -> bool:
    return function[CAVEATS].promise is not None or any(port.below for port in function.inputs)


def builder_for(ports: Sequence[Port]) -> Builder:
    """It takes the bounds of the ports for facts."""
    return Builder([port.width for port in ports], [port.below for port in ports])


def domain_of(function: Function) -> Dataflow | None:
    """True where all promises hold. None if there are none, or a pass has changed the ports."""
    widths, promise = [port.width for port in function.inputs], function[CAVEATS].promise
    if not is_promised(function) or (promise and promise.input_widths != widths):
        return None
    builder = Builder(widths)
    conditions = builder.inline(promise, builder.inputs) if promise else []
    for value, port in enumerate(function.inputs):
        conditions += [Wire(builder, value).op("ult", port.below).value] if port.below else []
    return builder.finish([builder.all(conditions)])
