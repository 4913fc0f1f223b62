"""Each operation, defined once. Plug-ins add more under `qpipe.operations`."""

from collections.abc import Sequence
from functools import lru_cache

from qpipe.ir.support.bits import mask
from qpipe.ir.support.errors import MalformedError, require
from qpipe.ir.support.registry import Registry
from qpipe.ir.word.definitions import (
    arithmetic,
    bitwise,
    comparisons,
    reals,
    residues,
    structure,
    wiring,
)
from qpipe.ir.word.facts import Facts, within
from qpipe.ir.word.operations import MOST_WIDTH, Immediates, Operation, Shape

_MODULES = arithmetic, bitwise, comparisons, reals, residues, structure, wiring
_DEFINED = [*reals.FUNCTIONS, *(value for module in _MODULES for value in vars(module).values())]
BUILT_IN = {value.name: value for value in _DEFINED if isinstance(value, Operation)}
FLOAT_OPERATIONS = frozenset(name for name, known in BUILT_IN.items() if known.is_on_floats)

OPERATIONS: Registry[Operation] = Registry(
    "qpipe.operations",
    BUILT_IN,
    lambda entry: isinstance(entry, Operation) and entry.expand is not None,
)


def operation(opcode: str) -> Operation:
    found = BUILT_IN.get(opcode) or OPERATIONS.find(opcode)
    if not found:
        raise MalformedError(f"there is no operation '{opcode}'")
    return found


def apply(opcode: str, shape: Shape, values: Sequence[int]) -> int:
    return operation(opcode).apply(shape, *values) & mask(shape.width)


@lru_cache(maxsize=1 << 12)  # most operations of a large function repeat with the same facts
def infer(opcode: str, width: int, attribute: Immediates, *operands: Facts) -> Facts:
    rule = opcode != "input" and operation(opcode).facts
    shape = Shape(width, [known.width for known in operands], attribute)
    return rule(shape, *operands) if rule else within(width)


def verify(opcode: str, shape: Shape) -> None:
    fits = operation(opcode).fits
    require(0 < shape.width <= MOST_WIDTH, f"'{opcode}' has a width of {shape.width}")
    are_numbers = all(isinstance(number, int) and number >= 0 for number in shape.attribute)
    require(
        (are_numbers or opcode in structure.STRUCTURE) and fits(shape),
        f"'{opcode}' cannot give {shape.width} bits from operands of {list(shape.operands)} bits",
    )
