"""The `logic` dialect: XOR-AND graphs in flat arrays.

Node 0 is the constant false, the inputs follow, and then one node per gate. A literal is twice a
node, plus 1 if it is complemented.

Invariants:
- `gates` is a uint32 array with a row (operation, literal, literal) per gate.
- The operation is AND or XOR, and both literals name earlier nodes.
- `outputs` is a uint32 array of literals of existing nodes.
- A cover, if there is one, keeps the invariants in `luts.py`.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Final

import numpy as np
from numpy.typing import NDArray

from qpipe.ir.support.arrays import ReadOnlyArrays, numbers_in, transposed_bits
from qpipe.ir.support.deadlines import heed
from qpipe.ir.support.errors import require
from qpipe.ir.support.native import kernels

Literals = NDArray[np.uint32]
Key = tuple[int, bytes, bytes]
Patterns = NDArray[np.uint64]  # a row per signal, 64 cases per word

AND: Final = 0
XOR: Final = 1
FALSE: Final = 0
TRUE: Final = 1

_GATES_BETWEEN_LOOKS = 1024  # at the clock


@dataclass(frozen=True, eq=False)
class Cover(ReadOnlyArrays):
    """Look-up tables that together compute a network, each by its root and its leaves."""

    roots: NDArray[np.uint32]
    sizes: NDArray[np.uint32]  # how many leaves each has
    leaves: NDArray[np.uint32]  # of one LUT after the other
    parities: NDArray[np.bool_]  # which are only XORs, and so are free and of any width

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Cover) and all(
            map(np.array_equal, vars(self).values(), vars(other).values())
        )

    @property
    def cost(self) -> int:
        """The LUTs that are not parities."""
        return int(np.count_nonzero(~self.parities))


@dataclass(frozen=True, eq=False)
class Network(ReadOnlyArrays):
    inputs: int
    gates: Literals
    outputs: Literals
    cover: Cover | None = None  # kernels and builders give none, so any change drops it

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Network) or (self.inputs, self.cover) != (
            other.inputs,
            other.cover,
        ):
            return False
        return np.array_equal(self.gates, other.gates) and np.array_equal(
            self.outputs, other.outputs
        )

    @property
    def arrays(self) -> tuple[int, Literals, Literals]:
        return self.inputs, self.gates, self.outputs

    @property
    def first_gate(self) -> int:
        return self.inputs + 1

    @property
    def nodes(self) -> int:
        return self.first_gate + len(self.gates)

    @property
    def and_count(self) -> int:
        return int(np.count_nonzero(self.gates[:, 0] == AND))

    @property
    def xor_count(self) -> int:
        return len(self.gates) - self.and_count

    @property
    def and_depth(self) -> int:
        return int(kernels.and_levels(self.arrays)[self.outputs >> 1].max(initial=0))

    @property
    def deepest_output(self) -> int:
        """Its position."""
        return int(kernels.and_levels(self.arrays)[self.outputs >> 1].argmax())

    @property
    def key(self) -> Key:
        """For a dictionary. It is the same only for the very same gates."""
        return self.inputs, self.gates.tobytes(), self.outputs.tobytes()

    @property
    def size(self) -> tuple[int, int]:
        """What the optimisers minimise."""
        return self.and_count, self.xor_count

    def pruned(self) -> "Network":
        """Without the gates that no output reads."""
        return Network(*kernels.prune(self.arrays))

    def cone(self, outputs: Sequence[int]) -> "Network":
        """With only the outputs at these positions."""
        return Network(self.inputs, self.gates, self.outputs[list(outputs)]).pruned()

    def shared(self) -> "Network":
        """With nodes merged wherever linear algebra shows them equal."""
        return Network(*kernels.share(self.arrays))

    def readers(self) -> NDArray[np.intp]:
        """For each node, how many gates and outputs read it."""
        read = np.concatenate([self.gates[:, 1:].ravel(), self.outputs]) >> 1
        return np.bincount(read, minlength=self.nodes)

    def support(self) -> list[int]:
        """The positions of the inputs that are read."""
        return [int(i) for i in np.flatnonzero(self.readers()[1 : self.first_gate])]


class Builder:
    """Builds a network from literals. Trivial gates are folded, and equal ones shared."""

    def __init__(self, inputs: int) -> None:
        self.inputs = list(range(2, 2 * inputs + 2, 2))
        self.gates: list[tuple[int, int, int]] = []
        self._known: dict[tuple[int, int, int], int] = {}

    @classmethod
    def extending(cls, network: Network) -> "Builder":
        """It starts with the very gates of the network."""
        builder = cls(network.inputs)
        builder.gates = list(zip(*network.gates.T.tolist(), strict=True))
        literals = range(2 * network.first_gate, 2 * network.nodes, 2)
        builder._known = dict(zip(builder.gates, literals, strict=True))
        return builder

    def append(self, gate: tuple[int, int, int]) -> int:
        """Adds a gate exactly as given."""
        if not len(self.gates) % _GATES_BETWEEN_LOOKS:
            heed()
        self.gates.append(gate)
        literal = self._known[gate] = 2 * (len(self.inputs) + len(self.gates))
        return literal

    def and_(self, a: int, b: int) -> int:
        if a > b:
            a, b = b, a
        if a in (TRUE, b):
            return b
        if a in (FALSE, b ^ 1):
            return FALSE
        gate = (AND, a, b)
        return self._known.get(gate) or self.append(gate)

    def xor(self, a: int, b: int) -> int:
        flip = (a ^ b) & 1
        a, b = (a & ~1, b & ~1) if a < b else (b & ~1, a & ~1)
        if a in (FALSE, b):
            return a ^ b ^ flip
        gate = (XOR, a, b)
        return (self._known.get(gate) or self.append(gate)) ^ flip

    def or_(self, a: int, b: int) -> int:
        return self.and_(a ^ 1, b ^ 1) ^ 1

    def mux(self, condition: int, then: int, otherwise: int) -> int:
        if condition <= TRUE:
            return then if condition else otherwise
        if then in (FALSE, TRUE, condition, condition ^ 1) and otherwise > TRUE:
            high = then in (TRUE, condition)
            return self.and_(condition ^ 1, otherwise ^ high) ^ high
        if otherwise in (condition, condition ^ 1):
            otherwise = int(otherwise != condition)
        return self.xor(otherwise, self.and_(condition, self.xor(then, otherwise)))

    def majority(self, a: int, b: int, c: int) -> int:
        if min(a, b, c) <= TRUE:
            constant, a, b = sorted((a, b, c))
            return self.or_(a, b) if constant else self.and_(a, b)
        return self.xor(self.and_(self.xor(a, c), self.xor(b, c)), c)

    def all(self, literals: Iterable[int]) -> int:
        """A balanced tree of ANDs."""
        level = [literal for literal in dict.fromkeys(literals) if literal != TRUE]
        while len(level) > 1:
            odd = level[len(level) & ~1 :]
            level = [*map(self.and_, level[::2], level[1::2]), *odd]
        return level[0] if level else TRUE

    def any(self, literals: Iterable[int]) -> int:
        return self.all(literal ^ 1 for literal in literals) ^ 1

    def parity(self, literals: Iterable[int]) -> int:
        return reduce(self.xor, literals, FALSE)

    def inline(self, network: Network, inputs: Sequence[int]) -> list[int]:
        """Copies a network onto the given literals, and returns its outputs."""
        image = [FALSE, *inputs]
        for operation, a, b in network.gates.tolist():
            make = self.xor if operation == XOR else self.and_
            image.append(make(image[a >> 1] ^ a & 1, image[b >> 1] ^ b & 1))
        return [image[output >> 1] ^ output & 1 for output in network.outputs.tolist()]

    def finish(self, outputs: Iterable[int], *, prune: bool = True) -> Network:
        literals = np.fromiter(outputs, dtype=np.uint32)  # first, as this may still add gates
        gates = np.array(self.gates, dtype=np.uint32).reshape(-1, 3)
        network = Network(len(self.inputs), gates, literals)
        return network.pruned() if prune else network


def verify(network: Network) -> None:
    gates, outputs = network.gates, network.outputs
    require(gates.dtype == np.uint32 and gates.shape[1:] == (3,), "gates are not rows of 3 uint32")
    require(outputs.dtype == np.uint32 and outputs.ndim == 1, "outputs are not a row of uint32")
    require((gates[:, 0] <= XOR).all(), "a gate is neither AND nor XOR")
    early = gates[:, 1:].max(axis=1) >> 1 >= np.arange(network.first_gate, network.nodes)
    if early.any():
        require(False, f"gate {early.argmax()} reads a node that does not come before it")
    require((outputs >> 1 < network.nodes).all(), "an output names no node")


def simulate(network: Network, patterns: Patterns) -> Patterns:
    return kernels.simulate(network.arrays, np.ascontiguousarray(patterns))


def to_patterns(cases: Sequence[int], width: int) -> Patterns:
    """Turns integers into one row per bit."""
    size = (width + 7) // 8
    raw = np.frombuffer(b"".join(case.to_bytes(size, "little") for case in cases), dtype=np.uint8)
    bits = np.zeros((width, -(-len(cases) // 64) * 64), dtype=np.uint8)
    by_case = np.unpackbits(raw.reshape(len(cases), size), axis=1, bitorder="little")
    bits[:, : len(cases)] = by_case[:, :width].T
    return np.packbits(bits, axis=1, bitorder="little").view(np.uint64)


def from_patterns(patterns: Patterns, count: int) -> list[int]:
    """The first `count` cases as integers."""
    rows = np.ascontiguousarray(patterns).view(np.uint8)[:, : -(-count // 8)]
    return numbers_in(transposed_bits(rows)[:count])


def evaluate(network: Network, cases: Sequence[int]) -> list[int]:
    """Bit i of a case is input i, and likewise for the results."""
    return from_patterns(simulate(network, to_patterns(cases, network.inputs)), len(cases))


def evaluate_arrays(
    network: Network, operands: Sequence[tuple[NDArray[np.uint64], int]]
) -> NDArray[np.uint64]:
    """For millions of cases. Takes numbers with their widths, and gives up to 64 outputs."""
    count = len(operands[0][0])
    rows = np.zeros((network.inputs, -(-count // 64) * 8), dtype=np.uint8)
    columns = (
        numbers & np.uint64(1 << k) != 0 for numbers, width in operands for k in range(width)
    )
    for row, column in zip(rows, columns, strict=True):
        row[: -(-count // 8)] = np.packbits(column, bitorder="little")
    results = np.zeros(count, dtype=np.uint64)
    for k, row in enumerate(simulate(network, rows.view(np.uint64)).view(np.uint8)):
        results |= np.unpackbits(row, count=count, bitorder="little").astype(
            np.uint64
        ) << np.uint64(k)
    return results
