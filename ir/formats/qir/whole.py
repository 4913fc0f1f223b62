"""Reads a QIR function as one circuit: gates, measurements, and branches that hold only gates."""

import re
from typing import NamedTuple

from qpipe.ir.circuit import Kind
from qpipe.ir.formats.qir.instructions import (
    ALLOCATE,
    BARRIERS,
    MEASURES,
    OBSERVES,
    READS,
    RESETS,
    Operand,
    gate_of,
    operand,
)
from qpipe.ir.formats.qir.producers import CATALYST_RT, CATALYST_START, LABELLED, is_instruction
from qpipe.ir.formats.qir.program import RT, QirProgram, WrittenCall
from qpipe.ir.frontends.llvm import types
from qpipe.ir.frontends.llvm.runtime import is_bookkeeping
from qpipe.ir.frontends.llvm.tokens import NAME, unquote
from qpipe.ir.gates.conditions import ALWAYS, Condition
from qpipe.ir.gates.encoding import PHASE, ZEROS
from qpipe.ir.gates.gate_library import Expansion, barrier
from qpipe.ir.host import Run
from qpipe.ir.module import Form, Function, Port
from qpipe.ir.rev import Reversible
from qpipe.ir.support.errors import CompileError, UnsupportedError
from qpipe.ir.support.limits import PORT_BITS

_CALL = re.compile(rf"(?:(%{NAME}) = )?(?:\w+ )?call [^@]*@{NAME}\(")
_BRANCH = re.compile(rf"br (?:i1 (\S+), label %({NAME}), )?label %({NAME})")
_NEGATION = re.compile(rf"(%{NAME}) = (?:icmp eq i1 (\S+), false|xor i1 (\S+), true)")
_LEAVES_QUBITS_ALONE = re.compile(
    rf"{RT}(\w+_record_output|result_(allocate|release)|message|(tuple|array|string|bigint)_\w+"
    r"|qubit_(allocate|release)_array|(qubit|result)_array_(allocate|release))|llvm\.(?!trap).*"
    rf"|{CATALYST_RT}(array_get_\w+|qubit_(allocate|release)_array)"
    r"|_mlir_memref_to_llvm_(alloc|free)"
)


class _Test(NamedTuple):
    bit: int
    wanted: bool
    measured: int  # how often the bit had been measured when it was read


class _Line(NamedTuple):
    text: str
    call: WrittenCall | None


def _blocks(program: QirProgram, name: str) -> dict[str, list[_Line]]:
    calls = (c for c in program.calls if c.caller == name and not c.callee.startswith("llvm.dbg."))
    return {
        label: [_Line(text, next(calls) if _CALL.match(text) else None) for text in lines]
        for label, lines in program.file.normal.blocks(name).items()
    }


def _is_quantum(call: WrittenCall) -> bool:
    return is_instruction(call.callee) and not READS.fullmatch(call.callee)


class _CircuitReader:
    def __init__(self, program: QirProgram, name: str) -> None:
        self._program, self._blocks = program, _blocks(program, name)
        is_entry = name in program.entry_points or name in program.outline.callers.get(
            CATALYST_START, ()
        )
        parameters = [] if is_entry else program.file.normal.signature(name).parameters
        if any(not isinstance(parameter.type, types.Pointer) for parameter in parameters):
            raise UnsupportedError("it takes other things than qubits")
        self.ports = [Port(parameter.name) for parameter in parameters]
        self.static_qubits, self.static_bits = (
            0 if parameters else program.count(resource) for resource in ("qubits", "results")
        )
        if max(self.static_qubits, self.static_bits) > PORT_BITS.most:
            raise UnsupportedError(
                f"it has more than the limit of {PORT_BITS.most:,} qubits or results",
                PORT_BITS.hint,
            )
        self._places = {port.name: k for k, port in enumerate(self.ports)}
        self._pointers = program.pointers(name)
        self._arrays: dict[str, int] = {}  # the first qubit of each
        self.out = Reversible.builder(len(self.ports) + self.static_qubits)
        self.phase = 0.0
        self.bits: dict[Operand, int] = {k: k for k in range(self.static_bits)}
        self._released: list[int] = []
        self._constants: dict[Operand | None, bool] = {}
        self._tests: dict[str, _Test] = {}
        self._measured: dict[int, int] = {}
        self._recorded: set[int] = set()
        self._just_measured: set[int] = set()
        self._has_gates = self._has_ended = False
        self._unused_reads: dict[str, int] = {}

    def _qubit(self, qubit: Operand | None) -> int:
        if isinstance(qubit, int) and qubit < self.static_qubits:
            return qubit
        if isinstance(qubit, str) and unquote(qubit[1:]) in self._places:
            return self._places[unquote(qubit[1:])]
        if (element := self._pointers.elements.get(str(qubit))) and element.array in self._arrays:
            return self._arrays[element.array] + element.position
        raise UnsupportedError(f"the qubit {qubit} is known only when the program runs")

    def _apply(self, call: WrittenCall, test: _Test | None) -> None:
        if OBSERVES.fullmatch(call.callee):
            self._has_ended = True
            return
        if self._has_ended:
            raise UnsupportedError(f"it calls @{call.callee} after its circuit has ended")
        if BARRIERS.fullmatch(call.callee):
            steps = [barrier(self._qubit(operand(argument)) for argument in call.arguments)]
        elif gate := gate_of(self._program, call):
            places = list(map(self._qubit, gate.qubits))
            self._just_measured.difference_update(places)
            steps = gate.steps(places)
        else:
            raise UnsupportedError(f"@{call.callee} is no known gate with constant angles")
        expansion = Expansion(steps, Condition(test.bit, test.wanted) if test else ALWAYS)
        self.phase += expansion.phase
        expansion.add_to(self.out)

    def _measure(self, qubit: int, result: Operand | None) -> None:
        if result is None or (isinstance(result, int) and result not in self.bits):
            raise UnsupportedError("a result is known only when the program runs")
        bit = self.bits.setdefault(result, len(self.bits))
        if bit in self._recorded or bit in self._unused_reads.values():  # so it must be kept
            self.bits[f"earlier {bit}"] = bit
            bit = self.bits[result] = len(self.bits) - 1
        self._measured[bit] = self._measured.get(bit, 0) + 1
        self.out.add(Kind.MEASURE, qubit, bit=bit)
        self._just_measured.add(qubit)

    def _reset(self, qubit: int) -> None:
        self.out.add(Kind.RESET, qubit)
        self._just_measured.discard(qubit)

    def _read(self, name: str, result: Operand | None, wanted: bool) -> None:
        if result in self.bits and (bit := self.bits[result]) in self._measured:
            self._tests[name] = _Test(bit, wanted, self._measured[bit])
            self._unused_reads[name] = bit

    def _classical(self, name: str, callee: str, operands: list[Operand | None]) -> None:
        if self._program.outline.routines[callee].blocks:
            hint = "qpipe writes QIR without calls if the pipeline ends with inline"
            raise UnsupportedError(f"it calls @{callee}", hint)
        if callee == ALLOCATE:
            # The classic runtime wants a qubit back at 0 or just measured. QIR 2 takes any.
            qubit = self._released.pop() if self._released and not operands else self.out.qubits
            self._places[unquote(name[1:])] = qubit
            self.out.qubits = max(self.out.qubits, qubit + 1)
            if qubit in self._just_measured:
                self._reset(qubit)
        elif name in self._pointers.arrays:
            self._arrays[name] = self.out.qubits
            self.out.qubits += self._pointers.arrays[name]
            if self.out.qubits > PORT_BITS.most:
                message = f"it has more than the limit of {PORT_BITS.most:,} qubits"
                raise UnsupportedError(message, PORT_BITS.hint)
        elif callee in (f"{RT}initialize", CATALYST_START):
            if self._has_gates:
                raise UnsupportedError("it initialises its qubits again")
        elif callee == f"{CATALYST_RT}device_release":
            self._has_ended = True
        elif not operands and (READS.fullmatch(callee) or callee.endswith(("release", "output"))):
            raise UnsupportedError(f"it calls @{callee} with no argument")
        elif callee == f"{RT}qubit_release":
            self._released.append(self._qubit(operands[0]))
        elif READS.fullmatch(callee):
            self._read(name, operands[0], wanted=True)
        elif callee in (f"{RT}result_get_one", f"{RT}result_get_zero"):
            self._constants[name] = callee.endswith("one")
        elif callee == f"{RT}result_equal" and len(operands) == 2:
            for result, other in (operands, operands[::-1]):
                if other in self._constants:
                    self._read(name, result, self._constants[other])
        elif callee == f"{RT}result_record_output":
            bit = None if operands[0] is None else self.bits.get(operands[0])
            self._recorded.update(self.bits.values() if bit is None else [bit])
        elif callee == f"{RT}result_array_record_output":
            self._recorded.update(self.bits.values())
        elif not (_LEAVES_QUBITS_ALONE.fullmatch(callee) or is_bookkeeping(callee)):
            raise UnsupportedError(f"it calls @{callee}")

    def _line(self, line: _Line, test: _Test | None) -> None:
        text, call = line
        if call is None:
            if (found := _NEGATION.match(text)) and (
                known := self._tests.get(found[2] or found[3])
            ):
                self._tests[found[1]] = known._replace(wanted=not known.wanted)
            if re.search(r"\b(call|invoke) ", text):
                raise UnsupportedError("it calls a function through a pointer")
            return
        name, operands = text.partition(" = ")[0], list(map(operand, call.arguments))
        measures, resets = MEASURES.fullmatch(call.callee), RESETS.fullmatch(call.callee)
        if labelled := LABELLED.fullmatch(call.callee):
            measures, operands = labelled, operands[:1]
        if test and (measures or resets or not is_instruction(call.callee)):
            raise UnsupportedError(f"it calls @{call.callee} in a branch")
        self._has_gates |= _is_quantum(call)
        if not _is_quantum(call) or self._program.outline.routines[call.callee].blocks:
            self._classical(name, call.callee, operands)
        elif operands and (measures or resets):
            if measures:
                self._measure(self._qubit(operands[0]), [*operands, name][1])
            if resets:
                self._reset(self._qubit(operands[0]))
        else:
            self._apply(call, test)

    def _block(self, label: str, test: _Test | None = None) -> re.Match[str] | None:
        """Gives its branch, or None if it returns."""
        if label not in self._blocks:
            raise UnsupportedError("it has a loop")
        *lines, last = self._blocks.pop(label)
        for line in lines:
            self._line(line, test)
        if not (branch := _BRANCH.match(last.text)) and not last.text.startswith("ret"):
            raise UnsupportedError(f"it has a '{last.text.split()[0]}'")
        return branch

    def _next(self, label: str) -> str | None:
        last = _BRANCH.match(self._blocks[label][-1].text) if label in self._blocks else None
        return unquote(last[3]) if last and not last[1] else None

    def _fork(self, condition: str, yes: str, no: str) -> str:
        """Gives the block where the two ways meet."""
        join = no if self._next(yes) == no else yes if self._next(no) == yes else self._next(yes)
        arms = [(arm, arm == yes) for arm in (yes, no) if arm != join]
        if join is None or any(self._next(arm) != join for arm, _ in arms):
            raise UnsupportedError("its branches nest, or form a loop")
        test = self._tests.get(condition)
        is_idle = not any(line.call for arm, _ in arms for line in self._blocks[arm])
        if not is_idle and (test is None or test.measured != self._measured[test.bit]):
            raise UnsupportedError("a branch depends on more than the last outcome of one result")
        for arm, is_taken in arms:
            self._block(arm, test and test._replace(wanted=test.wanted == is_taken))
        if not any(" = phi " in line.text for line in self._blocks.get(join, [])):
            self._unused_reads.pop(condition, None)
        return join

    def read(self) -> None:
        label = next(iter(self._blocks))
        while branch := self._block(label):
            condition, yes, label = branch[1], unquote(branch[2] or ""), unquote(branch[3])
            if condition and yes != label:
                label = self._fork(condition, yes, label)


def circuit_of(program: QirProgram, name: str) -> tuple[Function, Run | None]:
    """Allocated qubits become helpers. There is a Run if other gates could take its place."""
    here = program.file.location(name)
    try:
        reader = _CircuitReader(QirProgram(program.file.as_printed()), name)
        reader.read()
    except UnsupportedError as error:
        message = f"cannot read @{name} as one circuit: {error}"
        raise CompileError(here, message, hint=error.hint) from None
    except CompileError as error:
        raise CompileError(here, error.message) from None
    count, is_library = reader.out.qubits, bool(reader.ports)
    if count == 0:
        raise CompileError(here, f"@{name} has no qubits")
    inputs = (*reader.ports,) if is_library else (Port("q", count),)
    outputs = (Port("c", len(reader.bits)),) * (bool(reader.bits) and not is_library)
    zeros = () if is_library else tuple(range(reader.static_qubits, count))
    function = Function(name, inputs, outputs, reader.out.finish(), Form("none"), None, here)
    calls = tuple(k for k, c in enumerate(program.calls) if c.caller == name and _is_quantum(c))
    is_static = (count, len(reader.bits)) == (reader.static_qubits, reader.static_bits)
    run = Run(name, calls, tuple(range(count))) if calls and is_static else None
    return function.having(ZEROS, zeros).having(PHASE, reader.phase), run
