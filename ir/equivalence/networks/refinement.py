"""Does a function give every output that a specification asks for?

The specification may leave outputs free, and either side may have garbage beside its results.
"""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from qpipe.ir import logic
from qpipe.ir.analysis.behaviour import Assembly, negated
from qpipe.ir.analysis.tables import specification_of
from qpipe.ir.equivalence.networks.esops import find_wrong_sum, is_wide_esop
from qpipe.ir.equivalence.oracles import Verdict, describe, searched
from qpipe.ir.equivalence.solvers.search import Effort, find_true_output
from qpipe.ir.logic import AND, TRUE, XOR, Literals
from qpipe.ir.module import Form, Function
from qpipe.ir.support.bits import lowest_one
from qpipe.ir.table import Cubes


def is_loose(function: Function) -> bool:
    """Whether more than one Boolean function would do for it."""
    has_garbage = any(port.garbage for port in function.outputs)
    return has_garbage or (isinstance(function.body, Cubes) and function.body.may_be_free)


def cares_everywhere(function: Function, effort: Effort) -> bool:
    """Whether a network or table is shown to have no don't-care, whatever its type allows."""
    if (cares := specification_of(function).cares) is None:
        return True
    witness, complete = find_true_output(replace(cares, outputs=negated(cares.outputs)), effort)
    return complete and witness is None


def results_of(function: Function) -> NDArray[np.bool_]:
    """Marks the output bits that are not garbage."""
    ports = function.outputs
    return np.repeat([not p.garbage for p in ports], [p.width for p in ports]).astype(np.bool_)


def _results(assembly: Assembly, function: Function) -> tuple[Literals, Literals]:
    """Their values, and whether each is cared for."""
    values, cares = specification_of(function)
    inputs = assembly.inputs[: function.input_bits]
    got, kept = assembly.inline(values, inputs), results_of(function)
    cared = assembly.inline(cares, inputs) if cares else np.full_like(got, TRUE)
    return got[kept], cared[kept]


def refines(specification: Function, chosen: Function, effort: Effort) -> Verdict:
    """Both are networks or tables with as many results. `chosen` may ignore further inputs."""
    assert chosen.input_bits >= specification.input_bits
    assembly = Assembly(chosen.input_bits)
    (wanted, needed), (got, fixed) = (_results(assembly, f) for f in (specification, chosen))
    is_right = assembly.each(AND, negated(assembly.each(XOR, wanted, got)), fixed)
    miter = assembly.finish(assembly.each(AND, needed, negated(is_right)))
    witness, complete = None, False
    if is_wide_esop(chosen) and results_of(chosen).all() and results_of(specification).all():
        esop = chosen.body_as(Cubes)
        witness, complete = find_wrong_sum(specification_of(specification), esop, miter, effort)
    if not complete:
        witness, complete = find_true_output(miter, effort)
    if witness is None:
        return searched(complete, "the rows of the table", "BDDs and SAT", effort)
    raised = logic.evaluate(miter, [witness])[0]
    names = [name for p in specification.outputs if not p.garbage for name in p.bit_names()]
    start = describe(replace(specification, form=Form()), witness)
    return Verdict("different", f"for {start}: {names[lowest_one(raised)]} differs")
