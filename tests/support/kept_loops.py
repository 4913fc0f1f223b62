"""What the hunts for faults in kept loops share."""

from contextlib import ExitStack
from unittest.mock import patch

import qpipe
from qpipe.ir import word
from qpipe.ir.frontends.symbolic.loops import LoopPolicy
from qpipe.ir.support.limits import limits
from qpipe.passes.word.outline import outlined
from qpipe.pipelines.check import reading
from support.findings import Finding, refusal


def _depth(body):
    inner = (op.attribute[0].body for op in body.ops if op.opcode == "repeat")
    return max((1 + _depth(own) for own in inner), default=0)


def judge(seed, source, pipeline, expected):
    """Small loops are kept, and for odd seeds also those that it makes dearer.

    One seed in four is also compared by qpipe, with loops shortened. That must raise no alarm.
    """
    with ExitStack() as stack:
        stack.enter_context(limits(kept_ands=(1, 1, 40)[seed % 3]))
        if seed % 2:
            stack.enter_context(patch.object(LoopPolicy, "needs", lambda _, __, n, ___: n > 2))
        stack.enter_context(patch.object(reading, "_SHORTENINGS", [(6, 0)]))
        stack.enter_context(patch.object(reading, "_MOST_RUNS", 16))
        try:
            (function,) = qpipe.read(source, function="f").functions
            body = pipeline(function)
        except qpipe.CompileError as error:
            return refusal(error)
        for own in (body, outlined(body, (), 1)):
            word.verify(own)
            found = word.evaluate(own, list(expected))
            for (case, wanted), got in zip(expected.items(), found, strict=True):
                assert got == wanted, f"{case} gives {got}, not {wanted}"
        if is_compared := seed % 4 == 1 and _depth(body) > 0:
            reading.require_rightly_read(function, seed)
    reason = ("unrolled", "a loop is kept", "loops nest")[min(_depth(body), 2)]
    return Finding("right", reason, ("check",) * is_compared)
