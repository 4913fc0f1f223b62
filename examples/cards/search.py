"""Grover's search in a deck of cards, with success plotted against the number of iterations.

The two searches are those of "Demonstration of a Hardware-Independent Toolkit for Automated Quantum
Subcircuit Synthesis". Run it as `python search.py [PLOT.svg]`.
"""

import re
import sys
from pathlib import Path

from matplotlib.figure import Figure
from qiskit import QuantumCircuit, qasm2
from qiskit.quantum_info import Statevector

import qpipe

BITS, MOST_ITERATIONS = 6, 20
SEARCHES = {"ten_of_diamonds": "101010", "clubs": "00...."}  # the cards that count as found


def sign_flip(source: str | Path) -> QuantumCircuit:
    result = qpipe.compile(source, "esop,rev-opt,cx-basis", oracle="phase", emit="qasm2")
    return qasm2.loads(result.to_bytes().decode())


def successes(name: str) -> list[float]:
    """The probability of finding a wanted card after 0, 1, 2, ... iterations."""
    oracle = sign_flip(Path(__file__).with_name(f"{name}.pla"))
    about_zero = sign_flip("expr:" + " | ".join(f"x{k}" for k in range(BITS)))
    spread = QuantumCircuit(max(oracle.num_qubits, about_zero.num_qubits))
    spread.h(range(BITS))
    wanted = [x for x in range(2**BITS) if re.fullmatch(SEARCHES[name], f"{x:0{BITS}b}"[::-1])]
    state, found = Statevector(spread), []
    for _ in range(MOST_ITERATIONS + 1):
        found.append(float(state.probabilities(range(BITS))[wanted].sum()))
        for step in (oracle, spread, about_zero, spread):
            state = state.evolve(step, list(range(step.num_qubits)))
    return found


def main(plot: str = "cards.svg") -> None:
    figure = Figure(figsize=(7, 3.5), layout="constrained")
    axes = figure.subplots()
    for name in SEARCHES:
        found, label = successes(name), name.replace("_", " ")
        first_peak = next(k for k in range(MOST_ITERATIONS) if found[k] > found[k + 1])
        print(f"{label}: {found[first_peak]:.1%} after iteration {first_peak}")
        axes.plot(found, marker="o", label=label)
    axes.set(xlabel="Grover iterations", ylabel="Probability of success")
    axes.set_xticks(range(0, MOST_ITERATIONS + 1, 2))
    figure.legend(loc="outside upper center", ncols=2, frameon=False)
    figure.savefig(plot)
    print(f"wrote {plot}")


if __name__ == "__main__":
    main(*sys.argv[1:])
