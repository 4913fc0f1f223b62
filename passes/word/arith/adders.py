"""Ripple-carry adders and comparators.

Where both operands have a qubit to themselves, the carry rides on one of them, as in "Quantum
addition circuits and unbounded fan-out". A constant or repeated bit needs a helper for its carry.
Without room for those, the blocks borrow other qubits, after "Factoring using 2n+2 qubits with
Toffoli based modular multiplication".
"""

from collections import Counter
from collections.abc import Sequence

from qpipe.ir.logic import FALSE, TRUE
from qpipe.ir.word.blasting import Bits, inverted, resized
from qpipe.passes.word.arith.tape import PHASE, Tape, Toggle

_FEWEST_CHUNKED = 48

Targets = Sequence[int | None]  # None for a bit that nobody wants


class _Chain:
    """The carries of a + b + carry. `others` are read while they are there."""

    def __init__(self, tape: Tape, a: Bits, b: Bits, carry: int, *others: int) -> None:
        self._tape, self._a, self._b, self._carry = tape, a, b, carry
        uses = Counter(bit >> 1 for bit in (*a, *b, carry, FALSE, *others))
        self._rides = [uses[x >> 1] == uses[y >> 1] == 1 for x, y in zip(a, b, strict=True)]
        self.helpers = self._rides[1:].count(False)
        self.held: list[Bits] = []  # for each place, literals whose XOR is a ^ carry
        self.rungs: list[list[Toggle]] = []  # the gates that lead to each

    def _differs(self, k: int) -> Bits:
        return [self._b[k]] if self._rides[k] else [self._a[k], self._b[k]]

    def climb(self) -> None:
        tape, a, rides = self._tape, self._a, self._rides
        wires = [bit if own else tape.new() for bit, own in zip(a, rides, strict=True)]
        self.held = [[wire] for wire in wires]
        with tape.section() as gates:
            for k in reversed(range(len(a))):
                if rides[k]:
                    tape.toggle(self._b[k], a[k])
                    for above in wires[k + 1 : k + 2]:
                        tape.toggle(above, a[k])
            if rides[0]:
                tape.toggle(a[0], self._carry)
            else:
                self.held[0] = [a[0], self._carry]
        self.rungs = [gates]
        for k in range(1, len(a)):
            with tape.section() as gates:
                tape.product(wires[k], self._differs(k - 1), self.held[k - 1])
                tape.add(wires[k], [a[j] for j in (k - 1, k) if not rides[j]])
            self.rungs.append(gates)

    def carry_out(self, target: int) -> None:
        """Toggles by the last carry XOR the last bit of a."""
        self._tape.product(target, self._differs(-1), self.held[-1])

    def descend(self, targets: Targets = (), control: int = TRUE) -> None:
        """On the way down, toggles each target by a ^ carry."""
        for k in reversed(range(len(self.rungs))):
            if targets and (target := targets[k]) is not None:
                self._tape.product(target, [control], self.held[k])
            self._tape.undo(self.rungs[k])


def _ladder(tape: Tape, targets: Bits, a: Bits, b: Bits, carry: int) -> list[Toggle]:
    """Toggles each target, in any state, by the carry out of its place. Gives the gates."""
    with tape.section() as gates:
        for k in reversed(range(1, len(targets))):
            tape.product(targets[k], [a[k], b[k]], [targets[k - 1]])
        for target, x, y, below in zip(targets, a, b, [carry, *targets], strict=False):
            tape.product(target, [x, y], [x, below])
            tape.toggle(target, x)
    return gates


def _deciding(tape: Tape, a: Bits, b: Bits, carry: int) -> tuple[Bits, Bits, int]:
    """Without the places that only pass a carry on, or whose carry out is a plain literal."""
    left, right, carry = list[int](), list[int](), tape.settled(carry)
    for x, y in zip(map(tape.settled, a), map(tape.settled, b), strict=True):
        if x == y:
            left, right, carry = [], [], x
        elif not left and carry >> 1 in (x >> 1, y >> 1) and x != y ^ 1:
            carry = carry if carry in (x, y) else y if x == carry ^ 1 else x
        elif x != y ^ 1:
            left.append(x)
            right.append(y)
    return left, right, carry


def _chunk(places: int, room: float) -> int:
    """The first of ever shorter chunks whose carries fit beside a flag for each, or 0.

    They take twice the Toffolis of one ripple, which for long words is far less than borrowing.
    """
    size = int(room) - 1
    return size if places >= _FEWEST_CHUNKED and 0 < size < places <= size * (size - 1) // 2 else 0


def write_carry(
    tape: Tape, target: int, a: Bits, b: Bits, carry: int = FALSE, control: int = TRUE
) -> None:
    """Toggles by the carry out of a + b + carry."""
    a, b, carry = _deciding(tape, [*a, FALSE], [*b, control], carry)
    if not a:
        tape.toggle(target, carry)
        return
    chain = _Chain(tape, a, b, carry)
    room = max(tape.room - (target != PHASE and tape.value(target) <= TRUE), 0)
    if chain.helpers <= room:
        chain.climb()
        chain.carry_out(target)
        chain.descend()
        tape.toggle(target, a[-1])
        return
    if size := _chunk(len(a), room):
        with tape.section() as gates:
            while len(a) > size:
                write_carry(tape, flag := tape.new(), a[:size], b[:size], carry)
                a, b, carry, size = a[size:], b[size:], flag, size - 1
        write_carry(tape, target, a, b, carry)
        tape.undo(gates)
        return
    clean = tape.zeros(int(min(room, len(a) - 1)))
    others = tape.lenders(len(a) - 1 - len(clean), [*a, *b, carry, target])
    if len(clean + others) == len(a) - 1:
        with tape.borrowing(others):
            gates = _ladder(tape, [*clean, *others, target], a, b, carry)
            tape.undo([gate for gate in gates if gate.target != target >> 1])
        return
    half, flag = len(a) // 2, tape.new()  # each half can borrow the other
    with tape.section() as gates:
        write_carry(tape, flag, a[:half], b[:half], carry)
    write_carry(tape, target, a[half:], b[half:], flag)
    tape.undo(gates)


def scrambling_carry(tape: Tape, a: Bits, b: Bits) -> int:
    """The carry out on a new qubit, for half the gates. The operands are left in disorder."""
    chain, flag = _Chain(tape, a, b, FALSE), tape.copy(a[-1])
    chain.climb()
    chain.carry_out(flag)
    return flag


def write_sum(tape: Tape, targets: Targets, a: Bits, b: Bits, carry: int = FALSE) -> None:
    """Toggles by the bits of a + b + carry."""
    a, b = ([tape.settled(bit) for bit in resized(bits, len(targets))] for bits in (a, b))
    while a and carry <= TRUE and carry in (a[0], b[0]):
        if targets[0] is not None:
            tape.add(targets[0], [a[0], b[0], carry])
        targets, a, b = targets[1:], a[1:], b[1:]
    if not (wanted := [target for target in targets if target is not None]):
        return
    chain = _Chain(tape, a[:-1], b[:-1], carry)
    is_blank = all(tape.value(target) == FALSE for target in wanted)
    if len(wanted) == 1:
        k = targets.index(wanted[0])
        write_carry(tape, wanted[0], a[:k], b[:k], carry)
        tape.add(wanted[0], [a[k], b[k]])
    elif len(wanted) == len(targets) and (is_blank or chain.helpers > tape.room):
        _ladder(tape, wanted[1:], a, b, carry)
        tape.toggle(wanted[0], carry)
        for target, x, y in zip(wanted, a, b, strict=True):
            tape.add(target, [x, y])
    else:
        chain.climb()
        if (top := targets[-1]) is not None:
            chain.carry_out(top)
        chain.descend(targets)
        for bit, y in zip(targets, b, strict=True):
            if bit is not None:
                tape.add(bit, [y, *(a[-2:] if bit == top else ())])


def add(tape: Tape, register: Bits, addend: Bits, carry: int = FALSE, control: int = TRUE) -> None:
    """register += addend + carry where the control holds, wrapping. The rest is only read."""
    *addend, carry, control = map(tape.settled, (*resized(addend, len(register)), carry, control))
    if max([carry, *addend]) <= TRUE or control <= TRUE:
        *addend, carry = (bit if control == TRUE else bit * control for bit in (*addend, carry))
        control = TRUE
    while register and carry <= TRUE and carry in (addend[0], tape.value(register[0])):
        tape.product(register[0], [control], [addend[0], carry])  # the carry goes on as it came
        register, addend = register[1:], addend[1:]
    if len(register) <= 1:
        for bit in register:
            tape.product(bit, [control], [addend[0], carry])
        return
    if max(addend[0], carry) <= TRUE:
        add(tape, register[1:], addend[1:], register[0], control)
        tape.toggle(register[0], control)
        return
    places = len(register) - (control == TRUE)
    chain = _Chain(tape, addend[:places], register[:places], carry, control)
    room = max(tape.room - sum(tape.value(bit) <= TRUE for bit in register), 0)
    if chain.helpers > room:
        _add_in_parts(tape, register, addend, carry, control, int(room))
        return
    chain.climb()
    if control == TRUE:
        chain.carry_out(register[-1])
    chain.descend(register, control)
    if control == TRUE:
        tape.add(register[-1], addend[-2:])


def subtract(tape: Tape, register: Bits, amount: Bits, control: int = TRUE) -> None:
    add(tape, inverted(register), amount, FALSE, control)


def _add_in_parts(
    tape: Tape, register: Bits, addend: Bits, carry: int, control: int, room: int
) -> None:
    size = len(register)
    if control == TRUE and (chunk := _chunk(size, room)):
        low, flag = register[:chunk], tape.new()
        add(tape, [*low, flag], addend[:chunk], carry)
        add(tape, register[chunk:], addend[chunk:], flag)
        write_carry(tape, flag, inverted(low), addend[:chunk], carry)  # a sum that wrapped is small
        tape.forget(flag)
        return
    length = max((k + 1 for k, bit in enumerate(addend) if bit != FALSE), default=0)
    missing = size - length - (control == TRUE)
    if (
        missing > 0
        and _Chain(tape, addend[:length], register[:length], carry, control).helpers <= room
    ):
        # Any other qubits can stand in for the leading zeros, if they are taken off again.
        filler = tape.lenders(missing, [*register, *addend, carry, control])
        if len(filler) == missing:
            with tape.borrowing(filler):
                add(tape, register, addend[:length] + filler, carry, control)
                subtract(tape, register[length:], filler, control)
            return
    cut, flag = (size + 1) // 2, tape.new()
    low, high = register[:cut], register[cut:]
    nests = room > (size // max(room, 1)).bit_length()  # there is room for a flag at each level
    with tape.section() as gates:
        write_carry(tape, flag, addend[:cut], low, carry, TRUE if nests else control)
    if nests:
        add(tape, high, addend[cut:], flag, control)
        tape.undo(gates)
    else:
        add(tape, high, [], flag)
        tape.undo(gates)
        add(tape, high, addend[cut:], FALSE, control)
    add(tape, low, addend[:cut], carry, control)
