"""Splits a real result into terms, and its error among them.

All that depends on one value is one part, with an evaluator. What joins several values is plain
arithmetic in fixed point.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import replace
from fractions import Fraction
from functools import cache

from qpipe.ir.analysis.reals.atlases import MOST_BITS, Atlas, bits_for
from qpipe.ir.analysis.reals.domains import FaultError
from qpipe.ir.analysis.reals.evaluators import Evaluator
from qpipe.ir.analysis.reals.formulas import DECISIONS
from qpipe.ir.analysis.reals.plans import Analysis
from qpipe.ir.analysis.reals.terms import ARITHMETIC, Term, unrounded_fraction
from qpipe.ir.support.errors import UnsupportedError
from qpipe.passes.word.approx.total.prices import Setting
from qpipe.passes.word.approx.total.search import Found
from qpipe.passes.word.lower_logic import lower
from qpipe.passes.word.word_opt import optimise

Find = Callable[[Atlas, float, Setting], Found | None]

_MOST_SUMMANDS = 8
_SPARE_BITS = 2  # by which an exact term may be finer than it need be
_MOST_ARGUMENTS = 2
_LEAST_RELATIVE_ERROR = 2.0**-42  # as the search and the bound work in doubles


def _fraction_for(error: float) -> int:
    """At which rounding to the nearest keeps within it."""
    return math.ceil(-math.log2(2 * error))


class Splitter:
    def __init__(self, analysis: Analysis, setting: Setting, find: Find) -> None:
        self._analysis, self._formula, self._find = analysis, analysis.formula, find
        self._setting = setting
        self._inner = replace(setting, use="copy", finest=None, may_split=False)
        self._known: dict[int, list[Term]] = defaultdict(list)
        self._regrouped: set[int] = set()
        self._count = cache(self._count_summands)

    def _count_summands(self, node: int) -> int:
        op, args, _ = self._formula[node]
        is_a_sum = op == "add" and not self._formula.dominators(node)
        return sum(map(self._count, args)) if is_a_sum else 1

    def _bits(self, term: Term) -> int:
        return bits_for(*self._analysis.reach(term.node, 0, term.fraction))

    def _ands(self, term: Term) -> int:
        analysis = self._analysis
        body = analysis.reader.builder.finish([analysis.terms.number(term).raw.bits.value])
        return lower(optimise(body)).and_count

    def _exact_arguments(self, node: int) -> Iterator[Term]:
        """One that takes work to compute must have fewer bits than those that it is made from."""
        fewest = MOST_BITS + 1
        for term in filter(None, map(self._analysis.terms.exact, self._formula.dominators(node))):
            if (bits := self._bits(term)) < fewest:
                fewest = bits - 1
                yield term

    def _rounded_argument(self, node: int, error: float) -> Term:
        """As coarse as the function allows."""
        analysis, below = self._analysis, self._formula.dominators(node)[0]
        low, high = analysis.domains.span(below).ends
        least, most = analysis.domains.span(node).ends
        tolerance = error / 8 * min((high - low) / max(most - least, error), 1 << 30) or error
        for _ in range(MOST_BITS):
            term = self.term(below, tolerance)
            try:
                analysis.atlas(node, term, error)
            except FaultError as fault:
                if fault.culprit is not None or tolerance < (high - low) * _LEAST_RELATIVE_ERROR:
                    raise
                tolerance /= 4
            else:
                break
        return term

    def _part(self, node: int, error: float, setting: Setting) -> Term:
        analysis, found = self._analysis, list[tuple[object, int, Term, Evaluator]]()
        if error < analysis.size(node) * _LEAST_RELATIVE_ERROR:
            message = "that error is too small beside its values, which doubles cannot show"
            raise UnsupportedError(message, "allow more error, or promise a narrower range")
        arguments = [*self._exact_arguments(node)][:_MOST_ARGUMENTS]
        for argument in arguments or [self._rounded_argument(node, error)]:
            atlas, own = analysis.atlas(node, argument, error), setting
            if arguments and (ands := self._ands(argument)):
                room = own.room and max(own.room - atlas.bits, 0)
                own = replace(own, qubits=own.qubits + atlas.bits, toffolis=3 * ands, room=room)
            if best := self._find(atlas, error, own):
                found.append((best.price[:2], len(found), argument, best.evaluator))
        if not found:
            raise UnsupportedError("found no polynomials that keep that error", "allow more error")
        *_, argument, evaluator = min(found)
        analysis.shares[term := Term(node, evaluator.fraction, (argument,), evaluator)] = error
        return term

    def _operands(self, node: int, error: float) -> tuple[Term, ...]:
        analysis, (op, args, _) = self._analysis, self._formula[node]
        if op in DECISIONS or op == "select":
            exact = [analysis.terms.exact(arg) for arg in args[: 1 if op == "select" else None]]
            if None in exact:
                message = "it branches on a real function that is itself approximated"
                raise UnsupportedError(
                    message, "compare integers or Fixed numbers, or use min and max"
                )
            return *filter(None, exact), *(self.term(arg, error) for arg in args[len(exact) :])
        if op not in ("add", "mul", "square"):
            return tuple(self.term(arg, error) for arg in args)
        first, last = args[0], args[-1]
        if op == "add":
            term = self.term(first, error * self._count(first) / self._count(node))
            return term, self.term(last, error - analysis.error(term))
        if op == "square":
            return (self.term(first, error / (2 * analysis.size(first) + math.sqrt(error))),)
        term = self.term(first, error / 2 / (analysis.size(last) + error))
        missed = analysis.error(term)
        rest = error - missed * analysis.size(last)
        return term, self.term(last, rest / (analysis.size(first) + missed + error))

    def _groups(self, node: int) -> list[int]:
        """Nodes that add up to it, each with all the terms that depend on the same values."""
        f, groups = self._formula, defaultdict[frozenset[int], list[int]](list)
        factors, constant = f.terms(node)
        for own, factor in factors.items():
            groups[f.leaves[own]].append(f.scaled(factor, own))
        fixed = f.sum([*groups.pop(frozenset(), []), f.const(constant)])
        *others, last = [f.sum(group) for group in groups.values()] or [f.const(0)]
        return [*others, f.add(last, fixed)]

    def _is_a_part(self, node: int) -> bool:
        """A shift takes no evaluator, and nor does a multiple of what is itself approximated."""
        f = self._formula
        if not (below := f.dominators(node)):
            return False
        factors, _ = f.terms(node)
        if f[node].op not in ARITHMETIC or any(
            f.leaves[own] and f.dominators(own) for own in factors
        ):
            return True
        is_a_shift = all(
            abs(n).bit_count() == 1 for own in factors.values() for n in own.as_integer_ratio()
        )
        return not is_a_shift and self._analysis.terms.exact(below[0]) is not None

    def _new_term(self, node: int, error: float, setting: Setting) -> Term:
        analysis, op = self._analysis, self._formula[node].op
        finest = math.inf if setting.finest is None else setting.finest
        exact, needed = analysis.terms.exact(node), _fraction_for(error)
        if exact and exact.fraction <= min(needed + _SPARE_BITS, finest):
            return exact
        if not self._formula.leaves[node]:
            return Term(node, int(min(needed + 1, finest)))
        if op == "integer":
            return Term(node, needed)
        if op == "float":
            fraction = max(needed + 1, 0)
            return Term(
                node, fraction, width=max(math.frexp(analysis.size(node))[1], 0) + fraction + 1
            )
        if not exact and len(groups := self._groups(node)) > 1 and node not in self._regrouped:
            self._regrouped.add(other := self._formula.sum(groups))
            term = self._new_term(other, error, setting)
            return Term(node, term.fraction, (term,), is_regrouped=True) if other != node else term
        if self._is_a_part(node):
            return self._part(node, error, setting)
        if op not in (*ARITHMETIC, *DECISIONS):
            raise UnsupportedError("a part of it has no finite value")
        fraction = int(min(needed + 2, finest))
        operands = self._operands(node, (error - math.ldexp(0.5, -fraction)) * (1 - 1e-9))
        unrounded = unrounded_fraction(op, operands)
        is_a_sum = op == "add" and unrounded <= min(finest, fraction + _SPARE_BITS)
        return Term(node, unrounded if is_a_sum else min(fraction, unrounded), operands)

    def term(self, node: int, error: float) -> Term:
        known = self._known[node]
        if not (fitting := [term for term in known if self._analysis.error(term) <= error]):
            known += (fitting := [self._new_term(node, error, self._inner)])
        return fitting[0]

    def _summands(self, error: float) -> list[int]:
        goal, finest = self._analysis.goal, self._setting.finest
        if self._setting.use == "copy" or self._analysis.terms.exact(goal):
            return [goal]
        groups = self._groups(goal)
        is_roomy = finest is None or error >= math.ldexp(len(groups) + 1, -finest)
        return groups if 1 < len(groups) <= _MOST_SUMMANDS and is_roomy else [goal]

    def _lifted(self, summands: list[int], error: float) -> list[int]:
        """An angle that starts at 0 needs no rotation for a sign. A constant is all but free."""
        f, lifted, total = self._formula, [], Fraction(0)
        for node in summands:
            low, high = self._analysis.domains.span(node).ends
            lift = Fraction(2 * error - low) if self._is_a_part(node) and high - low < 0.5 else 0
            lifted.append(f.plus(node, lift))
            total -= lift
        return lifted + [f.const(total)] * (total != 0)

    def terms(self, error: float) -> tuple[Term, ...]:
        """The error is that of the goal."""
        analysis, found = self._analysis, list[Term]()
        summands = self._summands(error)
        if self._setting.use == "turn":
            summands = self._lifted(summands, error)
        varying = [node for node in summands if self._formula.leaves[node]]
        for node in summands if varying else ():
            if node not in varying:
                found.append(self._new_term(node, error * 2.0**-20, self._setting))
        left = varying or summands
        for k, node in enumerate(left):
            share = (error - math.fsum(map(analysis.error, found))) / (len(left) - k)
            found.insert(k, self._new_term(node, share * (1 - 1e-9), self._setting))
        return tuple(found)
