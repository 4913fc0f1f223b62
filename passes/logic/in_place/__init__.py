"""Lowers a logic network to an oracle that overwrites its inputs with its results."""

from collections.abc import Callable
from dataclasses import replace

from qpipe.ir import logic
from qpipe.ir.circuit import NONE
from qpipe.ir.errors import CompileError
from qpipe.ir.logic import Network
from qpipe.ir.module import Form, Function, Port
from qpipe.ir.rev import Reversible
from qpipe.passes.base import PassContext
from qpipe.passes.budgets import OverBudgetError, over_budget
from qpipe.passes.logic.in_place import collisions
from qpipe.passes.logic.tables import candidates

Lower = Callable[[Function, int | None, PassContext], Function]

_MOST_BITS = 12


def _changes(pairs: dict[int, int], width: int) -> Network:
    tables = [sum(((x ^ y) >> k & 1) << x for x, y in pairs.items()) for k in range(width)]
    return min(candidates(tables, width), key=lambda network: network.size)


def in_place(
    function: Function, budget: int | None, lower: Lower, context: PassContext, pass_name: str
) -> Function:
    """`lower` compiles an `xor` or `clean` oracle within a budget, or raises OverBudgetError."""
    network, controls = function.body_as(Network), function.form.controls
    collision = collisions.by_simulation(network, context.seed)
    if collision := collision or collisions.by_solving(network, context.deadline)[0]:
        raise collisions.refusal(function, collision)
    if (width := function.output_bits) > _MOST_BITS:
        raise CompileError(function.location, f"found no way to undo @{function.name}")
    results = logic.evaluate(network, range(1 << network.inputs))
    maps = [dict(enumerate(results)), {y: x for x, y in enumerate(results)}]
    out, bits = Reversible.builder(controls + 2 * width), 0
    for erases, pairs in enumerate(maps[:: -1 if function.form.adjoint else 1]):
        ports, form = (
            ((Port("x", width),), (Port("y", width),)),
            Form("clean", controls, erases > 0),
        )
        part = Function(function.name, *ports, _changes(pairs, width), form)
        try:
            circuit = lower(part, None if budget is None else budget - width, context).circuit
        except OverBudgetError as error:
            raise over_budget(function, budget or 0, error.fewest + width, pass_name) from None
        for kind, target, operands, bit, spare in circuit:
            out.add(kind, target, operands, bit if bit == NONE else bit + bits, spare)
        out.qubits, bits = max(out.qubits, circuit.qubits), bits + circuit.bits
        for k in range(0 if erases else width):
            out.cnot(controls + width + k, controls + k)
    return replace(function, body=out.finish(), budget=budget)
