"""Python's arithmetic operators, on values of every sort."""

import math
import operator
from collections.abc import Sequence
from contextlib import suppress
from functools import partial

from qpipe.ir.frontends.python.arithmetic import Operator
from qpipe.ir.frontends.python.cases import Cases
from qpipe.ir.frontends.python.comparisons import Comparisons, wraps_as_known
from qpipe.ir.frontends.python.mappings import SET_UPDATES, Mappings
from qpipe.ir.frontends.python.numbers import Fixed
from qpipe.ir.frontends.python.sequences import Sequences, is_index
from qpipe.ir.frontends.python.values import (
    FLOAT_TYPES,
    MOST_ITEMS,
    Computed,
    Floating,
    List,
    OneOf,
    RaisedError,
    Scaled,
    Table,
    Value,
    base_of,
    is_constant,
    is_integer,
    is_number,
    is_numpy_integer,
    kind_of,
    method_of,
    type_of,
)
from qpipe.ir.support.errors import UnsupportedError
from qpipe.ir.support.primes import is_prime
from qpipe.ir.word import floats
from qpipe.ir.word.unbounded import Unbounded

_WINDOW = 8  # bits of an exponent that one table covers
_BITS_PER_STEP = 1 << 15  # pairs of them, that Python multiplies in the time of a step
_WIDEST_SHIFT = 256
_FEW_BITS = 8
_JOINED = list, tuple, bytes, bytearray
_ALWAYS_SAFE = operator.add, operator.sub, operator.mul, operator.and_, operator.or_, operator.xor
_SETS = set, frozenset


def _in_place_name(apply: Operator) -> str:
    return f"__i{apply.__name__.rstrip('_')}__"


class Operators:
    def __init__(
        self, cases: Cases, comparisons: Comparisons, mappings: Mappings, sequences: Sequences
    ) -> None:
        self._cases, self._comparisons = cases, comparisons
        self._mappings, self._sequences = mappings, sequences
        self._state, self._numbers = cases.state, cases.state.arithmetic

    def unary(self, apply: Operator, value: Value) -> Value:
        if isinstance(value, OneOf):
            return self._state.each(value, partial(self.unary, apply))
        found = NotImplemented
        if is_constant(value):
            pass
        elif is_number(value):
            found = self._numbers.unary(apply, value)
        elif wraps_as_known(value) and is_index(value):
            exact = self._numbers.unary(apply, self._numbers.exact(value))
            found = self.wrapped(value.kind, exact)
        return self._cases.run(apply, value) if found is NotImplemented else found

    def binary(self, apply: Operator, a: Value, b: Value) -> Value:
        numbers = self._numbers
        if type(a) is int and type(b) is int and apply in _ALWAYS_SAFE:
            return apply(a, b)
        if apply is operator.pow:
            return self.power(a, b)
        if isinstance(a, OneOf) and isinstance(a := numbers.unified(a, b), OneOf):
            return self._state.each(a, lambda option: self.binary(apply, option, b))
        if isinstance(b, OneOf) and isinstance(b := numbers.unified(b, a), OneOf):
            return self._state.each(b, lambda option: self.binary(apply, a, option))
        left, right = base_of(a), base_of(b)
        if is_number(a) and is_number(b):
            found = NotImplemented if is_constant((a, b)) else numbers.binary(apply, a, b)
        elif (a is None and right not in (None, object)) or (b is None and is_number(a)):
            raise RaisedError(f"TypeError: '{apply.__name__}' of {kind_of(a)} and {kind_of(b)}")
        elif wraps_as_known(a, b) and not is_constant((a, b)):
            found = self._as_numpy(apply, a, b)
        elif type_of(a) is str and (
            apply is operator.mod or (apply is operator.add and type_of(b) is str)
        ):
            if right is not None or isinstance(b, Computed) or is_constant(b):
                return self._text(apply, a, b)
            found = NotImplemented
        else:
            found = self._of_containers(apply, a, b)
        if found is not NotImplemented:
            return found
        is_new = left not in (None, object) and right not in (None, object)
        return (self._cases.make if is_new else self._cases.run)(apply, a, b)

    def _text(self, apply: Operator, a: Value, b: Value) -> Value:
        """An object with a reflected operator could give something other than a text."""
        is_text = base_of(b) is not None or type_of(b) is str
        return (self._cases.text if is_text else self._cases.run)(apply, a, b)

    def _of_containers(self, apply: Operator, a: Value, b: Value) -> Value:
        sequences, left, right = self._sequences, base_of(a), base_of(b)
        if is_constant((a, b)):
            return NotImplemented
        are_alike = left is right or {left, right} == {bytes, bytearray}
        if apply is operator.add and left in _JOINED and are_alike:
            return sequences.of_kind(left, (*sequences.gather(a), *sequences.gather(b)))
        if apply is operator.mul and {left, right} & {int} and {left, right} & set(_JOINED):
            items, count = (a, b) if right is int else (b, a)
            counts = self._cases.choice(count, "the number of repeats")
            repeat = partial(self._repeated, items)
            return self._state.each(counts, repeat) if isinstance(counts, OneOf) else repeat(counts)
        are_sets = left in _SETS and right in _SETS
        if apply in SET_UPDATES and are_sets and not self._cases.are_fixed(a, b):
            made = self._mappings.copy(a, left or set)
            self._mappings.update_set(made, SET_UPDATES[apply], b, sequences.rows_of(b))
            return made
        if apply is operator.or_ and type_of(a) is dict and type_of(b) is dict and left and right:
            made = self._mappings.copy(a, dict)
            self.update_dict(made, b)
            return made
        return NotImplemented

    def _repeated(self, sequence: Value, count: int) -> Value:
        items = self._sequences.gather(sequence)
        if len(items) * count > MOST_ITEMS:
            raise UnsupportedError(f"there are more than {MOST_ITEMS:,} items")
        return self._sequences.of_kind(base_of(sequence), items * count)

    def update_dict(self, table: Value, source: Value) -> None:
        """From a dict, or from pairs."""
        self._state.require_local(table)
        if isinstance(source, OneOf):
            self._state.split(source, partial(self.update_dict, table))
            return
        is_mapping = isinstance(source, Table) and not source.is_set
        if isinstance(source, Computed) or (is_constant(source) and hasattr(source, "keys")):
            source = self._cases.run(lambda given: tuple(dict(given).items()), source)
        if is_mapping:
            pairs = iter(tuple(self._mappings.parts(source, "items", ordered=True)))
        else:
            pairs = self._sequences.perhaps(source)
        for item in pairs:
            present, pair = self._numbers.presence(item)
            for key, value in self._state.given(present, partial(self._sequences.all_of, pair)):
                self._mappings.store(table, key, value, present)

    def in_place(self, apply: Operator, target: Value, operand: Value) -> Value:
        """What `target op= operand` assigns."""
        name = _in_place_name(apply)
        if isinstance(target, OneOf):
            if any(self._may_change(option, name) for _, option in target.options):
                return self._state.split(target, lambda v: self.in_place(apply, v, operand))
        elif self._may_change(target, name):
            if isinstance(operand, OneOf):
                return self._state.split(operand, partial(self.in_place, apply, target))
            self._change(apply, target, operand)
            return target
        return self.binary(apply, target, operand)

    def _may_change(self, target: Value, method: str) -> bool:
        if isinstance(target, Computed) and target.kind is None:
            return self._cases.run(lambda v: hasattr(type(v), method), target) is not False
        return method_of(type_of(target) or int, method) is not None

    def _change(self, apply: Operator, target: Value, operand: Value) -> None:
        self._state.require_local(target)
        kind = type_of(operand)
        if isinstance(target, List) and apply is operator.add:
            is_unknown = isinstance(operand, Computed) and kind is None
            if not is_unknown and not hasattr(kind, "__radd__"):  # which would come first
                return self._sequences.extend(target, operand)
        elif isinstance(target, List) and is_integer(operand):
            repeated = self.binary(apply, target, operand)
            return self._state.change(target, self._sequences.gather(repeated))
        elif isinstance(target, Table) and target.is_set and base_of(operand) in _SETS:
            members = self._sequences.rows_of(operand)
            return self._mappings.update_set(target, SET_UPDATES[apply], operand, members)
        elif isinstance(target, Table) and target.kind is dict:
            return self.update_dict(target, operand)
        raise UnsupportedError(
            f"changing {kind_of(target)} in place by {kind_of(operand)} is not supported"
        )

    def wrapped(self, kind: type, integer: Value) -> Value:
        """As one of NumPy's integers."""
        bits = self._numbers.exact(integer).bits.sext(8 * kind(0).itemsize)
        return self._numbers.wrapping(Unbounded.of(bits, signed=kind.__name__[0] == "i"), kind)

    def _as_numpy(self, apply: Operator, a: Value, b: Value) -> Value:
        """NumPy tells the type of the result. Where it has rules of its own, we have none."""
        x, y = self._numbers.exact(a), self._numbers.exact(b)
        low, high = y.range
        if apply in (operator.floordiv, operator.mod) and low <= 0 <= high:
            return NotImplemented
        if apply in (operator.lshift, operator.rshift) and not 0 <= low <= high <= _WIDEST_SHIFT:
            return NotImplemented
        ones = ((type_of(side) or int)(1) for side in (a, b))
        kind = type(self._cases.run(apply, *ones))
        if kind.__name__ == "bool" and apply in (operator.and_, operator.or_, operator.xor):
            return self._numbers.wrapping(apply(x, y), kind)
        if not is_numpy_integer(kind) or kind.__name__ == "bool":
            return NotImplemented
        return self.wrapped(kind, self._numbers.binary(apply, x, y))

    def _inverse(self, base: Unbounded, modulus: int) -> Unbounded:
        """Python raises where there is none. For a prime that is only at 0, which gives 0."""
        if modulus % 2 == 0:
            raise UnsupportedError("an inverse needs an odd modulus")
        inverse = base.unsigned().modulo("invmod", modulus)
        if is_prime(modulus):
            self._state.raises = True
        else:
            self._state.promise(inverse.any(), "each number that pow() inverts has an inverse")
        return Unbounded.of(inverse, signed=False)

    def _modular_power(self, base: Value, exp: Value, modulus: int) -> Value:
        """None where tables, or a few products, say more than an operation on residues."""
        numbers = self._numbers
        number, exponent = numbers.exact(base), numbers.exact(exp)
        if number.range[0] < 0 or is_constant(base):
            number %= modulus
        least, most = exponent.range
        # At an exponent of 0, Python needs no inverse, so taking one must promise nothing.
        is_harmless = (
            math.gcd(number.range[0], modulus) == 1 if is_constant(base) else is_prime(modulus)
        )
        if most < 0 or (least < most == 0 and is_harmless):
            if is_constant(base):
                number = numbers.exact(self._cases.run(pow, base, -1, modulus))
            else:
                number = self._inverse(number, modulus)
            exponent = -exponent
        elif (
            least < 0
            or modulus.bit_count() == 1
            or len(exponent.unsigned()) <= _WINDOW * (1 + is_constant(base))
        ):
            return None
        self._state.steps += len(exponent.bits) * (1 + modulus.bit_length() ** 2 // _BITS_PER_STEP)
        power = number.unsigned().modulo("powmod", modulus, exponent.unsigned())
        return numbers.settled(Unbounded.of(power, signed=False))

    def _by_a_table(self, name: str, args: Sequence[Value]) -> Value | None:
        """For one short exact number. Unlike its cases, it keeps the function for `approx`."""
        numbers, places = self._numbers, [k for k, x in enumerate(args) if not is_constant(x)]
        if (
            len(args) != 1 + (name in floats.OF_TWO)
            or len(places) != 1
            or not all(map(is_number, args))
        ):
            return None
        if not isinstance(args[places[0]], Unbounded | Scaled):
            return None
        number, attribute = numbers.scaled(args[places[0]]), list[int]()
        if not _FEW_BITS < len(number.raw.bits) <= floats.MOST_LISTED_BITS:
            return None
        if len(args) == 2:
            attribute = [places[0], floats.encode(float(args[1 - places[0]]), 64)]
        made = numbers.make(
            f"f{name}", 64, number.raw.bits, attribute=(number.fraction, *attribute)
        )
        return Floating(made, plain=True)

    def real(self, name: str, /, *args: Value, function: Value = None) -> Value:
        """A function of `math`."""
        numbers, function = self._numbers, function or getattr(math, name)
        if name not in floats.NEVER_LISTED or len(args) != 1:
            if (listed := self._by_a_table(name, args)) is not None:
                return listed
            with suppress(UnsupportedError):
                return self._cases.run(function, *args)
        operands = [
            numbers.unified(x, FLOAT_TYPES[64]()) if isinstance(x, OneOf) else x for x in args
        ]
        if all(map(is_number, operands)) and not is_constant(args):
            if len(args) == 1 + (name in floats.OF_TWO):
                made = numbers.make(f"f{name}", 64, *map(numbers.floating, operands))
                return Floating(made, plain=True)
            if name == "log" and len(args) == 2:
                return self.binary(operator.truediv, *(self.real(name, x) for x in operands))
            if name == "hypot" and len(args) > 2:
                return self.real(name, self.real(name, *operands[:2]), *operands[2:])
        return self._cases.run(function, *args)

    def power(self, base: Value, exp: Value, mod: Value = None) -> Value:
        numbers, operands = self._numbers, (base, exp) if mod is None else (base, exp, mod)
        if is_constant(operands):
            return self._cases.run(pow, *operands)
        if isinstance(base, OneOf):
            among = self._state.each if mod is None else self._state.split  # it may make a promise
            return among(base, lambda option: self.power(option, exp, mod))
        has_a_float = any(base_of(operand) is float for operand in operands)
        if has_a_float and mod is None and base_of(base) is not Fixed:
            return self.real("pow", base, exp, function=pow)
        has_rule = base_of(base) in (int, Fixed) and all(map(is_integer, operands[1:]))
        if not has_rule:
            return self._cases.run(pow, *operands)
        has_a_modulus = is_integer(base) and isinstance(mod, int) and mod > 2
        if has_a_modulus and (power := self._modular_power(base, exp, int(mod))) is not None:
            return power
        if numbers.exact(exp).range[0] < 0:
            with suppress(UnsupportedError):
                return self._cases.run(pow, *operands)
            raise UnsupportedError("an exponent that may be negative is not supported")

        def reduced(value: Value) -> Value:
            return value if mod is None else self.binary(operator.mod, value, mod)

        def times(a: Value, b: Value) -> Value:
            return b if a is one else reduced(self.binary(operator.mul, a, b))

        one = 1 if is_integer(base) else Fixed(1, 0)
        base, bits = self.unary(operator.pos, base), numbers.exact(exp).unsigned()
        result = reduced(one)
        if type(base) is int and base == 2 and mod is None:
            return self.binary(operator.lshift, 1, exp)
        if type(base) is int and isinstance(mod, int):
            for at in range(0, len(bits), _WINDOW):
                window = bits[at : at + _WINDOW]
                table = [pow(base, k << at, mod) for k in range(1 << len(window))]
                index = numbers.settled(Unbounded.of(window, signed=False))
                result = times(result, self._sequences.item(table, index))
            return result
        for k in range(len(bits)):
            base = times(base, base) if k else reduced(base)
            if numbers.known(bits[k]) is not False:
                result = times(result, self._state.merge(bits[k], base, one))
        return result
