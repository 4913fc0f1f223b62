"""Formulas in exact real arithmetic, whose leaves are values of some dataflow."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from fractions import Fraction
from functools import reduce
from typing import Any, NamedTuple

# `integer` and `float` are the leaves. `less` and `equal` give 0 or 1.
DECISIONS = "less", "equal", "floor"


class Node(NamedTuple):
    """`detail` is a constant, a leaf's value, an exponent, a range, a table or a rounding."""

    op: str
    args: tuple[int, ...] = ()
    detail: Any = None


class Formula:
    """A node is its position. Equal nodes are shared, and constant factors move outwards."""

    def __init__(self) -> None:
        self.nodes: list[Node] = []
        self.leaves: list[frozenset[int]] = []  # that each node depends on
        self._gates: list[frozenset[int]] = []
        self._known: dict[Node, int] = {}
        self.twins: dict[int, int] = {}  # for a node with roundings, the same without

    def __getitem__(self, node: int) -> Node:
        return self.nodes[node]

    def make(self, op: str, *args: int, detail: object = None) -> int:
        if (node := Node(op, args, detail)) not in self._known:
            new = self._known[node] = len(self.nodes)
            own = frozenset([new] * (op in ("integer", "float")))
            gates = [self._gates[arg] for arg in args if self.leaves[arg]]
            self.nodes.append(node)
            self.leaves.append(own.union(*(self.leaves[arg] for arg in args)))
            shared = gates[0].intersection(*gates) if gates else frozenset()
            self._gates.append(shared | {new})
        return self._known[node]

    def dominators(self, node: int) -> list[int]:
        """The other nodes that it is a function of alone, the nearest to the leaves first."""
        return sorted(self._gates[node] - {node})

    def cone(self, node: int, stop: int | None = None) -> list[int]:
        """What it takes to work the node out, in order, if the value of `stop` is known."""
        found, pending = {node}, [node]
        while pending:
            if (each := pending.pop()) != stop:
                pending += (new := {*self.nodes[each].args} - found)
                found |= new
        return sorted(found)

    def const(self, number: float | Fraction) -> int:
        return self.make("const", detail=Fraction(number))

    def constant(self, node: int) -> Fraction | None:
        return self[node].detail if self[node].op == "const" else None

    def factored(self, node: int) -> tuple[Fraction, int]:
        op, args, _ = self[node]
        factor = self.constant(args[0]) if op == "mul" else None
        return (Fraction(1), node) if factor is None else (factor, args[1])

    def scaled(self, factor: float | Fraction, node: int) -> int:
        if (known := self.constant(node)) is not None or factor == 0:
            return self.const(Fraction(factor) * (known or 0))
        own, rest = self.factored(node)
        product = Fraction(factor) * own
        return rest if product == 1 else self.make("mul", self.const(product), rest)

    def add(self, a: int, b: int) -> int:
        first, second = self.constant(a), self.constant(b)
        if first is not None and second is not None:
            return self.const(first + second)
        return b if first == 0 else a if second == 0 else self.make("add", *sorted((a, b)))

    def sub(self, a: int, b: int) -> int:
        return self.add(a, self.scaled(-1, b))

    def plus(self, node: int, number: float | Fraction) -> int:
        return self.add(node, self.const(number))

    def sum(self, nodes: Iterable[int]) -> int:
        return reduce(self.add, nodes, self.const(0))

    def mul(self, a: int, b: int) -> int:
        for one, other in (a, b), (b, a):
            if (known := self.constant(one)) is not None:
                return self.scaled(known, other)
        (first, a), (second, b) = self.factored(a), self.factored(b)
        product = self.make("square", a) if a == b else self.make("mul", *sorted((a, b)))
        return self.scaled(first * second, product)

    def div(self, a: int, b: int) -> int:
        """Only a quotient of one value, or by a constant, stays whole."""
        known = self.constant(b)
        if known and abs(known.numerator).bit_count() == 1:
            return self.scaled(1 / known, a)
        if not self.leaves[a] or not self.leaves[b] or self._gates[a] & self._gates[b]:
            return self.make("div", a, b)
        return self.mul(a, self.make("div", self.const(1), b))

    def power(self, base: int, exponent: int) -> int:
        if exponent <= 0:
            return (
                self.div(self.const(1), self.power(base, -exponent)) if exponent else self.const(1)
            )
        if exponent == 1:
            return base
        square = self.mul(half := self.power(base, exponent // 2), half)
        return self.mul(square, base) if exponent & 1 else square

    def less(self, a: int, b: int) -> int:
        return self.const(0) if a == b else self.make("less", a, b)

    def equal(self, a: int, b: int) -> int:
        return self.const(1) if a == b else self.make("equal", a, b)

    def negation(self, condition: int) -> int:
        return self.select(condition, self.const(0), self.const(1))

    def select(self, condition: int, then: int, otherwise: int) -> int:
        op, args, _ = self[condition]
        arms = self.constant(then), self.constant(otherwise)
        if op == "const" or then == otherwise:
            return then if self.constant(condition) else otherwise
        if [*arms] == [1, 0]:
            return condition
        if op == "select" and [*map(self.constant, args[1:])] == [0, 1]:
            return self.select(args[0], otherwise, then)
        # Where the arms meet, it does not matter how a close comparison is decided.
        twins = tuple(self.twins.get(arg, arg) for arg in args)
        for compared in (args, twins) if op == "less" else ():
            if {*compared} == {then, otherwise}:
                return self.make("min" if then == compared[0] else "max", *sorted(compared))
            if compared == (otherwise, self.const(0)) and then == self.scaled(-1, otherwise):
                return self.make("abs", otherwise)
        return self.make("select", condition, then, otherwise)

    def terms(
        self, node: int, stays_whole: Callable[[int], bool] = lambda node: False
    ) -> tuple[dict[int, Fraction], Fraction]:
        """As a constant plus multiples of nodes that are no sums."""
        factors, constant = defaultdict(Fraction, {node: Fraction(1)}), Fraction(0)
        for each in reversed(self.cone(node)):
            op, args, detail = self[each]
            own, rest = self.factored(each)
            if op == "div" and (divisor := self.constant(args[1])):
                own, rest = 1 / divisor, args[0]
            if each not in factors:
                continue
            if op == "const":
                constant += factors.pop(each) * detail
            elif rest != each or (op == "add" and not stays_whole(each)):
                factor = factors.pop(each) * own
                for arg in args if op == "add" else [rest]:
                    factors[arg] += factor
        return {each: factor for each, factor in sorted(factors.items()) if factor}, constant

    def are_equal(self, first: int, second: int) -> bool:
        """As sums."""
        return self.terms(first) == self.terms(second)
