"""Reads values of dataflow as polynomials modulo any constant, whatever their widths are.

A sum or a product counts only where ranges show that it does not wrap. What is not understood is
an atom of its own, so equal polynomials are always equal residues.
"""

from collections.abc import Container, Iterator, Sequence
from itertools import product
from typing import NamedTuple

from qpipe.ir.analysis.residues.conditions import (
    Condition,
    FactsOf,
    conjuncts,
    is_a_tautology,
    unwrapped,
)
from qpipe.ir.analysis.residues.polynomials import ONE, ZERO, Atom, Polynomial, Ring, constant_of
from qpipe.ir.support.bits import lowest_one, mask
from qpipe.ir.word import Op
from qpipe.ir.word.definitions.residues import ON_RESIDUES, residue_width
from qpipe.ir.word.facts import Facts, Range

_COMPARISONS = frozenset({"eq", "ult", "slt"})
_PLAIN = frozenset({"add", "sub", "mul", "not", "and", "or", "select", "slice", "concat"})
_READ = _PLAIN | _COMPARISONS | ON_RESIDUES | {"zext", "sext", "urem", "srem", "lookup"}
_MOST_INTEGER_TERMS = 16  # the integers only serve to compare values that are near
_NEAR = 4  # operations between a comparison and the correction that it steers


class Number(NamedTuple):
    """An integer in a range, of which the polynomial is the residue."""

    polynomial: Polynomial
    low: int
    high: int


class _Shifted(NamedTuple):
    """The key of an atom that is a value without its lowest bits."""

    value: int
    place: int


class Tabled(NamedTuple):
    """The key of an atom that is a row of a table."""

    entries: tuple[int, ...]
    address: tuple[Polynomial, ...]


class _Cases(NamedTuple):
    """The range of a value where a comparison fails, and where it holds."""

    comparison: int
    ranges: list[Range]


def opaque(value: int, width: int) -> Atom:
    """For a whole value."""
    return Atom("bit", (value, 0)) if width == 1 else Atom("value", _Shifted(value, 0))


def _turns(low: int, high: int, width: int, *, is_signed: bool) -> int | None:
    """How often all numbers of a range wrap, if that is the same for each."""
    floor = -is_signed << width - 1
    return low - floor >> width if low - floor >> width == high - floor >> width else None


class Reader:
    """`ops` and `facts` may still be growing. The `promises` are taken to hold.

    It does not look into the values that are given as `atoms`.
    """

    def __init__(
        self,
        ops: Sequence[Op],
        facts: FactsOf,
        promises: Sequence[Condition] = (),
        atoms: Container[int] = (),
    ) -> None:
        self._ops, self._facts, self._promises, self._atoms = ops, facts, promises, atoms
        self._rings: dict[int, Ring] = {}
        self._lifts: dict[int, dict[int, Number]] = {}
        self._units: dict[int, list[Polynomial]] = {}
        self._cases: dict[int, _Cases | None] = {}

    def ring(self, modulus: int) -> Ring:
        if modulus not in self._rings:
            ring = self._rings[modulus] = Ring(modulus)
            self._lifts[modulus], self._units[modulus] = {}, []
            for condition in self._promises if modulus.bit_count() > 1 else ():
                if unit := self._unit_by(condition, ring):
                    ring.take_as_unit(unit)
                    self._units[modulus].append(unit)
                    self._lifts[modulus].clear()
        return self._rings[modulus]

    def units(self, ring: Ring) -> list[Polynomial]:
        """Those that the promises name."""
        return self._units[ring.modulus]

    def _inverted(self, condition: Condition) -> Op | None:
        """The inverse that the condition says is not 0."""
        op, holds = self._ops[condition[0]], condition[1]
        if op.opcode != "eq" or holds or self._facts[op.args[1]].constant != 0:
            return None
        inner = self._ops[unwrapped(self._ops, self._facts, op.args[0])]
        return inner if inner.opcode == "invmod" else None

    def _unit_by(self, condition: Condition, ring: Ring) -> Polynomial | None:
        (value, holds), modulus = condition, ring.modulus
        if (inverse := self._inverted(condition)) and inverse.attribute == (modulus,):
            return self.number(inverse.args[0], ring).polynomial
        opcode = self._ops[value].opcode
        if opcode not in _COMPARISONS or (opcode == "eq" and holds):
            return None
        gap = self.difference(value, ring)
        low, high = self.range_where(condition, gap)
        offset = opcode != "eq" and not holds  # what is at least 0 is not -1
        if -modulus < low + offset and high + offset < modulus and ring.is_a_field():
            return ring.sum((1, gap.polynomial), (offset, ONE))
        return None

    def difference(self, comparison: int, ring: Ring) -> Number:
        """Of its operands."""
        op = self._ops[comparison]
        is_signed = op.opcode == "slt"
        if op.opcode == "eq":
            is_signed = not all(self._fitted(arg, ring, is_signed=False) for arg in op.args)
        a, b = (self.number(arg, ring, is_signed=is_signed) for arg in op.args)
        return Number(
            ring.sum((1, a.polynomial), (-1, b.polynomial)), a.low - b.high, a.high - b.low
        )

    def range_where(self, condition: Condition, difference: Number) -> Range:
        """Of the difference of a comparison."""
        (comparison, holds), (_, low, high) = condition, difference
        if self._ops[comparison].opcode == "eq":
            return (0, 0) if holds else (low + (low == 0), high - (high == 0))
        return (low, min(high, -1)) if holds else (max(low, 0), high)

    def bound(self, condition: Condition) -> tuple[int, int] | None:
        """A value and a number, if the condition says that the one is below the other."""
        if self._ops[condition[0]].opcode not in _COMPARISONS:
            return None
        op, integers = self._ops[condition[0]], self.ring(0)
        for arg, other, sign in (*op.args, 1), (*op.args[::-1], -1):
            gap, own = self.difference(condition[0], integers), self.number(arg, integers)
            rest = constant_of(integers.sum((1, own.polynomial), (-sign, gap.polynomial)))
            if rest is not None and self._facts[other].constant is not None:
                most = max(sign * end for end in self.range_where(condition, gap)) + rest
                return (
                    (unwrapped(self._ops, self._facts, arg), most + 1)
                    if 0 <= most < own.high
                    else None
                )
        return None

    def holds(self, condition: Condition) -> bool:
        """False if that is not shown."""
        value, wanted = condition
        if self._facts[value].constant is not None or condition in self._promises:
            return self._facts[value].constant != (not wanted)
        if inverse := self._inverted(condition):
            ring = self.ring(inverse.attribute[0])
            return ring.is_unit(self.number(inverse.args[0], ring).polynomial)
        return is_a_tautology(self._ops, condition)

    def are_equal(self, first: int, second: int, modulus: int) -> bool:
        """False if that is not shown modulo this number."""
        ring = self.ring(modulus)
        a, b = self.number(first, ring), self.number(second, ring)
        are_reduced = max(a.high, b.high) < modulus
        return are_reduced and self._is_zero(ring.sum((1, a.polynomial), (-1, b.polynomial)), ring)

    def _is_zero(self, polynomial: Polynomial, ring: Ring) -> bool:
        """Where a word is squared, its bits are taken off one by one, as each is its own square."""
        while rest := ring.multiplied_out(polynomial):
            squared = {
                ring.atoms[a]: a for monomial, _ in rest for a, power in monomial if power == 2
            }
            words = [(key, a) for (kind, key), a in squared.items() if isinstance(key, _Shifted)]
            if not words:
                return False
            (value, place), atom = min(words)
            bit = ring.variable(Atom("bit", (value, place)))
            word = ring.sum((1, bit), (2, self._above(value, place + 1, ring)))
            polynomial = ring.substituted(rest, {atom: word})
        return True

    def is_read_by_bits(self, value: int, ring: Ring) -> bool:
        """An input that is no full residue, such as an exponent."""
        high, modulus = self._facts[value].high, ring.modulus
        is_a_residue = high < modulus and high.bit_length() == residue_width(modulus)
        is_an_input = self._ops[value].opcode == "input" and value not in self._atoms
        return is_an_input and modulus.bit_count() > 1 and not is_a_residue

    def _bit(self, value: int, ring: Ring) -> Polynomial:
        return self.number(value, ring).polynomial

    def _opaque(self, value: int, ring: Ring) -> Number:
        atom = opaque(value, self._ops[value].width)
        return Number(ring.variable(atom), *self._facts[value].unsigned_range)

    def _fitted(self, value: int, ring: Ring, *, is_signed: bool) -> Number | None:
        """The value read with or without a sign, if its lift does not wrap in between."""
        (polynomial, low, high), known = self._lift(value, ring), self._facts[value]
        least, most = known.signed_range if is_signed else known.unsigned_range
        if (turns := _turns(low, high, known.width, is_signed=is_signed)) is None:
            is_hidden = ring.modulus and (1 << known.width) % ring.modulus == 0
            return Number(polynomial, least, most) if is_hidden else None
        offset = turns << known.width
        polynomial = ring.sum((1, polynomial), (-offset, ONE)) if offset else polynomial
        return Number(polynomial, max(low - offset, least), min(high - offset, most))

    def _wrapped(self, value: int, ring: Ring) -> Number:
        """Modulo a power of two, the number of wraps may drop out once the value is shifted up."""
        if self._ops[value].opcode == "slice" and value not in self._atoms:
            return self._part(value, ring)
        own = self._opaque(value, ring)
        if ring.modulus.bit_count() != 1:
            return own
        wraps, lift = ring.variable(Atom("value", ("wraps", value))), self._lift(value, ring)
        return own._replace(
            polynomial=ring.sum((1, lift.polynomial), (-1 << self._ops[value].width, wraps))
        )

    def number(self, value: int, ring: Ring, *, is_signed: bool = False) -> Number:
        if found := self._fitted(value, ring, is_signed=is_signed):
            return found
        known, other = self._facts[value], self._fitted(value, ring, is_signed=not is_signed)
        if other is None:
            other = self._wrapped(value, ring)
            if not is_signed:
                return other
        sign = self.field(value, known.width - 1, 1, ring) if known.width > 1 else other.polynomial
        weight = (-1 if is_signed else 1) << known.width if known.width > 1 else -2
        limits = known.signed_range if is_signed else known.unsigned_range
        return Number(ring.sum((1, other.polynomial), (weight, sign)), *limits)

    def _above(self, value: int, place: int, ring: Ring) -> Polynomial:
        """The value shifted down."""
        known = self._facts[value]
        if known.low >> place == known.high >> place:
            return ring.constant(known.low >> place)
        return (
            ring.variable(Atom("value", _Shifted(value, place)))
            if place
            else self._bit(value, ring)
        )

    def _origin(self, value: int, start: int, width: int) -> tuple[int, int]:
        """The value that some bits of this one are copied from, and where they start in it."""
        while value not in self._atoms:
            op = self._ops[value]
            is_inside = (
                op.opcode in ("zext", "sext") and start + width <= self._ops[op.args[0]].width
            )
            cleared = ~self._facts[op.args[1]].ones if op.opcode == "and" else -1
            if not (op.opcode == "slice" or is_inside or not cleared >> start & mask(width)):
                break
            value, start = op.args[0], start + sum(op.attribute)
        return value, start

    def field(self, value: int, start: int, width: int, ring: Ring) -> Polynomial:
        """Some bits of a value, as a number."""
        value, start = self._origin(value, start, width)
        if self.is_read_by_bits(value, ring):
            places = range(start, min(start + width, self._facts[value].high.bit_length()))
            return ring.sum(
                *((1 << k - start, ring.variable(Atom("bit", (value, k)))) for k in places)
            )
        ends = (self._above(value, place, ring) for place in (start, start + width))
        return ring.sum(*zip((1, -1 << width), ends, strict=True))

    def _lift(self, value: int, ring: Ring) -> Number:
        """An integer that equals the value in all its bits.

        It is the same integer under each modulus, powers of two apart.
        """
        lifts = self._lifts[ring.modulus]
        if value in lifts:
            return lifts[value]
        needed, pending = set[int](), [value]
        while pending:
            if (current := pending.pop()) not in lifts and current not in needed:
                needed.add(current)
                op = self._ops[current]
                is_foreign = op.opcode in ON_RESIDUES and op.attribute != (ring.modulus,)
                is_read = op.opcode in _READ and not is_foreign and current not in self._atoms
                pending += op.args if is_read else ()
        for current in sorted(needed):
            lift = lifts[current] = self._by_its_cases(current, ring)
            if not ring.modulus and len(lift.polynomial) > _MOST_INTEGER_TERMS:
                lifts[current] = lift._replace(
                    polynomial=ring.variable(Atom("value", ("lift", current)))
                )
        return lifts[value]

    def _is_steered(self, value: int) -> bool:
        near = [value]
        for _ in range(_NEAR):
            ops = (self._ops[each] for each in near)
            near = [a for op in ops if op.opcode in _PLAIN | {"zext", "sext"} for a in op.args[:3]]
            if any(self._ops[each].opcode in _COMPARISONS for each in near):
                return True
        return False

    def _cases_of(self, value: int) -> _Cases | None:
        """A correction such as `s - m if s >= m else s` has a range that intervals do not show."""
        if self._ops[value].opcode not in ("select", "add", "sub") or not self._is_steered(value):
            return None
        integers = self.ring(0)
        both = self._by_its_operation(value, integers).polynomial
        keys = {atom: integers.atoms[atom] for monomial, _ in both for atom, _ in monomial}
        bits = [
            (key[0], atom)
            for atom, (kind, key) in keys.items()
            if kind == "bit" and isinstance(key, tuple) and self._ops[key[0]].opcode in _COMPARISONS
        ]
        if not bits:
            return None
        (comparison, atom), ranges = max(bits), list[Range]()
        gap = self.difference(comparison, integers)
        for holds in (False, True):
            terms = ((c, {*m} - {(atom, 1)}) for m, c in both if holds or (atom, 1) not in m)
            case = integers.sum(*((1, integers.term(*term)) for term in terms))
            ends = self.range_where((comparison, holds), gap)
            for sign in (0, 1, -1):
                rest = constant_of(integers.sum((1, case), (-sign, gap.polynomial)))
                if rest is not None:
                    low, high = sorted(sign * end + rest for end in ends)
                    ranges.append((low, high))
                    break
        is_a_correction = len(ranges) == 2 and any(low < high for low, high in ranges)
        return _Cases(comparison, ranges) if is_a_correction else None

    def _by_its_cases(self, value: int, ring: Ring) -> Number:
        if (known := self._facts[value].constant) is not None:
            return Number(ring.constant(known), known, known)
        if value in self._atoms:
            return self._opaque(value, ring)
        if value not in self._cases:
            self._cases[value] = self._cases_of(value)
        lift, cases = self._by_its_operation(value, ring), self._cases[value]
        width = self._ops[value].width
        turns = [_turns(*own, width, is_signed=False) for own in cases.ranges] if cases else []
        if not cases or ring.modulus.bit_count() == 1 or turns[0] is None or turns[1] is None:
            return lift
        ends = [
            e - (t << width)
            for t, own in zip(turns, cases.ranges, strict=True)
            for e in own
            if t is not None
        ]
        if not ring.modulus:  # so that a chain of them stays small
            return Number(self._opaque(value, ring).polynomial, min(ends), max(ends))
        wraps = ring.sum((turns[0], ONE), (turns[1] - turns[0], self._bit(cases.comparison, ring)))
        return Number(ring.sum((1, lift.polynomial), (-1 << width, wraps)), min(ends), max(ends))

    def _readings(self, value: int, ring: Ring) -> Iterator[Number]:
        found = [self._fitted(value, ring, is_signed=is_signed) for is_signed in (False, True)]
        return filter(None, found if any(found) else [self._lift(value, ring)])

    def _product(self, op: Op, ring: Ring) -> Number:
        def corners(a: Number, b: Number) -> list[int]:
            return sorted(x * y for x in a[1:] for y in b[1:])

        pairs = product(*(self._readings(arg, ring) for arg in op.args))
        a, b = min(pairs, key=lambda pair: corners(*pair)[-1] - corners(*pair)[0])
        return Number(ring.product(a.polynomial, b.polynomial), corners(a, b)[0], corners(a, b)[-1])

    def _is_no_case(self, condition: Condition, a: Polynomial, b: Polynomial, ring: Ring) -> bool:
        """Whether the two are equal where a comparison is as given."""
        comparison, holds = condition
        op = self._ops[comparison]
        if op.opcode == "eq" and holds:  # as in `m - x if x else 0`
            gap = self.difference(comparison, ring).polynomial
            if ring.is_a_multiple(ring.sum((1, a), (-1, b)), gap):
                return True
        # As when `while e:` ends early, and further rounds would multiply by 1.
        for tested in (unwrapped(self._ops, self._facts, arg) for arg in op.args):
            width = self._ops[tested].width
            value, start = self._origin(tested, 0, width)
            is_a_word = self._facts[tested].high > 0 and self.is_read_by_bits(value, ring)
            if is_a_word and self.bound(condition) == (tested, 1):
                zeros = {(value, place) for place in range(start, start + width)}
                return ring.without_bits(a, zeros) == ring.without_bits(b, zeros)
        return False

    def _choice(self, condition: int, a: Number, b: Number, ring: Ring) -> Number:
        limits = min(a.low, b.low), max(a.high, b.high)
        if self._ops[condition].opcode in _COMPARISONS and ring.modulus:
            for holds, other in (True, b), (False, a):
                if self._is_no_case((condition, holds), a.polynomial, b.polynomial, ring):
                    return Number(other.polynomial, *limits)
        return Number(ring.choice(self._bit(condition, ring), a.polynomial, b.polynomial), *limits)

    def _masked(self, value: int, ring: Ring) -> Number:
        op, known = self._ops[value], self._facts[value]
        for arg, other in op.args, op.args[::-1]:
            if (
                self._ops[other].opcode == "sext"
                and self._ops[bit := self._ops[other].args[0]].width == 1
            ):
                return self._choice(bit, self._lift(arg, ring), Number(ZERO, 0, 0), ring)
        if op.width == 1:
            return Number(ring.product(*(self._bit(arg, ring) for arg in op.args)), 0, 1)
        kept = self._facts[op.args[1]].constant or 0
        start, width = lowest_one(kept), kept.bit_count()
        if not kept or kept != mask(width) << start:
            return self._opaque(value, ring)
        field = self.field(op.args[0], start, width, ring)
        return Number(ring.sum((1 << start, field)), *known.unsigned_range)

    def _part(self, value: int, ring: Ring) -> Number:
        op = self._ops[value]
        field = self.field(op.args[0], op.attribute[0], op.width, ring)
        return Number(field, *self._facts[value].unsigned_range)

    def _equality(self, value: int, ring: Ring) -> Number:
        """Of a value with one open bit, it is a test of that bit."""
        tested, wanted = (self._facts[arg] for arg in self._ops[value].args)
        unknown = mask(tested.width) & ~(tested.zeros | tested.ones)
        if wanted.constant not in (tested.ones, tested.ones | unknown) or unknown.bit_count() != 1:
            return self._opaque(value, ring)
        bit = self.field(self._ops[value].args[0], lowest_one(unknown), 1, ring)
        return Number(bit if wanted.ones & unknown else ring.sum((1, ONE), (-1, bit)), 0, 1)

    def _row(self, op: Op, ring: Ring) -> Polynomial:
        """A table of powers is a product, and any other an atom."""
        count = self._facts[op.args[0]].high.bit_length()
        bits = tuple(self.field(op.args[0], place, 1, ring) for place in range(count))
        entries = op.attribute[: 1 << count]
        if (
            len(entries) == 1 << count
            and ring.modulus.bit_count() > 1
            and ring.is_invertible(entries[0])
        ):
            inverse, powers = pow(entries[0], -1, ring.modulus), [entries[0] % ring.modulus]
            ratios = [entries[1 << place] * inverse for place in range(count)]
            for ratio in ratios:
                powers += [power * ratio % ring.modulus for power in powers]
            if powers == [entry % ring.modulus for entry in entries]:
                factors = (
                    ring.choice(b, ring.constant(r), ONE) for b, r in zip(bits, ratios, strict=True)
                )
                return ring.product(ring.constant(entries[0]), *factors)
        residues = (*(entry % ring.modulus for entry in entries),) if ring.modulus else entries
        return ring.variable(Atom("value", Tabled(residues, bits)))

    def _residue(self, value: int, modulus: int) -> Polynomial | None:
        op, ring = self._ops[value], self.ring(modulus)
        if op.opcode == "powmod":
            base, exponent = self.number(op.args[0], ring).polynomial, self._facts[op.args[1]]
            if exponent.constant is not None:
                return ring.power(base, exponent.constant)
            factors = []
            for place in range(exponent.high.bit_length()):
                factors.append(ring.choice(self.field(op.args[1], place, 1, ring), base, ONE))
                base = ring.power(base, 2)
            return ring.product(*factors)
        a, *others = (self.number(arg, ring, is_signed=op.opcode == "srem") for arg in op.args)
        match op.opcode:
            case "addmod" | "submod":
                parts = (
                    (1, a.polynomial),
                    (1 if op.opcode == "addmod" else -1, others[0].polynomial),
                )
                return ring.sum(*parts) if max(a.high, others[0].high) < modulus else None
            case "mulmod":
                return ring.product(a.polynomial, others[0].polynomial)
            case "invmod":
                return ring.inverse(a.polynomial)
        return a.polynomial

    def _reduced(self, value: int, ring: Ring) -> Number:
        """Under another modulus, it is an atom that is the same for all equal residues."""
        op, known = self._ops[value], self._facts[value]
        modulus = op.attribute[0] if op.attribute else self._facts[op.args[1]].constant
        is_signed = op.opcode == "srem"
        if not modulus or modulus == 1 or (is_signed and modulus >> op.width - 1):
            return self._opaque(value, ring)
        if is_signed and modulus != ring.modulus:
            return Number(ring.variable(Atom("value", ("signed", value))), *known.signed_range)
        if (residue := self._residue(value, modulus)) is None:
            return self._opaque(value, ring)
        if is_signed:
            return Number(residue, *known.signed_range)
        if modulus != ring.modulus:
            residue = ring.variable(Atom("value", ("residue", modulus, residue)))
        return Number(residue, known.low, min(known.high, modulus - 1))

    def _by_its_operation(self, value: int, ring: Ring) -> Number:
        op, known = self._ops[value], self._facts[value]
        match op.opcode:
            case "input" if self.is_read_by_bits(value, ring):
                return Number(self.field(value, 0, op.width, ring), *known.unsigned_range)
            case "add" | "sub":
                a, b = (self._lift(arg, ring) for arg in op.args)
                sign = 1 if op.opcode == "add" else -1
                low, high = sorted((sign * b.low, sign * b.high))
                total = ring.sum((1, a.polynomial), (sign, b.polynomial))
                return Number(total, a.low + low, a.high + high)
            case "not":
                a, full = self._lift(op.args[0], ring), mask(op.width)
                return Number(
                    ring.sum((full, ONE), (-1, a.polynomial)), full - a.high, full - a.low
                )
            case "mul":
                return self._product(op, ring)
            case "and":
                return self._masked(value, ring)
            case "select":
                return self._choice(op.args[0], *self._arms(op, ring), ring)
            case "zext" | "sext":
                return self.number(op.args[0], ring, is_signed=op.opcode == "sext")
            case "slice":
                return self._part(value, ring) if op.attribute[0] else self._lift(op.args[0], ring)
            case "concat":
                return self._joined(op, ring)
            case "lookup":
                return Number(self._row(op, ring), *known.unsigned_range)
            case "eq":
                return self._equality(value, ring)
            case opcode if opcode in ON_RESIDUES or opcode in ("urem", "srem"):
                return self._reduced(value, ring)
        return self._opaque(value, ring)

    def _arms(self, op: Op, ring: Ring) -> tuple[Number, Number]:
        """Lifts that lie as near to each other as can be."""
        a, b = (self._lift(arg, ring) for arg in op.args[1:])
        gap = a.low + a.high - b.low - b.high
        offset = gap + (1 << op.width) >> op.width + 1 << op.width
        if _turns(min(a.low, b.low), max(a.high, b.high), op.width, is_signed=False) is not None:
            return a, b
        return Number(
            ring.sum((1, a.polynomial), (-offset, ONE)), a.low - offset, a.high - offset
        ), b

    def _joined(self, op: Op, ring: Ring) -> Number:
        parts, low, high, place = list[tuple[int, Polynomial]](), 0, 0, 0
        for arg in op.args:
            is_top = place + self._ops[arg].width == op.width and self._ops[arg].opcode != "slice"
            part = self._lift(arg, ring) if is_top else self.number(arg, ring)
            parts.append((1 << place, part.polynomial))
            low, high = low + (part.low << place), high + (part.high << place)
            place += self._ops[arg].width
        return Number(ring.sum(*parts), low, high)


def bounds_by(
    ops: Sequence[Op], facts: Sequence[Facts], conditions: Sequence[Condition]
) -> dict[int, int]:
    """The least numbers that values are below, where all the conditions hold."""
    reader = Reader(ops, facts)
    parts = (part for condition in conditions for part in conjuncts(ops, facts, condition))
    return dict(sorted(filter(None, map(reader.bound, parts)), reverse=True))
