"""Realises one single-target gate by the cheapest of three mappers."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from qpipe.ir import logic
from qpipe.ir.analysis.sat import NEVER
from qpipe.ir.circuit import ARITY, TARGET, Kind, control
from qpipe.ir.errors import CompileError
from qpipe.ir.logic import Network
from qpipe.ir.module import Form, Function, OracleKind, Port
from qpipe.ir.operations import mask
from qpipe.ir.rev import Reversible
from qpipe.passes.logic.pebble.emit import Emitter, emit
from qpipe.passes.logic.pebble.graph import Graph, graphs
from qpipe.passes.logic.pebble.plan import Plan
from qpipe.passes.logic.pebble.schedules import bennett, eager
from qpipe.passes.logic.pebble.search import Search
from qpipe.passes.logic.pkrm import Cube, multiplied_out, pkrm, with_fewest_minterms
from qpipe.passes.logic.recipes import MOST_RECIPE_INPUTS
from qpipe.passes.logic.remap import from_table
from qpipe.passes.logic.single_target.borrowing import PHASE, Borrower
from qpipe.passes.logic.tables import variables
from qpipe.passes.rev.cancel import cancelled
from qpipe.passes.rev.decompose import decompose
from qpipe.passes.rev.frame import FrameBuilder

_MOST_TABLE_INPUTS = 20
_MOST_WIDE_CUBES = 64
_PEBBLING_EFFORT = 300
_GATES_PER_T = 25  # that are worth as much


class Site(NamedTuple):
    """Where a gate is wanted. Its qubits are the leaves, the idle ones, the target, the helpers."""

    oracle: OracleKind  # `clean` if the target is |0>, and `phase` if there is none
    idle: int
    helpers: int
    ccz: bool  # whether a Z may keep two controls


class Mapped(NamedTuple):
    site: Site
    circuit: Reversible
    price: int


@dataclass(frozen=True)
class Rules:
    measuring: bool
    most_gates: int

    def price(self, circuit: Reversible) -> int:
        """Toffolis count as paired, since such a gate is mostly applied twice."""
        dear = (circuit.gates[:, ARITY] == 2) & ~(circuit.of_kind(Kind.UNAND) & self.measuring)
        return 4 * _GATES_PER_T * int(np.count_nonzero(dear)) + len(circuit)


class Mapper:
    """For one function of the leaves. It remembers its circuits."""

    def __init__(self, cone: Network, rules: Rules) -> None:
        self._cone, self._rules = cone, rules
        self._mapped: dict[Site, Mapped | None] = {}
        self._undoings: dict[Site, Mapped] = {}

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

    def _function(self, site: Site) -> Function:
        ports = (Port("x", self._cone.inputs + site.idle),), (Port("y"),)
        return Function("gate", *ports, self._cone, Form(site.oracle), site.helpers)

    def _by_its_network(self, site: Site) -> Reversible | None:
        plans = [plan for plan in self._plain if plan.helpers <= site.helpers]
        if not plans and site.helpers > 1:
            search = Search(self._graphs, "checkpoints", _PEBBLING_EFFORT, False, 0, NEVER)
            plans = list(filter(None, [search.within(site.helpers)]))
        if not plans:
            return None
        plan = min(plans, key=lambda plan: plan.price)
        function = self._function(site._replace(idle=0))
        measuring = self._rules.measuring
        circuit = emit(plan.graph, plan.schedule, function, site.helpers, measuring=measuring)
        return _with_gap(circuit, self._cone.inputs, site.idle)

    def _by_cubes(self, site: Site, most_toffolis: int) -> Reversible | None:
        if (cubes := self._cubes) is None:
            return None
        inputs, function = self._cone.inputs, self._function(site)
        if site.idle + site.helpers == 0:
            cubes = with_fewest_minterms(cubes, inputs)
        free = 1 + (site.oracle == "phase")
        if sum(max(cube.care.bit_count() - free, 0) for cube in cubes) > most_toffolis:
            return None
        out = FrameBuilder(function.port_qubits)
        for care, ones in cubes:
            literals = [control(k, negated=~ones >> k & 1 > 0) for k in range(inputs)]
            literals = [literal for literal in literals if care >> (literal >> 1) & 1]
            if site.oracle != "phase":
                out.add(Kind.X, inputs + site.idle, literals)
            else:
                for on in literals[-1:] or [control(0), control(0, negated=True)]:
                    out.negate(on, *literals[:-1])
        try:
            return decompose(function.with_body(out.finish()), ccz=site.ccz)
        except CompileError:  # a cube reads every qubit
            return None

    def _by_borrowing(self, site: Site, most_toffolis: int) -> Reversible | None:
        if self._borrower.least_toffolis > most_toffolis:
            return None
        function = self._function(site)
        target = PHASE if site.oracle == "phase" else function.port_qubits - 1
        qubits = function.port_qubits + site.helpers
        if (updates := self._borrower.updates(target, qubits, 2 * most_toffolis)) is None:
            return None
        emitter = Emitter(Graph(qubits, [], []), function)
        emitter.out.gates.qubits = qubits
        for step, onto in updates:
            if onto == PHASE:
                emitter._sign(step)
            else:
                emitter._apply(step, Kind.X, onto)
        return emitter.out.finish()

    def _candidates(self, site: Site) -> Iterator[Reversible]:
        """A mapper is not run to its end once it is seen to lose."""
        most = self._rules.most_gates // 2
        if (circuit := self._by_its_network(site)) is not None:
            yield circuit
            most = min(most, self._rules.price(circuit) // (4 * _GATES_PER_T))
            if most <= min(self.network.and_count, MOST_RECIPE_INPUTS):
                return
        for mapper in (self._by_borrowing, self._by_cubes):
            if (circuit := mapper(site, most)) is not None:
                yield (circuit := cancelled(circuit))
                most = min(most, self._rules.price(circuit) // (4 * _GATES_PER_T))

    def mapped(self, site: Site) -> Mapped | None:
        if site not in self._mapped:
            found = (Mapped(site, c, self._rules.price(c)) for c in self._candidates(site))
            self._mapped[site] = min(found, key=lambda each: each.price, default=None)
        return self._mapped[site]

    def undoing(self, mapped: Mapped) -> Mapped:
        if (site := mapped.site) not in self._undoings:
            inverse = mapped.circuit.inverse()
            self._undoings[site] = Mapped(site, inverse, self._rules.price(inverse))
        return self._undoings[site]


def _with_gap(circuit: Reversible, at: int, gap: int) -> Reversible:
    """Puts in qubits that no gate touches."""
    gates = circuit.gates.copy()
    gates[gates[:, TARGET] >= at, TARGET] += gap
    controls = np.where(circuit.controls >> 1 >= at, circuit.controls + 2 * gap, circuit.controls)
    return replace(circuit, qubits=circuit.qubits + gap, gates=gates, controls=controls)
