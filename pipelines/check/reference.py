"""The first link of the check: does the reference network stand for a `cfg` or `word` source?"""

import random
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

from qpipe.ir import cfg, logic, word
from qpipe.ir.analysis.interpreter import Interpreter, NoResultError
from qpipe.ir.caveats import CAVEATS
from qpipe.ir.chain import Chain, Link
from qpipe.ir.equivalence.networks.proof import find_difference
from qpipe.ir.equivalence.oracles import Verdict, describe, proved_if, sampled, searched
from qpipe.ir.equivalence.programs.substitutes import Substitutes, run_with_substitutes
from qpipe.ir.equivalence.solvers.search import Effort, random_case
from qpipe.ir.frontends.symbolic.meaning import meaning_of
from qpipe.ir.module import Dialect, Form, Function
from qpipe.ir.support.bits import unpack
from qpipe.ir.support.errors import CompileError, counted
from qpipe.ir.word.blasting import blast
from qpipe.ir.word.expansion import inlined
from qpipe.ir.word.weights import size_of
from qpipe.pipelines.check.floats import unproved_floats

_SAMPLES = 256
_INTERPRETER_STEPS = 300_000
_ON_BLOCKS = "the passes on cfg"


def of_its_loops(dataflow: Function) -> Verdict:
    is_bounded = dataflow[CAVEATS].beyond_promise is None
    return proved_if(is_bounded, "the loops with a promised bound", "runs that keep the promise")


def _samples(function: Function, seed: int) -> Iterator[int]:
    if 1 << function.input_bits <= _SAMPLES:
        yield from range(1 << function.input_bits)
        return
    draw, widths = random.Random(seed), [port.width for port in function.inputs]
    for _ in range(_SAMPLES):
        yield random_case(widths, draw)


def _promised_samples(dataflow: Function, seed: int) -> list[int]:
    cases = list(_samples(dataflow, seed))
    if (beyond := dataflow[CAVEATS].beyond_promise) is None:
        return cases
    outrun = logic.evaluate(blast(beyond), cases)
    return [case for case, outruns in zip(cases, outrun, strict=True) if not outruns]


def _runs(source: Function, cases: list[int]) -> Iterator[tuple[int, list[int]]]:
    """Inputs and results of a `cfg` or `word` function, for as long as that stays cheap."""
    inputs = [port.width for port in source.inputs]
    if isinstance(source.body, word.Dataflow):
        cases = cases[: max(2, _INTERPRETER_STEPS // size_of(source.body).ops)]
        arguments = [unpack(case, inputs) for case in cases]
        yield from zip(cases, word.evaluate(source.body, arguments), strict=True)
        return
    interpreter = Interpreter(source.body_as(cfg.Program), 4 * _INTERPRETER_STEPS)
    for case in cases:
        if interpreter.steps < 3 * _INTERPRETER_STEPS:
            return
        with suppress(NoResultError):  # undefined behaviour allows any result
            yield case, interpreter.evaluate(unpack(case, inputs))


def _different(source: Function, case: int, complaint: str) -> Verdict:
    start = describe(replace(source, form=Form()), case)
    return Verdict("different", f"for {start}: {complaint}"[:500])


def _wrong(source: Function, case: int, result: list[int], expected: list[int]) -> Verdict:
    return _different(source, case, f"the result is {result}, not {expected}")


def _against_runs(
    source: Function, dataflow: Function, reference: Function, effort: Effort
) -> Verdict:
    widths, beyond = [port.width for port in source.outputs], dataflow[CAVEATS].beyond_promise
    runs = dict(_runs(source, _promised_samples(dataflow, effort.seed)))
    results = logic.evaluate(reference.body_as(logic.Network), list(runs))
    for (case, expected), packed in zip(runs.items(), results, strict=True):
        result = unpack(packed, widths)
        if result != expected:
            return _wrong(source, case, result, expected)
    if beyond or len(runs) == 1 << source.input_bits:
        return of_its_loops(dataflow)
    # Floats have no plainer logic than that which is compiled, so they need a proof of their own.
    unproved = unproved_floats(dataflow.body_as(word.Dataflow), effort)
    return proved_if(not unproved, f"the logic of {', '.join(unproved)}", counted(len(runs), "run"))


def _against_the_program(source: Function, reference: Function, effort: Effort) -> Verdict:
    """For a reference that passes have made differ from the source's own translation."""
    own = blast(meaning_of(source.body_as(cfg.Program), source.location))
    network = reference.body_as(logic.Network)
    case, complete = find_difference([own, network], effort)
    if case is None:
        return searched(complete, _ON_BLOCKS, "SAT sweeping and algebra", effort)
    result = unpack(logic.evaluate(network, [case])[0], [port.width for port in source.outputs])
    expected = dict(_runs(source, [case])).get(case, result)  # if undefined, any result will do
    if result == expected:
        return sampled(_ON_BLOCKS, "a search, which ended at an input with undefined behaviour")
    return _wrong(source, case, result, expected)


def is_its_own(dataflow: Function, source: Function) -> bool:
    """Whether it is what the source itself translates to, with no pass in between."""
    try:
        return dataflow.body == meaning_of(source.body_as(cfg.Program), source.location)
    except CompileError:
        return False


def approximates(head: Chain, link: Link, seed: int) -> Iterator[Verdict]:
    """On samples, it must be the function before the link, but for results within their bounds."""
    exact, approximate, source = link.before, link.after, head.source
    (substitutes,) = link.hints_of(Substitutes)
    body, widths = exact.body_as(word.Dataflow), [port.width for port in exact.inputs]
    results = dict(_runs(approximate, _promised_samples(approximate, seed)))
    for case, result in results.items():
        expected = run_with_substitutes(body, substitutes, unpack(case, widths))
        if expected is None:
            yield _different(source, case, "an approximation is off by more than its bound")
        elif result != expected:
            yield _wrong(source, case, result, expected)
    yield from leads_up_to(head, link, seed)


def leads_up_to(head: Chain, link: Link, seed: int) -> Iterator[Verdict]:
    """Whether the function before an approximation is the source."""
    exact, source = link.before, head.source
    if count := len(head.links) - len(head.from_the_source.links):
        earlier = head.links[count - 1]
        if earlier.hints_of(Substitutes):
            yield from approximates(head.up_to(count - 1), earlier, seed)
        else:
            yield Verdict("unknown", "it was approximated twice")
    numerals = [[port.numeral for port in (*own.inputs, *own.outputs)] for own in (source, exact)]
    if numerals[0] != numerals[1]:  # the same bits, but the bound is about other numbers
        yield Verdict("different", "the ports stand for other numbers than in the source")
    # Real functions have no logic, so the passes before can only be run.
    if source.body != (body := exact.body):
        cases, first = _promised_samples(exact, seed), head.dataflow or source
        wanted = dict(_runs(source, cases))
        found = dict(_runs(exact, list(wanted)))  # fewer, if the passes made it longer
        for case, result in found.items():
            if result != wanted[case]:
                yield _wrong(source, case, result, wanted[case])
        is_untouched = inlined(first.body_as(word.Dataflow)) == body
        is_untouched = is_untouched and (first is source or is_its_own(first, source))
        is_proved = is_untouched or len(found) >> exact.input_bits
        yield proved_if(is_proved, "the passes before approx", counted(len(found), "run"))


def stands_for(
    reference: Function, dataflow: Function, source: Function, effort: Effort
) -> Iterator[Verdict]:
    """`reference` is the plainest logic of `dataflow`, the first `word` form of the source."""
    yield _against_runs(source, dataflow, reference, effort)
    if source.dialect == Dialect.CFG and not dataflow[CAVEATS].beyond_promise:
        try:
            if not is_its_own(dataflow, source):
                yield _against_the_program(source, reference, effort)
        except CompileError:  # only what the passes made of it is within the limits
            yield sampled(_ON_BLOCKS, "runs alone, as the source is too large to become logic")
