"""An evaluator: a piecewise polynomial in fixed point, down to the last truncated bit.

It takes an unsigned argument u, and goes through these steps. `stages` has them as gates do them.

1. A mirror flips the other bits of u where the top one is set, which leaves one half to deal with.
2. A tree of the top bits finds the segment. Its pieces all have one width.
3. u is rotated up by the segment's shift. Then each piece ends at the place `top`. The bits from
   there on are the index, and those below are the coordinate.
4. A table gives the coefficients at the segment's page and the index.
5. Horner's rule runs in t, which goes from -1 to 1 across a piece. Each bit of the coordinate is a
   digit of 1 or -1, so a product is a sum of rows that need no AND. Each row is rounded.
6. The value is shifted down by `drop` and the segment's scale, and gets the segment's bias.
7. An odd mirror flips the bits of the value where it has flipped u, and adds its offset there.

Segments after "Hierarchical segmentation schemes for function evaluation" may share a page. With
the leading bit as the segment, that is normalisation. The rows follow "Quantum schoolbook
multiplication with fewer Toffoli gates".
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

from qpipe.ir.support.bits import mask

Mirror = Literal["none", "even", "odd"]
Word = tuple[int, ...]  # the coefficients of a piece, the constant first


class Segment(NamedTuple):
    shift: int  # in steps
    page: int
    scale: int = 0
    bias: int = 0


class Branch(NamedTuple):
    bit: int
    low: "Tree"
    high: "Tree"


Tree = Segment | Branch


def segments_in(tree: Tree) -> Iterator[Segment]:
    if isinstance(tree, Segment):
        yield tree
    else:
        yield from segments_in(tree.low)
        yield from segments_in(tree.high)


def product_reach(size: int, first: int, last: int) -> int:
    """The most that the rows from the first to the last add up to, for a factor up to that size."""
    return sum((size >> row - 1) + 1 >> 1 for row in range(first, last + 1))


@dataclass(frozen=True, eq=False)
class Evaluator:
    bits: int  # of u
    mirror: Mirror
    offset: int
    tree: Tree
    step: int
    top: int
    index_bits: int
    table: tuple[Word, ...]  # by page and then by index
    rows: tuple[int, ...]  # of the product by t for each power from 1, at most `top`
    unit: int  # bits after the point of each coefficient
    drop: int
    # None if the value is summed up first. Otherwise its terms go straight into the result: the
    # constant, so many rows of the last product, and the sum of its other rows.
    direct: int | None = None
    helpers: int = 0  # for which it was priced

    @property
    def fraction(self) -> int:
        """Of the value."""
        return self.unit - self.drop

    @property
    def folded_bits(self) -> int:
        return self.bits - (self.mirror != "none")

    @property
    def degree(self) -> int:
        return len(self.rows)

    @cached_property
    def segments(self) -> list[Segment]:
        return list(dict.fromkeys(segments_in(self.tree)))

    def rotated(self, u: int, segment: Segment) -> int:
        bits, places = self.folded_bits, segment.shift * self.step
        return (u << places | u >> bits - places) & mask(bits)

    def index_places(self) -> list[int]:
        return [(self.top + k) % self.folded_bits for k in range(self.index_bits)]

    def slots(self, segment: Segment, start: int, width: int) -> list[int]:
        """Those of the table that a block of one segment reaches."""
        fixed, free = self.rotated(start, segment), self.rotated(mask(width), segment)
        slots = [segment.page << self.index_bits]
        for k, place in enumerate(self.index_places()):
            if (fixed | free) >> place & 1:
                slots = slots * (free >> place & 1) + [slot | 1 << k for slot in slots]
        return slots

    def word_at(self, u: int) -> Word:
        tree = self.tree
        while isinstance(tree, Branch):
            tree = tree.high if u >> tree.bit & 1 else tree.low
        return self.table[self.slots(tree, u, 0)[0]]

    @cached_property
    def ranges(self) -> list[tuple[int, int]]:
        """For each power, that of its coefficient plus the product of the higher ones with t."""
        found = []
        for word in set(self.table):
            reach, own = 0, []
            for power in reversed(range(self.degree + 1)):
                own.append((word[power] - reach, word[power] + reach))
                if power:
                    reach = product_reach(abs(word[power]) + reach, 1, self.rows[power - 1])
            found.append(own[::-1])
        columns = zip(*found, strict=True)
        return [(min(low for low, _ in own), max(high for _, high in own)) for own in columns]

    @cached_property
    def value_range(self) -> tuple[int, int]:
        ends = [
            (end >> self.drop + segment.scale) + segment.bias
            for end in self.ranges[0]
            for segment in self.segments
        ]
        ends += [~end + self.offset for end in ends if self.mirror == "odd"]
        return min(ends), max(ends)
