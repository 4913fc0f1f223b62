"""Realises one single-target gate by the cheapest of three mappers."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from qpipe.ir import logic
from qpipe.ir.circuit import Kind, control
from qpipe.ir.logic import Network
from qpipe.ir.module import Form, Function, OracleKind, Port
from qpipe.ir.rev import Reversible
from qpipe.ir.support.bits import mask
from qpipe.ir.support.deadlines import NEVER
from qpipe.passes.logic.optimise.remap import from_table
from qpipe.passes.logic.synthesis.pebble.emit import Emitter, emit
from qpipe.passes.logic.synthesis.pebble.graph import Graph, graphs
from qpipe.passes.logic.synthesis.pebble.plan import Plan
from qpipe.passes.logic.synthesis.pebble.schedules import bennett, eager
from qpipe.passes.logic.synthesis.pebble.search import Search
from qpipe.passes.logic.synthesis.single_target.borrowing import PHASE, BorrowedUpdate, Borrower
from qpipe.passes.logic.truth_tables.candidates import variables
from qpipe.passes.logic.truth_tables.pkrm import Cube, multiplied_out, pkrm, with_fewest_minterms
from qpipe.passes.logic.truth_tables.recipes import MOST_RECIPE_INPUTS
from qpipe.passes.rev.decompose import decompose
from qpipe.passes.rev.frame import FrameBuilder

_MOST_TABLE_INPUTS = 20
_MOST_WIDE_CUBES = 64
_PEBBLING_EFFORT = 300
_GATES_PER_UPDATE = 4
GATES_PER_TOFFOLI = 100  # that are worth as much


class Surroundings(NamedTuple):
    """Where a gate is wanted. Its qubits are the leaves, the idle ones, the target, the helpers."""

    oracle: OracleKind  # `clean` if the target is |0>, and `phase` if there is none
    idle: int
    helpers: int
    ccz: bool  # whether a Z may keep two controls


@dataclass(frozen=True)
class Mapped:
    """Most are only priced, so the counts are estimates and the gates are made on demand."""

    site: Surroundings
    toffolis: int  # that take T gates; they count as paired, as a gate is mostly applied twice
    gates: int
    build: Callable[[], Reversible]

    @property
    def price(self) -> int:
        return GATES_PER_TOFFOLI * self.toffolis + self.gates

    @cached_property
    def circuit(self) -> Reversible:
        return self.build()

    @cached_property
    def undoing(self) -> "Mapped":
        return replace(self, build=lambda: self.circuit.inverse())


class Rules(NamedTuple):
    measuring: bool
    most_gates: int


class Mapper:
    """For one function of the leaves. It remembers its circuits."""

    def __init__(self, cone: Network, rules: Rules) -> None:
        self._cone, self._rules = cone, rules
        self._mapped: dict[Surroundings, Mapped | None] = {}

    @cached_property
    def _table(self) -> int:
        size = max(8, 1 << self._cone.inputs >> 3)
        columns = b"".join(v.to_bytes(size, "little") for v in variables(self._cone.inputs))
        patterns = np.frombuffer(columns, dtype=np.uint64).reshape(self._cone.inputs, -1)
        row = logic.simulate(self._cone, patterns)
        return int.from_bytes(row.tobytes(), "little") & mask(1 << self._cone.inputs)

    @cached_property
    def network(self) -> Network:
        if self._cone.inputs > MOST_RECIPE_INPUTS or self._cone.and_count < 2:
            return self._cone
        builder = logic.Builder(self._cone.inputs)
        least = builder.finish([from_table(builder, self._table, builder.inputs)])
        return min(self._cone, least, key=lambda network: network.size)

    @cached_property
    def _graphs(self) -> list[Graph]:
        first, *others = graphs(self.network, linear=False)
        return [first, *others[-1:]]

    @cached_property
    def _plain(self) -> list[Plan]:
        return [Plan(graph, eager(graph) or bennett(graph)) for graph in self._graphs]

    @cached_property
    def most_helpers(self) -> int:
        """More are of no use."""
        return self._plain[0].helpers + self._rules.measuring

    @cached_property
    def _cubes(self) -> list[Cube] | None:
        inputs = self._cone.inputs
        if inputs > _MOST_TABLE_INPUTS:
            return multiplied_out(self._cone, _MOST_WIDE_CUBES)
        return pkrm(self._table, inputs)

    @cached_property
    def _borrower(self) -> Borrower:
        return min(map(Borrower, self._graphs), key=lambda each: each.least_toffolis)

    def _function(self, site: Surroundings) -> Function:
        ports = (Port("x", self._cone.inputs + site.idle),), (Port("y"),)
        return Function("gate", *ports, self._cone, Form(site.oracle), site.helpers)

    def _by_its_network(self, site: Surroundings) -> Mapped | None:
        plans = [plan for plan in self._plain if plan.helpers <= site.helpers]
        if not plans and site.helpers > 1:
            search = Search(self._graphs, "checkpoints", _PEBBLING_EFFORT, False, 0, NEVER)
            plans = list(filter(None, [search.within(site.helpers)]))
        if not plans:
            return None
        plan, site = min(plans, key=lambda plan: plan.price), site._replace(idle=0)
        steps, measuring = plan.graph.steps, self._rules.measuring
        sinks = sum(steps[sink].ands for sink in plan.graph.sinks)
        toffolis = (plan.ands - sinks) * (1 if measuring else 2) + sinks * (site.oracle != "phase")
        gates = sum(steps[index].cnots + 1 for index in plan.schedule)
        arguments = plan.graph, plan.schedule, self._function(site), site.helpers
        return Mapped(site, toffolis, gates, partial(emit, *arguments, measuring=measuring))

    def _by_cubes(self, site: Surroundings) -> Mapped | None:
        if (cubes := self._cubes) is None:
            return None
        inputs, is_phase = self._cone.inputs, site.oracle == "phase"
        if site.idle + site.helpers == 0:
            cubes = with_fewest_minterms(cubes, inputs)
            if inputs > 2 + (is_phase and site.ccz) and any(c.care == mask(inputs) for c in cubes):
                return None
        toffolis = gates = 0
        for care, _ in cubes:
            inner = max(care.bit_count() - 2, 0)
            length = 2 * inner + 1 if site.helpers else max(4 * inner, 1)
            free = min(inner, site.helpers) * self._rules.measuring
            toffolis += length - free - (is_phase or care.bit_count() < 2)
            gates += 2 * length
        site = site._replace(idle=min(site.idle, 1))
        return Mapped(site, toffolis, gates, partial(self._products, site, cubes))

    def _products(self, site: Surroundings, cubes: list[Cube]) -> Reversible:
        inputs, function = self._cone.inputs, self._function(site)
        out = FrameBuilder(function.port_qubits)
        for care, ones in cubes:
            read = (k for k in range(inputs) if care >> k & 1)
            literals = [control(k, negated=not ones >> k & 1) for k in read]
            if site.oracle != "phase":
                out.add(Kind.X, inputs + site.idle, literals)
            else:
                for on in literals[-1:] or [control(0), control(0, negated=True)]:
                    out.negate(on, *literals[:-1])
        return decompose(function.with_body(out.finish()), ccz=site.ccz)

    def _by_borrowing(self, site: Surroundings, most_price: int) -> Mapped | None:
        most = min(most_price // GATES_PER_TOFFOLI, self._rules.most_gates // _GATES_PER_UPDATE)
        if self._borrower.least_toffolis > most:
            return None
        ports = self._function(site).port_qubits
        target = PHASE if site.oracle == "phase" else ports - 1
        if (updates := self._borrower.updates(target, ports + site.helpers, most)) is None:
            return None
        counts = Counter(updates).items()
        toffolis = sum(n * step.ands for (step, onto), n in counts if onto != PHASE)
        gates = sum(n * (step.cnots + step.ands) for (step, _), n in counts)
        return Mapped(site, toffolis, gates, partial(self._updates, site, updates))

    def _updates(self, site: Surroundings, updates: list[BorrowedUpdate]) -> Reversible:
        function = self._function(site)
        qubits = function.port_qubits + site.helpers
        emitter = Emitter(Graph(qubits, [], []), function)
        emitter.out.gates.qubits = qubits
        for step, onto in updates:
            if onto == PHASE:
                emitter.sign(step)
            else:
                emitter.apply(step, Kind.X, onto)
        return emitter.out.finish()

    def _cheapest(self, site: Surroundings, most_price: int) -> Mapped | None:
        own = self._by_its_network(site)
        if own and own.toffolis <= min(self.network.and_count, MOST_RECIPE_INPUTS):
            return own
        found = list(filter(None, [own, self._by_cubes(site)]))
        most_price = min([most_price, *(mapped.price for mapped in found)])
        found += filter(None, [self._by_borrowing(site, most_price)])
        return min(found, key=lambda mapped: mapped.price, default=None)

    def mapped(self, site: Surroundings, most_price: int) -> Mapped | None:
        """A search that is long may stop at a price that is known to lose."""
        if site not in self._mapped:
            self._mapped[site] = self._cheapest(site, most_price)
        return self._mapped[site]
