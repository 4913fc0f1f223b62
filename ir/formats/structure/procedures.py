"""A composite circuit as procedures on qubits and integers, in no language yet."""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass
from itertools import count, groupby
from operator import itemgetter
from typing import NamedTuple

from qpipe.ir.circuit import NONE, Gate, Kind
from qpipe.ir.composite import callees, classical_widths
from qpipe.ir.composite.flat import bits_of as measured_bits
from qpipe.ir.composite.flat import is_unitary, qubits_for, rounds_of
from qpipe.ir.composite.leaves import classical_qubits, template_of
from qpipe.ir.composite.rows import ROW, Action, gates_of_a_row, row_leaf, row_width
from qpipe.ir.formats.structure.integers import (
    WIDTH,
    Bits,
    Calculation,
    Number,
    Step,
    Variable,
    bits_of,
    chunks,
    width_of,
)
from qpipe.ir.formats.structure.pieces import Piece, pieces_of
from qpipe.ir.module import Composite, Function
from qpipe.ir.support.bits import mask
from qpipe.ir.support.caching import per_object
from qpipe.ir.support.errors import CompileError
from qpipe.ir.word.operations import MOST_WIDTH


class Guarded(NamedTuple):
    """Gates that act if the condition, which is 0 or 1, is 1. None of those measures."""

    condition: Number | None
    gates: list[Gate]


class Invocation(NamedTuple):
    callee: "Procedure"
    qubits: list[int]
    arguments: list[Number]
    rounds: range | None  # of a loop, whose counter is one more argument
    first_outcome: int = 0  # of those that it hands on, or the one that it gets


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
    gives_an_outcome: bool = False  # that of bit 0

    @property
    def width(self) -> int:
        """Of the widest integer that it needs."""
        numbers = (number for step in self.steps for number in step.numbers)
        return max(map(width_of, (0, *self.parameters, *numbers)))


_MEASURING = Procedure(
    "measure_away", 1, (), (), [Guarded(None, gates_of_a_row("measure", 1))], 1, False, 0, True
)


@per_object
def _chunk_of(function: Function) -> int:
    """The most bits of one parameter. Where there are residues, each is handed on whole."""
    if not isinstance(function.body, Composite):
        return WIDTH
    return MOST_WIDTH if any(port.classical and port.below for port in function.inputs) else WIDTH


def _parameters(function: Function) -> tuple[list[Variable], list[Bits]]:
    """And the bits of each classical port."""
    parameters, ports, numbers = list[Variable](), list[Bits](), count()
    chunk = _chunk_of(function)
    for width in classical_widths(function):
        ports.append([])
        for size in (min(chunk, width - start) for start in range(0, width, chunk)):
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


def _in_parts(
    action: Action, width: int, row: Sequence[Variable], known: dict[Hashable, Procedure]
) -> Iterator[Invocation]:
    """A wide row, as one for each integer."""
    for start, part in zip(range(0, width, WIDTH), row, strict=True):
        if (key := (action, size := min(WIDTH, width - start))) not in known:
            known[key] = _procedure(row_leaf(action, size), known)
        qubits = [0, *range(1 + start, 1 + start + size)] if action == "write" else [0, 1]
        yield Invocation(known[key], qubits, [part], None, start)


def _procedure(function: Function, known: dict[Hashable, Procedure]) -> Procedure:
    (parameters, ports), calculation = (
        _parameters(function),
        Calculation(is_wide=_chunk_of(function) > WIDTH),
    )
    body, wanted = list[Guarded | Invocation](), list[Number | None]()
    outcomes, measured = row_width(function) if function[ROW] == "repair" else 0, 0
    if isinstance(function.body, Composite):
        qubits = function.qubits - len(classical_qubits(function))
        for call, places in zip(function.body.calls, qubits_for(function), strict=True):
            if call.callee[ROW] == "measure":
                callee = known[id(call.callee)]
                body += (
                    Invocation(callee, [q], [], None, k) for k, q in enumerate(places.tolist())
                )
                measured = len(places)
                continue
            values, callee = calculation.dataflow(call.values, ports), known[id(call.callee)]
            parts = (part for bits in values for part in chunks(bits, _chunk_of(call.callee)))
            arguments = list(map(calculation.number, parts))
            rounds = rounds_of(call) if call.rounds else None
            body.append(Invocation(callee, places.tolist(), arguments, rounds))
            wanted += arguments
            outcomes = max(outcomes, callee.outcomes * (callee.outcomes > measured))
    elif (action := function[ROW]) and len(parameters) > 1:
        qubits = template_of(function).circuit.qubits
        body += _in_parts(action, row_width(function), parameters, known)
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
        known[id(own)] = _MEASURING if own[ROW] == "measure" else _procedure(own, known)
    return list(dict.fromkeys(known.values()))


def plain_procedures_of(function: Function, language: str) -> list[Procedure]:
    """For a language in which we hand on no outcomes, and have no wider integers."""
    procedures = procedures_of(function)
    if any(own.gives_an_outcome or own.width > 64 for own in procedures):
        message = f"{language} cannot keep the look-ups of @{function.name} as calls"
        raise CompileError(function.location, message, hint="drop --keep-calls, or write QIR")
    return procedures
