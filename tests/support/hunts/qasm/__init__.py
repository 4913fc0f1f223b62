"""OpenQASM 3 with typed expressions, scopes, loops, ranges, modifiers and conditions.

The generator gives each piece of text together with its meaning, so the judge parses no source.
Both the program and qpipe's output run on one random state, with the same outcomes.
"""

import re

import numpy as np

import qpipe
from support.findings import Finding
from support.hunts.qasm.expressions import Draw
from support.hunts.qasm.machine import Machine, UndefinedError, applied
from support.hunts.qasm.statements import program_of
from support.simulator import Program

_RUNS = 4  # of a program that measures


def run_flat(program, start, outcomes):
    """The final state and bits. A helper's outcome must be certain, and the others are given."""
    width, outcomes = start.ndim, iter(outcomes)
    state, bits = np.zeros((2,) * program.qubits, complex), {}
    at_zero = (..., *[0] * (program.qubits - width))
    state[at_zero] = start
    for name, qubits, fires_on, matrix, bit in program.steps:
        if matrix:
            if bit is None or bits.get(bit):
                controls = list(zip(qubits, fires_on, strict=False))
                state = applied(state, np.reshape(matrix, (2, 2)), qubits[-1:], controls)
            continue
        (qubit,) = qubits
        chance = np.sum(abs(state.take(1, qubit)) ** 2)
        assert qubit < width or abs(chance - round(chance)) < 1e-9, "a helper is in superposition"
        outcome = next(outcomes) if qubit < width else round(chance)
        kept = np.zeros((2, 2))
        kept[outcome * (name == "measure"), outcome] = 1
        state = applied(state, kept, [qubit])
        norm = np.linalg.norm(state)
        assert norm > 1e-6, "an outcome cannot happen"
        state, bits[bit] = state / norm, outcome
    assert next(outcomes, None) is None, "a measurement is missing"
    return state[at_zero], bits


def judge(source, output, draw):
    """Raises UndefinedError where the program has no one meaning."""
    for _ in range(_RUNS):
        machine = Machine(source.qubits, np.random.default_rng(draw.getrandbits(32)))
        start = machine.state
        wanted_bits = source.run(machine)
        state, bits = run_flat(output, start, machine.outcomes)
        assert abs(abs(np.vdot(machine.state, state)) - 1) < 1e-9, "the final state is wrong"
        found = [bits.get(k, 0) for k in range(len(wanted_bits))]
        assert found == wanted_bits, f"the bits are {found}, not {wanted_bits}"
        if not machine.outcomes:
            break


def examine(seed, folder):
    source = program_of(draw := Draw(seed))
    (path := folder / "f.qasm").write_text(source.text)
    try:
        text = qpipe.compile(path, "", emit="qasm", check="off").to_bytes().decode()
    except qpipe.CompileError as error:
        assert error.location.line or "no qubits" in error.message, "the refusal has no place"
        return Finding("refused", re.sub(r"'.*'|-?\d[\d,.e+]*", "_", error.message))
    try:
        judge(source, Program(text), draw)
    except UndefinedError as error:
        return Finding("not judged", str(error))
    return Finding("right")
