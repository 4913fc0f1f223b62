"""Gathers T gates into phase polynomials, and shortens those.

Rotations that commute are diagonal in some basis. Others need Hadamards between them, as few as in
"Optimal Hadamard gate count for Clifford+T synthesis of Pauli rotations sequences". A gadget copies
the qubit to a helper before such a Hadamard, so that earlier T gates can wait for the later ones.
The copy is then measured away.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from qpipe.ir.circuit import NONE, Gate, Kind
from qpipe.ir.rev import MEASURING_AWAY
from qpipe.ir.support.bits import ones
from qpipe.ir.support.deadlines import Deadline
from qpipe.ir.support.gf2 import Span, sum_of
from qpipe.ir.support.native import kernels
from qpipe.passes.ct.parities import PhaseTerm, clifford_gates, t_gates, terms_of
from qpipe.passes.ct.paulis import Pauli, Paulis, cnot, front, undone
from qpipe.passes.ct.windows import Window
from qpipe.passes.logic.matrices import dot

_FEWEST_TO_GAIN = 8  # the shortest identity has 15 terms


@dataclass(frozen=True)
class Search:
    steps: float  # for each T gate
    patience: int  # starts in a row that may find nothing better
    seed: int
    deadline: Deadline

    def shortened(self, parities: Sequence[int]) -> Iterator[int]:
        """In runs that span no more than the kernel takes."""
        span, basis, run = Span(), list[int](), list[int]()
        for parity in parities:
            if parity not in span:
                if len(basis) == kernels.MOST_PARITY_VARIABLES:
                    yield from self._within(basis, run)
                    span, basis, run = Span(), [], []
                span.add(parity)
                basis.append(parity)
            run.append(span.reduce(parity)[1])
        yield from self._within(basis, run)

    def _within(self, basis: list[int], run: list[int]) -> list[int]:
        if len(run) >= _FEWEST_TO_GAIN and len(run) > len(basis):
            halves, steps = [divmod(sum_, 1 << 64) for sum_ in run], self.steps * len(run)
            halves = kernels.shorten_polynomial(
                halves, len(basis), self.patience, self.seed, steps, self.deadline.remaining
            )
            run = [high << 64 | low for high, low in halves]
        return [sum_of(summands, basis) for summands in run]


def _first_basis(products: Sequence[Pauli]) -> list[Pauli]:
    """Commuting products, of which all that are diagonal at the start save a later Hadamard."""
    kept: list[Pauli] = []
    for product in reversed(products):
        clashing = [k for k, other in enumerate(kept) if other.clashes_with(product)]
        for k in clashing[::-1]:
            kept[k] = Pauli(kept[k].x ^ kept[clashing[0]].x, kept[k].z ^ kept[clashing[0]].z)
        kept = [product, *(other for other in kept if other.x or other.z)]
    return kept


class _Polynomial:
    """The rotations of one group, made diagonal on its qubits and a helper for each gadget."""

    def __init__(self, products: Sequence[Pauli], qubits: int, search: Search) -> None:
        self._qubits = self.width = qubits
        count, first = len(products), _first_basis(products)
        paulis = Paulis(qubits, [*products, *first])
        self._basis = paulis.diagonalise(range(count, paulis.count))
        self._opening = self._basis.copy()
        paulis = Paulis(qubits, paulis.rows()[:count])
        for row in range(count):
            gates, pivot = paulis.gather(row)
            self._basis += gates
            self._opening += gates
            if pivot is not None:
                self._gadget(paulis, pivot, earlier=(1 << row) - 1, equalities=-1 << count)
        rows = paulis.rows()
        self._terms, self._equalities = terms_of(rows[:count]), rows[count:]
        self.parities = list(search.shortened([term.parity for term in self._terms]))

    def _gadget(self, paulis: Paulis, qubit: int, earlier: int, equalities: int) -> None:
        """Further rows follow what becomes of each equality of a qubit and its copy."""
        helper, hadamard = self.width, Gate(Kind.H, qubit)
        self.width += 1
        paulis.x.append(paulis.x[qubit] & equalities)
        paulis.z.append(paulis.z[qubit] & earlier)
        paulis.z[qubit] &= ~earlier
        paulis.add_z(qubit, helper)
        paulis.apply(hadamard)
        self._opening += [cnot(qubit, helper), hadamard]
        self._basis.append(hadamard)

    def gates(self, first_bit: int) -> Iterator[Gate]:
        yield from self._opening
        terms = self._terms
        if len(self.parities) < len(terms):
            terms = [PhaseTerm(parity, 1) for parity in self.parities]
            rest = [*self._terms, *(PhaseTerm(parity, -1) for parity in self.parities)]
            yield from clifford_gates(rest, self.width)
        yield from t_gates(terms, self.width)
        for k, equality in enumerate(self._equalities):
            yield from self._measured_away(self._qubits + k, equality, first_bit + k)
        yield from undone(self._basis)

    def _measured_away(self, helper: int, equality: Pauli, bit: int) -> Iterator[Gate]:
        """The equality, seen through the T gates, keeps the state and swaps the two outcomes."""
        for kind in MEASURING_AWAY:
            yield Gate(kind, helper, bit=bit if kind == Kind.MEASURE else NONE)
        yield from (Gate(Kind.X, qubit, bit=bit) for qubit in ones(equality.x))
        turned = [PhaseTerm(z, 2 * eighths) for z, eighths in self._terms if dot(z, equality.x)]
        signs = PhaseTerm(equality.z ^ 1 << helper, 4)
        yield from clifford_gates([signs, *turned], self.width, bit, helper)


def _layers(clashes: Sequence[int]) -> Iterator[list[int]]:
    """Sets of commuting rotations, with each rotation as early as it can be."""
    waiting = (1 << len(clashes)) - 1
    while waiting:
        yield (layer := front(clashes, waiting))
        waiting ^= sum(1 << row for row in layer)


def _late_layers(clashes: Sequence[int]) -> list[list[int]]:
    last = len(clashes) - 1
    mirrored = [int(f"{mask:0{last + 1}b}"[::-1], 2) for mask in reversed(clashes)]
    return [[last - row for row in layer[::-1]] for layer in _layers(mirrored)][::-1]


def _joined(layers: list[list[int]], clashes: Sequence[int], gadgets: int) -> list[list[int]]:
    """A group needs as many gadgets as the rank of its clashes with earlier rotations."""
    groups: list[list[int]] = [[]]
    span, rank, members = Span(), 0, 0
    for layer in layers:
        for row in layer:
            rank += span.add(clashes[row] & members)
            if rank > gadgets:
                groups.append([])
                span, rank, members = Span(), 0, 0
            groups[-1].append(row)
            members |= 1 << row
    return groups


def with_fewer_t(window: Window, search: Search, gadgets: int) -> list[Gate] | None:
    """With at most so many helpers."""
    if len(window.products) < _FEWEST_TO_GAIN:
        return None
    early, late = list(_layers(window.clashes)), _late_layers(window.clashes)
    plans = [early, late]
    if gadgets:
        plans += [_joined(layers, window.clashes, gadgets) for layers in (early, late)]
    best, fewest, tried = None, len(window.products), list[list[set[int]]]()
    for plan in plans:
        if (shape := [set(group) for group in plan]) in tried:
            continue
        tried.append(shape)
        groups = ([window.products[row] for row in group] for group in plan)
        polynomials = [_Polynomial(group, window.qubits, search) for group in groups]
        if (count := sum(len(each.parities) for each in polynomials)) < fewest:
            best, fewest = polynomials, count
    gates, bits = list[Gate](), 0
    for polynomial in best or ():
        gates += polynomial.gates(bits)
        bits += polynomial.width - window.qubits
    return gates if best else None
