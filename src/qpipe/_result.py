"""What a compile gives: costs, a verdict, and the circuit for each format and toolkit."""

import os
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from copy import copy
from dataclasses import replace
from functools import cache, cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, get_args

from qpipe import _report
from qpipe.ir import formats
from qpipe.ir.analysis.costs import Costs, costs_of
from qpipe.ir.caveats import CAVEATS
from qpipe.ir.chain import Verification, chain_of
from qpipe.ir.circuit import Circuit
from qpipe.ir.formats.base import Format, FormFlags, only_function
from qpipe.ir.formats.source import write_files
from qpipe.ir.gates.encoding import ENCODING
from qpipe.ir.gates.marks import NATIVES
from qpipe.ir.gates.placement import PLACEMENT
from qpipe.ir.module import Function, Module
from qpipe.ir.support.errors import CompileError
from qpipe.pipelines.manager import Manager, flat_gates
from qpipe.pipelines.targets.marked import natives_in

if TYPE_CHECKING:
    import braket.ir.openqasm
    import cirq
    import cudaq
    import guppylang.defs
    import pyqir
    import pytket
    import qiskit
    import qualtran

    from qpipe.pictures import Picture

_PASSED = "proved", "sampled"


def _may_lose_measurements(function: Function) -> bool:
    """Those of a circuit that was read are part of its meaning."""
    return function.circuit.bits > function.result_bits


def _are_alike(first: Module, second: Module) -> bool:
    return first.functions == second.functions and natives_in(first) == natives_in(second)


class Result:
    """A compiled module. Whatever it writes has been checked against the source."""

    def __init__(
        self,
        compiled: Module,
        manager: Manager,
        output: Format,
        as_unitary: "Callable[[str | None], Result] | None" = None,
        for_format: Callable[[Format], Module] | None = None,
    ) -> None:
        """`as_unitary` compiles the source again with no measurement, by any other pipeline.

        `for_format` does so where another format keeps other native gates of the source.
        """
        self._for_format = for_format
        self._compiled, self._manager = compiled, manager
        self._output, self._as_unitary = output, as_unitary and cache(as_unitary)
        self._finished: dict[tuple[object, ...], Module] = {}
        self._module = self._for(output)

    @cached_property
    def _unhosted(self) -> Module:
        return self._manager.unhosted(self._compiled)

    def _for(self, output: Format, *, hosted: bool = True) -> Module:
        module = self._compiled if hosted and output.holds_a_host else self._unhosted
        if self._for_format and self._compiled.host is None:
            module = self._for_format(output)
        kind = output.is_qir or output.name, output.natives, output.takes_calls(module)
        key = *kind, module is self._compiled
        if key not in self._finished:
            lowered = self._manager.lowerings(module, output)
            known = (m for m in self._finished.values() if _are_alike(m, lowered))
            self._finished[key] = next(known, None) or self._manager.check(lowered)
        return self._finished[key]

    def _with_calls(self, output: Format | None = None) -> "Result":
        """The same compile, lowered as for a format but never inlined. It is not for writing."""
        whole = replace(output or self._output, takes_calls=lambda module: True)
        other = copy(self)
        other._output, other._module = whole, self._for(whole)
        return other

    def _alone(self, purpose: str, output: Format | None = None) -> Function:
        return only_function(self._for(output or self._output, hosted=False), purpose)

    def _gates(self, purpose: str, natives: frozenset[str] = NATIVES) -> Function:
        """The one function as checked gates: those that the costs describe, if they are gates."""
        flat = replace(self._output, natives=natives, takes_calls=flat_gates().takes_calls)
        function = self._alone(purpose, flat)
        if isinstance(function.body, Circuit):
            return function
        return self._alone(purpose, flat_gates())

    def _unitary_gates(self, purpose: str, pipeline: str | None = None) -> Function:
        """As `_gates`, but compiled again if those measure helpers."""
        function = self._gates(purpose)
        if self._as_unitary is None or not _may_lose_measurements(function):
            return function
        return self._as_unitary(pipeline)._gates(purpose)

    def _stand_in(self, purpose: str) -> Function:
        """Unitary gates that can take the place of `_gates`, on the same qubits."""
        from qpipe.pipelines.check.pairing import check_pair

        own = self._gates(purpose)
        for pipeline in (None, f"min-t={own.helpers}") * (own[PLACEMENT] is None):
            with suppress(CompileError):
                other = self._unitary_gates(purpose, pipeline)
                if other.helpers > own.helpers or other.registers() != own.registers():
                    continue
                if type(other[ENCODING]) is not type(own[ENCODING]):  # an oracle for an angle
                    continue
                # Don't-cares and garbage may have been settled in another way.
                had_a_choice = chain_of(own).specification and not own[ENCODING]
                # Another pipeline knows nothing of `approx`, or of a bound promised for a loop.
                has_caveats = own[CAVEATS].approximations or own[CAVEATS].beyond_promise
                # Each compile has an evaluator of its own, as those without measurements cost more.
                may_differ = had_a_choice or own[CAVEATS].total or (pipeline and has_caveats)
                effort = self._manager.settings.effort
                if not may_differ or check_pair(own, other, effort, FormFlags()).status in _PASSED:
                    return other
        raise CompileError(
            own.location,
            f"@{own.name} measures its helpers, and no unitary circuit was found to take its place",
            hint="start from to_qiskit(unitary=True)",
        )

    @property
    def module(self) -> Module:
        """The module that the costs describe."""
        return self._module

    @property
    def costs(self) -> Costs:
        """The costs of the one function. `report` has those of several."""
        return costs_of(self._alone("Result.costs"))

    @property
    def verification(self) -> Verification:
        """The weakest verdict of any function."""
        verdicts = map(_report.verification_of, self._module.functions)
        return max(verdicts, key=get_args(Verification).index, default="proved")

    @property
    def report(self) -> dict[str, Any]:
        """What `--report` writes."""
        return self._reported(has_breakdown=True)

    def _reported(self, *, has_breakdown: bool) -> dict[str, Any]:
        timings, routes = self._manager.timings, self._manager.routes
        return _report.report(self._module, timings, routes, has_breakdown=has_breakdown)

    def to_bytes(self, emit: str | None = None) -> bytes:
        """The output in a format, by default the one that it was compiled for."""
        return b"".join(self._pieces(emit))

    def _pieces(self, emit: str | None = None) -> Iterable[bytes]:
        output = formats.output_format(emit) if emit else self._output
        assert output.write is not None
        module = self._for(output)
        return output.stream(module) if output.stream else [output.write(module)]

    def write(self, path: str | os.PathLike[str], emit: str | None = None) -> None:
        """Writes a file whole or not at all, in the format of `emit` or of its extension."""
        name = formats.output_format(emit, os.fspath(path)).name
        write_files({Path(path): self._pieces(name)})

    def to_pyqir(self) -> "pyqir.Module":
        import pyqir

        return pyqir.Module.from_bitcode(pyqir.Context(), self.to_bytes("bc"))

    def to_qiskit(self, *, unitary: bool = False) -> "qiskit.QuantumCircuit":
        """The gates that the costs describe. With `unitary`, others if those measure helpers."""
        from qpipe.interop.qiskit.circuits import to_qiskit

        purpose = "a Qiskit circuit"
        function = self._unitary_gates(purpose) if unitary else self._gates(purpose)
        has_twin = self._as_unitary and _may_lose_measurements(function)
        return to_qiskit(function, partial(self._stand_in, purpose) if has_twin else None)

    def to_pytket(self) -> "pytket.Circuit":
        from qpipe.interop.tket import to_pytket

        return to_pytket(self._gates("a pytket circuit", frozenset()))

    def to_cirq(self) -> "cirq.Circuit":
        from qpipe.interop.cirq import to_cirq

        return to_cirq(self._gates("a Cirq circuit", frozenset()))

    def to_qualtran(self, *, call_graph: bool = False) -> "qualtran.Bloq":
        """With `call_graph`, calls and loops are bloqs of their own, down to And and Toffoli."""
        from qpipe.interop.qualtran import to_call_graph, to_qualtran

        if not call_graph:
            return to_qualtran(self._gates("a bloq", frozenset()))
        output = self._output if self._alone("a bloq").has_gates else flat_gates()
        function = self._with_calls(replace(output, natives=frozenset()))._alone("a bloq")
        return to_call_graph(function, Manager(self._manager.settings), self._compiled.target)

    def _bridged(self, purpose: str) -> Function:
        """All bridges take the same plain gates."""
        return self._alone(purpose, formats.output_format("cudaq"))

    def to_cudaq(self) -> "cudaq.PyKernelDecorator":
        """A kernel that takes a `qview` for each port, and allocates its own helpers."""
        from qpipe.interop.bridges.sources import to_cudaq

        return to_cudaq(self._bridged("a CUDA-Q kernel"))

    def to_guppy(self) -> "guppylang.defs.GuppyFunctionDefinition[..., Any]":
        """A function that borrows an array of qubits for each port, and allocates its helpers."""
        from qpipe.interop.bridges.sources import to_guppy

        return to_guppy(self._bridged("a Guppy function"))

    def to_braket(
        self, *, before: str = "", after: str = "", measure: Sequence[str] = ()
    ) -> "braket.ir.openqasm.Program":
        """The oracle between two pieces of OpenQASM. The registers to `measure` are read last."""
        from qpipe.interop.bridges.sources import to_braket

        return to_braket(self._bridged("a Braket program"), before, after, measure)

    def to_pennylane(self) -> Callable[..., Any]:
        """A quantum function. It takes registers by name, or `wires=` for all qubits in order."""
        from qpipe.interop.bridges.pennylane import to_pennylane

        return to_pennylane(self._bridged("a PennyLane function"))

    def to_qrisp(self) -> Callable[..., Any]:
        """A function that takes a `QuantumVariable` for each port, and allocates its helpers."""
        from qpipe.interop.bridges.qrisp import to_qrisp

        return to_qrisp(self._bridged("a Qrisp function"))

    def call(
        self, module: "pyqir.SimpleModule", qubits: "Sequence[pyqir.Value]"
    ) -> "list[pyqir.Value]":
        """Applies the oracle where the module's builder stands. Gives a circuit's own results."""
        from qpipe.interop.pyqir import call

        function = self._alone("a call", replace(flat_gates(), natives=frozenset()))
        return call(function, module, qubits, self._compiled.target.gates)

    def draw(self, view: str | None = None) -> "Picture":
        """A picture of the `circuit`, the `network` or the `helpers` in use."""
        from qpipe.pictures import Picture

        return Picture(self._with_calls()._alone("a picture"), view)

    def _repr_mimebundle_(self, **_: object) -> dict[str, Any]:
        from qpipe.pictures.notebook import bundle

        return bundle(self._module, self.report)

    def __repr__(self) -> str:
        return f"<qpipe.Result {'; '.join(map(_report.summary, self.report['functions']))}>"
