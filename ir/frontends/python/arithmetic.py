"""Numbers that depend on the input, Python's operators on them, and the choice between values."""

import enum
import math
import operator
from collections.abc import Callable, Iterable, Sequence
from typing import Any

from qpipe.ir.frontends.python.numbers import Fixed, FixedType, Float, IntegerType
from qpipe.ir.frontends.python.values import (
    Floating,
    Maybe,
    OneOf,
    Scaled,
    Typed,
    Value,
    Wrapping,
    base_of,
    is_constant,
    is_integer,
    is_number,
    is_numpy_integer,
    kind_of,
    type_of,
)
from qpipe.ir.support.bits import mask
from qpipe.ir.support.errors import UnsupportedError
from qpipe.ir.word import floats
from qpipe.ir.word.builder import Builder
from qpipe.ir.word.unbounded import Unbounded
from qpipe.ir.word.wires import Wire

Operator = Callable[..., Any]  # a function of the `operator` module

_BITWISE = operator.and_, operator.or_, operator.xor
_RING = operator.add, operator.sub, operator.mul
_ON_INTEGERS = *_RING, *_BITWISE, operator.floordiv, operator.mod, operator.lshift, operator.rshift


def _float_width(value: Value) -> int:
    """0 unless it is of a float type of ours."""
    if isinstance(value, Floating):
        return 0 if value.plain else len(value.bits)
    return value.width if isinstance(value, Float) else 0


def family_of(value: Value) -> type | None:
    """Numbers of one family merge into one number."""
    if is_integer(value):
        return int
    kind = type_of(value)
    if kind in (float, Fixed) or _float_width(value):
        return kind if is_number(value) else None
    is_wrapping = is_numpy_integer(kind) and (isinstance(value, Wrapping) or is_constant(value))
    return kind if is_wrapping else None


class Arithmetic:
    """An operator gives `NotImplemented` for operands that it has no rule for."""

    def __init__(self, builder: Builder) -> None:
        self.builder = builder
        self.true, self.false = (Wire(builder, builder.const(bit, 1)) for bit in (1, 0))

    def known(self, condition: Wire) -> bool | None:
        found = self.builder.constant(condition.value)
        return None if found is None else bool(found)

    def settled(self, number: Unbounded) -> Unbounded | int:
        low, high = number.range
        return low if low == high else number

    def boolean(self, condition: Wire) -> Unbounded | bool:
        if (known := self.known(condition)) is not None:
            return known
        return Typed(Unbounded.of(condition, signed=False).bits, ((self.true, bool),))

    def subtypes(self, integer: Value) -> dict[type, Wire]:
        """Where an integer has a type other than `int`."""
        if isinstance(integer, Typed):
            return {kind: condition for condition, kind in integer.types}
        return {} if type(integer) in (int, Unbounded) else {type(integer): self.true}

    def typed(self, number: Unbounded, subtypes: dict[type, Wire]) -> Value:
        types = tuple((c, kind) for kind, c in subtypes.items() if self.known(c) is not False)
        if not types:
            return self.settled(number)
        made, (low, high) = Typed(number.bits, types), number.range
        return bool(low) if low == high and type_of(made) is bool else made

    def wrapping(self, number: Unbounded, kind: type) -> Value:
        settled = self.settled(number)
        return Wrapping(settled, kind) if isinstance(settled, Unbounded) else kind(settled)

    def exact(self, value: Value) -> Unbounded:
        """As a plain integer, which is how an index is read."""
        if isinstance(value, Unbounded):
            return Unbounded(value.bits)
        if isinstance(value, Wrapping):
            return value.number
        if is_integer(value) or (family_of(value) is type(value) and is_numpy_integer(type(value))):
            return Unbounded.const(self.builder, int(value))
        raise UnsupportedError(f"an integer is needed here, not {kind_of(value)}")

    def presence(self, item: Value) -> tuple[Wire, Value]:
        return (item.condition, item.value) if isinstance(item, Maybe) else (self.true, item)

    def item_if(self, condition: Wire, value: Value) -> Value:
        return value if self.known(condition) else Maybe(condition, value)

    def lookup(self, position: Wire, integers: Sequence[Value]) -> Value:
        """One of some constant integers."""

        def among(numbers: list[int]) -> Unbounded:
            if len(set(numbers)) == 1:
                return self.exact(numbers[0])
            negative = min(numbers) < 0
            width = max(max(number, ~number) for number in numbers).bit_length() + negative
            entries = tuple(number & mask(width) for number in numbers)
            bits = self.make("lookup", width, position, attribute=entries)
            return Unbounded.of(bits, signed=negative)

        kinds = dict.fromkeys(map(type, integers))
        number = among(list(map(int, integers)))
        if is_numpy_integer(first := next(iter(kinds))):
            return self.wrapping(number, first)
        where = {
            kind: among([int(type(integer) is kind) for integer in integers]).bits[0]
            for kind in kinds
            if kind is not int
        }
        return self.typed(number, where)

    def scaled(self, value: Value) -> Scaled:
        if isinstance(value, Floating):
            raise UnsupportedError(
                "a float that depends on the input cannot be mixed with a Fixed",
                "cast it first, as in Fixed[16, 8](...)",
            )
        if isinstance(value, float | Fixed):
            fixed = Fixed.of(value)
            return Scaled(self.exact(fixed.raw), fixed.fraction)
        return value if isinstance(value, Scaled) else Scaled(self.exact(value), 0)

    def make(self, opcode: str, width: int, *args: Wire, attribute: tuple[int, ...] = ()) -> Wire:
        values = [arg.value for arg in args]
        return Wire(self.builder, self.builder.make(opcode, width, values, attribute))

    def floating(self, value: Value, width: int = 64) -> Wire:
        if isinstance(value, float):
            return self.true.const(floats.encode(value, width), width)
        if isinstance(value, Floating):
            return (
                value.bits if len(value.bits) == width else self.make("fconvert", width, value.bits)
            )
        number = self.scaled(value)
        return self.make("itof", width, number.raw.bits, attribute=(number.fraction, 1))

    def whole(
        self, value: Value, fraction: int = 0, *, floor: bool, width: int | None = None
    ) -> Unbounded:
        """value * 2**fraction as an integer, of which only `width` bits may be right."""
        if isinstance(value, Floating):
            width = width or floats.LAYOUTS[len(value.bits)].bias + fraction + 2
            return Unbounded.of(self.make("ftoi", width, value.bits, attribute=(fraction, floor)))
        number = self.scaled(value)
        if floor or number.fraction <= fraction:
            return number.at(fraction)
        bias = Unbounded.of(number.raw.bits[-1]) & (1 << number.fraction - fraction) - 1
        return Scaled(number.raw + bias, number.fraction).at(fraction)

    def nonzero(self, number: Value) -> Wire:
        if isinstance(number, Floating):
            return number.bits[:-1].any()
        return self.scaled(number).raw.bits.any()

    def cast(self, kind: object, value: Value) -> Value:
        """A number that depends on the input, as an `int` or a number type."""
        if kind is int:
            return self.settled(self.whole(value, floor=False))
        if isinstance(kind, IntegerType) and kind.modulus:
            number, modulus = self.whole(value, floor=False), int(kind.modulus)
            is_reduced = number.range[0] >= 0 and number.range[1] < modulus
            return self.settled(number if is_reduced else number % modulus)
        if isinstance(kind, IntegerType):
            bits = self.whole(value, floor=False, width=int(kind.width)).bits.sext(int(kind.width))
            return self.settled(Unbounded.of(bits, signed=kind.is_signed))
        if isinstance(kind, FixedType):
            width, fraction = int(kind.width), int(kind.fraction)
            raw = self.whole(value, fraction, floor=True, width=width)
            return Scaled(Unbounded.of(raw.bits.sext(width)), fraction)
        if kind is float and type_of(value) is float:
            return value
        return Floating(self.floating(value, getattr(kind, "width", 64)), plain=kind is float)

    def select(self, condition: Wire, then: Value, otherwise: Value) -> Value:
        """Between two numbers of one family."""
        family = family_of(then)
        if family is Fixed:
            a, b = self.scaled(then), self.scaled(otherwise)
            fraction = max(a.fraction, b.fraction)
            return Scaled(a.at(fraction).where(condition, b.at(fraction)), fraction)
        if base_of(then) is float:
            sides = (self.floating(side, _float_width(then) or 64) for side in (then, otherwise))
            return Floating(condition.choose(*sides), plain=family is float, picked=True)
        number = self.exact(then).where(condition, self.exact(otherwise))
        if family is not int:
            return self.wrapping(number, family)  # type: ignore[arg-type]
        ours, theirs = self.subtypes(then), self.subtypes(otherwise)
        where = {
            kind: condition.choose(ours.get(kind, self.false), theirs.get(kind, self.false))
            for kind in ours | theirs
        }
        return self.typed(number, where)

    def unified(self, choice: OneOf, other: Value) -> Value:
        """Converts the options as the other operand would, so that the operation is built once."""
        options = [option for option in choice.options if option[1] is not None]  # Python raises
        if not is_number(other) or not all(is_number(value) for _, value in options):
            return choice
        converted: Iterable[tuple[Wire, Value]]
        if len(options) == 1:
            return options[0][1]
        if (width := _float_width(other)) and all(_float_width(v) <= width for _, v in options):
            converted = ((c, Floating(self.floating(v, width))) for c, v in options)
        elif base_of(other) is Fixed and all(base_of(v) is not float for _, v in options):
            converted = ((c, self.scaled(v)) for c, v in options)
        else:
            return choice
        *others, (_, result) = converted
        for condition, option in others:
            result = self.select(condition, option, result)
        return result

    def _bitwise(self, apply: Operator, a: Value, b: Value) -> Value:
        """Two bools give a bool, and a flag gives a flag."""
        number = apply(self.exact(a), self.exact(b))
        left, right = self.subtypes(a), self.subtypes(b)
        where = {bool: left[bool] & right[bool]} if bool in left and bool in right else {}
        flags: set[Any] = {kind for kind in left | right if issubclass(kind, enum.Flag)}
        if not flags:
            return self.typed(number, where)  # type: ignore[arg-type]
        flag = flags.pop()
        is_plain = all(side.keys() <= {flag} for side in (left, right))
        if not is_plain or flag._boundary_ is not enum.KEEP or number.range[0] < 0:
            return NotImplemented
        return self.typed(number, {flag: left.get(flag, self.false) | right.get(flag, self.false)})

    def binary(self, apply: Operator, a: Value, b: Value) -> Value:
        """Of two numbers."""
        bases, width = {base_of(a), base_of(b)}, max(_float_width(a), _float_width(b))
        if bases == {int} and apply in _BITWISE:
            return self._bitwise(apply, a, b)
        if bases == {int} and apply in _ON_INTEGERS:
            return self.settled(apply(self.exact(a), self.exact(b)))
        divides = apply is operator.truediv
        if divides and bases == {int} and max(len(self.exact(x).bits) for x in (a, b)) > 54:
            raise UnsupportedError(
                "true division takes integers of up to 53 bits", "use //, or float()"
            )
        if divides or (apply in _RING and (width or Fixed not in bases)):
            x, y = self.floating(a, width or 64), self.floating(b, width or 64)
            opcode = "fdiv" if divides else "fmul" if apply is operator.mul else "fadd"
            sign = (apply is operator.sub) << len(y) - 1
            return Floating(x.op(opcode, y ^ sign), plain=not width)
        if apply not in _RING:
            return NotImplemented
        p, q = self.scaled(a), self.scaled(b)
        if apply is operator.mul:
            return Scaled(p.raw * q.raw, p.fraction + q.fraction)
        fraction = max(p.fraction, q.fraction)
        return Scaled(apply(p.at(fraction), q.at(fraction)), fraction)

    def unary(self, apply: Operator, value: Value) -> Value:
        """`operator.neg`, `pos`, `invert` or `abs` of a number that depends on the input."""
        if isinstance(value, Unbounded):
            is_flag = any(issubclass(kind, enum.Flag) for kind in self.subtypes(value))
            if apply is operator.invert and is_flag:
                return NotImplemented
            number = self.exact(value)
            return self.settled(number if apply is operator.pos else apply(number))
        if apply is operator.invert:
            return NotImplemented
        if apply is operator.pos:
            return value
        if isinstance(value, Scaled):
            return Scaled(apply(value.raw), value.fraction)
        sign = ~value.bits[-1] if apply is operator.neg else self.false
        return Floating(value.bits[:-1].below(sign), value.plain)

    def _holds_exactly(self, value: Value, width: int) -> bool:
        if isinstance(value, Floating):
            return len(value.bits) <= width
        if isinstance(value, float):
            return math.isnan(value) or floats.decode(floats.encode(value, width), width) == value
        number, layout = self.scaled(value), floats.LAYOUTS[width]
        return len(number.raw.bits) <= layout.precision + 1 and number.fraction < layout.bias

    def compare(self, name: str, a: Value, b: Value) -> Wire:
        """`name` is eq, lt or le. Python compares numbers exactly, whatever their types."""
        if not any(
            isinstance(x, Floating) or (isinstance(x, float) and not math.isfinite(x))
            for x in (a, b)
        ):
            p, q = self.scaled(a), self.scaled(b)
            x, y = (number.at(max(p.fraction, q.fraction)) for number in (p, q))
            return x.equals(y) if name == "eq" else x.less(y) if name == "lt" else ~y.less(x)
        for width in floats.LAYOUTS:
            if self._holds_exactly(a, width) and self._holds_exactly(b, width):
                return self.make(f"f{name}", 1, self.floating(a, width), self.floating(b, width))
        raise UnsupportedError(
            "a float is compared with a number of over 53 bits", "cast one of the two"
        )
