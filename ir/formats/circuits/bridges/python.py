"""What the bridges that are Python functions share: safe names, and the layout of their source."""

import keyword
import re
from collections.abc import Callable, Iterable, Iterator, Mapping

from qpipe.ir.circuit import NONE
from qpipe.ir.formats.base import distinct
from qpipe.ir.formats.circuits.bridges.walk import Step, Walk
from qpipe.ir.module import Function


def identifier(name: str, in_use: str) -> str:
    """`in_use` is a pattern for the names that the bridge or its toolkit needs."""
    name = re.sub("^_+", "_", re.sub(r"\W+", "_", name, flags=re.ASCII))  # Python owns `__debug__`
    name = name if re.match("[A-Za-z_]", name) else f"_{name}"
    is_taken = keyword.iskeyword(name) or re.fullmatch(f"helpers|{in_use}", name)
    return f"{name}_" if is_taken else name


def parameters(function: Function, in_use: str) -> dict[str, int]:
    """The width of each register, in order, without the helpers."""
    ports = [register.port for register in function.disjoint_registers()]
    names = distinct(identifier(port.name, in_use) for port in ports)
    return {name: port.width for name, port in zip(names, ports, strict=True)}


def elements(registers: Mapping[str, int]) -> list[str]:
    return [f"{name}[{k}]" for name, width in registers.items() for k in range(width)]


def indented(lines: Iterable[str]) -> list[str]:
    return [f"    {line}" for line in lines]


def statements(walked: Walk, spell: Callable[[Step], Iterable[str]]) -> Iterator[str]:
    """Outcome k is in the variable `mk`."""
    for condition, run in walked.runs():
        lines = [line for step in run for line in spell(step)]
        yield from lines if condition == NONE else [f"if m{condition}:", *indented(lines)]


def results(walked: Walk) -> str:
    return ", ".join("False" if outcome == NONE else f"m{outcome}" for outcome in walked.results)
