"""Prices an evaluator by the cost model, from its sizes alone."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

from qpipe.ir.analysis.cost_models import T_PER_AND
from qpipe.ir.analysis.costs import Costs
from qpipe.ir.analysis.reals.evaluators import Evaluator, Segment, Tree, Word
from qpipe.ir.analysis.reals.stages import Fields, swaps
from qpipe.ir.support.bits import signed_width
from qpipe.passes.downstream import Downstream
from qpipe.passes.word.approx.total.tiling import branches

_CNOTS_PER_TOFFOLI = 9
_FEWEST_CARRIES = 3  # that an adder takes, where its addend has constant bits
_ANY_ROOM = 1 << 20


@dataclass(frozen=True)
class Setting:
    """What is done with the value, and what else the oracle has."""

    downstream: Downstream
    use: Literal["add", "copy", "turn"]
    qubits: int  # that are in use all the while
    toffolis: int = 0
    room: int | None = None  # for the evaluator's own helpers
    finest: int | None = None  # the most bits after the point that the value may have
    whole_bits: int = 0  # before the point, of the result that it is added to
    may_split: bool = False  # its terms may go into the result one by one


class Size(NamedTuple):
    pieces: float
    address_bits: int
    branches: float
    depth: int
    segment_bits: int
    swaps: int
    stored: Sequence[int]  # the qubits of each coefficient
    widths: Sequence[int]  # of each with the product of the higher ones, and with a sign
    rows: Sequence[int]
    fraction: int
    drop: int
    afterwards: int  # adders and stages of shifts that follow the polynomial
    spread: int = 0  # the qubits that those add


class Price(NamedTuple):
    missing: int  # helpers beyond the room
    rank: tuple[float, ...]
    helpers: int
    toffolis: int
    direct: int | None


class _Adder(NamedTuple):
    width: int
    live: int  # helpers, but for its carries
    is_undone: bool = True


def _steps(words: Sequence[Word]) -> int:
    """Of unary iteration, which parts only halves that differ."""
    low, high = words[: len(words) // 2], words[len(words) // 2 :]
    if not low:
        return 0
    return _steps(low) if low == high else 1 + _steps(low) + _steps(high)


def _depth(tree: Tree) -> int:
    return 0 if isinstance(tree, Segment) else 1 + max(_depth(tree.low), _depth(tree.high))


def size_of(evaluator: Evaluator) -> Size:
    columns = zip(*set(evaluator.table), strict=True)
    shift, _, scale, _ = map(max, zip(*evaluator.segments, strict=True))
    wanted = [*range(evaluator.top - max(evaluator.rows, default=0), evaluator.top)]
    moves = swaps(
        evaluator.folded_bits, evaluator.step, shift.bit_length(), wanted + evaluator.index_places()
    )
    has_a_bias = any(segment.bias for segment in evaluator.segments)
    is_odd = evaluator.mirror == "odd"
    return Size(
        _steps(evaluator.table),
        (len(evaluator.table) - 1).bit_length(),
        branches(evaluator.tree),
        _depth(evaluator.tree),
        Fields(evaluator.segments, shares=True).width,
        len(moves),
        [Fields([(value,) for value in column], shares=False).width for column in columns],
        [signed_width(*own) for own in evaluator.ranges],
        evaluator.rows,
        evaluator.fraction,
        evaluator.drop,
        scale.bit_length() + has_a_bias + (is_odd and evaluator.offset != 0),
        scale + is_odd + has_a_bias,
    )


def _adders(size: Size, setting: Setting, direct: int | None) -> Iterator[_Adder]:
    total = setting.whole_bits + size.fraction
    live = size.segment_bits + sum(size.stored)
    if direct is not None:
        yield _Adder(total - max(size.widths[0] - 1 - size.stored[0], 0), live, False)
        live -= size.stored[0]
    for power in range(len(size.rows), 0, -1):
        is_last = power == 1 and direct is not None
        first, width = 1 + (direct or 0) * is_last, size.widths[power]
        for row in range(min(size.rows[power - 1], width), first - 1, -1):
            yield _Adder(width - row + 1, live + width - row + 1)
        live += (own := max(width - first + 1, 0) * (first <= size.rows[power - 1]))
        if is_last:
            yield from [_Adder(total, live, False)] * (first - (own == 0))
        else:
            live += max(size.widths[power - 1] - max(size.stored[power - 1], own), 0)
            yield _Adder(size.widths[power - 1] - 1, live)
    if direct is None:
        live += size.spread
        yield from [_Adder(size.widths[0] - size.drop, live)] * size.afterwards
        yield _Adder(total * (setting.use == "add"), live, False)


def _priced(size: Size, setting: Setting, direct: int | None) -> Price:
    later, adders = setting.downstream, list(_adders(size, setting, direct))
    repairs = min(size.pieces, 1.1 * math.sqrt(size.pieces) + 0.7 * 2 ** (size.address_bits / 2))
    repairs = repairs * (1 + (direct is not None)) if later.takes_measurements else size.pieces
    fixed = setting.toffolis + size.pieces + repairs + 2 * (size.branches + size.swaps)
    loading = max(size.depth, sum(size.stored) + size.address_bits)
    least = max(size.segment_bits + loading, *(adder.live + _FEWEST_CARRIES for adder in adders))
    roomy = max(least, *(adder.live + adder.width for adder in adders))
    rotations = max(size.widths[0] - 1 - size.drop, 0) * (setting.use == "turn")
    keepable = sum(adder.width for adder in adders if adder.is_undone) * (direct is not None)

    def at(helpers: int) -> Price:
        toffolis = fixed - min(max(helpers - roomy, 0), keepable)
        for width, live, is_undone in adders:
            toffolis += (width + max(width - helpers + live, 0)) * (1 + is_undone)
        count = round(toffolis * (1 if later.measures else 2))
        helpers = min(helpers, roomy + keepable)
        cnots = _CNOTS_PER_TOFFOLI * count + round(size.pieces * sum(size.stored))
        costs = Costs(
            qubits=setting.qubits + helpers,
            t_count=T_PER_AND * count,
            t_depth=count,
            cnot=cnots,
            gates=2 * cnots,
            rotations=rotations,
            ccz=count,
        )
        missing = 0 if setting.room is None else max(helpers - setting.room, 0)
        return Price(missing, later.rank(costs), helpers, count, direct)

    wanted, most = (
        later.cost_model.helpers,
        max(least, _ANY_ROOM if setting.room is None else setting.room),
    )
    tried = {"any": [most], "fewest": [least], "best": [least, (least + roomy) // 2, roomy]}[wanted]
    return min(at(min(helpers, most)) for helpers in dict.fromkeys(tried))


def price_of(size: Size, setting: Setting) -> Price:
    """With the best way for the value to reach the result."""
    if not setting.may_split or size.drop or size.spread:
        return _priced(size, setting, None)
    best = _priced(size, setting, 0)
    for direct in range(1, size.rows[0] + 1 if size.rows else 0):
        if (other := _priced(size, setting, direct))[:2] >= best[:2]:
            break
        best = other
    return best
