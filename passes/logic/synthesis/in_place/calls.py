"""Ordinary oracles as parts of one in place. The pass that called us compiles them."""

from collections.abc import Sequence
from dataclasses import replace

from qpipe.ir.circuit import Kind
from qpipe.ir.logic import Network
from qpipe.ir.module import Form
from qpipe.ir.rev import Reversible
from qpipe.ir.support.bits import ones
from qpipe.passes.budgets import OverBudgetError
from qpipe.passes.logic.synthesis.in_place.program import (
    Action,
    InPlaceJob,
    SumProgram,
    each_alone,
    flip,
)
from qpipe.passes.logic.synthesis.in_place.stage import wires
from qpipe.passes.logic.truth_tables.candidates import truth_tables
from qpipe.passes.logic.truth_tables.pkrm import pkrm, with_fewest_minterms

_MOST_CUBE_INPUTS = 13
_ALWAYS_CUBE_INPUTS = 8  # up to which they may be the cheapest even if the other circuit fits


def _lowered(network: Network, form: Form, job: InPlaceJob) -> SumProgram:
    """On the inputs, and then the outputs."""
    count, outputs = network.inputs, len(network.outputs)
    budget = None if job.budget is None else max(job.budget, 0)
    try:
        circuit = job.lower(job.part(network, form), budget, job.context).body_as(Reversible)
    except OverBudgetError as error:
        return job.program(count + outputs, [], error.fewest)
    owns = each_alone(wires(outputs, count))
    return job.program(count + outputs, [Action(Kind.X, wires(count), owns, (), True, circuit)])


def _as_cubes(network: Network, job: InPlaceJob) -> SumProgram | None:
    """Takes no helper. A cube that several outputs have is one gate."""
    count, fed = network.inputs, dict[tuple[int, ...], int]()
    targets = wires(len(network.outputs), count)
    for table, target in zip(truth_tables(network, range(count)), targets, strict=True):
        if (cubes := pkrm(table, count)) is None:
            return None
        for care, positive in with_fewest_minterms(cubes, count):
            reads = tuple(2 << k | ~positive >> k & 1 for k in ones(care))
            fed[reads] = fed.get(reads, 0) ^ target
    gates = (flip(direction, *reads, controlled=True) for reads, direction in fed.items())
    return job.program(count + len(targets), [action for gate in gates for action in gate])


def oracle(network: Network, form: Form, job: InPlaceJob) -> SumProgram:
    """In the form, with the job's controls and direction. Equal networks are compiled once."""
    form = replace(form, controls=job.controls)
    if form.oracle == "clean":
        form = replace(form, adjoint=form.adjoint != job.adjoint)
    key = network.key, form, job.budget
    if key not in job.known:
        found: list[SumProgram | None] = [_lowered(network, form, job)]
        most = _ALWAYS_CUBE_INPUTS if job.fits(found[0]) else _MOST_CUBE_INPUTS
        if job.budget is not None and network.inputs <= most:
            found.append(_as_cubes(network, job))
        job.known[key] = job.best(found)
    program = job.known[key]
    assert program is not None
    return program


def update(
    network: Network, reads: Sequence[int], directions: Sequence[int], width: int, job: InPlaceJob
) -> SumProgram:
    """Adds each output along its direction, none of which changes the sums that are read."""
    body = oracle(network, Form(), job)
    return job.program(width, [Action(Kind.X, reads, (), directions, True, body)])
