"""Finds an input that keeps a function's promises."""

import random

from qpipe.ir import word
from qpipe.ir.equivalence.solvers.search import Effort, find_true_output
from qpipe.ir.module import Function
from qpipe.ir.promises import domain_of
from qpipe.ir.support.bits import pack
from qpipe.ir.support.errors import CompileError
from qpipe.ir.support.limits import FLAT_ANDS
from qpipe.ir.word.blasting import blast
from qpipe.ir.word.weights import size_of

_DRAWS = 32


def drawn_input(function: Function, seed: int) -> list[int] | None:
    """A value for each port, if a few random draws find one."""
    draw, domain = random.Random(seed), domain_of(function)
    for _ in range(_DRAWS):
        case = [draw.randrange(port.below or 1 << port.width) for port in function.inputs]
        if domain is None or word.evaluate(domain, [case]) == [[1]]:
            return case
    return None


def promised_input(function: Function) -> int:
    """Packed. It is 0 if that will do."""
    domain, widths = domain_of(function), [port.width for port in function.inputs]
    if domain is None or word.evaluate(domain, [[0] * len(widths)]) == [[1]]:
        return 0
    if case := drawn_input(function, 0):
        return pack(case, widths)
    is_small = size_of(domain).ands <= FLAT_ANDS.most
    if is_small and (found := find_true_output(blast(domain), Effort()).witness) is not None:
        return found
    raise CompileError(
        function.location, f"found no input that keeps the promises of @{function.name}"
    )
