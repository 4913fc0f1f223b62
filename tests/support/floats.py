"""Runs logic networks on floats, for comparison with NumPy."""

import numpy as np

from qpipe.ir import logic

FLOATS = {16: np.float16, 32: np.float32, 64: np.float64}
FRACTION_BITS = {16: 10, 32: 23, 64: 52}


def as_floats(bits, width):
    return bits.astype(f"uint{width}").view(FLOATS[width])


def as_bits(numbers):
    return numbers.view(f"uint{8 * numbers.itemsize}").astype(np.uint64)


def run(network, width, *operands):
    return logic.evaluate_arrays(network, [(operand, width) for operand in operands])


def edge_cases(width):
    point, top = FRACTION_BITS[width], (1 << width - 1 - FRACTION_BITS[width]) - 1
    exponents = {
        0,
        1,
        2,
        point,
        point + 2,
        top - 1,
        top,
        *(top // 2 + k for k in (-point - 2, -point - 1, -1, 0, 1, point)),
    }
    fractions = {
        0,
        1,
        2,
        3,
        1 << point - 1,
        (1 << point - 1) + 1,
        (1 << point) - 1,
        (1 << point) - 2,
    }
    numbers = [
        s << width - 1 | e << point | f
        for s in (0, 1)
        for e in exponents
        if e >= 0
        for f in fractions
    ]
    return np.array(numbers, dtype=np.uint64)


def pairs(width, count, seed=0):
    """All pairs of edge cases, then random ones: half with close exponents and short fractions."""
    random, point = np.random.default_rng(seed), np.uint64(FRACTION_BITS[width])
    a, b = random.integers(0, 1 << width, (2, count), dtype=np.uint64)
    near = a >> point << point ^ (b & np.uint64((1 << int(point) + 3) - 1 | 1 << width - 1))
    cut = random.integers(0, point, count, dtype=np.uint64)
    b[::2] = (near >> cut << cut)[::2]
    a[::4] = (a >> cut[::-1] << cut[::-1])[::4]
    first, second = np.meshgrid(edge_cases(width), edge_cases(width))
    return np.concatenate([first.ravel(), a]), np.concatenate([second.ravel(), b])


def assert_same_floats(found, expected):
    """Bit for bit, except that any quiet NaN will do."""
    width, nan = 8 * expected.itemsize, np.isnan(expected)
    assert np.array_equal(found[~nan], as_bits(expected)[~nan])
    assert np.isnan(as_floats(found[nan], width)).all()
    assert (found[nan] >> np.uint64(FRACTION_BITS[width] - 1) & np.uint64(1)).all()
