"""Runs passes: verifies what each gives, times them, prints the IR, and checks the result."""

import sys
import time
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Literal, NamedTuple

from qpipe.ir import cfg, logic, table, word
from qpipe.ir.analysis.cost_models import CostModel
from qpipe.ir.analysis.costs import costs_of
from qpipe.ir.analysis.views import as_gates
from qpipe.ir.caveats import INEXACT
from qpipe.ir.chain import CHAIN, Link, Relation, chain_of, with_verdict
from qpipe.ir.circuit import Circuit
from qpipe.ir.composite import callees, leaves, with_callees
from qpipe.ir.composite.meanings import IS_FIXED
from qpipe.ir.composite.rows import ROW, row_leaf, row_width
from qpipe.ir.equivalence.solvers.sat import NEVER, Deadline
from qpipe.ir.equivalence.solvers.search import Effort
from qpipe.ir.formats import output_format
from qpipe.ir.formats.base import Format
from qpipe.ir.gates.encoding import ENCODING
from qpipe.ir.gates.marks import NATIVES
from qpipe.ir.gates.placement import PLACEMENT
from qpipe.ir.host import Host, qubits_in
from qpipe.ir.module import Composite, Dialect, Function, Module, Target
from qpipe.ir.support.errors import (
    NOWHERE,
    CompileError,
    InternalError,
    MalformedError,
    QpipeError,
    UndecidedError,
    UsageError,
    counted,
    require,
)
from qpipe.ir.support.progress import doing
from qpipe.ir.verifier import verify
from qpipe.passes.base import Measure, Pass, PassContext
from qpipe.passes.budgets import within_budget
from qpipe.passes.word.completing import Complete
from qpipe.passes.word.inline import IS_FLAT
from qpipe.passes.word.mod_opt import TRIES_RESIDUES
from qpipe.pipelines.advice import advise_on_floats
from qpipe.pipelines.check.compiled import check_compiled, require_true_claims
from qpipe.pipelines.check.reading import require_rightly_read
from qpipe.pipelines.choosing import Chooser
from qpipe.pipelines.composing import promised
from qpipe.pipelines.composing.composer import (
    Compiled,
    Composer,
    steps_for_an_actor,
    steps_for_callees,
)
from qpipe.pipelines.composing.weighing import in_place_or_flat, route_of
from qpipe.pipelines.linking import linked
from qpipe.pipelines.steps import (
    Choice,
    Planner,
    Recipe,
    Repeat,
    Step,
    built_in,
    downstream_of,
    goal_of,
    passes_in,
)
from qpipe.pipelines.targets import hosting, marked

Check = Literal["auto", "prove", "off"]

_MOST_ROUNDS = 1000
_ENDS_IN = {Dialect.TABLE: "esop", Dialect.REV: "xag-opt,pebble"}


@dataclass(frozen=True)
class Settings:
    check: Check = "auto"
    seed: int = 0
    jobs: int = 1
    deadline: Deadline = NEVER
    print_after_all: bool = False

    @property
    def effort(self) -> Effort:
        return Effort(self.check == "prove", self.seed, self.jobs, self.deadline)


class Timing(NamedTuple):
    name: str
    seconds: float


class PassCrashError(InternalError):
    """A pass raised, or gave invalid IR. Running `step` on `function` does it again."""

    step: Pass
    function: Function


def _size(function: Function) -> tuple[int, ...]:
    match body := function.body:
        case cfg.Program():
            return (sum(1 for p in body.procedures.values() for _ in p.instructions()),)
        case word.Dataflow():
            return (len(body.ops),)
        case logic.Network():
            return body.size
        case table.Cubes():
            return len(body), body.literal_count
        case table.Permutation() | table.Data():
            return (len(body),)
    costs = costs_of(function)
    return tuple(cost or 0 for cost in (costs.t_count, costs.toffoli, costs.t_depth, costs.gates))


def _measures_helpers(function: Function) -> bool:
    if isinstance(function.body, Composite):
        return any(map(_measures_helpers, leaves(function)))
    if not isinstance(circuit := function.body, Circuit):
        return False
    is_imported = function.form.oracle == "none"
    return circuit.bits > function.result_bits if is_imported else not circuit.is_unitary


def _run(
    step: Pass, function: Function, context: PassContext, measures: Collection[Measure]
) -> Function:
    """Routed or inexact gates are no oracle to a pass: their helpers need not end at 0."""
    if not ((placement := function[PLACEMENT]) or function[INEXACT]):
        return marked.run_around_marks(step, function, context, measures)
    function = within_budget(function, getattr(step, "helpers", None), step.name)
    gates = as_gates(function).having(INEXACT, function[INEXACT])
    result = marked.run_around_marks(step, gates, context, measures)
    if placement and result[PLACEMENT]:
        message = f"@{function.name} is on a device already"
        raise CompileError(function.location, message, hint="route it once, from its source")
    if placement and (result.helpers or placement.missing_edge(result.circuit)):
        message = f"{step.name} takes @{function.name} off the edges of its device"
        raise CompileError(function.location, message, hint=f"put {step.name} before route")
    placement, inexact = placement or result[PLACEMENT], result[INEXACT] or function[INEXACT]
    return function.with_body(result.body).having(PLACEMENT, placement).having(INEXACT, inexact)


def _with_functions(module: Module, functions: tuple[Function, ...]) -> Module:
    passed = (
        {slot.function: qubits_in(slot.parameters) for slot in module.host.slots}
        if module.host
        else {}
    )
    for after in functions:
        if passed.get(after.name, after.port_qubits) != after.port_qubits:
            raise CompileError(
                after.location,
                f"the pipeline gives @{after.name} {counted(after.port_qubits, 'qubit')}, "
                f"and the operation that it fills has {passed[after.name]}",
                hint="give the operation a qubit for each bit of the ports that the report lists",
            )
    return replace(module, functions=functions)


def reshaping(steps: Sequence[Step], settings: Settings) -> Callable[[Function], Function] | None:
    """Tries the steps out, as far as they may change a function's ports."""
    ends = [k + 1 for k, step in enumerate(steps) if isinstance(step, Pass) and step.reshapes]
    if not ends:
        return None
    trial = Manager(replace(settings, print_after_all=False))
    return lambda function: trial.run(Module((function,)), steps[: ends[-1]]).functions[0]


def flat_gates() -> Format:
    """For whatever takes the plain gates of QIR, but no calls."""
    return replace(output_format("ll"), takes_calls=lambda module: False)


class Manager:
    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.timings: list[Timing] = []
        self.routes: dict[str, str] = {}  # by function: the one that a named pipeline chose
        self._callees: Compiled = {}
        self._has_sampled = False  # oracles that are now part of another function
        self._measures: frozenset[Measure] = frozenset()  # that the running pipeline serves
        self._unadvised: set[str] = set()
        self._goal: CostModel | None = None  # likewise, also where it has nothing to choose

    def run(
        self, module: Module, steps: Sequence[Step], natives: frozenset[str] = NATIVES
    ) -> Module:
        """Runs the steps, without the final check. The output can hold the `natives`."""
        self._measures, self._goal = marked.measures_of(steps), goal_of(steps)
        self._unadvised = {function.name for function in module.functions}
        if module.host and (earlier := hosting.before_routing(steps)) is not None:
            module = self._as_one_circuit(module, module.host, earlier)
        elif module.host and hosting.host_steps(steps):
            module = hosting.with_runs(module, module.host)
        module = hosting.with_earlier_budget(module, steps)
        steps = hosting.sharing_the_error(steps, module)
        runs = {run.function for run in module.host.runs} if module.host else set()
        module = hosting.with_natives(module, steps, natives)
        plans = [
            list(Planner(f).plan(hosting.host_steps(steps) if f.name in runs else steps))
            for f in module.functions
        ]
        functions = map(self.execute, module.functions, plans, [module.target] * len(plans))
        return hosting.without_idle_changes(_with_functions(module, tuple(functions)), steps)

    def _as_one_circuit(self, module: Module, host: Host, steps: Sequence[Step]) -> Module:
        """The steps before routing make the oracles, which are checked and filled in first."""
        if host.slots:
            functions = (
                self.execute(f, list(Planner(f).plan(steps)), module.target)
                for f in module.functions
            )
            module = _with_functions(module, tuple(functions))
        return hosting.as_one_circuit(self._as_parts(module), host, hosted=True)

    def _as_parts(self, module: Module) -> Module:
        """Ready to be put together. Whatever is made of them is checked no better than they are."""
        module = self.check(self.lowerings(module, flat_gates()))
        verdicts = [chain_of(function).verification for function in module.functions]
        self._has_sampled |= "sampled" in verdicts
        return module

    def unhosted(self, module: Module) -> Module:
        """What stands for a QIR program where none fits: its oracles, or else all its gates."""
        host = module.host
        if host is None or any(function[PLACEMENT] for function in module.functions):
            return module  # routing has made it one circuit
        if host.slots:
            return hosting.without_runs(module, host) if host.runs else module
        return hosting.as_one_circuit(self._as_parts(module), host, hosted=False)

    def lowerings(self, module: Module, output: Format) -> Module:
        """Runs what it takes for the module to be written in a format."""
        functions = []
        is_qir, runs = output.is_qir, hosting.runs_by_name(module)
        is_foreign = is_qir and bool(module.target.gates)  # a set of gates names no others
        for function in module.functions:
            run = runs.get(function.name)
            if is_qir and not is_foreign and run and function.body is run.was:
                functions.append(function)  # its calls stay
                continue
            if not (is_qir and run):
                natives = () if is_foreign else output.natives
                function = marked.keeping(function, natives, barriers=not is_foreign)
            planner, last = Planner(function), output.dialects[-1]
            if not planner.can_reach(output.dialects):
                fitting = output.suits or _ENDS_IN.get(last, "xag-opt")
                raise UsageError(
                    function.location,
                    f"the format {output.name} holds the {last.value} dialect, "
                    f"and the pipeline ends in {function.dialect.value}",
                    hint=f"end the pipeline earlier, as in -p {fitting}",
                )
            plan = list(planner.lower_to(output.dialects))
            is_plain = function.has_gates and all(f.circuit.is_plain for f in leaves(function))
            if output.plain_gates and not is_plain:
                plan.append(built_in("lower-qir"))
            function = self.execute(function, plan, module.target)
            stays_whole = output.takes_calls(module) and not function[ENCODING]
            if isinstance(function.body, Composite) and not stays_whole:
                function = self.execute(function, [built_in("inline")], module.target)
            if is_foreign:
                function = self._retargeted(function, module.target)
            elif output.has_functors:
                from qpipe.pipelines.targets.functors import with_functors

                function = self.checked(function, module.target)
                function = with_functors(function, self._plain_gates, module.target)
            functions.append(function)
        return _with_functions(module, tuple(functions))

    def _retargeted(self, function: Function, target: Target) -> Function:
        from qpipe.ir.formats.qir.gate_sets import gate_set
        from qpipe.pipelines.targets.retargeting import Retarget, missing

        for step in built_in("clifford-t"), Retarget():
            if any(missing(leaf.circuit, gate_set(target.gates)) for leaf in leaves(function)):
                function = self.execute(function, [step], target)
        return function

    def _plain_gates(self, function: Function, steps: Sequence[Step], target: Target) -> Function:
        """Checked. It is no function of the report, so its route is not kept."""
        aside = Manager(self.settings)
        module = aside.run(Module((function,), replace(target, gates="")), steps)
        output = replace(flat_gates(), takes_calls=lambda module: target.keep_calls)
        module = aside.check(aside.lowerings(module, output))
        self.timings += aside.timings
        return module.functions[0]

    def check(self, module: Module) -> Module:
        return replace(
            module, functions=tuple(self.checked(f, module.target) for f in module.functions)
        )

    def execute(self, function: Function, plan: Sequence[Step], target: Target) -> Function:
        for position, step in enumerate(plan):
            later = plan[position + 1 :]
            if isinstance(step, Choice) and function.dialect == Dialect.CFG:
                lowering = list(Planner(function).lower_to([Dialect.WORD]))
                function = self.execute(function, lowering, target)
            self._advise(function, plan[position:])
            if steps := steps_for_an_actor(function, plan[position:]):
                function = self._acting(function, steps, target)
                return self.execute(function, plan[position + len(steps) :], target)
            if function.dialect == Dialect.WORD and not getattr(step, "takes_calls", False):
                steps = steps_for_callees(plan[position:])
                function = self._from_words(function, steps, target)
                if function.has_gates:
                    return self.execute(function, plan[position + len(steps) :], target)
            if isinstance(step, Pass):
                function = self.apply(step, function, self._context(target, later))
            elif isinstance(step, Choice):
                function = self._choose(step, function, target, later)
            else:
                function = self._repeat(step, function, target)
        return function

    def _advise(self, function: Function, plan: Sequence[Step]) -> None:
        """Once for each function of the module, when it is dataflow on its way to gates."""
        if function.dialect == Dialect.WORD and function.name in self._unadvised:
            passes = list(passes_in(plan))
            if any(
                step.relation == Relation.APPROXIMATES and step.consumes == Dialect.WORD
                for step in passes
            ):
                self._unadvised.remove(function.name)
            elif any(step.produces for step in passes):
                self._unadvised.remove(function.name)
                advise_on_floats(function)

    def _from_words(self, function: Function, steps: Sequence[Step], target: Target) -> Function:
        """As gates where there is a choice of how to make them. Else as flat dataflow."""
        if steps and not function[IS_FLAT]:
            if function[TRIES_RESIDUES]:
                return self._on_residues(function, steps, target)
            if function.form.oracle == "in-place" and promised.has_a_say(function):
                return self._as_gates(function, steps, target)
        return self._composed(function, steps, target)

    def _as_gates(self, function: Function, steps: Sequence[Step], target: Target) -> Function:
        def as_it_is(function: Function) -> Function:
            made = self._composed(function, steps, target)
            return (
                made if made.has_gates else self.execute(made.having(IS_FLAT, True), steps, target)
            )

        if function.form.oracle != "in-place":
            return as_it_is(function)
        return promised.in_place(
            function, as_it_is, lambda f: self.execute(f, [Complete()], target)
        )

    def _on_residues(self, function: Function, steps: Sequence[Step], target: Target) -> Function:
        from qpipe.pipelines.composing.residues import on_residues_or_not, route_for

        choice = next((step for step in steps if isinstance(step, Choice)), None)
        model, ours = (
            downstream_of(steps, target, choice.cost_model if choice else None).cost_model,
            [],
        )

        def run(function: Function, plan: Sequence[Pass]) -> Function:
            for done, step in enumerate(plan, 1):
                function = self.apply(step, function, self._context(target, plan[done:], model))
            ours.append(function)
            return function

        as_usual = partial(self._as_gates, steps=steps, target=target)
        made = on_residues_or_not(function, steps, model, run, as_usual)
        if choice and any(made is own for own in ours):
            self.routes[function.name] = ",".join(map(str, route_for(function, steps)))
        return made.without(TRIES_RESIDUES)

    def _aside(self, target: Target, function: Function, plan: Sequence[Step]) -> Function:
        routes = dict(self.routes)  # those of callees are not for the report
        try:
            return self.execute(function, plan, target)
        finally:
            self.routes = routes

    def _acting(self, function: Function, steps: Sequence[Step], target: Target) -> Function:
        from qpipe.pipelines.composing.acting import Actor

        return Actor(steps, partial(self._aside, target), downstream_of(steps, target)).gates(
            function
        )

    def _composed(self, function: Function, steps: Sequence[Step], target: Target) -> Function:
        """As gates, if calls may serve it better than flat dataflow. Else as such dataflow."""

        def as_flat(function: Function) -> Function:
            return self.execute(function.having(IS_FLAT, True), steps, target)

        composer = Composer(steps, partial(self._aside, target), self._callees)
        function = composer.gates(function)
        if function.has_gates or not steps:
            return function
        made = in_place_or_flat(function, steps, composer, as_flat)
        if route := route_of(made, steps):
            self.routes[function.name] = route
        return made

    def _on_callees(self, step: Pass, function: Function, context: PassContext) -> Function:
        new: dict[int, Function] = {}
        dialect = step.produces or function.dialect
        fixed = [own for own in callees(function) if own[IS_FIXED] and not step.only_lowers]
        spared = {id(part) for own in fixed for part in (own, *callees(own))}
        for own in (*callees(function), function):
            if id(own) in spared:
                new[id(own)] = own
                continue
            if action := own[ROW]:
                new[id(own)] = row_leaf(action, row_width(own), dialect)
                continue
            if not isinstance(own.body, Composite):
                new[id(own)] = self.apply(step, own, context)
                continue
            made = with_callees(own, new, dialect)
            if own is function:
                made = within_budget(made, getattr(step, "helpers", None), step.name)
            else:  # only the whole is held to a budget
                made = replace(made, budget=None)
            new[id(own)] = made.having(CHAIN, chain_of(own).then(Link(own, made, step=step)))
        return new[id(function)]

    def _context(
        self, target: Target, later: Sequence[Step], cost_model: CostModel | None = None
    ) -> PassContext:
        upcoming, settings = [step.name for step in passes_in(later)], self.settings
        search = settings.seed, settings.deadline, settings.jobs
        model = cost_model or goal_of(later) or self._goal
        return PassContext(target, upcoming, *search, downstream_of(later, target, model))

    def _choose(
        self, choice: Choice, function: Function, target: Target, later: Sequence[Step]
    ) -> Function:
        def apply(step: Pass, function: Function, rest: Sequence[Pass]) -> Function:
            context = self._context(target, [*rest, *later], choice.cost_model)
            return self.apply(step, function, context)

        measures = downstream_of([choice, *later], target).measures
        chosen = Chooser(choice, function, apply, self.settings.deadline, measures).choose()
        self.routes[function.name] = chosen.route
        made, chain = chosen.function, chain_of(chosen.function)
        is_settled = chain.source.body is not chain_of(function).source.body
        if choice.cost_model.helpers == "any" or is_settled:
            return made
        # Another form of the function will want another budget, and so another choice.
        return made.having(CHAIN, chain.then(Link(made, made, hints=(Recipe(function, [choice]),))))

    def _repeat(self, repeat: Step, function: Function, target: Target) -> Function:
        assert isinstance(repeat, Repeat)
        for _ in range(_MOST_ROUNDS):
            again = self.execute(function, repeat.steps, target)
            if _size(again) >= _size(function):
                # The round is dropped, but a budget that it set still binds the later passes.
                is_gates = function.has_gates
                fits = again.budget is None or not is_gates or function.helpers <= again.budget
                return replace(function, budget=again.budget) if fits else again
            function = again
            if self.settings.deadline.passed:
                break
        return function

    def apply(self, step: Pass, function: Function, context: PassContext) -> Function:
        if isinstance(function.body, Composite) and not step.takes_calls:
            if step.relation == Relation.EQUAL:
                return self._on_callees(step, function, context)
            function = self.apply(built_in("inline"), function, context)
        started = time.perf_counter()
        try:
            with doing(f"{step.name} @{function.name}"):
                result = _run(step, function, context, self._measures)
            self.timings.append(Timing(step.name, time.perf_counter() - started))
            require(isinstance(result, Function), "it returned no function")
            verify(result)
            require(result.dialect == (step.produces or function.dialect), "the dialect is wrong")
            result = linked(step, function, result)
            if function.budget is not None:
                require(
                    result.budget is not None and result.budget <= function.budget,
                    "the budget was raised",
                )
        except QpipeError as error:
            error.origin = step.name
            error.location = function.location if error.location == NOWHERE else error.location
            raise
        except MemoryError:
            raise
        except Exception as error:
            what = (
                "gave invalid IR"
                if isinstance(error, MalformedError)
                else f"raised {type(error).__name__}"
            )
            crash = PassCrashError(
                function.location, f"{step.name} {what} on @{function.name}: {error}"
            )
            crash.step, crash.function = step, function
            raise crash from error
        if self.settings.print_after_all:
            from qpipe.ir.formats.qp.printer import print_function

            print(f"; after {step}\n{print_function(result)}", file=sys.stderr)
        return result

    def checked(self, function: Function, target: Target) -> Function:
        known, mode = chain_of(function).verification, self.settings.check
        if not target.measurement and _measures_helpers(function):
            message = f"@{function.name} measures its helpers, which the target does not allow"
            given = [f.name for f in callees(function) if f[IS_FIXED] and _measures_helpers(f)]
            hint = (
                f"give a unitary circuit for @{given[0]}" if given else "compile it from its source"
            )
            raise CompileError(function.location, message, hint=hint)
        if mode == "off" or known == "proved" or (known, mode) == ("sampled", "auto"):
            return function
        started = time.perf_counter()
        with doing(f"checking @{function.name}"):
            require_rightly_read(function, self.settings.seed)
            verdict = check_compiled(function, self.settings.effort)
        self.timings.append(Timing("check", time.perf_counter() - started))
        if verdict.status == "different":
            require_true_claims(function, self.settings.effort)
            raise InternalError(
                function.location,
                f"the compiled @{function.name} is wrong, so nothing was written",
                note=verdict.detail,
                hint="this is a bug in a pass; --print-after-all shows what each one did",
            )
        if verdict.status == "unknown" or (mode == "prove" and verdict.status != "proved"):
            raise UndecidedError(
                function.location,
                f"could not {'prove' if mode == 'prove' else 'check'} @{function.name} right",
                note=verdict.detail or "no sample showed a difference",
                hint="allow more time, or accept less with --check auto or --check off",
            )
        return with_verdict(function, "sampled" if self._has_sampled else verdict.status)
