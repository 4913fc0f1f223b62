"""Builds logic with few ANDs from truth tables, which are integers with bit x set where f(x) is.

A table is split by Davio's rule, f = f0 ^ x (f0 ^ f1), until a part is small enough to be built
directly. Any part that is a XOR of signals built before costs nothing.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import cache, partial

from qpipe.ir import logic
from qpipe.ir.logic import FALSE, TRUE, Network
from qpipe.ir.support.bits import mask
from qpipe.ir.support.gf2 import Span
from qpipe.passes.logic.truth_tables.blocks import by_blocks
from qpipe.passes.logic.truth_tables.recipes import INPUTS, MOST_RECIPE_INPUTS, follow_recipe
from qpipe.passes.logic.truth_tables.small_tables import MOST_SEARCH_INPUTS, products_for

# Each signal that is built is reduced by all earlier ones, as a whole table.
MOST_SPANNED_INPUTS = 16
_MOST_SPAN_WORK = 1 << 37  # bits, for more inputs than that


@cache
def variables(count: int) -> list[int]:
    full = mask(1 << count)
    return [full // ((1 << (1 << k)) + 1) << (1 << k) for k in range(count)]


def truth_tables(network: Network, support: Sequence[int]) -> list[int]:
    """Of each output, over the given inputs. The others are held at 0."""
    points = range(1 << len(support))
    cases = [sum((x >> k & 1) << position for k, position in enumerate(support)) for x in points]
    rows = logic.simulate(network, logic.to_patterns(cases, network.inputs))
    return [int.from_bytes(row.tobytes(), "little") & mask(len(points)) for row in rows]


def tables_of(entries: Sequence[int], width: int) -> list[int]:
    """Of each bit of the entries of a look-up."""
    rows = [format(entry, f"0{width}b") for entry in reversed(entries)] or ["0" * width]
    return [int("".join(column), 2) for column in zip(*rows, strict=True)][::-1]


def restricted(table: int, kept: Sequence[int], width: int) -> int:
    """As a table of `width` inputs, of which `kept` are the first. The others are held at 0."""
    points = [0]
    for variable in kept:
        points += [point | 1 << variable for point in points]
    return sum((table >> points[x % len(points)] & 1) << x for x in range(1 << width))


def algebraic_form(table: int, inputs: Sequence[int]) -> int:
    """Bit m is set if the function, as a XOR of products, has that of the inputs in m."""
    for k, variable in enumerate(inputs):
        table ^= table << (1 << k) & variable
    return table


class Synthesiser:
    """Knows every signal that it has built by its table, and the linear space that they span."""

    def __init__(self, inputs: int) -> None:
        self.logic = logic.Builder(inputs)
        self.variables = variables(inputs)
        self.one = mask(1 << inputs)
        self._signals: list[int] = []
        self._span = Span()
        for table, literal in zip(
            [self.one, *self.variables], [TRUE, *self.logic.inputs], strict=True
        ):
            self._learn(table, literal)

    def _learn(self, table: int, literal: int) -> None:
        self._span.add(table)
        self._signals.append(literal)

    def has(self, table: int) -> bool:
        return table in self._span

    def literal(self, table: int) -> int:
        """Of a table in the span."""
        signals, total = self._span.reduce(table)[1], FALSE
        while signals:
            lowest = signals & -signals
            total = self.logic.xor(total, self._signals[lowest.bit_length() - 1])
            signals ^= lowest
        return total

    def multiply(self, a: int, b: int) -> int:
        if not self.has(a & b):
            self._learn(a & b, self.logic.and_(self.literal(a), self.literal(b)))
        return a & b

    def cofactors(self, table: int, k: int) -> tuple[int, int]:
        low, high = table & ~self.variables[k], table & self.variables[k]
        return low | low << (1 << k), high | high >> (1 << k)

    def support(self, table: int) -> list[int]:
        return [k for k in range(len(self.variables)) if len(set(self.cofactors(table, k))) == 2]

    def from_recipe(self, table: int, support: Sequence[int]) -> None:
        width = max(len(support), INPUTS)
        inputs = [self.variables[k] for k in support] + [0] * (width - len(support))
        follow_recipe(restricted(table, support, width), [self.one, *inputs], self.multiply)

    def by_decomposition(self, table: int, recipe_inputs: int) -> None:
        """Splits where the parts are simplest, down to a recipe. Good for few outputs."""
        if self.has(table):
            return
        support = self.support(table)
        if len(support) <= recipe_inputs:
            self.from_recipe(table, support)
            return

        def splits() -> Iterator[tuple[int, int, int]]:
            for k in support:
                low, high = self.cofactors(table, k)
                yield low, self.variables[k], low ^ high
                yield high, self.variables[k] ^ self.one, low ^ high

        def burden(part: int) -> int:
            return 0 if self.has(part) else 1 << len(self.support(part))

        base, variable, change = min(splits(), key=lambda s: burden(s[0]) + burden(s[2]))
        self.by_decomposition(change, recipe_inputs)
        self.multiply(variable, change)
        self.by_decomposition(base, recipe_inputs)

    def by_monomials(self, table: int, shared: int) -> None:
        """All outputs share the products of the first inputs. Good for many dense outputs."""
        if self.has(table):
            return
        top = self.support(table)[-1]
        low, high = self.cofactors(table, top)
        self.by_monomials(low, shared)
        if top >= shared:
            self.by_monomials(low ^ high, shared)
            self.multiply(self.variables[top], low ^ high)
            return
        for monomial in self._monomials(low ^ high, top):
            product = self.one
            for k in range(top + 1):
                if (monomial | 1 << top) >> k & 1:
                    product = self.multiply(product, self.variables[k])

    def by_plan(self, table: int, plan: Sequence[tuple[int, int]]) -> None:
        for a, b in plan:
            self.multiply(a, b)

    def _monomials(self, table: int, count: int) -> list[int]:
        present = algebraic_form(table, self.variables[:count])
        return [monomial for monomial in range(1 << count) if present >> monomial & 1]


def candidates(tables: Sequence[int], inputs: int) -> Iterator[Network]:
    """Networks for the tables, one from each method that is likely to pay."""
    from qpipe.passes.logic.truth_tables.chains import by_chain  # which calls back for subfields

    def built(method: Callable[[Synthesiser, int], None]) -> Network:
        synthesiser = Synthesiser(inputs)
        for table in tables:
            method(synthesiser, table)
        return synthesiser.logic.finish([synthesiser.literal(table) for table in tables])

    if power := by_chain(tuple(tables), inputs):
        yield power
    if inputs > MOST_SPANNED_INPUTS:
        yield (plain := by_blocks(tables, inputs))
        if plain.and_count**2 << inputs > _MOST_SPAN_WORK:
            return
    if inputs <= 8:
        yield built(partial(Synthesiser.by_decomposition, recipe_inputs=INPUTS))
    if INPUTS < inputs <= 8:  # mostly better, but smaller parts are more often shared
        yield built(partial(Synthesiser.by_decomposition, recipe_inputs=MOST_RECIPE_INPUTS))
    if (
        len(tables) > 1
        and inputs <= MOST_SEARCH_INPUTS
        and (plan := products_for(tables, variables(inputs)))
    ):
        yield built(partial(Synthesiser.by_plan, plan=plan))
    if len(tables) > 1 or inputs > INPUTS:
        costs = {k: (1 << k) - k + (len(tables) << inputs - k) for k in range(inputs + 1)}
        for shared in sorted(costs, key=costs.__getitem__)[:2]:
            yield built(partial(Synthesiser.by_monomials, shared=shared))
