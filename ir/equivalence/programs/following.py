"""The calls of a composite circuit in order, looking through each callee that has no meaning."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from qpipe.ir.composite import own_qubits
from qpipe.ir.composite.leaves import classical_qubits
from qpipe.ir.equivalence.programs.calls import meaning_of, require
from qpipe.ir.module import Composite, Function
from qpipe.ir.support.caching import per_object
from qpipe.ir.support.deadlines import heed
from qpipe.ir.support.limits import STEPS
from qpipe.ir.word.builder import Builder


class Use(NamedTuple):
    callee: Function
    qubits: list[int]  # of the whole, for its ports that are not classical
    helpers: list[int]
    values: list[int]  # in the builder, for its classical ports


def _is_only_a_name(callee: Function) -> bool:
    return isinstance(callee.body, Composite) and meaning_of(callee) is None


@per_object
def _count(function: Function) -> int:
    callees = (call.callee for call in function.body_as(Composite).calls)
    return sum(_count(callee) + 1 if _is_only_a_name(callee) else 1 for callee in callees)


@per_object
def _slots(function: Function) -> list[int]:
    """Where each qubit is among those that are not classical."""
    classical, slots, slot = set(classical_qubits(function)), [], 0
    for qubit in range(function.qubits):
        slots.append(slot)
        slot += qubit not in classical
    return slots


def _within(
    function: Function, builder: Builder, places: Sequence[int], values: Sequence[int], step: int
) -> Iterator[Use]:
    slots = _slots(function)
    for call in function.body_as(Composite).calls[::step]:
        heed()
        callee = call.callee
        require(call.rounds is None and not callee.form.controls, "a call is a loop, or controlled")
        qubits = [places[slots[qubit]] for qubit in call.qubits]
        first = call.scratch - len(classical_qubits(function))
        helpers = list(places[first : first + own_qubits(callee)])
        given = builder.inline(call.values, values)
        if _is_only_a_name(callee):
            yield from _within(callee, builder, qubits + helpers, given, step)
        else:
            yield Use(callee, qubits, helpers, given)


def uses_of(
    function: Function, builder: Builder, values: Sequence[int], *, backwards: bool = False
) -> Iterator[Use]:
    """`values` are those of its classical ports, which have no qubits here."""
    require(_count(function) <= STEPS.most, "there are too many calls to follow")
    places = range(function.qubits - len(classical_qubits(function)))
    return _within(function, builder, places, values, -1 if backwards else 1)
