"""Cuts products and quotients out of a proof, since SAT cannot see through them.

Each becomes a free variable, which allows more than the operation did. Facts about the variables
give back what the proof needs. Each fact is first proved of the operations, on integers.
"""

from collections.abc import Callable
from typing import NamedTuple

import z3

from support.float_proofs.terms import generalised, subterms, widened

_STEPS = 20_000_000  # for one fact
_DIVISIONS = z3.Z3_OP_BUDIV, z3.Z3_OP_BUDIV_I
_REMAINDERS = z3.Z3_OP_BUREM, z3.Z3_OP_BUREM_I


class Numbers(NamedTuple):
    left: z3.ExprRef
    right: z3.ExprRef
    result: z3.ExprRef


class Fact(NamedTuple):
    """`holds` takes the `Numbers` of each term.

    It is applied to integers, and to bit vectors three times as wide as the widest term. So that it
    means the same for both, it may only compare, add constants and multiply by them, and no
    constant may be above 2**width.
    """

    terms: tuple[z3.BitVecRef, ...]
    holds: Callable[..., z3.BoolRef]


def _of_kind(term, *kinds):
    return [own for own in subterms(term) if own.decl().kind() in kinds]


def of_products(ours, theirs, precision):
    half = 1 << precision - 1

    def is_the_same(p, q):
        in_order = z3.And(p.left == q.left, p.right == q.right)
        swapped = z3.And(p.left == q.right, p.right == q.left)
        return z3.Implies(z3.Or(in_order, swapped), p.result == q.result)

    def vanishes(p):
        return z3.Implies(z3.Or(p.left == 0, p.right == 0), p.result == 0)

    def is_large(p):
        are_normal = [z3.And(half <= factor, factor < 2 * half) for factor in (p.left, p.right)]
        return z3.Implies(z3.And(are_normal), p.result >= half * half)

    (own,), (other,) = _of_kind(ours, z3.Z3_OP_BMUL), _of_kind(theirs, z3.Z3_OP_BMUL)
    return [Fact((own, other), is_the_same), Fact((own,), vanishes), Fact((own,), is_large)]


def of_quotients(ours, theirs, precision):
    """Z3 takes no remainder. It divides to more places, and looks whether those are all 0."""
    (own,), (other,) = _of_kind(ours, *_DIVISIONS), _of_kind(theirs, *_DIVISIONS)
    half, scale = 1 << precision - 1, 1 << other.size() - own.size()
    least = 1 << own.size() - 1  # of a dividend that is normalised

    def is_normal(q):
        return z3.And(half <= q.right, q.right < 2 * half)

    def are_alike(q, longer):
        return z3.And(is_normal(q), longer.right == q.right, longer.left == scale * q.left)

    def is_in_range(q):
        return z3.Implies(
            is_normal(q),
            z3.And(
                z3.Implies(q.left == 0, q.result == 0),
                z3.Implies(q.left >= least, q.result >= least // (2 * half)),
                q.result < 2 * least // half,
            ),
        )

    def is_a_prefix(q, longer):
        within = scale * q.result <= longer.result, longer.result < scale * q.result + scale
        return z3.Implies(are_alike(q, longer), z3.And(within))

    def is_exact_alike(q, rest, longer):
        same = are_alike(q, longer), rest.left == q.left, rest.right == q.right
        return z3.Implies(z3.And(same), (rest.result == 0) == (longer.result == scale * q.result))

    def vanishes(rest):
        return z3.Implies(z3.And(is_normal(rest), rest.left == 0), rest.result == 0)

    facts = [Fact((own,), is_in_range), Fact((own, other), is_a_prefix)]
    for rest in _of_kind(ours, *_REMAINDERS):
        facts += [Fact((own, rest, other), is_exact_alike), Fact((rest,), vanishes)]
    return facts


def _on_integers(term, name):
    """Its numbers, and their ranges. Integers leave a division by 0 open, so no fact can use it."""
    left, right = z3.Ints(f"left{name} right{name}")
    size, kind = 1 << term.size(), term.decl().kind()
    if kind == z3.Z3_OP_BMUL and term.num_args() == 2:
        result = left * right % size
    else:
        assert kind in _DIVISIONS + _REMAINDERS
        result = left / right if kind in _DIVISIONS else left % right
    return Numbers(left, right, result), z3.And(left >= 0, left < size, right >= 0, right < size)


def is_true(fact):
    numbers, ranges = zip(*map(_on_integers, fact.terms, range(len(fact.terms))), strict=True)
    solver = z3.Solver()
    solver.set(rlimit=_STEPS)
    solver.add(*ranges, z3.Not(fact.holds(*numbers)))
    return solver.check() == z3.unsat


def cut(claim, facts):
    """A claim that implies the given one, if the facts are true."""
    terms = [term for fact in facts for term in fact.terms]
    width = 3 * max(term.size() for term in terms)

    def numbers(term):
        return Numbers(*(widened(own, width) for own in (*term.children(), term)))

    given = z3.And([fact.holds(*map(numbers, fact.terms)) for fact in facts])
    return generalised(z3.Implies(given, claim), terms)
