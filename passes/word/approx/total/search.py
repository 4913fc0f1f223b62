"""Searches for the cheapest evaluator of a function of one value.

Estimates lead a descent over the shapes, for each symmetry and degree. The best few are fitted, the
descent goes on among fitted evaluators, and the winner has to prove its bound.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from qpipe.ir.analysis.reals.atlases import Atlas
from qpipe.ir.analysis.reals.bounds import MOST_TRIED, errors_at, piece_errors, pieces_of
from qpipe.ir.analysis.reals.evaluators import Evaluator
from qpipe.ir.support.bits import mask
from qpipe.ir.support.deadlines import NEVER, Deadline, heed, until
from qpipe.passes.word.approx.total.fits import Shape
from qpipe.passes.word.approx.total.octaves import Octaves, octaves_of
from qpipe.passes.word.approx.total.prices import Price, Setting, price_of, size_of
from qpipe.passes.word.approx.total.surveys import Survey, TooManyPiecesError
from qpipe.passes.word.approx.total.targets import Target
from qpipe.passes.word.approx.total.tiling import Block, tiled

_MOST_DEGREE = 7

_FEW_LEAVES, _MOST_LEAVES = 1 << 11, 1 << 17
_LEAVES_PER_TOFFOLI = 3
_FINALISTS = 3  # for each unit of effort, and so many again among the neighbours of the best
_NEIGHBOURS = 10
_LEEWAY = 1.3  # by which an estimate may be too high
_MOST_REPAIRS, _MOST_REFINEMENTS = 4, 6


class Candidate(NamedTuple):
    target: Target
    shape: Shape
    estimate: Price


class Found(NamedTuple):
    price: Price
    evaluator: Evaluator


Estimate = Callable[[Shape], Price | None]
# Gives the results of a function on each item, in order. It may use threads.
Spread = Callable[
    [Callable[[Candidate], Found | None], Sequence[Candidate]], Iterable[Found | None]
]


def _neighbours(shape: Shape) -> Iterator[Shape]:
    rows = shape.rows
    for change in 1, -1:
        finer = shape._replace(unit=shape.unit + change)
        zeros = {
            "constant_zeros": shape.constant_zeros + change,
            "slope_zeros": shape.slope_zeros + change,
        }
        longer = tuple(count + change for count in rows)
        wider = tuple(count + change * power for power, count in enumerate(rows, 1))
        yield from (finer, finer._replace(rows=longer), finer._replace(**zeros))  # type: ignore[arg-type]
        yield finer._replace(drop=shape.drop + change)
        yield shape._replace(drop=shape.drop + change)
        yield from (shape._replace(**{name: count}) for name, count in zeros.items())  # type: ignore[arg-type]
        for top in shape.top + change, shape.top + 2 * change:
            capped = tuple(min(count, top) for count in rows)
            yield from (shape._replace(top=top, rows=own) for own in (capped, longer, wider))
        for k in range(len(rows)):
            yield shape._replace(rows=(*rows[:k], longer[k], *rows[k + 1 :]))
        yield shape._replace(rows=wider)
        yield shape._replace(step=shape.step + change)


def _fitted(
    error: float, setting: Setting, candidate: Candidate, banned: Iterable[Block] = ()
) -> Found | None:
    target, shape, estimate = candidate
    most = max(2 * estimate.toffolis, 64)
    if isinstance(target, Octaves):  # the bias is rounded, and so is the value once it is scaled
        room = error - 2.0 ** (shape.drop - shape.unit - 1)
        own = tiled(target, shape, room, most, uniform=True) if room > 0 else None
        evaluator = own and target.shared(own)
    else:
        evaluator = tiled(target, shape, error, most, [*banned])
    if evaluator is None:
        return None
    price = price_of(size_of(evaluator), setting)
    return Found(price, replace(evaluator, direct=price.direct, helpers=price.helpers))


@dataclass(frozen=True)
class Search:
    atlas: Atlas
    error: float
    setting: Setting
    degree: int | None
    effort: int
    deadline: Deadline
    spread: Spread

    def _estimate(self, survey: Survey, shape: Shape) -> Price | None:
        finest, target = self.setting.finest, survey.target
        if not shape.is_valid or (finest is not None and shape.unit - shape.drop > finest):
            return None
        if isinstance(target, Octaves):
            is_fine = 2.0 ** (shape.drop - shape.unit) <= self.error * (1 - target.share)
            size = (
                survey.size(shape, uniform=True) if is_fine and shape.top <= target.lowest else None
            )
            size = size and target.resized(size)
        else:
            size = survey.size(shape)
        return size and price_of(size, self.setting)

    def _descents(self, survey: Survey, estimate: Estimate) -> Iterator[Candidate]:
        """Where each ends."""
        for shape in survey.first_shapes(self.setting.finest):
            for _ in range(_MOST_REFINEMENTS):
                if best := estimate(shape):
                    break
                rows = tuple(min(count + 1, shape.top) for count in shape.rows)
                shape = shape._replace(
                    unit=shape.unit + 1, drop=shape.drop + (shape.drop > 0), rows=rows
                )
            while not (best and self.deadline.passed):
                priced = (
                    (price[:2], own) for own in _neighbours(shape) if (price := estimate(own))
                )
                rank, other = min(priced, default=(None, shape))
                if rank is None or (best and rank >= best[:2]):
                    break
                shape, best = other, estimate(other)
            yield from [Candidate(survey.target, shape, best)] if best else ()

    def _surveyed(self, targets: list[Target], most: int) -> dict[Candidate, Estimate]:
        """From degree 2 down and up, for as long as that gains."""
        found: dict[Candidate, Estimate] = {}

        def gains(target: Target, degree: int) -> bool | None:
            prices = [each.estimate for each in found]
            leaves = min(
                [most, *(_LEAVES_PER_TOFFOLI * p.toffolis for p in prices if not p.missing)]
            )
            with suppress(TooManyPiecesError):
                estimate = cache(
                    partial(
                        self._estimate,
                        survey := Survey(target, degree, self.error * target.share, leaves),
                    )
                )
                ends = list(self._descents(survey, estimate))
                found.update(dict.fromkeys(ends, estimate))
                own = [each.estimate[:2] for each in found if each.target is target]
                return any(end.estimate[:2] == min(own) for end in ends) if ends else None
            return None

        for target in targets:
            if self.degree is not None:
                gains(target, self.degree)
                continue
            is_the_last = target is targets[-1]  # which the others fall back on
            for degree in 2, 1, 0:
                has_some = any(each.target is target or not is_the_last for each in found)
                if not (has_some and self.deadline.passed):
                    gains(target, degree)
            for degree in range(3, _MOST_DEGREE + 1):
                best = min(
                    (c for c in found if c.target is target),
                    key=lambda c: c.estimate[:2],
                    default=None,
                )
                is_late = self.deadline.passed and (best or (found and not is_the_last))
                if is_late or (best and len(best.shape.rows) < degree - 1):
                    break
                gains(target, degree)
        return found

    def _wrong_blocks(self, evaluator: Evaluator) -> list[Block]:
        atlas = self.atlas
        if atlas.count > MOST_TRIED:
            pieces, errors = piece_errors(evaluator, atlas)
            return [
                piece[:2] for piece, own in zip(pieces, errors, strict=True) if own > self.error
            ]
        errors, slacks = errors_at(evaluator, atlas, points := atlas.points())
        wrong = points[np.abs(errors) + slacks > self.error]
        wrong = np.sort(
            np.where(wrong >> evaluator.folded_bits, mask(evaluator.bits) - wrong, wrong)
        )
        blocks = (piece[:2] for piece in pieces_of(evaluator, atlas)) if len(wrong) else ()
        return [(s, w) for s, w in blocks if np.diff(np.searchsorted(wrong, [s, s + (1 << w)]))[0]]

    def _proved(self, candidate: Candidate, found: Found | None) -> Found | None:
        """Pieces that samples have flattered are halved."""
        banned = set[Block]()
        for _ in range(_MOST_REPAIRS):
            if found is None or not (wrong := self._wrong_blocks(found.evaluator)):
                return found
            if isinstance(candidate.target, Octaves):
                break
            for start, width in wrong:  # a flat piece may be wider than its part that is wrong
                banned.update((start >> up << up, up) for up in range(width, self.atlas.bits + 1))
            found = _fitted(self.error, self.setting, candidate, banned)
        return None

    def _among(self, estimates: dict[Candidate, Estimate]) -> Found | None:
        fit, fitted = partial(_fitted, self.error, self.setting), dict[Candidate, Found | None]()

        def try_(candidates: Iterable[Candidate], count: int) -> None:
            heed()
            new = sorted(
                dict.fromkeys(c for c in candidates if c not in fitted),
                key=lambda c: c.estimate[:2],
            )
            leader = min((c.estimate[:2] for c in (*ranked(), *new)), default=(0, (0,)))
            hopeful = [
                c
                for c in new
                if (c.estimate.missing, c.estimate.rank[0] / _LEEWAY) <= (leader[0], leader[1][0])
            ][:count]
            fitted.update(zip(hopeful, self.spread(fit, hopeful), strict=True))

        def ranked() -> list[Candidate]:
            prices = {c: found.price[:2] for c, found in fitted.items() if found}
            return sorted(prices, key=prices.__getitem__)

        def around(candidate: Candidate) -> list[Candidate]:
            """They join the estimates."""
            estimate = estimates[candidate]
            priced = ((shape, estimate(shape)) for shape in _neighbours(candidate.shape))
            found = [Candidate(candidate.target, shape, price) for shape, price in priced if price]
            estimates.update(dict.fromkeys(found, estimate))
            return found

        def until_one_fits() -> None:
            while not ranked() and len(fitted) < len(estimates):
                try_(estimates, 1 if self.deadline.passed else _FINALISTS * max(self.effort, 1))

        until_one_fits()
        if not ranked():  # each descent has ended just beyond what can be fitted
            for candidate in [*estimates]:
                around(candidate)
            until_one_fits()
        visited = set[Candidate]()
        for _ in range(self.effort):
            if (
                best := next((c for c in ranked() if c not in visited), None)
            ) and not self.deadline.passed:
                visited.add(best)
                try_(around(best), _NEIGHBOURS * min(self.effort, 3))
        return next(filter(None, (self._proved(c, fitted[c]) for c in ranked())), None)

    def run(self) -> Found | None:
        plain = Target(self.atlas)
        others = [*plain.mirrors(self.error), *filter(None, [octaves_of(self.atlas, self.error)])]
        for most in _FEW_LEAVES, _MOST_LEAVES:
            estimates = self._surveyed([*others, plain], most)
            is_over_budget = estimates and all(each.estimate.missing for each in estimates)
            with until(self.deadline.with_grace() if is_over_budget else NEVER):
                found = self._among(dict(estimates))
                own = {c: estimate for c, estimate in estimates.items() if c.target is plain}
                found = found or self._among(own)
                heed()  # before its bound is proved again
            if found:
                return found
        return None
