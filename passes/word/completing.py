"""Gives a function results beyond its promises, such that it can be undone for every input."""

from dataclasses import dataclass
from itertools import compress

from qpipe.ir import logic
from qpipe.ir.module import Dialect, Function
from qpipe.ir.promises import domain_of
from qpipe.ir.word import Dataflow
from qpipe.ir.word.blasting import blast
from qpipe.ir.word.builder import Builder
from qpipe.ir.word.wires import Wire
from qpipe.passes.base import Pass, PassContext

_MOST_LISTED_BITS = 14


def _unused_results(function: Function, domain: Dataflow) -> list[int] | None:
    """What to XOR into each input beyond the promises, to give a result that no other has."""
    cases = range(1 << function.input_bits)
    kept = logic.evaluate(blast(domain), cases)
    taken = set(compress(logic.evaluate(blast(function.body_as(Dataflow)), cases), kept))
    moved = [case for case in cases if not kept[case] and case in taken]
    free = (case for case in cases if kept[case] and case not in taken)
    images = dict(zip(moved, free, strict=False))
    return [case ^ images.get(case, case) for case in cases] if images else None


@dataclass(frozen=True, kw_only=True)
class Complete(Pass):
    """An input beyond the promises stays as it is, unless a short table shows that to be taken."""

    name = "complete"
    consumes = Dialect.WORD
    takes_calls = True

    def run(self, function: Function, context: PassContext) -> Function:
        body, domain = function.body_as(Dataflow), domain_of(function)
        if domain is None or function.output_bits < function.input_bits:
            return function
        builder = Builder(body.input_widths)
        (holds,), inputs = builder.inline(domain, builder.inputs), builder.concat(builder.inputs)
        other = Wire(builder, inputs)
        is_small = function.input_bits <= _MOST_LISTED_BITS
        if is_small and (changes := _unused_results(function, domain)):
            other ^= Wire(builder, builder.make("lookup", len(other), [inputs], tuple(changes)))
        other, outputs = other.zext(function.output_bits), []
        for result in builder.inline(body, builder.inputs):
            width = builder.width(result)
            outputs.append(builder.select(holds, result, other[:width].value))
            other = other[width:] if len(other) > width else other
        return function.with_body(builder.finish(outputs))
