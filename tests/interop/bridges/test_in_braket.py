"""Programs on Braket's local simulator. scripts/check_bridges.py installs it and runs this."""

import re

import numpy as np
import pytest

from support import bridges
from support.bridges import CASES, SHOTS, TOLERANCE, experiment, value_of

devices = pytest.importorskip("braket.devices")


def run(program, shots):
    np.random.seed(1)
    return devices.LocalSimulator().run(program, shots=shots).result().measurements


def registers(result):
    return re.findall(r"qubit\[\d+\] (?!helpers)(\w+)", result.to_bytes("braket").decode())


@pytest.mark.parametrize("name", CASES)
def test_on_a_superposition(name):
    result, widths, before, after, _ = own = experiment(name)
    names = registers(result)
    before, after = (
        "\n".join(f"{g}({a}) {names[r]}[{k}];" for g, a, r, k in turns) for turns in (before, after)
    )
    rows = run(result.to_braket(before=before, after=after, measure=names), SHOTS)
    assert own.distance([value_of(row[: sum(widths)]) for row in rows]) < TOLERANCE


def test_awkward_names():
    names = registers(result := bridges.awkward())
    before = " ".join(f"x {name};" for name in names[:-1])
    assert run(result.to_braket(before=before, measure=names[-1]), 20)[:, 0].all()


def test_registers_with_the_names_of_its_gates():
    result = bridges.circuit(
        "qubit[1] cnot; qubit[1] m; qubit[1] si; x cnot[0]; cx cnot[0], m[0]; sdg si[0];"
    )
    assert run(result.to_braket(measure=registers(result)), 1).tolist() == [[1, 1, 0]]


def test_a_circuit_gives_its_bits():
    result = bridges.circuit(bridges.RESULTS)
    assert result.to_braket().source == result.to_bytes("braket").decode()
    assert {value_of(row[:3]) for row in run(result.to_braket(), 5)} == {0b101}


def test_the_guide(tmp_path):
    bridges.run_the_guide("Braket", tmp_path)
