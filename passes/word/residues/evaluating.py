"""Turns polynomials into calls: it adds one to a register, or multiplies a register by a term."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from qpipe.ir.analysis.residues.polynomials import ONE, Monomial, Polynomial, Ring, alone
from qpipe.ir.analysis.residues.reading import Tabled
from qpipe.ir.module import Call
from qpipe.ir.support.errors import UnsupportedError
from qpipe.passes.word.building import Caller, Qubits
from qpipe.passes.word.residues import multiples, quotients, sums
from qpipe.passes.word.residues.lookups import stored
from qpipe.passes.word.residues.multiples import Factor
from qpipe.passes.word.residues.products import add_product

_MOST_DOUBLINGS = 8
_FEWEST_SHARING = 3  # terms with one cofactor, from which a product beats their additions
_LEAST_INVERTED = 11  # below this modulus, a few products beat Euclid


def _term_of(monomial: Monomial) -> Polynomial:
    return frozenset({(monomial, 1)})


class Evaluator:
    """`places` has the qubits of each atom that is a bit or a residue.

    What a term needs is computed onto helpers, and stays there until the term is done.
    """

    def __init__(self, out: Caller, ring: Ring, places: dict[int, Qubits]) -> None:
        self._out, self._library, self._ring, self.places = out, out.library, ring, places
        self._held: dict[Polynomial, Qubits] = {}
        self._journal: list[Call] | None = None
        self._is_holding = False

    @contextmanager
    def _bracket(self) -> Iterator[None]:
        """Only the outermost takes back what was held, so that nothing is computed twice."""
        if self._journal is not None:
            yield
            return
        self._journal = journal = list[Call]()
        with self._out.undone() as keep_the_rest:
            keep_the_rest()
            yield
            self._out.calls += self._library.undoing(journal)
        self._journal, self._held = None, {}

    @contextmanager
    def _holding(self) -> Iterator[None]:
        assert self._journal is not None
        start, is_inner, self._is_holding = len(self._out.calls), self._is_holding, True
        yield
        self._is_holding = is_inner
        self._journal += [] if is_inner else self._out.calls[start:]

    def _place(self, atom: int) -> Qubits:
        if atom not in self.places:
            raise UnsupportedError("it is not all arithmetic on residues")
        return self.places[atom]

    def _register(self, polynomial: Polynomial) -> Qubits:
        match list(polynomial):
            case [(((atom, 1),), 1)] if self._ring.atoms[atom].kind == "value":
                if not isinstance(table := self._ring.atoms[atom].key, Tabled):
                    return self._place(atom)
                if polynomial not in self._held:
                    self._held[polynomial] = self._looked_up(table)
        if polynomial not in self._held:
            with self._holding():
                register = self._out.new(self._library.bits)
                self.add(register, polynomial, is_zero=True)
            self._held[polynomial] = register
        return self._held[polynomial]

    def _looked_up(self, table: Tabled) -> Qubits:
        address = list(map(self._qubit_of, table.address))
        if len({*address}) < len(address):
            raise UnsupportedError("an address has one bit twice")
        with self._holding():
            row = self._out.new(self._library.bits)
            callee = stored(self._library, table.entries, len(address), self._out.room)
            self._out.call(callee, address, row)
        return row

    def _flag(self, qubits: Qubits) -> Qubits:
        """One that is set if all are."""
        if len(qubits) < 2:
            return qubits
        with self._holding():
            flag = self._out.new(1)
            self._out.call(
                sums.equals(self._library, len(qubits), -1, self._out.room), qubits, flag
            )
        return flag

    def _masked(self, flag: Qubits, register: Qubits) -> Qubits:
        if not (flag and register):
            return register
        with self._holding():
            copy = self._out.new(len(register))
            self._out.call(sums.masked(self._library, len(register)), flag, register, copy)
        return copy

    def _sorted(self, monomial: Monomial) -> tuple[Qubits, list[Factor], Monomial]:
        """Its bits, its powers, and the rest."""
        ring, bits, factors, rest = self._ring, Qubits(), list[Factor](), []
        for atom, exponent in monomial:
            if ring.atoms[atom].kind == "bit":
                bits += self._place(atom)
            elif ring.atoms[atom].kind != "power":
                rest.append((atom, exponent))
            else:
                factors.append((self._qubit_of(ring.inside(atom) or ONE), exponent))
        return bits, sorted(factors), tuple(rest)

    def _qubit_of(self, bit: Polynomial) -> int:
        match list(bit):
            case [(((atom, 1),), 1)] if self._ring.atoms[atom].kind == "bit":
                return self._place(atom)[0]
        return self._register(bit)[0]

    def _halves(self, monomial: Monomial) -> tuple[Polynomial, Polynomial]:
        """Two factors of a product, for squaring and multiplying."""
        ring, modulus = self._ring, self._ring.modulus
        if len(monomial) > 1:
            cut = len(monomial) // 2
            return ring.term(1, monomial[:cut]), ring.term(1, monomial[cut:])
        ((atom, exponent),) = monomial
        if modulus // 2 < exponent < modulus - 2 and self._inverts():
            first = modulus - 1 - (modulus - 1 - exponent) // 2
            return ring.term(1, [(atom, first)]), ring.term(
                1, [(atom, exponent - first + modulus - 1)]
            )
        first = 1 if exponent % 2 else exponent // 2
        return ring.term(1, [(atom, first)]), ring.term(1, [(atom, exponent - first)])

    def _inverts(self) -> bool:
        return self._ring.modulus >= _LEAST_INVERTED and self._ring.is_a_field()

    def _add_constant(self, target: Qubits, number: int, flag: Qubits, *, is_zero: bool) -> None:
        out = self._out
        if not is_zero:
            callee = sums.add_constant_residue(self._library, number, len(flag), out.room)
            out.call(callee, flag, target)
        elif flag:
            multiples.add_multiple(out, target, flag, number, is_zero=True)
        else:
            out.load(target, number)

    def _add_residue(self, target: Qubits, x: Qubits, weight: int, *, is_zero: bool) -> None:
        out, modulus = self._out, self._ring.modulus
        if weight == 1 and is_zero:
            out.copy(x, target)
        elif weight in (1, 2, modulus - 2, modulus - 1):
            sign = 1 if weight < 3 else -1
            for _ in range(sign * weight % modulus):
                out.call(sums.add_residue(self._library, len(x), 0, sign, out.room), x, target)
        else:
            multiples.add_multiple(out, target, x, weight, is_zero=is_zero)

    def _add_term(self, target: Qubits, weight: int, monomial: Monomial, *, is_zero: bool) -> None:
        ring, out = self._ring, self._out
        bits, factors, rest = self._sorted(monomial)
        divisors = tuple(factor for factor in rest if factor[1] < 0)
        is_inverse = len(rest) == 1 and rest[0][1] == ring.modulus - 2 and self._inverts()
        if (factors or divisors or is_inverse) and not (is_zero and ring.is_invertible(weight)):
            self._add_residue(target, self._register(_term_of(monomial)), weight, is_zero=is_zero)
        elif factors and len(factors) == len(monomial):
            multiples.power(out, target, weight, factors)
        elif factors or divisors:
            scaling = tuple(
                f for f in monomial if f in divisors or ring.atoms[f[0]].kind == "power"
            )
            start = tuple(factor for factor in monomial if factor not in scaling)
            is_folded = bool(factors or start)  # else the weight is a constant to start from
            self.add(target, ring.term(1 if is_folded else weight, start), is_zero=True)
            self.multiply(target, frozenset({(scaling, weight if is_folded else 1)}))
        elif is_inverse and not bits:
            base = self._register(ring.term(1, [(rest[0][0], 1)]))
            out.call(quotients.inverse(self._library, out.room), base, target)
            self.multiply(target, ring.constant(weight))
        elif not rest:
            self._add_constant(target, weight, self._flag(bits), is_zero=is_zero)
        elif is_inverse or [exponent for _, exponent in rest] == [1]:
            addend = self._masked(self._flag(bits), self._register(ring.term(1, rest)))
            self._add_residue(target, addend, weight, is_zero=is_zero)
        else:
            a, b = map(self._register, self._halves(rest))
            add_product(out, target, a, self._masked(self._flag(bits), b), weight, is_zero=is_zero)

    def _runs(self, weights: dict[int, int]) -> Iterator[tuple[Qubits, int]]:
        """Of qubits whose weights double, each with its first weight."""
        run = Qubits()
        for qubit in sorted(weights):
            if run and weights[qubit] != 2 * weights[run[-1]] % self._ring.modulus:
                yield run, weights[run[0]]
                run = []
            run.append(qubit)
        if run:
            yield run, weights[run[0]]

    def _regrouped(
        self, polynomial: Polynomial
    ) -> tuple[list[tuple[Monomial, int]], dict[int, int]]:
        """Its terms, and apart from those the weights of lone bits."""
        ring, terms = self._ring, list[tuple[Monomial, int]]()
        groups = defaultdict[Monomial, dict[int, int]](dict)
        for monomial, weight in sorted(polynomial):
            if bits := [atom for atom, _ in monomial if ring.atoms[atom].kind == "bit"]:
                groups[tuple(f for f in monomial if f[0] != bits[0])][bits[0]] = weight
            else:
                terms.append((monomial, weight))
        lone = {self._place(atom)[0]: weight for atom, weight in groups.pop((), {}).items()}
        for cofactor, weights in groups.items():
            parts = [ring.sum((weight, alone(atom))) for atom, weight in weights.items()]
            if len(parts) >= _FEWEST_SHARING:
                parts = [ring.sum(*((1, part) for part in parts))]
            terms += [term for part in parts for term in ring.product(part, _term_of(cofactor))]
        return terms, lone

    def add(self, target: Qubits, polynomial: Polynomial, *, is_zero: bool = False) -> None:
        terms, lone = self._regrouped(polynomial)
        terms.sort(key=lambda term: -sum(min(abs(exponent), 2) for _, exponent in term[0]))
        for monomial, weight in terms:  # the dearest comes first, as it gains most from a zero
            with self._bracket():
                self._add_term(target, weight, monomial, is_zero=is_zero)
            is_zero = False
        for run, weight in self._runs(lone):
            if len(run) == 1:
                self._add_constant(target, weight, run, is_zero=is_zero)
            else:
                multiples.add_multiple(self._out, target, run, weight, is_zero=is_zero)
            is_zero = False

    def _scale(self, x: Qubits, weight: int, factors: Sequence[Factor], control: Qubits) -> None:
        out, library, modulus = self._out, self._library, self._ring.modulus
        qubits = self._masked(control, [qubit for qubit, _ in factors])
        factors = [(qubit, unit) for qubit, (_, unit) in zip(qubits, factors, strict=True)]
        if control and weight != 1:
            factors, weight = [(control[0], weight), *factors], 1
        magnitude = min(weight, modulus - weight)
        doublings = magnitude.bit_length() - 1
        if [unit for _, unit in factors] == [modulus - 1]:
            out.call(sums.negate(library, out.room), [factors[0][0]], x)
            factors = []
        if factors or magnitude != 1 << doublings or doublings > _MOST_DOUBLINGS:
            multiples.scale(out, x, weight, factors)
            return
        for _ in range(doublings):
            out.call(sums.double(library, out.room), x)
        if magnitude != weight:
            with out.undone() as keep_the_rest:
                out.load(one := out.new(1), 1)
                keep_the_rest()
                out.call(sums.negate(library, out.room), one, x)

    def _operand(self, unit: Polynomial) -> Qubits:
        """A variable that is only moved by a constant is moved in place, which saves a register."""
        shift = dict(unit).get((), 0)
        moved = self._ring.sum((1, unit), (-shift, ONE))
        is_a_variable = any(
            moved == alone(atom) and len(own) > 1 for atom, own in self.places.items()
        )
        if not (shift and is_a_variable) or self._is_holding or self._held:
            return self._register(unit)
        with self._holding():
            self._add_constant(register := self._register(moved), shift, [], is_zero=False)
        return register

    def multiply(self, x: Qubits, unit: Polynomial, control: Sequence[int] = ()) -> None:
        ring, out = self._ring, self._out
        weight, monomial = ring.factored(unit)
        is_alone = self._journal is None
        with self._bracket():
            _, factors, rest = self._sorted(monomial)
            self._scale(x, weight % ring.modulus, factors, list(control))
        for sign in 1, -1:
            if not (own := [(atom, sign * e) for atom, e in rest if sign * e > 0]):
                continue
            with self._bracket():
                other = (self._operand if is_alone else self._register)(ring.term(1, own))
                if control:
                    with self._holding():
                        out.load(chosen := out.new(len(x)), 1)
                        out.call(sums.swap(self._library, len(x), out.room), control, other, chosen)
                    other = chosen
                (out.call if sign < 0 else out.uncall)(
                    quotients.divide(self._library, out.room), other, x
                )

    def invert(self, x: Qubits, control: Sequence[int] = ()) -> None:
        """The inverse is made beside it, and its own inverse then erases it."""
        out, library = self._out, self._library
        if control or not self._ring.is_a_field():
            raise UnsupportedError("an inverse in place needs a prime modulus, and no control")
        with out.temporary(len(x)) as other:
            out.call(quotients.inverse(library, out.room), x, other)
            out.uncall(quotients.inverse(library, out.room), other, x)
            out.copy(other, x)
            out.copy(x, other)
