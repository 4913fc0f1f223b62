"""The variables and objects on one path through a function, and how paths fork and join."""

import itertools
import sys
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any
from weakref import WeakKeyDictionary

from qpipe.ir.frontends.python.arithmetic import Arithmetic, family_of
from qpipe.ir.frontends.python.numbers import Fixed
from qpipe.ir.frontends.python.values import (
    MOST_ITEMS,
    READING,
    Bytes,
    Closure,
    Entries,
    Entry,
    List,
    Maybe,
    Mutable,
    OneOf,
    RaisedError,
    Stream,
    Table,
    Value,
    inherits,
    is_constant,
    kind_of,
    type_of,
)
from qpipe.ir.frontends.symbolic.guards import Guard, join
from qpipe.ir.frontends.symbolic.reachability import Reachability
from qpipe.ir.support.errors import UnsupportedError
from qpipe.ir.support.limits import STEPS
from qpipe.ir.word.unbounded import Unbounded
from qpipe.ir.word.wires import Wire

_NODES_PER_STEP = 6  # of the syntax tree, which does far less in one than LLVM in an instruction
_MOST_OPTIONS = 1 << 16
_SEQUENCES = tuple, list, range, bytes, bytearray, str, deque
RAISED = RaisedError, ArithmeticError, LookupError, ValueError, TypeError, NameError, AttributeError
_FAILURES = UnsupportedError, *RAISED
LISTS = list, bytearray, deque


class DeadEndError(Exception):
    """The current path goes no further: it raises, or no input takes it."""


Heap = WeakKeyDictionary[Mutable, Any]
Heaps = tuple[Heap, Heap]
Path = tuple[Guard, tuple[Heap, Value]]


def _known_part(value: Value) -> object:
    if isinstance(value, Entries):
        return tuple(_known_part(row[1:]) for row in value.by_key.values())
    if isinstance(value, tuple):
        return tuple(map(_known_part, value))
    return value if type(value) in (bool, int, float, Fixed, str, bytes, range) else None


def members_of(record: tuple[Value, ...]) -> tuple[Value, ...]:
    """Whatever a subclass of tuple makes of iteration."""
    return record if type(record) is tuple else tuple(tuple.__iter__(record))


def is_dense(items: Iterable[Value]) -> bool:
    return Maybe not in map(type, items)


def shape_of(value: Value) -> object:
    """Values of one shape merge part by part. Any other value has a shape of its own."""
    kind = type_of(value)
    if isinstance(value, tuple) and not getattr(value, "__dict__", None):
        is_rebuildable = kind is tuple or hasattr(kind, "_make")
        return (kind, tuple.__len__(value)) if is_rebuildable else id(value)
    if isinstance(value, Bytes):
        return bytes, len(value.items)
    if isinstance(value, List) or (type(value) in LISTS and not getattr(value, "maxlen", None)):
        return kind
    if type(value) in (str, bytes, range):
        return kind, repr(value)
    return family_of(value) or id(value)


class RunState:
    def __init__(self, arithmetic: Arithmetic) -> None:
        self.arithmetic = arithmetic
        self.guard = Guard()
        self.heap: Heap = WeakKeyDictionary()
        self.assumptions: dict[str, None] = {}  # sentences for the report, in order
        self.promises: dict[int, str] = {}  # conditions that the user vouches for, with their words
        self.raises = False  # for some input
        self._reachability = Reachability(arithmetic.builder)
        self.steps, self._most_steps = 0, _NODES_PER_STEP * STEPS.most
        self.oldest_stream = sys.maxsize  # the birth of the oldest iterator that was read

    @contextmanager
    def within_steps(self, most: int) -> Iterator[None]:
        outer, self._most_steps = self._most_steps, min(self._most_steps, self.steps + most)
        try:
            yield
        finally:
            self._most_steps = outer

    def step(self) -> None:
        self.steps += 1
        if self.steps > self._most_steps:
            message = f"the function is still running after {STEPS.most:,} steps"
            raise UnsupportedError(message, STEPS.hint)

    def is_possible(self, *conditions: Wire) -> bool:
        """False only if no input takes this path and meets the conditions."""
        more = (condition.value for condition in conditions)
        return self._reachability.is_possible((*self.guard.conditions, *more))

    def promise(self, condition: Wire, words: str) -> None:
        """That it holds for each input that takes this path."""
        builder = condition.builder
        holds = ~Wire(builder, builder.all(self.guard.conditions)) | condition
        if self.arithmetic.known(holds) is False:
            raise UnsupportedError("no input keeps this promise")
        if not self.arithmetic.known(holds):
            self.promises[holds.value] = words

    def known(self) -> int:
        """A digest of what is known of all variables and objects without the input."""
        held = (tuple(h.values()) if type(h) is dict else h for h in self.heap.values())
        return sum(hash(_known_part(values)) for values in held)

    def new_list(self, items: Sequence[Value], kind: type = list) -> List:
        if len(items) > MOST_ITEMS:
            raise UnsupportedError(f"there are more than {MOST_ITEMS:,} items")
        self.heap[made := List(kind)] = tuple(items)
        return made

    def contents(self, value: Value) -> Sequence[Value] | None:
        """The items of a built-in sequence. Those of a `List` may include a `Maybe`."""
        if isinstance(value, List):
            return self.heap[value]  # type: ignore[no-any-return]
        if isinstance(value, Bytes):
            return value.items
        if (kind := type(value)) in _SEQUENCES:
            return value  # type: ignore[no-any-return]
        base = next((base for base in _SEQUENCES if isinstance(value, base)), None)
        return value if base and inherits(kind, base, *READING) else None

    def is_even(self, items: List) -> bool:
        """Whether its length is the same for all inputs. Reading a long list again is quick."""
        held = self.heap[items]
        if held is not items.last_even and is_dense(held):
            items.last_even = held
        return held is items.last_even

    def count(self, conditions: Iterable[Wire]) -> Value:
        """How many of them hold."""
        numbers = self.arithmetic
        ones = [numbers.boolean(condition) for condition in conditions]
        total = numbers.exact(sum(one is True for one in ones))
        for one in ones:
            total += one if isinstance(one, Unbounded) else 0
        return numbers.settled(total)

    def length(self, items: Sequence[Value]) -> Value:
        if not isinstance(items, tuple | list) or is_dense(items):
            return len(items)
        return self.count(self.arithmetic.presence(item)[0] for item in items)

    def compacted(self, items: Sequence[Value], most: int = MOST_ITEMS) -> Sequence[Value]:
        """The first items that are there. Past the last of them, the values mean nothing."""
        if not isinstance(items, tuple | list) or is_dense(items):
            return items
        slots: list[Value] = []
        for item in reversed(items):
            present, value = self.arithmetic.presence(item)
            shifted = [value, *slots][:most]
            for k, old in enumerate(slots):
                self.step()
                shifted[k] = self.merge(present, shifted[k], old)
            slots = shifted
        return slots

    def require_local(self, target: Value) -> None:
        if not isinstance(target, Mutable):
            raise UnsupportedError(
                f"it changes {kind_of(target)} that is not a local list, dict, set or object",
                "an oracle's function must be pure; work on a copy, as in list(table)",
            )
        if target.is_cached:
            raise UnsupportedError(f"it changes {kind_of(target)} that a cache holds")

    def change(self, target: Value, items: Sequence[Value], *, is_even: bool = False) -> None:
        """Gives a list new contents, which the caller may know to have no `Maybe`."""
        self.require_local(target)
        if len(items) > MOST_ITEMS:
            raise UnsupportedError(f"there are more than {MOST_ITEMS:,} items")
        before, self.heap[target] = self.heap[target], tuple(items)
        if is_even:
            target.last_even = self.heap[target]
        for condition, original in target.originals:
            self.require_local(original)
            old, new = self.heap[original], tuple(items)
            if len(before) == len(items) == len(old) and is_dense((*before, *old)):
                kept = zip(items, before, old, strict=True)
                new = tuple(own if item is was else item for item, was, own in kept)
            self.heap[original] = self.merge_items(condition, new, old)
        changed = [original for _, original in target.originals] or [target]
        views = {view for original in changed for view in original.views} - {target}
        for view in sorted(views, key=lambda view: view.born):
            if view in self.heap:
                self.heap[view] = self._seen_through(view)

    def _seen_through(self, view: List) -> Value:
        seen = None
        for condition, original in view.originals:
            items = self.heap[original] if isinstance(original, List) else tuple(original)
            seen = items if seen is None else self.merge_items(condition, items, seen)
        return seen

    def view(self, items: Sequence[Value], picks: Iterable[tuple[Wire, Value]]) -> List:
        """A list that is each of the picked ones where its condition holds."""
        originals: dict[int, tuple[Wire, Value]] = {}
        for outer, pick in picks:
            for inner, original in getattr(pick, "originals", ()) or [(self.arithmetic.true, pick)]:
                earlier, _ = originals.get(id(original), (self.arithmetic.false, None))
                originals[id(original)] = earlier | outer & inner, original
        made = List(type_of(pick) or list, list(originals.values()))
        self.heap[made] = tuple(items)
        for _, original in made.originals:
            if isinstance(original, List):
                original.views.add(made)
        return made

    def leave(self, value: Value = None) -> Path:
        """Sets the current path aside, to be joined later."""
        return self.guard, (self.heap, value)

    def fork(self, condition: Wire) -> Iterator[bool]:
        """Enters each side of a condition that some input may take."""
        builder, guard, heap = self.arithmetic.builder, self.guard, self.heap
        if (decided := guard.decides(builder, condition.value)) is not None:
            yield decided
            return
        copies = {key: dict(held) if type(held) is dict else held for key, held in heap.items()}
        self.guard, self.heap = guard.given(condition.value), WeakKeyDictionary(copies)
        del copies
        builder.note_branch(self.guard.conditions)
        yield True
        self.guard, self.heap = guard.given((~condition).value), heap
        builder.note_branch(self.guard.conditions)
        yield False

    def branch(
        self, condition: Wire, then: Callable[[], Value], otherwise: Callable[[], Value]
    ) -> Value:
        paths = []
        for taken in self.fork(condition):
            with suppress(DeadEndError):
                paths.append(self.leave(then() if taken else otherwise()))
        return self.resume(paths)

    def given(self, condition: Wire, work: Callable[[], Value]) -> list[Value]:
        """Works only where the condition holds. The list has its result, if any input gets one."""
        if self.arithmetic.known(condition):
            return [work()]
        found: list[Value] = []
        self.branch(condition, lambda: found.append(work()), lambda: None)
        return found

    def pull(self, items: Iterator[Value], condition: Wire) -> list[Value]:
        """The next item, if any. Making it may have effects, so only where the condition holds."""
        found = self.given(condition, lambda: list(itertools.islice(items, 1)))
        return found[0] if found else []

    def each(self, choice: OneOf, function: Callable[[Value], Value]) -> Value:
        """For a function without effects. Where it raises on None, the result is left open."""
        return self.among(self.outcomes(choice, function))

    def outcomes(
        self, choice: OneOf, function: Callable[[Value], Value]
    ) -> list[tuple[Wire, Value]]:
        results = []
        for condition, option in choice.options:
            self.step()
            try:
                results.append((condition, function(option)))
            except _FAILURES as error:
                if self._matters(error, option, condition):
                    raise
        if not results:
            raise ValueError("it fails whichever value the input picks")
        return results

    def _matters(self, error: Exception, option: Value, *conditions: Wire) -> bool:
        """Not if Python raises on None, nor if no input on this path picks the option."""
        if option is None and isinstance(error, RaisedError | TypeError | AttributeError):
            return False
        return self.is_possible(*conditions)

    def among(self, options: Sequence[tuple[Wire, Value]]) -> Value:
        """The value whose condition holds. No two hold at once."""
        if len(options) > 2 and len({shape_of(value) for _, value in options}) > 1:
            return self._gathered(options, (self.heap, self.heap))
        *others, (_, result) = options
        for condition, value in others:
            result = self.merge(condition, value, result)
        return result

    def split(self, choice: Value, function: Callable[[Value], Value]) -> Value:
        """Takes a path for each option, for a function that may have effects."""
        if not isinstance(choice, OneOf):
            return function(choice)

        def within(options: Sequence[tuple[Wire, Value]]) -> Value:
            if len(options) > 1:
                first, rest = options[: len(options) // 2], options[len(options) // 2 :]
                condition = first[0][0]
                for other, _ in first[1:]:
                    condition |= other
                return self.branch(condition, partial(within, first), partial(within, rest))
            self.step()
            try:
                return function(option := options[0][1])
            except _FAILURES as error:
                if self._matters(error, option):
                    raise
                raise DeadEndError from None

        return within(choice.options)

    def resume(self, paths: list[Path]) -> Value:
        """Goes on from all of the paths at once."""
        if not paths:
            raise DeadEndError
        self.guard, (self.heap, value) = join(self.arithmetic.builder, paths, self._joined)
        paths.clear()
        return value

    def _joined(
        self, chooser: int, then: tuple[Heap, Value], otherwise: tuple[Heap, Value]
    ) -> tuple[Heap, Value]:
        condition, sides = Wire(self.arithmetic.builder, chooser), (then[0], otherwise[0])
        self.heap = WeakKeyDictionary({**sides[1], **sides[0]})
        for key, ours in list(sides[0].items()):
            theirs: Value = sides[1].get(key, ours)
            if theirs is ours:
                continue
            if isinstance(key, List):
                self.heap[key] = self.merge_items(condition, ours, theirs, sides)
            elif isinstance(key, Table):
                self.heap[key] = self._merge_rows(condition, ours, theirs, sides)
            else:  # where a variable is not set, reading it raises
                shared = (name for name in ours if name in theirs)
                merged = {
                    name: self.merge(condition, ours[name], theirs[name], sides) for name in shared
                }
                self.heap[key] = theirs | ours | merged
        return self.heap, self.merge(condition, then[1], otherwise[1], sides)

    def merge(self, condition: Wire, a: Value, b: Value, heaps: Heaps | None = None) -> Value:
        """`a` where the condition holds and `b` elsewhere, each as its own heap has it."""
        if a is b:
            return a
        if (known := self.arithmetic.known(condition)) is not None:
            return a if known else b
        heaps = heaps or (self.heap, self.heap)
        if shape_of(a) != shape_of(b):
            return self._gathered([(condition, a), (~condition, b)], heaps)
        if family_of(a):
            return self.arithmetic.select(condition, a, b)
        if isinstance(a, tuple):
            members = self.merge_items(condition, members_of(a), members_of(b), heaps)
            return tuple.__new__(type(a), members)
        if isinstance(a, Bytes):
            return Bytes(self.merge_items(condition, a.items, b.items, heaps))
        if type_of(a) in LISTS:
            x, y = (
                heap[v] if isinstance(v, List) else tuple(v)
                for heap, v in zip(heaps, (a, b), strict=True)
            )
            items = self.merge_items(condition, x, y, heaps)
            return self.view(items, [(condition, a), (~condition, b)])
        return a  # equal text

    def merge_items(
        self, condition: Wire, a: Sequence[Value], b: Sequence[Value], heaps: Heaps | None = None
    ) -> tuple[Value, ...]:
        """Place by place. Where one side has no item, the result has a `Maybe`."""
        numbers, merged = self.arithmetic, []
        for x, y in zip(a, b, strict=False):
            if x is y or Maybe not in (type(x), type(y)):
                merged.append(self.merge(condition, x, y, heaps))
            else:
                (p, x), (q, y) = numbers.presence(x), numbers.presence(y)
                value = self.merge(condition, x, y, heaps)
                merged.append(numbers.item_if(condition.choose(p, q), value))
        for item in (*a[len(b) :], *b[len(a) :]):
            present, value = numbers.presence(item)
            present &= condition if len(a) > len(b) else ~condition
            if numbers.known(present) is not False:
                merged.append(numbers.item_if(present, value))
        return tuple(merged)

    def _merge_rows(self, condition: Wire, a: Entries, b: Entries, heaps: Heaps) -> Entries:
        rows = {}
        for token in a.by_key | b.by_key:
            x, y = a.by_key.get(token), b.by_key.get(token)
            if x is not None and y is not None:
                key, value = (self.merge(condition, x[k], y[k], heaps) for k in (1, 2))
                rows[token] = Entry(condition.choose(x.present, y.present), key, value)
            elif x is not None:
                rows[token] = x._replace(present=condition & x.present)
            elif y is not None:
                rows[token] = y._replace(present=~condition & y.present)
        agree = [token for token in rows if token in b.by_key] == list(b.by_key)
        return Entries(rows, a.in_order and b.in_order and agree, a.has_unknowns or b.has_unknowns)

    def _gathered(self, sides: Sequence[tuple[Wire, Value]], heaps: Heaps) -> Value:
        """One option for each shape. The first side is read in the first heap."""
        groups: dict[object, tuple[Wire, Value]] = {}
        for outer, side in sides:
            options = side.options if isinstance(side, OneOf) else [(self.arithmetic.true, side)]
            for inner, value in options:
                condition, shape = outer & inner, shape_of(value)
                if shape in groups:
                    earlier, other = groups[shape]
                    value = self.merge(condition, value, other, heaps[::-1])
                    condition ^= earlier
                groups[shape] = condition, value
        if len(groups) > _MOST_OPTIONS:
            raise UnsupportedError(f"the input picks one of more than {_MOST_OPTIONS:,} objects")
        return OneOf((*groups.values(),)) if len(groups) > 1 else groups.popitem()[1][1]

    def cached(self, result: Value) -> Value:
        """For a result that Python keeps for later calls, so that nothing in it may change."""
        found: dict[int, Value] = {}
        waiting = [result]
        while waiting:
            if id(value := waiting.pop()) in found or is_constant(value):
                continue
            found[id(value)] = value
            if isinstance(value, Stream | Closure):
                raise UnsupportedError(f"a cache would hold {kind_of(value)}")
            if isinstance(value, Mutable):
                value.is_cached = True
                self.assumptions["no other code changes a value that a cache holds"] = None
                held = self.heap[value]
                held = held.by_key if isinstance(held, Entries) else held
                waiting += held.values() if isinstance(held, dict) else held
                waiting += [original for _, original in getattr(value, "originals", ())]
            elif isinstance(value, OneOf):
                waiting += [option for _, option in value.options]
            elif isinstance(value, tuple | Maybe):
                waiting += [value.value] if isinstance(value, Maybe) else value
        return result
