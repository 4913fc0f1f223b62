"""Injective functions that are not taken apart any further: S-boxes, for instance."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from qpipe.ir import logic
from qpipe.ir.circuit import Kind
from qpipe.ir.logic import FALSE, Network
from qpipe.ir.module import Form
from qpipe.ir.support.bits import mask
from qpipe.passes.logic.optimise.cut_rewrite import rewrite
from qpipe.passes.logic.optimise.xag_opt import XagOpt
from qpipe.passes.logic.synthesis.in_place import calls
from qpipe.passes.logic.synthesis.in_place.coordinates import Coordinates
from qpipe.passes.logic.synthesis.in_place.guessing import guessed_inverse
from qpipe.passes.logic.synthesis.in_place.inverses import as_an_inverse
from qpipe.passes.logic.synthesis.in_place.program import (
    Action,
    InPlaceJob,
    SumProgram,
    each_alone,
    flip,
)
from qpipe.passes.logic.synthesis.in_place.stage import Stage, wires
from qpipe.passes.logic.synthesis.in_place.young import single_target_gates
from qpipe.passes.logic.truth_tables.candidates import candidates

MOST_TABLE_BITS = 16
_MOST_YOUNG_BITS = 12
_ALWAYS_YOUNG_BITS = 4  # up to which it may be the cheapest even with helpers to spare
_NEVER_GUESSED_BITS = 8
_TRIES = 32
_MOST_OPTIMISED_GATES, _FEW_GATES = 10_000, 200
_FIRST = 16  # blocks


def _optimised(network: Network, job: InPlaceJob) -> Network:
    """A function with many different blocks has only its first ones and small ones optimised."""
    if len(network.gates) > (_MOST_OPTIMISED_GATES if len(job.undoings) < _FIRST else _FEW_GATES):
        return network
    return XagOpt().run(job.part(network, Form()), job.context).body_as(Network)


def _synthesised(columns: Sequence[NDArray[np.bool_]]) -> Network:
    packed = (np.packbits(column, bitorder="little").tobytes() for column in columns)
    tables = [int.from_bytes(data, "little") for data in packed]
    network = min(candidates(tables, len(columns[0]).bit_length() - 1), key=lambda each: each.size)
    return rewrite(network) if len(network.gates) <= _MOST_OPTIMISED_GATES else network


@dataclass(frozen=True)
class Injection:
    """Its wires are those that it keeps, those that it moves, and extra ones that start at 0."""

    kept: int
    changes: Network  # from the first two kinds, what is added to the last two
    undoing: Network | None = None  # the same for the moved wires, from the results, if it is known

    @property
    def moved(self) -> int:
        return self.changes.inputs - self.kept

    @property
    def width(self) -> int:
        return self.kept + len(self.changes.outputs)

    @property
    def has_table(self) -> bool:
        return self.changes.inputs <= MOST_TABLE_BITS

    @property
    def is_small(self) -> bool:
        """Whether it can do without helpers."""
        return self.width <= _MOST_YOUNG_BITS

    @cached_property
    def table(self) -> list[int]:
        added = logic.evaluate(self.changes, range(1 << self.changes.inputs))
        return [start ^ change << self.kept for start, change in enumerate(added)]

    @cached_property
    def starts(self) -> dict[int, int]:
        """By result, the last start that gives it."""
        return {result: start for start, result in enumerate(self.table)}

    def collisions(self) -> Iterator[tuple[int, int]]:
        others = ((start, self.starts[result]) for start, result in enumerate(self.table))
        return ((start, other) for start, other in others if start != other)

    def _telling_wires(self) -> list[int] | None:
        """Few of the results that still tell all starts apart."""
        telling = mask(self.width)
        for wire in reversed(range(self.width if self.width > self.changes.inputs else 0)):
            fewer = telling ^ 1 << wire
            if len({result & fewer for result in self.table}) == len(self.table):
                telling = fewer
        found = [wire for wire in range(self.width) if telling >> wire & 1]
        return found if len(found) <= MOST_TABLE_BITS else None

    def _inverse_by_table(self) -> Network | None:
        """From the results, what the moved wires held."""
        if not self.has_table or (telling := self._telling_wires()) is None:
            return None
        count, results = self.changes.inputs, logic.to_patterns(self.table, self.width)
        starts = np.zeros(1 << len(telling), dtype=np.int64)
        starts[logic.from_patterns(results[telling], 1 << count)] = np.arange(1 << count)
        network = _synthesised([starts >> wire & 1 > 0 for wire in range(self.kept, count)])
        builder = logic.Builder(self.width)
        return builder.finish(builder.inline(network, [builder.inputs[wire] for wire in telling]))

    def _inverse_by_guess(self, job: InPlaceJob) -> Network | None:
        if self.width > self.changes.inputs or self.width <= _NEVER_GUESSED_BITS or job.depth > 1:
            return None
        builder = logic.Builder(self.width)
        changes = [FALSE] * self.kept + builder.inline(self.changes, builder.inputs)
        whole = builder.finish(map(builder.xor, builder.inputs, changes))
        inverse = guessed_inverse(whole, job.context)
        return inverse and replace(inverse, outputs=inverse.outputs[self.kept :]).pruned()

    def _undoing(self, job: InPlaceJob) -> Network | None:
        key = self.kept, self.changes.key
        if self.undoing is None and key not in job.undoings:
            inverses, found = [self._inverse_by_guess(job)], []
            if inverses[0] is None or self.is_small:
                inverses.append(self._inverse_by_table())
            for inverse in filter(None, inverses):
                builder = logic.Builder(self.width)
                starts = builder.inline(_optimised(inverse, job), builder.inputs)
                found.append(builder.finish(map(builder.xor, starts, builder.inputs[self.kept :])))
            job.undoings[key] = min(found, key=lambda each: each.size, default=None)
        return self.undoing or job.undoings[key]

    def _through_helpers(self, undoing: Network, job: InPlaceJob) -> SumProgram:
        """Computes the changes onto helpers, adds them, and erases them by the inverse."""
        width, count, inner = self.width, self.changes.inputs, job.less(self.moved)
        helpers = wires(self.moved, width)
        owns = each_alone([*helpers, *wires(width - count, count)])
        forward = calls.oracle(self.changes, Form("clean"), inner)
        backward = calls.oracle(undoing, Form("clean", adjoint=True), inner)
        actions = [Action(Kind.AND, wires(count), owns, (), True, forward)]
        for wire, helper in zip(wires(self.moved, self.kept), helpers, strict=True):
            actions += flip(wire, helper)
        actions.append(Action(Kind.UNAND, wires(width), owns[: self.moved], (), True, backward))
        return job.program(width, actions)

    def _permutation(self) -> list[int]:
        """States that it never starts from stay, or go to a free one with the same kept wires."""
        count, step = len(self.table), 1 << self.kept
        free = [
            [p for p in range(kept, count, step) if p not in self.starts] for kept in range(step)
        ]
        others = range(count, 1 << self.width)
        return self.table + [free[p % step].pop() if p in self.starts else p for p in others]

    def _by_single_targets(self, tries: int, job: InPlaceJob) -> SumProgram:
        permutation, all_wires, programs = np.array(self._permutation()), wires(self.width), []
        changing = range(self.kept, self.width)
        for target, table in single_target_gates(permutation, changing, tries, job.context.seed):
            network = _synthesised([table])
            reads = [wire for k, wire in enumerate(all_wires) if k != target]
            programs.append(calls.update(network, reads, [all_wires[target]], self.width, job))
        return job.joined(self.width, programs)

    def program(self, job: InPlaceJob) -> SumProgram | None:
        """None if it is not injective, or has no inverse that we can find."""
        if self.moved == 0:
            return calls.oracle(self.changes, Form("clean"), job)
        if self.undoing is None and self.has_table and any(self.collisions()):
            return None
        is_permutation = self.moved == self.width and self.is_small
        inverse = as_an_inverse(self.table, job, _permuted) if is_permutation else None
        if job.fits(inverse):
            return inverse
        return job.best([self._for_any_function(job), inverse])

    def _for_any_function(self, job: InPlaceJob) -> SumProgram | None:
        if self.is_small and not job.has_room(self.moved):
            return self._by_single_targets(_TRIES, job)
        undoing = self._undoing(job)
        best = self._through_helpers(undoing, job) if undoing else None
        most, tries = (_ALWAYS_YOUNG_BITS, 3) if job.fits(best) else (_MOST_YOUNG_BITS, _TRIES)
        return job.best([best, self._by_single_targets(tries, job)]) if self.width <= most else best


def _permuted(table: NDArray[np.int64], job: InPlaceJob) -> SumProgram | None:
    changes, width = table ^ np.arange(len(table)), len(table).bit_length() - 1
    return Injection(0, _synthesised([changes >> k & 1 > 0 for k in range(width)])).program(job)


def block_of(stage: Stage, view: Coordinates) -> Injection:
    undoing = None if stage.recovery is None else view.network(stage.inverse(), view.moved_sums)
    return Injection(len(view.kept), view.network(stage, view.moved_sums), undoing)
