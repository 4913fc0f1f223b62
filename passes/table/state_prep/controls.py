"""Puts a plan under controls, so that it does nothing at all unless they fire."""

from collections.abc import Iterator, Sequence

from qpipe.ir.circuit import Gate, Kind
from qpipe.passes.table.state_prep.plans import undone


def _runs(gates: Sequence[Gate]) -> Iterator[list[Gate]]:
    """Gates in a row on one target, with rotations about at most one axis."""
    run, axis = list[Gate](), None
    for gate in gates:
        if run and (
            gate.target != run[0].target or (gate.angles and axis not in (None, gate.kind))
        ):
            yield run
            run, axis = [], None
        run.append(gate)
        axis = gate.kind if gate.angles else axis
    if run:
        yield run


def controlled(gates: Sequence[Gate], controls: Sequence[int], first_helper: int) -> Iterator[Gate]:
    """Gates on helpers stay as they are, since the plan undoes them."""

    def under(gate: Gate) -> Gate:
        return gate._replace(controls=(*controls, *gate.controls))

    for run in _runs(gates):
        turns = [gate for gate in run if gate.angles]
        if run[0].target >= first_helper:
            yield from run
        elif len(run) == 1 or not turns or any(gate.controls for gate in turns):
            yield from map(under, run)
        else:
            # Half of each turn, and then back, unless a flip has turned the way back round.
            half = [gate._replace(angles=[angle / 2 for angle in gate.angles]) for gate in run]
            flip, odd = Gate(Kind.X, run[0].target, controls), set[tuple[int, ...]]()
            yield from (*half, flip, *undone(half), flip)
            for gate in run:
                odd ^= set() if gate.angles else {tuple(gate.controls)}
            yield from (under(Gate(Kind.X, flip.target, each)) for each in sorted(odd))
