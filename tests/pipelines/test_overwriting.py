"""Rounds run in place inside any oracle, judged on kickmix."""

import random
from dataclasses import replace

import pytest

import qpipe
from qpipe import Array, UInt
from qpipe.ir.equivalence.programs.forms import Forms
from qpipe.ir.module import Composite
from qpipe.ir.support.bits import pack, unpack
from qpipe.ir.word import evaluate
from qpipe.passes.word import predication
from qpipe.pipelines.composing import composer
from support import calls
from support.kickmix import assert_oracle
from support.outside import tool

QUICK = "word-opt,xag-opt,pebble,lower-ccz"
BOX = random.Random(1).sample(range(16), 16)


def rotated(x, by):
    return (x << by | x >> 8 - by) & 255


def arx(key: Array[UInt[8], 2]) -> UInt[16]:
    """Its whole key schedule comes first."""
    keys, other = [key[0]], key[1]
    for i in range(7):
        other = (keys[i] + rotated(other, 5) & 255) ^ i
        keys.append(rotated(keys[i], 2) ^ other)
    x, y = 0x65, 0x94
    for each in keys:
        x = (rotated(x, 5) + y & 255) ^ each
        y = rotated(y, 2) ^ x
    return x << 8 | y


def substitutions(key: UInt[8]) -> UInt[8]:
    state = 0x5A
    for i in range(6):
        state ^= key
        state = BOX[state >> 4] << 4 | BOX[state & 15]
        state ^= rotated(state, 1) ^ rotated(state, 4)
        key = rotated(key ^ BOX[key >> 4] ^ i, 3)
    return state


def bitsliced(x: Array[UInt[8], 3]) -> UInt[8]:
    for _ in range(5):
        x = [x[k] ^ ~x[k - 2] & x[k - 1] for k in range(3)]
        x = [rotated(x[0], 1) ^ x[1], rotated(x[1], 3), x[2] ^ rotated(x[0], 6) ^ x[1]]
    return x[0] + x[1] + x[2]


def choices(w: Array[UInt[8], 4]) -> UInt[8]:
    a, b, c, d = w
    for constant in range(3, 90, 11):
        total = (a & b ^ a & c ^ b & c) + rotated(a, 3) + constant + d
        a, b, c, d = total & 255, a, b, c
    return a ^ d


def gcd(a: UInt[6], b: UInt[6]) -> UInt[6]:
    a |= 1
    for _ in range(12):
        if b & 1:
            if b < a:
                a, b = b, a
            b -= a
        b >>= 1
    return a


def feistel(x: UInt[8], y: UInt[8], key: UInt[8]) -> UInt[8]:
    """Its sum is read by two tables, and has to be undone."""
    for _ in range(6):
        total = x + key & 255
        x, y = y ^ rotated(BOX[total & 15] | BOX[total >> 4] << 4, 3), x
    return x


def count(x: Array[bool, 24]) -> UInt[6]:
    return sum(x[i] != x[j] for i in range(24) for j in (i - 1, i - 5))


def forgetful(x: UInt[5]) -> UInt[5]:
    for _ in range(36):
        x = (x & rotated(x, 2) ^ x >> 1 ^ 21 ^ x << 3 & x << 1) & 31
    return x


def on_bits(function):
    module = qpipe.read(function)
    widths = [port.width for port in module.functions[0].inputs]
    takes_a_list = function.__code__.co_argcount < len(widths)
    bits = module.functions[0].output_bits
    return lambda x: (
        (function(unpack(x, widths)) if takes_a_list else function(*unpack(x, widths))) % 2**bits
    )


def compiled(function, pipeline, **options):
    result = qpipe.compile(function, pipeline, emit="qp", **options)
    assert isinstance(result.module.functions[0].body, Composite)
    assert result.verification == "proved"
    return result


@pytest.mark.parametrize(
    ("function", "helpers", "most"),
    [
        (arx, 16 + 7, 2 * 14 * 7),
        (substitutions, 8 + 8, 2 * 17 * 12),
        (bitsliced, 8, 2 * 5 * 8 * 6),
        (choices, 15, 2 * 8 * 29),
        (gcd, 2 * 12 + 9, 2 * 12 * 29),
        (feistel, 8 + 7, 2 * 6 * 20),
        (count, 14, 2 * 80),
        (forgetful, 60, 4 * 36 * 6),
    ],
)
def test_the_state_is_all_that_stays(function, helpers, most):
    result = compiled(function, f"overwrite={helpers},{QUICK}")
    assert result.costs.helpers <= helpers
    assert result.costs.ccz <= most
    assert_oracle(result, on_bits(function))


@pytest.mark.parametrize("oracle", ["xor", "clean"])
@pytest.mark.parametrize(("controls", "adjoint"), [(2, False), (0, True), (1, True)])
def test_forms(oracle, controls, adjoint):
    form = {"oracle": oracle, "controls": controls, "adjoint": adjoint}
    assert_oracle(compiled(arx, f"overwrite=24,{QUICK}", **form), on_bits(arx))


@pytest.mark.parametrize("adjoint", [False, True])
def test_a_bijection_ends_in_its_place(adjoint):
    def f(x: UInt[8], y: UInt[8]) -> tuple[UInt[8], UInt[8]]:
        for i in range(3):
            x, y = rotated(y, 3) ^ i, BOX[x & 15] + (x & 240) + y & 255
        return y, x ^ 9

    result = compiled(f, f"overwrite=8,{QUICK}", oracle="in-place", adjoint=adjoint)
    assert_oracle(result, lambda bits: pack(f(*unpack(bits, [8, 8])), [8, 8]))


@pytest.mark.parametrize("pipeline", ["min-ccz=9", "min-t=9", "min-volume"])
def test_named_pipelines_choose_it(pipeline):
    def f(x: UInt[8], y: UInt[8]) -> bool:
        for _ in range(12):
            x = rotated(x, 5) + y & 255
            y = rotated(y, 2) ^ x
        return x == 7

    with qpipe.limits(kept_ands=128):
        result = compiled(f, pipeline, oracle="phase")
    (entry,) = result.report["functions"]
    assert entry["route"].startswith("overwrite")
    assert compiled(f, entry["route"], oracle="phase").costs == result.costs


def test_what_has_no_rounds_is_compiled_as_usual():
    def f(a: UInt[4], b: UInt[4]) -> bool:
        return a < b

    assert qpipe.compile(f, "overwrite=4,min-ccz").costs == qpipe.compile(f, "min-ccz=4").costs


@pytest.mark.parametrize("seed", range(24))
def test_random_programs(seed, tmp_path):
    calls.examine(seed, tmp_path, calls.OVERWRITING)


def without_a_cnot(made):
    k = next(k for k, call in enumerate(made) if call.callee.name == "linear")
    circuit = made[k].callee.circuit
    fewer = made[k].callee.with_body(type(circuit).of(circuit.qubits, list(circuit)[1:]))
    return [*made[:k], replace(made[k], callee=fewer), *made[k + 1 :]]


def without_the_last(made):
    return made[:-1]


@pytest.mark.parametrize("damage", [without_a_cnot, without_the_last])
def test_a_broken_schedule_is_caught(damage, monkeypatch):
    def composed(function, dialect, made, right=composer.composed):
        return right(function, dialect, damage(made))

    monkeypatch.setattr(composer, "composed", composed)
    monkeypatch.setattr(composer, "mismatch", lambda *_: None)
    with pytest.raises(qpipe.InternalError, match="is wrong"):
        qpipe.compile(arx, f"overwrite=24,{QUICK}", emit="qp")


def test_a_fault_in_the_forms_is_caught(monkeypatch):
    """The scheduler and the check share them, so both take a difference for a sum."""

    def careless(self, operands, signs, width, right=Forms._sum):
        return right(self, operands, (1, 1), width)

    monkeypatch.setattr(Forms, "_sum", careless)
    monkeypatch.setattr(composer, "mismatch", lambda *_: None)
    with pytest.raises(qpipe.InternalError, match="is wrong"):
        qpipe.compile(gcd, f"overwrite,{QUICK}", emit="qp")


def test_a_wrong_rewriting_is_caught(monkeypatch):
    def careless(builder, value, right=predication._as_updates):
        found = right(builder, value)
        is_a_difference = found is not None and builder.ops[found].opcode == "sub"
        return builder.binary("add", *builder.ops[found].args) if is_a_difference else found

    monkeypatch.setattr(predication, "_as_updates", careless)
    with pytest.raises(qpipe.InternalError, match="is wrong"):
        qpipe.compile(gcd, f"overwrite,{QUICK}", emit="qp")


def test_memcmp_for_equality_takes_no_difference(file):
    text = """#include <string.h>
    _Bool f(const unsigned char a[static 3]) { return memcmp(a, "a\\0c", 3) == 0; }"""
    tool("clang")
    result = qpipe.compile(file("f.c", text), "lower-word", function="f", emit="qp")
    body = result.module.functions[0].body
    assert {op.opcode for op in body.ops} <= {"input", "const", "eq", "and"}
    assert evaluate(body, [[97, 0, 99], [97, 1, 99], [99, 0, 97]]) == [[1], [0], [0]]
