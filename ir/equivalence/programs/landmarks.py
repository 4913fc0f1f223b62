"""Finds the residue of the source that a register holds, so that a long chain is proved in steps.

Without that, the two sides of a late step would be polynomials with no atom in common.
"""

import math
import random
from collections import defaultdict

from qpipe.ir.analysis.residues.polynomials import Polynomial, Ring
from qpipe.ir.analysis.residues.reading import Reader
from qpipe.ir.analysis.residues.unrolling import Unrolled

_POINTS = 12  # modulo a small number, values often agree by chance, and a failing proof is slow


class _Point:
    """A random value for each atom of a ring."""

    def __init__(self, ring: Ring, seed: int) -> None:
        self._ring, self._draw = ring, random.Random(seed)
        self._samples: list[int] = []
        self.keeps_the_units = True  # nothing that is divided by has failed to have an inverse

    def _factor(self, atom: int, exponent: int) -> int:
        ring, sample = self._ring, self._samples[atom]
        if ring.atoms[atom].kind == "power":
            return exponent if sample else 1
        is_defined = exponent >= 0 or ring.is_invertible(sample)
        self.keeps_the_units &= is_defined
        return pow(sample, exponent, ring.modulus) if is_defined else 0

    def _sum(self, polynomial: Polynomial) -> int:
        total = 0
        for monomial, coefficient in polynomial:
            total += coefficient * math.prod(self._factor(*factor) for factor in monomial)
        return total % self._ring.modulus

    def value_of(self, polynomial: Polynomial) -> int:
        ring = self._ring
        for atom in range(len(self._samples), len(ring.atoms)):
            drawn = self._draw.randrange(2 if ring.atoms[atom].kind == "bit" else ring.modulus)
            inside = ring.inside(atom)
            self._samples.append(self._sum(inside) if inside else drawn)
        return self._sum(polynomial)

    def tells_apart(self, first: Polynomial, second: Polynomial) -> bool:
        return self.value_of(first) != self.value_of(second) and self.keeps_the_units


class Landmarks:
    """Candidates are told by their values at random points, and then proved equal."""

    def __init__(self, words: Unrolled, reader: Reader, modulus: int) -> None:
        self._reader, self._ring = reader, reader.ring(modulus)
        self._first, *self._others = (_Point(self._ring, seed) for seed in range(_POINTS))
        self._by_sample = defaultdict[int, list[int]](list)
        for value, known in enumerate(words.facts):
            if 1 < known.high < modulus:
                self._by_sample[self._first.value_of(self._polynomial(value))].append(value)

    def _polynomial(self, value: int) -> Polynomial:
        return self._reader.number(value, self._ring).polynomial

    def _may_be_equal(self, first: int, second: int) -> bool:
        pair = self._polynomial(first), self._polynomial(second)
        return not any(point.tells_apart(*pair) for point in self._others)

    def equal_to(self, value: int) -> int:
        """A value of the source, or else the same one."""
        alike = self._by_sample[self._first.value_of(self._polynomial(value))]
        known = next((own for own in reversed(alike) if self._may_be_equal(own, value)), value)
        return known if self._reader.are_equal(known, value, self._ring.modulus) else value
