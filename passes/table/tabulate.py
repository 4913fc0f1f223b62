"""Writes a function out as a table."""

from dataclasses import dataclass

import numpy as np

from qpipe.ir.analysis.tables import bits_of, cubes_of, expand
from qpipe.ir.module import Dialect, Function
from qpipe.ir.table import FREE, Cubes
from qpipe.passes.base import Pass, PassContext, option


@dataclass(frozen=True, kw_only=True)
class Tabulate(Pass):
    """Give a table of cubes: those that the function has, or else a row for each input."""

    name = "tabulate"
    consumes = (Dialect.LOGIC, Dialect.TABLE)
    produces = Dialect.TABLE

    expand: bool = option(
        default=False, primary=True, help="give a row for each input, even if there are cubes"
    )

    def run(self, function: Function, context: PassContext) -> Function:
        if function.dialect == Dialect.TABLE and not self.expand:
            return function.with_body(cubes_of(function))
        truth = expand(function)
        marks = np.where(truth.cares, truth.values, FREE).astype(np.uint8)
        literals = bits_of(range(len(marks)), function.input_bits)
        return function.with_body(Cubes(literals, marks, "f" if truth.cares.all() else "fd"))
