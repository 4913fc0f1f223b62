"""Bristol Fashion: AND, XOR and INV gates on numbered wires. Inputs are first and outputs last."""

import re

from qpipe.ir import logic
from qpipe.ir.formats.base import Format, Request, only_function
from qpipe.ir.formats.netlists.wiring import netlist_module
from qpipe.ir.formats.source import Source
from qpipe.ir.logic import TRUE, XOR, Network
from qpipe.ir.module import Dialect, Module, Port
from qpipe.ir.support.errors import counted
from qpipe.ir.support.limits import PORT_BITS

_OPERANDS = {"AND": 2, "MAND": 2, "XOR": 2, "INV": 1, "NOT": 1, "EQW": 1, "EQ": 1}  # per result
_BINARY = re.compile(r"2 1 ([0-9]{1,19}) ([0-9]{1,19}) ([0-9]{1,19}) (AND|XOR)\s*")


def _numbers(source: Source, line: int, words: list[str]) -> list[int]:
    for word in words:
        if not (word.isascii() and word.isdigit() and len(word) < 20):
            raise source.error(line, f"expected a number, not '{word[:40]}'")
    return list(map(int, words))


def _ports(source: Source, line: int, words: list[str], letter: str) -> list[Port]:
    count, *widths = _numbers(source, line, words)
    if count != len(widths):
        raise source.error(line, f"the line announces {count} ports and gives {len(widths)} widths")
    source.require(PORT_BITS, sum(widths), line, f"{sum(widths)} bits are more than {{}}")
    return [Port(f"{letter}{k}", width) for k, width in enumerate(widths) if width]


def _read(source: Source, request: Request) -> Module:
    lines = [(k, line) for k, line in enumerate(source.text.split("\n"), 1) if line.strip()]
    rows, gates = [(k, line.split()) for k, line in lines[:3]], lines[3:]
    if len(rows) < 3 or len(rows[0][1]) != 2:
        raise source.error(1, "expected a Bristol Fashion header: gates and wires, inputs, outputs")
    gate_count, wire_count = _numbers(source, *rows[0])
    if gate_count != len(gates):
        message = f"the header announces {gate_count} gates, and the file has {len(gates)}"
        raise source.error(rows[0][0], message)
    inputs, outputs = _ports(source, *rows[1], "x"), _ports(source, *rows[2], "y")
    for (line, _), ports in zip(rows[1:], (inputs, outputs), strict=False):
        if (bits := sum(port.width for port in ports)) > wire_count:
            message = f"{bits} bits do not fit the {counted(wire_count, 'wire')} of the header"
            raise source.error(line, message)
    builder = logic.Builder(sum(port.width for port in inputs))
    wires = dict(enumerate(builder.inputs))

    def value(wire: int, line: int) -> int:
        if wire not in wires:
            raise source.error(line, f"wire {wire} is read before any gate drives it")
        return wires[wire]

    for line, text in gates:
        if binary := _BINARY.fullmatch(text):  # nearly all gates; any fault is left to the rest
            a, b, wire = wires.get(int(binary[1])), wires.get(int(binary[2])), int(binary[3])
            if a is not None and b is not None and wire < wire_count and wire not in wires:
                wires[wire] = builder.xor(a, b) if binary[4] == "XOR" else builder.and_(a, b)
                continue
        *words, name = text.split()
        if name not in _OPERANDS:
            raise source.error(line, f"there is no gate '{name[:40]}'", hint="use AND, XOR or INV")
        numbers = _numbers(source, line, words)
        count, extra = divmod(len(numbers) - 2, _OPERANDS[name] + 1)
        if extra or count < 1 or numbers[:2] != [count * _OPERANDS[name], count]:
            raise source.error(line, f"the wires do not fit a gate {name}")
        for k, wire in enumerate(numbers[-count:]):
            if wire in wires:
                raise source.error(line, f"wire {wire} is driven twice")
            if wire >= wire_count:
                message = f"wire {wire} is beyond the {counted(wire_count, 'wire')} of the header"
                raise source.error(line, message)
            first, second = numbers[2 + k], numbers[2 + count + k]
            if name == "EQ":
                wires[wire] = int(first != 0)
            elif _OPERANDS[name] == 1:
                wires[wire] = value(first, line) ^ (name != "EQW")
            else:
                make = builder.xor if name == "XOR" else builder.and_
                wires[wire] = make(value(first, line), value(second, line))
    results = range(wire_count - sum(port.width for port in outputs), wire_count)
    if (undriven := next((wire for wire in results if wire not in wires), None)) is not None:
        raise source.error(rows[2][0], f"wire {undriven} is an output, and is never driven")
    network = builder.finish(wires[wire] for wire in results)
    return netlist_module(source, inputs, outputs, network)


def _write(module: Module) -> bytes:
    function = only_function(module, "Bristol Fashion")
    network = function.body_as(Network)
    lines: list[str] = []
    wires = {2 * k + 2: k for k in range(network.inputs)}

    def add(name: str, *operands: int) -> int:
        result = network.inputs + len(lines)
        lines.append(f"{len(operands)} 1 {' '.join(map(str, operands))} {result} {name}\n")
        return result

    def copy(literal: int) -> int:
        if literal <= TRUE:
            return add("EQ", literal)
        return add("INV" if literal & 1 else "EQW", wires[literal & ~1])

    def wire(literal: int) -> int:
        if literal not in wires:
            wires[literal] = copy(literal)
        return wires[literal]

    for node, (operation, a, b) in enumerate(network.gates.tolist(), network.first_gate):
        wires[2 * node] = add("XOR" if operation == XOR else "AND", wire(a), wire(b))
    for output in network.outputs.tolist():
        copy(output)
    header = [f"{len(lines)} {network.inputs + len(lines)}"]
    for ports in (function.inputs, function.outputs):
        header.append(" ".join(map(str, [len(ports), *(port.width for port in ports)])))
    return ("\n".join(header) + "\n\n" + "".join(lines)).encode()


BRISTOL = Format(
    name="bristol",
    extensions=(".bristol", ".txt"),
    read=_read,
    recognises=lambda source: bool(re.match(r"\s*\d+[ \t]+\d+[ \t]*\n\s*\d+\s+\d", source.text)),
    write=_write,
    dialects=(Dialect.LOGIC,),
)
