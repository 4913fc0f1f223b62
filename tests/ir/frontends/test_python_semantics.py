"""Corners of Python's semantics. CPython judges the `word` body on every input."""

import calendar
import collections
import dataclasses
import enum
import functools
import itertools
import operator
import struct
from typing import NamedTuple

import numpy as np
import pytest

import qpipe
from qpipe import Float16, Int, UInt
from qpipe.ir import word
from qpipe.ir.caveats import CAVEATS
from support.compiled import Compiled
from support.hunts import python as python_hunt


def read(function):
    """As a function of two numbers of four bits."""
    function.__annotations__ = {"a": UInt[4], "b": UInt[4], "return": Int[32]}
    return qpipe.read(function).functions[0]


def assert_agrees(function):
    expected = {}
    for case in itertools.product(range(16), repeat=2):
        try:
            expected[case] = [int(function(*case)) % 2**32]
        except (AssertionError, ArithmeticError, LookupError, TypeError, ValueError):
            continue
    assert expected
    found = word.evaluate(read(function).body, list(expected))
    assert dict(zip(expected, found, strict=True)) == expected


def test_the_truth_of_a_list_that_the_input_picks():
    def f(a, b):
        waiting = []
        odd = [v for v in (a, b) if v & 1] if a > 7 else [v for v in (a, b) if v == 3]
        return (1 if a == 5 and waiting else 0) + 2 * (not odd)

    assert_agrees(f)


def test_equality_with_a_filtered_list():
    assert_agrees(lambda a, b: [b] == [v for v in (a, b, 4) if v % 3 == 2])


def test_text_that_depends_on_the_input():
    names = [f"{k:02}" for k in range(16)]
    assert_agrees(lambda a, b: (bin(a - b) == "-0b101") + 2 * (names[a] in "x113"))


def test_a_keyword_that_depends_on_the_input():
    assert_agrees(lambda a, b: sorted([a, b, 6], reverse=a != 9)[0])


def test_a_try_whose_handlers_only_raise():
    def f(a, b):
        try:
            share = a // b
        except ZeroDivisionError as error:
            raise ValueError("no share") from error
        else:
            return share + 1

    assert_agrees(f)


def test_a_handler_that_may_go_on_is_refused_and_its_hint_works():
    def recovers(a, b):
        try:
            return a // b
        except ZeroDivisionError:
            if a > 3:
                return 7
            raise

    with pytest.raises(qpipe.CompileError, match=r"(?s)a handler that may go on.*with 'if'"):
        read(recovers)
    assert_agrees(lambda a, b: 7 if b == 0 and a > 3 else a // b)


def test_none_is_no_result_unless_a_promise_or_a_raise_rules_it_out():
    def open_ended(a, b):
        return next((b + k for k in range(3) if a == k), None)

    def promised(a, b):
        qpipe.assume(a < 3)
        return open_ended(a, b)

    def raising(a, b):
        if (found := open_ended(a, b)) is None:
            raise ValueError
        return found

    with pytest.raises(qpipe.CompileError, match=r"(?s)a path that gives None.*or raise"):
        read(open_ended)
    assert_agrees(promised)
    assert_agrees(raising)


def test_imports_in_a_function():
    def f(a, b):
        import operator as ops
        import os.path
        from math import isqrt as root

        return ops.xor(root(a), b) + len(os.path.curdir)

    assert_agrees(f)


def test_the_standard_library_compiles_from_its_source():
    assert_agrees(lambda a, b: calendar.leapdays(100 * a, 1600 + b) + calendar.isleap(25 * a * b))


def test_an_inverse_for_a_modulus_that_depends_on_the_input():
    assert_agrees(lambda a, b: pow(a, -1, b))


class Base:
    def __init__(self, key):
        super().__init__()
        self.key = key

    def mixed(self, v):
        return v ^ self.key

    @property
    def size(self):
        return self.key + 1

    @classmethod
    def rank(cls):
        return len(cls.__name__)


class Doubling(Base):
    def mixed(self, v):
        return 2 * super().mixed(v)


class Shifting(Base):
    def __init__(self, key):
        super().__init__(key + 3)

    def mixed(self, v):
        return super().mixed(v + 1) + super().size

    @classmethod
    def rank(cls):
        return 100 * super().rank()


class Diamond(Doubling, Shifting):
    pass


def test_super_follows_the_order_of_the_receivers_classes():
    def f(a, b):
        mixer = Diamond(a) if b & 1 else Doubling(a)
        return mixer.mixed(b) + mixer.rank() + super(Doubling, mixer).mixed(a + b)

    assert_agrees(f)


def test_a_match_on_a_dict():
    def f(a, b):
        table = collections.defaultdict(int, {a & 3: b, 2: a})
        match table if b != 9 else [a]:
            case {0: 0 | 1, **rest}:
                return 100 + sum(rest.values())
            case {1: first, 2: second} if first > second:
                return first - second
            case {}:
                return 200 + len(table)
        return -1

    assert_agrees(f)


def test_a_key_that_a_counter_lacks():
    counts = collections.Counter([1, 1, 2, 7, 7, 7])
    assert_agrees(lambda a, b: counts[a] + 4 * counts.get(b, 5))


def test_any_and_all_stop_early():
    def small(v):
        assert v != 11
        return v < 4

    def f(a, b):
        if any(small(v) for v in (a, b)):
            return 2 if b == 11 else 1
        return 0

    assert_agrees(f)


def test_a_set_that_a_helper_changes():
    def allow(allowed, v):
        allowed |= {v}

    def f(a, b):
        allowed = {1, 2}
        allow(allowed, 9)
        return a in allowed

    assert_agrees(f)


class Wraps(list):
    def __getitem__(self, k):
        return super().__getitem__(k % 3)


class Odd:
    """Its hash is its identity, so a set does not find it by a number."""

    __hash__ = object.__hash__

    def __eq__(self, other):
        return other % 2 == 1

    def __contains__(self, item):
        return item == 6

    def __radd__(self, other):
        return [9]


class Halves(dict):
    def __missing__(self, key):
        return key // 2


class Access(enum.IntFlag):
    READ = 1
    WRITE = 2


class Suit(enum.Enum):
    CLUBS = 1
    HEARTS = 2


class Point(NamedTuple):
    x: UInt[2]
    y: Int[3] = 1

    def norm(self):
        return abs(self.x) + abs(self.y)


@dataclasses.dataclass
class Account:
    balance: UInt[4]
    is_open: bool = True

    def pay(self, amount):
        if self.is_open and amount <= self.balance:
            self.balance -= amount
        return self


WRAPS, ODD, HALVES = Wraps([4, 5, 6, 7]), Odd(), Halves({3: 9})
SEVENS = collections.defaultdict(lambda: 7, {2: 1})
ROWS = [bytes([k, 1]) for k in range(16)]
OCTETS = np.arange(16, dtype=np.uint8) * 17


def not_nine(v):
    assert v != 9
    return v


def subclasses(a, b):
    return WRAPS[a] + 8 * HALVES[b] + 128 * SEVENS[a]


def own_operators(a, b):
    items = [a]
    return (a == ODD) + 2 * (b in ODD) + 4 * (a in {ODD}) + 8 * (items + ODD)[0] + (b == 3 + 0j)


def flags_and_enums(a, b):
    suit = Suit.CLUBS if a > b else Suit.HEARTS
    return ~(Access.READ | a & 2) + 8 * suit.value + 32 * (suit is Suit.CLUBS)


def bools_are_not_ints(a, b):
    mixed = a > 3 and b
    return isinstance(mixed, bool) + 2 * (mixed is False) + 4 * len(str((a < b) & (b < 9)))


def containers_keep_their_types(a, b):
    picked = [(1, 2), [1, 2], b"\1\2", range(1, 3)][a & 3]
    return (picked == [1, 2]) + 2 * (ROWS[b] == b"\5\1") + 4 * (ROWS[b] in b"\7\1\1")


def ranges_and_views(a, b):
    table = {1: a, 0: b}
    return bool(range(a, b)) + 2 * next(reversed(table)) + 4 * (table.keys() == {0, 1})


def closures_bind_late(a, b):
    getters = [lambda: v for v in (u for u in (5, a, b) if u != 9)]  # noqa: B023
    return sum(get() for get in getters)


def generators_run_only_where_they_are_read(a, b):
    seen = []
    sum(1 for v in (a, b) if v != 9 for _ in (seen.append(not_nine(u)) for u in (v,)))
    max((v for v in (1, b) if v != 3), key=lambda v: seen.append(v) or v)
    return len(seen) + 8 * (4 in (not_nine(v) for v in (a, b))) + 16 * (b == 9)


def scopes_are_static(a, b):
    n = 1

    def outer():
        def inner():
            nonlocal n
            n = 9

        inner()
        return
        n = 0

    outer()
    return n + 2 * sum(last := v + a for v in (1, b)) + last


def order_of_evaluation(a, b):
    items = [a]
    table = {1: (n := 5), n: b}
    return table[5] + 16 * first(*items, k=poke(items, b))


def first(v, *, k):
    return v


def poke(items, v):
    items[0] = v


def a_nan_is_itself(a, b):
    x = Float16(a) / b
    return (x in [x]) + 2 * (x == x) + 4 * ((x,) == (Float16(a) / b,))


def a_key_that_may_be_none(a, b):
    return max(a, b, 7, key=operator.neg if a & 1 else None) + 16 * sum(
        filter(None if b & 1 else abs, (a, b))
    )


def lists_of_uneven_length(a, b):
    stack = [v for v in (a, b, 3) if v & 1]
    if a > b:
        stack.append(a - b)
    stack[0] += 1
    low, *rest = sorted(stack)
    return stack.pop() + 16 * low + 256 * len(rest) + 1024 * sum(stack[: b & 3])


def local_dicts_and_sets(a, b):
    counts, groups = collections.Counter([a, b, 3]), collections.defaultdict(list)
    for v in (a, b, 6):
        groups[v % 3].append(v)
    return counts[3] + 4 * len({a, b, 3} - {7}) + 16 * sum(groups[0]) + 1024 * len(groups)


def sets_in_pythons_order(a, b):
    grown, total = {8, 0}, a
    grown |= {16, 24, 32}
    for v in [*grown, *{40, 8, 0, 16, 24}]:
        total = total * 3 + v
    for v in {40, 8, 0, 16, 24}:
        total = total * 3 + v
    return total


def type_guards_and_messages(a, b):
    if not isinstance(a, int) or a == 9:
        why = f"{a << 70} and {b / 3}"
        raise ValueError(why)
    return sum(map(int, f"{a * b}")) + ord(chr(a + 60))


def optional_values(a, b):
    found = {1: 5, 2: None, 3: b}.get(a)
    return (found or 0) + (16 if found is None else 32 * found)


def patterns(a, b):
    match Point(a, b) if a & 1 else [a, b, 2] if b & 1 else a:
        case Point(1 | 3 as x, y) if y > x:
            return y - x
        case [2, *rest]:
            return 20 + rest[0]
        case int(n) if n > 6:
            return 40 + n
        case _:
            return -1


def objects(a, b):
    account = Account(a, is_open=b != 5)
    same = account.pay(b).pay(1)
    return same.balance + 16 * (account == Account(2)) + 32 * Point(a)._replace(y=-b).norm()


def bytes_and_struct(a, b):
    cells = bytearray((a * 4099).to_bytes(2, "little"))
    cells[b & 1] ^= 0x80
    (number,) = struct.unpack(">h", cells)
    return number + int.from_bytes(struct.pack("<bH", -b, a), "big", signed=True)


def numpy_wraps(a, b):
    return int(OCTETS[a] + OCTETS[b]) + 256 * int(-OCTETS[a] >> 1) + 65536 * int(OCTETS[b] * 3 > 99)


@pytest.mark.filterwarnings("ignore:overflow encountered")
@pytest.mark.parametrize(
    "function",
    [
        subclasses, own_operators, flags_and_enums, bools_are_not_ints, containers_keep_their_types,
        ranges_and_views, closures_bind_late, generators_run_only_where_they_are_read,
        scopes_are_static, order_of_evaluation, a_nan_is_itself, a_key_that_may_be_none,
        lists_of_uneven_length, local_dicts_and_sets, sets_in_pythons_order,
        type_guards_and_messages, optional_values, patterns, objects, bytes_and_struct, numpy_wraps,
    ],
)  # fmt: skip
def test_corners(function):
    assert_agrees(function)


@functools.cache
def cached_row(k):
    return [k]


def never_yields():
    return
    yield


NUMBERS = iter(range(9))


def changes_a_cached_list(a, b):
    cached_row(0)[0] = a
    return cached_row(0)[0]


def changes_an_outside_object(a, b):
    table = HALVES
    table |= {1: a}
    return 0


def compares_a_picked_nan(a, b):
    x, y = Float16(a) / b, Float16(b) / a
    return (x if a else y) in [x]


@pytest.mark.parametrize(
    ("function", "complaint"),
    [
        (changes_a_cached_list, "a cache holds"),
        (changes_an_outside_object, "not a local"),
        (compares_a_picked_nan, "same NaN"),
        (lambda a, b: never_yields() is None, "'yield'"),
        (lambda a, b: calendar.weekday(a, 1, 1), r"calls weekday\(\), which is not known"),
        (lambda a, b: a in NUMBERS, "iterator from outside"),
        (lambda a, b: SEVENS[a] + len(SEVENS), "keys of a defaultdict"),
        (lambda a, b: next(iter({a, b})), "order of this set"),
        (lambda a, b: sorted([Float16(a) / b, 1.0, 2.0])[0] > 1, "may be NaN"),
        (lambda a, b: pow(a << 20 | b, b - 3, 1000), "may be negative"),
        (lambda a, b: a is b, "'is' between"),
        (lambda a, b: a << 20 == ODD, "more than 65,536 cases"),
        (lambda a, b: len(collections.deque([a], maxlen=0)), "with these arguments"),
        (lambda a, b: len("x" * 10**12), "too large"),
        (lambda a, b: 1 << 10**12, "too large"),
    ],
)
def test_what_is_not_known_is_refused(function, complaint):
    with pytest.raises(qpipe.CompileError, match=complaint) as refusal:
        read(function)
    assert refusal.value.location.file == __file__
    assert refusal.value.location.column


def test_records_as_ports():
    @qpipe.oracle
    def f(point: Point, account: Account) -> tuple[Account, Point]:
        return account.pay(point.x), (point.y, point.norm())

    assert f(Point(2, -3), Account(5)) == (Account(3), Point(1, -3))
    compiled = Compiled(f)
    names = [port.name for port in compiled.function.inputs]
    assert names == ["point.x", "point.y", "account.balance", "account.is_open"]
    assert compiled(2, -3, 5, 1) == [3, 1, 1, 5]


def test_a_size_cannot_read_an_input():
    @qpipe.oracle
    def inner(v) -> UInt["4 if v == 3 else 2"]:  # noqa: F821
        return v

    with pytest.raises(qpipe.CompileError, match="'v', which is not a constant"):
        read(lambda a, b: inner(a))


def test_a_none_that_no_input_returns():
    def f(a, b):
        if a < b:
            return 1
        if a >= b + 1 or a == b:
            return 2
        return None

    assert_agrees(f)


def test_the_report_names_what_other_code_could_change():
    listed, fixed, limit = [1, 2], (3, 4), 5
    function = read(lambda a, b: listed[a & 1] + fixed[b & 1] + limit)
    assert function[CAVEATS].assumptions == ("no other code changes listed after the compile",)
    assert not read(lambda a, b: fixed[b & 1] + limit)[CAVEATS].assumptions


def test_a_variable_that_a_function_rebinds_is_named_too(file):
    setter = "LIMIT = 3\ndef change(n):\n    global LIMIT\n    LIMIT = n\n"
    path = file("f.py", f"{setter}def f(a: bool) -> bool:\n    return a < LIMIT\n")
    (function,) = qpipe.read(path, function="f").functions
    assert "LIMIT" in function[CAVEATS].assumptions[0]


def test_the_hunt_finds_nothing(tmp_path):
    findings = [python_hunt.examine(seed, tmp_path) for seed in range(60)]
    assert sum(finding.status == "right" for finding in findings) >= 30
