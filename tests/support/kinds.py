"""The kinds of the hunt, and how often each is drawn.

Each has `examine(seed, folder)`, which writes its input into the folder and gives a `Finding`. Any
exception is a fault.
"""

import random
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from support import calls, reals, residues
from support.cases import SHARES, case_of
from support.hunt import examine
from support.hunts import c, c_loops, hosts, producers, python, python_loops, qasm


class Kind(NamedTuple):
    weight: float
    examine: Callable
    case_of: Callable | None = None  # if its inputs go through random pipelines and outputs


def _through_pipelines(make):
    own = partial(case_of, make=make)
    return Kind(SHARES[make], lambda seed, folder: examine(own(seed), folder), own)


KINDS = {make.__name__: _through_pipelines(make) for make in SHARES} | {
    "composite": Kind(0.4, calls.examine),
    "overwriting": Kind(0.4, partial(calls.examine, pipelines=calls.OVERWRITING)),
    "residues": Kind(0.4, residues.examine),
    "total_error": Kind(0.35, reals.examine_total),
    "exact_angle": Kind(1, reals.examine_exact),
    "python": Kind(10, python.examine),
    "python_loops": Kind(0.7, python_loops.examine),
    "c": Kind(0.4, c.examine),
    "c_loops": Kind(0.3, c_loops.examine),
    "qasm": Kind(2, qasm.examine),
    "producers": Kind(2, producers.examine),
    "hosts": Kind(1, hosts.examine),
}


def kind_of(seed, names=tuple(KINDS)):
    """It draws from a stream of its own, so a kind alone gives the same input for a seed."""
    return random.Random(f"kind {seed}").choices(names, [KINDS[n].weight for n in names])[0]
