"""Records NOT, CNOT and Toffoli gates on as many qubits as they like, and follows their values.

A literal is twice a qubit, plus 1 if it is read negated; 0 and 1 are the constants. A value is a
XOR of start values and products, each of which stands as a long random number. So the tape sees
when a qubit is back at a constant, where it takes no room, and when a product comes up again.
"""

import math
import random
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import islice
from typing import Final, NamedTuple

from qpipe.ir.logic import FALSE, TRUE
from qpipe.ir.support.deadlines import heed
from qpipe.ir.word.blasting import Bits

PHASE: Final = 0  # as a target: the sign of the state
LIVE: Final = 2  # the state of a qubit that holds neither constant


class Toggle(NamedTuple):
    """The qubit `target` is flipped where both literals hold.

    If `first` is FALSE, only the tape's value changes: for a promise, or for a veil if `second` is
    TRUE.
    """

    target: int
    first: int
    second: int
    change: int  # the value that this adds to the target
    key: int  # equal for equal products; for a veil, the value that it met
    before: int  # the state of the target: 0, 1 or LIVE
    after: int

    @property
    def is_product(self) -> bool:
        return self.second > TRUE and self.target != PHASE

    @property
    def is_bracket(self) -> bool:
        """It is no gate, but stands at either end of the look-up whose number is `change`."""
        return self.target == PHASE and self.first == FALSE

    @property
    def is_toffoli(self) -> bool:
        """Of a product: that it neither starts nor ends its target's life, as an AND would."""
        return self.before == self.after


class Entry(NamedTuple):
    """A look-up: where the control holds, the table's row at the address toggles the targets."""

    targets: Sequence[int | None]
    table: Sequence[int]
    address: Bits
    control: int


class TooManyQubitsError(Exception):
    """More qubits are live than the tape's ceiling allows."""


class TooLongError(Exception):
    """There are more gates than the tape's length allows."""


class Tape:
    def __init__(
        self, limit: float = math.inf, ceiling: float = math.inf, length: float = math.inf
    ) -> None:
        self.limit = limit  # of live qubits, which blocks keep to if they can
        self._ceiling, self._length = ceiling, length
        self.gates: list[Toggle] = []
        self.entries: list[Entry] = []
        self.live: dict[int, None] = {}  # in the order in which they are lent
        self.peak = 0
        self.is_plain = True  # the gates alone show every value, with no promise or salt
        self._values = [0]
        self._products: dict[tuple[int, int], int] = {}
        self._random = random.Random(0)

    @property
    def room(self) -> float:
        return max(self.limit - len(self.live), 0)

    @property
    def qubits(self) -> int:
        return len(self._values)

    def new(self) -> int:
        heed()
        self._values.append(0)
        return 2 * len(self._values) - 2

    def zeros(self, count: int) -> Bits:
        return [self.new() for _ in range(count)]

    def unknowns(self, count: int) -> Bits:
        bits = self.zeros(count)
        for bit in bits:
            self._values[bit >> 1] = self._symbol()
            self.live[bit >> 1] = None
        self.peak = max(self.peak, len(self.live))
        return bits

    def value(self, literal: int) -> int:
        return self._values[literal >> 1] ^ literal & 1

    def settled(self, literal: int) -> int:
        """The constant that a literal holds, or else the literal."""
        return value if (value := self.value(literal)) <= TRUE else literal

    def lenders(self, count: int, busy: Iterable[int]) -> Bits:
        """Up to so many live qubits, for `borrowing`."""
        taken = {literal >> 1 for literal in busy}
        return [2 * qubit for qubit in islice((q for q in self.live if q not in taken), count)]

    @contextmanager
    def borrowing(self, bits: Bits) -> Iterator[None]:
        """The block must work whatever these hold, and leave them as they were.

        They go by other values meanwhile, so that no gate is simplified by what they happen to be.
        """
        veils = [(bit >> 1, self._symbol()) for bit in bits]
        for qubit, veil in veils:
            self._record(qubit, FALSE, TRUE, veil, self._values[qubit])
        yield
        for qubit, veil in veils:
            self._record(qubit, FALSE, TRUE, veil, self._values[qubit])

    @contextmanager
    def looking_up(self, entry: Entry) -> Iterator[None]:
        """The block must do that and nothing else, so that other gates can take its place."""
        address, control = list(map(self.settled, entry.address)), self.settled(entry.control)
        self.entries.append(entry._replace(address=address, control=control))
        self._record(PHASE, FALSE, FALSE, len(self.entries) - 1)
        yield
        self._record(PHASE, FALSE, FALSE, len(self.entries) - 1)

    def _symbol(self) -> int:
        return self._random.getrandbits(127) << 1

    def _record(self, qubit: int, first: int, second: int, change: int, key: int = 0) -> None:
        before = after = LIVE
        if qubit != PHASE:
            before = min(self._values[qubit], LIVE)
            self._values[qubit] ^= change
            after = min(self._values[qubit], LIVE)
        self.gates.append(Toggle(qubit, first, second, change, key, before, after))
        if before < after == LIVE:
            self.live[qubit] = None
            self.peak = max(self.peak, len(self.live))
            if self.peak > self._ceiling:
                raise TooManyQubitsError
            if len(self.gates) > self._length:
                raise TooLongError
        elif after < before == LIVE:
            del self.live[qubit]

    def toggle(self, target: int, first: int = TRUE, second: int = TRUE) -> None:
        a, b = self.value(first), self.value(second)
        if a > b:
            first, second, a, b = second, first, b, a
        if a in (FALSE, b ^ 1):
            return
        assert target == PHASE or target >> 1 not in (first >> 1, second >> 1)
        if a in (TRUE, b):
            self._record(target >> 1, second if b > TRUE else TRUE, TRUE, b)
            return
        if (product := self._products.get((a, b))) is None:
            product = self._products[a, b] = self._symbol()
        self._record(target >> 1, first, second, product, product)

    def add(self, target: int, terms: Iterable[int]) -> None:
        for term in terms:
            self.toggle(target, term)

    def toggle_each(self, targets: Iterable[int], condition: int = TRUE) -> None:
        for target in targets:
            self.toggle(target, condition)

    def copy(self, *terms: int) -> int:
        """A new qubit with the XOR of the terms."""
        self.add(bit := self.new(), terms)
        return bit

    def both(self, first: int, second: int) -> int:
        self.toggle(bit := self.new(), first, second)
        return bit

    def _parity(self, terms: Iterable[int]) -> tuple[set[int], int]:
        plain, constant = set[int](), 0
        for term in map(self.settled, terms):
            plain ^= {term & ~1}
            constant ^= term & 1
        return plain - {FALSE}, constant

    def product(self, target: int, left: Sequence[int], right: Sequence[int]) -> None:
        """Toggles by the AND of two XORs, each summed onto one of its own terms for the while."""
        (first, one), (second, other) = self._parity(left), self._parity(right)
        if not first or not second or first == second:
            if not first:
                first, one, second, other = second, other, first, one
            if other == (one if second else TRUE):
                self.add(target, [*sorted(first), one])
            return
        a = min(first - second or first)
        if a in second:
            second ^= first - {a}
        b = min(second - {a})
        with self.section() as folds:
            self.add(a, sorted(first - {a}))
            self.add(b, sorted(second - {b}))
        self.toggle(target, a ^ one, b ^ other)
        self.undo(folds)

    def forget(self, literal: int) -> None:
        """Promises that a literal is 0, for a reason that the tape cannot see."""
        if (value := self.value(literal)) != FALSE:
            self._record(literal >> 1, FALSE, FALSE, value)
            self.is_plain = False

    @contextmanager
    def section(self) -> Iterator[list[Toggle]]:
        """Gives a list that holds the gates of the `with` block once that has ended."""
        heed()
        start, gates = len(self.gates), list[Toggle]()
        yield gates
        gates += self.gates[start:]

    def undo(self, gates: Sequence[Toggle]) -> None:
        """The values that the gates read must be there again, except on what they borrowed."""
        salt = 0  # once a borrowed value differs, so may the products
        for target, first, second, change, key, _, _ in reversed(gates):
            if first != FALSE:
                self._record(target, first, second, change, key ^ salt)
                continue
            if second == TRUE and not salt and self._values[target] != key ^ change:
                salt, self.is_plain = self._symbol(), False
            self._record(target, first, second, change, self._values[target])
