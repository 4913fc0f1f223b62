"""Turns the steps of a graph into reversible gates."""

import heapq
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import count

import numpy as np

from qpipe.ir.circuit import NONE, Kind, control
from qpipe.ir.module import Form, Function
from qpipe.ir.rev import Reversible
from qpipe.ir.support.native import kernels
from qpipe.passes.logic.synthesis.pebble.graph import ONE, Graph, PackedSteps, Step, Sum, terms
from qpipe.passes.logic.synthesis.pebble.schedules import Schedule
from qpipe.passes.rev.frame import FrameBuilder


def _in_direction(circuit: Reversible, form: Form) -> Reversible:
    undoes = form.adjoint and form.oracle == "clean"  # the others undo themselves
    return circuit.inverse() if undoes else circuit


class Emitter:
    """For the passes that put gates of their own between the steps."""

    def __init__(self, graph: Graph, function: Function) -> None:
        self.graph = graph
        self.out = FrameBuilder(function.port_qubits)
        self.qubit = {k: k for k in range(graph.inputs)}  # where each live term is
        self._form = function.form
        self._free: list[int] = []
        self._ports = function.port_qubits
        self._unwritten = dict(graph.feeds)
        self._outcomes: dict[int, int] = {}  # the bits of the terms whose phase is not repaired yet
        self._bits = count()
        is_clean = function.form.oracle == "clean"
        self._still_zero = set(range(graph.inputs, self._ports)) if is_clean else set()

    @property
    def in_use(self) -> int:
        return self.out.gates.qubits - self._ports - len(self._free)

    def allocate(self) -> int:
        if self._free:
            return heapq.heappop(self._free)
        self.out.gates.qubits += 1
        return self.out.gates.qubits - 1

    def release(self, helper: int) -> None:
        heapq.heappush(self._free, helper)

    def add_sum(self, total: Sum, target: int) -> None:
        for term in terms(total):
            self.out.cnot(self.qubit[term], target)
        if ONE in total:
            self.out.x(target)

    @contextmanager
    def _factors(self, step: Step) -> Iterator[list[int]]:
        """Sums each factor onto one of its own terms for a while, and gives them as controls."""
        left, right = sorted((step.left, step.right), key=lambda total: -len(terms(total)))
        shared = terms(left & right)
        own_left, own_right = terms(left - right), terms(right - left)
        folds = [
            (self.qubit[term], self.qubit[group[-1]])
            for group in (shared, shared[-1:] + own_left, shared[-1:] + own_right)
            for term in group[:-1]
        ]
        for fold in folds:
            self.out.cnot(*fold)
        yield [
            control(self.qubit[(own or shared)[-1]], negated=ONE in total)
            for own, total in ((own_left, left), (own_right, right))
        ]
        for fold in reversed(folds):
            self.out.cnot(*fold)

    def apply(self, step: Step, kind: Kind, target: int) -> None:
        if kind == Kind.UNAND:
            self.add_sum(step.tail, target)
        if step.left:
            with self._factors(step) as controls:
                self.out.add(kind, target, controls)
        if kind != Kind.UNAND:
            self.add_sum(step.tail, target)

    def _targets(self, term: int) -> list[int]:
        """The output qubits that still lack a term."""
        return [self.graph.inputs + position for position in self._unwritten.pop(term, ())]

    def deliver(self, term: int) -> None:
        """Adds a live term to the outputs, the first time that it is there."""
        for target in self._targets(term):
            if self._form.oracle == "phase":
                self.out.add(Kind.Z, self.qubit[term])
            else:
                self.out.cnot(self.qubit[term], target)
                self._still_zero.discard(target)

    def toggle(self, index: int) -> None:
        term, step = self.graph.inputs + index, self.graph.steps[index]
        if term in self.qubit:
            self.apply(step, Kind.UNAND, self.qubit[term])
            self.release(self.qubit.pop(term))
        else:
            self.qubit[term] = self.allocate()
            self.apply(step, Kind.AND, self.qubit[term])
            self.deliver(term)
            if term in self._outcomes:
                self.out.negate(control(self.qubit[term]), bit=self._outcomes.pop(term))

    def drop_or_repair(self, index: int) -> None:
        term = self.graph.inputs + index
        if term in self.qubit:
            self._outcomes[term] = next(self._bits)
            self.out.measure_away(self.qubit[term], self._outcomes[term])
            self.release(self.qubit.pop(term))
        elif term in self._outcomes:
            self.sign(self.graph.steps[index], self._outcomes.pop(term))

    def sign(self, step: Step, bit: int = NONE) -> None:
        """Negates the states in which the step is 1, if the bit is set."""
        if step.left:
            with self._factors(step) as (first, second):
                self.out.negate(second, first, bit=bit)
        for term in terms(step.tail):
            self.out.negate(control(self.qubit[term]), bit=bit)

    def needs_toffoli(self, sink: int) -> bool:
        """Whether writing it without a helper takes a whole Toffoli, and not just an AND."""
        targets = (self.graph.inputs + k for k in self.graph.feeds[self.graph.inputs + sink])
        cheap = self._form.oracle == "phase" or not self._still_zero.isdisjoint(targets)
        return bool(self.graph.steps[sink].left) and not cheap

    def write(self, sink: int) -> None:
        """Computes a sink straight onto the outputs."""
        step, term = self.graph.steps[sink], self.graph.inputs + sink
        if (host := self.graph.hosts.get(sink)) is not None:
            self.qubit[term] = self.graph.inputs + host
            self._unwritten[term] = [fed for fed in self._unwritten[term] if fed != host]
            self.apply(step, Kind.AND, self.qubit[term])
            return
        targets = self._targets(term)
        if self._form.oracle == "phase":
            self.sign(step)
            return
        target, *others = sorted(targets, key=lambda qubit: qubit not in self._still_zero)
        is_zero = target in self._still_zero
        for other in [] if is_zero else others:
            self.out.cnot(target, other)
        self.apply(step, Kind.AND if is_zero else Kind.X, target)
        for other in others:
            self.out.cnot(target, other)
        self._still_zero.difference_update(targets)

    def finish(self) -> Reversible:
        for step in reversed(self.graph.hosts):  # while its host holds nothing else
            self.deliver(self.graph.inputs + step)
        for term in range(self.graph.inputs):
            self.deliver(term)
        for target in self._targets(ONE):
            if self._form.oracle != "phase":
                self.out.x(target)
            elif self._ports:  # a global sign, which matters once the oracle is controlled
                self.out.negate(control(0))
                self.out.negate(control(0, negated=True))
        return _in_direction(self.out.finish(), self._form)


def emit(
    graph: Graph, schedule: Schedule, function: Function, budget: int | None, *, measuring: bool
) -> Reversible:
    """The gates that an `Emitter` would make, all in one call of kernels/pebble/emitting.cpp."""
    assert isinstance(graph.steps, PackedSteps)
    steps, sinks, oracle = graph.steps, graph.sinks, function.form.oracle
    most_helpers = len(steps) if budget is None else min(budget, len(steps))
    qubits, gates, controls = kernels.emit_schedule(
        steps.terms,
        steps.starts,
        np.array(schedule, np.int32),
        graph.inputs,
        function.port_qubits,
        [step in sinks for step in range(len(steps))],
        list(graph.hosts.items()),
        oracle == "phase",
        oracle == "clean",
        most_helpers * measuring,
    )
    return _in_direction(Reversible(qubits, gates.reshape(-1, 5), controls), function.form)
