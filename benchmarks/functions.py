"""From a function to T gates: qpipe beside Qiskit's oracle synthesis and Qualtran's own circuits.

    pip install qualtran && python benchmarks/functions.py

Each job runs in a process of its own. Times leave out imports. Qiskit gets a Boolean expression per
output bit, and its gates are counted after transpiling to Clifford+T and rotations.
"""

import multiprocessing
import time
from collections.abc import Callable
from functools import reduce
from multiprocessing.connection import Connection
from operator import xor

from measure import print_header, print_row

import qpipe
from qpipe import Array, UInt

TIME_LIMIT = 60
ZED_EDGES = ["01", "02", "03", "13", "23", "14", "34", "25", "35", "26", "36", "46", "56"]
ZED_FORBIDDEN = [(0, 0), (1, 1), (2, 0), (2, 2), (3, 0), (4, 1), (5, 3), (6, 3)]


def aes_sbox() -> list[int]:
    powers = [1]
    for _ in range(254):
        powers.append(powers[-1] ^ (powers[-1] << 1) ^ (0x11B * (powers[-1] >> 7)))
    inverses = [0] + [powers[-powers.index(x)] for x in range(1, 256)]
    spread = (reduce(xor, (x << k for k in range(5))) for x in inverses)
    return [(x ^ x >> 8) & 255 ^ 0x63 for x in spread]


SBOX = aes_sbox()


def majority(a: bool, b: bool, c: bool) -> bool:
    return (a or b) and (a or c) and (b or c)


def add(a: UInt[8], b: UInt[8]) -> UInt[9]:
    return a + b


def less(a: UInt[8], b: UInt[8]) -> bool:
    return a < b


def multiply(a: UInt[8], b: UInt[8]) -> UInt[16]:
    return a * b


def sbox(x: UInt[8]) -> UInt[8]:
    return SBOX[x]


def zed_city(v: Array[UInt[2], 7]) -> bool:
    differ = all(v[int(a)] != v[int(b)] for a, b in ZED_EDGES)
    return differ and all(v[district] != colour for district, colour in ZED_FORBIDDEN)


JOBS = {
    "majority of 3": majority,
    "8-bit add with carry": add,
    "8-bit a < b": less,
    "8 x 8 multiply": multiply,
    "AES S-box as a table": sbox,
    "Zed city, plain": zed_city,
}


def with_qpipe(job: Callable[..., int]) -> Callable[[], str]:
    return lambda: f"{qpipe.compile(job).costs.t_count:,}"


def expressions(job: Callable[..., int]) -> list[str]:
    def minterm(x: int) -> str:
        return " & ".join(f"{'' if x >> k & 1 else '~'}x{k}" for k in range(8))

    def carries(flip: str) -> list[str]:
        found = [f"({flip}a0 & b0)"]
        for k in range(1, 8):
            found.append(f"(({flip}a{k} & b{k}) | (({flip}a{k} | b{k}) & {found[-1]}))")
        return found

    if job is majority:
        return ["(a | b) & (a | c) & (b | c)"]
    if job is add:
        *inner, top = carries("")
        return ["a0 ^ b0", *(f"a{k} ^ b{k} ^ {carry}" for k, carry in enumerate(inner, 1)), top]
    if job is less:
        return carries("~")[-1:]
    if job is sbox:
        ones = ([x for x in range(256) if SBOX[x] >> k & 1] for k in range(8))
        return [" | ".join(f"({minterm(x)})" for x in column) for column in ones]
    clauses = [f"((l{a} ^ l{b}) | (h{a} ^ h{b}))" for a, b in ZED_EDGES]
    clauses += [f"({'~' * (c & 1)}l{d} | {'~' * (c >> 1)}h{d})" for d, c in ZED_FORBIDDEN]
    return [" & ".join(clauses)]


def with_qiskit(job: Callable[..., int]) -> Callable[[], str]:
    from qiskit import QuantumCircuit, transpile
    from qiskit.circuit.library import BitFlipOracleGate, MultiplierGate

    def run() -> str:
        gates = [MultiplierGate(8)] if job is multiply else map(BitFlipOracleGate, expressions(job))
        t_gates = rotations = 0
        for gate in gates:
            circuit = QuantumCircuit(gate.num_qubits + 16)  # idle qubits serve as clean helpers
            circuit.append(gate, range(gate.num_qubits))
            basis = ["x", "z", "h", "s", "sdg", "t", "tdg", "cx", "rz"]
            counts = transpile(circuit, basis_gates=basis, optimization_level=0).count_ops()
            t_gates += counts.get("t", 0) + counts.get("tdg", 0)
            rotations += counts.get("rz", 0)
        return f"{t_gates:,}" + f" + {rotations:,} r" * bool(rotations)

    return run


def with_qualtran(job: Callable[..., int]) -> Callable[[], str]:
    from qualtran.bloqs.arithmetic import OutOfPlaceAdder, Product
    from qualtran.bloqs.arithmetic.comparison import LinearDepthGreaterThan
    from qualtran.bloqs.data_loading.qrom import QROM
    from qualtran.resource_counting import QECGatesCost, get_cost_value

    bloqs = {
        add: lambda: OutOfPlaceAdder(8),
        less: lambda: LinearDepthGreaterThan(8, signed=False),
        multiply: lambda: Product(8, 8),
        sbox: lambda: QROM.build_from_data(SBOX),
    }

    def run() -> str:
        if job not in bloqs:
            return "has none"
        counts = get_cost_value(bloqs[job](), QECGatesCost())
        return f"{counts.total_t_count(ts_per_toffoli=4, ts_per_cswap=4, ts_per_and_bloq=4):,}"

    return run


def timed(
    tool: Callable[..., Callable[[], str]], job: Callable[..., int], pipe: Connection
) -> None:
    run = tool(job)
    started = time.process_time()
    pipe.send((run(), time.process_time() - started))


def attempt(tool: Callable[..., Callable[[], str]], job: Callable[..., int]) -> tuple[str, object]:
    ours, theirs = multiprocessing.Pipe()
    process = multiprocessing.Process(target=timed, args=(tool, job, theirs))
    process.start()
    process.join(TIME_LIMIT)
    process.kill()
    return (
        ours.recv()
        if ours.poll()
        else ("no result", f"over {TIME_LIMIT}" if process.exitcode is None else "failed")
    )


if __name__ == "__main__":
    print_header("job", "qpipe T", "CPU s", "Qiskit T", "CPU s", "Qualtran T", "CPU s")
    for name, function in JOBS.items():
        tools = (with_qpipe, with_qiskit, with_qualtran)
        print_row(name, *(cell for tool in tools for cell in attempt(tool, function)))
