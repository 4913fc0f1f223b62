"""States that look-ups prepare: the steps that do it, and the state that those steps give.

Alias sampling follows "Encoding electronic spectra in quantum circuits with linear T complexity",
and the levels of angles follow "Trading T gates for dirty qubits in state preparation and unitary
synthesis". A pass chooses the tables. The check works out their state here, and holds the calls of
the circuit to the steps.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import count, islice
from typing import NamedTuple

import numpy as np

from qpipe.ir.analysis.reals.registers import wiring
from qpipe.ir.analysis.reals.stages import Field, Fields, table_meaning
from qpipe.ir.analysis.state_vectors import Amplitudes, StateVector
from qpipe.ir.logic import FALSE
from qpipe.ir.module import Form, Function, Port
from qpipe.ir.support.attributes import Attribute
from qpipe.ir.support.bits import lowest_one
from qpipe.ir.support.numerics import norm
from qpipe.ir.table import Data
from qpipe.ir.word import Dataflow
from qpipe.ir.word.blasting import Bits
from qpipe.ir.word.builder import Builder
from qpipe.ir.word.numerals import turns
from qpipe.ir.word.wires import Wire

Qubits = list[int]


class Spread(NamedTuple):
    """From 0 to an even superposition of so many values."""

    values: int

    def body(self) -> Data:
        return Data((*range(self.values),), (1,) * self.values, "weights")


class Table(NamedTuple):
    """Takes the address and qubits to borrow. Its spare outputs stay 0, and serve as helpers."""

    address_bits: int
    fields: tuple[Field, ...]
    borrowed: int = 0
    spare: int = 0

    def body(self) -> Dataflow:
        return table_meaning(*self)


class Choice(NamedTuple):
    """Takes two values, a threshold and a sample. It swaps them unless the sample is less."""

    bits: int
    precision: int
    takes_the_flag: bool  # that says so. Else it makes it.

    def body(self) -> Dataflow:
        builder = Builder([self.bits] * 2 + [self.precision] * 2 + [1] * self.takes_the_flag)
        first, second, threshold, sample, *given = (Wire(builder, k) for k in builder.inputs)
        flag = ~sample.op("ult", threshold)
        flag = flag ^ given[0] if given else flag
        results = flag.choose(second, first), flag.choose(first, second), threshold, sample, flag
        return builder.finish(wire.value for wire in results)


class Turn(NamedTuple):
    """By so many bits of a turn, each a constant or the literal of one of its qubits."""

    bits: tuple[int, ...]

    def body(self) -> Dataflow:
        return wiring([self.bits])

    @property
    def port(self) -> Port:
        return Port("angle", len(self.bits), numeral=turns(len(self.bits)))


class Step(NamedTuple):
    action: Spread | Table | Choice | Turn
    form: Form
    qubits: Qubits
    scratch: int

    def undone(self) -> "Step":
        if self.form.oracle == "xor":
            return self
        return self._replace(form=replace(self.form, adjoint=not self.form.adjoint))


def _in_order(steps: list[Step], form: Form) -> list[Step]:
    return [step.undone() for step in reversed(steps)] if form.adjoint else steps


def _literals(count: int) -> Bits:
    return [2 * k + 2 for k in range(count)]


@dataclass(frozen=True)
class Alias:
    """Each slot keeps its own value for so many of 2**precision samples, and else gives another."""

    bits: int
    precision: int
    others: tuple[int, ...]
    thresholds: tuple[int, ...]
    borrowed: int = 0

    def ports(self) -> list[Port]:
        """That follow the value."""
        widths = {
            "other": self.bits,
            "threshold": self.precision,
            "sample": self.precision,
            "swapped": 1,
        }
        garbage = [Port(name, width, garbage=True) for name, width in widths.items()]
        return garbage + [Port("borrowed", self.borrowed)] * (self.borrowed > 0)

    def error(self, state: StateVector) -> float:
        """The most by which a probability is off."""
        samples, counts = 1 << self.precision, dict.fromkeys(state.states, 0)
        for slot, (other, threshold) in enumerate(zip(self.others, self.thresholds, strict=True)):
            counts[slot] = counts.get(slot, 0) + threshold
            counts[other] = counts.get(other, 0) + samples - threshold
        wanted = dict(zip(state.states, (np.abs(state.amplitudes) ** 2).tolist(), strict=True))
        total = samples * len(self.others)
        is_valid = max(self.thresholds) < samples and max(counts) >> self.bits == 0
        gaps = (abs(Fraction(own, total) - wanted.get(value, 0)) for value, own in counts.items())
        return float(max(gaps)) if is_valid else math.inf

    def steps(self, form: Form) -> list[Step]:
        """Under controls each step has them, so that it leaves any state alone where one is 0."""
        qubits, slots = count(), len(self.others)
        widths = form.controls, self.bits, *(port.width for port in self.ports()), 0
        controls, value, other, threshold, sample, flag, borrowed = [
            [*islice(qubits, w)] for w in widths
        ][:7]
        scratch, clean = next(qubits), Form("clean", form.controls)
        low, used = lowest_one(slots), max((slots - 1).bit_length(), 1)
        spreads = [(2, [qubit]) for qubit in value[:low]] + [(slots >> low, value[low:used])] * (
            slots >> low > 1
        )
        steps = [Step(Spread(values), clean, controls + own, scratch) for values, own in spreads]
        spare = [] if controls else sample + flag
        fields = (self.bits, self.others), (self.precision, self.thresholds)
        table = Table(used, fields, self.borrowed, len(spare))
        held = controls + value[:used] + borrowed + other + threshold + spare
        steps.append(Step(table, Form("xor", form.controls) if controls else clean, held, scratch))
        steps += (Step(Spread(2), clean, [*controls, qubit], scratch) for qubit in sample)
        choice, held = (
            Choice(self.bits, self.precision, bool(controls)),
            controls + value + other + threshold,
        )
        steps.append(Step(choice, Form("in-place", form.controls), held + sample + flag, scratch))
        return _in_order(steps, form)


@dataclass(frozen=True)
class Levels:
    """From the top qubit down, each turns by an angle that those above it look up.

    The angles, and then any phases, are whole multiples of a turn over 2**precision.
    """

    precision: int
    angles: tuple[tuple[int, ...], ...]
    phases: tuple[int, ...]
    has_a_gradient: bool

    def ports(self) -> list[Port]:
        return []

    def vector(self) -> Amplitudes:
        unit, found = math.tau / (1 << self.precision), np.ones(1, np.complex128)
        for level in self.angles:
            own = np.array(level) * unit
            found = np.column_stack([found * np.cos(own), found * np.sin(own)]).ravel()
        found *= np.exp(1j * unit * np.array(self.phases or [0]))
        return found

    def error(self, state: StateVector) -> float:
        """The distance between the two vectors."""
        sizes = [len(level) for level in (*self.angles, self.phases) if level]
        if sizes != [1 << k for k in range(len(sizes))] or max(state.states) >> len(self.angles):
            return math.inf
        gaps = self.vector()
        gaps[state.states] -= state.amplitudes
        return norm(gaps)

    def _looked_up(
        self,
        angles: Sequence[int],
        form: Form,
        around: tuple[Qubits, Qubits],
        address: Qubits,
        scratch: int,
    ) -> Iterator[Step]:
        """`around` has the qubits of the turn before its angle, and after it."""
        fields = Fields([(angle,) for angle in angles], shares=False)
        (number,), held = (
            fields.numbers(_literals(fields.width)),
            [*range(scratch, scratch + fields.width)],
        )
        bits, scratch = (
            (*number, *[FALSE] * self.precision)[: self.precision],
            scratch + fields.width,
        )
        table = Table(len(address), ((fields.width, tuple(fields.packed([a]) for a in angles)),))
        loading = [Step(table, Form("clean"), address + held, scratch)] * bool(held)
        yield from loading
        yield from [Step(Turn(bits), form, around[0] + held + around[1], scratch)] * any(bits)
        yield from map(Step.undone, loading)

    def steps(self, form: Form) -> list[Step]:
        """Only the turns have the controls."""
        qubits, size = count(), self.precision * self.has_a_gradient
        controls, value, gradient = (
            [*islice(qubits, w)] for w in (form.controls, len(self.angles), size)
        )
        scratch = next(qubits)
        start = [Step(Spread(2), Form("clean"), [qubit], scratch) for qubit in gradient]
        start += [
            Step(Turn((*_literals(size),)), Form("angle", adjoint=True), gradient, scratch)
        ] * bool(size)
        steps = list(start)
        for level, angles in enumerate(self.angles):
            place, own = len(value) - 1 - level, Form("amplitude", form.controls, gradient=size)
            steps += self._looked_up(
                angles, own, (controls, [value[place], *gradient]), value[place + 1 :], scratch
            )
        if self.phases:
            own = Form("angle", form.controls, gradient=size)
            steps += self._looked_up(self.phases, own, (controls, gradient), value, scratch)
        return _in_order([*steps, *map(Step.undone, reversed(start))], form)


# The tables of a function that prepares a state by calls.
PREPARATION: Attribute[Alias | Levels | None] = Attribute("preparation", None)


def is_the_step(callee: Function, source: Function, step: Step) -> bool:
    """`source` is what the callee was compiled from."""
    numerals = [port.numeral for port in callee.outputs]
    is_in_turns = not isinstance(step.action, Turn) or numerals == [step.action.port.numeral]
    return source.body == step.action.body() and callee.form == step.form and is_in_turns
