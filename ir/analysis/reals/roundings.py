"""The rounding of floats, which decides a comparison that is close in real arithmetic."""

import math
from fractions import Fraction
from functools import cache
from typing import NamedTuple

from qpipe.ir.analysis.reals.formulas import Formula
from qpipe.ir.word import floats

LIBRARY_ULPS = 32  # by which a function of libm may be off


class Grid(NamedTuple):
    """Whole multiples of a power of two, up to a size."""

    unit: Fraction
    size: Fraction


class Roundings:
    def __init__(self, formula: Formula) -> None:
        self._formula = formula
        self._grid, self._is_positive = cache(self._grid_of), cache(self._is_never_negative)
        self.drift = cache(self._drift)

    def _grid_of(self, node: int) -> Grid | None:
        op, args, detail = self._formula[node]
        if op == "const" and detail.denominator.bit_count() == 1:
            lowest = detail.numerator & -detail.numerator
            return Grid(Fraction(lowest or 1, detail.denominator), abs(detail))
        if op in ("integer", "less", "equal"):
            size = max(map(abs, detail[2:])) if op == "integer" else 1
            return Grid(Fraction(1), Fraction(size))
        if op not in ("add", "mul", "square", "abs", "min", "max", "select", "floor"):
            return None
        a, b = self._grid(args[op == "select"]), self._grid(args[-1])
        if not (a and b):
            return None
        if op in ("mul", "square"):
            return Grid(a.unit * b.unit, a.size * b.size)
        if op == "floor":
            return Grid(Fraction(1), a.size + 1)
        return Grid(min(a.unit, b.unit), a.size + b.size if op == "add" else max(a.size, b.size))

    def rounded(self, node: int, width: int, ulps: int = 0) -> int:
        """To a float of that width: to the nearest, or within so many units in the last place."""
        layout, grid = floats.LAYOUTS[width], self._grid(node)
        finest, largest = Fraction(2) ** (2 - layout.bias - layout.precision), 2**layout.bias
        if (
            grid
            and finest <= grid.unit
            and grid.size <= min(grid.unit * 2**layout.precision, largest)
        ):
            return node
        return self._formula.make("round", node, detail=(width, ulps))

    def _is_never_negative(self, node: int) -> bool:
        op, args, detail = self._formula[node]
        if op in ("add", "mul", "div", "round"):
            return all(map(self._is_positive, args))
        return op in ("square", "abs", "sqrt", "about_one") or (op == "const" and detail >= 0)

    def _drift(self, node: int) -> float:
        """How far its roundings may have moved a node, relative to its size."""
        op, args, detail = self._formula[node]
        drifts = [self.drift(arg) for arg in args]
        if op == "round":
            return drifts[0] + math.ldexp(2 * detail[1] + 2, -floats.LAYOUTS[detail[0]].precision)
        if op == "about_one":
            return float(detail)
        if op in ("mul", "div", "square"):
            return drifts[0] + drifts[-1]
        if op in ("abs", "sqrt") or (op == "add" and self._is_positive(node)):
            return max(drifts)
        return math.inf if any(drifts) else 0
