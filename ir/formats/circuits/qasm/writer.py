"""Writes OpenQASM 3 and 2, with standard gates only. It is flat unless the user keeps calls."""

import math
import re
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import chain

from qpipe.ir.analysis.views import on_device
from qpipe.ir.circuit import NONE, Gate, Kind, Mark
from qpipe.ir.composite.flat import bits_of
from qpipe.ir.formats.base import distinct, only_function
from qpipe.ir.formats.circuits.qasm.subroutines import subroutines
from qpipe.ir.formats.circuits.streaming import streamed
from qpipe.ir.formats.spelling import Spelled, condensed
from qpipe.ir.gates.placement import PLACEMENT
from qpipe.ir.module import Composite, Function, Module, Port, Register

_PREFIXES = {"control": "", "input": "in_", "output": "out_"}  # bare names could be gates'
_RESERVED = re.compile(
    "c{0,2}([hpstxyz]|[st]dg|sx(dg)?|r[xyz]|u[0-3]?|swap|phase)|c[34]x|c3sqrtx|r(xx|yy|zz|ccx|c3x)|id|"
    "pi|tau|euler|true|false|im|dt|[mnu]s|gate|[qc]reg|(qu)?bit|measure|reset|barrier|if|else|for|in|"
    "while|opaque|include|def|let|const|u?int|float|bool|angle|complex|array|(in|out)put|end|box|"
    "(neg)?ctrl|inv|pow|gphase|return|break|continue|delay|duration|stretch|extern|switch|case|"
    "default|cal|defcal|void|mutable|readonly|pragma|a?(sin|cos|tan)|exp|ln|sqrt|"
    "defcalgrammar|durationof|nop"
)
# The native gates that a version's own include file lacks, or has under another name.
_ISING = "gate {name}(theta) a, b {{ {into} cx a, b; rz(theta) b; cx a, b; {back} }}"
_DEFINED = {
    "rzz": "gate rzz(theta) a, b { cx a, b; rz(theta) b; cx a, b; }",
    "rxx": _ISING.format(name="rxx", into="h a; h b;", back="h a; h b;"),
    "ryy": _ISING.format(
        name="ryy", into="rx(pi/2) a; rx(pi/2) b;", back="rx(-pi/2) a; rx(-pi/2) b;"
    ),
    "csx": "gate csx a, b { h b; t a; t b; cx a, b; tdg b; cx a, b; h b; }",
    "csxdg": "gate csxdg a, b { h b; tdg a; tdg b; cx a, b; t b; cx a, b; h b; }",
    "ccz": "gate ccz a, b, d { h d; ccx a, b, d; h d; }",
}
_DEFINED_IN_2 = _DEFINED | {
    "swap": "gate swap a, b { cx a, b; cx b, a; cx a, b; }",
    "cswap": "gate cswap a, b, d { cx d, b; ccx a, b, d; cx d, b; }",
    "crx": "gate crx(theta) a, b { h b; crz(theta) a, b; h b; }",
    "cry": "gate cry(theta) a, b { ry(theta/2) b; cx a, b; ry(-theta/2) b; cx a, b; }",
    "cu": "gate cu(theta, phi, lam, gam) a, b { u1(gam) a; cu3(theta, phi, lam) a, b; }",
}
_RENAMED = {3: {"u": "u3"}, 2: {"u": "u3", "cp": "cu1"}}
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


def _head(version: int, natives: set[str], qubits: dict[str, int], bits: dict[str, int]) -> str:
    known = _DEFINED if version == 3 else _DEFINED_IN_2
    definitions = [text for name, text in known.items() if name in natives]
    if version == 3:
        lines = ["OPENQASM 3.0;", 'include "stdgates.inc";', *definitions]
        lines += [f"qubit[{size}] {name};" for name, size in qubits.items()]
        lines += [f"bit[{size}] {name};" for name, size in bits.items()]
    else:
        lines = ["OPENQASM 2.0;", 'include "qelib1.inc";', *definitions]
        lines += [f"qreg {name}[{size}];" for name, size in qubits.items()]
        lines += [f"creg {name}[{size}];" for name, size in bits.items()]
    return "".join(f"{line}\n" for line in lines)


def _bit_registers(function: Function, version: int) -> list[Port]:
    """A condition of version 2 reads a whole register, so a bit that is tested gets its own."""
    ports, start = [], 0
    tested = function.circuit.tested_bits if function.result_bits else set()
    for port in function.outputs if function.form.oracle == "none" else ():
        own = range(start, start := start + port.width)
        is_split = version == 2 and port.width > 1 and not tested.isdisjoint(own)
        ports += [Port(f"{port.name}_{k}") for k in range(port.width)] if is_split else [port]
    rest = max(bits_of(function) - start, 0)
    if version == 2:
        return ports + [Port(f"m{k}") for k in range(rest)]
    return ports + [Port("m", rest)] * (rest > 0)


def register_sizes(function: Function, version: int) -> tuple[dict[str, int], dict[str, int]]:
    """The registers of qubits and of bits, in order, by names that any toolkit takes."""
    quantum, classical = _qubit_registers(function), _bit_registers(function, version)
    names = iter(distinct(_legal(port.name) for port in quantum + classical))
    qubits, bits = ({next(names): port.width for port in ports} for ports in (quantum, classical))
    return qubits, bits


def _guard(version: int, bits: Sequence[str], bit: int, *, wanted: bool = True) -> str:
    if bit == NONE:
        return ""
    if version == 3:
        return f"if ({'' if wanted else '!'}{bits[bit]}) "
    return f"if ({bits[bit].removesuffix('[0]')} == {int(wanted)}) "


def _statement(version: int, gate: Gate, qubits: Sequence[str], bits: Sequence[str]) -> str:
    operands = ", ".join([*(qubits[c >> 1] for c in gate.controls), qubits[gate.target]])
    if gate.kind != Kind.MEASURE:
        return f"{_guard(version, bits, gate.bit)}{_gate_name(gate)} {operands};\n"
    bit = bits[gate.bit]
    return f"{bit} = measure {operands};\n" if version == 3 else f"measure {operands} -> {bit};\n"


def stream(module: Module, version: int) -> Iterator[bytes]:
    function = only_function(module, "OpenQASM")
    has_sx, function = function[PLACEMENT] and version == 3, on_device(function)
    sizes = register_sizes(function, version)
    qubits, bits = ([f"{name}[{k}]" for name in own for k in range(own[name])] for own in sizes)
    if isinstance(function.body, Composite) and module.target.keep_calls and version == 3:
        definitions, calls = subroutines(function, qubits, partial(_statement, version))
        return map(str.encode, [_head(version, set(), sizes[0], {}), definitions, calls])
    if isinstance(function.body, Composite):
        gates = streamed(function, partial(_statement, version, bits=bits), qubits)
        return chain([_head(version, set(), *sizes).encode()], gates)

    def statement(gate: Gate, names: Sequence[str]) -> str:
        if has_sx and gate.kind == Kind.RX and gate.angles[0] == math.pi / 2:
            gate = Gate(Kind.V, gate.target)
        return _statement(version, gate, names, bits)

    def text(item: Gate | Mark | Spelled) -> str:
        if isinstance(item, Spelled):
            guard = _guard(version, bits, item.bit)
            return guard + guard.join(item.lines)
        if isinstance(item, Gate):
            return statement(item, qubits)
        operands = ", ".join([qubits[qubit] for qubit in item.qubits] or sizes[0])
        name = _RENAMED[version].get(item.name, item.name)
        angles = f"({', '.join(map(_real, item.angles))})" if item.angles else ""
        return f"{_guard(version, bits, item.bit, wanted=item.wanted)}{name}{angles} {operands};\n"

    head = _head(version, {mark.name for mark in function.circuit.marks}, *sizes)
    return map(str.encode, chain([head], map(text, condensed(function.circuit, statement, qubits))))
