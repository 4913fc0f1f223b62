"""States by alias sampling and by looked-up angles, on a simulator that is not qpipe's."""

import cmath
import math
import random
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

import qpipe
from qpipe.passes.table.state_prep import looking_up
from support.simulator import Program, distance


@pytest.fixture
def numbers(tmp_path):
    def saved(values):
        np.save(path := tmp_path / "state.npy", np.array(values))
        return path

    return saved


def weights(count, seed=0):
    draw = random.Random(seed)
    return [draw.random() ** 3 * (draw.random() < 0.9) for _ in range(count - 1)] + [1.0]


def program_of(result):
    return Program(result.to_bytes("qasm").decode())


def assert_samples(end, wanted, error, ports, first=0):
    bits, chances = (len(wanted) - 1).bit_length(), Counter()
    for key, amplitude in end.items():
        assert key >> ports == 0
        chances[key >> first & (1 << bits) - 1] += abs(amplitude) ** 2
    shares = dict(enumerate(np.array(wanted) / sum(wanted)))
    assert max(abs(chances[k] - shares.get(k, 0)) for k in range(1 << bits)) <= error


@pytest.mark.parametrize("count", [2, 5, 16, 37, 530])
@pytest.mark.parametrize("tail", ["", ",min-volume", ",clifford-t", ",min-ccz"])
def test_alias_sampling_gives_the_distribution(count, tail, numbers):
    wanted, error = weights(count), 0.2 / count
    result = qpipe.compile(numbers(wanted), f"state-prep{{method=alias,error={error}}}{tail}")
    (entry,), (compiled,) = result.report["functions"], result.module.functions
    end = program_of(result).run({0: 1}, random.Random(1))
    assert_samples(end, wanted, entry["encoding"]["achieved"] + 1e-12, compiled.port_qubits)
    assert entry["encoding"]["achieved"] <= error and entry["verification"] == "proved"
    assert [port["role"] for port in entry["ports"]] == ["output"] + ["garbage"] * 4
    assert np.ptp(np.angle(np.array([*end.values()]) / next(iter(end.values())))) < 1e-9


def test_prepare_of_1024_weights_is_smaller_than_qualtrans(numbers):
    result = qpipe.compile(numbers(weights(1024)), "state-prep{method=alias,error=1e-6}")
    assert result.costs.volume <= 1051 * 70 / 2


def test_it_measures_unless_the_target_forbids_that(numbers):
    path, pipeline = numbers(weights(32)), "state-prep{method=alias,error=1e-3}"
    assert not program_of(qpipe.compile(path, pipeline)).is_unitary
    assert program_of(qpipe.compile(path, pipeline, unitary=True)).is_unitary


def test_borrowed_qubits_lower_the_toffolis_and_come_back(numbers):
    wanted, options = weights(512), "method=alias,error=3e-4,helpers=5"
    plain = qpipe.compile(numbers(wanted), f"state-prep{{{options}}},lower-ccz")
    result = qpipe.compile(numbers(wanted), f"state-prep{{{options},borrow=60}},lower-ccz")
    assert result.costs.ccz < plain.costs.ccz and result.costs.helpers <= 5
    first = result.report["functions"][0]["ports"][-1]["qubits"][0]
    held = random.Random(2).getrandbits(60) << first
    end = program_of(result).run({held: 1}, random.Random(1))
    assert_samples({key ^ held: a for key, a in end.items()}, wanted, 3e-4, first)


@pytest.mark.parametrize("controls", [0, 1, 2])
@pytest.mark.parametrize(
    "options", ["method=alias,error=1e-2", "method=lookups,error=0.1,helpers=12"]
)
def test_the_adjoint_undoes_it_and_controls_switch_it_off(options, controls, numbers):
    path, draw, on = numbers(weights(7)), random.Random(3), (1 << controls) - 1
    forward, backward = (
        qpipe.compile(
            path, f"state-prep{{{options}}},lower-ccz", controls=controls, adjoint=adjoint
        )
        for adjoint in (False, True)
    )
    ports = forward.module.functions[0].port_qubits
    idle = {draw.getrandbits(ports) & ~(1 << k % controls): 0.3j for k in range(4 * bool(controls))}
    middle = program_of(forward).run({on: 1} | idle, draw)
    assert distance({k: a for k, a in middle.items() if k & on != on}, idle) < 1e-9
    assert_samples(
        {k: a for k, a in middle.items() if k & on == on}, weights(7), 0.1, ports, controls
    )
    assert distance(program_of(backward).run(middle, draw), {on: 1} | idle) < 1e-9


@pytest.mark.parametrize("kind", ["weights", "signs", "phases"])
@pytest.mark.parametrize("has_a_gradient", [True, False])
def test_levels_of_angles_give_the_vector(kind, has_a_gradient, numbers, monkeypatch):
    by_levels = looking_up.LookUps.by_levels
    monkeypatch.setattr(
        looking_up.LookUps, "by_levels", lambda *own: [by_levels(*own)[not has_a_gradient]]
    )
    turn = {
        "weights": lambda k: 1,
        "signs": lambda k: (-1) ** (k % 3),
        "phases": lambda k: cmath.exp(1j * k * k),
    }[kind]
    vector = np.array([math.sqrt(w) * turn(k) for k, w in enumerate(weights(27))])
    vector /= np.linalg.norm(vector)
    result = qpipe.compile(
        numbers(vector),
        "state-prep{method=lookups,error=0.03,reading=amplitudes,helpers=30},lower-ccz",
    )
    end = program_of(result).run({0: 1}, random.Random(1))
    assert (
        distance(end, dict(enumerate(vector)))
        <= result.report["functions"][0]["encoding"]["achieved"] + 1e-9
        <= 0.03
    )


def test_a_budget_goes_into_look_ups_where_that_is_cheaper(file):
    path, small = (
        file(
            f"w{count}.csv",
            "value,weight\n" + "".join(f"{k},{w}\n" for k, w in enumerate(weights(count))),
        )
        for count in (1000, 33)
    )
    plain, narrow, wide = (
        qpipe.compile(path, p).costs for p in ("default", "min-t=40", "min-t=90")
    )
    assert plain.helpers == 0 and plain.rotations > 900
    assert (
        narrow.helpers <= 40
        and narrow.rotations < 250
        and wide.helpers <= 90
        and wide.rotations < 60
    )
    assert qpipe.compile(small, "min-t=90").costs.helpers == 0


def test_it_is_saved_checked_and_sampled(numbers, file, cli):
    path = numbers(weights(6))
    result = qpipe.compile(path, "state-prep{method=alias,error=1e-2,borrow=2}")
    saved = file("p.qp", result.to_bytes("qp"))
    assert (
        qpipe.compile(saved, "clifford-t").report["functions"][0]["encoding"]
        == result.report["functions"][0]["encoding"]
    )
    assert qpipe.check(path, saved).status == "sampled"
    assert (
        cli("run", path, "-p", "state-prep{method=alias,error=1e-3}", "--shots", "500").status == 0
    )
    assert qpipe.check(numbers(weights(6, seed=1)), saved).status == "different"


def test_a_wrong_table_fails_the_check(numbers, monkeypatch):
    def spoiled(function, tables, *rest, with_calls=looking_up.with_calls):
        others = (tables.others[0] ^ 1, *tables.others[1:])
        return with_calls(function, replace(tables, others=others), *rest)

    monkeypatch.setattr(looking_up, "with_calls", spoiled)
    with pytest.raises(qpipe.InternalError, match="the state is off by"):
        qpipe.compile(numbers([0.01, *weights(15)]), "state-prep{method=alias,error=1e-4}")


@pytest.mark.parametrize(
    ("values", "options", "message"),
    [
        ([0.6, -0.8], "method=alias", "alias sampling gives only probabilities"),
        ([1.0, 2.0], "borrow=3", "only with method=alias"),
        ([1.0, 2.0], "error=1", "an error below 1"),
        (weights(64), "method=lookups,helpers=3", r"use state-prep=\d+|helpers"),
    ],
)
def test_a_refusal(values, options, message, numbers):
    with pytest.raises(qpipe.QpipeError, match=message):
        qpipe.compile(numbers(values), f"state-prep{{{options}}},lower-ccz")
