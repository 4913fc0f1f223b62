"""Do two functions have the same oracle? Values, untouched inputs, clean helpers and phases.

Each side is a logic network or a circuit. Both become networks over basis states, and one joint
network flags every way in which they could differ. Circuits that cannot be followed that way are
simulated instead.
"""

import random
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from itertools import accumulate, compress
from typing import Literal

import numpy as np

from qpipe.ir import logic
from qpipe.ir.analysis.behaviour import (
    Assembly,
    Behaviour,
    behaviour_of,
    function_of,
    overwritten,
    starts_from_a_result,
    with_controls,
    zeros,
)
from qpipe.ir.analysis.domains import promised_input
from qpipe.ir.analysis.quadratic import sampled_products
from qpipe.ir.analysis.sparse import SparseState, TooDenseError
from qpipe.ir.circuit import Circuit
from qpipe.ir.equivalence.networks.frontier import find_along_words
from qpipe.ir.equivalence.networks.outcomes import with_constant_signs
from qpipe.ir.equivalence.networks.proof import Shortcut, find_difference, no_shortcut
from qpipe.ir.equivalence.networks.quadratic import vanishes_by_degree
from qpipe.ir.equivalence.networks.small_cuts import with_twins_merged
from qpipe.ir.equivalence.solvers.search import SAMPLES, Effort, Finding, find_true_output
from qpipe.ir.gates.encoding import ZEROS
from qpipe.ir.logic import AND, XOR, Literals, Network
from qpipe.ir.module import Function
from qpipe.ir.promises import domain_of
from qpipe.ir.support.bits import lowest_one, mask, unpack
from qpipe.ir.word.blasting import blast

_MOST_EXHAUSTIVE_QUBITS = 10
_MOST_SIGNED_GATES = 10_000_000
_MOST_MERGED_GATES = 1_000_000
_SIMULATED_CASES = 32
_SIMULATED_GATES = 200_000


@dataclass(frozen=True)
class Verdict:
    status: Literal["proved", "sampled", "different", "unknown"]
    detail: str = ""  # the counter-example, or the step that was sampled and what was tried
    is_a_doubt: bool = field(default=False, repr=False)  # an "unknown" that no sample outweighs


NETWORKS = "the networks"

_STRENGTH = ("different", "unknown", "sampled", "proved")


def proved_if(is_complete: object, step: str, tried: str) -> Verdict:
    return Verdict("proved") if is_complete else sampled(step, tried)


def sampled(step: str, tried: str) -> Verdict:
    return Verdict("sampled", f"{step}; tried {tried}")


def searched(is_complete: bool, step: str, methods: str, effort: Effort) -> Verdict:
    """Of a search for a difference in logic, which found none."""
    end = "until the time limit" if effort.deadline.passed else "within the effort"
    return proved_if(is_complete, step, f"{SAMPLES:,} inputs, then {methods} {end}")


def weakest(verdicts: Iterable[Verdict]) -> Verdict:
    return min(verdicts, key=lambda v: _STRENGTH.index(v.status), default=Verdict("proved"))


def strongest(verdicts: Iterable[Verdict]) -> Verdict:
    return max(verdicts, key=lambda v: _STRENGTH.index(v.status))


def settled(attempts: Iterable[Verdict]) -> Verdict:
    """Of attempts at one question, the first that decides it, or else the strongest."""
    made = []
    for verdict in attempts:
        if verdict.status in ("proved", "different") or verdict.is_a_doubt:
            return verdict
        made.append(verdict)
    return strongest(made)


def describe(function: Function, qubits: int) -> str:
    """A start in the words of the ports. Outputs that are 0 are left out."""
    registers = function.disjoint_registers()
    is_result = function.form.oracle == "in-place" and function.form.adjoint
    if is_result:
        registers = [register for register in function.registers() if register.role != "input"]
    values = unpack(qubits, [register.port.width for register in registers])
    shown = [
        f"{register.port.name}={value if value < 1 << 16 else hex(value)}"
        for register, value in zip(registers, values, strict=True)
        if register.role != "output" or value or is_result
    ]
    return ", ".join(shown) or "the only input"


def _phase_adder() -> Network:
    builder = logic.Builder(6)
    carry, total = logic.FALSE, []
    for a, b in zip(builder.inputs[:3], builder.inputs[3:], strict=True):
        total.append(builder.parity([a, b, carry]))
        carry = builder.majority(a, b, carry)
    return builder.finish(total)


def _start_of_the_adjoint(function: Function) -> Network:
    """From the controls and the inputs, what the forward oracle leaves on the ports."""
    if function.form.oracle == "in-place":
        return overwritten(function)
    network = with_controls(function)
    assembly = Assembly(network.inputs)
    return assembly.finish(assembly.inputs, assembly.inline(network, assembly.inputs))


class _Comparison:
    def __init__(self, first: Function, second: Function, effort: Effort) -> None:
        self.functions, self.effort = (first, second), effort
        self.ports = first.port_qubits
        self.arguments = first.form.controls + first.input_bits
        self.in_place = first.form.oracle == "in-place"
        # An adjoint may start from the result, which only a network can tell us.
        self.undoes = any(map(starts_from_a_result, self.functions))
        sources = (f for f in self.functions if starts_from_a_result(f) or f.is_own_inverse)
        ranked = sorted(sources, key=lambda f: self.in_place and not isinstance(f.body, Network))
        networks = (f if isinstance(f.body, Network) else function_of(f) for f in ranked)
        known = next(filter(None, networks), None) if self.undoes else None
        self.start = _start_of_the_adjoint(known) if known else None
        from_zero = any(f.form.oracle in ("clean", "in-place") for f in self.functions)
        self.free = self.arguments if from_zero and not self.undoes else self.ports
        if fixed := sorted({*first[ZEROS], *second[ZEROS]}):
            assembly, starts = Assembly(self.ports - len(fixed)), zeros(self.ports)
            starts[np.delete(np.arange(self.ports), fixed)] = assembly.inputs
            self.start = assembly.finish(starts)
        self.chosen = self.start.inputs if self.start else self.free
        self.domain, self.origin = self._promised()

    def _promised(self) -> tuple[Network | None, int]:
        """Whether a case keeps the promises of a side, and a case that does."""
        for function in sorted(self.functions, key=lambda side: side.has_gates):
            # Without a network, an adjoint in place is tried from its start and not its end.
            is_by_inputs = self.start or not (self.in_place and function.form.adjoint)
            if is_by_inputs and (domain := domain_of(function)):
                assembly, first = Assembly(self.chosen), function.form.controls
                inputs = assembly.inputs[first : first + function.input_bits]
                network = assembly.finish(assembly.inline(blast(domain), inputs))
                return network, promised_input(function) << first
        return None, 0

    def _words(self) -> list[int]:
        """The widths of the ports that a case is made of."""
        widths = [register.port.width for register in self.functions[0].disjoint_registers()]
        return [w for w, end in zip(widths, accumulate(widths), strict=True) if end <= self.chosen]

    def start_states(self, cases: Sequence[int]) -> list[int]:
        return logic.evaluate(self.start, cases) if self.start else list(cases)

    def _reads_the_case(self, function: Function) -> bool:
        return self.in_place and isinstance(function.body, Network)

    def _search(self, miter: Network) -> Finding:
        networks = (f.body for f in self.functions if isinstance(f.body, Network))
        is_quadratic = any(sampled_products(network) is not None for network in networks)
        controls = min(self.functions[0].form.controls, self.chosen)
        if is_quadratic and vanishes_by_degree(miter, controls, miter.inputs - self.chosen):
            return Finding(None, True)
        if (finding := find_along_words(miter, self._words(), self.effort)).complete:
            return finding
        if miter.inputs > self.chosen and len(miter.gates) <= _MOST_SIGNED_GATES:
            miter = with_constant_signs(miter, self.chosen, self.effort)
        finding = self._search_as_it_is(miter)
        is_open = finding == (None, False)
        if not (is_open and self.effort.has_tables and len(miter.gates) <= _MOST_MERGED_GATES):
            return finding
        return self._search_as_it_is(with_twins_merged(miter.shared(), self.effort))

    def _search_as_it_is(self, miter: Network) -> Finding:
        if not self.in_place:
            return find_true_output(miter, self.effort)
        from qpipe.ir.equivalence.networks.in_place import find_fault

        return find_fault(miter, self.functions, self.effort)

    def different(self, case: int, complaint: str) -> Verdict:
        start = describe(self.functions[0], self.start_states([case & mask(self.chosen)])[0])
        return Verdict("different", f"for {start}: {complaint}")

    def symbolically(self, sides: Sequence[Behaviour], suspect: int | None) -> Verdict:
        assembly = Assembly(self.chosen + sum(side.outcomes for side in sides))
        chosen, *outcomes = np.split(assembly.inputs, np.cumsum([self.chosen, sides[0].outcomes]))

        def run(case: Literals) -> list[list[Literals]]:
            start = assembly.inline(self.start, case) if self.start else case
            reads = (case if self._reads_the_case(f) else start for f in self.functions)
            return [
                side.split(assembly.inline(side.network, read, drawn))
                for side, read, drawn in zip(sides, reads, outcomes, strict=True)
            ]

        runs = run(chosen)
        # A phase or a revealed value may depend on the outcomes, but not on the start.
        constant = all(s.revealed == 0 and not s.split(s.network.outputs)[1].any() for s in sides)
        origin = np.array(unpack(self.origin, [1] * self.chosen), dtype=np.uint32)
        origins = runs if constant else run(origin)
        flags = [assembly.each(XOR, runs[0][0][: self.ports], runs[1][0][: self.ports])]
        complaints = [f"qubit {name} ends differently" for name in self.functions[0].qubit_names()]
        for side, (qubits, _, revealed, broken), fixed in zip(sides, runs, origins, strict=True):
            flags += [qubits[self.ports :], assembly.each(XOR, revealed, fixed[2]), broken]
            complaints += [f"helper {k} does not end at 0" for k in range(side.qubits - self.ports)]
            complaints += ["a measurement or reset gives the input away"] * side.revealed
            complaints += [f"gate {k} needs a helper at 0 that is not" for k in side.promises]
        sums = [assembly.inline(_phase_adder(), runs[k][1], origins[1 - k][1]) for k in (0, 1)]
        flags.append(assembly.each(XOR, *sums))
        other = "another" if self.origin else "the all-zero"
        complaints += [f"the phase differs, relative to that of {other} input"] * 3

        if self.domain:
            every, holds = np.concatenate(flags), assembly.inline(self.domain, chosen)
            flags = [assembly.each(AND, every, holds.repeat(len(every)))]
        miter = assembly.finish(*flags)
        confirmed = suspect is not None and logic.evaluate(miter, [suspect])[0]
        witness, complete = (suspect, True) if confirmed else self._search(miter)
        if witness is None:
            return searched(complete, "the gates", "a sweep along words, BDDs and SAT", self.effort)
        raised = logic.evaluate(miter, [witness])[0]
        complaint = complaints[lowest_one(raised)]
        drawn = witness >> self.chosen
        if drawn and not logic.evaluate(miter, [witness & mask(self.chosen)])[0]:
            ones = [str(k) for k in range(drawn.bit_length()) if drawn >> k & 1]
            listed = ", ".join(ones[:8]) + (", ..." if len(ones) > 8 else "")
            complaint += f", when the measurements that give 1 are number {listed}"
        return self.different(witness, complaint)

    def _final_terms(
        self, function: Function, cases: list[int], seed: int
    ) -> dict[tuple[int, int], complex]:
        starts, amplitude = self.start_states(cases), len(cases) ** -0.5
        if isinstance(function.body, Circuit):
            state = SparseState(starts, function.body.qubits)
            state.run(function.body, np.random.default_rng(seed))
            return state.terms()
        if self.in_place:
            ends = cases if function.form.adjoint else logic.evaluate(overwritten(function), cases)
            return dict.fromkeys(enumerate(ends), amplitude)
        arguments = [start & mask(self.arguments) for start in starts]
        results = logic.evaluate(with_controls(function), arguments)
        if function.form.oracle == "phase":
            return {(k, starts[k]): amplitude * (-1) ** y for k, y in enumerate(results)}
        return {(k, starts[k] ^ y << self.arguments): amplitude for k, y in enumerate(results)}

    def _simulate(self, cases: list[int], seed: int) -> Verdict | None:
        first, second = (self._final_terms(f, cases, seed) for f in self.functions)
        turn = None
        for key in sorted(first.keys() | second.keys()):
            (position, state), a, b = key, first.get(key, 0), second.get(key, 0)
            if state >> self.ports:
                helper = (state >> self.ports).bit_length() - 1
                return self.different(cases[position], f"helper {helper} does not end at 0")
            if abs(abs(a) - abs(b)) > 1e-7:
                return self.different(cases[position], "the final states differ")
            if abs(a) > 1e-6 and abs(a * (turn := turn or b / a) - b) > 1e-7:
                return self.different(cases[position], "the phase differs")
        return None

    def by_simulation(self) -> Verdict:
        circuits = [f.body for f in self.functions if isinstance(f.body, Circuit)]
        unitary = all(circuit.is_unitary for circuit in circuits)
        exhaustive = self.chosen <= _MOST_EXHAUSTIVE_QUBITS
        draw = random.Random(self.effort.seed)
        rounds = max(1, min(16, _SIMULATED_GATES // sum(map(len, circuits))))
        for _ in range(1 if unitary and exhaustive else rounds):
            samples = [draw.getrandbits(self.chosen) for _ in range(_SIMULATED_CASES)]
            cases = range(1 << self.chosen) if exhaustive else [0, mask(self.chosen), *samples]
            if self.domain:
                kept = compress(cases, logic.evaluate(self.domain, cases))
                cases = list(dict.fromkeys([self.origin, *kept]))
            try:
                if verdict := self._simulate(list(cases), draw.getrandbits(32)):
                    return verdict
            except TooDenseError:
                return Verdict("unknown", "too many qubits are in superposition at once")
        return proved_if(
            unitary and exhaustive, "the gates", "simulation of some starts and outcomes"
        )


def compare(
    first: Function,
    second: Function,
    effort: Effort,
    waypoints: Sequence[Network] = (),
    is_proved: Shortcut = no_shortcut,
) -> Verdict:
    """Both must have the same numbers of control, input and output qubits.

    For two networks, `waypoints` may lead from one to the other. They help, and are not trusted.
    """
    suspect, a, b = None, first.body, second.body
    alike = first.form == second.form and first.output_bits == second.output_bits
    if isinstance(a, Network) and isinstance(b, Network) and alike:
        witness, complete = find_difference([a, *waypoints, b], effort, is_proved)
        if witness is None:
            return searched(complete, NETWORKS, "SAT sweeping and algebra", effort)
        suspect = witness << first.form.controls | mask(first.form.controls)
        if first.form.oracle == "in-place":  # the inverses differ because the functions do
            first, second = (
                replace(f, form=replace(f.form, adjoint=False)) for f in (first, second)
            )
    comparison = _Comparison(first, second, effort)
    if comparison.undoes and not comparison.start:
        return Verdict("unknown", "circuits that measure their result away do not show what it is")
    sides = [behaviour_of(function, comparison.free) for function in (first, second)]
    if sides[0] and sides[1]:
        return comparison.symbolically([sides[0], sides[1]], suspect)
    return comparison.by_simulation()


def compare_on_basis_states(first: Function, second: Function, effort: Effort) -> Verdict | None:
    """For two circuits that are no oracles, if both keep close enough to basis states."""
    comparison = _Comparison(first, second, effort)
    if (a := behaviour_of(first, comparison.free)) and (b := behaviour_of(second, comparison.free)):
        return comparison.symbolically([a, b], None)
    return None
