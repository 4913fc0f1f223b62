"""Ways to run a function or a circuit that share no code with qpipe."""

import ctypes
import json
import re
import subprocess
import sys
from unittest.mock import patch

import llvmlite.binding as llvm
import numpy as np
import openqasm3.parser
import qirrunner
from antlr4 import PredictionMode
from qiskit import qasm2, qasm3
from qiskit.quantum_info import Statevector

from support.outside import reference


class Native:
    """LLVM IR, compiled for this machine."""

    def __init__(self, text):
        llvm.initialize_native_target()
        llvm.initialize_native_asmprinter()
        machine = llvm.Target.from_default_triple().create_target_machine()
        module = llvm.parse_assembly(text)
        module.data_layout = str(machine.target_data)
        self._engine = llvm.create_mcjit_compiler(module, machine)
        self._engine.finalize_object()

    def function(self, name, *parameters, result=ctypes.c_uint64):
        address = self._engine.get_function_address(name)
        assert address
        function = ctypes.CFUNCTYPE(result, *parameters)(address)
        function.owner = self  # keeps the code alive
        return function


def run_qir(program, shots=1, seed=1):
    """For each shot, the values that the program records."""
    handler = qirrunner.OutputHandler()
    data = program if isinstance(program, bytes) else program.encode()
    qirrunner.run_bytes(data, shots=shots, rng_seed=seed, output_fn=handler.handle)
    runs = []
    for fields in (line.split("\t") for line in handler.get_output().splitlines()):
        if fields[0] == "START":
            runs.append([])
        elif fields[:2] in (["OUTPUT", "RESULT"], ["OUTPUT", "BOOL"], ["OUTPUT", "INT"]):
            runs[-1].append(int({"true": 1, "false": 0}.get(fields[2], fields[2])))
    return runs


def started(program, start):
    """A whole program, with X gates before its oracle."""
    pointer = "%Qubit*" if "%Qubit*" in program else "ptr"
    name = "@__quantum__qis__x__body"
    flips = "".join(
        f"call void {name}({pointer} inttoptr (i64 {k} to {pointer}))\n"
        for k in range(start.bit_length())
        if start >> k & 1
    )
    declaration = "" if name in program else f"declare void {name}({pointer})\n"
    return re.sub(r"(?m)^body:.*\n", lambda label: label[0] + flips, program) + declaration


class _QuickParser(openqasm3.parser.qasm3Parser):
    """It accepts nothing that the usual mode refuses, and does not read far ahead at each `if`."""

    def __init__(self, tokens):
        super().__init__(tokens)
        self._interp.predictionMode = PredictionMode.SLL


def load_qasm(text):
    text = text.decode() if isinstance(text, bytes) else text
    with patch.object(openqasm3.parser, "qasm3Parser", _QuickParser):
        return qasm2.loads(text) if text.startswith("OPENQASM 2") else qasm3.loads(text)


def _evolve(circuit, state, qubits, outcomes):
    for step in circuit.data:
        where = [qubits[circuit.find_bit(qubit).index] for qubit in step.qubits]
        if step.name == "measure":
            outcome, state = _seeded(state, outcomes).measure(where)
            outcomes[step.clbits[0]] = int(outcome)
        elif step.name == "reset":
            state = _seeded(state, outcomes).reset(where)
        elif step.name == "if_else":
            if outcomes[step.clbits[0]] == step.operation.condition[1]:
                state = _evolve(step.operation.blocks[0], state, where, outcomes)
        else:
            state = state.evolve(step.operation, where)
    return state


def _seeded(state, outcomes):
    state.seed(outcomes["random"])
    return state


def assert_acts_as(qasm, mapping, rounds=3):
    """`mapping` takes basis states to a basis state and a sign. Qiskit runs a superposition."""
    circuit, random = load_qasm(qasm), np.random.default_rng(7)
    for _ in range(rounds if circuit.num_clbits else 1):
        before, after = np.zeros((2, 1 << circuit.num_qubits), dtype=complex)
        for start, (end, sign) in mapping.items():
            before[start] = np.exp(2j * np.pi * random.random()) * (1 + random.random())
            after[end] = sign * before[start]
        norm = np.linalg.norm(before)
        qubits = range(circuit.num_qubits)
        state = _evolve(circuit, Statevector(before / norm), qubits, {"random": random})
        assert abs(np.vdot(after / norm, state.data)) > 1 - 1e-9


def assert_leads(qasm, start, end):
    """From one vector to the other, up to a phase. Qubits beyond them start and end at 0."""
    circuit, random = load_qasm(qasm), np.random.default_rng(7)
    before, after = (
        np.pad(vector, (0, (1 << circuit.num_qubits) - len(vector))) / np.linalg.norm(vector)
        for vector in (start, end)
    )
    state = _evolve(circuit, Statevector(before), range(circuit.num_qubits), {"random": random})
    assert abs(np.vdot(after, state.data)) > 1 - 1e-11


def assert_oracle(qasm, table, outputs):
    inputs = len(table).bit_length() - 1
    states = ((x, y) for x in range(len(table)) for y in range(1 << outputs))
    assert_acts_as(qasm, {x | y << inputs: (x | (y ^ table[x]) << inputs, 1) for x, y in states})


def referee(path, *arguments):
    """The costs that the referee counts. It fails the test if it finds the oracle wrong."""
    command = [sys.executable, reference("referee/referee"), path, *map(str, arguments)]
    verdict = subprocess.run(command, capture_output=True, text=True, check=False)
    assert verdict.returncode == 0, verdict.stderr
    return json.loads(verdict.stdout)


def run_on_qdk(program, shots=1):
    """For each shot, the results that the program records, on qdk's own simulator."""
    from qdk import Result
    from qdk.simulation import run_qir

    text = program.decode() if isinstance(program, bytes) else program
    runs = run_qir(text, shots, seed=1, type="cpu")
    return [
        [int(r == Result.One) for r in (run if isinstance(run, list | tuple) else [run])]
        for run in runs
    ]


def validate_for_qir_qis(program):
    import qir_qis

    bitcode = qir_qis.qir_ll_to_bc(program.decode() if isinstance(program, bytes) else program)
    qir_qis.validate_qir(bitcode)
    assert qir_qis.qir_to_qis(bitcode)


def accepted_by_qir_qis(program, *, translate=True):
    import qir_qis

    try:
        bitcode = qir_qis.qir_ll_to_bc(program)
        qir_qis.validate_qir(bitcode)
        return not translate or bool(qir_qis.qir_to_qis(bitcode, opt_level=0))
    except (qir_qis.ValidationError, qir_qis.CompilerError):
        return False
    except BaseException as error:  # it panics on a global that holds floats
        if type(error).__name__ != "PanicException":
            raise
        return False


_COUNTER = """@{kind}.next = global i64 0
define ptr @new.{kind}_allocate(ptr %error) {{
  %number = load i64, ptr @{kind}.next
  %next = add i64 %number, 1
  store i64 %next, ptr @{kind}.next
  %it = inttoptr i64 %number to ptr
  ret ptr %it
}}
define void @new.{kind}_release(ptr %it) {{
  ret void
}}
define void @new.{kind}_array_allocate(i64 %count, ptr %array, ptr %error) {{
start:
  br label %loop
loop:
  %k = phi i64 [ 0, %start ], [ %next, %loop ]
  %it = call ptr @new.{kind}_allocate(ptr null)
  %place = getelementptr ptr, ptr %array, i64 %k
  store ptr %it, ptr %place
  %next = add i64 %k, 1
  %more = icmp ult i64 %next, %count
  br i1 %more, label %loop, label %done
done:
  ret void
}}
"""


def with_static_runtime(program):
    """qirrunner lacks the allocation of QIR 2, so this counts static numbers out instead."""
    for kind in "qubit", "result":
        name = rf"@__quantum__rt__({kind}_(?:array_allocate|allocate|release))\("
        if re.search(rf"__rt__{kind}_(array_allocate\(|allocate\(ptr)", program):
            program = re.sub(name, r"@new.\1(", re.sub(rf"declare \w+ {name}.*", "", program))
            program += _COUNTER.format(kind=kind)
    return program
