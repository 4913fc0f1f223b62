"""Finds runs of controlled rotations on one qubit, and gives each its cheapest form."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import groupby
from operator import attrgetter

import numpy as np

from qpipe.ir.circuit import NONE, Gate
from qpipe.passes.rev.multiplexer import multiplexed
from qpipe.passes.rev.rev_opt.merging import ONE_AXIS, is_idle

_MOST_CONTROLS = 22
_CELLS_PER_GATE = 64  # bounds the table of angles, and so the time


@dataclass
class _Run:
    uses: int  # of its target, by all gates up to its last
    writes: dict[int, int] = field(default_factory=dict)  # of its controls, likewise
    positions: list[int] = field(default_factory=list)


def _runs(gates: Sequence[Gate]) -> list[_Run]:
    """The rotations of a run can all move to where its last one stands."""
    uses, writes = Counter[int](), Counter[int]()
    runs: list[_Run] = []
    latest: dict[int, _Run] = {}
    for position, (kind, target, controls, _, spare, _) in enumerate(gates):
        read = [control >> 1 for control in controls]
        if kind in ONE_AXIS:
            run = latest.get(target)
            is_open = run is not None and run.uses == uses[target]
            if not (run and is_open and all(writes[q] == n for q, n in run.writes.items())):
                runs.append(run := _Run(uses[target]))
            run.uses += 1
            run.writes |= {qubit: writes[qubit] for qubit in read}
            run.positions.append(position)
            latest[target] = run
        written = (target,) if spare == NONE else (target, spare)
        uses.update((*read, *written))
        writes.update(written)
    return runs


def _cells(gate: Gate, qubits: Sequence[int]) -> tuple[int | slice, ...]:
    """Where it fires, in an array with an axis for each qubit. The first is the last axis."""
    values = {control >> 1: ~control & 1 for control in gate.controls}
    return tuple(values.get(qubit, slice(None)) for qubit in reversed(qubits))


def _layers(run: Sequence[Gate], qubits: Sequence[int]) -> list[list[Gate]]:
    """Each has one axis. Rotations about two axes swap places if they never both fire."""
    if len({gate.kind for gate in run}) == 1:
        return [list(run)]
    layers: list[list[Gate]] = []
    last = np.zeros((2,) * len(qubits), dtype=np.intp)  # the layer that last fired there
    for gate in run:
        cells = _cells(gate, qubits)
        later = range(last[cells].max(), len(layers))
        last[cells] = own = next((k for k in later if layers[k][0].kind == gate.kind), len(layers))
        layers += [[]] * (own == len(layers))
        layers[own].append(gate)
    return layers


def _joined(layer: Sequence[Gate], qubits: Sequence[int]) -> list[Gate]:
    """Two equal turns that differ in one polarity are one. The order is that of a Gray code."""
    angles: dict[frozenset[int], float] = defaultdict(float)
    for gate in layer:
        angles[frozenset(gate.controls)] += gate.angles[0]
    for qubit in qubits:
        for cube in [cube for cube in angles if 2 * qubit in cube]:
            if angles.get(other := cube ^ {2 * qubit, 2 * qubit + 1}) == angles[cube]:
                angles[cube & other] += angles.pop(cube)
                del angles[other]

    def rank(cube: frozenset[int]) -> list[bool]:
        is_odd = False
        return [is_odd := is_odd != (2 * qubit + 1 in cube) for qubit in qubits]

    cubes = sorted(angles, key=rank)
    gates = (layer[0]._replace(controls=sorted(cube), angles=(angles[cube],)) for cube in cubes)
    return [gate for gate in gates if not is_idle(gate)]


def _in_gray_code(layer: Sequence[Gate], qubits: Sequence[int]) -> list[Gate]:
    angles = np.zeros((2,) * len(qubits))
    for gate in layer:
        angles[_cells(gate, qubits)] += gate.angles[0]
    return list(multiplexed(layer[0].kind, layer[0].target, qubits, angles.ravel()))


def _counts(gates: Sequence[Gate]) -> tuple[int, int]:
    """The gates and their total width, with the X gates that negative controls take."""
    negated, nots = set[int](), 0
    for control in (control for gate in gates for control in gate.controls):
        if (control >> 1 in negated) != control & 1:
            negated ^= {control >> 1}
            nots += 1
    count = len(gates) + nots + len(negated)
    return count, count + sum(len(gate.controls) for gate in gates)


def _cnots(gates: Sequence[Gate]) -> int:
    """After `cx-basis`, roughly."""
    return sum(6 * len(g.controls) - 4 if g.angles else 1 for g in gates if g.controls)


def _best_of(given: list[Gate], *others: list[Gate], in_cnots: bool) -> list[Gate]:
    gates, width = _counts(given)

    def price(form: Sequence[Gate]) -> tuple[bool, int]:
        counts = _counts(form)
        return counts[0] > gates or counts[1] > width, sum(counts)

    return min(given, *others, key=_cnots if in_cnots else price)


def _cheapest(run: list[Gate], qubits: Sequence[int], in_cnots: bool) -> list[Gate]:
    has_table = len(qubits) <= _MOST_CONTROLS and 1 << len(qubits) <= _CELLS_PER_GATE * len(run)
    as_given = (list(layer) for _, layer in groupby(run, attrgetter("kind")))
    rewritten: list[Gate] = []
    for layer in _layers(run, qubits) if has_table else as_given:
        forms = [_joined(layer, qubits)]
        if has_table and 1 << len(qubits) <= _CELLS_PER_GATE * len(layer):
            forms.append(_in_gray_code(layer, qubits))
        rewritten += _best_of(layer, *forms, in_cnots=in_cnots)
    return _best_of(run, rewritten, in_cnots=in_cnots)


def with_multiplexers(gates: Sequence[Gate], *, in_cnots: bool) -> Iterator[Gate]:
    """With `in_cnots` only those count. Else no run gets more gates, or a larger total width."""
    replaced: dict[int, list[Gate]] = {}
    for run in _runs(gates):
        own = [gates[position] for position in run.positions]
        if len(own) > 1 and (best := _cheapest(own, sorted(run.writes), in_cnots)) != own:
            replaced |= {position: [] for position in run.positions} | {run.positions[-1]: best}
    for position, gate in enumerate(gates):
        yield from replaced.get(position, (gate,))
