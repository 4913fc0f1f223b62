"""`pebble` under a budget: recomputing, measuring helpers away, and clean outputs as room."""

import random
import re
from dataclasses import replace

import pytest

import qpipe
from qpipe.ir import logic
from qpipe.ir.module import Form
from qpipe.ir.support.deadlines import NEVER
from qpipe.passes.logic.synthesis.pebble.emit import Emitter, emit
from qpipe.passes.logic.synthesis.pebble.graph import graphs
from qpipe.passes.logic.synthesis.pebble.plan import Plan
from qpipe.passes.logic.synthesis.pebble.schedules import bennett
from qpipe.passes.logic.synthesis.pebble.search import Search
from qpipe.passes.logic.synthesis.pebble.windows import shortened
from support.generators import adder, conjunction, module_of, multiplier, random_network, table_of
from support.judges import assert_acts_as, referee
from support.outside import EXAMPLES
from support.thorough import seeds, thorough


def costs(network, pipeline, **options):
    result = qpipe.compile(module_of(network), pipeline, **options)
    assert result.verification == "proved"
    return result.costs


def rounds(count, width=16):
    """A cipher's shape: each round reads only the one before."""
    builder = logic.Builder(width)
    state = list(builder.inputs)
    for _ in range(count):
        state = [
            builder.xor(state[k - 5], builder.and_(state[k - 1] ^ 1, state[k - 2]))
            for k in range(width)
        ]
    return builder.finish(state)


def assert_legal(graph, schedule, budget, spooky):
    """Plays the game by its rules."""
    live, written, haunted = set(), set(), set()
    for move in schedule:
        step = max(move, ~move)
        assert spooky or move >= 0
        if move < 0 and step in live:
            live.remove(step)
            haunted.add(step)
            continue
        assert all(read in live or read in written for read in graph.reads[step])
        haunted.discard(step)
        if step in graph.sinks:
            assert step not in written
            written.add(step)
        elif move >= 0:
            live ^= {step}
        assert len(live) <= budget
    assert (live, haunted, written) == (set(), set(), graph.sinks)


def fewest_moves(places, pebbles):
    """To put a pebble on the last place of a line, by breadth-first search."""
    seen, frontier, moves = {0}, {0}, 0
    while not any(state >> (places - 1) for state in frontier):
        moved = {s ^ 1 << k for s in frontier for k in range(places) if k == 0 or s >> (k - 1) & 1}
        frontier = {state for state in moved - seen if state.bit_count() <= pebbles}
        seen, moves = seen | frontier, moves + 1
    return moves


@pytest.mark.parametrize(("places", "pebbles"), [(7, 4), (7, 3), (10, 5)])
def test_sat_finds_the_shortest_way_along_a_chain(places, pebbles):
    found = costs(conjunction(places + 2), f"pebble={pebbles}")
    assert found.toffoli == 2 * fewest_moves(places, pebbles) + 1


def test_three_pebbles_reach_seven_places_and_no_further():
    assert costs(conjunction(9), "pebble=3").helpers == 3
    with pytest.raises(qpipe.CompileError, match="no schedule for @f within 3 helpers"):
        costs(conjunction(10), "pebble{helpers=3,effort=2000}")


@pytest.mark.parametrize("strategy", ["bennett", "eager", "checkpoints", "sat"])
def test_the_budget_that_a_refusal_names_works(strategy):
    network = random_network(3, inputs=12, gates=300, outputs=4)
    with pytest.raises(qpipe.CompileError) as refusal:
        costs(network, f"pebble=1{{strategy={strategy},effort=0}}")
    needed = int(refusal.value.note.split()[-1])
    assert costs(network, f"pebble={needed}{{strategy={strategy},effort=0}}").helpers <= needed


@pytest.mark.parametrize("seed", seeds(5, 12))
@pytest.mark.parametrize("spooky", [False, True])
def test_schedules_keep_the_rules(seed, spooky):
    draw = random.Random(seed)
    network = random_network(seed, 10, draw.choice([30, 100, 400]), draw.choice([1, 4, 20]))
    candidates = [g.on_clean_outputs() if seed % 2 else g for g in graphs(network, linear=False)]
    search = Search(candidates, "sat", 10_000, spooky, seed, NEVER)
    narrowest = search.narrowest()
    assert_legal(narrowest.graph, narrowest.schedule, narrowest.helpers, spooky)
    for budget in (narrowest.helpers + 1, 2 * narrowest.helpers):
        for plan in filter(None, [search.within(budget)]):
            assert_legal(plan.graph, plan.schedule, budget, spooky)
        plan = shortened(narrowest, budget, spooky, 10_000, NEVER)
        assert_legal(plan.graph, plan.schedule, budget, spooky)


@pytest.mark.parametrize("spooky", [False, True])
def test_a_window_loses_its_needless_moves(spooky):
    (graph, *_) = graphs(conjunction(8), linear=False)
    wasteful = Plan(graph, [0, 1, 2, 2, 1, 0, *bennett(graph)])
    assert shortened(wasteful, 6, spooky, 10_000, NEVER).price == Plan(graph, bennett(graph)).price


@pytest.mark.parametrize("unitary", [False, True])
def test_a_fifth_of_the_helpers_takes_at_most_twice_the_t_gates(unitary):
    network = rounds(200)
    free = costs(network, "clifford-t", unitary=unitary)
    found = costs(
        network, f"pebble={free.helpers // 5}{{effort=20000}},clifford-t", unitary=unitary
    )
    assert found.helpers <= free.helpers // 5
    assert found.t_count <= 2 * free.t_count


def test_measuring_reaches_the_end_of_a_chain_that_no_reversible_game_does():
    assert costs(conjunction(20), "pebble=2,clifford-t").helpers == 2
    with pytest.raises(qpipe.CompileError, match="needs 5"):
        costs(conjunction(20), "pebble=2,clifford-t", unitary=True)


@pytest.mark.parametrize("seed", [0, 1, 8, 9, *map(thorough, (2, 3, 4, 5, 6, 7, 10, 11))])
@pytest.mark.parametrize("tail", ["clifford-t", "decompose,t-depth,clifford-t", "lower-qir"])
def test_random_networks_budgets_and_forms_are_proved(seed, tail):
    oracle = ["xor", "clean", "phase"][seed % 3]
    network = random_network(seed, inputs=20, gates=250, outputs=1 if oracle == "phase" else 12)
    options = {"oracle": oracle, "controls": seed // 6, "adjoint": seed % 4 == 0}
    pipeline = "pebble={}{{effort=10000}}," + tail
    with pytest.raises(qpipe.CompileError) as refusal:
        costs(network, pipeline.format(0), **options)
    fewest = int(refusal.value.note.split()[-1])
    for budget in (fewest, fewest * 3 // 2):
        assert costs(network, pipeline.format(budget), **options).helpers <= budget


@pytest.mark.parametrize("oracle", ["xor", "clean"])
def test_the_referee_accepts_a_tight_multiplier(oracle, tmp_path):
    result = qpipe.compile(module_of(multiplier(5)), "pebble=14,clifford-t", oracle=oracle)
    result.write(tmp_path / "f.qasm")
    spec = "--inputs", 10, "--outputs", 10, "--expr", "(x & 31) * (x >> 5)"
    counted = referee(tmp_path / "f.qasm", *spec, *["--clean"] * (oracle == "clean"))
    assert counted["qubits"] <= 20 + 14
    assert counted["t"] == result.costs.t_count


@pytest.fixture
def haunted(cli, file):
    """The `rev` text of a chain that takes measurements to fit."""
    source = "expr:((((a & ~b) ^ c) & d | e) ^ a) & ~f & g"
    flags = "-p", "pebble=2,clifford-t", "--print-after-all", "--emit", "qp"
    printed = cli(source, *flags).err.partition("; after clifford-t")[0]
    assert "rev.measure" in printed
    return source, printed


def test_qiskit_accepts_helpers_that_were_measured_away(haunted, file):
    source, printed = haunted
    result = qpipe.compile(file("f.qp", printed), "clifford-t")
    table = table_of(qpipe.read(source).functions[0].body)
    assert_acts_as(
        result.to_bytes("qasm"), {x: (x | table[x] << 7, 1) for x in range(128)}, rounds=12
    )


def test_every_repair_is_needed(haunted, file):
    source, printed = haunted
    lines = printed.splitlines(keepends=True)
    repairs = [k for k, line in enumerate(lines) if " if m" in line]
    assert repairs
    for k in repairs:
        verdict = qpipe.check(source, file("f.qp", "".join(lines[:k] + lines[k + 1 :])))
        assert "the phase differs" in verdict.detail


def test_a_measurement_in_rev_is_whole_and_not_unitary(haunted, file):
    _, printed = haunted
    with pytest.raises(qpipe.CompileError, match="is not an oracle"):
        qpipe.compile(file("f.qp", re.sub(r" *rev.reset .*\n", "", printed, count=1)))
    with pytest.raises(qpipe.CompileError, match="which the target does not allow"):
        qpipe.compile(file("f.qp", printed), "clifford-t", unitary=True)


def test_a_plug_in_sees_only_reversible_gates(cli):
    source, load = "expr:a & b & c & d & e & f & g", EXAMPLES / "plugin/cancel_pairs.py"
    flags = "--load", load, "-p", "pebble=3,cancel-pairs,clifford-t", "--print-after-all"
    outcome = cli(source, *flags)
    assert outcome.status == 0
    assert "rev.measure" not in outcome.err


def test_a_clean_adder_keeps_its_carries_on_its_outputs():
    found = costs(adder(32), "pebble=0", oracle="clean")
    assert (found.helpers, found.toffoli) == (0, adder(32).and_count)


@pytest.mark.parametrize("adjoint", [False, True])
def test_qiskit_accepts_outputs_that_hosted_steps(adjoint):
    builder = logic.Builder(4)
    a, b, c, d = builder.inputs
    first = builder.and_(a, b ^ 1)
    second = builder.and_(first ^ 1, c)
    last = builder.and_(second, d)
    sums = [[first, second, a], [first, logic.TRUE], [second, last], [first]]
    network = builder.finish(map(builder.parity, sums))
    options = {"oracle": "clean", "adjoint": adjoint}
    result = qpipe.compile(module_of(network), "pebble=0,clifford-t", **options)
    pairs = [(x, x | y << 4) for x, y in enumerate(table_of(network))]
    assert_acts_as(result.to_bytes("qasm"), {p[adjoint]: (p[not adjoint], 1) for p in pairs})


def decoder(bits):
    builder = logic.Builder(bits)
    lines = [logic.TRUE]
    for bit in builder.inputs:
        lines = [builder.and_(line, bit ^ flip) for line in lines for flip in (1, 0)]
    return builder.finish(lines)


@pytest.mark.parametrize("optimiser", ["xag-opt", "xag-opt{keep-depth=true}", "xag-depth,xag-opt"])
@pytest.mark.parametrize("network", [decoder(6), random_network(4, 20, 200, 10)])
def test_optimising_does_not_raise_the_budget_that_works(network, optimiser):
    pebble = "pebble={}{{strategy=eager}}"
    with pytest.raises(qpipe.CompileError) as refusal:
        costs(network, pebble.format(0))
    fewest = int(refusal.value.note.split()[-1])
    assert costs(network, f"{optimiser},{pebble.format(fewest)}").helpers <= fewest


def test_the_report_counts_the_network_that_was_taken():
    network = decoder(6)
    found = costs(network, "xag-opt,pebble=4{strategy=eager}")
    assert costs(network, "xag-opt").and_count < found.and_count <= network.and_count


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("oracle", ["xor", "clean", "phase"])
def test_the_kernel_emits_what_the_emitter_does(oracle, seed):
    network = random_network(seed, 8, 60, 1 if oracle == "phase" else 6)
    function = replace(module_of(network).functions[0], form=Form(oracle))
    for found in graphs(network, linear=False):
        graph = found.on_clean_outputs() if oracle == "clean" else found
        unpacked = replace(graph, steps=list(graph.steps))
        assert (graph.reads, graph.sizes) == (unpacked.reads, unpacked.sizes)
        narrow = Search([graph], "checkpoints", 100, True, seed, NEVER).narrowest().schedule
        for schedule, budget in (bennett(graph), None), (narrow, 4), (narrow, 0):
            emitter = Emitter(graph, function)
            for step in schedule:
                if step < 0:
                    emitter.drop_or_repair(~step)
                elif step not in graph.sinks:
                    emitter.toggle(step)
                elif emitter.needs_toffoli(step) and (budget is None or emitter.in_use < budget):
                    emitter.toggle(step)
                    emitter.toggle(step)
                else:
                    emitter.write(step)
            assert emit(graph, schedule, function, budget, measuring=True) == emitter.finish()
