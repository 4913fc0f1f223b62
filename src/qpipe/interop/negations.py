"""For toolkits whose gates have no controls that fire on 0."""

from collections.abc import Iterable, Iterator

from qpipe.ir.circuit import Gate, Kind


def without_negations(gates: Iterable[Gate]) -> Iterator[Gate]:
    for gate in gates:
        if flips := [Gate(Kind.X, control >> 1) for control in gate.controls if control & 1]:
            yield from (*flips, gate._replace(controls=[c & ~1 for c in gate.controls]), *flips)
        else:
            yield gate
