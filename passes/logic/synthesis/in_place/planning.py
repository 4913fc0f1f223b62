"""Tries the methods on a network and on its stages, and keeps the cheapest that fits."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

from qpipe.ir import logic
from qpipe.ir.analysis.behaviour import overwritten
from qpipe.ir.analysis.cost_models import T_PER_AND
from qpipe.ir.circuit import Kind
from qpipe.ir.logic import Network
from qpipe.ir.module import Form
from qpipe.passes.logic.synthesis.in_place import calls, controls
from qpipe.passes.logic.synthesis.in_place.blocks import MOST_TABLE_BITS, Injection, block_of
from qpipe.passes.logic.synthesis.in_place.cases import by_cases, steered
from qpipe.passes.logic.synthesis.in_place.coordinates import coordinates
from qpipe.passes.logic.synthesis.in_place.groups import by_groups
from qpipe.passes.logic.synthesis.in_place.program import Action, InPlaceJob, SumProgram
from qpipe.passes.logic.synthesis.in_place.recovering import by_recovery
from qpipe.passes.logic.synthesis.in_place.splitting import Split, split
from qpipe.passes.logic.synthesis.in_place.stage import Stage, wires

_SMALL_GROUP = 8  # bits, up to which a table may beat the stages that the network has
_LARGE_GROUP = 1024


def _block(block: Injection, job: InPlaceJob) -> SumProgram | None:
    key = block.kept, block.changes.key, job.controls, job.budget
    if key not in job.known:
        best = steered(block, job, planned)
        if block.is_small or not job.fits(best):
            best = job.best([best, block.program(job)])
        job.known[key] = best
    return job.known[key]


def _nested_block(block: Injection, job: InPlaceJob) -> SumProgram | None:
    """Without room for it, the layers have already shown a budget that works."""
    return block.program(job) if block.is_small or job.has_room(block.moved) else None


def _under_its_condition(stage: Stage, job: InPlaceJob) -> SumProgram | None:
    """For a sum with a masked term, if there is no room for the masks beside the carries."""
    is_wide = stage.is_nested and len(stage.steps) > _SMALL_GROUP
    if job.depth or not is_wide or job.has_room(len(stage.steps) + job.controls):
        return None
    factors = Counter(factor & ~1 for step in stage.steps for factor in step[:2])
    condition, uses = factors.most_common(1)[0]
    if stage.steps_in(condition) or stage.change_of(condition) or 3 * uses < len(stage.steps):
        return None
    ends = [wire ^ stage.change_of(wire) for wire in wires(stage.width)]
    return by_cases(stage, ends, condition, replace(job, depth=1), planned)


def _as_a_block(stage: Stage, job: InPlaceJob) -> SumProgram | None:
    view, programs = coordinates(stage), []
    if view.moved:
        build = _nested_block if stage.is_nested else _block
        if (inner := build(block_of(stage, view), job)) is None:
            return None
        action = Action(Kind.X, view.kept, view.moved, controlled=True, body=inner)
        programs.append(job.program(stage.width, [action]))
    if view.flips:
        network = view.network(stage, view.flip_sums)
        programs.insert(0, calls.update(network, view.reads, view.flips, stage.width, job))
    return job.joined(stage.width, programs)


def _by_stages(parts: Split, job: InPlaceJob) -> SumProgram | None:
    programs = []
    for stage in parts.stages:
        program = _under_its_condition(stage, job)
        is_cheap = program and job.price(program) <= T_PER_AND * (len(stage.steps) + 2)
        if stage.recovery is not None and not (is_cheap and job.fits(program)):
            program = job.best([by_recovery(stage, job), program])
        if not job.fits(program):
            program = job.best([program, _as_a_block(stage, job)])
        if program is None:
            return None
        programs.append(program)
        job = job.raised_for(program)
    return job.joined(len(parts.results), [*programs, controls.affine(parts.results, job)])


def _directly(network: Network, parts: Split | None, job: InPlaceJob) -> SumProgram | None:
    best = _by_stages(parts, job) if parts else None
    if parts and parts.is_recoverable:
        most = 0 if job.fits(best) else MOST_TABLE_BITS
    else:
        is_fine = parts and parts.widest_block <= _SMALL_GROUP and job.fits(best)
        most = _SMALL_GROUP if is_fine else _LARGE_GROUP
    return job.best([best, by_groups(network, job, _block, most)]) if most else best


def _with_the_control_as_a_wire(network: Network, job: InPlaceJob) -> SumProgram | None:
    """For one control. One AND then serves a carry and the bit that is added with it."""
    parts = split(overwritten(job.part(network, Form("in-place", 1))))
    if not (
        parts and parts.is_recoverable and (inner := _by_stages(parts, replace(job, controls=0)))
    ):
        return None
    return controls.as_a_wire(inner, job)


def _under_controls(
    network: Network, parts: Split | None, job: InPlaceJob
) -> Iterator[SumProgram | None]:
    width = len(network.outputs)
    yield _directly(network, parts, job)
    if job.controls > 1:
        if job.has_room(1):
            single = replace(job.less(1), controls=1)
            inner = single.best(_under_controls(network, parts, single))
            yield inner and controls.gathered(inner, job)
        return
    if parts and parts.is_recoverable:
        yield _with_the_control_as_a_wire(network, job)
    if job.has_room(width):
        inner = _directly(network, parts, replace(job.less(width), controls=0))
        yield inner and controls.on_a_copy(inner, logic.evaluate(network, [0])[0], job)


def planned(network: Network, job: InPlaceJob, parts: Split | None = None) -> SumProgram | None:
    """None if no method shows how to undo it. `parts` saves splitting it again."""
    parts = parts or split(network)
    if job.controls:
        return job.best(_under_controls(network, parts, job))
    return _directly(network, parts, job)
