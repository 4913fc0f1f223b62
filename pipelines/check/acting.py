"""Checks the oracles that add their result, or turn by it."""

import cmath
import math
import random
from collections.abc import Callable, Collection, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import chain
from typing import TYPE_CHECKING

import numpy as np

from qpipe.ir import word
from qpipe.ir.analysis.sparse import SparseState, TooDenseError
from qpipe.ir.analysis.updates import as_an_update, is_an_update
from qpipe.ir.caveats import CAVEATS
from qpipe.ir.chain import chain_of
from qpipe.ir.equivalence.circuits.methods import compare_along
from qpipe.ir.equivalence.oracles import Verdict, compare, describe, proved_if, weakest
from qpipe.ir.equivalence.programs.terms import have_equal_terms
from qpipe.ir.equivalence.solvers.search import Effort, random_case
from qpipe.ir.logic import XOR
from qpipe.ir.module import Composite, Form, Function
from qpipe.ir.promises import domain_of, is_promised
from qpipe.ir.support.bits import mask, unpack
from qpipe.ir.support.errors import UnsupportedError
from qpipe.ir.word import Dataflow
from qpipe.ir.word.builder import Builder
from qpipe.ir.word.numerals import FLOAT
from qpipe.ir.word.wires import Wire
from qpipe.pipelines.check.comparing import comparable, dataflow_of

if TYPE_CHECKING:
    from qpipe.ir.analysis.reals.spectra import Spectrum

_MOST_EXHAUSTIVE_BITS, _SAMPLES = 10, 64
_TOLERANCE = 1e-7
_ROUNDING = {16: 2.0**-6, 32: 2.0**-18, 64: 2.0**-46}  # of a few operations on floats


def _cases(function: Function, seed: int) -> dict[int, list[int]]:
    """Inputs that keep the promises, with their results."""
    widths, draw = [port.width for port in function.inputs], random.Random(seed)
    is_small = function.input_bits <= _MOST_EXHAUSTIVE_BITS
    cases = (
        range(1 << function.input_bits)
        if is_small
        else [random_case(widths, draw) for _ in range(_SAMPLES)]
    )
    if domain := domain_of(function):
        cases = [case for case in cases if word.evaluate(domain, [unpack(case, widths)])[0][0]]
    results = word.evaluate(function.body_as(Dataflow), [unpack(case, widths) for case in cases])
    return dict(zip(cases, results, strict=True))


def _angles(function: Function, seed: int) -> tuple[dict[int, float], float]:
    """On some inputs, and how far the rounding of floats may have moved them."""
    from qpipe.ir.analysis.reals.spectra import angle_at

    cases = _cases(function, seed)
    angles = {case: angle_at(function, own) for case, own in cases.items()}
    angles = {case: angle for case, angle in angles.items() if not math.isnan(angle)}
    if function.outputs[0].numeral != FLOAT:
        return angles, _TOLERANCE
    sizes = (abs(FLOAT.value(cases[case][0], function.output_bits)) for case in angles)
    ops = function.body_as(Dataflow).ops
    rounding = max(
        (_ROUNDING[op.width] for op in ops if op.opcode in ("fadd", "fmul", "fdiv")),
        default=_ROUNDING[64],
    )
    return angles, _TOLERANCE + rounding * max(sizes, default=0)


def _different(function: Function, case: int, complaint: str) -> Verdict:
    start = describe(replace(function, form=Form(), outputs=()), case)
    return Verdict("different", f"for {start}: {complaint}")


def _angle_by(spectrum: "Spectrum", case: int) -> float:
    odd = (weight for parity, weight in spectrum.weights.items() if (parity & case).bit_count() & 1)
    return spectrum.constant + math.fsum(odd)


def _unrounded(source: Function, cases: Collection[int]) -> Iterator[dict[int, float]]:
    """The angles by each reading of the source as a formula, which rounds no floats."""
    from qpipe.ir.analysis.reals.spectra import angle_at, as_integers, spectrum_of_a_polynomial

    with suppress(UnsupportedError):
        if spectrum := spectrum_of_a_polynomial(source):
            yield {case: _angle_by(spectrum, case) for case in cases}
    with suppress(UnsupportedError):
        if value := as_integers(source):
            body = value.body_as(Dataflow)
            results = word.evaluate(body, [unpack(case, body.input_widths) for case in cases])
            yield {case: angle_at(value, own) for case, own in zip(cases, results, strict=True)}


def by_simulation(source: Function, gates: Function, effort: Effort) -> Verdict:
    """For an angle or an amplitude with no gradient. All starts go in one superposition."""
    (angles, tolerance), form = _angles(source, effort.seed), gates.form
    enabled, flag = mask(form.controls), 1 << form.controls + source.input_bits
    sign, settings = -1 if form.adjoint else 1, {enabled, 0, enabled >> 1, enabled & ~1}
    starts = [(case, own) for case in angles for own in sorted(settings)]
    if not starts:
        return Verdict("unknown", "no input that was tried keeps the promises")
    state = SparseState([own | case << form.controls for case, own in starts], gates.qubits)
    try:
        state.run(gates.circuit, np.random.default_rng(effort.seed))
    except TooDenseError:
        return Verdict("unknown", "too many qubits are in superposition at once")
    terms = {key: a * len(starts) ** 0.5 for key, a in state.terms().items()}

    def first_miss(angles: dict[int, float], tolerance: float) -> int | None:
        turn = None
        for position, (case, own) in enumerate(starts):
            start, angle = own | case << form.controls, sign * angles[case] * (own == enabled)
            wanted: dict[int, complex] = {start: cmath.exp(1j * angle)}
            if form.oracle == "amplitude":
                wanted = {start: math.cos(angle), start | flag: math.sin(angle)}
            found = {end: terms.get((position, end), 0) for end in wanted}
            overlap = sum(a.conjugate() * found[end] for end, a in wanted.items())
            turn = turn or overlap / (abs(overlap) or 1)
            missed = (abs(found[end] - a * turn) for end, a in wanted.items())
            if not (turn and max(missed) <= 2 * tolerance):
                return case
        return None

    if (case := first_miss(angles, tolerance)) is not None:
        return _different(source, case, f"the {form.oracle} differs")
    # The rounding of one large float may pass a whole turn, so agreeing within it shows nothing.
    readings = chain([angles], _unrounded(source, angles))
    if all(first_miss(own, _TOLERANCE) is not None for own in readings):
        return Verdict("unknown", f"the {form.oracle}s differ, but rounding may explain that")
    is_whole = source.input_bits <= _MOST_EXHAUSTIVE_BITS and form.controls <= 2
    is_proved = is_whole and gates.circuit.is_unitary and form.oracle == "angle"
    return proved_if(is_proved, "the rotations", "simulation of some inputs and outcomes")


def _against(source: Function, angle_of: Callable[[int], float], seed: int) -> Iterator[Verdict]:
    """The compile and the check read a formula alike, so samples watch over that reading."""
    angles, tolerance = _angles(source, seed)
    for case, angle in angles.items():
        if abs(math.remainder(angle_of(case) - angle, math.tau)) > tolerance:
            yield _different(source, case, "its formula was misread")


def _of_rotations(source: Function, steps: list[Function], effort: Effort) -> Verdict:
    from qpipe.ir.analysis.reals.spectra import spectrum_of
    from qpipe.ir.equivalence.circuits.turns import turns_by

    try:
        spectrum = spectrum_of(source)
    except UnsupportedError:
        return by_simulation(source, steps[-1], effort)
    if not turns_by(steps[0], spectrum):
        return by_simulation(source, steps[-1], effort)
    angle_of = partial(_angle_by, spectrum)
    verdict = weakest([*_against(source, angle_of, effort.seed), compare_along(steps, effort)])
    return by_simulation(source, steps[-1], effort) if verdict.status == "unknown" else verdict


def _as_dataflow(function: Function) -> Function:
    """Logic and tables have an operation for each gate."""
    if isinstance((function := dataflow_of(function)).body, Dataflow):
        return function
    network = comparable(function).body
    builder = Builder([port.width for port in function.inputs])
    bits = [Wire(builder, builder.const(0, 1))]
    bits += (
        Wire(builder, v)[k] for v, port in enumerate(function.inputs) for k in range(port.width)
    )

    def literal(number: int) -> Wire:
        return ~bits[number >> 1] if number & 1 else bits[number >> 1]

    for operation, a, b in network.gates.tolist():  # type: ignore[union-attr]
        bits.append(literal(a) ^ literal(b) if operation == XOR else literal(a) & literal(b))
    results = iter(network.outputs.tolist())  # type: ignore[union-attr]
    words = ([literal(next(results)).value for _ in range(port.width)] for port in function.outputs)
    return function.with_body(builder.finish(map(builder.concat, words)))


def judge_of(source: Function, effort: Effort) -> Callable[[Function], Verdict]:
    """For flat gates that are an update."""
    wanted = comparable(as_an_update(_as_dataflow(source)))
    return lambda gates: compare(wanted, as_an_update(gates), effort)


def of_flat_gates(source: Function, steps: list[Function], effort: Effort) -> Verdict:
    """Each of the steps was made from the one before."""
    if not is_an_update(source):
        return _of_rotations(_as_dataflow(source), steps, effort)
    return judge_of(source, effort)(steps[-1])


def _is_the_same(callee: Function, function: Function, form: Form) -> bool:
    """Whether the callee was compiled from the function, and has kept its ports."""
    start = chain_of(callee).start
    promises = [(own.bounds, own[CAVEATS].promise) for own in (start, function)]
    widths = [
        [r.port.width for r in own.registers()] for own in (callee, replace(function, form=form))
    ]
    return (
        start.body == function.body
        and callee.form == form
        and promises[0] == promises[1]
        and widths[0] == widths[1]
    )


def _passes_on(use: Function, value: Function) -> bool:
    """Whether its results are its input, cut up as those of the value are."""
    builder, first = Builder([value.output_bits]), 0
    parts = [
        builder.slice(0, (first := first + port.width) - port.width, port.width)
        for port in value.outputs
    ]
    numerals = [[port.numeral for port in own.outputs] for own in (use, value)]
    body = chain_of(use).start.body
    is_shaped = isinstance(body, Dataflow) and body.input_widths == [value.output_bits]
    is_cut = is_shaped and have_equal_terms(
        builder.finish(parts), chain_of(use).start.body_as(Dataflow)
    )
    return is_cut and (numerals[0] == numerals[1] or not use.form.turns)


def by_its_shape(source: Function, function: Function, seed: int) -> Iterator[Verdict]:
    """Gives nothing unless the calls are one update, or make, use and unmake the result."""
    calls, form = function.body_as(Composite).calls, replace(function.form, gathered=False)
    ports, is_dataflow = function.port_qubits, isinstance(source.body, Dataflow)
    if len(calls) == 1 and is_dataflow and is_an_update(source) and form.oracle != "amplitude":
        update = as_an_update(replace(source, form=form))
        if calls[0].qubits == (*range(ports),) and _is_the_same(
            calls[0].callee, update, update.form
        ):
            yield Verdict("proved")
    if len(calls) != 3 or any(call.rounds for call in calls):
        return
    from qpipe.ir.analysis.reals.spectra import angle_at, as_integers

    if (value := as_integers(source) if form.turns else source) is None:
        return
    (load, use, unload), first = (call.callee for call in calls), form.controls + source.input_bits
    held = range(ports, ports + value.output_bits)
    made = *range(form.controls, first), *held
    used = *range(form.controls), *held, *range(first, ports)
    if (
        [(call.qubits, call.scratch) for call in calls]
        == [(own, held.stop) for own in (made, used, made)]
        and _is_the_same(load, value, Form("clean"))
        and _is_the_same(unload, chain_of(load).source, Form("clean", adjoint=True))
        and chain_of(unload).source.body is chain_of(unload).start.body
        and use.form == form
        and not is_promised(use)
        and _passes_on(use, value)
    ):
        yield Verdict("proved")
        if value is not source:
            results = _cases(value, seed)
            yield from _against(source, lambda case: angle_at(value, results[case]), seed)
