"""Arithmetic modulo a constant, as calls of constructions that are each built from smaller ones."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace

from qpipe.ir.analysis.residues.unrolling import Unrolled
from qpipe.ir.caveats import CAVEATS
from qpipe.ir.composite import callees
from qpipe.ir.composite.flat import most_gates
from qpipe.ir.module import Dialect, Function
from qpipe.ir.support.deadlines import Deadline, OutOfTimeError, until
from qpipe.ir.support.errors import CompileError, UnsupportedError
from qpipe.ir.support.limits import FLAT_ANDS
from qpipe.ir.support.primes import CERTAIN_BELOW
from qpipe.ir.word import Dataflow, euclid
from qpipe.ir.word.moduli import moduli_of
from qpipe.passes.base import Pass, PassContext
from qpipe.passes.budgets import budget_of, budget_option, over_budget
from qpipe.passes.word.building import ANY_ROOM, Library, toffolis_of
from qpipe.passes.word.residues.chains import NoUnitError
from qpipe.passes.word.residues.formulas import Formulas
from qpipe.passes.word.residues.guards import Guarded, without_its_guard

_MOST_MODULI = 4
_MOST_RAISES = 8  # of a budget, to name one that works
_LEAF_HELPERS = 4  # in which every leaf fits
_FEW_BITS = 32  # of a modulus, for which building is as quick as estimating
_RESERVES = 0, 1, 2, 4, 8, 16, 32


class NoResiduesError(CompileError):
    """The function is more than these constructions can do."""


def _formulas(function: Function) -> Formulas:
    complaint: UnsupportedError = UnsupportedError("it has no constant modulus")
    try:
        if function.form.oracle == "phase" or any(port.classical for port in function.inputs):
            raise UnsupportedError("its result is no residue")
        words = Unrolled(function)
        for count, modulus in enumerate(
            moduli_of(function.body_as(Dataflow), function.bounds)[:_MOST_MODULI]
        ):
            try:
                return Formulas(function, words, modulus)
            except UnsupportedError as error:
                complaint = complaint if count else error
    except UnsupportedError as error:
        complaint = error
    raise _refusal(function, complaint) from complaint


def _refusal(function: Function, error: UnsupportedError) -> CompileError:
    hint = "if the modulus is prime, promise with qpipe.assume that it is not 0" * isinstance(
        error, NoUnitError
    )
    if hint and function[CAVEATS].traps:
        hint += "; an assert, or an error that Python raises, promises nothing"
    message = f"found no construction on residues for @{function.name}"
    return NoResiduesError(function.location, message, str(error), hint)


def _theorems(made: Function, formulas: Formulas) -> Iterator[str]:
    modulus = formulas.ring.modulus
    if any(callee.name == "divide" for callee in callees(made)):
        yield (
            f"Stein's theorem holds: binary Euclid ends within {len(euclid.widths(modulus))} "
            "rounds, and its decisions, replayed, divide"
        )
    if formulas.ring.takes_it_for_prime and modulus >= CERTAIN_BELOW:
        yield "the modulus is prime, as the test of Miller and Rabin found"


def _within(formulas: Formulas | Guarded, library: Library, budget: int) -> Function:
    """The constructions only estimate what their callees need. This may still be too wide."""
    for reserve in _RESERVES:
        if (made := formulas.calls(library, budget - reserve)).helpers <= budget:
            break
    return made


def _on_the_fewest(formulas: Formulas | Guarded, library: Library) -> Function:
    """A budget of as many helpers as it has gives it again, or one that is no wider."""
    budget = formulas.calls(library, 0).helpers
    for _ in range(_MOST_RAISES):
        if (made := _within(formulas, library, budget)).helpers <= budget:
            break
        budget = made.helpers
    return replace(made, budget=budget)


def _require_room_for_registers(
    function: Function, formulas: Formulas | Guarded, library: Library, budget: int
) -> None:
    """Without building any leaf, which takes longest where there is no room."""
    sketch = Library(library.modulus, library.downstream, library.location, is_a_sketch=True)
    if _within(formulas, sketch, budget).helpers <= budget:
        return
    if (fewest := _on_the_fewest(formulas, sketch)).helpers > budget:
        error = over_budget(function, budget, (fewest.budget or 0) + _LEAF_HELPERS, ModArith.name)
        error.note = f"its registers alone take {fewest.helpers + function.form.gathered}"
        raise error


def _least_volume(formulas: Formulas | Guarded, library: Library, deadline: Deadline) -> Function:
    """Takes helpers away for as long as that pays, in ever smaller steps."""

    def volume(made: Function) -> int:
        return toffolis_of(made, library) * made.qubits

    best, step = formulas.calls(library, ANY_ROOM), library.bits // 2 + 1
    with suppress(OutOfTimeError), until(deadline):
        while step:
            other = formulas.calls(library, best.helpers - step)
            if other.helpers < best.helpers and volume(other) < volume(best):
                best = other
            else:
                step //= 2
    return best


@dataclass(frozen=True, kw_only=True)
class ModArith(Pass):
    """Lower arithmetic modulo a constant to calls of adders, look-ups and rounds of Euclid."""

    name = "mod-arith"
    consumes = Dialect.WORD
    produces = Dialect.REV
    takes_calls = True

    helpers: int | None = budget_option()

    def run(self, function: Function, context: PassContext) -> Function:
        unguarded, budget = without_its_guard(function), budget_of(function, self.helpers)
        plain = _formulas(unguarded or function)
        if unguarded and unguarded.bounds != [plain.ring.modulus]:
            raise _refusal(function, UnsupportedError("its guard is not its modulus"))
        formulas = Guarded(function, plain) if unguarded else plain
        library = Library(plain.ring.modulus, context.downstream, function.location)
        wanted = context.downstream.cost_model.helpers
        try:
            if budget is not None:
                if library.bits > _FEW_BITS:
                    _require_room_for_registers(function, formulas, library, budget)
                made = _within(formulas, library, budget)
            elif wanted == "any":
                made = formulas.calls(library, ANY_ROOM)
            elif wanted == "best":
                made = _least_volume(formulas, library, context.deadline.for_a_search())
            else:
                made = _on_the_fewest(formulas, library)
        except UnsupportedError as error:
            raise _refusal(function, error) from None
        except RecursionError:
            raise _refusal(function, UnsupportedError("its products nest too deeply")) from None
        if budget is not None and made.helpers > budget:
            made = _on_the_fewest(formulas, library)
            if made.helpers > budget:
                raise over_budget(function, budget, made.budget or 0, self.name)
        if unguarded and most_gates(made) > FLAT_ANDS.most:  # which is how it is checked
            raise _refusal(function, UnsupportedError("with its guard it takes too many gates"))
        caveats = replace(function[CAVEATS], theorems=(*_theorems(made, plain),))
        return replace(made, budget=budget).having(CAVEATS, caveats)
