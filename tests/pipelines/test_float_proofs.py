"""The proofs of the soft floats, what guards them, and the verdicts that rest on them."""

import random
from dataclasses import replace

import pytest

import qpipe
from qpipe import Fixed, Float16, Float32, Int, UInt
from qpipe.ir import word
from qpipe.ir.word import blasting, definitions, softfloat
from qpipe.ir.word.builder import Builder
from qpipe.ir.word.expansion import expansion_of
from qpipe.ir.word.floats import LAYOUTS
from qpipe.pipelines.check import floats as record
from support.floats import pairs
from support.outside import tool
from support.thorough import thorough

z3 = pytest.importorskip("z3")

from support.float_proofs import cuts, uses  # noqa: E402
from support.float_proofs.proving import prove, sides  # noqa: E402
from support.float_proofs.terms import value_of  # noqa: E402

USES = uses(*LAYOUTS)


def test_the_record_holds_each_expansion_and_nothing_else():
    entries = [record.entry_of(*use, expansion_of(*use)) for use in USES.values()]
    assert record.RECORD.read_text().splitlines() == entries, "run scripts/prove_floats.py"


def _slow(name):
    return pytest.param(name, marks=pytest.mark.slow)


@pytest.mark.parametrize("name", [*uses(16), *map(_slow, uses(32)), *map(thorough, uses(64))])
def test_the_record_is_true(name):
    assert prove(*USES[name], expansion_of(*USES[name])).status == "proved"


def _operands(opcode, shape, count):
    draw, (width, *_) = random.Random(0), shape.operands
    if opcode == "itof":
        magnitudes = (draw.getrandbits(draw.randint(1, width)) for _ in range(count))
        return [[draw.choice([n, -n]) % (1 << width)] for n in magnitudes]
    every = list(zip(*(side.tolist() for side in pairs(width, 50_000)), strict=True))
    return [pair[: len(shape.operands)] for pair in draw.sample(every, count)]


@pytest.mark.parametrize("name", [*uses(16), *map(_slow, uses(32, 64))])
def test_both_sides_of_a_proof_run_as_the_interpreter_does(name):
    opcode, shape = USES[name]
    expansion, cases = expansion_of(opcode, shape), _operands(opcode, shape, 30)
    operands, ours, theirs = sides(opcode, shape, expansion)
    for case, (result,) in zip(cases, word.evaluate(expansion, cases), strict=True):
        assert value_of(ours, operands, case) == result
        assert value_of(theirs, operands, case) == definitions.apply(opcode, shape, case)


def _wrong_on_one_input(expansion, operands):
    """Samples would not find that."""
    builder = Builder(expansion.input_widths)
    (result,) = builder.inline(expansion, builder.inputs)
    is_hit = builder.all(map(builder.equals, builder.inputs, operands))
    flip = builder.resize(is_hit, builder.width(result))
    return builder.finish([builder.binary("xor", result, flip)])


@pytest.mark.parametrize(
    "name",
    [
        *(f"{opcode}{model}(16,16)->16" for opcode in ("fadd", "fmul") for model in ("", "{1}")),
        *("fdiv(16,16)->16", "fsqrt(16)->16", "flt(16,16)->1", "fconvert(32)->16"),
        *("itof{0,1}(32)->16", "ftoi{0,1}(16)->65"),
    ],
)
def test_a_fault_on_one_input_is_refuted(name, monkeypatch):
    opcode, shape = USES[name]
    operands = (0x3A5B, 0x41C7)[: len(shape.operands)]
    broken = _wrong_on_one_input(expansion_of(opcode, shape), operands)
    # The search for the input is slow through a real product, so there it may give up.
    if opcode in ("fmul", "fdiv"):
        monkeypatch.setattr("support.float_proofs.proving._CONFLICTS_FOR_A_WITNESS", 1000)
        assert prove(opcode, shape, broken) in [("refuted", operands), ("unknown", ())]
    else:
        assert prove(opcode, shape, broken) == ("refuted", operands)


@pytest.fixture
def ties_go_away(monkeypatch):
    """Breaks the rounding of every operation."""
    rounded = softfloat._round

    def with_a_sticky_bit(layout, exponent, bits, **options):
        return rounded(layout, exponent, bits | 1, **options)

    monkeypatch.setattr(softfloat, "_round", with_a_sticky_bit)


@pytest.mark.parametrize("name", ["fadd(16,16)->16", "fmul(16,16)->16", "fdiv(16,16)->16"])
def test_wrong_rounding_is_refuted(name, ties_go_away):
    opcode, shape = USES[name]
    status, witness = prove(opcode, shape, broken := expansion_of(opcode, shape))
    assert status == "refuted"
    assert word.evaluate(broken, [witness]) != [[definitions.apply(opcode, shape, witness)]]


def test_a_cut_cannot_assume_what_is_false():
    product = z3.BitVec("a", 8) * z3.BitVec("b", 8)

    def grows(below):
        return lambda p: z3.Implies(
            z3.And(p.left < below, p.right > 0, p.right < below), p.result >= p.left
        )

    assert cuts.is_true(cuts.Fact((product,), grows(16)))
    assert not cuts.is_true(cuts.Fact((product,), grows(18)))  # it wraps


def add(a: Float16, b: Float16) -> Float16:
    return a + b


@pytest.mark.parametrize("kind", [Float16, Float32])
def test_floats_within_python(kind):
    def f(a: kind, b: kind, k: UInt[8]) -> bool:
        return a * b + kind(k) > a - b

    assert qpipe.compile(f).verification == "proved"


@pytest.mark.parametrize("expression", ["a + b", "a * b", "a < b ? a * b + 1 : (int)a / b"])
def test_floats_within_c(expression, file):
    tool("clang")
    source = file("f.c", f"float f(float a, float b) {{ return {expression}; }}")
    assert qpipe.compile(source).verification == "proved"


def test_an_edited_expansion_is_only_sampled(monkeypatch, request):
    """This one is still right, so nothing but its digest can tell."""
    assert qpipe.compile(add).verification == "proved"
    right = softfloat._add
    monkeypatch.setattr(softfloat, "_add", lambda x, y, **options: right(y, x, **options))
    blasting._expansion_of.cache_clear()
    request.addfinalizer(blasting._expansion_of.cache_clear)
    assert qpipe.compile(add).verification == "sampled"


def test_the_digest_covers_every_part_of_an_expansion():
    use = USES["flt(16,16)->1"]
    body = expansion_of(*use)
    edits = [replace(body, outputs=(body.outputs[0] - 1,))]
    for k, op in enumerate(body.ops):
        changes = {"opcode": "mul", "width": op.width + 1, "args": (k,), "attribute": (0, 0)}
        for field, value in changes.items():
            ops = (*body.ops[:k], op._replace(**{field: value}), *body.ops[k + 1 :])
            edits.append(replace(body, ops=ops))
    assert len({record.entry_of(*use, own) for own in (body, *edits)}) == len(edits) + 1


def to_fixed(a: Float32) -> Fixed[12, 5]:
    return Fixed[12, 5](a)


def from_fixed(a: Fixed[20, 7]) -> Float32:
    return Float32(a)


def low_bits(a: float) -> UInt[5]:
    return int(a) & 31


def too_wide(a: Int[70]) -> Float16:
    return Float16(a)


@pytest.mark.parametrize("function", [to_fixed, from_fixed, low_bits])
def test_other_conversions_are_compared_with_a_recorded_one(function, monkeypatch):
    assert qpipe.compile(function).verification == "proved"
    monkeypatch.setattr(record, "_entries", frozenset)
    assert qpipe.compile(function).verification == "sampled"


def test_a_conversion_beyond_the_record_is_sampled():
    (function,) = qpipe.compile(too_wide).report["functions"]
    assert function["verification"] == "sampled"
    assert function["sampled"].startswith("the logic of itof{0,1}(70)->16; tried")


def test_a_conversion_that_differs_from_the_recorded_one_is_not_proved(monkeypatch):
    def wrong_if_narrow(opcode, shape):
        right = expansion_of(opcode, shape)
        return right if shape.operands[0] == record.WIDEST else _wrong_on_one_input(right, [77777])

    monkeypatch.setattr(record, "expansion_of", wrong_if_narrow)
    assert qpipe.compile(from_fixed).verification == "sampled"
