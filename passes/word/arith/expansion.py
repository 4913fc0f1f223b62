"""Rewrites dataflow into the operations that have blocks."""

from qpipe.ir.word import Dataflow, Op
from qpipe.ir.word.builder import Builder, rebuilt
from qpipe.ir.word.expansion import expanded
from qpipe.ir.word.wires import Wire
from qpipe.passes.word.arith.updates import Updates
from qpipe.passes.word.word_opt import optimise


def _is_signed_division(op: Op) -> bool:
    return op.opcode in ("sdiv", "srem")


def _on_magnitudes(builder: Builder, op: Op, args: list[int]) -> int:
    a, b = (Wire(builder, arg) for arg in args)
    plain = a.negated_if(a[-1]).op(f"u{op.opcode[1:]}", b.negated_if(b[-1]))
    return plain.negated_if(a[-1] ^ b[-1] if op.opcode == "sdiv" else a[-1]).value


def in_blocks(given: Dataflow) -> Dataflow:
    body = expanded(given, lambda op, shape: op.opcode in ("fadd", "fmul") and op.attribute)

    def rule(builder: Builder, value: int, args: list[int]) -> int:
        if _is_signed_division(op := body.ops[value]):
            return _on_magnitudes(builder, op, args)
        copy = builder.copy(op, args)
        # As a remainder it has a range, from which the next of a chain is recognised.
        if op.opcode != "urem" and (
            found := Updates(builder.ops, builder.facts).remainder(copy, {})
        ):
            return Wire(builder, found.number).op("urem", found.modulus).zext(op.width).value
        return copy

    if body is not given or any(map(_is_signed_division, body.ops)):
        return optimise(rebuilt(body, rule))
    finder = Updates(body.ops, body.facts())
    subtractions = (finder.remainder(k, {}) for k, op in enumerate(body.ops) if op.opcode != "urem")
    return rebuilt(body, rule) if any(subtractions) else body
