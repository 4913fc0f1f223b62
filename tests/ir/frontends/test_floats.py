"""Float circuits against the machine's own arithmetic."""

import numpy as np
import pytest

import qpipe
from qpipe.ir import logic
from qpipe.ir.chain import chain_of
from support.floats import FLOATS, as_bits, as_floats, assert_same_floats, pairs, run
from support.thorough import thorough

TYPES = {16: "half", 32: "float", 64: "double"}


@pytest.fixture(autouse=True)
def _quiet_numpy():
    with np.errstate(all="ignore"):
        yield


@pytest.fixture
def compiled(file):
    def compile_(instruction, operand, result=None, declaration="", **options):
        parameters = f"{operand} %a, {operand} %b" if "%b" in instruction else f"{operand} %a"
        body = f"%r = {instruction}\nret {result or operand} %r"
        source = file(
            "f.ll", f"define {result or operand} @f({parameters}) {{\n{body}\n}}\n{declaration}"
        )
        outcome = qpipe.compile(source, **options)
        return chain_of(outcome.module.functions[0]).network.body, outcome

    return compile_


@pytest.mark.parametrize(
    ("opcode", "width", "most_t"),
    [
        *[("fadd", 16, 1400), ("fadd", 32, 3000), ("fadd", 64, 6000), ("fsub", 32, 3000)],
        *[("fmul", 16, 2400), ("fmul", 32, 6800), thorough("fmul", 64, 20800)],
        *[("fdiv", 16, 2400), ("fdiv", 32, 6800), thorough("fdiv", 64, 20800)],
    ],
)
def test_arithmetic_on_a_million_pairs(opcode, width, most_t, compiled):
    network, result = compiled(f"{opcode} {TYPES[width]} %a, %b", TYPES[width])
    a, b = pairs(width, 1_000_000)
    function = {"fadd": np.add, "fsub": np.subtract, "fmul": np.multiply, "fdiv": np.divide}[opcode]
    assert_same_floats(
        run(network, width, a, b), function(as_floats(a, width), as_floats(b, width))
    )
    assert result.costs.t_count <= most_t
    assert result.verification == "proved"


def test_a_tie_goes_to_even(compiled):
    network, _ = compiled("fadd half %a, %b", "half")
    assert logic.evaluate(network, [0x6800 | 0x3C00 << 16]) == [0x6800]


@pytest.mark.parametrize("width", TYPES)
def test_square_root(width, compiled):
    name = f"{TYPES[width]} @llvm.sqrt.f{width}({TYPES[width]}"
    network, _ = compiled(f"call {name} %a)", TYPES[width], declaration=f"declare {name})")
    a, _ = pairs(width, 1_000_000)
    assert_same_floats(run(network, width, a), np.sqrt(as_floats(a, width)))


@pytest.mark.parametrize("width", [16, 64])
@pytest.mark.parametrize(
    "predicate",
    [
        "oeq",
        "ogt",
        "oge",
        "olt",
        "ole",
        "one",
        "ord",
        "ueq",
        "ugt",
        "uge",
        "ult",
        "ule",
        "une",
        "uno",
    ],
)
def test_comparisons(width, predicate, compiled):
    network, _ = compiled(
        f"fcmp {predicate} {TYPES[width]} %a, %b", TYPES[width], "i1", check="off"
    )
    a, b = pairs(width, 50_000)
    x, y = as_floats(a, width), as_floats(b, width)
    unordered = np.isnan(x) | np.isnan(y)
    ordered = {"eq": x == y, "gt": x > y, "ge": x >= y, "lt": x < y, "le": x <= y}
    ordered |= {"ne": (x < y) | (x > y), "rd": ~unordered, "no": False}
    expected = ordered[predicate[1:]] | (unordered & predicate.startswith("u"))
    assert np.array_equal(run(network, width, a, b), expected)


@pytest.mark.parametrize(("source", "target"), [(s, t) for s in TYPES for t in TYPES if s != t])
def test_between_float_types(source, target, compiled):
    cast = f"{'fpext' if source < target else 'fptrunc'} {TYPES[source]} %a to {TYPES[target]}"
    network, _ = compiled(cast, TYPES[source], TYPES[target])
    near = as_bits(
        as_floats(pairs(min(source, target), 100_000)[0], min(source, target)).astype(
            FLOATS[source]
        )
    )
    halves = np.uint64(1) << np.arange(len(near), dtype=np.uint64) % np.uint64(source - 4)
    a = np.concatenate([pairs(source, 100_000)[0], near, near ^ halves])
    assert_same_floats(run(network, source, a), as_floats(a, source).astype(FLOATS[target]))


@pytest.mark.parametrize("width", TYPES)
@pytest.mark.parametrize(
    "integer", ["int8", thorough("uint16"), thorough("int32"), "uint32", "int64"]
)
def test_to_and_from_integers(width, integer, compiled):
    limits, sign = np.iinfo(integer), "u" if integer.startswith("u") else "s"
    to_float, _ = compiled(
        f"{sign}itofp i{limits.bits} %a to {TYPES[width]}", f"i{limits.bits}", TYPES[width]
    )
    raw = np.concatenate(pairs(64, 50_000))
    numbers = raw.astype(integer) >> (np.arange(len(raw)) % limits.bits).astype(integer)
    assert_same_floats(run(to_float, limits.bits, as_bits(numbers)), numbers.astype(FLOATS[width]))

    to_integer, _ = compiled(
        f"fpto{sign}i {TYPES[width]} %a to i{limits.bits}", TYPES[width], f"i{limits.bits}"
    )
    x = np.concatenate(
        [(numbers / 3).astype(FLOATS[width]), as_floats(pairs(width, 50_000)[0], width)]
    )
    x = x[(x.astype(float) > limits.min - 1) & (x.astype(float) < limits.max)]
    assert np.array_equal(run(to_integer, width, as_bits(x)), as_bits(x.astype(integer)))


@pytest.mark.parametrize("width", [16, thorough(32), 64])
@pytest.mark.parametrize("opcode", ["fadd", "fmul", "fdiv"])
def test_the_truncating_model_is_cheaper_and_within_two_last_places(opcode, width, compiled):
    instruction = f"{opcode} {TYPES[width]} %a, %b"
    # Optimising and checking a double takes half a minute, and NumPy is the judge here.
    quick = {"pipeline": "word-opt", "emit": "bristol", "check": "off"} if width == 64 else {}
    network, _ = compiled(instruction, TYPES[width], float_model="truncate", **quick)
    exact_network, _ = compiled(instruction, TYPES[width], **{"check": "off", **quick})
    assert network.and_count < 0.85 * exact_network.and_count
    a, b = pairs(width, 200_000)
    x, y, found = (
        as_floats(bits, width).astype(np.longdouble) for bits in (a, b, run(network, width, a, b))
    )
    exact = {"fadd": np.add, "fmul": np.multiply, "fdiv": np.divide}[opcode](x, y)
    limits = np.finfo(FLOATS[width])

    def ordinary(numbers):
        return (numbers == 0) | ((abs(numbers) >= 2 * limits.tiny) & (abs(numbers) <= limits.max))

    scale = np.maximum(abs(exact), np.maximum(abs(x), abs(y)) if opcode == "fadd" else 0)
    last_place = np.ldexp(np.longdouble(1), np.frexp(scale)[1] - limits.nmant - 1)
    kept = ordinary(x) & ordinary(y) & ordinary(exact)
    assert kept.sum() > 50_000
    assert (abs(found - exact)[kept] <= 2 * last_place[kept]).all()


@pytest.mark.parametrize(
    ("name", "function"),
    {"floor": np.floor, "ceil": np.ceil, "trunc": np.trunc, "fabs": np.abs}.items(),
)
def test_rounding_to_whole_numbers(name, function, compiled):
    callee = f"half @llvm.{name}.f16(half"
    network, _ = compiled(f"call {callee} %a)", "half", declaration=f"declare {callee})")
    x = as_floats(np.arange(1 << 16), 16)
    x = x[~np.isnan(x)]
    assert_same_floats(run(network, 16, as_bits(x)), function(x))


@pytest.mark.parametrize(
    ("name", "function"), {"minnum": np.fmin, "maxnum": np.fmax, "copysign": np.copysign}.items()
)
def test_functions_of_two(name, function, compiled):
    callee = f"half @llvm.{name}.f16"
    call, declaration = f"call {callee}(half %a, half %b)", f"declare {callee}(half, half)"
    network, _ = compiled(call, "half", declaration=declaration)
    a, b = pairs(16, 50_000)
    expected = function(as_floats(a, 16), as_floats(b, 16))
    assert np.array_equal(as_floats(run(network, 16, a, b), 16), expected, equal_nan=True)


def test_powers_classes_and_saturation(compiled):
    x = as_floats(bits := np.arange(1 << 16, dtype=np.uint64), 16)
    square = x * x
    network, _ = compiled("call half @llvm.powi.f16.i32(half %a, i32 -5)", "half")
    assert_same_floats(run(network, 16, bits), 1 / (x * (square * square)))
    network, _ = compiled("call i1 @llvm.is.fpclass.f16(half %a, i32 147)", "half", "i1")
    subnormal = (x != 0) & (abs(x) < np.finfo(np.float16).tiny)
    assert np.array_equal(run(network, 16, bits), np.isnan(x) | subnormal)
    network, _ = compiled("call i8 @llvm.fptosi.sat.i8.f16(half %a)", "half", "i8")
    clipped = np.clip(np.nan_to_num(x.astype(float)), -128, 127).astype(np.int8)
    assert np.array_equal(run(network, 16, bits), as_bits(clipped))
