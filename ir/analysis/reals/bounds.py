"""How far an evaluator is from its function at most, for every argument.

A small domain is tried whole, on the evaluator's own logic. In a larger one each piece is an exact
polynomial, but for errors of rounding that have a known bound. Its distance from a cell of the
atlas is again a polynomial, which Chebyshev points bound, by the inequality of Ehlich and Zeller.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from qpipe.ir import logic
from qpipe.ir.analysis.reals.atlases import ROUNDING, Atlas, Integers, Reals
from qpipe.ir.analysis.reals.evaluators import Branch, Evaluator, Segment, Tree, Word
from qpipe.ir.analysis.reals.intervals import TERMS
from qpipe.ir.analysis.reals.stages import routine_of
from qpipe.ir.support.bits import mask, signed_width
from qpipe.ir.word.blasting import blast

MOST_TRIED = 1 << 18

_NODES = 256
_SLOTS_AT_ONCE = 4096


class Piece(NamedTuple):
    """2**width values of the folded argument, from `start` on."""

    start: int
    width: int
    segment: Segment
    word: Word | None  # None if the table does not make one polynomial of them


def rounding_error(sizes: Sequence[Reals], rows: Sequence[int], precision: Reals | int) -> Reals:
    """Of Horner's rule, in units of the last place. `sizes` has the coefficients from power 1 on.

    t has `precision` digits, of which a product takes the first. The errors of r rows are the
    distances of x, 2x, 4x and so on from an integer, which add up to less than r / 3 + 1 / 6.
    """
    error = reach = np.zeros(())
    for size, count in zip(sizes[::-1], rows[::-1], strict=True):
        reach = reach + np.abs(size)
        rounding = np.minimum(count / 3 + 1 / 6, reach)
        error = error + rounding + reach * (2.0**-count - np.exp2(-np.maximum(precision, count)))
        reach = reach + rounding
    return error


def values_of(evaluator: Evaluator, u: Integers) -> Reals:
    """By its logic."""
    width = signed_width(*evaluator.value_range)
    network = blast(routine_of(evaluator, width, 0).body)
    bits = logic.evaluate_arrays(network, [(u.astype(np.uint64), evaluator.bits)])
    raw = (bits << np.uint64(64 - width)).view(np.int64) >> 64 - width
    return np.ldexp(raw.astype(np.float64), -evaluator.fraction)


def pieces_of(evaluator: Evaluator, atlas: Atlas) -> Iterator[Piece]:
    """All that meet the domain."""
    firsts, lasts, top = atlas.firsts, atlas.lasts, mask(evaluator.bits)

    def meets(first: int, last: int) -> bool:
        cell = np.searchsorted(lasts, first)
        return bool(cell < len(lasts) and firsts[cell] <= last)

    pending: list[tuple[int, int, Tree]] = [(0, evaluator.folded_bits, evaluator.tree)]
    while pending:
        start, width, tree = pending.pop()
        last = start + mask(width)
        if not (
            meets(start, last) or (evaluator.mirror != "none" and meets(top - last, top - start))
        ):
            continue
        while isinstance(tree, Branch) and tree.bit >= width:
            tree = tree.high if start >> tree.bit & 1 else tree.low
        if isinstance(tree, Segment):
            word, *others = {evaluator.table[k] for k in evaluator.slots(tree, start, width)}
            is_narrow = width <= max(evaluator.top - tree.shift * evaluator.step, 0)
            if is_narrow or not (others or any(word[1:])):
                yield Piece(start, width, tree, None if others else word)
                continue
        pending += ((start + half, width - 1, tree) for half in (1 << width - 1, 0))


def _coordinate(evaluator: Evaluator, piece: Piece) -> tuple[int, float, float]:
    """The digits that t has, its value at the start, and its step."""
    own = evaluator.top - piece.segment.shift * evaluator.step
    digits = max(own, *evaluator.rows, 0)
    first = evaluator.rotated(piece.start, piece.segment) >> evaluator.top - digits & mask(digits)
    return digits, (2 * first + 1) / (1 << digits) - 1, math.ldexp(2, -own)


def _half_errors(
    evaluator: Evaluator, atlas: Atlas, pieces: list[Piece], is_mirrored: bool
) -> Reals:
    """For each piece, on the side of the mirror that is flipped or on the other."""
    starts, widths = np.array([piece[:2] for piece in pieces]).T
    ends, top = starts + (1 << widths) - 1, mask(evaluator.bits)
    firsts, lasts = (top - ends, top - starts) if is_mirrored else (starts, ends)
    lowest = np.searchsorted(atlas.lasts, firsts)
    counts = np.maximum(np.searchsorted(atlas.firsts, lasts, "right") - lowest, 0)
    owners = np.repeat(np.arange(len(pieces)), counts)
    cells = np.arange(len(owners)) + (lowest - (np.cumsum(counts) - counts))[owners]
    words = np.array([piece.word for piece in pieces], dtype=np.float64)
    digits, origins, steps = np.array([_coordinate(evaluator, piece) for piece in pieces]).T
    scales, biases = np.array([piece.segment[2:] for piece in pieces], dtype=np.float64).T
    factors = np.exp2(-scales - evaluator.drop)
    floors = (1 - factors) / 2  # a shift takes off between 0 and twice this
    roundings = rounding_error([*words.T[1:]], evaluator.rows, digits)
    roundings = (roundings + ROUNDING * np.abs(words).sum(axis=1)) * factors + floors
    nodes = (1 - np.cos(np.pi * (np.arange(_NODES) + 0.5) / _NODES)) / 2
    excess = 1 / math.cos(max(TERMS - 1, evaluator.degree) * math.pi / (2 * _NODES))
    errors = np.zeros(len(pieces))
    for at in range(0, len(owners), _SLOTS_AT_ONCE):
        own, cell = (each[at : at + _SLOTS_AT_ONCE, None] for each in (owners, cells))
        first = np.maximum(firsts[own], atlas.firsts[cell])
        length = np.minimum(lasts[own], atlas.lasts[cell]) - first
        is_listed = length < _NODES
        offsets = np.where(is_listed, np.minimum(np.arange(_NODES), length), nodes * length)
        wanted = atlas.in_cells(cell, first - atlas.firsts[cell] + offsets)
        inside = lasts[own] - first - offsets if is_mirrored else first - firsts[own] + offsets
        t, values = origins[own] + steps[own] * inside, np.zeros_like(offsets)
        for column in words.T[::-1]:
            values = values * t + column[own]
        values = values * factors[own] - floors[own] + biases[own]
        if is_mirrored and evaluator.mirror == "odd":
            values = evaluator.offset - 1 - values
        gaps = np.ldexp(values, -evaluator.fraction) - wanted
        low, high = gaps.min(axis=1, keepdims=True), gaps.max(axis=1, keepdims=True)
        most = np.abs(high + low) / 2 + (high - low) / 2 * np.where(is_listed, 1, excess)
        most += atlas.slacks[cell] * excess + np.ldexp(roundings[own], -evaluator.fraction)
        np.maximum.at(errors, own[:, 0], most[:, 0])
    return errors


def piece_errors(evaluator: Evaluator, atlas: Atlas) -> tuple[list[Piece], Reals]:
    """The bound for each piece."""
    pieces = list(pieces_of(evaluator, atlas))
    if evaluator.bits != atlas.bits or any(piece.word is None for piece in pieces):
        return pieces, np.full(len(pieces), math.inf)
    sides = (False, True)[: 1 + (evaluator.mirror != "none")]
    errors = [_half_errors(evaluator, atlas, pieces, side) for side in sides]
    return pieces, np.maximum.reduce(errors)


def errors_at(evaluator: Evaluator, atlas: Atlas, u: Integers) -> tuple[Reals, Reals]:
    """With their signs, and the slack of each."""
    wanted, slacks = atlas.at(u)
    return values_of(evaluator, u) - wanted, slacks


def bound_of(evaluator: Evaluator, atlas: Atlas) -> float:
    if atlas.count > MOST_TRIED or evaluator.bits != atlas.bits:
        return float(piece_errors(evaluator, atlas)[1].max())
    errors, slacks = errors_at(evaluator, atlas, atlas.points())
    return float((np.abs(errors) + slacks).max())
