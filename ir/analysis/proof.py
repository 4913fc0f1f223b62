"""Proves two networks equal, however little of their structure they share.

An optimiser leaves a trail of networks. Its ends may have no inner node in common, but neighbours
have most, so sweeping proves each link. Sums and products that were rebuilt are proved by algebra.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from qpipe.ir.analysis.arithmetic.sums import derive
from qpipe.ir.analysis.arithmetic.words import guess_words
from qpipe.ir.analysis.behaviour import Assembly
from qpipe.ir.analysis.budget import Budget
from qpipe.ir.analysis.search import Effort, Finding, find_by_simulation, find_by_solving
from qpipe.ir.analysis.sweeping import sweep
from qpipe.ir.logic import FALSE, XOR, Network

_STEPS_PER_GATE = 10_000  # for a quick sweep
_LEAST_STEPS = 3e7
_ALGEBRA_STEPS_PER_GATE = 500_000  # more than xag-opt spends to find a sum


def _miter(first: Network, second: Network) -> Network:
    """Each output is true where the two differ in it."""
    assembly = Assembly(first.inputs)
    sides = [assembly.inline(network, assembly.inputs) for network in (first, second)]
    return assembly.finish(assembly.each(XOR, *sides))


def _swept(first: Network, second: Network, effort: Effort) -> Network:
    miter = _miter(first, second)
    budget = Budget(_LEAST_STEPS + _STEPS_PER_GATE * len(miter.gates), effort.deadline)
    return sweep(miter, budget, settled=len(first.gates), seed=effort.seed)


def _without_equal_sums(miter: Network, first: Network, second: Network, effort: Effort) -> Network:
    outputs = miter.outputs.copy()
    budgets = [Budget(_ALGEBRA_STEPS_PER_GATE * n.nodes, effort.deadline) for n in (first, second)]
    for word in guess_words(first):
        digits = list(word.digits)
        if not outputs[digits].any():
            continue
        later = derive(second, word, budgets[1])
        if later and later == derive(first, word, budgets[0]):
            outputs[digits] = FALSE
    return Network(miter.inputs, miter.gates, outputs).pruned()


def _along(trail: Sequence[Network], effort: Effort) -> Finding:
    """Takes longer strides while they are easy."""
    at, stride, last = 0, 1, len(trail) - 1
    while at < last:
        stride = min(stride, last - at)
        first, second = trail[at], trail[at + stride]
        miter = _swept(first, second, effort)
        if not np.any(miter.outputs):
            at, stride = at + stride, stride + 1
        elif stride > 1:
            stride = max(stride // 4, 1)
        else:
            finding = find_by_solving(_without_equal_sums(miter, first, second, effort), effort)
            if finding.witness is not None or not finding.complete:
                return finding
            at += 1
    return Finding(None, True)


def find_difference(trail: Sequence[Network], effort: Effort) -> Finding:
    """A witness is an input on which two networks of the trail differ."""
    ends = _miter(trail[0], trail[-1])
    finding = find_by_simulation(ends, replace(effort, insist=False))
    if finding.witness is None and not finding.complete:
        finding = _along(trail, replace(effort, insist=False))
    if finding.witness is None and not finding.complete and effort.insist:
        finding = find_by_simulation(ends, effort)
        return finding if finding.complete else _along(trail, effort)
    return finding
