"""The constants by which dataflow may be reducing. A power of two is none, as all sums wrap."""

from collections.abc import Iterable, Sequence

from qpipe.ir.word import Dataflow, Op, routines_within
from qpipe.ir.word.definitions.residues import ON_RESIDUES


def modulus_of(op: Op, ops: Sequence[Op]) -> int | None:
    if op.opcode in ("urem", "srem"):
        op = ops[op.args[1]]
        op = ops[op.args[0]] if op.opcode == "zext" else op  # as in the body of a loop
    elif op.opcode not in ON_RESIDUES:
        return None
    is_constant = op.opcode == "const" or op.opcode in ON_RESIDUES
    return op.attribute[0] if is_constant and op.attribute[0].bit_count() > 1 else None


def moduli_of(body: Dataflow, bounds: Iterable[int | None]) -> list[int]:
    """The likeliest first."""
    bodies = body, *(routine.body for routine in routines_within(body))
    found = [modulus_of(op, own.ops) for own in bodies for op in reversed(own.ops)]
    return [m for m in dict.fromkeys([*found, *bounds]) if m and m.bit_count() > 1]
