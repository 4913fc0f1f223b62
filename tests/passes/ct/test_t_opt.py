"""t-opt, and t-depth on circuits that are already gates."""

import random
from collections import defaultdict

import numpy as np
import pytest
from qiskit import qasm2
from qiskit.circuit.library import CCZGate
from qiskit.quantum_info import Statevector, random_statevector

import qpipe
from qpipe.ir.support.native import kernels
from support.judges import assert_leads, assert_oracle, load_qasm
from support.outside import EXAMPLES, reference

LIBRARY = [
    *qasm2.LEGACY_CUSTOM_INSTRUCTIONS,
    qasm2.CustomInstruction("ccz", 0, 3, CCZGate, builtin=True),
]
GADGETS = "t-opt{gadgets=true}"
UNITARY = ["h _", "t _", "t _", "tdg _", "s _", "x _", "cx _,_", "cx _,_", "cz _,_", "ccx _,_,_"]
TURNS = ["rz(0.3) _", "rx(-0.3) _", "ry(0.3) _", "ry(pi/2-0.3) _", "rx(pi/2+0.3) _", "y _", "sx _"]
DYNAMIC = ["measure _ -> c[0]", "reset _", "if(c==1) x _", "if(c==1) cz _,_", "if(c==1) cx _,_"]


def program(qubits, gates):
    return f'OPENQASM 2.0;\ninclude "qelib1.inc";\nqreg q[{qubits}];\ncreg c[1];\n{gates}\n'


def random_program(seed, qubits, length, shapes):
    draw, lines = random.Random(seed), []
    for shape in draw.choices(shapes, k=length):
        operands = draw.sample(range(qubits), shape.count("_"))
        lines.append(shape.replace("_", "q[{}]").format(*operands) + ";")
    return program(qubits, "\n".join(lines))


def branches(circuit, state):
    """Every run of a circuit: its bits, and its vector scaled by its amplitude."""
    runs = [({}, state)]
    for step in circuit.data:
        where = [circuit.find_bit(qubit).index for qubit in step.qubits]
        if step.name in ("measure", "reset"):
            before, runs = runs, []
            for (bits, vector), outcome in ((run, k) for run in before for k in (0, 1)):
                operator = np.zeros((2, 2))
                operator[outcome * (step.name == "measure"), outcome] = 1
                written = {circuit.find_bit(bit).index: outcome for bit in step.clbits}
                if np.linalg.norm((after := vector.evolve(operator, where)).data) > 1e-9:
                    runs.append((bits | written, after))
        elif step.name == "if_else":
            bit, body = circuit.find_bit(step.clbits[0]).index, step.operation.blocks[0]
            runs = [
                (b, v.evolve(body.data[0].operation, where) if b.get(bit) else v) for b, v in runs
            ]
        else:
            runs = [(bits, vector.evolve(step.operation, where)) for bits, vector in runs]
    return runs


def channel(circuit, start):
    """The density matrix for each value of the first bit. Helpers have to end in |0>."""
    found = defaultdict(int)
    padded = np.pad(start, (0, (1 << circuit.num_qubits) - len(start)))
    for bits, vector in branches(circuit, Statevector(padded)):
        assert np.allclose(vector.data[len(start) :], 0)
        own = vector.data[: len(start)]
        found[bits.get(0, 0)] += np.outer(own, own.conj())
    return np.array([found[value] + np.zeros((len(start),) * 2) for value in (0, 1)])


@pytest.fixture
def optimised(file):
    """Compiles OpenQASM, and has Qiskit compare the two circuits."""

    def run(text, pipeline="t-opt", **options):
        result = qpipe.compile(file("in.qasm", text), pipeline, emit="qasm2", **options)
        given = qasm2.loads(text, custom_instructions=LIBRARY)
        start = random_statevector(1 << given.num_qubits, seed=1).data
        assert np.allclose(channel(load_qasm(result.to_bytes()), start), channel(given, start))
        return result.costs

    return run


@pytest.mark.parametrize(
    ("gates", "t_count", "rotations"),
    [
        ("t q[0]; cx q[0],q[1]; t q[0];", 0, 0),
        ("t q[0]; h q[0]; t q[0]; h q[0]; t q[0];", 3, 0),
        ("t q[0]; h q[0]; cx q[1],q[0]; h q[0]; tdg q[0];", 0, 0),
        # The inner pair becomes S, and only then do the outer two have one axis.
        ("t q[0]; h q[0]; t q[0]; t q[0]; h q[0]; s q[0]; h q[0]; t q[0];", 0, 0),
        ("rx(0.2) q[0]; cx q[1],q[0]; h q[0]; rz(0.5) q[0];", 0, 1),
        ("ry(0.2) q[0]; x q[0]; ry(0.2) q[0];", 0, 0),
        ("t q[0]; measure q[1] -> c[0]; if(c==1) cz q[0],q[1]; t q[0];", 0, 0),
        ("t q[0]; measure q[1] -> c[0]; if(c==1) x q[0]; t q[0];", 2, 0),
        ("reset q[1]; t q[0]; cx q[0],q[1]; t q[1];", 0, 0),
    ],
)
def test_rotations_merge_where_they_commute(gates, t_count, rotations, optimised):
    costs = optimised(program(2, gates))
    assert (costs.t_count, costs.rotations, costs.qubits) == (t_count, rotations, 2)


@pytest.mark.parametrize("shapes", [UNITARY, UNITARY + TURNS, 2 * UNITARY + TURNS + DYNAMIC])
@pytest.mark.parametrize("seed", range(6))
def test_random_circuits_keep_their_meaning(seed, shapes, optimised):
    assert optimised(random_program(seed, 3, 40, shapes)).qubits == 3


@pytest.mark.parametrize("seed", range(3))
def test_more_effort_never_costs_t_gates(seed, optimised):
    text = random_program(seed, 5, 30, [*UNITARY, *["ccz _,_,_"] * 6, *DYNAMIC[: seed % 2 * 3]])
    pipelines = "t-opt", "t-opt=medium", "t-opt=high", "t-opt,t-opt{gadgets=true,helpers=2}"
    low, medium, high, gadgets = (optimised(text, pipeline) for pipeline in pipelines)
    assert high.t_count <= medium.t_count < low.t_count
    assert high.qubits == 5
    assert gadgets.t_count < low.t_count
    assert gadgets.helpers <= 2


CHAIN = program(5, "ccx q[0],q[1],q[4]; ccx q[2],q[4],q[3]; ccx q[0],q[1],q[4];")


def test_gadgets_need_a_budget_and_measurements(optimised):
    assert optimised(CHAIN, GADGETS).t_count == 12
    assert optimised(CHAIN, "t-opt,t-opt{gadgets=true}").t_count == 13  # sees no Toffolis
    no_room = optimised(CHAIN, "t-opt{gadgets=true,helpers=0}")
    for costs in optimised(CHAIN, GADGETS, unitary=True), no_room:
        assert (costs.t_count, costs.qubits) == (15, 5)


@pytest.mark.parametrize(("pipeline", "t_count", "measures"), [("t-opt", 12, 0), (GADGETS, 8, 1)])
def test_toffolis_on_clean_qubits_become_ands(pipeline, t_count, measures, file):
    gates = "H w\nZ a b w\nH w\nH y\nZ c w y\nH y\nH w\nZ a b w\nH w"
    path = file("and.qc", f".v a b c y w\n.i a b c\nBEGIN\n{gates}\nEND\n")
    result = qpipe.compile(path, pipeline, emit="qasm")
    start, end = random_statevector(8, seed=2).data, np.zeros(16, dtype=complex)
    end[[*range(7), 15]] = start
    assert_leads(result.to_bytes(), start, end)
    assert result.costs.t_count == t_count
    assert result.to_bytes().count(b"measure") == measures


def test_a_wide_gate_gets_a_helper_only_if_it_must(optimised):
    gate = "c3x q[0],q[1],q[2],q[3];"
    assert optimised(program(5, gate)).helpers == 0
    assert optimised(program(4, gate)).helpers == 1


@pytest.mark.parametrize("pipeline", ["t-opt", "t-opt=medium", GADGETS])
@pytest.mark.parametrize("unitary", [False, True])
def test_oracles_cost_no_more_than_by_clifford_t(pipeline, unitary, file):
    path = file("f.pla", ".i 4\n.o 2\n111- 10\n1-11 01\n0001 11\n")
    result = qpipe.compile(path, f"pebble=3,{pipeline}", emit="qasm2", unitary=unitary)
    table = [(x & 7 == 7) + 2 * (x & 13 == 13) + 3 * (x == 8) for x in range(16)]
    assert_oracle(result.to_bytes(), table, 2)
    plain = qpipe.compile(path, "pebble=3,clifford-t", unitary=unitary, check="off")
    assert result.costs.t_count <= plain.costs.t_count


def test_helpers_that_are_there_cannot_be_taken_away():
    with pytest.raises(qpipe.CompileError, match="within 0 helpers"):
        qpipe.compile(EXAMPLES / "cards/ten_of_diamonds.pla", "pebble,t-opt{helpers=0}")


def test_thousands_of_qubits(file):
    qubits = range(3000)
    ladder = [f"h q[{k}]; cz q[{k}],q[{k + 1}]; h q[{k + 1}];" for k in qubits]
    back = [f"h q[{k + 1}]; cz q[{k}],q[{k + 1}]; h q[{k}];" for k in reversed(qubits)]
    text = program(3001, "\n".join(["t q[0];", *ladder, "s q[3000]; z q[3000];", *back, "t q[0];"]))
    assert qpipe.compile(file("wide.qasm", text), "t-opt", check="off").costs.t_count == 0


@pytest.mark.parametrize(("helpers", "depth"), [(0, 3), (1, 2), (9, 1)])
def test_t_depth_of_a_toffoli(helpers, depth, optimised):
    costs = optimised(program(3, "ccx q[0],q[1],q[2];"), f"t-depth={helpers}")
    assert (costs.t_depth, costs.t_count, costs.helpers) == (depth, 7, min(helpers, 4))


@pytest.mark.parametrize("seed", range(4))
def test_t_depth_never_deepens(seed, optimised):
    text = random_program(seed, 4, 50, 3 * UNITARY + (TURNS[:2] + DYNAMIC) * (seed % 2))
    before, after = optimised(text), optimised(text, "t-opt,t-depth=2")
    assert after.t_depth < before.t_depth
    assert after.t_count <= before.t_count


@pytest.mark.parametrize(
    ("name", "merged", "gadgets"), [("mod5_4", 8, 7), ("vbe_adder_3", 24, 19), ("tof_5", 31, 25)]
)
def test_published_counts(name, merged, gadgets):
    path = reference(f"data/tcount/{name}.qasm")
    assert qpipe.compile(path, "t-opt").costs.t_count <= merged
    assert qpipe.compile(path, "t-opt{gadgets=true,effort=high}").costs.t_count <= gadgets


def test_kernels_check_their_arrays():
    toffoli = 3, 0, np.array([[0, 2, 2, -1, -1]], dtype=np.int32), np.array([0, 2], dtype=np.int32)
    with pytest.raises(ValueError, match="too many controls"):
        kernels.fold_rotations(toffoli, np.zeros(0), [], 1)
    with pytest.raises(ValueError, match="no such variable"):
        kernels.shorten_polynomial([(0, 8)], 3, 1, 0, 1, 1)


def test_a_measurement_does_not_wait_for_the_old_value_of_its_bit(optimised):
    each = "t q[{0}]; h q[{0}]; measure q[{0}] -> c[0]; h q[{0}]; t q[{0}];"
    late = "h q[0]; t q[0]; h q[0];"
    costs = optimised(program(2, late + each.format(0).removesuffix("t q[0];") + each.format(1)))
    assert (costs.t_depth, costs.depth) == (2, 7)
