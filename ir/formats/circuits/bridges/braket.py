"""Writes Braket's dialect of OpenQASM 3: its own gates, no `include`, and one register of bits."""

from collections.abc import Sequence
from itertools import count

from qpipe.ir.analysis.views import on_device
from qpipe.ir.circuit import NONE
from qpipe.ir.formats.base import choose, distinct
from qpipe.ir.formats.circuits.bridges.python import elements
from qpipe.ir.formats.circuits.bridges.walk import walk
from qpipe.ir.formats.circuits.qasm.writer import register_sizes
from qpipe.ir.gates.placement import PLACEMENT
from qpipe.ir.module import Function

_GATES = {"cx": "cnot", "ccx": "ccnot", "sdg": "si", "tdg": "ti"}


def source(
    function: Function, before: str = "", after: str = "", measure: Sequence[str] = ()
) -> str:
    """The bits are those of the registers to `measure`, a circuit's results, and then the rest."""
    function = on_device(function).without(PLACEMENT)
    walked, registers = walk(function), register_sizes(function, 3)[0]
    qubits, bits = elements(registers), distinct([*registers, "m"])[-1]
    widths = (choose(name, registers, function.location, "register") for name in measure)
    read = [
        f"{name}[{k}]" for name, width in zip(measure, widths, strict=True) for k in range(width)
    ]
    places = {k: place for place, k in enumerate(walked.results, len(read)) if k != NONE}
    spare = count(len(read) + len(walked.results))
    lines = before.splitlines()
    for name, own, angles, condition, outcome in walked.steps:
        operands = ", ".join(qubits[k] for k in own)
        # The local simulator resets by adding amplitudes, which is right only after a measurement.
        if name in ("measure", "reset"):
            if outcome == NONE or outcome not in places:
                places[outcome] = next(spare)
            lines.append(f"{bits}[{places[outcome]}] = measure {operands};")
        if name != "measure":
            guard = "" if condition == NONE else f"if ({bits}[{places[condition]}]) "
            arguments = "".join(f"({angle!r})" for angle in angles)
            lines.append(f"{guard}{_GATES.get(name, name)}{arguments} {operands};")
    lines += after.splitlines()
    lines += [f"{bits}[{k}] = measure {qubit};" for k, qubit in enumerate(read)]
    head = ["OPENQASM 3.0;", *(f"qubit[{size}] {name};" for name, size in registers.items())]
    if size := next(spare):
        head.append(f"bit[{size}] {bits};")
    return "".join(f"{line}\n" for line in (*head, *lines))
