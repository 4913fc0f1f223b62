"""Visits the addresses of a table, with an AND for each step and a helper for each level."""

import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from copy import copy
from typing import NamedTuple

from qpipe.ir.circuit import Kind, control
from qpipe.ir.rev import Reversible
from qpipe.ir.support.bits import gray_rank, mask, ones
from qpipe.passes.rev.decompose import folded
from qpipe.passes.rev.frame import FrameBuilder

Words = Mapping[int, int]  # by address, without those that are 0
Flag = int | None  # a control, or None for one that always fires
Walk = Callable[[Words, Sequence[int], Flag], Iterator[tuple[int, Flag]]]


def _halves(words: Words, count: int) -> tuple[Words, Words, Words]:
    """Where the last of so many bits is 0, where it is 1, and their difference."""
    top = 1 << count - 1
    low = {at: word for at, word in words.items() if at < top}
    high = {at - top: word for at, word in words.items() if at >= top}
    differing = (at for at in sorted(low.keys() | high.keys()) if low.get(at) != high.get(at))
    return low, high, {at: low.get(at, 0) ^ high.get(at, 0) for at in differing}


def _burden(words: Words, count: int) -> tuple[int, int]:
    """Few words are cheap, and so are long runs of one word."""
    changes = sum(words.get(at + 1) != word for at, word in words.items() if at + 1 < 1 << count)
    changes += sum(at - 1 not in words for at in words if at)
    return min(len(words), changes), sum(word.bit_count() for word in words.values())


class Shape(NamedTuple):
    """How many qubits each port of a look-up has. They come in this order, and helpers follow."""

    controls: int
    address_bits: int
    borrowed: int  # these may hold anything, and end as they began
    width: int
    is_phase: bool = False  # the words are signs, and have no qubits

    @property
    def ports(self) -> int:
        return self.controls + self.address_bits + self.borrowed + self.width * (not self.is_phase)


class AddressIterator:
    """Builds the circuit of a look-up, and lends out its helpers.

    Only `visits` heeds the budget. For the rest, `fits` tells afterwards.
    """

    def __init__(self, shape: Shape, budget: int | None, *, measuring: bool) -> None:
        self.out = FrameBuilder(shape.ports)
        self._free: list[int] = []
        self._most_qubits = sys.maxsize if budget is None else shape.ports + budget
        self._is_phase, self._measuring = shape.is_phase, measuring
        self.controls = list(map(control, range(shape.controls)))
        self.address = range(shape.controls, shape.controls + shape.address_bits)
        self.borrowed = range(self.address.stop, self.address.stop + shape.borrowed)
        self.data = range(self.borrowed.stop, self.borrowed.stop + shape.width)

    @property
    def room(self) -> int:
        """How many more qubits it can lend within the budget."""
        return len(self._free) + self._most_qubits - self.out.gates.qubits

    @property
    def fits(self) -> bool:
        return self.out.gates.qubits <= self._most_qubits

    def trial(self) -> "AddressIterator":
        """One with the same qubits to lend, whose gates go nowhere."""
        other = copy(self)
        other.out, other._free = FrameBuilder(self.out.gates.qubits), [*self._free]
        return other

    def allocate(self) -> int:
        if not self._free:
            self._free.append(self.out.gates.qubits)
            self.out.gates.qubits += 1
        return self._free.pop()

    def release(self, qubits: Iterable[int]) -> None:
        self._free += qubits

    def finish(self) -> Reversible:
        return self.out.finish()

    @contextmanager
    def product(self, *flags: Flag) -> Iterator[Flag]:
        total, ands = None, []
        for flag in flags:
            if total is not None and flag is not None:
                ands.append((self.allocate(), [total, flag]))
                self.out.add(Kind.AND, *ands[-1])
                flag = control(ands[-1][0])
            total = total if flag is None else flag
        yield total
        for helper, pair in reversed(ands):
            self.out.add(Kind.UNAND, helper, pair)
            self.release([helper])

    def flip(self, qubits: Iterable[int], flag: Flag) -> None:
        for qubit in qubits:
            self.out.add(Kind.X, qubit, [] if flag is None else [flag])

    def write(self, word: int, *flags: Flag) -> None:
        """Adds a word to the result, where up to two flags fire."""
        given, targets = [f for f in flags if f is not None], [self.data[k] for k in ones(word)]
        if self._is_phase:
            if word and given:
                self.out.negate(*given)
        elif len(given) == 2 and len(targets) == 1 and not self._measuring:
            self.out.add(Kind.X, targets[0], given)  # 7 T gates, and not 8
        elif targets:
            with self.product(*given) as flag:
                self.flip(targets, flag)

    def addresses(
        self, words: Words, qubits: Sequence[int], flag: Flag
    ) -> Iterator[tuple[int, Flag]]:
        """Unary iteration: words whose sum, each under its flag, is the word at the address.

        Each step takes the two cheapest of the two halves and their difference.
        """
        while words and qubits:
            parts, top, qubits = _halves(words, len(qubits)), control(qubits[-1]), qubits[:-1]
            low, high, change = parts
            burdens = [_burden(part, len(qubits)) for part in parts]
            if change and (flag is not None or not low or not high) and burdens[2] >= max(burdens):
                yield from self._both(low, high, top, qubits, flag, self.addresses)
                return
            words, top = (low, top) if burdens[0] <= burdens[1] else (high, top ^ 1)
            if change:
                with self.product(flag, top) as inner:
                    yield from self.addresses(change, qubits, inner)
        if words:
            yield words[0], flag

    def branches(
        self, words: Words, qubits: Sequence[int], flag: Flag
    ) -> Iterator[tuple[int, Flag]]:
        """As `addresses`, but it takes no differences, which would spoil halves that repeat."""
        while words and qubits:
            (low, high, change), top, qubits = (
                _halves(words, len(qubits)),
                control(qubits[-1]),
                qubits[:-1],
            )
            if change and flag is None:
                yield from self.branches(low, qubits, top ^ 1)
                words, flag = high, top
            elif change:
                yield from self._both(low, high, top, qubits, flag, self.branches)
                return
            else:
                words = low
        if words:
            yield words[0], flag

    def _both(
        self, low: Words, high: Words, top: int, qubits: Sequence[int], flag: Flag, walk: Walk
    ) -> Iterator[tuple[int, Flag]]:
        with self.product(flag, top if high else top ^ 1) as inner:
            yield from walk(high or low, qubits, inner)
            if low and high:
                assert inner is not None
                self.flip([inner >> 1], flag)
                yield from walk(low, qubits, inner)
                self.flip([inner >> 1], flag)

    def visits(self, words: Words, qubits: Sequence[int]) -> Iterator[tuple[int, Flag]]:
        """As `addresses`, under the controls, and on as few as two helpers.

        Where there is no helper for each level, one flag stands for all the top bits. It steps
        through their values in Gray-code order, so that a step is one wide Toffoli.
        """
        if not 2 <= self.room < len(qubits) + len(self.controls) - 1:
            with self.product(*self.controls) as enabled:
                yield from self.addresses(words, qubits, enabled)
            return
        flag = self.allocate()
        inner = min(self.room, len(qubits))
        parts: dict[int, dict[int, int]] = {}
        for at, word in words.items():
            parts.setdefault(at >> inner, {})[at & mask(inner)] = word
        held: list[list[int]] = []  # the product that the flag holds, if any
        for top in sorted(parts, key=gray_rank):
            bits = (control(q, negated=not top >> k & 1) for k, q in enumerate(qubits[inner:]))
            wanted = [*self.controls, *bits]
            shared = [c for old in held for c in old if c in wanted]
            is_a_neighbour = bool(held) and len(shared) == len(wanted) - 1
            for factors in [shared] if is_a_neighbour else [*held, wanted]:
                self._flip_under(flag, factors)
            held = [wanted]
            yield from self.addresses(parts[top], qubits[:inner], control(flag))
        for factors in held:
            self._flip_under(flag, factors)
        self.release([flag])

    def _flip_under(self, target: int, factors: Sequence[int]) -> None:
        """Needs one helper. Factors that are known to fire stand in for any others."""
        first, rest = factors[: self.room + 1], factors[self.room + 1 :]
        with self.product(*first) as flag:
            if flag is None or not rest:
                self.flip([target], flag)
                return
            result, steps = folded([*first[:2], *rest])
            for store, *pair in [*steps, (control(target), flag, result), *reversed(steps)]:
                self.out.add(Kind.X, store >> 1, pair)

    @contextmanager
    def kept(self, wanted: Iterable[int], qubits: Sequence[int]) -> Iterator[dict[int, Flag]]:
        """As `monomials`, but all at once, and with those that they are built from."""
        with ExitStack() as stack:
            kept: dict[int, Flag] = {0: None}

            def keep(monomial: int) -> Flag:
                if monomial not in kept:
                    top = monomial.bit_length() - 1
                    factors = keep(monomial ^ 1 << top), control(qubits[top])
                    kept[monomial] = stack.enter_context(self.product(*factors))
                return kept[monomial]

            for monomial in wanted:
                keep(monomial)
            yield kept

    def monomials(
        self, wanted: Sequence[int], qubits: Sequence[int], flag: Flag
    ) -> Iterator[tuple[int, Flag]]:
        """Each set of the qubits that is wanted, as bits, with a flag for their product."""
        by_top: dict[int, list[int]] = {}
        for monomial in wanted:
            by_top.setdefault(monomial.bit_length() - 1, []).append(monomial)
        for top, group in by_top.items():
            if top < 0:
                yield 0, flag
                continue
            with self.product(flag, control(qubits[top])) as inner:
                for rest, own in self.monomials([m ^ 1 << top for m in group], qubits, inner):
                    yield rest | 1 << top, own
