"""Quantum functions on PennyLane's devices. scripts/check_bridges.py installs it and runs this."""

import numpy as np
import pytest

import qpipe
from support import bridges
from support.bridges import CASES, SHOTS, TOLERANCE, experiment

qml = pytest.importorskip("pennylane")


def program(own, how):
    oracle, wires = own.result.to_pennylane(), iter(range(100))
    registers = [[next(wires) for _ in range(width)] for width in own.widths]

    def turn(turns):
        for gate, angle, r, k in turns:
            getattr(qml, gate.upper())(angle, registers[r][k])

    def main():
        turn(own.before)
        if how == "wires":
            oracle(wires=range(own.result.costs.qubits))
        else:
            oracle(*registers)
        turn(own.after)
        return qml.probs(wires=range(sum(own.widths))[::-1])

    return main


@pytest.mark.parametrize("how", ["wires", "registers"])
@pytest.mark.parametrize("method", [None, "tree-traversal"])
@pytest.mark.parametrize("name", CASES)
def test_on_a_superposition(name, method, how):
    own = experiment(name)
    found = qml.QNode(program(own, how), qml.device("default.qubit"), mcm_method=method)()
    assert own.distance(dict(enumerate(found))) < (1e-9 if name in bridges.ORACLES else TOLERANCE)


def test_shot_by_shot():
    own = experiment("toffolis")
    main = qml.QNode(program(own, "registers"), qml.device("default.qubit", seed=1), shots=SHOTS)
    assert own.distance(dict(enumerate(main()))) < TOLERANCE


def test_under_qjit():
    pytest.importorskip("catalyst")
    own = experiment("xor")
    device = qml.device("lightning.qubit", wires=own.result.costs.qubits)
    found = qml.qjit(qml.QNode(program(own, "wires"), device))()
    assert own.distance(dict(enumerate(np.array(found)))) < 1e-9


@pytest.mark.parametrize("helpers", [None, ["a", "b", "c", "d"]])
def test_awkward_names_called_twice(helpers):
    oracle = bridges.awkward().to_pennylane()

    @qml.qnode(qml.device("default.qubit"))
    def main():
        qml.BasisState(np.ones(5, int), range(5))
        for target in "first", "second":
            oracle(x=0, lambda_=[1], m0=2, helpers_=3, angle=4, wires_=target, helpers=helpers)
        return qml.probs(["first", "second"])

    assert main()[3] == pytest.approx(1)


def test_a_circuit_gives_its_bits():
    oracle = bridges.circuit(bridges.RESULTS).to_pennylane()

    @qml.qnode(qml.device("default.qubit"))
    def main():
        return [qml.expval(bit) for bit in oracle(q=[0, 1])[:3]]

    assert main() == pytest.approx([1, 0, 1])


def test_the_global_phase():
    matrix = qml.matrix(bridges.with_a_global_phase().to_pennylane(), wire_order=[3, 2, 1, 0])
    signs = [(-1) ** bridges.rare(x) for x in range(16)]
    assert np.allclose(matrix(x=range(4)), np.diag(signs))


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"x": range(5)}, "needs 4 qubits in 'x', and got 5"),
        ({}, "needs 4 qubits in 'x', and got 0"),
        ({"wires": range(4)}, "needs 6 qubits in 'wires', and got 4"),
        ({"x": range(4), "helpers": [3, 4]}, "the same qubit twice"),
        ({"x": range(4), "wires": range(6)}, "not both"),
    ],
)
def test_wrong_wires(given, message):
    with pytest.raises(qpipe.UsageError, match=message):
        experiment("phase").result.to_pennylane()(**given)


def test_the_guide(tmp_path):
    bridges.run_the_guide("PennyLane", tmp_path)
