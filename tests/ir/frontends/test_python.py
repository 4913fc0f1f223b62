"""Python oracles, against Python itself."""

import functools
import itertools
import math
import operator
import random
import runpy
import subprocess
import sys

import numpy as np
import pytest

import qpipe
from qpipe import Array, Fixed, Float16, Float32, Float64, Int, UInt, oracle
from support.compiled import Compiled
from support.judges import assert_acts_as, assert_oracle, referee
from support.outside import EXAMPLES
from support.programs import PythonProgram


@pytest.mark.parametrize("seed", range(36))
def test_random_functions(seed, file):
    path = file("f.py", PythonProgram(seed).text)
    f = runpy.run_path(str(path))["f"].__wrapped__
    cases = list(itertools.product(range(32), range(-32, 32), (False, True)))
    expected = [[x % 4096, y % 256] for x, y in itertools.starmap(f, cases)]
    assert Compiled(path, "word-opt,cut-rewrite=4", check="off").run(cases) == expected


def typed(function, result, *parameters):
    names = function.__code__.co_varnames[: len(parameters)]
    function.__annotations__ = dict(zip(names, parameters, strict=True)) | {"return": result}
    return oracle(function)


TABLE = [random.Random(k).getrandbits(8) for k in range(256)]
CRC_TABLE = [
    functools.reduce(lambda c, _: c >> 1 ^ 0xEDB88320 * (c & 1), range(8), k) for k in range(256)
]


def crc32(data):
    crc = 0xFFFFFFFF
    for byte in data:
        crc = CRC_TABLE[(crc ^ byte) & 255] ^ crc >> 8
    return ~crc


def crc8(byte):
    for _ in range(8):
        byte = (byte << 1 ^ 7 if byte & 0x80 else byte << 1) & 255
    return byte


COSTS = {
    "add": (124, typed(lambda a, b: a + b, UInt[32], UInt[32], UInt[32])),
    "add with carry": (32, typed(lambda a, b, c: a + b + c, UInt[9], UInt[8], UInt[8], bool)),
    "less": (32, typed(lambda a, b: a < b, bool, UInt[8], UInt[8])),
    "signed less": (32, typed(lambda a, b: a < b, bool, Int[8], Int[8])),
    "equal": (60, typed(lambda a, b: a == b, bool, UInt[16], UInt[16])),
    "product": (400, typed(lambda a, b: a * b, UInt[16], UInt[8], UInt[8])),
    "wide product": (4640, typed(lambda a, b: a * b, UInt[64], UInt[32], UInt[32])),
    "square": (4 * 170, typed(lambda a: a * a, UInt[32], UInt[16])),
    "quotient": (4 * 16 * 16, typed(lambda a, b: a // b, UInt[16], UInt[16], UInt[16])),
    "modulus": (4 * 45, typed(lambda a: a % 7, UInt[3], UInt[32])),
    "count": (4 * 63, typed(lambda bits: sum(bits), UInt[7], Array[bool, 64])),
    "table": (340, typed(lambda a: TABLE[a], UInt[8], UInt[8])),
    "crc by table": (0, typed(crc32, UInt[32], Array[UInt[8], 8])),
    "crc by branches": (0, typed(crc8, UInt[8], UInt[8])),
    "float": (3000, typed(lambda a, b: a + b, Float32, Float32, Float32)),
}


@pytest.mark.parametrize("name", COSTS)
def test_costs(name):
    most_t, function = COSTS[name]
    assert qpipe.compile(function).costs.t_count <= most_t


@pytest.mark.parametrize("name", ["add", "less"])
def test_min_depth_is_logarithmic(name):
    costs = qpipe.compile(COSTS[name][1], "min-depth").costs
    assert costs.t_depth == costs.and_depth <= 6


def test_bit_order():
    f = typed(lambda p, q, r: p and not q and not r, bool, bool, bool, bool)
    assert_oracle(qpipe.compile(f).to_bytes("qasm"), [x == 1 for x in range(8)], 1)


def test_an_unused_input_keeps_its_qubit():
    costs = qpipe.compile(typed(lambda p, q, r: q, bool, bool, bool, bool)).costs
    assert (costs.qubits, costs.gates) == (4, 1)


def test_constant_repeated_and_passed_through_outputs(file):
    f = typed(lambda p: (1, p, p, 0), tuple[bool, bool, bool, bool], bool)
    saved = file("f.qp", qpipe.compile(f).to_bytes("qp"))
    assert_oracle(qpipe.compile(saved).to_bytes("qasm"), [1, 7], 4)


def test_one_operand_used_twice():
    square = Compiled(typed(lambda x: x * x, UInt[4], UInt[4]))
    assert (square(5), square(6)) == (9, 4)


def test_products_inside_a_predicate():
    f = Compiled(typed(lambda a, b: a * a + b * b < 5, bool, UInt[2], UInt[2]))
    true = [pair for pair in itertools.product(range(4), repeat=2) if f(*pair)]
    assert true == [(0, 0), (0, 1), (0, 2), (1, 0), (1, 1), (2, 0)]


def test_constants_and_moduli():
    f = Compiled(typed(lambda x: (3 * x + 2) % 16 == 9, bool, UInt[4]))
    assert [x for x in range(16) if f(x)] == [13]


def test_mixed_signs_and_scales():
    assert Compiled(typed(lambda a, b: a + b, Int[5], Int[4], UInt[3]))(-3, 6) == 3
    add = typed(lambda a, b: a + b, Fixed[8, 3], Fixed[4, 1], Fixed[6, 3])
    assert add(2.5, -0.125) == 2.375
    assert Compiled(add)(5, -1) == 2.375 * 8


def test_rounding():
    add = typed(lambda a, b: a + b, Float16, Float16, Float16)
    assert add(Float16.from_bits(0x6800), Float16.from_bits(0x3C00)).bits == 0x6800
    assert Compiled(add)(0x6800, 0x3C00) == 0x6800


@pytest.mark.parametrize("budget", [0, 1, 5])
def test_right_at_every_budget_and_undone_by_its_adjoint(budget, tmp_path):
    f = typed(lambda x, y, z: (x & y) ^ (~x & z), UInt[8], UInt[8], UInt[8], UInt[8])
    assert Compiled(f)(0xC5, 0x3A, 0x96) == 0x12
    forward, backward = (
        qpipe.compile(f, f"min-t={budget}", adjoint=a).to_bytes("qasm") for a in (False, True)
    )
    path, ports = tmp_path / "f.qasm", ("--inputs", 24, "--outputs", 8, "--expr")
    path.write_bytes(forward)
    assert referee(path, *ports, "(x & x >> 8 ^ ~x & x >> 16) & 255")["qubits"] <= 32 + budget
    gates = [line for line in backward.splitlines(True) if not line.startswith((b"qubit", b"bit"))]
    path.write_bytes(forward + b"".join(gates[2:]))
    referee(path, *ports, "0")


def test_no_helper_is_left_entangled(tmp_path):
    qpipe.compile(typed(lambda a, b: a + b, UInt[8], UInt[8], UInt[8])).write(tmp_path / "f.qasm")
    referee(tmp_path / "f.qasm", "--inputs", 16, "--outputs", 8, "--expr", "x + (x >> 8) & 255")


def test_three_comparisons_are_no_wider_than_one():
    one = typed(lambda a, b: a < b, bool, UInt[8], UInt[8])
    three = typed(lambda a, b, c: (a < b, b < c, c < a), tuple[bool, bool, bool], *[UInt[8]] * 3)
    assert qpipe.compile(three).costs.helpers == qpipe.compile(one).costs.helpers


def test_controls_cost_gates_only_where_results_are_written():
    less = COSTS["less"][1]
    plain, controlled = (qpipe.compile(less, controls=k).costs.t_count for k in (0, 3))
    assert controlled == plain + 3 * 4


def test_a_phase_oracle():
    result = qpipe.compile(typed(lambda x: x % 3 == 1, bool, UInt[3]), oracle="phase")
    assert_acts_as(result.to_bytes("qasm"), {x: (x, -1 if x % 3 == 1 else 1) for x in range(8)})


def test_types_are_real_numbers():
    assert (UInt[8](260), Int[4](9), Fixed[8, 2](-0.1)) == (4, -7, -0.25)
    assert Fixed[8, 4](1.5) * Fixed[8, 4](0.0625) + 1 == 1.09375
    assert Float32(0.1) * 3 == float(np.float32(0.1) * np.float32(3))
    assert type(Float16(1) + Float32(1)) is Float32
    assert (Float64(1) / 0, Float16(70000)) == (math.inf, math.inf)
    assert COSTS["add"][1](2**32 - 1, 2**32 + 2) == 1


def test_an_annotation_on_a_local_changes_nothing():
    @oracle
    def f(a: UInt[4]) -> tuple[UInt[8], UInt[8]]:
        wide: UInt[4] = a + 15
        return wide, UInt[4](a + 15)

    assert Compiled(f)(3) == [18, 2]


def make_adder(step):
    def add(x, *more, times=1):
        return x + times * step + sum(more)

    return add


@oracle
def wraps(x: UInt[2]) -> UInt[2]:
    return x + 1


def closures(a, b):
    total = 0

    def note(value):
        nonlocal total
        total += value

    if a > 3:
        note(make_adder(b)(a, 1, 2, times=2))
    note(wraps(b))
    return total


def lists(a, b):
    items = [a, b]
    alias = items
    alias += [3]
    items.append(a ^ b)
    for k, item in enumerate(items):
        items[(k + 1) % 4] += item
    first, *rest = items[::-1]
    grid = [[0] * 2 for _ in range(2)]
    grid[1][a & 1] = first
    return rest.pop() + grid[b & 1][1] + len([x for x in rest if x > 5]) + (items == [a, 0, 0, 0])


def aliases(a, b):
    grid = [[k, k + 1] for k in range(3)]
    row = grid[a % 3]
    grid[b % 3][a & 1] += 10
    row[0] ^= 32
    x, y = [1], [2]
    first = x
    if a > b:
        x, y = y, x
    x[0] += 100
    first[0] += 7
    return sum(k * v for k, v in enumerate(grid[0] + grid[1] + grid[2] + row + x + y + first))


def growing(a, b):
    w, best = [a, b], None
    w.extend(w[-1] + w[-2] for _ in range(3))
    for v in w:
        if v > 2 and (best is None or v % 5 < best):
            best = v % 5
    return w[-1] + (99 if best is None else best + 1)


def searching(a, b):
    for k in range(a, 9, 2):
        if k > b:
            break
    else:
        return -1
    return k + max((x for x in (a, b) if x != 3), default=50, key=lambda x: -x)


def recursive(a, b):
    return a if b == 0 else recursive(b, a % b)


def dictionaries(a, b):
    return {1: 5, 2: b}.get(a, 9) + (a in {1, 4}) + ((a, b) < (b, 3)) + b"abcdefgh"[a]


def library(a, b):
    pairs = sum(x & y for x, y in itertools.combinations((a, b, 5), 2))
    folded = functools.reduce(operator.xor, map(abs, (a, -b)))
    return pairs + folded + bin(a).count("1") + math.isqrt(a * b) + pow(7, a * 100 + b, 15) + 2**b


def fixed_point(a, b):
    x = Fixed[8, 2](a) * 0.75 - Fixed[6, 3](b / 3)
    y = x * x if x > 0.3 else 0
    return int(y * 4) + math.floor(-x) + Fixed[8, 4](a / (x + 9)) * 16


def floating_point(a, b):
    total = 0.0
    for x in (Float16(a) / 3, Float16(b)):
        if x > 0.7:
            total += x * 1.1
    return int(max(total, Float32(math.sqrt(a))) * 8) + math.isnan(Float16(a) / b)


@pytest.mark.parametrize(
    "function",
    [
        closures,
        lists,
        aliases,
        growing,
        searching,
        recursive,
        dictionaries,
        library,
        fixed_point,
        floating_point,
    ],
)
def test_constructs(function):
    cases = list(itertools.product(range(8), repeat=2))
    expected = [[int(function(*case)) % 2**12] for case in cases]
    compiled = Compiled(typed(function, Int[12], UInt[3], UInt[3]), "word-opt")
    assert compiled.run(cases) == expected


def test_sizes_and_classical_parameters(cli):
    @oracle
    def f(n: int, xs: Array[UInt["n"], "n + 1"], offset: int = 1) -> UInt["2 * n"]:  # noqa: F821
        return sum(xs) + offset

    assert f(2, [1, 2, 7]) == 7
    assert Compiled(f, params={"n": 2})(1, 2, 3) == 7
    assert Compiled(f, params={"n": 3, "offset": 0}).inputs == [3] * 4
    heavy = EXAMPLES / "python/basics.py", "-f", "heavy"
    assert cli(*heavy, "--param", "n=3").err.startswith("heavy: 1 AND, 5 qubits")
    assert cli(*heavy, "--param", "bits=3").status == 0
    assert "--param bits=LENGTH" in cli(*heavy).err


def test_a_promised_bound():
    @oracle(unroll=4)
    def f(n: UInt[32]) -> UInt[8]:
        total = 0
        while n:
            total, n = total + n, n - 1
        return total

    compiled = Compiled(f)
    assert [compiled(n) for n in range(5)] == [0, 1, 3, 6, 10]
    assert compiled.result.verification == "sampled"


@pytest.mark.parametrize(
    ("body", "line", "complaint"),
    [
        ("while a != 1:\n        a = a ^ 2\n    return a", 5, "no bound for this loop"),
        ("while True:\n        pass", 5, "no bound for this loop"),
        ("return f(a)", 5, "no bound for this recursion"),
        ("print(a)\n    return a", 5, "calls print()"),
        ("return a + random.randint(0, 3)", 5, "calls randint()"),
        ("global T\n    return a", 5, "write to 'T'"),
        ("T[0] = a\n    return a", 5, "not a local list"),
        ("b = 1\n    try:\n        return a\n    finally:\n        pass", 6, "'try' is not supported"),
        ("return sum([1, 2, 3][: a << 20])", 5, "bounds of this slice"),
        ("return 1 << (a << 20)", 5, "could need more than"),
        ("return T[7]", 5, "raises IndexError"),
        ("return N[a & 1] // (a << 20)", 5, "'floordiv' of an int64 and an int"),
        ("x = [1]\n    if a:\n        x.append(2)\n    return len(list(zip(x, x)))", 8, "length of this list"),
        ("i = s = 0\n    while i < 4:\n        s ^= a >> i\n    return s", 6, "no bound for this loop"),
        ("g = (v for v in T)\n    return sum(g) + sum(g)", 6, "used twice"),
        ("if a:\n        return 1", 3, "a path that gives None"),
        ("raise ValueError", 3, "never returns"),
    ],
)  # fmt: skip
def test_refusals(body, line, complaint, cli, file):
    head = "import qpipe, random, numpy\nT, N = [1, 2], numpy.arange(2)\n@qpipe.oracle\n"
    outcome = cli(file("f.py", f"{head}def f(a: qpipe.UInt[8]) -> qpipe.UInt[8]:\n    {body}\n"))
    assert outcome.status == 1
    assert f"f.py:{line}" in outcome.err
    assert complaint in outcome.err


def test_a_file_that_prints_or_fails(cli, file):
    text = "from __future__ import annotations\nfrom qpipe import UInt\nprint('hello')\n"
    outcome = cli(
        file("f.py", text + "def f(a: UInt[n]) -> bool:\n return a > 1"),
        "-f",
        "f",
        "--param",
        "n=2",
    )
    assert outcome.out.startswith("define void @f(")
    assert "g.py:4: error: running the file raised" in cli(file("g.py", text + "1 / 0")).err


REPL = """
import qpipe
@qpipe.oracle
def f(a: bool, b: bool) -> bool:
    return a and b

print(f(1, 1), qpipe.compile(f).costs.t_count)
"""


def test_without_source_it_says_why():
    done = subprocess.run(
        [sys.executable, "-"], input=REPL, capture_output=True, text=True, check=False
    )
    assert "Python did not keep the source of f()" in done.stderr


def test_in_a_notebook(tmp_path):
    script = "import sys, IPython; IPython.InteractiveShell.instance().run_cell(sys.stdin.read())"
    done = subprocess.run(
        [sys.executable, "-c", script], input=REPL, capture_output=True, text=True, check=True,
        env={"IPYTHONDIR": str(tmp_path)},
    )  # fmt: skip
    assert done.stdout == "True 4\n"


def test_aes128():
    key, plaintext = bytes(range(16)), bytes(range(0, 256, 17))
    compiled = Compiled(EXAMPLES / "python/aes128.py", "word-opt")
    assert bytes(compiled(*key, *plaintext)).hex() == "69c4e0d86a7b0430d8cdb78070b4c55a"
    assert compiled.ands <= 200 * 29


def test_an_assertion_bounds_a_loop():
    @oracle
    def f(n: UInt[32]) -> UInt[8]:
        assert n < 6
        return sum(range(n))

    compiled = Compiled(f)
    assert [compiled(n) for n in range(6)] == [0, 0, 1, 3, 6, 10]
    assert "raise" in compiled.result.report["functions"][0]["assumptions"][0]


def test_fixed_numbers_compare_with_floats_by_value():
    two = Fixed[4, 1](2)
    assert two == Float16(2) == two < Float32(2.5) and Float16(1) <= two < math.inf
    assert two != math.nan and not two >= Float16(math.nan)
