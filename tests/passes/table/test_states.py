"""`state-prep` and its check, against Qiskit."""

import math
import random
import re
from dataclasses import replace
from functools import reduce

import numpy as np
import pytest
from qiskit import qasm2
from qiskit.quantum_info import Operator, Statevector, random_clifford

import qpipe
from qpipe.ir.chain import chain_of
from qpipe.ir.circuit import Kind
from qpipe.ir.equivalence.solvers.search import Effort
from qpipe.ir.equivalence.states.preparation import check_state
from support.judges import assert_leads, run_qir

CX = "state-prep,cx-basis"


def normal(count, seed=0, is_complex=False):
    parts = np.random.default_rng(seed).normal(size=(2, count))
    vector = parts[0] + 1j * parts[1] if is_complex else parts[0]
    return vector / np.linalg.norm(vector)


def scattered(qubits, terms, seed=0, is_complex=False):
    places = random.Random(seed).sample(range(1 << qubits), terms)
    return dict(zip(places, normal(terms, seed, is_complex), strict=True))


def product(*parts):
    return reduce(np.kron, parts)


def shuffled(vector, seed=0):
    qubits = len(vector).bit_length() - 1
    order = np.random.default_rng(seed).permutation(qubits)
    return vector.reshape([2] * qubits).transpose(order).ravel()


def entries(state):
    return state if isinstance(state, dict) else dict(enumerate(state))


def dense(state, qubits):
    vector = np.zeros(1 << qubits, dtype=complex)
    vector[[*entries(state)]] = [*entries(state).values()]
    return vector / np.linalg.norm(vector)


@pytest.fixture
def csv(file):
    def write(state, column="amplitude"):
        rows = (f"{k},{np.asarray(value).item()!r}\n" for k, value in entries(state).items())
        return file("state.csv", f"value,{column}\n{''.join(rows)}")

    return write


def assert_prepares(result, state):
    qubits = result.module.functions[0].output_bits
    assert_leads(result.to_bytes("qasm2"), [1], dense(state, qubits))
    assert result.verification == (
        "proved" if result.module.functions[0].circuit.is_unitary else "sampled"
    )


def ghz(qubits):
    return {0: 1, (1 << qubits) - 1: 1}


def w_state(qubits):
    return {1 << k: 1 for k in range(qubits)}


def stabiliser(seed):
    return Statevector(random_clifford(3 + seed % 4, seed).to_circuit()).data


def parity_of(x, mask):
    return (x & mask).bit_count() & 1


RING = [(-1) ** parity_of(x, x >> 1 | x << 5) for x in range(64)]
BINOMIAL = [math.comb(31, k) for k in range(32)]

# A state, and the most CNOTs that it may take.
STATES = {
    "one qubit": ([0.6, -0.8j], 0),
    "basis state": ({21: -1}, 0),
    "ghz": (ghz(8), 7),
    "ghz with phases": ({0b0101100: 0.6, 0b1010011: 0.8j}, 6),
    "w": (w_state(9), 15),
    "real product": (product(*(normal(2, k) for k in range(8))), 0),
    "complex product": (product(*(normal(2, k, True) for k in range(8))), 0),
    "product with zeros": (product([0, 1], normal(2), [1, 0], normal(2, 1, True), [1, 1]), 0),
    "pairs, interleaved": (shuffled(product(*(normal(4, k, True) for k in range(4)))), 4),
    "ghz beside w": (shuffled(product(dense(ghz(4), 4), dense(w_state(5), 5))), 10),
    "repeated": (np.tile(normal(8), 16), 3),
    "mirrored": (np.concatenate([normal(128), normal(128)[::-1]]), 127),
    "mirrored with a sign": (np.concatenate([normal(8), -normal(8)[::-1]]), 6),
    "ring graph": (RING, 6),
    "even parity": ([1 - parity_of(x, -1) for x in range(256)], 7),
    "chain": ([math.prod(1 + (x >> k & 3) ** 2 + k for k in range(7)) for x in range(256)], 7),
    "dicke": ([x.bit_count() == 2 for x in range(256)] * np.ones(1), 100),
    "first values": (normal(37), 31),
    "sparse": (scattered(9, 12), 50),
    "sparse and complex": (scattered(9, 10, 1, True), 50),
    "half full": (scattered(7, 50, 2), 120),
    "steep": (np.exp(-((np.arange(256) - 90.0) ** 2) / 50), 247),
    **{f"real {n}": (normal(1 << n, n), most) for n, most in ((2, 1), (3, 3), (5, 15), (7, 94))},
    **{f"complex {n}": (normal(1 << n, n, True), most) for n, most in ((2, 1), (4, 8), (7, 94))},
}


@pytest.mark.parametrize("name", STATES)
def test_few_cnots(name, csv):
    state, most = STATES[name]
    result = qpipe.compile(csv(state), "state-prep=0,cx-basis")
    assert_prepares(result, state)
    assert result.costs.cnot <= most
    assert result.costs.helpers == 0


@pytest.mark.parametrize("name", STATES)
def test_the_default_pipeline(name, csv):
    assert_prepares(qpipe.compile(csv(STATES[name][0])), STATES[name][0])


@pytest.mark.parametrize(
    ("weights", "most"),
    [
        (BINOMIAL, 11),
        ([round(weight / 2**31, 6) for weight in BINOMIAL], 11),
        ([round(weight / 2**31, 3) for weight in BINOMIAL], 11),
        ([math.comb(5, k) for k in range(32)], 3),
        ([math.comb(5, k - 13) if k > 12 else 0 for k in range(32)], 11),
        *(([math.comb(n, k) for k in range(32)], 15) for n in (10, 30)),
        *((normal(32, seed) ** 2, 15) for seed in range(2)),
        ([1] * 32, 0),
    ],
)
def test_distributions_on_five_qubits(weights, most, csv):
    result = qpipe.compile(csv(weights, "weight"), CX)
    assert_prepares(result, np.sqrt(weights))
    assert result.costs.qubits == 5
    assert result.costs.cnot <= most


@pytest.mark.parametrize("pipeline", ["default", CX, "state-prep", "min-t=3", "nisq", "min-depth"])
def test_the_uniform_distribution_is_five_gates(pipeline, csv):
    assert qpipe.compile(csv([1] * 32, "weight"), pipeline).costs.gates == 5


def test_a_product_in_single_precision(tmp_path):
    vector = product(*(normal(2, k, True) for k in range(10)))
    np.save(path := tmp_path / "state.npy", vector.astype(np.complex64))
    assert_prepares(result := qpipe.compile(path, CX), vector)
    assert result.costs.cnot == 0


@pytest.mark.parametrize(
    "state", [ghz(6), RING, STATES["even parity"][0], *map(stabiliser, range(6))]
)
def test_stabiliser_states_stay_clifford(state, csv):
    costs = qpipe.compile(csv(state)).costs
    assert (costs.rotations, costs.t_count) == (0, 0)


@pytest.mark.parametrize("pipeline", ["default", CX, "state-prep=0,cx-basis"])
def test_few_terms_on_many_qubits(pipeline, csv):
    draw = random.Random(3)
    state = {draw.getrandbits(120): weight for weight in range(1, 7)}
    result = qpipe.compile(csv(state, "weight"), pipeline, profile="adaptive")
    seen = [sum(bit << k for k, bit in enumerate(run)) for run in run_qir(result.to_bytes(), 420)]
    assert set(seen) == set(state)
    assert all(abs(seen.count(x) - 20 * weight) < 40 for x, weight in state.items())
    assert result.costs.cnot < 250


def test_wide_ghz_and_w(csv):
    costs = qpipe.compile(csv(ghz(512)), CX).costs
    assert (costs.cnot, costs.depth) == (511, 10)
    result = qpipe.compile(csv(w_state(100)), CX)
    assert (result.costs.cnot, result.verification) == (197, "proved")


FORMED = {
    "complex": normal(8, 1, True),
    "negative": [-1, -2, -3, -4],
    "ghz": {1: 1j, 6: 1j},
    "basis": {2: -1},
    "w": w_state(4),
    "sparse": scattered(4, 3, 1, True),
}


@pytest.mark.parametrize("name", FORMED)
@pytest.mark.parametrize(("controls", "budget"), [(1, 0), (2, 3)])
def test_controls_keep_the_phase_and_otherwise_do_nothing(name, controls, budget, csv):
    path, pipeline = csv(FORMED[name]), f"state-prep={budget},cx-basis"
    forward, backward = (
        qpipe.compile(path, pipeline, controls=controls, adjoint=adjoint) for adjoint in (0, 1)
    )
    size, on = 1 << forward.costs.qubits - forward.costs.helpers, (1 << controls) - 1
    matrix, inverse = (
        Operator(qasm2.loads(result.to_bytes("qasm2").decode())).data[:size, :size]
        for result in (forward, backward)
    )
    matrix, inverse = matrix / matrix[0, 0], inverse / inverse[0, 0]
    idle = [x for x in range(size) if x & on != on]
    assert np.allclose(matrix[:, idle], np.eye(size)[:, idle])
    assert np.allclose(
        matrix[on :: on + 1, on], dense(FORMED[name], size.bit_length() - 1 - controls)
    )
    assert np.allclose(inverse @ matrix, np.eye(size))
    assert forward.costs.helpers <= budget


@pytest.mark.parametrize("seed", range(10))
def test_functions_in_any_form(seed):
    draw = random.Random(seed)
    inputs = draw.randint(2, 6)
    table = draw.getrandbits(1 << inputs) & draw.choice([-1, draw.getrandbits(1 << inputs)]) or 1
    controls, adjoint, budget = draw.choice([0, 0, 1, 2]), draw.random() < 0.3, draw.choice([1, 4])
    pipeline = f"state-prep={budget},{draw.choice(['clifford-t', 'cx-basis', 'lower-qir'])}"
    source = f"tt:0b{table:0{1 << inputs}b}"
    result = qpipe.compile(source, pipeline, controls=controls, adjoint=adjoint)
    on = (1 << controls) - 1
    state = dense(
        {x << controls | on: table >> x & 1 for x in range(1 << inputs)}, inputs + controls
    )
    ends = [dense({on: 1}, inputs + controls), state]
    ends = [end + (np.arange(len(end)) == 0) * bool(controls) for end in ends]
    assert_leads(result.to_bytes("qasm2"), *(ends[::-1] if adjoint else ends))
    assert result.costs.helpers <= budget


@pytest.fixture
def predicate(file):
    def write(bits, expression):
        head = f"import qpipe\n@qpipe.oracle\ndef f(a: qpipe.UInt[{bits}], b: qpipe.UInt[{bits}])"
        return file("predicate.py", f"{head} -> bool:\n    return {expression}\n")

    return write


@pytest.mark.parametrize("pipeline", ["state-prep,clifford-t", CX, "state-prep=0,cx-basis"])
@pytest.mark.parametrize("expression", ["a < b", "(a + b) & 5 == 1", "a != 5 and b > 2"])
def test_each_method_on_a_diagram(expression, pipeline, predicate, monkeypatch):
    monkeypatch.setattr("qpipe.passes.table.state_prep.from_vector", lambda *_: None)
    state = [float(eval(expression, {"a": x & 7, "b": x >> 3})) for x in range(64)]
    result = qpipe.compile(predicate(3, expression), pipeline)
    assert_prepares(result, state)


@pytest.mark.parametrize("options", [{}, {"unitary": True}, {"adjoint": True, "controls": 2}])
def test_a_small_diagram_on_many_variables(options, predicate):
    result = qpipe.compile(predicate(24, "a < b"), "state-prep,clifford-t", **options)
    assert result.verification == "sampled"
    assert result.costs.cnot < 2000


def test_a_wide_comparison_with_a_constant_needs_no_helper(predicate):
    result = qpipe.compile(predicate(24, "a < 12345678"), "state-prep=0,cx-basis")
    assert (result.costs.qubits, result.verification) == (48, "sampled")


@pytest.mark.parametrize("options", [{}, {"controls": 2, "adjoint": True}])
def test_a_tight_budget_on_a_large_state_can_be_checked(options):
    source = "expr:" + " | ".join(f"x{k}" for k in range(17))
    result = qpipe.compile(source, "state-prep=2,clifford-t", **options)
    assert (result.costs.helpers <= 2, result.verification) == (True, "sampled")


def test_rounding_noise_is_no_structure(csv):
    assert qpipe.compile(csv(dense(ghz(8), 8) + 1e-15 * normal(256, 0, True)), CX).costs.cnot == 7


def test_wide_parities_are_clifford(predicate):
    costs = qpipe.compile(predicate(30, "a ^ b == 77"), "state-prep,clifford-t").costs
    assert (costs.cnot, costs.rotations, costs.t_count, costs.helpers) == (30, 0, 0, 0)
    odd = "expr:" + " ^ ".join(f"x{k}" for k in range(50))
    costs = qpipe.compile(odd, "state-prep,clifford-t").costs
    assert (costs.cnot, costs.rotations, costs.t_count, costs.helpers) == (49, 0, 0, 0)


def test_a_budget_that_is_too_small_names_one_that_works(predicate):
    path = predicate(24, "a < b")
    with pytest.raises(qpipe.CompileError, match="within 2 helpers") as caught:
        qpipe.compile(path, "state-prep=2")
    fewest = caught.value.fewest
    assert qpipe.compile(path, f"state-prep={fewest}").costs.helpers == fewest


def test_cubes_leave_out_their_dont_cares(file):
    path = file("f.pla", ".i 3\n.o 1\n1-0 1\n011 1\n111 -\n.e\n")
    assert_prepares(qpipe.compile(path, "state-prep"), {1: 1, 3: 1, 6: 1})


@pytest.mark.parametrize(
    ("numbers", "pipeline", "said", "state"),
    [
        ("[0.6, 0, 0, -0.8]", "state-prep", "read as amplitudes", [0.6, 0, 0, -0.8]),
        ("[0.7071, 0.5, 0.5]", "state-prep", "read as amplitudes", [0.7071, 0.5, 0.5]),
        ("[1, 4, 9]", "state-prep", "read as weights", [1, 2, 3]),
        ("[0.9999, 0.0001]", "state-prep", "read as weights", [0.9999**0.5, 0.01]),
        ("[1e300, 4e300]", "state-prep", "read as weights", [1, 2]),
        ("[1, -4, 9]", "state-prep{reading=amplitudes}", "read as amplitudes", [1, -4, 9]),
        ("[0.6, 0.8]", "state-prep{reading=weights}", "read as weights", [6**0.5, 8**0.5]),
        ("[3, 0, 5]", "state-prep{reading=support}", "even superposition", [1, 0, 1]),
    ],
)
def test_numbers_that_do_not_say_what_they_are(numbers, pipeline, said, state, file):
    result = qpipe.compile(file("numbers.json", numbers), pipeline)
    assert_prepares(result, state)
    assert said in repr(result)


@pytest.mark.parametrize(
    ("text", "flags", "complaint"),
    [
        ("[1, 2, -3]", [], "the weight -3 of entry 2 is negative"),
        ("[0, 0, 0]", [], "all numbers of @f are zero"),
        (".i 2\n.o 1\n.e\n", [], "@f is never true"),
        (".i 2\n.o 2\n11 11\n", [], "@f has 2 inputs and 2 outputs"),
        (".i 2\n.o 1\n11 1\n", ["--oracle", "phase"], "a state has no phase oracle"),
        (".i 2\n.o 1\n11 1\n", ["-p", "state-prep{reading=weights}"], "has no weights"),
    ],
)
def test_what_is_no_state(text, flags, complaint, cli, file):
    path = file("f.json" if text[0] == "[" else "f.pla", text)
    outcome = cli("-p", "state-prep", path, *flags)
    assert (outcome.status, outcome.out) == (1, "")
    assert complaint in outcome.err


def _faults(function):
    circuit = function.circuit
    for kinds in ([Kind.X], [Kind.Z], [Kind.RY, Kind.U3]):
        for position in (
            np.flatnonzero(circuit.of_kind(*kinds))[[0, -1]]
            if circuit.of_kind(*kinds).any()
            else ()
        ):
            yield circuit.only(np.arange(len(circuit)) != position)
    yield replace(circuit, angles=circuit.angles * 1.001)


def _check(function, circuit):
    specification = chain_of(function).specification
    return check_state(specification, function.with_body(circuit), Effort())


@pytest.mark.parametrize("options", [{}, {"adjoint": True}, {"controls": 1}])
def test_the_check_finds_faults(options, csv):
    result = qpipe.compile(csv(normal(16, 1, True)), CX, emit="qp", **options)
    function = result.module.functions[0]
    assert {_check(function, circuit).status for circuit in _faults(function)} == {"different"}


@pytest.mark.parametrize("pipeline", [CX, "state-prep,clifford-t"])
def test_the_sampled_check_finds_faults(pipeline, predicate):
    result = qpipe.compile(predicate(12, "a < b"), pipeline, emit="qp")
    function = result.module.functions[0]
    circuit, statuses = function.circuit, []
    for kind in (Kind.X, Kind.Z, Kind.T):
        for position in np.flatnonzero(circuit.of_kind(kind))[-40::13]:
            statuses.append(
                _check(function, circuit.only(np.arange(len(circuit)) != position)).status
            )
    assert "different" in statuses
    assert _check(function, replace(circuit, angles=circuit.angles * 1.01)).status == "different"


HEAD = "func @s() -> (%v: bits<2>) [dialect=ct, oracle=clean, {}] {{\n"
BELL = "ct.h %v[0]\nct.x %v[1] ctrl %v[0]\n"


@pytest.mark.parametrize(
    ("settings", "gates", "verdict"),
    [
        ("helpers=0", BELL, "proved"),
        ("helpers=0", BELL + "ct.z %v[0]\n", "different: the amplitude of |"),
        ("helpers=1", BELL + "ct.x h0 ctrl %v[0]\n", "different: helper 0 does not end at 0"),
        ("helpers=1", BELL + "ct.x h0 ctrl %v[0]\nct.reset h0\n", "different"),
        ("controls=1", BELL, "different: it acts when its controls are 0"),
        ("adjoint=true", BELL, "different"),
    ],
)
def test_checking_gates_from_a_file(settings, gates, verdict, cli, csv, file):
    circuit = file("s.qp", HEAD.format(settings) + gates + "}\n")
    assert cli("check", csv(ghz(2), "weight"), circuit).out.startswith(verdict)


def test_a_phase_on_the_control_is_a_fault(cli, csv, tmp_path):
    saved = tmp_path / "s.qp"
    cli(csv([1, 2j, 3]), "--controls", 1, "-o", saved)
    assert cli("check", saved, csv([1, 2j, 3])).status == 0
    assert cli("check", saved, csv([1j, -2, 3j])).status == 1


@pytest.mark.parametrize("wide", [False, True])
def test_compiling_on_from_a_saved_state(wide, cli, csv, predicate, tmp_path):
    source = predicate(12, "a < b") if wide else csv(scattered(6, 9, 1, True))
    first, second = tmp_path / "first.qp", tmp_path / "second.qp"
    assert cli("-p", "state-prep", source, "-o", first).status == 0
    outcome = cli("-p", "cx-basis", first, "-o", second)
    assert outcome.err.splitlines()[0].endswith("sampled" if wide else "proved")
    assert cli("check", source, second).status == cli("check", first, second).status == 0
    other = predicate(12, "a <= b + 50") if wide else csv(scattered(6, 9, 2, True))
    assert cli("check", other, second).status == 1


def test_two_descriptions_of_a_state(cli, csv, file):
    assert cli("check", csv([0, 1, 1, 1], "weight"), "expr:a | b").status == 0
    assert cli("check", csv([1, 4], "weight"), file("v.json", '{"amplitudes": [1, 2]}')).status == 0
    assert cli("check", csv([1, 4], "weight"), file("v.json", '{"amplitudes": [1, 4]}')).status == 1
    assert "the state has" in cli("check", csv([1, 4], "weight"), "expr:a | b").out


def test_the_same_bytes_every_time(csv):
    path = csv(normal(16))
    assert qpipe.compile(path, CX).to_bytes() == qpipe.compile(path, CX, jobs=2).to_bytes()


@pytest.mark.parametrize("qubits", [1, 16])
def test_a_controlled_state_must_leave_any_register_alone(qubits, file):
    state = file("s.csv", f"value,weight\n{(1 << qubits) - 1},1\n")
    right = qpipe.compile(state, "state-prep", controls=1, emit="qasm").to_bytes().decode()
    control, register = re.findall(r"qubit\[\d+\] (\w+);", right)
    wrong = f"{right}z {register}[0];\nz {control}[0];\n"  # which cancel on the state itself
    found = [qpipe.check(state, file("s.qasm", text), controls=1) for text in (right, wrong)]
    assert [verdict.status for verdict in found] == ["proved", "different"]
    assert found[1].detail == "it acts when its controls are 0"
    operands = ", ".join(f"{register}[{k}]" for k in range(qubits))
    rare = f"{right}negctrl @ {'ctrl @ ' * (qubits - 1)}z {control}[0], {operands};\n"
    assert qpipe.check(state, file("s.qasm", rare), controls=1).status != "proved"
