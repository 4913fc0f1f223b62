"""QIR output keeps to the specification, and to the profile and the style of its host."""

import re

import pyqir
import pytest

import qpipe
from qpipe import UInt
from qpipe.ir.formats.qir import standalone, writer
from qpipe.ir.formats.qir.outline import outline_of
from qpipe.ir.formats.qir.rules import violations
from support.hosts import host
from support.judges import (
    accepted_by_qir_qis,
    run_on_qdk,
    run_qir,
    validate_for_qir_qis,
    with_static_runtime,
)
from support.outside import EXAMPLES, reference

ALL = {"Op": "expr:a & b & c"}
OP = "declare void @Op(ptr, ptr, ptr, ptr)\n"
BODY = "call void @x($0)\ncall void @x($1)\ncall void @x($2)\ncall void @Op($0, $1, $2, $3)\n"
SHOW = "show($3, $0)"
QASM = 'OPENQASM 3.0;\ninclude "stdgates.inc";\nqubit[2] q;\nbit[2] c;\n'


@pytest.fixture
def filled(file):
    def fill(text, bind=ALL, **options):
        return qpipe.compile(file("host.ll", text), bind=bind, **options).to_bytes().decode()

    return fill


def broken(text):
    return " / ".join(violation.rule for violation in violations(outline_of("f.ll", text)))


def flag(text, name):
    return re.search(rf'!"{name}", (.*)}}', text)[1]


@pytest.mark.parametrize("ir_functions", [False, True])
@pytest.mark.parametrize(("qubits", "results"), [(None, 1), (4, None), (None, None)])
def test_dynamic_hosts_are_filled_in_their_own_style(qubits, results, ir_functions, filled):
    body, start = BODY + "call void @Op($2, $1, $0, $3)\n" * 2, ""
    if qubits is None:
        start += "".join(f"%q{k} = call ptr @qubit_allocate(ptr null)\n" for k in range(4))
    if results is None:
        start += "%r = call ptr @result_allocate(ptr null)\n"
    body += SHOW if results else "show($3, ptr %r)"
    body = body if qubits else re.sub(r"\$(\d)(?!\)$)", r"ptr %q\1", body)
    before = host(start + body, OP, qubits=qubits, results=results, ir_functions=ir_functions)
    before = before.replace("br label %body\nbody:\n", "")
    assert accepted_by_qir_qis(before, translate=False)
    text = filled(before)
    validate_for_qir_qis(text)
    assert run_qir(with_static_runtime(text), shots=8) == [[1]] * 8
    assert broken(text) == ""
    for kind, count in ("qubit", qubits), ("result", results):
        assert (f"required_num_{kind}s" in text) == (count is not None)
        more = text.count(f"{kind}_allocate(") > before.count(f"{kind}_allocate(")
        assert more == (count is None)


def test_results_are_released_if_the_host_releases_its_own(filled):
    body = "%r = call ptr @result_allocate(ptr null)\ncall void @result_release(ptr %r)\n" + BODY
    text = filled(host(body, OP, results=None))
    assert text.count("call void @__quantum__rt__result_release") == 3
    assert text.count("call ptr @__quantum__rt__result_allocate") == 3


ARRAY = """%a = alloca [{0} x ptr]
    call void @qubit_array_allocate(i64 {0}, ptr %a, ptr null)
    %y = call ptr @qubit_allocate(ptr null)
    %whole = load [{0} x ptr], ptr %a
    %first = load ptr, ptr %a
    %second = getelementptr [{0} x ptr], ptr %a, i64 0, i64 1
    %q = load ptr, ptr %second
    call void @x(ptr %first)
    call void @x(ptr %q)
    call void @Op({1}, ptr %y)
    show(ptr %y, $0)"""


def is_three(x: list[bool]) -> bool:
    return x[0] and x[1] and not any(x[2:])


@pytest.mark.parametrize(
    ("length", "passed"),
    [(2, "ptr %a"), (4, "ptr %a"), (3, "i64 3, ptr %a"), (3, "[3 x ptr] %whole")],
)
def test_an_array_of_qir_2_gives_its_length(length, passed, filled):
    declared = f"declare void @Op({re.sub(r' (3(?=,)|%[a-z]+)', '', passed)}, ptr)"
    before = host(ARRAY.format(length, passed), declared, qubits=None, arrays=True)
    text = filled(before, {"Op": is_three})
    validate_for_qir_qis(text)
    assert run_qir(with_static_runtime(text), shots=4) == [[1]] * 4
    assert broken(text) == ""


def test_arrays_that_overlap_are_refused(filled):
    body = ARRAY.format(2, "ptr %a, ptr %second")
    with pytest.raises(qpipe.CompileError, match="lie in one array"):
        filled(host(body, "declare void @Op(ptr, ptr, ptr)", qubits=None, arrays=True))


@pytest.mark.parametrize("is_nested", [False, True])
def test_a_target_that_measures_only_in_the_entry_point(is_nested, filled):
    wrapper = "define void @run() {\n" + BODY + "ret void\n}\n"
    body, rest = ("call void @run()\n", wrapper) if is_nested else (BODY, "")
    before = host(body + SHOW, OP + rest, ir_functions=True)
    assert "define void @Op" in filled(before)
    empty = before.replace(OP, "define void @Op(ptr, ptr, ptr, ptr) {\nret void\n}\n")
    for text in filled(before, gates="qir-qis"), filled(empty):
        validate_for_qir_qis(text)
        assert run_qir(text, shots=4) == [[1]] * 4


def test_a_custom_profile_is_raised_only_for_branches(filled):
    before = host(BODY + SHOW, OP, profile="custom")
    assert '"custom"' in filled(before, unitary=True)
    assert '"qir_profiles"="adaptive_profile"' in filled(before)
    assert run_on_qdk(filled(before), shots=4) == [[1]] * 4


def test_a_dispatch_declares_what_it_uses(filled, file):
    function = "define i1 @f(i16 %k, double %r, i1 %x) {\nret i1 %x\n}"
    body = """call void @mz($0, $0)
        %c = call i1 @read_result($0)
        %k = select i1 %c, i16 1, i16 2
        %r = select i1 %c, double 1.5, double 0.5
        call void @Op(i16 %k, double %r, $0, $1)
        show($1, $1)"""
    before = host(body, "declare void @Op(i16, double, ptr, ptr)", multiple_return_points=False)
    before = before.replace("!{!0,", "!{!8, !0,") + '!8 = !{i32 5, !"int_computations", !9}\n'
    text = filled(before + '!9 = !{!"i64"}\n', {"Op": file("f.ll", function)})
    assert flag(text, "int_computations") == '!{!"i64", !"i16"}'
    assert flag(text, "float_computations") == '!{!"double"}'
    assert flag(text, "multiple_return_points") == "i1 true"
    assert broken(text) == ""


def test_measurements_of_a_base_program_come_last(file):
    gates = "x q[0];\nc[0] = measure q[0];\nh q[1];\nh q[1];\nc[1] = measure q[1];\n"
    text = qpipe.compile(file("f.qasm", QASM + gates), "", profile="base").to_bytes().decode()
    blocks = re.split(r"\n\w+:.*\n", text)
    assert [block.count("call void @__quantum__qis__mz") for block in blocks] == [0, 0, 0, 2, 0]
    assert run_qir(text) == [[1, 0]]
    for later in "cx q[0], q[1];", "c[1] = measure q[0];":
        source = file("g.qasm", f"{QASM}h q[0];\nc[0] = measure q[0];\n{later}\n")
        with pytest.raises(qpipe.CompileError, match="uses a qubit after measuring it"):
            qpipe.compile(source, "", profile="base").to_bytes()


@pytest.mark.parametrize("profile", [None, "base", "adaptive"])
@pytest.mark.parametrize("typed", [False, True])
def test_modules_without_a_host_say_what_they_are(profile, typed):
    result = qpipe.compile("expr:a & b & c", profile=profile, typed_pointers=typed)
    text = result.to_bytes().decode()
    assert flag(text, "qir_major_version") == f"i32 {2 - typed}"
    assert flag(text, "dynamic_qubit_management") == f"i1 {str(not profile).lower()}"
    marked = r'declare.*mz.* writeonly\) (#\d+)[\s\S]*attributes \1 = \{ "irreversible"'
    assert bool(re.search(marked, text)) == bool(profile)
    assert pyqir.qir_major_version(result.to_pyqir()) == 2


def test_a_typed_host_is_version_2_as_bitcode(file):
    before = host(BODY + SHOW, OP).replace("i32 2}", "i32 1}").replace("ptr @l0", "i8* null")
    before = "%Qubit = type opaque\n" + re.sub(r"\bptr\b", "%Qubit*", before)
    result = qpipe.compile(file("host.ll", before), bind=ALL, unitary=True)
    assert flag(result.to_bytes().decode(), "qir_major_version") == "i32 1"
    assert pyqir.qir_major_version(result.to_pyqir()) == 2


READ = "call void @mz($0, $0)\n%c = call i1 @read_result($0)\n"
IDLE = "define void @idle() {\nret void\n}"
RULES = [
    ("base", READ, "", "computes or branches|runtime function that the Base"),
    ("base", "call void @mz($0, $0)\ncall void @x($0)", "", "uses a qubit after measuring"),
    ("base", "call void @mz($0, $0)\ncall void @x($1)", "", "gate after a measurement"),
    ("base", "call void @x($1)\ncall void @mz($0, $0)", "", "block of their own"),
    ("base", "br label %more\nmore:", "", "four blocks"),
    ("base", "call void @idle()", IDLE, "function of its own"),
    ("adaptive", "call void @idle()", IDLE, "ir_functions"),
    ("adaptive", "call void @x($4)", "", "more qubits than"),
    ("adaptive", "call i1 @read_result($4)", "", "more results than"),
    ("adaptive", "%n = add i32 1, 1", "", "i32, which int_computations"),
    ("adaptive", "%n = fadd float 1.0, 1.0", "", "float, which float_computations"),
    ("adaptive", "%p = alloca ptr", "", "flag arrays"),
    ("adaptive", "switch i1 true, label %on []\non:", "", "multiple_target_branching"),
    ("adaptive", READ + "br i1 %c, label %body, label %on\non:", "", "backwards_branching"),
    ("adaptive", READ + "br i1 %c, label %a, label %b\na:\nret i64 1\nb:", "", "several places"),
    ("adaptive", "%n = bitcast double 1.0 to i64", "", "no profile has"),
    ("adaptive", "call ptr @qubit_allocate(ptr null)", "", "dynamic_qubit_management"),
    ("adaptive", "call void @result_record_output($0, ptr null)", "", "after it has recorded"),
    ("adaptive", "", "declare void @__quantum__qis__mresetz__body(ptr, ptr)", "irreversible.*only"),
]


@pytest.mark.parametrize(("profile", "body", "rest", "complaint"), RULES)
def test_the_validator_knows_the_rule(profile, body, rest, complaint):
    assert broken(host("call void @x($0)\n" + SHOW, profile=f"{profile}_profile")) == ""
    assert re.search(complaint, broken(host(body, rest, profile=f"{profile}_profile")))


@pytest.mark.parametrize("emit", ["ll", "bc"])
@pytest.mark.parametrize("most", [1, 10**6])
def test_only_a_new_violation_is_an_error(emit, most, monkeypatch, filled):
    lax = host("call void @mz($3, $1)\n" + BODY + SHOW, OP, profile="base_profile")
    monkeypatch.setattr(writer, "_MOST_VALIDATED", most)
    assert "after measuring" in broken(filled(lax))
    program = standalone.program
    monkeypatch.setattr(
        standalone, "program", lambda m, **how: program(m, **how).replace('ts"="6', 'ts"="5')
    )
    with pytest.raises(qpipe.CompileError, match="more qubits than it says"):
        qpipe.compile("expr:a & b & c", profile="adaptive").to_bytes(emit)


def test_a_long_oracle_raises_what_a_short_one_does(filled):
    def product(a: UInt[24], b: UInt[24]) -> bool:
        return a * b == 1234567

    qubits = ", ".join(f"${k}" for k in range(49))
    before = host(
        f"call void @Op({qubits})", f"declare void @Op({'ptr, ' * 48}ptr)", profile="custom"
    )
    text = filled(before, {"Op": product}, pipeline="pebble,clifford-t", check="off")
    assert text.count("call ") > 2 * writer._MOST_VALIDATED
    assert broken(text) == ""


def test_a_call_from_pyqir_keeps_the_rules():
    oracle = qpipe.compile("expr:a & b & c")
    module = pyqir.SimpleModule("host", 4, 1)
    pyqir.qis.x(module.builder, pyqir.qubit(module.context, 5))  # which it does not count
    oracle.call(module, module.qubits)
    assert '"required_num_qubits"="8"' in module.ir()
    assert "mz__body(ptr, ptr writeonly)" in module.ir()

    module = pyqir.SimpleModule("host", 4, 1)
    pyqir.add_string_attribute(module.entry_point, "qir_profiles", "base_profile")
    oracle = qpipe.compile("expr:a & b & c", unitary=True)
    oracle.call(module, module.qubits)
    pyqir.qis.mz(module.builder, module.qubits[3], module.results[0])
    with pytest.raises(qpipe.CompileError, match=r"after measuring it|after a measurement"):
        oracle.call(module, module.qubits)


def test_the_examples_and_real_programs_stay_acceptable(filled):
    text = (EXAMPLES / "qir/base_profile.ll").read_text()
    validate_for_qir_qis(filled(text, {"Add": (EXAMPLES / "qir/functions.ll", "full_adder")}))
    text = reference("data/qir/qdk_intrinsic_base.ll").read_text()
    name = re.search(r"declare void @(?!__quantum)(\w+)", text)[1]
    validate_for_qir_qis(filled(text, {name: "expr:a & b | c & (a | b)"}))
