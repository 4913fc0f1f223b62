"""Calls and loops stay whole, cost what their flat gates cost, and are checked as strictly."""

import re
from dataclasses import dataclass, replace

import pytest

import qpipe
from qpipe import Array, Float16, UInt
from qpipe.ir.circuit import Gate, Kind
from qpipe.ir.composite import callees
from qpipe.ir.module import Composite
from qpipe.ir.support.bits import pack, unpack
from qpipe.ir.word import Op, evaluate
from qpipe.passes import Dialect, Pass
from qpipe.pipelines.composing import composer
from support import calls
from support.kickmix import assert_oracle
from support.outside import ROOT


def mixed(rounds: int, x: UInt[8], y: UInt[8]) -> tuple[UInt[8], UInt[8]]:
    for i in range(rounds):
        x = (x + (y ^ i * 37) & 255) ^ 5
        y = (y << 3 | y >> 5) & 255 ^ x
    return x, y


def square(x):
    return x * x & 63


def squares(a: UInt[6], b: UInt[6]) -> UInt[6]:
    return square(square(a) ^ b) + square(b) & 63


def packed(function, width, count, *fixed):
    def on_bits(x):
        value = function(*fixed, *unpack(x, [width] * count))
        return pack(value, [width] * len(value)) if isinstance(value, tuple | list) else value

    return on_bits


def loop(rounds, pipeline="min-ccz", **options):
    options = {"oracle": "in-place", "emit": "qp"} | options
    return qpipe.compile(mixed, pipeline, params={"rounds": rounds}, **options)


def body(result):
    return result.module.functions[0].body


@pytest.mark.parametrize("seed", range(24))
def test_random_programs(seed, tmp_path):
    calls.examine(seed, tmp_path)


def test_nothing_grows_with_the_rounds():
    few, many = loop(1000), loop(10**12)
    assert (few.verification, many.verification) == ("proved", "proved")
    assert (few.costs.ccz, many.costs.ccz) == (7000, 7 * 10**12)
    assert few.costs.qubits == many.costs.qubits
    assert len(many.to_bytes()) < 1.2 * len(few.to_bytes())
    assert_oracle(few, packed(mixed, 8, 2, 1000))


def test_a_small_loop_is_inlined():
    assert not isinstance(body(loop(10)), Composite)
    with qpipe.limits(kept_ands=1):
        assert isinstance(body(loop(10)), Composite)
        assert not isinstance(body(loop(10, "inline,min-ccz")), Composite)


@pytest.mark.parametrize("pipeline", ["inline,min-ccz", "min-ccz,inline"])
def test_inline_refuses_with_the_size(pipeline):
    with pytest.raises(qpipe.CompileError, match=r"inlined, .* would have .*[\d,]{15,} gates"):
        loop(10**12, pipeline)


def test_a_callee_is_compiled_once():
    result = qpipe.compile(squares, "outline=square,min-ccz", emit="qp")
    used = [call.callee for call in body(result).calls if call.callee.name == "square"]
    assert (len(used), len(set(map(id, used)))) == (6, 2)  # forwards and backwards
    assert [entry["name"] for entry in result.report["functions"]] == ["squares"]
    assert_oracle(result, packed(squares, 6, 2))


def test_outline_names_what_is_called():
    with pytest.raises(qpipe.CompileError, match="no function 'sqare'") as refusal:
        qpipe.compile(squares, "outline=sqare,min-ccz")
    assert "square" in refusal.value.hint


def test_only_the_writing_is_controlled():
    result = qpipe.compile(squares, "outline=square,min-ccz", controls=2, emit="qp")
    assert [call.callee.form.controls for call in body(result).calls].count(2) == 1
    assert_oracle(result, packed(squares, 6, 2))


def test_a_budget_is_hard_through_calls():
    with pytest.raises(qpipe.CompileError, match="within 5 helpers") as refusal:
        qpipe.compile(squares, "outline=square,xag-opt,pebble=5,lower-ccz")
    fewest = refusal.value.fewest
    result = qpipe.compile(squares, f"outline=square,xag-opt,pebble={fewest},lower-ccz", emit="qp")
    assert isinstance(body(result), Composite)
    assert result.costs.helpers <= fewest
    assert_oracle(result, packed(squares, 6, 2))


def test_a_loop_that_forgets_is_refused_if_it_is_long():
    def forgetful(x: UInt[8], y: UInt[8]) -> UInt[8]:
        for _ in range(10**7):
            x = x * x + y & 255
        return x

    with pytest.raises(qpipe.CompileError, match="keep its state in every round"):
        qpipe.compile(forgetful, "min-ccz", emit="qp")


def test_a_table_of_round_constants_is_classical():
    constants = [k * k % 251 for k in range(400)]

    def f(state: Array[UInt[8], 2]) -> Array[UInt[8], 2]:
        a, b = state
        for constant in constants:
            a, b = b ^ constant, a + b & 255
        return [a, b]

    result = qpipe.compile(f, "min-ccz", oracle="in-place", emit="qp")
    assert [call.rounds for call in body(result).calls] == [400]
    assert (result.costs.ccz, result.costs.helpers) == (400 * 7, 7)
    assert_oracle(result, lambda x: pack(f(unpack(x, [8, 8])), [8, 8]))


@pytest.mark.parametrize("pipeline", ["", "inline"])
def test_floats_in_a_loop_are_as_floats_elsewhere(pipeline, monkeypatch):
    def f(x: Float16, y: Float16) -> Float16:
        for _ in range(3):
            x = x * y
        return x

    options = {"float_model": "truncate", "emit": "qp"}
    unrolled = qpipe.compile(f, "inline", **options)
    with qpipe.limits(kept_ands=1):
        kept = qpipe.compile(f, pipeline, **options)
    cases = [[0x3C00 + 37 * k, 0x3DFF - 11 * k] for k in range(20)]
    assert evaluate(body(kept), cases) == evaluate(body(unrolled), cases)
    assert kept.verification == "proved"
    monkeypatch.setattr("qpipe.pipelines.check.floats._entries", frozenset)
    with qpipe.limits(kept_ands=1):
        assert not pipeline or qpipe.compile(f, pipeline, **options).verification == "sampled"


def other_registers(call):
    return replace(call, qubits=(*call.qubits[1::-1], *call.qubits[2:]))


def other_count(call):
    return replace(call, rounds=call.rounds - 1) if call.rounds else call


def other_value(call):
    ops = (
        Op("const", op.width, (), (38,)) if op == Op("const", op.width, (), (37,)) else op
        for op in call.values.ops
    )
    return replace(call, values=replace(call.values, ops=tuple(ops)))


@pytest.mark.parametrize("damage", [other_registers, other_count, other_value])
@pytest.mark.parametrize("rounds", [8, 10**9])
def test_a_broken_call_is_caught(damage, rounds, monkeypatch):
    def composed(function, dialect, made, right=composer.composed):
        return right(function, dialect, list(map(damage, made)))

    monkeypatch.setattr(composer, "composed", composed)
    refusals = qpipe.InternalError, qpipe.UndecidedError
    with qpipe.limits(kept_ands=1), pytest.raises(refusals, match=r"is wrong|in the calls of"):
        loop(rounds)


@pytest.mark.parametrize(
    ("gate", "complaint"),
    [
        (Gate(Kind.X, 3, [0]), "ends differently"),
        (Gate(Kind.Z, 3), "phase"),
        (Gate(Kind.X, -1, [0]), "helper"),
        (Gate(Kind.X, 3, [2 * 16]), "ends differently"),  # only for some classical values
    ],
)
def test_a_broken_callee_is_caught(gate, complaint):
    @dataclass(frozen=True, kw_only=True)
    class Broken(Pass):
        name, consumes = "broken", Dialect.REV

        def run(self, function, context):
            circuit = function.circuit
            extra = gate._replace(target=gate.target % circuit.qubits)
            return function.with_body(type(circuit).of(circuit.qubits, [*circuit, extra]))

    with pytest.raises(qpipe.InternalError, match="is wrong") as crash:
        loop(10**9, qpipe.Pipeline(["min-ccz", Broken()]))
    assert complaint in crash.value.note


def test_a_saved_loop_goes_on(tmp_path):
    (result := loop(10**6, "xag-opt,pebble")).write(saved := tmp_path / "loop.qp")
    assert qpipe.compile(saved, "", emit="qp").to_bytes() == result.to_bytes()
    lowered = qpipe.compile(saved, "clifford-t,t-opt", emit="qp")
    assert (lowered.verification, lowered.costs.ccz) == ("proved", 7 * 10**6)
    assert qpipe.check(saved, mixed, params={"rounds": 10**6}).status == "proved"
    assert all(callee.dialect == Dialect.CT for callee in callees(lowered.module.functions[0]))


def test_a_saved_loop_on_words_goes_on(tmp_path):
    loop(10**6, "").write(saved := tmp_path / "loop.qp")
    assert qpipe.compile(saved, "min-ccz", emit="qp").costs == loop(10**6).costs


def test_a_file_that_belies_its_meaning_is_the_users_fault(tmp_path):
    with qpipe.limits(kept_ands=1):
        text = loop(8).to_bytes().decode().replace("rounds 8", "rounds 7")
    (saved := tmp_path / "loop.qp").write_text(text)
    with pytest.raises(qpipe.CompileError, match="does not compute its meaning"):
        qpipe.compile(saved, "", emit="qp")


TYPED = """qp 2
callee @step(%x: bits<2>, %i: bits<2> classical) -> (%y: bits<2>, %j: bits<2>) [oracle=in-place] {
  rev.x %x[0] ctrl %x[1]
  rev.x %x[1] ctrl %i[0]
}
func @f(%x: bits<2>) -> (%y: bits<2>) [oracle=in-place] {
  rev.call @step {0 to 1} scratch 2 rounds 3
}
"""


def test_calls_need_no_meaning(tmp_path):
    (typed := tmp_path / "typed.qp").write_text(TYPED)
    assert_oracle(qpipe.compile(typed, "", emit="kmx"), lambda x: [3, 2, 0, 1][x])


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("call @step", "call @step/2", "not defined before"),
        ("0 to 1", "1 to 0", "runs backwards"),
        ("0 to 1", "0, 0", "needs 2 qubits"),
        ("0 to 1", "0 to 9", "too large"),
        ("rounds 3", "rounds 5", "no fit counter"),
        (" rounds 3", "", "classical values do not fit"),
        ("scratch 2", "scratch 1", "a qubit that it cannot"),
        ("qp 2", "qp 3", "format version 3"),
        ("(%x: bits<2>) ->", "(%x: bits<2> classical) ->", "expected"),
    ],
)
def test_bad_calls_are_refused(old, new, message, tmp_path):
    (typed := tmp_path / "typed.qp").write_text(TYPED.replace(old, new))
    with pytest.raises(qpipe.CompileError, match=message):
        qpipe.compile(typed, "", emit="qp")


COPY = """qp 2
routine @same(%x: bit) {{
  return %x
}}
callee @flip(%a: bit) -> (%b: bit) [oracle=in-place] {{
  rev.x %a
}}
callee @unless(%a: bit, %b: bit) -> (%c: bit, %d: bit) [oracle=in-place] {{
  rev.x %b ctrl %a
  rev.x %b
}}
callee @copy(%x: bit) -> (%y: bit) [oracle={form}, controls=1, meaning=(@same)] {{
  {harmless}
  rev.x %y ctrl c0, %x
}}
func @f(%x: bit) -> (%y: bit) [oracle={form}, controls=1, meaning=(@same)] {{
  rev.call {around} scratch 3
  rev.call @copy {{0 to 2}} scratch 3
  rev.call {around} scratch 3
}}
"""


@pytest.mark.parametrize(
    ("form", "harmless", "around"),
    [("xor", "", "@flip {0}"), ("clean", "rev.x %x ctrl %y", "@unless {0, 2}")],
)
def test_what_a_call_gets_counts_under_any_control(form, harmless, around, tmp_path):
    (typed := tmp_path / "f.qp").write_text(
        COPY.format(form=form, harmless=harmless, around=around)
    )
    with pytest.raises(qpipe.CompileError, match="does not compute its meaning"):
        qpipe.compile(typed, "", emit="qp")


def test_cnots_are_not_optimised_on_a_broken_promise(tmp_path):
    (typed := tmp_path / "f.qp").write_text("""qp 2
    routine @same(%x: bit) {
      return %x
    }
    callee @back(%x: bit) -> (%y: bit) [oracle=clean] {
      rev.x %x ctrl %y
    }
    func @f(%x: bit) -> (%y: bit) [meaning=(@same)] {
      rev.call @back {1, 0} scratch 2
    }""")
    with pytest.raises(qpipe.InternalError, match="is wrong"):
        qpipe.compile(typed, "rev-opt", emit="qp")


def test_rounds_of_no_gates_count_too(tmp_path):
    text = re.sub(r"  rev.x.*\n", "", TYPED).replace("rounds 3", f"rounds {2**40}")
    text = re.sub(r"(%[ij]: bits)<2>", r"\1<40>", text).replace("[oracle", "[dialect=rev, oracle")
    (typed := tmp_path / "f.qp").write_text(text)
    with pytest.raises(qpipe.CompileError, match="inlined, @f would have"):
        qpipe.compile(typed, "", emit="qp")


def test_a_file_of_version_2_opens():
    result = qpipe.compile(ROOT / "tests/contracts/saved/version2_calls.qp", "", emit="kmx")
    assert result.verification == "proved"
    assert_oracle(result, packed(mixed, 8, 2, 300))
