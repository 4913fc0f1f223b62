"""Seeded random programs in C, LLVM IR and Python."""

import random


class CProgram:
    """`uint32_t f(uint8_t a, int16_t b, uint32_t c)`, without undefined behaviour."""

    TYPES = ("uint8_t", "int8_t", "uint16_t", "int16_t", "uint32_t", "uint32_t", "uint64_t")

    def __init__(self, seed):
        self.draw, self.loops = random.Random(seed), 0
        table = ", ".join(str(self.draw.getrandbits(8)) for _ in range(16))
        locals_ = " ".join(
            f"{self.draw.choice(self.TYPES)} {v} = {s};" for v, s in zip("xyz", "abc", strict=True)
        )
        self.text = f"""
#include <stdint.h>
#include <string.h>
static const uint8_t table[16] = {{{table}}};
struct pair {{ uint8_t low; uint16_t high; }};
static struct pair helper(uint32_t p, uint16_t q) {{
  if (p & 4) return (struct pair){{p ^ q, q}};
  return (struct pair){{q >> 3, p - q}};
}}
uint32_t f(uint8_t a, int16_t b, uint32_t c) {{
  {locals_}
  uint8_t m[4]; memcpy(m, &c, 4);
  {self.block(2, 5, False)}
  return (uint32_t)x ^ ((uint32_t)y + (uint32_t)z) ^ m[0] ^ m[3] << 8;
}}
"""

    def value(self, depth):
        draw = self.draw
        if depth == 0:
            return draw.choice([*"abcxyzxyz", str(draw.getrandbits(draw.choice([2, 4, 9])))])
        p, q, r = (self.value(draw.randrange(depth)) for _ in range(3))
        return draw.choice([
            f"((uint32_t){p} {draw.choice('+-+-&|^')} (uint32_t){q})",
            f"((uint32_t){p} {draw.choice('+-&|^')} (uint32_t){q})",
            f"((int8_t){p} * (int16_t){q})",
            f"({p} {draw.choice(['<', '<=', '==', '!=', '&&', '||'])} {q})",
            f"((int16_t){p} {draw.choice('/%')} ((int8_t){q} | 1))",
            f"((uint32_t){p} {draw.choice('/%')} {draw.randint(1, 40)})",
            f"((uint32_t){p} << ({q} & 31))",
            f"((int32_t){p} >> ({q} & 15))",
            f"({p} ? {q} : {r})",
            f"({draw.choice(self.TYPES)})~{p}",
            f"table[{p} & 15]",
            f"m[{p} & 3]",
            f"helper({p}, {q}).{draw.choice(['low', 'high'])}",
            f"__builtin_{draw.choice(['popcount', 'clz', 'ctz', 'bswap32', 'parity'])}({p} | 256)",
        ])  # fmt: skip

    def block(self, depth, length, in_loop):
        return " ".join(self.statement(depth, in_loop) for _ in range(self.draw.randint(1, length)))

    def statement(self, depth, in_loop):
        draw, value = self.draw, self.value(2)
        kind = draw.randrange(10 if depth else 5)
        if kind < 4:
            target = draw.choice([*"xyz", f"m[{self.value(1)} & 3]"])
            return f"{target} {draw.choice(['=', '^='])} {value};"
        if kind == 4:
            return f"if ({value}) {draw.choice(['return x', *['break', 'continue'] * in_loop])};"
        first, second = (self.block(depth - 1, 2, in_loop or kind > 7) for _ in range(2))
        if kind < 7:
            return f"if ({value}) {{ {first} }} else {{ {second} }}"
        if kind == 7:
            cases = f"case 1: case 4: {first} case 2: y = 9; break; default: {second}"
            return f"switch ({value} & 7) {{ {cases} }}"
        self.loops += 1
        k = f"k{self.loops}"
        if kind == 8:
            bound = draw.choice(["3", "(a & 3)", "(b & 3)"])
            return f"for (int {k} = 0; {k} < {bound}; {k}++) {{ z ^= {k}; {first} }}"
        return f"for (uint8_t {k} = {value} & 7; {k}; {k} &= {k} - 1) {{ {first} }}"


class WordProgram:
    """LLVM text for `@f` on two narrow integers, without undefined behaviour."""

    def __init__(self, seed, width, outputs):
        self.draw, self.width, self.lines = random.Random(seed), width, []
        draw, t, values = self.draw, f"i{width}", ["%a", "%b"]
        for _ in range(draw.randint(1, 3)):
            values.append(self.value(values))
        if draw.random() < 0.2:  # a loop of one to four rounds
            rounds = self.define(f"trunc i8 {self.define(f'zext {t} %a to i8')} to i2")
            self.lines += ["br label %loop", "loop:", "%k = phi i2 [0, %entry], [%more, %loop]"]
            self.lines.append(f"%s = phi {t} [{values[-1]}, %entry], [%next, %loop]")
            self.lines.append(f"%next = add {t} {self.value([*values, '%s'])}, 1")
            self.lines += ["%more = add i2 %k, 1", f"%done = icmp eq i2 %k, {rounds}"]
            self.lines += ["br i1 %done, label %end, label %loop", "end:"]
            values.append("%next")
        result = values[-1] if outputs == width else self.test(values[-1], draw.choice(values[:-1]))
        table = ", ".join(f"{t} {draw.getrandbits(width)}" for _ in range(1 << width))
        body = "\n  ".join([*self.lines, f"ret i{outputs} {result}"])
        self.text = f"""@table = internal constant [{1 << width} x {t}] [{table}]
define i{outputs} @f({t} %a, {t} %b) {{
entry:
  {body}
}}
"""

    def define(self, text):
        self.lines.append(f"%v{len(self.lines)} = {text}")
        return f"%v{len(self.lines) - 1}"

    def test(self, p, q):
        tests = ["eq", "ne", "ult", "ule", "ugt", "uge", "slt", "sle", "sgt", "sge"]
        return self.define(f"icmp {self.draw.choice(tests)} i{self.width} {p}, {q}")

    def value(self, values):
        draw, define, n, t = self.draw, self.define, self.width, f"i{self.width}"
        p, q, r = values[-1], draw.choice([*values, draw.getrandbits(n)]), draw.choice(values)
        p, q = draw.sample([p, q], 2)

        def call(names, *arguments):
            return define(
                f"call {t} @llvm.{draw.choice(names.split())}.{t}({', '.join(arguments)})"
            )

        def widened(value):
            return define(f"{draw.choice(['zext', 'sext'])} {t} {value} to i{2 * n}")

        match draw.randrange(12):
            case 0:
                divisor = define(f"or i{2 * n} {widened(q)}, {1 << draw.randrange(n)}")
                name = draw.choice(["udiv", "urem", "sdiv", "srem"])
                wide = define(f"{name} i{2 * n} {widened(p)}, {divisor}")
                return define(f"trunc i{2 * n} {wide} to {t}")
            case 1:
                product = define(f"mul i{2 * n} {widened(p)}, {widened(q)}")
                high = define(f"lshr i{2 * n} {product}, {draw.randint(0, n)}")
                return define(f"trunc i{2 * n} {high} to {t}")
            case 2:
                amount = define(f"urem {t} {q}, {n}")
                return define(f"{draw.choice(['shl', 'lshr', 'ashr'])} {t} {p}, {amount}")
            case 3:
                return define(f"select i1 {self.test(p, q)}, {t} {r}, {t} {q}")
            case 4:
                names = "umin umax smin smax uadd.sat usub.sat sadd.sat ssub.sat"
                return call(names, f"{t} {p}", f"{t} {q}")
            case 5:
                return call("ctlz cttz abs", f"{t} {values[-1]}", "i1 false")
            case 6:
                return call("ctpop bitreverse", f"{t} {values[-1]}")
            case 7:
                return call("fshl fshr", f"{t} {p}", f"{t} {r}", f"{t} {q}")
            case 8:
                index = define(f"zext {t} {values[-1]} to i64")
                place = define(f"getelementptr {t}, ptr @table, i64 {index}")
                return define(f"load {t}, ptr {place}")
        return define(f"{draw.choice(['add', 'sub', 'mul', 'and', 'or', 'xor'])} {t} {p}, {q}")


class PythonProgram:
    """`f(a: UInt[5], b: Int[6], c: bool) -> tuple[Int[12], UInt[8]]`, which never raises."""

    def __init__(self, seed):
        self.draw = random.Random(seed)
        table = [self.draw.randint(-40, 90) for _ in range(8)]
        body = "\n".join(self.block(2, 5, "    ", False))
        self.helpers = f"""
TABLE = {table}

def helper(p, q=3):
    if p < q:
        return q - p, True
    return p & 7, q > 1
"""
        self.text = f"""
from qpipe import Int, UInt, oracle{self.helpers}
@oracle
def f(a: UInt[5], b: Int[6], c: bool) -> tuple[Int[12], UInt[8]]:
    x, y, z = a, b, 1
    m = [a, 2, b, c]
{body}
    return x - y + m[0], z ^ sum(m)
"""

    def value(self, depth):
        draw = self.draw
        if depth == 0:
            return draw.choice([*"abcxyzxyz", str(draw.randint(-9, 20))])
        p, q, r = (self.value(draw.randrange(depth)) for _ in range(3))
        divisor = draw.choice([f"({q} | 1)", f"(abs({q}) + 1)", "8", "7", "-3"])
        return draw.choice([
            f"({p} {draw.choice('+-+-&|^*')} {q})",
            f"({p} {draw.choice('+-&|^')} {q})",
            f"({p} {draw.choice(['<', '<=', '==', '!=', '>', 'and', 'or'])} {q})",
            f"({p} < {q} <= {r})",
            f"({p} {draw.choice(['//', '%'])} {divisor})",
            f"({p} {draw.choice(['<<', '>>'])} ({q} & 3))",
            f"({q} if {p} else {r})",
            f"({draw.choice(['-', 'not ', '~+'])}{p})",
            f"{draw.choice(['abs', 'UInt[3]', 'Int[4]', 'bool'])}({p})",
            f"{draw.choice(['min', 'max'])}({p}, {q}, {r})",
            f"TABLE[Int[4]({p})]",
            f"m[{p} % 4]",
            f"helper({p}, q={q})[{draw.randrange(2)}]",
            f"sum(v + 1 for v in m if v > {p})",
            f"{draw.choice(['any', 'all'])}([v != {p} for v in ({q}, {r})])",
            f"({p}).bit_{draw.choice(['count', 'length'])}()",
            f"pow({draw.choice(['3', p])}, {q} & 7, 11)",
            f"sorted(({p}, {q}, {r}))[1]",
            f"({p} in (1, {q}))",
        ])  # fmt: skip

    def block(self, depth, length, pad, in_loop):
        count = self.draw.randint(1, length)
        return [line for _ in range(count) for line in self.statement(depth, pad, in_loop)]

    def statement(self, depth, pad, in_loop):
        draw, value = self.draw, self.value(2)
        kind = draw.randrange(10 if depth else 5)
        if kind < 4:
            target = draw.choice([*"xyz", f"m[{self.value(1)} & 3]"])
            return [f"{pad}{target} {draw.choice(['=', '^=', '+='])} Int[8]({value})"]
        if kind == 4:
            leave = draw.choice(["return y, x", *["break", "continue"] * in_loop])
            return [f"{pad}if {value}:", f"{pad}    {leave}"]
        first, k = self.block(depth - 1, 2, pad + "    ", in_loop or kind > 6), f"k{depth}"
        otherwise = [
            f"{pad}else:",
            *self.block(depth - 1, 1, pad + "    ", in_loop),
        ] * draw.getrandbits(1)
        if kind < 7:
            return [f"{pad}if {value}:", *first, *otherwise]
        if kind < 9:
            items = draw.choice(["range(2)", f"range({self.value(0)} & 3)", "m[:2]"])
            return [f"{pad}for {k} in {items}:", f"{pad}    z ^= {k}", *first, *otherwise]
        return [
            f"{pad}{k} = {value} & 7",
            f"{pad}while {k}:",
            f"{pad}    {k} &= {k} - 1",
            *first,
            *otherwise,
        ]
