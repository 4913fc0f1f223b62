"""Tables of more than 16 inputs are built and checked in linear time, by methods of their own."""

import random
from dataclasses import replace

import numpy as np
import pytest

import qpipe
from qpipe.ir import logic
from qpipe.ir.analysis import tables
from qpipe.ir.equivalence.solvers import search
from qpipe.ir.equivalence.solvers.hoisting import hoisted
from qpipe.ir.module import Function, Port
from qpipe.ir.table import ANY, FREE, MARKS, OFF, ON, Cubes
from qpipe.passes.logic.truth_tables.blocks import by_blocks
from qpipe.passes.logic.truth_tables.candidates import tables_of, truth_tables


@pytest.mark.parametrize(("inputs", "rows"), [(1, 2), (2, 3), (5, 0), (7, 128), (10, 600)])
def test_blocks_give_the_table(inputs, rows):
    columns = tables_of(list(random.Random(rows).randbytes(rows)), 8)
    network = by_blocks(columns, inputs)
    assert truth_tables(network, range(inputs)) == columns
    assert network.and_count <= 2.5 * (8 * rows) ** 0.5


@pytest.mark.parametrize("kind", MARKS)
def test_a_long_list_means_what_its_cubes_do(kind, monkeypatch):
    draw = random.Random(0)
    addresses = draw.sample(range(32), 20)
    addresses += addresses[:3] * (OFF not in MARKS[kind])
    choices = [mark for mark in (ON, OFF, FREE) if mark in MARKS[kind]] + [0]
    marks = np.array([draw.choices(choices, k=3) for _ in addresses], np.uint8)
    cubes = Cubes(tables.bits_of(addresses, 5), marks, kind)
    function = Function("f", (Port("x", 5),), (Port("y", 3),), cubes)
    by_cubes = tables.specification_of(function).joined()
    monkeypatch.setattr(tables, "_MOST_SHORT_INPUTS", 4)
    assert tables.is_long_list(cubes)
    assert not tables.is_long_list(replace(cubes, literals=np.full_like(cubes.literals, ANY)))
    by_rows = tables.specification_of(function).joined()
    assert logic.evaluate(by_rows, range(32)) == logic.evaluate(by_cubes, range(32))


@pytest.mark.parametrize("wrong", [None, 0, 12345, 2**17 - 1])
def test_hoisting_misses_no_row(wrong):
    table = random.Random(0).getrandbits(1 << 17)
    builder = logic.Builder(18)  # of which the first is not read
    right, other = (
        builder.inline(network, builder.inputs[1:])[0]
        for network in (
            by_blocks([table], 17),
            tables._multiplexed(
                tables.bits_of([table ^ (0 if wrong is None else 1 << wrong)], 1 << 17).T
            ),
        )
    )
    miter = builder.finish([builder.xor(right, other)])
    parts = hoisted(miter, miter.support())
    assert parts.rest.nodes < miter.nodes / 10
    found = search._exhaust(miter, miter.support(), search.Effort(), parts)
    assert found == (wrong and 2 * wrong, True)


def test_a_long_table_takes_few_ands(file):
    draw = random.Random(0)
    path = file("long.json", str([draw.getrandbits(1) for _ in range(70_000)]))
    result = qpipe.compile(path, "pebble", emit="qp")
    assert result.verification == "proved"
    assert result.costs.and_count < 600
