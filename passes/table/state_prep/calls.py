"""Gives the steps of a state that look-ups prepare their gates."""

from collections.abc import Callable
from dataclasses import replace

from qpipe.ir.analysis.preparations import PREPARATION, Alias, Choice, Levels, Spread, Step, Table
from qpipe.ir.chain import CHAIN, Chain, Link, Relation
from qpipe.ir.composite import composed
from qpipe.ir.logic import TRUE
from qpipe.ir.module import Call, Dialect, Function, Port
from qpipe.ir.word.blasting import Bits, inverted
from qpipe.ir.word.builder import Builder
from qpipe.passes.word.acting.uses import use_of
from qpipe.passes.word.arith.adders import write_carry
from qpipe.passes.word.arith.switches import swap_if, while_all
from qpipe.passes.word.arith.tape import Tape
from qpipe.passes.word.building import Cell, Library, source_of
from qpipe.passes.word.stored import table_leaf

Prepare = Callable[[Function], Function]  # exactly, by rotations


def _choice(library: Library, choice: Choice, controls: int, room: int) -> Function:
    def gates(tape: Tape, *ports: Bits) -> list[Bits]:
        enabling, first, second, threshold, sample, *given = ports if controls else ([], *ports)
        flag = given[0][0] if given else tape.new()
        with while_all(tape, enabling) as enabled:
            write_carry(tape, flag, sample, inverted(threshold), TRUE, enabled)
            with while_all(tape, [enabled, flag]) as swaps:
                for pair in zip(first, second, strict=True):
                    swap_if(tape, swaps, *pair)
        return [enabling, first, second, threshold, sample, [flag]]

    return Cell(library, source_of(library, "choose", choice.body(), controls), gates).within(room)


def _callee(library: Library, step: Step, room: int, prepare: Prepare) -> Function:
    action, form = step[:2]
    if isinstance(action, Spread):
        port, budget = (
            Port("value", (action.values - 1).bit_length()),
            max(min(room, form.controls), 0),
        )
        source = Function("spread", (), (port,), action.body(), form, budget, library.location)
        gates = prepare(source)
        return gates.having(CHAIN, Chain(source).then(Link(source, gates, Relation.REFINES)))
    if isinstance(action, Table):
        return table_leaf(library, action.address_bits, action.fields, room, form, *action[2:])
    if isinstance(action, Choice):
        leaf = _choice(library, action, form.controls, room)
        return library.adjoint(leaf) if form.adjoint else leaf
    return use_of(library, form, [action.port], [list(action.bits)], room)[0]


def with_calls(
    function: Function, tables: Alias | Levels, library: Library, budget: int, prepare: Prepare
) -> Function:
    """The function has the ports of the state. It takes more than the budget if it must."""
    callees, calls, no_values = dict[object, Function](), [], Builder([]).finish([])
    for step in tables.steps(function.form):
        if (key := (step.action, step.form, step.scratch)) not in callees:
            room = max(budget + function.port_qubits - step.scratch, 0)
            callees[key] = _callee(library, step, room, prepare)
        calls.append(
            Call(callees[key], (*step.qubits,), step.scratch, no_values, None, function.location)
        )
    return replace(composed(function, Dialect.REV, calls), budget=None).having(PREPARATION, tables)
