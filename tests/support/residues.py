"""Random functions on residues, in many spellings and forms, judged on kickmix against Python."""

import importlib.util
import math
import random

import qpipe
from support.findings import Finding, refusal, right
from support.kickmix import run

HEAD = "from qpipe import Mod, UInt, assume\n\n"
PIPELINES = "mod-arith{},lower-ccz", "min-ccz{}"


def load(source, folder, name):
    path = folder / f"{name}.py"
    path.write_text(HEAD + source)
    spec = importlib.util.spec_from_file_location(name, path)
    spec.loader.exec_module(module := importlib.util.module_from_spec(spec))
    return module.f


def packed(values, ports):
    total = 0
    for value, port in reversed(list(zip(values, ports, strict=True))):
        total = total << port.width | int(value) % (1 << port.width)
    return total


def assert_right(result, function, cases, seed=0):
    """On those cases that keep the promises: values, helpers, phases and the count of Toffolis."""
    compiled, draw = result.module.functions[0], random.Random(seed)
    form, n, rows = compiled.form, compiled.input_bits, []
    all_set = (1 << form.controls) - 1
    for case in cases:
        try:
            value = function(*case)
        except ValueError:
            continue
        value = packed(value if isinstance(value, tuple) else [value], compiled.outputs)
        x, y = packed(case, compiled.inputs), draw.getrandbits(compiled.output_bits)
        y *= form.oracle == "xor"
        controls = draw.choice([all_set, draw.getrandbits(form.controls)])
        done = {"phase": x, "in-place": value}.get(form.oracle, x | (y ^ value) << n)
        ends = x | y << n, done if controls == all_set else x | y << n
        start, end = (controls | state << form.controls for state in ends[:: 1 - 2 * form.adjoint])
        rows.append((start, (end, value * (form.oracle == "phase" and controls == all_set))))
    if rows:
        assert run(result.to_bytes("kmx"), [start for start, _ in rows]) == [e for _, e in rows]
    return len(rows)


class Program:
    """A chain of updates that can each be undone, so it serves every form."""

    def __init__(self, draw, widths=(2, 3, 4, 5, 6, 8, 11, 17, 33), exponents=(1, 3, 7, 18)):
        self.draw = draw
        bits = draw.choice(widths)
        self.modulus = m = draw.choice(
            [draw.randrange(1 << bits - 1, 1 << bits) + 1, (1 << bits) - 1]
        )
        while (draw.random() < 0.6 and m < 1 << 20 and not self.is_prime(m)) or m.bit_count() == 1:
            self.modulus = m = m + 1
        self.names = "abc"[: draw.randint(1, 3)]
        self.exponent = draw.choice([0, 0, *exponents])
        self.lines = [line for _ in range(draw.randint(1, 3)) for line in self.update()]

    @staticmethod
    def is_prime(number):
        return all(number % k for k in range(2, math.isqrt(number) + 1))

    def constant(self):
        m = self.modulus
        return self.draw.choice([1, 2, 3, m - 1, m - 2, m // 2, self.draw.randrange(m)])

    def unit(self):
        return next(k for k in iter(self.constant, None) if math.gcd(k, self.modulus) == 1)

    def term(self, others, depth=2):
        draw, m = self.draw, self.modulus
        options = [self.constant(), *others, *others]
        if self.exponent:
            bit = f"e >> {draw.randrange(self.exponent)} & 1"
            options += ["e", f"({bit})", f"pow({self.unit()}, e, {m})"]
            options.append(f"{[self.constant() for _ in range(4)]}[e % 4]")
        if not depth or draw.random() < 0.3:
            return str(draw.choice(options))
        a, b = self.term(others, depth - 1), self.term(others, depth - 1)
        shapes = [f"({a} + {b})", f"({a} - {b})", f"({a} * {b})", f"({a} * {b} % {m})", f"(-{a})"]
        shapes += [f"({a}) ** 2", f"pow({a}, {draw.randint(0, 5)}, {m})"]
        shapes += [f"({a} if {bit} else {b})"] if self.exponent else []
        shapes += [f"pow({a}, {m - 2}, {m})"] * (m < 300 and self.is_prime(m))
        return draw.choice(shapes)

    def update(self):
        draw, m = self.draw, self.modulus
        x = draw.choice(self.names)
        others = [name for name in self.names if name != x]
        y = draw.choice(others or [self.constant() % m])
        choices = [
            [f"{x} = ({x} + {self.term(others)}) % {m}"],
            [f"{x} = ({self.term(others)} - {x}) % {m}"],
            [f"{x} = {self.unit()} * {x} % {m}"],
            [f"{x} += {y}", f"if {x} >= {m}:", f"    {x} -= {m}"],
            [f"{x} = {x} - {y} if {x} >= {y} else {x} - {y} + {m}"],
            [f"{x} += {y}", f"{x} -= {m} * ({x} > {m - 1})"],
            [f"{x} = {m} - {x} if {x} else 0"],
            [f"{x} = 0 if {x} == {m - 1} else {x} + 1"],
        ]
        if others:
            choices.append([f"{x}, {y} = {y}, {x}"])
        if self.exponent:
            base = self.unit()
            choices.append([f"{x} = {x} * pow({base}, e, {m}) % {m}"])
            loop = [f"for k in range({self.exponent}):", "    if e >> k & 1:"]
            choices.append([*loop, f"        {x} = {x} * pow({base}, 2**k, {m}) % {m}"])
        if others and m % 2:
            factor = f"({y} + {self.constant()})"
            promise = f"assume({factor} % {m} != 0)"
            choices.append([promise, f"{x} = {x} * pow({factor}, -1, {m}) % {m}"])
            if m < 1 << 20 and self.is_prime(m):
                choices.append([promise, f"{x} = {x} * {factor} % {m}"])
        return draw.choice(choices)

    def source(self, oracle):
        kinds = dict.fromkeys(self.names, f"Mod[{self.modulus}]")
        kinds |= {"e": f"UInt[{self.exponent}]"} if self.exponent else {}
        results = list(kinds) if oracle == "in-place" else self.draw.choices(list(kinds), k=2)
        parameters = ", ".join(f"{name}: {kind}" for name, kind in kinds.items())
        head = f"def f({parameters}) -> tuple[{', '.join(map(kinds.get, results))}]:"
        return "\n    ".join([head, *self.lines, f"return {', '.join(results)},"]) + "\n"

    def cases(self, count):
        draw, m = self.draw, self.modulus

        def residue():
            return draw.choice([0, 1, m - 1, m // 2, m // 2 + 1, *[draw.randrange(m)] * 5]) % m

        exponents = [[draw.getrandbits(self.exponent)] * (self.exponent > 0) for _ in range(count)]
        return [[*(residue() for _ in self.names), *exponent] for exponent in exponents]


def examine(seed, folder):
    draw = random.Random(seed)
    program, oracle = Program(draw), draw.choice(["in-place", "in-place", "clean", "xor"])
    function = load(program.source(oracle), folder, f"residues_{seed}")
    options = {"controls": draw.choice([0, 0, 1, 2]), "adjoint": draw.random() < 0.3}
    options |= {"oracle": oracle, "unitary": draw.random() < 0.2, "emit": "kmx"}
    bits = program.modulus.bit_length()
    budget = draw.choice(["", "", f"={draw.randint(2 * bits, 8 * bits + 20)}"])
    pipeline = PIPELINES[bits < 7 and draw.random() < 0.2].format(budget)
    try:
        result = qpipe.compile(function, pipeline, **options)
    except qpipe.CompileError as error:
        return refusal(error)
    if not assert_right(result, function, program.cases(200), seed):
        return Finding("not judged", f"{result.verification}, but no input keeps its promises")
    return right(result, pipeline, ["kmx"], reason=result.verification)
