"""Finds the order of a number modulo 15 by phase estimation, and from that the factors of 15.

python order_finding.py [BASE]
"""

import math
import sys
from fractions import Fraction

from qiskit import AncillaRegister, ClassicalRegister, QuantumCircuit, QuantumRegister, transpile
from qiskit.circuit.library import QFTGate
from qiskit_aer import AerSimulator

import qpipe
from qpipe import UInt

MODULUS, PHASE_BITS, HELPERS = 15, 8, 2


@qpipe.oracle
def times(x: UInt[4], factor: int) -> UInt[4]:
    return factor * x % MODULUS if x < MODULUS else x


def phase_estimation(base: int) -> QuantumCircuit:
    phase, x = QuantumRegister(PHASE_BITS, "phase"), QuantumRegister(4, "x")
    helpers, measured = AncillaRegister(HELPERS, "helpers"), ClassicalRegister(PHASE_BITS)
    circuit = QuantumCircuit(phase, x, helpers, measured)
    circuit.h(phase)
    circuit.x(x[0])
    for k, control in enumerate(phase):
        options = {"oracle": "in-place", "controls": 1, "unitary": True}
        params = {"factor": pow(base, 2**k, MODULUS)}
        step = qpipe.compile(times, f"min-t={HELPERS}", params=params, **options).to_qiskit()
        circuit.compose(step, [control, *x, *helpers][: step.num_qubits], inplace=True)
    circuit.append(QFTGate(PHASE_BITS).inverse(), phase)
    circuit.measure(phase, measured)
    return circuit


def order_of(base: int) -> int:
    """Each shot gives a fraction whose denominator divides the order."""
    simulator = AerSimulator(seed_simulator=1)
    circuit = transpile(phase_estimation(base), simulator, optimization_level=0)
    counts = simulator.run(circuit, shots=20).result().get_counts().int_outcomes()
    fractions = (Fraction(value, 2**PHASE_BITS).limit_denominator(MODULUS) for value in counts)
    return math.lcm(*(fraction.denominator for fraction in fractions))


def main(base: int = 7) -> None:
    if math.gcd(base, MODULUS) > 1:
        sys.exit(f"{base} shares a factor with {MODULUS}, so it has no order")
    order = order_of(base)
    print(f"{base} has order {order} modulo {MODULUS}")
    factor = math.gcd(pow(base, order // 2, MODULUS) + 1, MODULUS)
    if order % 2 == 0 and 1 < factor < MODULUS:
        print(f"{MODULUS} = {factor} x {MODULUS // factor}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
