"""Random Python functions with helpers and loops, compiled so that those stay whole."""

import random
from dataclasses import asdict

import qpipe
from qpipe.ir.module import Composite
from qpipe.ir.support.bits import pack, unpack
from qpipe.passes.word.outline import function_names
from support.findings import refusal, right
from support.judges import run_qir, started
from support.kickmix import assert_oracle, run

PIPELINES = ["min-ccz{}", "min-ccz{}", "xag-opt,pebble{},lower-ccz", "arith{},lower-ccz"]
OVERWRITING = ["overwrite{},xag-opt,pebble,lower-ccz", "overwrite{},word-opt,dxs,lower-ccz"]


class Program:
    def __init__(self, draw):
        self.draw, self.width = draw, draw.randint(2, 5)
        self.mask = (1 << self.width) - 1
        self.names = ["a", "b", "c"][: draw.randint(2, 3)]
        self.in_place = draw.random() < 0.45
        self.functions, self.steps, self.lines = [], [], []
        table = [draw.getrandbits(self.width) for _ in range(8)]
        self.lines += ["from qpipe import UInt", f"TABLE = {table}"]
        self.lines.append(f"BOX = {draw.sample(range(self.mask + 1), self.mask + 1)}")
        for k in range(draw.randint(1, 2)):
            self.lines += [f"def g{k}(p, q):", f"    return {self.value(['p', 'q'], [], 2)}"]
            self.functions.append(f"g{k}")
        if draw.random() < 0.6:
            body = self.block(["p", "q"], [], draw.random() < 0.2, undoable=True)
            self.lines += ["def step(p, q):", *body, "    return p, q"]
            self.steps.append("step")

    def classical(self, counters):
        draw, number = self.draw, self.draw.getrandbits(self.width)
        if not counters:
            return str(number)
        i, j = draw.choice(counters), draw.choice(counters)
        choices = f"({i} * {number} + {j} & {self.mask})", f"TABLE[{i} & 7]", f"({i} & {self.mask})"
        return draw.choice(choices)

    def value(self, names, counters, depth):
        draw = self.draw
        if depth == 0:
            return draw.choice(names) if draw.random() < 0.75 else self.classical(counters)
        x, y = draw.choice(names), self.value(names, counters, depth - 1)
        if self.functions and draw.random() < 0.45:
            return f"{draw.choice(self.functions)}({x}, {y})"
        if draw.random() < 0.15:
            return draw.choice(
                [f"BOX[{x} ^ {y}]", f"({x} + {y} + {draw.choice(names)} & {self.mask})"]
            )
        if draw.random() < 0.2:
            return f"({x} if {y} < {draw.choice(names)} else {self.classical(counters)})"
        return f"(({x} {draw.choice('++-*&|^')} {y}) & {self.mask})"

    def update(self, names, counters, undoable):
        draw = self.draw
        x, y = draw.sample(names, 2)
        other = self.value([name for name in names if name != x], counters, draw.randint(0, 2))
        choices = [
            f"{x} = {x} ^ {other}",
            f"{x} = {x} {draw.choice('+-')} {other} & {self.mask}",
            f"{x}, {y} = {y}, {x} ^ {other}",
            f"{x} = ({x} << 1 | {x} >> {self.width - 1}) & {self.mask}",
            f"{x} = BOX[{x} ^ {y}]",
            *(f"{x}, {y} = {step}({y}, {x})" for step in self.steps),
        ]
        if not undoable:
            choices += [f"{x} = {self.value(names, counters, 2)}"] * 2
            test = draw.choice([f"{x} < {y}", f"{x} & 1", f"{y} >> 1 & 1 and {x} != {y}"])
            choices.append(f"if {test}: {draw.choice(choices[:3])}")
        return draw.choice(choices)

    def block(self, names, counters, depth, undoable):
        draw, indent, lines = self.draw, "    " * (len(counters) + 1), []
        for _ in range(draw.randint(1, 3 - len(counters) // 2)):
            if depth and draw.random() < 0.5:
                counter, start = "ij"[len(counters)], draw.choice([0, 0, 2])
                lines.append(
                    f"{indent}for {counter} in range({start}, {start + draw.randint(3, 6)}):"
                )
                inner = undoable or draw.random() < 0.6
                lines += self.block(names, [*counters, counter], depth - 1, inner)
            else:
                lines.append(indent + self.update(names, counters, undoable))
        return lines

    def text(self, oracle):
        word, names = f"UInt[{self.width}]", self.names
        kind, result = f"tuple[{', '.join([word] * len(names))}]", ", ".join(names)
        if oracle == "phase":
            kind, result = "bool", f"{self.value(names, [], 1)} > {names[0]}"
        elif oracle != "in-place" and self.draw.random() < 0.6:
            kind, result = word, self.value(names, [], self.draw.randint(0, 2))
        header = f"def f({', '.join(f'{name}: {word}' for name in names)}) -> {kind}:"
        body = self.block(names, [], 2, self.in_place)
        return "\n".join([*self.lines, header, *body, f"    return {result}", ""])


def assert_costs_fold(result, flat):
    folded, recount = asdict(result.costs), asdict(flat.costs)
    for name in (
        "qubits",
        "helpers",
        "ccz",
        "volume",
        "toffoli",
        "t_count",
        "cnot",
        "gates",
        "depth",
    ):
        is_a_bound = name in result.report["functions"][0]["bounds"]
        assert folded[name] >= recount[name] if is_a_bound else folded[name] == recount[name], name


def _assert_runs_as_qir(result, function, draw):
    """The program works out its loops and classical values. kickmix has judged the same gates."""
    compiled = result.module.functions[0]
    controls, n, ports = compiled.form.controls, compiled.input_bits, compiled.port_qubits
    x = draw.getrandbits(n)
    if compiled.form.adjoint and compiled.form.oracle == "clean":
        x |= function(x) << n
    start = (x + 1 << controls) - 1
    ((end, _),) = run(result.to_bytes("kmx"), [start])
    assert run_qir(started(result.to_bytes("ll").decode(), start)) == [unpack(end, [1] * ports)]


def examine(seed, folder, pipelines=PIPELINES):
    draw = random.Random(seed)
    program = Program(draw)
    oracle = "in-place" if program.in_place else draw.choice(["xor", "clean", "phase"])
    (path := folder / f"f{seed}.py").write_text(text := program.text(oracle))
    exec(text, names := {})
    budget = draw.choice([None, None, draw.randint(0, 12), draw.randint(8, 60)])
    pipeline = draw.choice(pipelines).format("" if budget is None else f"={budget}")
    form = {"oracle": oracle, "controls": draw.choice([0, 0, 1, 2]), "adjoint": draw.random() < 0.3}
    if program.in_place and pipelines is OVERWRITING:
        form["controls"] = 0  # with any, it is compiled as one piece
    try:
        with qpipe.limits(
            kept_ands=draw.choice([1, 4, 16]), flat_ands=1 if pipelines is PIPELINES else 1 << 18
        ):
            module = qpipe.read(path, function="f", **form)
            called = sorted(function_names(module.functions[0].body) - {"f"})
            forced = [name for name in called if draw.random() < 0.6]
            if forced and pipelines is PIPELINES:
                pipeline = f"outline={'+'.join(forced)},{pipeline}"
            result = qpipe.compile(module, pipeline, emit="qp", profile="adaptive")
    except qpipe.CompileError as error:
        return refusal(error)
    assert result.verification == "proved"
    assert budget is None or result.costs.helpers <= budget

    def function(x):
        value = names["f"](*unpack(x, [program.width] * len(program.names)))
        return pack(value, [program.width] * len(value)) if type(value) is tuple else int(value)

    if not isinstance(result.module.functions[0].body, Composite):
        assert_oracle(result, function)
        return right(result, pipeline, ["kmx"], reason="flat")
    result.write(saved := folder / "saved.qp")
    flat = qpipe.compile(saved, "inline", emit="qp")
    assert flat.verification == "proved"
    assert_oracle(flat, function)
    assert_costs_fold(result, flat)
    assert result.to_bytes("kmx") == flat.to_bytes("kmx")
    _assert_runs_as_qir(result, function, draw)
    return right(result, pipeline, ["qp", "kmx", "ll with calls"], reason="calls")
