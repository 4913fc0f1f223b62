"""Finds updates in place that turn the variables into the results.

A register can be overwritten by any value that reads it along one path of sums and of products by
units. That is a change of variables, in which the results are written anew. It is taken if it
leaves them simpler. The values that are tried are those of the source, in its order.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import islice
from operator import itemgetter
from typing import Literal, NamedTuple

from qpipe.ir.analysis.residues.polynomials import (
    ONE,
    ZERO,
    Atom,
    Polynomial,
    Ring,
    TooManyTermsError,
    alone,
    constant_of,
)
from qpipe.ir.support.errors import UnsupportedError

_PRODUCTS_PER_QUOTIENT = 8
_MOST_OPENED_TERMS = 64
_MOST_TRIES = 64  # for one step


class Update(NamedTuple):
    action: Literal["add", "multiply", "invert"]
    operand: Polynomial = ONE


_Option = tuple[int, Polynomial, list[Update]]  # a register, and a value to overwrite it with


class Step(NamedTuple):
    """The register of one variable comes to hold another."""

    old: int
    new: int
    updates: list[Update]


class NoChainError(UnsupportedError):
    """It is all arithmetic on residues, but was not found to be one-to-one."""


class NoUnitError(NoChainError):
    """There is a chain, if only a factor were known to have an inverse."""


def _readers(ring: Ring, atoms: Sequence[int], variable: int) -> set[int]:
    found = {variable}
    for atom in atoms:
        if any(own in found for monomial, _ in ring.inside(atom) or () for own, _ in monomial):
            found.add(atom)
    return found


def _updates(ring: Ring, value: Polynomial, variable: int) -> list[Update] | None:
    """Those that make the value of the variable. Their factors need not be units."""
    readers, updates = _readers(ring, ring.atoms_within([value]), variable), list[Update]()
    while True:
        carriers = {factor for monomial, _ in value for factor in monomial if factor[0] in readers}
        if len(carriers) != 1:
            return None
        ((atom, exponent),) = carriers
        own = frozenset(term for term in value if carriers & {*term[0]})
        cofactors = (ring.term(weight, {*monomial} - carriers) for monomial, weight in own)
        updates += [Update("add", value - own)] * (value != own)
        if (factor := ring.sum(*((1, part) for part in cofactors))) != ONE:
            updates.append(Update("multiply", factor))
        inverts = exponent != 1 and exponent in (-1, ring.modulus - 2) and ring.is_a_field()
        if ring.atoms[atom].kind == "power" or (exponent != 1 and not inverts):
            return None
        updates += [Update("invert")] * inverts
        if atom == variable:
            return updates[::-1]
        value = ring.inside(atom) or ONE


def _undone(ring: Ring, updates: Sequence[Update], value: Polynomial) -> Polynomial:
    for action, operand in reversed(updates):
        if action == "add":
            value = ring.sum((1, value), (-1, operand))
        elif action == "multiply":
            value = ring.product(value, ring.inverse(operand))
        else:
            value = ring.inverse(value)
    return value


def _size(ring: Ring, polynomials: Sequence[Polynomial]) -> int:
    """Roughly the products that it takes to compute them."""
    inner = filter(None, map(ring.inside, ring.atoms_within(polynomials)))
    size = 0
    for monomial in {monomial for own in (*polynomials, *inner) for monomial, _ in own if monomial}:
        exponents = [1 if ring.atoms[atom].kind == "power" else e for atom, e in monomial]
        size += sum(e.bit_length() + _PRODUCTS_PER_QUOTIENT * (e < 0) for e in exponents) - 1
    return size


def _opened(ring: Ring, polynomial: Polynomial) -> Polynomial:
    with suppress(TooManyTermsError):
        for atom in sorted({a for m, _ in polynomial for a, e in m if 0 < e < 3}, reverse=True):
            if ring.atoms[atom].kind == "sum" and len(polynomial) <= _MOST_OPENED_TERMS:
                polynomial = ring.opened(polynomial, atom)
    return polynomial


def _simplified(ring: Ring, polynomial: Polynomial) -> Polynomial:
    """Multiplied out, or all but its quotients, for as long as that makes it smaller."""
    while True:
        quotients = frozenset(term for term in polynomial if any(e < 0 for _, e in term[0]))
        in_part = ring.sum((1, quotients), (1, _opened(ring, polynomial - quotients)))
        options = polynomial, _opened(ring, polynomial), in_part
        smallest = min(dict.fromkeys(options), key=lambda option: _size(ring, [option]))
        if smallest == polynomial:
            return polynomial
        polynomial = smallest


def _price(ring: Ring, updates: Sequence[Update]) -> int:
    """0 with no factor but a sign, 1 with constants, and else 2."""
    factors = [constant_of(operand) for action, operand in updates if action == "multiply"]
    if None in factors or Update("invert") in updates:
        return 2
    return int(any(factor != ring.modulus - 1 for factor in factors))


class _Change:
    """Of variables: the new one holds the value, which the updates make of the old one."""

    def __init__(
        self, ring: Ring, old: int, new: int, value: Polynomial, updates: Sequence[Update]
    ) -> None:
        self._ring, self._zero = ring, ring.sum((1, alone(new)), (-1, value))
        self._images: dict[int, Polynomial | None] = {old: _undone(ring, updates, alone(new))}
        readers = _readers(ring, ring.atoms_within([value]), old)
        self._core = frozenset(term for term in value if any(a in readers for a, _ in term[0]))

    def _one_level(self, polynomial: Polynomial) -> Polynomial:
        """A multiple of the value gives way as a whole, as its terms would not cancel apart."""
        ring, monomials = self._ring, dict(self._core)
        part = frozenset(term for term in polynomial if term[0] in monomials)
        if ratio := ring.ratio(part, self._core):
            polynomial = ring.sum((1, polynomial), (ratio, self._zero))
        return ring.substituted(polynomial, self._images)

    def rewritten(self, polynomial: Polynomial) -> Polynomial:
        ring = self._ring
        for atom in ring.atoms_within([polynomial], self._images):
            inside = ring.inside(atom)
            image = inside and self._one_level(inside)
            is_kept = image is None or image == inside
            self._images[atom] = None if is_kept else _simplified(ring, image or ZERO)
        return _simplified(ring, self._one_level(polynomial))


class Planner:
    """Result k is wanted where variable k is. `units` are those that the promises name."""

    def __init__(
        self,
        ring: Ring,
        variables: Sequence[int],
        results: Sequence[Polynomial],
        values: Sequence[Polynomial],
        units: Sequence[Polynomial],
    ) -> None:
        self._ring, self.variables, self.results = ring, list(variables), list(results)
        self._values, self._units = list(dict.fromkeys(values)), list(units)
        self._lacks_a_unit = False

    def _distance(self, results: Sequence[Polynomial], variables: Sequence[int]) -> tuple[int, int]:
        missing = {*results[: len(variables)]} - {*map(alone, variables)}
        return _size(self._ring, results[: len(variables)]), len(missing)

    def _options(self) -> Iterator[_Option]:
        """Cheap updates come first, and for a result those of its own register."""
        ring, wanted = self._ring, self.results[: len(self.variables)]
        later: list[tuple[tuple[int, bool], _Option]] = []
        free = [k for k, atom in enumerate(self.variables) if alone(atom) not in wanted]
        for value in dict.fromkeys([*self._values, *wanted]):
            if value not in wanted and not _size(ring, [value]):
                continue
            for k in sorted(free, key=lambda k: wanted[k] != value):
                if not (updates := _updates(ring, value, self.variables[k])):
                    continue
                if not all(ring.is_unit(f) for action, f in updates if action == "multiply"):
                    self._lacks_a_unit = True
                elif price := _price(ring, updates):
                    later.append(((price, value not in wanted), (k, value, updates)))
                else:
                    yield k, value, updates
        yield from (option for _, option in sorted(later, key=itemgetter(0)))

    def _taken(self, position: int, value: Polynomial, updates: list[Update]) -> Step | None:
        """If it brings the results nearer."""
        ring, old = self._ring, self.variables[position]
        new = ring.number_of(Atom("value", ("step", len(ring.atoms))))
        if ring.is_unit(value):
            ring.take_as_unit(alone(new))
        anew = _Change(ring, old, new, value, updates).rewritten
        results = list(map(anew, self.results))
        variables = [new if atom == old else atom for atom in self.variables]
        if self._distance(results, variables) >= self._distance(self.results, self.variables):
            return None
        self.results, self.variables = results, variables
        self._values = list(dict.fromkeys(map(anew, self._values)))
        self._units = list(map(anew, self._units))
        for unit in self._units:
            ring.take_as_unit(unit)
        return Step(old, new, updates)

    def _step(self) -> Step:
        self._lacks_a_unit = False
        for option in islice(self._options(), _MOST_TRIES):
            if step := self._taken(*option):
                return step
        if self._lacks_a_unit:
            raise NoUnitError("it multiplies by a value that may have no inverse")
        raise NoChainError("it is no chain of updates that can each be undone")

    def steps(self) -> list[Step]:
        """After these, each of the first results is one of the variables."""
        found = []
        while self._distance(self.results, self.variables)[1]:
            found.append(self._step())
        if len({*self.results[: len(self.variables)]}) < len(self.variables):
            raise NoChainError("two of its results are the same")
        return found
