"""Flattens calls and loops, on words and on gates."""

from dataclasses import dataclass

from qpipe.ir.composite.flat import flattened
from qpipe.ir.composite.meanings import CIRCUITS
from qpipe.ir.module import Dialect, Function
from qpipe.ir.support.attributes import Attribute
from qpipe.ir.support.errors import CompileError
from qpipe.ir.word import Dataflow, routines_within
from qpipe.ir.word.expansion import inlined, require_room_for_gates
from qpipe.passes.base import Pass, PassContext

IS_FLAT = Attribute("is flat", default=False)  # then no call is looked for again
# The body before it is inlined, if no later pass of that plan makes logic or gates.
STAYS_ON_WORDS: Attribute[Dataflow | None] = Attribute("stays on words", None)
# Its calls are better kept whole. Unlike those that are forced, they are inlined if that fails.
PREFERS_CALLS: Attribute[bool] = Attribute("prefers calls", False)


@dataclass(frozen=True, kw_only=True)
class Inline(Pass):
    """Flatten calls and loops, or refuse with the size that the result would have."""

    name = "inline"
    consumes = (Dialect.WORD, Dialect.LOGIC, Dialect.TABLE, Dialect.REV, Dialect.CT)
    takes_calls = True
    takes_measurements = True
    heeds_barriers = True

    def run(self, function: Function, context: PassContext) -> Function:
        if isinstance(function.body, Dataflow):
            for routine in filter(function[CIRCUITS].get, routines_within(function.body)):
                message = f"the circuit for @{routine.name} would be lost, as its calls are inlined"
                hint = "take a pipeline that ends in gates and approximates nothing on the way"
                raise CompileError(function.location, message, hint=hint)
            if function[STAYS_ON_WORDS] is None:
                require_room_for_gates(function.body)
            return function.with_body(inlined(function.body)).having(IS_FLAT, True)
        return flattened(function)
