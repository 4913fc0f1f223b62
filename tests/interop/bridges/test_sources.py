"""What can be tested of the bridges without their toolkits, which the other files here need."""

import random
import tomllib
from dataclasses import replace

import numpy as np
import pytest

import qpipe
from qpipe.interop.bridges.registers import joined
from qpipe.ir.circuit import NONE, Gate, Kind
from qpipe.ir.formats.circuits.bridges import braket
from qpipe.ir.formats.circuits.bridges.walk import Step, walk
from support import bridges
from support.bridges import ORACLES, TOLERANCE, experiment
from support.outside import ROOT
from support.simulator import Program, distance
from support.stand_ins import standard_qasm, steps_of

FORMATS = "cudaq", "guppy", "braket"


def program_of(result, emit, widths):
    source = result.to_bytes(emit).decode()
    return Program(standard_qasm(source) if emit == "braket" else steps_of(source, emit, widths))


def superposition(qubits):
    amplitudes = np.random.default_rng(0).normal(size=(1 << qubits, 2)) @ [1, 1j]
    return dict(enumerate(amplitudes / np.linalg.norm(amplitudes)))


def assert_oracle(program, live, image):
    start = superposition(live)
    wanted = {image(state)[0]: image(state)[1] * value for state, value in start.items()}
    for seed in range(6):
        assert distance(program.run(start, random.Random(seed)), wanted) < 1e-9


@pytest.mark.parametrize("emit", FORMATS)
@pytest.mark.parametrize("name", ORACLES)
def test_oracles_on_a_superposition(name, emit):
    own = experiment(name)
    assert_oracle(program_of(own.result, emit, own.widths), *ORACLES[name][-2:])


@pytest.mark.parametrize("emit", FORMATS)
@pytest.mark.parametrize("name", bridges.CIRCUITS)
def test_circuits_on_a_superposition(name, emit):
    own = experiment(name)
    found, start = program_of(own.result, emit, own.widths), superposition(*own.widths)
    wanted = Program(own.result.to_bytes("qasm").decode())
    ends = [wanted.run(start, random.Random(seed)) for seed in range(24)]
    for seed in range(4):
        end = found.run(start, random.Random(seed))
        assert min(distance(end, other) for other in ends) < 1e-9


@pytest.mark.parametrize("emit", ["cudaq", "guppy"])
@pytest.mark.parametrize("pipeline", ["esop", "nisq,route=line"])
def test_wide_gates_and_routed_circuits(pipeline, emit):
    result = qpipe.compile(bridges.rare, pipeline, oracle="phase", emit="qasm")
    assert_oracle(program_of(result, emit, [4]), *ORACLES["phase"][-2:])


def test_a_routed_circuit_stays_on_its_device_for_braket():
    result = qpipe.compile(bridges.rare, "nisq,route=line", oracle="phase")
    assert (
        program_of(result, "braket", []).steps == Program(result.to_bytes("qasm2").decode()).steps
    )


@pytest.mark.parametrize("name", ["xor", "toffolis", "phase", "controlled", "in-place"])
def test_the_experiment_shows_a_lost_correction(name):
    own = experiment(name)
    places = [(r, k) for r, width in enumerate(own.widths) for k in range(width)]
    head, *gates = steps_of(own.result.to_bytes("cudaq").decode(), "cudaq", own.widths).split(
        "c;\n"
    )
    before, after = (
        "".join(f"{gate}({angle}) q[{places.index((*place,))}];\n" for gate, angle, *place in turns)
        for turns in (own.before, own.after)
    )

    def found(lines):
        program, weights = Program(f"{head}c;\n{before}{lines}{after}"), np.zeros(len(own.expected))
        for seed in range(32):
            for state, amplitude in program.run({0: 1}, random.Random(seed)).items():
                weights[state] += abs(amplitude) ** 2
        return dict(enumerate(weights))

    lost = "".join(line for line in gates[0].splitlines(True) if not line.startswith("if"))
    assert own.distance(found(gates[0])) < 1e-9 < TOLERANCE < own.distance(found(lost))


def with_gates(*gates):
    (function,) = bridges.circuit("qubit[2] q; bit[2] c; c[0] = measure q[0];").module.functions
    return replace(function, body=function.circuit.of(2, gates))


def test_a_bit_holds_its_latest_outcome():
    measure, flip = Gate(Kind.MEASURE, 0, bit=0), Gate(Kind.X, 1, bit=0)
    steps, results = walk(with_gates(flip, measure, measure, flip, Gate(Kind.RESET, 0)))
    assert results == [1, NONE]
    assert steps == [
        Step("measure", (0,), outcome=0),
        Step("reset", (0,), outcome=1),
        Step("x", (1,), condition=1),
    ]


def test_a_reset_stays_behind_a_gate_that_its_qubit_controls():
    gates = Gate(Kind.MEASURE, 0, bit=0), Gate(Kind.X, 1, [0]), Gate(Kind.RESET, 0)
    assert [step.name for step in walk(with_gates(*gates)).steps] == ["measure", "cx", "reset"]


def test_a_conditional_reset_is_refused():
    with pytest.raises(qpipe.CompileError, match="a reset that depends on a measurement"):
        walk(with_gates(Gate(Kind.MEASURE, 0, bit=0), Gate(Kind.RESET, 1, bit=0)))


def test_braket_has_one_register_of_bits_with_the_users_first():
    (function,) = experiment("xor").result.module.functions
    lines = braket.source(function, "h in_x;", "h in_h;", ["out_result"]).splitlines()
    assert lines[5:7] == ["bit[3] m;", "h in_x;"]
    assert lines[-2:] == ["h in_h;", "m[0] = measure out_result[0];"]
    with pytest.raises(qpipe.CompileError, match="there is no register 'result'"):
        braket.source(function, measure=["result"])


@pytest.mark.parametrize("emit", ["cudaq", "guppy"])
def test_names_that_are_taken(emit):
    program = program_of(bridges.awkward(), emit, [1] * 6)
    assert_oracle(program, 6, lambda state: (state ^ (state & 31 == 31) << 5, 1))


def test_registers_are_checked():
    (function,), widths = experiment("xor").result.module.functions, {"a": 2, "b": 1}
    assert joined(function, widths, {"b": [0], "a": [2, 1]}) == [2, 1, 0]
    with pytest.raises(qpipe.UsageError, match="needs 1 qubit in 'b', and got 0"):
        joined(function, widths, {"a": [0, 1]})
    with pytest.raises(qpipe.UsageError, match="the same qubit twice"):
        joined(function, widths, {"a": [0, 1], "b": [1]})


def test_each_toolkit_has_an_extra_outside_all():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    extras = project["optional-dependencies"]
    for toolkit in *FORMATS, "pennylane", "qrisp":
        assert {*extras[toolkit]}.isdisjoint([*extras["all"], *extras["dev"]])
