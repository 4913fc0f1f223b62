"""The gates of Quantinuum, CUDA-Q and Catalyst, and the calls that qpipe does not understand."""

import re

import numpy as np
import pytest
from pytket import OpType
from pytket.circuit import Op

import qpipe
from qpipe._report import summaries
from support.hunts import producers as hunt
from support.hunts.producers import CATALYST, INVOKE, QIS, Writer
from support.hunts.qasm import run_flat
from support.judges import run_qir
from support.simulator import Program

ANGLES = 0.3, -1.1, 2.3
BOTH = "t-opt,cnot-opt"


def written(producer, *gates, width=3):
    out = Writer(producer, width)
    for gate in gates:
        out.gate(*gate)
    return out


@pytest.fixture
def optimised(file):
    return lambda text: qpipe.compile(file("p.ll", text), BOTH)


def text_of(result):
    return result.to_bytes().decode()


def test_the_judge_has_the_matrices_of_pytket():
    for name, kind in ("phasedx", OpType.PhasedX), ("zz", OpType.ZZMax), ("tk2", OpType.TK2):
        turns, _, matrix = hunt.QUANTINUUM[name]
        wanted = Op.create(kind, [angle / np.pi for angle in ANGLES[:turns]]).get_unitary()
        assert np.allclose(matrix(*ANGLES[:turns]), wanted)


def test_the_judge_has_the_matrices_of_pennylane():
    qml = pytest.importorskip("pennylane")
    for name, (turns, width, matrix) in hunt.OF_CATALYST.items():
        wanted = qml.matrix(getattr(qml, name)(*ANGLES[:turns], wires=range(width)))
        assert np.allclose(matrix(*ANGLES[:turns]), wanted), name


@pytest.mark.parametrize(
    ("producer", "gates"),
    [("quantinuum", hunt.QUANTINUUM), ("cudaq", hunt.USUAL), ("catalyst", hunt.OF_CATALYST)],
)
def test_every_gate_is_read_with_and_without_controls(producer, gates, file):
    out = Writer(producer, 4)
    for name, (turns, width, _) in gates.items():
        out.gate(name, ANGLES[:turns], [2, 0, 3][:width])
        if producer != "quantinuum":
            out.gate(name, ANGLES[:turns], [1, 3, 2, 0][: width + 1], [producer == "cudaq"], True)
    circuit = Program(text_of(qpipe.compile(file("p.ll", out.text), "", emit="qasm")))
    start = hunt.random_state(4)
    assert hunt.are_alike(hunt.run(out.text, start), run_flat(circuit, start, [])[0])


@pytest.mark.parametrize("seed", range(12))
def test_random_programs_keep_their_meaning(seed, tmp_path):
    assert hunt.examine(seed, tmp_path).status == "right"


@pytest.mark.parametrize(
    ("producer", "gates"),
    [
        ("quantinuum", [("phasedx", [0.7, 0.2], [1]), ("u1q", [-0.7, 0.2], [1])]),
        ("cudaq", [("x", [], [0, 1, 2], [True] * 2), ("x", [], [1, 0, 2], [True] * 2)]),
        ("catalyst", [("T", [], [0, 1], [False], True), ("T", [], [0, 1], [False])]),
        ("catalyst", [("GlobalPhase", [0.3], []), *[("CNOT", [], [0, 1])] * 2]),
    ],
)
def test_gates_cancel_also_through_a_saved_file(producer, gates, file, optimised):
    text = written(producer, *gates).text
    saved = file("p.qp", text_of(qpipe.compile(file("p.ll", text), BOTH, emit="qp")))
    for result in optimised(text), qpipe.compile(saved, "", emit="ll"):
        assert not re.search("call .*qis__", text_of(result))


def test_a_native_gate_on_two_qubits_is_not_traded_for_several(optimised):
    text = written("quantinuum", ("rxxyyzz", ANGLES, [0, 1]), *[("h", [], [2])] * 2).text
    assert text_of(optimised(text)) == text
    text = written("quantinuum", ("zzmax", [], [0, 1]), *[("h", [], [2])] * 2).text
    assert re.findall(r"call void @\w+qis__(\w+)", text_of(optimised(text))) == ["rzz__body"]


def test_cudaq_with_typed_pointers_gets_its_controlled_gates_typed(optimised):
    gate = f"i8* bitcast (void (%Array*, %Qubit*)* @{QIS}x__ctl to i8*)"
    head = f"call void (i64, i64, i64, i64, i8*, ...) @{INVOKE}(i64 0, i64 0, i64 1, i64 1, {gate}"
    text = f"""%Qubit = type opaque
%Array = type opaque
define void @kernel(%Qubit* %a, %Qubit* %b) {{
  %c = bitcast %Qubit* %a to i8*
  %d = bitcast %Qubit* %b to i8*
  {head}, i8* %c, i8* %d)
  {head}, i8* %c, i8* %d)
  {head}, i8* %c, i8* %d)
  ret void
}}
declare void @{INVOKE}(i64, i64, i64, i64, i8*, ...)
declare void @{QIS}x__ctl(%Array*, %Qubit*)
"""
    assert re.findall("call .*", text_of(optimised(text))) == [f"{head}, %Qubit* %a, %Qubit* %b)"]


@pytest.mark.parametrize(
    ("producer", "old", "new"),
    [
        ("cudaq", "(i64 0, i64 0, i64 1", "(i64 0, i64 1, i64 0"),  # an array of controls
        ("cudaq", "(i64 0, i64 0, i64 1", "(i64 0, i64 0, i64 2"),
        ("cudaq", "x__ctl", "own__ctl"),
        (
            "cudaq",
            f"declare void @{QIS}x__ctl(ptr, ptr)",
            "define void @GATE(ptr, ptr) { ret void }",
        ),
        ("catalyst", "store i64 1", "store i64 2"),
        ("catalyst", "store i1 false", "store i1 undef"),
        ("catalyst", f"  call void @{CATALYST}", f"  store i8 1, ptr %v5\n  call void @{CATALYST}"),
        ("catalyst", "\ndeclare", "\ndeclare void @__catalyst__rt__toggle_recorder(i1)\ndeclare"),
    ],
)
def test_what_is_in_doubt_stays_and_is_named(producer, old, new, optimised, file):
    gate = "x" if producer == "cudaq" else "PauliX", [], [0, 1], [True]
    text = written(producer, gate, gate).text
    text = text.replace(old, new.replace("GATE", f"{QIS}x__ctl"), 1 if old == "\ndeclare" else -1)
    result, name = optimised(text), INVOKE if producer == "cudaq" else f"{CATALYST}PauliX"
    assert text_of(result) == text
    assert result.report["not_understood"] == [name]
    with pytest.raises(qpipe.CompileError, match=f"p.ll:1: .*@{name} is no known gate"):
        qpipe.compile(file("p.ll", text), "", emit="qasm")


@pytest.mark.parametrize("change", ["store ptr %v2, {address}", "call void @other({array})"])
def test_the_elements_of_an_array_that_may_change_are_not_told_apart(change, optimised):
    out = written("catalyst", ("Hadamard", [], [1]))
    out.declare("other", ["ptr"])
    out.lines.append(change.format(address=out.address(0), array=out.array))
    for name, qubit in ("PauliX", 0), ("Hadamard", 1), ("PauliX", 0):
        out.gate(name, [], [qubit])
    assert text_of(optimised(out.text)) == out.text


def test_one_element_under_two_names_is_one_qubit(optimised):
    with pytest.raises(qpipe.CompileError, match=r"names the qubit %v\d twice"):
        optimised(written("catalyst", ("CNOT", [], [1, 1])).text)


@pytest.mark.parametrize("producer", ["quantinuum", "cudaq"])
def test_a_program_with_no_known_gate_is_still_a_program(producer, optimised, file):
    out = Writer(producer, 2)
    out.call("vendor_gate", [out.qubit(1)])
    result = optimised(out.text)
    assert text_of(result) == out.text
    assert summaries(result.module, result.report).endswith("stay as they are: @vendor_gate")
    with pytest.raises(qpipe.CompileError, match="as one circuit: it calls @vendor_gate"):
        qpipe.compile(file("p.ll", out.text), BOTH, emit="qasm")


def host(operation):
    out = written("quantinuum", ("x", [], [0]), ("x", [], [1]), ("x", [], [2]), width=4)
    out.call(QIS + operation, list(map(out.qubit, range(4))))
    out.call(f"{QIS}mz__body", [out.qubit(3), "ptr null"])
    out.call("__quantum__rt__result_record_output", ["ptr null"] * 2)
    return out.text.replace('"entry_point"', '"entry_point" "required_num_results"="1"')


@pytest.mark.parametrize("name", ["Op", f"{QIS}Op__body"])
@pytest.mark.parametrize(
    "flags", ["", '!llvm.module.flags = !{!0}\n!0 = !{i32 1, !"ir_functions", i1 true}']
)
def test_an_instruction_can_be_bound(name, flags, file):
    path = file("p.ll", host("Op__body") + flags)
    result = qpipe.compile(path, "min-t,t-opt", bind={name: "expr:a & b & c"})
    assert run_qir(result.to_bytes(), shots=4) == [[1]] * 4
    assert not result.report["not_understood"]


def test_a_known_gate_is_bound_only_under_another_name(file):
    with pytest.raises(qpipe.CompileError, match="has a meaning of its own") as caught:
        qpipe.compile(file("p.ll", host("c3x__body")), bind={"c3x": "expr:a & b & ~c"})
    assert "another name" in caught.value.hint
    result = qpipe.compile(file("p.ll", host("mine__body")), bind={"mine": "expr:a & b & ~c"})
    assert run_qir(result.to_bytes()) == [[0]]


def test_the_circuit_of_catalyst_ends_where_it_gives_its_results(file):
    out = written("catalyst", ("CNOT", [], [2, 0]))
    out.call(f"{CATALYST}State", [out.value("alloca i64"), "i64 0"], fixed=2)
    out.call("__catalyst__rt__qubit_release_array", [out.array])
    out.call("__catalyst__rt__device_release", [])
    wrapper = "define void @jit_main() {\n  call void @main()\n  ret void\n}\n"
    circuit = text_of(qpipe.compile(file("p.ll", out.text + wrapper), "", emit="qasm"))
    assert circuit.endswith("qubit[3] q;\ncx q[2], q[0];\n")
    out.gate("Hadamard", [], [0])
    with pytest.raises(qpipe.CompileError, match="Hadamard after its circuit has ended"):
        qpipe.compile(file("p.ll", out.text), "", emit="qasm")


def test_a_function_on_typed_qubits_with_no_known_gate_is_no_classical_one(optimised):
    body = "define void @f(%Qubit* %a) {\n  call void @own(%Qubit* %a)\n  ret void\n}\n"
    result = optimised(f"%Qubit = type opaque\n{body}declare void @own(%Qubit*)\n")
    assert result.report["not_understood"] == ["own"]


@pytest.mark.parametrize(("name", "result"), [("mz", "ptr"), ("mz_handle", "i64")])
def test_cudaq_measures_under_labels(name, result, file, optimised):
    out = written("cudaq", ("x", [], [2]))
    for qubit in 2, 0:
        out.call(f"{QIS}{name}__to__register", [out.qubit(qubit), "ptr null"], result)
    circuit = text_of(qpipe.compile(file("p.ll", out.text), "", emit="qasm"))
    assert circuit.endswith("x q[2];\nc[0] = measure q[2];\nc[1] = measure q[0];\n")
    assert not optimised(out.text).report["not_understood"]
