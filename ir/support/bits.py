"""Integers as vectors of bits."""

from collections.abc import Iterator, Sequence


def mask(width: int) -> int:
    return (1 << width) - 1


def lowest_one(number: int) -> int:
    """The place of the lowest bit that is set, or -1 for 0."""
    return (number & -number).bit_length() - 1


def ones(number: int) -> Iterator[int]:
    """The places of the bits that are set, the lowest first."""
    while number:
        lowest = number & -number
        yield lowest.bit_length() - 1
        number ^= lowest


def signed(value: int, width: int) -> int:
    return value - (value >> (width - 1) << width)


def signed_width(*numbers: int) -> int:
    """The fewest bits that hold each of the numbers in two's complement."""
    return max(max(number, ~number) for number in numbers).bit_length() + 1


def pack(values: Sequence[int], widths: Sequence[int]) -> int:
    """Joins values, the first in the lowest bits."""
    packed = 0
    for value, width in zip(reversed(values), reversed(widths), strict=True):
        packed = packed << width | value
    return packed


def unpack(packed: int, widths: Sequence[int]) -> list[int]:
    values = []
    for width in widths:
        values.append(packed & mask(width))
        packed >>= width
    return values


def gray_rank(code: int) -> int:
    """Its place in the reflected Gray code."""
    shift = 1
    while code >> shift:
        code ^= code >> shift
        shift *= 2
    return code
