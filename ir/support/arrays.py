"""The base of the parts of the IR that are made of arrays."""

import numpy as np
from numpy.typing import NDArray


class ReadOnlyArrays:
    """The check keeps a pass's input as its reference, so no pass may write into that."""

    def __post_init__(self) -> None:
        for value in vars(self).values():
            if isinstance(value, np.ndarray):
                value.setflags(write=False)

    def __setstate__(self, state: dict[str, object]) -> None:
        vars(self).update(state)
        self.__post_init__()


def transposed_bits(rows: NDArray[np.uint8]) -> NDArray[np.uint8]:
    """A row of bytes for each bit of the given rows. The lowest bit comes first in both."""
    size, columns = -(-len(rows) // 8), rows.shape[1]
    padded = np.zeros((columns, 8 * size), dtype=np.uint8)
    padded[:, : len(rows)] = rows.T
    # Each word is a square of 8 by 8 bits, which three swaps transpose.
    squares = padded.reshape(-1).view("<u8")
    for shift, moved in (7, 0x00AA00AA00AA00AA), (14, 0x0000CCCC0000CCCC), (28, 0xF0F0F0F0):
        change = (squares ^ squares >> np.uint64(shift)) & np.uint64(moved)
        squares ^= change | change << np.uint64(shift)
    by_bits = padded.reshape(columns, size, 8).transpose(0, 2, 1)
    return np.ascontiguousarray(by_bits).reshape(8 * columns, size)


def numbers_in(rows: NDArray[np.uint8]) -> list[int]:
    """Each row of bytes as a number."""
    data, size, numbers = rows.tobytes(), rows.shape[1], [0] * len(rows)
    for k in np.flatnonzero(rows.any(axis=1)).tolist():
        numbers[k] = int.from_bytes(data[k * size : (k + 1) * size], "little")
    return numbers
