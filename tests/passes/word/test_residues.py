"""The constructions on residues, judged on kickmix and qirrunner against Python."""

import math
import random
from itertools import product

import pyqir
import pytest

import qpipe
from qpipe import Mod, UInt, assume
from qpipe.ir.word import euclid
from support import residues
from support.judges import run_qir
from support.residues import assert_right
from support.thorough import seeds, thorough

PIPELINE = "mod-arith,lower-ccz"
SECP = 2**256 - 2**32 - 977
GENERIC = 0xA9FB57DBA1EEA9BC3E660A909D838D726E3BF623D52620282013481D1F6E5377  # of brainpoolP256r1


def operations(m):
    """By name, each with its form."""
    unit = next(k for k in range(m // 3 + 1, m) if math.gcd(k, m) == 1)
    one, two = Mod[m], tuple[Mod[m], Mod[m]]

    def add(a: one, b: one) -> two:
        return a, (a + b) % m

    def subtract(a: one, b: one) -> two:
        return a, (b - a) % m

    def negate(a: one) -> one:
        return -a % m

    def double(a: one) -> one:
        return 2 * a % m

    def scale(a: one) -> one:
        return unit * a % m

    def multiply(a: one, b: one) -> one:
        return a * b % m

    def square(a: one) -> one:
        return a * a % m

    def invert(a: one) -> one:
        assume(a != 0)
        return pow(a, -1, m)

    def divide(a: one, b: one) -> two:
        assume(a != 0)
        return a, b * pow(a, -1, m) % m

    def power(e: UInt[9]) -> one:
        return pow(3, e, m)

    clean = multiply, square, invert, power
    every = add, subtract, negate, double, scale, divide, *clean
    return {f.__name__: (f, "clean" if f in clean else "in-place") for f in every}


def compiled(name, modulus, pipeline=PIPELINE, **options):
    function, oracle = operations(modulus)[name]
    return function, qpipe.compile(function, pipeline, oracle=oracle, emit="kmx", **options)


@pytest.mark.parametrize("modulus", range(3, 128, 2))
def test_each_operation_on_every_input(modulus):
    for name in operations(modulus):
        function, result = compiled(name, modulus, check="auto" if modulus < 16 else "off")
        ports = result.module.functions[0].inputs
        cases = product(*(range(port.below or 1 << port.width) for port in ports))
        assert assert_right(result, function, cases) > 1
        assert result.verification == ("proved" if modulus < 16 else "unchecked")


def rounds_of_euclid(x, modulus):
    """The larger number before each round."""
    u, v, sizes = x if x % 2 else modulus - x, modulus, []
    while u != v:
        sizes.append(v)
        u, v = sorted((u, (u + v) // 2 if (u + v) % 4 else (v - u) // 2))
    return sizes


def test_euclid_keeps_to_its_widths():
    for modulus in range(3, 600, 2):
        widths = euclid.widths(modulus)
        for x in (x for x in range(modulus) if math.gcd(x, modulus) == 1):
            sizes = rounds_of_euclid(x, modulus)
            assert len(sizes) <= len(widths)
            assert all(v >> 1 + width == 0 for v, width in zip(sizes, widths, strict=False))


def extremes(modulus):
    """Long carries, and numbers on which Euclid is slow."""
    top = 1 << modulus.bit_length() - 1
    near = 0, top, top // 2, top // 2 * 3, top // 4 * 3, modulus // 2, modulus // 3
    return sorted({sign * (x + d) % modulus for x in near for d in (-1, 0, 1) for sign in (1, -1)})


@pytest.mark.parametrize("name", operations(3))
@pytest.mark.parametrize("modulus", [2**32 - 5, 0xB504F33F, thorough(SECP), thorough(GENERIC)])
def test_extreme_inputs(name, modulus):
    function, result = compiled(name, modulus)
    assert result.verification == "proved"
    slowest = max(len(rounds_of_euclid(x, modulus)) for x in extremes(modulus))
    assert slowest >= len(euclid.widths(modulus)) - 2
    values = range(0, 512, 7) if name == "power" else extremes(modulus)
    assert_right(result, function, product(values, repeat=function.__code__.co_argcount))


@pytest.mark.parametrize("seed", seeds(40, 400))
def test_random_programs(seed, tmp_path):
    status, reason, *_ = residues.examine(seed, tmp_path)
    assert reason.startswith("found no circuit" if status == "refused" else ("proved", "sampled"))


@pytest.mark.parametrize(
    ("name", "toffolis"), [("add", 1022), ("subtract", 1022), ("double", 510), ("scale", 35_000)]
)
def test_costs_at_256_bits(name, toffolis):
    _, result = compiled(name, GENERIC, "min-ccz")
    assert result.costs.ccz <= toffolis
    assert result.verification == "proved"


@pytest.mark.parametrize("name", ["add", "scale", "multiply", "divide"])
def test_fewer_helpers_take_more_toffolis(name):
    function, widest = compiled(name, 0xB504F33F, check="off")
    with pytest.raises(qpipe.CompileError, match="within 0 helpers") as refusal:
        compiled(name, 0xB504F33F, "mod-arith=0")
    fewest = int(refusal.value.hint.rpartition("=")[2])
    _, narrow = compiled(name, 0xB504F33F, f"mod-arith={fewest},lower-ccz", check="off")
    assert narrow.costs.helpers <= fewest < widest.costs.helpers
    assert narrow.costs.ccz > widest.costs.ccz
    cases = product(extremes(0xB504F33F)[::3], repeat=function.__code__.co_argcount)
    assert_right(narrow, function, cases)


P = 65521


def by_fermat(x: Mod[P], y: Mod[P]) -> tuple[Mod[P], Mod[P]]:
    assume((x - 3) % P != 0)
    slope = (7 - y) * pow(3 - x, P - 2, P)
    x3 = (slope**2 - x - 3) % P
    assume(x3 != 3)
    return x3, (slope * (x - x3) - y) % P


def minus(a, b):
    return a - b if a >= b else a - b + P


def by_helpers(x: Mod[P], y: Mod[P]) -> tuple[Mod[P], Mod[P]]:
    assume(x != 3)
    inverse, base = 1, minus(x, 3)
    for k in range(16):
        inverse = inverse * base % P if P - 2 >> k & 1 else inverse
        base = base * base % P
    slope = minus(y, 7) * inverse % P
    x3 = minus(minus(slope * slope % P, x), 3)
    assume(x3 != 3)
    return x3, minus(slope * minus(3, x3) % P, 7)


XS, YS = (3, 500, 60000, 17), (7, 1, 40000, 9)


def by_a_window(k: UInt[2], x: Mod[P], y: Mod[P]) -> tuple[UInt[2], Mod[P], Mod[P]]:
    assume(x != XS[k])
    slope = (y - YS[k]) * pow(x - XS[k], -1, P) % P
    x3 = (slope * slope - x - XS[k]) % P
    assume(x3 != XS[k])
    return k, x3, (slope * (XS[k] - x3) - YS[k]) % P


def twice(x: Mod[P], y: Mod[P]) -> tuple[Mod[P], Mod[P]]:
    return by_fermat(*by_fermat(x, y))


def drawn(result, count=64):
    draw, ports = random.Random(0), result.module.functions[0].inputs
    return [[draw.randrange(p.below or 1 << p.width) for p in ports] for _ in range(count)]


@pytest.mark.parametrize(
    ("function", "options"),
    [
        (by_fermat, {}),
        (by_fermat, {"controls": 1}),
        (by_helpers, {"adjoint": True}),
        (by_a_window, {}),
        (twice, {}),
    ],
)
def test_the_chord_rule_in_place(function, options):
    result = qpipe.compile(function, "min-volume", oracle="in-place", emit="kmx", **options)
    assert result.verification == "proved"
    assert result.costs.ccz < 12_000 * (1 + (function is twice))
    assert any("Stein's theorem" in line for line in result.report["functions"][0]["assumptions"])
    assert_right(result, function, drawn(result))


N = 0xC5A3


def by_pow(e: UInt[24]) -> UInt[16]:
    return pow(65537, e, N)


def from_the_lowest_bit(e: UInt[24]) -> UInt[16]:
    result, base = 1, 65537
    for k in range(24):
        if e >> k & 1:
            result = result * base % N
        base = base * base % N
    return result


def from_the_highest_bit(e: UInt[24]) -> UInt[16]:
    result = 1
    for k in reversed(range(24)):
        result = result * result % N
        if e & 1 << k:
            result = result * 65537 % N
    return result


def until_it_is_zero(e: UInt[24]) -> UInt[16]:
    result, base = 1, 65537
    while e:
        if e % 2 == 1:
            result = result * base % N
        base, e = base * base % N, e // 2
    return result


def while_it_is_positive(e: UInt[24]) -> UInt[16]:
    result, base = 1, 65537
    while e > 0:
        result = result * base % N if e & 1 else result
        base, e = base * base % N, e >> 1
    return result


@pytest.mark.parametrize(
    "function", [from_the_lowest_bit, from_the_highest_bit, until_it_is_zero, while_it_is_positive]
)
def test_a_loop_is_a_power(function):
    plain, result = (qpipe.compile(f, PIPELINE, oracle="clean") for f in (by_pow, function))
    assert (result.costs.ccz, result.verification) == (plain.costs.ccz, "proved")
    assert_right(result, function, drawn(result))


def on_qirrunner(result, start):
    """The ports at the end."""
    function = result.module.functions[0]
    name, count = function.name, function.port_qubits
    declared = f"declare void @{name}({', '.join(['ptr'] * count)})"
    lines = [f"%q{k} = call ptr @__quantum__rt__qubit_allocate()" for k in range(count)]
    lines += [
        f"call void @__quantum__qis__x__body(ptr %q{k})" for k in range(count) if start >> k & 1
    ]
    lines.append(f"call void @{name}({', '.join(f'ptr %q{k}' for k in range(count))})")
    for k in range(count):
        lines.append(f"%r{k} = call ptr @__quantum__qis__m__body(ptr %q{k})")
        lines.append(f"call void @__quantum__rt__result_record_output(ptr %r{k}, ptr null)")
    main = "define void @main() #0 {\n" + "\n".join(lines) + "\nret void\n}\n"
    host = f"""{main}{declared}
declare ptr @__quantum__rt__qubit_allocate()
declare void @__quantum__qis__x__body(ptr)
declare ptr @__quantum__qis__m__body(ptr)
declare void @__quantum__rt__result_record_output(ptr, ptr)
attributes #0 = {{ "entry_point" }}"""
    context = pyqir.Context()
    program = pyqir.Module.from_ir(context, host)
    program.link(pyqir.Module.from_ir(context, result.to_bytes("ll").decode()))
    (bits,) = run_qir(program.bitcode)
    return sum(bit << k for k, bit in enumerate(bits))


@pytest.mark.parametrize("pipeline", ["min-ccz=70", "mod-arith,clifford-t"])
def test_a_power_on_qirrunner(pipeline):
    result = qpipe.compile(by_pow, pipeline, oracle="clean")
    assert b"urem i64" in result.to_bytes()  # the tables are worked out as it runs
    for e in 0, 0xFFFFFF, 0x9E3779:
        assert on_qirrunner(result, e) == e | by_pow(e) << 24


def test_a_point_addition_on_qirrunner():
    result, (x, y) = qpipe.compile(by_fermat, "min-volume", oracle="in-place"), by_fermat(4321, 99)
    assert on_qirrunner(result, 4321 | 99 << 16) == x | y << 16


def test_wide_residues_on_qirrunner():
    function, result = compiled("scale", 2**70 - 35)
    assert b'!{!"i64", !"i192"}' in result.to_bytes("ll")
    assert on_qirrunner(result, 3**44) == function(3**44)


@pytest.mark.parametrize("bits", [128, thorough(2048)])
def test_a_wide_power_is_short_qir(bits):
    modulus = random.Random(bits).getrandbits(bits) | 1 << bits - 1 | 1

    def power(e: UInt[bits * 3 // 2]) -> Mod[modulus]:
        return pow(65537, e, modulus)

    result = qpipe.compile(power, f"min-ccz={bits * 275 // 128 + 30}", oracle="clean")
    assert result.verification == "proved"
    assert len(result.to_bytes()) < 500_000 + 9_500 * bits
    assert result.to_pyqir().verify() is None


def test_a_residue_inside_other_logic():
    modulus = 0xF123456789ABCDEF12345679

    def is_the_key(e: UInt[30]) -> bool:
        return pow(5, e ^ e >> 3, modulus) == pow(5, 1000 ^ 125, modulus)

    result = qpipe.compile(is_the_key, "min-ccz", oracle="phase", emit="kmx")
    assert (result.verification, result.costs.qubits < 800) == ("proved", True)
    assert_right(result, is_the_key, [[1000], [1001], *drawn(result)])


@pytest.mark.parametrize("pipeline", ["default", "nisq"])
def test_a_quotient_in_other_gates(pipeline):
    function, oracle = operations(2**20 - 3)["divide"]
    assert qpipe.compile(function, pipeline, oracle=oracle).verification == "proved"


def test_a_bloq_has_no_rows():
    result = qpipe.compile(by_pow, PIPELINE, oracle="clean")
    with pytest.raises(qpipe.CompileError, match="works out its look-ups as it runs"):
        result.to_qualtran(call_graph=True)


def test_a_saved_circuit_is_proved_again(tmp_path):
    result = qpipe.compile(by_fermat, "min-ccz", oracle="in-place")
    result.write(tmp_path / "saved.qp")
    again = qpipe.compile(tmp_path / "saved.qp", "clifford-t")
    assert again.verification == "proved"
    assert again.report["functions"][0]["promises"] == result.report["functions"][0]["promises"]
    assert qpipe.check(by_fermat, tmp_path / "saved.qp").status == "proved"


def test_in_c(file):
    text = """
    #include <stdint.h>
    uint32_t f(uint32_t a, uint32_t b) {
      uint64_t m = 4000000007u, x = a % m, y = b % m;
      return (x * y + m - x) % m;
    }"""
    result = qpipe.compile(file("f.c", text), PIPELINE, function="f", oracle="clean", emit="kmx")
    assert result.verification == "proved"
    cases = [[2**32 - 1, 2**32 - 2], *drawn(result)]
    assert_right(result, lambda a, b: (a * b - a) % 4000000007, cases)


@pytest.mark.parametrize(("emit", "language"), [("qs", "Q#"), ("qasm", "OpenQASM")])
def test_only_qir_keeps_the_look_ups(emit, language):
    with pytest.raises(qpipe.CompileError, match=f"{language} cannot keep the look-ups"):
        qpipe.compile(by_pow, PIPELINE, oracle="clean", keep_calls=True, emit=emit).to_bytes()
