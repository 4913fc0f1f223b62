"""The gates of a composite circuit in order, a leaf at a time."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from itertools import chain
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from qpipe.ir import logic
from qpipe.ir.circuit import NONE, SPARE, TARGET, Circuit, Gate, Integers
from qpipe.ir.composite import classical_widths, leaves, own_qubits
from qpipe.ir.composite.leaves import classical_qubits, template_of
from qpipe.ir.ct import CliffordT
from qpipe.ir.module import Call, Composite, Dialect, Function
from qpipe.ir.rev import Reversible
from qpipe.ir.support.bits import pack, unpack
from qpipe.ir.support.caching import per_object
from qpipe.ir.support.limits import GATES
from qpipe.ir.word import Routine
from qpipe.ir.word.blasting import blast
from qpipe.ir.word.definitions.residues import ON_RESIDUES

_BATCH = 1024  # rounds whose classical values are worked out together


@per_object
def network_of(call: Call) -> logic.Network:
    """From the caller's classical bits to the callee's, but for the counter."""
    return blast(call.values)


@per_object
def most_gates(function: Function) -> int:
    """Each gate with a classical condition counts, and a call of no gates counts as one."""
    if not isinstance(function.body, Composite):
        return len(template_of(function).circuit)
    return sum(max(most_gates(c.callee), 1) * (c.rounds or 1) for c in function.body.calls)


def require_few_gates(function: Function) -> None:
    count = most_gates(function)
    what = f"inlined, @{function.name} would have up to {count:,} gates, which is more than {{}}"
    GATES.require(count, function.location, what)


def bits_of(function: Function) -> int:
    """All leaves measure into the same bits."""
    return max((leaf.circuit.bits for leaf in leaves(function)), default=0)


def is_unitary(function: Function) -> bool:
    return all(leaf.circuit.is_unitary for leaf in leaves(function))


def rounds_of(call: Call) -> range:
    """The values of the counter, in the order of the rounds."""
    return range(call.rounds or 1)[:: -1 if call.callee.form.adjoint else 1]


@per_object
def qubits_for(function: Function) -> list[Integers]:
    """For each call, with the callee's helpers. The caller's classical ports are not counted."""
    body = function.body_as(Composite)
    numbers = np.cumsum(~np.isin(np.arange(body.qubits), classical_qubits(function))) - 1
    return [
        numbers[[*call.qubits, *range(call.scratch, call.scratch + own_qubits(call.callee))]]
        for call in body.calls
    ]


class Visit(NamedTuple):
    """One run through a leaf."""

    leaf: Function
    places: Integers  # of its template's qubits, among those of the whole
    holds: NDArray[np.bool_]  # each condition of its template, and then True for NONE


@per_object
def _values_of(call: Call) -> Callable[[list[int]], list[int]]:
    """Logic is quicker for the many rounds of a loop, but that of residues is too large."""
    body, routine = call.values, Routine("values", call.values)
    inputs, outputs = body.input_widths, body.output_widths
    has_residues = any(op.opcode in ON_RESIDUES for op in body.ops)

    def evaluated(cases: list[int]) -> list[int]:
        if not outputs:
            return [0] * len(cases)
        if len(cases) > 1 and not has_residues:
            return logic.evaluate(network_of(call), cases)
        return [pack(routine.evaluate(unpack(case, inputs)), outputs) for case in cases]

    return evaluated


def _conditions(leaf: Function, cases: list[int]) -> NDArray[np.bool_]:
    """A row for each case."""
    network = template_of(leaf).network
    holds = np.ones((len(cases), len(network.outputs) + 1), np.bool_)
    if len(network.outputs):
        rows = logic.simulate(network, logic.to_patterns(cases, network.inputs)).view(np.uint8)
        holds[:, :-1] = np.unpackbits(rows, axis=1, count=len(cases), bitorder="little").T
    return holds


def _runs(function: Function, places: Integers, cases: list[int]) -> Iterator[Iterable[Visit]]:
    """For each case of the classical bits."""
    if not isinstance(function.body, Composite):
        return ([Visit(function, places, holds)] for holds in _conditions(function, cases))
    calls = zip(function.body.calls, qubits_for(function), strict=True)
    columns = [_called(c, places, own, _values_of(c)(cases)) for c, own in calls]
    return (chain.from_iterable(map(next, columns)) for _ in cases)


def _called(
    call: Call, places: Integers, own: Integers, cases: list[int]
) -> Iterator[Iterable[Visit]]:
    """Only the cases of a leaf are worked out together, so no tree of calls is held."""
    if call.rounds is None and not isinstance(call.callee.body, Composite):
        return _runs(call.callee, places[own], cases)
    return (_rounds(call, places[own], given) for given in cases)


def _rounds(call: Call, places: Integers, given: int) -> Iterator[Visit]:
    rounds, shift = rounds_of(call), sum(classical_widths(call.callee)[:-1])
    for start in range(0, len(rounds), _BATCH):
        cases = [given | number << shift for number in rounds[start : start + _BATCH]]
        yield from chain.from_iterable(_runs(call.callee, places, cases))


def visits_of(function: Function) -> Iterator[Visit]:
    """In order, in memory that does not grow with the gates."""
    assert not classical_qubits(function)
    return chain.from_iterable(_runs(function, np.arange(function.qubits, dtype=np.int32), [0]))


def placed(leaf: Function, places: Integers) -> Reversible | CliffordT:
    """All gates of its template, on the qubits of the whole."""
    circuit = template_of(leaf).circuit
    gates = circuit.gates.copy()
    gates[:, [TARGET, SPARE]] = np.append(places, np.int32(NONE))[gates[:, [TARGET, SPARE]]]
    controls = 2 * places[circuit.controls >> 1] | circuit.controls & 1
    return replace(
        circuit, qubits=int(places.max(initial=0)) + 1, gates=gates, controls=controls, marks=()
    )


def stretches_of(function: Function) -> Iterator[Circuit]:
    """On the qubits of the whole, in memory that does not grow with the gates."""
    if not isinstance(function.body, Composite):
        return iter([function.circuit])
    return (
        placed(leaf, places).only(holds[template_of(leaf).conditions])
        for leaf, places, holds in visits_of(function)
    )


def gates_of(function: Function) -> Iterator[Gate]:
    return (gate for stretch in stretches_of(function) for gate in stretch)


def flattened(function: Function) -> Function:
    if not isinstance(body := function.body, Composite):
        return function
    require_few_gates(function)
    out = (CliffordT if body.dialect == Dialect.CT else Reversible).builder(body.qubits)
    for stretch in stretches_of(function):
        out.extend(stretch)
    return function.with_body(out.finish())
