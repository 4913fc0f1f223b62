"""Compiles a module: plans for each function, lowers it for a format, and checks the result."""

import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache

from qpipe.ir.chain import chain_of, with_verdict
from qpipe.ir.circuit import Circuit
from qpipe.ir.composite import callees, leaves
from qpipe.ir.composite.meanings import IS_FIXED
from qpipe.ir.formats import output_format
from qpipe.ir.formats.base import Format
from qpipe.ir.gates.encoding import ENCODING
from qpipe.ir.gates.marks import NATIVES
from qpipe.ir.gates.placement import PLACEMENT
from qpipe.ir.host import Host, qubits_in
from qpipe.ir.module import Composite, Dialect, Function, Module, Target
from qpipe.ir.support.caching import remembering
from qpipe.ir.support.deadlines import OutOfTimeError
from qpipe.ir.support.errors import (
    CompileError,
    InternalError,
    UndecidedError,
    UsageError,
    counted,
)
from qpipe.ir.support.frames import with_room_for_frames
from qpipe.ir.support.progress import doing
from qpipe.passes.base import Pass
from qpipe.passes.budgets import OverBudgetError
from qpipe.pipelines.applying import Settings, Timing
from qpipe.pipelines.check.compiled import check_compiled, require_true_claims
from qpipe.pipelines.check.reading import require_rightly_read
from qpipe.pipelines.executing import Executor
from qpipe.pipelines.steps import (
    Planner,
    Step,
    built_in,
    goal_of,
)
from qpipe.pipelines.targets import hosting, marked

_ENDS_IN = {Dialect.TABLE: "esop", Dialect.REV: "xag-opt,pebble"}


def _measures_helpers(function: Function) -> bool:
    if isinstance(function.body, Composite):
        return any(map(_measures_helpers, leaves(function)))
    if not isinstance(circuit := function.body, Circuit):
        return False
    is_imported = function.form.oracle == "none"
    return circuit.bits > function.result_bits if is_imported else not circuit.is_unitary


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


class Manager(Executor):
    def __init__(self, settings: Settings) -> None:
        super().__init__(settings)
        self._doubt = ""  # about an oracle that is now part of another function

    @with_room_for_frames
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
        functions = map(self._compiled, module.functions, plans, [module.target] * len(plans))
        return hosting.without_idle_changes(_with_functions(module, tuple(functions)), steps)

    def _compiled(self, function: Function, plan: Sequence[Step], target: Target) -> Function:
        try:
            with remembering():
                return self.execute(function, plan, target)
        except OutOfTimeError:
            message = f"time ran out before any route fitted @{function.name} into its budget"
            hint = "allow more time with --time-limit, or more helpers"
            raise CompileError(function.location, message, hint=hint) from None
        except OverBudgetError as refusal:
            if self.settings.deadline.passed:
                refusal.note += "\nthe time limit cut the search short"
            raise

    def _as_one_circuit(self, module: Module, host: Host, steps: Sequence[Step]) -> Module:
        """The steps before routing make the oracles, which are checked and filled in first."""
        if host.slots:
            functions = (
                self._compiled(f, list(Planner(f).plan(steps)), module.target)
                for f in module.functions
            )
            module = _with_functions(module, tuple(functions))
        return hosting.as_one_circuit(self._as_parts(module), host, hosted=True)

    def _as_parts(self, module: Module) -> Module:
        """Ready to be put together. Whatever is made of them is checked no better than they are."""
        module = self.check(self.lowerings(module, flat_gates()))
        for chain in map(chain_of, module.functions):
            if chain.verification == "sampled":
                self._doubt = f"in @{chain.end.name}, {chain.doubt}"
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
        takes_calls = cache(lambda: output.takes_calls(module))  # it looks at every function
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
            if isinstance(function.body, Composite) and (function[ENCODING] or not takes_calls()):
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

    @with_room_for_frames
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
            require_rightly_read(function, self.settings.seed, self.settings.deadline)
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
        if verdict.status == "sampled" or self._doubt:
            return with_verdict(function, "sampled", self._doubt or verdict.detail)
        return with_verdict(function, "proved")
