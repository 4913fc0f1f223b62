"""Which operands of a call are qubits, and which are results."""

import re
from collections.abc import Collection, Iterator
from functools import cache

from qpipe.ir.formats.qir.outline import QIS, RT, Constant, Instruction, Outline, Resource, Routine
from qpipe.ir.formats.qir.producers import CATALYST, LABELLED

Roles = tuple[Resource, ...]

_MEASURES = re.compile(rf"{QIS}m(reset)?[xyz]?(__body)?")
_READS = re.compile(
    rf"({RT}|{QIS})read_result(__body)?|{RT}(write_result|result_(equal|release|update_\w+))"
)
_RECORDS = {f"{RT}result_record_output": 0, f"{RT}result_array_record_output": 1}


def measures(routine: Routine) -> bool:
    return bool(_MEASURES.fullmatch(routine.name)) and not routine.blocks


@cache
def _roles(name: str, position: int, is_irreversible: bool) -> Roles:
    if _READS.fullmatch(name) or _RECORDS.get(name) == position:
        return ("results",)
    if name.startswith((RT, CATALYST, "llvm.")) or (position and LABELLED.fullmatch(name)):
        return ()
    if _MEASURES.fullmatch(name):
        return ("results",) if position else ("qubits",)
    if name.startswith(QIS) and not (is_irreversible and position):
        return ("qubits",)
    return "qubits", "results"


def roles_of(callee: Routine | None, position: int, operations: Collection[str] = ()) -> Roles:
    """What a pointer there may be. A function with a body only passes it on, unless it is filled.

    The callee is None for a call through a pointer.
    """
    if callee is None:
        return "qubits", "results"
    if callee.name in operations:
        return ("qubits",)
    if callee.blocks:
        return ()
    return _roles(callee.name, position, "irreversible" in callee.attributes)


def static_ids(outline: Outline, call: Instruction) -> Iterator[tuple[Resource, int]]:
    """Those that the call names itself. A pointer that could be either counts as a qubit."""
    for position, operand in enumerate(call.operands):
        if isinstance(operand, Constant) and operand[:2] == ("bits", "ptr"):
            for resource in roles_of(outline.routines.get(call.callee), position)[:1]:
                yield resource, operand.value


def named_counts(outline: Outline) -> dict[Resource, int]:
    """One more than the largest numbers that calls name."""
    counts: dict[Resource, int] = {"qubits": 0, "results": 0}
    for routine in outline.routines.values():
        for call in (own for own in routine.distinct if own.callee):
            for resource, number in static_ids(outline, call):
                counts[resource] = max(counts[resource], number + 1)
    return counts
