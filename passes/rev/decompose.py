"""Turns gates with many controls into Toffolis.

The constructions on borrowed qubits are those of "Elementary gates for quantum computation".
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice

from qpipe.ir.circuit import ARITY, NONE, Gate, Kind, control
from qpipe.ir.errors import CompileError
from qpipe.ir.module import Dialect, Function
from qpipe.ir.rev import Reversible
from qpipe.passes.base import Pass, PassContext, option
from qpipe.passes.rev.frame import FrameBuilder


def _excess(kind: Kind, controls: Sequence[int]) -> int:
    return len(controls) - (1 if kind == Kind.Z else 2)


class _Decomposer:
    def __init__(self, function: Function, new_helpers: int, ccz: bool) -> None:
        self._function, self._ccz = function, ccz
        first = function.circuit.qubits
        self._clean = range(first, first + new_helpers)
        self.out = FrameBuilder(self._clean.stop)

    def add(self, gate: Gate) -> None:
        controls, ands = list(gate.controls), []
        for helper in self._clean[: max(_excess(gate.kind, controls), 0)]:
            ands.append((helper, controls[:2]))
            controls = [*controls[2:], control(helper)]
        for helper, pair in ands:
            self.out.add(Kind.AND, helper, pair)
        if _excess(gate.kind, controls) <= 0:
            self.out.add(gate.kind, gate.target, controls, gate.spare, gate.bit)
        else:
            kind = Kind.Z if gate.kind == Kind.Z else Kind.X
            self._borrowing(kind, gate.target, controls, gate.bit)
        for helper, pair in reversed(ands):
            self.out.add(Kind.UNAND, helper, pair)

    def _borrowing(self, kind: Kind, target: int, controls: Sequence[int], bit: int = NONE) -> None:
        """Uses idle qubits in whatever state they are, and leaves them in it."""
        if _excess(kind, controls) <= (self._ccz and kind == Kind.Z and bit == NONE):
            self.out.add(kind, target, controls, bit=bit)
            return
        busy = {target, *(c >> 1 for c in controls)}
        idle = list(islice((q for q in range(self._clean.stop) if q not in busy), len(controls)))
        if not idle:
            raise CompileError(
                self._function.location,
                f"a gate of @{self._function.name} acts on all {len(busy)} qubits, "
                "so it cannot be built from Toffolis without a helper",
                hint="allow one more helper",
            )
        if kind == Kind.X and len(idle) >= len(controls) - 2:
            self._ladder(target, controls, idle[: len(controls) - 2])
            return
        half = len(controls) if kind == Kind.Z else (len(controls) + 1) // 2
        for _ in range(2):
            self._borrowing(Kind.X, idle[0], controls[:half])
            self._borrowing(kind, target, [*controls[half:], control(idle[0])], bit)

    def _ladder(self, target: int, controls: Sequence[int], idle: Sequence[int]) -> None:
        steps = zip([*idle[1:], target], controls[2:], idle, strict=True)
        *rungs, top = [(above, [own, control(below)]) for above, own, below in steps]
        for above, pair in 2 * [top, *reversed(rungs), (idle[0], list(controls[:2])), *rungs]:
            self.out.add(Kind.X, above, pair)


def decompose(function: Function, *, borrow: bool = False, ccz: bool = False) -> Reversible:
    """Leaves X with up to two controls and Z with up to one, all firing on 1.

    With `ccz`, a Z with two controls stays too if there is no helper for it.
    """
    circuit = function.body_as(Reversible)
    excess = circuit.gates[:, ARITY] - 2 + circuit.of_kind(Kind.Z)
    wanted = int(excess.max(initial=0))
    if wanted == 0 and not (circuit.controls & 1).any():
        return circuit
    if borrow:
        wanted = int(((excess > 0) & (circuit.gates[:, ARITY] + 1 == circuit.qubits)).any())
    if function.budget is not None:
        wanted = min(wanted, function.budget - function.helpers)
    decomposer = _Decomposer(function, wanted, ccz)
    for gate in circuit:
        decomposer.add(gate)
    return decomposer.out.finish()


@dataclass(frozen=True, kw_only=True)
class Decompose(Pass):
    """Turn gates with many controls into Toffolis, on clean helpers as far as the budget allows."""

    name = "decompose"
    consumes = Dialect.REV

    borrow: bool = option(
        default=False,
        primary=True,
        help="borrow idle qubits, and add a helper only if none is idle",
    )

    def run(self, function: Function, context: PassContext) -> Function:
        return function.with_body(decompose(function, borrow=self.borrow))
