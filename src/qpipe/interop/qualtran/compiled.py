"""The bloq of a whole function: a register for each port, and its helpers allocated inside."""

import cmath
import keyword
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any

import attrs
from qualtran import Bloq, BloqBuilder, CBit, CtrlSpec, QAny, QBit, QUInt, Register, Side, Signature
from qualtran.bloqs.basic_gates import ZeroState
from qualtran.bloqs.bookkeeping import Cast
from qualtran.resource_counting import QubitCount

from qpipe.interop.phase import global_phase
from qpipe.interop.qualtran.blocks import block_calls, phase_calls, simulate
from qpipe.interop.qualtran.leaves import BloqCall, Wires, connect, gathered, leaf_calls
from qpipe.ir.analysis.signs import known_sign
from qpipe.ir.analysis.sparse import TooDenseError
from qpipe.ir.analysis.views import unplaced
from qpipe.ir.caveats import INEXACT
from qpipe.ir.chain import CHAIN, chain_of
from qpipe.ir.circuit import ARITY, BIT, ROTATIONS, Kind
from qpipe.ir.formats.base import distinct
from qpipe.ir.gates.encoding import ENCODING, ZEROS
from qpipe.ir.gates.placement import PLACEMENT
from qpipe.ir.module import Dialect, Function, Module
from qpipe.ir.rev import Reversible
from qpipe.ir.support.bits import pack, unpack
from qpipe.ir.support.errors import CompileError
from qpipe.pipelines.applying import Settings
from qpipe.pipelines.manager import Manager
from qpipe.pipelines.steps import built_in

_TAKEN = {"self", "cls", "bb", "bloq", "qubit_manager", "context"}  # by Qualtran's own parameters


def identifier(name: str) -> str:
    """Registers are passed as keyword arguments."""
    name = re.sub(r"[^A-Za-z0-9_]+", "_", name)
    name = name if re.match("[A-Za-z_]", name) else f"_{name}"
    return name + "_" * (keyword.iskeyword(name) or name in _TAKEN)


def _reversible(function: Function) -> Reversible | None:
    """The gates that it had before they became Clifford+T."""
    if function.dialect != Dialect.CT or function[PLACEMENT] or function[INEXACT]:
        return None
    earlier = chain_of(function).in_dialect(Dialect.REV)
    return earlier[-1].body_as(Reversible) if earlier else None


def phase_of(function: Function) -> float:
    """Even for an oracle that measures, as Qualtran's classical simulation shows the phase."""
    form = function.form
    if function.circuit.is_unitary or form.oracle == "none" or function[ENCODING]:
        return global_phase(function)
    known = known_sign(function)
    if known is None:
        return 0.0
    try:
        factor = simulate(unplaced(function).circuit, known[0], 0, function.name)[1]
    except (TooDenseError, CompileError):  # then it has no classical simulation either
        return 0.0
    return cmath.phase(known[1] / (factor or 1))


@attrs.frozen(eq=False, repr=False)
class Compiled(Bloq):  # type: ignore[misc]
    function: Function
    phase: float
    inverse_of: "Compiled | None" = None

    @classmethod
    def of(cls, function: Function) -> "Compiled":
        return cls(unplaced(function), phase_of(function))

    def __eq__(self, other: object) -> bool:
        is_alike = isinstance(other, Compiled) and self.phase == other.phase
        return self is other or (is_alike and self.function == getattr(other, "function", None))

    def __hash__(self) -> int:
        return hash((self.function.name, len(self.function.circuit)))

    def __str__(self) -> str:
        return identifier(self.function.name) + "†" * (self.inverse_of is not None)

    def __repr__(self) -> str:
        return f"<qpipe bloq {self}>"

    @cached_property
    def _widths(self) -> list[int]:
        return [register.port.width for register in self.function.disjoint_registers()]

    @cached_property
    def signature(self) -> Signature:
        function = self.function
        ports = [register.port for register in function.disjoint_registers()]
        results = function.outputs if function.result_bits else ()
        names = iter(distinct(identifier(port.name) for port in (*ports, *results)))
        quantum = [Register(next(names), QUInt(p.width) if p.width > 1 else QBit()) for p in ports]
        classical = [Register(next(names), CBit(), (p.width,), Side.RIGHT) for p in results]
        return Signature(quantum + classical)

    @property
    def _measures_for_itself(self) -> bool:
        function = self.function
        is_imported = function.form.oracle == "none"
        return function.result_bits > 0 or (is_imported and not function.circuit.is_unitary)

    def _calls(self) -> Iterator[BloqCall]:
        circuit, results = self.function.circuit, self.function.result_bits
        turns = circuit.of_kind(Kind.RX, Kind.RY, Kind.U3, Kind.V, Kind.VDG)
        if not (turns.any() or self._measures_for_itself):
            yield from block_calls(circuit, self.phase)
            return
        yield from (*leaf_calls(circuit, results), *phase_calls(self.phase))
        for bit in sorted({*range(results)} - {*circuit.gates[:, BIT].tolist()}):  # never measured
            yield BloqCall(ZeroState(), (), [~bit])
            yield BloqCall(Cast(QBit(), CBit(), allow_quantum_to_classical=True), [~bit], [~bit])

    def build_composite_bloq(self, bb: BloqBuilder, **soqs: Any) -> dict[str, Any]:  # noqa: ANN401
        function, ports = self.function, list(self.signature.lefts())
        qubits: list[Any] = []
        for port in ports:  # Qualtran puts the most significant bit first
            qubits += [*bb.split(soqs[port.name])[::-1]] if port.bitsize > 1 else [soqs[port.name]]
        if function.helpers:
            qubits += [*bb.split(bb.allocate(dtype=QAny(function.helpers)))]
        wires: Wires = dict(enumerate(qubits))
        connect(bb, self._calls(), wires)
        results = (wires[~bit] for bit in range(function.result_bits))
        ends = gathered(results, list(self.signature)[len(ports) :])
        for port, register in zip(ports, function.disjoint_registers(), strict=True):
            own = [wires[qubit] for qubit in reversed(register.qubits)]
            ends[port.name] = bb.join(own, port.dtype) if len(own) > 1 else own[0]
        if function.helpers:
            bb.free(bb.join([wires[qubit] for qubit in range(function.port_qubits, len(qubits))]))
        return ends

    @cached_property
    def _callees(self) -> Counter[Bloq]:
        return Counter(call.bloq for call in self._calls())

    def build_call_graph(self, ssa: object) -> Counter[Bloq]:
        """Without wiring anything up, which takes Qualtran long."""
        return self._callees.copy()

    def my_static_costs(self, cost_key: object) -> Any:  # noqa: ANN401
        circuit = self.function.circuit
        # Qualtran allocates more qubits for wider gates.
        is_narrow = (circuit.gates[:, ARITY] < 3 - circuit.of_kind(*ROTATIONS)).all()
        return circuit.qubits if is_narrow and isinstance(cost_key, QubitCount) else NotImplemented

    def _simulate(self, values: dict[str, Any]) -> tuple[int, complex | None]:
        function, name = self.function, f"@{self.function.name}"
        state = pack([int(values[port.name]) for port in self.signature], self._widths)
        try:
            return simulate(function.circuit, state, self.phase, name)
        except TooDenseError:
            earlier = _reversible(function)
        if earlier is None or not earlier.is_classical:
            raise CompileError(function.location, f"{name} has too many qubits in superposition")
        return simulate(earlier, state, phase_of(function.with_body(earlier)), name)

    def on_classical_vals(self, **vals: Any) -> Any:  # noqa: ANN401
        if self._measures_for_itself:
            return NotImplemented  # Qualtran then simulates the gates
        end = self._simulate(vals)[0]
        if end >> self.function.port_qubits:
            message = f"@{self.function.name} is not meant for these values: a helper ends in 1"
            raise CompileError(self.function.location, message)
        return gathered(unpack(end, self._widths), self.signature)

    def basis_state_phase(self, **vals: Any) -> complex | None:  # noqa: ANN401
        has_none = (
            self.function.form.oracle not in ("phase", "angle", "none")
            and not self.function[ENCODING]
        )
        return None if has_none or self._measures_for_itself else self._simulate(vals)[1]

    def _refusal(self, what: str, option: str) -> CompileError:
        function = self.function
        hint = f"compile it with {option} or unitary=True" * (not self._measures_for_itself)
        message = f"@{function.name} measures, so its bloq {what}"
        return CompileError(function.location, message, hint=hint)

    @cached_property
    def _adjoint(self) -> "Compiled":
        function, form = self.function, self.function.form
        if form.oracle in ("xor", "phase") and not function[ENCODING]:
            return self
        if self._measures_for_itself:
            raise self._refusal("has no adjoint", "")
        form = replace(form, adjoint=form.oracle != "none" and not form.adjoint)
        inverse = replace(function, form=form).without(ZEROS, CHAIN)
        if function.circuit.is_unitary:
            return Compiled(inverse.with_body(function.circuit.inverse()), -self.phase, self)
        if (earlier := _reversible(function)) is None or not earlier.is_unitary:
            raise self._refusal("has no adjoint", "adjoint=True")
        # Computing and uncomputing swap roles, so other helpers are measured.
        manager = Manager(Settings())
        module = Module((inverse.with_body(earlier.inverse()),))
        (inverse,) = manager.check(manager.run(module, [built_in("clifford-t")])).functions
        return Compiled(inverse, phase_of(inverse), self)

    def adjoint(self) -> "Compiled":
        return self.inverse_of or self._adjoint

    def get_ctrl_system(self, ctrl_spec: CtrlSpec) -> Any:  # noqa: ANN401
        if not self.function.circuit.is_unitary:
            raise self._refusal("cannot be controlled", "controls=N")
        return super().get_ctrl_system(ctrl_spec)
