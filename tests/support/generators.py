"""Seeded random inputs."""

import ctypes
import random

import qpipe
from qpipe.ir import logic
from qpipe.ir.module import Function, Port
from support.judges import Native


def module_of(network):
    inputs = (Port("x", network.inputs),) if network.inputs else ()
    return qpipe.Module((Function("f", inputs, (Port("y", len(network.outputs)),), network),))


def optimised(network, pipeline, **options):
    result = qpipe.compile(module_of(network), pipeline, emit="qp", check="off", **options)
    return result.module.functions[0].body


def random_network(seed, inputs=5, gates=14, outputs=2):
    draw, builder = random.Random(seed), logic.Builder(inputs)
    signals = list(builder.inputs)
    while len(builder.gates) < gates:
        recent = signals[-6:] if draw.random() < 0.6 else signals
        a, b = (draw.choice(pool) ^ draw.getrandbits(1) for pool in (recent, signals))
        if (made := draw.choice([builder.and_, builder.xor])(a, b)) > logic.TRUE:
            signals.append(made)
    last = [signals[-1], *(draw.choice(signals[-gates // 2 :]) for _ in range(outputs - 1))]
    return builder.finish(signal ^ draw.getrandbits(1) for signal in last)


def table_of(network, cases=None):
    """By plain Python, so that it does not rest on the simulation kernel."""

    def value(x):
        values = [0, *(x >> k & 1 for k in range(network.inputs))]
        for operation, a, b in network.gates.tolist():
            a, b = values[a >> 1] ^ a & 1, values[b >> 1] ^ b & 1
            values.append(a ^ b if operation == logic.XOR else a & b)
        return sum((values[o >> 1] ^ o & 1) << k for k, o in enumerate(network.outputs.tolist()))

    return [value(x) for x in cases or range(1 << network.inputs)]


def adder(bits):
    builder = logic.Builder(2 * bits)
    carry, total = logic.FALSE, []
    for a, b in zip(builder.inputs[:bits], builder.inputs[bits:], strict=True):
        total.append(builder.parity([a, b, carry]))
        carry = builder.majority(a, b, carry)
    return builder.finish([*total, carry])


def multiplier(bits):
    """An array of full adders."""
    builder = logic.Builder(2 * bits)
    total = [logic.FALSE] * (2 * bits)
    for row, b in enumerate(builder.inputs[bits:]):
        carry = logic.FALSE
        for column, a in enumerate(builder.inputs[:bits], row):
            three = total[column], builder.and_(a, b), carry
            total[column], carry = builder.parity(three), builder.majority(*three)
        total[row + bits] = carry
    return builder.finish(total)


def without_xors(network):
    builder = logic.Builder(network.inputs)
    image = [logic.FALSE, *builder.inputs]
    for operation, a, b in network.gates.tolist():
        a, b = image[a >> 1] ^ a & 1, image[b >> 1] ^ b & 1
        if operation == logic.XOR:
            a, b = builder.and_(a, b) ^ 1, builder.and_(a ^ 1, b ^ 1) ^ 1
        image.append(builder.and_(a, b))
    return builder.finish(image[o >> 1] ^ o & 1 for o in network.outputs.tolist())


def conjunction(inputs):
    builder = logic.Builder(inputs)
    result = logic.TRUE
    for signal in builder.inputs:
        result = builder.and_(result, signal)
    return builder.finish([result])


class BooleanProgram:
    """LLVM text for `@f`, with an arbitrary forward flow graph, phis, selects, calls and memory."""

    def __init__(self, seed, inputs=5, outputs=2, blocks=7):
        self.inputs, self.outputs = inputs, outputs
        self._draw, self._count = random.Random(seed), 0
        self.text = self._function("g", 3, 1, 3, calls=False)
        self.text += self._function("f", inputs, outputs, blocks, calls=True)

    def table(self):
        bits = range(self.inputs)
        lines = [f"%s{k} = lshr i64 %x, {k}\n%b{k} = trunc i64 %s{k} to i1" for k in bits]
        lines.append(f"%r = call i{self.outputs} @f({', '.join(f'i1 %b{k}' for k in bits)})")
        lines.append(f"%y = zext i{self.outputs} %r to i64\nret i64 %y")
        wrapper = "define i64 @packed(i64 %x) {\n" + "\n".join(lines) + "\n}\n"
        function = Native(self.text + wrapper).function("packed", ctypes.c_uint64)
        return [function(x) for x in range(1 << self.inputs)]

    def _define(self, lines, text):
        self._count += 1
        lines.append(f"  %v{self._count} = {text}")
        return f"%v{self._count}"

    def _compute(self, lines, values, calls):
        draw = self._draw
        a, b, c = (draw.choice(values[-4:] if draw.random() < 0.5 else values) for _ in range(3))
        cell = f"%m{draw.randrange(2)}"
        forms = [
            *(f"{op} i1 {a}, {b}" for op in ("and", "or", "xor", "add")),
            f"icmp {draw.choice(['eq', 'ne', 'ugt', 'sgt', 'ule'])} i1 {a}, {b}",
            f"xor i1 {a}, true",
            f"select i1 {a}, i1 {b}, i1 {c}",
            f"load i1, ptr {cell}",
            *[f"call i1 @g(i1 {a}, i1 {b}, i1 {c})"] * calls,
        ]
        values.append(self._define(lines, draw.choice(forms)))
        if draw.random() < 0.3:
            if draw.random() < 0.3:
                cell = self._define(lines, f"select i1 {c}, ptr %m0, ptr %m1")
            lines.append(f"  store i1 {values[-1]}, ptr {cell}")

    def _function(self, name, inputs, outputs, blocks, calls):
        draw, parameters = self._draw, [f"%a{k}" for k in range(inputs)]
        lines = [f"define i{outputs} @{name}({', '.join(f'i1 {p}' for p in parameters)}) {{"]
        arrivals = {0: {}}
        for block in range(blocks):
            if block not in arrivals:
                continue
            lines.append(f"b{block}:")
            values = list(parameters)
            for _ in range(2 if block else 0):
                edges = [f"[{draw.choice(v[-3:])}, %b{at}]" for at, v in arrivals[block].items()]
                values.append(self._define(lines, f"phi i1 {', '.join(edges)}"))
            for k in range(0 if block else 2):
                lines += [f"  %m{k} = alloca i1", f"  store i1 %a{k}, ptr %m{k}"]
            for _ in range(draw.randint(1, 3)):
                self._compute(lines, values, calls)
            later = range(block + 1, min(block + 4, blocks))
            targets = draw.sample(later, min(len(later), draw.choice([1, 2, 2, 2])))
            if not targets or (block > 2 and draw.random() < 0.1):
                self._return(lines, values, outputs)
                continue
            condition = f"i1 {draw.choice(values)}, " if len(targets) == 2 else ""
            lines.append(f"  br {condition}{', '.join(f'label %b{t}' for t in targets)}")
            for target in targets:
                arrivals.setdefault(target, {})[block] = values
        return "\n".join([*lines, "}\n"])

    def _return(self, lines, values, outputs):
        result = values[-1]
        for k in range(1, outputs):
            low = self._define(lines, f"zext i{k} {result} to i{k + 1}")
            bit = self._define(lines, f"zext i1 {values[-1 - k]} to i{k + 1}")
            high = self._define(lines, f"shl i{k + 1} {bit}, {k}")
            result = self._define(lines, f"or i{k + 1} {low}, {high}")
        lines.append(f"  ret i{outputs} {result}")


def sum_of_minterms(table, inputs, outputs):
    builder = logic.Builder(inputs)
    minterms = [
        builder.all(bit ^ (~x >> k & 1) for k, bit in enumerate(builder.inputs))
        for x in range(1 << inputs)
    ]
    columns = (
        [m for m, y in zip(minterms, table, strict=True) if y >> k & 1] for k in range(outputs)
    )
    return builder.finish(map(builder.any, columns))
