"""The forms of a compiled function that Q# calls under `Adjoint` and `Controlled`.

Gates that measure cannot be inverted, and controls on each gate are dear and turn a global phase
into a wrong one. So the passes that made the gates run again, on another form of the function.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

from qpipe.ir.analysis.behaviour import enabled_function_of
from qpipe.ir.chain import CHAIN, chain_of, with_verdict
from qpipe.ir.circuit import Circuit, Kind
from qpipe.ir.composite.flat import is_unitary
from qpipe.ir.equivalence.networks.refinement import is_loose
from qpipe.ir.formats.base import FUNCTORS, Functors
from qpipe.ir.gates.encoding import ENCODING, PHASE
from qpipe.ir.gates.placement import PLACEMENT
from qpipe.ir.module import Function, Target
from qpipe.ir.support.errors import CompileError
from qpipe.passes.base import Pass
from qpipe.passes.budgets import OverBudgetError
from qpipe.pipelines.steps import Recipe, Step
from qpipe.pipelines.syntax import parse

# Runs steps, and gives plain gates that have been checked.
Build = Callable[[Function, Sequence[Step], Target], Function]


def _fewest_t(function: Function) -> Sequence[Step]:
    return parse("default" if function.budget is None else f"min-t={function.budget}")


def _hides_its_sign(source: Function) -> bool:
    """The gates of a phase oracle are the same for the opposite function."""
    return source.form.oracle == "phase" and not source.form.controls


def _only_flips(source: Function) -> bool:
    """Then its gates have no global phase, and each can take the control."""
    if not isinstance(source.body, Circuit) or source[ENCODING]:
        return False
    if source[PHASE] != 0 or _hides_its_sign(source):
        return False
    return bool(source.body.of_kind(Kind.X, Kind.AND, Kind.UNAND).all())


def _as_it_was_made(function: Function) -> Recipe | None:
    steps: list[Step] = []
    for link in reversed(chain_of(function).links):
        for chosen in link.hints_of(Recipe):
            return Recipe(chosen.start, [*chosen.steps, *steps])
        if isinstance(link.step, Pass):
            steps.insert(0, link.step)
        if not link.before.has_gates:
            return Recipe(link.before, steps)
    return None


def _recipe(function: Function, source: Function) -> Recipe | None:
    if function[ENCODING] or not isinstance(source.body, Circuit):
        return _as_it_was_made(function)
    if source.form.oracle == "none" or _hides_its_sign(source):
        return None  # gates do not tell their global phase
    # A pass may have settled don't-cares on its way to these gates, and all forms must agree.
    computed = enabled_function_of(source)
    return Recipe(computed, _fewest_t(function)) if computed else None


def _again(
    function: Function, recipe: Recipe, build: Build, target: Target, controls: int, adjoint: bool
) -> Function:
    form = recipe.start.form
    form = replace(form, controls=form.controls + controls, adjoint=form.adjoint ^ adjoint)
    start = replace(recipe.start, form=form).without(CHAIN)
    try:
        try:
            return build(start, recipe.steps, target)
        except OverBudgetError:
            # Other passes would make an oracle of a state, or settle don't-cares in another way.
            has_its_ports = (start.inputs, start.outputs) == (function.inputs, function.outputs)
            if function[ENCODING] or is_loose(start) or not has_its_ports:
                raise
            return build(start, _fewest_t(function), target)
    except CompileError as error:
        functor = "Controlled" if controls else "Adjoint"
        error.note = f"{error.note}\nthis is the form that Q# calls under {functor}".strip()
        raise


def with_functors(function: Function, build: Build, target: Target) -> Function:
    if function[PLACEMENT]:  # no other form would be on the device
        return function
    source = chain_of(function).source
    has_inverse = is_unitary(function) or function.is_own_inverse
    if _only_flips(source) and has_inverse:
        return function.having(FUNCTORS, Functors(gates=source))
    if (recipe := _recipe(function, source)) is None:
        return function
    if function[ENCODING]:  # a reflection about a state needs an inverse that holds for any input
        target = replace(target, measurement=False)
        if not is_unitary(function):
            function = _again(function, recipe, build, target, 0, False)

    def inverse_of(made: Function, controls: int) -> Function | None:
        if is_unitary(made) or made.is_own_inverse:
            return None
        return _again(function, recipe, build, target, controls, True)

    controlled = _again(function, recipe, build, target, 1, False)
    functors = Functors(inverse_of(function, 0), controlled, inverse_of(controlled, 1))
    for chain in map(chain_of, filter(None, functors)):
        if chain.verification == "sampled":
            function = with_verdict(function, "sampled", f"in another form, {chain.doubt}")
    return function.having(FUNCTORS, functors)
