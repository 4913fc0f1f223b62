"""Where the nodes of a formula lie: by types, by promises and by interval arithmetic."""

import math
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cache, reduce

from qpipe.ir.analysis.reals.enclosures import Enclosure, range_of
from qpipe.ir.analysis.reals.intervals import Interval
from qpipe.ir.analysis.reals.terms import Terms
from qpipe.ir.equivalence.solvers.search import Effort, find_true_output
from qpipe.ir.module import spelled_input
from qpipe.ir.support.errors import UnsupportedError
from qpipe.ir.word import floats
from qpipe.ir.word.blasting import blast

Runs = tuple[tuple[int, int], ...]  # ascending, each with its first and its last integer

_MOST_TESTS = 2048  # of the promises on one node
_BLOCKS, _MOST_BLOCKS = 32, 1 << 14  # for the range of a function of one value
_GRID_BITS = 60  # across the range of a node that is no integer
_MOST_HOLES = 8


def halves(first: int, last: int) -> tuple[tuple[int, int], tuple[int, int]]:
    """Parted at the roundest number."""
    if first < 0 <= last:
        return (first, -1), (0, last)
    places = (first ^ last).bit_length() - 1
    middle = last >> places << places
    return (first, middle - 1), (middle, last)


@dataclass(frozen=True)
class Argument:
    """A node as an integer over 2**fraction, which is off by `error` at most."""

    node: int
    fraction: int
    error: float
    span: Interval
    runs: Runs

    def interval(self, first: int, last: int) -> Interval:
        """Where the node is, if the integer is in that run."""
        unit, error = Fraction(2) ** -self.fraction, Fraction(self.error)
        found = Interval.between(first * unit - error, last * unit + error)
        return Interval(*(min(max(end, self.span.low), self.span.high) for end in found))

    def without(self, raw: int) -> "Argument":
        parts = (
            part for a, b in self.runs for part in ((a, min(b, raw - 1)), (max(a, raw + 1), b))
        )
        return replace(self, runs=tuple((a, b) for a, b in parts if a <= b))


class FaultError(Exception):
    """Something is wrong with a node for one value of its argument."""

    def __init__(self, argument: Argument, raw: int, culprit: int | None) -> None:
        self.argument, self.raw = argument, raw
        self.culprit = culprit  # that is not finite. None if it is, but cannot be pinned down.


def _float_of(place: int, width: int) -> float:
    """Floats are in the order of their magnitudes' bits."""
    return math.copysign(floats.decode(abs(place), width), place)


class Domains:
    """`low` and `high` bound each float input."""

    def __init__(self, terms: Terms, low: float | None = None, high: float | None = None) -> None:
        self.terms, self.formula, self._reader = terms, terms.formula, terms.reader
        self._floats = -math.inf if low is None else low, math.inf if high is None else high
        self._promises = list(self._conjuncts(self._reader.condition(self._reader.promise)))
        self._holes: dict[int, list[int]] = {}
        self.span = cache(self._span)

    def _conjuncts(self, promise: int) -> Iterator[int]:
        f, pending = self.formula, [promise]
        while pending:
            op, args, _ = f[node := pending.pop()]
            if op == "select" and f.constant(args[2]) == 0:
                pending += args[:2]
            elif op == "select" and f.constant(args[1]) == 0 and f.constant(args[2]) != 1:
                pending += f.negation(args[0]), args[2]
            else:
                yield node

    def _allowed(self, node: int, runs: Runs, interval: Callable[[int, int], Interval]) -> Runs:
        """Without what the promises on this node alone rule out."""
        own = (each for each in self._promises if node in self.formula.dominators(each))
        tests = [Enclosure(self.formula, promise, node) for promise in own]
        pending, kept, left = deque(runs), list[tuple[int, int]](), _MOST_TESTS
        while pending:
            first, last = run = pending.popleft()
            truths = [test.range(interval(first, last)) for test in tests]
            left -= 1
            if any(truth and truth.high == 0 for truth in truths):
                continue
            if left < 0 or first == last or all(truth and truth.low == 1 for truth in truths):
                kept.append(run)
            else:
                pending += halves(first, last)
        merged = list[tuple[int, int]]()
        for first, last in sorted(kept):
            joins = merged and merged[-1][1] + 1 == first
            merged.append((merged.pop()[0] if joins else first, last))
        if not merged:
            raise UnsupportedError("no input keeps its promises")
        return tuple(merged)

    def _within(self, node: int, span: Interval, fraction: int, error: float) -> Argument:
        scale, margin = Fraction(2) ** fraction, Fraction(error)
        low, high = (Fraction(*map(int, (end.fmpq().p, end.fmpq().q))) for end in span)
        runs = ((math.ceil((low - margin) * scale), math.floor((high + margin) * scale)),)
        whole = Argument(node, fraction, error, span, runs)
        found = replace(whole, runs=self._allowed(node, runs, whole.interval))
        return reduce(Argument.without, self._holes.get(node, ()) if not error else (), found)

    def argument(self, node: int, fraction: int, error: float) -> Argument:
        return self._within(node, self.span(node), fraction, error)

    def _finely(self, node: int, span: Interval) -> Argument:
        if exact := self.terms.exact(node):
            return self._within(node, span, exact.fraction, 0)
        fraction = _GRID_BITS - math.frexp(max(map(abs, span.ends)))[1]
        return self._within(node, span, fraction, math.ldexp(1, -fraction))

    def _of_a_float(self, node: int) -> Interval:
        width = self._reader.builder.width(value := self.formula[node].detail)
        ports, largest = self._reader.function.inputs, floats.encode(math.inf, width) - 1

        def interval(first: int, last: int) -> Interval:
            return Interval.between(_float_of(first, width), _float_of(last, width))

        runs = self._allowed(node, ((-largest, largest),), interval)
        low, high = interval(runs[0][0], runs[-1][1]).ends
        if value < len(ports):
            low, high = max(low, self._floats[0]), min(high, self._floats[1])
        if low <= high and (width == 16 or max(-low, high) < _float_of(largest, width)):
            return Interval.between(low, high)
        if value >= len(ports):
            raise UnsupportedError("it makes a float from bits, so the range of that is not known")
        raise UnsupportedError(
            f"the float '{ports[value].name}' needs a finite range that is not empty",
            "promise one with qpipe.assume, or state it with low= and high=",
        )

    def _of_one_value(self, node: int, below: int) -> Interval:
        argument, enclosure = (
            self._finely(below, self.span(below)),
            Enclosure(self.formula, node, below),
        )
        widest = (argument.runs[-1][1] - argument.runs[0][0]) // _BLOCKS
        pending, found = list(argument.runs), list[Interval]()
        while pending:
            first, last = pending.pop()
            interval = argument.interval(first, last)
            if last - first <= widest and (own := enclosure.range(interval)):
                found.append(own)
            elif first < last and len(found) < _MOST_BLOCKS:
                pending += halves(first, last)
            elif not self.rules_out(
                fault := FaultError(argument, first, enclosure.culprit(interval))
            ):
                raise fault
        if not found:
            raise UnsupportedError("no input keeps its promises")
        return reduce(Interval.hull, found)

    def _span(self, node: int) -> Interval:
        op, args, detail = self.formula[node]
        if not self.formula.leaves[node]:
            return self.terms.constant(node)
        if op == "float":
            return self._of_a_float(node)
        if op == "integer":
            found = Interval.between(*detail[2:])
        elif below := self.formula.dominators(node):
            found = self._of_one_value(node, below[0])
        elif own := range_of(self.formula[node], [self.span(arg) for arg in args]):
            found = own
        else:
            raise UnsupportedError("a part of it has no finite range")
        narrowed = self._finely(node, found)
        return narrowed.interval(narrowed.runs[0][0], narrowed.runs[-1][1])

    def _input_at(self, argument: Argument, raw: int) -> tuple[int | None, bool]:
        """An input that gives an exact argument that value, and whether the search was whole."""
        builder, term = self._reader.builder, self.terms.exact(argument.node)
        if term is None or argument.error:
            return None, False
        hits = self.terms.number(term).raw.equals(raw).value
        question = builder.finish([builder.all([hits, self._reader.promise])])
        return find_true_output(blast(question), Effort())

    def rules_out(self, fault: FaultError) -> bool:
        """Whether no input gives the argument that value. Then it is left out from now on."""
        holes = self._holes.setdefault(fault.argument.node, [])
        if len(holes) < _MOST_HOLES and self._input_at(fault.argument, fault.raw) == (None, True):
            holes.append(fault.raw)
            return True
        return False

    def place_of(self, argument: Argument, raw: int) -> str:
        """In the words of the ports, if an input can be found."""
        ports, node = self._reader.function.inputs, self.formula[argument.node]
        value = sum(argument.interval(raw, raw).ends) / 2
        if node.op == "float" and node.detail < len(ports):
            return f"for {ports[node.detail].name}={value:.6g}"
        if (case := self._input_at(argument, raw)[0]) is None:
            return f"where a part of it is {value:.6g}"
        return f"for {spelled_input(self._reader.function, case)}"
