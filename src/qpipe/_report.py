"""The report of a compile, as data and as the summary for a terminal."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

from qpipe.ir.analysis.costs import costs_of
from qpipe.ir.errors import counted, printable
from qpipe.ir.module import Function, Module, Verification
from qpipe.pipelines.manager import Timing

VERSION = 1


def verification_of(function: Function) -> Verification:
    return function.history.verification if function.history else "unchecked"


def _entry(function: Function) -> dict[str, Any]:
    ports = [
        {"name": register.port.name, "role": register.role, "qubits": list(register.qubits)}
        for register in function.registers()
    ]
    return {
        "name": function.name,
        **asdict(costs_of(function)),
        "verification": verification_of(function),
        "ports": ports,
    }


def report(module: Module, timings: Sequence[Timing]) -> dict[str, Any]:
    return {
        "version": VERSION,
        "functions": [_entry(function) for function in module.functions],
        "passes": [timing._asdict() for timing in timings],
    }


def summary(entry: dict[str, Any]) -> str:
    """One line for one function of a report."""
    parts = []
    if entry["and_count"] is not None:
        parts.append(counted(entry["and_count"], "AND"))
    if entry["qubits"] is not None:
        parts.append(f"{counted(entry['qubits'], 'qubit')} ({counted(entry['helpers'], 'helper')})")
        if entry["toffoli"]:
            parts.append(counted(entry["toffoli"], "Toffoli"))
        if entry["t_count"] or not entry["toffoli"]:
            parts.append(f"{entry['t_count']:,} T (depth {entry['t_depth']:,})")
        parts.append(counted(entry["cnot"], "CNOT"))
    return f"{printable(entry['name'])}: {', '.join([*parts, entry['verification']])}"
