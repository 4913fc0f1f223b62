"""Optimises dataflow on words."""

from dataclasses import dataclass

from qpipe.ir.chain import with_hints
from qpipe.ir.module import Dialect, Function
from qpipe.ir.word import Dataflow
from qpipe.ir.word.derivations import Images
from qpipe.passes.base import Pass, PassContext
from qpipe.passes.word.guarding import by_their_readers
from qpipe.passes.word.identities import rewrite
from qpipe.passes.word.narrowing import narrow
from qpipe.passes.word.tabulating import tabulated


def _optimised(body: Dataflow) -> Images:
    images = rewrite(body)
    for _ in range(2):  # a first narrowing can drop the reader that kept another value wide
        images = images.then(narrow(images.body))
    return images


def optimise(body: Dataflow) -> Dataflow:
    return _optimised(body).body


@dataclass(frozen=True, kw_only=True)
class WordOpt(Pass):
    """Narrow every operation by its range and known bits, and expose sums and shared tables."""

    name = "word-opt"
    consumes = Dialect.WORD

    def run(self, function: Function, context: PassContext) -> Function:
        images = _optimised(function.body_as(Dataflow))
        while shorter := tabulated(images.body):  # a table's range can narrow the index of the next
            images = images.then(shorter).then(_optimised(shorter.body))
        # In place, a merged choice hides the steps by which the inputs can be cleared.
        while function.form.oracle != "in-place" and (simpler := by_their_readers(images.body)):
            images = images.then(simpler)
        return with_hints(function.with_body(images.body), images)
