"""Finds the straight runs of gates in a QIR program, and makes each a circuit.

Two operands may be one qubit, unless both are static, both were allocated, or one gate has both.
The elements of an allocated array count as allocated.
So a run ends before an operand that could be another name for one that it has.
"""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from itertools import combinations

from qpipe.ir.formats.qir.instructions import (
    ALLOCATE,
    NO_GATES,
    RESETS,
    Operand,
    QuantumInstruction,
    gate_of,
    operand,
)
from qpipe.ir.formats.qir.pointers import Element
from qpipe.ir.formats.qir.producers import CATALYST_QIS, CATALYST_RT, has_native, is_instruction
from qpipe.ir.formats.qir.program import QIS, RT, QirProgram, WrittenCall
from qpipe.ir.frontends.llvm.tokens import NAME
from qpipe.ir.gates.encoding import PHASE, ZEROS
from qpipe.ir.gates.gate_library import Expansion
from qpipe.ir.host import Run
from qpipe.ir.module import Form, Function, Port
from qpipe.ir.rev import Reversible

_LEAVES_THE_BLOCK = re.compile(
    r"(?<![-\w$.%@!])(br|ret|switch|unreachable|invoke|call|indirectbr|callbr|resume)(?![-\w$.:])"
)
_ASSIGNED = re.compile(rf"(%{NAME})\s*=\s*$")
_TOUCHES_NO_QUBIT = re.compile(
    rf"{RT}(\w+_record_output|\w+_update_\w+_count|result_\w+|array_get_\w+)|"
    rf"({RT}|{QIS})read_result(__body)?|llvm\.dbg\..*|{CATALYST_RT}array_get_\w+"
)
_CLASSICAL = (RT, CATALYST_RT, "llvm.", "_mlir_")


def _needs_a_helper(call: WrittenCall, gate: QuantumInstruction) -> bool:
    """To be taken apart, in a program that can be given none."""
    return call.callee.startswith(CATALYST_QIS) and bool(gate.fires_on) and len(gate.qubits) > 3


def _surplus(instruction: QuantumInstruction, expansion: Expansion) -> int:
    """A call on two qubits is one two-qubit gate, however many its parts have."""
    if len(instruction.qubits) != 2:
        return 0
    parts = [len(gate.controls) for gate in expansion.gates]
    spared = sum(sum(parts[m.start : m.stop]) - (len(m.qubits) - 1) for m in expansion.marks)
    return max(sum(parts) - spared - 1, 0)


class _Finder:
    def __init__(self, program: QirProgram) -> None:
        self.found: list[tuple[Function, Run]] = []
        self.not_understood: dict[str, None] = {}
        self._program = program
        self._stretch: list[
            tuple[int, QuantumInstruction]
        ] = []  # gates with nothing quantum in between
        self._allocated: set[Operand] = set()
        self._names: dict[Element, Operand] = {}  # the first that each has in the stretch
        self._zeros: set[Operand] = set()  # at the start of the stretch
        self._counts: dict[str, int] = defaultdict(int)

    def _kind(self, qubit: Operand) -> object:
        """Different operands of one kind are different qubits."""
        return int if isinstance(qubit, int) else str if qubit in self._allocated else qubit

    def _runs(self) -> Iterator[list[tuple[int, QuantumInstruction]]]:
        wide = {gate.qubits for _, gate in self._stretch if len(gate.qubits) > 1}
        apart = {frozenset(pair) for qubits in wide for pair in combinations(qubits, 2)}
        run: list[tuple[int, QuantumInstruction]] = []
        held: dict[object, set[Operand]] = defaultdict(set)
        for entry in self._stretch:
            new = [q for q in entry[1].qubits if q not in held[self._kind(q)]]
            others = ((q, o) for q in new for k in held if k != self._kind(q) for o in held[k])
            if not all(frozenset(pair) in apart for pair in others):
                yield run
                run, held = [], defaultdict(set)
            run.append(entry)
            for qubit in entry[1].qubits:
                held[self._kind(qubit)].add(qubit)
        yield from [run] * bool(run)

    def _forget(self, qubits: set[Operand]) -> None:
        """These may no longer be |0>, and neither may anything that could be one of them."""
        kinds = set(map(self._kind, qubits))
        self._zeros = {q for q in self._zeros - qubits if kinds <= {self._kind(q)}}

    def _add(self, run: list[tuple[int, QuantumInstruction]]) -> None:
        used = dict.fromkeys(qubit for _, gate in run for qubit in gate.qubits)
        if not used:  # only global phases
            return
        qubits = sorted(used, key=lambda qubit: qubit if isinstance(qubit, int) else -1)
        places, out = {qubit: k for k, qubit in enumerate(qubits)}, Reversible.builder(len(qubits))

        @cache
        def expansion(instruction: QuantumInstruction) -> Expansion:
            found = Expansion(instruction.steps([places[q] for q in instruction.qubits]))
            declared = self._program.file.written.functions  # only those can be called again
            found.marks = [
                mark for mark in found.marks if not mark.negated and has_native(declared, mark.name)
            ]
            return found

        for _, instruction in run:
            expansion(instruction).add_to(out)
        first = self._program.calls[run[0][0]]
        self._counts[first.caller] += 1
        name = f"{first.caller}.run{self._counts[first.caller]}"
        ports = tuple(Port(qubit if isinstance(qubit, str) else f"q{qubit}") for qubit in qubits)
        zeros = tuple(k for k, qubit in enumerate(qubits) if qubit in self._zeros)
        here = self._program.file.location_at(first.span.start)
        circuit = out.finish()
        function = Function(name, ports, (), circuit, Form("none"), location=here).having(
            PHASE, None
        )
        function = function.having(ZEROS, zeros)
        if first.callee.startswith(CATALYST_QIS):  # whose results cover all of its qubits
            function = replace(function, budget=0)
        surplus = sum(_surplus(own, expansion(own)) for _, own in run)
        numbers = tuple(k for k, _ in run)
        self.found.append((function, Run(name, numbers, tuple(qubits), circuit, surplus)))
        self._forget(set(qubits))

    def _end_stretch(self) -> None:
        for run in self._runs():
            self._add(run)
        self._stretch, self._names = [], {}

    def _with_one_name_each(self, gate: QuantumInstruction, caller: str) -> QuantumInstruction:
        """An element of an array may be loaded many times."""
        if not (elements := self._program.pointers(caller).elements):
            return gate
        qubits = [
            self._names.setdefault(elements[q], q) if isinstance(q, str) and q in elements else q
            for q in gate.qubits
        ]
        self._allocated.update(qubit for qubit in qubits if qubit in elements)
        return gate._replace(qubits=(*qubits,))

    def _could_be_a_gate(self, call: WrittenCall) -> bool:
        if self._is_defined(call) or NO_GATES.fullmatch(call.callee):
            return False
        has_pointer = any(re.match(r"ptr\b|\S+\*", argument) for argument in call.arguments)
        return is_instruction(call.callee) or (
            has_pointer and not call.callee.startswith(_CLASSICAL)
        )

    def _other(self, call: WrittenCall, before: str) -> None:
        if call.callee == ALLOCATE and (assigned := _ASSIGNED.search(before)):
            self._allocated.add(assigned[1])
            self._zeros.add(assigned[1])
        elif not _TOUCHES_NO_QUBIT.fullmatch(call.callee):
            self._end_stretch()
            is_reset = RESETS.fullmatch(call.callee) and not self._is_defined(call)
            qubit = operand(call.arguments[0]) if is_reset and call.arguments else None
            # An element could be changed under another name.
            if qubit is None or qubit in self._program.pointers(call.caller).elements:
                self._zeros.clear()
            else:
                self._zeros.add(qubit)
            if self._could_be_a_gate(call):
                self.not_understood[call.callee] = None

    def _is_defined(self, call: WrittenCall) -> bool:
        definition = self._program.file.written.functions.get(call.callee)
        return not definition or definition.body is not None

    def scan(self) -> None:
        listing, position, caller = self._program.file.written, 0, ""
        known: dict[tuple[str, ...], QuantumInstruction | None] = {}
        for number, call in enumerate(self._program.calls):
            gap = slice(position, call.span.start)
            if call.caller != caller or _LEAVES_THE_BLOCK.search(listing.code[gap]):
                self._end_stretch()
                self._zeros.clear()
            if call.caller != caller:
                self._allocated.clear()
            position, caller = call.span.stop, call.caller
            key = caller, call.callee, *call.arguments
            if key not in known or call.callee.startswith(CATALYST_QIS):  # those read memory
                known[key] = gate_of(self._program, call)
            if (gate := known[key]) and not _needs_a_helper(call, gate):
                self._stretch.append((number, self._with_one_name_each(gate, caller)))
            else:
                self._other(call, listing.bare(slice(max(gap.start, gap.stop - 400), gap.stop)))
        self._end_stretch()


def runs_of(program: QirProgram) -> tuple[list[tuple[Function, Run]], list[str]]:
    """Also gives the functions whose calls could be gates, and are in no run."""
    finder = _Finder(program)
    finder.scan()
    return finder.found, list(finder.not_understood)
