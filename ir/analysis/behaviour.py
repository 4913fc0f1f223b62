"""What an oracle does to basis states, as one logic network, whatever its dialect."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from qpipe.ir import logic
from qpipe.ir.chain import CHAIN
from qpipe.ir.circuit import Circuit
from qpipe.ir.equivalence.solvers.search import Effort, find_true_output
from qpipe.ir.gates.roots import counting_roots, without_roots
from qpipe.ir.logic import AND, FALSE, XOR, Literals, Network
from qpipe.ir.module import Function, Port
from qpipe.ir.promises import is_promised
from qpipe.ir.support.native import kernels


class Assembly:
    """Joins whole networks with array operations; `logic.Builder` would go gate by gate."""

    def __init__(self, inputs: int) -> None:
        self.inputs = np.arange(2, 2 * inputs + 2, 2, dtype=np.uint32)
        self._gates = [np.zeros((0, 3), dtype=np.uint32)]
        self._nodes = inputs + 1

    def _reserve(self, count: int) -> Literals:
        self._nodes += count
        return 2 * np.arange(self._nodes - count, self._nodes, dtype=np.uint32)

    def inline(self, network: Network, *inputs: Literals) -> Literals:
        image = np.concatenate([zeros(1), *inputs, self._reserve(len(network.gates))])
        gates = network.gates.copy()
        gates[:, 1:] = image[gates[:, 1:] >> 1] ^ gates[:, 1:] & 1
        self._gates.append(gates)
        outputs: Literals = image[network.outputs >> 1] ^ network.outputs & 1
        return outputs

    def each(self, operation: int, a: Literals, b: Literals) -> Literals:
        self._gates.append(np.column_stack([np.full_like(a, operation), a, b]))
        return self._reserve(len(a))

    def finish(self, *outputs: Literals) -> Network:
        return Network(len(self.inputs), np.concatenate(self._gates), np.concatenate(outputs))


def zeros(count: int) -> Literals:
    return np.full(count, FALSE, dtype=np.uint32)


def negated(literals: Literals) -> Literals:
    return literals ^ np.uint32(1)


def padded(literals: Literals, count: int) -> Literals:
    return np.concatenate([literals, zeros(count - len(literals))])


def with_inputs_fixed(network: Network, values: Mapping[int, int]) -> Network:
    assembly = Assembly(network.inputs)
    inputs = assembly.inputs.copy()
    inputs[list(values)] = list(values.values())
    return assembly.finish(assembly.inline(network, inputs)).shared()


@dataclass(frozen=True)
class Behaviour:
    """The network reads the qubits that may start in any state, then the measurement outcomes.

    It gives the final qubits, three bits of phase, the values that measurements gave away, and a
    flag for each gate in `promises` that says that its target or spare was not |0> as promised.
    """

    network: Network
    outcomes: int
    qubits: int
    revealed: int = 0
    promises: tuple[int, ...] = ()

    def split(self, outputs: Literals) -> list[Literals]:
        return np.split(outputs, np.cumsum([self.qubits, 3, self.revealed]))


def with_controls(function: Function) -> Network:
    """The network of a function of the controls and the inputs: 0 unless all controls are 1."""
    network, controls = function.body_as(Network), function.form.controls
    if controls == 0:
        return network
    builder = logic.Builder(controls + network.inputs)
    enabled = builder.all(builder.inputs[:controls])
    outputs = builder.inline(network, builder.inputs[controls:])
    return builder.finish(builder.and_(enabled, output) for output in outputs)


def overwritten(function: Function) -> Network:
    """What the forward oracle in place leaves on its ports, from the controls and the inputs."""
    count = function.form.controls
    assembly, width = Assembly(count + function.input_bits), function.port_qubits - count
    controls, inputs = np.split(assembly.inputs, [count])
    ends = padded(assembly.inline(function.body_as(Network), inputs), width)
    if count:
        builder, starts = logic.Builder(count), padded(inputs, width)
        enabled = assembly.inline(builder.finish([builder.all(builder.inputs)]), controls)
        changes = assembly.each(AND, enabled.repeat(width), assembly.each(XOR, starts, ends))
        ends = assembly.each(XOR, starts, changes)
    return assembly.finish(controls, ends)


def starts_from_a_result(function: Function) -> bool:
    """Whether only the function's values tell which states the oracle accepts, or where they go."""
    if function.form.oracle == "in-place" and function.form.adjoint:
        if isinstance(function.body, Network) or function.output_bits > function.input_bits:
            return True
        is_unitary = isinstance(function.body, Circuit) and function.body.is_unitary
        return is_unitary and is_promised(function)  # promises are about where it ends
    return function.form.adjoint and function.form.oracle == "clean"


def function_of(function: Function) -> Function | None:
    """A function in `logic`, with the controls among its inputs, that a circuit is an oracle of.

    It is read off the outputs, so only a comparison shows whether the circuit is an oracle at all.
    """
    form, undoes = function.form, starts_from_a_result(function)
    arguments, in_place = form.controls + function.input_bits, form.oracle == "in-place"
    if form.turns:  # no qubits end with its result
        return None
    if undoes and not function.circuit.is_unitary:
        return None
    forward = function.with_body(function.circuit.inverse()) if undoes else function
    if not (behaviour := behaviour_of(forward, arguments)):
        return None
    assembly = Assembly(arguments)
    ends = assembly.inline(behaviour.network, assembly.inputs, zeros(behaviour.outcomes))
    qubits, phase, *_ = behaviour.split(ends)
    controls = (Port("controls", form.controls),) * (form.controls > 0)
    if in_place:  # an adjoint on all states is the forward oracle of the inverse
        results = qubits[form.controls : form.controls + function.output_bits]
        network = assembly.finish(assembly.inputs[: form.controls], results)
        function = replace(function, outputs=controls + function.outputs)
        form = replace(form, adjoint=undoes)
    else:
        if form.oracle == "add":  # to subtract is to add the negative
            form = replace(form, adjoint=False)
        is_phase = form.oracle == "phase"
        network = assembly.finish(
            phase[2:] if is_phase else qubits[arguments : function.port_qubits]
        )
    inputs, form = controls + function.inputs, replace(form, controls=0)
    return replace(function, inputs=inputs, body=network.shared(), form=form).without(CHAIN)


def enabled_function_of(function: Function) -> Function | None:
    """As `function_of`, but with the circuit's own ports, and with all its controls at 1.

    An adjoint in place that measures shows only the inverse function, and one that subtracts only
    the negative. Those are then no adjoints.
    """
    form = function.form
    is_inverted = form.oracle == "in-place" and form.adjoint and function.circuit.is_unitary
    if is_inverted:
        inverse, forward = function.circuit.inverse(), replace(form, adjoint=False)
        computed = function_of(replace(function, body=inverse, form=forward))
    else:
        computed = function_of(function)
    if computed is None:
        return None
    assembly, controls = Assembly(function.input_bits), negated(zeros(function.form.controls))
    outputs = assembly.inline(computed.body_as(Network), controls, assembly.inputs)
    network = assembly.finish(outputs[len(outputs) - function.output_bits :]).shared()
    form = replace(form, adjoint=is_inverted or computed.form.adjoint)
    return replace(function, body=network, form=form).without(CHAIN)


def _by_counting_roots(function: Function, free_qubits: int) -> Behaviour | None:
    """For V gates that leave several qubits half turned at once."""
    counting = counting_roots(function.circuit)
    if counting is None or not (found := behaviour_of(function.with_body(counting), free_qubits)):
        return None
    notes = found.network.outputs[function.circuit.qubits : counting.qubits]
    witness, complete = find_true_output(replace(found.network, outputs=notes), Effort())
    return found if complete and witness is None else None


def behaviour_of(function: Function, free_qubits: int) -> Behaviour | None:
    """None if the circuit strays too far from basis states. Later qubits start at 0.

    A network in place reads its controls and inputs alone. For its adjoint, those are not the
    start but the end: the start is what the forward oracle makes of them.
    """
    if isinstance(function.body, Circuit):
        if (lifted := kernels.lift(without_roots(function.body).arrays, free_qubits)) is None:
            return _by_counting_roots(function, free_qubits)
        arrays, revealed, promises = lifted
        outcomes = arrays[0] - free_qubits
        return Behaviour(Network(*arrays), outcomes, function.body.qubits, revealed, (*promises,))

    if function.form.oracle == "in-place":
        assembly = Assembly(function.form.controls + function.input_bits)
        ends = assembly.inputs
        if not function.form.adjoint:
            ends = assembly.inline(overwritten(function), ends)
        whole = assembly.finish(padded(ends, function.port_qubits), zeros(3))
        return Behaviour(whole, 0, function.port_qubits)

    network = with_controls(function)
    assembly = Assembly(free_qubits)
    qubits = padded(assembly.inputs, function.port_qubits)
    inputs, targets = np.split(qubits, [network.inputs])
    results = assembly.inline(network, inputs)
    if function.form.oracle == "phase":
        whole = assembly.finish(inputs, zeros(2), results)
    else:
        whole = assembly.finish(inputs, assembly.each(XOR, targets, results), zeros(3))
    return Behaviour(whole, 0, function.port_qubits)
