"""Turns the branches of a round into updates under conditions, which can be done in place.

`if c: a, b = b, a; b -= a` reaches us as selections between old and new values. As a swap under c
and a subtraction of `a if c else 0`, it needs no copy of either.
"""

from qpipe.ir.word import Dataflow
from qpipe.ir.word.builder import Builder, rebuilt_with_images
from qpipe.ir.word.derivations import Images

_UPDATES = {
    "add": (0, 1),
    "xor": (0, 1),
    "sub": (0,),
}  # with the operands that may be the old value
_EXTENSIONS = "zext", "sext"
_MOST_DEPTH = 12


class _Branch:
    """Within it, the condition holds."""

    def __init__(self, builder: Builder, condition: int) -> None:
        self._b, self._condition = builder, condition
        self._changes: dict[int, bool] = {}  # for an inner condition, the side that is the update
        self._known: dict[tuple[int, int], int | None] = {}

    def _value(self, value: int) -> int:
        """The same within the branch, but made of the values that its updates leave."""
        b, op = self._b, self._b.ops[value]
        if op.opcode == "select" and op.args[0] in self._changes:
            inner, *sides = op.args
            is_update = self._changes[inner]
            both = b.binary("and", self._condition, inner if is_update else b.not_(inner))
            return b.select(both, sides[not is_update], sides[is_update])
        if op.opcode in (*_EXTENSIONS, "slice"):
            return b.copy(op, [self._value(op.args[0])])
        return value

    def _update(self, new: int, old: int, depth: int) -> int | None:
        b, op, width = self._b, self._b.ops[new], self._b.width(new)
        if op.opcode == "select":
            inner, *sides = op.args
            for is_update in (True, False):
                if (base := self.updated(sides[is_update], old, depth)) is not None:
                    self._changes[inner] = is_update
                    both = b.binary("and", self._condition, inner if is_update else b.not_(inner))
                    return b.select(both, sides[not is_update], base)
        for k in _UPDATES.get(op.opcode, ()):
            if (base := self.updated(op.args[k], old, depth)) is not None:
                term = b.select(self._condition, self._value(op.args[1 - k]), b.const(0, width))
                return b.binary(op.opcode, base, term)
        narrow = b.width(op.args[0]) if op.args else width
        if op.opcode in _EXTENSIONS:
            low, known = b.slice(old, 0, narrow), b.facts[old]
            size = known.signed_width if op.opcode == "sext" else known.high.bit_length()
            tries = [low] * (size <= narrow)
        elif op.opcode == "slice" and op.attribute == (0,):
            tries = [b.resize(old, narrow, signed=signed) for signed in (False, True)]
        elif op.opcode == "and" and b.constant(op.args[1]) is not None:
            tries = [old] * (b.binary("and", old, op.args[1]) == old)
        else:
            tries = []
        bases = (self.updated(op.args[0], each, depth) for each in tries)
        base = next((each for each in bases if each is not None), None)
        return None if base is None else b.copy(op, [base, *op.args[1:]])

    def updated(self, new: int, old: int, depth: int = 0) -> int | None:
        """`new` within the branch and `old` outside it, if updates lead from one to the other."""
        if new == old or depth > _MOST_DEPTH:
            return new if new == old else None
        if (new, old) not in self._known:
            self._known[new, old] = self._update(new, old, depth + 1)
        return self._known[new, old]


def _as_updates(b: Builder, value: int) -> int | None:
    if b.ops[value].opcode != "select":
        return None
    condition, then, otherwise = b.ops[value].args
    found = _Branch(b, condition).updated(then, otherwise)
    if found is None:
        found = _Branch(b, b.not_(condition)).updated(otherwise, then)
    return None if found == value else found


def predicated(body: Dataflow) -> Images | None:
    """None if no branch becomes an update."""
    replaced = []

    def rule(builder: Builder, value: int, args: list[int]) -> int:
        made = builder.copy(body.ops[value], args)
        if (update := _as_updates(builder, made)) is None:
            return made
        replaced.append(value)
        return update

    images = rebuilt_with_images(body, rule)
    return images if replaced else None
