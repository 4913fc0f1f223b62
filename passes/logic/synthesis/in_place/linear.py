"""CNOTs for a linear map that has an inverse.

Column q has a bit for each result that reads qubit q. A CNOT adds its target's column to its
source's, and the map is done when each qubit is read by its own result alone.
"""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from qpipe.ir.support.bits import ones
from qpipe.passes.logic.matrices import transposed

Cnots = list[tuple[int, int]]

_MOST_PAIRS = 20_000_000  # of columns, that are compared
_FEW = 256  # results, among which each is chosen afresh


def _words(columns: list[int], results: int) -> NDArray[np.uint64]:
    """A row for each."""
    size = results // 64 + 1
    data = bytearray().join(column.to_bytes(8 * size, "little") for column in columns)
    return np.frombuffer(data, np.uint64).reshape(-1, size)


def _thinned(columns: list[int]) -> Iterator[tuple[int, int]]:
    """Those that save more than themselves, as in a ladder of prefix sums."""
    pairs, gained = 0, True
    while gained:
        gained = False
        heavy = [qubit for qubit, column in enumerate(columns) if column.bit_count() > 1]
        words = _words([columns[qubit] for qubit in heavy], len(columns))
        for source in sorted(heavy, key=lambda qubit: -columns[qubit].bit_count()):
            if (pairs := pairs + len(heavy)) > _MOST_PAIRS:
                return
            wrong = columns[source] ^ 1 << source
            lefts = np.bitwise_count(words ^ _words([wrong], len(columns))).sum(axis=1)
            lefts[place := heavy.index(source)] = len(columns)
            if lefts.min() < wrong.bit_count() - 1:
                columns[source] ^= columns[target := heavy[lefts.argmin()]]
                words[place] ^= words[lefts.argmin()]
                gained = True
                yield source, target


def _eliminated(columns: list[int]) -> Iterator[tuple[int, int]]:
    """By Gauss. Each time it takes the result that spoils the fewest others."""
    rows = transposed(columns, len(columns))
    waiting = {qubit for qubit, row in enumerate(rows) if row != 1 << qubit}

    def spoils(qubit: int) -> tuple[int, ...]:
        length, uses = rows[qubit].bit_count(), columns[qubit].bit_count()
        return ~rows[qubit] >> qubit & 1, (length - 1) * (uses - 1), length, qubit

    def cnot(source: int, target: int) -> tuple[int, int]:
        columns[source] ^= columns[target]
        for row in ones(columns[target]):
            rows[row] ^= 1 << source
        return source, target

    while waiting:
        for home in sorted(waiting, key=spoils)[: 1 + len(waiting) // _FEW]:
            waiting.remove(home)
            if not rows[home] >> home & 1:
                yield cnot(home, next(qubit for qubit in ones(rows[home]) if qubit in waiting))
            for source in ones(rows[home] ^ 1 << home):
                yield cnot(source, home)


def cnots_for(columns: Sequence[int]) -> Cnots:
    """Pairs of a source and a target."""
    plain, thinned = list(_eliminated(list(columns))), list(columns)
    return min(plain, [*_thinned(thinned), *_eliminated(thinned)], key=len)
