"""Notices arithmetic modulo a constant, so that the constructions for it are tried."""

from dataclasses import dataclass

from qpipe.ir.module import Dialect, Function
from qpipe.ir.support.attributes import Attribute
from qpipe.ir.word import Dataflow
from qpipe.ir.word.moduli import moduli_of
from qpipe.passes.base import Pass, PassContext

TRIES_RESIDUES = Attribute("tries residues", default=False)


@dataclass(frozen=True, kw_only=True)
class ModOpt(Pass):
    """Find arithmetic modulo a constant, and let mod-arith compete with the later passes for it."""

    name = "mod-opt"
    consumes = Dialect.WORD
    takes_calls = True

    def run(self, function: Function, context: PassContext) -> Function:
        if not moduli_of(function.body_as(Dataflow), function.bounds):
            return function
        return function.having(TRIES_RESIDUES, True)
