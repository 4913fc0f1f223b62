"""Which steps reach the gates that a QIR program has of its own, and those gates as functions."""

from collections.abc import Sequence
from dataclasses import replace

from qpipe.ir.caveats import CAVEATS, INEXACT, Caveats, Inexact
from qpipe.ir.chain import CHAIN, Relation
from qpipe.ir.circuit import Circuit
from qpipe.ir.formats.base import distinct
from qpipe.ir.gates.encoding import PHASE
from qpipe.ir.host import Host, Run
from qpipe.ir.module import Function, Module
from qpipe.ir.rev import Reversible
from qpipe.ir.support.errors import CompileError, Location
from qpipe.passes.base import Pass
from qpipe.pipelines.steps import Repeat, Step, passes_in
from qpipe.pipelines.targets import marked


def _reaches(step: Step) -> bool:
    """A named pipeline does not, whatever passes it holds."""
    if isinstance(step, Repeat):
        return any(map(_reaches, step.steps))
    return isinstance(step, Pass) and step.on_host


def host_steps(steps: Sequence[Step]) -> Sequence[Step]:
    """From the first pass that reaches the host."""
    return next((steps[k:] for k, step in enumerate(steps) if _reaches(step)), ())


def with_earlier_budget(module: Module, steps: Sequence[Step]) -> Module:
    """A budget binds the program's own gates too, though the pass that set it skips them."""
    earlier = passes_in(steps[: len(steps) - len(host_steps(steps))])
    given = [getattr(step, "helpers", None) for step in earlier]
    runs = {run.function for run in module.host.runs} if module.host else set()

    def bound(run: Function) -> Function:
        budgets = [budget for budget in (*given, run.budget) if budget is not None]
        return replace(run, budget=max(min(budgets), run.helpers)) if budgets else run

    functions = (bound(f) if f.name in runs else f for f in module.functions)
    return replace(module, functions=tuple(functions))


def _places(step: Step) -> bool:
    return isinstance(step, Pass) and step.relation == Relation.PLACED


def _spends_error(step: Step) -> bool:
    return isinstance(step, Pass) and step.relation == Relation.APPROXIMATES and step.on_host


def before_routing(steps: Sequence[Step]) -> Sequence[Step] | None:
    """The steps for the oracles, or None if no step needs the whole program as one circuit.

    They leave out those with an error, which would be spent on the oracles and again on the whole.
    """
    earlier = next((steps[:k] for k, step in enumerate(steps) if _places(step)), None)
    return earlier and [step for step in earlier if not _spends_error(step)]


def sharing_the_error(steps: Sequence[Step], module: Module) -> Sequence[Step]:
    """The error that a pass is given holds for a whole program, so its functions share it."""
    bodies = [function.body for function in module.functions] if module.host else []
    count = sum(not isinstance(body, Circuit) or len(body.angles) > 0 for body in bodies)

    def shared(step: Step) -> Step:
        error = getattr(step, "error", None) if _spends_error(step) and count > 1 else None
        change = {"error": error / count} if error and error < 1 else {}
        return replace(step, **change) if change else step

    return list(map(shared, steps))


def _with(module: Module, host: Host, found: Sequence[tuple[Function, Run]]) -> Module:
    names = distinct(f.name for f in (*module.functions, *(function for function, _ in found)))
    named = list(zip(names[len(module.functions) :], found, strict=True))
    functions = (replace(function, name=name) for name, (function, _) in named)
    runs = tuple(replace(run, function=name) for name, (_, run) in named)
    return replace(module, functions=(*module.functions, *functions), host=replace(host, runs=runs))


def with_runs(module: Module, host: Host) -> Module:
    from qpipe.ir.formats.qir.program import program_of
    from qpipe.ir.formats.qir.runs import runs_of

    if host.runs:
        return module
    (found, others), filled = runs_of(program_of(host)), {slot.operation for slot in host.slots}
    left = tuple(name for name in others if name not in filled)
    return _with(module, replace(host, not_understood=left), found)


def without_runs(module: Module, host: Host) -> Module:
    """The program keeps the gates that it came with."""
    runs = {run.function for run in host.runs}
    oracles = tuple(function for function in module.functions if function.name not in runs)
    return replace(module, functions=oracles, host=replace(host, runs=()))


def runs_by_name(module: Module) -> dict[str, Run]:
    return {run.function: run for run in module.host.runs} if module.host else {}


def with_natives(module: Module, steps: Sequence[Step], written: frozenset[str]) -> Module:
    """Those that the steps and the output can keep whole. A host can call its own again."""
    runs, own = runs_by_name(module), marked.kept_by(host_steps(steps))
    others = written & marked.kept_by(steps)
    functions = [marked.keeping(f, own if f.name in runs else others) for f in module.functions]
    module = replace(module, functions=tuple(functions))
    if module.host is None or not runs:
        return module
    bodies = {f.name: f.body for f in functions if isinstance(f.body, Reversible)}
    fresh = {f.name for f in functions if f[CHAIN] is None}
    kept = (
        replace(run, was=bodies[name]) if run.was is not None and name in fresh else run
        for name, run in runs.items()
    )
    return replace(module, host=replace(module.host, runs=tuple(kept)))


def without_idle_changes(module: Module, steps: Sequence[Step]) -> Module:
    """If the steps only optimise, each run that they made no cheaper is as it came."""
    own, runs = host_steps(steps), runs_by_name(module)
    if not runs or not all(step.serves for step in passes_in(own)):
        return module
    measures = marked.measures_of(own)

    def undoes_natives(circuit: Circuit, was: Circuit, surplus: int) -> bool:
        if not surplus or "two_qubit" not in measures:
            return False
        return marked.price_of(circuit)["two_qubit"] > marked.price_of(was)["two_qubit"] - surplus

    def settled(function: Function) -> Function:
        if (run := runs.get(function.name)) is None or (was := run.was) is None:
            return function
        is_cheaper = marked.is_cheaper(function.circuit, was, measures)
        if is_cheaper and not undoes_natives(function.circuit, was, run.surplus):
            return function
        return function.with_body(was).without(CHAIN)

    return replace(module, functions=tuple(map(settled, module.functions)))


def _spare_helpers(parts: Sequence[Function]) -> int | None:
    """The parts share their helpers, which the whole then counts among its ports."""
    budgets = [part.budget for part in parts if part.budget is not None]
    return max(min(budgets) - max(part.helpers for part in parts), 0) if budgets else None


def _with_caveats(whole: Function, module: Module, host: Host) -> Function:
    """What its parts assume holds for the whole, and their errors add up over all calls."""
    from qpipe.ir.formats.qir.program import program_of

    parts = [function[CAVEATS] for function in module.functions]
    caveats = Caveats(
        next((part.beyond_promise for part in parts if part.beyond_promise), None),
        any(part.traps for part in parts),
        tuple(approximation for part in parts for approximation in part.approximations),
        assumptions=tuple({each: None for part in parts for each in part.assumptions}),
    )
    errors = {f.name: error for f in module.functions if (error := f[INEXACT])}
    if not errors:
        return whole.having(CAVEATS, caveats)
    calls = program_of(host).outline.times_called(whole.name)
    uses = {slot.function: calls[slot.operation] for slot in host.slots}
    total = (sum(uses.get(name, 1) * own[k] for name, own in errors.items()) for k in (0, 1))
    return whole.having(CAVEATS, caveats).having(INEXACT, Inexact(*total))


def as_one_circuit(module: Module, host: Host, *, hosted: bool) -> Module:
    """Its oracles must be plain gates by now. They become part of the circuit."""
    from qpipe.ir.formats.qir.program import program_of
    from qpipe.ir.formats.qir.reader import main_function
    from qpipe.ir.formats.qir.whole import circuit_of
    from qpipe.ir.formats.qir.writer import in_usual_names

    filled = Host(in_usual_names(module), (), host.file)
    program = program_of(filled)
    function, run = circuit_of(program, main_function(program.file))
    if module.functions:  # whose gates are right only up to a phase
        function = replace(function, budget=_spare_helpers(module.functions)).having(PHASE, None)
    function = _with_caveats(function, module, host)
    if not hosted:
        return Module((function,), module.target)
    if run is None:
        raise CompileError(
            Location(host.file),
            f"cannot put other qubits into @{function.name}",
            note="it must have gates, number its qubits and results, and record no result "
            "that it measures into again",
            hint="write OpenQASM instead, or compile it for the Base or Adaptive profile",
        )
    return _with(replace(module, functions=()), filled, [(function, run)])
