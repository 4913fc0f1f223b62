"""What the constructions are written against: leaves from a tape, and composites from calls.

A construction takes the library, its sizes and its room, which is the most helpers that it should
have. If that is too little it takes more, and the whole is then refused.

A callee with a meaning is proved once, for all inputs that keep its promises. One without is only
a name for its calls, and is followed wherever it is used.
"""

import sys
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import wraps
from itertools import count, islice
from typing import Concatenate, ParamSpec

from qpipe.ir.caveats import CAVEATS, Caveats
from qpipe.ir.chain import CHAIN, Chain, Link
from qpipe.ir.circuit import Gate, Kind, control
from qpipe.ir.composite import callees, composed
from qpipe.ir.logic import FALSE
from qpipe.ir.module import Call, Composite, Dialect, Form, Function, OracleKind, Port
from qpipe.ir.promises import builder_for
from qpipe.ir.rev import Reversible
from qpipe.ir.support.bits import ones
from qpipe.ir.support.deadlines import heed
from qpipe.ir.support.errors import Location
from qpipe.ir.word import Dataflow
from qpipe.ir.word.blasting import Bits
from qpipe.ir.word.definitions.residues import residue_width
from qpipe.ir.word.wires import Wire
from qpipe.passes.downstream import Downstream
from qpipe.passes.rev.lower_ccz import toffolis_in
from qpipe.passes.word.arith.layout import Allocation
from qpipe.passes.word.arith.tape import Tape

Qubits = list[int]
Meaning = Callable[..., Sequence[Wire]]  # from a wire for each input to one for each output
Sizes = ParamSpec("Sizes")

ANY_ROOM = sys.maxsize >> 1
_RESERVES = 0, 1, 2, 4, 8  # a block cannot know what is live when it is undone


@dataclass(eq=False)
class Library:
    """The callees for one modulus, each built once. Plain sums wrap at a power of two."""

    modulus: int
    downstream: Downstream
    location: Location
    is_a_sketch: bool = False  # its leaves have no gates, so only the registers take helpers
    known: dict[Hashable, Function] = field(default_factory=dict)
    _adjoints: dict[int, tuple[Function, Function]] = field(default_factory=dict)

    @property
    def bits(self) -> int:
        return residue_width(self.modulus)

    def residue(self, name: str, *, classical: bool = False) -> Port:
        return Port(name, self.bits, classical=classical, below=self.modulus)

    def pair(self, function: Function, adjoint: Function) -> None:
        self._adjoints |= {id(function): (function, adjoint), id(adjoint): (adjoint, function)}

    def adjoint(self, function: Function) -> Function:
        if id(function) not in self._adjoints:
            self.pair(function, self.mirrored(function))
        return self._adjoints[id(function)][1]

    def undoing(self, calls: Sequence[Call]) -> list[Call]:
        return [replace(call, callee=self.adjoint(call.callee)) for call in reversed(calls)]

    def mirrored(self, function: Function) -> Function:
        if isinstance(function.body, Composite):
            made = composed(function, Dialect.REV, self.undoing(function.body.calls))
        else:
            made = function.with_body(function.circuit.inverse())
        if (chain := function[CHAIN]) is None:
            return made
        form = replace(function.form, adjoint=not function.form.adjoint)
        return meaning_that(replace(made, form=form), chain.start.body_as(Dataflow))


Construction = Callable[Concatenate[Library, Sizes], Function]


def construction(build: Construction[Sizes]) -> Construction[Sizes]:
    @wraps(build)
    def shared(library: Library, /, *sizes: Sizes.args, **named: Sizes.kwargs) -> Function:
        if (key := (build, sizes, *named.items())) not in library.known:
            library.known[key] = build(library, *sizes, **named)
        return library.known[key]

    return shared


def dataflow_of(inputs: Sequence[Port], meaning: Meaning) -> Dataflow:
    builder = builder_for(inputs)
    return builder.finish(
        wire.value for wire in meaning(*(Wire(builder, k) for k in builder.inputs))
    )


def meaning_that(gates: Function, meaning: Dataflow) -> Function:
    source = replace(gates, body=meaning).without(CHAIN)
    return gates.having(CHAIN, Chain(source).then(Link(source, gates)))


def header(
    library: Library,
    name: str,
    inputs: Sequence[Port],
    meaning: Meaning | None = None,
    oracle: OracleKind = "in-place",
    promise: Meaning | None = None,
) -> Function:
    """A callee to be, with its meaning for a body. With none it works on its inputs."""
    inputs = [port for port in inputs if port.width]
    body = dataflow_of(inputs, meaning or (lambda *wires: wires))
    outputs = (Port(f"y{k}", width) for k, width in enumerate(body.output_widths))
    made = Function(name, (*inputs,), (*outputs,), body, Form(oracle), None, library.location)
    if promise:
        made = made.having(CAVEATS, Caveats(promise=dataflow_of(inputs, promise)))
    return made.having(CHAIN, Chain(made)) if meaning else made


def source_of(library: Library, name: str, meaning: Dataflow, controls: int = 0) -> Function:
    """As `header`, for a callee in place whose dataflow is there."""
    inputs = (Port(f"x{k}", width) for k, width in enumerate(meaning.input_widths))
    outputs = (Port(f"y{k}", width) for k, width in enumerate(meaning.output_widths))
    form = Form("in-place", controls)
    made = Function(name, (*inputs,), (*outputs,), meaning, form, None, library.location)
    return made.having(CHAIN, Chain(made))


def _finished(source: Function, gates: Function) -> Function:
    return meaning_that(gates, source.body_as(Dataflow)) if source[CHAIN] else gates


@dataclass(frozen=True)
class Cell:
    """A leaf for any room. `gates` takes a tape and each input's bits, and gives the outputs'.

    Any controls come first in both.
    """

    library: Library
    source: Function
    gates: Callable[..., Iterable[Bits]]
    is_backwards: bool = False  # they are the gates of its inverse

    def _recorded(self, room: int) -> tuple[Tape, Bits, Bits]:
        source = self.source
        tape = Tape(source.port_qubits + room)
        widths = [source.form.controls] * bool(source.form.controls)
        registers = list(map(tape.unknowns, widths + [port.width for port in source.inputs]))
        starts = [bit for register in registers for bit in register]
        ends = [bit for result in self.gates(tape, *map(list, registers)) for bit in result]
        ends = starts + ends if source.form.oracle == "clean" else ends
        return tape, starts + [FALSE] * (len(ends) - len(starts)), ends

    def _built(self, room: int) -> Function:
        ports = self.source.port_qubits
        for reserve in _RESERVES:
            tape, starts, ends = self._recorded(room - reserve)
            if tape.peak <= ports + room:
                break
        budget = max(room, tape.peak - ports)
        circuit = Allocation(tape, starts, ends, budget, self.library.downstream).circuit()
        circuit = circuit.inverse() if self.is_backwards else circuit
        gates = replace(self.source, body=circuit, budget=circuit.qubits - ports)
        return _finished(self.source, gates)

    def within(self, room: int) -> Function:
        """Most budgets do not bind, and share one leaf."""
        source, known = self.source, self.library.known
        if self.library.is_a_sketch:
            return replace(source, body=Reversible.of(source.port_qubits, []))
        for tried in ANY_ROOM, max(room, 0):
            if (key := (source.name, source.inputs, source.form, source.body, tried)) not in known:
                known[key] = self._built(tried)
            if known[key].helpers <= room:
                break
        return known[key]


def _linear(library: Library, name: str, width: int, gates: Iterable[Gate]) -> Function:
    source = header(library, name, [Port("x", width)])
    return replace(source, body=Reversible.of(width, gates), budget=0)


@construction
def flip(library: Library, width: int) -> Function:
    return _linear(library, "flip", width, (Gate(Kind.X, k) for k in range(width)))


@construction
def copy(library: Library, width: int) -> Function:
    """XORs the first register into the second."""
    gates = (Gate(Kind.X, width + k, [control(k)]) for k in range(width))
    return _linear(library, "copy", 2 * width, gates)


class Caller:
    """Collects the calls of a composite callee, and lends it helpers."""

    def __init__(self, library: Library, source: Function, room: int) -> None:
        self.library, self._source, self._room = library, source, room
        self.calls: list[Call] = []
        registers = source.registers()
        self._qubits = {register.port.name: list(register.qubits) for register in registers}
        self.results = [list(r.qubits) for r in registers if r.role == "output"]
        self._live = set(range(source.port_qubits))
        classical = [port for port in source.inputs if port.classical]
        self._builder = builder_for(classical)
        self.values = [Wire(self._builder, k) for k in self._builder.inputs]

    def __getitem__(self, port: str) -> Qubits:
        """A port of no width is left out, and has no qubits."""
        return list(self._qubits.get(port, ()))

    @property
    def _scratch(self) -> int:
        return max(self._source.port_qubits, max(self._live, default=0) + 1)

    @property
    def room(self) -> int:
        """For the next callee."""
        is_open = self._room >= ANY_ROOM
        return ANY_ROOM if is_open else self._room + self._source.port_qubits - self._scratch

    def const(self, number: int) -> Wire:
        """A classical residue."""
        residue = self._builder.const(number % self.library.modulus, self.library.bits)
        return Wire(self._builder, residue)

    def new(self, width: int) -> Qubits:
        qubits = list(islice((q for q in count() if q not in self._live), width))
        self._live.update(qubits)
        return qubits

    def free(self, qubits: Iterable[int]) -> None:
        """They must be at 0. Those of ports are lent out too."""
        self._live.difference_update(qubits)

    @contextmanager
    def temporary(self, width: int) -> Iterator[Qubits]:
        yield (qubits := self.new(width))
        self.free(qubits)

    def call(
        self, callee: Function, *registers: Sequence[int], values: Iterable[Wire] = ()
    ) -> None:
        heed()
        qubits = tuple(qubit for register in registers for qubit in register)
        given = self._builder.finish(wire.value for wire in values)
        self.calls.append(Call(callee, qubits, self._scratch, given, None, self.library.location))

    def uncall(
        self, callee: Function, *registers: Sequence[int], values: Iterable[Wire] = ()
    ) -> None:
        self.call(self.library.adjoint(callee), *registers, values=values)

    def load(self, register: Qubits, number: int) -> None:
        """XORs a constant into it."""
        if qubits := [register[place] for place in ones(number)]:
            self.call(flip(self.library, len(qubits)), qubits)

    def copy(self, source: Qubits, target: Qubits) -> None:
        self.call(copy(self.library, len(source)), source, target[: len(source)])

    def swap(self, first: Qubits, second: Qubits) -> None:
        for pair in (first, second), (second, first), (first, second):
            self.copy(*pair)

    @contextmanager
    def undone(self) -> Iterator[Callable[[], None]]:
        """The calls of the block are undone at its end, up to where it calls what it is given."""
        live, start, stops = set(self._live), len(self.calls), list[int]()
        yield lambda: stops.append(len(self.calls))
        self.calls += self.library.undoing(self.calls[start : stops[0]])
        self._live = live

    def finish(self) -> Function:
        return _finished(self._source, composed(self._source, Dialect.REV, self.calls))


def toffolis_of(function: Function, library: Library) -> int:
    """As they will be paid for."""
    counts: dict[int, int] = {}
    for own in (*callees(function), function):
        if isinstance(own.body, Composite):
            counts[id(own)] = sum(counts[id(call.callee)] for call in own.body.calls)
        else:
            counts[id(own)] = toffolis_in(own, measuring=library.downstream.measures)
    return counts[id(function)]
