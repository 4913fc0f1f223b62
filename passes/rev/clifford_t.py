"""Expands reversible gates into Clifford+T, each from a template.

Uncomputing by measurement follows "Halving the cost of quantum addition".
"""

from dataclasses import dataclass

import numpy as np

from qpipe.ir import ct
from qpipe.ir.circuit import ARITY, BIT, KIND, NONE, SPARE, TARGET, Kind
from qpipe.ir.module import Dialect, Function
from qpipe.ir.rev import MEASURING_AWAY, Reversible
from qpipe.passes.base import Pass, PassContext
from qpipe.passes.rev.decompose import decompose

# A gate is a name, a target and perhaps a control. t is the target of the reversible gate, a and b
# are its controls, and w its spare. `?` marks what the measurement of t writes or decides.
_OPERANDS = "tabw"
_PARITIES = "t t; x t a; tdg t; x t b; t t; x t a; tdg t"
_AND = f"h t; {_PARITIES}; h t; sdg t"
_SPREAD = "x a t; x w b; x w a; x b t"
_GATHER = "x b t; x w a; x w b; x a t"
_AND_IN_ONE_LAYER = f"h t; {_SPREAD}; t t; tdg a; tdg b; t w; {_GATHER}; h t; s t"
_TOFFOLI = f"h t; t a; t b; x b a; tdg b; x b a; {_PARITIES}; x t b; h t"
_MEASURED = "h t; measure t ?; z b a ?; reset t"
_ADJOINTS = {"t": "tdg", "tdg": "t", "s": "sdg", "sdg": "s"}


def _inverse(template: str) -> str:
    gates = (gate.split() for gate in reversed(template.split(";")))
    return "; ".join(" ".join([_ADJOINTS.get(name, name), *rest]) for name, *rest in gates)


def _templates(measuring: bool) -> dict[tuple[Kind, int, bool], str]:
    """By kind, number of controls, and whether there is a spare."""
    return {
        (Kind.X, 0, False): "x t",
        (Kind.X, 1, False): "x t a",
        (Kind.X, 2, False): _TOFFOLI,
        (Kind.Z, 0, False): "z t",
        (Kind.Z, 1, False): "z t a",
        **{(kind, 0, False): f"{kind.name.lower()} t" for kind in MEASURING_AWAY},
        (Kind.AND, 2, False): _AND,
        (Kind.AND, 2, True): _AND_IN_ONE_LAYER,
        (Kind.UNAND, 2, False): _MEASURED if measuring else _inverse(_AND),
        (Kind.UNAND, 2, True): _MEASURED if measuring else _inverse(_AND_IN_ONE_LAYER),
    }


def _row(gate: str) -> tuple[int, int, int, bool]:
    name, target, *control = gate.replace("?", "").split()
    source = _OPERANDS.index(control[0]) if control else NONE
    return Kind[name.upper()], _OPERANDS.index(target), source, "?" in gate


def expand(circuit: Reversible, *, measuring: bool) -> ct.CliffordT:
    gates, arity = circuit.gates, circuit.gates[:, ARITY]
    padded, first = np.append(circuit.controls >> 1, [0, 0]), np.cumsum(arity) - arity
    operands = np.column_stack(
        [gates[:, TARGET], padded[first], padded[first + 1], gates[:, SPARE]]
    )

    rows: list[tuple[int, int, int, bool]] = []
    starts, lengths = np.zeros((2, len(gates)), dtype=np.intp)
    for (kind, controls, spare), template in _templates(measuring).items():
        uses = (gates[:, KIND] == kind) & (arity == controls) & ((gates[:, SPARE] != NONE) == spare)
        starts[uses], lengths[uses] = len(rows), template.count(";") + 1
        rows += map(_row, template.split(";"))

    origin = np.repeat(np.arange(len(gates)), lengths)
    within = np.arange(len(origin)) - (np.cumsum(lengths) - lengths)[origin]
    kinds, target, source, has_bit = np.array(rows, dtype=np.int32)[starts[origin] + within].T
    new_bit = circuit.bits + np.cumsum(has_bit & (kinds == Kind.MEASURE)) - 1
    bit = np.where(has_bit, new_bit, gates[origin, BIT])
    columns = [kinds, operands[origin, target], source != NONE, bit, np.full_like(kinds, NONE)]
    sources = 2 * operands[origin, source][source != NONE]
    return ct.CliffordT(
        circuit.qubits, np.column_stack(columns).astype(np.int32), sources.astype(np.int32)
    )


@dataclass(frozen=True, kw_only=True)
class CliffordT(Pass):
    """Expand to Clifford+T: 4 T per AND, 0 or 4 to uncompute it, and 7 per lone Toffoli."""

    name = "clifford-t"
    consumes = (Dialect.REV, Dialect.CT)
    produces = Dialect.CT

    def run(self, function: Function, context: PassContext) -> Function:
        if function.dialect == Dialect.CT:
            return function
        return function.with_body(expand(decompose(function), measuring=context.target.measurement))
