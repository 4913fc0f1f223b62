"""Functions on Qrisp's simulators. scripts/check_bridges.py installs it and runs this."""

from itertools import accumulate, pairwise

import pytest

import qpipe
from support import bridges
from support.bridges import CASES, TOLERANCE, experiment

qrisp = pytest.importorskip("qrisp")


def program(own):
    """On one variable, since `multi_measurement` drops outcomes if other bits were measured."""
    oracle, starts = own.result.to_qrisp(), [0, *accumulate(own.widths)]

    def main():
        ports = qrisp.QuantumFloat(sum(own.widths))
        registers = [[ports[k] for k in range(*ends)] for ends in pairwise(starts)]
        for gate, angle, r, k in own.before:
            getattr(qrisp, gate)(angle, registers[r][k])
        oracle(*registers)
        for gate, angle, r, k in own.after:
            getattr(qrisp, gate)(angle, registers[r][k])
        return ports

    return main


@pytest.mark.parametrize("name", CASES)
def test_on_a_superposition(name):
    own = experiment(name)
    found = dict(program(own)().get_measurement())
    assert own.distance(found) < (2e-3 if name in bridges.ORACLES else TOLERANCE)


@pytest.mark.parametrize("name", [*bridges.ORACLES, "gates"])
def test_in_jasp(name):
    """Each run draws the outcomes of the helpers once, and gives exact probabilities for those."""
    own = experiment(name)
    for _ in range(3):
        assert own.distance(qrisp.terminal_sampling(program(own))()) < 2e-3


def test_awkward_names_called_twice():
    oracle = bridges.awkward().to_qrisp()
    *inputs, first, second = (qrisp.QuantumBool() for _ in range(7))
    for each in inputs:
        each.flip()
    given = dict(zip(["x", "lambda_", "m0", "helpers_", "angle"], inputs, strict=True))
    oracle(**given, wires=first)
    oracle(**given, wires=second[0])
    assert list(first.get_measurement()) == list(second.get_measurement()) == [True]


def test_a_circuit_gives_its_bits():
    oracle = bridges.circuit(bridges.RESULTS).to_qrisp()
    main = qrisp.jaspify(lambda: oracle(qrisp.QuantumVariable(2)))
    assert list(map(bool, main())) == [True, False, True, False]


def test_the_global_phase_under_a_control():
    switch, x = qrisp.QuantumBool(), qrisp.QuantumVariable(4)
    qrisp.h(switch)
    with qrisp.control(switch):
        bridges.with_a_global_phase().to_qrisp()(x)
    qrisp.h(switch)
    assert switch.get_measurement() == {True: 1}


@pytest.mark.parametrize("run", [lambda main: main(), lambda main: qrisp.jaspify(main)()])
def test_a_control_on_an_oracle_that_measures_is_refused(run):
    def main():
        switch, x = qrisp.QuantumBool(), qrisp.QuantumVariable(4)
        with qrisp.control(switch):
            experiment("phase").result.to_qrisp()(x)
        return qrisp.measure(x)

    with pytest.raises(Exception, match=r"non-unitary|control_on_an_oracle_that_measures"):
        run(main)


def test_a_variable_of_another_size_is_refused():
    with pytest.raises(qpipe.UsageError, match="needs 4 qubits in 'x', and got 5"):
        experiment("phase").result.to_qrisp()(qrisp.QuantumVariable(5))


def test_the_guide(tmp_path):
    bridges.run_the_guide("Qrisp", tmp_path)
