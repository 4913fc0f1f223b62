"""What is wrong, or was only sampled, and yet looks much like something that is proved."""

import math
from dataclasses import dataclass, replace

import pytest

import qpipe
from qpipe import Fixed, UInt
from qpipe.ir.caveats import CAVEATS
from qpipe.ir.chain import CHAIN, Chain, Link
from qpipe.ir.composite.meanings import meanings_of
from qpipe.ir.equivalence.programs.calls import mismatch
from qpipe.ir.equivalence.solvers.search import Effort
from qpipe.ir.formats.base import FormFlags
from qpipe.ir.module import Composite, Dialect, Form, Function, Module, Port
from qpipe.ir.word import Dataflow, Op
from qpipe.ir.word.definitions import OPERATIONS
from qpipe.ir.word.facts import within
from qpipe.passes import Construction, Operation, Pass
from qpipe.pipelines.applying import Settings
from qpipe.pipelines.check.compiled import check_compiled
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
