"""`qpipe check A B`: finds out what each side stands for, and compares the two.

Plain gates do not say which of their qubits are ports. They take that from the other side.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

from qpipe.ir.analysis.behaviour import behaviour_of, starts_from_a_result
from qpipe.ir.analysis.views import as_gates
from qpipe.ir.caveats import CAVEATS
from qpipe.ir.chain import CHAIN, chain_of, with_verdict
from qpipe.ir.circuit import BIT, TARGET, Circuit, Kind
from qpipe.ir.composite.flat import flattened
from qpipe.ir.composite.meanings import meanings_of
from qpipe.ir.equivalence.circuits.methods import compare_circuits
from qpipe.ir.equivalence.networks.refinement import is_loose
from qpipe.ir.equivalence.oracles import Verdict, settled, weakest
from qpipe.ir.equivalence.programs.terms import have_equal_terms
from qpipe.ir.equivalence.solvers.search import Effort
from qpipe.ir.formats.base import FormFlags, as_flagged, in_form, verified
from qpipe.ir.gates.angle_code import AngleCode
from qpipe.ir.gates.encoding import ENCODING, ZEROS, Prepared
from qpipe.ir.module import Composite, Dialect, Form, Function, Module, Port, Target, is_state
from qpipe.ir.promises import is_promised
from qpipe.ir.support.errors import CompileError, UndecidedError, counted
from qpipe.ir.word import Dataflow
from qpipe.pipelines.applying import Settings
from qpipe.pipelines.check.comparing import as_states, dataflow_of, exactly, loosely
from qpipe.pipelines.check.compiled import check_compiled
from qpipe.pipelines.check.placed import off_the_device
from qpipe.pipelines.check.reading import require_rightly_read
from qpipe.pipelines.check.reference import of_its_loops
from qpipe.pipelines.manager import Manager
from qpipe.pipelines.pipeline import Pipeline


def _first_bits(ports: tuple[Port, ...], count: int) -> tuple[Port, ...]:
    kept = []
    for port in ports:
        kept += [replace(port, width=min(port.width, count))] * (count > 0)
        count -= port.width
    return tuple(kept)


def _declared(gates: Function) -> tuple[int, int]:
    """Its ports and results: without a last register `helpers`, and the bits that measure that."""
    if not gates.inputs or gates.inputs[-1].name != "helpers":
        return gates.input_bits, gates.output_bits
    ports = gates.input_bits - gates.inputs[-1].width
    rows = gates.circuit.gates[gates.circuit.of_kind(Kind.MEASURE)]
    internal = {*rows[:, BIT].tolist()} - {*rows[rows[:, TARGET] < ports, BIT].tolist()}
    return ports, max({-1, *range(gates.output_bits)} - internal) + 1


def _narrowed(gates: Function, ports: int, results: int, form: Form | None) -> Function:
    zeros = {*gates[ZEROS]}
    if form and form.oracle in ("clean", "in-place") and not form.adjoint:
        outputs = (r for r in gates.registers() if r.port.name.startswith("out_"))
        zeros.update(qubit for register in outputs for qubit in register.qubits)
    inputs, outputs_kept = _first_bits(gates.inputs, ports), _first_bits(gates.outputs, results)
    kept = tuple(sorted(qubit for qubit in zeros if qubit < ports))
    return replace(gates, inputs=inputs, outputs=outputs_kept).having(ZEROS, kept)


def _as_gates(first: Function, second: Function, form: Form | None, effort: Effort) -> Verdict:
    ports, results = map(min, _declared(first), _declared(second))
    a, b = (_narrowed(side, ports, results, form) for side in (first, second))
    verdict = compare_circuits(a, b, effort)
    limits = []
    if a.helpers or b.helpers:
        limits.append(f"on the first {counted(ports, 'qubit')}, with the others as helpers")
    if _declared(first)[1] != _declared(second)[1]:
        limits.append(f"on the first {counted(results, 'result bit')} only")
    return replace(verdict, detail=verdict.detail or ", and ".join(limits))


def _by_compiling(function: Function, oracle: Function, effort: Effort) -> Iterator[Verdict]:
    """Gates that the default pipeline made have the proof of that compile."""
    manager = Manager(Settings("off", effort.seed, effort.jobs, effort.deadline))
    target = Target(measurement=not oracle.circuit.is_unitary)
    with suppress(CompileError, UndecidedError):
        module = Module((replace(function, form=oracle.form).without(CHAIN),), target)
        compiled = manager.run(module, Pipeline("default")._steps).functions[0]
        if (compiled.form, compiled.port_qubits) != (oracle.form, oracle.port_qubits):
            return
        link = compare_circuits(compiled, oracle, effort)
        if link.status == "proved":
            yield weakest([link, check_compiled(compiled, effort)])
        elif link.status == "different" and _is_exact(function) and _is_exact(oracle):
            yield link


def _is_exact(side: Function) -> bool:
    """Whether any two circuits for it agree wherever the qubits at zero are."""
    is_partial = side.form.adjoint and side.form.oracle in ("clean", "in-place")
    has_caveats = side[CAVEATS].traps or side[CAVEATS].beyond_promise or is_promised(side)
    return not (is_partial or has_caveats or is_loose(side) or starts_from_a_result(side))


def _attempts(first: Function, second: Function, effort: Effort) -> Iterator[Verdict]:
    circuits = [side for side in (first, second) if isinstance(side.body, Circuit)]
    shapes = {(side.form, side.input_bits, side.output_bits) for side in circuits}
    direct = loosely if is_loose(first) or is_loose(second) else exactly
    if len(circuits) == 2 and len(shapes) == 1:
        verdict = compare_circuits(first, second, effort)
        if verdict.status != "different" or all(side[ENCODING] for side in circuits):
            yield verdict
        yield direct(first, second, effort)
        if all(map(_is_exact, circuits)):
            yield verdict
    elif len(circuits) == 1:
        oracle, function = circuits[0], second if circuits[0] is first else first
        is_followed = behaviour_of(oracle, oracle.port_qubits) is not None
        yield from [direct(first, second, effort)] if is_followed else []
        if (function.input_bits, function.output_bits) == (oracle.input_bits, oracle.output_bits):
            yield from _by_compiling(function, oracle, effort)
        yield from [] if is_followed else [direct(first, second, effort)]
    else:
        yield direct(first, second, effort)


def _as_oracle(gates: Function, model: Function, form: Form | None) -> Function:
    """With the ports of the model. Outputs that a file marks as constant make it `clean`."""
    outputs = range(model.input_bits, model.input_bits + model.output_bits)
    if form is None and model.form == Form() and outputs and {*outputs} <= {*gates[ZEROS]}:
        model = model if isinstance(model.body, Circuit) else replace(model, form=Form("clean"))
    ports, here = (model.inputs, model.outputs), gates.location
    return Function(gates.name, *ports, gates.body, model.form, None, here).having(
        ENCODING, model[ENCODING]
    )


def _as_preparation(gates: Function, state: Function) -> Function:
    from qpipe.ir.analysis.state_vectors import register_bits
    from qpipe.ir.equivalence.states.preparation import as_preparation

    if isinstance(state.body, Circuit):
        bits, form = state.output_bits, state.form
    else:
        bits, form = register_bits(state), replace(state.form, oracle="clean")
    fits = gates.form.oracle == "none" and gates.input_bits >= bits + form.controls
    return replace(as_preparation(gates, bits), form=form).without(ENCODING) if fits else gates


def _as_two_states(first: Function, second: Function, effort: Effort) -> Verdict:
    if isinstance(first.body, Circuit) and isinstance(second.body, Circuit):
        if first.form.controls != second.form.controls:
            has = counted(first.form.controls, "control")
            return Verdict(
                "different", f"the first has {has}, and the second {second.form.controls}"
            )
        if first.form.adjoint != second.form.adjoint:  # then both start from |0>
            first, second = (
                replace(f, form=replace(f.form, adjoint=False)) for f in (first, second)
            )
    return as_states(first, second, effort)


def _has_a_form(side: Function) -> bool:
    """A function that was not saved in one takes that of the other side."""
    return isinstance(side.body, Circuit) or side.form not in (
        Form(),
        Form("clean") if is_state(side) else None,
    )


def _compiled(side: Function, effort: Effort) -> Function:
    """As flat gates, which keep the verdict of their compile."""
    if isinstance(side.body, Circuit):
        return side
    manager = Manager(Settings("auto", effort.seed, effort.jobs, effort.deadline))
    module = Module((side.without(CHAIN),), Target(measurement=False))
    (made,) = manager.check(manager.run(module, Pipeline("default")._steps)).functions
    chain = chain_of(made)
    return with_verdict(flattened(made), chain.verification, chain.doubt)


def _in_two_forms(sides: list[Function], effort: Effort) -> Verdict:
    """Only gates can show whether two forms do the same, as an oracle and its inverse may."""
    first, second = (_compiled(side, effort) for side in sides)
    made = [new for new, old in zip((first, second), sides, strict=True) if new is not old]
    return weakest([_paired([first, second], None, effort), *map(_of_its_compile, made)])


def _of_its_compile(function: Function) -> Verdict:
    chain = chain_of(function)
    return Verdict("sampled" if chain.verification == "sampled" else "proved", chain.doubt)


def _meaning(side: Function) -> Dataflow | None:
    if isinstance(side.body, Composite):
        return next(iter(meanings_of(side)), None)
    is_a_program = side.dialect in (Dialect.CFG, Dialect.WORD)
    return dataflow_of(side).body_as(Dataflow) if is_a_program else None


def _by_structure(
    first: Function, second: Function, effort: Effort, flags: FormFlags
) -> Verdict | None:
    """For calls whose meaning has the very operations of the other side."""
    composites = [side for side in (first, second) if isinstance(side.body, Composite)]
    forms = {flags.over(side.form) for side in (first, second) if _has_a_form(side)}
    if not composites or forms != {side.form for side in composites} or len(forms) > 1:
        return None
    if composites[0].form.turns and first.numerals != second.numerals:
        return None
    a, b = map(_meaning, (first, second))
    if not (a and b and a.input_widths == b.input_widths):
        return None
    if not (have_equal_terms(a, b) or have_equal_terms(b, a)):
        return None
    verdicts = [check_compiled(side, effort) for side in composites]
    return weakest([*verdicts, *map(of_its_loops, (first, second))])


def check_pair(first: Function, second: Function, effort: Effort, flags: FormFlags) -> Verdict:
    verdict = _compared(first, second, effort, flags)
    if verdict.status in ("proved", "sampled") and any(map(is_promised, (first, second))):
        limits = filter(None, [verdict.detail, "on the inputs that keep the promises"])
        return replace(verdict, detail=", and ".join(limits))
    return verdict


def _compared(first: Function, second: Function, effort: Effort, flags: FormFlags) -> Verdict:
    for side in (first, second):
        require_rightly_read(side, effort.seed)
    if verdict := _by_structure(first, second, effort, flags):
        return verdict
    sides = [off_the_device(flattened(side)) for side in (first, second)]
    sides = [s if s.form.oracle == "none" else verified(as_flagged(s, flags)) for s in sides]
    if any(side.form.acts for side in sides):
        return _as_acts(sides, effort)
    has_angles = any(isinstance(side[ENCODING], AngleCode) for side in sides)
    if has_angles and not all(isinstance(side.body, Circuit) for side in sides):
        return Verdict("unknown", "an angle QROM can be compared only with other gates")
    forms = {side.form for side in sides if side.form.oracle != "none" and _has_a_form(side)}
    if len(forms) == 2 and not any(map(is_loose, sides)):
        return _in_two_forms(sides, effort)
    if len({form.adjoint for form in forms if form.oracle == "in-place"}) == 2:
        return Verdict(
            "unknown", "only one is an adjoint, and don't-cares or garbage leave it open"
        )
    return _paired(sides, flags.over(Form()) if any(flags) else None, effort)


def _as_acts(sides: list[Function], effort: Effort) -> Verdict:
    """A side that has no form of its own takes that of the other."""
    from qpipe.pipelines.check.acting import of_flat_gates

    model = max(sides, key=lambda side: (side.form.acts, side.has_gates))
    other = sides[model is sides[0]]
    if not _has_a_form(other):
        other = verified(in_form(other, model.form))
    elif other.form.oracle == "none":
        other = _as_oracle(other, model, model.form)
    if other.port_qubits != model.port_qubits or (other.has_gates and other.helpers < 0):
        return Verdict(
            "different", f"they differ in the qubits that the {model.form.oracle} oracle takes"
        )
    source, gates = sorted((model, other), key=lambda side: side.has_gates)
    gates = _compiled(gates, effort)
    if source.has_gates or source.form != gates.form:
        made = _compiled(source, effort)
        first, second = (as_gates(own, own.port_qubits) for own in (made, gates))
        verdict = compare_circuits(first, second, effort)
        if made is not source:
            verdict = weakest([verdict, _of_its_compile(made)])
    else:
        verdict = of_flat_gates(source, [gates], effort)
    if verdict.status == "different" and any(side[CAVEATS].total for side in sides):
        return Verdict("unknown", "an approximation differs from its function, within its bound")
    return weakest([verdict, _of_its_compile(gates)])


def _paired(sides: list[Function], form: Form | None, effort: Effort) -> Verdict:
    """`form` is that of plain gates, if the user gave one."""
    is_plain = [side.form.oracle == "none" for side in sides]
    if all(is_plain):
        return _as_gates(sides[0], sides[1], form, effort)
    is_prepared = any(is_state(side) or isinstance(side[ENCODING], Prepared) for side in sides)
    if any(is_plain):
        at = is_plain.index(True)
        gates, model = sides[at], sides[1 - at]
        if is_prepared:
            return as_states(model, _as_preparation(gates, model), effort)
        sides[at] = _as_oracle(gates, model, form)
        if sides[at].helpers < 0:
            has, needs = counted(gates.input_bits, "qubit"), sides[at].port_qubits
            kind = sides[at].form.oracle
            return Verdict("different", f"the circuit has {has}, and the {kind} oracle {needs}")
    if is_prepared:
        return _as_two_states(sides[0], sides[1], effort)
    return settled(_attempts(sides[0], sides[1], effort))
