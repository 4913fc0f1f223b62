"""Results as Qiskit circuits, judged by Qiskit's own simulators. Global phases count."""


import numpy as np
import pytest
from qiskit.quantum_info import Operator

import qpipe
from qpipe import UInt

PIPELINES = [
    "default",
    "pebble",
    "esop",
    "spectrum",
    "nisq",
    "min-qubits",
    "min-depth",
    "default,t-opt,cnot-opt",
    "pebble,cx-basis,cnot-opt",
]
FUNCTIONS = {
    "f(a, b, c) = a & b | c": lambda x: x & 3 == 3 or x > 3,
    "f(a, b, c) = ~(a & b & ~c)": lambda x: x != 3,
    "f(a, b, c) = ~a": lambda x: x & 1 == 0,
    "f(a, b, c) = 1": lambda x: True,
}


def on_clean_helpers(circuit):
    size = 2 ** (circuit.num_qubits - circuit.num_ancillas)
    return Operator(circuit).data[:size, :size]


def signs(function, size=8):
    return np.diag([(-1) ** function(x) for x in range(size)])


def same(first, second, error=1e-8):
    return np.allclose(first, second, atol=error, rtol=0)


@pytest.mark.parametrize("pipeline", PIPELINES)
def test_oracles_are_exact(pipeline):
    for text, function in FUNCTIONS.items():
        options = {"pipeline": pipeline, "unitary": True}
        circuit = qpipe.compile(f"expr:{text}", oracle="phase", **options).to_qiskit()
        assert same(on_clean_helpers(circuit), signs(function))
        circuit = qpipe.compile(f"expr:{text}", **options).to_qiskit()
        flips = np.eye(16)[[x ^ 8 * function(x & 7) for x in range(16)]]
        assert same(on_clean_helpers(circuit), flips)


def affine(x: UInt[3]) -> UInt[3]:
    return 3 * x + 5


@pytest.mark.parametrize("oracle", ["clean", "in-place"])
@pytest.mark.parametrize("adjoint", [False, True])
@pytest.mark.parametrize("controls", [0, 1])
def test_other_forms_are_exact(oracle, adjoint, controls):
    options = {"oracle": oracle, "adjoint": adjoint, "controls": controls, "unitary": True}
    matrix = on_clean_helpers(qpipe.compile(affine, "nisq", **options).to_qiskit())
    for x in range(8):
        y = (3 * x + 5) % 8
        start, end = (v << controls | controls for v in (x, x | y << 3 if oracle == "clean" else y))
        assert same(matrix[(start, end) if adjoint else (end, start)], 1)


@pytest.mark.parametrize("pipeline", ["default", "esop", "esop,cx-basis", "spectrum"])
def test_the_sign_is_not_taken_from_a_dont_care(pipeline, file):
    path = file("f.pla", ".i 2\n.o 1\n.type fr\n10 1\n01 1\n11 0\n")
    circuit = qpipe.compile(path, pipeline, oracle="phase", unitary=True).to_qiskit()
    assert same(on_clean_helpers(circuit).diagonal()[1:], [-1, -1, 1])


@pytest.mark.parametrize("adjoint", [False, True])
@pytest.mark.parametrize(
    ("pipeline", "error"),
    [("default", 1e-8), ("state-prep,cx-basis", 1e-8), ("state-prep,rotations=1e-3", 2e-3)],
)
def test_states_are_exact(pipeline, error, adjoint, file):
    state = np.array([-0.5j, 0.1 + 0.7j, -0.3, 0.4])
    path = file("state.csv", "amplitude\n" + "\n".join(map(str, state)))
    circuit = qpipe.compile(path, pipeline, adjoint=adjoint, unitary=True).to_qiskit()
    assert same(on_clean_helpers(circuit.inverse() if adjoint else circuit)[:, 0], state, error)
