"""Writes gates for kickmix, so that each shot ends with the exact phase.

The gates are right up to a phase that may depend on the outcomes of measurements. So they are run
on one start whose phase is known, and NEG makes up the difference.
"""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from fractions import Fraction
from itertools import chain

from qpipe.ir.analysis.signs import known_angle, known_sign
from qpipe.ir.chain import chain_of
from qpipe.ir.circuit import NONE
from qpipe.ir.composite.flat import is_unitary, visits_of
from qpipe.ir.formats.base import distinct, only_function, plain
from qpipe.ir.formats.circuits.kmx.composite import CompositeShot
from qpipe.ir.formats.circuits.kmx.instructions import (
    GRID,
    HIDES_ITS_PHASE,
    Instruction,
    exponent_of,
    instructions_of,
)
from qpipe.ir.formats.circuits.streaming import repeated, require_streamable
from qpipe.ir.formats.source import encode
from qpipe.ir.gates.encoding import ENCODING, PHASE
from qpipe.ir.module import Composite, Function, Module
from qpipe.ir.support.errors import CompileError, UnsupportedError

_HIDES_ITS_STARTS = "was read as gates that do not show which starts they accept"
_ESCAPES = str.maketrans({"\\": "\\B", '"': "\\Q", "#": "\\P", "\n": "\\n", "\r": "\\r"})


class _Shot:
    """One run. Its phase is pi times `exponent`, and pi more for each set bit among `negating`."""

    def __init__(self, start: int) -> None:
        self._ones = {k for k, digit in enumerate(reversed(f"{start:b}")) if digit == "1"}
        self.exponent, self.negating = Fraction(0), set[int]()
        self.is_followed = True  # until an outcome changes a qubit

    def run(self, instruction: Instruction) -> None:
        name, qubits, bit, exponent = instruction
        fires = self._ones.issuperset(qubits[:-1] if name == "X" else qubits)
        if name in ("HMR", "R"):
            self._ones.discard(qubits[0])
        if not fires:
            return
        if bit == NONE and name == "X":
            self._ones ^= {qubits[-1]}
        elif bit == NONE:
            self.exponent += 1 if name == "Z" else exponent
        elif name == "X":
            self.is_followed = False
        else:
            self.negating ^= {bit}


def _wanted(function: Function) -> tuple[int, Fraction | None]:
    """A start, and the exponent of its phase where that is known."""
    if function.form.oracle == "angle" and not function.form.controls:
        start, angle = known_angle(function)
        return start, None if angle is None else exponent_of(angle)
    if function.form.oracle != "none" and not function[ENCODING]:
        form = function.form
        needs_a_result = not form.controls and (form.adjoint or form.oracle == "phase")
        if (
            isinstance(function.body, Composite)
            and needs_a_result
            and not chain_of(function).dataflow
        ):
            raise UnsupportedError(_HIDES_ITS_STARTS)
        if known := known_sign(function):
            return known[0], Fraction(known[1] < 0)
        if function.form.oracle != "phase" and not is_unitary(function):
            raise UnsupportedError(_HIDES_ITS_STARTS)
        return 0, None
    source, shot = chain_of(function).source, _Shot(0)
    if function.form.oracle == "none" and (left_out := source[PHASE]) is not None:
        with suppress(UnsupportedError):
            for _, instruction in instructions_of(source.circuit):
                shot.run(instruction)
            return 0, shot.exponent + exponent_of(left_out)
    return 0, None


def _correction(missing: Fraction, rotations: int) -> list[Instruction]:
    """Each rotation may be off by a step of the grid."""
    missing %= 2
    if abs(missing - round(missing)) * GRID > rotations + 1:
        return [Instruction("Z_POW", (0,), exponent=missing), Instruction("X", (0,))] * 2
    return [Instruction("NEG", ())] * (round(missing) == 1)


def _with_exact_phase(function: Function) -> Iterator[Instruction]:
    start, wanted = _wanted(function)
    shot, left_out = _Shot(start), Fraction(0)
    for _, instruction in instructions_of(function.circuit):
        if instruction.name == "HMR" and instruction.bit in shot.negating and shot.is_followed:
            shot.negating.remove(instruction.bit)
            yield Instruction("NEG", (), instruction.bit)
        if instruction.qubits:
            shot.run(instruction)
            yield instruction
        else:
            left_out += instruction.exponent
    if shot.is_followed:
        yield from (Instruction("NEG", (), bit) for bit in sorted(shot.negating))
    elif function.form.oracle != "none":
        raise UnsupportedError(HIDES_ITS_PHASE)
    missing = left_out if wanted is None else wanted - shot.exponent
    yield from _correction(missing, len(function.circuit.angles))


def _joined(instructions: Iterable[Instruction]) -> bytes:
    return "".join(map(Instruction.line, instructions)).encode()


def _streamed(function: Function) -> Iterator[bytes]:
    require_streamable(function)
    start, wanted = _wanted(function)
    shot = CompositeShot(function, start)

    def pieces() -> Iterator[bytes]:
        names = [f"q{qubit}" for qubit in range(function.qubits)]
        yield from repeated(map(shot.run, visits_of(function)), shot.spelling, names)
        yield _joined(Instruction("NEG", (), bit) for bit in shot.negating)
        missing = shot.left_out if wanted is None else wanted - shot.exponent
        yield _joined(_correction(missing, shot.rotations))

    return pieces()


def _registers(function: Function) -> Iterator[str]:
    registers = function.disjoint_registers()
    names = distinct(plain(r.port.name.translate(_ESCAPES), "[^ -~]") for r in registers)
    for number, (register, name) in enumerate(zip(registers, names, strict=True)):
        if (function.form.oracle, name, register) != ("none", "helpers", registers[-1]) or not (
            function.qubits_at_zero.issuperset(register.qubits)
        ):
            yield from (f"APPEND_TO_REGISTER q{qubit} r{number}\n" for qubit in register.qubits)
            yield f'REGISTER r{number} "{name}"\n'


def stream(module: Module) -> Iterator[bytes]:
    function = only_function(module, "kmx")
    try:
        is_flat = not isinstance(function.body, Composite)
        gates = [_joined(_with_exact_phase(function))] if is_flat else _streamed(function)
    except UnsupportedError as error:
        message = f"@{function.name} {error}, and kmx cannot hold that"
        hint = "compile it from its source with -p min-ccz, or write OpenQASM"
        raise CompileError(function.location, message, hint=hint) from None
    # A file has only the qubits up to the last that it names.
    names_last = (last := function.qubits - 1) in function.qubits_at_zero and function.helpers
    end = _joined([Instruction("R", (last,))] if names_last else [])
    return chain([encode("".join(_registers(function)))], gates, [end])
