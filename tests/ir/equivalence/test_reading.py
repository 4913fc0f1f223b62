"""The comparison with a source's own language: it must catch a misread on a rare input.

Each test damages a reader, so that the function as read differs from the source on few inputs.
"""

import ctypes
import math
import pickle
import platform
import sys
from dataclasses import replace

import pytest

import qpipe
from qpipe import Array, Float32, UInt
from qpipe.ir.frontends.llvm import arithmetic, reals, translator
from qpipe.ir.frontends.llvm.running import runner
from qpipe.ir.frontends.original import ORIGINAL
from qpipe.ir.frontends.qsharp import functions as qsharp
from qpipe.ir.word.definitions import BUILT_IN
from support.compiled import Compiled
from support.outside import tool

HEADERS = "#include <stdint.h>\n#include <stdbool.h>\n#include <string.h>\n#include <math.h>\n"
has_a_sandbox = pytest.mark.skipif(
    sys.platform != "linux" or platform.machine() not in ("x86_64", "aarch64"),
    reason="machine code runs only on Linux",
)


@pytest.fixture
def c(file):
    tool("clang")
    return lambda text: file("f.c", HEADERS + text)


def compared(source, pipeline="lower-logic", **options):
    return qpipe.compile(source, pipeline, emit="qp", **options).report["functions"][0]["compared"]


def misread(source, pipeline="lower-logic", **options):
    with pytest.raises(qpipe.InternalError, match="was misread") as caught:
        compared(source, pipeline, **options)
    assert "fault of the reader" in caught.value.hint
    return caught.value.note


def as_if(read, real):
    """The module of one function, which claims to have been read from another."""
    module, (other,) = qpipe.read(read), qpipe.read(real).functions
    (function,) = module.functions
    original = replace(function[ORIGINAL], runner=other[ORIGINAL].runner)
    return replace(module, functions=(function.having(ORIGINAL, original),))


def never(a: UInt[40], b: UInt[40]) -> bool:
    return False


def a_constant(a: UInt[40], b: UInt[40]) -> bool:
    return b == 918273645546


def a_neighbour(a: UInt[40], b: UInt[40]) -> bool:
    return 918273645546 < a < 918273645548


def two_constants(a: UInt[40], b: UInt[40]) -> bool:
    return a == 1234567 and b == 7654321


def in_text(a: UInt[40], b: UInt[40]) -> bool:
    return hex(a) == "0xc0ffee1234"


def no_constant(a: UInt[40], b: UInt[40]) -> bool:
    return a * 3 + 77 == b ^ 0x55555555 and b > 1 << 39


def a_tie(a: UInt[40], b: UInt[40]) -> bool:
    return a * 5 + 1111 <= b + 99


def no_tie(a: UInt[40], b: UInt[40]) -> bool:
    return a * 5 + 1111 < b + 99


def deep_branch(a: UInt[40], b: UInt[40]) -> UInt[8]:
    if (a ^ a >> 7) & 0xFFFFF == 0x31415:  # noqa: SIM102
        if (a + b) & 0xFFFFF == 0x27182:
            return 0
    return 0


def other_branch(a: UInt[40], b: UInt[40]) -> UInt[8]:
    return (a ^ a >> 7) & 0xFFFFF == 0x31415 and (a + b) & 0xFFFFF == 0x27182


@pytest.mark.parametrize("real", [a_constant, a_neighbour, two_constants])
def test_the_constants_of_the_source_are_tried(real):
    assert "Python gives 1, and the function as read gives 0" in misread(as_if(never, real))


def test_numbers_in_text_are_tried():
    module = qpipe.read(never)
    (function,) = module.functions
    python = function[ORIGINAL].runner
    function[ORIGINAL].runner = replace(
        python, function=in_text, run=lambda cases: (in_text(c % 2**40, c >> 40) for c in cases)
    )
    assert "for a=0xc0ffee1234" in misread(module)


@pytest.mark.parametrize(
    ("read", "real"), [(no_constant, never), (a_tie, no_tie), (deep_branch, other_branch)]
)
def test_sat_finds_a_true_predicate_a_tie_and_a_branch(read, real):
    assert "Python gives" in misread(as_if(read, real))


def test_every_input_is_tried_up_to_16_bits():
    def odd_one(a: UInt[8], b: UInt[8]) -> bool:
        return (a * 256 + b) * 40503 % 65536 == 12345

    def none(a: UInt[8], b: UInt[8]) -> bool:
        return False

    misread(as_if(none, odd_one))
    wanted = {"runner": "Python", "agreed": 65536, "skipped": 0, "exhaustive": True}
    assert compared(odd_one) == wanted | dict.fromkeys(["obstacle", "shortened", "counted"])
    assert compared(odd_one, check="off") is None


def test_inputs_that_raise_or_outrun_a_promise_are_left_out():
    @qpipe.oracle(unroll=3)
    def counted(a: UInt[4]) -> UInt[4]:
        assert a != 1
        steps = 0
        while a:
            a, steps = a >> 1, steps + 1
        return steps

    found = compared(counted)
    assert (found["agreed"], found["skipped"], found["exhaustive"]) == (7, 1, False)


def test_the_effort_shrinks_as_the_function_grows():
    def mixed(words: Array[UInt[32], 4]) -> UInt[32]:
        state = 0
        for k in range(2000):
            state = (state >> 3 | state << 29 & 0xFFFFFFFF) ^ words[k % 4]
        return state

    assert 0 < compared(mixed)["agreed"] < 500


def test_the_source_is_compared_before_approx_and_truncation():
    def sine(x: Float32) -> Float32:
        return math.sin(x)

    def cosine(x: Float32) -> Float32:
        return math.cos(x)

    def doubled(x: Float32) -> Float32:
        return x + x

    def squared(x: Float32) -> Float32:
        return x * x

    misread(as_if(sine, cosine), "approx{error=0.1,low=0,high=1}")
    misread(as_if(doubled, squared), float_model="truncate")
    assert compared(squared, float_model="truncate")["agreed"] > 100


def test_check_compares_its_sources_too():
    with pytest.raises(qpipe.InternalError, match="was misread"):
        qpipe.check(as_if(never, a_constant), never)


def test_llvm_sees_a_wrong_rule_that_our_interpreter_shares(c, monkeypatch):
    real = arithmetic.compare
    wrong = lambda predicate, *rest: real(predicate.replace("le", "lt"), *rest)  # noqa: E731
    source = c("bool f(uint64_t a, uint64_t b) { return 3 * a + 12345 <= (b ^ 0xfeed0000); }")
    assert compared(source)["runner"] == "LLVM"
    monkeypatch.setattr(arithmetic, "compare", wrong)
    assert "LLVM gives 1, and the function as read gives 0" in misread(source)


def test_llvm_sees_a_wrong_simplification(c, monkeypatch):
    def careless(b, op, x, y):
        return b.const(0, 1) if (b.constant(y) or 0) >> 32 else None

    monkeypatch.setitem(BUILT_IN, "eq", replace(BUILT_IN["eq"], simplify=careless))
    assert "a=0x123456789ab" in misread(c("bool f(uint64_t a) { return a == 0x123456789ab; }"))


def test_llvm_runs_the_real_library(c, monkeypatch):
    monkeypatch.setitem(reals.LIBRARY, "sin", reals.LIBRARY["cos"])
    misread(c("float f(float x) { return sinf(x); }"), "approx{error=0.1,low=0,high=1}")


@has_a_sandbox
def test_constructors_run_first(c, monkeypatch):
    monkeypatch.setattr("qpipe.ir.frontends.llvm.importer.assumptions", lambda *_: [])
    text = "static int k = 1; __attribute__((constructor)) void g(void) { k = 2; } int f(bool a) { return a * k; }"
    assert "LLVM gives 2" in misread(c(text), function="f")


@has_a_sandbox
@pytest.mark.parametrize(
    ("text", "agreed"),
    [
        ("int f(uint8_t a, uint8_t b) { return a / b; }", 65280),
        ("int f(uint8_t a, uint8_t b) { return a << b ^ -a >> b; }", 65536),
        ("int f(uint8_t a) { return __builtin_clz(a); }", 256),
        ("int f(uint8_t a) { int s[2]; s[0] = a; return s[a & 1]; }", 256),
        ("int f(uint8_t a) { if (a > 9) __builtin_unreachable(); return a; }", 10),
        ("void abort(void); int f(uint8_t a) { if (a > 9) abort(); return a; }", 10),
        ("static const int t[] = {4, 5}; int f(uint8_t a) { return t[(long)a << 40]; }", 1),
        ("typedef int v __attribute__((vector_size(8))); int f(uint8_t a) { return ((v){4, 5})[a]; }", 2),
    ],
)  # fmt: skip
def test_undefined_behaviour_is_no_misread(text, agreed, c):
    found = compared(c(text))
    assert found["exhaustive"]
    assert found["agreed"] == agreed or platform.machine() != "x86_64"


@pytest.mark.parametrize(
    "text",
    [
        "int f(uint8_t a, uint8_t b) { int s[4] = {1, 2, 3, 4}; s[a] = b; return s[0] + s[b & 3]; }",
        "int f(int a, int b) { return a / b + a % b; }",
        "int f(float x) { return (int)x + (unsigned char)x; }",
        "uint32_t f(float x, float y) { x = fminf(x, y) * y; uint32_t r; memcpy(&r, &x, 4); return r; }",
        "float f(float x, float y) { return fmaxf(x, y) - y; }",
        "unsigned __int128 f(unsigned __int128 a) { return a / 1000003 >> 100; }",
    ],
)
def test_what_machines_do_differently_is_no_misread(text, c):
    assert compared(c(text), "lower-word")["agreed"] > 0


@has_a_sandbox
def test_the_function_can_make_no_system_call(tmp_path):
    """Our excerpt would not even link the call, so this goes to the sandbox directly."""
    path = tmp_path / "made"
    text = f"""@path = constant [{len(bytes(path)) + 1} x i8] c"{path}\\00"
declare i32 @mkdir(ptr, i32)
define void @qpipe.construct(ptr, ptr) {{ ret void }}
define void @qpipe.case(ptr %in, ptr %out) {{
  %status = call i32 @mkdir(ptr @path, i32 448)
  store i32 %status, ptr %out, align 1
  ret void
}}"""
    (status,) = runner._asked("run", text, "", [0], (1, 4), (100, 100), 5)
    assert ctypes.c_int32(status).value == -1
    assert not path.exists()


def test_without_a_sandbox_llvm_folds_the_function(c, monkeypatch):
    monkeypatch.setattr(runner.LlvmRunner, "_runs_here", False)
    source = c(
        "int f(const uint8_t *p) { int s = 0; for (int k = 0; k < 4; k++) s += p[k] == 77; return s; }"
    )
    assert compared(source)["agreed"] >= 64
    monkeypatch.setitem(translator._CASTS, "zext", arithmetic.CASTS["sext"])
    assert "LLVM gives" in misread(c("int f(uint8_t a) { return a; }"))


def test_the_summary_says_when_nothing_was_compared(c, cli):
    levels = "".join(
        f"static int g{k + 1}(int x) {{ return g{k}(x) | g{k}(x); }}" for k in range(40)
    )
    source = c(f"static int g0(int x) {{ return x; }} {levels} bool f(bool x) {{ return g40(x); }}")
    assert "not compared with its run in LLVM" in cli(source).err


def test_a_function_from_llvm_can_travel(c):
    module = qpipe.read(c("int f(uint8_t a) { return a * a; }"))
    assert compared(pickle.loads(pickle.dumps(module)))["agreed"] == 256


def test_qdk_interprets_the_source_that_it_also_compiled(file, monkeypatch):
    text = "function F(x : Int, d : Double) : (Bool, Double) { (x == -81985529216486895 and 7 / (x - 5) == 0 or 1 / (x - 6) == 9, -d) }"
    source = file("f.qs", text)
    found = compared(source)
    assert found["runner"] == "qdk"
    assert found["agreed"] > 1000 > found["skipped"] > 0
    real = qsharp.run_qdk
    monkeypatch.setattr(qsharp, "run_qdk", lambda *a: real(*a).replace("486895", "486897"))
    assert "qdk gives" in misread(source)


def test_an_assignment_inside_a_short_circuit(file):
    text = "function F(p : Bool, q : Bool) : Bool { mutable ran = false; let r = p or { ran = true; q }; ran and not r }"
    assert qpipe.check(file("f.qs", text), "expr:~p & ~q").status == "proved"


@pytest.mark.parametrize("params", [{"n": 2.5, "b": 1}, {"n": 2, "b": 2}, {"n": 2**63, "b": 0}])
def test_a_constant_must_fit_its_qsharp_type(params, file):
    source = file("f.qs", "function F(n : Int, b : Bool, x : Bool) : Bool { x and b and n > 2 }")
    with pytest.raises(qpipe.CompileError, match="so it cannot be"):
        qpipe.compile(source, params=params)


def test_a_nan_differs_from_itself_in_qsharp(file):
    source = file("f.qs", "function F(d : Double) : Bool { d != d }")
    assert Compiled(source, check="off").run([[0x7FF8 << 48], [0x7FF0 << 48]]) == [[1], [0]]
