"""Prepares a state by look-ups, within an error: by alias sampling, or by levels of angles."""

from collections.abc import Iterator
from dataclasses import replace

from qpipe.ir.analysis.cost_models import T_PER_AND, VOLUME
from qpipe.ir.analysis.costs import costs_of
from qpipe.ir.analysis.preparations import Alias, Levels
from qpipe.ir.analysis.state_vectors import StateVector
from qpipe.ir.chain import CHAIN, Link, chain_of
from qpipe.ir.composite import callees, with_callees
from qpipe.ir.formats.base import distinct_ports
from qpipe.ir.gates.encoding import ENCODING, Approximate, Reading
from qpipe.ir.module import Dialect, Function
from qpipe.ir.support.errors import CompileError
from qpipe.passes.base import PassContext
from qpipe.passes.downstream import Downstream, GateSet
from qpipe.passes.rev.lower_ccz import LowerCcz
from qpipe.passes.table.state_prep.calls import Prepare, with_calls
from qpipe.passes.table.state_prep.tables import MOST_PRECISION, alias_for, levels_for
from qpipe.passes.word.building import ANY_ROOM, Library, toffolis_of

MOST_BITS = 18


def _is_left_to_us(context: PassContext) -> bool:
    """Whether the target measures, and no later pass will decide how ANDs are uncomputed."""
    return context.target.measurement and context.downstream.gate_set == GateSet.REVERSIBLE


def measuring(context: PassContext) -> Downstream:
    """What the steps are built for."""
    later = context.downstream
    if not _is_left_to_us(context):
        return later
    return replace(
        later, gate_set=GateSet.CCZ, measures=True, takes_measurements=True, cost_model=VOLUME
    )


def measured(function: Function, context: PassContext) -> Function:
    if not _is_left_to_us(context):
        return function
    lowered = {}
    for callee in callees(function):
        made = LowerCcz().run(callee, context)
        lowered[id(callee)] = made.having(CHAIN, chain_of(callee).then(Link(callee, made)))
    return with_callees(function, lowered, Dialect.REV)


class LookUps:
    """The function has the state's register for its one output."""

    def __init__(
        self,
        function: Function,
        state: StateVector,
        reading: Reading,
        error: float,
        later: Downstream,
        prepare: Prepare,
    ) -> None:
        self._function, self._state, self._reading, self._error = function, state, reading, error
        self._library, self._prepare = Library(2, later, function.location), prepare

    def rank(self, made: Function) -> tuple[float, ...]:
        """Of any reversible gates, as they will be paid for."""
        toffolis, own = toffolis_of(made, self._library), costs_of(made)
        return self._library.downstream.rank(
            replace(own, ccz=toffolis, t_count=T_PER_AND * toffolis)
        )

    def _rooms(self, tables: Alias | Levels, budget: int | None) -> Iterator[int]:
        """Each further copy of a word halves the look-up."""
        wanted, bits = self._library.downstream.cost_model.helpers, self._function.output_bits
        if budget is not None or wanted != "best":
            yield budget if budget is not None else ANY_ROOM * (wanted == "any")
            return
        is_alias = isinstance(tables, Alias)
        word = tables.precision + bits * is_alias
        fixed = (
            -tables.precision - 1
            if isinstance(tables, Alias)
            else word * (1 + tables.has_a_gradient)
        )
        yield from (max(fixed + bits + word * (copies - 1), 0) for copies in (1, 2, 4, 8))

    def _built(self, tables: Alias | Levels, budget: int | None) -> Iterator[Function]:
        function = self._function
        _, outputs = distinct_ports([], [*function.outputs, *tables.ports()])
        borrowed = tables.borrowed if isinstance(tables, Alias) else 0
        encoding = Approximate(self._reading, self._error, tables.error(self._state), borrowed)
        function = replace(function, outputs=outputs).having(ENCODING, encoding)
        for room in self._rooms(tables, budget):
            yield with_calls(function, tables, self._library, room, self._prepare)

    def _too_fine(self) -> CompileError:
        message = f"an error of {self._error:g} would take more than {MOST_PRECISION} bits"
        return CompileError(self._function.location, message, hint="allow more error")

    def by_alias(self, budget: int | None, borrowed: int) -> list[Function]:
        price = self._library.downstream.rotation_price / T_PER_AND
        if not (
            tables := alias_for(
                self._state, self._function.output_bits, self._error, price, borrowed
            )
        ):
            raise self._too_fine()
        return list(self._built(tables, budget))

    def by_levels(self, budget: int | None) -> list[Function]:
        if not (tables := levels_for(self._state, self._function.output_bits, self._error)):
            raise self._too_fine()
        kinds = (replace(tables, has_a_gradient=each) for each in (True, False))
        return [made for own in kinds for made in self._built(own, budget)]
