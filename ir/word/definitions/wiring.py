"""Constants, tables, and operations that only move bits."""

from functools import partial
from typing import TYPE_CHECKING

from qpipe.ir.support.bits import mask, pack, signed
from qpipe.ir.word.facts import Facts, exactly, within
from qpipe.ir.word.operations import Operation, Shape

if TYPE_CHECKING:
    from qpipe.ir.word import Op
    from qpipe.ir.word.builder import Builder


CONST = Operation(
    name="const",
    fits=lambda s: not s.operands and len(s.attribute) == 1 and s.attribute[0] >> s.width == 0,
    apply=lambda s: s.attribute[0],
    facts=lambda s: exactly(s.attribute[0], s.width),
)


def _entries(s: Shape, index: Facts) -> Facts:
    entries = list(s.attribute[index.low : index.high + 1])
    entries += [0] * (index.high >= len(s.attribute))
    zeros = ones = -1
    for entry in entries:
        zeros, ones = zeros & ~entry, ones & entry
    numbers = [signed(entry, s.width) for entry in entries]
    ranges = (min(entries), max(entries)), (min(numbers), max(numbers))
    return within(s.width, *ranges, zeros=zeros, ones=ones)


LOOKUP = Operation(
    name="lookup",
    fits=lambda s: len(s.operands) == 1 and all(entry >> s.width == 0 for entry in s.attribute),
    apply=lambda s, i: s.attribute[i] if i < len(s.attribute) else 0,
    facts=_entries,
    modular=(),
)


def _is_slice(s: Shape) -> bool:
    return len(s.operands) == len(s.attribute) == 1 and s.attribute[0] + s.width <= s.operands[0]


def _part(s: Shape, a: Facts) -> Facts:
    at = s.attribute[0]
    return within(
        s.width,
        (a.low >> at, a.high >> at),
        (a.signed_low >> at, a.signed_high >> at),
        zeros=a.zeros >> at,
        ones=a.ones >> at,
    )


def _slice(b: "Builder", op: "Op", x: int) -> int | None:
    inner, start = b.ops[x], op.attribute[0]
    if op.width == inner.width:
        return x
    if (
        inner.opcode == "input"
        and start < (used := b.facts[x].high.bit_length()) < start + op.width
    ):
        return b.resize(b.slice(x, start, used - start), op.width)  # as it has a promised bound
    if inner.opcode == "slice":
        return b.slice(inner.args[0], inner.attribute[0] + start, op.width)
    if inner.opcode in ("zext", "sext") and start < (have := b.width(inner.args[0])):
        part = b.slice(inner.args[0], start, min(op.width, have - start))
        return b.resize(part, op.width, signed=inner.opcode == "sext")
    if inner.opcode == "concat":
        parts, offset = [], 0
        for part in inner.args:
            low, high = max(start - offset, 0), min(start + op.width - offset, b.width(part))
            if low < high:
                parts.append(b.slice(part, low, high - low))
            offset += b.width(part)
        return b.concat(parts)
    return None


SLICE = Operation(
    name="slice",
    fits=_is_slice,
    apply=lambda s, a: a >> s.attribute[0],
    facts=_part,
    simplify=_slice,
)


def _whole(s: Shape, *parts: Facts) -> Facts:
    _, zeros, ones, low, high, _, _ = (
        pack(field, s.operands) for field in zip(*parts, strict=True)
    )
    top, below = parts[-1], s.width - parts[-1].width
    as_signed = (
        top.signed_low << below | low & mask(below),
        top.signed_high << below | high & mask(below),
    )
    return within(s.width, (low, high), as_signed, zeros=zeros, ones=ones)


def _joined(b: "Builder", low: int, high: int) -> int | None:
    """Two neighbours in a concatenation as one value, if they are one."""
    first, second = b.ops[low], b.ops[high]
    width = first.width + second.width
    if first.opcode == second.opcode == "const":
        return b.make("concat", width, (low, high))
    sliced = first.opcode == second.opcode == "slice" and first.args == second.args
    if sliced and first.attribute[0] + first.width == second.attribute[0]:
        return b.slice(first.args[0], first.attribute[0], width)
    return None


def _concat(b: "Builder", op: "Op", *args: int) -> int | None:
    parts: list[int] = []
    for arg in args:
        inner = b.ops[arg]
        pieces = inner.args if inner.opcode == "concat" else (arg,)
        if inner.opcode == "zext":
            pieces = (inner.args[0], b.const(0, inner.width - b.width(inner.args[0])))
        for piece in pieces:
            if parts and (joined := _joined(b, parts[-1], piece)) is not None:
                parts[-1] = joined
            else:
                parts.append(piece)
    if len(parts) == 1:
        return parts[0]
    if b.constant(parts[-1]) == 0:
        return b.resize(b.concat(parts[:-1]), op.width)
    return None if tuple(parts) == args else b.concat(parts)


CONCAT = Operation(
    name="concat",
    fits=lambda s: sum(s.operands) == s.width and not s.attribute,
    apply=lambda s, *parts: pack(parts, s.operands),
    facts=_whole,
    simplify=_concat,
)


def _is_extension(s: Shape) -> bool:
    return len(s.operands) == 1 and s.operands[0] <= s.width and not s.attribute


def _extend(b: "Builder", op: "Op", x: int) -> int | None:
    inner = b.ops[x]
    if inner.width == op.width:
        return x
    if inner.opcode in ("zext", op.opcode):
        return b.make(inner.opcode, op.width, inner.args)
    if op.opcode == "sext" and b.facts[x].signed_low >= 0:
        return b.resize(x, op.width)
    return None


_extension = partial(Operation, fits=_is_extension, simplify=_extend)
ZEXT = _extension(
    name="zext",
    apply=lambda s, a: a,
    facts=lambda s, a: within(s.width, a.unsigned_range, zeros=a.zeros, ones=a.ones),
)
SEXT = _extension(
    name="sext",
    apply=lambda s, a: signed(a, s.operands[0]),
    facts=lambda s, a: within(s.width, a.signed_range, zeros=a.zeros, ones=a.ones),
)
