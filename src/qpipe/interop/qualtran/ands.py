"""Finds the gates of a flat circuit from before its ANDs were expanded or measured away."""

from collections.abc import Iterator
from dataclasses import replace

from qpipe.ir.analysis.costs import costs_of, toffolis
from qpipe.ir.chain import CHAIN, chain_of
from qpipe.ir.circuit import KIND, Kind
from qpipe.ir.module import Function, Target
from qpipe.ir.rev import Reversible
from qpipe.passes.rev.decompose import decompose
from qpipe.pipelines.manager import Manager


def _candidates(function: Function) -> Iterator[Function]:
    """From each reversible form, the latest first, in each way that a lowering breaks gates up."""
    chain = chain_of(function)
    measurements = function.circuit.of_kind(Kind.MEASURE).sum()
    first = len(chain.links) - len(chain.from_the_source.links)
    for count in reversed(range(first, len(chain.links) + 1)):
        earlier = chain.up_to(count)
        if isinstance(body := earlier.end.body, Reversible):
            form = replace(function, body=body).having(CHAIN, earlier)
            measuring = bool(measurements > body.of_kind(Kind.MEASURE).sum())
            for ccz in True, False:
                circuit = decompose(form, ccz=ccz, measuring=measuring and ccz)
                if not measuring:
                    gates = circuit.gates.copy()
                    gates[circuit.of_kind(Kind.UNAND), KIND] = Kind.X
                    circuit = replace(circuit, gates=gates)
                yield form.with_body(circuit)


def with_ands(function: Function, manager: Manager) -> Function:
    """Checked gates with as many Toffolis, if there are any such, and with ANDs if it had them."""
    ccz, best = costs_of(function).ccz, None
    for candidate in _candidates(function):
        circuit = candidate.circuit
        rank = toffolis(circuit) == ccz, bool(circuit.of_kind(Kind.AND).any())
        if best is None or rank > best[0]:
            best = rank, candidate
        if all(rank):
            break
    return manager.checked(best[1], Target()) if best else function
