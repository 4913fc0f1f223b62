"""Encloses a formula while its argument runs through an interval, by a range or by a polynomial."""

import math
import operator
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import cast

from flint import arb, arb_series

from qpipe.ir.analysis.reals.formulas import Formula, Node
from qpipe.ir.analysis.reals.intervals import (
    FUNCTIONS,
    Interval,
    as_a_float,
    ball_of,
    image,
    last_place,
    root,
)

Ranges = dict[int, Interval | None]  # None where a node may have no finite value

_FALSE, _TRUE, _EITHER = (Interval(arb(a), arb(b)) for a, b in ((0, 0), (1, 1), (0, 1)))


def _decided(node: Node, operands: Sequence[Interval]) -> Interval | None:
    a, b = operands[0], operands[-1]
    if node.op == "floor":
        return Interval.around(a.low.floor(), a.high.floor())
    if node.op == "less":
        return _TRUE if a.high < b.low else _FALSE if a.low >= b.high else _EITHER
    are_apart = a.high < b.low or b.high < a.low
    return _FALSE if are_apart else _TRUE if a.is_a_point and b.is_a_point else _EITHER


def _rows(table: Sequence[float], index: Interval) -> Interval | None:
    first, last = (min(max(int(end), 0), len(table) - 1) for end in index.ends)
    rows = table[first : last + 1]
    return Interval(arb(min(rows)), arb(max(rows))) if all(map(math.isfinite, rows)) else None


def range_of(node: Node, operands: Sequence[Interval | None]) -> Interval | None:
    """Of a node that is no leaf."""
    if node.op == "select" and (condition := operands[0]) and condition.is_a_point:
        return operands[1] if condition.low == 1 else operands[2]
    given = [operand for operand in operands if operand]
    if len(given) < len(operands):
        return None
    match node.op, given:
        case "const", _:
            return Interval.around(ball_of(node.detail))
        case "pi", _:
            return Interval.around(arb.pi())
        case "about_one", _:
            return Interval.around(arb(1, node.detail))
        case "round", [a]:
            return as_a_float(a, *node.detail)
        case "add", [a, b]:
            return Interval.around(a.low + b.low, a.high + b.high)
        case "mul", [a, b]:
            return Interval.around(*(x * y for x in a for y in b))
        case "div", [a, b] if b.low > 0 or b.high < 0:
            return Interval.around(*(x / y for x in a for y in b))
        case "square", [a]:
            return Interval.around(*(x * x for x in a.absolute()))
        case "abs", [a]:
            return a.absolute()
        case "min" | "max", [a, b]:
            return Interval(*map(min if node.op == "min" else max, a, b))
        case "select", [_, a, b]:
            return a.hull(b)
        case "less" | "equal" | "floor", _:
            return _decided(node, given)
        case "within", [a]:
            return a.clamped(node.detail[0], node.detail[1], slack=0)
        case "power", [a]:
            return root(a, node.detail)
        case "table", [a]:
            return _rows(node.detail, a)
        case name, [a] if name in FUNCTIONS:
            return image(name, a)
    return None


class Enclosure:
    """Of a node that is a function of `argument` alone."""

    def __init__(self, formula: Formula, node: int, argument: int | None) -> None:
        self._formula, self.node, self._argument = formula, node, argument
        cone = [each for each in formula.cone(node, argument) if each != argument]
        self._varying = [each for each in cone if formula.leaves[each]]
        self._fixed = self._extended({}, [each for each in cone if not formula.leaves[each]])

    def _extended(self, ranges: Ranges, nodes: Sequence[int]) -> Ranges:
        for each in nodes:
            node = self._formula[each]
            ranges[each] = range_of(node, [ranges[arg] for arg in node.args])
        return ranges

    def ranges(self, argument: Interval | None) -> Ranges:
        given = {} if self._argument is None else {self._argument: argument}
        return self._extended(self._fixed | given, self._varying)

    def range(self, argument: Interval | None) -> Interval | None:
        return self.ranges(argument)[self.node]

    def culprit(self, argument: Interval) -> int:
        """The node from which on there is no finite value."""
        ranges, node = self.ranges(argument), self.node
        while True:
            op, args, _ = self._formula[node]
            if op == "select" and (condition := ranges[args[0]]) and condition.is_a_point:
                args = args[1:2] if condition.low == 1 else args[2:]
            if (below := next((arg for arg in args if not ranges[arg]), None)) is None:
                return node
            node = below

    def _branch(self, node: Node, ranges: Ranges) -> tuple[int, int] | None:
        """The operand that a node equals throughout, with a sign."""
        first, last = ranges[node.args[0]], ranges[node.args[-1]]
        if first and node.op == "select":
            return (node.args[1 if first.low == 1 else 2], 1) if first.is_a_point else None
        if not (first and last):
            return None
        if node.op == "abs":
            return (
                (node.args[0], 1 if first.low >= 0 else -1) if first.low * first.high >= 0 else None
            )
        if first.high <= last.low or last.high <= first.low:
            takes_the_first = (first.high <= last.low) == (node.op == "min")
            return node.args[0 if takes_the_first else 1], 1
        return None

    def _smooth(self, each: int, known: Mapping[int, arb_series], ranges: Ranges) -> arb_series:
        """Raises KeyError or an ArithmeticError if the node is not."""
        node = self._formula[each]
        if node.op in ("select", "abs", "min", "max"):
            operand, sign = self._branch(node, ranges) or (each, 0)
            return known[operand] * sign
        x, y = known[node.args[0]], known[node.args[-1]]
        match node.op:
            case "add" | "mul" | "div" | "square":
                combine = {"add": operator.add, "div": operator.truediv}.get(node.op, operator.mul)
                return cast(arb_series, combine(x, y))
            case "floor":  # anything from there to 1 below
                return x + arb(-0.5, 0.5)
            case "round" if own := ranges[each]:
                width, ulps = node.detail
                return x + arb(0, (ulps + 1) * last_place(own.size, width))
            case "within" if ranges[each]:
                return x
            case "power":
                return (x.log() * ball_of(node.detail)).exp()
            case name if name in FUNCTIONS:
                return cast(arb_series, getattr(x, name)())
        raise KeyError(each)

    def series(self, argument: arb_series, ranges: Ranges) -> list[arb] | None:
        """Taylor coefficients, or None at a kink, a jump or a pole within the `ranges`."""
        known = {} if self._argument is None else {self._argument: argument}
        for each in (*self._fixed, *self._varying):
            if (own := ranges[each]) and (own.is_a_point or each in self._fixed):
                known[each] = arb_series([own.ball], prec=argument.prec)
            elif each not in self._fixed:
                with suppress(KeyError, ArithmeticError, ValueError):
                    known[each] = self._smooth(each, known, ranges)
        if (found := known.get(self.node)) is None or found.prec < argument.prec:
            return None
        terms = [found[k] for k in range(argument.prec)]
        return terms if all(term.is_finite() for term in terms) else None
