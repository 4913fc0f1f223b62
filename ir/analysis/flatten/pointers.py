"""Finds the objects that a symbolic pointer may lead into, and the offset in each."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from qpipe.ir.cfg import OFFSET_BITS, POINTER, address
from qpipe.ir.word_builder import Builder

_HALF = 1 << (OFFSET_BITS - 1)


class Place(NamedTuple):
    condition: int  # under which the pointer leads here
    object: int
    offset: int  # a value


class Pointers:
    def __init__(self, builder: Builder) -> None:
        self._b = builder
        self._known: dict[int, list[Place] | None] = {}  # None for what is no address

    def places(self, pointer: int, objects: Iterable[int]) -> list[Place]:
        """`objects` are those alive, for a pointer that was rebuilt from pieces."""
        b, pending = self._b, [pointer]
        while pending:
            value = pending[-1]
            op = b.ops[value]
            parts = {"select": op.args[1:], "add": op.args, "sub": op.args[:1]}.get(op.opcode, ())
            if missing := [part for part in parts if part not in self._known]:
                pending += missing
            elif pending.pop() not in self._known:
                self._known[value] = self._derive(value, parts)
        if (traced := self._known[pointer]) is not None:
            return traced
        upper = b.slice(pointer, OFFSET_BITS, POINTER - OFFSET_BITS)
        offset = b.resize(b.slice(pointer, 0, OFFSET_BITS), POINTER)
        return [Place(b.equals(upper, k), k, offset) for k in objects if b.facts[upper].allows(k)]

    def _derive(self, value: int, parts: Sequence[int]) -> list[Place] | None:
        b, op = self._b, self._b.ops[value]
        if (number := b.constant(value)) is not None:
            nearest = (number + _HALF) >> OFFSET_BITS  # loops may step just before an object
            if not 0 < nearest < 1 << 30:
                return None
            return [Place(b.const(1, 1), nearest, b.const(number - address(nearest), POINTER))]
        sides = [self._known[part] for part in parts]
        if op.opcode == "select":
            null = [b.constant(part) == 0 for part in parts]
            if any(side is None and not is_null for side, is_null in zip(sides, null, strict=True)):
                return None
            return self._either(op.args[0], sides[0] or [], sides[1] or [])
        bases = [(k, side) for k, side in enumerate(sides) if side is not None]
        if len(bases) != 1:
            return None
        ((k, places),) = bases
        step = op.args[1 - k]
        return [place._replace(offset=b.binary(op.opcode, place.offset, step)) for place in places]

    def _either(self, condition: int, then: list[Place], otherwise: list[Place]) -> list[Place]:
        b, false = self._b, self._b.const(0, 1)
        sides = [{place.object: place for place in places} for places in (then, otherwise)]
        joined = []
        for number, either in (sides[1] | sides[0]).items():
            first, second = (side.get(number, either._replace(condition=false)) for side in sides)
            holds = b.select(condition, first.condition, second.condition)
            joined.append(Place(holds, number, b.select(condition, first.offset, second.offset)))
        return joined
