"""Every sort of value that a function can hold while it is compiled.

A value is a constant, one of the classes here, or a tuple of values. A constant is the Python
object itself and has nothing of ours inside it, so Python can compute with it. Nothing here is
ever handed to Python's own operations, and nothing here has a truth value by accident.
"""

import ast
import enum
import inspect
import itertools
from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from types import CodeType, FunctionType, NoneType
from typing import Any, NamedTuple
from weakref import WeakSet

from qpipe.ir.frontends.python.numbers import Fixed, Float, Float16, Float32, Float64
from qpipe.ir.support.errors import UnsupportedError
from qpipe.ir.word.unbounded import Unbounded
from qpipe.ir.word.wires import Wire

Value = Any
Definition = ast.FunctionDef | ast.Lambda
Case = Mapping[int, int]  # a number for each of some wires

MOST_ITEMS = 1 << 20
FLOAT_TYPES: dict[int, type[Float]] = {16: Float16, 32: Float32, 64: Float64}

_BIRTHS = itertools.count()


def birth() -> int:
    """A number above that of every object so far."""
    return next(_BIRTHS)


class RaisedError(Exception):
    """Python's own code raised on constants. The message names the exception."""


class Own:
    """Whatever is ours, apart from `Unbounded`, which is an `int` that depends on the input."""

    def __bool__(self) -> bool:
        raise UnsupportedError(f"the truth of {kind_of(self)} is not known here")


@dataclass(frozen=True)
class Typed(Unbounded):
    """An integer whose type is a subclass of `int`, such as `bool`, where a condition holds."""

    types: tuple[tuple[Wire, type], ...]


@dataclass(frozen=True, eq=False)
class Scaled(Own):
    """A `Fixed`."""

    raw: Unbounded
    fraction: int

    def at(self, fraction: int) -> Unbounded:
        """The raw value for another place of the point, rounded down."""
        shift = fraction - self.fraction
        return self.raw << shift if shift >= 0 else self.raw >> -shift


@dataclass(frozen=True, eq=False)
class Floating(Own):
    bits: Wire
    plain: bool = False  # a Python `float`, which takes on the type of the other operand
    picked: bool = False  # one of several objects, which matters to a NaN in a container


@dataclass(frozen=True, eq=False)
class Wrapping(Own):
    """One of NumPy's integers, or its `bool`."""

    number: Unbounded
    kind: type


@dataclass(frozen=True, eq=False)
class Bytes(Own):
    items: tuple[Value, ...]


@dataclass(frozen=True, eq=False)
class SymbolicRange(Own):
    """A `range` whose ends depend on the input."""

    start: Unbounded
    stop: Unbounded
    step: int


@dataclass(frozen=True, eq=False)
class OneOf(Own):
    """One of several values that do not merge into one. Exactly one condition holds."""

    options: tuple[tuple[Wire, Value], ...]


@dataclass(frozen=True, eq=False)
class Computed(Own):
    """A constant that Python works out for each case of some wires, such as a formatted text."""

    counts: Mapping[int, int]  # how many numbers each wire can hold, from 0 up
    compute: Callable[[Case], Value]
    kind: type | None = None  # if it is the same in every case
    spelling: tuple[Callable[[int], str], Unbounded] | None = None  # if it is `bin(x)` or the like


@dataclass(eq=False)
class Stream(Own):
    """An iterator. Where it stands could differ by path, so it may be read only once."""

    items: Iterator[Value] | None
    born: int = field(default_factory=birth)


@dataclass(frozen=True, eq=False)
class Maybe(Own):
    """An item of a list or a stream that is only there if a condition holds."""

    condition: Wire
    value: Value


@dataclass(frozen=True, eq=False)
class Unset(Own):
    """A variable that a kept loop sets in each round. After the loop, this names the loop."""

    loop: ast.For | None


class LastRoundError(Exception):
    """A variable is read that only the last round of this kept loop would have set."""

    def __init__(self, loop: ast.For) -> None:
        self.loop = loop


class Mutable(Own):
    """An object that the function made. What it holds is in the heap, as that differs by path."""

    def __init__(self, kind: type) -> None:
        self.kind, self.born = kind, birth()
        self.is_cached = False  # a later call would see any change to it


class List(Mutable):
    """A `list`, `bytearray` or `deque`, which holds a tuple of items.

    A list with `originals` is a view: it stands for whichever of them the input picks.
    """

    def __init__(self, kind: type, originals: Sequence[tuple[Wire, Value]] = ()) -> None:
        super().__init__(kind)
        self.originals = originals
        self.last_even: tuple[Value, ...] = ()  # contents that are known to have no `Maybe`
        self.views: WeakSet[List] = WeakSet()
        self.at_first: Value = None  # in one round for all, the list that it is in the first


def at_first(value: Value) -> Value:
    return (value.at_first or value) if isinstance(value, List) else value


class Table(Mutable):
    """A `dict`, `Counter`, `defaultdict`, `set` or `frozenset`, which holds `Entries`."""

    def __init__(self, kind: type, factory: Value = None) -> None:
        super().__init__(kind)
        self.factory = factory

    @property
    def is_set(self) -> bool:
        return self.kind in (set, frozenset)


class Entry(NamedTuple):
    present: Wire
    key: Value
    value: Value


class Entries(NamedTuple):
    """No two rows that are present have equal keys."""

    by_key: dict[object, Entry]  # a key that is not constant is filed under an `Unknown`
    in_order: bool = True
    has_unknowns: bool = False
    # For a set of constants: how to make it, then each change. Only that gives Python's order.
    recipe: tuple[Callable[..., Any], ...] = ()


class Unknown:
    pass


class Instance(Mutable):
    """An object of one of the user's classes, which holds a dict of attributes."""


class Scope(Mutable):
    """The variables of one call, which it holds as a dict."""

    def __init__(self, parent: "Scope | None", names: frozenset[str]) -> None:
        super().__init__(object)
        self.parent, self.names = parent, names


@dataclass(frozen=True, eq=False)
class Closure(Own):
    node: Definition
    code: CodeType  # of the outermost function that it lies in
    outside: Mapping[str, Value]  # cells, globals and built-ins
    rebound: frozenset[str]  # those of them that some function may assign to
    signature: inspect.Signature
    scope: Scope | None = None  # of the call that defined it


@dataclass(frozen=True, eq=False)
class Method(Own):
    """A method of a built-in type by its name, or else a function, with its receiver."""

    receiver: Value
    function: Value


@dataclass(frozen=True, eq=False)
class Super(Own):
    """What `super()` gives: the receiver, as the classes after `kind` see it."""

    kind: type
    receiver: Value


@dataclass(frozen=True, eq=False)
class DictView(Own):
    table: Table
    part: str  # keys, values or items


def is_constant(value: Value) -> bool:
    if isinstance(value, tuple):
        return all(map(is_constant, tuple.__iter__(value)))
    if isinstance(value, slice):
        return is_constant((value.start, value.stop, value.step))
    return not isinstance(value, _OURS)


def type_of(value: Value) -> type | None:
    """The type that Python would see. None if it depends on the input or is not known."""
    if not isinstance(value, _OURS):
        return type(value)
    if isinstance(value, Typed):
        (condition, kind), *others = value.types
        return None if others or condition.builder.constant(condition.value) != 1 else kind
    if isinstance(value, Floating):
        return float if value.plain else FLOAT_TYPES[len(value.bits)]
    if isinstance(value, Mutable | Wrapping | Computed):
        return value.kind
    if isinstance(value, DictView):
        return type(getattr({}, value.part)())
    return _TYPES.get(type(value))


_OURS = Unbounded, Own
_TYPES: dict[type, type] = {
    Unbounded: int, Scaled: Fixed, Bytes: bytes, SymbolicRange: range, Closure: FunctionType,
}  # fmt: skip
_BASES = int, float, Fixed, str, bytes, bytearray, tuple, list, deque, range, dict, set, frozenset
_ARITHMETIC = "add sub mul matmul truediv floordiv mod divmod pow lshift rshift and or xor"
_COMPARISONS = "__eq__", "__ne__", "__lt__", "__le__", "__gt__", "__ge__"
_ON_NUMBERS = (
    *(f"__{side}{name}__" for name in _ARITHMETIC.split() for side in ("", "r", "i")),
    *(f"__{name}__" for name in ("neg", "pos", "abs", "invert", "bool", "int", "float", "index")),
    *(f"__{name}__" for name in ("floor", "ceil", "trunc", "round")),
    *_COMPARISONS,
)
READING = "__len__", "__iter__", "__reversed__", "__getitem__", "__contains__"


def inherits(kind: type, base: type, *names: str) -> bool:
    """Whether a class has these methods from `base`, or lacks them as that does."""
    return all(method_of(kind, name) is method_of(base, name) for name in names)


def method_of(kind: type, name: str) -> Value:
    """As Python finds it for an operator: in the class, and not in its metaclass."""
    return next((vars(base)[name] for base in kind.__mro__ if name in vars(base)), None)


@lru_cache(maxsize=256)
def _base_of(kind: type) -> type | None:
    if kind in (*_BASES, NoneType):
        return kind
    if kind is bool:
        return int
    if kind in FLOAT_TYPES.values():
        return float
    if issubclass(kind, enum.IntFlag):  # `Arithmetic` knows where a flag differs from an int
        origins = int, enum.Flag
        kept = all(any(inherits(kind, base, name) for base in origins) for name in _ON_NUMBERS)
        return int if kept else None
    base = next((base for base in _BASES if issubclass(kind, base)), object)
    names = _COMPARISONS if base is object else (*_ON_NUMBERS, *READING, "__missing__")
    return base if inherits(kind, base, *names) else None


def base_of(value: Value) -> type | None:
    """The built-in type whose operators a value has, unchanged.

    `object` means only that it equals nothing but itself. None means that only Python knows what
    its operators do, so that no rule of ours may be used on it.
    """
    if type(value) is int or isinstance(value, Unbounded):
        return int
    if isinstance(value, Computed | DictView | SymbolicRange):
        return None
    kind = type_of(value)
    return None if kind is None else _base_of(kind)


def is_integer(value: Value) -> bool:
    return base_of(value) is int


def is_number(value: Value) -> bool:
    return base_of(value) in (int, float, Fixed)


def is_numpy_integer(kind: type | None) -> bool:
    """Or NumPy's bool."""
    is_numpy = kind is not None and kind.__module__ == "numpy"
    return is_numpy and kind.__name__.rstrip("0123456789") in ("int", "uint", "bool")  # type: ignore[union-attr]


def kind_of(value: Value) -> str:
    """For a message, as in "an int"."""
    if isinstance(value, OneOf):
        return " or ".join(dict.fromkeys(kind_of(option) for _, option in value.options))
    if value is None or isinstance(value, Stream | Method):
        names: dict[type, str] = {Stream: "an iterator", Method: "a method"}
        return names.get(type(value), "None")
    kind = int if isinstance(value, Unbounded) else type_of(value)
    name = "value" if kind is None else kind.__name__
    return f"{'an' if name[0] in 'aeioAEIO' else 'a'} {name}"
