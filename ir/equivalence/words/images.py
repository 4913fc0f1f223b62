"""Proves two versions of dataflow equal, by what the pass says has become of each value.

Both become the plainest logic, in one network. Where a new value has other gates than the old one,
the two are compared down to the words that both read, and the new one takes the old one's bits.
"""

import heapq
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Sequence

from qpipe.ir.equivalence.solvers.search import Effort
from qpipe.ir.equivalence.words.lemmas import Lemmas, last_two_differ, require
from qpipe.ir.word import Dataflow, Op
from qpipe.ir.word.blasting import Bits, Blaster, constant_bits
from qpipe.ir.word.derivations import Image, Images
from qpipe.ir.word.facts import Facts
from qpipe.ir.word.pieces import settled

_OLD, _NEW, _BOTH = 1, 2, 3
_MOST_LEVELS, _MOST_MISSES = 3, 4
_MOST_WORDS = 4096  # between two versions of a value and the words that both read


def _differ_in_range(plain: Blaster, ranges: tuple[Facts, ...], *words: Bits) -> Bits:
    within = []
    for bits, facts in zip(words, ranges, strict=False):
        half = 1 << facts.width - 1
        shifted = [*bits[:-1], bits[-1] ^ 1], facts.signed_low + half, facts.signed_high + half
        for number, low, high in ((bits, facts.low, facts.high), shifted):
            within.append(plain.is_below(number, constant_bits(low, facts.width)) ^ 1)
            within.append(plain.is_below(constant_bits(high, facts.width), number) ^ 1)
    holds = plain.logic.all(within)
    return [plain.logic.and_(holds, fault) for fault in last_two_differ(plain, None, *words)]


class _Both(Blaster):
    """The values of both versions, in one list of words."""

    def __init__(self, ops: Sequence[Op], effort: Effort) -> None:
        super().__init__(ops)
        self._lemmas = Lemmas(self.logic, effort)
        self._misses = 0
        self._made: dict[tuple[object, ...], Bits] = {}
        self.words: list[tuple[Bits, Facts]] = []
        self._starts: list[int] = []  # for each word, the first node that was made for it

    def _mul(self, op: Op, a: Bits, b: Bits) -> Bits:
        return super()._mul(op, *sorted((a, b)))

    def add_word(self, op: Op, operands: list[Bits], facts: Facts) -> tuple[Bits, Bits]:
        """Its plainest logic, and that with what the facts settle."""
        if op.opcode == "input":
            bits = self._bits[len(self.words)]
            self._starts.append(bits[0] >> 1)
        else:
            self._starts.append(1 + len(self.logic.inputs) + len(self.logic.gates))
            key = op.opcode, op.width, op.attribute, *map(tuple, operands)
            bits = self._made.get(key) or self._made.setdefault(key, self.applied(op, operands))
        self.words.append((list(settled(tuple(bits), facts)), facts))
        return bits, self.words[-1][0]

    def _word_of(self, node: int) -> int:
        return bisect_right(self._starts, node) - 1

    def _common(self, old: Bits, new: Bits, opened: set[int]) -> list[int]:
        """Opens the latest word in turn, unless both sides read it."""
        reached: dict[int, dict[int, int]] = defaultdict(dict)  # by word and node: the sides
        waiting, found = list[int](), []

        def reach(node: int, sides: int) -> None:
            if node:
                if (word := self._word_of(node)) not in reached:
                    heapq.heappush(waiting, -word)
                reached[word][node] = reached[word].get(node, 0) | sides

        for bits, side in ((old, _OLD), (new, _NEW)):
            for literal in bits:
                reach(literal >> 1, side)
        while waiting:
            require(len(reached) <= _MOST_WORDS)
            nodes = reached[word := -heapq.heappop(waiting)]
            is_shared = _BOTH in nodes.values() or {_OLD, _NEW} <= {*nodes.values()}
            is_a_result = nodes.keys() <= {literal >> 1 for literal in self.words[word][0]}
            is_an_input = not self._lemmas.operands(self._starts[word])
            if is_an_input or (is_shared and is_a_result and word not in opened):
                found.append(word)
                continue
            for node in range(max(nodes), self._starts[word] - 1, -1):
                for operand in self._lemmas.operands(node) if node in nodes else ():
                    reach(operand, nodes[node])
        return found

    def are_equal(self, *made: Bits, opened: set[int]) -> bool:
        """If the nearest common words do not show it, what those are made of may."""
        holds = self._lemmas.holds
        for _ in range(_MOST_LEVELS):
            common = self._common(made[0], made[1], opened)
            given = [self.words[word][0] for word in common]
            ranges = tuple(self.words[word][1] for word in common)
            if holds(last_two_differ, None, given, made) or holds(
                _differ_in_range, ranges, given, made
            ):
                return True
            if opened.issuperset(common):
                break
            opened.update(common)
        return False

    def adopt(self, plain: Bits, image: Image) -> None:
        """The last word takes the bits of an earlier one."""
        require(0 <= image.value < len(self.words))
        (own, _), (theirs, _) = self.words[-1], self.words[image.value]
        require(0 <= image.width <= min(len(own), len(theirs)))
        if own[: image.width] == theirs[: image.width]:
            return
        places = [k for k in range(image.width) if theirs[k] not in (own[k], plain[k])]
        sides = ([side[k] for k in places] for side in (theirs, own))
        if not places or self.are_equal(*sides, opened={image.value, len(self.words) - 1}):
            own[: image.width] = theirs[: image.width]
        else:  # a later value may still be shown equal
            self._misses += 1
            require(self._misses <= _MOST_MISSES)


def require_equal(before: Dataflow, images: Images, effort: Effort) -> None:
    after, inputs = images.body, len(before.input_widths)
    require(before.input_widths == after.input_widths and not (before.routines or after.routines))
    both, old = _Both(before.ops, effort), list[Bits]()
    for op, facts in zip(before.ops, before.facts(), strict=True):
        old.append(both.add_word(op, [old[arg] for arg in op.args], facts)[1])

    origins: dict[int, list[Image]] = defaultdict(list)
    for value, image in images.by_value.items():
        origins[image.value].append(Image(value, image.width))
    new = old[:inputs]
    for op, facts in list(zip(after.ops, after.facts(), strict=True))[inputs:]:
        plain, bits = both.add_word(op, [new[arg] for arg in op.args], facts)
        if own := origins.get(len(new)):
            both.adopt(plain, max(own, key=lambda image: image.width))
        new.append(bits)
    for first, second in zip(before.outputs, after.outputs, strict=True):
        require(old[first] == new[second] or both.are_equal(old[first], new[second], opened=set()))
