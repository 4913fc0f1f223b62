"""The oracles `add`, `angle` and `amplitude`, by kickmix, Qiskit and qirrunner."""

import cmath
import itertools
import math
import random
from dataclasses import replace

import numpy as np
import pytest
from qiskit.quantum_info import Operator

import qpipe
from qpipe import Array, Fixed, Int, Mod, UInt
from qpipe.passes.word.acting import uses
from qpipe.pipelines.composing import acting
from support.hosts import host
from support.judges import run_qir
from support.kickmix import run
from support.outside import EXAMPLES
from support.reals import Real, Type, assert_within
from support.simulator import Program, distance

FORMS = [{}, {"controls": 1}, {"adjoint": True}, {"controls": 2, "adjoint": True}]


def product(a: UInt[4], b: UInt[4]) -> UInt[8]:
    return a * b


def pair(a: Int[4], b: UInt[4]) -> tuple[Int[6], UInt[3]]:
    return a - b, b & 5


def residue(a: Mod[13], b: UInt[4]) -> Mod[13]:
    return a * b % 13


def assert_adds(result, function, cases):
    """`function` gives a list of results for a packed input."""
    (compiled,), draw = result.module.functions, random.Random(0)
    form, rows = compiled.form, []
    for x, controls in itertools.product(cases, range(1 << form.controls)):
        start = end = controls | x << form.controls
        at, sign = (
            form.controls + compiled.input_bits,
            (controls + 1 >> form.controls) * (-1) ** form.adjoint,
        )
        for port, value in zip(compiled.outputs, function(x), strict=True):
            held = draw.getrandbits(port.width)
            start, end = start | held << at, end | (held + sign * value) % 2**port.width << at
            at += port.width
        rows.append((start, (end, 0)))
    assert run(result.to_bytes("kmx"), [start for start, _ in rows]) == [end for _, end in rows]
    assert result.report["functions"][0]["verification"] == "proved"


@pytest.mark.parametrize("form", FORMS, ids=str)
@pytest.mark.parametrize("pipeline", ["min-ccz", "min-ccz=14", "xag-opt,pebble"])
def test_a_product_is_added(pipeline, form):
    result = qpipe.compile(product, pipeline, oracle="add", **form)
    assert_adds(result, lambda x: [(x & 15) * (x >> 4)], range(256))
    assert "=" not in pipeline or result.costs.helpers <= 14


def test_each_result_is_added_to_a_register_of_its_own():
    result = qpipe.compile(pair, "min-volume", oracle="add")
    assert_adds(result, lambda x: [(x & 7) - (x & 8) - (x >> 4), x >> 4 & 5], range(256))


def test_a_function_with_a_promise_is_added():
    result = qpipe.compile(residue, "min-ccz", oracle="add")
    assert_adds(
        result, lambda x: [(x & 15) * (x >> 4) % 13], [x for x in range(256) if x & 15 < 13]
    )


@pytest.mark.parametrize("form", FORMS, ids=str)
@pytest.mark.parametrize("pipeline", ["min-ccz", "qrom,lower-ccz", "xag-opt"])
def test_a_table_is_added(pipeline, form, file):
    words = [(7 * k * k + 3) % 64 for k in range(32)]
    table = file("t.csv", "".join(f"{k},{word}\n" for k, word in enumerate(words)))
    assert_adds(
        qpipe.compile(table, pipeline, oracle="add", **form), lambda x: [words[x]], range(32)
    )


@pytest.mark.parametrize("pipeline", ["min-ccz", "esop"])
def test_a_result_with_dont_cares_is_unmade_as_it_was_made(pipeline, file):
    table = file("t.pla", ".i 3\n.o 2\n.type fr\n000 10\n011 01\n101 11\n110 00\n.e\n")
    result = qpipe.compile(table, pipeline, oracle="add")
    assert_adds(result, lambda x: [{0: 1, 6: 2, 5: 3, 3: 0}[x]], [0, 6, 5, 3])
    assert all(end >> 5 == 0 == phase for end, phase in run(result.to_bytes("kmx"), range(32)))


def cut(spins: Array[bool, 4]) -> float:
    return 0.3 * sum(spins[k] != spins[k - 1] for k in range(4)) + 0.1


def energy(p: Int[4]) -> float:
    return p * p / 7


def exact_cube(x: Fixed[4, 2]) -> Fixed[12, 6]:
    return x * x * x


def root(x: UInt[4]) -> float:
    return math.sqrt(x / 15)


def number(kind, code):
    if kind is cut:
        return [bool(code >> k & 1) for k in range(4)]
    return (
        code
        if kind is root
        else (code & 7) - (code & 8)
        if kind is energy
        else ((code & 7) - (code & 8)) / 4
    )


def assert_turns(result, angles, tolerance=1e-9):
    """By the whole matrix, with its global phase, where that is small. Else on a superposition."""
    (compiled,), draw = result.module.functions, random.Random(3)
    form, start, end = compiled.form, {}, {}
    flag = 1 << form.controls + compiled.input_bits
    for (x, angle), controls in itertools.product(angles.items(), range(1 << form.controls)):
        key, weight = controls | x << form.controls, cmath.exp(1j * draw.uniform(0, 7))
        angle *= (controls + 1 >> form.controls) * (-1) ** form.adjoint
        start[key] = weight
        if form.oracle == "angle":
            end[key] = weight * cmath.exp(1j * angle)
        else:
            end |= {key: weight * math.cos(angle), key | flag: weight * math.sin(angle)}
    found = Program(result.to_bytes("qasm").decode()).run(start, draw)
    assert distance(found, end) <= tolerance * math.sqrt(len(start))
    if result.costs.qubits <= 8 and compiled.circuit.is_unitary:
        vector = np.zeros(1 << result.costs.qubits, complex)
        vector[list(start)] = list(start.values())
        moved = dict(enumerate(Operator(result.to_qiskit()).data @ vector))
        assert distance(moved, end, has_free_phase=False) <= tolerance * math.sqrt(len(start))


@pytest.mark.parametrize("form", FORMS, ids=str)
@pytest.mark.parametrize("pipeline", ["min-ccz", "min-ccz=0", "default", "nisq"])
@pytest.mark.parametrize("function", [cut, energy, exact_cube, root])
def test_an_exact_angle(function, pipeline, form):
    result = qpipe.compile(function, pipeline, oracle="angle", **form)
    assert_turns(result, {x: float(function(number(function, x))) for x in range(16)})
    assert result.report["functions"][0]["verification"] == "proved"


@pytest.mark.parametrize("form", FORMS, ids=str)
@pytest.mark.parametrize("pipeline", ["min-ccz", "min-ccz=0", "default"])
def test_an_exact_amplitude(pipeline, form):
    result = qpipe.compile(root, pipeline, oracle="amplitude", **form)
    assert_turns(result, {x: math.asin(root(x)) for x in range(16)})


def test_an_amplitude_of_few_bits_from_many_inputs():
    def share(bits: Array[bool, 12]) -> Fixed[4, 2]:
        return Fixed[8, 2](0.25) * (sum(bits) % 5)

    result = qpipe.compile(share, "min-ccz", oracle="amplitude")
    assert_turns(result, {x: math.asin(x.bit_count() % 5 / 4) for x in range(0, 4096, 7)})
    assert result.costs.rotations <= 16


def test_a_polynomial_phase_takes_the_cheaper_of_rotations_and_a_register():
    def dense(spins: Array[bool, 14]) -> float:
        return 0.37 * sum(a != b for a, b in itertools.combinations(spins, 2))

    ring = qpipe.compile(
        EXAMPLES / "reals/functions.py", "nisq", function="ring_cut", oracle="angle"
    )
    assert (ring.costs.cnot, ring.costs.rotations, ring.costs.helpers) == (24, 12, 0)
    result = qpipe.compile(dense, "min-ccz", oracle="angle")
    assert result.costs.rotations <= 7
    assert_turns(
        result, {x: 0.37 * x.bit_count() * (14 - x.bit_count()) for x in range(0, 1 << 14, 37)}
    )
    assert qpipe.compile(dense, "pebble=0,lower-ccz", oracle="angle").costs.rotations == 91


@pytest.mark.parametrize("oracle", ["angle", "amplitude"])
@pytest.mark.parametrize(
    ("pipeline", "tolerance"), [("default", 1e-9), ("approx{total=1e-2},min-volume", 1e-2)]
)
def test_a_table_of_reals(oracle, pipeline, tolerance, file):
    values = [round(math.sin(k * k), 4) for k in range(24)]
    table = file("t.csv", "address,value\n" + "".join(f"{k},{v}\n" for k, v in enumerate(values)))
    angles = dict(enumerate(values if oracle == "angle" else map(math.asin, values)))
    assert_turns(qpipe.compile(table, pipeline, oracle=oracle), angles | {30: 0}, tolerance)


@pytest.mark.parametrize("form", FORMS, ids=str)
@pytest.mark.parametrize("oracle", ["angle", "amplitude"])
@pytest.mark.parametrize("inputs", [1, 2])
def test_a_gradient_takes_the_place_of_all_rotations(inputs, oracle, form, tmp_path):
    real = Real([Type(4, 2)] * inputs, "math.sin(x) / 2" + " + math.cos(3 * y) / 3" * (inputs - 1))
    result = assert_within(real, tmp_path, 0.08, "min-ccz=45", oracle=oracle, gradient=7, **form)
    assert result.costs.rotations == 0
    assert result.report["functions"][0]["ports"][-1]["name"] == "gradient"


@pytest.mark.parametrize(
    ("source", "options", "message"),
    [
        (root, {"oracle": "add"}, "floats do not add"),
        (energy, {"oracle": "amplitude"}, "for p=3, the amplitude is 1.28571, beyond 1"),
        (energy, {"oracle": "angle", "gradient": 9}, "approx{total="),
        (
            product,
            {"oracle": "add", "gradient": 9},
            "only an angle or an amplitude takes a gradient",
        ),
        (pair, {"oracle": "angle"}, "it has 2 results"),
        ("expr:a & b", {"oracle": "angle"}, "does not say what number"),
        (EXAMPLES / "distributions/uniform.csv", {"oracle": "add"}, "a state has no add oracle"),
    ],
)
def test_a_refusal(source, options, message):
    with pytest.raises(qpipe.CompileError, match=message):
        qpipe.compile(source, **options)


def test_a_wide_function_needs_an_error_and_a_wide_amplitude_stays_within_one():
    def wide(x: UInt[20]) -> float:
        return math.sqrt(x)

    def large(x: UInt[20]) -> Fixed[4, 2]:
        return 1.25 if x == 123456 else 0.5

    with pytest.raises(qpipe.CompileError, match=r"(?s)a rotation for each.*approx\{total="):
        qpipe.compile(wide, oracle="angle")
    with pytest.raises(qpipe.CompileError, match=r"for x=123456, the amplitude is 1\.25"):
        qpipe.compile(large, oracle="amplitude")


def test_the_summary_says_that_rotations_are_unpaid(cli):
    words = EXAMPLES / "reals/functions.py", "-f", "ring_cut", "--oracle", "angle", "-p"
    assert "still to be paid for" in cli(*words, "default").err
    assert "still to be paid for" not in cli(*words, "default,rotations=1e-2").err


@pytest.mark.parametrize(
    ("function", "oracle"), [(product, "add"), (energy, "angle"), (root, "amplitude")]
)
def test_gates_are_saved_and_checked_against_their_source(function, oracle, file):
    result = qpipe.compile(function, "min-ccz", oracle=oracle)
    saved, gates = file("f.qp", result.to_bytes("qp")), file("f.qasm", result.to_bytes("qasm"))
    assert qpipe.compile(saved, "clifford-t").costs.qubits >= result.costs.qubits
    assert qpipe.check(function, saved).status in ("proved", "sampled")
    assert qpipe.check(function, gates, oracle=oracle).status in ("proved", "sampled")
    assert qpipe.check(function, gates, oracle=oracle, adjoint=True).status == "different"
    words = file("words.qp", qpipe.compile(function, "", emit="qp").to_bytes())
    assert qpipe.compile(words, "min-ccz", oracle=oracle).costs == result.costs


def test_an_approximation_is_saved_with_its_bound(file, tmp_path):
    real = Real([Type(10, 8)], "math.sin(x)")
    result = assert_within(real, tmp_path, 1e-2, oracle="angle")
    again = qpipe.compile(file("f.qp", result.to_bytes("qp")), "")
    assert again.report["functions"][0]["total_error"]["bound"] == 1e-2
    words = qpipe.compile(real.function(tmp_path), "approx{total=1e-2}", oracle="angle", emit="qp")
    later = qpipe.compile(file("words.qp", words.to_bytes()), "min-ccz")
    assert_turns(later, {x: math.sin(Type(10, 8).value(x)) for x in range(0, 1024, 3)}, 1e-2)


def test_a_wrong_angle_fails_the_check(monkeypatch):
    def spoiled(function, spectrum, room, turning=acting.turning):
        circuit = turning(function, spectrum, room)
        return replace(
            circuit, angles=circuit.angles + 1e-5 * (np.arange(len(circuit.angles)) == 1)
        )

    for module in acting, uses:
        monkeypatch.setattr(module, "turning", spoiled)
    for function, pipeline in (energy, "min-ccz=0"), (root, "approx{total=1e-2},min-volume"):
        with pytest.raises(qpipe.InternalError, match="is wrong"):
            qpipe.compile(function, pipeline, oracle="angle")


def qubits(count):
    return ", ".join(f"ptr inttoptr (i64 {k} to ptr)" for k in range(count))


def quarter(x: UInt[2]) -> float:
    return math.pi * (x == 2)


def certain(x: UInt[2]) -> float:
    return math.sqrt(x / 2) if x < 3 else 0.0


def double(x: UInt[2]) -> UInt[3]:
    return 2 * x + 1


@pytest.mark.parametrize(
    ("function", "oracle", "before", "after", "bits"),
    [
        (double, "add", ["x 1", "x 2"], [], [0, 1, 0, 1, 1]),
        (certain, "amplitude", ["x 1"], [], [0, 1, 1]),
        (quarter, "angle", ["h 1"], ["h 1"], [0, 1]),
    ],
)
def test_in_a_host(function, oracle, before, after, bits, file):
    def gates(texts):
        return [
            f"call void @__quantum__qis__{t[0]}__body(ptr inttoptr (i64 {t[2]} to ptr))"
            for t in texts
        ]

    count = len(bits)
    places = [f"ptr inttoptr (i64 {k} to ptr)" for k in range(count)]
    lines = [*gates(before), f"call void @oracle({qubits(count)})", *gates(after)]
    lines += (f"call void @__quantum__qis__mz__body({p}, {p})" for p in places)
    lines += (f"call void @__quantum__rt__result_record_output({p}, ptr null)" for p in places)
    text = host(
        "\n".join(lines),
        f"declare void @oracle({', '.join(['ptr'] * count)})",
        qubits=count,
        results=count,
    )
    result = qpipe.compile(file("host.ll", text), bind={"oracle": function}, oracle=oracle)
    assert run_qir(result.to_bytes(), shots=4) == [bits] * 4


@pytest.mark.parametrize("pipeline", ["default", "approx{total=5e-2},min-ccz=30"])
@pytest.mark.parametrize(
    ("function", "oracle"), [(exact_cube, "add"), (root, "angle"), (root, "amplitude")]
)
def test_in_toolkits(function, oracle, pipeline):
    from qualtran.resource_counting import QubitCount, get_cost_value

    result = qpipe.compile(function, pipeline, oracle=oracle)
    ports = result.module.functions[0].port_qubits
    assert (
        len(result.to_cirq().all_qubits())
        <= result.to_pytket().n_qubits
        == result.to_qiskit().num_qubits
    )
    for bloq in result.to_qualtran(), result.to_qualtran(call_graph=True):
        assert bloq.signature.n_qubits() == ports <= get_cost_value(bloq, QubitCount())
    assert bloq.adjoint().signature.n_qubits() == ports
    assert b"is Adj + Ctl" in result.to_bytes("qs")
