"""Reads flat OpenQASM, counts its gates, and runs it on sparse states. It imports no qpipe."""

import cmath
import math
import re
from collections import Counter
from typing import NamedTuple

import numpy as np

MOST_TERMS = 1 << 14

_ROOT = math.sqrt(0.5)
_FIXED = {
    "x": (0, 1, 1, 0),
    "y": (0, -1j, 1j, 0),
    "z": (1, 0, 0, -1),
    "h": (_ROOT, _ROOT, _ROOT, -_ROOT),
    "s": (1, 0, 0, 1j),
    "sdg": (1, 0, 0, -1j),
    "t": (1, 0, 0, _ROOT + _ROOT * 1j),
    "tdg": (1, 0, 0, _ROOT - _ROOT * 1j),
    "sx": (0.5 + 0.5j, 0.5 - 0.5j, 0.5 - 0.5j, 0.5 + 0.5j),
}
_TURNS = "rx", "ry", "rz", "p", "u3", "sx"
_DECLARATION = re.compile(r"(qubit|bit)\[(\d+)\] (\w+)|(qreg|creg) (\w+)\[(\d+)\]")
_MEASUREMENT = re.compile(r"(\S+) = measure (\S+)|measure (\S+) -> (\S+)")
_GATE = re.compile(r"(?:if \((!?)(\S+?)( == .)?\) )?((?:\w+ @ )*)(c*)(\w+)(?:\((.*)\))? (.+)")
_ALIASES = {"u1": "p", "u": "u3"}


class NotJudgedError(Exception):
    pass


class TooDenseError(NotJudgedError):
    pass


class Step(NamedTuple):
    name: str
    qubits: tuple  # the target is the last
    fires_on: tuple = ()  # a value for each control
    matrix: tuple = ()  # row by row
    bit: int | None = None  # measured into, or tested


def _matrix(name, angles):
    if not angles:
        return _FIXED[name]
    cos, sin, turn = math.cos(angles[0] / 2), math.sin(angles[0] / 2), cmath.exp(0.5j * angles[0])
    if name == "u3":
        phi, lam, *gamma = (cmath.exp(1j * angle) for angle in angles[1:])
        return tuple(math.prod(gamma) * a for a in (cos, -lam * sin, phi * sin, phi * lam * cos))
    return {
        "rx": (cos, -1j * sin, -1j * sin, cos),
        "ry": (cos, -sin, sin, cos),
        "rz": (1 / turn, 0, 0, turn),
        "p": (1, 0, 0, turn * turn),
    }[name]


def _dagger(matrix):
    return tuple(matrix[k].conjugate() for k in (0, 2, 1, 3))


class Program:
    def __init__(self, text):
        self.qubit_numbers, self.bit_numbers, known = {}, {}, {}
        self.steps, self.written = [], []  # the second has one step for each statement
        for line in text.splitlines()[2:]:
            if line not in known:
                known[line] = self._read(line.removesuffix(";"))
            self.steps += known[line]
            self.written += known[line][-1:]
        self.qubits = len(self.qubit_numbers)

    @classmethod
    def of(cls, qubits, steps):
        program = cls("")
        program.qubits, program.steps, program.written = qubits, steps, steps
        return program

    @property
    def is_unitary(self):
        return all(step.matrix for step in self.steps)

    def _read(self, line):
        if line.startswith("barrier "):
            return []
        if found := _DECLARATION.fullmatch(line):
            names = self.qubit_numbers if line.startswith("q") else self.bit_numbers
            for k in range(int(found[2] or found[6])):
                names[f"{found[3] or found[5]}[{k}]"] = len(names)
            return []
        if found := _MEASUREMENT.fullmatch(line):
            qubit, bit = (
                self.qubit_numbers[found[2] or found[3]],
                self.bit_numbers[found[1] or found[4]],
            )
            return [Step("measure", (qubit,), bit=bit)]
        if line.startswith("gate "):  # which must be a standard one, as others are not known here
            return []
        negated, test, is_register, prefix, cs, name, angles, operands = _GATE.fullmatch(
            line
        ).groups()
        qubits = tuple(self.qubit_numbers[operand] for operand in operands.split(", "))
        if name == "reset":
            return [Step(name, qubits)]
        bit = test and self.bit_numbers[test + "[0]" * bool(is_register)]
        modifiers = prefix.split(" @ ")[:-1] + ["ctrl"] * len(cs)
        modifiers, name = modifiers + ["inv"] * (name == "sxdg"), _ALIASES.get(name, name)
        fires_on = tuple(int(word == "ctrl") for word in modifiers if word != "inv")
        assert len(set(qubits)) == len(qubits) == len(fires_on) + 1 + (name == "swap"), line
        if name == "swap":
            *controls, a, b = qubits
            pairs = (a, b), (b, a), (a, b)
            steps = [Step("x", (*controls, *p), (*fires_on, 1), _FIXED["x"]) for p in pairs]
        else:
            name = name.replace("sxdg", "sx")
            matrix = _matrix(name, angles and [float(angle) for angle in angles.split(",")])
            steps = [
                Step(name, qubits, fires_on, _dagger(matrix) if "inv" in modifiers else matrix)
            ]
        if negated or is_register == " == 0":  # do it, and undo it if the bit is set
            undone = [s._replace(matrix=_dagger(s.matrix), bit=bit) for s in reversed(steps)]
            return steps + undone
        return [step._replace(bit=bit) for step in steps]

    def invert(self):
        self.steps = [step._replace(matrix=_dagger(step.matrix)) for step in reversed(self.steps)]

    def depth(self, names=None):
        """The most steps with such a name on any path along qubits and bits."""
        reached = Counter()
        for step in self.written:
            bit = [] if step.bit is None else [~step.bit]
            read, written = ([], bit) if step.name == "measure" else (bit, [])
            level = max(reached[wire] for wire in (*step.qubits, *read))
            level += names is None or step.name in names
            for wire in (*step.qubits, *written):
                reached[wire] = level
        return max(reached.values(), default=0)

    def costs(self):
        gates = [step for step in self.written if step.matrix]
        controls = Counter(len(step.fires_on) for step in gates if step.name not in _TURNS)
        return {
            "gates": len(gates),
            "cnot": controls[1],
            "toffoli": controls[2],
            "multi_controlled": sum(len(step.fires_on) > 2 for step in gates),
            "rotations": sum(step.name in _TURNS for step in gates),
            "t_count": sum(step.name in ("t", "tdg") for step in gates),
            "t_depth": self.depth(("t", "tdg")),
            "depth": self.depth(),
        }

    def run(self, start, draw, forced=()):
        """Takes and gives a dictionary of amplitudes, whose keys may have bits beyond the qubits.

        Outcomes are drawn by their probability. The first bits get the `forced` ones instead,
        and the norm then shrinks by their probability.
        """
        width = max(self.qubits, max(start).bit_length())
        keys = np.array(list(start), dtype=np.int64 if width < 63 else object)
        amplitudes, bits = np.array(list(start.values()), dtype=complex), {}
        for name, qubits, fires_on, matrix, bit in self.steps:
            target = 1 << qubits[-1]
            if matrix:
                if bit is None or bits.get(bit):
                    mask = sum(1 << qubit for qubit in qubits[:-1])
                    value = sum(on << qubit for on, qubit in zip(fires_on, qubits, strict=False))
                    keys, amplitudes = _apply(keys, amplitudes, matrix, target, mask, value)
                continue
            is_set, weights = keys & target != 0, np.abs(amplitudes) ** 2
            if bit is not None and bit < len(forced):
                outcome = forced[bit]
            elif len(keys):
                chance = weights[is_set].sum() / weights.sum()
                outcome = draw.random() < chance
                amplitudes = amplitudes / math.sqrt(chance if outcome else 1 - chance)
            else:
                break
            keys, amplitudes, bits[bit] = (
                keys[is_set == outcome],
                amplitudes[is_set == outcome],
                outcome,
            )
            if name == "reset":
                keys = keys & ~target
        if any(outcome and bit not in bits for bit, outcome in enumerate(forced)):
            return {}  # a bit that nothing measures stays 0
        return dict(zip(keys.tolist(), amplitudes.tolist(), strict=True))


def _apply(keys, amplitudes, matrix, target, mask, value):
    a, b, c, d = matrix
    if matrix == _FIXED["x"]:
        flipped = keys ^ target
        return np.where(keys & mask == value, flipped, keys) if mask else flipped, amplitudes
    if b == c == 0:
        turned = amplitudes * np.where(keys & target != 0, d, a)
        return keys, np.where(keys & mask == value, turned, amplitudes) if mask else turned
    if mask:
        acts = keys & mask == value
        moved, changed = _apply(keys[acts], amplitudes[acts], matrix, target, 0, 0)
        return np.concatenate([keys[~acts], moved]), np.concatenate([amplitudes[~acts], changed])
    pairs, which = np.unique(keys & ~target, return_inverse=True)
    halves = np.zeros((2, len(pairs)), dtype=complex)
    halves[(keys & target != 0).astype(int), which] = amplitudes
    keys = np.concatenate([pairs, pairs | target])
    amplitudes = (np.array([[a, b], [c, d]]) @ halves).ravel()
    kept = np.abs(amplitudes) > 1e-11
    if np.count_nonzero(kept) > MOST_TERMS:
        raise TooDenseError("the state grows too dense")
    return keys[kept], amplitudes[kept]


def distance(first, second, *, has_free_phase=True):
    """Between two states. A free global phase is the one that brings them closest."""
    overlap = sum(value * second.get(key, 0).conjugate() for key, value in first.items())
    phase = overlap / abs(overlap) if overlap and has_free_phase else 1
    return math.hypot(*(abs(first.get(k, 0) - phase * second.get(k, 0)) for k in first | second))
