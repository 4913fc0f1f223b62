"""Does a circuit prepare the state that is described, with its helpers back at 0?

It is simulated whole if the state is small enough. Otherwise single amplitudes are compared, of
basis states that are drawn by their probability. Only under controls does a global phase count.
"""

import cmath
import math
import random
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import takewhile
from operator import or_

import numpy as np

from qpipe.ir import logic
from qpipe.ir.analysis.sparse import SparseState, TooDenseError
from qpipe.ir.analysis.state_vectors import Diagram, StateVector, register_bits, state_of
from qpipe.ir.analysis.tables import expand, specification_of
from qpipe.ir.analysis.views import as_gates
from qpipe.ir.circuit import Circuit
from qpipe.ir.equivalence.circuits.methods import compare_circuits
from qpipe.ir.equivalence.oracles import Verdict, proved_if, sampled
from qpipe.ir.equivalence.solvers.search import Effort
from qpipe.ir.gates.encoding import ENCODING, ZEROS, Approximate, Prepared
from qpipe.ir.module import Form, Function, Port
from qpipe.ir.support.bits import mask
from qpipe.ir.support.errors import counted

TOLERANCE = 1e-6  # of the distance between unit vectors

_SAMPLED_TOLERANCE = (
    1e-4  # of the relative errors, whose mean square estimates that of the distance
)
_MOST_TABULATED_INPUTS = 16
_MOST_TERMS, _MOST_TERMS_TO_PROVE = 1 << 20, 1 << 22
_MOST_PATHS = 1 << 16  # of a diagram, unless a proof is asked for
_STEPS, _STEPS_TO_PROVE = 1e10, 1e12
_LISTING_STEPS_PER_GATE = 50_000
_MOST_IDLE_QUBITS = 13  # on which all starts with a control at 0 are simulated
_SAMPLES, _FEWEST_SAMPLES = 128, 16
_DRAWS_OF_MEASUREMENTS = 4


def _shown(state: int) -> str:
    return f"|{state if state < 1 << 16 else hex(state)}>"


def _differs(state: int, found: complex, wanted: complex, exponent: float = 0) -> Verdict:
    a, b = (f"{complex(round(z.real, 9), round(z.imag, 9)) + 0:.7g}" for z in (found, wanted))
    unit = f", in units of 2^{exponent:.4g}" if exponent else ""
    return Verdict("different", f"the amplitude of {_shown(state)} is {a}, not {b}{unit}")


class _Preparation:
    """A circuit under test. An adjoint is turned round, unless it measures."""

    def __init__(self, function: Function, effort: Effort) -> None:
        self._effort, self.circuit = effort, function.circuit
        self.undoes = function.form.adjoint and not self.circuit.is_unitary
        if function.form.adjoint and not self.undoes:
            self.circuit = self.circuit.inverse()
        self.controls, self.ports = function.form.controls, function.port_qubits
        self.enabled, self.draws = mask(self.controls), random.Random(effort.seed)
        self.steps = _STEPS_TO_PROVE if effort.insist else _STEPS
        self.is_exhaustive = not self.controls or self.ports <= _MOST_IDLE_QUBITS
        self.disabled = self._idle_starts() if self.controls else []

    def _idle_starts(self) -> list[int]:
        """Those with a control at 0, which the gates must leave alone whatever the rest holds."""
        if self.is_exhaustive:
            return [s for s in range(1 << self.ports) if s & self.enabled != self.enabled]
        near = (self.enabled ^ 1 << self.draws.randrange(self.controls) for _ in range(16))
        held = (self.draws.getrandbits(self.ports) & ~self.enabled for _ in range(16))
        return sorted({0, *map(or_, near, held)})

    def run(self, state: SparseState, circuit: Circuit, seed: int, end: int | None = None) -> None:
        seconds = max(self._effort.deadline.remaining, 1)
        state.run(circuit, np.random.default_rng(seed), end=end, steps=self.steps, seconds=seconds)

    def compare_whole(self, vector: StateVector) -> Verdict | None:
        """All values of the controls go in one superposition, so that their phases are compared."""
        placed = [self.enabled | state << self.controls for state in vector.states]
        full, empty = dict(zip(placed, vector.amplitudes.tolist(), strict=True)), {self.enabled: 1}
        start, wanted = (full, empty) if self.undoes else (empty, full)
        # Each has a phase of its own, so that no two can change places unseen.
        idle = {s: cmath.exp(1j * self.draws.uniform(0, math.tau) * (s > 0)) for s in self.disabled}
        start, wanted = ({**side, **idle} for side in (start, wanted))
        scale = math.sqrt(len(self.disabled) + 1)
        state = SparseState([*start], self.circuit.qubits, np.array([*start.values()]) / scale)
        self.run(state, self.circuit, self.draws.getrandbits(32))
        found = {basis: scale * amplitude for (_, basis), amplitude in state.terms().items()}
        states = [*(found | wanted)]
        ours, theirs = (np.array([side.get(s, 0j) for s in states]) for side in (found, wanted))
        reference = found.get(0, 1) if self.controls else np.vdot(theirs, ours)
        errors = np.abs(ours * cmath.exp(-1j * cmath.phase(reference)) - theirs)
        if np.linalg.norm(errors) <= TOLERANCE:
            return None
        dirty = [s for s in found if s >> self.ports and abs(found[s]) > errors.max() / 8]
        if dirty:
            helper = (dirty[0] >> self.ports).bit_length() - 1
            return Verdict("different", f"helper {helper} does not end at 0")
        # These come first, as the phase of the others is taken from one of them.
        stray = errors * [state & self.enabled != self.enabled for state in states]
        if stray.max() > errors.max() / 8:
            controls = states[int(stray.argmax())] & self.enabled
            return Verdict("different", f"it acts when its controls are {controls}")
        worst = states[at := int(errors.argmax())]
        turned = complex(ours[at]) * cmath.exp(-1j * cmath.phase(reference))
        return _differs(worst >> self.controls, turned, complex(theirs[at]))

    def _amplitude(self, circuit: Circuit, start: int, end: int, unit: float) -> complex:
        state = SparseState([start], circuit.qubits)
        self.run(state, circuit, self._effort.seed, end)  # the same outcomes give the same phase
        self.steps -= state.spent
        return state.terms().get((0, end), 0j) * math.exp2(min(state.exponent - unit, 100))

    def compare_samples(
        self, samples: list[tuple[int, complex, float]], backwards: bool
    ) -> Verdict:
        """Going backwards from the basis state, the helpers hold plain bits."""
        circuit = self.circuit.inverse() if backwards and not self.undoes else self.circuit

        def amplitude(start: int, end: int, unit: float = 0) -> complex:
            if backwards:
                return self._amplitude(circuit, end, start, unit).conjugate()
            return self._amplitude(circuit, start, end, unit)

        turn, squares, least = None, 0.0, self.steps * 0.8
        for start in self.draws.sample(self.disabled, min(len(self.disabled), 17)):
            found = amplitude(start, start)
            if abs(found - (turn := turn or cmath.exp(1j * cmath.phase(found)))) > TOLERANCE:
                return Verdict("different", f"it acts when its controls are {start & self.enabled}")
        for count, (state, wanted, unit) in enumerate(samples, 1):
            found = amplitude(self.enabled, self.enabled | state << self.controls, unit)
            found /= (turn := turn or cmath.exp(1j * cmath.phase(found / wanted)))
            squares += abs(found / wanted - 1) ** 2
            if squares > _SAMPLED_TOLERANCE**2 * len(samples):
                return _differs(state, found, wanted, unit)
            if count >= _FEWEST_SAMPLES and self.steps < least:
                break
        return sampled("the state", "some of its amplitudes")


@dataclass(frozen=True)
class _Simulated:
    """The state that another circuit prepares, when it has too many terms to list."""

    source: _Preparation

    def draw(self, draws: random.Random, count: int) -> Iterator[tuple[int, complex, float]]:
        source, ports = self.source, self.source.ports
        for _ in range(count):
            state = SparseState([source.enabled], source.circuit.qubits)
            generator = np.random.default_rng(draws.getrandbits(32))
            state.run(source.circuit, generator, end="any", steps=source.steps / count)
            for (_, basis), amplitude in state.terms().items():
                yield (basis & mask(ports)) >> source.controls, amplitude, state.exponent


def _prepared_by(function: Function, effort: Effort) -> StateVector | _Simulated:
    source = _Preparation(function, effort)
    if source.undoes:
        raise TooDenseError
    starts, steps = sorted({0, source.enabled}), source.steps
    if not effort.insist:  # a short circuit with very many terms is not worth listing
        source.steps = min(steps, _LISTING_STEPS_PER_GATE * (len(source.circuit) + 2000))
    state = SparseState(starts, source.circuit.qubits)
    try:
        source.run(state, source.circuit, effort.seed)
    except TooDenseError:
        source.steps = steps
        return _Simulated(source)
    terms = state.terms()
    turn = terms.get((0, 0), 1) if source.controls else 1
    own = {
        basis >> source.controls: a
        for (case, basis), a in terms.items()
        if starts[case] == source.enabled
    }
    amplitudes = np.array([*own.values()]) / turn
    return StateVector([*own], amplitudes / np.linalg.norm(amplitudes))


def _described(
    specification: Function, function: Function, effort: Effort
) -> StateVector | Diagram | _Simulated:
    if isinstance(specification.body, Circuit):
        return _prepared_by(specification, effort)
    encoding = function[ENCODING]
    assert isinstance(encoding, Prepared)
    state = state_of(specification, encoding.reading, effort.deadline)
    if isinstance(state, Diagram) and specification.input_bits <= _MOST_TABULATED_INPUTS:
        true = np.flatnonzero(expand(specification).values)  # which owes nothing to the diagram
        return StateVector(true.tolist(), np.full(len(true), len(true) ** -0.5 + 0j))
    return state


def _false_among(specification: Function, states: list[int]) -> Verdict | None:
    """The pass has read the diagram too, so the network has the last word."""
    values = logic.evaluate(specification_of(specification).values, states)
    if all(values):
        return None
    return Verdict("different", f"the function is false on {_shown(states[values.index(0)])}")


def _is_idle_when_off(function: Function, effort: Effort) -> bool:
    """Whether the gates are proved to be no gates at all, with any one control at 0."""
    gates = as_gates(function, function.port_qubits)
    nothing = gates.circuit.of(gates.circuit.qubits, [])
    cases = (gates.having(ZEROS, (control,)) for control in range(function.form.controls))
    return all(compare_circuits(c, c.with_body(nothing), effort).status == "proved" for c in cases)


def _compare(specification: Function, function: Function, effort: Effort) -> Verdict:
    wanted, tested = _described(specification, function, effort), _Preparation(function, effort)
    is_diagram, is_unitary = isinstance(wanted, Diagram), tested.circuit.is_unitary
    most = _MOST_TERMS_TO_PROVE if effort.insist else _MOST_PATHS if is_diagram else _MOST_TERMS
    if not isinstance(wanted, _Simulated) and wanted.count <= most:
        if is_diagram and (verdict := _false_among(specification, wanted.vector.states)):
            return verdict
        with suppress(TooDenseError):
            for _ in range(1 if is_unitary else _DRAWS_OF_MEASUREMENTS):
                if verdict := tested.compare_whole(wanted.vector):
                    return verdict
            is_certain = not isinstance(body := specification.body, Circuit) or body.is_unitary
            is_proved = is_certain and is_unitary
            is_proved = is_proved and (tested.is_exhaustive or _is_idle_when_off(function, effort))
            return proved_if(
                is_proved, "the state", "all amplitudes, for some outcomes and controls"
            )
    samples = list(wanted.draw(tested.draws, _SAMPLES))
    if is_diagram and (verdict := _false_among(specification, [s for s, *_ in samples])):
        return verdict
    with suppress(TooDenseError):
        return tested.compare_samples(samples, backwards=is_unitary or tested.undoes)
    if not is_unitary:
        raise TooDenseError
    return _Preparation(function, effort).compare_samples(samples, backwards=False)


def value_bits(function: Function) -> int:
    """Of a prepared state, before any garbage."""
    return sum(port.width for port in takewhile(lambda port: not port.garbage, function.outputs))


def _by_probabilities(
    wanted: StateVector, function: Function, error: float, effort: Effort
) -> Verdict:
    tested, chances = _Preparation(function, effort), defaultdict[int, float](float)
    if tested.undoes or tested.controls:
        raise TooDenseError
    tested.run(state := SparseState([0], tested.circuit.qubits), tested.circuit, effort.seed)
    for (_, basis), amplitude in state.terms().items():
        if basis >> tested.ports:
            return Verdict("different", "a helper does not end at 0")
        chances[basis & mask(value_bits(function))] += abs(amplitude) ** 2
    for value, amplitude in zip(wanted.states, wanted.amplitudes.tolist(), strict=True):
        chances[value] -= abs(amplitude) ** 2
    value = max(chances, key=lambda each: abs(chances[each]))
    if abs(chances[value]) > error + 1e-12:
        return Verdict(
            "different", f"the probability of {_shown(value)} is off by {chances[value]:.3g}"
        )
    return sampled("the state", "its probabilities, for some outcomes")


def as_preparation(function: Function, bits: int) -> Function:
    """Plain gates from a file start at |0>, and the state is on their first qubits."""
    if function.form.oracle != "none" or function.circuit.qubits < bits:
        return function
    register, encoding = (Port("value", bits),), Prepared("amplitudes")
    return replace(function, inputs=(), outputs=register, form=Form("clean")).having(
        ENCODING, encoding
    )


def check_state(specification: Function, function: Function, effort: Effort) -> Verdict:
    """The specification is a network, a table, or another circuit that prepares a state."""
    is_circuit = isinstance(specification.body, Circuit)
    wanted = specification.output_bits if is_circuit else register_bits(specification)
    function = as_preparation(function, wanted).having(ENCODING, function[ENCODING])
    if (function.input_bits, value_bits(function)) != (0, wanted) or (
        is_circuit and specification.inputs
    ):
        ports = (
            f"{counted(function.input_bits, 'input')} and {counted(function.output_bits, 'output')}"
        )
        return Verdict(
            "different", f"the state has {counted(wanted, 'qubit')}, and the circuit {ports}"
        )
    try:
        if isinstance(encoding := function[ENCODING], Approximate) and not is_circuit:
            state = state_of(specification, encoding.reading, effort.deadline).vector
            if function.output_bits > wanted:
                return _by_probabilities(state, function, encoding.error, effort)
            if encoding.achieved > TOLERANCE / 2:
                return Verdict("unknown", "the state is approximate, by more than a check allows")
        return _compare(specification, function, effort)
    except TooDenseError:
        return Verdict("unknown", "too many qubits are in superposition at once")
