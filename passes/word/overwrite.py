"""Asks for the rounds of a function to be run in place. The manager schedules them as calls."""

from dataclasses import dataclass, replace

from qpipe.ir.chain import with_hints
from qpipe.ir.module import Dialect, Function
from qpipe.ir.support.attributes import Attribute
from qpipe.ir.word import Dataflow
from qpipe.passes.base import Pass, PassContext
from qpipe.passes.budgets import budget_of, budget_option
from qpipe.passes.word.predication import predicated

OVERWRITES = Attribute("overwrites", default=False)


@dataclass(frozen=True, kw_only=True)
class Overwrite(Pass):
    """Run the rounds in place and then backwards, with the later passes on each step."""

    name = "overwrite"
    consumes = Dialect.WORD

    helpers: int | None = budget_option()

    def run(self, function: Function, context: PassContext) -> Function:
        if images := predicated(function.body_as(Dataflow)):
            function = with_hints(function.with_body(images.body), images)
        return replace(function, budget=budget_of(function, self.helpers)).having(OVERWRITES, True)
