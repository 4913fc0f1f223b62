"""Finds arithmetic modulo a constant, so that the constructions for it are tried.

Where a large residue only feeds other logic, it becomes a call, which they can serve on its own.
"""

from dataclasses import dataclass

from qpipe.ir import word
from qpipe.ir.module import Dialect, Function
from qpipe.ir.support.attributes import Attribute
from qpipe.ir.word import Dataflow, Op, Routine
from qpipe.ir.word.definitions.residues import ON_RESIDUES
from qpipe.ir.word.moduli import moduli_of, modulus_of
from qpipe.ir.word.weights import WIRING, sizes
from qpipe.passes.base import Pass, PassContext
from qpipe.passes.word.inline import PREFERS_CALLS

TRIES_RESIDUES = Attribute("tries residues", default=False)

_ARITHMETIC = ON_RESIDUES | WIRING | {"add", "sub", "mul", "urem", "select", "eq", "ult", "slt"}
_FEWEST_ANDS = 1 << 15


def _residues(body: Dataflow) -> set[int]:
    """The values that are reduced, and choices between those."""
    found = set[int]()
    for value, op in enumerate(body.ops):
        arms = op.args[1:] if op.opcode == "select" else op.args * (op.opcode in ("zext", "slice"))
        is_passed_on = not any(op.attribute) and not found.isdisjoint(arms)
        if modulus_of(op, body.ops) or is_passed_on:
            found.add(value)
    return found


def _cone(body: Dataflow, root: int) -> tuple[list[int], list[int]]:
    """The arithmetic that leads to a value, and what that starts from."""
    inside, outside, pending = set[int](), set[int](), [root]
    while pending:
        value = pending.pop()
        op = body.ops[value]
        is_a_mask = op.opcode == "and" and body.ops[op.args[1]].opcode == "const"
        if not (op.opcode in _ARITHMETIC or is_a_mask):
            outside.add(value)
        elif value not in inside:
            inside.add(value)
            pending += op.args
    return sorted(inside), sorted(outside)


def _as_a_call(function: Function, members: list[int], operands: list[int]) -> Op:
    ops = function.body_as(Dataflow).ops
    renamed = {value: k for k, value in enumerate([*operands, *members])}
    own = [Op("input", ops[value].width) for value in operands]
    own += [ops[v]._replace(args=tuple(renamed[arg] for arg in ops[v].args)) for v in members]
    routine = Routine("residue", Dataflow(tuple(own), (len(own) - 1,)), function.location)
    return Op("call", own[-1].width, tuple(operands), (routine,))


def _outlined(function: Function) -> Dataflow:
    body = function.body_as(Dataflow)
    ands, residues = [size.ands for size in sizes(body)], _residues(body)
    is_all = all(v in residues or body.ops[v].opcode == "input" for v in body.outputs)
    if is_all or sum(ands) < _FEWEST_ANDS:
        return body
    ops, needed = list(body.ops), set(body.outputs)
    for value in reversed(range(len(ops))):
        if value in needed and value in residues:
            members, operands = _cone(body, value)
            if sum(ands[member] for member in members) >= _FEWEST_ANDS:
                ops[value] = _as_a_call(function, members, operands)
            else:
                residues.difference_update(members)
        needed.update(ops[value].args if value in needed else ())
    return body if (*ops,) == body.ops else word.pruned(ops, body.outputs, body.origins)


@dataclass(frozen=True, kw_only=True)
class ModOpt(Pass):
    """Find arithmetic modulo a constant, and let mod-arith compete with the later passes for it."""

    name = "mod-opt"
    consumes = Dialect.WORD
    takes_calls = True

    def run(self, function: Function, context: PassContext) -> Function:
        if not moduli_of(function.body_as(Dataflow), function.bounds):
            return function
        if (body := _outlined(function)) is not function.body:
            function = function.with_body(body).having(PREFERS_CALLS, True)
        return function.having(TRIES_RESIDUES, True)
