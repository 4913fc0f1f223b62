"""Random functions that have constructions of their own, with the pipelines that reach those."""

import json
import math
import random
import struct

import qpipe
from qpipe.ir.support.bits import pack, unpack
from support import calls, polynomials, residues
from support.problems import Problem, arithmetic, in_python

_TO_TOFFOLIS = (
    "word-opt,arith{N}",
    "word-opt,xag-opt=low,pebble{N}",
    "word-opt,lower-logic=depth,pebble",
    "word-opt,dxs{N}",
)
_SMALL_FIELDS = 0b111, 0b1011, 0b10011, 0b11001, 0b100101, 0b1000011
_WIDE_FIELDS = 0x11B, 0x11D, 0x203, 0x409, 0x1053, 0x1002B


def _on_words(text, inputs, outputs, **more):
    """The meaning is Python's own run of `f`. It raises ValueError if a promise is broken."""
    exec(text, names := {})

    def value(x):
        found = names["f"](*unpack(x, inputs))
        found = found if isinstance(found, tuple) else [found]
        return pack([int(y) % (1 << n) for y, n in zip(found, outputs, strict=True)], outputs)

    return Problem("f.py", text, "word", sum(inputs), sum(outputs), value, widths=outputs, **more)


def _rounds(draw, routes, **limits):
    program = calls.Program(draw)
    text = program.text("in-place" if program.in_place else "phase" * (draw.random() < 0.2))
    inputs, result = [program.width] * len(program.names), text.rpartition("->")[2]
    outputs = [program.width] * result.count("UInt") or [1]
    limits["kept_ands"] = draw.choice([1, 4, 16])
    more = {"is_injective": program.in_place, "routes": routes, "limits": limits}
    return _on_words(text, inputs, outputs, **more)


def calls_and_loops(draw):
    return _rounds(draw, ("pebble{N}", "arith{N}", "outline,xag-opt=low,dxs"), flat_ands=1)


def rounds_in_place(draw):
    return _rounds(draw, ("overwrite{N},word-opt,pebble", "overwrite{N},word-opt,arith"))


def own_circuit(draw):
    """A helper is compiled by some pipeline, and its gates are then given for its calls."""
    n, form = draw.randint(2, 4), draw.choice(["xor", "clean", "in-place", "in-place"])
    word, k = f"UInt[{n}]", draw.randrange(1, 1 << n)
    term = draw.choice(["p", f"p * {k}", f"(p < {k})", "(p & p >> 1)"])
    update = f"q {draw.choice('+-^')} {term} & {(1 << n) - 1}"
    helper = f"-> tuple[{word}, {word}]:\n    return p, ({update}) % {1 << n}"
    if form != "in-place":
        helper = f"-> {word}:\n    return ({update} ^ p * q) % {1 << n}"
    steps = ["a, b = g(a, b)", "b, a = g(b, a)", "a, b = g(b, a)"]
    if form != "in-place":
        steps = ["a ^= g(b, b >> 1)", f"b ^= g(a, a ^ {k})", "a, b = b, g(a, b)"]
    lines = [draw.choice(steps), *draw.choices([*steps, "a ^= b", "a, b = b, a"], k=2)]
    text = "\n".join([
        "from qpipe import UInt",
        f"def g(p: {word}, q: {word}) {helper}",
        f"def f(a: {word}, b: {word}) -> tuple[{word}, {word}]:",
        *(f"    {line}" for line in lines),
        "    return a, b\n",
    ])  # fmt: skip
    pipeline = draw.choice(["word-opt,arith=1", "pebble", "pebble,lower-ccz", "dxs,rev-opt=20"])

    def options(path):
        given = qpipe.compile(path, pipeline, function="g", oracle=form, emit="qp", check="off")
        given.write(saved := path.with_name("g.qp"))
        return {"circuits": {"g": saved}}

    more = {"is_injective": "b, g(" not in text, "routes": ("min-ccz{=N}", "pebble", "arith{N}")}
    return _on_words(text, [n, n], [n, n], options=options, **more)


def residue_chain(draw):
    program = residues.Program(draw, widths=[2, 2, 3, 4], exponents=[1, 3])
    oracle = draw.choice(["in-place", "xor"])
    source, bits = program.source(oracle), (program.modulus - 1).bit_length()
    inputs = [bits] * len(program.names) + [program.exponent] * (program.exponent > 0)
    kinds = source.partition("-> tuple[")[2].partition("]:")[0].split(", ")
    outputs = [bits if kind.startswith("Mod") else program.exponent for kind in kinds]
    routes = "mod-arith{N}", "mod-arith", "mod-opt,word-opt,pebble{N}"
    problem = _on_words(residues.HEAD + source, inputs, outputs, routes=routes)
    starts = [pack(case, inputs) for case in program.cases(64)]
    return problem._replace(is_injective=oracle == "in-place", starts=starts)


def promise(draw):
    """Bounds narrow the arithmetic, and make steps invertible that otherwise are not."""
    n = draw.randint(2, 5)
    m, k, word = draw.randint(2, 1 << n), draw.randint(1, 9), f"UInt[{n}]"
    promised, step, is_injective = draw.choice([
        (f"a < {m}", f"(a + {k}) % {m}", True),
        (f"a < {m} and b < {m}", f"(a + b) % {m}", True),
        (f"a < {m}", f"a * {k} % {m}", math.gcd(k, m) == 1),
        (f"a < {1 << n - 1}", "2 * a + (b & 1)", True),
        ("b & 1", "a * b", True),
        ("a <= b", "b - a", True),
        ("b != 0", draw.choice(["a // b", "a % b"]), False),
        (f"a >= {m - 1}", f"a * b if a > {k} else a - b", False),
        (f"a + b < {m}", f"(a + b) * {k} >> 1", False),
    ])  # fmt: skip
    text = f"""from qpipe import UInt, assume
def f(a: {word}, b: {word}) -> tuple[{word}, {word}]:
    assume({promised})
    return ({step}) % {1 << n}, b
"""
    starts = draw.sample(range(4**n), min(4**n, 200))
    return _on_words(text, [n, n], [n, n], is_injective=is_injective, starts=starts)


def _field(draw, moduli, routes):
    modulus = draw.choice(moduli)
    n = modulus.bit_length() - 1
    if is_a_ring := draw.random() < 0.2:
        modulus = 1 << n | draw.getrandbits(n)
    exponent = draw.choice([(1 << n) - 2, draw.randint(2, 40), draw.randrange(2, 1 << n)])
    operands, result = draw.choice([
        ("ab", "times(a, b)"),
        ("ab", f"times(a, b) ^ a ^ {draw.getrandbits(n)}"),
        ("ab", f"carryless(a, b, {n}) >> {draw.randrange(n)}"),
        ("ab", "times(times(a, b), a ^ b)"),
        ("abc", "times(a, b) ^ times(c, a >> 1)"),
        ("a", f"power(a, {exponent})" if not is_a_ring else "times(a, times(a, a))"),
    ])  # fmt: skip
    mask, parameters = (1 << n) - 1, ", ".join(f"{name}: UInt[{n}]" for name in operands)
    text = f"""from qpipe import UInt
from {polynomials.__name__} import carryless
def times(a, b):
    product = 0
    for i in range({n}):
        product ^= a & -(b >> i & 1)
        a = (a << 1 ^ ({modulus} if a >> {n - 1} else 0)) & {mask}
    return product
def power(x, exponent):
    total = x
    for i in reversed(range(exponent.bit_length() - 1)):
        total = times(total, total)
        total = times(total, x) if exponent >> i & 1 else total
    return total
def f({parameters}) -> UInt[{n}]:
    return ({result}) & {mask}
"""
    return _on_words(text, [n] * len(operands), [n], routes=routes)


def binary_field(draw):
    routes = "field-opt,word-opt,bilinear,pebble{N}", "word-opt,bilinear{always=true},pebble{N}"
    return _field(draw, _SMALL_FIELDS, routes)


def wide_field(draw):
    routes = "field-opt,word-opt,bilinear,pebble", "field-opt,word-opt,bilinear,dxs"
    return _field(draw, _WIDE_FIELDS, (*routes * 3, "min-ccz"))._replace(is_wide=True)


def wide_words(draw):
    problem = arithmetic(draw, widest=draw.choice([17, 17, 24, 33, 64]))
    return problem._replace(is_wide=True, routes=(*_TO_TOFFOLIS * 8, "min-ccz{=N}"))


def threshold(draw):
    """A weighted count against a bound, as for MaxCut, on inputs near that bound."""
    n = draw.randint(6, 30)
    edges = [(*draw.sample(range(n), 2), draw.choice([1, 1, 2, 5])) for _ in range(2 * n)]
    term = draw.choice(["(a >> u ^ a >> v) & 1", "a >> u & a >> v & 1", "a >> u & 1"])
    total, near = f"sum(w * ({term}) for u, v, w in {edges})", draw.getrandbits(n)
    test = f"{draw.choice(['>=', '==', '<'])} {eval(total, {'a': near})}"
    problem = in_python(f"def fPORTS:\n    return {total} {test},\n", [("UInt", n)], [("UInt", 1)])
    starts = [near, *(near ^ 1 << k for k in range(n)), *(draw.getrandbits(n) for _ in range(30))]
    return problem._replace(is_wide=True, routes=_TO_TOFFOLIS, starts=starts)


def float_arithmetic(draw):
    """A double holds the exact result, so one rounding of it gives IEEE's."""
    formula = draw.choice(["a + b", "a - b", "a * b", "a * a", "a + 1.5", "b * 0.375"])
    head = "from qpipe import Float16\ndef f(a: Float16, b: Float16) -> Float16:"

    def value(x):
        a, b = struct.unpack("<2e", x.to_bytes(4, "little"))
        if math.isnan(y := eval(formula, {"a": a, "b": b})):
            raise ValueError("the bits of a NaN are free")
        rounded = y if abs(y) < 65520 else math.copysign(math.inf, y)
        return int.from_bytes(struct.pack("<e", rounded), "little")

    def operand(near):
        return draw.choice([draw.getrandbits(k) for k in (16, 11, 4)] + [near ^ 0x8001, 0x7BFF])

    starts = [(a := operand(0x7C01)) | operand(a) << 16 for _ in range(64)]
    more = {"is_wide": True, "routes": _TO_TOFFOLIS, "starts": starts}
    return Problem("f.py", f"{head}\n    return {formula}\n", "word", 32, 16, value, **more)


def distribution(draw):
    """A dense state, for alias sampling and for looked-up angles."""
    count, method = draw.randint(2, 40), draw.choice(["alias", "alias", "lookups"])
    sizes = random.Random(draw.random())
    numbers = [sizes.random() ** 3 * (sizes.random() < 0.9) for _ in range(count - 1)] + [1.0]
    reading = "weights" if method == "alias" else draw.choice(["weights", "amplitudes"])
    if reading == "amplitudes":
        numbers = [number * draw.choice([1, 1, -1]) for number in numbers]
    error = draw.choice([0.1, 0.03, 0.01]) if method == "lookups" else draw.uniform(0.1, 1) / count
    borrow = f",borrow={draw.randint(1, 9)}" * (method == "alias" and draw.random() < 0.3)
    budget = f",helpers={draw.randint(4, 30)}" * (draw.random() < 0.4)
    routes = (f"state-prep{{method={method},error={error:.4f}{borrow}{budget}}}",)
    text, qubits = json.dumps({reading: numbers}), (count - 1).bit_length()
    numbers += [0] * ((1 << qubits) - count)
    more = {"numbers": numbers, "reading": reading, "routes": routes}
    return Problem("f.json", text, "table", qubits, 0, numbers.__getitem__, **more)
