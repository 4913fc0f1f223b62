"""C with wide constants and pointer arithmetic, judged by what GCC makes of it.

No program has undefined behaviour. Each guard holds on a few planted inputs, and on hardly any other.
"""

import _ctypes
import ctypes
import random
import subprocess

import qpipe
from qpipe.ir import word
from support.findings import Finding, refusal
from support.outside import tool

MASK = 2**64 - 1
TYPES = ("uint8_t", "int8_t", "uint16_t", "int16_t", "uint32_t", "int32_t", "uint64_t", "int64_t")
LENGTH = 8  # of every array


class Program:
    """`uint64_t f(uint64_t a, uint64_t b, uint8_t c)`."""

    def __init__(self, seed):
        self.draw = draw = random.Random(seed)
        self.planted = {"a": [], "b": []}
        self.type, self.names = draw.choice(TYPES), 0
        self.fills = draw.random() < 0.3
        packing = draw.choice(["", "", "__attribute__((packed))"])
        body = "\n  ".join(self.statement(2) for _ in range(draw.randint(1, 4)))
        self.text = f"""// {draw.choice(["A function", "No _Float16 here", "aarch64"])}
#include <stdint.h>
#include <stdlib.h>
#include <string.h>
typedef {self.type} T;
struct {packing} record {{ {draw.choice(TYPES)} tag; double real; T items[{LENGTH}]; }};
struct fields {{ uint64_t low : 5; int64_t middle : 37; uint64_t high : 22; }};
static const T first[] = {self.table()};
static T second[] = {self.table()};
static const T grid[2][{LENGTH}] = {{{self.table()}, {self.table()}}};
static const struct record entry = {{1, 2.5, {self.table()}}};
static const T *const rows[] = {{first, grid[1], second, grid[0]}};
static const T *const ends[] = {{second + {LENGTH}, first + {LENGTH}}};
static const float odd[] = {{__builtin_nansf("{draw.getrandbits(21) | 1}"), -__builtin_nanf("5"), -0.0f, 1e-42f}};
static const T *row(unsigned k) {{ return k & 1 ? grid[k >> 1 & 1] : first; }}
static T at(const T *p, uint64_t k) {{ return p[k]; }}
static void put(T *p, uint64_t k, uint64_t value) {{ *(p + k) = value; }}
static T lazy[{LENGTH}], is_filled;
static T *filled(void) {{
  if (!is_filled) for (int k = 0; k < {LENGTH}; k++) lazy[k] += first[k] ^ k;
  is_filled = 1;
  return lazy;
}}
uint64_t f(uint64_t a, uint64_t b, uint8_t c) {{
  uint64_t r = 0;
  T near[] = {self.table()}, {self.far()};
  {"filled();" * self.fills}
  {body}
  return r ^ (uint64_t)near[c % {LENGTH}] << 1 ^ (uint64_t)far[c / 32] << 2;
}}
"""

    def table(self):
        return "{" + ", ".join(f"(T){self.wide()}u" for _ in range(LENGTH)) + "}"

    def far(self):
        """An array on the stack or on the heap."""
        size = f"{LENGTH} * sizeof(T)"
        return self.draw.choice([
            f"far[] = {self.table()}",
            f"far[] = {self.table()}",
            f"*far = memcpy(malloc({size}), first, {size})",
            f"*far = calloc({LENGTH}, sizeof(T))",
            f"*far = realloc(memcpy(malloc({size}), grid, {size}), 2 * {size})",
        ])  # fmt: skip

    def wide(self):
        """Often a number that could be taken for an address."""
        draw = self.draw
        near_an_address = draw.randint(1, 24) * 2**32 + draw.choice([0, 0, 1, 4, 8, -1, -8])
        large = draw.getrandbits(draw.choice([31, 32, 33, 34, 36, 63, 64]))
        number = draw.choice([near_an_address, near_an_address, large, 2**31, 2**63, 5 * 10**9])
        return draw.choice([number, number, -number]) & MASK

    def index(self):
        """An expression that is below LENGTH for only a few values of an input."""
        name, number = self.draw.choice("ab"), self.wide()
        text, solution = self.draw.choice([
            (f"{name} + {number}u", lambda k: k - number),
            (f"{number}u + {name}", lambda k: k - number),
            (f"{name} - {number}u", lambda k: k + number),
            (f"{number}u - {name}", lambda k: number - k),
            (f"{name} ^ {number}u", lambda k: k ^ number),
            (f"~{name} + {number}u", lambda k: ~(k - number)),
            (f"({name} + {number}u) >> 1", lambda k: 2 * k - number),
            (f"(uint32_t)({name} + {number}u)", lambda k: k - number + 2**32),
        ])  # fmt: skip
        self.planted[name] += [solution(k) & MASK for k in range(-1, LENGTH + 1)]
        return f"({text})"

    def pointer(self, depth, writable=False):
        """To the start of an array."""
        draw, number = self.draw, self.wide()
        if depth == 0:
            constant = ["first", "second", "grid[c & 1]", "rows[c & 3]", "row(c)"]
            constant += [f"(ends[c >> 2 & 1] - {LENGTH})", *["lazy", "filled()"] * self.fills]
            return draw.choice(["near", "far", *constant * (not writable)])
        p, q = (self.pointer(draw.randrange(depth), writable) for _ in range(2))
        return draw.choice([
            p,
            f"(c & {1 << draw.randrange(8)} ? (T *){p} : (T *){q})",
            f"((T *)(uintptr_t){p})",
            f"((T *)(((uintptr_t){p} + {number}u + b) - b - {number}u))",
            f"((T *)(((uintptr_t){p} ^ a) ^ a))",
            f"((T *)((uintptr_t){q} + ((uintptr_t){p} - (uintptr_t){q})))",
            f"((T *)((char *)({p} + 3) - 3 * sizeof(T)))",
            f"(&{p}[{LENGTH}] - {LENGTH})",
            f"((union {{ uintptr_t n; T *p; }}){{(uintptr_t){p}}}.p)",
        ])  # fmt: skip

    def element(self, k, writable=False):
        p = self.pointer(self.draw.randrange(3), writable)
        return self.draw.choice([
            f"{p}[{k}]",
            f"{p}[{k}]",
            f"*({p} + {LENGTH - 1} - {k})",
            f"({p} + {LENGTH})[(int64_t){k} - {LENGTH}]",
            f"*(T *)((char *){p} + {k} * sizeof(T))",
            f"*(T *)((uintptr_t){p} + {k} * sizeof(T))",
            f"*(T *)({k} * sizeof(T) + (uintptr_t){p})",
            *[f"at({p}, {k})", f"entry.items[{k}]"] * (not writable),
        ])  # fmt: skip

    def value(self, depth):
        draw = self.draw
        if depth == 0:
            return draw.choice(["a", "b", "(uint64_t)c", "r", f"(uint64_t){self.wide()}u"])
        p, q = (self.value(draw.randrange(depth)) for _ in range(2))
        return "(uint64_t)" + draw.choice([
            f"({p} {draw.choice('+-&|^')} {q})",
            f"({draw.choice(TYPES)}){p}",
            f"((int64_t){p} >> ({q} & 63))",
            f"((int64_t){p} {draw.choice(['<', '<=', '=='])} (int64_t){q})",
            f"(((unsigned __int128){p} << 40) + ((unsigned __int128){self.wide()}u << 50) >> 60)",
            f"(struct fields){{{p}, {q}, c}}.{draw.choice(['low', 'middle', 'high'])}",
            f"(union {{ float x; uint32_t n; }}){{odd[{p} & 3]}}.n",
            f"({p} + sizeof(struct record) + (L'\\0' - 1 < 0) + ((char)-1 < 0))",
            f"({self.element(f'({p} % {LENGTH})')})",
        ])  # fmt: skip

    def statement(self, depth):
        draw, self.names = self.draw, self.names + 1
        k, p, index = f"k{self.names}", f"p{self.names}", self.index()
        inner = self.statement(depth - 1) if depth and draw.random() < 0.3 else ""
        source, target = self.pointer(1), self.pointer(1, writable=True)
        use = draw.choice([
            f"r += {self.element(k)};",
            f"r ^= {self.element(index if inner == '' else k)};",
            f"{self.element(k, writable=True)} ^= {self.value(1)};",
            f"put({target}, {k}, {self.value(2)});",
            f"r -= {self.value(2)};",
            f"const T *{p} = {source}; for (const T *q = {p} + {k}; q > {p}; q--) r = 3 * r + q[-1];",
            f"const T *{p} = {source}, *q = {p}; while (q < {p} + {k} && *q & 3) q++; r += q - {p};",
            f"memmove({target} + {k}, {source}, sizeof(T));",
            f"memcpy(&r, {source}, {k});",
            f"r += memcmp({source} + {k}, first + 2, sizeof(T)) > 0;",
        ])  # fmt: skip
        return draw.choice([
            f"{{ uint64_t {k} = {index}; if ({k} < {LENGTH}) {{ {use} {inner} }} }}",
            f"{{ int64_t {k} = {index}; if ({k} >= 0 && {k} < {LENGTH}) {{ {use} {inner} }} }}",
            f"{{ uint64_t {k} = {index}; switch ({k}) {{ case {self.wide() | 16}u: r = 7; break; "
            f"case 0: case 3: case 6: case 7: {{ {use} {inner} }} }} }}",
        ])  # fmt: skip

    def cases(self):
        draw = self.draw

        def value(name):
            rare = self.planted[name] and draw.random() < 0.8
            return draw.choice(self.planted[name]) if rare else draw.getrandbits(64)

        return [(value("a"), value("b"), draw.getrandbits(8)) for _ in range(64)]


def _by_gcc(path, cases):
    library = path.with_suffix(".so")
    subprocess.run(
        [tool("gcc"), "-w", "-shared", "-fPIC", "-pipe", path, "-o", library], check=True
    )
    loaded = ctypes.CDLL(str(library))
    loaded.f.argtypes = ctypes.c_uint64, ctypes.c_uint64, ctypes.c_uint8
    loaded.f.restype = ctypes.c_uint64
    try:
        return [[loaded.f(*case)] for case in cases]
    finally:
        _ctypes.dlclose(loaded._handle)


def examine(seed, folder):
    """One program in four is also checked, which must raise no false alarm."""
    program, source = Program(seed), folder / "f.c"
    source.write_text(program.text)
    cases, level = program.cases(), program.draw.choice(["", "", "-O1", "-O2", "-Os"])
    expected = _by_gcc(source, cases)
    if level:
        flags = ["-S", "-emit-llvm", "-w", "-fno-strict-aliasing", level]
        subprocess.run([tool("clang"), *flags, source, "-o", source := folder / "f.ll"], check=True)
    try:
        check = "off" if seed % 4 else "auto"
        result = qpipe.compile(source, "lower-word", emit="qp", check=check)
    except qpipe.CompileError as error:
        return refusal(error)
    (function,) = result.module.functions
    for case, got, wanted in zip(cases, word.evaluate(function.body, cases), expected, strict=True):
        assert got == wanted, f"{case} gives {got}, not {wanted}"
    assert check == "off" or result.report["functions"][0]["compared"]["agreed"], "nothing compared"
    return Finding("right", passes=("check",) * (check == "auto"))
