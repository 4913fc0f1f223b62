"""A bloq for each function, call and loop, with And and Toffoli gates as the leaves."""

from collections import Counter
from collections.abc import Hashable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cache, cached_property
from hashlib import sha256
from typing import Any, NamedTuple

import attrs
import numpy as np
from qualtran import Bloq, BloqBuilder, CtrlSpec, QBit, QUInt, Register, Side, Signature
from qualtran.resource_counting import QubitCount

from qpipe.interop.qualtran.ands import with_ands
from qpipe.interop.qualtran.blocks import ClassicalBlock, simulate
from qpipe.interop.qualtran.classical import NextRound, bits_register
from qpipe.interop.qualtran.compiled import identifier, phase_of
from qpipe.interop.qualtran.gates import gate_calls
from qpipe.interop.qualtran.leaves import BloqCall
from qpipe.interop.qualtran.wiring import (
    Wired,
    bundle,
    joins,
    splits,
    wires_named,
    with_allocations,
    with_values,
)
from qpipe.ir import logic
from qpipe.ir.analysis.costs import toffolis
from qpipe.ir.chain import CHAIN, HINTS, chain_of
from qpipe.ir.circuit import NONE, Gate, Kind
from qpipe.ir.composite import callees, own_qubits
from qpipe.ir.composite.flat import network_of
from qpipe.ir.composite.leaves import Template, classical_qubits, template_of
from qpipe.ir.composite.rows import ROW
from qpipe.ir.formats.base import distinct
from qpipe.ir.frontends.original import ORIGINAL
from qpipe.ir.logic import Network
from qpipe.ir.module import Composite, Dialect, Function, Module, Target
from qpipe.ir.support.attributes import Attributes
from qpipe.ir.support.bits import mask
from qpipe.ir.support.errors import CompileError
from qpipe.ir.word.definitions.structure import counter_width
from qpipe.pipelines.applying import Settings
from qpipe.pipelines.manager import Manager
from qpipe.pipelines.syntax import parse


class _Use(NamedTuple):
    callee: "Block"
    qubits: tuple[int, ...]
    values: Network
    rounds: int | None


class _Source(NamedTuple):
    """From which the adjoint and controlled forms are compiled."""

    function: Function
    target: Target
    settings: Settings


@attrs.frozen(eq=False, repr=False, slots=False)
class Block(Wired):
    """`function` has the gates of a leaf. Those of a composite circuit are in `uses`."""

    function: Function
    uses: tuple[_Use, ...]
    qubits: int
    phase: float
    loads: bool  # each classical bit goes onto a qubit
    source: _Source | None
    inverse_of: "Block | None" = None

    @cached_property
    def _digest(self) -> bytes:
        function = self.function
        uses = [(u.callee._digest, u.qubits, _contents(u.values), u.rounds) for u in self.uses]
        gates = () if isinstance(function.body, Composite) else list(function.circuit)
        ports = function.name, function.inputs, function.outputs, function.form
        return sha256(repr((ports, uses, gates, self.phase, self.loads)).encode()).digest()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Block) and self._digest == other._digest

    def __hash__(self) -> int:
        return hash(self._digest)

    def __reduce__(self) -> tuple[Any, ...]:
        return _block, attrs.astuple(self, recurse=False)

    def __str__(self) -> str:
        form = self.function.form
        name = identifier(self.function.name) + "†" * form.adjoint
        return f"C[{name}]" if form.controls else name

    def __repr__(self) -> str:
        return f"<qpipe bloq {self}>"

    @cached_property
    def _ports(self) -> dict[Register, range]:
        """Each control has a register to itself, so that one more can be added."""
        form = self.function.form
        made = (
            Side.THRU if self.function.is_own_inverse else Side.LEFT if form.adjoint else Side.RIGHT
        )
        own = [r for r in self.function.disjoint_registers() if r.role != "control"]
        ports = [
            (identifier(r.port.name), r.qubits, made if r.role == "output" else Side.THRU)
            for r in own
            if not (r.port.classical or not r.qubits)
        ]
        controls = [("ctrl", range(k, k + 1), Side.THRU) for k in range(form.controls)]
        names = distinct(name for name, _, _ in (*ports, *controls))
        registers = [
            (Register(name, QUInt(len(qubits)) if len(qubits) > 1 else QBit(), side=side), qubits)
            for name, (_, qubits, side) in zip(names, (*ports, *controls), strict=True)
        ]
        return dict(sorted(registers, key=lambda port: port[1].start))

    @cached_property
    def _classical(self) -> list[int]:
        return classical_qubits(self.function)

    @cached_property
    def signature(self) -> Signature:
        return Signature([*self._ports, *bits_register("known", len(self._classical))])

    @cached_property
    def _template(self) -> Template:
        if not self.loads:
            return template_of(self.function)
        circuit, builder = self.function.circuit, logic.Builder(len(self._classical))
        loading = [Gate(Kind.X, qubit) for qubit in self._classical]
        conditions = [*range(len(loading)), *[NONE] * len(circuit), *range(len(loading))]
        gates = circuit.of(circuit.qubits, [*loading, *circuit, *loading])
        return Template(gates, builder.finish(builder.inputs), np.array(conditions, np.int32), 0)

    def _places(self, register: Register) -> list[int]:
        """A template has closed the gaps that the classical ports left."""
        qubits = self._ports[register]
        has_gaps = self.loads or isinstance(self.function.body, Composite)
        shift = 0 if has_gaps else sum(qubit < qubits.start for qubit in self._classical)
        return [qubit - shift for qubit in qubits]

    def _wires(self, registers: Iterable[Register]) -> list[Hashable]:
        return [
            wire
            for r in registers
            for wire in (wires_named(r.name, *r.shape) if r.shape else [bundle(r, self._places(r))])
        ]

    def _calls(self) -> Iterator[BloqCall]:
        ports = {register: self._places(register) for register in self._ports}
        known = wires_named("known", len(self._classical))
        if isinstance(self.function.body, Composite):
            inner = [c for u in self.uses for c in with_values(u.values, known, _used(u))]
        else:
            inner = list(with_values(self._template.network, known, gate_calls(self._template)))
        phase = [BloqCall(ClassicalBlock(0, (), self.phase), (), ())] * bool(self.phase)
        calls = *splits(ports, Side.LEFT), *inner, *phase, *joins(ports, Side.RIGHT)
        signature = self.signature
        return with_allocations(calls, *map(self._wires, (signature.lefts(), signature.rights())))

    @cached_property
    def _callees(self) -> Counter[Bloq]:
        return super().build_call_graph(None)

    def build_call_graph(self, ssa: object) -> Counter[Bloq]:
        return self._callees.copy()

    def my_static_costs(self, cost_key: object) -> Any:  # noqa: ANN401
        return self.qubits if isinstance(cost_key, QubitCount) else NotImplemented

    def _simulate(self, values: dict[str, Any]) -> tuple[dict[str, Any], complex | None]:
        function, name = self.function, f"@{self.function.name}"
        known = zip(self._classical, values.get("known", ()), strict=False)
        start = sum(int(bit) << qubit for qubit, bit in known)
        start += sum(int(values.get(r.name, 0)) << own.start for r, own in self._ports.items())
        end, factor = simulate(function.circuit, start, self.phase, name)
        ends = {r: end >> own.start & mask(len(own)) for r, own in self._ports.items()}
        if end >> function.port_qubits or any(ends[r] for r in ends if r.side == Side.LEFT):
            message = f"{name} is not meant for these values: a qubit that it frees ends in 1"
            raise CompileError(function.location, message)
        kept = {"known": values["known"]} if self._classical else {}
        return {r.name: ends[r] for r in ends if r.side != Side.LEFT} | kept, factor

    def on_classical_vals(self, **vals: Any) -> Any:  # noqa: ANN401
        if isinstance(self.function.body, Composite):
            return NotImplemented  # Qualtran then simulates the calls
        return self._simulate(vals)[0]

    def basis_state_phase(self, **vals: Any) -> complex | None:  # noqa: ANN401
        has_one = self.function.form.oracle in ("phase", "angle") and not self.uses
        return self._simulate(vals)[1] if has_one else None

    def _again(self, *, controls: int = 0, adjoint: bool = False) -> "Block":
        """Only what must be is controlled, and the gates that measure are others."""
        if self.source is None:
            what = "controlled form" if controls else "adjoint"
            message = f"@{self.function.name} was read as gates, so no {what} can be compiled"
            raise CompileError(self.function.location, message, hint="start from its source")
        start, target, settings = self.source
        form, budget = start.form, start.budget
        form = replace(form, controls=form.controls + controls, adjoint=form.adjoint ^ adjoint)
        manager, module = Manager(settings), Module((replace(start, form=form),), target)
        module = manager.run(module, parse("min-ccz" if budget is None else f"min-ccz={budget}"))
        return block_of(manager.check(module).functions[0], manager, target)

    @cached_property
    def _adjoint(self) -> "Block":
        return attrs.evolve(self._again(adjoint=True), inverse_of=self)

    def adjoint(self) -> "Block":
        return self if self.function.is_own_inverse else self.inverse_of or self._adjoint

    @cached_property
    def _controlled(self) -> "Block":
        return self._again(controls=1)

    def get_ctrl_system(self, ctrl_spec: CtrlSpec) -> Any:  # noqa: ANN401
        if ctrl_spec != CtrlSpec():
            return super().get_ctrl_system(ctrl_spec)  # which gathers its controls into one
        controlled = self._controlled

        def add(bb: BloqBuilder, ctrl_soqs: Sequence[Any], in_soqs: dict[str, Any]) -> Any:  # noqa: ANN401
            given = [*ctrl_soqs, *(in_soqs[r.name] for r in self.signature.lefts())]
            names = [register.name for register in controlled.signature.lefts()]
            control, *others = bb.add_t(controlled, **dict(zip(names, given, strict=True)))
            return [control], others

        return controlled, add


@attrs.frozen
class Loop(Wired):
    round: Block
    rounds: int

    @property
    def _width(self) -> int:
        return counter_width(self.rounds)

    @cached_property
    def signature(self) -> Signature:
        known = bits_register("known", len(self.round._classical) - self._width)
        return Signature([*self.round._ports, *known])

    def _run(self, rounds: int) -> Iterator[BloqCall]:
        is_backwards, counter = self.round.function.form.adjoint, wires_named("found", self._width)
        first, wires = (self.rounds - 1) * is_backwards, [*self._wires(self.signature), *counter]
        start = logic.Builder(0).finish(first >> k & 1 for k in range(self._width))
        step = BloqCall(NextRound(self._width, -1 if is_backwards else 1), counter, counter)
        each = BloqCall(self.round, wires, wires), step
        return with_values(start, (), (call for _ in range(rounds) for call in each))

    def _calls(self) -> Iterator[BloqCall]:
        return self._run(self.rounds)

    def build_call_graph(self, ssa: object) -> Counter[Bloq]:
        frame, one = (Counter(call.bloq for call in self._run(rounds)) for rounds in (0, 1))
        return frame + Counter(dict.fromkeys(one - frame, self.rounds))

    def my_static_costs(self, cost_key: object) -> Any:  # noqa: ANN401
        return self.round.my_static_costs(cost_key)

    def __str__(self) -> str:
        return f"{self.round} x{self.rounds}"


def _contents(network: Network) -> object:
    return network.gates.tolist(), network.outputs.tolist()


def _used(use: _Use) -> Iterator[BloqCall]:
    callee, qubits = use.callee, iter(use.qubits)
    ports = {register: [next(qubits) for _ in own] for register, own in callee._ports.items()}
    found = wires_named("found", len(use.values.outputs))
    takes, gives = (
        [*(bundle(r, own) for r, own in ports.items() if r.side & side), *found]
        for side in (Side.LEFT, Side.RIGHT)
    )
    yield from joins(ports, Side.LEFT)
    yield BloqCall(Loop(callee, use.rounds) if use.rounds else callee, takes, gives)
    yield from splits(ports, Side.RIGHT)


@cache
def _kind(name: str) -> type[Block]:
    return type(name, (Block,), {"__module__": __name__})


def _block(function: Function, *fields: Any) -> Block:  # noqa: ANN401
    """QREF names a routine after the class of its bloq."""
    return _kind(identifier(function.name))(function, *fields)


def _source(function: Function, manager: Manager, target: Target) -> _Source | None:
    """The last dataflow of a composite circuit has the calls that the user asked for."""
    chain = chain_of(function)
    words = chain.in_dialect(Dialect.WORD) if isinstance(function.body, Composite) else []
    if (start := words[-1] if words else chain.source).has_gates:
        return None
    start = replace(start.without(CHAIN, HINTS, ORIGINAL), budget=function.budget)
    settings = Settings(manager.settings.check, manager.settings.seed)
    return _Source(start, Target(target.measurement), settings)


def block_of(function: Function, manager: Manager, target: Target) -> Block:
    blocks: dict[int, Block] = {}
    for own in (*callees(function), function):
        if own[ROW]:
            message = f"@{function.name} works out its look-ups as it runs, which a bloq cannot"
            raise CompileError(function.location, message, hint="leave out call_graph=True")
        uses, phase, loads = tuple[_Use, ...](), 0.0, False
        if isinstance(body := own.body, Composite):
            gates = own.with_body(replace(body, calls=()))
            uses = tuple(
                _Use(blocks[id(c.callee)], c.qubits, network_of(c), c.rounds) for c in body.calls
            )
        else:
            phase = phase_of(gates := with_ands(own, manager))
            # In Clifford+T, a Toffoli is paid for even if one of its controls is classical.
            saves = toffolis(template_of(gates).circuit) < toffolis(gates.circuit)
            loads = saves and own.dialect == Dialect.CT
        qubits = own.port_qubits - len(classical_qubits(own)) + own_qubits(own)
        bare, source = replace(gates, attributes=Attributes()), _source(own, manager, target)
        blocks[id(own)] = _block(bare, uses, qubits, phase, loads, source)
    return blocks[id(function)]
