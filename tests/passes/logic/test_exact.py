"""exact, against published minima, a brute-force search and circuits of a known size."""

import json
import random
from functools import cache
from itertools import combinations, count

import pytest

import qpipe
from qpipe import UInt
from qpipe.ir import logic
from qpipe.ir.support.deadlines import NEVER
from qpipe.passes.logic.exact.and_bounds import fewest_conceivable, nonlinear_basis
from qpipe.passes.logic.exact.product_search import ProductSearch, Progress
from qpipe.passes.logic.exact.sat import Question
from qpipe.passes.logic.truth_tables.candidates import restricted, variables
from qpipe.passes.logic.truth_tables.recipes import recipe_book
from support.generators import (
    adder,
    conjunction,
    module_of,
    random_network,
    sum_of_minterms,
    table_of,
)


def exact(network, pipeline="exact", **options):
    result = qpipe.compile(module_of(network), pipeline, emit="bristol", check="off", **options)
    return result.module.functions[0].body, result.report["functions"][0]["minimum"]


def from_rows(rows):
    return sum_of_minterms(rows, len(rows).bit_length() - 1, max(rows).bit_length())


def columns(network):
    rows = table_of(network)
    return [
        sum((row >> k & 1) << x for x, row in enumerate(rows)) for k in range(len(network.outputs))
    ]


def planted(draw, inputs, ands, outputs):
    """A network of dense random sums, which hides its ANDs well."""
    builder = logic.Builder(inputs)
    terms = [logic.TRUE, *builder.inputs]

    def any_sum():
        return builder.parity(term for term in terms if draw.getrandbits(1))

    for _ in range(ands):
        terms.append(builder.and_(any_sum(), any_sum()))
    return builder.finish([any_sum() for _ in range(outputs)])


def with_table(span, table):
    return span | {member ^ table for member in span}


@cache
def spans(inputs, ands):
    """Every set of functions that some network of so many ANDs gives."""
    if ands:
        fewer = spans(inputs, ands - 1)
        return {with_table(s, p) for s in fewer for p in {a & b for a, b in combinations(s, 2)}}
    span = frozenset([0, (1 << (1 << inputs)) - 1])
    for k in range(inputs):
        span = with_table(span, sum((x >> k & 1) << x for x in range(1 << inputs)))
    return {span}


def is_possible(tables, inputs, ands):
    return any(span.issuperset(tables) for span in spans(inputs, ands))


def assert_gives(plan, tables, inputs):
    (span,) = spans(inputs, 0)
    for a, b in plan:
        assert {a, b} <= span
        span = with_table(span, a & b)
    assert span.issuperset(tables)


def by_sat(basis, inputs, ands, *, all_used=False):
    question = Question(variables(inputs), basis, ands, NEVER)
    if all_used:
        question.require_all_used()
    answer, _ = question.ask(10**6)
    assert answer is not None
    if answer:
        assert len(question.plan) == ands
        assert_gives(question.plan, basis, inputs)
    return answer


def fewest_by_products(basis, inputs):
    search = ProductSearch(10**9, NEVER)
    start = search.advance(Progress([], variables(inputs), basis))
    plan = next(filter(None, (search.finish(start, guesses) for guesses in count())))
    assert not search.gave_up
    assert_gives(plan, basis, inputs)
    return len(plan)


def sbox(digits):
    return [int(digit, 16) for digit in digits.split()]


KNOWN = {
    # S-boxes from "Optimizing S-box Implementations for Several Criteria using SAT Solvers"
    "Piccolo": (sbox("e 4 b 2 3 8 0 9 1 a 7 f 6 c 5 d"), 4),
    "Ascon": (
        sbox("4 b 1f 14 1a 15 9 2 1b 5 8 12 1d 3 6 1c 1e 13 7 e 0 d 11 18 10 c 1 19 16 a f 17"),
        5,
    ),
    "PRIMATEs": (
        sbox("1 0 19 1a 11 1d 15 1b 14 5 4 17 e 12 2 1c f 8 6 3 d 7 18 10 1e 9 1f a 16 c b 13"),
        7,
    ),
    # A count of n bits takes n ANDs, less one for each 1 in the binary digits of n.
    "count of 5": ([x.bit_count() for x in range(32)], 3),
    "count of 7": ([x.bit_count() for x in range(128)], 4),
    "majority of 7": ([int(x.bit_count() > 3) for x in range(128)], 4),
    "4-bit sum": ([x % 16 + x // 16 for x in range(256)], 4),
    "product in GF(4)": (sbox("0 0 0 0 0 1 2 3 0 2 3 1 0 3 1 2"), 3),
    "decoder": ([1 << x for x in range(32)], 26),
}


@pytest.mark.parametrize("name", KNOWN)
def test_known_minima(name):
    rows, fewest = KNOWN[name]
    network, minimum = exact(from_rows(rows))
    assert table_of(network) == rows
    assert network.and_count == fewest
    assert minimum == {"proved": True, "at_least": fewest, "limit": None}


@pytest.mark.parametrize("seed", range(30))
def test_three_inputs_against_brute_force(seed):
    draw = random.Random(seed)
    rows = [draw.getrandbits(1 + seed % 5) for _ in range(7)] + [1]
    network, minimum = exact(source := from_rows(rows))
    assert table_of(network) == rows
    assert minimum["proved"]
    assert network.and_count == next(k for k in count() if is_possible(columns(source), 3, k))


@pytest.mark.parametrize("seed", range(30))
def test_each_method_by_itself_on_four_inputs(seed):
    """A symmetry that was broken wrongly would show as a refutation of what is possible."""
    tables = columns(planted(random.Random(seed), 4, 2 + seed % 3, 1 + seed // 3 % 3))
    if not (basis := nonlinear_basis(tables, 4)):
        assert is_possible(tables, 4, 0)
        return
    fewest = fewest_by_products(basis, 4)
    assert fewest_conceivable(basis, 4) <= fewest <= 2 + seed % 3
    assert all(is_possible(tables, 4, k) == (k >= fewest) for k in range(3))
    assert not by_sat(basis, 4, fewest - 1)
    assert by_sat(basis, 4, fewest, all_used=True)
    assert by_sat(basis, 4, fewest + 1)
    if len(basis) == 1:
        assert len(recipe_book().circuit(restricted(basis[0], range(4), 5))) // 2 == fewest


@pytest.mark.parametrize("seed", range(30))
def test_no_bound_is_above_a_network_that_exists(seed):
    inputs, ands = 4 + seed % 6, 1 + seed % 5
    rows = table_of(planted(random.Random(seed), inputs, ands, 1 + seed % 4))
    network, minimum = exact(sum_of_minterms(rows, inputs, 4), "exact=2000")
    assert table_of(network) == rows
    assert minimum["at_least"] <= ands
    assert minimum["proved"] == (network.and_count == minimum["at_least"])


@pytest.mark.parametrize("seed", range(20))
def test_never_worse_and_always_the_same(seed):
    source = random_network(seed, inputs=3 + seed % 9, gates=10 + 2 * seed, outputs=1 + seed % 4)
    network, minimum = exact(source, "exact=1000")
    assert table_of(network) == table_of(source)
    assert minimum["at_least"] <= network.and_count <= source.and_count
    assert exact(source, "exact=1000") == (network, minimum)


def test_sat_finds_what_the_other_methods_do_not(monkeypatch):
    monkeypatch.setattr("qpipe.passes.logic.exact._STEPS_PER_CONFLICT", 0)
    rows = table_of(planted(random.Random(1), 7, 3, 2))
    assert exact(from_rows(rows), "exact=0")[0].and_count > 3
    network, minimum = exact(from_rows(rows))
    assert (table_of(network), network.and_count, minimum["proved"]) == (rows, 3, True)


def test_constant_repeated_and_linear_outputs_and_unused_inputs():
    builder = logic.Builder(40)
    a, b, c = builder.inputs[5::15]
    vote = builder.any([builder.and_(a, b), builder.and_(b, c), builder.and_(a, c)])
    source = builder.finish([logic.TRUE, vote, a, vote ^ 1, builder.xor(vote, c), logic.FALSE])
    network, minimum = exact(source)
    cases = [random.Random(k).getrandbits(40) for k in range(200)]
    assert logic.evaluate(network, cases) == logic.evaluate(source, cases)
    assert (network.and_count, minimum["proved"]) == (1, True)


def test_wide_functions_that_need_no_search():
    for source, fewest in ((adder(8), 8), (conjunction(16), 15)):
        assert exact(source, "exact=0")[1] == {"proved": True, "at_least": fewest, "limit": None}


def test_a_large_function_is_left_as_it_is(cli):
    network, minimum = exact(adder(20))
    assert network == adder(20)
    assert minimum == {"proved": False, "at_least": 0, "limit": "size"}
    outcome = cli("-p", "exact", "expr:" + " & ".join(f"x{k}" for k in range(17)))
    assert outcome.status == 0
    assert "the minimum is not known: the function is too large for exact" in outcome.err


@pytest.mark.parametrize(
    ("limit", "options"), [("effort", {"pipeline": "exact=100"}), ("time", {"time_limit": 0})]
)
def test_a_search_that_is_cut_short_claims_no_proof(limit, options):
    rows = [(x % 8) * (x // 8) for x in range(64)]
    network, minimum = exact(from_rows(rows), **options)
    assert table_of(network) == rows
    assert (minimum["proved"], minimum["limit"]) == (False, limit)


def test_the_summary_and_the_report(cli, tmp_path):
    report = tmp_path / "report.json"
    outcome = cli("-p", "exact,clifford-t", "tt:96,e8", "--report", report)
    assert outcome.err.startswith("tt: 1 AND (the minimum), ")
    assert json.loads(report.read_text())["functions"][0]["minimum"]["proved"]
    said = cli("-p", "exact=0", "tt:0x8a3c51f7,0x1d9e0b64").err
    assert "the minimum is not known, but is at least" in said
    assert "(the minimum)" not in said
    assert qpipe.compile("tt:96,e8").report["functions"][0]["minimum"] is None


def test_a_later_pass_that_adds_ands_ends_the_claim():
    def add(a: UInt[8], b: UInt[8]) -> UInt[8]:
        return a + b

    assert "7 ANDs (the minimum)" in repr(qpipe.compile(add, "exact"))
    shallow = qpipe.compile(add, "exact,xag-depth")
    assert shallow.report["functions"][0]["minimum"]["proved"] is False
    assert "the minimum is 7 ANDs, and a later pass added more" in repr(shallow)
