"""Proves dataflow equal to one with other routines for its calls, and other chains for its powers.

The pass says only what it put in. Here the source is cut up again, each part is proved equal to
what stands in for it, and the result must be the very dataflow that the pass gave.
"""

import random
from collections.abc import Mapping
from typing import NamedTuple

from qpipe.ir.analysis.binary_fields.bases import Field
from qpipe.ir.analysis.binary_fields.calls import with_other_calls
from qpipe.ir.analysis.binary_fields.powers import exponent_of, with_other_powers
from qpipe.ir.equivalence.networks.proof import find_difference
from qpipe.ir.equivalence.solvers.search import Effort
from qpipe.ir.logic import Key, Network
from qpipe.ir.word import Dataflow, Routine, evaluate
from qpipe.ir.word.blasting import blast
from qpipe.ir.word.origins import Frame
from qpipe.ir.word.weights import size_of

_STEPS, _MOST_RUNS = 500_000, 8


class Replacements(NamedTuple):
    routines: Mapping[Key, Routine | None]  # by the network of a call
    field: Field | None
    powers: Mapping[tuple[int, int], Dataflow | None]  # by the exponent, and the ANDs that it took


def is_replaced(before: Dataflow, after: Dataflow, claims: Replacements, effort: Effort) -> bool:
    """True only with a proof that the two are equal."""
    proved: dict[Key, bool] = {}

    def routine_for(network: Network, frame: Frame) -> Routine | None:
        routine = claims.routines.get(key := network.key)
        if routine and key not in proved:
            other = blast(routine.body)
            fits = (other.inputs, len(other.outputs)) == (network.inputs, len(network.outputs))
            proved[key] = fits and find_difference([network, other], effort) == (None, True)
        return routine if proved.get(key) else None

    def chain_for(exponent: int, ands: int) -> Dataflow | None:
        chain = claims.powers.get((exponent, ands))
        return chain if chain and field and exponent_of(chain, field) == exponent else None

    body, field = with_other_calls(before, routine_for), claims.field
    if after != (with_other_powers(body, field, chain_for) if field else body):
        return False
    # The pass cut the source up in the same way, so runs guard against a fault in the cutting.
    draw, ops = random.Random(effort.seed), size_of(before).ops + size_of(after).ops
    runs = range(min(_STEPS // ops, _MOST_RUNS))
    cases = [list(map(draw.getrandbits, before.input_widths)) for _ in runs]
    return evaluate(before, cases) == evaluate(after, cases)
