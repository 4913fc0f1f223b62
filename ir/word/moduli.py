"""The constants by which dataflow may be reducing."""

from collections.abc import Iterable

from qpipe.ir.word import Dataflow, routines_within
from qpipe.ir.word.definitions.residues import ON_RESIDUES


def moduli_of(body: Dataflow, bounds: Iterable[int | None]) -> list[int]:
    """The likeliest first. A power of two is none, as plain operations wrap at those."""
    found = list[int]()
    for own in (body, *(routine.body for routine in routines_within(body))):
        for op in reversed(own.ops):
            if op.opcode in ON_RESIDUES:
                found += op.attribute
            elif op.opcode in ("urem", "srem") and own.ops[op.args[1]].opcode == "const":
                found += own.ops[op.args[1]].attribute
    found += filter(None, bounds)
    return [modulus for modulus in dict.fromkeys(found) if modulus.bit_count() > 1]
