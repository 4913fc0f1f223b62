"""Rewrites that pay only because of who reads a value.

In `if g: if c: x = y`, the inner choice is only seen where g holds. So it may choose by `g and c`,
and then the outer choice has nothing left to do.
"""

from typing import NamedTuple

from qpipe.ir.word import Dataflow, Op
from qpipe.ir.word.builder import Builder, rebuilt_with_images
from qpipe.ir.word.derivations import Images

_MOST_GUARDS = 4  # the nearest


class _Guard(NamedTuple):
    condition: int
    holds: bool


Guards = dict[int, tuple[_Guard, ...]]


def _guards(body: Dataflow) -> Guards:
    """For each value, some conditions without which no output depends on it."""
    found: Guards = dict.fromkeys(body.outputs, ())
    for value, op in reversed(list(enumerate(body.ops))):
        for position, arg in enumerate(op.args):
            own = found.get(value, ())
            if op.opcode == "select" and position:
                own = (_Guard(op.args[0], position == 1), *own)[:_MOST_GUARDS]
            found[arg] = tuple(guard for guard in own if guard in found.get(arg, own))
    return found


class _Nesting(NamedTuple):
    """An inner choice that gives what the outer one keeps, if its own condition has this value."""

    guard: _Guard
    inner: int
    keeps_if: bool


def _nesting(body: Dataflow, op: Op, guards: Guards) -> _Nesting | None:
    condition, then, otherwise = op.args
    for inner, kept, holds in ((then, otherwise, True), (otherwise, then, False)):
        own, guard = body.ops[inner], _Guard(condition, holds)
        is_nested = (
            own.opcode == "select" and kept in own.args[1:] and guard in guards.get(inner, ())
        )
        if is_nested and condition < inner and op.width > 1:
            return _Nesting(guard, inner, own.args[1] == kept)
    return None


def _is_a_shifted_equality(body: Dataflow, op: Op, readers: list[int]) -> bool:
    """Whether it compares x + c with a constant, and nothing else needs that sum."""
    if op.opcode != "eq":
        return False
    total, number = (body.ops[arg] for arg in op.args)
    is_shifted = total.opcode == "add" and body.ops[total.args[1]].opcode == "const"
    return is_shifted and number.opcode == "const" and readers[op.args[0]] == 1


def _nestings(body: Dataflow, guards: Guards) -> dict[int, _Nesting]:
    """By the outer choice. Inner ones with the same condition have the same guard."""
    found, by_condition = dict[int, _Nesting](), dict[int, tuple[_Guard, bool]]()
    for value, op in enumerate(body.ops):
        own = _nesting(body, op, guards) if op.opcode == "select" else None
        if own and own.inner not in found:
            manner = own.guard, own.keeps_if
            if by_condition.setdefault(body.ops[own.inner].args[0], manner) == manner:
                found[value] = own
    return found


def _guarded(b: Builder, condition: int, guard: int, nesting: _Nesting) -> int:
    is_seen = guard if nesting.guard.holds else b.not_(guard)
    if nesting.keeps_if:
        return b.not_(b.binary("and", is_seen, b.not_(condition)))
    return b.binary("and", is_seen, condition)


def by_their_readers(body: Dataflow) -> Images | None:
    """None if nothing gains."""
    guards, readers = _guards(body), body.readers()
    equalities = {v for v, op in enumerate(body.ops) if _is_a_shifted_equality(body, op, readers)}
    outer = _nestings(body, guards)
    if not (outer or equalities):
        return None
    inner = {body.ops[own.inner].args[0]: own for own in outer.values()}  # by its condition
    image = list(range(len(body.input_widths)))
    needs: dict[int, set[_Guard]] = {}  # the guards without which a new value is not the old one

    def made(b: Builder, value: int, args: list[int]) -> int:
        op = body.ops[value]
        needs[value] = {
            g for arg in op.args for g in needs.get(arg, ()) if g in guards.get(value, ())
        }
        if value in outer:
            return image[outer[value].inner]
        if value in equalities:
            x, shift = (image[arg] for arg in body.ops[op.args[0]].args)
            return b.compare("eq", x, b.binary("sub", args[1], shift))
        own = inner.get(op.args[0]) if op.opcode == "select" else None
        if own and own.guard in guards.get(value, ()) and own.guard.condition < value:
            args[0] = _guarded(b, args[0], image[own.guard.condition], own)
            needs[value].add(own.guard)
        return b.copy(op, args)

    def rule(b: Builder, value: int, args: list[int]) -> int:
        image.append(made(b, value, args))
        return image[-1]

    new, images = rebuilt_with_images(body, rule)
    return Images(new, {value: own for value, own in images.items() if not needs.get(value)})
