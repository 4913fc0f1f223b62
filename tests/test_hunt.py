"""A few seeds of scripts/hunt.py, the judge that it uses, and the faults that it has found."""

import json
import random
import re
from collections import Counter
from itertools import product

import numpy as np
import pytest
from qiskit.quantum_info import Statevector

import qpipe
from support import problems
from support.cases import PLAIN, TOOLKITS, Case
from support.flat_qir import Transcript, random_host, random_program
from support.hosts import host
from support.hunt import examine, judge
from support.judges import load_qasm, run_qir
from support.kinds import KINDS, kind_of
from support.meanings import Written
from support.random_pipelines import random_pipeline, registered
from support.simulator import Program, distance

HEAD = 'OPENQASM 3.0;\ninclude "stdgates.inc";\nqubit[3] q;\nbit[1] c;\n'


def test_random_compiles_are_right(tmp_path):
    right = 0
    for seed in range(300000, 300030):
        print("seed", seed)
        right += KINDS[kind_of(seed)].examine(seed, tmp_path).status == "right"
    assert right > 19


@pytest.mark.parametrize("kind", KINDS)
def test_each_kind_gives_a_compile_that_is_judged(kind, tmp_path):
    assert any(KINDS[kind].examine(seed, tmp_path).status == "right" for seed in range(8))


def test_random_pipelines_hold_every_pass_and_every_option():
    draw = random.Random(0)
    steps = {s for _ in range(6000) for s in random_pipeline(draw, draw.choice(["cfg", "table"]))}
    for kind in registered():
        own = " ".join(step for step in steps if step.split("{")[0] == kind.name)
        assert own, kind.name
        assert [o.key for o in kind.options() if f"{o.key}=" not in own] in ([], ["low", "high"])


def test_the_simulator_agrees_with_qiskit():
    texts = [problems.gates(random.Random(seed)).text for seed in range(14)]
    texts.append(HEAD + "h q[0];\nnegctrl @ inv @ sx q[0], q[2];\nsdg q[2];\n")
    texts = [text for text in texts if "measure" not in text]
    assert len(texts) > 8
    for text in texts:
        program = Program(text)
        start = np.random.default_rng(0).normal(size=2 << program.qubits).view(complex)
        expected = Statevector(start).evolve(load_qasm(text)).data
        found = program.run(dict(enumerate(start.tolist())), None)
        assert distance(found, dict(enumerate(expected.tolist()))) < 1e-9, text


def test_the_simulator_measures_resets_and_follows_conditions():
    gates = "ry(1) q[0];\ncx q[0], q[1];\nc[0] = measure q[0];\nreset q[0];\nif (c[0]) x q[2];\n"
    program, draw = Program(HEAD + gates), random.Random(0)
    ends = [tuple(program.run({1 << 70: 1}, draw)) for _ in range(400)]
    assert set(ends) == {(1 << 70,), (1 << 70 | 6,)}
    assert ends.count((1 << 70 | 6,)) / 400 == pytest.approx(np.sin(0.5) ** 2, abs=0.06)
    assert program.run({0: 1}, draw, forced=[1]) == {6: pytest.approx(np.sin(0.5))}


def test_the_transcript_of_a_program_agrees_with_qirrunner():
    names, shots, compared = ["h", "t", "s__adj", "y", "cx", "ccx", "swap", "ry", "rz"], 2000, 0
    for seed in range(12):
        text, results = random_program(draw := random.Random(seed), 3, names)
        if not results:
            continue
        program, counts = Program(Transcript(text).qasm), Counter(map(tuple, run_qir(text, shots)))
        for outcomes in product((0, 1), repeat=results):
            chance = sum(abs(a) ** 2 for a in program.run({0: 1}, draw, outcomes).values())
            assert counts[outcomes] / shots == pytest.approx(chance, abs=0.04), text
        compared += 1
    assert compared > 2


def test_the_judge_sees_a_fault_in_how_a_host_is_filled(tmp_path):
    problem, host = problems.listed([0, 0, 0, 1], 1), random_host(random.Random(3), 3)
    options = PLAIN | {"emit": "ll", "function": None}
    result = (case := Case("host", problem, "default", options, host=host)).compile(tmp_path)
    judge(case, result)
    with pytest.raises(AssertionError, match="the state is off"):
        judge(case._replace(host=host._replace(places=host.places[::-1])), result)


@pytest.mark.parametrize("output", ["qs", "qc", "real", *TOOLKITS])
def test_the_judge_tells_two_functions_apart_in_each_output(output, tmp_path):
    options = PLAIN | {"emit": TOOLKITS.get(output, output), "unitary": True, "function": None}
    problem, toolkit = problems.listed([0, 1, 0, 0], 1), output * (output in TOOLKITS)
    result = (case := Case(output, problem, "esop", options, written_as=toolkit)).compile(tmp_path)
    judge(case, result)
    with pytest.raises(AssertionError, match="the state is off"):
        judge(case._replace(problem=problems.listed([0, 0, 1, 0], 1)), result)


@pytest.mark.parametrize("toolkit", ["qiskit", "cirq", "pytket"])
def test_the_judge_sees_a_global_phase_in_a_toolkit(toolkit, tmp_path):
    options = PLAIN | {"emit": TOOLKITS[toolkit], "oracle": "phase", "unitary": True}
    case = Case(toolkit, problems.listed([1, 0, 1, 1], 1), "esop", options, written_as=toolkit)
    judge(case, result := case.compile(tmp_path))
    with pytest.raises(AssertionError, match="the state is off"):
        judge(case._replace(problem=problems.listed([0, 1, 0, 0], 1)), result)


@pytest.mark.parametrize(
    "later", ["tbs", "embed,lower-table", "qrom{encoding=angle}", "state-prep"]
)
def test_a_minimum_is_not_claimed_for_another_function(later):
    report = qpipe.compile("tt:0x8", f"exact,{later}").report
    assert report["functions"][0]["minimum"] is None


def test_a_budget_holds_though_repeat_drops_the_round_that_set_it():
    result = qpipe.compile("expr:a & b & c ^ d", "esop,repeat(t-depth=0),clifford-t")
    assert result.costs.helpers == 0


@pytest.mark.parametrize("first", ["route", "rotations=0.1"])
def test_a_budget_counts_the_helpers_of_routed_and_inexact_gates(first, file):
    source = file(
        "f.qasm", HEAD.replace("[3]", "[5]") + "ctrl(3) @ x q[0], q[1], q[2], q[3];\nrz(1e-3) q[4];"
    )
    with pytest.raises(qpipe.CompileError, match="within 0 helpers"):
        qpipe.compile(source, f"decompose,{first},t-depth=0")


@pytest.mark.parametrize("encoding", ["angle", "dense", "improved"])
def test_a_saved_angle_qrom_can_still_be_decoded(encoding, file):
    table = file("f.csv", "address,data\n0,0.001\n1,0.003\n2,0\n3,0.0075\n")
    first = qpipe.compile(table, f"qrom{{encoding={encoding}}}", emit="qp")
    again = qpipe.compile(file("f.qp", first.to_bytes()), "cx-basis")
    assert again.report["functions"][0]["encoding"] == first.report["functions"][0]["encoding"]
    with pytest.raises(qpipe.CompileError, match="each angle needs"):
        qpipe.read(file("g.qp", re.sub(rb'", \(.*?\)', b'", ()', first.to_bytes())))


def test_a_budget_that_comes_too_late_is_named_as_it_was_typed(cli, file):
    outcome = cli(file("f.qasm", HEAD + "t q[0];\n"), "-p", "min-t=4")
    assert outcome.status == 1
    assert "keeps the budget of min-t=4" in outcome.err


@pytest.mark.parametrize("later", ["tbs", "xag-opt,tbs{method=columns}", "embed=hamming,tbs"])
def test_a_pass_may_choose_the_garbage_of_a_network_anew(later, tmp_path):
    problem = problems.listed([int(bit) for bit in "00100001111000111101100111110110"], 1)
    case = Case("garbage", problem, f"embed,lower-table,{later}", PLAIN)
    assert examine(case, tmp_path).status == "right"


@pytest.mark.parametrize("encoding", ["angle", "dense", "improved"])
def test_angles_of_an_approximation_are_held_to_its_bound(encoding, tmp_path):
    problem = problems.real_function(random.Random(1))
    pipeline = f"{problem.prefix},lower-logic,qrom{{encoding={encoding}}}"
    case = Case("angles", problem, pipeline, PLAIN | {"function": "f"})
    result = case.compile(tmp_path)
    judge(case, result)
    shifted = problem._replace(accepts=lambda x, y: problem.accepts(x, y - 9))
    with pytest.raises(AssertionError, match="the state is off"):
        judge(case._replace(problem=shifted), result)


def test_the_numbers_of_a_state_may_go_into_angles(tmp_path):
    weights = [1, 0.25, 0, 3]
    problem = problems.Problem("f.json", json.dumps({"weights": weights}), "table", 2)
    problem = problem._replace(value=weights.__getitem__, numbers=weights, reading="weights")
    case = Case("angles", problem, "qrom{encoding=improved}", PLAIN)
    assert examine(case, tmp_path).status == "right"


@pytest.mark.parametrize("options", ["encoding=improved", "encoding=angle,normalise=probability"])
def test_real_amplitudes_that_are_written_as_pairs_may_go_into_angles(options, tmp_path):
    numbers = [1 + 0j, 0j, 2 + 0j, 0.5 + 0j]
    text = json.dumps({"amplitudes": [[z.real, z.imag] for z in numbers]})
    problem = problems.Problem("f.json", text, "table", 2)
    problem = problem._replace(value=numbers.__getitem__, numbers=numbers, reading="amplitudes")
    assert examine(Case("angles", problem, f"qrom{{{options}}}", PLAIN), tmp_path).status == "right"


def test_real_amplitudes_that_are_written_as_pairs_may_be_read_as_weights(tmp_path):
    problem = problems.Problem("f.json", '{"amplitudes": [[1, 0], [2, 0]]}', "table", 1)
    numbers = [1 + 0j, 2 + 0j]
    problem = problem._replace(value=numbers.__getitem__, numbers=numbers, reading="amplitudes")
    case = Case("weights", problem, "state-prep{reading=weights}", PLAIN)
    assert examine(case, tmp_path).status == "right"


@pytest.mark.parametrize("later", ["rotations=0.01,t-opt", "clifford-t,route=line,t-opt"])
def test_a_controlled_state_leaves_any_other_alone_after_later_passes(later, file):
    amplitudes = [[0, 0], [1, 1], [1, 1], [1, 1]]
    state = file("f.json", json.dumps({"amplitudes": amplitudes}))
    result = qpipe.compile(state, f"state-prep,{later}", controls=1, unitary=True, emit="qasm")
    written = Written(Program(result.to_bytes().decode()), result.report["functions"][0])
    problem = problems.Problem("f.json", "", "table", 2, numbers=[complex(*a) for a in amplitudes])
    for seed in range(8):  # each tries another state while the control is 0
        written.assert_meets(problem, "clean", 1, False, random.Random(seed))


@pytest.mark.parametrize("angle", ["0x3ff8000000000000", "0x3FF8000000000000", "1.5E+00"])
def test_an_angle_in_qir_may_have_letters_of_either_case(angle, file):
    gate = "void @__quantum__qis__rx__body"
    program = host(f"call {gate}(double {angle}, $1)", f"declare {gate}(double, ptr)")
    assert b"rx(1.5)" in qpipe.compile(file("f.ll", program), "", emit="qasm").to_bytes()


def test_a_budget_is_not_dropped_with_a_pass_that_comes_too_late(file):
    netlist = file("f.aig", qpipe.compile("expr:a & b & c & d & e", "", emit="aig").to_bytes())
    assert qpipe.compile(netlist, "overwrite").costs.helpers > 0
    with pytest.raises(qpipe.CompileError, match="overwrite takes the word dialect"):
        qpipe.compile(netlist, "overwrite=0")


def test_a_controlled_state_over_its_budget_does_not_become_an_oracle(tmp_path):
    cubes = "1-00-1", "-1101-", "0--11-", "01-110", "11-101", "1-1110", "1-110-"
    (path := tmp_path / "f.pla").write_text(".i 6\n.o 1\n" + "".join(f"{c} 1\n" for c in cubes))
    pipeline = "xag-opt=low,state-prep{method=alias,error=0.02},t-opt{helpers=3}"
    with pytest.raises(qpipe.CompileError, match="the form that Q# calls under Controlled"):
        qpipe.compile(path, pipeline, emit="qs", adjoint=True).to_bytes()
