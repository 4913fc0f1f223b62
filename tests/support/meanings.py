"""Holds a written circuit to what the manual promises for it. It imports no qpipe."""

import cmath
import math
import re
from collections import Counter
from functools import partial
from itertools import product
from typing import NamedTuple

from support.flat_qir import Transcript
from support.simulator import NotJudgedError, Program, TooDenseError, distance

_EXACT = 2e-6
_STARTS = 64


class Row(NamedTuple):
    """What becomes of one basis state of the ports, leaving out the controls."""

    start: int
    end: dict
    free: int = 0  # bits of the end that the circuit may choose
    x: int = 0
    others: tuple = ()  # ends that it may choose instead

    @property
    def is_open(self):
        return bool(self.free or self.others)


def _in_runs(bits, draw):
    """Long runs of equal bits, which reach the ends of carry chains and of ranges."""
    x = 0
    for _ in range(draw.randint(1, 5)):
        x ^= (1 << draw.randint(0, bits)) - 1
    return x


def _is_promised(problem, x):
    try:
        problem.value(x)
    except ValueError:
        return False
    return True


def _inputs(problem, draw):
    n = problem.inputs
    if problem.starts:
        return sorted({x for x in problem.starts if _is_promised(problem, x)})
    if 1 << n <= _STARTS:
        return list(range(1 << n))
    drawn = (draw.getrandbits(n) if k % 2 else _in_runs(n, draw) for k in range(_STARTS))
    return sorted({0, (1 << n) - 1, *drawn})


def _added(y, value, widths):
    total, at = 0, 0
    for width in widths:
        total |= ((y >> at) + (value >> at)) % (1 << width) << at
        at += width
    return total


def _oracle_rows(problem, form, width, draw):
    n, m = problem.inputs, problem.outputs
    for x in _inputs(problem, draw):
        value, free = problem.value(x), problem.free(x)
        if form == "phase":
            yield from [Row(x, {x: (-1) ** value})] * (not free)
        elif form == "add":
            y = draw.getrandbits(m)
            yield Row(x | y << n, {x | _added(y, value, problem.widths) << n: 1})
        elif form == "in-place":
            yield Row(x, {value: 1}, free | (1 << width) - (1 << m), x)
        else:
            for y in {draw.getrandbits(m) * (form == "xor") for _ in range(1 + (n < 6))}:
                yield Row(x | y << n, {x | (y ^ value) << n: 1}, free << n, x)


def _root_of_weight(weight):
    assert not weight.imag, "it reads a complex number as a weight"
    return math.sqrt(weight.real)


def _state_rows(problem, reading):
    numbers = problem.numbers or [problem.value(x) for x in range(1 << problem.inputs)]
    read = {"weights": _root_of_weight, "amplitudes": complex, "support": bool}[reading]
    norm = math.hypot(*(abs(read(number)) for number in numbers))
    return [Row(0, {x: read(number) / norm for x, number in enumerate(numbers) if number})]


def _angles(code, values):
    """Theta and phi, by the table in docs/guide/qrom.md and the scales in the report."""

    def angle(value, which):
        return (value - code["low"][which]) * code["scale"][which]

    first = angle(values[0], 0)
    if code["layout"] == "dense":
        return math.pi / 8 + 3 * first / 8, angle(values[1], 1)
    if code["normalisation"] == "probability":
        return math.acos(max(1 - 2 * first, -1)), 0
    if code["layout"] == "angle" or not values[0]:
        return first * (code["layout"] == "angle"), 0
    exponent = math.frexp(values[0])[1] - 2
    significand, phi = values[0] / 2**exponent, angle(code["top"] - exponent, 1)
    is_hidden = code["normalisation"] == "hidden-bit"
    return math.pi * (3 * significand - 5) / 8 if is_hidden else significand / 2, phi


def _allowed(problem, x):
    if not _is_promised(problem, x):  # it may share its address with an input that is
        return range(1 << problem.outputs)
    value, free = problem.value(x), problem.free(x)
    if not free:
        return [value]
    return [value | y for y in range(free + 1) if y & free == y and problem.accepts(x, value | y)]


def _angle_rows(problem, code, draw):
    each = 1 + (code["layout"] == "dense")
    n = problem.inputs + 1 - each
    for address in sorted({x // each for x in _inputs(problem, draw)}):
        ends = []
        for values in product(*(_allowed(problem, each * address + k) for k in range(each))):
            assert not any(value.imag for value in values), "it stores a complex number"
            theta, phi = _angles(code, [value.real for value in values])
            zero, one = math.cos(theta / 2), cmath.rect(math.sin(theta / 2), phi)
            ends.append({address: zero, address | 1 << n: one})
        yield Row(address, ends[0], others=tuple(ends[1:]))


def _controlled(rows, controls, idle_starts, draw):
    on, result = (1 << controls) - 1, []
    for row in rows:
        end, *others = (
            {key << controls | on: value for key, value in end.items()}
            for end in (row.end, *row.others)
        )
        result.append(Row(row.start << controls | on, end, row.free << controls, row.x, others))
    idle = {start << controls | off for start in idle_starts for off in range(on)}
    return result + [Row(s, {s: 1}) for s in draw.sample(sorted(idle), min(len(idle), 24))]


def _with_phases(text):
    """In a source with a modifier, u3 has the specification's phase. It becomes a fourth angle."""

    def turned(found):
        _, phi, lam = map(float, found[1].split(","))
        return f"u3({found[1]}, {-(phi + lam) / 2!r})"

    return re.sub(r"u3\((.*)\)", turned, text) if " @ " in text else text


def _moved(key, places):
    return sum(1 << place for k, place in enumerate(places) if key >> k & 1)


class Written:
    """A circuit as it was written, with its entry in the report."""

    def __init__(self, program, entry, *, has_free_phase=True):
        self.program, self.entry, self._has_free_phase = program, entry, has_free_phase
        self.width = len({qubit for port in entry["ports"] for qubit in port["qubits"]})
        layout = entry["layout"] or dict.fromkeys(("initial", "final"), range(self.width))
        self._first, self._last = layout["initial"][: self.width], layout["final"][: self.width]
        error = (entry["rotation_error"] or {"bound": 0})["bound"]
        error += (entry.get("encoding") or {}).get("achieved", 0)
        self._tolerance = _EXACT + error * (1 if self.program.is_unitary else 3)

    @property
    def helpers(self):
        if not self.entry["layout"]:
            return self.program.qubits - self.width
        steps = (step for step in self.program.steps if step.name != "gphase")
        return len({qubit for step in steps for qubit in step.qubits} - {*self._first})

    def assert_costs(self):
        counted = self.program.costs()
        if layout := self.entry["layout"]:
            edges = {frozenset(edge) for edge in layout["edges"]}
            strays = [s for s in self.program.steps if s.fires_on and {*s.qubits} not in edges]
            assert not strays, f"{strays[0]} is on no edge of the device"
        else:
            counted |= {"qubits": self.program.qubits, "helpers": self.helpers}
        reported = {name: self.entry[name] for name in counted}
        for name in counted.keys() & self.entry.get("bounds", ()):
            counted[name] = max(counted[name], reported[name])
        assert reported == counted, f"the report says {reported}, and the text has {counted}"

    def _on_qubits(self, states, places):
        """Several states side by side, told apart by bits beyond the qubits."""
        scale, shift = math.sqrt(len(states)), self.program.qubits
        return {
            label << shift | _moved(key, places): value / scale
            for label, state in enumerate(states)
            for key, value in state.items()
        }

    def _assert_near(self, found, wanted):
        gap = distance(found, wanted, has_free_phase=self._has_free_phase)
        assert gap <= self._tolerance, f"the state is off by {gap:.3g}"

    def _choices(self, rows, found):
        """The rows, with their free bits and their ends as the circuit chose them."""

        def overlap(label, end):
            keys = (label << self.program.qubits | _moved(key, self._last) for key in end)
            pairs = zip(keys, end.values(), strict=True)
            return abs(sum(found.get(key, 0) * value.conjugate() for key, value in pairs))

        largest = sorted(found, key=lambda key: abs(found[key]))
        ends = {key >> self.program.qubits: key for key in largest}
        for label, row in enumerate(rows):
            if row.free:
                end = sum((ends.get(label, 0) >> q & 1) << k for k, q in enumerate(self._last))
                row = row._replace(end={min(row.end) & ~row.free | end & row.free: 1})
            elif row.others:
                row = row._replace(end=max(row.end, *row.others, key=partial(overlap, label)))
            yield row

    def _assert_rows(self, rows, is_backwards, draw):
        for _ in range(1 if self.program.is_unitary else 2):
            starts, ends = [{row.start: 1} for row in rows], [row.end for row in rows]
            before = self._on_qubits(ends if is_backwards else starts, self._first)
            found = self.program.run(before, draw)
            rows = list(self._choices(rows, found))
            after = starts if is_backwards else [row.end for row in rows]
            self._assert_near(found, self._on_qubits(after, self._last))
        return rows

    def _assert_samples(self, problem, controls, adjoint, draw):
        """Alias sampling gives only probabilities, and leaves garbage after the value."""
        if adjoint:
            if not self.program.is_unitary:
                raise NotJudgedError("only the garbage of alias sampling is a start for it")
            self.program.invert()
            self._first, self._last = self._last, self._first
        lent = self.entry["encoding"].get("borrowed") or 0
        held, on = draw.getrandbits(lent) << self.width - lent, (1 << controls) - 1
        chances, size = Counter(), 1 << problem.inputs
        for key, amplitude in self.program.run({_moved(on | held, self._first): 1}, draw).items():
            end = sum((key >> qubit & 1) << k for k, qubit in enumerate(self._last))
            is_clean = key == _moved(end, self._last) and (end ^ held) >> self.width - lent == 0
            is_right = is_clean and end & on == on
            chances[(end >> controls) % size if is_right else None] += abs(amplitude) ** 2
        ((_, wanted, *_),) = _state_rows(problem, self.entry["encoding"]["reading"])
        gap = max(abs(chances[x] - abs(wanted.get(x, 0)) ** 2) for x in {*chances, *wanted})
        assert gap <= self._tolerance, f"a probability is off by {gap:.3g}"
        assert chances[None] <= self._tolerance - self.entry["encoding"]["achieved"], "it is dirty"

    def assert_meets(self, problem, form, controls, adjoint, draw):
        code, width = self.entry["encoding"] or {}, self.width - controls
        if "reading" in code and any(p.get("role") == "garbage" for p in self.entry["ports"]):
            self._assert_samples(problem, controls, adjoint, draw)
            return
        if "reading" in code:
            rows, idle = _state_rows(problem, code["reading"]), [0, draw.getrandbits(width)]
        else:
            rows = _angle_rows(problem, code, draw) if code else ()
            rows = list(rows or _oracle_rows(problem, form, width, draw))
            idle = [row.start for row in rows]
        rows = _controlled(rows, controls, idle, draw)
        is_backwards = adjoint and (bool(code) or form in ("clean", "in-place", "add"))
        if is_backwards and any(row.is_open for row in rows):
            if self.program.is_unitary:  # the only way to learn the starts that it accepts
                self.program.invert()
                self._first, self._last, is_backwards = self._last, self._first, False
            else:
                rows = [row for row in rows if not row.is_open]
        if not rows:
            raise NotJudgedError("it accepts no start that the source determines")
        try:
            rows = self._assert_rows(rows, is_backwards, draw)
        except TooDenseError:
            rows = self._assert_rows(draw.sample(rows, min(len(rows), 3)), is_backwards, draw)
        chosen, shift = {}, controls + problem.inputs * (form != "in-place")
        for row in (row for row in rows if row.free):
            y = (min(row.end) ^ row.start * (form == "xor")) >> shift
            assert chosen.setdefault(row.x, y) == y, f"the result for {row.x} depends on y"
            assert problem.accepts(row.x, y % (1 << problem.outputs)), f"{row.x} gives {y}"

    def assert_equals(self, problem, draw):
        """To a source that is gates, on a random state and for each outcome of its bits."""
        text, size = problem.text, 1 << problem.inputs
        source = Program(Transcript(text).qasm if problem.is_program else _with_phases(text))
        start = {key: complex(draw.gauss(0, 1), draw.gauss(0, 1)) for key in range(size)}
        norm = math.hypot(*map(abs, start.values()))
        start = {key: value / norm for key, value in start.items()}
        for outcomes in range(1 << problem.outputs):
            forced = [outcomes >> k & 1 for k in range(problem.outputs)]
            found = self.program.run(self._on_qubits([start], self._first), draw, forced)
            self._assert_near(found, self._on_qubits([source.run(start, draw, forced)], self._last))
