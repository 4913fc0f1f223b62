"""C, C++ and Rust as people write them, against what GCC and rustc make of the same files."""

import ctypes
import re
import shlex
import subprocess

import pytest

import qpipe
from support import kickmix
from support.compiled import Compiled
from support.outside import tool

HEADERS = "#include <stdint.h>\n#include <stdlib.h>\n#include <string.h>\n"
PIPELINE = "word-opt,pebble"


@pytest.fixture(autouse=True)
def _clang():
    tool("clang")


def natively(path, *more):
    """The function f, from a byte to a byte."""
    library = path.with_suffix(".so")
    command = {
        ".c": ["gcc", "-w", "-shared", "-fPIC"],
        ".cpp": ["g++", "-w", "-shared", "-fPIC"],
        ".rs": ["rustc", "--edition=2021", "--crate-type=cdylib", "-Coverflow-checks=off"],
    }[path.suffix]
    subprocess.run([tool(command[0]), *command[1:], path, *more, "-o", library], check=True)
    function = ctypes.CDLL(str(library)).f
    function.argtypes, function.restype = [ctypes.c_uint8], ctypes.c_uint8
    return function


def oracle(source, **options):
    return qpipe.compile(source, PIPELINE, emit="kmx", **options)


def assert_right(result, function):
    kickmix.assert_oracle(result, function, range(256), shots=0)
    assert result.report["functions"][0]["compared"]["agreed"] == 256


def ports(compiled):
    return [port.name for port in (*compiled.function.inputs, *compiled.function.outputs)]


def hinted(outcome, pattern):
    assert outcome.status == 1
    return re.search(f"hint: .*?({pattern})", outcome.err)[1]


C = {
    "malloc": "uint8_t f(uint8_t x) { uint8_t *p = malloc(4); if (!p) return 0; memset(p, 7, 4); p[x & 3] = x; x = p[1] + p[2]; free(p); return x; }",
    "calloc": "uint8_t f(uint8_t x) { uint16_t *p = calloc(4, 2); p[x & 3] = 300; x += p[x >> 6]; free(p); return x; }",
    "realloc": "uint8_t f(uint8_t x) { uint8_t *p = 0; for (int n = 1; n < 6; n++) { p = realloc(p, n); p[n - 1] = x >> n; } p = realloc(p, 4); return p[x & 3]; }",
    "aligned": "uint8_t f(uint8_t x) { uint8_t *p = aligned_alloc(64, 64), *q; if (posix_memalign((void **)&q, 32, 3)) return 0; p[63] = x; q[2] = 9; return p[63] - q[2]; }",
    "a block on one path": "uint8_t f(uint8_t x) { uint8_t own = 3, *p = &own; if (x > 99) *(p = malloc(1)) = x; return *p + own; }",
    "an allocator of its own": "static char pool[4]; static void *own(int n) { return pool + n; } uint8_t f(uint8_t x) { *(char *)own(1) = 5; return pool[x & 3]; }",
    "a table filled each time": "static uint8_t t[8]; static void fill(uint8_t *p) { for (int i = 0; i < 8; i++) p[i] = 7 * i ^ 9; } uint8_t f(uint8_t x) { fill(t); return t[x & 7]; }",
    "a table filled once": "static uint8_t t[256], ready; uint8_t f(uint8_t x) { if (!ready) for (int i = 0; i < 256; i++) { uint8_t c = i; for (int k = 0; k < 8; k++) c = c & 1 ? c >> 1 ^ 0x8C : c >> 1; t[i] += c; } ready = 1; return t[x]; }",
    "a table read before and after": "static uint8_t t; static uint8_t get(void) { return t; } uint8_t f(uint8_t x) { t = 1; x += get(); t = 9; return x ^ get(); }",
}  # fmt: skip
CPP = {
    "new": 'struct P { uint8_t a; P(uint8_t x); }; P::P(uint8_t x) : a(x + 1) {} extern "C" uint8_t f(uint8_t x) { P *p = new P(x); auto *q = new uint8_t[2]{3, 4}; x = p->a ^ q[x & 1]; delete p; delete[] q; return x; }',
    "vector": '#include <vector>\nextern "C" uint8_t f(uint8_t x) { std::vector<uint8_t> v; for (int i = 0; i < 5; i++) v.push_back(x >> i); uint8_t s = 0; for (auto e : v) s ^= e; return s + v[x & 3]; }',
    "templates": '#include <algorithm>\n#include <array>\n#include <iostream>\ntemplate <int N> int times(int x) { return N * x; } extern "C" uint8_t f(uint8_t x) { static std::array<int, 2> t{times<3>(2), 1}; return [&] { return std::min(times<3>(x), 99) + t[x & 1]; }(); }',
}  # fmt: skip
RUST = {
    "wrapping": "x * 3 + x.rotate_left(3) + (1..4).map(|k| x >> k).sum::<u8>()",
    "vec": "let mut v = vec![0u16; 2]; for k in 0..9 { v.push((x >> (k % 8)) as u16); } let w: Vec<u8> = v.iter().map(|e| *e as u8).collect(); w[(x & 7) as usize] ^ *Box::new(w[10])",
}  # fmt: skip


@pytest.mark.parametrize("name", [*C, *CPP])
def test_c_and_cpp(name, file):
    path = file("f.c" if name in C else "f.cpp", HEADERS + (C | CPP)[name])
    assert_right(oracle(path), natively(path))


@pytest.mark.parametrize("name", RUST)
def test_rust(name, file):
    path = file("f.rs", f'#[no_mangle]\npub extern "C" fn f(x: u8) -> u8 {{ {RUST[name]} }}')
    function = natively(path)
    assert_right(oracle(path), function)


def test_names_of_rust(file, cli):
    tool("rustc")
    file("inner.rs", "pub fn sum(xs: &[u8; 2], mut k: u8) -> u8 { k += xs[0]; k + xs[1] }")
    path = file("a-b.rs", "mod inner;\n#[derive(Debug)] pub struct S(u8);\nfn other() -> u8 { 1 }")
    compiled = Compiled(path, function="inner::sum", params={"k": 4})
    assert (compiled.function.name, ports(compiled)) == ("sum", ["xs.0", "xs.1", "result"])
    assert compiled(1, 2) == 7
    assert "bad.rs:2:" in cli(file("bad.rs", "\nfn f() -> u8 { y }")).err


def test_files_headers_and_macros(file, cli, tmp_path):
    (folder := tmp_path / "headers").mkdir()
    (folder / "onward.h").write_text(f"{HEADERS}uint8_t onward(uint8_t x);\n#define B 3\n")
    own = "#include <onward.h>\nstatic uint8_t own(uint8_t x) {{ return x {}; }}\n"
    main = file(
        "f.c", own.format("^ K") + "uint8_t f(uint8_t x) { return onward(own(onward(x))); }"
    )
    other = file("g.c", own.format("* B") + "uint8_t onward(uint8_t x) { return own(x) + ON; }")
    flags = ["-I", folder, "-DK=77", "-D", "ON"]
    options = {"link": [other], "include": [folder], "define": ["K=77", "ON"]}
    result = oracle(main, **options)
    assert_right(result, natively(main, other, *flags))
    assert (
        cli(main, *flags, other, "-p", PIPELINE, "--emit", "kmx").out == result.to_bytes().decode()
    )
    assert cli("costs", other, main, *flags).status == 0
    assert cli("shell", main, other, *flags, "-c", "costs").status == 0
    assert cli("check", other, other, *flags).status == 0
    assert hinted(cli(main, other, *flags[2:]), "-I FOLDER")
    assert "give that file too" in cli(main, *flags).err
    assert "would overwrite" in cli(main, other, *flags, "--emit", "ll", "-o", other).err


def test_three_languages_in_one_program(file):
    tool("rustc")
    main = file("f.c", "char g(char), h(char); char f(char x) { return g(h(x)); }")
    cpp = file("g.cpp", 'extern "C" char g(char x) { return x ^ 5; }')
    rust = file("h.rs", '#[no_mangle] pub extern "C" fn h(x: i8) -> i8 { x + 1 }')
    assert_right(oracle(main, link=[cpp, rust]), lambda x: (x + 1) % 256 ^ 5)


@pytest.mark.parametrize(
    ("name", "text", "complaint"),
    [
        ("g.c", "int g(int x) { return 1; } int f(int x) { return 2; }", "more than one defines @f"),
        ("g.c", "long g(long x, long y) { return y; }", "does not fit the definition"),
        ("g.c", "int rand(void);\nint g(int x) { return rand(); }", "g.c:2:23: error"),
        ("g.c", "int g(int x) { return y; }", "g.c:1:23: error"),
        ("g.v", "module g; endmodule", "unrecognized arguments"),
    ],
)  # fmt: skip
def test_files_that_do_not_fit(name, text, complaint, file, cli):
    main = file("f.c", "int g(int x); int f(int x) { return g(x); }")
    assert complaint in cli(main, file(name, text)).err


def test_flags_of_c_are_not_ignored_elsewhere(file, cli):
    assert "are for C and C++" in cli("expr:a & b", "-DX").err
    assert "can be linked" in cli("expr:a & b", file("g.c", "int g;")).err
    with pytest.raises(qpipe.UsageError, match="a list of strings"):
        qpipe.read(file("f.c", "int f(int x) { return x; }"), define="X")


FOLD = """namespace codes { inline namespace v1 {
unsigned char mix(bool twice, const unsigned char *bytes, int length) {
  unsigned char s = 0;
  for (int i = 0; i < length; i++) s = s * 5 + bytes[i];
  return s << twice;
} } }
"""


@pytest.mark.parametrize("level", [None, "-O0", "-O1"])
def test_names_of_cpp(level, file, cli):
    path = file("f.cpp", FOLD)
    if level:
        command = [tool("clang"), "-g", level, "-S", "-emit-llvm", path, "-o"]
        subprocess.run([*command, path := path.with_suffix(".ll")], check=True)
        assert Compiled(path, params={"arg2": 2})(0, 1, 2) == 7
    for name in ("mix", "v1::mix", "codes::v1::mix"):
        compiled = Compiled(path, function=name, params={"length": 2})
        assert ports(compiled) == ["twice", "bytes.0", "bytes.1", "result"]
        assert (compiled.function.name, compiled(1, 1, 2)) == ("mix", 14)
    assert "@mix has no parameter or size 'n'" in cli(path, "--param", "n=2").err
    meant = hinted(cli(path, "--param", "lenght=2"), "length")
    assert cli(path, "--param", f"{meant}=2").status == 0


def test_a_loop_over_a_buffer_names_what_to_fix(file, cli):
    path = file("f.cpp", FOLD)
    with qpipe.limits(loop_rounds=8):
        flag = hinted(cli(path), "--param length=N")
    assert cli(path, *flag.replace("=N", "=3").split()).status == 0


def test_overloads_and_unused_functions(file, cli):
    text = "char g(char x) { return 1; } char g(int x) { return 2; } namespace a { char h(char x) { return 3; } }"
    path = file("f.cpp", text + "static char unused(char x) { return 4; }")
    choices = shlex.split(hinted(cli(path), "(?<=-f: ).*").replace(",", ""))
    assert [Compiled(path, function=name)(0) for name in [*choices, "unused"]] == [1, 2, 3, 4]
    assert hinted(cli(path, "-f", "hh"), "h")
    assert hinted(cli(path, "-f", "g"), "(?<=-f: ).*").split(", ") == choices[:2]


def test_returned_pointers(file, cli):
    text = "char *f(char *to, const char *from) { to[0] = ~from[0]; to[1] = 7; return to + %s; }"
    compiled = Compiled(file("f.c", text % "2"))
    assert (ports(compiled), compiled(1)) == (["from", "to.0", "to.1"], [254, 7])
    assert compiled.result.report["functions"][0]["compared"]["agreed"] == 256
    path = file("g.c", text % "(*from & 1)")
    assert cli(path, *hinted(cli(path), "--param .*").split()).status == 0
    own = file("h.c", HEADERS + "char *f(char *x) { char *p = malloc(1); *p = ++*x; return p; }")
    assert "it returns a pointer" in cli(own).err


def test_a_status_is_dropped_on_request(file):
    path = file("f.c", "int f(char x, char *y) { *y = 3 * x; return x < 0 ? -1 : 0; }")
    assert ports(Compiled(path)) == ["x", "result", "y"]
    assert_right(oracle(path, params={"result.bits": 0}), lambda x: 3 * x % 256)


def test_empty_buffers(file, cli):
    text = "char f(char x, const char *p, int n) { if (!p) return 0; while (n--) x ^= p[n]; return x + 1; }"
    path = file("f.c", text)
    flag = hinted(cli(path, "--param", "n=0"), "--param p=LENGTH").replace("LENGTH", "0")
    assert cli(path, "--param", "n=0", *flag.split()).status == 0
    assert_right(oracle(path, params={"n": 0, "p": 0}), lambda x: (x + 1) % 256)
    assert "outside its array" in cli(path, "--param", "n=1", "--param", "p=0").err


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("static int n; int f(int x) { memset(&x, 0, 1); return x + (++n > 5); }", "the global @n"),
        ("static int n; int f(int x) { int old = n; n = 1; return x + old; }", "the global @n"),
        ("static int n; int f(int x) { if (x == 77777) n = 1; return n; }", "the global @n"),
        ("static int *p; int f(int x) { if (!p) p = calloc(1, 4); return ++*p > 5; }", "the global @p"),
        ("static int t; void set(void) { t = 2; } int f(int x) { if (!t) t = 1; return t; }", "@set could change"),
        ("static int t; int f(int x) { t = 1; while (x % 7) x *= x + t; return x; }", "bounds in the source"),
        ("int f(int x) { char *p = malloc(x); return *p = 1; }", "size depends on the input"),
        ("void f(char x, long *out) { *out = (long)malloc(1); }", "holds an address"),
        ("int f(int x) { return !calloc(1ul << 63, 2); }", "exceed the limit"),
        ("int f(int x) { return !realloc(0, -1); }", "exceed the limit"),
    ],
)  # fmt: skip
def test_refusals(text, complaint, file, cli):
    outcome = cli(file("f.c", HEADERS + text), "-f", "f", "--limit", "loop_rounds=2")
    assert (outcome.status, "f.c:4" in outcome.err) == (1, True)
    assert complaint in outcome.err


def test_a_filled_table_survives_saving(file):
    path = file("f.c", HEADERS + C["a table filled each time"])
    saved = file("f.qp", qpipe.compile(path, "", emit="qp").to_bytes().decode())
    assert saved.read_text().startswith("qp 2")
    kickmix.assert_oracle(oracle(saved), natively(path))


def test_a_chain_of_calls_is_no_recursion(file, cli):
    links = (f"char g{k + 1}(char x) {{ return ~g{k}(x); }}\n" for k in range(1000))
    path = file("f.c", "char g0(char x) { return x; }\n" + "".join(links))
    outcome = cli(path)
    assert "calls nest more than 128 deep" in outcome.err
    most = hinted(outcome, r"(?<=--limit nesting=N, up to )\d+")
    assert cli(path, "--limit", f"nesting={most}").status == 0


def test_a_binding_names_a_function_in_a_namespace(file):
    path = file(
        "f.cpp", "namespace a { bool f(bool x) { return !x; } } bool g(bool x) { return x; }"
    )
    host = "declare void @Op(ptr, ptr)\ndefine void @main() #0 {\n"
    host += "call void @Op(ptr null, ptr inttoptr (i64 1 to ptr))\nret void }\n"
    host += 'attributes #0 = { "entry_point" "required_num_qubits"="2" "required_num_results"="0" }'
    result = qpipe.compile(file("host.ll", host), bind={"Op": f"{path}:a::f"})
    assert qpipe.check(result, "expr:~x").status == "proved"
