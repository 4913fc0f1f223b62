"""Stores the first 32 primes in a QROM of each kind, and reads one back on Qiskit's simulator."""

from pathlib import Path

from qiskit import qasm2
from qiskit.quantum_info import Statevector

import qpipe

TABLE = Path(__file__).with_name("primes.csv")
ADDRESS = 9


def read_back(result: qpipe.Result) -> float:
    (function,) = result.report["functions"]
    encoding, (address, data) = function["encoding"], function["ports"]
    per_address = 2 if encoding and encoding["layout"] == "dense" else 1
    start, which = divmod(ADDRESS, per_address)
    circuit = qasm2.loads(result.to_bytes().decode())
    state = Statevector.from_int(start, 2**circuit.num_qubits).evolve(circuit)
    if encoding is None:
        return int(state.probabilities(data["qubits"]).argmax())
    one = 2 ** len(address["qubits"])
    return qpipe.decode(encoding, [state[start], state[start + one]])[which]


def main() -> None:
    print(f"{'encoding':10}{'qubits':>8}{'Toffolis':>10}{'CNOTs':>8}{'rotations':>11}  value")
    for encoding in ("basis", "angle", "dense", "improved"):
        result = qpipe.compile(TABLE, f"qrom{{encoding={encoding},helpers=4}}", emit="qasm2")
        costs = result.costs
        counts = f"{costs.qubits:8}{costs.toffoli:10}{costs.cnot:8}{costs.rotations:11}"
        print(f"{encoding:10}{counts}  {read_back(result)} at address {ADDRESS}")


if __name__ == "__main__":
    main()
