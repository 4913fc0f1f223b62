"""C and Rust, against the same code run natively."""

import ctypes
import hashlib
import math
import random
import struct
import subprocess

import pytest

import qpipe
from qpipe.ir.support.bits import mask
from support.compiled import Compiled
from support.judges import Native
from support.outside import EXAMPLES, tool
from support.programs import CProgram

HEADERS = "#include <stdint.h>\n#include <stdbool.h>\n#include <string.h>\n#include <math.h>\n"
INTEGERS = {1: ctypes.c_bool, 8: ctypes.c_uint8, 16: ctypes.c_uint16, 32: ctypes.c_uint32}


@pytest.fixture
def c(file):
    tool("clang")
    return lambda text: file("f.c", HEADERS + text)


def llvm_of(path, level):
    command = [tool("clang"), "-S", "-emit-llvm", level, "-w", path, "-o", path.with_suffix(".ll")]
    subprocess.run(command, check=True)
    return path.with_suffix(".ll")


def samples(widths, count=300):
    draw = random.Random(0)

    def number(width):
        small = draw.getrandbits(draw.randint(1, width))
        return draw.choice([draw.getrandbits(width), small, ~small & mask(width)])

    return [list(map(number, widths)) for _ in range(count)]


def assert_agrees_with_the_jit(path, types=None, pipeline="word-opt,cut-rewrite=4"):
    compiled = Compiled(path, pipeline, function="f", check="off")
    types = types or [INTEGERS.get(width, ctypes.c_uint64) for width in compiled.inputs]
    native, cases = Native(path.read_text()).function("f", *types), samples(compiled.inputs)
    assert compiled.run(cases) == [[native(*case) & mask(*compiled.outputs)] for case in cases]


@pytest.mark.parametrize("seed", range(16))
@pytest.mark.parametrize("level", ["-O0", "-O2"])
def test_random_programs(seed, level, file):
    path = llvm_of(file("f.c", CProgram(seed).text), level)
    assert_agrees_with_the_jit(path, [ctypes.c_uint8, ctypes.c_int16, ctypes.c_uint32])


CONSTRUCTS = {
    "vectors": "uint32_t f(uint64_t a, uint64_t b) { uint8_t x[16], s = 0; memcpy(x, &a, 8); memcpy(x + 8, &b, 8); for (int i = 0; i < 16; i++) s += x[i] > 9 ? x[i] : i; return s; }",
    "shuffles": "typedef uint8_t v __attribute__((vector_size(4))); uint32_t f(uint32_t a, uint32_t b) { v x = (v)a, y = (v)b; x[b & 3] = 7; return (uint32_t)(__builtin_shufflevector(x, y, 0, 5, 2, 7) + (x < y)); }",
    "switch table": "uint32_t f(uint8_t a) { switch (a) { case 0: return 17; case 1: return 4; case 2: return 99; case 4: return 3; default: return 8; } }",
    "rotation": "uint32_t f(uint32_t a, uint32_t n) { return a << (n & 31) | a >> (-n & 31); }",
    "overflow": "uint32_t f(uint16_t a, uint16_t b) { int16_t s; uint16_t p; return __builtin_add_overflow((int16_t)a, (int16_t)b, &s) + 2 * __builtin_mul_overflow(a, b, &p) + 4 * (p ^ s); }",
    "saturation": "uint32_t f(uint32_t a, uint32_t b) { return (a + b < a ? -1 : a + b) ^ (a > b ? a - b : 0) ^ __builtin_abs(a >> 1) ^ __builtin_bitreverse32(b); }",
    "wide": "uint64_t f(uint64_t a, uint16_t b) { unsigned __int128 p = (unsigned __int128)a * b; return p >> 64 ^ (_BitInt(5))p; }",
    "sret and byval": "struct s { uint64_t v[3]; }; __attribute__((noinline)) static struct s g(struct s x) { x.v[1] ^= x.v[0]; return x; } uint64_t f(uint64_t a, uint64_t b) { struct s x = {{a, b, 5}}; return g(x).v[1] + x.v[1]; }",
    "pointer walk": "uint32_t f(uint64_t a) { char s[9] = {0}; memcpy(s, &a, 8); const char *p = s; while (*p & 3) p++; return p - s; }",
    "chosen pointers": "uint32_t f(uint8_t a, uint8_t b) { uint8_t x[2] = {1, a}, y[2] = {b, 4}, *p = a < b ? x : y; p[a & 1] += 9; return x[0] + 3 * x[1] + 7 * y[0] + 11 * y[1]; }",
    "two dimensions": "static const short t[3][5] = {{1, -2, 3}, {9, 8, 7, 6, 5}, {0, 300}}; uint32_t f(uint8_t a, uint8_t b) { return t[a % 3][b % 5]; }",
    "strings": "uint32_t f(uint32_t a) { const char *names[] = {\"ab\", \"cde\"}; return names[a & 1][a >> 1 & 1] + !memcmp(&a, \"\\1\\0\", 2); }",
    "euclid": "uint32_t f(uint8_t a, uint8_t b) { a &= 31; b &= 31; while (b) { uint8_t r = a % b; a = b; b = r; } return a; }",
    "recursion": "static uint32_t g(uint8_t n) { return n ? (n & 1) * 3 + g(n >> 1) : 1; } uint32_t f(uint8_t a) { return g(a); }",
    "sizes that vary": "uint32_t f(uint8_t a, uint32_t b) { uint8_t s[8] = {1, 2, 3, 4, 5, 6, 7, 8}; for (int i = 0; i < (a & 7); i++) s[i] = 9; memcpy(s + 2, &b, a >> 3 & 3); return s[b & 7] + 3 * s[3]; }",
    "goto": "uint32_t f(uint8_t a) { uint8_t n = 0; if (a & 1) goto inner; outer: n += 3; inner: n ^= a; if (a >>= 2) goto outer; return n; }",
    "floats": "uint32_t f(uint16_t a, uint8_t b) { float x = a * 0.3f - b; return (int)(x < 9 ? -x : x / 3) + (int)fabs((double)x); }",
}  # fmt: skip


@pytest.mark.parametrize("name", CONSTRUCTS)
@pytest.mark.parametrize("level", ["-O0", "-O1", "-O2"])
def test_constructs(name, level, c):
    assert_agrees_with_the_jit(llvm_of(c(CONSTRUCTS[name]), level))


RUST = """
#![no_std]
#[no_mangle]
pub extern "C" fn f(a: u32, b: u8) -> u32 {
    let bytes = a.to_be_bytes();
    let (sum, carried) = (a as i16).overflowing_add(b as i16);
    let mut total = a.reverse_bits() / (b as u32 | 1) + bytes[(b & 3) as usize] as u32 % 7;
    for byte in bytes.iter().skip(1) {
        total ^= byte.saturating_sub(b).min(99) as u32;
    }
    total ^ sum as u32 ^ carried as u32 ^ (a.cmp(&500) as i8 as u32) ^ (b as f32 * 3.5) as u8 as u32
}
#[no_mangle]
pub fn pair(a: u8, b: u8) -> (u8, bool) { (a / b, a > b) }
#[no_mangle]
pub fn turned(x: &[u8; 32]) -> [u8; 32] { let mut y = *x; y[0] = x[31]; y[31] = !x[0]; y }
"""


def test_rust(file):
    source = file("f.rs", RUST)
    path = source.with_suffix(".ll")
    command = [tool("rustc"), "-O", "--crate-type=lib", "--emit=llvm-ir", "-Cpanic=abort", source]
    subprocess.run([*command, "-o", path], check=True)
    found = Compiled(path, function="f")
    for a, b in samples([32, 8], 100):
        octets, wide = a.to_bytes(4, "big"), ctypes.c_int16(a).value + b
        total = int(f"{a:032b}"[::-1], 2) // (b | 1) + octets[b & 3] % 7
        for byte in octets[1:]:
            total ^= min(max(byte - b, 0), 99)
        total ^= ctypes.c_int16(wide).value ^ (wide > 32767) ^ (a > 500) - (a < 500)
        assert found(a, b) == (total ^ min(int(b * 3.5), 255)) & mask(32)
    pair = Compiled(path, function="pair")
    assert pair(200, 7) == [28, 1]
    assert "trap" in pair.result.report["functions"][0]["assumptions"][0]
    assert Compiled(path, function="turned")(*range(32)) == [31, *range(1, 31), 255]


TABLE = ", ".join(str(random.Random(k).getrandbits(8)) for k in range(256))


@pytest.mark.parametrize(
    ("most_t", "text"),
    [
        (124, "uint32_t f(uint32_t a, uint32_t b) { return a + b; }"),
        (32, "uint16_t f(uint8_t a, uint8_t b) { return a + b; }"),
        (32, "uint16_t f(uint8_t a, uint8_t b, bool carry) { return a + b + carry; }"),
        (32, "bool f(uint8_t a, uint8_t b) { return a < b; }"),
        (60, "bool f(uint16_t a, uint16_t b) { return a == b; }"),
        (400, "uint16_t f(uint8_t a, uint8_t b) { return a * b; }"),
        (400, "int16_t f(int8_t a, int8_t b) { return a * b; }"),
        (4640, "uint64_t f(uint32_t a, uint32_t b) { return (uint64_t)a * b; }"),
        (340, f"static const uint8_t t[] = {{{TABLE}}}; uint8_t f(uint8_t a) {{ return t[a]; }}"),
        (0, "uint32_t f(uint32_t c) { for (int k = 0; k < 32; k++) c = c >> 1 ^ (0xEDB88320 & -(c & 1)); return c; }"),
        (0, "uint16_t f(uint16_t c, uint8_t d) { c ^= d << 8; for (int k = 0; k < 8; k++) if (c & 0x8000) c = c << 1 ^ 0x1021; else c <<= 1; return c; }"),
        (124, "uint8_t f(uint32_t a) { uint8_t n = 0; for (int k = 0; k < 32; k++) if (a >> k & 1) n++; return n; }"),
    ],
    ids=lambda value: str(value)[:60],
)  # fmt: skip
def test_costs(most_t, text, c):
    for source in (c(text), llvm_of(c(text), "-O2")):
        assert qpipe.compile(source).costs.t_count <= most_t


def test_half_precision(c, file):
    half = Compiled(file("half.c", "_Float16 f(_Float16 a, _Float16 b) { return a + b; }"))
    assert half(0x6800, 0x3C00) == 0x6800
    assert half.ands <= 350


def test_buffers_get_their_lengths_and_roles_from_their_use(c):
    compiled = Compiled(
        c(
            "void f(const uint8_t *in, uint8_t *both, uint16_t *out) { both[1] += in[2]; out[0] = both[0]; out[1] = 5; }"
        )
    )
    names = [
        [port.name for port in ports]
        for ports in (compiled.function.inputs, compiled.function.outputs)
    ]
    assert names == [
        ["in.0", "in.1", "in.2", "both.0", "both.1"],
        ["both.out.0", "both.out.1", "out.0", "out.1"],
    ]
    assert compiled(1, 2, 3, 4, 5) == [4, 8, 4, 5]


def test_parameters_fix_values_lengths_and_widths(c, cli):
    path = c(
        "int f(const uint8_t *x, int n) { int s = 0; for (int k = 0; k < n; k++) s += x[k]; return s; }"
    )
    assert Compiled(path, params={"n": 3})(1, 2, 250) == 253
    assert Compiled(path, params={"n": 2, "x": 4, "result.bits": 9}).outputs == [9]
    assert "40 qubits (0 helpers)" in cli(path, "--param", "n=1").err
    assert "no parameter or size 'm'" in cli(path, "--param", "n=2", "--param", "m=2").err


def test_a_promised_bound(c):
    path = c("uint32_t f(uint32_t n) { uint32_t s = 1; while (n--) s = 2 * s + 1; return s; }")
    compiled = Compiled(path, "lower-word=5,word-opt")
    assert [compiled(n) for n in range(6)] == [1, 3, 7, 15, 31, 63]
    assert compiled.result.verification == "sampled"
    assert compiled.result.report["functions"][0]["assumptions"] == [
        "no loop outruns the promised bound"
    ]


def test_what_undefined_behaviour_compiles_to(c):
    for operator, expected in {"/": 2**32 - 1, "%": 77, "<<": 0}.items():
        compiled = Compiled(c(f"uint32_t f(uint32_t a, uint32_t b) {{ return a {operator} b; }}"))
        assert compiled(77, 40 if operator == "<<" else 0) == expected


def test_work_stays_polynomial(c):
    levels = "".join(
        f"static int g{k + 1}(int x) {{ return g{k}(x) ^ g{k}(x) >> 1; }}" for k in range(64)
    )
    assert (
        Compiled(
            c(f"static int g0(int x) {{ return x; }} {levels} int f(int x) {{ return g64(x); }}")
        )(9)
        == 9
    )
    branches = "".join(
        f"if (a >> {k % 8} & 1) s = s << 1 | s >> 7; else s ^= {k};" for k in range(200)
    )
    assert (
        Compiled(c(f"uint8_t f(uint8_t a, uint8_t s) {{ {branches} return s; }}"), "").ands
        <= 200 * 8
    )


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("int f(int a) {\n while (a != 1) a = a & 1 ? a + 2 : a;\n return 0; }", "f.c:6:"),
        ("int f(bool a) { int n = 0; while (a) n++; return n; }", "found no bound for this loop"),
        ("int f(int a) { for (;;) a++; }", "found no bound for this loop"),
        ("int f(int a) { return a ? f(a + 1) : 0; }", "recursion of @f"),
        ("int rand(void);\nint f(int a) { return a + rand(); }", "f.c:6:27: error: cannot compile @f: it calls @rand"),
        ("int n; int f(int a) { return n = a; }", "writes to the global @n"),
        ("int t[4]; int f(int a) { return t[a & 3]++; }", "writes to the global @t"),
        ("int f(int *p, int k) { return p[k]; }", "--param p=LENGTH"),
        ("double f(double x) { return sin(x); }", "approx{"),
        ("int f(int a) { return b; }", "f.c:5:23: error: use of undeclared"),
    ],
)  # fmt: skip
def test_refusals(text, complaint, c, cli):
    outcome = cli(c(text))
    assert outcome.status == 1
    assert complaint in outcome.err


def test_sha256():
    tool("clang")
    compiled = Compiled(EXAMPLES / "c/sha256.c", "word-opt,cut-rewrite=8", check="off")
    start = [math.isqrt(prime << 64) & mask(32) for prime in (2, 3, 5, 7, 11, 13, 17, 19)]
    block = struct.unpack(">16I", b"abc\x80".ljust(63, b"\0") + b"\x18")
    assert struct.pack(">8I", *compiled(*start, *block)) == hashlib.sha256(b"abc").digest()
    assert compiled.ands <= 22573


def test_a_long_loop_around_a_short_one_is_not_taken_for_endless(c):
    text = "int f(int a) { for (int i = 0; i < 1101; i++) for (int j = 0; j < 1; j++) a = ~a; return a; }"
    assert Compiled(c(text), "", check="off")(5) == ~5 & mask(32)


def test_reading_past_a_stated_length_is_assumed_away(c):
    length = Compiled(
        c("int f(const char *p) { int n = 0; while (p[n]) n++; return n; }"), params={"p": 4}
    )
    assert [length(7, 7, 0, 7), length(0, 1, 1, 1), length(1, 1, 1, 0)] == [2, 0, 3]
    assert length.result.report["functions"][0]["assumptions"]
