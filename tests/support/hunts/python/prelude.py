"""What the random functions may use."""
# ruff: noqa: F401

import enum
import functools
import itertools
import math
import operator
import struct
from collections import Counter, OrderedDict, defaultdict, deque, namedtuple
from dataclasses import dataclass, field
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from qpipe import Array, Fixed, Float16, Int, UInt, oracle


class Level(enum.IntEnum):
    LOW, MID, HIGH = 0, 1, 5


class Mode(enum.IntFlag):
    READ, WRITE, RUN = 1, 2, 4


class Colour(enum.Enum):
    RED, GREEN, BLUE = 0, 1, "b"

    def is_warm(self):
        return self is Colour.RED


class Pair(NamedTuple):
    x: UInt[3]
    y: Int[3] = 2

    def total(self):
        return self.x + self.y


@dataclass(order=True)
class Cell:
    value: int
    count: int = 0
    notes: list = field(default_factory=list, compare=False)

    def bump(self, by=1):
        self.count += by
        return self.count

    @property
    def double(self):
        return 2 * self.value


class Mask:
    scale = 3

    def __init__(self, bits):
        self.bits = bits

    def __call__(self, v):
        return v & self.bits

    def __xor__(self, other):
        return Mask(self.bits ^ other.bits)

    def __getitem__(self, k):
        return self.bits >> (k & 3) & 1


class Inverted(Mask):
    def __init__(self, bits):
        super().__init__(~bits)

    def __call__(self, v):
        return super().__call__(v + 1) ^ 1


class Parity:
    """Equal to any even number, and false."""

    __hash__ = None

    def __eq__(self, other):
        return isinstance(other, int) and other % 2 == 0

    def __bool__(self):
        return False

    def __contains__(self, item):
        return item == 3

    def __radd__(self, other):
        return 40


class Modular(int):
    def __add__(self, other):
        return (int(self) + other) % 5

    def __lt__(self, other):
        return int(self) > other


class Cyclic(list):
    def __getitem__(self, k):
        return list.__getitem__(self, k % 3)


class Doubling(dict):
    def __missing__(self, key):
        return 2 * key


class Everything(frozenset):
    def __contains__(self, item):
        return item != 2


class Shouting(str):
    def __eq__(self, other):
        return self.lower() == str(other).lower()

    __hash__ = str.__hash__


class Reversing(tuple):
    def __iter__(self):
        return iter(self[::-1])


class Plain(list):
    pass


TABLE = [3, -1, 4, 1, -5, 9, 2, 6]
FLAGS = (True, 1, False, 0, True, 2, False, True)
ROWS = [[1, 2], [3, 4], [0, 0], [7, -7]]
RAGGED = [[], [2], [1, 3], [0, 2, 5]]
MIXED = [None, 0, "", (1, 2), [1, 2], 1.0, b"\1\2", Level.MID]
WORDS = ["", "a", "ab", "12", "3", "b", "AB", "0b11"]
SQUARES = {k: k * k for k in (5, 0, 3, -2, 1)}
ORDERED = OrderedDict([(2, 7), (0, 1), (-1, 3)])
COUNTS = Counter([1, 1, 2, 5, 5, 5])
DEFAULTS = defaultdict(lambda: 7, {1: 2, 4: 0})
DOUBLING = Doubling({0: 9, 3: 1})
QUEUE = deque([4, 0, 2, 7])
PRIMES = {11, 2, 3, 19, 5, 7}
PAIRS = [Pair(0, 1), Pair(2, 3), Pair(5), Pair(1, -1)]
LEVELS = [Level.LOW, Level.HIGH, Level.MID, Level.HIGH]
COLOURS = [Colour.RED, Colour.BLUE, Colour.GREEN, Colour.RED]
CELL, MASK, PARITY = Cell(3, 1), Mask(6), Parity()
CYCLIC, PLAIN, REVERSING = Cyclic([7, 8, 9, 1]), Plain([2, 1, 0, 6]), Reversing((1, 2, 3))
MODULAR, SHOUTING, EVERYTHING = Modular(3), Shouting("A"), Everything()
OCTETS = np.array([200, 3, 255, 0, 128, 77, 1, 16], dtype=np.uint8)
GRID = np.arange(-8, 8, dtype=np.int8).reshape(4, 4) * 15


def push(items, v):
    if len(items) < 6:
        items += [v]
    return len(items)


def poke(items, v):
    items[0] = v
    return v


def admit(members, v):
    members |= {v}
    return v


def record(table, k, v=1):
    table[k] = table.get(k, 0) + v
    return table[k]


def checked(v, bad):
    if v == bad:
        why = f"{v} is not allowed, {bad!r:>4}"
        raise ValueError(why)
    return v


def weigh(first, /, second=2, *more, scale=1, **named):
    return (first + 2 * second + sum(more) + 3 * len(named) + named.get("first", 0)) * scale


def twice(function):
    @functools.wraps(function)
    def wrapper(v):
        return function(function(v))

    return wrapper


@twice
def step(v):
    return 3 * v + 1


@functools.cache
def cached(k):
    return [k, k + 1]


@oracle
def narrow(v: Int[3], pair: Pair) -> UInt[4]:
    return v * pair.total()


def digest(items):
    total = 0
    for item in items:
        total = (3 * total + item + 1) & 0xFFF
    return total
