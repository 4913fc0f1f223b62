"""Works out classical values with the integers that every language has.

A variable is never negative and has at most `WIDTH` bits, so no step overflows a signed 64-bit
integer. A wider value is held in several variables. Only residues are worked out on wider ones,
since one product would take thousands of steps.
"""

import operator
from collections.abc import Callable, Iterable, Sequence
from functools import reduce
from itertools import groupby
from typing import NamedTuple

from qpipe.ir import logic
from qpipe.ir.support.bits import mask
from qpipe.ir.word import Dataflow, Op
from qpipe.ir.word.blasting import blast
from qpipe.ir.word.builder import Builder

WIDTH = 62

OPERATORS: dict[str, Callable[[int, int], int]] = {
    "+": operator.add,
    "*": operator.mul,
    "/": operator.floordiv,
    "%": operator.mod,
    "&": operator.and_,
    "|": operator.or_,
    "^": operator.xor,
    "<<": operator.lshift,
    ">>": operator.rshift,
}
_NEUTRAL = {"*": 1, "/": 1} | dict.fromkeys(("+", "|", "^", "<<", ">>"), 0)


class Variable(NamedTuple):
    name: str
    most: int

    def __str__(self) -> str:
        return self.name


Number = int | Variable
Bit = tuple[Number, int]  # a number, and a place in it
Bits = list[Bit]  # the least significant first

_ZERO: Bit = 0, 0
_ONE: Bit = 1, 0


class Step(NamedTuple):
    result: Variable
    left: Number
    operator: str
    right: Number  # a constant for a division or a shift

    @property
    def numbers(self) -> tuple[Number, ...]:
        return self.result, self.left, self.right


def _most(number: Number) -> int:
    return number if isinstance(number, int) else number.most


def width_of(number: Number) -> int:
    """Of an integer that holds it, in steps of 64 bits."""
    width = (_most(number).bit_length() + 63 - WIDTH) // 64 * 64 + 64
    return 192 if width == 128 else width  # LLVM divides i128 in a library, which qirrunner lacks


def _bound(left: int, sign: str, right: int) -> int:
    if sign in ("|", "^"):
        return mask(max(left, right).bit_length())
    if sign in ("&", "%"):
        return min(left, right - (sign == "%"))
    return OPERATORS[sign](left, right)


def bits_of(number: Number, width: int) -> Bits:
    if isinstance(number, int):
        return [(number >> k & 1, 0) for k in range(width)]
    return [(number, k) if number.most >> k else _ZERO for k in range(width)]


def chunks(bits: Bits, size: int = WIDTH) -> list[Bits]:
    return [bits[start : start + size] for start in range(0, len(bits), size)]


def _resized(bits: Bits, width: int, fill: Bit = _ZERO) -> Bits:
    return [*bits[:width], *[fill] * (width - len(bits))]


def _significant(bits: Bits) -> Bits:
    return bits[: max((k + 1 for k, bit in enumerate(bits) if bit != _ZERO), default=0)]


def _constant(bits: Bits) -> int | None:
    ones = [1 << k for k, bit in enumerate(bits) if bit == _ONE]
    return sum(ones) if {*bits} <= {_ZERO, _ONE} else None


class Calculation:
    """Collects steps. Those on constants are folded, and equal ones shared."""

    def __init__(self, *, is_wide: bool = False) -> None:
        self._is_wide = is_wide  # its caller has wide integers anyway
        self._made: dict[tuple[Number, str, Number], Variable] = {}

    def steps(self, wanted: Iterable[Number | None]) -> list[Step]:
        """Only those that the wanted numbers need."""
        needed, found = set(wanted), []
        for (left, sign, right), result in reversed(self._made.items()):
            if result in needed:
                needed |= {left, right}
                found.append(Step(result, left, sign, right))
        return found[::-1]

    def _step(self, left: Number, sign: str, right: Number) -> Number:
        if isinstance(left, int) and isinstance(right, int):
            return OPERATORS[sign](left, right)
        if isinstance(left, int):  # so the operator commutes
            left, right = right, left
        most = _bound(_most(left), sign, _most(right))
        keeps_all = (
            sign == "&" and isinstance(right, int) and not mask(_most(left).bit_length()) & ~right
        )
        if most == 0 or keeps_all or right == _NEUTRAL.get(sign):
            return left if most else 0
        return self._made.setdefault((left, sign, right), Variable(f"v{len(self._made)}", most))

    def number(self, bits: Bits) -> Number:
        parts: list[Number] = [sum(1 << k for k, bit in enumerate(bits) if bit == _ONE)]
        places = ((bit, k) for k, bit in enumerate(bits) if isinstance(bit[0], Variable))
        for (source, offset), run in groupby(places, lambda p: (p[0][0], p[0][1] - p[1])):
            taken = [k for _, k in run]
            field = self._step(source, ">>", taken[0] + offset)
            field = self._step(field, "&", sum(1 << k - taken[0] for k in taken))
            parts.append(self._step(field, "<<", taken[0]))
        return reduce(lambda low, high: self._step(low, "|", high), parts)

    def _each(self, a: Bits, sign: str, b: Bits) -> Bits:
        found: Bits = []
        for x, y in zip(chunks(a), chunks(b), strict=True):
            found += bits_of(self._step(self.number(x), sign, self.number(y)), len(x))
        return found

    def _inverted(self, a: Bits) -> Bits:
        return self._each(a, "^", [_ONE] * len(a))

    def _sum(self, a: Bits, b: Bits, carry: Bit = _ZERO) -> Bits:
        """One bit wider than the operands."""
        total = [carry]
        for x, y in zip(chunks(a, WIDTH - 1), chunks(b, WIDTH - 1), strict=True):
            own = self._step(self.number(x), "+", self.number(y))
            total += bits_of(self._step(own, "+", self.number([total.pop()])), len(x) + 1)
        return total

    def _product(self, a: Bits, b: Bits) -> Bits:
        width, a, b, size = len(a), _significant(a), _significant(b), WIDTH // 2
        if len(a) + len(b) <= WIDTH:
            return bits_of(self._step(self.number(a), "*", self.number(b)), width)
        total = [_ZERO] * (width + 2 * size)
        for row, y in enumerate(chunks(b, size)):
            carry: Bits = []
            for column, x in enumerate([*chunks(a, size), []]):
                if (at := (row + column) * size) < width:
                    own = self._step(self.number(x), "*", self.number(y))
                    for addend in total[at : at + size], carry:
                        own = self._step(own, "+", self.number(addend))
                    total[at : at + size], carry = chunks(bits_of(own, WIDTH), size)
        return total[:width]

    def _chosen(self, condition: Bit, then: Bits, otherwise: Bits) -> Bits:
        change: Bits = []
        for part in chunks(self._each(then, "^", otherwise)):
            change += bits_of(
                self._step(self.number(part), "*", self.number([condition])), len(part)
            )
        return self._each(otherwise, "^", change)

    def _row(self, entries: Sequence[int], index: Bits, width: int) -> Bits:
        nothing = [_ZERO] * width
        level = [bits_of(entry, width) for entry in entries] or [nothing]
        for bit in index:
            level += [nothing] * (len(level) % 2)
            level = [self._chosen(bit, level[k + 1], level[k]) for k in range(0, len(level), 2)]
        return level[0]

    def _bit_by_bit(self, op: Op, operands: Sequence[Bits]) -> Bits:
        builder = Builder([len(bits) for bits in operands])
        args = [
            given if (known := _constant(bits)) is None else builder.const(known, len(bits))
            for given, bits in zip(builder.inputs, operands, strict=True)
        ]
        network = blast(builder.finish([builder.copy(op, args)]))
        return self.logic(network, [bit for bits in operands for bit in bits])

    def _sum_of_residues(self, a: Bits, b: Bits, modulus: int) -> Number:
        """Right in its low bits."""
        total, rest = self._step(self.number(a), "+", self.number(b)), (2 << len(a)) - modulus
        wraps = self._step(self._step(total, "+", rest), ">>", len(a) + 1)
        return self._step(total, "+", self._step(wraps, "*", rest))

    def _times(self, a: Number, b: Number, modulus: int) -> Number:
        return self._step(self._step(a, "*", b), "%", modulus)

    def _power(self, base: Number, exponent: int, modulus: int) -> Number:
        result: Number = 1
        for digit in f"{exponent:b}":
            result = self._times(result, result, modulus)
            result = self._times(result, base, modulus) if digit == "1" else result
        return result

    def _operation(self, op: Op, operands: Sequence[Bits]) -> Bits:
        match op.opcode, operands:
            case "const", []:
                return bits_of(op.attribute[0], op.width)
            case "slice", [a]:
                return a[op.attribute[0] :][: op.width]
            case "concat", _:
                return [bit for bits in operands for bit in bits]
            case "zext" | "sext", [a]:
                return _resized(a, op.width, a[-1] if op.opcode == "sext" else _ZERO)
            case "not", [a]:
                return self._inverted(a)
            case "and" | "or" | "xor", [a, b]:
                return self._each(a, {"and": "&", "or": "|", "xor": "^"}[op.opcode], b)
            case "add", [a, b] if self._is_wide and op.width > WIDTH:
                return bits_of(self._step(self.number(a), "+", self.number(b)), op.width)
            case "add", [a, b]:
                return self._sum(a, b)[:-1]
            case "sub", [a, b]:
                return self._sum(a, self._inverted(b), _ONE)[:-1]
            case "mul", [a, b]:
                return self._product(a, b)
            case "udiv" | "urem", [a, b] if _constant(b) and op.width <= WIDTH:
                sign = "/" if op.opcode == "udiv" else "%"
                return bits_of(self._step(self.number(a), sign, self.number(b)), op.width)
            case "ult", [a, b]:
                return self._sum(self._inverted(a), b)[-1:]
            case "eq", [a, b]:
                same = self._inverted(self._each(a, "^", b))
                return self._sum(same, [_ZERO] * len(a), _ONE)[-1:]
            case "select", [[condition], then, otherwise]:
                return self._chosen(condition, then, otherwise)
            case "lookup", [index]:
                return self._row(op.attribute, index, op.width)
            case "addmod", [a, b]:
                return bits_of(self._sum_of_residues(a, b, *op.attribute), op.width)
            case "mulmod", [a, b]:
                return bits_of(self._times(self.number(a), self.number(b), *op.attribute), op.width)
            case "powmod", [a, b] if (exponent := _constant(b)) is not None:
                return bits_of(self._power(self.number(a), exponent, *op.attribute), op.width)
        return self._bit_by_bit(op, operands)

    def dataflow(self, body: Dataflow, inputs: Sequence[Bits]) -> list[Bits]:
        values = list(inputs)
        for op in body.ops[len(inputs) :]:
            values.append(self._operation(op, [values[arg] for arg in op.args]))
        return [values[output] for output in body.outputs]

    def logic(self, network: logic.Network, inputs: Bits) -> Bits:
        nodes = [_ZERO, *inputs]

        def literal(number: int) -> Bits:
            own = [nodes[number >> 1]]
            return self._inverted(own) if number & 1 else own

        for operation, a, b in network.gates.tolist():
            nodes += self._each(literal(a), "^" if operation == logic.XOR else "&", literal(b))
        return [bit for output in network.outputs.tolist() for bit in literal(output)]
