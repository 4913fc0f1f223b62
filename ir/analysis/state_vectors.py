"""The state that numbers describe, or that a function does by the inputs on which it is true."""

import math
import random
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from qpipe.ir.analysis.tables import specification_of
from qpipe.ir.gates.encoding import Reading
from qpipe.ir.module import Function
from qpipe.ir.support.deadlines import Deadline
from qpipe.ir.support.errors import CompileError, counted
from qpipe.ir.support.native import kernels
from qpipe.ir.support.numerics import norm
from qpipe.ir.table import Data

Amplitudes = NDArray[np.complex128]
Layer = list[tuple[int, int]]  # where each node leads for 0 and for 1, in the next layer

NEVER_TRUE = -1  # stands for a node

_ROUNDED_NORM = 1e-3  # how far from 1 the squares of rounded amplitudes may sum
_DIAGRAM_STEPS = 2e10
_MOST_NODES = 1 << 20


@dataclass(frozen=True, eq=False)
class StateVector:
    """A unit vector, by the basis states whose amplitude is not 0."""

    states: list[int]
    amplitudes: Amplitudes

    @property
    def count(self) -> int:
        return len(self.states)

    @property
    def vector(self) -> "StateVector":
        return self

    def draw(self, draws: random.Random, count: int) -> Iterator[tuple[int, complex, float]]:
        """Basis states by their probability, each with a and e for an amplitude of a * 2**e."""
        weights = (np.abs(self.amplitudes) ** 2).tolist()
        for k in draws.choices(range(self.count), weights, k=count):
            yield self.states[k], complex(self.amplitudes[k]), 0.0


@dataclass(frozen=True, eq=False)
class Diagram:
    """An even superposition of paths. Each passes a node in every layer, from node 0 to node 0."""

    qubits: list[int]  # the one that each layer reads
    layers: list[Layer]

    @cached_property
    def counts(self) -> list[list[int]]:
        """For each layer and the end, the paths from each node. NEVER_TRUE finds a last 0."""
        counts = [[1, 0]]
        for layer in reversed(self.layers):
            counts.append([counts[-1][low] + counts[-1][high] for low, high in layer] + [0])
        return counts[::-1]

    @property
    def count(self) -> int:
        return self.counts[0][0]

    @cached_property
    def vector(self) -> StateVector:
        paths = [(0, 0)]
        for qubit, layer in zip(self.qubits, self.layers, strict=True):
            steps = ((x | b << qubit, layer[node][b]) for x, node in paths for b in (0, 1))
            paths = [step for step in steps if step[1] != NEVER_TRUE]
        return StateVector([x for x, _ in paths], np.full(len(paths), len(paths) ** -0.5 + 0j))

    def draw(self, draws: random.Random, count: int) -> Iterator[tuple[int, complex, float]]:
        for _ in range(count):
            rank, state, node = draws.randrange(self.count), 0, 0
            for qubit, layer, below in zip(self.qubits, self.layers, self.counts[1:], strict=True):
                low, high = layer[node]
                node = low if rank < below[low] else high
                if rank >= below[low]:
                    rank, state = rank - below[low], state | 1 << qubit
            yield state, 1, -math.log2(self.count) / 2


def register_bits(specification: Function) -> int:
    body = specification.body
    is_state = isinstance(body, Data) and body.is_state
    return specification.output_bits if is_state else specification.input_bits


def reading_of(specification: Function) -> Reading:
    """Numbers that do not say what they are count as amplitudes if their squares sum to 1."""
    if not isinstance(data := specification.body, Data):
        return "support"
    if data.meaning != "words":
        return data.meaning
    sizes = [float(abs(value)) for value in data.values]
    miss = abs(sum(size * size for size in sizes) - 1)
    are_chances = min(value.real for value in data.values) >= 0 and abs(sum(sizes) - 1) < miss
    return "amplitudes" if miss < _ROUNDED_NORM and not are_chances else "weights"


def _vector(function: Function, data: Data, reading: Reading) -> StateVector:
    values = np.array(data.values, dtype=np.complex128)
    if (
        reading == "weights"
        and (wrong := np.flatnonzero((values.real < 0) | (values.imag != 0))).size
    ):
        first = int(wrong[0])
        fault = "not real" if values[first].imag else "negative"
        raise CompileError(
            function.location,
            f"the weight {data.values[first]} of entry {data.addresses[first]} is {fault}",
            hint="if these are amplitudes, use -p 'state-prep{reading=amplitudes}'",
        )
    if not values.any():
        message = f"all numbers of @{function.name} are zero, so they describe no state"
        raise CompileError(function.location, message)
    if reading != "amplitudes":
        values = np.sqrt(values) if reading == "weights" else (values != 0) + 0j
    parts = values.view(np.float64)
    parts /= np.abs(parts).max()  # or the squares could overflow
    kept = np.flatnonzero(np.abs(values) ** 2)
    return StateVector([data.addresses[k] for k in kept], values[kept] / norm(values))


def _diagram(function: Function, deadline: Deadline) -> Diagram:
    here, name, inputs = function.location, f"@{function.name}", function.input_bits
    if function.output_bits != 1 or not inputs:
        raise CompileError(
            here,
            f"{name} has {counted(inputs, 'input')} and {counted(function.output_bits, 'output')}, "
            "so it describes no state",
            hint="give a function with one output, which is true on the basis states that you want",
        )
    network = specification_of(function).values
    too_large = CompileError(
        here,
        f"found no decision diagram for {name}" + " in time" * (deadline.at < math.inf),
        note=f"the limits are 4,096 inputs that are read and {_MOST_NODES:,} nodes",
    )
    if not (found := kernels.diagram(network.arrays, _DIAGRAM_STEPS, max(deadline.remaining, 1))):
        raise too_large
    order, listed, root = found
    if root == 0:
        raise CompileError(here, f"{name} is never true, so there is no state to prepare")
    nodes, layers, alive, size = listed.reshape(-1, 3).tolist(), list[Layer](), [root], 0
    for level in range(inputs):
        if (size := size + len(alive)) > _MOST_NODES + inputs:
            raise too_large
        ways = [nodes[node][1:] if nodes[node][0] == level else [node, node] for node in alive]
        alive = [*dict.fromkeys(node for both in ways for node in both if node)]
        places = {0: NEVER_TRUE} | {node: place for place, node in enumerate(alive)}
        layers.append([(places[low], places[high]) for low, high in ways])
    return Diagram(order + sorted(set(range(inputs)) - set(order)), layers)


def state_of(
    specification: Function, reading: Reading, deadline: Deadline
) -> StateVector | Diagram:
    """Of a network or a table. Raises CompileError if it describes none."""
    if isinstance(specification.body, Data):
        return _vector(specification, specification.body, reading)
    if reading != "support":
        message = f"@{specification.name} is a function of bits, which has no {reading}"
        raise CompileError(specification.location, message, hint="drop the option 'reading'")
    return _diagram(specification, deadline)
