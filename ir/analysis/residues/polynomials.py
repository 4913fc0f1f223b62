"""Polynomials modulo a constant, kept as factored as they were written.

A sum that is multiplied by more than a constant becomes an atom itself. So a polynomial is never
much larger than the code that it came from, and only the test for zero multiplies out.
"""

import math
from collections.abc import Container, Hashable, Iterable, Iterator, Mapping
from typing import Literal, NamedTuple

from qpipe.ir.support.errors import UnsupportedError
from qpipe.ir.support.primes import is_prime

Monomial = tuple[tuple[int, int], ...]  # atoms in order, each with its exponent
Polynomial = frozenset[tuple[Monomial, int]]  # with coefficients that are not 0

ZERO: Polynomial = frozenset()
ONE: Polynomial = frozenset({((), 1)})

_FEWEST_KEPT = 8
_MOST_WORK = 1 << 24  # terms
_MOST_TERMS = 1 << 17
_MOST_EXPANDED_POWER = 8


class Atom(NamedTuple):
    """A `bit` is 0 or 1. The key of a `sum` is a polynomial.

    A `power` is a unit to the power of a bit. Its key is the polynomial of the bit, and the unit
    stands in the place of the exponent. Only those and other units have negative exponents.
    """

    kind: Literal["value", "bit", "sum", "power"]
    key: Hashable


class TooManyTermsError(Exception):
    pass


def alone(atom: int, exponent: int = 1) -> Polynomial:
    return frozenset({(((atom, exponent),), 1)})


def constant_of(polynomial: Polynomial) -> int | None:
    terms = dict(polynomial) if len(polynomial) < 2 else None
    return terms.get((), 0) if terms is not None and terms.keys() <= {()} else None


class Ring:
    """The modulus 0 stands for the integers."""

    def __init__(self, modulus: int) -> None:
        self.modulus = modulus
        self.atoms: list[Atom] = []
        self.takes_it_for_prime = False  # some result rests on that
        self._work = 0
        self._numbers: dict[Atom, int] = {}
        self._bit_keys: dict[int, Hashable] = {}  # of each bit, and of each power to just one
        self._units: set[Polynomial] = set()  # each scaled to its first coefficient

    def is_a_field(self) -> bool:
        self.takes_it_for_prime |= is_prime(self.modulus)
        return self.takes_it_for_prime

    def number_of(self, atom: Atom) -> int:
        if atom not in self._numbers:
            self._numbers[atom] = len(self.atoms)
            self.atoms.append(atom)
            self._note_its_bit(self._numbers[atom])
        return self._numbers[atom]

    def _note_its_bit(self, atom: int) -> None:
        bit = atom
        match list(self.inside(atom) or ()):
            case [(((inner, 1),), 1)] if self.atoms[atom].kind == "power":
                bit = inner
        if self.atoms[bit].kind == "bit":
            self._bit_keys[atom] = self.atoms[bit].key

    def variable(self, atom: Atom) -> Polynomial:
        return alone(self.number_of(atom))

    def inside(self, atom: int) -> Polynomial | None:
        kind, key = self.atoms[atom]
        return key if kind in ("sum", "power") and isinstance(key, frozenset) else None

    def _spend(self, terms: int) -> None:
        self._work += terms
        if self._work > _MOST_WORK:
            raise UnsupportedError("its sums of residues are too long")

    def collected(self, terms: Iterable[tuple[Monomial, int]]) -> Polynomial:
        total: dict[Monomial, int] = {}
        for monomial, coefficient in terms:
            total[monomial] = total.get(monomial, 0) + coefficient
        self._spend(len(total))
        modulus = self.modulus
        reduced = ((m, c % modulus) for m, c in total.items()) if modulus else total.items()
        return frozenset(term for term in reduced if term[1])

    def constant(self, number: int) -> Polynomial:
        return self.collected([((), number)])

    def sum(self, *parts: tuple[int, Polynomial]) -> Polynomial:
        """Of polynomials, each with a constant factor."""
        (scale, first), *others = parts or [(1, ZERO)]
        if scale != 1 or len(first) < _FEWEST_KEPT * sum(len(part) for _, part in others):
            return self.collected((m, scale * c) for scale, part in parts for m, c in part)
        # A long sum that grows by a few terms keeps the others as they are.
        terms, known = [(m, scale * c) for scale, part in others for m, c in part], dict(first)
        met = {(monomial, known[monomial]) for monomial, _ in terms if monomial in known}
        self._spend(len(first) // _FEWEST_KEPT)
        return first - met | self.collected([*met, *terms])

    def is_invertible(self, number: int) -> bool:
        return math.gcd(number, self.modulus) == 1

    def _monic(self, polynomial: Polynomial) -> Polynomial:
        first = min(polynomial)[1]
        scale = pow(first, -1, self.modulus) if self.modulus and self.is_invertible(first) else 1
        return self.sum((scale, polynomial))

    def _is_unit_atom(self, atom: int) -> bool:
        kind = self.atoms[atom].kind
        if kind == "power" or not self._units:
            return kind == "power"
        return self._monic(self.inside(atom) or alone(atom)) in self._units

    def is_unit(self, polynomial: Polynomial) -> bool:
        """False if that is not known."""
        coefficient, monomial = self.factored(polynomial)
        return self.is_invertible(coefficient) and all(self._is_unit_atom(a) for a, _ in monomial)

    def take_as_unit(self, polynomial: Polynomial) -> None:
        for atom, _ in self.factored(polynomial)[1]:
            if self.atoms[atom].kind != "power":
                self._units.add(self._monic(self.inside(atom) or alone(atom)))

    def factored(self, polynomial: Polynomial) -> tuple[int, Monomial]:
        if len(polynomial) < 2:
            monomial, coefficient = next(iter(polynomial), ((), 0))
            return coefficient, monomial
        first = max(polynomial)[1]
        sign = -1 if first < 0 or 0 < self.modulus < 2 * first else 1
        return sign, ((self.number_of(Atom("sum", self.sum((sign, polynomial)))), 1),)

    def _least_exponent(self, atom: int, exponent: int) -> int:
        """By Fermat's little theorem, where the modulus is prime."""
        half = self.modulus // 2
        if self.atoms[atom].kind == "bit":
            return min(abs(exponent), 1)
        if -half < exponent <= half or not self.modulus or not self.is_a_field():
            return exponent
        least = 1 - half if self._is_unit_atom(atom) else 1
        return (exponent - least) % (self.modulus - 1) + least

    def _merged(self, factors: Iterable[tuple[int, int]]) -> Monomial:
        exponents: dict[int, int] = {}
        for atom, exponent in factors:
            if self.atoms[atom].kind == "power":
                exponents[atom] = exponents.get(atom, 1) * exponent % self.modulus
            else:
                exponents[atom] = self._least_exponent(atom, exponents.get(atom, 0) + exponent)
        kept = (
            pair for pair in exponents.items() if pair[1] != (self.atoms[pair[0]].kind == "power")
        )
        return tuple(sorted(kept))

    def term(self, coefficient: int, factors: Iterable[tuple[int, int]]) -> Polynomial:
        """A sum that is left alone is a sum again."""
        match monomial := self._merged(factors):
            case ((atom, 1),) if self.atoms[atom].kind == "sum":
                return self.sum((coefficient, self.inside(atom) or ZERO))
        return self.collected([(monomial, coefficient)])

    def product(self, *polynomials: Polynomial) -> Polynomial:
        parts = list(map(self.factored, polynomials))
        coefficient = math.prod(number for number, _ in parts)
        return self.term(coefficient, (factor for _, monomial in parts for factor in monomial))

    def power(self, polynomial: Polynomial, exponent: int) -> Polynomial:
        """Only a unit has a negative one."""
        coefficient, monomial = self.factored(polynomial)
        factors = (
            (atom, pow(own, exponent, self.modulus))
            if self.atoms[atom].kind == "power"
            else (atom, own * exponent)
            for atom, own in monomial
        )
        return self.term(pow(coefficient, exponent, self.modulus or None), factors)

    def inverse(self, polynomial: Polynomial) -> Polynomial:
        """It is 0 where there is none."""
        if self.is_unit(polynomial):
            return self.power(polynomial, -1)
        if self.is_a_field():
            return self.power(polynomial, self.modulus - 2)
        return self.variable(Atom("value", ("inverse", polynomial)))

    def ratio(self, first: Polynomial, second: Polynomial) -> int | None:
        """The constant that the second is multiplied by to give the first."""
        if len(first) != len(second) or not second or not self.modulus:
            return None
        monomial, coefficient = min(second)
        if not self.is_invertible(coefficient):
            return None
        ratio = dict(first).get(monomial, 0) * pow(coefficient, -1, self.modulus) % self.modulus
        return ratio if self.sum((ratio, second)) == first else None

    def is_a_multiple(self, first: Polynomial, second: Polynomial) -> bool:
        """By a constant, or by a factor of each term. False if that is not shown."""
        if self.ratio(first, second) is not None:
            return True
        match self.factored(second):
            case coefficient, ((atom, 1),) if self.is_invertible(coefficient):
                is_plain = self.atoms[atom].kind != "power"
                return is_plain and all(dict(monomial).get(atom, 0) > 0 for monomial, _ in first)
        return False

    def choice(self, bit: Polynomial, then: Polynomial, otherwise: Polynomial) -> Polynomial:
        """The bit is multiplied out, so that the bits of a word add up to the word again."""
        if (known := constant_of(bit)) is not None:
            return then if known else otherwise
        if ((), 1) in bit:  # a negation
            bit, then, otherwise = self.sum((1, ONE), (-1, bit)), otherwise, then
        ratio = self.ratio(then, otherwise) if self.modulus.bit_count() > 1 else None
        if ratio is not None and self.is_invertible(ratio):
            return self.product(
                otherwise, self.term(1, [(self.number_of(Atom("power", bit)), ratio)])
            )
        change = self.sum((1, then), (-1, otherwise))
        parts = ((1, self.product(frozenset({term}), change)) for term in bit)
        return self.sum((1, otherwise), *parts)

    def substituted(
        self, polynomial: Polynomial, images: dict[int, Polynomial | None]
    ) -> Polynomial:
        """`images` has polynomials for some atoms. It gains the others, as None if they stay."""
        for atom in self.atoms_within([polynomial], images):
            inside = self.inside(atom)
            image = inside and self._rebuilt(inside, images)
            images[atom] = None if image == inside else image
        return self._rebuilt(polynomial, images)

    def without_bits(self, polynomial: Polynomial, keys: Container[Hashable]) -> Polynomial:
        """What it is where the bits with these keys are 0. It does not look into sums."""
        terms = []
        for monomial, coefficient in polynomial:
            kept = tuple(f for f in monomial if self._bit_keys.get(f[0]) not in keys)
            if all(self.atoms[atom].kind == "power" for atom, _ in {*monomial} - {*kept}):
                terms.append((kept, coefficient))
        return self.collected(terms)

    def _factor(self, atom: int, exponent: int, image: Polynomial | None) -> Polynomial:
        if image is None:
            return alone(atom, exponent)
        if self.atoms[atom].kind == "power":
            return self.choice(image, self.constant(exponent), ONE)
        if self._is_unit_atom(atom):
            self.take_as_unit(image)
        return self.power(image, exponent)

    def _rebuilt(
        self, polynomial: Polynomial, images: Mapping[int, Polynomial | None]
    ) -> Polynomial:
        def term(monomial: Monomial) -> Polynomial:
            if all(images[atom] is None for atom, _ in monomial):
                return frozenset({(monomial, 1)})
            return self.product(*(self._factor(a, e, images[a]) for a, e in monomial))

        return self.sum(*((coefficient, term(monomial)) for monomial, coefficient in polynomial))

    def atoms_within(
        self, polynomials: Iterable[Polynomial], known: Iterable[int] = ()
    ) -> list[int]:
        """At any depth, but not within those that are known. Inner ones come first."""
        found, pending, known = set[int](), list(polynomials), set(known)
        while pending:
            new = {atom for monomial, _ in pending.pop() for atom, _ in monomial} - found - known
            found |= new
            pending += filter(None, map(self.inside, new))
        return sorted(found)

    def _times(self, first: Polynomial, second: Polynomial) -> Iterator[tuple[Monomial, int]]:
        return ((self._merged((*a, *b)), c * d) for a, c in first for b, d in second)

    def opened(self, polynomial: Polynomial, atom: int) -> Polynomial:
        """With a sum, or a power, multiplied out wherever its exponent is not negative."""
        inside, is_a_power = self.inside(atom) or ZERO, self.atoms[atom].kind == "power"
        terms: list[tuple[Monomial, int]] = []
        for monomial, coefficient in polynomial:
            exponent = dict(monomial).get(atom, 0)
            if exponent <= 0:
                terms.append((monomial, coefficient))
                continue
            factors = [self.sum((1, ONE), (exponent - 1, inside))] if is_a_power else []
            if not is_a_power and exponent > _MOST_EXPANDED_POWER:
                raise TooManyTermsError
            part = frozenset({(tuple(f for f in monomial if f[0] != atom), coefficient)})
            for factor in factors or [inside] * exponent:
                if len(terms) + len(part) * len(factor) > _MOST_TERMS:
                    raise TooManyTermsError
                part = self.collected(self._times(part, factor))
            terms += part
        return self.collected(terms)

    def multiplied_out(self, polynomial: Polynomial) -> Polynomial:
        """If the result is 0, so is this. The latest atoms are opened first, as they may cancel."""
        while factors := {f for monomial, _ in polynomial for f in monomial if self.inside(f[0])}:
            if len(polynomial) > 1 and (
                common := factors.intersection(*(m for m, _ in polynomial))
            ):
                rest = ((tuple(f for f in m if f not in common), c) for m, c in polynomial)
                polynomial = self.collected(rest)
                continue
            atom = max(factors)[0]
            if (least := min(exponent for own, exponent in factors if own == atom)) < 0:
                denominator = alone(atom, -least)
                polynomial = self.collected(self._times(polynomial, denominator))
            try:
                polynomial = self.opened(polynomial, atom)
            except TooManyTermsError:
                return ONE
        return polynomial
