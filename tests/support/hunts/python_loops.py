"""Python with loops and helpers, of which many stay whole. CPython judges it."""
# ruff: noqa: E501

import random
import sys
import textwrap
from contextlib import suppress

from support.findings import Finding
from support.kept_loops import judge

_ROWS = 16
_NUMBERS = "x", "y", "x", "y", "s", "total", "lfsr", "t", "box.v", "xs[0]", "xs[2]", "ys[1]"
_SHOWN = (
    *_NUMBERS,
    *("pair[0]", "pair[1]", "grid[0][1]", "grid[1][0]", "len(log)", "sum(log)", "get()", "flag"),
    *("sum(xs)", "sum(ys)", "xs is ys", "box is other", "other.v", "sum(box.items)", "d['k']"),
    *("next(stream, 3)", "later()", "grid[0] is xs", "type(flag) is bool", "len(seen)", "i"),
)
_PROGRAM = """from qpipe import Array, Int, UInt
K = {table}
ROWS = {rows}
class Box:
    def __init__(self, v, items):
        self.v, self.items = v, items
    def turn(self, by):
        self.v = self.v + by & 0xFFF
def rotl(v, k):
    return (v << k % 16 | (v & 0xFFFF) >> 16 - k % 16) & 0xFFFF
def shifted(items, v):
    items[0], items[1], items[2] = items[1], items[2], items[0] + v & 0xFF
    return items
def spin(v, count):
    for k in range(count):
        v = rotl(v, 5) + (v & 0xF0) + k & 0xFFFF
    return v
def first(v):
    for k in range(5):
        if v & 1:
            return k
        v = v // 2 + 4
    return 9
def f(a: UInt[16], b: Int[8], c: bool) -> Array[UInt[32], {results}]:
    x, y, s, total, lfsr, t, flag, i = {x}, {y}, b, 5, 1, 0, c, 0
    xs, pair, log, d, seen = [a & 255, a >> 8, 7], (a & 15, b), [], {{'k': a & 7}}, set()
    ys = {ys}
    grid = {grid}
    box = Box(a & 63, {items})
    other = {other}
    stream = {stream}
    get = lambda: x + t
    later = lambda: 0
    def bump(by):
        nonlocal y
        y = y + by & 0xFFFF
{body}
    return [{shown}]
"""


class Program:
    def __init__(self, draw):
        self.draw = draw
        body = "\n".join(self.loop([], 2) for _ in range(draw.choice((1, 1, 2))))
        if draw.random() < 0.15:
            body = "if c:\n" + _indented(body)
        shown = ["x", *draw.sample(_SHOWN, draw.choice((2, 8, 20)))]
        self.text = _PROGRAM.format(
            table=draw.choice((list, tuple))(draw.getrandbits(16) for _ in range(_ROWS)),
            rows=[(draw.randrange(3), draw.randrange(-99, 99)) for _ in range(_ROWS)],
            results=len(shown),
            x=draw.choice(["a", "a", "0", "c"]),
            y=draw.choice(["a >> 3", "b", "1"]),
            ys=draw.choice(["xs", "list(xs)", "[0, 0, 0]", "xs if c else [1, 2, b]"]),
            grid=draw.choice(["[xs, ys]", "[[1, 2, b], [a & 3, 4, 5]]", "[[0, 0, b]] * 2"]),
            items=draw.choice(["xs", "[1, b, 3]"]),
            other=draw.choice(["box", "Box(1, ys)"]),
            stream=draw.choice(["iter(K * 9)", "(v + t for v in K * 9)", "iter(xs)"]),
            body=_indented(body),
            shown=", ".join(f"int({each}) & 0xFFFFFFFF" for each in shown),
        )

    def value(self, counters, depth):
        """Each counter is an expression from 0 to below the number of rows."""
        draw, i = self.draw, self.draw.choice(counters)
        if depth == 0:
            known = [i, f"K[{i}]", f"ROWS[{i}][1]", f"({i} * 40503)", f"({i} - 5)", f"K[-1 - {i}]"]
            rare = [*_SHOWN, f"xs[{i} % 3]", f"xs[ROWS[{i}][0]]", "K[x & 15]", f"(1 << {i})"]
            return f"({draw.choice([*_NUMBERS, 'a', 'b', '77', *known, *draw.sample(rare, 4)])})"
        u, v = (self.value(counters, draw.randrange(depth)) for _ in range(2))
        return draw.choice([
            *(f"({u} {symbol} {v})" for symbol in "++-^^&|"),
            f"rotl({u}, {draw.choice([i, 7, 13])})",
            f"({u} if {self.condition(counters)} else {v})",
            draw.choice([f"({u} % 251)", f"({u} // 3)", f"(-{u} >> 2)", f"max({u}, {v})"]),
            draw.choice([f"spin({u}, {draw.choice([4, 9, i])})", f"first({u})"]),
            f"sum(v ^ {u} for v in ys)",
        ])  # fmt: skip

    def condition(self, counters):
        draw, i, k = self.draw, self.draw.choice(counters), self.draw.randrange(12)
        known = [f"{i} == {k}", f"{i} > {k}", f"{i} & 1", f"{i} % 5 == 4", "lfsr & 8", "total > 60"]
        return draw.choice([*known, "x & 4", "x < y", "s < 0", "flag", f"{i} > {k} and y & 1"])

    def statement(self, counters, depth):
        draw, i, test = self.draw, counters[-1], self.condition(counters)
        target, raw = draw.choice(_NUMBERS), self.value(counters, draw.randint(0, 2))
        cut = draw.choice(["({}) & 0xFFFF"] * 4 + ["({}) % 1000 - 500", "Int[8]({})", "({}) % -7"])
        value, kind = cut.format(raw), draw.random()
        if kind < 0.35:
            return f"{target} = " + cut.format(
                f"{draw.choice([target + ' +', target + ' ^', ''])} {raw}"
            )
        if kind < 0.43 and depth:
            return self.loop(counters, depth - 1)
        if kind < 0.55:
            then, otherwise = (_indented(self.statement(counters, 0)) for _ in range(2))
            return f"if {test}:\n{then}" + draw.choice(["", f"\nelse:\n{otherwise}"])
        return draw.choice(draw.choice([
            [f"if {test}: break", f"if {test}: continue", f"if {test}: return [x & 255] * RESULTS"],
            [f"assert {i} < {_ROWS}", "assert x * x % 4 != 3", "assert x & 63", f"t = 99 // (1 + {i})"],
            [f"x, y = y, {value}", f"bump({raw})", f"box.turn({raw})", f"other.v = {value}"],
            [f"xs = [xs[1], xs[2], {value}]", f"xs = shifted(xs, {raw})", f"shifted(ys, {raw})"],
            [f"xs = [v + {raw} & 255 for v in xs]", f"ys = [{value}, *xs[:2]]", "xs.reverse()"],
            ["xs, ys = ys, xs", "ys = xs", "ys = xs[:]", "xs[:] = ys", "box, other = other, box"],
            [f"grid[{draw.randrange(2)}][{draw.randrange(2)}] = {value}", "grid = [grid[1], xs]"],
            [f"grid = [[{value}, 1, 2], list(grid[0])]", "grid[0] = [y & 7, 1, 2]", "grid[1] = xs"],
            [f"box.items = [{value}, 2, 3]", "box.items = xs", f"box = Box({value}, box.items)"],
            [f"pair = pair[1], {value}", f"xs[{i} % 3] = {value}", f"d['k'] = {value}"],
            [f"log.append({value})", f"log = [*log[-2:], {value}]", f"seen.add({i})", "log = []"],
            ["total += 40503", "total -= 11", "total = (total + 1) % 7", "total = total + 9 & 63"],
            ["lfsr = (lfsr << 1 ^ (lfsr >> 7) * 0x71) & 255", "s += x & 1", "s //= 2", "s = -s"],
            [f"flag = {test}", "flag = not flag", "flag ^= x > y", f"t = {i}", "t, s = s, t"],
            ["t = next(stream, 1) & 255", "later = lambda: x", f"later = lambda v={value}: v"],
            [f"stream = (v + x for v in (1, {i}))", "stream = iter(ys)", f"t = (u := {value}) ^ u >> 1"],
        ]))  # fmt: skip

    def loop(self, counters, depth):
        draw, i = self.draw, "ijk"[len(counters)]
        count, step = draw.randint(3, 7 if counters else _ROWS - 1), draw.randint(2, 9)
        head, counter = draw.choice([
            *[(f"{i} in range({draw.choice([count] * 5 + counters[-1:])})", i)] * 4,
            (f"{i} in range({count}, -1, -1)", i),
            (f"{i} in reversed(range({count}))", i),
            (f"{i} in range(-20, {count * step - 21}, {step})", f"({i} & 15)"),
            (f"{i} in K[:{count}]", f"({i} % {_ROWS})"),
            (f"{i}, t in enumerate(K[:{count}])", i),
            (f"{i}, (_, t) in zip(range({count}), ROWS)", i),
            (f"{i} in {[draw.choice([True, False, 2, 7]) for _ in range(count)]}", i),
            (f"{i} in {bytes(draw.randrange(_ROWS) for _ in range(count))}", i),
        ])  # fmt: skip
        inner = [*counters, counter]
        steps = [self.statement(inner, depth) for _ in range(draw.randint(1, 4))]
        steps.insert(draw.randint(0, len(steps)), f"x = x + {self.value(inner, 1)} & 0xFFFF")
        otherwise = "\nelse:\n    y ^= 5" * (draw.random() < 0.1)
        return f"for {head}:\n" + _indented("\n".join(steps)) + otherwise


def _indented(text):
    return textwrap.indent(text, "    ")


def examine(seed, folder):
    draw, names, expected = random.Random(seed), {}, {}
    text = Program(draw).text
    text = text.replace("RESULTS", text.partition("Array[UInt[32], ")[2].partition("]")[0])
    exec(text, names)
    for _ in range(12):
        a, b, c = draw.getrandbits(16), draw.randrange(-128, 128), draw.random() < 0.5
        with suppress(Exception):
            expected[a, b & 255, int(c)] = names["f"](a, b, c)
    if not expected:
        return Finding("refused", "Python raises")
    (source := folder / f"f{seed}.py").write_text(text)
    try:
        return judge(seed, source, lambda function: function.body, expected)
    finally:
        sys.modules.pop("__qpipe__", None)
