"""Composite circuits as functions and counted loops, judged by qirrunner and qdk."""

import re

import pytest

import qpipe
from qpipe.ir.formats.qir.outline import outline_of
from qpipe.ir.formats.qir.rules import violations
from support.composites import (
    CASES,
    case,
    compiled,
    is_composite,
    long,
    marked,
    mixed,
    moves,
    packed,
)
from support.hosts import host
from support.judges import (
    accepted_by_qir_qis,
    run_on_qdk,
    run_qir,
    started,
    validate_for_qir_qis,
    with_static_runtime,
)

LOOPS = '!"backwards_branching", i2 '
OP = f"declare void @Op({', '.join(['ptr'] * 6)})\n"
CALL = "call void @Op($0, $1, $2, $3, $4, $5)\n"
SHOW = "\n".join(f"show(${k}, ${k})" for k in range(6))


def bits(number, count):
    return [number >> k & 1 for k in range(count)]


def broken(text):
    return [violation.rule for violation in violations(outline_of("f.ll", text))]


@pytest.mark.parametrize("name", CASES)
def test_a_whole_program(name):
    result = case(name, profile="adaptive")
    text, ports = result.to_bytes().decode(), result.module.functions[0].port_qubits
    assert is_composite(result)
    assert (LOOPS + "1" in text) == ("phi" in text) == (name != "calls")
    assert broken(text) == []
    assert accepted_by_qir_qis(text, translate=name == "unitary")
    for start, end in moves(name):
        assert run_qir(started(text, start), shots=2) == [bits(end, ports)] * 2
    if result.costs.qubits < 12:
        assert run_on_qdk(started(text, start)) == [bits(end, ports)]


def test_typed_pointers_and_bitcode():
    text = case("loop", profile="adaptive", typed_pointers=True).to_bytes().decode()
    assert not re.search(r"\bptr\b", text)
    assert run_qir(started(text, 9)) == [bits(packed(mixed)(9), 6)]
    assert run_qir(case("loop", profile="adaptive").to_bytes("bc")) == [bits(packed(mixed)(0), 6)]


@pytest.mark.parametrize("typed", [False, True])
def test_a_library_allocates_its_helpers_once(typed):
    text = case("loop", typed_pointers=typed).to_bytes().decode()
    assert text.count("= call") > text.count("qubit_allocate()") == case("loop").costs.helpers + 1
    assert all(flag in text for flag in (LOOPS + "1", '"ir_functions", i1 true', '!"i64"'))
    qubit, result = ("%Qubit*", "%Result*") if typed else ("ptr", "ptr")
    lines = [f"%q{k} = call {qubit} @__quantum__rt__qubit_allocate()" for k in range(6)]
    lines += [f"call void @__quantum__qis__x__body({qubit} %q1)"]
    lines += [f"call void @mixed({', '.join(f'{qubit} %q{k}' for k in range(6))})"]
    for k in range(6):
        lines += [f"%r{k} = call {result} @__quantum__qis__m__body({qubit} %q{k})"]
        lines += [f"call void @__quantum__rt__result_record_output({result} %r{k}, i8* null)"]
    text += f"\ndeclare void @__quantum__rt__result_record_output({result}, i8*)\n"
    text += 'define void @main() "entry_point" {\n' + "\n".join(lines) + "\nret void\n}\n"
    assert run_qir(text, shots=4) == [bits(packed(mixed)(2), 6)] * 4


def test_the_text_does_not_grow_with_the_rounds(cli, file):
    options = {"oracle": "in-place", "profile": "adaptive"}
    few, many = (compiled(long, params={"rounds": n}, **options).to_bytes() for n in (300, 10**9))
    assert len(many) < 2 * len(few) < 100_000
    x, y = long(300, 0, 0)
    outcome = cli("run", file("long.ll", few), "--shots", 1)
    assert re.findall(r"RESULT\t(\d)", outcome.out) == list(map(str, bits(x | y << 4, 8)))


@pytest.mark.parametrize(
    "options",
    [
        {"profile": "base"},
        {"gates": "qir-qis"},
        {"gates": "quantinuum"},
        {"gates": "h,t,s,z,cz,reset"},
    ],
)
def test_targets_that_cannot_call_get_flat_gates(options):
    text = case("loop", **{"profile": "adaptive"} | options).to_bytes().decode()
    assert text.count("define") == 1
    assert "phi" not in text
    validate_for_qir_qis(text)
    assert run_qir(text) == [bits(packed(mixed)(0), 6)]


def test_a_set_of_gates_that_can_call():
    text = case("loop", profile="adaptive", gates="qdk,no-ccx,cx=cnot").to_bytes().decode()
    assert "phi" in text
    assert not re.search("__c?cx__", text)
    assert run_qir(started(text, 5)) == [bits(packed(mixed)(5), 6)]


def a_host(body, loops=None, **options):
    options = {"qubits": 6, "results": 6, "ir_functions": True} | options
    if loops is None:
        return host(body, OP, **options)
    text = host(body, OP, backwards_branching=True, **options)
    return text.replace('"backwards_branching", i1 true', f'"backwards_branching", i2 {loops}')


def filled(file, text, function=mixed, oracle="in-place", **options):
    result = compiled(file("host.ll", text), bind={"Op": function}, oracle=oracle, **options)
    return result.to_bytes().decode()


@pytest.mark.parametrize(
    ("flags", "keep_calls", "loops"),
    [
        ({"loops": 1}, False, 1),
        ({"loops": 3}, False, 3),
        ({"loops": 2}, False, None),
        ({"loops": 2}, True, 3),
        ({}, False, None),
        ({"loops": 1, "ir_functions": False}, False, None),
        ({"ir_functions": False, "profile": "custom"}, True, 1),
        ({"ir_functions": False, "profile": "base_profile"}, False, None),
    ],
)
def test_a_host_keeps_calls_if_its_flags_or_the_user_allow_them(flags, keep_calls, loops, file):
    before = a_host("call void @x($3)\n" + CALL * 2 + SHOW, **flags)
    text = filled(file, before, keep_calls=keep_calls)
    assert ("phi" in text) == ("int_computations" in text) == (loops is not None)
    assert loops is None or f"{LOOPS}{loops}" in text
    assert text.count("phi") < 2
    assert broken(text) == []
    assert run_qir(text, shots=2) == [bits(packed(mixed)(packed(mixed)(8)), 6)] * 2


def test_the_phases_of_measured_helpers_are_repaired(file):
    turns = "".join(f"call void @h(${k})\n" for k in range(6))
    text = filled(file, a_host(turns + CALL * 2 + turns + SHOW, 1), marked, "phase")
    assert "phi" in text
    assert run_qir(text, shots=8) == [[0] * 6] * 8


@pytest.mark.parametrize("keep_calls", [False, True])
def test_a_dynamic_host_measures_in_functions_only_on_request(keep_calls, file):
    start = "".join(f"%q{k} = call ptr @qubit_allocate(ptr null)\n" for k in range(6))
    start += "".join(f"%r{k} = call ptr @result_allocate(ptr null)\n" for k in range(6))
    body = re.sub(r"\$(\d)", r"ptr %q\1", "call void @x($3)\n" + CALL)
    body += "\n".join(f"show(ptr %q{k}, ptr %r{k})" for k in range(6))
    before = a_host(start + body, 1, qubits=None, results=None).replace(
        "br label %body\nbody:\n", ""
    )
    text = filled(file, before, keep_calls=keep_calls)
    assert ("phi" in text) == keep_calls
    assert keep_calls or accepted_by_qir_qis(text)
    assert broken(text) == []
    assert run_qir(with_static_runtime(text), shots=4) == [bits(packed(mixed)(8), 6)] * 4


def test_a_host_for_the_classic_runtime_needs_no_flags(file):
    lines = [f"%q{k} = call %Qubit* @__quantum__rt__qubit_allocate()" for k in range(6)]
    lines += [f"call void @Op({', '.join(f'%Qubit* %q{k}' for k in range(6))})"]
    for k in range(6):
        lines += [f"%r{k} = call %Result* @__quantum__qis__m__body(%Qubit* %q{k})"]
        lines += [f"call void @__quantum__rt__result_record_output(%Result* %r{k}, i8* null)"]
    before = "%Qubit = type opaque\n%Result = type opaque\n" + OP.replace("ptr", "%Qubit*")
    before += "declare %Qubit* @__quantum__rt__qubit_allocate()\n"
    before += "declare %Result* @__quantum__qis__m__body(%Qubit*)\n"
    before += "declare void @__quantum__rt__result_record_output(%Result*, i8*)\n"
    before += 'define void @main() "EntryPoint" {\n' + "\n".join(lines) + "\nret void\n}\n"
    text = filled(file, before)
    assert "phi" in text
    assert not re.search(r"\bptr\b|llvm.module.flags", text)
    assert run_qir(text, shots=4) == [bits(packed(mixed)(0), 6)] * 4


@pytest.mark.parametrize("options", [{}, {"profile": "adaptive"}])
@pytest.mark.parametrize("name", ["loop", "unitary", "calls"])
def test_reading_it_back_is_refused(name, options, file):
    function, _, form = CASES[name]
    path = file("f.ll", case(name, **options).to_bytes())
    with pytest.raises(qpipe.CompileError, match="as one circuit: it calls") as refusal:
        qpipe.check(path, function, oracle=form.get("oracle"))
    assert "inline" in refusal.value.hint


def test_it_is_read_back_once_it_is_inlined(file):
    path = file("f.ll", compiled(mixed, "min-ccz,inline", oracle="in-place").to_bytes())
    assert qpipe.check(path, mixed, oracle="in-place").status == "proved"


@pytest.mark.parametrize("profile", ["Adaptive", "Adaptive_RIF"])
def test_a_qsharp_program_keeps_calls_if_its_profile_has_loops(profile):
    source = f"""
        operation Op(x : Qubit[], y : Qubit[]) : Unit is Adj + Ctl {{ }}
        @EntryPoint({profile})
        operation Main() : Result[] {{
            use (on, x, y) = (Qubit(), Qubit[3], Qubit[3]);
            X(on); X(x[1]);
            for _ in 1..2 {{ Op(x, y); }}
            Controlled Adjoint Op([on], (x, y));
            Reset(on);
            Std.Measurement.MResetEachZ(x + y)
        }}"""
    with qpipe.limits(kept_ands=4, flat_ands=1):
        result = qpipe.compile_qsharp(source, "min-ccz", bind={"Op": mixed}, oracle="in-place")
    assert is_composite(result) == (profile == "Adaptive")
    assert run_qir(result.to_bytes(), shots=2) == [bits(packed(mixed)(2), 6)] * 2
