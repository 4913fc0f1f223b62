"""Builds reversible circuits whose controls all fire on 1, with as few X gates as that allows."""

from collections.abc import Sequence

from qpipe.ir.circuit import NONE, Kind
from qpipe.ir.rev import MEASURING_AWAY, Reversible


class FrameBuilder:
    """Puts off each X until a gate needs the qubit's true value, so that most of them cancel."""

    def __init__(self, qubits: int) -> None:
        self.gates = Reversible.builder(qubits)
        self._owed: set[int] = set()  # qubits that hold the opposite of their value

    def x(self, qubit: int) -> None:
        self._owed ^= {qubit}

    def cnot(self, source: int, target: int) -> None:
        self.gates.cnot(source, target)
        if source in self._owed:
            self.x(target)

    def _hold(self, qubit: int, *, negated: bool = False) -> None:
        if (qubit in self._owed) != negated:
            self.gates.add(Kind.X, qubit)
            self.x(qubit)

    def measure_away(self, qubit: int, bit: int) -> None:
        self._owed.discard(qubit)  # that changes the sign of all states alike
        for kind in MEASURING_AWAY:
            self.gates.add(kind, qubit, bit=bit if kind == Kind.MEASURE else NONE)

    def add(
        self,
        kind: Kind,
        target: int,
        controls: Sequence[int] = (),
        spare: int = NONE,
        bit: int = NONE,
    ) -> None:
        if kind == Kind.X and len(controls) < 2 and bit == NONE:
            if controls:
                self.cnot(controls[0] >> 1, target)
            if not controls or controls[0] & 1:
                self.x(target)
            return
        for control in controls:
            self._hold(control >> 1, negated=bool(control & 1))
        if kind != Kind.X:
            self._hold(target)
        if spare != NONE:
            self._hold(spare)
        self.gates.add(kind, target, [control & ~1 for control in controls], bit, spare)

    def rotate(self, kind: Kind, target: int, angles: Sequence[float]) -> None:
        if kind == Kind.U3:
            self._hold(target)
        elif target in self._owed and kind != Kind.RX:
            angles = [-angles[0]]
        self.gates.add(kind, target, angles=angles)

    def negate(self, on: int, *controls: int, bit: int = NONE) -> None:
        """The states in which all these controls fire, if the bit is set."""
        if on & 1:
            self.x(on >> 1)
        self.add(Kind.Z, on >> 1, controls, bit=bit)
        if on & 1:
            self.x(on >> 1)

    def finish(self) -> Reversible:
        for qubit in sorted(self._owed):
            self._hold(qubit)
        return self.gates.finish()
