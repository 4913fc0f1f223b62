"""What both of Shor's algorithms do around their oracles, as a QIR program for qirrunner."""

import math
from collections.abc import Sequence

import pyqir
import pyqir.rt
import qirrunner


def fourier_samples(
    module: pyqir.SimpleModule, registers: Sequence[Sequence[pyqir.Value]], shots: int
) -> list[list[int]]:
    """Appends an inverse Fourier transform on each register, and gives each shot's numbers."""
    qis, results = pyqir.BasicQisBuilder(module.builder), iter(module.results)
    for register in registers:
        # The highest qubit gives the lowest bit, and each outcome turns the qubits after it.
        for k, qubit in reversed(list(enumerate(register))):
            qis.h(qubit)
            qis.mz(qubit, result := next(results))
            pyqir.rt.result_record_output(module.builder, result, module.add_byte_string(b"r"))

            def turn(lower: Sequence[pyqir.Value] = register[:k]) -> None:
                for distance, other in enumerate(reversed(lower), 1):
                    qis.rz(-math.pi / 2**distance, other)

            qis.if_result(result, one=turn)
    handler = qirrunner.OutputHandler()
    qirrunner.run_bytes(module.bitcode(), shots=shots, rng_seed=1, output_fn=handler.handle)
    lines = handler.get_output().splitlines()
    bits = (int(line.split("\t")[2]) for line in lines if line.startswith("OUTPUT\tRESULT"))
    return [[sum(next(bits) << k for k in range(len(r))) for r in registers] for _ in range(shots)]
