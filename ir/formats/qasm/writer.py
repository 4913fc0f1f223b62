"""Writes OpenQASM 3 and 2: flat, with standard gates only."""

import math
import re

from qpipe.ir.circuit import NONE, Gate, Kind
from qpipe.ir.formats.base import distinct, only_function
from qpipe.ir.module import Function, Module, Port, Register
from qpipe.ir.views import on_device

_PREFIXES = {"control": "", "input": "in_", "output": "out_"}  # bare names could be gates'
_RESERVED = re.compile(
    "c{0,2}([hpstxyz]|[st]dg|sx(dg)?|r[xyz]|u[0-3]?|swap|phase)|c[34]x|c3sqrtx|r(xx|zz|ccx|c3x)|id|"
    "pi|tau|euler|true|false|im|dt|[mnu]s|gate|[qc]reg|(qu)?bit|measure|reset|barrier|if|else|for|in|"
    "while|opaque|include|def|let|const|u?int|float|bool|angle|complex|array|(in|out)put|end|box|"
    "(neg)?ctrl|inv|pow|gphase|return|break|continue|delay|duration|stretch|extern|switch|case|"
    "default|cal|defcal|void|mutable|readonly|pragma|a?(sin|cos|tan)|exp|ln|sqrt"
)
_NAMES = {Kind.AND: "x", Kind.UNAND: "x", Kind.V: "sx", Kind.VDG: "inv @ sx"}


def _real(angle: float) -> str:
    """Version 2 wants a point in every real number."""
    text = repr(angle)
    return text if "." in text else text.replace("e", ".0e")


def _legal(name: str) -> str:
    """In both versions, and beside any standard gate."""
    name = re.sub(r"[^A-Za-z0-9_]+", "_", name)
    return name if re.match("[a-z]", name) and not _RESERVED.fullmatch(name) else f"reg_{name}"


def _qubit_registers(function: Function) -> list[Port]:
    def named(register: Register) -> Port:
        bare = re.sub(r"[^A-Za-z0-9]+", "_", register.port.name).strip("_")
        return Port(_PREFIXES[register.role] + bare, register.port.width)

    is_imported = function.form.oracle == "none"
    ports = function.inputs if is_imported else map(named, function.disjoint_registers())
    return [*ports, *[Port("helpers", function.helpers)] * (function.helpers > 0)]


def _gate_name(gate: Gate) -> str:
    name = _NAMES.get(gate.kind) or gate.kind.name.lower()
    if gate.angles:
        name += f"({', '.join(map(_real, gate.angles))})"
    most = 0 if gate.kind in (Kind.V, Kind.VDG) else 1 + (name == "x")
    if len(gate.controls) <= most and not any(c & 1 for c in gate.controls):
        return "c" * len(gate.controls) + name
    return "".join("negctrl @ " if c & 1 else "ctrl @ " for c in gate.controls) + name


def _declarations(version: int, qubits: dict[str, int], bits: dict[str, int]) -> list[str]:
    if version == 3:
        lines = ["OPENQASM 3.0;", 'include "stdgates.inc";']
        lines += [f"qubit[{size}] {name};" for name, size in qubits.items()]
        return lines + [f"bit[{size}] {name};" for name, size in bits.items()]
    lines = ["OPENQASM 2.0;", 'include "qelib1.inc";']
    lines += [f"qreg {name}[{size}];" for name, size in qubits.items()]
    return lines + [f"creg {name}[{size}];" for name, size in bits.items()]


def _bit_registers(function: Function, version: int) -> list[Port]:
    """A condition of version 2 reads a whole register, so a bit that is tested gets its own."""
    circuit, ports = function.circuit, []
    tested, start = circuit.tested_bits, 0
    for port in function.outputs if function.form.oracle == "none" else ():
        own = range(start, start := start + port.width)
        is_split = version == 2 and port.width > 1 and not tested.isdisjoint(own)
        ports += [Port(f"{port.name}_{k}") for k in range(port.width)] if is_split else [port]
    rest = max(circuit.bits - start, 0)
    if version == 2:
        return ports + [Port(f"m{k}") for k in range(rest)]
    return ports + [Port("m", rest)] * (rest > 0)


def write(module: Module, version: int) -> bytes:
    function = only_function(module, "OpenQASM")
    has_sx, function = function.placement and version == 3, on_device(function)
    quantum, classical = _qubit_registers(function), _bit_registers(function, version)
    names = iter(distinct(_legal(port.name) for port in quantum + classical))
    sizes = [{next(names): port.width for port in ports} for ports in (quantum, classical)]
    qubits, bits = ([f"{name}[{k}]" for name in own for k in range(own[name])] for own in sizes)
    lines = _declarations(version, *sizes)
    for gate in function.circuit:
        operands = ", ".join([*(qubits[c >> 1] for c in gate.controls), qubits[gate.target]])
        if has_sx and gate.kind == Kind.RX and gate.angles[0] == math.pi / 2:
            gate = Gate(Kind.V, gate.target)
        if gate.bit == NONE:
            lines.append(f"{_gate_name(gate)} {operands};")
            continue
        bit = bits[gate.bit]
        if gate.kind == Kind.MEASURE:
            lines.append(
                f"{bit} = measure {operands};" if version == 3 else f"measure {operands} -> {bit};"
            )
        else:
            test = bit if version == 3 else f"{bit.removesuffix('[0]')} == 1"
            lines.append(f"if ({test}) {_gate_name(gate)} {operands};")
    return ("\n".join(lines) + "\n").encode()
