"""The plainest logic for each `word` operation. Cheaper logic is checked against it."""

from collections.abc import Callable, Sequence
from functools import lru_cache

from qpipe.ir import logic
from qpipe.ir.logic import FALSE, TRUE, Network
from qpipe.ir.word import Dataflow, Op
from qpipe.ir.word.definitions import operation
from qpipe.ir.word.expansion import expansion_of, inlined, is_primitive, require_room_for_gates
from qpipe.ir.word.operations import Operation, Shape

Bits = list[int]  # literals, the least significant first


def inverted(bits: Sequence[int]) -> Bits:
    return [bit ^ 1 for bit in bits]


def constant_bits(number: int, width: int) -> Bits:
    return [number >> i & 1 for i in range(width)]


def resized(bits: Sequence[int], width: int, fill: int = FALSE) -> Bits:
    return [*bits[:width], *[fill] * (width - len(bits))]


def trimmed(bits: Bits) -> Bits:
    return bits[: max((k for k, bit in enumerate(bits) if bit != FALSE), default=0) + 1]


class Blaster:
    """Turns values into bits on demand. `ops` may still be growing.

    The method `_<opcode>` takes a primitive operation and its operands' bits.
    """

    def __init__(self, ops: Sequence[Op]) -> None:
        self.ops = ops
        widths = [op.width for op in ops if op.opcode == "input"]
        self.logic = logic.Builder(sum(widths))
        self._bits: dict[int, Bits] = {}
        start = 0
        for value, width in enumerate(widths):
            self._bits[value] = self.logic.inputs[start : start + width]
            start += width

    def bits(self, value: int) -> Bits:
        needed, pending = set(), [value]
        while pending:
            if (current := pending.pop()) not in self._bits and current not in needed:
                needed.add(current)
                pending += self.operands(current)
        for current in sorted(needed):
            self._bits[current] = self.lower(current)
        return self._bits[value]

    def operands(self, value: int) -> Sequence[int]:
        """The values whose bits `lower` will ask for."""
        return self.ops[value].args

    def lower(self, value: int) -> Bits:
        op = self.ops[value]
        return self.applied(op, [self._bits[arg] for arg in op.args])

    def applied(self, op: Op, operands: Sequence[Bits]) -> Bits:
        if not is_primitive(op):
            widths = tuple(map(len, operands))
            network = _expansion_of(operation(op.opcode), op._replace(args=()), widths)
            return self.logic.inline(network, [bit for bits in operands for bit in bits])
        method: Callable[..., Bits] = getattr(self, f"_{op.opcode}")
        return method(op, *operands)

    def network(self, outputs: Sequence[int]) -> Network:
        return self.logic.finish([bit for output in outputs for bit in self.bits(output)])

    def add(self, a: Bits, b: Bits, carry: int = FALSE) -> Bits:
        """One bit wider than the operands."""
        total = []
        for x, y in zip(a, b, strict=True):
            total.append(self.logic.xor(self.logic.xor(x, carry), y))
            carry = self.logic.majority(x, y, carry)
        return [*total, carry]

    def is_below(self, a: Bits, b: Bits) -> int:
        return self.add(inverted(a), b)[-1]

    def mux(self, condition: int, then: Bits, otherwise: Bits) -> Bits:
        return [self.logic.mux(condition, x, y) for x, y in zip(then, otherwise, strict=True)]

    def negated_if(self, condition: int, bits: Bits) -> Bits:
        flipped = [self.logic.xor(bit, condition) for bit in bits]
        return self.add(flipped, [FALSE] * len(bits), condition)[:-1]

    def division_step(self, remainder: Bits, bit: int, divisor: Bits) -> tuple[int, Bits]:
        """The next digit of the quotient, and the next remainder."""
        shifted = [bit, *remainder]
        *difference, fits = self.add(shifted, inverted([*divisor, FALSE]), TRUE)
        return fits, self.mux(fits, difference, shifted)[:-1]

    def divide(self, a: Bits, b: Bits) -> tuple[Bits, Bits]:
        quotient: Bits = []
        remainder = [FALSE] * len(a)
        for bit in reversed(a):
            fits, remainder = self.division_step(remainder, bit, b)
            quotient.insert(0, fits)
        return quotient, remainder

    def shift_right(self, bits: Bits, amount: Bits, fill: int) -> Bits:
        stages = (len(bits) - 1).bit_length()
        for k, condition in enumerate(amount[:stages]):
            bits = self.mux(condition, resized(bits[1 << k :], len(bits), fill), bits)
        return self.mux(self.logic.any(amount[stages:]), [fill] * len(bits), bits)

    def _const(self, op: Op) -> Bits:
        return constant_bits(op.attribute[0], op.width)

    def _not(self, op: Op, a: Bits) -> Bits:
        return inverted(a)

    def _and(self, op: Op, a: Bits, b: Bits) -> Bits:
        return list(map(self.logic.and_, a, b))

    def _or(self, op: Op, a: Bits, b: Bits) -> Bits:
        return list(map(self.logic.or_, a, b))

    def _xor(self, op: Op, a: Bits, b: Bits) -> Bits:
        return list(map(self.logic.xor, a, b))

    def _add(self, op: Op, a: Bits, b: Bits) -> Bits:
        return self.add(a, b)[:-1]

    def _sub(self, op: Op, a: Bits, b: Bits) -> Bits:
        return self.add(a, inverted(b), TRUE)[:-1]

    def _mul(self, op: Op, a: Bits, b: Bits) -> Bits:
        total = [FALSE] * op.width
        for k, factor in enumerate(b):
            if factor != FALSE:
                row = [self.logic.and_(factor, bit) for bit in a[: op.width - k]]
                total[k:] = self.add(total[k:], row)[:-1]
        return total

    def _udiv(self, op: Op, a: Bits, b: Bits) -> Bits:
        return self.divide(a, b)[0]

    def _urem(self, op: Op, a: Bits, b: Bits) -> Bits:
        return self.divide(a, b)[1]

    def _sdiv(self, op: Op, a: Bits, b: Bits) -> Bits:
        quotient, _ = self.divide(self.negated_if(a[-1], a), self.negated_if(b[-1], b))
        return self.negated_if(self.logic.xor(a[-1], b[-1]), quotient)

    def _srem(self, op: Op, a: Bits, b: Bits) -> Bits:
        _, remainder = self.divide(self.negated_if(a[-1], a), self.negated_if(b[-1], b))
        return self.negated_if(a[-1], remainder)

    def _shl(self, op: Op, a: Bits, amount: Bits) -> Bits:
        return self.shift_right(a[::-1], amount, FALSE)[::-1]

    def _lshr(self, op: Op, a: Bits, amount: Bits) -> Bits:
        return self.shift_right(a, amount, FALSE)

    def _ashr(self, op: Op, a: Bits, amount: Bits) -> Bits:
        return self.shift_right(a, amount, a[-1])

    def _eq(self, op: Op, a: Bits, b: Bits) -> Bits:
        return [self.logic.any(map(self.logic.xor, a, b)) ^ 1]

    def _ult(self, op: Op, a: Bits, b: Bits) -> Bits:
        return [self.is_below(a, b)]

    def _slt(self, op: Op, a: Bits, b: Bits) -> Bits:
        return self._ult(op, [*a[:-1], a[-1] ^ 1], [*b[:-1], b[-1] ^ 1])

    def _select(self, op: Op, condition: Bits, then: Bits, otherwise: Bits) -> Bits:
        return self.mux(condition[0], then, otherwise)

    def _slice(self, op: Op, a: Bits) -> Bits:
        return a[op.attribute[0] : op.attribute[0] + op.width]

    def _concat(self, op: Op, *parts: Bits) -> Bits:
        return [bit for part in parts for bit in part]

    def _zext(self, op: Op, a: Bits) -> Bits:
        return resized(a, op.width)

    def _sext(self, op: Op, a: Bits) -> Bits:
        return resized(a, op.width, a[-1])

    def _popcount(self, op: Op, a: Bits) -> Bits:
        total = [FALSE] * len(a).bit_length()
        for bit in a:
            total = self.add(total, [FALSE] * len(total), bit)[:-1]
        return resized(total, op.width)

    def _clz(self, op: Op, a: Bits) -> Bits:
        size = len(a).bit_length()
        count = constant_bits(len(a), size)
        for k, bit in enumerate(a):
            count = self.mux(bit, constant_bits(len(a) - 1 - k, size), count)
        return resized(count, op.width)

    def _lookup(self, op: Op, index: Bits) -> Bits:
        nothing = [FALSE] * op.width
        level = [constant_bits(entry, op.width) for entry in op.attribute] or [nothing]
        for bit in index:
            level += [nothing] * (len(level) % 2)
            level = [self.mux(bit, level[k + 1], level[k]) for k in range(0, len(level), 2)]
        return level[0]


@lru_cache(maxsize=32)
def _expansion_of(definition: Operation, op: Op, widths: tuple[int, ...]) -> Network:
    """The definition only keys the cache."""
    return blast(expansion_of(op.opcode, Shape(op.width, widths, op.attribute)))


def blast(body: Dataflow) -> Network:
    require_room_for_gates(body)
    body = inlined(body)
    return Blaster(body.ops).network(body.outputs)
