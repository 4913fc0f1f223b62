"""The gate list that the `rev` and `ct` dialects share.

Invariants:
- `gates` is an int32 array with a row (kind, target, number of controls, bit, spare) per gate.
- `controls` is an int32 array with the controls of all gates in turn. A control is twice a qubit,
  plus 1 if it fires on 0.
- Qubits are below `qubits`, and no gate names one twice.
- A measurement writes its `bit`. Any other gate with a bit acts only if an earlier measurement
  left that bit set. -1 stands for no bit.
- Only AND and UNAND have a `spare`: a helper in |0> that their lowering may use. -1 means none.
- `angles` is a float64 array with the finite angles of all rotations in turn, in radians.
- `marks` are in the order of their gates, and do not overlap. They change nothing of the meaning.
"""

from array import array
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from itertools import islice
from typing import Final, Generic, NamedTuple, Self, TypeVar

import numpy as np
from numpy.typing import NDArray

from qpipe.ir.support.arrays import ReadOnlyArrays
from qpipe.ir.support.deadlines import heed
from qpipe.ir.support.errors import require

Integers = NDArray[np.int32]

NONE: Final = -1
KIND, TARGET, ARITY, BIT, SPARE = range(5)
MOST_IDLE_BITS: Final = 1 << 22
BARRIER: Final = "barrier"


class Kind(IntEnum):
    """kernels/core/circuit.hpp has the same order."""

    X = 0
    Z = 1
    H = 2
    S = 3
    SDG = 4
    T = 5
    TDG = 6
    MEASURE = 7
    RESET = 8
    AND = 9  # an X whose target is |0> before
    UNAND = 10  # an X whose target is |0> after
    V = 11  # the square root of X that is H S H
    VDG = 12
    RX = 13  # exp(-i angle X / 2), and so on
    RY = 14
    RZ = 15
    U3 = 16  # RZ(lambda), RY(theta) and RZ(phi) in turn, for the angles theta, phi and lambda


ROTATIONS: Final = Kind.RX, Kind.RY, Kind.RZ, Kind.U3
ANGLES: Final = (0,) * Kind.RX + (1, 1, 1, 3)  # how many each kind has
_ADJOINTS = (Kind.S, Kind.SDG), (Kind.T, Kind.TDG), (Kind.AND, Kind.UNAND), (Kind.V, Kind.VDG)
INVERSES: Final = dict(_ADJOINTS) | {second: first for first, second in _ADJOINTS}


class Gate(NamedTuple):
    kind: Kind
    target: int
    controls: Sequence[int] = ()
    bit: int = NONE
    spare: int = NONE
    angles: Sequence[float] = ()


class Mark(NamedTuple):
    """A barrier before the gate at `start`, or a native gate that equals those up to `stop`.

    A barrier with no qubits is on all. A native gate has its name in the library of gates, and
    equals its parts up to a phase.
    """

    start: int
    stop: int
    name: str
    qubits: tuple[int, ...]
    angles: tuple[float, ...] = ()
    bit: int = NONE
    wanted: bool = True  # the value of the bit on which it acts
    negated: bool = False  # whether its first qubit is a control that fires on 0

    def shifted(self, gates: int) -> "Mark":
        return Mark(self.start + gates, self.stop + gates, *self[2:])


def control(qubit: int, *, negated: bool = False) -> int:
    return 2 * qubit + negated


@dataclass(frozen=True, eq=False)
class Circuit(ReadOnlyArrays):
    """Qubits come in the order controls, inputs, outputs, helpers."""

    qubits: int
    gates: Integers
    controls: Integers
    angles: NDArray[np.float64] = field(default_factory=lambda: np.zeros(0))
    marks: tuple[Mark, ...] = ()

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, type(self)) or self.qubits != other.qubits:
            return False
        names = "gates", "controls", "angles"
        are_equal = all(np.array_equal(getattr(self, name), getattr(other, name)) for name in names)
        return are_equal and self.barriers == other.barriers

    def __len__(self) -> int:
        return len(self.gates)

    def __iter__(self) -> Iterator[Gate]:
        kinds = list(Kind)
        for chunk in self.chunks(1 << 16):  # a list of all rows would be huge
            controls, angles, at = chunk.controls.tolist(), iter(chunk.angles.tolist()), 0
            for kind, target, arity, bit, spare in chunk.gates.tolist():
                own = tuple(islice(angles, ANGLES[kind])) if ANGLES[kind] else ()
                yield Gate(kinds[kind], target, controls[at : at + arity], bit, spare, own)
                at += arity

    def chunks(self, length: int) -> Iterator["Circuit"]:
        """Its gates, so many at a time. Marks are not cut to fit."""
        if len(self) <= length:
            yield self
            return
        controls, angles = self.controls, self.angles
        for start in range(0, len(self), length):
            rows = self.gates[start : start + length]
            own_controls, controls = np.split(controls, [rows[:, ARITY].sum()])
            own_angles, angles = np.split(angles, [np.take(ANGLES, rows[:, KIND]).sum()])
            yield Circuit(self.qubits, rows, own_controls, own_angles)

    @property
    def barriers(self) -> list[Mark]:
        return [mark for mark in self.marks if mark.name == BARRIER]

    @property
    def bits(self) -> int:
        return int(self.gates[:, BIT].max(initial=NONE)) + 1

    @property
    def tested_bits(self) -> set[int]:
        """Those on which a gate depends."""
        return {*np.unique(self.gates[~self.of_kind(Kind.MEASURE), BIT]).tolist()} - {NONE}

    @property
    def arrays(self) -> tuple[int, int, Integers, Integers]:
        return self.qubits, self.bits, self.gates, self.controls

    @property
    def is_plain(self) -> bool:
        """Whether QIR and OpenQASM 2 have each of its gates."""
        too_wide = self.gates[:, ARITY] > 2 * self.of_kind(Kind.X) + self.of_kind(Kind.Z)
        unknown = self.of_kind(Kind.AND, Kind.UNAND, Kind.V, Kind.VDG, Kind.U3)
        return not ((too_wide | unknown).any() or (self.controls & 1).any())

    @property
    def is_unitary(self) -> bool:
        return not self.of_kind(Kind.MEASURE, Kind.RESET).any()

    def of_kind(self, *kinds: Kind) -> NDArray[np.bool_]:
        chosen = np.int32(sum({1 << kind for kind in kinds}))
        return (chosen >> self.gates[:, KIND] & 1).astype(np.bool_)

    def _angle_counts(self) -> Integers:
        return np.array(ANGLES, dtype=np.int32)[self.gates[:, KIND]]

    def only(self, kept: NDArray[np.bool_]) -> Self:
        """With the gates that are chosen, and no marks."""
        controls = self.controls[np.repeat(kept, self.gates[:, ARITY])]
        angles = self.angles[np.repeat(kept, self._angle_counts())]
        return type(self)(self.qubits, self.gates[kept], controls, angles)

    def inverse(self) -> Self:
        assert self.is_unitary
        gates, angles = self.gates.copy(), -self.angles
        for kind, inverse in INVERSES.items():
            gates[self.of_kind(kind), KIND] = inverse
        # Reversed, each U3 has to read theta, lambda, phi.
        thetas = np.cumsum(self._angle_counts())[self.of_kind(Kind.U3)][:, None] - 3
        angles[thetas + np.arange(3)] = angles[thetas + np.array([1, 2, 0])]
        controls = self.controls[::-1].copy()
        return type(self)(self.qubits, gates[::-1].copy(), controls, angles[::-1].copy())

    @classmethod
    def builder(cls, qubits: int) -> "Builder[Self]":
        return Builder(cls, qubits)

    @classmethod
    def of(cls, qubits: int, gates: Iterable[Gate]) -> Self:
        out = cls.builder(qubits)
        for gate in gates:
            out.add(*gate)
        return out.finish()


C = TypeVar("C", bound=Circuit)


class Builder(Generic[C]):
    """Collects gates. Raise `qubits` to add helpers."""

    def __init__(self, dialect: type[C], qubits: int) -> None:
        self.qubits = qubits
        self._dialect = dialect
        self._gates = array("i")
        self._controls = array("i")
        self._angles = array("d")
        self._marks: list[Mark] = []

    def add(
        self,
        kind: Kind,
        target: int,
        controls: Sequence[int] = (),
        bit: int = NONE,
        spare: int = NONE,
        angles: Sequence[float] = (),
    ) -> None:
        self._gates.extend((kind, target, len(controls), bit, spare))
        self._controls.extend(controls)
        if angles:
            self._angles.extend(angles)

    def mark(self, mark: Mark) -> None:
        """Its positions count from the next gate."""
        self._marks.append(mark.shifted(len(self._gates) // 5))

    def add_marked(self, mark: Mark, parts: Iterable[Gate]) -> None:
        start = len(self._gates) // 5
        for gate in parts:
            self.add(*gate)
        self._marks.append(mark._replace(start=start, stop=len(self._gates) // 5))

    def extend(self, circuit: Circuit) -> None:
        self.qubits = max(self.qubits, circuit.qubits)
        for mark in circuit.marks:
            self.mark(mark)
        self._gates.frombytes(circuit.gates.tobytes())
        self._controls.frombytes(circuit.controls.tobytes())
        self._angles.frombytes(circuit.angles.tobytes())

    def rotate(self, kind: Kind, target: int, angle: float, controls: Sequence[int] = ()) -> None:
        self.add(kind, target, controls, angles=(angle,))

    def cnot(self, source: int, target: int) -> None:
        self._gates.extend((0, target, 1, NONE, NONE))
        self._controls.append(2 * source)

    def finish(self) -> C:
        heed()
        gates = np.array(self._gates, dtype=np.int32).reshape(-1, 5)
        controls = np.array(self._controls, dtype=np.int32)
        angles, marks = np.array(self._angles), tuple(self._marks)
        return self._dialect(self.qubits, gates, controls, angles, marks)


def forbid(offenders: NDArray[np.bool_], complaint: str) -> None:
    """Blames the first of the gates that are marked."""
    _blame(offenders.nonzero()[0], complaint)


def _blame(positions: NDArray[np.integer], complaint: str) -> None:
    if len(positions):
        require(False, f"gate {positions.min()} {complaint}")


def verify(circuit: Circuit) -> None:
    gates, controls = circuit.gates, circuit.controls
    require(gates.dtype == np.int32 and gates.shape[1:] == (5,), "gates are not rows of 5 int32")
    require(controls.dtype == np.int32 and controls.ndim == 1, "controls are not a row of int32")
    kind, target, arity, bit, spare = gates.T
    forbid((kind < 0) | (kind >= len(Kind)), "is of no known kind")
    require(circuit.angles.shape == (circuit._angle_counts().sum(),), "angles and gates disagree")
    require(np.isfinite(circuit.angles).all(), "an angle is not finite")
    require((arity >= 0).all() and arity.sum() == len(controls), "controls and gates disagree")
    forbid((spare < NONE) | (bit < NONE), "has a negative spare or bit")
    forbid((spare != NONE) & ~circuit.of_kind(Kind.AND, Kind.UNAND), "has a spare but is no AND")

    position = np.arange(len(gates), dtype=np.int32)
    owners = np.concatenate([position, np.repeat(position, arity), position[spare != NONE]])
    qubits = np.concatenate([target, controls >> 1, spare[spare != NONE]])
    _blame(owners[(qubits < 0) | (qubits >= circuit.qubits)], "names a qubit that does not exist")
    uses = owners.astype(np.int64) << 32 | qubits
    uses.sort()
    _blame(uses[1:][uses[1:] == uses[:-1]] >> 32, "names a qubit twice")
    ends = np.array([0, *(end for mark in circuit.marks for end in mark[:2]), len(gates)])
    require((np.diff(ends) >= 0).all(), "marks overlap, or lie outside the gates")
    for own in {mark.qubits for mark in circuit.marks} - {()}:
        require(0 <= min(own) <= max(own) < circuit.qubits, "a mark is on no qubit of the circuit")
        require(len(set(own)) == len(own), "a mark names a qubit twice")

    measures = circuit.of_kind(Kind.MEASURE)
    forbid(measures & (bit == NONE), "measures into no bit")
    forbid(bit >= len(gates) + MOST_IDLE_BITS, "has a bit whose number is far too large")
    written = np.full(circuit.bits + 1, len(gates))
    np.minimum.at(written, bit[measures], position[measures])
    forbid((bit != NONE) & (written[bit] > position), "reads a bit before it is measured")
