"""Floors, casts and close comparisons in a real function go as they do in Python."""

import cmath
import random

import mpmath
import pytest

import qpipe
from support.kickmix import run
from support.residues import load
from support.simulator import Program


def function(folder, ports, expression, promise="True"):
    head = f"import math\nfrom qpipe import Fixed, Int\ndef f{ports}:"
    return load(f"{head}\n    assume({promise})\n    return {expression}\n", folder, "decided")


def assert_turns_as_python(f, pipeline, cases, error):
    program = Program(qpipe.compile(f, pipeline, oracle="angle").to_bytes("qasm").decode())
    end = program.run(dict.fromkeys(cases, len(cases) ** -0.5), random.Random(0))
    with mpmath.workprec(300):
        turns = [end[x] / complex(mpmath.expj(mpmath.mpf(f(x)))) for x in cases]
    assert max(abs(cmath.phase(turn / turns[0])) for turn in turns) <= 2 * error


@pytest.mark.parametrize("expression", ["(x + 1) // 8", "x >> 3", "Int[8](x * 0.125)"])
def test_a_whole_angle_keeps_its_floor(expression, tmp_path):
    f = function(tmp_path, "(x: UInt[6]) -> UInt[8]", expression)
    assert_turns_as_python(f, "approx{total=0.001},min-ccz", range(64), 0.001)


@pytest.mark.parametrize(
    "expression", ["x * (2**60 + 1) % 2**64", "x * 0x9E3779B97F4A7C15 % 2**64"]
)
def test_an_angle_that_no_double_holds(expression, tmp_path):
    f = function(tmp_path, "(x: UInt[3]) -> UInt[64]", expression)
    assert_turns_as_python(f, "min-volume", range(8), 1e-9)


def test_an_exact_angle_compares_as_floats_do(tmp_path):
    f = function(tmp_path, "(x: UInt[5]) -> float", "1.0 if x * 0.1 <= 2.5 else 0.0")
    assert_turns_as_python(f, "min-ccz", range(32), 1e-9)


def test_an_angle_that_overflows(tmp_path):
    f = function(tmp_path, "(x: UInt[3]) -> float", "x * 1e300 * 1e300")
    with pytest.raises(qpipe.CompileError, match="for x=1, it has no finite value"):
        qpipe.compile(f, "min-ccz", oracle="angle")


@pytest.mark.parametrize(
    ("expression", "promise", "x"),
    [
        ("1 if x * 0.1 <= 12345.5 else 0", "True", 123455),
        ("1 if x / 10 - 102.3 > 0 else 0", "True", 1023),
        ("1 if x / 10 > 0.3 else 0", "True", 3),
        ("1 if math.floor(x * 0.7) > 6 else 0", "True", 10),
        ("int(math.sqrt(x + 0.0) > 351.35835)", "x / 10 - 12345.3 <= 0", 123453),
        ("(x + 1) // 8", "x < 64", 6),
        ("UInt[20](abs(x - 12345) - 1)", "True", 12345),
    ],
)
def test_a_sum_decides_as_python_does(expression, promise, x, tmp_path):
    f = function(tmp_path, "(x: UInt[17]) -> Int[32]", expression, promise)
    result = qpipe.compile(f, "approx{total=0.6,effort=0},min-ccz", oracle="add")
    cases = [x - 1, x] + [x + 1] * (promise == "True")
    assert run(result.to_bytes("kmx"), cases) == [(x | f(x) << 17, 0) for x in cases]
