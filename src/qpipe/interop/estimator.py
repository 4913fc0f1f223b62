"""Physical qubits and run time, from the resource estimator in qdk."""

import io
import os
import re
from collections import Counter
from contextlib import redirect_stdout
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from qpipe.ir.circuit import ARITY, ROTATIONS, Circuit, Kind
from qpipe.ir.composite import callees, leaves
from qpipe.ir.composite.leaves import template_of
from qpipe.ir.module import Composite, Function
from qpipe.ir.support.errors import NOWHERE, CompileError, UsageError, suggest
from qpipe.ir.support.extras import require_package
from qpipe.passes.rev.rotations import about_axes

if TYPE_CHECKING:
    from qdk import qre


class _Model(NamedTuple):
    architecture: str  # as qdk calls it
    parameters: dict[str, float]  # times are in nanoseconds
    schemes: tuple[str, ...]  # the first is the default


_SPEEDS = {
    "ns": {"gate_time": 50, "measurement_time": 100},
    "us": {"gate_time": 100_000, "measurement_time": 100_000},
}
QUBIT_MODELS = {
    **{
        f"gate-{unit}-e{k}": _Model("GateBased", {"error_rate": 1 / 10**k, **times}, ("surface",))
        for unit, times in _SPEEDS.items()
        for k in (3, 4)
    },
    **{
        f"majorana-e{k}": _Model("Majorana", {"error_rate": 1 / 10**k}, ("three-aux",))
        for k in (4, 5, 6)
    },
    "neutral-atom": _Model("NeutralAtom", {}, ("surface", "surface-low-move")),
}
SCHEMES = {
    "surface": "SurfaceCode",
    "surface-low-move": "SurfaceCodeLowMove",
    "three-aux": "ThreeAux",
}

# By the number of controls. Like qdk's own reader of QIR, this leaves resets out.
_INSTRUCTIONS = {
    Kind.X: ("PAULI_X", "CX", "CCX"),
    Kind.Z: ("PAULI_Z", "CZ"),
    Kind.SDG: ("S_DAG",),
    Kind.TDG: ("T_DAG",),
    Kind.MEASURE: ("MEAS_Z",),
    **{kind: (kind.name,) for kind in (Kind.H, Kind.S, Kind.T, Kind.RX, Kind.RY, Kind.RZ)},
}
_FINER_ROTATIONS = range(21, 61)  # T gates for each; the estimator stops at 20 unless told
_LARGER_DISTANCES = range(27, 52, 2)  # the estimator stops at 25 unless told
_SLOWDOWNS = 1.0, 1.5, 2.0, 3.0, 4.0, 8.0, 16.0, 32.0  # a slower run needs fewer factories
# qdk counts nanoseconds in 64 bits, and wraps around in silence. These bound its run times.
_LONGEST_RUN, _GATES_PER_STEP, _SLOWEST_GATE = 1 << 64, 500, {"Majorana": 1e3, "NeutralAtom": 1e6}


@dataclass(frozen=True)
class Hardware:
    qubit_model: str
    qec: str
    error_budget: float


class Counts(NamedTuple):
    qubits: int
    t_count: int
    toffoli: int
    rotations: int
    measurements: int


class Resources(NamedTuple):
    physical_qubits: int
    factory_qubits: int
    seconds: float
    code_distance: int
    factories: int
    t_states: int
    error: float


def machine_of(qubit_model: str, qec: str | None, error_budget: float) -> Hardware:
    for what, name, known in ("qubit model", qubit_model, QUBIT_MODELS), ("scheme", qec, SCHEMES):
        if name is not None and name not in known:
            raise UsageError(NOWHERE, f"there is no {what} '{name}'", hint=suggest(name, known))
    schemes = QUBIT_MODELS[qubit_model].schemes
    if qec not in (None, *schemes):
        message = f"the scheme {qec} does not run on {qubit_model} qubits"
        raise UsageError(NOWHERE, message, hint=f"use --qec {' or '.join(schemes)}")
    if not 0 < error_budget < 1:
        raise UsageError(NOWHERE, f"the error budget must lie between 0 and 1, not {error_budget}")
    for module in "qdk", "pandas":
        require_package(module, NOWHERE, "an estimate", "qdk[qre]")
    return Hardware(qubit_model, qec or schemes[0], error_budget)


def _stretches(function: Function) -> list[tuple[Circuit, int]]:
    """Each leaf with the number of its runs. The estimator's model does not depend on their order.

    It would take a rotation by a multiple of 45 degrees for an arbitrary one.
    """
    runs = Counter({id(function): 1})
    for caller in reversed([*callees(function), function]):
        for call in caller.body.calls if isinstance(caller.body, Composite) else ():
            runs[id(call.callee)] += runs[id(caller)] * (call.rounds or 1)
    return [
        (about_axes(template_of(leaf).circuit, exact=True), runs[id(leaf)])
        for leaf in leaves(function)
    ]


def _counts(qubits: int, stretches: list[tuple[Circuit, int]]) -> Counts:
    totals = [0] * 4
    for circuit, runs in stretches:
        marks = (
            circuit.of_kind(Kind.T, Kind.TDG),
            circuit.gates[:, ARITY] == 2,
            circuit.of_kind(*ROTATIONS),
            circuit.of_kind(Kind.MEASURE),
        )
        totals = [total + runs * int(m.sum()) for total, m in zip(totals, marks, strict=True)]
    return Counts(qubits, *totals)


def _application(qubits: int, stretches: list[tuple[Circuit, int]]) -> "qre.Application[None]":
    """A gate that depends on a measurement or on a classical value is taken to be applied."""
    from qdk import qre
    from qdk.qre import instruction_ids

    ids = {k: [getattr(instruction_ids, name) for name in own] for k, own in _INSTRUCTIONS.items()}
    trace = qre.Trace(qubits)
    for circuit, runs in stretches:
        block = trace if runs == 1 else trace.add_block(runs)
        for kind, target, controls, _, _, angles in circuit:
            if kind != Kind.RESET:
                operands = [*(control >> 1 for control in controls), target]
                block.add_operation(ids[kind][len(controls)], operands, list(angles))

    class Traced(qre.Application[None]):  # type: ignore[misc]
        def get_trace(self, parameters: None = None) -> qre.Trace:
            return trace

    return Traced()


def _slowdowns(function: Function, counts: Counts, model: _Model) -> list[float]:
    rotations = (_FINER_ROTATIONS[-1] + 1) * counts.rotations
    steps = counts.t_count + 3 * counts.toffoli + rotations + counts.measurements
    gate = model.parameters.get("measurement_time") or _SLOWEST_GATE[model.architecture]
    if found := [s for s in _SLOWDOWNS if s * steps * _GATES_PER_STEP * gate < _LONGEST_RUN]:
        return found
    message = f"@{function.name} may run for centuries, which is more than the estimator can count"
    raise CompileError(function.location, message, hint="estimate fewer rounds, or faster qubits")


def _point(entry: Any) -> Resources:  # noqa: ANN401
    from qdk.qre import instruction_ids, property_keys

    factories = entry.factories.values()
    code = entry.source.get(instruction_ids.LATTICE_SURGERY)
    return Resources(
        physical_qubits=entry.qubits,
        factory_qubits=entry.properties.get(property_keys.PHYSICAL_FACTORY_QUBITS, 0),
        seconds=entry.runtime / 1e9,
        code_distance=code.instruction[property_keys.DISTANCE],
        factories=sum(factory.copies for factory in factories),
        t_states=sum(factory.states for factory in factories),
        error=entry.error,
    )


def estimate(function: Function, machine: Hardware, cache: Path) -> tuple[Counts, list[Resources]]:
    """The gates must be plain. The points go from the fewest qubits to the shortest time.

    The folder `cache` keeps the designs of factories, which take most of the time.
    """
    os.environ["QDK_PYTHON_TELEMETRY"] = "none"  # read when qdk is imported
    from qdk import qre
    from qdk.qre import models

    stretches = _stretches(function)
    counts = _counts(function.qubits, stretches)
    application = _application(function.qubits, stretches)
    model, code = QUBIT_MODELS[machine.qubit_model], getattr(models, SCHEMES[machine.qec])
    architecture = getattr(models, model.architecture)(**model.parameters)
    factory = models.RoundBasedFactory.q(code_query=code.q(), cache_dir=cache)
    usual, finer = qre.PSSPC.q(), qre.PSSPC.q(num_ts_per_rotation=[*_FINER_ROTATIONS])
    layouts = (usual, finer) if counts.rotations else (qre.PSSPC.q(num_ts_per_rotation=20),)
    for codes, layout in product((code.q(), code.q(distance=[*_LARGER_DISTANCES])), layouts):
        query = layout * qre.LatticeSurgery.q(slow_down_factor=_slowdowns(function, counts, model))
        with redirect_stdout(io.StringIO()) as complaints:
            entries = qre.estimate(
                application, architecture, codes * factory, query, max_error=machine.error_budget
            )
        if entries:
            return counts, sorted(map(_point, entries))
    least = re.search(r"successfully was (\d[\d.e-]*\d)", complaints.getvalue())
    raise CompileError(
        function.location,
        f"the estimator found no way to run @{function.name} on {machine.qubit_model} qubits "
        f"within an error of {machine.error_budget:g}",
        note=f"the least error that it found is {float(least[1]):.3g}" if least else "",
        hint="raise --error-budget, or choose better qubits with --qubit-model",
    )
