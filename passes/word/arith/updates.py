"""Finds the remainders that `arith` can work out in place, by reading each as a residue."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Final, NamedTuple

from qpipe.ir.analysis.residues.conditions import Condition, conjuncts, unwrapped
from qpipe.ir.analysis.residues.polynomials import Polynomial, Ring
from qpipe.ir.analysis.residues.reading import Reader, opaque
from qpipe.ir.word import Op
from qpipe.ir.word.facts import Facts, within
from qpipe.ir.word.moduli import modulus_of

Affine = dict[int, int]  # a factor for each value, read as unsigned

ONE: Final = -1  # stands among the values for the number 1
_DEPTH = 8  # operations that are looked through


class Update(NamedTuple):
    """(factor * base + addend) % modulus if base < modulus and the guards hold, or else base."""

    base: int
    factor: int
    addend: Affine
    most: int  # that the addend is where the guards hold, and it is never negative there
    modulus: int
    guards: list[Condition]


class Remainder(NamedTuple):
    number: int  # the value that is reduced
    modulus: int
    total: Affine


class _Overlaid(dict[int, Facts]):
    def __init__(self, changed: Mapping[int, Facts], others: Sequence[Facts]) -> None:
        super().__init__(changed)
        self._others = others

    def __missing__(self, value: int) -> Facts:
        return self._others[value]


def _affine(polynomial: Polynomial, ring: Ring, values: Mapping[object, int]) -> Affine | None:
    total = {}
    for monomial, factor in sorted(polynomial):
        if monomial and (len(monomial), monomial[0][1]) != (1, 1):
            return None
        if (value := values.get(ring.atoms[monomial[0][0]]) if monomial else ONE) is None:
            return None
        total[value] = factor
    return total


class Updates:
    def __init__(self, ops: Sequence[Op], facts: Sequence[Facts]) -> None:
        self._ops, self._facts = ops, facts

    def _is_affine(self, op: Op) -> bool:
        if op.opcode in ("mul", "concat"):
            return len(op.args) == 2 and self._ops[op.args[op.opcode == "mul"]].opcode == "const"
        return op.opcode in ("add", "sub", "zext", "sext", "slice") and not any(op.attribute)

    def _near(self, roots: Sequence[int], bounds: Mapping[int, int]) -> tuple[Reader, set[int]]:
        """A reader of these values and the sums that lead to them, and all values that it sees."""
        inside, level = set(roots), set(roots)
        for _ in range(_DEPTH):
            args = {arg for value in level for arg in self._ops[value].args} - bounds.keys()
            level = {arg for arg in args if self._is_affine(self._ops[arg])} - inside
            inside |= level
        seen = inside.union(*(self._ops[value].args for value in inside))
        narrowed = {v: within(self._ops[v].width, (0, bound - 1)) for v, bound in bounds.items()}
        facts = _Overlaid(narrowed, self._facts)
        return Reader(self._ops, facts, atoms=seen - inside), seen

    def _bound(self, condition: Condition) -> tuple[int, int] | None:
        is_unsigned = self._ops[condition[0]].opcode in ("ult", "eq")
        return self._near([condition[0]], {})[0].bound(condition) if is_unsigned else None

    def _corrections(self, value: int) -> Iterator[tuple[list[int], int, int]]:
        """What may make it `s if s < m else s - m`: the operations of the choice, s and m."""
        op = self._ops[value]
        for each in {"select": (value,), "add": op.args, "sub": op.args}.get(op.opcode, ()):
            while self._ops[each].opcode in ("zext", "sext", "concat"):
                each = self._ops[each].args[-1]
            if self._ops[each].opcode == "select":
                chooser = self._ops[each].args[0]
                bounds = filter(None, (self._bound((chooser, holds)) for holds in (True, False)))
                yield from (([each, chooser], *bound) for bound in bounds if bound[1] > 2)

    def remainder(self, value: int, bounds: Mapping[int, int]) -> Remainder | None:
        """Where some values are below their bounds."""
        op = self._ops[value]
        modulus = modulus_of(op, self._ops) if op.opcode == "urem" else None
        ways = [([], op.args[0], modulus)] if modulus else self._corrections(value)
        for steps, number, modulus in ways:
            reader, seen = self._near([value, *steps], bounds)
            polynomial, _, high = reader.number(value, ring := reader.ring(modulus))
            values: dict[object, int] = {opaque(each, self._ops[each].width): each for each in seen}
            total = _affine(polynomial, ring, values)
            if total and high < modulus and polynomial == reader.number(number, ring).polynomial:
                return Remainder(number, modulus, total)
        return None

    def _update(self, value: int, base: int | None, guards: list[Condition]) -> Update | None:
        limits = {guard: bound for guard in guards if (bound := self._bound(guard))}
        bounds = dict(sorted(limits.values(), reverse=True))
        if not (found := self.remainder(unwrapped(self._ops, self._facts, value), bounds)):
            return None
        _, modulus, total = found
        reduced = [each for each in total if each != ONE and self._facts[each].high < modulus]
        base = max(reduced, default=None) if base is None else base
        if base is None or base not in total or modulus.bit_count() < 2:
            return None
        others = [guard for guard in guards if limits.get(guard) != (base, modulus)]
        if math.gcd(total[base], modulus) > 1 or (others == guards and base not in reduced):
            return None
        factor, half, least, most = total.pop(base), modulus // 2, 0, 0
        addend = {each: (number + half) % modulus - half for each, number in total.items()}
        for each, number in addend.items():
            low, high = (1, 1) if each == ONE else self._facts[each].unsigned_range
            ends = number * low, number * min(high, bounds.get(each, high + 1) - 1)
            least, most = least + min(ends), most + max(ends)
        shift = -(least // modulus) * modulus
        addend[ONE] = addend.get(ONE, 0) + shift
        addend = {each: number for each, number in addend.items() if number}
        return Update(base, factor, addend, most + shift, modulus, others)

    def update(self, value: int) -> Update | None:
        """The value as a modular step that can be undone, if it is one."""
        ops, facts = self._ops, self._facts
        if ops[value].opcode != "select":
            return self._update(value, None, []) if ops[value].opcode == "urem" else None
        for base in (unwrapped(ops, facts, arm) for arm in ops[value].args[1:]):
            changed, guards = value, list[Condition]()
            while (step := ops[changed]).opcode == "select" and len(guards) < _DEPTH:
                then, otherwise = (unwrapped(ops, facts, arm) for arm in step.args[1:])
                if base not in (then, otherwise):
                    break
                guards += conjuncts(ops, facts, (step.args[0], otherwise == base))
                changed = then if otherwise == base else otherwise
                if found := self._update(changed, base, guards):
                    return found
        return None
