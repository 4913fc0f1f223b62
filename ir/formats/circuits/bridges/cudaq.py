"""Writes a CUDA-Q kernel in Python, which takes a `qview` for each port and has its own helpers."""

from collections.abc import Iterator, Sequence

from qpipe.ir.circuit import NONE
from qpipe.ir.formats.circuits.bridges import python
from qpipe.ir.formats.circuits.bridges.walk import Step, walk
from qpipe.ir.module import Function

# CUDA-Q knows these by their spelling alone, whatever they are bound to.
_IN_USE = (
    r"m\d+|c?([hstxyz]|r[1xyz])|[st]dg|m[xyz]|u3|swap|reset|exp_pauli|cudaq|np|numpy|math|"
    "bool|int|float|complex|list|len|range|enumerate|print_[if]64"
)
_GATES = {"cx": "x.ctrl", "ccx": "x.ctrl", "cz": "z.ctrl", "sdg": "s.adj", "tdg": "t.adj"}
_OPEN_PHASE = "# The global phase is left open. For a control, compile with --controls."


def name_of(function: Function) -> str:
    return python.identifier(function.name, _IN_USE)


def _spelled(step: Step, qubits: Sequence[str]) -> Iterator[str]:
    operands = ", ".join([*map(repr, step.angles), *(qubits[k] for k in step.qubits)])
    if step.outcome != NONE:
        yield f"m{step.outcome} = bool(mz({operands}))"
    if step.name != "measure":
        yield f"{_GATES.get(step.name, step.name)}({operands})"


def source(function: Function, phase: float | None = None) -> str:
    """`phase` is the global phase to add, if that is known."""
    walked, ports = walk(function), python.parameters(function, _IN_USE)
    qubits = python.elements(ports | {"helpers": function.helpers})
    sizes = ", ".join(f"{name}[{width}]" for name, width in ports.items())
    body = [f'"""Takes {sizes or "no qubits"}."""']  # a kernel has no `assert` to check them with
    if function.helpers:
        body.append(f"helpers = cudaq.qvector({function.helpers})")
    body += python.statements(walked, lambda step: _spelled(step, qubits))
    if phase and qubits:  # CUDA-Q has no gate for it
        body += [f"r1({2 * phase!r}, {qubits[0]})", f"rz({-2 * phase!r}, {qubits[0]})"]
    if walked.results:
        body.append(f"return [{python.results(walked)}]")
    signature = ", ".join(f"{name}: cudaq.qview" for name in ports)
    lines = [
        "import cudaq\n\n",
        *[_OPEN_PHASE] * (phase is None and function.circuit.is_unitary),
        "@cudaq.kernel",
        f"def {name_of(function)}({signature}){' -> list[bool]' * bool(walked.results)}:",
        *python.indented(body),
    ]
    return "".join(f"{line}\n" for line in lines)
