"""`approx{total=E}` keeps its bound, by mpmath and outside simulators, or says why not."""

import math
import random
from dataclasses import replace

import numpy as np
import pytest

import qpipe
from qpipe import Fixed, Float32, UInt, assume
from qpipe.ir.analysis.reals.bounds import rounding_error
from qpipe.ir.analysis.reals.intervals import Interval, as_a_float, high_precision
from qpipe.ir.analysis.reals.stages import swaps
from qpipe.ir.word import floats
from qpipe.passes.word.approx.total import search
from support.kickmix import run
from support.outside import EXAMPLES, tool
from support.reals import Real, Type, assert_within, composition
from support.thorough import seeds, thorough

FUNCTIONS = EXAMPLES / "reals/functions.py"
BYTE, UNIT = Type(8, 0, False), Type(9, 8)


def parts_of(result):
    return result.report["functions"][0]["total_error"]["parts"]


@pytest.mark.parametrize("seed", seeds(20, 300))
def test_a_random_composition_keeps_its_bound_on_every_input(seed, tmp_path):
    real, error, form = composition(seed)
    assert len(real.cases()) == 1 << real.bits
    assert_within(real, tmp_path, error, **form)


@pytest.mark.parametrize("seed", seeds(2, 40))
def test_a_random_composition_of_a_wide_input(seed, tmp_path):
    real, error, form = composition(1000 + seed, [(21,), (27,), (35,)])
    assert_within(real, tmp_path, error, **form)


@pytest.mark.parametrize(
    ("real", "error", "volume"),
    [
        (Real([Type(39, 32)], "math.exp(-x * x)", Type(39, 32), "-8 <= x < 8"), 1e-7, 220_037),
        thorough(
            Real([Type(21, 0, False)], "math.asin(2**15 / x)", Type(33, 32), "x >= 2**16"),
            1e-7,
            155_020,
        ),
    ],
)
def test_it_beats_a_published_record(real, error, volume, tmp_path):
    result = assert_within(real, tmp_path, error, oracle="add")
    assert result.costs.volume < volume
    assert result.report["functions"][0]["verification"] == "proved"
    assert parts_of(result)[0]["shown_by"] == "taylor models"


def test_a_payoff_as_an_amplitude(tmp_path):
    real = Real([Type(16, 0, False)], "math.sqrt(max(x - 25000, 0) / 2**16)")
    result = assert_within(real, tmp_path, 1e-3, oracle="amplitude")
    assert result.costs.ccz <= 400 and result.costs.rotations <= 16
    assert parts_of(result)[0]["shown_by"] == "all inputs"


@pytest.mark.parametrize(
    ("real", "error", "symmetry"),
    [
        (Real([Type(22, 19)], "math.cos(3 * x)", Type(20, 18)), 3e-5, "even"),
        (Real([Type(22, 19)], "math.sin(3 * x)", Type(20, 18)), 3e-5, "odd"),
        (
            Real([Type(24, 20)], "1 / (1 + math.exp(-x)) + 0.3 * math.sin(2 * x)", Type(22, 19)),
            2e-5,
            "odd",
        ),
        (Real([Type(44, 0, False)], "math.log(x)", Type(24, 18), "x > 0"), 3e-5, "octaves"),
        (Real([Type(40, 0, False)], "math.sqrt(x / 2**40)", Type(22, 20)), 3e-5, "octaves"),
        (Real([Type(30, 0, False)], "1 + x ** -0.25", Type(20, 17), "x > 0"), 1e-4, "octaves"),
    ],
)
@pytest.mark.parametrize("oracle", ["add", thorough("xor"), thorough("angle")])
def test_each_symmetry(real, error, symmetry, oracle, tmp_path, monkeypatch):
    """It is taken here even where it does not pay."""
    surveyed = search.Search._surveyed
    monkeypatch.setattr(
        search.Search, "_surveyed", lambda self, targets, most: surveyed(self, targets[:-1], most)
    )
    real = real._replace(result=Type()) if oracle == "angle" else real
    result = assert_within(real, tmp_path, error, options=",effort=0", oracle=oracle)
    assert [part["symmetry"] for part in parts_of(result)] == [symmetry]


def test_a_logarithm_is_normalised_because_that_pays(tmp_path):
    real = Real([Type(48, 0, False)], "math.log(x)", Type(31, 24), "x > 0")
    (part,) = parts_of(assert_within(real, tmp_path, 1e-6, options=",effort=0", oracle="add"))
    assert part["symmetry"] == "octaves"


@pytest.mark.parametrize(
    "real",
    [
        Real([Type(24, 20)], "abs(float(x) - 0.3) + min(float(x), 1.7)", Type(18, 12)),
        Real([Type(24, 23)], "math.sqrt(1 - x * x)", Type(16, 14)),
        Real([Type(24, 20)], "math.exp(-1e6 * (x - 0.3) ** 2)", Type(16, 14)),
        Real([Type(24, 20)], "math.sin(x) / x if x != 0 else 1.0", Type(16, 14)),
        Real([Type(12, 6)], "1 / x", Type(20, 12), "x != 0"),
        Real([Type(20, 16)], "math.sin(x) if x < 0.7 else 2.0", Type(16, 13)),
        Real([Type(20, 16)], "math.floor(x) * math.cos(x)", Type(18, 13)),
        Real([Type(64, 0, False)], "math.sin(float(x) / 2**62)", Type(16, 14)),
    ],
    ids=["kinks", "steep ends", "spike", "hole", "pole", "jump", "stairs", "64 bits"],
)
def test_a_rough_function(real, tmp_path):
    assert_within(real, tmp_path, 1e-3, options=",effort=0", oracle="add")


@pytest.mark.parametrize("name", [*floats.OF_ONE, "sqrt", *floats.OF_TWO])
def test_each_function_of_the_library(name, tmp_path):
    argument = "1.1 + x * x" if name == "acosh" else "0.55 + 0.4 * x"
    other = ", 0.3 - x" * (name in floats.OF_TWO)
    real = Real([UNIT], f"math.{name}(float({argument}){other})", Type(16, 10))
    assert_within(real, tmp_path, 4e-3, "min-ccz=40", ",effort=0,degree=1")


def test_the_error_is_split_between_the_parts(tmp_path):
    real = Real(
        [Type(6, 4), Type(6, 4)], "math.exp(-x * x) * math.sin(y) + math.atan(x + y)", Type(14, 10)
    )
    assert len(parts_of(assert_within(real, tmp_path, 4e-3, "min-ccz=200", oracle="add"))) == 3


def test_a_function_of_a_sum_of_squares_is_one_part(tmp_path):
    square = "(x * x + y * y)"
    real = Real([Type(6), Type(6)], f"1 / math.sqrt{square}", Type(14, 12), f"{square} > 0")
    (part,) = parts_of(assert_within(real, tmp_path, 1e-3, "min-ccz=60", oracle="add"))
    assert (part["low"], part["high"]) == (1, 2048)


def test_a_value_that_no_input_gives_needs_no_promise(tmp_path):
    real = Real([Type(4), Type(4)], "1 / (x * x + y * y - 3)", Type(12, 9))
    assert_within(real, tmp_path, 1e-2, "min-ccz=60")


@pytest.mark.parametrize(
    "real",
    [
        Real([BYTE], "math.sqrt(x)", Type(4, 0, False)),
        Real([UNIT], "0.999 * math.sin(2 * x)", Type(7, 6)),
    ],
)
def test_the_error_does_not_make_a_result_wrap(real, tmp_path):
    assert_within(real, tmp_path, 2.5 * 2.0**-real.result.fraction, "min-ccz=60")


def test_a_float_for_a_result(tmp_path):
    assert_within(Real([Type(5, 3)], "math.exp(x)"), tmp_path, 1e-2, "word-opt,pebble,lower-ccz")


def bell(x: Float32) -> Fixed[12, 10]:
    assume(-2 <= x <= 3)
    return math.exp(-x * x)


def wave(x: Float32) -> Fixed[12, 10]:
    return math.sin(x)


@pytest.mark.parametrize(("function", "options"), [(bell, ""), (wave, ",low=-2,high=3")])
def test_a_float_for_an_input(function, options):
    result = qpipe.compile(function, f"approx{{total=4e-3{options}}},word-opt,pebble,lower-ccz")
    points = [Float32(x) for x in (*np.linspace(-2, 3, 400), 1e-30, -0.0)]
    for x, (end, _) in zip(
        points, run(result.to_bytes("kmx"), [x.bits for x in points]), strict=True
    ):
        assert abs(Type(12, 10).value(end >> 32) - function(x)) <= 4e-3


def test_from_c(file):
    tool("clang")
    source = """#include <math.h>
    float f(short x) { return tanhf(x / 9e3f) * erff(fabsf(x / 8e3f)) + powf(2, x / 3e4f); }"""
    result = qpipe.compile(file("f.c", source), "approx{total=1e-3},min-volume", oracle="angle")
    cases = range(-32768, 32768, 61)
    for x, (_, phase) in zip(
        cases, run(result.to_bytes("kmx"), [x % 2**16 for x in cases]), strict=True
    ):
        wanted = math.tanh(x / 9e3) * math.erf(abs(x / 8e3)) + 2 ** (x / 3e4)
        assert abs(math.remainder(math.pi * phase - wanted, math.tau)) <= 1e-3
    assert result.report["functions"][0]["compared"]["agreed"]


@pytest.mark.parametrize("helpers", [30, 45])
def test_a_budget_shapes_the_evaluator(helpers, tmp_path):
    real = Real([Type(16, 13)], "math.sin(x)", Type(14, 12))
    assert (
        assert_within(real, tmp_path, 1e-3, f"min-ccz={helpers}", oracle="add").costs.helpers
        <= helpers
    )


def test_a_budget_that_is_too_small_names_one_that_works(tmp_path):
    real = Real([Type(16, 13)], "math.sin(x)", Type(14, 12))
    with pytest.raises(qpipe.CompileError, match=r"use min-ccz=\d+") as refusal:
        assert_within(real, tmp_path, 1e-3, "min-ccz=3", oracle="add")
    assert_within(real, tmp_path, 1e-3, refusal.value.hint.removeprefix("use "), oracle="add")


@pytest.mark.parametrize(
    ("real", "error", "form", "message"),
    [
        (Real([UNIT], "1 / (x - 0.25)", Type(20, 8)), 0.1, {}, "for x=0.25, it divides by 0"),
        (Real([BYTE], "math.log(x)", Type(12, 8)), 0.1, {}, "for x=0, it takes the logarithm"),
        (
            Real([Type(4), Type(4)], "1 / math.sqrt(x * x + y * y)"),
            0.1,
            {},
            "for x=0, y=0, it divides",
        ),
        (
            Real([BYTE], "x / 254.5"),
            0.1,
            {"oracle": "amplitude"},
            "for x=255, the amplitude is 1.00196, beyond 1",
        ),
        (
            Real([BYTE], "math.sqrt(x + 1)", Type(9, 4)),
            0.1,
            {},
            "for x=255, the result is 16, beyond the range",
        ),
        (
            Real([UNIT], "math.sin(x)", Type(8, 6)),
            1e-3,
            {},
            "the result's type rounds by up to 0.00781",
        ),
        (
            Real([UNIT], "math.sin(x)"),
            1e-3,
            {"oracle": "angle", "gradient": 8},
            "a gradient of 8 qubits rounds",
        ),
        (Real([Type(40, 10)], "math.sin(x)"), 1e-3, {}, "it changes too often"),
        (
            Real([UNIT], "math.exp(40 * x)"),
            1e-3,
            {"oracle": "angle"},
            "too small beside its",
        ),
        (
            Real([UNIT, UNIT], "1.0 if math.sin(x) < y else 0.0"),
            0.1,
            {},
            "it branches on a real function",
        ),
        (Real([BYTE], "1.0 if math.log2(x + 1) > 3 else 0.0"), 0.1, {}, "for x=7, it jumps"),
        (Real([BYTE, BYTE], "1.0 if x * 0.1 <= y else 0.0"), 0.1, {}, "it branches on a real"),
        (Real([BYTE], "math.atan2(-(x / 100 - 1), -1.0)"), 0.1, {}, "for x=100, it has no"),
        (Real([BYTE], "1e22"), 0.1, {"oracle": "angle"}, "too small beside its angles"),
        (Real([BYTE], "x / 16", Type(8, 4)), 0.1, {"oracle": "angle"}, "beyond the range of its"),
    ],
)
def test_a_diagnostic(real, error, form, message, tmp_path):
    with pytest.raises(qpipe.CompileError, match=message):
        qpipe.compile(real.function(tmp_path), f"approx{{total={error}}},min-volume", **form)


def test_a_promise_narrows_a_rounded_sum_of_several_values(tmp_path):
    square = "((0.1 * x) ** 2 + (0.3 * y) ** 2)"
    real = Real([Type(4), Type(4)], f"1 / math.sqrt({square})", Type(12, 8), f"{square} > 0.205")
    assert_within(real, tmp_path, 0.05, "min-ccz", ",effort=0", oracle="add")


@pytest.mark.parametrize("width", [16, 32, 64])
def test_an_interval_rounds_as_floats_do(width):
    draw, kind = random.Random(width), getattr(np, f"float{width}")
    least = float(np.finfo(kind).smallest_subnormal)
    numbers = [draw.uniform(-9, 9) * 10 ** draw.randint(-9, 3) for _ in range(300)]
    ties = [1 + k * 2.0 ** -floats.LAYOUTS[width].precision for k in range(8)]
    with high_precision():
        for number in *numbers, *ties, *(least * k / 4 for k in range(12)):
            rounded = as_a_float(Interval.between(number, number), width, 0)
            assert rounded.ends == (float(kind(number)),) * 2


def test_a_float_needs_a_range_and_the_result_must_be_one_number():
    def pair(x: UInt[4]) -> tuple[float, float]:
        return math.sin(x), math.cos(x)

    with pytest.raises(qpipe.CompileError, match="the float 'x' needs a finite range"):
        qpipe.compile(wave, "approx{total=0.1}")
    with pytest.raises(qpipe.CompileError, match="it has 2 results"):
        qpipe.compile(pair, "approx{total=0.1}")


@pytest.mark.parametrize(
    "text", ["total=0.1,error=0.2", "degree=2", "total=inf", "total=0.1,degree=99"]
)
def test_options_that_do_not_go_together(text):
    with pytest.raises(qpipe.UsageError):
        qpipe.Pipeline(f"approx{{{text}}}")


@pytest.mark.parametrize("bits", [12, 24])
def test_the_check_bounds_the_error_anew(bits, tmp_path, monkeypatch):
    """The pass is made to believe in a table with one wrong word."""
    found = search.Search.run

    def spoiled(self):
        price, evaluator = found(self)
        word = evaluator.word_at(1 << bits - 3)
        table = tuple((own[0] + 40, *own[1:]) if own == word else own for own in evaluator.table)
        return search.Found(price, replace(evaluator, table=table))

    def lenient(analysis, terms, plan, bound):
        made = with_terms(analysis, terms, plan, math.inf)
        caveats = made[total.CAVEATS]
        return made.having(total.CAVEATS, replace(caveats, total=total.TotalError(bound, bound)))

    from qpipe.passes.word.approx import total

    with_terms = total._with_terms
    monkeypatch.setattr(search.Search, "run", spoiled)
    monkeypatch.setattr(total, "_with_terms", lenient)
    function = Real([Type(bits, bits - 2)], "math.exp(x)", Type(16, 12)).function(tmp_path)
    with pytest.raises(qpipe.InternalError, match="the result may be off by"):
        qpipe.compile(function, "approx{total=2e-3,effort=0},min-volume", oracle="add")


def test_jobs_do_not_change_the_bytes():
    pipeline = "approx{total=1e-4},min-volume"
    first, second = (qpipe.compile(FUNCTIONS, pipeline, function="bell", jobs=n) for n in (1, 2))
    assert first.to_bytes("qasm") == second.to_bytes("qasm")


def test_the_bound_on_rounded_rows_holds_for_every_factor():
    factors = np.arange(-(1 << 12), 1 << 12)
    for rows in range(1, 13):
        worst = sum(
            abs(((factors >> row - 1) + 1 >> 1) - factors / 2**row) for row in range(1, rows + 1)
        )
        assert (worst <= rounding_error([factors], [rows], rows)).all()


@pytest.mark.parametrize(("bits", "step", "stages"), [(7, 1, 3), (12, 2, 2), (12, 3, 2), (9, 1, 4)])
def test_swaps_rotate_the_wanted_places(bits, step, stages):
    for wanted in range(bits), range(2, 5), [0, bits - 1]:
        for amount in range(1 << stages):
            held = list(range(bits))
            for stage, a, b in swaps(bits, step, stages, wanted):
                if amount >> stage & 1:
                    held[a], held[b] = held[b], held[a]
            assert all(held[place] == (place - amount * step) % bits for place in wanted)


def test_new_functions_of_few_inputs_still_compile_exactly():
    def squash(x: Fixed[9, 6]) -> Fixed[6, 4]:
        return Fixed[6, 4](math.tanh(x))

    text = qpipe.compile(squash, "word-opt,pebble,lower-ccz").to_bytes("kmx")
    for code, (end, _) in enumerate(run(text, range(512))):
        assert end >> 9 == math.floor(16 * math.tanh(Type(9, 6).value(code))) % 64


def test_an_exact_float_route_says_at_once_that_it_is_huge(cli, file):
    source = file(
        "f.py",
        "import math, qpipe\ndef f(x: qpipe.UInt[20]) -> float: return 1 / math.sqrt(x + 1)",
    )
    done = cli(
        source,
        "-f",
        "f",
        "-p",
        "lower-logic",
        "--emit",
        "aig",
        "-o",
        source.with_suffix(".aig"),
        "--check",
        "off",
    )
    assert done.err.startswith("note: exact floats make @f huge") and "approx{total=E}" in done.err
    assert (
        "note"
        not in cli(
            source, "-f", "f", "-p", "approx{total=0.01},min-volume", "--oracle", "angle"
        ).err
    )


def test_the_error_is_drawn(cli, tmp_path):
    words = "draw", FUNCTIONS, "-f", "bell", "--view", "error", "-p"
    lines = cli(*words, "approx{total=1e-4}").out.splitlines()
    assert lines[0].startswith("bell: the error of 1 part") and "┴" in lines[-2]
    assert lines[-1].split() == ["x", "=", "-8", "8"]
    assert cli(*words, "approx{total=1e-4},min-volume", "-o", tmp_path / "e.svg").status == 0
    assert b"<svg" in (tmp_path / "e.svg").read_bytes()
    assert "has no pieces" in cli("draw", "expr:a & b", "--view", "error").err


def test_explore_searches_each_degree(cli, tmp_path):
    words = FUNCTIONS, "-f", "bell", "--oracle", "add", "--total", "3e-3", "--cost", "volume"
    done = cli("explore", *words, "--save", tmp_path / "saved", "--jobs", "1")
    assert done.status == 0 and "approx{total=0.003,degree=" in done.out
