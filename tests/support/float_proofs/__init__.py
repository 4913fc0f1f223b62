"""Proves the expansions of operations on floats against SMT-LIB's theory of floating point."""

from qpipe.ir.word.floats import LAYOUTS, TRUNCATE
from qpipe.ir.word.operations import Shape
from qpipe.pipelines.check.floats import MOST_FRACTION_BITS, WIDEST, name_of


def _uses(width):
    for model in ((), TRUNCATE):
        yield from (
            (opcode, Shape(width, [width] * 2, model)) for opcode in ("fadd", "fmul", "fdiv")
        )
        yield "fsqrt", Shape(width, [width], model)
    yield from ((opcode, Shape(1, [width] * 2)) for opcode in ("feq", "flt", "fle"))
    yield from (("fconvert", Shape(other, [width])) for other in LAYOUTS if other != width)
    # The integers of C, and the unsigned ones of Python, which have a sign bit of 0.
    for bits, is_signed in ((32, 0), (32, 1), (33, 1), (64, 0), (64, 1), (WIDEST, 1)):
        yield "itof", Shape(width, [bits], (0, is_signed))
    yield "itof", Shape(width, [WIDEST], (MOST_FRACTION_BITS, 1))
    for attribute in ((0, 0), (0, 1), (MOST_FRACTION_BITS, 1)):
        yield "ftoi", Shape(WIDEST, [width], attribute)
    if width == 32:  # Python's `int`. That of a half is narrower, and a double's too wide for SAT.
        yield from (("ftoi", Shape(129, [width], (0, rounds_down))) for rounds_down in (0, 1))


def uses(*widths):
    """What the record holds for floats of these widths, by name."""
    return {name_of(*use): use for width in widths for use in _uses(width)}
