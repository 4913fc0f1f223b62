"""A composite circuit as procedures on qubits and integers, in no language yet."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from itertools import count, groupby
from operator import itemgetter
from typing import NamedTuple

from qpipe.ir.circuit import NONE, Gate, Kind
from qpipe.ir.composite import callees, classical_widths
from qpipe.ir.composite.flat import bits_of as measured_bits
from qpipe.ir.composite.flat import is_unitary, placed, qubits_for, rounds_of
from qpipe.ir.composite.leaves import classical_qubits, template_of
from qpipe.ir.composite.rows import ROW, row_width
from qpipe.ir.formats.structure.integers import (
    WIDTH,
    Bits,
    Calculation,
    Number,
    Step,
    Variable,
    bits_of,
    chunks,
)
from qpipe.ir.formats.structure.pieces import Piece, pieces_of
from qpipe.ir.module import Composite, Function
from qpipe.ir.support.bits import mask
from qpipe.ir.support.caching import per_object
from qpipe.ir.support.errors import CompileError


class Guarded(NamedTuple):
    """Gates that act if the condition, which is 0 or 1, is 1. None of those measures."""

    condition: Number | None
    gates: list[Gate]


class Invocation(NamedTuple):
    callee: "Procedure"
    qubits: list[int]
    arguments: list[Number]
    rounds: range | None  # of a loop, whose counter is one more argument


@dataclass(frozen=True, eq=False)
class Procedure:
    """It is given all its qubits, helpers too. It runs its steps, and then its body."""

    name: str
    qubits: int
    parameters: Sequence[Variable]
    steps: Sequence[Step]
    body: Sequence[Guarded | Invocation]
    bits: int  # that it or its callees measure into
    is_unitary: bool
    outcomes: int = 0  # the first bits, which its caller has measured and hands on

    @property
    def widths(self) -> set[int]:
        """Of the integers that its steps work on."""
        return {step.width for step in self.steps}


def _parameters(function: Function) -> tuple[list[Variable], list[Bits]]:
    """And the bits of each classical port."""
    parameters, ports, numbers = list[Variable](), list[Bits](), count()
    for width in classical_widths(function):
        ports.append([])
        for size in (min(WIDTH, width - start) for start in range(0, width, WIDTH)):
            parameters.append(Variable(f"c{next(numbers)}", mask(size)))
            ports[-1] += bits_of(parameters[-1], size)
    return parameters, ports


def _guarded(leaf: Function, ports: list[Bits], calculation: Calculation) -> list[Guarded]:
    template = template_of(leaf)
    holds = calculation.logic(template.network, [bit for port in ports for bit in port])
    gates = zip(template.conditions.tolist(), template.circuit, strict=True)
    return [
        Guarded(None if k == NONE else calculation.number([holds[k]]), [gate for _, gate in run])
        for k, run in groupby(gates, itemgetter(0))
    ]


def _cell(piece: Piece, known: dict[Hashable, Procedure]) -> Invocation:
    if (gates := piece.gates) not in known:
        bits = max(gate.bit for gate in gates) + 1
        keeps = not any(gate.kind in (Kind.MEASURE, Kind.RESET) for gate in gates)
        body = [Guarded(None, list(gates))]
        known[gates] = Procedure("cell", len(piece.qubits), (), (), body, bits, keeps)
    return Invocation(known[gates], piece.qubits, [], None)


def _procedure(function: Function, known: dict[Hashable, Procedure]) -> Procedure:
    (parameters, ports), calculation = _parameters(function), Calculation()
    body, wanted = list[Guarded | Invocation](), list[Number | None]()
    outcomes, measured = row_width(function) if function[ROW] == "repair" else 0, 0
    if isinstance(function.body, Composite):
        qubits = function.qubits - len(classical_qubits(function))
        for call, places in zip(function.body.calls, qubits_for(function), strict=True):
            if call.callee[ROW] == "measure":  # here, so that the outcomes can be handed on
                body.append(Guarded(None, list(placed(call.callee, places))))
                measured = len(places)
                continue
            values, callee = calculation.dataflow(call.values, ports), known[id(call.callee)]
            arguments = [calculation.number(part) for bits in values for part in chunks(bits)]
            rounds = rounds_of(call) if call.rounds else None
            body.append(Invocation(callee, places.tolist(), arguments, rounds))
            wanted += arguments
            outcomes = max(outcomes, callee.outcomes * (callee.outcomes > measured))
    else:
        qubits = template_of(function).circuit.qubits
        runs = _guarded(function, ports, calculation)
        pieces = pieces_of(runs[0].gates) if len(runs) == 1 and not ports else None
        body += [_cell(piece, known) for piece in pieces] if pieces else runs
        wanted += [run.condition for run in runs]
    steps, sizes = calculation.steps(wanted), (measured_bits(function), is_unitary(function))
    return Procedure(function.name, qubits, parameters, steps, body, *sizes, outcomes)


@per_object
def procedures_of(function: Function) -> list[Procedure]:
    """Each comes after those that it calls, so the function's own is the last."""
    known: dict[Hashable, Procedure] = {}
    for own in (*callees(function), function):
        if own[ROW] != "measure":
            known[id(own)] = _procedure(own, known)
    return list(known.values())


def plain_procedures_of(function: Function, language: str) -> list[Procedure]:
    """For a language in which we hand on no outcomes, and have no wider integers."""
    procedures = procedures_of(function)
    if any(own.outcomes or own.widths - {64} for own in procedures):
        message = f"{language} cannot keep the look-ups of @{function.name} as calls"
        raise CompileError(function.location, message, hint="drop --keep-calls, or write QIR")
    return procedures
