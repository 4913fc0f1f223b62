"""Rough sizes of dataflow, from which it is decided what stays a call or a loop."""

from collections.abc import Container, Sequence
from typing import NamedTuple
from weakref import WeakKeyDictionary

from qpipe.ir.word import Dataflow, Op, Routine
from qpipe.ir.word.definitions import operation
from qpipe.ir.word.definitions.structure import STRUCTURE
from qpipe.ir.word.demand import needed_widths
from qpipe.ir.word.facts import Facts

WIRING = frozenset({"const", "slice", "concat", "zext", "sext"})

_FREE = WIRING | {"input", "arbitrary", "not", "xor"}
_GATES_PER_AND = 8


class Size(NamedTuple):
    """After all is inlined."""

    ands: int
    ops: int

    @property
    def gates(self) -> int:
        return _GATES_PER_AND * self.ands + self.ops


_SIZES = WeakKeyDictionary[Routine, dict[bool, Size]]()


def _open_bits(known: Facts) -> int:
    return min(known.width - (known.zeros | known.ones).bit_count(), known.significant_width)


def rounds_of(op: Op) -> int:
    return op.attribute[1] if op.opcode == "repeat" else 1


def size_of_op(op: Op, result: Facts, operands: Sequence[Facts], fixed: Sequence[bool]) -> Size:
    """`fixed` says which operands are constant or classical."""
    if op.opcode in STRUCTURE:
        ands, ops = _size_of_routine(op.attribute[0], is_a_round=op.opcode == "repeat")
        return Size(ands * rounds_of(op), ops * rounds_of(op))
    if op.opcode in _FREE or all(fixed):
        return Size(0, 1)
    bits, widths = _open_bits(result), list(map(_open_bits, operands))
    match op.opcode:
        case "and" | "or":
            known = operands[0].zeros | operands[0].ones | operands[1].zeros | operands[1].ones
            ands = 0 if any(fixed) else min(op.width - known.bit_count(), *widths)
        case "select":
            ands = 0 if all(fixed[1:]) else bits
        case "add" | "sub":
            ands = bits
        case "mul":
            factors = [
                each.low.bit_count() // 2 if each.constant is not None else width
                for each, width in zip(operands, widths, strict=True)
            ]
            ands = min(factors[0] * factors[1] * (2 - any(fixed)), bits * bits)
        case "udiv" | "urem" | "sdiv" | "srem":
            size = operands[1].significant_width
            ands = max(widths[0] - size + 1, 1) * size if fixed[1] else widths[0] * size
        case "shl" | "lshr" | "ashr":
            ands = bits * min(widths[1], bits.bit_length())
        case "addmod" | "submod":
            ands = 3 * bits
        case "mulmod":
            ands = (2 - any(fixed)) * op.width * (op.width + min(widths) // 2)
        case "powmod":
            steps = operands[1].significant_width
            ands = 3 * op.width**2 * (steps // 8 if fixed[0] else 2 * steps) + (1 << min(steps, 8))
        case "invmod":
            ands = 28 * op.width**2
        case "lookup":
            ands = len(op.attribute) // 2
        case "eq" | "ult" | "slt" | "popcount" | "clz" | "feq" | "flt" | "fle":
            ands = max(widths)
        case _:
            ands = max(widths) ** 2 // (1 if operation(op.opcode).is_on_floats else 2)
    return Size(ands, 1)


def sizes(body: Dataflow, classical: Container[int] = ()) -> list[Size]:
    """Of each operation. What depends only on the `classical` inputs takes no gate."""
    facts, is_fixed, found = body.facts(), list[bool](), list[Size]()
    widths = needed_widths(body, facts)
    for value, op in enumerate(body.ops):
        fixed = [is_fixed[arg] for arg in op.args]
        is_fixed.append(value in classical if op.opcode == "input" else all(fixed))
        size = size_of_op(op, facts[value], [facts[arg] for arg in op.args], fixed)
        is_bit_by_bit = op.opcode in ("and", "or", "select", "add", "sub")
        found.append(size._replace(ands=min(size.ands, widths[value])) if is_bit_by_bit else size)
    return found


def size_of(body: Dataflow, classical: Container[int] = ()) -> Size:
    each = sizes(body, classical)
    return Size(sum(size.ands for size in each), sum(size.ops for size in each))


def _size_of_routine(routine: Routine, *, is_a_round: bool) -> Size:
    known = _SIZES.setdefault(routine, {})
    if is_a_round not in known:
        counter = [len(routine.body.input_widths) - 1] * is_a_round
        known[is_a_round] = size_of(routine.body, counter)
    return known[is_a_round]
