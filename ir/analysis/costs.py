"""What a function costs. Gate counts are of the circuit exactly as it stands."""

from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np

from qpipe.ir.chain import chain_of
from qpipe.ir.circuit import ARITY, NONE, ROTATIONS, Circuit, Kind
from qpipe.ir.composite import leaves
from qpipe.ir.composite.leaves import template_of
from qpipe.ir.gates.marks import for_counting
from qpipe.ir.logic import Network
from qpipe.ir.module import Composite, Dialect, Function
from qpipe.ir.support.caching import per_object
from qpipe.ir.support.native import kernels
from qpipe.ir.table import Cubes


@dataclass(frozen=True)
class Costs:
    """A field is None if there is no logic network, or no circuit, to count it on."""

    qubits: int | None = None
    helpers: int | None = None
    and_count: int | None = None
    and_depth: int | None = None
    toffoli: int | None = None
    t_count: int | None = None
    t_depth: int | None = None
    cnot: int | None = None  # CZ counts as one, and so does a native gate such as swap
    gates: int | None = None  # measurements and resets are not gates
    depth: int | None = None  # but they take a step
    kq: int | None = None  # T-depth times qubits
    multi_controlled: int | None = None  # gates with three controls or more
    rotations: int | None = None  # gates by an angle, and V gates; t_count leaves them out
    cubes: int | None = None  # of a function that is still a table of cubes
    literals: int | None = None
    ccz: int | None = None  # Toffolis as papers count them, also where they were expanded
    volume: int | None = None  # that times qubits


class AndBound(NamedTuple):
    """No network for the function has fewer ANDs, so this holds whatever later passes do."""

    ands: int
    limit: Literal["size", "effort", "time"] | None = None  # what ended the search early


class Toffolis(NamedTuple):
    """Of the reversible gates that a pass expanded, since T gates no longer show them."""

    number: int


def toffolis(circuit: Circuit) -> int:
    """Of a circuit with no wider gates, whose ANDs are uncomputed for free."""
    return int(np.count_nonzero((circuit.gates[:, ARITY] == 2) & ~circuit.of_kind(Kind.UNAND)))


def t_depth(circuit: Circuit) -> int:
    return kernels.depth(circuit.arrays, True)


_ADDED_UP = (
    "toffoli",
    "t_count",
    "t_depth",
    "cnot",
    "gates",
    "depth",
    "multi_controlled",
    "rotations",
    "ccz",
)


@per_object
def _of_a_callee(callee: Function) -> Costs:
    if isinstance(callee.body, Composite):
        return costs_of(callee)
    own = costs_of(callee)
    if own.ccz is None and not (own.t_count or own.rotations):
        own = replace(own, ccz=0)
    if (circuit := template_of(callee).circuit) is callee.body:
        return own
    gates = costs_of(Function("", (), (), circuit))
    return replace(gates, ccz=own.ccz) if gates.ccz is None else gates


def _folded(function: Function, body: Composite) -> Costs:
    uses = [(_of_a_callee(call.callee), call.rounds or 1) for call in body.calls]
    counts = {}
    for name in _ADDED_UP:
        parts = [(getattr(costs, name), rounds) for costs, rounds in uses]
        if all(part is not None for part, _ in parts):
            counts[name] = sum(part * rounds for part, rounds in parts)
    volume = counts["ccz"] * body.qubits if "ccz" in counts else None
    sizes = {"qubits": body.qubits, "helpers": function.helpers}
    return Costs(**counts, **sizes, kq=counts["t_depth"] * body.qubits, volume=volume)


def bounds_of(function: Function) -> list[str]:
    """The costs that are only upper bounds, as they were added up over calls."""
    if not isinstance(function.body, Composite):
        return []
    templates = map(template_of, leaves(function))
    conditional = [t.circuit.only(t.conditions != NONE) for t in templates]
    arities = {int(arity) for gates in conditional for arity in np.unique(gates.gates[:, ARITY])}
    affected = {"gates": arities, "cnot": 1 in arities, "toffoli": 2 in arities}
    affected |= {"multi_controlled": max(arities, default=0) > 2}
    affected |= dict.fromkeys(("ccz", "volume"), max(arities, default=0) > 1)
    return ["t_depth", "depth", "kq", *(name for name in affected if affected[name])]


def costs_of(function: Function) -> Costs:
    if isinstance(function.body, Composite):
        return _folded(function, function.body)
    counts: dict[str, int] = {}
    chain = chain_of(function)
    network = (chain.network or function).body
    if isinstance(network, Network):
        counts |= {"and_count": network.and_count, "and_depth": network.and_depth}
    if isinstance(cubes := function.body, Cubes):
        counts |= {"cubes": len(cubes), "literals": cubes.literal_count}
    if isinstance(function.body, Circuit):
        circuit = for_counting(function.body)
        arity = circuit.gates[:, ARITY]
        turns = circuit.of_kind(*ROTATIONS, Kind.V, Kind.VDG)
        marked = {
            "rotations": turns,
            "toffoli": (arity == 2) & ~turns,
            "multi_controlled": arity > 2,
            "cnot": (arity == 1) & ~turns,
            "t_count": circuit.of_kind(Kind.T, Kind.TDG),
            "gates": ~circuit.of_kind(Kind.MEASURE, Kind.RESET),
        }
        counts |= {name: int(np.count_nonzero(marks)) for name, marks in marked.items()}
        counts |= {"qubits": circuit.qubits, "helpers": function.helpers}
        counts |= {"t_depth": t_depth(circuit), "depth": kernels.depth(circuit.arrays, False)}
        counts["kq"] = counts["t_depth"] * circuit.qubits
        if function.dialect == Dialect.REV:  # k controls take k - 1 ANDs
            counts["ccz"] = int(np.maximum(arity[~turns] - 1, 0).sum())
        elif expanded := chain.last_hint(Toffolis):
            counts["ccz"] = expanded.number
        if "ccz" in counts:
            counts["volume"] = counts["ccz"] * circuit.qubits
    return Costs(**counts)
