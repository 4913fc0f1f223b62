"""Approximates rotations in Clifford+T, with pygridsynth.

That package implements "Optimal ancilla-free Clifford+T approximation of z-rotations".
"""

import math
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from qpipe.ir.analysis.cost_models import t_per_rotation
from qpipe.ir.caveats import INEXACT, Inexact
from qpipe.ir.chain import Relation
from qpipe.ir.circuit import Gate, Kind
from qpipe.ir.ct import CliffordT
from qpipe.ir.equivalence.circuits.gate_for_gate import distance, gap, product
from qpipe.ir.gates.marks import between_barriers
from qpipe.ir.module import Dialect, Function
from qpipe.ir.support import progress
from qpipe.ir.support.errors import CompileError, UsageError, counted, require
from qpipe.ir.support.extras import require_package
from qpipe.passes.base import Pass, PassContext, option
from qpipe.passes.ct.runs import as_u3, with_runs
from qpipe.passes.rev.rotations import about_axes, exact_gates

Word = tuple[Kind, ...]

_ROUNDING = 1e-14  # is kept back from each share, for the sums and products of floats
_USUAL_ROTATIONS = 16  # that share the error, for a price before there are any
_LEAST_SHARE = 1e-12
_DIGITS = 14  # angles that agree on so many are equal
_LETTERS = {"H": Kind.H, "S": Kind.S, "T": Kind.T, "X": Kind.X}
_QUARTERS: tuple[Word, ...] = (), (Kind.S,), (Kind.Z,), (Kind.SDG,)
_FROM_Z: dict[Kind, tuple[Word, Word]] = {
    Kind.RZ: ((), ()),
    Kind.RX: ((Kind.H,), (Kind.H,)),
    Kind.RY: ((Kind.SDG, Kind.H), (Kind.H, Kind.S)),
}


def _reduced(angle: float) -> tuple[int, float]:
    """Quarter turns, which are Clifford gates, and the rest of at most an eighth either way."""
    angle = math.atan2(math.sin(angle), math.cos(angle))  # right even for a huge angle
    quarters = round(angle / (math.pi / 2))
    return quarters % 4, round(angle - quarters * math.pi / 2, _DIGITS)


def _fewest_rotations(run: list[Gate]) -> list[Gate]:
    if (rotations := sum(len(gate.angles) for gate in run)) < 2:
        return run
    merged = list(exact_gates([as_u3(run)]))
    return merged if sum(len(gate.angles) for gate in merged) < rotations else run


def _with_fewest_rotations(circuit: CliffordT) -> CliffordT:
    circuit = about_axes(circuit, exact=True)
    return with_runs(circuit, circuit.qubits, _fewest_rotations) if len(circuit.angles) else circuit


def _error(word: Word, angle: float) -> float:
    wanted = product([Gate(Kind.RZ, 0, angles=(angle,))])
    return distance(product(Gate(kind, 0) for kind in word), wanted)


def _rounded(angle: float) -> Word:
    return (Kind.T,) * (angle > math.pi / 8)


def _synthesised(angle: float, error: float, seed: int) -> Word:
    from mpmath import mpf
    from pygridsynth.gridsynth import gridsynth_gates

    # Its epsilon is the diamond distance, which is about twice that in the operator norm.
    epsilon = 2 * error * math.sqrt(1 - error**2 / 4)
    letters = gridsynth_gates(mpf(angle), mpf(epsilon), seed=seed, up_to_phase=True)
    return tuple(_LETTERS[letter] for letter in reversed(letters) if letter != "W")  # W is a phase


def _words(
    angles: Counter[float], error: float, function: Function, seed: int
) -> Iterator[tuple[float, Word]]:
    """Rotations share the error evenly, and what one leaves of its share goes to the later ones."""
    left, what = angles.total(), f"rotations @{function.name}: {counted(len(angles), 'angle')}"
    nearest = {angle: _error(_rounded(angle), angle) for angle in angles}
    for done, angle in enumerate(sorted(angles, key=nearest.__getitem__)):
        share, word = error / left - _ROUNDING, _rounded(angle)
        if nearest[angle] > share:
            require_package("pygridsynth", function.location, "rotations")
            progress.tell(what, done / len(angles))
            word = _synthesised(angle, share - _ROUNDING, seed)
        require((off := _error(word, angle)) <= share, f"RZ({angle}) is off by {off:g}")
        error -= angles[angle] * (off + _ROUNDING)
        left -= angles[angle]
        yield angle, word
    progress.tell(what, 1)


def _replaced(circuit: CliffordT, words: Mapping[float, Word]) -> Iterator[Gate]:
    for gate in circuit:
        if not gate.angles:
            yield gate
            continue
        quarters, rest = _reduced(gate.angles[0])
        word, (before, after) = words[abs(rest)], _FROM_Z[gate.kind]
        if rest < 0 and word:
            word = (Kind.TDG,) if word == (Kind.T,) else (Kind.X, *word, Kind.X)
        if word := (*word, *_QUARTERS[quarters]):
            yield from (Gate(kind, gate.target) for kind in (*before, *word, *after))


@dataclass(frozen=True, kw_only=True)
class Rotations(Pass):
    """Approximate all rotations in Clifford+T, within a total error."""

    name = "rotations"
    consumes = Dialect.CT
    produces = Dialect.CT
    on_host = True
    heeds_barriers = True  # as all stretches share the error
    relation = Relation.APPROXIMATES

    error: float | None = option(
        default=None,
        primary=True,
        minimum=0,
        help="of the whole circuit, in the operator norm and up to a global phase",
    )

    @property
    def rotation_price(self) -> float | None:
        return (
            t_per_rotation(self.error / _USUAL_ROTATIONS) if self.error and self.error < 1 else None
        )

    def run(self, function: Function, context: PassContext) -> Function:
        given = function.body_as(CliffordT)
        circuit = between_barriers(given, _with_fewest_rotations)
        if not (count := len(circuit.angles)):
            return function.with_body(circuit)
        if self.error is None or self.error >= 1:
            message = (
                f"@{function.name} has {counted(count, 'rotation')}, so state an error below 1"
            )
            raise UsageError(function.location, message, hint="for instance rotations=1e-6")
        spent = gap(given, circuit)  # on angles that were all but exact
        if self.error < (least := spent + count * _LEAST_SHARE):
            raise CompileError(
                function.location,
                f"an error of {self.error:g} is too small for {counted(count, 'rotation')}",
                note=f"angles have double precision, so each needs a share of {_LEAST_SHARE:g}",
                hint=f"use rotations={1.1 * least:.2g} or more",
            )
        angles = Counter(abs(_reduced(angle)[1]) for angle in circuit.angles.tolist())
        words = dict(_words(angles, self.error - spent, function, context.seed))
        body = between_barriers(circuit, lambda run: run.of(run.qubits, _replaced(run, words)))
        bound, achieved = function[INEXACT] or (0, 0)
        inexact = Inexact(bound + self.error, achieved + gap(given, body))
        return function.with_body(body).having(INEXACT, inexact)
