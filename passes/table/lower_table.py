"""Turns a table into a logic network."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from qpipe.ir import logic
from qpipe.ir.analysis.tables import (
    cubes_of,
    expand,
    is_expandable,
    is_long_list,
    marked,
    numbers_of,
)
from qpipe.ir.formats.netlists.cubes import irredundant, sum_of_products
from qpipe.ir.formats.tables.pla import row_texts
from qpipe.ir.logic import Network
from qpipe.ir.module import Dialect, Function
from qpipe.ir.table import ON, Cubes
from qpipe.passes.base import Pass, PassContext
from qpipe.passes.logic.truth_tables.candidates import MOST_SPANNED_INPUTS, candidates

_MOST_COVERED_BITS = 1 << 16
_MOST_FACTORED_CUBES = 100_000  # summed over the outputs


def _factored(covers: list[list[str]], inputs: int) -> Network:
    builder = logic.Builder(inputs)
    return builder.finish(sum_of_products(builder, cover, builder.inputs) for cover in covers)


def _networks(function: Function, cubes: Cubes) -> Iterator[Network]:
    yield marked(cubes, ON).shared()
    is_on = cubes.marks == ON
    if cubes.type != "esop" and np.count_nonzero(is_on) <= _MOST_FACTORED_CUBES:
        rows = [row[: cubes.inputs] for row in row_texts(cubes, "0100")]
        yield _factored([[rows[k] for k in np.flatnonzero(c)] for c in is_on.T], cubes.inputs)
    bits = cubes.outputs << cubes.inputs
    # A table that is far longer than the cubes has lost the structure that they had.
    if not cubes.inputs or bits > max(64 * is_on.size, _MOST_COVERED_BITS):
        return
    if cubes.inputs > MOST_SPANNED_INPUTS and not (is_long_list(cubes) and is_expandable(function)):
        return
    truth = expand(function)
    least, most = numbers_of(truth.values.T), numbers_of((truth.values | ~truth.cares).T)
    yield from candidates(least, cubes.inputs)
    if bits <= _MOST_COVERED_BITS:
        covers = [irredundant(a, cubes.inputs, b ^ a) for a, b in zip(least, most, strict=True)]
        yield (covered := _factored(covers, cubes.inputs))
        if least != most:
            yield from candidates(
                numbers_of(expand(function.with_body(covered)).values.T), cubes.inputs
            )


@dataclass(frozen=True, kw_only=True)
class LowerTable(Pass):
    """Turn a table into the logic network with the fewest ANDs among a few constructions."""

    name = "lower-table"
    consumes = Dialect.TABLE
    produces = Dialect.LOGIC

    def run(self, function: Function, context: PassContext) -> Function:
        networks = _networks(function, cubes_of(function))
        return function.with_body(min(networks, key=lambda network: network.size))
