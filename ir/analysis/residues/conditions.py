"""Takes conditions on words apart."""

from collections.abc import Mapping, Sequence

from qpipe.ir.support.bits import mask
from qpipe.ir.word import Op
from qpipe.ir.word.facts import Facts

Condition = tuple[int, bool]  # a value of one bit, and what it is
FactsOf = Sequence[Facts] | Mapping[int, Facts]


def unwrapped(ops: Sequence[Op], facts: FactsOf, value: int) -> int:
    """Without the changes of width that lose nothing."""
    while (op := ops[value]).opcode in ("zext", "slice") and not any(op.attribute):
        if facts[op.args[0]].high >> op.width:
            break
        value = op.args[0]
    return value


def _parts(ops: Sequence[Op], facts: Sequence[Facts], condition: Condition) -> list[Condition]:
    """Within `a and b`, Python's truth values are wider than a bit, though they are 0 or 1."""
    value, holds = condition
    op = ops[value]
    if op.width == 1 and op.opcode in ("not", "and" if holds else "or"):
        return [(arg, holds != (op.opcode == "not")) for arg in op.args]
    if op.opcode == "eq" and facts[op.args[1]].constant == 0 and facts[op.args[0]].high == 1:
        parts = conjuncts(ops, facts, (unwrapped(ops, facts, op.args[0]), not holds))
        return parts if all(ops[part].width == 1 for part, _ in parts) else []
    for taken in (True, False) * (op.opcode == "select"):
        chooser = op.args[0]
        arm, other = (unwrapped(ops, facts, op.args[k]) for k in (2 - taken, 1 + taken))
        known = {chooser: not taken}.get(other, facts[other].constant)
        is_negated = ops[other][:3] == ("not", 1, (chooser,))
        if (taken if is_negated else known) == (not holds) and facts[arm].high <= 1:
            return [(chooser, taken), (arm, holds)]
    return []


def conjuncts(ops: Sequence[Op], facts: Sequence[Facts], condition: Condition) -> list[Condition]:
    """Simpler conditions that all hold just if it does."""
    found, pending, seen = list[Condition](), [condition], set[Condition]()
    while pending:
        if (current := pending.pop()) not in seen:
            seen.add(current)
            parts = _parts(ops, facts, current)
            pending += parts
            found += [] if parts else [current]
    return sorted(found)


def is_a_tautology(ops: Sequence[Op], condition: Condition) -> bool:
    """By its nearest ANDs and negations alone."""
    leaves: list[int] = []

    def table(value: int, depth: int) -> int:
        op = ops[value]
        if op.opcode == "not":
            return ~table(op.args[0], depth)
        if op.opcode == "and" and depth:
            return table(op.args[0], depth - 1) & table(op.args[1], depth - 1)
        leaves.extend({value} - {*leaves})
        return sum(1 << case for case in range(16) if case >> leaves.index(value) & 1)

    return (table(condition[0], 2) ^ -condition[1]) & mask(16) == 0
