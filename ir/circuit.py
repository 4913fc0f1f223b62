"""The gate list that the `rev` and `ct` dialects share.

Invariants:
- `gates` is an int32 array with a row (kind, target, number of controls, bit, spare) per gate.
- `controls` is an int32 array with the controls of all gates in turn. A control is twice a qubit,
  plus 1 if it fires on 0.
- Qubits are below `qubits`, and no gate names one twice.
- A measurement writes its `bit`. Any other gate with a bit acts only if an earlier measurement
  left that bit set. -1 stands for no bit.
- Only AND and UNAND have a `spare`: a helper in |0> that their lowering may use. -1 means none.
"""

from array import array
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from enum import IntEnum
from typing import Final, Generic, NamedTuple, Self, TypeVar

import numpy as np
from numpy.typing import NDArray

from qpipe.ir.errors import require

Integers = NDArray[np.int32]

NONE: Final = -1
KIND, TARGET, ARITY, BIT, SPARE = range(5)


class Kind(IntEnum):
    """kernels/circuit.hpp has the same order."""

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


class Gate(NamedTuple):
    kind: Kind
    target: int
    controls: Sequence[int] = ()
    bit: int = NONE
    spare: int = NONE


def control(qubit: int, *, negated: bool = False) -> int:
    return 2 * qubit + negated


@dataclass(frozen=True, eq=False)
class Circuit:
    """Qubits come in the order controls, inputs, outputs, helpers."""

    qubits: int
    gates: Integers
    controls: Integers

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, type(self)) or self.qubits != other.qubits:
            return False
        return np.array_equal(self.gates, other.gates) and np.array_equal(
            self.controls, other.controls
        )

    def __len__(self) -> int:
        return len(self.gates)

    def __iter__(self) -> Iterator[Gate]:
        kinds, chunk, used = list(Kind), 1 << 16, 0
        for start in range(0, len(self.gates), chunk):  # a list of all rows would be huge
            rows = self.gates[start : start + chunk]
            controls = self.controls[used : used + int(rows[:, ARITY].sum())].tolist()
            used += len(controls)
            at = 0
            for kind, target, arity, bit, spare in rows.tolist():
                yield Gate(kinds[kind], target, controls[at : at + arity], bit, spare)
                at += arity

    @property
    def bits(self) -> int:
        return int(self.gates[:, BIT].max(initial=NONE)) + 1

    @property
    def arrays(self) -> tuple[int, int, Integers, Integers]:
        return self.qubits, self.bits, self.gates, self.controls

    @property
    def is_plain(self) -> bool:
        """Whether QIR and OpenQASM 2 have each of its gates."""
        too_wide = self.gates[:, ARITY] + self.of_kind(Kind.Z) > 2
        return not (
            (too_wide | self.of_kind(Kind.AND, Kind.UNAND)).any() or (self.controls & 1).any()
        )

    @property
    def is_unitary(self) -> bool:
        return not self.of_kind(Kind.MEASURE, Kind.RESET).any()

    def of_kind(self, *kinds: Kind) -> NDArray[np.bool_]:
        return np.isin(self.gates[:, KIND], kinds)

    @classmethod
    def builder(cls, qubits: int) -> "Builder[Self]":
        return Builder(cls, qubits)


C = TypeVar("C", bound=Circuit)


class Builder(Generic[C]):
    """Collects gates. Raise `qubits` to add helpers."""

    def __init__(self, dialect: type[C], qubits: int) -> None:
        self.qubits = qubits
        self._dialect = dialect
        self._gates = array("i")
        self._controls = array("i")

    def add(
        self,
        kind: Kind,
        target: int,
        controls: Sequence[int] = (),
        bit: int = NONE,
        spare: int = NONE,
    ) -> None:
        self._gates.extend((kind, target, len(controls), bit, spare))
        self._controls.extend(controls)

    def cnot(self, source: int, target: int) -> None:
        self._gates.extend((0, target, 1, NONE, NONE))
        self._controls.append(2 * source)

    def finish(self) -> C:
        gates = np.array(self._gates, dtype=np.int32).reshape(-1, 5)
        return self._dialect(self.qubits, gates, np.array(self._controls, dtype=np.int32))


def forbid(offenders: NDArray[np.bool_], complaint: str) -> None:
    """Blames the first of the gates that are marked."""
    if offenders.any():
        require(False, f"gate {offenders.argmax()} {complaint}")


def verify(circuit: Circuit) -> None:
    gates, controls = circuit.gates, circuit.controls
    require(gates.dtype == np.int32 and gates.shape[1:] == (5,), "gates are not rows of 5 int32")
    require(controls.dtype == np.int32 and controls.ndim == 1, "controls are not a row of int32")
    _, target, arity, bit, spare = gates.T
    require((arity >= 0).all() and arity.sum() == len(controls), "controls and gates disagree")
    forbid((spare < NONE) | (bit < NONE), "has a negative spare or bit")
    forbid((spare != NONE) & ~circuit.of_kind(Kind.AND, Kind.UNAND), "has a spare but is no AND")

    position = np.arange(len(gates), dtype=np.int64)
    owners = np.concatenate([position, np.repeat(position, arity), position[spare != NONE]])
    qubits = np.concatenate([target, controls >> 1, spare[spare != NONE]])
    outside = owners[(qubits < 0) | (qubits >= circuit.qubits)]
    forbid(np.isin(position, outside), "names a qubit that does not exist")
    uses = np.sort(owners << 32 | qubits)
    forbid(np.isin(position, uses[1:][uses[1:] == uses[:-1]] >> 32), "names a qubit twice")

    measures = circuit.of_kind(Kind.MEASURE)
    forbid(measures & (bit == NONE), "measures into no bit")
    forbid(bit >= len(gates), "has a bit whose number is above the number of gates")
    written = np.full(circuit.bits + 1, len(gates))
    np.minimum.at(written, bit[measures], position[measures])
    forbid((bit != NONE) & (written[bit] > position), "reads a bit before it is measured")
