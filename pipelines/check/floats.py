"""Says whether the expansion of an operation on floats is proved to be what the standard asks.

`scripts/prove_floats.py` proves expansions against SMT-LIB's theory of floating point, and records
a digest of each. An expansion that differs from the recorded one in any way is not proved.
"""

import hashlib
from collections.abc import Iterator
from functools import cache
from pathlib import Path

from qpipe.ir.equivalence.networks.proof import find_difference
from qpipe.ir.equivalence.solvers.search import Effort
from qpipe.ir.word import Dataflow, floats, shape_of
from qpipe.ir.word.blasting import blast
from qpipe.ir.word.builder import Builder
from qpipe.ir.word.definitions import FLOAT_OPERATIONS
from qpipe.ir.word.demand import needed_widths
from qpipe.ir.word.expansion import bodies_within, expansion_of
from qpipe.ir.word.operations import Shape
from qpipe.ir.word.wires import Wire

RECORD = Path(__file__).with_name("proved_floats.txt")

# There are too many conversions to record each, so those with these sizes stand for the others.
WIDEST, MOST_FRACTION_BITS = 65, 32


def name_of(opcode: str, shape: Shape) -> str:
    operands, attribute = (
        ",".join(f"{n:d}" for n in own) for own in (shape.operands, shape.attribute)
    )
    return f"{opcode}{{{attribute}}}({operands})->{shape.width}".replace("{}", "")


def entry_of(opcode: str, shape: Shape, expansion: Dataflow) -> str:
    """A line of the record."""
    ops = [(op.opcode, op.width, op.args, tuple(map(int, op.attribute))) for op in expansion.ops]
    digest = hashlib.sha256(repr((ops, expansion.outputs)).encode()).hexdigest()
    return f"{name_of(opcode, shape)} {digest}"


@cache
def _entries() -> frozenset[str]:
    return frozenset(RECORD.read_text().splitlines())


def _is_recorded(opcode: str, shape: Shape) -> bool:
    return entry_of(opcode, shape, expansion_of(opcode, shape)) in _entries()


def _equals_the_widest(opcode: str, shape: Shape, needed: int, effort: Effort) -> bool:
    """A conversion is a recorded one with its operand widened, or with its result cut."""
    own, builder = expansion_of(opcode, shape), Builder(shape.operands)
    (fraction, flag), x = shape.attribute, Wire(builder, builder.inputs[0])
    if fraction > MOST_FRACTION_BITS:
        return False
    places = MOST_FRACTION_BITS - fraction if fraction else 0
    if opcode == "itof":
        x = (x if flag else x.zext(len(x) + 1)).shifted(places)
        wide, start = Shape(shape.width, [WIDEST], (fraction + places, 1)), 0
    else:  # only rounding down is recorded with fraction bits, and that commutes with the cut
        wide, start = Shape(WIDEST, shape.operands, (fraction + places, flag)), places
    if max(len(x), start + needed) > WIDEST or not _is_recorded(opcode, wide):
        return False
    result = builder.make(opcode, wide.width, [x.sext(wide.operands[0]).value], wide.attribute)
    recorded = blast(builder.finish([builder.slice(result, start, needed)]))
    return find_difference([recorded, blast(own).cone(list(range(needed)))], effort) == (None, True)


def _is_proved(opcode: str, shape: Shape, needed: int, effort: Effort) -> bool:
    """`needed` is how many of the result's low bits are read."""
    if opcode in floats.FUNCTIONS:  # these expand only to a table of their own results
        return True
    return _is_recorded(opcode, shape) or (
        opcode in ("itof", "ftoi") and _equals_the_widest(opcode, shape, needed, effort)
    )


def _uses(body: Dataflow) -> Iterator[tuple[str, Shape, int]]:
    if any(op.opcode in FLOAT_OPERATIONS for op in body.ops):
        for op, needed in zip(body.ops, needed_widths(body, body.facts()), strict=True):
            if op.opcode in FLOAT_OPERATIONS:
                shape = Shape(op.width, tuple(shape_of(op, body.ops).operands), op.attribute)
                yield op.opcode, shape, needed


def unproved_floats(body: Dataflow, effort: Effort) -> list[str]:
    """The names of the operations that only runs vouch for."""
    uses = dict.fromkeys(use for own in bodies_within([body]) for use in _uses(own))
    return sorted({name_of(*use[:2]) for use in uses if not _is_proved(*use, effort)})
