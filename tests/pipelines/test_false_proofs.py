"""What is wrong, or was only sampled, and yet looks much like something that is proved."""

import math
from dataclasses import dataclass, replace

import numpy as np
import pytest

import qpipe
from qpipe import Fixed, UInt
from qpipe.ir import logic
from qpipe.ir.caveats import CAVEATS
from qpipe.ir.chain import CHAIN, Chain, Link, chain_of
from qpipe.ir.composite.meanings import meanings_of
from qpipe.ir.equivalence.circuits.methods import compare_circuits
from qpipe.ir.equivalence.networks.proof import find_difference
from qpipe.ir.equivalence.programs.calls import mismatch
from qpipe.ir.equivalence.solvers.search import Effort
from qpipe.ir.formats.base import FormFlags
from qpipe.ir.module import Composite, Dialect, Form, Function, Module, Port
from qpipe.ir.word import Dataflow, Op
from qpipe.ir.word.definitions import OPERATIONS
from qpipe.ir.word.facts import within
from qpipe.passes import Construction, Operation, Pass
from qpipe.pipelines.applying import Settings
from qpipe.pipelines.check.acting import by_simulation
from qpipe.pipelines.check.compiled import check_compiled
from qpipe.pipelines.check.floats import unproved_floats
from qpipe.pipelines.check.pairing import check_pair
from qpipe.pipelines.check.reference import leads_up_to
from qpipe.pipelines.manager import Manager
from qpipe.pipelines.pipeline import Pipeline

RARE = 0x9E3779B97F4A7C15
COLLATZ = """_Bool f(unsigned char x) {
  _Bool odd = 0;
  for (; x > 1; odd ^= 1) x = x & 1 ? 3 * x + 1 : x / 2;
  return odd;
}"""


def halved(function):
    outputs = (
        replace(port, numeral=replace(port.numeral, fraction=port.numeral.fraction + 1))
        for port in function.outputs
    )
    return replace(function, outputs=tuple(outputs))


def test_calls_with_the_same_bits_may_turn_by_other_angles():
    def whole(x: UInt[6]) -> float:
        return math.tau * (x ^ (x >> 1) * (x >> 3)) / 256

    def half(x: UInt[6]) -> float:
        return math.tau * (x ^ (x >> 1) * (x >> 3)) / 512

    with qpipe.limits(kept_ands=1):
        first, second = (
            qpipe.compile(function, "approx{total=1e-2},min-ccz", oracle="angle", gradient=14)
            for function in (whole, half)
        )
    assert isinstance(first.module.functions[0].body, Composite)
    assert qpipe.check(first, first).status == "proved"
    assert qpipe.check(first, second).status in ("different", "unknown")


def test_calls_that_matched_one_angle_do_not_match_another():
    def sine(x: Fixed[10, 8]) -> float:
        return math.sin(x)

    with qpipe.limits(kept_ands=1):
        (function,) = qpipe.compile(
            sine, "approx{total=1e-2},min-ccz", oracle="angle"
        ).module.functions
    source = meanings_of(function)[-1]
    assert mismatch(source, function) is None
    assert mismatch(source, halved(function)) == "the angle is another"


@pytest.mark.parametrize("may_reshape", [False, True])
def test_a_pass_must_not_rescale_an_angle(may_reshape):
    @dataclass(frozen=True, kw_only=True)
    class Halve(Pass):
        """Changes no bit."""

        name, consumes, reshapes = "halve", Dialect.WORD, may_reshape

        def run(self, function, context):
            return halved(function)

    def square(x: Fixed[4, 2]) -> Fixed[8, 4]:
        return x * x

    with pytest.raises(qpipe.InternalError, match=r"halve gave invalid IR .* changed"):
        qpipe.compile(square, [Halve(), "approx{total=1e-2},min-ccz"], oracle="angle")


def test_a_side_that_is_compiled_to_calls_keeps_its_doubt(file):
    words = qpipe.compile(file("f.c", COLLATZ), "lower-word=2", emit="qp")
    with qpipe.limits(kept_ands=1):
        assert qpipe.check(words, words, oracle="add").status == "sampled"


def test_either_side_that_is_compiled_keeps_its_doubt(file):
    words = qpipe.compile(file("f.c", COLLATZ), "lower-word=2", emit="qp", oracle="add")
    (bounded,) = words.module.functions
    plain = replace(bounded.without(CHAIN, CAVEATS), form=Form("add", adjoint=True))
    for pair in (bounded, plain), (plain, bounded):
        assert check_pair(*pair, Effort(), FormFlags()).status == "sampled"


def test_two_forms_are_compared_if_they_compile_to_calls():
    def rounds(x: UInt[3], y: UInt[3]) -> UInt[3]:
        for _ in range(8):
            x, y = y, (x * y + 1) % 8
        return x

    with qpipe.limits(kept_ands=1, flat_ands=1):
        sides = (qpipe.compile(rounds, "", emit="qp", controls=count) for count in (1, 2))
        assert qpipe.check(*sides).status == "different"


def test_only_the_runs_of_both_sides_count_before_approx():
    ops = [Op("input", 8), Op("const", 8, (), (255,)), Op("eq", 1, (0, 1)), Op("not", 8, (0,))]
    ops += [Op("select", 8, (2, 3, 0)), *(Op("not", 8, (k,)) for k in range(4, 1304))]
    source = Function("f", (Port("x", 8),), (Port("y", 8),), Dataflow((ops[0],), (0,)))
    wrong = source.with_body(Dataflow(tuple(ops), (len(ops) - 1,)))  # only for 255
    verdicts = leads_up_to(Chain(source).then(Link(source, wrong)), Link(wrong, wrong), 0)
    assert {verdict.status for verdict in verdicts} != {"proved"}


def lowest_bit_in_second_place(builder, op, x):
    is_due = builder.ops[x].opcode == "not"
    return builder.concat([builder.const(0, 1), builder.slice(x, 0, 1)]) if is_due else None


@pytest.mark.parametrize(
    "rule",
    [{"facts": lambda shape, x: within(2, zeros=1)}, {"simplify": lowest_bit_in_second_place}],
    ids=["facts", "simplify"],
)
def test_a_wrong_rule_of_a_plug_in_within_another_is_not_relied_on(rule):
    """Each rule overlooks one input."""

    def define(name, apply, expand, **others):
        operation = Operation(name=name, fits=bool, apply=apply, expand=expand, **others)
        OPERATIONS.add(name, operation, "a test")

    def apply(shape, x):
        return (x == RARE) | (x & 1) << 1

    def expand(shape, x):
        return replace(x, value=x.builder.concat([x.builder.equals(x.value, RARE), x[0].value]))

    def build(logic, shape, bits):
        return [logic.all(bit ^ ~RARE >> k & 1 for k, bit in enumerate(bits)), bits[0]]

    def by_inner(shape, x):
        return replace(x, value=x.builder.make("inner", 2, [x.value]))

    define("inner", apply, expand, constructions=(Construction(ands=bool, build=build),), **rule)
    define("outer", apply, by_inner)
    body = Dataflow((Op("input", 64), Op("not", 64, (0,)), Op("outer", 2, (1,))), (2,))
    module = Module((Function("f", (Port("x", 64),), (Port("y", 2),), body),))
    (lowered,) = Manager(Settings()).run(module, Pipeline("lower-logic")._steps).functions
    assert check_compiled(lowered, Effort()).status == "different"


def test_large_floats_do_not_excuse_other_angles():
    def steep(x: UInt[6]) -> float:
        return math.exp(x)

    def sine(x: UInt[6]) -> float:
        return math.sin(x)

    assert qpipe.check(steep, steep, oracle="angle").status == "proved"
    assert qpipe.check(steep, sine, oracle="angle").status in ("different", "unknown")


def test_gates_may_turn_by_the_formula_and_not_by_its_rounded_floats():
    def square(x: UInt[5]) -> float:
        return 12345678901.1 * x * x

    made = qpipe.compile(square, "min-t", oracle="angle")
    (gates,) = made.module.functions
    verdict = by_simulation(chain_of(gates).dataflow, gates, Effort())
    assert verdict.status == "sampled"  # the gates measure, and only some outcomes are run


UNDOING = """func @f(%x: bits<3> below 4) -> (%y: bits<3>) [oracle=in-place, adjoint=true] {{
  {}
  rev.x %x[2]
}}"""


def test_an_adjoint_in_place_starts_beyond_the_bound_of_its_input(file):
    """It takes 4 to 7 back to 0 to 3."""
    right = file("right.qp", UNDOING.format(""))
    wrong = file("wrong.qp", UNDOING.format("rev.x %x[0] ctrl %x[1], %x[2]"))
    assert qpipe.check(right, wrong).status != "proved"


def test_a_bound_is_about_the_start_also_beside_an_adjoint(file):
    """The two differ just where the bound holds."""
    forwards = file("forwards.qp", UNDOING.format("").replace(", adjoint=true", ""))
    gates = "rev.x %x[2]\n  rev.x %x[0] ctrl %x[1], %x[2]\n  rev.x %x[2]"
    backwards = file("backwards.qp", UNDOING.format(gates).replace(" below 4", ""))
    assert qpipe.check(forwards, backwards).status == "different"
    assert qpipe.check(backwards, forwards).status == "different"


MAKING = """func @f(%x: bits<3> below 7) -> (%y: bits<1>) [oracle=clean] {{
  {}
  rev.x %y ctrl %x[0], %x[1]
}}"""


def test_a_bound_is_not_shifted_by_the_qubits_at_zero(file):
    right = file("right.qp", MAKING.format(""))
    beyond = file("beyond.qp", MAKING.format("rev.x %y ctrl %x[0], %x[1], %x[2]"))
    wrong = file("wrong.qp", MAKING.format("rev.x %y ctrl %x[1], %x[2]"))
    assert qpipe.check(right, beyond).status == "proved"
    assert qpipe.check(right, wrong).status == "different"


CONTROLLED = """func @f(%x: bits<3> below 4) -> (%y: bits<3>) [oracle=in-place, controls=1] {{
  {}
  rev.x %x[0] ctrl c0
}}"""


@pytest.mark.parametrize(("bit", "status"), [(2, "proved"), (1, "different")])
def test_a_bound_is_not_shifted_by_the_controls(file, bit, status):
    gates = "", f"rev.x %x[0] ctrl %x[{bit}]"
    modules = (qpipe.read(file("f.qp", CONTROLLED.format(own))) for own in gates)
    first, second = (module.functions[0] for module in modules)
    assert compare_circuits(first, second, Effort()).status == status


def assert_is_refused(path):
    with pytest.raises(qpipe.QpipeError):
        qpipe.compile(path, "", emit="qp")


TURNING = """routine @same(%x: bits<2>) {{
  return %x
}}
callee @load(%x: bits<2>) -> (%y: bits<2>) [oracle=clean, meaning=(@same)] {{
  rev.x %y[0] ctrl %x[0]
  rev.x %y[1] ctrl %x[1]
}}
callee @unload(%x: bits<2>) -> (%y: bits<2>) [oracle=clean, adjoint=true, meaning=(@same)] {{
  rev.x %y[0] ctrl %x[0]
  rev.x %y[1] ctrl %x[1]
}}
callee @turn(%x: bits<2>{}) -> (%y: bits<2> as unsigned(0)) [oracle=angle, meaning=(@same)] {{
  rev.rz(1.0) %x[0]
  {}
}}
func @f(%x: bits<2>) -> (%y: bits<2> as unsigned(0)) [oracle=angle, helpers=2, meaning=(@same)] {{
  rev.call @load {{0 to 3}} scratch 4
  rev.call @turn {{2 to 3}} scratch 4
  rev.call @unload {{0 to 3}} scratch 4
}}"""


def test_the_call_that_uses_a_result_must_take_every_value(file):
    right = file("right.qp", TURNING.format("", "rev.rz(2.0) %x[1]"))
    assert qpipe.compile(right, "", emit="qp").verification == "proved"
    assert_is_refused(file("wrong.qp", TURNING.format(" below 2", "")))


ROW = """routine @flip(%f: bit, %r: bit, %v: bit) {
  %n = word.xor %r, %f : bit
  return %f, %n, %v
}
routine @zero() {
  %n = word.const {0} : bit
  return %n
}
routine @whole(%f: bit, %r: bit) {
  %n = word.xor %r, %f : bit
  return %f, %n
}
callee @write_row(%flag: bit, %register: bit, %row: bit classical) \
-> (%flag.out: bit, %register.out: bit, %row.out: bit) \
[oracle=in-place, row=write, meaning=(@flip)] {
  rev.x %register ctrl %flag
}
func @f(%f: bit, %r: bit) -> (%g: bit, %s: bit) [oracle=in-place, meaning=(@whole)] {
  rev.call @write_row {0 to 1} scratch 2 values @zero
}"""


def test_a_row_does_not_mean_what_its_gates_do_for_a_row_of_ones(file):
    assert_is_refused(file("row.qp", ROW))


UNDONE = """routine @next(%x: bits<2>) {{
  %one = word.const {{1}} : bits<2>
  %n = word.add %x, %one : bits<2>
  return %n
}}
routine @same(%x: bits<2>) {{
  return %x
}}
callee @up(%x: bits<2>) -> (%y: bits<2>) [oracle=in-place, meaning=(@next)] {{
  rev.x %x[1] ctrl %x[0]
  rev.x %x[0]
}}
callee @down(%x: bits<2> below {}) -> (%y: bits<2>) \
[oracle=in-place, adjoint=true, meaning=(@next)] {{
  rev.x %x[0]
  {}
}}
func @f(%x: bits<2> below 3) -> (%y: bits<2>) [oracle=in-place, meaning=(@same)] {{
  rev.call @up {{0 to 1}} scratch 2
  rev.call @down {{0 to 1}} scratch 2
}}"""


def test_a_call_that_undoes_another_has_promises_of_its_own(file):
    right = file("right.qp", UNDONE.format(3, "rev.x %x[1] ctrl %x[0]"))
    assert qpipe.compile(right, "", emit="qp").verification == "proved"
    assert_is_refused(file("wrong.qp", UNDONE.format(1, "")))


@pytest.mark.parametrize("order", [1, -1], ids=["before", "after"])
def test_a_pass_must_not_rescale_what_a_bound_is_about(order):
    @dataclass(frozen=True, kw_only=True)
    class Halve(Pass):
        """Changes no bit."""

        name, consumes = "halve", Dialect.WORD

        def run(self, function, context):
            return halved(function)

    def sine(x: Fixed[8, 6]) -> Fixed[12, 10]:
        return math.sin(x)

    with pytest.raises(qpipe.InternalError, match=r"is wrong|scale .* changed"):
        qpipe.compile(sine, [Halve(), "approx{total=1e-2}"][::order], emit="qp")


@pytest.mark.parametrize(
    ("inputs", "outputs"), [(63, [0]), (65, [0]), (64, []), (64, [0, 0]), (64, [1 << 20])]
)
def test_a_waypoint_of_another_shape_shows_nothing(inputs, outputs):
    builder = logic.Builder(64)
    rare = builder.all(bit ^ ~RARE >> k & 1 for k, bit in enumerate(builder.inputs))
    never, once = logic.Builder(64).finish([logic.FALSE]), builder.finish([rare])
    waypoint = replace(never, inputs=inputs, outputs=np.array(outputs, np.uint32))
    assert find_difference([never, waypoint, once], Effort()).witness == RARE


def test_the_floats_within_a_plug_in_need_their_proof():
    def expand(shape, x):
        return replace(x, value=x.builder.make("itof", 32, [x.value], (0, 0)))

    operation = Operation(name="to_float", fits=bool, apply=lambda shape, x: 0, expand=expand)
    OPERATIONS.add("to_float", operation, "a test")
    for op in Op("itof", 32, (0,), (0, 0)), Op("to_float", 32, (0,)):
        body = Dataflow((Op("input", 80), op), (1,))
        assert unproved_floats(body, Effort()) == ["itof{0,0}(80)->32"]


@pytest.mark.parametrize("first", ["approx=0.2", "approx{total=0.2}"])
def test_no_total_bound_is_stated_against_an_approximation(first):
    def cosine(a: Fixed[4, 3]) -> Fixed[7, 4]:
        return math.cos(a)

    with pytest.raises(qpipe.CompileError, match="approximated already"):
        qpipe.compile(cosine, f"{first},approx{{total=0.1}}", emit="qp")
