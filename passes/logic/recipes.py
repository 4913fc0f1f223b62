"""Circuits with the fewest ANDs for functions of up to five inputs."""

from collections.abc import Callable, Sequence
from functools import cache
from pathlib import Path

from qpipe.ir.native import kernels

INPUTS = 5


@cache
def recipe_book() -> kernels.RecipeBook:
    lines = Path(__file__).with_name("affine_classes.txt").read_text().splitlines()
    rows = [line.split()[1:] for line in lines if not line.startswith("#")]
    return kernels.RecipeBook([[int(form, 16) for form in row] for row in rows])


def follow_recipe(table: int, terms: Sequence[int], multiply: Callable[[int, int], int]) -> int:
    """Builds a 32-bit truth table from values that add by `^`: the constant 1, then five inputs."""
    values = list(terms)

    def total(form: int) -> int:
        result = 0
        for k, value in enumerate(values):
            result ^= value * (form >> k & 1)
        return result

    *operands, result = recipe_book().circuit(table)
    for a, b in zip(operands[::2], operands[1::2], strict=True):
        values.append(multiply(total(a), total(b)))
    return total(result)
