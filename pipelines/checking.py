"""Checks a compiled function against its source, and any two functions against each other.

The check is a chain of links, and its verdict is that of the weakest:
1. A source in `cfg` or `word` is put into the plainest logic, and both are run on samples.
2. That network is compared with the last one that the pipeline had.
3. The last network is compared with the final gates.
"""

import random
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import pairwise

from qpipe.ir import cfg, logic, word
from qpipe.ir.analysis.blasting import blast
from qpipe.ir.analysis.equivalence import Verdict, compare, describe
from qpipe.ir.analysis.search import Effort
from qpipe.ir.circuit import Circuit
from qpipe.ir.errors import counted
from qpipe.ir.interpreter import Interpreter, NoResultError
from qpipe.ir.module import Dialect, Form, Function, History
from qpipe.ir.operations import mask, pack, unpack
from qpipe.passes.base import PassContext
from qpipe.pipelines.steps import built_in

_SAMPLES = 256
_INTERPRETER_STEPS = 300_000
_STRENGTH = ("different", "unknown", "sampled", "proved")


def _dataflow(function: Function) -> Function:
    if function.dialect == Dialect.CFG:
        return built_in("lower-word").run(function, PassContext())
    return function


def _comparable(function: Function) -> Function:
    """As a logic network or a circuit."""
    function = _dataflow(function)
    if isinstance(function.body, word.Dataflow):
        return function.with_body(blast(function.body))
    return function


def _samples(function: Function, seed: int) -> Iterator[int]:
    if 1 << function.input_bits <= _SAMPLES:
        yield from range(1 << function.input_bits)
        return
    draw, widths = random.Random(seed), [port.width for port in function.inputs]

    def value(width: int) -> int:
        small = draw.getrandbits(draw.randint(1, width))
        edges = (0, 1, mask(width), mask(width - 1), 1 << (width - 1), small, mask(width) ^ small)
        return draw.choice(edges) if draw.random() < 0.4 else draw.getrandbits(width)

    for _ in range(_SAMPLES):
        yield pack(list(map(value, widths)), widths)


def _runs(source: Function, seed: int) -> Iterator[tuple[int, int]]:
    """Inputs and results of a `cfg` or `word` function, for as long as that stays cheap."""
    inputs, outputs = ([port.width for port in ports] for ports in (source.inputs, source.outputs))
    if isinstance(source.body, word.Dataflow):
        cases = list(_samples(source, seed))[: max(2, _INTERPRETER_STEPS // len(source.body.ops))]
        results = word.evaluate(source.body, [unpack(case, inputs) for case in cases])
        yield from zip(cases, (pack(result, outputs) for result in results), strict=True)
        return
    interpreter = Interpreter(source.body_as(cfg.Program), 4 * _INTERPRETER_STEPS)
    for case in _samples(source, seed):
        if interpreter.steps < 3 * _INTERPRETER_STEPS:
            return
        with suppress(NoResultError):  # undefined behaviour allows any result
            yield case, pack(interpreter.evaluate(unpack(case, inputs)), outputs)


def _against_runs(source: Function, reference: Function, seed: int) -> Verdict:
    runs = dict(_runs(source, seed))
    results = logic.evaluate(reference.body_as(logic.Network), list(runs))
    for (case, expected), result in zip(runs.items(), results, strict=True):
        if result != expected:
            start = describe(replace(source, form=Form()), case)
            return Verdict("different", f"for {start}: the result is {result}, not {expected}")
    return Verdict("proved")


def check_compiled(function: Function, history: History, effort: Effort) -> Verdict:
    source = history.source
    chain = [_comparable(history.dataflow or source)]
    verdicts = []
    if source.dialect in (Dialect.CFG, Dialect.WORD):
        verdicts.append(_against_runs(source, chain[0], effort.seed))
    if history.network and isinstance(function.body, Circuit):
        chain.append(history.network)
    chain.append(_comparable(function))
    verdicts += [compare(a, b, effort) for a, b in pairwise(chain) if a.body != b.body]
    return min(verdicts, key=lambda v: _STRENGTH.index(v.status), default=Verdict("proved"))


def check_pair(first: Function, second: Function, effort: Effort) -> Verdict:
    """A function that is no circuit yet is taken in the form of oracle that the other one has."""
    if isinstance(second.body, Circuit) and not isinstance(first.body, Circuit):
        first = replace(first, form=second.form)
    elif not isinstance(second.body, Circuit):
        second = replace(second, form=first.form)
    shapes = [
        f"{counted(f.form.controls + f.input_bits, 'input bit')} and "
        + ("a phase" if f.form.oracle == "phase" else counted(f.output_bits, "output bit"))
        for f in (first, second)
    ]
    if shapes[0] != shapes[1]:
        return Verdict("different", f"the first has {shapes[0]}, and the second {shapes[1]}")
    return compare(_comparable(first), _comparable(second), effort)
