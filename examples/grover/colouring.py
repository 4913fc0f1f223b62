"""Colours Zed city with the oracle in ../python/zed_city.py.

python colouring.py
"""

import math
from pathlib import Path

from amplify import best_iterations, search
from qiskit import QuantumCircuit, transpile
from qiskit.circuit.library import StatePreparation

import qpipe

SOURCE = Path(__file__).resolve().parents[1] / "python" / "zed_city.py"
# The colours that each district may have. The search starts from these alone, which takes 9
# iterations in place of 33, and lets the oracle ask less.
ALLOWED = [(1, 2, 3), (0, 2, 3), (1, 3), (1, 2, 3), (0, 2, 3), (0, 1, 2), (0, 1, 2)]
SOLUTIONS = 9


def allowed_colourings() -> QuantumCircuit:
    circuit = QuantumCircuit(2 * len(ALLOWED))
    for district, colours in enumerate(ALLOWED):
        amplitudes = [(colour in colours) / math.sqrt(len(colours)) for colour in range(4)]
        circuit.append(StatePreparation(amplitudes), [2 * district, 2 * district + 1])
    return transpile(circuit, basis_gates=["cx", "u"])  # once, not in each iteration


def main() -> None:
    result = qpipe.compile(SOURCE, "nisq=1", function="hand_optimised", oracle="phase")
    iterations = best_iterations(SOLUTIONS / math.prod(map(len, ALLOWED)))
    found = search(result.to_qiskit(), iterations, allowed_colourings())
    likeliest = list(found)[:SOLUTIONS]
    for value in likeliest:
        print(*(value >> 2 * district & 3 for district in range(len(ALLOWED))))
    print(f"in {sum(found[value] for value in likeliest):.0%} of shots")


if __name__ == "__main__":
    main()
