"""Reads dataflow as a formula in exact real arithmetic.

An operation on floats stands for the real one, without its rounding. Only a float that is compared
or cut to an integer keeps its roundings, so that the formula decides as the source does. An
operation on integers stands for the real one where its range shows that it does not wrap. Any other
integer is a leaf, and so is any other float.
"""

import math
from collections.abc import Callable
from fractions import Fraction
from functools import cache, partial
from typing import NamedTuple

from qpipe.ir.analysis.reals.formulas import Formula
from qpipe.ir.analysis.reals.library import applied
from qpipe.ir.analysis.reals.roundings import LIBRARY_ULPS, Roundings
from qpipe.ir.module import Function
from qpipe.ir.promises import domain_of
from qpipe.ir.support.bits import mask, signed
from qpipe.ir.support.errors import UnsupportedError
from qpipe.ir.word import Dataflow, Op, floats, shape_of
from qpipe.ir.word.builder import Builder
from qpipe.ir.word.definitions import apply
from qpipe.ir.word.expansion import inlined
from qpipe.ir.word.numerals import FLOAT, Numeral

_MOST_DRIFT = 2.0**-8
_FUNCTIONS = {"fsqrt", *floats.FUNCTIONS}
_ROUNDED = {"fadd", "fmul", "fdiv", "fconvert", "itof", *_FUNCTIONS}

Read = Callable[[int], int]  # from a float to its node


class Whole(NamedTuple):
    """A node whose values are integers in a range."""

    node: int
    low: int
    high: int


def _window(width: int, is_signed: bool) -> tuple[int, int]:
    return (-(1 << width - 1), mask(width - 1)) if is_signed else (0, mask(width))


class Reader:
    """Its builder has the function and its promise, so the two share their values."""

    def __init__(self, function: Function, formula: Formula | None = None) -> None:
        self.function, self.formula = function, formula or Formula()
        body, promise = inlined(function.body_as(Dataflow)), domain_of(function)
        self.builder = b = Builder(body.input_widths)
        self.outputs = b.inline(body, b.inputs)
        self.promise = b.inline(inlined(promise), b.inputs)[0] if promise else b.const(1, 1)
        self._signed = {op.args[0] for op in b.ops if op.opcode == "sext"}
        self._leaves: dict[int, tuple[bool, Whole]] = {}
        self._roundings, self._congruent = Roundings(self.formula), cache(self._congruent_to)
        self.real: Read = cache(lambda value: self._operation(value, self.real))
        self._floating = cache(self._with_roundings)
        for value, op in enumerate(b.ops):  # in order, so that long sums do not nest the calls
            if op.opcode in ("fadd", "fmul"):
                self._floating(value)
            elif op.opcode == "add":
                self._congruent(value)

    def _range(self, value: int, is_signed: bool) -> tuple[int, int]:
        facts = self.builder.facts[value]
        return facts.signed_range if is_signed else facts.unsigned_range

    def _leaf(self, value: int, is_signed: bool) -> Whole:
        """There is one for each value, so its other reading follows from the first."""
        f, (low, high) = self.formula, self._range(value, is_signed)
        if value not in self._leaves:
            node = f.make("integer", detail=(value, is_signed, low, high))
            self._leaves[value] = is_signed, Whole(node, low, high)
        was_signed, leaf = self._leaves[value]
        first, last = _window(width := self.builder.width(value), is_signed)
        if first <= leaf.low and leaf.high <= last:
            return leaf
        is_below = f.less(leaf.node, f.const(0 if was_signed else last + 1))
        moved = f.plus(leaf.node, 1 << width if was_signed else -1 << width)
        arms = (moved, leaf.node) if was_signed else (leaf.node, moved)
        return Whole(f.select(is_below, *arms), low, high)

    def _looks_signed(self, value: int) -> bool:
        ports = self.function.inputs
        if value < len(ports) and (numeral := ports[value].numeral):
            return numeral.is_signed
        return value in self._signed

    def _operand(self, value: int) -> Whole:
        """Equal to the value modulo its width."""
        return self._congruent(value) or self._leaf(value, self._looks_signed(value))

    def integer(self, value: int, *, is_signed: bool = False) -> Whole:
        op, f = self.builder.ops[value], self.formula
        first, last = _window(op.width, is_signed)
        if op.opcode == "ftoi":
            node = self._rounded(self._converted(op, self._floating), op)
            return Whole(f.make("within", node, detail=(first, last)), first, last)
        if op.opcode == "select":
            arms = (self.integer(arg, is_signed=is_signed) for arg in op.args[1:])
            return self._chosen(op.args[0], *arms)
        if found := self._congruent(value):
            wraps = found.low - first >> op.width << op.width
            if found.high - wraps <= last:
                return Whole(f.plus(found.node, -wraps), found.low - wraps, found.high - wraps)
        return self._leaf(value, is_signed)

    def _converted(self, op: Op, read: Read) -> int:
        """What an `ftoi` converts, in units of its result."""
        return self.formula.scaled(1 << op.attribute[0], read(op.args[0]))

    def _rounded(self, node: int, op: Op) -> int:
        f = self.formula
        down = f.make("floor", node)
        if op.attribute[1]:
            return down
        up = f.scaled(-1, f.make("floor", f.scaled(-1, node)))
        return f.select(f.less(node, f.const(0)), up, down)

    def _chosen(self, condition: int, then: Whole, otherwise: Whole) -> Whole:
        node = self.formula.select(self.condition(condition), then.node, otherwise.node)
        return Whole(node, min(then.low, otherwise.low), max(then.high, otherwise.high))

    def condition(self, value: int) -> int:
        return self.integer(value).node

    def _sum(self, a: Whole, b: Whole, factor: int = 1) -> Whole:
        low, high = sorted((factor * b.low, factor * b.high))
        node = self.formula.add(a.node, self.formula.scaled(factor, b.node))
        return Whole(node, a.low + low, a.high + high)

    def _const(self, number: int) -> Whole:
        return Whole(self.formula.const(number), number, number)

    def _flipped(self, value: int) -> tuple[int, int] | None:
        """For a value whose bits are all flipped on a condition: that value, and the condition."""
        op, ops = self.builder.ops[value], self.builder.ops
        for rest, flips in (op.args, op.args[::-1]) if op.opcode == "xor" else ():
            if ops[flips].opcode == "sext" and ops[ops[flips].args[0]].width == 1:
                return rest, ops[flips].args[0]
        return None

    def _negated_if(self, op: Op) -> Whole | None:
        for flipped, carry in op.args, op.args[::-1]:
            found, extension = self._flipped(flipped), self.builder.ops[carry]
            if found and (extension.opcode, extension.args) == ("zext", found[1:]):
                x = self.integer(found[0], is_signed=True)
                chosen = self._chosen(found[1], self._sum(self._const(0), x, -1), x)
                is_absolute = self.formula[chosen.node].op == "abs"
                return chosen._replace(low=0) if is_absolute else chosen
        return None

    def _shifted_down(self, value: int, places: int, is_signed: bool) -> Whole:
        x, f = self.integer(value, is_signed=is_signed), self.formula
        node = f.make("floor", f.scaled(Fraction(1, 1 << places), x.node))
        return Whole(node, x.low >> places, x.high >> places)

    def _reads_as(self, value: int) -> bool | None:
        """Whether it is signed, if either reading of it is arithmetic."""
        for is_signed in (False, True) if (found := self._congruent(value)) else ():
            first, last = _window(self.builder.width(value), is_signed)
            if found and first <= found.low and found.high <= last:
                return is_signed
        return None

    def _slice(self, op: Op) -> Whole | None:
        (x,), (start,) = op.args, op.attribute
        reaches_the_top = start + op.width == self.builder.width(x)
        if op.width == 1 and reaches_the_top and (self._reads_as(x) or self._looks_signed(x)):
            node = self.integer(x, is_signed=True).node
            return Whole(self.formula.less(node, self.formula.const(0)), 0, 1)
        if (is_signed := self._reads_as(x)) is None:
            return None
        found = self._shifted_down(x, start, is_signed) if start else self._operand(x)
        return found if found.high - found.low >> op.width == 0 else None

    def _truth(self, op: Op) -> int | None:
        f, args = self.formula, op.args
        match op.opcode:
            case "and" | "or" | "xor":
                a, b = map(self.condition, args)
                arms = {"and": (b, f.const(0)), "or": (f.const(1), b), "xor": (f.negation(b), b)}
                return f.select(a, *arms[op.opcode])
            case "not":
                return f.negation(self.condition(args[0]))
            case "ult" | "slt":
                return f.less(*(self.integer(x, is_signed=op.opcode == "slt").node for x in args))
            case "eq":
                if self.builder.constant(args[1]) == 0 and (size := self._magnitude(args[0])):
                    return f.equal(self._floating(size[0]), f.const(0))
                reading = self._reads_as(args[0])
                is_signed = self._looks_signed(args[0]) if reading is None else reading
                return f.equal(*(self.integer(x, is_signed=is_signed).node for x in args))
            case "feq" | "flt" | "fle":
                a, b = map(self._floating, args)
                if op.opcode == "fle":
                    return f.negation(f.less(b, a))
                return (f.less if op.opcode == "flt" else f.equal)(a, b)
        return None

    def _congruent_to(self, value: int) -> Whole | None:
        """A formula that equals the value modulo its width, unless it is a leaf."""
        b, f = self.builder, self.formula
        op = b.ops[value]
        if op.width == 1 and (truth := self._truth(op)) is not None:
            return Whole(truth, 0, 1)
        amount = b.constant(op.args[1]) if op.opcode in ("shl", "lshr", "ashr") else None
        match op.opcode:
            case "const":
                return self._const(signed(op.attribute[0], op.width))
            case "zext" | "sext":
                return self.integer(op.args[0], is_signed=op.opcode == "sext")
            case "add" if negated := self._negated_if(op):
                return negated
            case "add" | "sub":
                x, y = map(self._operand, op.args)
                return self._sum(x, y, 1 if op.opcode == "add" else -1)
            case "mul":
                x, y = map(self._operand, op.args)
                ends = [p * q for p in x[1:] for q in y[1:]]
                return Whole(
                    f.mul(x.node, y.node), max(min(ends), 0) if x == y else min(ends), max(ends)
                )
            case "not":
                return self._sum(self._const(-1), self._operand(op.args[0]), -1)
            case "select":
                return self._chosen(op.args[0], *map(self._operand, op.args[1:]))
            case "ftoi":
                return self.integer(value, is_signed=True)
            case "slice":
                return self._slice(op)
            case "concat" if all(b.constant(part) == 0 for part in op.args[:-1]):
                places = op.width - b.width(op.args[-1])
                return self._sum(self._const(0), self._operand(op.args[-1]), 1 << places)
            case "shl" if amount is not None and amount < op.width:
                return self._sum(self._const(0), self._operand(op.args[0]), 1 << amount)
            case "lshr" | "ashr" if amount and amount < op.width:
                return self._shifted_down(op.args[0], amount, op.opcode == "ashr")
        return None

    def _is_a_float(self, value: int) -> bool:
        op, ports = self.builder.ops[value], self.function.inputs
        if op.opcode == "input":
            return ports[value].numeral == FLOAT
        if op.opcode in ("select", "xor", "and"):
            return any(map(self._is_a_float, op.args))
        return op.opcode in _ROUNDED

    def _magnitude(self, value: int) -> tuple[int, int] | None:
        """For all bits of a float but its sign: that float, and its width."""
        op = self.builder.ops[value]
        if op.opcode != "slice" or op.attribute != (0,) or not self._is_a_float(op.args[0]):
            return None
        width = self.builder.width(op.args[0])
        return (op.args[0], width) if width == op.width + 1 else None

    def _with_a_sign(self, size: int, sign: int | None, read: Read) -> int | None:
        """The float of a magnitude and a sign bit. None for the sign stands for 0."""
        b, f = self.builder, self.formula
        if not (found := self._magnitude(size)):
            return None
        x, own = read(found[0]), b.slice(found[0], found[1] - 1, 1)
        if sign is None or b.constant(sign) is not None:
            return f.scaled(-1 if sign is not None and b.constant(sign) else 1, f.make("abs", x))
        if sign == b.not_(own):
            return f.scaled(-1, x)
        source, absolute = b.ops[sign], f.make("abs", x)
        if source.opcode != "slice" or not self._is_a_float(source.args[0]):
            return None
        # A real zero has no sign, so the result is known there only if it is 0 too.
        other, zero = self._floating(source.args[0]), f.const(0)
        at_zero = f.make("within", absolute, detail=(0, 0))
        signed_ = f.select(f.less(other, zero), f.scaled(-1, absolute), absolute)
        is_on_top = source.attribute == (b.width(source.args[0]) - 1,)
        return f.select(f.equal(other, zero), at_zero, signed_) if is_on_top else None

    def _entries(self, value: int) -> tuple[int, list[int]] | None:
        """For a row of a table that is only widened or cut: the index, and each row."""
        op = self.builder.ops[value]
        if op.opcode == "lookup":
            return op.args[0], [*op.attribute, 0]
        found = self._entries(op.args[0]) if op.opcode in ("zext", "sext", "slice") else None
        shape = shape_of(op, self.builder.ops)
        return found and (found[0], [apply(op.opcode, shape, [entry]) for entry in found[1]])

    def _from_bits(self, value: int, read: Read) -> int | None:
        """A float that is made by operations on its bits."""
        b, f = self.builder, self.formula
        op = b.ops[value]
        if table := self._entries(value):
            numbers = tuple(floats.decode(entry, op.width) for entry in table[1])
            return f.make("table", self.integer(table[0]).node, detail=numbers)
        match op.opcode, [b.constant(arg) for arg in op.args]:
            case "xor", [_, flips] if flips == 1 << op.width - 1:
                return f.scaled(-1, read(op.args[0]))
            case "and", [_, kept] if kept == mask(op.width - 1):
                return f.make("abs", read(op.args[0]))
            case "zext", _ if b.width(op.args[0]) == op.width - 1:
                return self._with_a_sign(op.args[0], None, read)
            case "concat", [_, _] if b.width(op.args[1]) == 1:
                return self._with_a_sign(op.args[0], op.args[1], read)
        return None

    def _constant(self, width: int, bits: int) -> int:
        number = floats.decode(bits, width)
        return (
            self.formula.const(number) if math.isfinite(number) else self.formula.make("undefined")
        )

    def _operation(self, value: int, read: Read) -> int:
        op, f = self.builder.ops[value], self.formula
        match op.opcode:
            case "const":
                return self._constant(op.width, op.attribute[0])
            case "itof":
                whole = self.integer(op.args[0], is_signed=bool(op.attribute[1]))
                return f.scaled(Fraction(1, 1 << op.attribute[0]), whole.node)
            case "fconvert":
                return read(op.args[0])
            case "fadd" | "fmul" | "fdiv":
                combine = {"fadd": f.add, "fmul": f.mul, "fdiv": f.div}[op.opcode]
                return combine(*map(read, op.args))
            case "select":
                return f.select(self.condition(op.args[0]), *map(read, op.args[1:]))
            case opcode if opcode in floats.FUNCTIONS and op.attribute:
                whole = self.integer(op.args[0], is_signed=True)
                operand = f.scaled(Fraction(1, 1 << op.attribute[0]), whole.node)
                arguments = floats.with_the_other(
                    operand, op.attribute, partial(self._constant, 64)
                )
                return applied(f, opcode[1:], *arguments)
            case "fatan2" if not all(map(self._has_its_sign, op.args)):
                return self._off_the_cut(op, applied(f, "atan2", *map(read, op.args)))
            case opcode if opcode in _FUNCTIONS:
                return applied(f, opcode[1:], *map(read, op.args))
        found = self._from_bits(value, read)
        return f.make("float", detail=value) if found is None else found

    def _with_roundings(self, value: int) -> int:
        op, f, real = self.builder.ops[value], self.formula, self.real(value)
        node = self._operation(value, self._floating)
        if op.opcode in _ROUNDED:
            node = self._roundings.rounded(
                node, op.width, LIBRARY_ULPS * (op.opcode in floats.FUNCTIONS)
            )
        joins_values = op.opcode == "fadd" and not f.dominators(real)
        if joins_values and 0 < (drift := self._roundings.drift(node)) < _MOST_DRIFT:
            node = f.mul(
                real, f.make("about_one", detail=2 * drift)
            )  # so that a promise narrows it
        if node != real:
            f.twins[node] = real
        return node

    def _is_never_minus_zero(self, value: int) -> bool:
        op = self.builder.ops[value]
        if op.opcode in ("fmul", "fdiv"):
            factors = [self.formula.constant(self.real(arg)) or 0 for arg in op.args]
            kept = op.args[0] if factors[1] > 0 else op.args[1] if factors[0] > 0 else None
            return kept is not None and self._is_never_minus_zero(kept)
        if op.opcode in ("fadd", "fconvert"):
            return any(map(self._is_never_minus_zero, op.args))
        return op.opcode == "itof" or (
            op.opcode == "const" and op.attribute[0] != 1 << op.width - 1
        )

    def _has_its_sign(self, value: int) -> bool:
        """Whether a float is negative just where its real number is."""
        return self._is_never_minus_zero(value) and self._roundings.drift(self._floating(value)) < 1

    def _off_the_cut(self, op: Op, angle: int) -> int:
        """An `atan2` has no known value where rounding or the sign of a zero would choose it."""
        f, zero = self.formula, self.formula.const(0)
        y, x = (f.mul(self.real(arg), self._floating(arg)) for arg in op.args)
        is_right = f.select(f.less(zero, x), f.less(zero, self.real(op.args[1])), zero)
        return f.select(f.select(is_right, f.const(1), f.less(zero, y)), angle, f.make("undefined"))

    def _before_the_cast(self, value: int, is_signed: bool, *, is_widened: bool = False) -> int:
        """In units of the last place. It may lie beyond the range of the result's type."""
        op, f = self.builder.ops[value], self.formula
        if op.opcode == "ftoi":
            node = self._converted(op, self.real)
            return (
                f.make("within", node, detail=_window(op.width, is_signed)) if is_widened else node
            )
        if op.opcode == "select":
            arms = (
                self._before_the_cast(arg, is_signed, is_widened=is_widened) for arg in op.args[1:]
            )
            return f.select(self.condition(op.args[0]), *arms)
        if op.opcode == "zext" or (op.opcode == "sext" and is_signed):
            return self._before_the_cast(op.args[0], op.opcode == "sext", is_widened=True)
        node = self.integer(value, is_signed=is_signed).node
        is_cut = f[node].op == "floor" and self.numeral_of(self.function).fraction > 0
        return f[node].args[0] if is_cut else node

    @staticmethod
    def is_cast(function: Function) -> bool:
        """Whether the last rounding of its result is left out. A whole angle is meant as it is."""
        numeral = Reader.numeral_of(function)
        return not numeral.is_float and (numeral.fraction > 0 or not function.form.turns)

    @staticmethod
    def numeral_of(function: Function) -> Numeral:
        """Of its one result."""
        ports = function.outputs
        if len(ports) != 1:
            raise UnsupportedError(f"it has {len(ports)} results", "return one real number")
        if ports[0].numeral is None:
            message = "its source does not say what number the bits of its result stand for"
            raise UnsupportedError(message, "return a float, or in Python a Fixed or an Int")
        return ports[0].numeral

    def result(self) -> int:
        """The real number that the one result is, before any cast to its type."""
        numeral = self.numeral_of(self.function)
        if numeral.is_float:
            return self.real(self.outputs[0])
        if self.is_cast(self.function):
            units = self._before_the_cast(self.outputs[0], numeral.is_signed)
        else:
            units = self.integer(self.outputs[0], is_signed=numeral.is_signed).node
        return self.formula.scaled(Fraction(numeral.unit) / (1 << numeral.fraction), units)
