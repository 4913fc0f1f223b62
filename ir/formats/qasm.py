"""Writes OpenQASM 3 and 2: flat, with standard gates only."""

import re

from qpipe.ir.circuit import NONE, Gate, Kind
from qpipe.ir.formats.base import Format, distinct, only_function
from qpipe.ir.module import Dialect, Function, Module

_PREFIXES = {"control": "", "input": "in_", "output": "out_"}  # bare names could be gates'
_NAMES = {Kind.AND: "x", Kind.UNAND: "x", Kind.V: "sx", Kind.VDG: "inv @ sx"}


def _real(angle: float) -> str:
    """Version 2 wants a point in every real number."""
    text = repr(angle)
    return text if "." in text else text.replace("e", ".0e")


def _registers(function: Function) -> dict[str, int]:
    registers = function.disjoint_registers()
    names = distinct(
        _PREFIXES[register.role] + re.sub(r"[^A-Za-z0-9]+", "_", register.port.name).strip("_")
        for register in registers
    )
    sizes = {name: register.port.width for name, register in zip(names, registers, strict=True)}
    return sizes | ({"helpers": function.helpers} if function.helpers else {})


def _gate_name(gate: Gate) -> str:
    name = _NAMES.get(gate.kind) or gate.kind.name.lower()
    if gate.angles:
        name += f"({', '.join(map(_real, gate.angles))})"
    most = 0 if gate.kind in (Kind.V, Kind.VDG) else 1 + (name == "x")
    if len(gate.controls) <= most and not any(c & 1 for c in gate.controls):
        return "c" * len(gate.controls) + name
    return "".join("negctrl @ " if c & 1 else "ctrl @ " for c in gate.controls) + name


def _write(module: Module, version: int) -> bytes:
    function = only_function(module, "OpenQASM")
    registers, bits = _registers(function), function.circuit.bits
    if version == 3:
        lines = ["OPENQASM 3.0;", 'include "stdgates.inc";']
        lines += [f"qubit[{size}] {name};" for name, size in registers.items()]
        lines += [f"bit[{bits}] m;"] if bits else []
        measure, condition = "m[{1}] = measure {0};", "if (m[{}]) "
    else:  # its conditions read a whole register, so each bit gets its own
        lines = ["OPENQASM 2.0;", 'include "qelib1.inc";']
        lines += [f"qreg {name}[{size}];" for name, size in registers.items()]
        lines += [f"creg m{bit}[1];" for bit in range(bits)]
        measure, condition = "measure {0} -> m{1}[0];", "if (m{} == 1) "
    qubits = [f"{name}[{k}]" for name, size in registers.items() for k in range(size)]
    for gate in function.circuit:
        operands = ", ".join([*(qubits[c >> 1] for c in gate.controls), qubits[gate.target]])
        if gate.kind == Kind.MEASURE:
            lines.append(measure.format(operands, gate.bit))
        else:
            guard = "" if gate.bit == NONE else condition.format(gate.bit)
            lines.append(f"{guard}{_gate_name(gate)} {operands};")
    return ("\n".join(lines) + "\n").encode()


VERSION_3 = Format(
    name="qasm",
    extensions=(".qasm", ".qasm3"),
    write=lambda module: _write(module, 3),
    dialects=(Dialect.REV, Dialect.CT),
)
VERSION_2 = Format(
    name="qasm2",
    extensions=(".qasm2",),
    write=lambda module: _write(module, 2),
    dialects=(Dialect.REV, Dialect.CT),
    plain_gates=True,
)
