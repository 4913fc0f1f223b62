"""`Mod` and `assume`: what they mean in Python, and what the compiler makes of them."""

from itertools import product

import pytest

import qpipe
from qpipe import Array, Mod, UInt, assume
from support.residues import assert_right


def test_in_plain_python():
    assert (Mod[7](23), Mod[7](-1), assume(1)) == (2, 6, None)
    with pytest.raises(ValueError, match="breaks a promise"):
        assume(False)
    for modulus in 1, -5, 7.0:
        with pytest.raises(TypeError, match="a modulus must be"):
            Mod[modulus]


def test_a_parameter_promises_and_a_result_reduces():
    def f(m: int, xs: Array[Mod["m"], 2]) -> Mod["m"]:  # noqa: F821
        return xs[0] - 3 * xs[1]

    result = qpipe.compile(f, "min-ccz", params={"m": 5}, emit="kmx")
    (entry,) = result.report["functions"]
    assert entry["promises"] == entry["assumptions"] == ["xs.0, xs.1 are below 5"]
    assert "the circuit may do anything" in repr(result)
    assert_right(result, lambda a, b: (a - 3 * b) % 5, product(range(5), repeat=2))


def test_a_promise_is_a_range():
    def promised(a: UInt[16], b: UInt[16]) -> UInt[32]:
        assume(a < 16 and 10 >= b)  # noqa: SIM300
        return a * b

    def narrow(a: UInt[4], b: UInt[4]) -> UInt[32]:
        return a * b

    result = qpipe.compile(promised, "min-ccz", emit="kmx")
    assert result.costs.ccz <= qpipe.compile(narrow, "min-ccz").costs.ccz
    assert result.report["functions"][0]["promises"] == ["a is below 16", "b is below 11"]
    assert_right(result, promised, product(range(20), repeat=2))


def cube(x: Mod[11]) -> Mod[11]:
    return x**3 % 11


def halved(x: UInt[4]) -> UInt[4]:
    assume(x % 2 == 0)
    return x // 2


def under_a_branch(flag: bool, x: UInt[3]) -> tuple[bool, UInt[3]]:
    if flag:
        assume(x != 0)
        return flag, x - 1 if x > 1 else 7
    return flag, x


def mirrored(x: UInt[20]) -> UInt[20]:
    assume(x < 1000)
    return 999 - x


@pytest.mark.parametrize("pipeline", ["min-ccz", "xag-opt,pebble,lower-ccz"])
@pytest.mark.parametrize("adjoint", [False, True])
@pytest.mark.parametrize("function", [cube, halved, under_a_branch, mirrored])
def test_a_promise_lets_a_function_be_undone(function, pipeline, adjoint):
    result = qpipe.compile(function, pipeline, oracle="in-place", adjoint=adjoint, emit="kmx")
    assert result.verification == "proved"
    ports = result.module.functions[0].inputs
    assert_right(result, function, product(*(range(p.below or 1 << p.width) for p in ports)))


BIG = 2**127 - 1


def asserted(x: UInt[4]) -> UInt[4]:
    assert x < 13
    return 2 * x % 13


def asserted_wide(x: UInt[127]) -> UInt[127]:
    assert x < BIG
    return 2 * x % BIG


def may_be_zero(a: Mod[BIG], b: Mod[BIG]) -> tuple[Mod[BIG], Mod[BIG]]:
    assert a != 0
    return a, a * b


@pytest.mark.parametrize("function", [asserted, asserted_wide, may_be_zero])
def test_an_assert_points_to_assume(function):
    with pytest.raises(qpipe.CompileError) as refusal:
        qpipe.compile(function, "min-ccz", oracle="in-place")
    assert "qpipe.assume" in refusal.value.hint


def test_an_inverse_that_is_not_promised_leaves_no_garbage():
    def f(x: Mod[251]) -> Mod[251]:
        return pow(x, -1, 251)

    result = qpipe.compile(f, "mod-arith,lower-ccz", oracle="clean", emit="kmx")
    assert result.report["functions"][0]["promises"] == ["x is below 251"]
    assert_right(result, lambda x: pow(x, 249, 251), product(range(251)))


def test_an_inverse_by_way_of_logic():
    def f(x: UInt[5]) -> UInt[4]:
        return pow(x - 20, -2, 15)

    result = qpipe.compile(f, "xag-opt,pebble,lower-ccz", emit="kmx")
    assert "has an inverse" in result.report["functions"][0]["promises"][0]
    assert assert_right(result, f, product(range(32))) == 17


def test_an_exponent_of_0_needs_no_inverse():
    def by_a_prime(x: Mod[13], e: UInt[1]) -> Mod[13]:
        return pow(x, -e, 13)

    def by_another(x: Mod[15], e: UInt[1]) -> Mod[15]:
        return pow(x, -e, 15)

    result = qpipe.compile(by_a_prime, "min-ccz", emit="kmx")
    assert assert_right(result, by_a_prime, product(range(13), range(2))) == 25
    result = qpipe.compile(by_another, "min-ccz", emit="kmx")
    assert assert_right(result, by_another, product(range(15), range(2))) == 23


@pytest.mark.parametrize("oracle", ["clean", "in-place"])
def test_an_inverse_with_a_case_for_0(oracle):
    def f(x: Mod[251]) -> Mod[251]:
        return pow(x - 9, -1, 251) if x != 9 else 0

    result = qpipe.compile(f, "mod-arith,lower-ccz", oracle=oracle, emit="kmx")
    assert assert_right(result, f, product(range(251))) == 251


def test_a_circuit_with_promises_is_not_called():
    def inverse(x: Mod[13]) -> Mod[13]:
        assume(x != 5)
        return pow(x - 5, -1, 13)

    def f(x: Mod[13]) -> Mod[13]:
        return inverse(x) if x != 5 else 0

    part = qpipe.compile(inverse, "mod-arith,lower-ccz", oracle="clean")
    with pytest.raises(qpipe.CompileError, match="right only under its promises"):
        qpipe.compile(f, "min-ccz", circuits={"inverse": part})


def test_a_promise_that_nothing_keeps():
    def f(x: UInt[4]) -> UInt[4]:
        assume(x > 20)
        return x

    with pytest.raises(qpipe.CompileError, match="no input keeps this promise"):
        qpipe.compile(f)


def test_gates_are_compared_within_the_promises(tmp_path):
    def double(x: Mod[1009]) -> Mod[1009]:
        return 2 * x

    def total(x: UInt[10]) -> UInt[10]:
        return 2 * x % 1009 if x < 1009 else x

    qpipe.compile(double, "min-ccz", oracle="in-place").write(path := tmp_path / "double.kmx")
    verdict = qpipe.check(double, path, oracle="in-place")
    assert (verdict.status, verdict.detail) == ("proved", "on the inputs that keep the promises")
    assert qpipe.check(total, path, oracle="in-place").status == "different"
