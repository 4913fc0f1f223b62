"""`qpipe estimate`, against what qdk makes of the same circuit when it reads the QIR itself."""

import json
import os
import subprocess
import sys

import pytest

import qpipe
from qpipe.ir.support import extras
from support.outside import EXAMPLES

FORMULA = "expr:f(a, b, c, d) = a & b & (c | d)"


@pytest.fixture
def estimate(cli, tmp_path):
    def run(*words):
        outcome = cli("estimate", *words, "--report", tmp_path / "report.json")
        assert outcome.status == 0, outcome.err
        return outcome, json.loads((tmp_path / "report.json").read_text())

    return run


def test_a_small_error_takes_a_larger_distance(estimate):
    _, report = estimate(FORMULA, "--error-budget", "1e-12")
    assert all(point["code_distance"] > 25 for point in report["estimates"][0]["points"])


def test_pipelines_side_by_side(estimate, tmp_path):
    from qdk import qre
    from qdk.qre import models
    from qdk.qre.application import QIRApplication

    pipelines = ["default", "pebble", "spectrum"]
    outcome, report = estimate(FORMULA, "--unitary", *(f"-p{text}" for text in pipelines))
    assert (report["version"], report["qubit_model"], report["qec"]) == (1, "gate-ns-e3", "surface")
    code = models.SurfaceCode.q()
    machine = models.GateBased(error_rate=1e-3, gate_time=50, measurement_time=100)
    query = code * models.RoundBasedFactory.q(code_query=code, cache_dir=tmp_path)
    paces = qre.PSSPC.q() * qre.LatticeSurgery.q(slow_down_factor=[1, 1.5, 2, 3, 4, 8, 16, 32])
    for text, entry in zip(pipelines, report["estimates"], strict=True):
        result = qpipe.compile(FORMULA, text, unitary=True)
        assert (entry["qubits"], entry["toffoli"]) == (result.costs.qubits, result.costs.toffoli)
        if text == "spectrum":  # there qdk takes a rotation by 45 degrees for an arbitrary one
            assert entry["t_count"] + entry["rotations"] <= result.costs.rotations
            continue
        program = qpipe.compile(FORMULA, text, profile="base").to_bytes().decode()
        gates = "\n".join(line for line in program.splitlines() if not _measures(line))
        expected = qre.estimate(QIRApplication(gates), machine, query, paces, max_error=1e-3)
        found = [(p["physical_qubits"], round(p["seconds"] * 1e9)) for p in entry["points"]]
        assert found == sorted((point.qubits, point.runtime) for point in expected)
    fewest = [f"{entry['points'][0]['physical_qubits']:,}" for entry in report["estimates"]]
    rows = [line.split() for line in outcome.out.splitlines()]
    assert ["pipeline", *pipelines] in rows
    assert ["physical", "qubits", *fewest] in rows


def _measures(line):
    return "call" in line and "__mz__" in line


def test_a_whole_program(estimate):
    path = EXAMPLES / "qir/base_profile.ll"
    bound = f"Add={EXAMPLES}/qir/functions.ll:full_adder"
    _, report = estimate(path, "--bind", bound, "--qubit-model", "majorana-e6")
    (entry,) = report["estimates"]
    assert (entry["scope"], report["qec"]) == ("program", "three-aux")
    assert entry["measurements"] == sum(map(_measures, path.read_text().splitlines()))


def test_the_oracles_of_a_program_that_is_no_circuit(estimate):
    outcome, report = estimate(EXAMPLES / "qir/majority.ll", "--qubit-model", "gate-ns-e4")
    (entry,) = report["estimates"]
    assert (entry["scope"], entry["t_count"], entry["measurements"]) == ("function", 4, 1)
    assert "for one call of each oracle" in outcome.err


def test_rotations_get_as_fine_as_the_budget_needs(estimate):
    state = EXAMPLES / "distributions/binomial.csv"
    _, report = estimate(state, "--qubit-model", "gate-ns-e4", "--error-budget", "1e-9")
    (entry,) = report["estimates"]
    assert all(p["t_states"] > 20 * entry["rotations"] > 0 for p in entry["points"])
    assert all(p["error"] <= 1e-9 for p in entry["points"])


@pytest.mark.parametrize(
    ("words", "status", "message"),
    [
        ("--qubit-model gate-ns-3", 2, "did you mean 'gate-ns-e3'"),
        ("--qec three-aux", 2, "does not run on gate-ns-e3 qubits"),
        ("--error-budget 0", 2, "between 0 and 1"),
        ("--error-budget nan", 2, "between 0 and 1"),
        ("-p default -p min-tt", 2, "min-tt"),
        ("--error-budget 1e-200 --qubit-model gate-ns-e4", 1, "found no way to run @expr"),
    ],
)
def test_what_cannot_be_estimated(cli, words, status, message):
    outcome = cli("estimate", FORMULA, *words.split())
    assert (outcome.status, outcome.out) == (status, "")
    assert message in outcome.err


def test_it_names_the_package_that_it_needs(cli, monkeypatch):
    monkeypatch.setattr(extras, "find_spec", lambda module: None)
    assert 'pip install "qdk[qre]"' in cli("estimate", FORMULA).err


def test_telemetry_is_off_before_qdk_loads():
    """The script ends there, so that a failure sends nothing either."""
    script = """if True:
        import os, sys
        from qpipe.cli.main import main

        def watch(event, details):
            if event == "import" and details[0] == "qdk":
                sys.exit(os.environ.get("QDK_PYTHON_TELEMETRY", "unset"))

        sys.addaudithook(watch)
        main(["estimate", "expr:a & b"])
    """
    environment = {name: value for name, value in os.environ.items() if "TELEMETRY" not in name}
    command = [sys.executable, "-c", script]
    ended = subprocess.run(command, env=environment, check=False, capture_output=True, text=True)
    assert ended.stderr == "none\n"
