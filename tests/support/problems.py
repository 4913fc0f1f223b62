"""Small random inputs of every kind, each with a meaning that does not come from qpipe."""

import cmath
import ctypes
import json
import math
import struct
from collections.abc import Callable
from typing import NamedTuple

from qpipe.ir import logic
from support.bijections import random_injection
from support.flat_qir import random_program
from support.generators import BooleanProgram, random_network, table_of
from support.judges import Native
from support.programs import PythonProgram, WordProgram


class Problem(NamedTuple):
    file: str
    text: str
    dialect: str
    inputs: int = 0
    outputs: int = 0
    value: Callable | None = None  # of an input; None for gates
    free: Callable = lambda x: 0  # the bits of that value which the compiler may choose
    accepts: Callable = lambda x, y: True  # a further condition on that choice
    is_injective: bool = False
    numbers: list | None = None  # by address
    reading: str | None = None  # if the file says what they are
    prefix: str = ""  # passes without which it does not compile
    routes: tuple = ()  # pipelines to gates that suit it; {N} and {=N} stand for a budget
    widths: list | None = None  # of its results, if they can be added
    starts: list | None = None  # inputs to try, but for those whose value raises ValueError
    is_wide: bool = False  # so that only its routes serve, and only kickmix can judge it
    options: Callable | None = None  # of its compile, from its path; may write further files
    limits: dict | None = None

    @property
    def is_gates(self):
        return self.value is None

    @property
    def is_program(self):
        return self.file == "program.ll"

    @property
    def is_loose(self):
        is_listed = self.dialect == "table" or self.prefix
        return bool(is_listed) and any(map(self.free, range(1 << self.inputs)))


def _seed(draw):
    return draw.getrandbits(32)


def _outputs(draw):
    return draw.choice([1, 1, 2, 3, 4])


def _signed(value, width):
    return (value + (1 << width - 1)) % (1 << width) - (1 << width - 1)


def boolean_program(draw):
    program = BooleanProgram(
        _seed(draw), draw.randint(2, 6), draw.randint(1, 3), draw.randint(2, 8)
    )
    table = program.table()
    return Problem("f.ll", program.text, "cfg", program.inputs, program.outputs, table.__getitem__)


def word_program(draw):
    width = draw.choice([2, 3, 3, 4, 4, 5])
    outputs = draw.choice([1, width, width])
    text = WordProgram(_seed(draw), width, outputs).text
    wrapper = f"""
define i64 @packed(i64 %x) {{
  %high = lshr i64 %x, {width}
  %a = trunc i64 %x to i{width}
  %b = trunc i64 %high to i{width}
  %r = call i{outputs} @f(i{width} %a, i{width} %b)
  %y = zext i{outputs} %r to i64
  ret i64 %y
}}"""
    native = Native(text + wrapper).function("packed", ctypes.c_uint64)
    return Problem("f.ll", text, "cfg", 2 * width, outputs, native)


def in_python(body, parameters, results, **more):
    """Ports are pairs of a type and a width. The reference has integer types of its own."""
    widths = range(1, 70)
    names = {
        "UInt": {n: lambda value, n=n: value % (1 << n) for n in widths},
        "Int": {n: lambda value, n=n: _signed(value, n) for n in widths},
    }
    exec(body.replace("PORTS", f"({', '.join('abc'[: len(parameters)])})"), names)

    def value(x):
        arguments, y = [], 0
        for kind, width in parameters:
            arguments.append(names[kind][width](x))
            x >>= width
        for (_, width), result in [*zip(results, names["f"](*arguments), strict=True)][::-1]:
            y = y << width | result % (1 << width)
        return y

    ins, outs = ([f"{kind}[{n}]" for kind, n in ports] for ports in (parameters, results))
    signature = f"({', '.join(map('{}: {}'.format, 'abc', ins))}) -> tuple[{', '.join(outs)}]"
    text = "from qpipe import Int, UInt\n" + body.replace("PORTS", signature)
    sizes = (sum(width for _, width in ports) for ports in (parameters, results))
    return Problem("f.py", text, "word", *sizes, value, widths=[n for _, n in results], **more)


def _ports(draw, count, widest):
    return [(draw.choice(["UInt", "Int"]), draw.randint(1, widest)) for _ in range(count)]


def python_program(draw):
    program = PythonProgram(_seed(draw))
    lines = ["    x, y, z = a, b, 1", "    m = [a, 2, b, c]"]
    if draw.random() < 0.25:
        lines += program.block(draw.randrange(2), 1, "    ", False)
        results, returned = _ports(draw, 2, 3), "x - y + m[0], z ^ m[1]"
    else:
        results, returned = _ports(draw, 1, draw.choice([1, 6])), program.value(2) + ","
    body = "\n".join([program.helpers, "def fPORTS:", *lines, f"    return {returned}\n"])
    return in_python(body, _ports(draw, 3, 3), results)


def residue(draw):
    modulus = draw.choice([5, 7])
    body = f"def fPORTS:\n    return (a * b + {draw.randint(1, 4)} * c) % {modulus},\n"
    return in_python(body, [("UInt", 2)] * 3, [("UInt", 3)])


def arithmetic(draw, widest=4):
    """Sums, products and comparisons, which have constructions of their own."""

    def term(depth):
        if not depth:
            return draw.choice([*"abcabc", str(draw.randint(-9, 40))])
        p, q, r = (term(draw.randrange(depth)) for _ in range(3))
        k = draw.randint(1, widest**2)
        forms = [f"{p} {operator} {q}" for operator in ("+", "+", "-", "*", "<", ">=", "==", "^")]
        forms += [f"{p} {operator} {k}" for operator in ("*", "%", "//")]
        forms += [f"{p} ** 2", f"{p} >> {k % 3}", f"{p} if {q} < {r} else {q}", f"abs({p})"]
        return f"({draw.choice(forms)})"

    results = _ports(draw, draw.choice([1, 1, 2]), draw.choice([1, widest, widest + 3]))
    body = f"def fPORTS:\n    return {', '.join(term(draw.randint(1, 2)) for _ in results)},\n"
    return in_python(body, _ports(draw, 3, widest), results)


def wide_arithmetic(draw):
    return arithmetic(draw, widest=12)


def invertible_program(draw):
    widest = draw.choice([3, 4, 4, 7])
    ports, lines = [("UInt", draw.randint(1, widest)) for _ in range(2)], []
    for _ in range(draw.randint(1, 3)):
        own = draw.randrange(2)
        (p, q), n, k = ("ab", "ba")[own], ports[own][1], draw.randint(1, 15)
        modulus = draw.randint(1, 1 << n)
        step = draw.choice([
            f"{p} {draw.choice('+-^')} {draw.choice([q, k, f'{q} * {q}', f'({q} < {k})'])}",
            f"{draw.choice([q, k])} - {p}",
            f"{p} * {draw.choice([k | 1, f'({q} | 1)'])}",
            f"{p} ^ {p} >> 1",
            f"{p} << 1 | {p} >> {n - 1}",
            f"{p} + {k} if {q} & 1 else {p}",
            f"({p} + {k}) % {modulus} if {p} < {modulus} else {p}",
        ])  # fmt: skip
        lines.append(f"    {p} = UInt[{n}]({step})\n")
    order = draw.choice([1, 1, -1])
    body = f"def fPORTS:\n{''.join(lines)}    return {', '.join('ab'[::order])}\n"
    return in_python(body, ports, ports[::order], is_injective=True)


def real_function(draw):
    name, error = draw.choice(["sin", "cos", "exp"]), draw.choice([0.1, 0.2])
    width = draw.randint(3, 5)
    text = f"""import math
from qpipe import Fixed
def f(a: Fixed[{width}, {width - 1}]) -> Fixed[7, 4]:
    return math.{name}(a)
"""

    def accepts(x, y):
        exact = getattr(math, name)(_signed(x, width) / (1 << width - 1))
        return abs(_signed(y, 7) / 16 - exact) <= error

    meaning = (lambda x: 0), (lambda x: 127), accepts
    return Problem("f.py", text, "word", width, 7, *meaning, prefix=f"approx={error}")


def float_comparison(draw):
    test = draw.choice(["a < b", "a <= b", "a == b", "abs(a) > b", "-a != b", "a >= 1.5"])
    text = f"from qpipe import Float16\ndef f(a: Float16, b: Float16) -> bool:\n    return {test}\n"

    def value(x):
        return int(eval(test, dict(zip("ab", struct.unpack("<2e", x.to_bytes(4, "little"))))))  # noqa: B905

    return Problem("f.py", text, "word", 32, 1, value)


def _netlist(network, **more):
    def row(*literals):
        return "".join("10"[literal & 1] for literal in literals) + " 1"

    inputs = " ".join(f"n{k + 1}" for k in range(network.inputs))
    outputs = " ".join(f"y{k}" for k in range(len(network.outputs)))
    lines = [".model f", f".inputs {inputs}", f".outputs {outputs}", ".names n0"]
    for node, (operation, a, b) in enumerate(network.gates.tolist(), network.inputs + 1):
        rows = [row(a, b ^ 1), row(a ^ 1, b)] if operation == logic.XOR else [row(a, b)]
        lines += [f".names n{a >> 1} n{b >> 1} n{node}", *rows]
    for k, output in enumerate(network.outputs.tolist()):
        lines += [f".names n{output >> 1} y{k}", row(output)]
    text, sizes = "\n".join([*lines, ".end\n"]), (network.inputs, len(network.outputs))
    return Problem("f.blif", text, "logic", *sizes, lambda x: table_of(network, [x])[0], **more)


def network(draw):
    inputs = draw.choice([3, 4, 5, 6, 7, 8, 10])
    return _netlist(random_network(_seed(draw), inputs, draw.randint(2, 40), _outputs(draw)))


def injection(draw):
    inputs, layers, extra = draw.randint(2, 6), draw.randint(1, 3), draw.choice([0, 0, 0, 1])
    return _netlist(random_injection(_seed(draw), inputs, layers, extra), is_injective=True)


def _spelled(value, width, unknown=0, mark="-"):
    return "".join(mark if unknown >> k & 1 else str(value >> k & 1) for k in range(width))


def _pla(kind, inputs, outputs, rows, values, free, **more):
    text = "\n".join([f".i {inputs}", f".o {outputs}", f".type {kind}", *rows, ".e\n"])
    meaning = values.__getitem__, free.__getitem__
    return Problem("f.pla", text, "table", inputs, outputs, *meaning, **more)


def cubes(draw):
    inputs, outputs, kind = draw.randint(1, 6), _outputs(draw), draw.choice(["f", "fd", "esop"])
    values, free, rows = [0] * (1 << inputs), [0] * (1 << inputs), []
    for _ in range(draw.randint(1, 9)):
        cube, absent = draw.getrandbits(inputs), draw.getrandbits(inputs) & draw.getrandbits(inputs)
        open_ = draw.getrandbits(outputs) & draw.getrandbits(outputs) if kind == "fd" else 0
        ones = draw.randrange(1, 1 << outputs) & ~open_
        rows.append(f"{_spelled(cube, inputs, absent)} {_spelled(ones, outputs, open_)}")
        for x in (x for x in range(1 << inputs) if not (x ^ cube) & ~absent):
            values[x] = values[x] ^ ones if kind == "esop" else values[x] | ones
            free[x] |= open_
    free = [open_ & ~ones for open_, ones in zip(free, values, strict=True)]
    return _pla(kind, inputs, outputs, rows, values, free)


def partial_table(draw):
    inputs, outputs, share = draw.randint(1, 5), _outputs(draw), draw.random()
    everything, xs = (1 << outputs) - 1, range(1 << inputs)
    free = [draw.choice([everything, draw.getrandbits(outputs)]) for _ in xs]
    free = [open_ * (draw.random() < share) for open_ in free]
    values = [draw.getrandbits(outputs) & ~open_ for open_ in free]
    listed = [x for x in xs if free[x] != everything or x == 0]
    rows = [f"{_spelled(x, inputs)} {_spelled(values[x], outputs, free[x])}" for x in listed]
    return _pla("fr", inputs, outputs, rows, values, free)


def listed(values, outputs, **more):
    inputs = len(values).bit_length() - 1
    rows = [f"{_spelled(x, inputs)} {_spelled(y, outputs)}" for x, y in enumerate(values)]
    return _pla("fr", inputs, outputs, rows, values, [0] * len(values), **more)


def permutation(draw):
    bits = draw.randint(1, 4)
    return listed(draw.sample(range(1 << bits), 1 << bits), bits, is_injective=True)


def memory(draw):
    inputs, outputs = draw.randint(1, 5), draw.randint(1, 5)
    pool = [0, *(draw.getrandbits(outputs) for _ in range(draw.choice([1, 3, 30])))]
    words = draw.choices(pool, k=draw.randint((1 << inputs - 1) + 1, 1 << inputs))
    words[-1] |= 1 << outputs - 1
    text = "address,data\n" + "".join(f"{x},{word}\n" for x, word in enumerate(words))
    words += [0] * ((1 << inputs) - len(words))
    return Problem(
        "f.csv", text, "table", inputs, outputs, words.__getitem__, numbers=words, widths=[outputs]
    )


def state(draw):
    """Dense, sparse, or a product of parts that are, with the symmetries that few values give."""
    reading = draw.choice(["weights", "amplitudes", "amplitudes"])
    is_complex = reading == "amplitudes" and draw.random() < 0.5

    def number():
        size = draw.choice([1, 2, draw.random() + 0.01])
        if is_complex:
            return size * draw.choice([1, 1j, -1, cmath.exp(7j * draw.random())])
        return size * draw.choice([1, 1, -1 if reading == "amplitudes" else 1])

    numbers = [1]
    for qubits in draw.choice([[1], [2], [3], [3], [4], [5], [1, 2], [2, 2], [3, 1, 1]]):
        pool = [number() for _ in range(draw.choice([1, 2, 32]))]
        share = draw.choice([0.2, 0.5, 1])
        part = [draw.choice(pool) * (draw.random() < share) for _ in range(1 << qubits)]
        part[draw.randrange(len(part) // 2, len(part))] = pool[0]
        numbers = [high * low for high in part for low in numbers]
    entries = [[z.real, z.imag] if is_complex else z for z in numbers]
    text, qubits = json.dumps({reading: entries}), len(numbers).bit_length() - 1
    return Problem(
        "f.json", text, "table", qubits, 0, numbers.__getitem__, numbers=numbers, reading=reading
    )


_GATES = {
    "classical": ["x", "cx", "ccx", "ccx", "swap", "cswap"],
    "Clifford+T": ["h", "t", "t", "tdg", "s", "sdg", "x", "y", "z", "cx", "cx", "cz", "ccx"],
    "phases": ["t", "tdg", "cx", "cx", "cx", "x", "s", "rz", "ccx"],
    "any": ["h", "t", "cx", "sx", "rx", "ry", "rz", "p", "u3", "cp", "crz", "cry", "ch", "cy"],
}


def gates(draw):
    qubits, names = draw.randint(2, 5), draw.choice(list(_GATES.values()))
    measures, has_modifiers = draw.random() < 0.3, draw.random() < 0.4
    lines, bits = [], 0
    for _ in range(draw.randint(1, 40)):
        name, order = draw.choice(names), [f"q[{k}]" for k in draw.sample(range(qubits), qubits)]
        if measures and bits < 3 and draw.random() < 0.1:
            lines += [f"c[{bits}] = measure {order[0]};", f"reset {order[0]};"][
                : draw.randint(1, 2)
            ]
            bits += 1
            continue
        count = 1 + name.count("c") + name.endswith("swap")
        if name.lstrip("c") in ("rx", "ry", "rz", "p", "u3"):
            choices = [draw.randint(-16, 16) * math.pi / 4, draw.uniform(-7, 7), 0.3, -0.3]
            name += f"({', '.join(map(repr, draw.choices(choices, k=1 + 2 * (name == 'u3'))))})"
        while has_modifiers and count < qubits and draw.random() < 0.3:
            name, count = f"{draw.choice(['ctrl', 'negctrl'])} @ {name}", count + 1
        test = f"if (c[{draw.randrange(bits)}]) " if bits and draw.random() < 0.2 else ""
        if count <= qubits:
            lines.append(f"{test}{name} {', '.join(order[:count])};")
        if lines and "measure" not in (again := draw.choice(lines[-3:])) and draw.random() < 0.15:
            lines += [again] * ("reset" not in again)
    head = ["OPENQASM 3.0;", 'include "stdgates.inc";', f"qubit[{qubits}] q;"]
    text = "\n".join([*head, *[f"bit[{bits}] c;"] * (bits > 0), *lines]) + "\n"
    return Problem("f.qasm", text, "rev", qubits, bits)


def quantum_program(draw):
    usual = ["h", "t", "t__adj", "t", "s", "s__adj", "x", "y", "z", "cx", "cx", "cx", "cz", "ccx"]
    names = draw.choice([usual, usual[1:], [*usual, "swap", "cy", "sx", "rx", "ry", "rz", "r1"]])
    text, results = random_program(draw, qubits := draw.randint(2, 5), names)
    return Problem("program.ll", text, "ct", qubits, results)


def cascade(draw):
    """A RevLib file, which is a circuit in place."""
    names, lines, flips = "abcdef"[: draw.randint(1, 6)], [], []
    for _ in range(draw.randint(1, 20)):
        target, *controls = draw.sample(range(len(names)), draw.randint(1, min(len(names), 5)))
        zeros = [k for k in controls if draw.random() < 0.3]
        operands = ["-" * (k in zeros) + names[k] for k in (*controls, target)]
        lines.append(f"t{len(operands)} {' '.join(operands)}")
        flips.append((target, {k: k not in zeros for k in controls}))

    def value(x):
        for target, wanted in flips:
            x ^= all(x >> k & 1 == bit for k, bit in wanted.items()) << target
        return x

    head = [".version 2.0", f".numvars {len(names)}", f".variables {' '.join(names)}", ".begin"]
    text = "\n".join([*head, *lines, ".end\n"])
    return Problem("f.real", text, "rev", len(names), len(names), value, is_injective=True)
