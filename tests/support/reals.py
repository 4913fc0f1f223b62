"""Judges approximated oracles by mpmath and outside simulators, and draws real functions."""

import cmath
import math
import random
import types
from typing import NamedTuple

import mpmath

import qpipe
from support.findings import REFUSALS, refusal, right
from support.kickmix import run
from support.residues import load
from support.simulator import Program

_MPMATH = types.SimpleNamespace(**vars(mpmath))
vars(_MPMATH).update(
    pow=mpmath.power,
    exp2=lambda x: mpmath.power(2, x),
    log2=lambda x: mpmath.log(x, 2),
    lgamma=mpmath.loggamma,
    cbrt=lambda x: mpmath.sign(x) * mpmath.cbrt(abs(x)),
    copysign=lambda x, y: abs(x) * mpmath.sign(y),
)


class Type(NamedTuple):
    """Of a port. With no bits it is a float."""

    bits: int = 0
    fraction: int = 0
    is_signed: bool = True

    def __str__(self):
        if not self.bits:
            return "float"
        whole = f"{'Int' if self.is_signed else 'UInt'}[{self.bits}]"
        return f"Fixed[{self.bits}, {self.fraction}]" if self.fraction else whole

    def value(self, code):
        whole = code - (code >> self.bits - 1 << self.bits) * self.is_signed
        return mpmath.ldexp(whole, -self.fraction)


class Real(NamedTuple):
    """A function of x, y and z, as far as it has inputs."""

    inputs: list
    expression: str
    result: Type = Type()
    promise: str = "True"

    def function(self, folder):
        ports = ", ".join(f"{name}: {own}" for name, own in zip("xyz", self.inputs, strict=False))
        cast = self.result if self.result.bits else ""
        lines = (
            "import math\nfrom qpipe import Fixed, Int",
            f"def f({ports}) -> {self.result}:",
            f"    assume({self.promise})",
            f"    return {cast}({self.expression})\n",
        )
        return load("\n".join(lines), folder, "real")

    @property
    def bits(self):
        return sum(port.bits for port in self.inputs)

    def truths(self, cases):
        """By mpmath, for those that keep the promise."""
        expression, promise = (compile(text, "", "eval") for text in self[1::2])
        found = {}
        with mpmath.workprec(120):
            for case in cases:
                names, rest = {"math": _MPMATH, "float": mpmath.mpf}, case
                for name, port in zip("xyz", self.inputs, strict=False):
                    value = port.value(rest % (1 << port.bits))
                    names[name], rest = value, rest >> port.bits
                if eval(promise, names):
                    found[case] = mpmath.mpf(eval(expression, names))
        return found

    def cases(self, count=1500):
        """All if there are few. Else many lie next to round numbers, where pieces meet."""
        if self.bits <= 13:
            return range(1 << self.bits)
        draw = random.Random(1)
        near = (
            (
                draw.getrandbits(draw.randint(1, 9)) * draw.choice([1, -1])
                << draw.randrange(self.bits)
            )
            + draw.randint(-2, 2)
            for _ in range(count)
        )
        spread = (draw.getrandbits(draw.randint(1, self.bits)) for _ in range(count))
        return {case % (1 << self.bits) for case in (*near, *spread)}


def _gaps_in_a_register(real, result, truths, draw):
    (compiled,), text = result.module.functions, result.to_bytes("kmx")
    form, n, m = (
        compiled.form,
        compiled.form.controls + real.bits,
        sum(p.width for p in compiled.targets),
    )
    enabled, rows = (1 << form.controls) - 1, []
    for case in truths:
        controls = enabled if draw.random() < 0.8 else draw.getrandbits(form.controls)
        held = 0 if form.oracle == "clean" else draw.getrandbits(m)
        rows.append((case, controls == enabled, controls | case << form.controls, held))
    ends = run(text, [start | held << n for *_, start, held in rows])
    for (case, is_on, start, held), (end, phase) in zip(rows, ends, strict=True):
        assert (end % (1 << n), end >> n + m) == (start, 0)
        sign = -1 if form.adjoint and form.acts else 1
        if form.oracle == "angle" and not form.gradient:
            yield math.remainder(
                math.pi * phase - float((sign * truths[case] * is_on) % (2 * mpmath.pi)), math.tau
            )
            continue
        assert phase == 0
        code = sign * ((end >> n) - held) % (1 << m) if form.acts else end >> n ^ held
        if not is_on:
            assert code == 0
        elif form.gradient:
            yield math.remainder(
                math.tau * code / 2**m - float(truths[case] % (2 * mpmath.pi)), math.tau
            )
        elif not real.result.bits:
            yield qpipe.Float64.from_bits(code) - truths[case]
        else:
            gap = float(real.result.value(code) - truths[case])
            yield math.remainder(gap, 2.0 ** (m - real.result.fraction)) if form.acts else gap


def _gaps_in_amplitudes(real, result, truths, draw):
    """All inputs go in one superposition, and any gradient has a state of its own."""
    form, program = result.module.functions[0].form, Program(result.to_bytes("qasm").decode())
    enabled, flag, size = (
        (1 << form.controls) - 1,
        1 << form.controls + real.bits,
        1 << form.gradient,
    )
    cases = draw.sample(sorted(truths), min(len(truths), 2048 // size))
    starts = {
        (draw.getrandbits(form.controls) | enabled * (k % 4 > 0)) | case << form.controls: case
        for k, case in enumerate(cases)
    }
    gradient = {2 * flag * k: cmath.exp(-1j * math.tau * k / size) for k in range(size)}
    end = program.run({start | k: a for start in starts for k, a in gradient.items()}, draw)
    turn = None
    for start, case in starts.items():
        low, high = (
            sum(end.get(start | bit | k, 0) * a.conjugate() for k, a in gradient.items()) / size
            for bit in (0, flag)
        )
        sine = float(truths[case]) * (start & enabled == enabled) * (-1 if form.adjoint else 1)
        overlap = low * math.sqrt(1 - sine**2) + high * sine
        turn = turn or overlap / abs(overlap)
        assert abs(math.hypot((low / turn).real, (high / turn).real) - 1) < 1e-8
        yield max(abs(high / turn - sine), abs(low / turn - math.sqrt(1 - sine**2)))


def worst_error(real, result):
    """Inputs, helpers and phases must be right."""
    is_an_amplitude = result.module.functions[0].form.oracle == "amplitude"
    gaps = _gaps_in_amplitudes if is_an_amplitude else _gaps_in_a_register
    return max(map(abs, gaps(real, result, real.truths(real.cases()), random.Random(2))))


def assert_within(real, folder, error, pipeline="min-volume", options="", **form):
    """Both the bound that was asked for, and the one that is reported."""
    result = qpipe.compile(
        real.function(folder), f"approx{{total={error}{options}}},{pipeline}", **form
    )
    achieved = result.report["functions"][0]["total_error"]["achieved"]
    assert worst_error(real, result) <= achieved + 1e-12 <= error + 1e-12
    return result


# Each is defined everywhere, and no larger than 2 for operands that are not.
_OF_ONE = (
    "math.sin({c} * {a})",
    "math.cos({a} + {c})",
    "math.exp(-({a}) ** 2)",
    "math.tanh({c} * {a})",
    "math.atan({a})",
    "math.erf({a})",
    "math.sqrt(abs({a}))",
    "math.log(1.25 + {a} * {a})",
    "1 / (2.5 + {a})",
    "math.asin({a} / 2)",
    "math.acos({a} / 2) / 2",
    "max({a}, {c} / 3)",
    "min({a}, {c} / 3)",
    "abs({a} - 0.3) / 2",
    "math.sinh({a}) / 2",
    "math.cosh({a}) / 2",
    "math.cbrt({a})",
    "math.log2(2.5 + {a}) / 2",
    "math.expm1({a} / 2)",
    "math.pow(2.1 + {a}, 0.4)",
    "({a}) ** 3 / 4",
    "math.asinh({a})",
    "math.tan({a} / 2)",
    "math.hypot({a}, 0.5) / 2",
)
_OF_TWO = (
    "({a} + {b}) / 2",
    "({a} - {b}) / 2",
    "{a} * {b} / 2",
    "{a} / (3 + {b})",
    "max({a}, {b})",
    "(0.3 * {a} + 0.6 * {b})",
    "({a} if x < {k} else {b})",
)


def _expression(draw, leaves, depth, border):
    if depth == 0:
        return draw.choice(leaves)
    a, b = (
        f"({_expression(draw, leaves, draw.randrange(depth) if k else depth - 1, border)})"
        for k in range(2)
    )
    form = draw.choice(_OF_TWO if draw.random() < 0.2 + 0.25 * (len(leaves) > 1) else _OF_ONE)
    return form.format(a=a, b=b, c=round(draw.uniform(-3, 3), 2), k=border)


def composition(seed, widths=((7,), (9,), (11,), (4, 5), (5, 6))):
    """A function, an error, and the options of its compile."""
    draw, inputs, leaves = random.Random(seed), [], []
    for name, bits in zip("xy", draw.choice(widths), strict=False):
        inputs.append(port := Type(bits, *draw.choice([(0, False), (0, True), (bits - 2, True)])))
        leaves.append(
            f"float({name})" if port.fraction else f"{name} / {2 ** (bits - 1 - port.is_signed)}"
        )
    border = float(inputs[0].value(draw.getrandbits(inputs[0].bits)))
    expression = _expression(draw, leaves, draw.randint(1, 3), border)
    oracle = draw.choice(["add", "add", "xor", "clean", "angle", "angle", "amplitude"])
    error = 10 ** -draw.uniform(1.5, 4 + (inputs[0].bits > 13) * 3)
    fraction = math.ceil(-math.log2(error)) + draw.choice([0, 1, 3, 6])
    form = {"oracle": oracle, "controls": draw.choice([0, 0, 0, 1, 2])}
    form["adjoint"] = oracle != "clean" and draw.random() < 0.25
    if oracle in ("angle", "amplitude"):
        form["gradient"] = (fraction + 4) * (oracle == "angle" and draw.random() < 0.3)
        return (
            Real(inputs, expression if oracle == "angle" else f"0.45 * ({expression})"),
            error,
            form,
        )
    return Real(inputs, expression, Type(fraction + 3, fraction)), error, form


def examine_total(seed, folder):
    draw = random.Random(f"total {seed}")
    real, error, form = composition(seed, [(4,), (5,), (6,), (7,), (3, 3), (3, 4)])
    pipeline = draw.choice(["pebble,lower-ccz", "arith,lower-ccz", "min-ccz", "min-ccz=40"])
    options = draw.choice([",effort=0", ",effort=0", f",effort=0,degree={draw.randint(0, 3)}", ""])
    try:
        result = assert_within(real, folder, error, pipeline, options, **form)
    except REFUSALS as refused:
        return refusal(refused)
    return right(result, pipeline, ["qasm" if form["oracle"] == "amplitude" else "kmx"], "total")


def examine_exact(seed, folder):
    """Angles and amplitudes without `approx`."""
    draw = random.Random(seed)
    inputs = [Type(draw.randint(2, 4), 0, draw.random() < 0.5) for _ in range(2)]
    terms = (
        "x",
        "y",
        "x * y",
        "x * x",
        "(x < y)",
        "min(x, y)",
        "(x == 1)",
        "abs(x - y)",
        "math.sin(x)",
    )
    chosen = draw.sample(terms, draw.randint(1, 3))
    expression = " + ".join(f"{draw.uniform(-2, 2):.3f} * {term}" for term in chosen)
    oracle = draw.choice(["angle", "angle", "amplitude"])
    real = Real(inputs, expression if oracle == "angle" else f"({expression}) / 1400")
    form = {"oracle": oracle, "controls": draw.choice([0, 0, 1, 2]), "adjoint": draw.random() < 0.3}
    pipeline = draw.choice(["min-ccz", "min-ccz=0", "min-ccz=6", "pebble,lower-ccz", "arith"])
    try:
        result = qpipe.compile(real.function(folder), pipeline, emit="qp", **form)
    except REFUSALS as refused:
        return refusal(refused)
    assert worst_error(real, result) < 1e-7
    return right(result, pipeline, ["qasm" if oracle == "amplitude" else "kmx"])
