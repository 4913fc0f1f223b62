"""Leaves Toffolis as papers count them.

Uncomputing by measurement follows "Halving the cost of quantum addition".
"""

from dataclasses import dataclass

import numpy as np

from qpipe.ir.circuit import ARITY, BIT, KIND, NONE, TARGET, Kind
from qpipe.ir.gates.marks import for_counting
from qpipe.ir.module import Dialect, Function
from qpipe.ir.rev import Reversible
from qpipe.passes.base import Pass, PassContext
from qpipe.passes.downstream import GateSet
from qpipe.passes.rev.decompose import decompose
from qpipe.passes.rev.rotations import about_axes


def toffolis_in(function: Function, *, measuring: bool) -> int:
    """How many an expansion of the reversible circuit has to pay for."""
    circuit = for_counting(function.circuit)
    is_wide = circuit.gates[:, ARITY] > 2 * circuit.of_kind(Kind.X, Kind.AND, Kind.UNAND)
    if (is_wide & (circuit.gates[:, ARITY] > 1)).any():
        circuit = decompose(function, ccz=True, measuring=measuring)
    is_free = circuit.of_kind(Kind.UNAND) & measuring
    return int(np.count_nonzero((circuit.gates[:, ARITY] == 2) & ~is_free))


def _spelled_out(circuit: Reversible, fresh: int, *, measuring: bool) -> Reversible:
    """Measurements go into the bits from `fresh` on. No gate's controls move past another's."""
    is_and = circuit.of_kind(Kind.AND, Kind.UNAND)
    is_measured = circuit.of_kind(Kind.UNAND) & measuring
    is_ccz = circuit.of_kind(Kind.Z) & (circuit.gates[:, ARITY] == 2)  # QIR and OpenQASM 2 lack it
    own = circuit.gates.copy()
    own[is_and | is_ccz, KIND], own[is_and | is_ccz, BIT:] = Kind.X, NONE
    counts = 1 + 3 * is_measured + 2 * is_ccz
    gates, starts = np.repeat(own, counts, axis=0), np.cumsum(counts) - counts
    for at in starts[is_ccz], starts[is_ccz] + 2:
        gates[at, KIND], gates[at, ARITY] = Kind.H, 0

    at, seconds = starts[is_measured], np.cumsum(own[:, ARITY])[is_measured] - 1
    for place, kind in enumerate((Kind.H, Kind.MEASURE, Kind.RESET, Kind.Z)):
        gates[at + place, KIND], gates[at + place, ARITY] = kind, kind == Kind.Z
    gates[at + 1, BIT] = gates[at + 3, BIT] = fresh + np.arange(len(at))
    gates[at + 3, TARGET], controls = circuit.controls[seconds] >> 1, circuit.controls.copy()
    controls[seconds - 1] &= ~1
    return Reversible(circuit.qubits, gates, np.delete(controls, seconds), circuit.angles)


@dataclass(frozen=True, kw_only=True)
class LowerCcz(Pass):
    """Leave Toffolis and Clifford gates, and uncompute each AND by a measurement."""

    name = "lower-ccz"
    consumes = Dialect.REV
    gate_set = GateSet.CCZ

    def run(self, function: Function, context: PassContext) -> Function:
        measuring = context.target.measurement
        circuit = about_axes(decompose(function, ccz=True, measuring=measuring))
        fresh = max(circuit.bits, function.result_bits)
        return function.with_body(_spelled_out(circuit, fresh, measuring=measuring))
