"""Compares what a front end built with the source, as its own language runs it.

The rest of the check starts from what the front end built, so only this step can see a misread.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice

from qpipe.ir import cfg, logic, word
from qpipe.ir.analysis.interpreter import Interpreter, NoResultError
from qpipe.ir.caveats import CAVEATS
from qpipe.ir.chain import chain_of
from qpipe.ir.equivalence.oracles import describe
from qpipe.ir.equivalence.programs.goals import Goals
from qpipe.ir.frontends.original import ORIGINAL, CannotRunError, Comparison, Original, Sample
from qpipe.ir.frontends.symbolic.meaning import trace_of
from qpipe.ir.module import Form, Function, Port
from qpipe.ir.support.bits import mask, pack, unpack
from qpipe.ir.support.deadlines import NEVER, Deadline
from qpipe.ir.support.errors import InternalError
from qpipe.ir.word import floats
from qpipe.ir.word.trace import Trace
from qpipe.ir.word.weights import size_of

_MOST_EXHAUSTIVE_BITS = 16
# Seconds by a runner's nominal speed, so that every machine tries the same inputs.
_SECONDS_FOR_ALL, _SECONDS_FOR_SOME = 4.0, 0.25
_FEWEST_RUNS, _MOST_RUNS = 64, 4096
_SHARE_OF_THE_TIME = 0.2  # that --time-limit leaves, for runs of wide arithmetic
_MOST_RERUNS = 32
_STEPS_TO_CALL = 32
_WORD_STEPS = 300_000
_INTERPRETER_STEPS, _FEWEST_INTERPRETED = 100_000, 8
# Long loops are cut to so many rounds if, unrolled, they add more than so many operations.
_SHORTENINGS = (64, 1 << 15), (16, 1 << 18), (6, 1 << 18)
_MOST_LOOPED_OPS = 1 << 21
_COUNTED_INPUTS = 1, 16  # the second try is for loops that the first did not reach


class _Reading:
    def __init__(
        self, function: Function, original: Original, trace: Trace, seed: int, deadline: Deadline
    ) -> None:
        self._function, self._original, self._trace, self._seed = function, original, trace, seed
        self._deadline = deadline
        self._runner, self._goals = original.runner, Goals(trace)
        self._agreed: list[int] = []
        self._widths = [trace.ops[output].width for output in trace.outputs]

    def _rare(self, count: int) -> list[int]:
        from qpipe.ir.equivalence.programs.rare_inputs import rare_inputs

        return rare_inputs(self._trace, self._goals, self._runner.constants(), count, self._seed)

    def _cases(self, most: int) -> Sequence[int]:
        trace, bits = self._trace, sum(self._trace.input_widths)
        runs_per_second = self._runner.steps_per_second / (trace.steps + _STEPS_TO_CALL)
        affordable = min(math.ceil(_SECONDS_FOR_ALL * runs_per_second), most)
        if bits <= _MOST_EXHAUSTIVE_BITS and 1 << bits <= affordable:
            return range(1 << bits)
        wanted = max(int(_SECONDS_FOR_SOME * runs_per_second), _FEWEST_RUNS)
        return self._rare(min(wanted, affordable, _MOST_RUNS))

    def _as_built(self) -> dict[int, int]:
        """The inputs to try, within a promised bound, and the front end's result for each."""
        if network := self._goals.results():
            cases = self._cases(1 << _MOST_EXHAUSTIVE_BITS)
            results = logic.evaluate(network, cases)
        else:
            body = self._goals.results_as_words()
            cases = self._cases(max(_WORD_STEPS // size_of(body).ops, _FEWEST_INTERPRETED))
            end = Deadline.after(_SHARE_OF_THE_TIME * self._deadline.with_grace().remaining)
            routine, results = word.Routine("", body), []
            for case in cases:
                if len(results) >= _FEWEST_INTERPRETED and end.passed:
                    break
                row = routine.evaluate(unpack(case, body.input_widths))
                results.append(pack(row, body.output_widths))
            cases = cases[: len(results)]
        most = mask(sum(self._widths))
        return {case: result for case, result in zip(cases, results, strict=True) if result <= most}

    def _with_one_nan(self, result: int) -> list[int]:
        values = unpack(result, self._widths)
        for k in self._original.float_outputs:
            values[k] = floats.encode(floats.decode(values[k], self._widths[k]), self._widths[k])
        return values

    def _agree(self, ours: int, theirs: int) -> bool:
        return ours == theirs or self._with_one_nan(ours) == self._with_one_nan(theirs)

    def _defined(self, cases: list[int]) -> Iterator[int]:
        """Machine code does not notice all undefined behaviour. The interpreter does, slowly."""
        if not isinstance(program := self._original.built, cfg.Program) or not cases:
            yield from cases
            return
        if len(cases) > _FEWEST_RUNS:
            telling = set(self._rare(_MOST_RUNS // 4))
            cases = sorted(cases, key=lambda case: case not in telling)
        steps = max(_INTERPRETER_STEPS, _FEWEST_INTERPRETED * self._trace.steps)
        interpreter, widths = Interpreter(program, steps, strict=True), self._trace.input_widths
        for case in cases:
            if interpreter.steps < 0:
                return
            try:
                interpreter.evaluate(unpack(case, widths))
            except NoResultError:
                continue
            yield case

    def _misread(self, note: str) -> InternalError:
        return InternalError(
            self._function.location,
            f"@{self._function.name} was misread, so nothing was written",
            note=note,
            hint=f"this is a fault of the reader{self._runner.other_causes}",
        )

    def _difference(self, case: int, ours: int, theirs: int) -> str:
        inputs = tuple(map(Port, self._original.input_names, self._trace.input_widths))
        start = describe(replace(self._function, inputs=inputs, outputs=(), form=Form()), case)
        given, read = (", ".join(map(str, self._with_one_nan(side))) for side in (theirs, ours))
        return (
            f"for {start[:400]}: {self._runner.name} gives {given[:200]}, "
            f"and the function as read gives {read[:200]}"
        )

    def has_counted(self, sample: Sample) -> bool:
        """Both sides of the comparison were shortened, so it says nothing about the real rounds."""
        unseen = [set(counts.kept) for counts in sample.counts]
        for inputs in _COUNTED_INPUTS:
            if not (sample.counter and self._agreed and any(unseen)):
                break
            found = sample.counter(self._agreed[:inputs])
            for counts, theirs, own in zip(sample.counts, found, unseen, strict=True):
                if counts.possible is not None and (wrong := theirs - counts.possible):
                    raise self._misread(
                        f"for the loop {counts.place}, {self._runner.name} counts {max(wrong):,}, "
                        f"and the function as read has {max(counts.kept):,}"
                    )
                own.difference_update(theirs)
        return not any(unseen)

    def compare(self, shortened: int | None) -> Comparison:
        runner, built = self._runner, self._as_built()
        tried = dict(zip(built, runner.run(list(built)) if built else (), strict=False))
        returned = {case: result for case, result in tried.items() if result is not None}
        differing = [case for case in returned if not self._agree(built[case], returned[case])]
        for case in islice(self._defined(differing), _MOST_RERUNS):
            # Alone, since another input's undefined behaviour may have damaged this run.
            again = next(iter(runner.run([case])), None)
            if again is not None and not self._agree(built[case], again):
                cut = f"with long loops cut to {shortened} rounds, " if shortened else ""
                raise self._misread(cut + self._difference(case, built[case], again))
        self._agreed = [case for case in returned if self._agree(built[case], returned[case])]
        agreed = len(self._agreed)
        is_exhaustive = len(tried) >> sum(self._trace.input_widths) > 0 and not shortened
        return Comparison(runner.name, agreed, len(tried) - agreed, is_exhaustive, None, shortened)


def _looped_ops(trace: Trace) -> int:
    """That the results need, beyond those that the trace has itself."""
    if not any(op.opcode == "repeat" for op in trace.ops):
        return 0
    body = Goals(trace).results_as_words()
    return size_of(body).ops - len(body.ops)


def _compared(function: Function, original: Original, seed: int, deadline: Deadline) -> Comparison:
    trace, promise = original.built, function[CAVEATS].promised_rounds
    if isinstance(trace, cfg.Program):
        trace = trace_of(trace, function.location, promise)
    sample, shortened, shortener = None, None, original.shortener
    for rounds, most in _SHORTENINGS:
        if shortener and _looped_ops(trace) > most and (shorter := shortener(rounds, promise)):
            sample, shortened, trace = shorter, rounds, shorter.trace
            original = replace(original, runner=sample.runner, built=sample.built)
    if _looped_ops(trace) > _MOST_LOOPED_OPS:
        raise CannotRunError("its loops are too long, even when they are shortened")
    comparison = (reading := _Reading(function, original, trace, seed, deadline)).compare(shortened)
    return comparison._replace(counted=sample and reading.has_counted(sample))


def require_rightly_read(function: Function, seed: int, deadline: Deadline = NEVER) -> None:
    """Leaves what was compared in the function's `original`, so a source is only run once."""
    original = chain_of(function).start[ORIGINAL]
    if original is None or original.comparison:
        return
    try:
        original.comparison = _compared(function, original, seed, deadline)
    except CannotRunError as error:
        original.comparison = Comparison(original.runner.name, obstacle=str(error))
