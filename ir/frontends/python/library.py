"""The built-in functions that an oracle may call. All are pure."""

import collections
import enum
import fractions
import functools
import itertools
import linecache
import math
import operator
import struct
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

from qpipe.ir.frontends.python.arithmetic import Operator
from qpipe.ir.frontends.python.cases import Cases, natively
from qpipe.ir.frontends.python.comparisons import Comparisons, wraps_as_known
from qpipe.ir.frontends.python.mappings import Mappings
from qpipe.ir.frontends.python.numbers import FixedType, IntegerType, assume
from qpipe.ir.frontends.python.operators import Operators
from qpipe.ir.frontends.python.packing import Packing
from qpipe.ir.frontends.python.reductions import Reductions
from qpipe.ir.frontends.python.sequences import Sequences, is_index
from qpipe.ir.frontends.python.state import is_dense
from qpipe.ir.frontends.python.values import (
    FLOAT_TYPES,
    Computed,
    DictView,
    List,
    Maybe,
    OneOf,
    Stream,
    SymbolicRange,
    Table,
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
from qpipe.ir.support.errors import UnsupportedError
from qpipe.ir.word import floats
from qpipe.ir.word.softfloat import integer_root
from qpipe.ir.word.unbounded import Unbounded

_BINARY = "add sub mul floordiv truediv mod pow lshift rshift and_ or_ xor"
_RELATIONS = "eq ne lt le gt ge"
_TEXTS = ascii, bin, chr, format, hex, oct, repr, str
_WITHOUT_RULES = fractions.Fraction, ord, round, slice, struct.calcsize, operator.itemgetter
_OF_MANY = zip, itertools.pairwise, itertools.product, itertools.zip_longest
_OF_ONE = (
    itertools.combinations,
    itertools.combinations_with_replacement,
    itertools.permutations,
    itertools.islice,
)
_MOST_QUOTED = 100


class Library:
    """`call` calls any function, and `span` gives the items of a range with unknown ends."""

    def __init__(
        self,
        cases: Cases,
        call: Callable[..., Value],
        span: Callable[[SymbolicRange], Iterator[Maybe]],
    ) -> None:
        self.cases, self._call = cases, call
        self._state, self._numbers = cases.state, cases.state.arithmetic
        self.comparisons = comparisons = Comparisons(cases)
        self.mappings = Mappings(cases, comparisons, call)
        self.sequences = sequences = Sequences(cases, comparisons, self.mappings, span)
        self.operators = Operators(cases, comparisons, self.mappings, sequences)
        self.reductions = Reductions(cases, comparisons, sequences, self.operators, call)
        self.packing = Packing(cases, sequences)
        rules = self._on_numbers() | self._on_containers() | self._on_iterables()
        rules |= {function: partial(cases.run, function) for function in _WITHOUT_RULES}
        rules |= {function: partial(self._text, function) for function in _TEXTS}
        self._rules = {id(function): rule for function, rule in rules.items()}

    def _on_numbers(self) -> dict[object, Callable[..., Value]]:
        numbers, operators = self._numbers, self.operators
        binary, unary, holds = operators.binary, operators.unary, self.comparisons.holds
        negated = partial(unary, operator.neg)
        of_one_number: dict[object, Callable[[Value], Value]] = {
            **{kind: partial(numbers.cast, kind) for kind in (int, float, *FLOAT_TYPES.values())},
            math.ceil: lambda x: negated(self._floor(negated(x))),
            math.fabs: lambda x: unary(operator.abs, numbers.cast(float, x)),
            math.floor: self._floor,
            math.isnan: lambda x: numbers.boolean(~holds(operator.eq, x, x)),
            math.isinf: lambda x: numbers.boolean(
                holds(operator.eq, unary(operator.abs, x), math.inf)
            ),
            math.isqrt: self._integer_root,
            math.trunc: partial(numbers.cast, int),
        }
        reals = ("sqrt", *floats.OF_ONE, *floats.OF_TWO)
        return {
            **{getattr(math, name): partial(operators.real, name) for name in reals},
            **{f: partial(self._of_number, f, rule) for f, rule in of_one_number.items()},
            **{f: partial(binary, f) for f in _operators(_BINARY)},
            **{f: partial(self.comparisons.relation, f) for f in _operators(_RELATIONS)},
            **{f: partial(unary, f) for f in _operators("neg pos invert abs")},
            abs: partial(unary, operator.abs),
            bool: lambda x=False, /: numbers.boolean(self.comparisons.truth(x)),
            assume: self._assume,
            divmod: self._divmod,
            operator.not_: lambda x, /: numbers.boolean(~self.comparisons.truth(x)),
            pow: operators.power,
        }

    def _on_containers(self) -> dict[object, Callable[..., Value]]:
        sequences = self.sequences
        return {
            **{kind: partial(self._sequence, kind) for kind in (list, tuple, collections.deque)},
            **{kind: partial(self._bytes, kind) for kind in (bytes, bytearray)},
            **{kind: partial(self._set, kind) for kind in (set, frozenset)},
            collections.Counter: self._counter,
            collections.defaultdict: self._default_dict,
            dict: self._dict,
            len: sequences.length,
            operator.getitem: sequences.item,
            range: self._range,
            struct.pack: self.packing.pack,
            struct.unpack: self.packing.unpack,
        }

    def _on_iterables(self) -> dict[object, Callable[..., Value]]:
        reductions = self.reductions
        return {
            **{f: partial(self._lazily, f, None) for f in _OF_MANY},
            **{f: partial(self._lazily, f, 1) for f in _OF_ONE},
            all: partial(reductions.quantified, True),
            any: partial(reductions.quantified, False),
            enumerate: lambda iterable, start=0: Stream(self._enumerated(iterable, start)),
            filter: lambda function, items, /: Stream(self._filtered(function, items)),
            iter: self._iterator,
            map: lambda function, /, *columns: Stream(self._mapped(function, *columns)),
            max: partial(reductions.extreme, operator.gt),
            min: partial(reductions.extreme, operator.lt),
            next: reductions.first,
            reversed: self._reversed,
            sorted: reductions.sorted,
            sum: reductions.sum,
            functools.reduce: reductions.reduce,
            itertools.chain: lambda *parts: Stream(
                itertools.chain.from_iterable(map(self.sequences.perhaps, parts))
            ),
            math.prod: reductions.product,
        }

    def find(self, function: Value) -> Callable[..., Value] | None:
        if (rule := self._rules.get(id(function))) is not None:
            return rule
        if type(function) in (IntegerType, FixedType):
            return partial(self.cast, function)
        if type(function) is operator.itemgetter:
            return partial(self._items_at, function.__reduce__()[1])
        if isinstance(function, type) and is_numpy_integer(function):
            return partial(self._to_numpy, function)
        is_math = type(function) is type(len) and function.__module__ == "math"
        if is_math or isinstance(function, enum.EnumType):
            return partial(self._by_python, function)
        return None

    def cast(self, kind: Value, value: Value) -> Value:
        """To `bool`, or to a number type."""
        if kind is bool:
            return self._numbers.boolean(self.comparisons.truth(value))
        return self._of_number(kind, partial(self._numbers.cast, kind), value)

    def _assume(self, condition: Value) -> None:
        holds, origin = self.comparisons.truth(condition), self._numbers.builder.origin
        assert origin is not None
        file, line = origin.location.file, origin.location.line
        words = linecache.getline(file, line).strip()[:_MOST_QUOTED]
        self._state.promise(holds, f"the promise in line {line} holds: {words}")

    def _by_python(self, function: Value, /, *args: Value, **keywords: Value) -> Value:
        listed = (self._sequence(list, arg) if isinstance(arg, Stream) else arg for arg in args)
        return self.cases.run(function, *listed, **keywords)

    def _text(self, function: Value, /, *args: Value, **keywords: Value) -> Value:
        if function is str and args[1:]:  # it decodes
            return self.cases.run(function, *args, **keywords)
        return self.cases.text(function, *args, **keywords)

    def _of_number(
        self, function: Value, rule: Callable[[Value], Value], /, *args: Value, **keywords: Value
    ) -> Value:
        """The rule is for one number that depends on the input."""
        if len(args) == 1 and not keywords and not is_constant(value := args[0]):
            if isinstance(value, OneOf):
                return self._state.each(value, partial(self._of_number, function, rule))
            if isinstance(value, Wrapping) and (function is int or type(function) is IntegerType):
                return rule(value.number)
            if is_number(value):
                return rule(value)
        return self.cases.run(function, *args, **keywords)

    def _to_numpy(self, kind: type, value: Value) -> Value:
        """NumPy raises for a Python integer that does not fit, and wraps its own."""
        if is_constant(value) or kind.__name__ == "bool" or not wraps_as_known(value, kind(0)):
            return self.cases.run(kind, value)
        return self.operators.wrapped(kind, value)

    def _floor(self, x: Value) -> Value:
        return self._numbers.settled(self._numbers.whole(x, floor=True))

    def _integer_root(self, x: Value) -> Value:
        bits = self._numbers.exact(x).unsigned()
        return Unbounded.of(integer_root(bits.zext(len(bits) + len(bits) % 2)), signed=False)

    def _divmod(self, a: Value, b: Value, /) -> Value:
        if is_constant((a, b)) or not (is_integer(a) and is_integer(b)):
            return self.cases.run(divmod, a, b)
        return tuple(self.operators.binary(f, a, b) for f in (operator.floordiv, operator.mod))

    def _items_at(self, keys: Sequence[Value], container: Value, /) -> Value:
        items = tuple(self.sequences.item(container, key) for key in keys)
        return items if len(items) > 1 else items[0]

    def _sequence(self, kind: type, items: Value = (), /) -> Value:
        if isinstance(items, OneOf):
            return self._state.split(items, partial(self._sequence, kind))
        return self.sequences.of_kind(kind, self.sequences.gather(items))

    def _bytes(self, kind: type, /, *args: Value, **keywords: Value) -> Value:
        source = args[0] if len(args) == 1 and not keywords else None
        is_listed = isinstance(source, Stream) or base_of(source) in (list, tuple, bytes, bytearray)
        if is_listed and not is_constant(source):
            return self._sequence(kind, source)
        return self.cases.make(kind, *args, **keywords)

    def _set(self, kind: type, members: Value = (), /) -> Value:
        members = self._sequence(list, members) if isinstance(members, Stream) else members
        if self.cases.are_fixed(members):
            return self.cases.make(kind, members)
        return self.mappings.new(kind, self.sequences.rows_of(members))

    def _dict(self, source: Value = (), /, **more: Value) -> Value:
        made = self.mappings.new(dict)
        for pairs in (source, tuple(more.items())):
            self.operators.update_dict(made, pairs)
        return made

    def _default_dict(self, factory: Value = None, source: Value = (), /) -> Value:
        made = self.mappings.new(collections.defaultdict, factory=factory)
        self.operators.update_dict(made, source)
        return made

    def _counter(self, items: Value = (), /) -> Value:
        if isinstance(items, OneOf):
            return self._state.split(items, lambda v: self._counter(() if v is None else v))
        mappings, made = self.mappings, self.mappings.new(collections.Counter)
        if isinstance(items, Computed) and items.kind is None:
            raise UnsupportedError(f"a Counter of {kind_of(items)} is not supported")
        if issubclass(type_of(items) or list, collections.abc.Mapping):
            self.operators.update_dict(made, items)
            return made
        for item in self.sequences.perhaps(items):
            present, key = self._numbers.presence(item)
            count = self.operators.binary(operator.add, mappings.get(made, key, 0), 1)
            mappings.store(made, key, count, present)
        return made

    def _range(self, *bounds: Value) -> Value:
        numbers = self._numbers
        bounds = tuple(numbers.unified(v, 0) if isinstance(v, OneOf) else v for v in bounds)
        if is_constant(bounds) or len(bounds) > 3 or not all(map(is_index, bounds)):
            return self.cases.run(range, *bounds)
        settled = [numbers.settled(numbers.exact(bound)) for bound in bounds]
        if is_constant(tuple(settled)):
            return natively(range, *settled)
        start, stop, step = (0, *settled, 1) if len(settled) == 1 else (*settled, 1)[:3]
        if not isinstance(step, int) or step == 0:
            return self.cases.run(range, *bounds)
        return SymbolicRange(numbers.exact(start), numbers.exact(stop), step)

    def _lazily(
        self, function: Callable[..., Any], count: int | None, /, *args: Value, **keywords: Value
    ) -> Stream:
        """Python's own iterator over our items. The first `count` arguments are iterables."""
        iterables = args[:count]
        options = (*args[len(iterables) :], *(v for k, v in keywords.items() if k != "fillvalue"))
        if not is_constant(options) or "iterable" in keywords:
            raise UnsupportedError(f"an argument of {function.__name__}() depends on the input")
        readers = map(self.sequences.iterate, iterables)
        return Stream(self._counted(function(*readers, *args[len(iterables) :], **keywords)))

    def _counted(self, items: Iterator[Value]) -> Iterator[Value]:
        for item in items:
            self._state.step()
            yield item

    def _iterator(self, items: Value, /) -> Value:
        return items if isinstance(items, Stream) else Stream(self.sequences.perhaps(items))

    def _enumerated(self, items: Value, start: Value) -> Iterator[Value]:
        numbers = self._numbers
        count = numbers.exact(start)
        for item in self.sequences.perhaps(items):
            present, value = numbers.presence(item)
            yield numbers.item_if(present, (numbers.settled(count), value))
            count += numbers.exact(numbers.boolean(present))

    def _mapped(self, function: Value, first: Value, *others: Value) -> Iterator[Value]:
        if others:
            rows = zip(*map(self.sequences.iterate, (first, *others)), strict=False)
            yield from (self._call(function, *row) for row in rows)
            return
        for item in self.sequences.perhaps(first):
            present, value = self._numbers.presence(item)
            for result in self._state.given(present, partial(self._call, function, value)):
                yield self._numbers.item_if(present, result)

    def _filtered(self, function: Value, items: Value) -> Iterator[Value]:
        for item in self.sequences.perhaps(items):
            present, value = self._numbers.presence(item)
            test = partial(self.reductions.key_of, value, function)
            for verdict in self._state.given(present, test):
                kept = present & self.comparisons.truth(verdict)
                if self._numbers.known(kept) is not False:
                    yield self._numbers.item_if(kept, value)

    def _reversed(self, sequence: Value, /) -> Stream:
        sequences = self.sequences
        if is_constant(sequence):
            return Stream(sequences.perhaps(self.cases.run(_Backwards, sequence)))
        if isinstance(sequence, SymbolicRange):
            last = (
                sequence.start
                + (self._numbers.exact(sequences.length(sequence)) - 1) * sequence.step
            )
            return Stream(
                sequences.perhaps(
                    SymbolicRange(last, sequence.start - sequence.step, -sequence.step)
                )
            )
        if isinstance(sequence, List) and is_dense(items := sequences.gather(sequence)):
            return Stream(self._backwards(sequence, len(items)))
        if isinstance(sequence, List | Table | DictView):
            owner = sequence.table if isinstance(sequence, DictView) else sequence
            return Stream(sequences.unchanging(sequences.gather(sequence)[::-1], [owner]))
        if (members := self._state.contents(sequence)) is not None:
            return Stream(iter(members[::-1]))
        return Stream(sequences.perhaps(self.cases.run(lambda v: tuple(reversed(v)), sequence)))

    def _backwards(self, items: List, length: int) -> Iterator[Value]:
        """The list is read as it is at each step."""
        for k in reversed(range(length)):
            if k >= len(now := self.sequences.all_of(items)):
                return
            yield now[k]


class _Backwards:
    """Python's `reversed`, as something to iterate over."""

    def __init__(self, sequence: Value) -> None:
        self._items: Iterator[Value] = reversed(sequence)

    def __iter__(self) -> Iterator[Value]:
        return self._items


def _operators(names: str) -> list[Operator]:
    return [getattr(operator, name) for name in names.split()]
