"""Cuts a domain into pieces that fit a shape, and groups them into segments and pages."""

import math
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from qpipe.ir.analysis.reals.atlases import Reals
from qpipe.ir.analysis.reals.evaluators import Branch, Evaluator, Segment, Tree, Word
from qpipe.passes.word.approx.total.fits import Fitter, Shape
from qpipe.passes.word.approx.total.targets import Target

Block = tuple[int, int]  # its start, and the logarithm of its size

_MOST_ADDRESS_BITS = 16
_PRICE_OF_A_BRANCH = 2.5  # in pieces. It is walked twice.
_MOST_REPAIRS = 6


class _Stretch(NamedTuple):
    """A segment before it has a page."""

    block: Block
    shift: int
    pieces: list[Block]


def _halves(block: Block) -> tuple[Block, Block]:
    start, width = block
    return (start, width - 1), (start + (1 << width - 1), width - 1)


def tree_of(segments: dict[Block, Segment], bits: int) -> Tree:
    """Where the domain has no point, any segment will do."""
    level: dict[int, Tree] = {}
    for width in range(bits + 1):
        halves, level = level, {start: own for (start, w), own in segments.items() if w == width}
        for start in {start >> width << width for start in halves}:
            own = [halves[at] for at in (start, start + (1 << width - 1)) if at in halves]
            level[start] = own[0] if own[0] == own[-1] else Branch(width - 1, own[0], own[1])
    return level[0]


def branches(tree: Tree) -> int:
    return 0 if isinstance(tree, Segment) else 1 + branches(tree.low) + branches(tree.high)


def filled(slots: Sequence[Word | None]) -> list[Word]:
    """A half that nothing reaches repeats the other, so that the look-up need not part them."""
    if len(slots) == 1:
        return [word for word in slots if word]
    low, high = filled(slots[: len(slots) // 2]), filled(slots[len(slots) // 2 :])
    return (low or high) + (high or low)


class _Tiler:
    def __init__(
        self, target: Target, shape: Shape, error: float, most: int, uniform: bool
    ) -> None:
        self._target, self._shape, self._most = target, shape, most
        self._fitter = Fitter(target, shape, error)
        # The last may be below 0, and then serves single points.
        self._widths = range(shape.top, -shape.step, -shape.step)[: 1 if uniform else None]
        self._words: dict[Block, Word] = {}
        self.banned: set[Block] = set()

    def _fit(self, starts: list[int], width: int, *, flat: bool) -> list[int]:
        """Gives the blocks that are left."""
        new = [start for start in starts if (start, width) not in self._words]
        if new:
            words = self._fitter.words(np.array(new), width, flat=flat)
            self._words |= {(start, width): w for start, w in zip(new, words, strict=True) if w}
        return [s for s in starts if (s, width) not in self._words or (s, width) in self.banned]

    def _leaves(self) -> set[Block] | None:
        """The widest pieces."""
        leaves, starts = set[Block](), [0]
        for width in range(self._target.bits, max(self._widths[-1], 0) - 1, -1):
            left = self._fit(starts, width, flat=True)
            if width in self._widths and self._shape.rows:
                left = self._fit(left, width, flat=False)
            leaves |= {(start, width) for start in {*starts} - {*left}}
            if not left:
                return leaves
            if width == 0 or len(leaves) + 2 * len(left) > self._most:
                break
            halves = np.add.outer(left, [0, 1 << width - 1]).ravel()
            starts = self._target.meeting(halves, width - 1).tolist()
        return None

    def _segments(self, leaves: set[Block]) -> Iterator[tuple[Block, int, list[Block]]]:
        """Each with its shift and its leaves. Narrower pieces can be cheaper than more segments."""
        widths = np.array(self._widths)
        inner = {
            (s >> up << up, up) for s, w in leaves for up in range(w + 1, self._target.bits + 1)
        }
        counts, prices, members = (
            dict[Block, Reals](),
            dict[Block, float](),
            dict[Block, list[Block]](),
        )
        for block in sorted(leaves | inner, key=lambda block: block[1]):
            own = [half for half in _halves(block) if half in counts] if block in inner else []
            if own:
                counts[block] = np.sum([counts[half] for half in own], axis=0)
                members[block] = [leaf for half in own for leaf in members[half]]
            else:
                many = (
                    np.exp2(block[1] - np.maximum(widths, 0)) if any(self._words[block][1:]) else 1
                )
                counts[block], members[block] = (
                    np.where(widths <= block[1], many, math.inf),
                    [block],
                )
            apart = sum(prices[half] for half in own) + _PRICE_OF_A_BRANCH * (len(own) - 1)
            prices[block] = min(counts[block].min(), apart if own else math.inf)
        pending = [(0, self._target.bits)]
        while pending:
            if prices[block := pending.pop()] == counts[block].min():
                yield block, int(counts[block].argmin()), members[block]
            else:
                pending += (half for half in _halves(block)[::-1] if half in counts)

    def _stretches(self) -> list[_Stretch] | None:
        for _ in range(_MOST_REPAIRS):
            if (leaves := self._leaves()) is None:
                return None
            found, banned = [], len(self.banned)
            owners: dict[int, dict[int, Block]] = {}
            for block, shift, own in self._segments(leaves):
                pieces, width = [], max(self._widths[shift], 0)
                for leaf in own:
                    if leaf[1] == width or not any(self._words[leaf][1:]):
                        pieces.append(leaf)
                        continue
                    starts = leaf[0] + (np.arange(1 << leaf[1] - width) << width)
                    parts = self._target.meeting(starts, width).tolist()
                    owners.setdefault(width, {}).update(dict.fromkeys(parts, leaf))
                    pieces += ((start, width) for start in parts)
                found.append(_Stretch(block, shift, pieces))
            for width, parts_ in owners.items():
                left = self._fit([*parts_], width, flat=width == 0)
                self.banned.update(parts_[start] for start in left)
            if len(self.banned) == banned:
                return found
        return None

    def _paged(self, stretches: list[_Stretch], blank: Evaluator) -> Evaluator | None:
        """A segment has no more pieces than a page has slots. Segments share a page if they fit."""
        if (most := max(stretch.shift for stretch in stretches)) * blank.step > blank.folded_bits:
            return None
        shift_bits = most.bit_length()
        pages: dict[int, dict[int, Word]] = {}
        segments: dict[Block, Segment] = {}
        for block, shift, pieces in stretches:
            span, segment = max(self._widths[shift] + blank.index_bits, 0), Segment(shift, 0)
            groups: dict[Block, dict[int, Word]] = {}
            for start, width in pieces:
                own = max(min(span, block[1]), width)
                slots = blank.slots(segment, start, width)
                group = groups.setdefault((start >> own << own, own), {})
                group |= dict.fromkeys(slots, self._words[start, width])
            for part, group in groups.items():
                page = shift
                while any(
                    pages.get(page, {}).get(slot, word) != word for slot, word in group.items()
                ):
                    page += 1 << shift_bits
                    if page << blank.index_bits >> _MOST_ADDRESS_BITS:
                        return None
                pages.setdefault(page, {}).update(group)
                segments[part] = Segment(shift, page)
        if (page_bits := max(pages).bit_length()) + blank.index_bits > _MOST_ADDRESS_BITS:
            return None
        indices = range(1 << blank.index_bits)
        table = [pages.get(page, {}).get(k) for page in range(1 << page_bits) for k in indices]
        return replace(blank, tree=tree_of(segments, self._target.bits), table=tuple(filled(table)))

    def evaluator(self, offset: int) -> Evaluator | None:
        if (stretches := self._stretches()) is None:
            return None
        shape, target = self._shape, self._target
        counts: dict[int, int] = {}
        for stretch in stretches:
            counts[stretch.shift] = counts.get(stretch.shift, 0) + len(stretch.pieces)
        fewest = (max(counts.values()) - 1).bit_length()
        bits = target.bits + (target.mirror != "none")
        fixed = (), shape.rows, shape.unit, shape.drop
        blanks = (
            Evaluator(
                bits, target.mirror, offset, Segment(0, 0), shape.step, shape.top, index, *fixed
            )
            for index in range(max(fewest - 1, 0), min(fewest + 2, target.bits) + 1)
        )
        paged = filter(None, (self._paged(stretches, blank) for blank in blanks))
        return min(paged, key=_price_of_the_address, default=None)


def _price_of_the_address(evaluator: Evaluator) -> float:
    page_bits = max(segment.page for segment in evaluator.segments).bit_length()
    return 2 * branches(evaluator.tree) + 2 * math.sqrt(len(evaluator.table)) + 6 * page_bits


def tiled(
    target: Target,
    shape: Shape,
    error: float,
    most: int,
    banned: Collection[Block] = (),
    *,
    uniform: bool = False,
) -> Evaluator | None:
    """None if it takes more than the `most` pieces. No piece is one of the `banned`."""
    offset, unit = 0, math.ldexp(1, shape.drop - shape.unit)
    if target.mirror == "odd":  # flipping the bits of y gives -1 - y
        is_near_zero = abs(target.centre + unit) <= error / 2
        offset = 0 if is_near_zero else round(target.centre / unit) + 1
        target = replace(target, centre=(offset - 1) * unit)
    tiler = _Tiler(target, shape, error, most, uniform)
    tiler.banned.update(banned)
    return tiler.evaluator(offset)
