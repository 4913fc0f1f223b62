"""Puts the user's own circuits in the place of functions, once they are shown to compute them."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

from qpipe.ir.caveats import INEXACT
from qpipe.ir.chain import CHAIN, chain_of
from qpipe.ir.composite.flat import flattened
from qpipe.ir.composite.meanings import CIRCUITS, IS_FIXED, claimed, meanings_of
from qpipe.ir.equivalence.solvers.search import Effort
from qpipe.ir.formats.base import FormFlags
from qpipe.ir.gates.encoding import ENCODING
from qpipe.ir.gates.placement import PLACEMENT
from qpipe.ir.module import Composite, Dialect, Form, Function, Module, OracleKind, Port
from qpipe.ir.promises import is_promised
from qpipe.ir.support.errors import NOWHERE, CompileError, Location, UndecidedError, suggest
from qpipe.ir.word import Dataflow, Op, Routine, routines_within
from qpipe.passes.word.outline import function_names
from qpipe.pipelines.check.comparing import dataflow_of
from qpipe.pipelines.check.pairing import check_pair


class Given(NamedTuple):
    gates: Function
    oracle: OracleKind | None  # if the user said which


def _model(routine: Routine, form: Form) -> Function:
    body = routine.body
    inputs, outputs = (
        tuple(Port(name, width) for name, width in zip(names, widths, strict=True))
        for names, widths in zip(
            routine.ports, (body.input_widths, body.output_widths), strict=True
        )
    )
    return Function(routine.name, inputs, outputs, body, form, location=routine.location)


def _form_of(given: Given, routine: Routine) -> Form:
    gates, oracle = given
    if not gates.has_gates or gates[ENCODING] or gates[PLACEMENT] or gates[INEXACT]:
        message = f"what was given for @{routine.name} is not the plain gates of an oracle"
        raise CompileError(gates.location, message, hint="compile it to gates first, unrouted")
    if is_promised(gates):  # a call is made even in a branch that is not taken
        message = f"the circuit for @{routine.name} is right only under its promises"
        raise CompileError(gates.location, message, hint="give one that serves every input")
    if gates.form.oracle == "none":
        return Form(oracle or "xor")
    if gates.form != Form(oracle or gates.form.oracle):
        message = f"the circuit for @{routine.name} is controlled, an adjoint, or of another form"
        raise CompileError(gates.location, message, hint="give the plain oracle")
    return gates.form


def _with_its_proof(gates: Function, routine: Routine) -> Function | None:
    """An earlier result for the very same dataflow keeps the links of its compile."""
    chain = chain_of(gates).from_the_source
    starts = (k for k, function in enumerate(chain.functions) if function.body == routine.body)
    if (first := next(starts, None)) is None or chain_of(gates).verification == "unchecked":
        return None
    return replace(gates, name=routine.name, budget=None).having(CHAIN, chain.after(first))


def _checked(given: Given, routine: Routine, effort: Effort) -> Function:
    """The gates as a callee whose meaning is the routine."""
    gates, model = given.gates, _model(routine, _form_of(given, routine))
    if proved := _with_its_proof(gates, routine):
        return proved.having(IS_FIXED, True)
    verdict = check_pair(model, gates, effort, FormFlags(given.oracle))
    if verdict.status == "different":
        message = f"this is not the {model.form.oracle} oracle of @{routine.name}"
        hint = "if it is of another form, say which, as in FILE:clean or FILE:in-place"
        raise CompileError(gates.location, message, verdict.detail, hint * (not given.oracle))
    if verdict.status == "unknown":
        message = f"could not check this circuit against @{routine.name}"
        raise UndecidedError(gates.location, message, verdict.detail)
    keeps_calls = isinstance(gates.body, Composite) and meanings_of(gates)[:1] == [routine.body]
    body = gates.body if keeps_calls else replace(flattened(gates).circuit, marks=())
    own = replace(model, body=body, location=gates.location).having(IS_FIXED, True)
    return claimed(own, meanings_of(gates) if keeps_calls else [routine.body])


def _as_one_call(function: Function) -> Function:
    flat = dataflow_of(function)
    body = flat.body_as(Dataflow)
    names = tuple(tuple(port.name for port in ports) for ports in (flat.inputs, flat.outputs))
    routine = Routine(flat.name, body, flat.location, is_forced=True, ports=names)
    count, widths = len(flat.inputs), body.output_widths
    call = Op("call", sum(widths), tuple(range(count)), (routine,))
    results = [Op("slice", width, (count,), (sum(widths[:k]),)) for k, width in enumerate(widths)]
    ops = *body.ops[:count], call, *results
    return flat.with_body(Dataflow(ops, tuple(range(count + 1, len(ops))))).without(CHAIN)


def _bodies(function: Function) -> Iterator[Dataflow]:
    if function.dialect in (Dialect.CFG, Dialect.WORD):
        yield dataflow_of(function).body_as(Dataflow)


def with_circuits(module: Module, circuits: Mapping[str, Given], effort: Effort) -> Module:
    """The readers have kept each call of these functions whole."""
    functions, used, known = [], set[str](), set[str]()
    for function in module.functions:
        if function.name in circuits and any(_bodies(function)):
            function = _as_one_call(function)
        routines = [routine for body in _bodies(function) for routine in routines_within(body)]
        own = {
            r: _checked(circuits[r.name], r, effort)
            for r in routines
            if r.ports and r.name in circuits
        }
        functions.append(function.having(CIRCUITS, own) if own else function)
        used |= {routine.name for routine in own}
        known = known.union(*map(function_names, _bodies(function)))
    for name in sorted(circuits.keys() - used):
        here = Location(module.functions[0].location.file) if module.functions else NOWHERE
        message = f"no result depends on a call of a function '{name}' with arguments on qubits"
        raise CompileError(here, message, hint=suggest(name, known - {name}))
    return replace(module, functions=tuple(functions))
