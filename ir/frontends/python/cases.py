"""Has Python itself compute: once on constants, or else once for each case of the operands.

This is where every operation ends that has no rule of its own. It gives Python's answer or a
refusal, so no operation has a default answer.
"""

import itertools
import math
import operator
import sys
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from enum import Enum
from functools import lru_cache, partial
from types import FunctionType
from typing import Any, TypeGuard

from qpipe.ir.frontends.python.arithmetic import family_of
from qpipe.ir.frontends.python.numbers import Fixed
from qpipe.ir.frontends.python.state import RunState
from qpipe.ir.frontends.python.values import (
    MOST_ITEMS,
    Bytes,
    Case,
    Computed,
    DictView,
    Entries,
    Entry,
    Floating,
    List,
    OneOf,
    RaisedError,
    Scaled,
    SymbolicRange,
    Table,
    Value,
    Wrapping,
    base_of,
    is_constant,
    is_numpy_integer,
    kind_of,
)
from qpipe.ir.support.errors import UnsupportedError
from qpipe.ir.word import floats
from qpipe.ir.word.unbounded import MOST_BITS, TooWideError, Unbounded
from qpipe.ir.word.wires import Wire

_MOST_CASES = 1 << 16  # of one number
_MOST_COMBINATIONS = 1 << 12  # of several, for which a table is a poor circuit
_MOST_PATHS = 1 << 10
_MOST_SIZE = 1 << 24  # items and bits, in all the results of one operation

Getter = Callable[[Case], Value]


class NotListableError(UnsupportedError):
    """The cases of some operand cannot be listed."""


def _package_of(thing: object) -> str:
    return (getattr(thing, "__module__", None) or "").partition(".")[0]


def is_standard(thing: object) -> bool:
    """Whether a function or class comes with Python."""
    return _package_of(thing) in sys.stdlib_module_names


def is_users(thing: object) -> bool:
    return not is_standard(thing) and _package_of(thing) not in ("numpy", "qpipe")


@lru_cache(maxsize=256)
def _has_users_operators(kind: type) -> bool:
    made = "__init__", "__new__", "__post_init__", "__getnewargs__"
    return any(
        name.startswith("__") and name not in made and is_written(method)
        for base in kind.__mro__
        for name, method in vars(base).items()
    )


def is_generated(method: object) -> bool:
    """Whether `dataclass` wrote it."""
    method = getattr(method, "__wrapped__", method)
    return isinstance(method, FunctionType) and method.__code__.co_qualname.startswith(
        "__create_fn__"
    )


def is_written(function: object) -> TypeGuard[FunctionType]:
    """Whether the user wrote it."""
    return isinstance(function, FunctionType) and is_users(function) and not is_generated(function)


def _is_huge(function: object, args: Sequence[Value]) -> bool:
    numbers = [arg for arg in args if isinstance(arg, int)]
    if function in (operator.pow, pow, operator.lshift) and len(numbers) == len(args) == 2:
        bits = args[0].bit_length()
        grown = args[1] if function is operator.lshift else (bits - 1) * args[1]
        return bool(bits and grown > 8 * MOST_ITEMS)
    if function is operator.mul and len(numbers) == 1:
        sizes = [len(arg) for arg in args if base_of(arg) in (str, bytes, tuple, list, bytearray)]
        return any(size * numbers[0] > _MOST_SIZE for size in sizes)
    if function in (math.factorial, math.perm, math.comb):
        return bool(numbers) and min(numbers) > _MOST_CASES
    if function in (bytes, bytearray) and numbers:
        return numbers[0] > _MOST_SIZE
    return False


def natively(function: Callable[..., Any], /, *args: Value, **keywords: Value) -> Value:
    """A call on constants."""
    if _is_huge(function, args):
        raise UnsupportedError("this constant is too large")
    try:
        if all(type(arg).__module__ != "numpy" for arg in args):
            return function(*args, **keywords)
        with sys.modules["numpy"].errstate(all="ignore"):  # it warns as it wraps
            return function(*args, **keywords)
    except (UnsupportedError, RecursionError):
        raise
    except MemoryError:
        raise UnsupportedError("this constant is too large") from None
    except Exception as error:
        raise RaisedError(f"{type(error).__name__}: {error}") from None


def replayed(recipe: Sequence[Callable[..., Any]]) -> Value:
    made = recipe[0]()
    for change in recipe[1:]:
        natively(change, made)
    return made


def unknown_order(table: Table) -> NotListableError:
    return NotListableError(
        f"the order of this {table.kind.__name__} depends on the input", "use sorted() on it"
    )


def _maker(kind: Value) -> Callable[[int], Value]:
    """A member of an enum is found by its number, which need not be its `value`."""
    members = {int(member): member for member in getattr(kind, "__members__", {}).values()}
    return lambda number: members[number] if number in members else kind(number)


class _Reading:
    """Turns values into functions that give the Python object for a case."""

    def __init__(self, cases: "Cases") -> None:
        self._cases, self._state = cases, cases.state
        self.counts: dict[int, int] = {}
        self.copies: dict[int, Value] = {}  # made for the last case

    def _wire(self, wire: Wire, count: int) -> Callable[[Case], int]:
        if (known := wire.builder.constant(wire.value)) is not None:
            return lambda _: known
        self.counts[wire.value] = max(count, self.counts.get(wire.value, 0))
        return operator.itemgetter(wire.value)

    def _integer(self, number: Unbounded) -> Callable[[Case], int]:
        low, high = number.range
        offset = 0 if 0 <= low <= high // 2 else low
        shifted = number - offset if offset else number
        read = self._wire(shifted.bits[: max(high - offset, 1).bit_length()], high - offset + 1)
        return lambda case: read(case) + offset

    def _subtype(self, number: Unbounded) -> Getter:
        read, subtypes = self._integer(number), self._state.arithmetic.subtypes(number)
        if not all(kind is bool or issubclass(kind, Enum) for kind in subtypes):
            raise NotListableError("it is one of several objects of a subclass of int")
        tests = [(self._wire(condition, 2), _maker(kind)) for kind, condition in subtypes.items()]
        return lambda case: next((make for holds, make in tests if holds(case)), int)(read(case))

    def _present(self, items: Sequence[tuple[Wire, Value]]) -> Getter:
        parts = [(self._wire(condition, 2), self.of(value)) for condition, value in items]
        return lambda case: [get(case) for present, get in parts if present(case)]

    def _copy(self, make: Callable[[Any], Value], get: Getter) -> Getter:
        def copy(case: Case) -> Value:
            made = make(get(case))
            self.copies[id(made)] = made
            return made

        return copy

    def _table(self, table: Table) -> Getter:
        rows: Entries = self._state.heap[table]
        if rows.recipe:
            return self._copy(replayed, lambda _: rows.recipe)
        if table.is_set or not rows.in_order:
            raise unknown_order(table)
        if not is_constant(table.factory):
            raise NotListableError("it is a defaultdict with a local function")
        pairs = self._present([(row.present, row[1:]) for row in rows.by_key.values()])
        first = [table.factory] if table.kind is defaultdict else []
        return self._copy(lambda items: table.kind(*first, dict(items)), pairs)

    def _choice(self, choice: OneOf) -> Getter:
        numbered = [(condition, k) for k, (condition, _) in enumerate(choice.options)]
        which = self._integer(self._state.arithmetic.exact(self._state.among(numbered)))
        options = [self.of(option) for _, option in choice.options]
        return lambda case: options[which(case)](case)

    def of(self, value: Value) -> Getter:
        if is_constant(value):
            self._cases.vet(value)
            return lambda _: value
        match value:
            case Unbounded():
                return self._subtype(value)
            case Scaled(number, fraction):
                raw = self._integer(number)
                return lambda case: Fixed(raw(case), fraction)
            case Wrapping(number, kind):
                integer = self._integer(number)
                return lambda case: kind(integer(case))
            case Computed(counts, compute):
                for wire, count in counts.items():
                    self.counts[wire] = max(count, self.counts.get(wire, 0))
                return compute
            case OneOf():
                return self._choice(value)
            case tuple():
                members = [self.of(member) for member in tuple.__iter__(value)]
                return lambda case: tuple.__new__(type(value), [get(case) for get in members])
            case slice() | SymbolicRange():
                bounds = self.of((value.start, value.stop, value.step))
                make = slice if isinstance(value, slice) else range
                return lambda case: make(*bounds(case))
            case Bytes(items):
                numbers = self.of(items)
                return lambda case: bytes(numbers(case))
            case List():
                presence = self._state.arithmetic.presence
                listed = self._present([presence(item) for item in self._state.heap[value]])
                return self._copy(value.kind, listed)
            case Table():
                return self._table(value)
            case DictView(table, part):
                whole = self._table(table)
                return self._copy(lambda found: getattr(found, part)(), whole)
        raise NotListableError(f"it is not known what that does with {kind_of(value)}")


def _holds_any(result: Value, objects: Mapping[int, Value]) -> bool:
    if id(result) in objects:
        return True
    parts = result.values() if type(result) is dict else result
    is_container = isinstance(result, tuple | list) or type(result) is dict
    return is_container and any(_holds_any(part, objects) for part in parts)


class Cases:
    def __init__(self, state: RunState) -> None:
        self.state, self._numbers = state, state.arithmetic
        self._uses: dict[int, bool] = {}

    def vet(self, constant: Value, *, subscripted: bool = False) -> None:
        """Refuses an object from outside that using it would change."""
        kind: type = type(constant)
        if kind in (int, bool, float, str, tuple, list, dict):
            return
        if hasattr(kind, "__next__"):
            raise UnsupportedError(
                "it reads an iterator from outside the function, which would use it up",
                "make it a list or a tuple once, outside the function",
            )
        grows = isinstance(constant, defaultdict)
        if grows and self._uses.setdefault(id(constant), subscripted) != subscripted:
            raise UnsupportedError(
                "it looks at the keys of a defaultdict from outside, which indexing may add to",
                "make it a dict, and use get()",
            )
        if _has_users_operators(kind):
            sentence = f"the special methods of {kind.__name__} have no effects"
            self.state.assumptions[sentence] = None

    def deferred(
        self, function: Callable[..., Any], /, *args: Value, **keywords: Value
    ) -> Computed:
        """The call on the operands as they are now, to be run when its result is needed."""
        reading = _Reading(self)
        getters = [reading.of(arg) for arg in args]
        named = {name: reading.of(value) for name, value in keywords.items()}

        def compute(case: Case) -> Value:
            reading.copies.clear()
            operands = natively(lambda: [get(case) for get in getters])
            more = natively(lambda: {name: get(case) for name, get in named.items()})
            result = natively(function, *operands, **more)
            if reading.copies and _holds_any(result, reading.copies):
                raise NotListableError("its result would share a local list, dict or set")
            return result

        return Computed(reading.counts, compute)

    def are_fixed(self, *values: Value) -> bool:
        """Whether they are constants, or local containers that are the same for all inputs."""
        try:
            return not self.deferred(tuple, *values).counts
        except NotListableError:
            return False

    def exported(self, fixed: Value) -> Value:
        """The Python object for a value that is the same for all inputs."""
        return natively(_Reading(self).of(fixed), {})

    def members(self, constant: Value, *, ordered: bool) -> Iterator[Value]:
        """Python's own iteration."""
        self.vet(constant)
        is_set = isinstance(constant, set | frozenset)
        if ordered and is_set and not all(isinstance(member, int) for member in constant):
            self.state.assumptions["each set keeps the order that it had at compile time"] = None
        items, end = natively(iter, constant), object()
        for count in itertools.count():
            if (item := natively(next, items, end)) is end:
                return
            if count > MOST_ITEMS:  # it may have no end
                self.state.step()
            yield item

    def run(self, function: Callable[..., Any], /, *args: Value, **keywords: Value) -> Value:
        """What Python gives for a function without effects."""
        operands = (*args, *keywords.values())
        if is_constant(operands):
            for operand in operands:
                self.vet(operand)
            return natively(function, *args, **keywords)
        try:
            return self.tabulated(*self.listed(self.deferred(function, *args, **keywords)))
        except NotListableError as error:
            raise _refusal(function, operands, error) from None

    def make(self, function: Callable[..., Any], /, *args: Value, **keywords: Value) -> Value:
        """As `run`, for a function whose result is new, so that the oracle may change it."""
        made = self.run(function, *args, **keywords)
        if type(made) in (list, bytearray):
            return self.state.new_list(made, type(made))
        if type(made) not in (dict, set):
            return made
        if (call := self.deferred(function, *args, **keywords)).counts:
            return made
        recipe = () if type(made) is dict else (partial(call.compute, {}),)
        self.state.heap[table := Table(type(made))] = self.rows_of(made)._replace(recipe=recipe)
        return table

    def rows_of(self, constant: Value) -> Entries:
        """Of a dict or a set."""
        is_dict = isinstance(constant, dict)
        pairs = dict.items(constant) if is_dict else zip(constant, itertools.repeat(None))
        return Entries({key: Entry(self._numbers.true, key, value) for key, value in pairs})

    def text(self, function: Callable[..., str], /, *args: Value, **keywords: Value) -> Value:
        """A text is only worked out if it is read, as most are only the message of an error."""
        try:
            call = self.deferred(function, *args, **keywords)
        except NotListableError as error:
            refusal = _refusal(function, (*args, *keywords.values()), error)
            return Computed({}, partial(_raise, refusal), str)
        if not call.counts:
            try:
                return call.compute({})
            except NotListableError:  # of a text inside it
                return Computed({}, call.compute, str)
        spells = function in (bin, hex, oct, str) and len(args) == 1 and type(args[0]) is Unbounded
        return Computed(call.counts, call.compute, str, (function, args[0]) if spells else None)

    def _cases(self, counts: Mapping[int, int]) -> tuple[Wire, Iterator[Case | None]]:
        """A wire that numbers the cases, and each case. Some numbers stand for none."""
        wires = [Wire(self._numbers.builder, value) for value in counts]
        if not wires:
            return self._numbers.false, iter([{}])
        most = _MOST_CASES if len(wires) == 1 else _MOST_COMBINATIONS
        sizes = [1 << len(wire) for wire in wires[:-1]] + [counts[wires[-1].value]]
        if math.prod(sizes) > most:
            raise NotListableError(
                f"that would take a table of more than {most:,} cases",
                "narrow the operands, as with a mask, or write it with integer operations",
            )
        rows = itertools.product(*map(range, reversed(sizes)))
        cases = (dict(zip(reversed(list(counts)), row, strict=True)) for row in rows)
        valid = (case if all(case[w] < counts[w] for w in case) else None for case in cases)
        return wires[0].below(*wires[1:]), valid

    def listed(self, computed: Computed) -> tuple[Wire, dict[int, Value]]:
        """A wire that numbers the cases, and the result of each in which Python does not raise."""
        position, cases = self._cases(computed.counts)
        results, size, failure = {}, 0, RaisedError()
        for k, case in enumerate(cases):
            if case is None:
                continue
            try:
                result = results[k] = computed.compute(case)
            except RaisedError as error:
                failure = error
                continue
            if isinstance(result, int) and result.bit_length() > MOST_BITS and computed.counts:
                raise TooWideError
            if isinstance(result, Iterator):
                raise NotListableError("its result is an iterator")
            size += len(result) if type(result) in (str, bytes, tuple, list) else 1
            if size > _MOST_SIZE:
                raise NotListableError("its results are too large")
        if not results:
            raise failure
        return position, results

    def tabulated(self, position: Wire, results: Mapping[int, Value]) -> Value:
        """The result that a wire picks. Any value will do for a number that has none."""
        first = next(iter(results.values()))
        table = [results.get(k, first) for k in range(max(results) + 1)]
        kinds = set(map(type, table))
        kind = type(first) if len(kinds) == 1 else None
        is_flat = kind in (int, bool, str, bytes)
        if all(value is first or (is_flat and value == first) for value in table):
            return first
        if all(family_of(value) is int for value in table) or is_numpy_integer(kind):
            return self._numbers.lookup(position, table)
        if kind is not None and base_of(first) is float and family_of(first):
            width = getattr(kind, "width", 64)
            codes = [floats.encode(value, width) for value in table]
            bits = self._numbers.exact(self._numbers.lookup(position, codes)).bits
            return Floating(bits.sext(width), plain=kind is float, picked=True)
        if kind is Fixed:
            fraction = max(value.fraction for value in table)
            raws = [value.raw << fraction - value.fraction for value in table]
            return Scaled(self._numbers.exact(self._numbers.lookup(position, raws)), fraction)
        if kind in (tuple, bytes) and len(set(map(len, table))) == 1:
            columns = zip(*table, strict=True)
            parts = tuple(self.tabulated(position, dict(enumerate(column))) for column in columns)
            return parts if kind is tuple else Bytes(parts)
        counts = {position.value: 1 << len(position)}
        return Computed(counts, lambda case: results.get(case[position.value], first), kind)

    def choice(self, value: Value, what: str) -> Value:
        """The constants that a value can be, as a `Choice` if there are several."""
        if is_constant(value):
            return value
        try:
            position, results = self.listed(self.deferred(lambda same: same, value))
        except NotListableError as error:
            raise UnsupportedError(f"{what} depends on the input: {error}", error.hint) from None
        groups: dict[object, dict[int, Value]] = defaultdict(dict)
        for k, result in results.items():
            groups[_fingerprint(result)][k] = result
        if len(groups) > _MOST_PATHS:
            raise UnsupportedError(f"{what} can take more than {_MOST_PATHS:,} values")
        options = []
        for group in groups.values():
            condition = self._numbers.false
            for k in group:
                condition |= position.op("eq", k)
            options.append((condition, next(iter(group.values()))))
        return OneOf(tuple(options)) if len(options) > 1 else options[0][1]


def _fingerprint(constant: Value) -> object:
    """Equal for two constants only if either can stand for the other."""
    if type(constant) is slice:
        return slice, _fingerprint((constant.start, constant.stop, constant.step))
    if type(constant) is tuple:
        return tuple(map(_fingerprint, constant))
    is_flat = type(constant) in (int, bool, str, bytes)
    return (type(constant), constant) if is_flat else id(constant)


def _refusal(function: object, operands: Sequence[Value], error: UnsupportedError) -> Exception:
    name = getattr(function, "__name__", "this").strip("_")
    kinds = " and ".join(map(kind_of, operands))
    if " is not supported: " in str(error):
        return error
    return NotListableError(f"'{name}' of {kinds} is not supported: {error}", error.hint)


def _raise(error: Exception, _: Case) -> None:
    raise error
