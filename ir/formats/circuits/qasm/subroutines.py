"""Writes the calls and loops of a composite circuit as subroutines of OpenQASM 3."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence

from qpipe.ir.circuit import Gate
from qpipe.ir.formats.base import distinct
from qpipe.ir.formats.structure.procedures import Invocation, Procedure, plain_procedures_of
from qpipe.ir.module import Function

Statement = Callable[[Gate, Sequence[str], Sequence[str]], str]  # on named qubits and bits


def _block(head: str, lines: Sequence[str]) -> list[str]:
    return [f"{head} {{\n", *(f"  {line}" for line in lines), "}\n"]


def _invoked(invocation: Invocation, name: str, qubits: Sequence[str]) -> list[str]:
    _, places, arguments, rounds, _ = invocation
    given = [*map(qubits.__getitem__, places), *map(str, arguments)]
    if rounds is None:
        return [f"{name}({', '.join(given)});\n"]
    head = f"for int[64] i in [{rounds.start}:{rounds.step}:{rounds[-1]}]"
    return _block(head, [f"{name}({', '.join([*given, 'i'])});\n"])


def _body(
    procedure: Procedure, names: Mapping[Procedure, str], qubits: Sequence[str], spell: Statement
) -> Iterator[str]:
    for result, left, sign, right in procedure.steps:
        yield f"uint[64] {result} = {left} {sign} {right};\n"
    is_leaf = not any(isinstance(part, Invocation) for part in procedure.body)
    bits = [f"m{k}" for k in range(procedure.bits * is_leaf)]
    yield from (f"bit {bit};\n" for bit in bits)
    for part in procedure.body:
        if isinstance(part, Invocation):
            yield from _invoked(part, names[part.callee], qubits)
            continue
        lines = [spell(gate, qubits, bits) for gate in part.gates]
        yield from lines if part.condition is None else _block(f"if ({part.condition} != 0)", lines)


def subroutines(function: Function, qubits: Sequence[str], spell: Statement) -> tuple[str, str]:
    """The definitions, and the statements that call them.

    A subroutine takes its qubits one by one, since few tools can join slices of registers.
    """
    *others, whole = plain_procedures_of(function, "OpenQASM")
    spelt = distinct("call_" + re.sub(r"[^A-Za-z0-9_]+", "_", own.name) for own in others)
    names, lines = dict(zip(others, spelt, strict=True)), []
    for procedure, name in names.items():
        own = [f"q{k}" for k in range(procedure.qubits)]
        parameters = [
            *(f"qubit {q}" for q in own),
            *(f"uint[64] {p}" for p in procedure.parameters),
        ]
        body = list(_body(procedure, names, own, spell))
        lines += _block(f"def {name}({', '.join(parameters)})", body)
    return "".join(lines), "".join(_body(whole, names, qubits, spell))
