"""The check of a composite circuit when the time for its proof has run out: a run on samples.

The gates run leaf by leaf, and the whole has to give what its source does. So has each callee, on
the values that reach it first. In a circuit too long for that, a callee's later calls go by its
meaning.
"""

import random
from collections.abc import Callable, Sequence

import numpy as np

from qpipe.ir import logic, word
from qpipe.ir.analysis.behaviour import Behaviour, behaviour_of
from qpipe.ir.analysis.domains import drawn_input
from qpipe.ir.caveats import CAVEATS
from qpipe.ir.chain import Chain, Relation
from qpipe.ir.circuit import Integers
from qpipe.ir.composite import callees, classical_widths, leaves
from qpipe.ir.composite.flat import most_gates, qubits_for, rounds_of
from qpipe.ir.composite.leaves import classical_qubits
from qpipe.ir.composite.rows import ROW
from qpipe.ir.equivalence.oracles import Verdict
from qpipe.ir.equivalence.programs.calls import MismatchError, meaning_of, require
from qpipe.ir.equivalence.solvers.search import Effort
from qpipe.ir.logic import Patterns
from qpipe.ir.module import Composite, Function
from qpipe.ir.support.bits import mask, pack, unpack
from qpipe.ir.support.caching import per_object
from qpipe.ir.support.deadlines import if_in_time
from qpipe.ir.word import Dataflow, Routine
from qpipe.pipelines.check.reference import is_its_own

_SAMPLES, _FEW_SAMPLES = 16, 2
_MOST_GATES, _MOST_VISITS = 1 << 26, 1 << 15  # that are all run
_FEW_QUBITS = 8
_MOST_ROUNDS = 1 << 10
_FORMS = "xor", "clean", "in-place", "phase"
_ONES = np.uint64(mask(64))


class _StraysError(Exception):
    """A leaf strays too far from basis states."""


@per_object
def _visits(function: Function) -> int:
    if not isinstance(function.body, Composite):
        return 1
    return sum(_visits(call.callee) * (call.rounds or 1) for call in function.body.calls)


@per_object
def _first_zero(function: Function) -> int:
    return min(function.qubits_at_zero, default=function.qubits)


@per_object
def _behaviour(leaf: Function) -> Behaviour:
    if (found := behaviour_of(leaf, _first_zero(leaf))) is None:
        raise _StraysError
    return found


@per_object
def _routine(body: Dataflow) -> Routine:
    return Routine("", body)


@per_object
def _quantum(function: Function) -> Integers:
    """Its qubits, but for the classical ports."""
    return np.delete(np.arange(function.qubits), classical_qubits(function))


def _column(number: int, width: int) -> Patterns:
    """A row for each of its bits."""
    data = np.frombuffer(number.to_bytes(width // 8 + 1, "little"), np.uint8)
    return np.unpackbits(data, count=width, bitorder="little").astype(np.uint64)[:, None]


def _forwards(
    function: Function, meaning: Dataflow, qubits: int, values: Sequence[int] = ()
) -> tuple[int, int]:
    """What the oracle, and not its adjoint, makes of its qubits, and the sign that it gives."""
    form, classical = function.form, iter(values)
    if ~qubits & mask(form.controls):
        return qubits, 0
    inputs, end = [], form.controls
    for port in function.inputs:
        inputs.append(next(classical) if port.classical else qubits >> end & mask(port.width))
        end += 0 if port.classical else port.width
    result = pack(_routine(meaning).evaluate(inputs), meaning.output_widths)
    if form.oracle != "in-place":
        return (qubits, result) if form.oracle == "phase" else (qubits ^ result << end, 0)
    *parts, extra = unpack(result, [*meaning.input_widths, function.output_bits])
    kept = [(n, p.width) for n, p in zip(parts, function.inputs, strict=True) if not p.classical]
    ends = pack([number for number, _ in kept], [width for _, width in kept])
    return mask(form.controls) | ends << form.controls | extra << end, 0


def _is_undone_in_place(function: Function) -> bool:
    return function.form.oracle == "in-place" and function.form.adjoint


class _Run:
    """Each qubit has a word, with a bit for each sample. All samples draw the same outcomes."""

    def __init__(self, function: Function, starts: Sequence[int], seed: int, skips: bool) -> None:
        self._count, self._draw, self._skips = len(starts), random.Random(seed), skips
        self._state = logic.to_patterns(starts, function.qubits)
        self._lanes = np.uint64(1) << np.arange(self._count, dtype=np.uint64)[:, None]
        self._phases = np.zeros(self._count, dtype=np.int64)  # in eighths of a turn
        self._outcomes = 0  # of the last register that was measured away
        self._compared: set[int] = set()
        self._known: dict[tuple[int, bytes, int], tuple[Patterns, Integers]] = {}

    def _numbers(self, rows: Patterns) -> list[int]:
        """As `logic.from_patterns`, which is slower on so few cases."""
        bits = np.packbits(rows.T & self._lanes != 0, axis=1, bitorder="little")
        return [int.from_bytes(row.tobytes(), "little") for row in bits]

    def _loaded(self, function: Function, places: Integers, values: Sequence[int]) -> Patterns:
        """All its qubits, the classical ones too."""
        if not values:
            return self._state[places[: function.qubits]]
        rows, quantum = np.zeros((function.qubits, 1), np.uint64), _quantum(function)
        widths = classical_widths(function)
        known = _column(pack(values, widths), sum(widths)) * _ONES
        rows[quantum], rows[classical_qubits(function)] = self._state[places[: len(quantum)]], known
        return rows

    def _row(self, action: str, places: Integers, values: Sequence[int]) -> None:
        state = self._state
        if action == "write":
            state[places[1:]] ^= _column(values[0], len(places) - 1) * state[places[0]]
        elif action == "measure":
            self._outcomes, held = self._draw.getrandbits(len(places)), self._numbers(state[places])
            self._phases += [4 * (number & self._outcomes).bit_count() for number in held]
            state[places] = 0
        elif (values[0] & self._outcomes).bit_count() % 2:
            self._phases += [4 * (flags == 0b11) for flags in self._numbers(state[places])]

    def _leaf(self, leaf: Function, places: Integers, values: Sequence[int]) -> None:
        rows = self._loaded(leaf, places, values)
        drawn = self._draw.getrandbits(_behaviour(leaf).outcomes)
        if len(rows) > _FEW_QUBITS:
            ends, phases = self._simulated(leaf, rows, drawn)
        else:  # the flags of a look-up meet the same few states again and again
            if (key := (id(leaf), rows.tobytes(), drawn)) not in self._known:
                self._known[key] = self._simulated(leaf, rows, drawn)
            ends, phases = self._known[key]
        self._state[places[: len(ends)]] = ends
        self._phases += phases

    def _simulated(self, leaf: Function, rows: Patterns, drawn: int) -> tuple[Patterns, Integers]:
        behaviour, free, used = _behaviour(leaf), _first_zero(leaf), np.uint64(mask(self._count))
        require(not (rows[free:] & used).any(), f"@{leaf.name} takes a qubit that is in use")
        outcomes = _column(drawn, behaviour.outcomes) * _ONES
        ends = logic.simulate(behaviour.network, np.vstack([rows[:free], outcomes])) & used
        phase, revealed = behaviour.qubits + 3, behaviour.qubits + 3 + behaviour.revealed
        is_hidden = ((ends[phase:revealed] == 0) | (ends[phase:revealed] == used)).all()
        require(bool(is_hidden), f"a measurement in @{leaf.name} gives the input away")
        require(not ends[revealed:].any(), f"a gate of @{leaf.name} needs a helper at 0")
        return ends[_quantum(leaf)], np.array(self._numbers(ends[behaviour.qubits : phase]))

    def _gates(self, function: Function, places: Integers, values: Sequence[int]) -> None:
        if action := function[ROW]:
            self._row(action, places, values)
        elif not isinstance(function.body, Composite):
            self._leaf(function, places, values)
        else:
            for call, own in zip(function.body.calls, qubits_for(function), strict=True):
                given = _routine(call.values).evaluate(values)
                for number in rounds_of(call):
                    counter = [] if call.rounds is None else [number]
                    self.call(call.callee, meaning_of(call.callee), places[own], given + counter)

    def call(
        self, function: Function, meaning: Dataflow | None, places: Integers, values: Sequence[int]
    ) -> None:
        is_new, is_undone = id(function) not in self._compared, _is_undone_in_place(function)
        is_skipped = self._skips and isinstance(function.body, Composite) and not is_undone
        if meaning is None or not (is_new or is_skipped):
            self._gates(function, places, values)
            return
        own = places[: len(_quantum(function))]
        before, phases = self._numbers(self._state[own]), self._phases.copy()

        def meant(starts: list[int]) -> tuple[list[int], Integers]:
            pairs = [_forwards(function, meaning, start, values) for start in starts]
            return [end for end, _ in pairs], np.array([4 * sign for _, sign in pairs])

        if not is_new:
            ends, signs = meant(before)
            lanes = zip(ends, self._lanes, strict=True)
            self._state[own] = sum(_column(end, len(own)) * lane for end, lane in lanes)
            self._phases += signs
            return
        self._compared.add(id(function))
        self._gates(function, places, values)
        after = self._numbers(self._state[own])
        (ends, signs), wanted = (meant(after), before) if is_undone else (meant(before), after)
        require(ends == wanted, f"@{function.name} ends with other values on a sample")
        turns = (self._phases - phases - signs) % 8
        require(len({*turns.tolist()}) == 1, f"the phase of @{function.name} differs on a sample")


def _source_of(chain: Chain) -> Dataflow | None:
    """The dataflow that a composite circuit is to compute, if it is one that can be run."""
    function, first = chain.end, chain.dataflow
    if first is None or classical_qubits(function):
        return None
    parts = function, *callees(function)
    bodies = (own.body for own in parts if isinstance(own.body, Composite))
    can_run = (
        all(link.relation == Relation.EQUAL for link in chain.links)
        and all(own.form.oracle in _FORMS for own in parts)
        and all((call.rounds or 1) <= _MOST_ROUNDS for body in bodies for call in body.calls)
        and not any(len(leaf.circuit.angles) for leaf in leaves(function))
        and first[CAVEATS].beyond_promise is None
    )
    is_the_source = can_run and (first is chain.start or is_its_own(first, chain.start))
    return first.body_as(word.Dataflow) if is_the_source else None


def _start(function: Function, meaning: Dataflow, number: int, seed: int) -> int | None:
    """Ports that keep the promises. One sample in four has a control at 0."""
    if (inputs := drawn_input(function, seed + number)) is None:
        return None
    form, draw = function.form, random.Random(~seed - number)
    controls = mask(form.controls)
    if form.controls and number % 4 == 1:
        controls ^= 1 << draw.randrange(form.controls)
    ports = controls | pack(inputs, meaning.input_widths) << form.controls
    if form.oracle == "xor":
        return ports | draw.getrandbits(function.output_bits) << form.controls + function.input_bits
    return _forwards(function, meaning, ports)[0] if form.adjoint else ports


def _on_samples(function: Function, meaning: Dataflow, seed: int) -> Verdict | None:
    skips = most_gates(function) > _MOST_GATES or _visits(function) > _MOST_VISITS
    count = _FEW_SAMPLES if skips else _SAMPLES
    drawn = (_start(function, meaning, number, seed) for number in range(count))
    if len(starts := [start for start in drawn if start is not None]) < _FEW_SAMPLES:
        return None
    try:
        _Run(function, starts, seed, skips).call(
            function, meaning, np.arange(function.qubits, dtype=np.int32), ()
        )
    except MismatchError as error:
        return Verdict("different", str(error))
    except _StraysError:
        return None
    return Verdict("sampled", "the time limit ended the proof, so the gates were run on samples")


def proved_or_sampled(chain: Chain, prove: Callable[[], Verdict], effort: Effort) -> Verdict:
    """For a chain that ends in calls. A proof that no samples can stand in for runs to its end."""
    if (meaning := _source_of(chain)) is None:
        return prove()
    verdict = if_in_time(effort.deadline.with_grace(), prove)
    return verdict or _on_samples(chain.end, meaning, effort.seed) or prove()
