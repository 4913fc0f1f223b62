"""The order in which `xag-opt` makes its moves, and what it spends on them at each effort.

A descent ends where no single move gains. A trial then shakes the network up, descends again and
wanders sideways; it is kept if it has no more ANDs.
"""

from dataclasses import dataclass
from functools import partial
from itertools import count

from qpipe.ir.analysis.arithmetic.words import guess_words
from qpipe.passes.logic.optimise.optimiser import Move, Optimiser

_MOST_RACING_GATES = 4000  # a larger network gains more from one long search than from several
_FEWEST_TIDY_GATES = 25_000
_GAIN_OF_A_TIDY_NETWORK = 0.03


@dataclass(frozen=True)
class Steps:
    """A budget that grows with the network, up to a limit."""

    per_gate: float
    most: float

    def of(self, optimiser: Optimiser) -> float:
        return min(self.per_gate * (optimiser.gates + 10), self.most)


@dataclass(frozen=True)
class Schedule:
    total: Steps  # after the first descent
    algebra: Steps
    move: Steps
    wander: Steps
    shakes: tuple[Move, ...]
    racers: int  # trials that start from the same small network
    patience: int  # rounds of trials, which together must gain
    least_gain: float  # this share of the ANDs
    spares_tidy: bool = False  # a large, tidy network gets only the first descent, unless that pays


_SWEEP = Steps(2e4, 1e9)
_TIDY_SWEEP = Steps(4e3, 2e8)
_EASY_ALGEBRA = Steps(2e4, 1e9)
_GLANCE = Steps(2e4, 2.5e8)
_SHAKE = Steps(1e5, 1e9)


def _stay(optimiser: Optimiser) -> None:
    pass


def _flatten(optimiser: Optimiser, steps: Steps = _SHAKE) -> None:
    optimiser.make_shallow(steps.of(optimiser), growth=1.5)


def _remap(optimiser: Optimiser) -> None:
    optimiser.remap(optimiser.random.choice((4, 5, 6)))


def _refactor_nearby(optimiser: Optimiser) -> None:
    optimiser.refactor(
        _SHAKE.of(optimiser), to_inputs=False, slack=optimiser.random.uniform(0.01, 0.4)
    )


def _refactor_whole(optimiser: Optimiser) -> None:
    optimiser.refactor(
        5 * _SHAKE.of(optimiser), to_inputs=True, slack=optimiser.random.uniform(0.01, 0.5)
    )


MEDIUM = Schedule(
    total=Steps(1e6, 1.5e9),
    algebra=Steps(1.5e5, 3e9),
    move=Steps(3e5, 6e8),
    wander=Steps(2e4, 1e8),
    shakes=(_flatten, _refactor_nearby),
    racers=1,
    patience=1,
    least_gain=0.02,
    spares_tidy=True,
)
HIGH = Schedule(
    total=Steps(5e7, 1.3e11),
    algebra=Steps(1.5e6, 3e10),
    move=Steps(5e5, 1e10),
    wander=Steps(1.5e5, 1e9),
    shakes=(_stay, _flatten, _refactor_nearby, _refactor_whole, _stay, _refactor_nearby, _remap),
    racers=4,
    patience=7,
    least_gain=0.003,
)


def _while_it_pays(optimiser: Optimiser, move: Move, least_gain: float) -> None:
    while True:
        before = optimiser.network.and_count
        move(optimiser)
        if optimiser.network.and_count >= (1 - least_gain) * before:
            return


def _descend_nearby(optimiser: Optimiser) -> None:
    optimiser.rewrite()
    optimiser.refactor(to_inputs=False)
    optimiser.resub_in_windows()


def _descend(schedule: Schedule, optimiser: Optimiser) -> None:
    optimiser.refactor(schedule.move.of(optimiser), to_inputs=True)
    optimiser.resub_in_windows()
    optimiser.resub(schedule.move.of(optimiser), far=100)


def _trial(schedule: Schedule, shake: Move, optimiser: Optimiser) -> None:
    shake(optimiser)
    _descend_nearby(optimiser)
    optimiser.resub(schedule.wander.of(optimiser), far=200)
    optimiser.resub_in_windows(schedule.wander.of(optimiser), wander=True)
    optimiser.resub(2 * schedule.wander.of(optimiser), far=200, wander=True)
    optimiser.resub_in_windows()


def _explore(schedule: Schedule, optimiser: Optimiser) -> None:
    counts, turns = [optimiser.network.and_count], count()
    while not optimiser.budget.is_spent and counts[-1] > 1:
        racers = schedule.racers if optimiser.gates <= _MOST_RACING_GATES else 1
        shakes = [schedule.shakes[next(turns) % len(schedule.shakes)] for _ in range(racers)]
        optimiser.race([partial(_trial, schedule, shake) for shake in shakes])
        counts.append(optimiser.network.and_count)
        recent = counts[-1 - schedule.patience :]
        if len(recent) > schedule.patience and recent[-1] >= (1 - schedule.least_gain) * recent[0]:
            return


def _is_large_and_tidy(optimiser: Optimiser) -> bool:
    """Constructions for few ANDs leave several XORs for each, and other tools hardly any."""
    ands, xors = optimiser.network.size
    return optimiser.gates >= _FEWEST_TIDY_GATES and xors >= 2 * ands


def _open(schedule: Schedule, optimiser: Optimiser, sweeping: Steps) -> None:
    """Adders show best after cut rewriting alone. Sweeping helps some, but hides others."""
    has_sums = not optimiser.budget.is_spent and bool(guess_words(optimiser.network))
    if has_sums:
        optimiser.rewrite()
        has_sums = not optimiser.rebuild_arithmetic(_EASY_ALGEBRA.of(optimiser))
        optimiser.retreat()
    optimiser.sweep(sweeping.of(optimiser))
    optimiser.rewrite()
    if has_sums:
        optimiser.rebuild_arithmetic(schedule.algebra.of(optimiser))
        optimiser.retreat()


def quickly(optimiser: Optimiser) -> None:
    optimiser.sweep(_SWEEP.of(optimiser))
    _while_it_pays(optimiser, Optimiser.rewrite, 0.01)
    optimiser.collapse()
    optimiser.retreat()


def thoroughly(schedule: Schedule, optimiser: Optimiser) -> None:
    is_tidy = schedule.spares_tidy and _is_large_and_tidy(optimiser)
    _open(schedule, optimiser, _TIDY_SWEEP if is_tidy else _SWEEP)
    ands = optimiser.network.and_count
    optimiser.refactor(to_inputs=False)
    optimiser.resub_in_windows()
    optimiser.collapse()
    if is_tidy and optimiser.network.and_count >= (1 - _GAIN_OF_A_TIDY_NETWORK) * ands:
        optimiser.retreat()
        return
    optimiser.rewrite()
    optimiser.race([partial(_flatten, steps=_GLANCE)])  # chains that run side by side may now share
    optimiser.budget.steps = schedule.total.of(optimiser)
    _while_it_pays(optimiser, partial(_descend, schedule), 3 * schedule.least_gain)
    _explore(schedule, optimiser)
    optimiser.retreat()
    optimiser.budget.steps = schedule.wander.of(optimiser)
    optimiser.resub_in_windows()  # a search that was cut short leaves spare XORs
