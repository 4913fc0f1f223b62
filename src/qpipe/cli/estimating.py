"""The command `qpipe estimate`."""

import argparse
import json
import sys
import tempfile
from collections.abc import Iterator
from dataclasses import asdict, replace
from importlib.metadata import version
from pathlib import Path
from typing import Any

from qpipe import _api, _report
from qpipe.cli.arguments import Parser
from qpipe.cli.commands import options_for
from qpipe.cli.outputs import require_outputs
from qpipe.interop import estimator
from qpipe.ir import formats
from qpipe.ir.analysis.costs import bounds_of
from qpipe.ir.composite.flat import flattened
from qpipe.ir.formats import output_format
from qpipe.ir.formats.source import Source, write_files
from qpipe.ir.module import Function, Module
from qpipe.ir.support.errors import CompileError, printable
from qpipe.ir.support.progress import doing
from qpipe.pipelines.pipeline import Pipeline
from qpipe.pipelines.registry import load_plugin
from qpipe.pipelines.targets.hosting import as_one_circuit, without_runs

_EXAMPLES = """\
examples:
  qpipe estimate adder.c -f add
  qpipe estimate circuit.aig -p min-t -p min-t=20 -p min-qubits
  qpipe estimate program.ll --qubit-model majorana-e6 --error-budget 1e-4 --report costs.json
"""
_COUNTS = {
    "qubits": "logical qubits",
    "t_count": "T gates",
    "toffoli": "Toffolis",
    "rotations": "rotations",
    "measurements": "measurements",
}
_PHYSICAL = {
    "physical_qubits": "physical qubits",
    "factory_qubits": "of them in factories",
    "seconds": "run time",
    "code_distance": "code distance",
}
_UNITS = {"days": 86_400, "h": 3600, "min": 60, "s": 1, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}


def parser() -> argparse.ArgumentParser:
    description = "Estimate physical qubits and run time, with the resource estimator in qdk."
    parser = Parser("estimate", description, _EXAMPLES)
    add = parser.add_argument
    add("-p", "--pipeline", action="append", default=[], help="the passes to run; may be repeated")
    add(
        "--qubit-model",
        default="gate-ns-e3",
        metavar="NAME",
        help=f"{', '.join(estimator.QUBIT_MODELS)}; the first by default",
    )
    add("--qec", metavar="SCHEME", help=f"the error correction: {', '.join(estimator.SCHEMES)}")
    add(
        "--error-budget",
        type=float,
        default=1e-3,
        metavar="P",
        help="the chance that a run may fail; 0.001 by default",
    )
    add("--report", metavar="FILE.json", help="write each trade-off between qubits and time")
    parser.add_oracle()
    parser.add_circuit()
    parser.add_search()
    parser.add_load()
    return parser


def _subjects(module: Module, args: argparse.Namespace) -> list[tuple[str, Function]]:
    """What is estimated, each with its scope."""
    if (host := module.host) and not (args.function and host.slots):
        try:
            flat = replace(module, functions=tuple(map(flattened, module.functions)))
            whole = as_one_circuit(flat, host, hosted=False)
            # Its oracles have been checked, and it is only counted.
            return [("program", _api.compile(whole, "lower-qir", check="off").module.functions[0])]
        except CompileError as error:
            if not host.slots:
                raise
            note = f"these figures are for one call of each oracle: {error.message}"
            print(printable(f"{error.location}: warning: {note}"), file=sys.stderr)
    oracles = without_runs(module, host) if host else module
    return [("function", function) for function in oracles.functions]


def _entries(
    source: Source, text: str, machine: estimator.Hardware, cache: Path, args: argparse.Namespace
) -> Iterator[dict[str, Any]]:
    options = options_for(_api.compile, args)
    options.update(pipeline=text)
    result = _api.compile(source, **options, emit="qp")._with_calls(output_format("ll"))
    for scope, function in _subjects(result.module, args):
        with doing(f"estimating @{function.name} after {text}"):
            counts, points = estimator.estimate(function, machine, cache)
        yield {
            "pipeline": text,
            "name": function.name,
            "scope": scope,
            "verification": result.verification,
            **counts._asdict(),
            "bounds": [name for name in bounds_of(function) if name in _COUNTS],
            "points": [point._asdict() for point in points],
        }


def _duration(seconds: float) -> str:
    unit = next((unit for unit, size in _UNITS.items() if seconds >= size), "s")
    return f"{float(f'{seconds / _UNITS[unit]:.3g}'):,g} {unit}"


def _table(entries: list[dict[str, Any]]) -> str:
    def row(label: str, key: str, columns: list[dict[str, Any]]) -> list[str]:
        show = _duration if key == "seconds" else printable if key not in numbers else "{:,}".format
        return [label, *("at most " * (key in c.get("bounds", ())) + show(c[key]) for c in columns)]

    numbers = _COUNTS | _PHYSICAL
    scopes = " or ".join(dict.fromkeys(entry["scope"] for entry in entries))
    labels = {"pipeline": "pipeline", "name": scopes, "verification": "check"}
    rows = [row(label, key, entries) for key, label in (labels | _COUNTS).items()]
    for title, end in ("fewest qubits", 0), ("shortest time", -1):
        points = [entry["points"][end] for entry in entries]
        rows.append([title, *[""] * len(entries)])
        rows += [row(f"  {label}", key, points) for key, label in _PHYSICAL.items()]
    first, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
    lines = ([label.ljust(first), *map(str.rjust, cells, widths)] for label, *cells in rows)
    return "\n".join("  ".join(line).rstrip() for line in lines)


def estimate(args: argparse.Namespace) -> int:
    machine = estimator.machine_of(args.qubit_model, args.qec, args.error_budget)
    for plugin in args.load:
        load_plugin(plugin)
    texts = list(dict.fromkeys(args.pipeline)) or ["default"]
    for text in texts:
        Pipeline(text)  # a mistake in the last one shows before the first one runs
    require_outputs(args, ("report",), args.input)
    source = formats.opened(args.input)
    entries: list[dict[str, Any]] = []
    with tempfile.TemporaryDirectory(prefix="qpipe-") as cache:  # or qdk writes in the user's home
        for text in texts:
            try:
                entries += _entries(source, text, machine, Path(cache), args)
            except CompileError as error:
                if len(texts) > 1:
                    error.note = "; ".join(filter(None, (error.note, f"the pipeline is '{text}'")))
                raise
    if args.report:
        report = {"version": _report.VERSION, "qdk": version("qdk"), **asdict(machine)}
        report["estimates"] = entries
        write_files({Path(args.report): json.dumps(report, indent=2).encode() + b"\n"})
    print("{qubit_model} qubits, {qec} code, error budget {error_budget:g}".format(**vars(machine)))
    print(_table(entries))
    if any(entry["points"][0]["seconds"] == 0 for entry in entries):
        print("Clifford gates alone take no time: they only change later measurements.")
    return 0
