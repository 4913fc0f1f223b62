"""Do two circuits do the same to their ports, and give the same results?

Ports that either circuit takes to start in |0> do so. Helpers start and end in |0>. Each value of
the results has a global phase of its own, and the outcomes in other bits must make no difference.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise

from qpipe.ir.caveats import CAVEATS
from qpipe.ir.circuit import Circuit, Kind
from qpipe.ir.ct import CliffordT
from qpipe.ir.equivalence.circuits.deferred import CircuitPair, paired
from qpipe.ir.equivalence.circuits.gate_for_gate import gap
from qpipe.ir.equivalence.circuits.mixed_states import compare_by_simulation
from qpipe.ir.equivalence.circuits.symbolic import Miter
from qpipe.ir.equivalence.oracles import Verdict, compare_on_basis_states, settled, weakest
from qpipe.ir.equivalence.solvers.search import Effort
from qpipe.ir.gates.encoding import ZEROS
from qpipe.ir.module import Form, Function
from qpipe.ir.promises import is_promised
from qpipe.ir.rev import Reversible

_TOLERANCE = 1e-7


def _plain_ports(pair: CircuitPair) -> Function:
    """The first function on any start, within its promises if they are about the start."""
    first, zeros = pair.functions[0], tuple(sorted({*pair.wires.ports} - {*pair.free}))
    controls, registers = first.form.controls, first.disjoint_registers()
    are_inputs_free = all(qubit >= controls + first.input_bits for qubit in zeros)
    if is_promised(first) and are_inputs_free and not any(f.form.adjoint for f in pair.functions):
        others = tuple(register.port for register in registers if register.role == "output")
        return replace(first, outputs=others, form=Form("xor", controls)).having(ZEROS, zeros)
    ports = tuple(replace(register.port, below=None) for register in registers)
    plain = replace(first.without(CAVEATS), inputs=ports, outputs=(), form=Form("none"))
    return plain.having(ZEROS, zeros)


def _as_networks(pair: CircuitPair, effort: Effort) -> Iterator[Verdict]:
    if pair.wires.results or pair.wires.others:
        return
    plain = _plain_ports(pair)
    a, b = (plain.with_body(Reversible(**vars(circuit))) for circuit in pair.circuits)
    if verdict := compare_on_basis_states(a, b, effort):
        yield verdict


def _run_by_run(first: Circuit, second: Circuit) -> Iterator[Verdict]:
    """Merged runs of one-qubit gates have angles that share nothing with those before."""
    if not (first.of_kind(Kind.U3).any() or second.of_kind(Kind.U3).any()):
        return
    if not (isinstance(first, CliffordT) and isinstance(second, CliffordT)):
        return
    if gap(first, second) < _TOLERANCE:
        yield Verdict("proved")


def _attempts(first: Function, second: Function, effort: Effort) -> Iterator[Verdict]:
    """The quick proofs first, and then the search for a witness."""
    yield from _run_by_run(first.circuit, second.circuit)
    miter = Miter(paired(first, second, internal=True), effort)
    yield from miter.by_rotations()
    pair = paired(first, second, internal=False)
    yield from _as_networks(pair, effort)
    if are_equal := miter.by_paths():
        yield Verdict("proved")
    yield compare_by_simulation(pair, effort)
    if are_equal is False and not pair.wires.others:  # else the state need not be pure
        yield miter.witness()
    from qpipe.ir.equivalence.circuits.qcec import compare_by_diagrams

    yield from compare_by_diagrams(pair, effort)


def compare_circuits(first: Function, second: Function, effort: Effort) -> Verdict:
    """Both must have the same numbers of port qubits and result bits."""
    if first.body == second.body:
        return Verdict("proved")
    return settled(_attempts(first, second, effort))


def compare_along(steps: Sequence[Function], effort: Effort) -> Verdict:
    """The first with the last, by way of the others, since each pass leaves much as it was."""
    links = [(a, b) for a, b in pairwise(steps) if a.body != b.body]
    verdict = weakest(compare_circuits(a, b, effort) for a, b in links)
    if verdict.status in ("proved", "different") or len(links) == 1:
        return verdict
    return settled([verdict, compare_circuits(steps[0], steps[-1], effort)])
