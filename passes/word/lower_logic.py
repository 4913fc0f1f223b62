"""From operations on words to a logic network."""

from dataclasses import dataclass

from qpipe.ir.analysis.blasting import blast
from qpipe.ir.module import Dialect, Function
from qpipe.ir.word import Dataflow
from qpipe.passes.base import Pass, PassContext


@dataclass(frozen=True, kw_only=True)
class LowerLogic(Pass):
    """Build each operation on words from AND and XOR gates."""

    name = "lower-logic"
    consumes = Dialect.WORD
    produces = Dialect.LOGIC

    def run(self, function: Function, context: PassContext) -> Function:
        return function.with_body(blast(function.body_as(Dataflow)))
