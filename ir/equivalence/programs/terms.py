"""Runs dataflow on symbols. Two bits are the same term only if the same operations made them.

Nothing is simplified, so equal terms are equal values, at any width and for any number of rounds.
"""

import random
from collections.abc import Hashable, Sequence
from typing import NamedTuple

from qpipe.ir.support.bits import pack, unpack
from qpipe.ir.support.deadlines import heed
from qpipe.ir.support.limits import OPS_PER_STEP, STEPS
from qpipe.ir.word import Dataflow, Op
from qpipe.ir.word.definitions import apply
from qpipe.ir.word.definitions.structure import counter_width
from qpipe.ir.word.demand import needed_widths
from qpipe.ir.word.operations import Shape
from qpipe.ir.word.origins import Origin
from qpipe.ir.word.pieces import Bits, settled, wired
from qpipe.ir.word.weights import WIRING

_MOST_XORS = 1 << 21  # each is a term, and a wide linear layer has a million


class TooManyTermsError(Exception):
    pass


class Place(NamedTuple):
    """Of an operation in its dataflow."""

    value: int
    needed: int  # the low bits that have to be right
    origin: Origin | None


class Terms:
    def __init__(self) -> None:
        self.unrolled: set[Hashable] = set()  # the keys of the loops to run round by round
        self._known: dict[Hashable, Bits] = {}
        self._keys: dict[int, tuple[Dataflow, tuple[Bits, ...]]] = {}
        self._count, self._xors, self.work = 2, 0, 0

    def new(self, width: int) -> Bits:
        self._count += width
        return tuple(range(self._count - width, self._count))

    def made(self, key: Hashable, width: int) -> Bits:
        """The same bits for the same key."""
        if (found := self._known.get((key, width))) is None:
            found = self._known[key, width] = self.new(width)
        return found

    def symbols(self, name: str, widths: Sequence[int]) -> list[Bits]:
        return [self.made((name, k), width) for k, width in enumerate(widths)]

    def xor(self, first: int, second: int) -> int:
        if first == second or 0 in (first, second):
            return first ^ second
        self._xors += 1
        if self._xors > _MOST_XORS:
            raise TooManyTermsError
        return self.made(("xor", *sorted((first, second))), 1)[0]

    def applied(self, op: Op, operands: list[Bits], place: Place) -> Bits:
        return self.made((op.opcode, op.attribute, *operands), op.width)

    def round_of(self, body: Dataflow) -> tuple[Bits, ...]:
        """What becomes of each value but the counter."""
        if id(body) not in self._keys:
            *given, counter = self.symbols("round", body.input_widths)
            results = self.run(body, [*given, counter])[: len(given)]
            self._keys[id(body)] = body, (*results, *given[len(results) :])
        return self._keys[id(body)][1]

    def repeat(self, body: Dataflow, rounds: int, operands: Sequence[Bits]) -> list[Bits]:
        """Gives each operand as it is after the rounds."""
        key, state = (self.round_of(body), rounds), list(operands)
        if key in self.unrolled:
            if rounds * len(body.ops) > OPS_PER_STEP * STEPS.most:
                raise TooManyTermsError
            for number in range(rounds):
                counter = tuple(number >> k & 1 for k in range(counter_width(rounds)))
                results = self.run(body, [*state, counter])[: len(state)]
                state[: len(results)] = results
            return state
        symbols = self.symbols("round", list(map(len, state)))
        (loop,) = self.made((key, *state), 1)
        return [
            given if result == symbol else self.made((loop, k), len(given))
            for k, (given, result, symbol) in enumerate(zip(state, key[0], symbols, strict=True))
        ]

    def run(self, body: Dataflow, inputs: Sequence[Bits], *, settles: bool = False) -> list[Bits]:
        """If it `settles`, the bits of the body's own operations that facts show are constants."""
        values, facts = list(inputs), body.facts() if settles else ()
        widths = needed_widths(body, facts) if settles else [op.width for op in body.ops]
        self.work += len(body.ops)
        if self.work > OPS_PER_STEP * STEPS.most:
            raise TooManyTermsError
        for op in body.ops[len(values) :]:
            operands = [values[arg] for arg in op.args]
            if op.opcode in WIRING:
                values.append(wired(op, operands))
                continue
            heed()
            if op.opcode == "call":
                parts = self.run(op.attribute[0].body, operands)
            elif op.opcode == "repeat":
                own = op.attribute[0].body
                parts = self.repeat(own, op.attribute[1], operands)[: len(own.outputs)]
            else:
                origin = body.origins[len(values)] if body.origins else None
                parts = [
                    self.applied(op, operands, Place(len(values), widths[len(values)], origin))
                ]
            bits = tuple(bit for part in parts for bit in part)
            values.append(settled(bits, facts[len(values)]) if settles else bits)
        return [values[output] for output in body.outputs]


class Sample(Terms):
    """Its symbols are random bits, and so each term is 0 or 1."""

    def __init__(self, seed: int) -> None:
        super().__init__()
        self._draw = random.Random(seed)

    def new(self, width: int) -> Bits:
        return tuple(self._draw.getrandbits(1) for _ in range(width))

    def applied(self, op: Op, operands: list[Bits], place: Place) -> Bits:
        shape = Shape(op.width, list(map(len, operands)), op.attribute)
        numbers = [pack(bits, [1] * len(bits)) for bits in operands]
        return tuple(unpack(apply(op.opcode, shape, numbers), [1] * op.width))


def have_equal_terms(first: Dataflow, second: Dataflow) -> bool:
    """Whether the second is the first with other calls, and perhaps its facts spelled out."""
    terms = Terms()
    inputs = terms.symbols("input", first.input_widths)
    try:
        wanted = terms.run(second, inputs)
        return any(terms.run(first, inputs, settles=each) == wanted for each in (True, False))
    except TooManyTermsError:
        return False
