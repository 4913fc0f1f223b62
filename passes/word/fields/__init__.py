"""Rebuilds the arithmetic of binary fields inside a larger function."""

from dataclasses import dataclass

from qpipe.ir.analysis.binary_fields.bases import Field
from qpipe.ir.analysis.binary_fields.calls import with_other_calls
from qpipe.ir.analysis.binary_fields.cuts import has_degree_two
from qpipe.ir.analysis.binary_fields.powers import with_other_powers
from qpipe.ir.chain import with_hints
from qpipe.ir.equivalence.networks.replacements import Replacements
from qpipe.ir.logic import Key, Network
from qpipe.ir.module import Dialect, Function
from qpipe.ir.word import Dataflow, Routine, routines_within
from qpipe.ir.word.blasting import blast
from qpipe.ir.word.origins import Frame
from qpipe.ir.word.weights import rounds_of, size_of
from qpipe.passes.base import Pass, PassContext
from qpipe.passes.logic.bilinear.rebuilding import rebuilt
from qpipe.passes.word.fields import chains
from qpipe.passes.word.fields.powers import built, field_of
from qpipe.passes.word.fields.routines import routine_of
from qpipe.passes.word.inline import PREFERS_CALLS

_LEAST_BITS = 8  # of a result. Narrower logic is left to the optimisers, which see all of it.
_LEAST_KEPT = 48  # ANDs of a routine
_SHARE_IN_CALLS = 0.8  # of all ANDs


class _Builder:
    """Answers the offers of calls and powers, and keeps its answers for the check."""

    def __init__(self) -> None:
        self.routines: dict[Key, Routine | None] = {}
        self.field: Field | None = None
        self.powers: dict[tuple[int, int], Dataflow | None] = {}
        self._by_meaning: dict[Key, Routine] = {}

    def _routine(self, network: Network, frame: Frame) -> Routine | None:
        inputs, outputs, ands = network.inputs, len(network.outputs), network.and_count
        may_square = inputs == outputs and ands == 0
        found = rebuilt(network, always=may_square) if outputs >= _LEAST_BITS else None
        if found is None or (len(found[0].products) >= ands and not may_square):
            return None
        function = found[0]
        if (key := function.network.key) not in self._by_meaning:
            field = field_of(function)
            self.field = self.field or field
            widths = [outputs, outputs] if field else [inputs]
            self._by_meaning[key] = routine_of(function, widths, frame.name, frame.location)
        return self._by_meaning[key]

    def routine(self, network: Network, frame: Frame) -> Routine | None:
        if (key := network.key) not in self.routines:
            self.routines[key] = self._routine(network, frame)
        return self.routines[key]

    def power(self, exponent: int, ands: int) -> Dataflow | None:
        assert self.field is not None
        if (exponent, ands) not in self.powers:
            plan = chains.planned(exponent, self.field.bits)
            is_better = chains.ands_of(plan) <= ands
            self.powers[exponent, ands] = built(plan, self.field) if is_better else None
        return self.powers[exponent, ands]


def _ands_in_calls(body: Dataflow) -> int:
    inner = {"call": lambda own: size_of(own).ands, "repeat": _ands_in_calls}
    ops = (op for op in body.ops if op.opcode in inner)
    return sum(inner[op.opcode](op.attribute[0].body) * rounds_of(op) for op in ops)


def _prefers_calls(body: Dataflow) -> bool:
    """A call takes a helper for each bit of its result, and flat logic one for each AND.

    But undoing the logic between calls can double its ANDs, and a function of degree two takes no
    helper if it is seen whole.
    """
    if all(size_of(routine.body).ands < _LEAST_KEPT for routine in routines_within(body)):
        return False
    has_loops = any(op.opcode == "repeat" for op in body.ops)
    most = _ands_in_calls(body) / _SHARE_IN_CALLS
    # The estimate takes a reduction for ANDs, where it is linear.
    if size_of(body).ands > most and (has_loops or blast(body).and_count > most):
        return False
    return has_loops or not has_degree_two(body)


@dataclass(frozen=True, kw_only=True)
class FieldOpt(Pass):
    """Rebuild the calls that multiply in a binary field, and the powers that they make."""

    name = "field-opt"
    consumes = Dialect.WORD
    takes_calls = True

    def run(self, function: Function, context: PassContext) -> Function:
        given, builder = function.body_as(Dataflow), _Builder()
        if any(routine.is_forced for routine in routines_within(given)):
            return function  # the user has said which calls stay as they are
        if (body := with_other_calls(given, builder.routine)) is given:
            return function
        if field := builder.field:
            other = with_other_powers(body, field, builder.power)
            if size_of(other).ands <= size_of(body).ands:
                body = other
            else:  # several powers of one word shared their products
                field = None
        function = function.with_body(body).having(PREFERS_CALLS, _prefers_calls(body))
        return with_hints(function, Replacements(builder.routines, field, builder.powers))
