"""Prepares a state: a distribution, a vector, or the inputs on which a function is true."""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Literal

from qpipe.ir import table
from qpipe.ir.analysis.state_vectors import (
    Diagram,
    StateVector,
    reading_of,
    register_bits,
    state_of,
)
from qpipe.ir.chain import Relation
from qpipe.ir.circuit import ARITY, KIND, ROTATIONS, Gate, Kind, control
from qpipe.ir.gates.encoding import ENCODING, Prepared, Reading
from qpipe.ir.gates.matrices import NEGLIGIBLE
from qpipe.ir.module import Composite, Dialect, Function, Port, is_state
from qpipe.ir.rev import Reversible
from qpipe.ir.support.errors import NOWHERE, CompileError, UsageError, counted
from qpipe.ir.support.limits import PORT_BITS
from qpipe.passes.base import Pass, PassContext, option
from qpipe.passes.budgets import budget_of, budget_option, over_budget
from qpipe.passes.downstream import Downstream, GateSet
from qpipe.passes.table.state_prep.controls import controlled
from qpipe.passes.table.state_prep.diagrams import LayerAngles, independent_parts
from qpipe.passes.table.state_prep.plans import Preparation, Terms, best, joined, turn
from qpipe.passes.table.state_prep.vectors import MOST_MERGED_TERMS, from_vector

_FEW_PATHS, _MOST_PATHS = 1 << 12, 1 << 20  # of a diagram, to list them in any case or at need
_FEWEST_LOOKED_UP, _USUAL_ERROR = 32, 1e-7
_FROM_ZERO = {0: [], 1: [Kind.H], 2: [Kind.X], 3: [Kind.X, Kind.H]}  # by quarter turns about Y


def _from_part(function: Function, part: Diagram, terms: Terms, first_helper: int) -> Preparation:
    rotations, count = LayerAngles(part), len(part.qubits)
    flagged = rotations.by_flags(terms, first_helper)
    plan = best(flagged if flagged.helpers <= terms.helpers else None, rotations.by_ways(terms))
    is_dear = plan is None or plan.rank / (1 + terms.rotation) > 1 << count
    if count > 1 and part.count <= (_MOST_PATHS if is_dear else _FEW_PATHS):
        order = sorted(part.qubits)
        places = {qubit: place for place, qubit in enumerate(order)}
        vector = Diagram([places[qubit] for qubit in part.qubits], part.layers).vector
        plan = best(plan, from_vector(vector, order, terms))
    if plan is None:
        raise over_budget(function, terms.helpers, flagged.helpers, StatePrep.name)
    return plan


def _plan(function: Function, state: StateVector | Diagram, terms: Terms) -> Preparation:
    first = function.form.controls
    register = [*range(first, first + register_bits(function))]
    if isinstance(state, Diagram):
        parts = independent_parts(Diagram([first + qubit for qubit in state.qubits], state.layers))
        return joined([_from_part(function, part, terms, register[-1] + 1) for part in parts])
    if plan := from_vector(state, register, terms):
        return plan
    raise CompileError(
        function.location,
        f"@{function.name} has {state.count:,} terms scattered over "
        f"{counted(len(register), 'qubit')}, and the limit for that is {MOST_MERGED_TERMS:,}",
    )


def _with_plain_starts(gates: Sequence[Gate]) -> Iterator[Gate]:
    """On a qubit that is still |0>, a quarter turn is H and a half turn X, but for a sign."""
    touched = set[int]()
    for gate in gates:
        is_first = gate.kind == Kind.RY and not gate.controls and gate.target not in touched
        if is_first and abs(math.remainder(gate.angles[0], math.pi / 2)) <= NEGLIGIBLE:
            quarters = round(gate.angles[0] / (math.pi / 2)) % 4
            yield from (Gate(kind, gate.target) for kind in _FROM_ZERO[quarters])
        else:
            yield gate
        touched.add(gate.target)


def _circuit(plan: Preparation, controls: int, ports: int, budget: int) -> Reversible:
    out = Reversible.builder(max([ports, *(gate.target + 1 for gate in plan.gates)]))
    gates, enabling = [*_with_plain_starts(plan.gates)], [*map(control, range(controls))]
    if controls:
        gates = turn(Kind.RZ, controls, -2 * math.remainder(plan.phase, math.tau)) + plan.gates
        if controls > 1 and len(gates) > 1 and budget > plan.helpers + 1:
            flag, out.qubits = out.qubits, out.qubits + 1
            gates = [*controlled(gates, [control(flag)], ports)]
            gates = [Gate(Kind.AND, flag, enabling), *gates, Gate(Kind.UNAND, flag, enabling)]
        else:
            gates = [*controlled(gates, enabling, ports)]
    for gate in gates:
        out.add(*gate)
    return out.finish()


def _helpers_to_decompose(circuit: Reversible) -> int:
    return int((circuit.gates[:, ARITY] - 2 + circuit.of_kind(*ROTATIONS)).max(initial=0))


def _without_ands(circuit: Reversible) -> Reversible:
    gates = circuit.gates.copy()
    gates[circuit.of_kind(Kind.AND, Kind.UNAND), KIND] = Kind.X
    return replace(circuit, gates=gates)


def _with_its_register(function: Function) -> Function:
    register = function.outputs if is_state(function) else function.inputs
    if isinstance(function.body, table.Data) and not is_state(function):
        register = (Port("value", register_bits(function)),)
    return replace(
        function, inputs=(), outputs=register, form=replace(function.form, oracle="clean")
    )


@dataclass(frozen=True, kw_only=True)
class StatePrep(Pass):
    """Prepare a distribution, a vector, or all inputs on which a function is true, from |0>."""

    name = "state-prep"
    consumes = (Dialect.LOGIC, Dialect.TABLE)
    produces = Dialect.REV
    relation = Relation.REFINES
    reshapes = True

    helpers: int | None = budget_option()
    reading: Literal["weights", "amplitudes", "support"] | None = option(
        default=None, help="what numbers are; by default what their file says, or they look like"
    )

    method: Literal["auto", "rotations", "lookups", "alias"] = option(
        default="auto", help="alias gives only the probabilities, and garbage after the value"
    )
    error: float | None = option(
        default=None,
        minimum=1e-14,
        help="of the vector, or for alias of each probability; else 1e-7",
    )
    borrow: int = option(default=0, minimum=0, help="qubits in any state that alias may borrow")

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.borrow and self.method != "alias":
            raise UsageError(NOWHERE, "state-prep borrows qubits only with method=alias")
        if not (self.error or 0) < 1 or self.borrow > PORT_BITS.most:
            raise UsageError(
                NOWHERE, "state-prep needs an error below 1, and fewer borrowed qubits"
            )

    def _may_look_up(
        self, state: StateVector | Diagram, budget: int | None, later: Downstream
    ) -> bool:
        """Helpers and an error are spent only if the pipeline offers one, or counts Toffolis."""
        is_offered = bool(budget or self.error) or later.gate_set == GateSet.CCZ
        return is_offered and later.gate_set.can_measure and state.count >= _FEWEST_LOOKED_UP

    def _by_look_ups(
        self,
        function: Function,
        state: StateVector | Diagram,
        reading: Reading,
        context: PassContext,
    ) -> Function:
        from qpipe.passes.table.state_prep.looking_up import MOST_BITS, LookUps, measured, measuring

        budget, bits = budget_of(function, self.helpers), register_bits(function)
        by_rotations = replace(self, method="rotations", borrow=0)
        if bits > MOST_BITS:
            if self.method == "auto":
                return by_rotations.run(function, context)
            message = (
                f"@{function.name} has {bits} qubits, and the limit for look-ups is {MOST_BITS}"
            )
            raise CompileError(function.location, message, hint="drop the option 'method'")
        inner = partial(StatePrep(method="rotations").run, context=context)
        later, error = measuring(context), self.error or _USUAL_ERROR
        ways = LookUps(_with_its_register(function), state.vector, reading, error, later, inner)
        made = (
            ways.by_alias(budget, self.borrow) if self.method == "alias" else ways.by_levels(budget)
        )
        fitting = [own for own in made if budget is None or own.helpers <= budget]
        if self.method == "auto":
            with suppress(*[CompileError] * bool(fitting)):
                fitting.append(by_rotations.run(function, context))
        if not fitting:
            raise over_budget(function, budget or 0, min(own.helpers for own in made), self.name)
        best = min(fitting, key=ways.rank)
        return (
            replace(measured(best, context), budget=budget)
            if isinstance(best.body, Composite)
            else best
        )

    def run(self, function: Function, context: PassContext) -> Function:
        form, budget = function.form, budget_of(function, self.helpers)
        if form.oracle not in ("xor", "clean"):
            message = f"a state has no {form.oracle} oracle"
            raise CompileError(function.location, message, hint="drop --oracle")
        if budget is not None and budget < 0:
            raise over_budget(function, budget, 0, self.name)
        reading = self.reading or reading_of(function)
        state, bits = state_of(function, reading, context.deadline), register_bits(function)
        has_phases = (
            isinstance(state, StateVector) and (state.amplitudes != abs(state.amplitudes)).any()
        )
        if self.method == "alias" and has_phases:
            message = (
                f"@{function.name} has signs or phases, and alias sampling gives only probabilities"
            )
            raise CompileError(
                function.location, message, hint="give the weights, or drop 'method'"
            )
        is_open = self.method == "auto" and self._may_look_up(state, budget, context.downstream)
        if is_open or self.method in ("lookups", "alias"):
            return self._by_look_ups(function, state, reading, context)
        helpers = 1 << 62 if budget is None else budget
        is_fault_tolerant = context.downstream.gate_set.can_measure
        terms = Terms(helpers, is_fault_tolerant, form.controls > 0, context.deadline)
        plan = _plan(function, state, terms)
        circuit = _circuit(plan, form.controls, ports := form.controls + bits, helpers)
        own, wanted = circuit.qubits - ports, _helpers_to_decompose(circuit)
        if wanted and not (plan.helpers or form.controls):
            budget = 0  # or `decompose` would take those that were found not to pay
        elif own + wanted > helpers and state.count > _FEW_PATHS:
            # It will borrow qubits of the state. The check can follow that only without measuring.
            circuit, budget = _without_ands(circuit), own
        body = circuit.inverse() if form.adjoint else circuit
        return replace(_with_its_register(function), body=body, budget=budget).having(
            ENCODING, Prepared(reading)
        )
