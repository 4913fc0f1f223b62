"""Writes a Guppy function, which borrows an array for each port and has its own helpers."""

import math
from collections.abc import Iterator, Sequence

from qpipe.ir.circuit import NONE
from qpipe.ir.formats.circuits.bridges import python
from qpipe.ir.formats.circuits.bridges.walk import Step, walk
from qpipe.ir.module import Function

_IN_USE = r"m\d+|_|angle|array|bool|guppy|quantum|qubit|range"
_IMPORTS = """\
from guppylang import guppy
from guppylang.std import quantum
from guppylang.std.angles import angle
from guppylang.std.builtins import array
from guppylang.std.quantum import qubit

"""


def name_of(function: Function) -> str:
    return python.identifier(function.name, _IN_USE)


def _spelled(step: Step, qubits: Sequence[str]) -> Iterator[str]:
    half_turns = (f"angle({angle / math.pi!r})" for angle in step.angles)
    operands = ", ".join([*(qubits[k] for k in step.qubits), *half_turns])
    if step.outcome != NONE:
        yield f"m{step.outcome} = quantum.project_z({operands}).read()"
    if step.name != "measure":
        yield f"quantum.{'toffoli' if step.name == 'ccx' else step.name}({operands})"


def source(function: Function) -> str:
    walked, ports = walk(function), python.parameters(function, _IN_USE)
    qubits = python.elements(ports | {"helpers": function.helpers})
    body = list(python.statements(walked, lambda step: _spelled(step, qubits)))
    if function.helpers:
        allocation = f"helpers = array(qubit() for _ in range({function.helpers}))"
        body = [allocation, *body, "quantum.discard_array(helpers)"]
    if walked.results:
        body.append(f"return array({python.results(walked)})")
    signature = ", ".join(f"{name}: array[qubit, {width}]" for name, width in ports.items())
    returned = f"array[bool, {len(walked.results)}]" if walked.results else "None"
    lines = [
        _IMPORTS,
        "@guppy",
        f"def {name_of(function)}({signature}) -> {returned}:",
        *python.indented(body or ["pass"]),
    ]
    return "".join(f"{line}\n" for line in lines)
