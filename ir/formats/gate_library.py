"""The gates that OpenQASM, QIR and .qc files name, in terms of the `rev` dialect's.

A step keeps its global phase, which a control turns into a relative one.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

from qpipe.ir.circuit import NONE, Gate, Kind, control
from qpipe.ir.errors import UnsupportedError, counted, suggest
from qpipe.ir.formats.conditions import ALWAYS, Condition
from qpipe.ir.matrices import EIGHTHS, NEGLIGIBLE

_PI = math.pi


class Step(NamedTuple):
    """X, H, V, VDG or a rotation. With no kind, a phase wherever all controls fire."""

    kind: Kind | None
    target: int = NONE
    controls: tuple[int, ...] = ()
    angle: float = 0


def _phase(angle: float, *qubits: int) -> Step:
    return Step(None, NONE, tuple(map(control, qubits)), angle)


def _x(*qubits: int) -> Step:
    return Step(Kind.X, qubits[-1], tuple(map(control, qubits[:-1])))


def _turn(kind: Kind) -> Callable[[float, int], list[Step]]:
    return lambda angle, qubit: [Step(kind, qubit, (), angle)]


def _u(theta: float, phi: float, lambda_: float, qubit: int) -> list[Step]:
    return [_phase(lambda_, qubit), Step(Kind.RY, qubit, (), theta), _phase(phi, qubit)]


def _controlled_u(
    theta: float, phi: float, lambda_: float, gamma: float, c: int, q: int
) -> list[Step]:
    return controlled([*_u(theta, phi, lambda_, q), _phase(gamma)], [control(c)])


def _ising(*basis: Step) -> Callable[[float, int, int], list[Step]]:
    def steps(angle: float, a: int, b: int) -> list[Step]:
        change = [step._replace(target=qubit) for qubit in (a, b) for step in basis]
        return [*change, _x(a, b), Step(Kind.RZ, b, (), angle), _x(a, b), *inverse(change)]

    return steps


def _relative_toffoli(a: int, b: int, target: int) -> list[Step]:
    half = [_phase(_PI / 4, target), _x(b, target), _phase(-_PI / 4, target)]
    return [Step(Kind.H, target), *half, _x(a, target), *half, Step(Kind.H, target)]


def _fixed_phase(angle: float) -> Callable[[int], list[Step]]:
    return lambda qubit: [_phase(angle, qubit)]


# By name: how many angles and qubits it takes, and its steps for those.
_GATES: dict[str, tuple[int, int, Callable[..., list[Step]]]] = {
    **{k.name.lower(): (0, 1, _fixed_phase(n * _PI / 4)) for k, n in EIGHTHS.items()},
    **{k.name.lower(): (1, 1, _turn(k)) for k in (Kind.RX, Kind.RY, Kind.RZ)},
    **dict.fromkeys(("p", "phase", "u1"), (1, 1, lambda angle, q: [_phase(angle, q)])),
    **dict.fromkeys(("u", "U", "u3"), (3, 1, _u)),
    "u2": (2, 1, lambda phi, lambda_, q: _u(_PI / 2, phi, lambda_, q)),
    "id": (0, 1, lambda q: []),
    "gphase": (1, 0, lambda angle: [_phase(angle)]),
    "x": (0, 1, lambda q: [_x(q)]),
    "y": (0, 1, lambda q: [_phase(_PI, q), _x(q), _phase(_PI / 2)]),
    "h": (0, 1, lambda q: [Step(Kind.H, q)]),
    "sx": (0, 1, lambda q: [Step(Kind.V, q)]),
    "sxdg": (0, 1, lambda q: [Step(Kind.VDG, q)]),
    "swap": (0, 2, lambda a, b: [_x(a, b), _x(b, a), _x(a, b)]),
    "rxx": (1, 2, _ising(Step(Kind.H))),
    "ryy": (1, 2, _ising(Step(Kind.V))),
    "rzz": (1, 2, _ising()),
    "rccx": (0, 3, _relative_toffoli),
    "cy": (0, 2, lambda c, q: [_phase(-_PI / 2, q), _x(c, q), _phase(_PI / 2, q)]),
    "cswap": (0, 3, lambda c, a, b: [_x(b, a), _x(c, a, b), _x(b, a)]),
    "cu": (4, 2, _controlled_u),
}
_ONCE = "x", "z", "h", "s", "sdg", "sx", "rx", "ry", "rz", "p", "phase", "u1", "u3"
_CONTROLLED = {f"c{name}": (name, 1) for name in _ONCE}
_CONTROLLED |= {"CX": ("x", 1), "ccx": ("x", 2), "ccz": ("z", 2), "c3x": ("x", 3), "c4x": ("x", 4)}


def shape_of(name: str, others: Iterable[str] = ()) -> tuple[int, int]:
    """How many angles and qubits a gate takes. `others` are further names to suggest."""
    base, controls = _CONTROLLED.get(name, (name, 0))
    if base not in _GATES:
        hint = suggest(name[:40], [*_GATES, *_CONTROLLED, *others])
        raise UnsupportedError(f"the gate '{name[:40]}' is not known", hint)
    return _GATES[base][0], _GATES[base][1] + controls


def require_shape(name: str, shape: tuple[int, int], angles: int, qubits: int) -> None:
    for noun, wanted, given in (("angle", shape[0], angles), ("qubit", shape[1], qubits)):
        if wanted != given:
            raise UnsupportedError(f"{name} takes {counted(wanted, noun)}, not {given}")


def steps_of(name: str, angles: Sequence[float], qubits: Sequence[int]) -> list[Step]:
    """Controls come first."""
    require_shape(name, shape_of(name), len(angles), len(qubits))
    base, controls = _CONTROLLED.get(name, (name, 0))
    steps = _GATES[base][2](*angles, *qubits[controls:])
    return controlled(steps, list(map(control, qubits[:controls]))) if controls else steps


def controlled(steps: Iterable[Step], controls: Sequence[int]) -> list[Step]:
    return [step._replace(controls=(*controls, *step.controls)) for step in steps]


def inverse(steps: Sequence[Step]) -> list[Step]:
    roots: dict[Kind | None, Kind] = {Kind.V: Kind.VDG, Kind.VDG: Kind.V}
    return [s._replace(kind=roots.get(s.kind, s.kind), angle=-s.angle) for s in reversed(steps)]


def _may_depend(controls: Sequence[int]) -> bool:
    """Whether an X or Z with these controls may depend on a measurement."""
    return not controls or (len(controls) == 1 and not controls[0] & 1)


class Expansion:
    """The gates that do some steps, and the global phase that those gates leave out."""

    def __init__(self, steps: Sequence[Step] = (), condition: Condition = ALWAYS) -> None:
        self.gates: list[Gate] = []
        self.phase = 0.0
        bit, wanted = condition
        parts = [(steps, bit)] * wanted
        if bit != NONE and not wanted:
            parts = [(steps, NONE), (inverse(steps), bit)]
        for part, own in parts:
            for step in part:
                self._step(step, own)

    def _phase(self, controls: Sequence[int], angle: float, bit: int) -> None:
        if abs(angle := math.remainder(angle, math.tau)) < NEGLIGIBLE:
            return
        if not controls:
            self.phase += angle
            return
        *rest, last = controls
        target, flips = last >> 1, [Gate(Kind.X, last >> 1)] * (last & 1)
        is_eighth = abs(math.remainder(angle, _PI / 4)) < NEGLIGIBLE
        eighths = round(angle / (_PI / 4)) % 8 if is_eighth else None
        kind = next((kind for kind, turn in EIGHTHS.items() if turn % 8 == eighths), None)
        if kind == Kind.Z and (bit == NONE or _may_depend(rest)):
            self.gates += (*flips, Gate(kind, target, rest, bit), *flips)
        elif kind is not None and not rest and bit == NONE:
            self.gates += (*flips, Gate(kind, target), *flips)
        else:
            self._step(Step(Kind.RZ, target, (*rest,), -angle if flips else angle), bit)
            self._phase(rest, angle / 2, bit)

    def _around_a_phase(self, step: Step, bit: int) -> None:
        """X, V and H are phases in another basis."""
        before = after = Gate(Kind.H, step.target)
        if step.kind == Kind.H:
            before, after = (Gate(Kind.RY, step.target, angles=(a,)) for a in (-_PI / 4, _PI / 4))
        angle = _PI / 2 if step.kind == Kind.V else -_PI / 2 if step.kind == Kind.VDG else _PI
        self.gates.append(before)
        self._phase([*step.controls, control(step.target)], angle, bit)
        self.gates.append(after)

    def _step(self, step: Step, bit: int) -> None:
        """With a bit, its gates act only if a measurement has set that."""
        kind, target, controls, angle = step
        if kind is None:
            self._phase(controls, angle, bit)
        elif kind == Kind.X and (bit == NONE or _may_depend(controls)):
            self.gates.append(Gate(kind, target, controls, bit))
        elif kind in (Kind.X, Kind.H, Kind.V, Kind.VDG):
            if bit == NONE and len(controls) <= (kind != Kind.H):
                self.gates.append(Gate(kind, target, controls))
            else:
                self._around_a_phase(step, bit)
        elif abs(angle) < NEGLIGIBLE:
            return
        elif bit == NONE:
            self.gates.append(Gate(kind, target, controls, angles=(angle,)))
        else:  # two half turns, of which the second goes back unless a flip has turned it round
            flip = Kind.Z if kind == Kind.RX else Kind.X
            for half in (angle / 2, -angle / 2):
                self._step(Step(kind, target, (), half), bit if controls else NONE)
                self.gates.append(Gate(flip, target, controls, NONE if controls else bit))
