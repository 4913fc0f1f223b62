"""Chooses the cheapest look-up that keeps a budget of helpers."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import Literal

from qpipe.ir.analysis.costs import toffolis
from qpipe.ir.analysis.tables import Bits, cubes_of, expand, is_expandable, numbers_of
from qpipe.ir.chain import CHAIN
from qpipe.ir.equivalence.networks.refinement import is_loose
from qpipe.ir.module import Function
from qpipe.ir.rev import Reversible
from qpipe.ir.support.errors import CompileError
from qpipe.ir.table import ANY, Table
from qpipe.passes.base import PassContext
from qpipe.passes.budgets import over_budget
from qpipe.passes.rev.frame import FrameBuilder
from qpipe.passes.rev.pricing import costs_in
from qpipe.passes.rev.rev_opt import RevOpt
from qpipe.passes.table.cascade import Cascade
from qpipe.passes.table.esop import Esop
from qpipe.passes.table.qrom import lookups
from qpipe.passes.table.qrom.building import MOST_SEARCHED_BITS, LookupBuilder, append
from qpipe.passes.table.qrom.iteration import Shape, Words
from qpipe.passes.table.refining import as_loaded, with_borrowed

Method = Literal["esop", "unary", "select-swap", "products"]

_MOST_ITERATED_BITS = 400  # of an address; this bounds the depth of the recursion
_ROOMY = 25  # no load is tried if the square of an unloading's ANDs is within this for each row
_SPARSE = 64  # addresses for each word that is not 0


class _Lookups:
    """`lent` is the function with its port of borrowed qubits, if it has one."""

    def __init__(
        self, function: Function, lent: Function, budget: int | None, context: PassContext
    ) -> None:
        self._function, self._lent, self._budget, self._context = function, lent, budget, context
        bits, form = function.input_bits, function.form
        shape = Shape(
            form.controls,
            bits,
            lent.input_bits - bits,
            function.output_bits,
            form.oracle == "phase",
        )
        later = context.downstream
        if form.unloads and is_loose(lent):  # the check would not know which starts it accepts
            later = replace(later, takes_measurements=False)
        self._unloads = form.unloads and later.takes_measurements
        self._builder = LookupBuilder(shape, budget, later)
        self.helpers, self.fits = self._builder.helpers, self._builder.fits

    @cached_property
    def _values(self) -> Bits:
        truth = expand(self._function)
        return truth.values if truth.cares.all() else lookups.settled(truth)

    @cached_property
    def _listed(self) -> Words | None:
        """The words, if the table lists them one by one, however wide its addresses are."""
        if not isinstance(self._function.body, Table):
            return None
        cubes = cubes_of(self._function)
        if cubes.type == "esop" or cubes.may_be_free or ANY in cubes.literals:
            return None
        words: dict[int, int] = {}
        for address, word in zip(*map(numbers_of, (cubes.literals, cubes.marks)), strict=True):
            if word:
                words[address] = words.get(address, 0) | word
        return words

    @cached_property
    def _words(self) -> Words:
        if self._listed is None or self._function.input_bits > _MOST_ITERATED_BITS:
            return lookups.nonzero(numbers_of(self._values))
        return self._listed

    def _esop(self) -> Reversible:
        function = replace(self._function, budget=self._budget)
        for step in (Esop(cost="gates"), Cascade(), RevOpt()):
            function = step.run(function, self._context)
        circuit, first = function.body_as(Reversible), function.form.controls + function.input_bits
        if not (borrowed := self._lent.input_bits - function.input_bits):
            return circuit
        out = FrameBuilder(circuit.qubits + borrowed)
        append(out, circuit, [q + borrowed * (q >= first) for q in range(circuit.qubits)], 0)
        return out.finish()

    def by(self, method: Method) -> Iterator[Reversible]:
        if method == "esop":
            yield self._esop()
        elif method == "unary":
            yield from self._builder.unary(self._words)
        else:
            yield from self._builder.split(method, self._values)

    def every(self) -> Iterator[Reversible]:
        function, found = self._function, list[Reversible]()
        is_small, is_listed = is_expandable(function), self._listed is not None
        is_quick = function.output_bits << function.input_bits <= MOST_SEARCHED_BITS
        is_iterable = is_small or (is_listed and function.input_bits <= _MOST_ITERATED_BITS)
        if is_iterable and self._unloads:
            unloading = self._builder.unloading(self._words)
            if self.fits(unloading) and toffolis(unloading) ** 2 <= _ROOMY << function.input_bits:
                yield unloading
                return
            found.append(unloading)
        if is_iterable:
            plain, *narrow = self.by("unary")
            found.append(plain)
            yield from narrow  # which an ESOP may well beat
        if is_small and (not is_listed or _SPARSE * len(self._listed or ()) >> function.input_bits):
            found += [*self.by("products"), *self.by("select-swap")]
        yield from found
        if is_quick or not any(map(self.fits, found)):
            yield self._esop()

    def price(self, circuit: Reversible) -> tuple[float, ...]:
        function = replace(self._lent, body=circuit, budget=self._budget).without(CHAIN)
        later = self._context.downstream
        try:
            costs = costs_in(later.gate_set, function, measuring=later.measures)
        except CompileError:  # a gate on all qubits, which only OpenQASM 3 can take as it is
            return (float("inf"),)
        return later.cost_model.price(costs), costs.cnot or 0, costs.qubits or 0


def look_up(
    function: Function,
    method: Method | None,
    borrowed: int,
    budget: int | None,
    context: PassContext,
) -> Function:
    """With gates, and a port for any borrowed qubits."""
    if function.form.unloads and context.downstream.takes_measurements:
        function = as_loaded(function, lambda own: look_up(own, method, borrowed, budget, context))
    function, lent = with_borrowed(function, borrowed)
    ways = _Lookups(function, lent, budget, context)
    circuits = list(ways.by(method) if method else ways.every())
    if not (fitting := list(filter(ways.fits, circuits))):
        assert budget is not None
        raise over_budget(function, budget, min(map(ways.helpers, circuits)), "qrom")
    body = min(fitting, key=ways.price) if len(fitting) > 1 else fitting[0]
    return replace(lent, body=body, budget=budget)
