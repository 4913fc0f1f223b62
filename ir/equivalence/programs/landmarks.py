"""Finds the residue of the source that a register holds, so that a long chain is proved in steps.

Without that, the two sides of a late step would be polynomials with no atom in common.
"""

import math
import random

from qpipe.ir.analysis.residues.polynomials import Polynomial
from qpipe.ir.analysis.residues.reading import Reader
from qpipe.ir.analysis.residues.unrolling import Unrolled


class Landmarks:
    """Candidates are told by their values at one random point, and then proved equal."""

    def __init__(self, words: Unrolled, reader: Reader, modulus: int) -> None:
        self._reader, self._ring, self._draw = reader, reader.ring(modulus), random.Random(0)
        self._point: list[int] = []
        residues = (k for k, known in enumerate(words.facts) if 1 < known.high < modulus)
        self._by_sample = {self._sample_of(value): value for value in residues}

    def _factor(self, atom: int, exponent: int) -> int:
        ring, sample = self._ring, self._point[atom]
        if ring.atoms[atom].kind == "power":
            return exponent if sample else 1
        is_defined = exponent >= 0 or ring.is_invertible(sample)
        return pow(sample, exponent, ring.modulus) if is_defined else 0

    def _at_the_point(self, polynomial: Polynomial) -> int:
        total = 0
        for monomial, coefficient in polynomial:
            total += coefficient * math.prod(self._factor(*factor) for factor in monomial)
        return total % self._ring.modulus

    def _sample_of(self, value: int) -> int:
        ring = self._ring
        polynomial = self._reader.number(value, ring).polynomial
        for atom in range(len(self._point), len(ring.atoms)):
            drawn = self._draw.randrange(2 if ring.atoms[atom].kind == "bit" else ring.modulus)
            inside = ring.inside(atom)
            self._point.append(self._at_the_point(inside) if inside else drawn)
        return self._at_the_point(polynomial)

    def equal_to(self, value: int) -> int:
        """A value of the source, or else the same one."""
        known = self._by_sample.get(self._sample_of(value), value)
        return known if self._reader.are_equal(known, value, self._ring.modulus) else value
