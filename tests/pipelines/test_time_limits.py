"""The time limit, refusals from estimates, progress and --jobs. No test reads the real clock."""

import itertools
import os
from dataclasses import dataclass, replace
from functools import partial
from types import SimpleNamespace

import pytest

import qpipe
from qpipe import Array, Mod, UInt
from qpipe.ir.circuit import Gate, Kind
from qpipe.ir.module import Dialect
from qpipe.ir.support import deadlines, processes, progress
from qpipe.ir.support.deadlines import NEVER, Deadline, OutOfTimeError, heed, if_in_time, until
from qpipe.ir.support.errors import NOWHERE, CompileError, InternalError
from qpipe.ir.support.processes import Tasks
from qpipe.passes.base import Pass
from qpipe.passes.budgets import OverBudgetError
from qpipe.passes.word import building
from qpipe.passes.word.residues import ModArith
from qpipe.pipelines.check import spot
from qpipe.pipelines.pipeline import Pipeline
from support.generators import adder, module_of
from support.kickmix import assert_oracle

N = 2**40 - 87
FACTOR = pow(3, 100, N)


def product(a: UInt[5], b: UInt[5]) -> UInt[10]:
    return a * b


def scale(x: Mod[N]) -> Mod[N]:
    return FACTOR * x % N


def rounds(x: UInt[8], y: UInt[8]) -> tuple[UInt[8], UInt[8]]:
    for k in range(12):
        x = (x + y + k & 255) ^ y >> 1
        y = y + (x >> 1 & x) & 255
    return x, y


def _rounds(x):
    low, high = rounds(x & 255, x >> 8)
    return low | high << 8


def is_fixed(state: Array[UInt[8], 2]) -> bool:
    return rounds(state[0], state[1])[0] < 100


def gcd(a: UInt[12], b: UInt[12]) -> UInt[12]:
    for _ in range(16):
        if b != 0:
            a, b = b, a % b
    return a


@pytest.fixture
def tick(monkeypatch):
    """Makes each look at the clock take so many seconds."""

    def install(seconds):
        looks = itertools.count()
        clock = SimpleNamespace(monotonic=lambda: seconds * next(looks))
        monkeypatch.setattr(deadlines, "time", clock)
        return looks

    return install


@pytest.fixture
def forks(monkeypatch):
    """The processes that were started, which is at once."""
    started, fork = [], os.fork
    monkeypatch.setattr(processes, "_SECONDS_ALONE", 0)
    monkeypatch.setattr(os, "fork", lambda: started.append(fork()) or started[-1])
    return started


def test_work_is_abandoned_only_within_a_block_whose_deadline_has_passed(tick):
    tick(1)
    heed()
    assert if_in_time(NEVER, lambda: heed() or "done") == "done"
    assert if_in_time(Deadline.after(10), lambda: [heed() for _ in range(20)]) is None
    with pytest.raises(OutOfTimeError), until(Deadline.after(10)), until(NEVER):
        for _ in range(20):
            heed()
    heed()


@pytest.mark.parametrize("looks", [0, 7, 40, 200, 1000])
@pytest.mark.parametrize("pipeline", ["default", "min-ccz", "min-volume", "min-qubits", "nisq"])
def test_with_no_budget_there_is_a_circuit_whenever_time_runs_out(tick, pipeline, looks):
    tick(1)
    result = qpipe.compile(product, pipeline, time_limit=looks)
    assert result.verification in ("proved", "sampled")
    if pipeline in ("min-ccz", "min-volume"):
        assert_oracle(result, lambda x: (x & 31) * (x >> 5))


@pytest.mark.parametrize("looks", [0, 30, 300])
@pytest.mark.parametrize("pipeline", ["min-volume", "min-qubits"])
@pytest.mark.parametrize(("source", "form"), [(rounds, "in-place"), (product, "add")])
def test_nor_does_it_run_out_for_the_other_forms(tick, source, form, pipeline, looks):
    tick(1)
    result = qpipe.compile(source, pipeline, oracle=form, time_limit=looks)
    assert result.verification in ("proved", "sampled")


def test_time_runs_out_while_no_route_fits(tick):
    looks = tick(1)
    with pytest.raises(CompileError, match="time ran out before any route fitted @gcd"):
        qpipe.compile(gcd, "min-t=4", time_limit=0)
    assert next(looks) < 200


def test_a_late_refusal_says_that_its_search_was_short(tick):
    tick(1)
    with pytest.raises(OverBudgetError, match="the time limit cut the search short"):
        qpipe.compile(product, "pebble=1", time_limit=0)


def test_small_work_is_done_however_late_it_starts(tick):
    tick(0)
    result = qpipe.compile(product, "min-ccz=2", time_limit=0)
    assert result.costs.helpers <= 2
    assert_oracle(result, lambda x: (x & 31) * (x >> 5))


CALLS = {
    "residues": (scale, "min-ccz", {"oracle": "in-place"}),
    "residues, undone": (scale, "default", {"oracle": "clean", "adjoint": True, "controls": 1}),
    "residues, unitary": (scale, "default", {"oracle": "xor", "unitary": True}),
    "rounds": (rounds, "overwrite,min-ccz", {"oracle": "in-place", "adjoint": True}),
    "phase": (is_fixed, "overwrite,min-t", {"oracle": "phase", "controls": 2}),
}


@pytest.mark.parametrize("skips", [False, True])
@pytest.mark.parametrize("case", CALLS)
def test_calls_are_run_on_samples_when_their_proof_is_late(tick, monkeypatch, case, skips):
    source, pipeline, options = CALLS[case]
    tick(1)
    monkeypatch.setattr(spot, "_MOST_GATES", 0 if skips else spot._MOST_GATES)
    result = qpipe.compile(source, pipeline, time_limit=0, emit="qp", **options)
    assert result.verification == "sampled"
    assert "the time limit ended the proof" in str(result.report)


@dataclass(frozen=True, kw_only=True)
class Damage(Pass):
    """Adds a gate to each adder."""

    name = "damage"
    consumes = Dialect.REV
    takes_measurements = True

    gate: str = "X"
    qubit: int = 0

    def run(self, function, context):
        if function.name != "add":
            return function
        out = function.circuit.builder(function.qubits)
        out.extend(function.circuit)
        out.add(*Gate(Kind[self.gate], self.qubit % function.qubits))
        return replace(function, body=out.finish())


@pytest.mark.parametrize("damage", [Damage(), Damage(qubit=-1), Damage(gate="Z")])
def test_those_samples_find_a_wrong_value_helper_or_phase(tick, monkeypatch, damage):
    tick(1)
    monkeypatch.setattr(spot, "if_in_time", lambda deadline, prove: None)
    pipeline = Pipeline([ModArith(), damage])
    with pytest.raises(InternalError, match=r"is wrong(.|\n)*on a sample"):
        qpipe.compile(scale, pipeline, oracle="in-place", time_limit=0, emit="qp")


def test_a_proof_that_was_asked_for_is_not_replaced_by_samples(tick):
    tick(1)
    with pytest.raises(qpipe.QpipeError, match="could not prove"):
        qpipe.compile(scale, "min-ccz", oracle="in-place", time_limit=0, check="prove", emit="qp")


def test_too_few_helpers_for_residues_are_refused_before_any_leaf_is_built(monkeypatch):
    with monkeypatch.context() as patch, pytest.raises(OverBudgetError) as caught:
        patch.delattr(building.Cell, "_built")
        qpipe.compile(scale, "mod-arith=10", oracle="in-place")
    assert "its registers alone take" in caught.value.note
    result = qpipe.compile(scale, f"mod-arith={caught.value.fewest}", oracle="in-place", emit="qp")
    assert result.costs.helpers <= caught.value.fewest


def test_a_far_budget_is_refused_without_optimising():
    told = []
    listening = progress.listening(lambda what, _: told.append(what or ""))
    with listening, pytest.raises(OverBudgetError) as caught:
        qpipe.compile(gcd, "min-ccz=2")
    assert any("estimating the helpers of @gcd" in what for what in told)
    assert not any("cut-rewrite" in what for what in told)
    assert caught.value.fewest > 2
    assert "min-qubits" in caught.value.hint


def test_no_cover_is_tried_for_a_wide_state_on_a_few_helpers():
    def mixed(x: UInt[200]) -> bool:
        for k in range(1, 100, 7):
            x = x & x >> k ^ x >> 2 ^ (x << 200 - k) % 2**200
        return x == 5

    told = []
    with (
        progress.listening(lambda what, _: told.append(what or "")),
        pytest.raises(OverBudgetError),
    ):
        qpipe.compile(mixed, "inline,min-ccz=1")
    assert any("pebble" in what for what in told)
    assert not any("lhrs" in what for what in told)


@pytest.mark.thorough
def test_the_budget_that_an_estimate_names_works():
    with pytest.raises(OverBudgetError) as caught:
        qpipe.compile(gcd, "min-ccz=2")
    fewest = caught.value.fewest
    assert qpipe.compile(gcd, f"min-ccz={fewest}").costs.helpers <= fewest


def test_a_large_compile_says_how_large_before_any_lowering():
    said = []
    with progress.advised(said.append), progress.listening(lambda what, _: said.append(what)):
        qpipe.compile(product)
        assert not any("is large" in (text or "") for text in said)

        def wide(a: UInt[128], b: UInt[128]) -> UInt[256]:
            return a * b

        said.clear()
        qpipe.compile(wide, "lower-logic", emit="qp", check="off")
    assert said.index("@wide is large, with about 33,000 ANDs as written") < said.index(
        "lower-logic @wide"
    )


def test_progress_counts_routes_budgets_and_callees():
    told = set()
    with progress.listening(lambda what, _: told.add(what or "")):
        qpipe.compile(module_of(adder(4)), "min-volume", check="off")
        qpipe.compile(rounds, "overwrite,default", oracle="in-place")
    for count in "route 1 of 9: pebble", "round 1 of 4, budget 1 of", "callee 2 of":
        assert any(count in what for what in told), count


@pytest.mark.skipif(not processes._may_fork, reason="tasks run one by one here")
class TestJobs:
    def test_results_refer_to_what_was_there_and_keep_their_order(self, forks):
        thing, log = SimpleNamespace(), []

        def task(number):
            log.append(number)
            return os.getpid(), thing

        with Tasks([partial(task, k) for k in range(5)], 2, log) as tasks:
            results = [tasks.result(k) for k in (0, 2, 3)]
        assert all(process in forks and own is thing for process, own in results)
        assert log == [0, 2, 3]
        for process in forks:
            with pytest.raises(ChildProcessError):
                os.waitpid(process, os.WNOHANG)

    def test_what_another_process_cannot_give_is_done_here(self, forks):
        here = os.getpid()

        def refuse():
            raise CompileError(NOWHERE, f"in {os.getpid() != here}")

        def die():
            return os.getpid() == here or os._exit(1)

        with Tasks([refuse, lambda: lambda: 0, die, die, die], 2) as tasks:
            with pytest.raises(CompileError, match="in True"):
                tasks.result(0)
            assert tasks.result(1)() == 0
            assert [tasks.result(k) for k in (2, 3, 4)] == [True] * 3

    @pytest.mark.parametrize(
        ("source", "pipeline", "form"),
        [
            ("expr:(a & b | c & d) & (e | f & g) & h", "min-volume", "xor"),
            (product, "min-ccz=4", "xor"),
            (rounds, "overwrite,min-ccz=12", "in-place"),
            (scale, "default", "in-place"),
        ],
    )
    def test_the_bytes_are_those_of_one_job(self, forks, source, pipeline, form):
        one, three = (qpipe.compile(source, pipeline, oracle=form, jobs=k) for k in (1, 3))
        assert forks
        assert one.to_bytes() == three.to_bytes()
        assert one.to_bytes("qp") == three.to_bytes("qp")
        assert one.verification == three.verification == "proved"


def guarded(x: UInt[14]) -> UInt[14]:
    return 7717 * x % 15251 if x < 15251 else x


def moved(x: UInt[14]) -> UInt[14]:
    if x >= 15251:
        return x
    return (7717 * x + 5) % 15251


@pytest.mark.parametrize("options", [{}, {"controls": 2}, {"adjoint": True, "controls": 1}])
@pytest.mark.parametrize("source", [guarded, moved])
def test_a_guarded_product_in_place_takes_no_table(source, options):
    result = qpipe.compile(source, "min-ccz", oracle="in-place", **options)
    assert result.costs.qubits < 100
    assert_oracle(result, source, [15250, 15251, 15252])
