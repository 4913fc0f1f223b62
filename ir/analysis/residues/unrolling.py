"""A function as flat operations under its promises."""

from collections.abc import Sequence

from qpipe.ir.analysis.residues.conditions import Condition, conjuncts
from qpipe.ir.caveats import CAVEATS
from qpipe.ir.module import Function
from qpipe.ir.support.errors import UnsupportedError
from qpipe.ir.support.limits import STEPS
from qpipe.ir.word import Dataflow, Op
from qpipe.ir.word.builder import Builder
from qpipe.ir.word.definitions.structure import STRUCTURE
from qpipe.ir.word.expansion import written_out
from qpipe.ir.word.operations import Immediates
from qpipe.ir.word.weights import size_of


class Unrolled(Builder):
    """A builder that goes on from the function. `known` fixes some of its inputs.

    `same` has values that are to give way to others from now on, as the two are known to be equal.
    """

    def __init__(self, function: Function, known: Sequence[int | None] = ()) -> None:
        ports, promise = function.inputs, function[CAVEATS].promise
        super().__init__([port.width for port in ports], [port.below for port in ports])
        self.same: dict[int, int] = {}
        self.arguments = list(self.inputs)
        for k, number in enumerate(known):
            self.arguments[k] = k if number is None else self.const(number, ports[k].width)
        self.outputs = self.inline(function.body_as(Dataflow), self.arguments)
        self.promises: list[Condition] = self.conditions(promise, self.arguments)

    def conditions(self, promise: Dataflow | None, arguments: Sequence[int]) -> list[Condition]:
        if promise is None:
            return []
        (holds,) = self.inline(promise, arguments)
        return conjuncts(self.ops, self.facts, (holds, True))

    def inline(self, body: Dataflow, args: Sequence[int]) -> list[int]:
        if body.routines and size_of(body).ops > STEPS.most:
            raise UnsupportedError("its loops are too long")
        return super().inline(body, args)

    def make(self, opcode: str, width: int, args: Sequence[int], attribute: Immediates = ()) -> int:
        if opcode in STRUCTURE:
            return written_out(self, Op(opcode, width, (), attribute), args)
        value = super().make(opcode, width, args, attribute)
        return self.same.get(value, value)
