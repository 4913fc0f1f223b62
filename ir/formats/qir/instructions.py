"""The quantum instructions of a QIR program that qpipe understands."""

import math
import re
from collections.abc import Sequence
from typing import NamedTuple

from qpipe.ir.circuit import control
from qpipe.ir.formats.qir import producers
from qpipe.ir.formats.qir.pointers import Modifiers
from qpipe.ir.formats.qir.producers import CATALYST, CATALYST_QIS, CATALYST_RT, INVOKE, LABELLED
from qpipe.ir.formats.qir.program import QIS, RT, QirProgram, WrittenCall, static_id
from qpipe.ir.frontends.llvm import types
from qpipe.ir.frontends.llvm.constants import Constants
from qpipe.ir.frontends.llvm.tokens import NAME
from qpipe.ir.gates import gate_library
from qpipe.ir.gates.gate_library import GateStep
from qpipe.ir.support.errors import CompileError
from qpipe.ir.word import floats

Operand = int | str  # a static number, or the name of a value with its %

ALLOCATE = f"{RT}qubit_allocate"
RESETS = re.compile(rf"{QIS}(reset|mresetz)(__body)?")
MEASURES = re.compile(rf"{QIS}m(z|resetz)?(__body)?")
BARRIERS = re.compile(rf"{QIS}barrier\d*(__body)?")
READS = re.compile(rf"({RT}|{QIS})read_result(__body)?")
# Catalyst's results, which look at the state and leave it as it is.
OBSERVES = re.compile(rf"{CATALYST_QIS}(State|Probs|Sample|Counts|Expval|Variance|\w+Obs)")
NO_GATES = re.compile(
    "|".join(own.pattern for own in (RESETS, MEASURES, LABELLED, BARRIERS, READS, OBSERVES))
    + f"|{CATALYST_QIS}Measure"
)

_GATE = re.compile(rf"{QIS}([a-z0-9]+|phased_rx)(__body|__adj)?")
_CONTROLLED = re.compile(rf"@({QIS}([a-z0-9]+)__ctl)(?: to [^@]*\))?$")
# With it, Catalyst differentiates by each angle of each gate, so no gate may change.
_RECORDER = f"{CATALYST_RT}toggle_recorder"
_LOCAL = re.compile(rf"\s(%{NAME})$")


class QuantumInstruction(NamedTuple):
    name: str  # in the library of gates, or among those of other producers
    is_adjoint: bool
    angles: tuple[float, ...]
    qubits: tuple[Operand, ...]
    fires_on: tuple[bool, ...] = ()  # for each further control; those come first

    def steps(self, places: list[int]) -> list[GateStep]:
        own = places[len(self.fires_on) :]
        steps = [] if self.name == "id" else producers.steps_of(self.name, self.angles, own)
        controls = [
            control(q, negated=not on) for q, on in zip(places, self.fires_on, strict=False)
        ]
        steps = gate_library.controlled(steps, controls) if controls else steps
        return gate_library.inverse(steps) if self.is_adjoint else steps


def operand(argument: str) -> Operand | None:
    if local := _LOCAL.search(argument):
        return local[1]
    return static_id(argument)


def _angle(program: QirProgram, argument: str) -> float | None:
    listing, text = program.file.written, argument.split()[-1]
    if not argument.startswith("double ") or not re.fullmatch(r"[-+\w.]+", text) or text[0] in "up":
        return None
    angle = floats.decode(Constants(listing).read(listing.tokens(text), types.FloatType(64)), 64)
    return angle if math.isfinite(angle) else None


def _is_provided(program: QirProgram, function: str) -> bool:
    definition = program.file.written.functions.get(function)
    return definition is not None and not definition.body


def _count(argument: str) -> int | None:
    found = re.fullmatch(r"i64 (?:noundef )?([0-9]{1,9})", argument)
    return int(found[1]) if found else None


def _applied(
    program: QirProgram, name: str, arguments: Sequence[str], width: int
) -> QuantumInstruction | None:
    """The arguments must be the gate's angles, and then so many qubits."""
    turns = producers.shape_of(name)[0]
    angles = [a for text in arguments[:turns] if (a := _angle(program, text)) is not None]
    pointers = (text for text in arguments[turns:] if re.match(r"ptr\b|%Qubit\*|i8\*", text))
    qubits = [qubit for qubit in map(operand, pointers) if qubit is not None]
    if (len(angles), len(qubits), len(arguments)) != (turns, width, turns + width):
        return None
    return QuantumInstruction(name, False, (*angles,), (*qubits,))


def _usual(program: QirProgram, call: WrittenCall) -> QuantumInstruction | None:
    if not (found := _GATE.fullmatch(call.callee)) or not (name := producers.usual_gate(found[1])):
        return None
    gate = _applied(program, name, call.arguments, producers.shape_of(name)[1])
    return gate and gate._replace(is_adjoint=found[2] == "__adj")


def _invoked(program: QirProgram, call: WrittenCall) -> QuantumInstruction | None:
    """CUDA-Q counts angles, arrays of controls, controls and targets, and then names the gate."""
    found = _CONTROLLED.search(call.arguments[4]) if call.arguments[4:] else None
    if not found or found[2] not in producers.INVOKED or not _is_provided(program, found[1]):
        return None
    name, counts = producers.ALIASES.get(found[2], found[2]), list(map(_count, call.arguments[:4]))
    (turns, width), controls = producers.shape_of(name), counts[2]
    if controls is None or counts != [turns, 0, controls, width]:
        return None
    casts, arguments = program.pointers(call.caller).casts, []
    for text in call.arguments[5:]:
        if (local := _LOCAL.search(text)) and local[1] in casts:
            text = f"ptr {casts[local[1]]}"
        elif local and text.startswith("i8*"):  # no other gate could be given it
            return None
        arguments.append(text)
    gate = _applied(program, name, arguments, controls + width)
    return gate and gate._replace(fires_on=(True,) * controls)


def _of_catalyst(program: QirProgram, call: WrittenCall) -> QuantumInstruction | None:
    """The modifiers come last, or else before a count of the qubits."""
    name = producers.CATALYST_GATES.get(call.callee.removeprefix(CATALYST_QIS))
    if name is None or program.is_typed or _RECORDER in program.file.written.functions:
        return None
    (turns, width), arguments = producers.shape_of(name), list(call.arguments)
    if name in ("id", "multirz") and (count := _count("".join(arguments[turns + 1 : turns + 2]))):
        width, arguments = count, [*arguments[:turns], *arguments[turns + 2 :], arguments[turns]]
    if not arguments or not (gate := _applied(program, name, arguments[:-1], width)):
        return None
    if (given := operand(arguments[-1])) == 0:
        modifiers: Modifiers | None = Modifiers()
    else:
        modifiers = program.pointers(call.caller).modifiers(str(given), call.span.start)
    if modifiers is None or any(isinstance(qubit, int) for qubit in gate.qubits):
        return None
    qubits = (*modifiers.controls, *gate.qubits)
    return QuantumInstruction(name, modifiers.is_adjoint, gate.angles, qubits, modifiers.fires_on)


def gate_of(program: QirProgram, call: WrittenCall) -> QuantumInstruction | None:
    """None unless the runtime provides the gate, and its angles are constants."""
    if not producers.is_instruction(call.callee) or not _is_provided(program, call.callee):
        return None
    read = _usual if call.callee.startswith(QIS) else _of_catalyst
    if (gate := (_invoked if call.callee == INVOKE else read)(program, call)) is None:
        return None
    elements = program.pointers(call.caller).elements
    qubits = [elements.get(str(qubit), qubit) for qubit in gate.qubits]
    if len(set(qubits)) < len(qubits):
        twice = next(gate.qubits[k] for k, own in enumerate(qubits) if qubits.count(own) > 1)
        here = program.file.location_at(call.span.start)
        raise CompileError(here, f"@{call.callee} names the qubit {twice} twice")
    return gate


def has_a_meaning(function: str) -> bool:
    """Whether qpipe reads or writes calls of it as something other than an oracle."""
    found = _GATE.fullmatch(function)
    return bool(
        (found and producers.usual_gate(found[1]))
        or function.startswith((RT, CATALYST, "llvm."))
        or function == INVOKE
        or NO_GATES.fullmatch(function)
    )
