"""Decides whether an expansion equals its statement. Z3 makes the clauses, and CaDiCaL solves."""

from typing import Literal, NamedTuple

import z3
from pysat.solvers import Cadical195

from qpipe.ir.word.floats import LAYOUTS
from support.float_proofs import cuts, lemmas
from support.float_proofs.standard import lowered, statement
from support.float_proofs.terms import generalised, terms_of

_CONFLICTS = 2_000_000  # for one case of a step
_CONFLICTS_FOR_A_WITNESS = 200_000


class Outcome(NamedTuple):
    status: Literal["proved", "refuted", "unknown"]
    witness: tuple[int, ...] = ()  # the operands


def sides(opcode, shape, expansion):
    """The operands, and the results of the expansion and of the statement."""
    operands = [z3.BitVec(f"x{k}", width) for k, width in enumerate(shape.operands)]
    (result,) = expansion.outputs
    ours = terms_of(expansion, operands)[result]
    return operands, ours, lowered(statement(opcode, shape, operands))


def _encoded(formulas):
    """Clauses, and for each formula a variable that is true where it holds."""
    goal, names = z3.Goal(), [z3.Bool(f"holds{k}") for k in range(len(formulas))]
    goal.add([name == formula for name, formula in zip(names, formulas, strict=True)])
    (blasted,) = z3.Then("simplify", "bit-blast", "tseitin-cnf")(goal)
    clauses, variables = [], {}
    for line in blasted.dimacs().splitlines():
        match line.split():
            case "c", number, name:
                variables[name] = int(number)
            case *literals, "0" if line[0] != "p":
                clauses.append(list(map(int, literals)))
    return clauses, [variables[str(name)] for name in names]


def _always_holds(claim, cases=()):
    """The solver rules out each case, and then all else."""
    clauses, (holds, *variables) = _encoded([claim, *cases])
    with Cadical195(bootstrap_with=[*clauses, [-holds]]) as solver:
        for assumptions in (*([variable] for variable in variables), []):
            solver.conf_budget(_CONFLICTS)
            if solver.solve_limited(assumptions) is not False:
                return False
            solver.append_formula([-variable] for variable in assumptions)
    return True


def _follows(steps, claim):
    """Each lemma follows from the one before, and the claim from the last."""
    known, settled = lemmas.Lemma(z3.BoolVal(True)), []
    for lemma in (*steps, lemmas.Lemma(claim)):
        step = generalised(z3.Implies(known.holds, lemma.holds), settled)
        if not _always_holds(step, [generalised(case, settled) for case in known.cases]):
            return False
        known, settled = lemma, [*settled, *lemma.settles]
    return True


def _witness(claim, operands):
    bits = [z3.Extract(k, k, x) == 1 for x in operands for k in range(x.size())]
    clauses, (holds, *variables) = _encoded([claim, *bits])
    with Cadical195(bootstrap_with=clauses) as solver:
        solver.conf_budget(_CONFLICTS_FOR_A_WITNESS)
        if not solver.solve_limited([-holds]):
            return ()
        model = set(solver.get_model())
    values = iter(variable in model for variable in variables)
    return tuple(sum(next(values) << k for k in range(x.size())) for x in operands)


def _is_proved(opcode, shape, operands, ours, theirs):
    claim, layout = ours == theirs, LAYOUTS.get(shape.width)
    match opcode, bool(shape.attribute):
        case ("fmul", False) | ("fdiv", _):
            about = cuts.of_products if opcode == "fmul" else cuts.of_quotients
            facts = about(ours, theirs, layout.precision)
            return all(map(cuts.is_true, facts)) and _always_holds(cuts.cut(claim, facts))
        case "fmul", True:
            return _follows(lemmas.of_rows(ours, theirs, layout), claim)
        case "fadd", truncates:
            steps_of = lemmas.of_a_truncating_sum if truncates else lemmas.of_a_sum
            return _follows(steps_of(ours, theirs, operands, layout), claim)
        case "fsqrt", truncates:
            steps = lemmas.of_a_root(ours, theirs, *operands, layout, truncates=truncates)
            return _follows(steps, claim)
        case "ftoi", _:
            return _always_holds(claim, lemmas.by_the_exponent(*operands, shape))
    return _always_holds(claim)


def prove(opcode, shape, expansion):
    operands, ours, theirs = sides(opcode, shape, expansion)
    if _is_proved(opcode, shape, operands, ours, theirs):
        return Outcome("proved")
    witness = _witness(ours == theirs, operands)
    return Outcome("refuted" if witness else "unknown", witness)
