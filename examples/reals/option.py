"""Prices a European call option by amplitude estimation, and compares that with the exact sum.

The method is that of "Option pricing using quantum computers", with the estimate of "Amplitude
estimation without phase estimation".
"""

import math
import tempfile
from pathlib import Path

import numpy as np
from qiskit import QuantumCircuit
from simulation import State

import qpipe
from qpipe import UInt

BITS, LOWEST, HIGHEST = 8, 40.0, 200.0  # the grid of prices at maturity
SPOT, STRIKE, RATE, VOLATILITY, YEARS = 100.0, 105.0, 0.03, 0.25, 1.0
STEP, MOST_PAYOFF = (HIGHEST - LOWEST) / 2**BITS, HIGHEST - STRIKE
POWERS, SHOTS = (0, 1, 2, 4, 8), 2000


def payoff(point: UInt[BITS]) -> float:
    """Its square is the share of the largest payoff."""
    return math.sqrt(max(LOWEST + STEP * point - STRIKE, 0.0) / MOST_PAYOFF)


def lognormal() -> np.ndarray:
    prices = LOWEST + STEP * np.arange(2**BITS)
    mean = math.log(SPOT) + (RATE - VOLATILITY**2 / 2) * YEARS
    weights = np.exp(-((np.log(prices) - mean) ** 2) / (2 * VOLATILITY**2 * YEARS)) / prices
    return weights / weights.sum()


def preparation() -> QuantumCircuit:
    """The qubit after the price is then 1 with the chance that the expected payoff has."""
    with tempfile.TemporaryDirectory() as folder:
        np.save(path := Path(folder, "prices.npy"), lognormal())
        prices = qpipe.compile(path, "state-prep{reading=weights,helpers=0}").to_qiskit()
    pipeline = "approx{total=1e-3},min-volume"
    oracle = qpipe.compile(payoff, pipeline, oracle="amplitude", unitary=True)
    print(f"the payoff takes {oracle.costs.ccz} Toffolis and {oracle.costs.rotations} rotations")
    circuit = QuantumCircuit(oracle.costs.qubits)
    return circuit.compose(prices, range(BITS)).compose(oracle.to_qiskit())


def grover(prepare: QuantumCircuit) -> QuantumCircuit:
    circuit, others = QuantumCircuit(prepare.num_qubits), range(BITS + 1)
    circuit.z(BITS)
    circuit.compose(prepare.inverse(), inplace=True)
    circuit.x(others)
    circuit.mcp(math.pi, list(range(BITS)), BITS)
    circuit.x(others)
    return circuit.compose(prepare)


def estimate() -> float:
    """The chance that explains best how often the qubit is 1 after each number of rounds."""
    prepare, state, done = preparation(), State(), 0
    state.run(prepare)
    angles, random = np.linspace(1e-6, math.pi / 2 - 1e-6, 100_001), np.random.default_rng(1)
    likelihoods, step = np.zeros_like(angles), grover(prepare)
    for power in POWERS:
        for _ in range(done, done := power):
            state.run(step)
        ones = random.binomial(SHOTS, state.chance_of_one(BITS))
        chances = np.sin((2 * power + 1) * angles) ** 2
        likelihoods += ones * np.log(chances + 1e-300) + (SHOTS - ones) * np.log1p(1e-15 - chances)
    return math.sin(angles[likelihoods.argmax()]) ** 2


if __name__ == "__main__":
    scale = MOST_PAYOFF * math.exp(-RATE * YEARS)
    exact = sum(weight * payoff(point) ** 2 for point, weight in enumerate(lognormal()))
    print(f"estimated price {scale * estimate():.3f}, exact price {scale * exact:.3f}")
