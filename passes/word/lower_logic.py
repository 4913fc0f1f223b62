"""From operations on words to a logic network."""

from dataclasses import dataclass
from typing import Literal

from qpipe.ir.chain import with_hints
from qpipe.ir.logic import Network
from qpipe.ir.module import Dialect, Function
from qpipe.ir.word import Dataflow
from qpipe.ir.word.expansion import constructible
from qpipe.passes.base import Pass, PassContext, option
from qpipe.passes.word.constructions import FewestAnds, LeastDepth


def _built(body: Dataflow, constructions: type[FewestAnds]) -> tuple[Network, FewestAnds]:
    builder = constructions(body := constructible(body))
    return builder.network(body.outputs).shared(), builder


def lower(body: Dataflow, constructions: type[FewestAnds] = FewestAnds) -> Network:
    return _built(body, constructions)[0]


@dataclass(frozen=True, kw_only=True)
class LowerLogic(Pass):
    """Build each operation on words from AND and XOR gates, with the best construction known."""

    name = "lower-logic"
    consumes = Dialect.WORD
    produces = Dialect.LOGIC

    goal: Literal["ands", "depth"] = option(
        default="ands", primary=True, help="the fewest ANDs, or logarithmic depth"
    )

    def run(self, function: Function, context: PassContext) -> Function:
        constructions = FewestAnds if self.goal == "ands" else LeastDepth
        network, builder = _built(function.body_as(Dataflow), constructions)
        return with_hints(function.with_body(network), builder.derivation())
