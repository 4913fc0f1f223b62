"""Judges oracles on kickmix's simulator, at any width."""

import cmath
import math
import random

import kickmix as km

from support.simulator import NotJudgedError


def run(text, starts, seed=0):
    """For each start, the state at the end and its phase in half turns."""
    circuit = km.Circuit(text.decode() if isinstance(text, bytes) else text)
    width = max(circuit.num_qubits, *(start.bit_length() for start in starts))
    qubits, simulator = [km.q(k) for k in range(width)], km.Simulator(len(starts), seed=seed)
    for shot, start in enumerate(starts):
        simulator.write_within_shot(qubits, shot, start)
    simulator.do(circuit)
    return [
        (simulator.read_within_shot(qubits, shot, out=int), simulator.read_shot_phase(shot))
        for shot in range(len(starts))
    ]


class Circuit:
    """Stands in for the simulator's `Program`. Each basis state is a shot."""

    def __init__(self, text):
        self._text, circuit = text, km.Circuit(text)
        self.qubits, self.is_unitary = circuit.num_qubits, "HMR" not in text
        self.toffolis = circuit.operation_statistics().num_toffoli_like

    def invert(self):
        raise NotJudgedError("kickmix runs no circuit backwards")

    def run(self, start, draw):
        size = 1 << self.qubits
        ends = run(self._text, [key % size for key in start], draw.getrandbits(32))
        return {
            key - key % size | end: amplitude * cmath.exp(1j * math.pi * phase)
            for (key, amplitude), (end, phase) in zip(start.items(), ends, strict=True)
        }


def assert_oracle(result, function, inputs=(), shots=64):
    """`function` maps packed inputs to packed results. Values, helpers, phases and costs count."""
    compiled, draw, text = result.module.functions[0], random.Random(0), result.to_bytes("kmx")
    form, n, m = compiled.form, compiled.input_bits, compiled.output_bits
    all_set, cases = (1 << form.controls) - 1, []
    for x in [*inputs, 0, (1 << n) - 1, *(draw.getrandbits(n) for _ in range(shots))]:
        controls = draw.choice([all_set, draw.getrandbits(form.controls)])
        value, y = function(x), draw.getrandbits(m) * (form.oracle == "xor")
        done = {"phase": x, "in-place": value}.get(form.oracle, x | (y ^ value) << n)
        start, end = x | y << n, done if controls == all_set else x | y << n
        start, end = (end, start) if form.adjoint else (start, end)
        sign = int(form.oracle == "phase" and controls == all_set and bool(value))
        cases.append((controls | start << form.controls, (controls | end << form.controls, sign)))
    assert run(text, [start for start, _ in cases]) == [end for _, end in cases]
    circuit, costs = km.Circuit(text.decode()), result.costs
    assert (circuit.num_qubits, circuit.operation_statistics().num_toffoli_like) == (
        costs.qubits,
        costs.ccz,
    )
