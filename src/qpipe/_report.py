"""The report of a compile, as data and as the summary for a terminal."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

from qpipe.ir.analysis.costs import costs_of
from qpipe.ir.errors import counted, printable
from qpipe.ir.logic import Network
from qpipe.ir.module import Function, Module, Verification
from qpipe.pipelines.manager import Timing

VERSION = 1


def verification_of(function: Function) -> Verification:
    return function.history.verification if function.history else "unchecked"


def _luts(function: Function) -> int | None:
    body = ((function.history and function.history.network) or function).body
    return body.cover.cost if isinstance(body, Network) and body.cover else None


def _entry(function: Function) -> dict[str, Any]:
    ports = [
        {"name": register.port.name, "role": register.role, "qubits": list(register.qubits)}
        for register in function.registers()
    ]
    return {
        "name": function.name,
        **asdict(costs_of(function)),
        "luts": _luts(function),
        "verification": verification_of(function),
        "ports": ports,
        "approximations": list(map(asdict, function.caveats.approximations)),
        "assumptions": [
            *["no loop outruns the promised bound"] * (function.caveats.beyond_promise is not None),
            *["the input does not make the function trap or raise"] * function.caveats.traps,
        ],
    }


def report(module: Module, timings: Sequence[Timing]) -> dict[str, Any]:
    return {
        "version": VERSION,
        "functions": [_entry(function) for function in module.functions],
        "passes": [timing._asdict() for timing in timings],
    }


def summary(entry: dict[str, Any]) -> str:
    """A line for one function of a report, and one for each caveat."""
    parts = []
    if entry["and_count"] is not None:
        parts.append(counted(entry["and_count"], "AND"))
    if entry["luts"] is not None:
        parts.append(counted(entry["luts"], "LUT"))
    if entry["qubits"] is not None:
        parts.append(f"{counted(entry['qubits'], 'qubit')} ({counted(entry['helpers'], 'helper')})")
        if entry["toffoli"]:
            parts.append(counted(entry["toffoli"], "Toffoli"))
        if entry["t_count"] or not entry["toffoli"]:
            parts.append(f"{entry['t_count']:,} T (depth {entry['t_depth']:,})")
        parts.append(counted(entry["cnot"], "CNOT"))
    lines = [f"{printable(entry['name'])}: {', '.join([*parts, entry['verification']])}"]
    lines += [f"  assuming that {assumption}" for assumption in entry["assumptions"]]
    lines += [
        "  {function} on [{low:g}, {high:g}]: worst error {worst_error:.3g} of {bound:g} on "
        "{inputs_tried:,} inputs (pieces {pieces}, degree {degree})".format(**approximation)
        for approximation in entry["approximations"]
    ]
    return "\n".join(lines)
