"""What each command does. Each returns its exit status."""

import inspect
import json
import re
import sys
from argparse import Namespace
from collections import defaultdict
from collections.abc import Callable
from pathlib import Path
from typing import Any

from qpipe import _api, _report
from qpipe._result import Result
from qpipe.cli.outputs import require_outputs
from qpipe.cli.progress import remark
from qpipe.cli.streams import write_out
from qpipe.ir import formats
from qpipe.ir.equivalence.oracles import Verdict
from qpipe.ir.formats.base import Format
from qpipe.ir.formats.source import STANDARD_STREAM, write_files
from qpipe.ir.module import Dialect
from qpipe.ir.support.errors import NOWHERE, UsageError, printable
from qpipe.ir.support.progress import doing
from qpipe.pipelines.registry import PASSES, PIPELINES, load_plugin


def _pairs(texts: list[str], usage: str, example: str) -> dict[str, str]:
    pairs: dict[str, str] = {}
    for text in texts:
        name, _, value = text.partition("=")
        if not name or not value:
            raise UsageError(NOWHERE, f"{usage}, not '{text}'", hint=f"for instance {example}")
        if pairs.setdefault(name, value) != value:
            raise UsageError(NOWHERE, f"'{name}' is bound twice")
    return pairs


def params_of(texts: list[str]) -> dict[str, Any]:
    params: dict[str, Any] = {}
    for text in texts:
        name, _, value = text.partition("=")
        try:
            if value.lstrip().startswith(("[", "(")):
                params[name] = json.loads(value.lower().replace("(", "[").replace(")", "]"))
                continue
            number = {"true": "1", "false": "0"}.get(value.lower(), value)
            is_whole = re.fullmatch(r"[-+]?(\d+|0[xb]\w+)", number)
            params[name] = int(number, 10 if number.isdigit() else 0) if is_whole else float(number)
        except (ValueError, RecursionError):
            message = f"--param takes NAME=NUMBER or NAME=[…], not '{text[:100]}'"
            raise UsageError(NOWHERE, message) from None
    return params


def options_for(call: Callable[..., object], args: Namespace) -> dict[str, Any]:
    """The flags that `qpipe.read` or `qpipe.compile` takes."""
    taken = inspect.signature(call).parameters.keys()
    chosen = {name: getattr(args, name) for name in taken & vars(args).keys()}
    if "circuits" in taken and "circuit" in args:
        usage = "--circuit takes FUNCTION=FILE[:FORM]"
        chosen["circuits"] = _pairs(args.circuit, usage, "--circuit add=adder.qasm:in-place")
    usage = "--bind takes OPERATION=FILE:FUNCTION"
    chosen["bind"] = _pairs(args.bind, usage, "--bind Maj=functions.ll:majority")
    return chosen | {"params": params_of(args.param)}


def _print_times(passes: list[dict[str, Any]]) -> None:
    totals: dict[str, float] = defaultdict(float)
    for entry in passes:
        totals[entry["name"]] += entry["seconds"]
    for name, seconds in [*totals.items(), ("total", sum(totals.values()))]:
        print(f"{seconds:9.3f} s  {name}", file=sys.stderr)


def write_compiled(args: Namespace, source: str, compiled: Callable[[Format], Result]) -> Result:
    """Goes by the flags `output`, `emit` and `report`, which are looked over before the work."""
    path = None if args.output == STANDARD_STREAM else args.output
    output = formats.output_format(args.emit, path)
    if output.is_binary and path is None and sys.stdout.isatty():
        raise UsageError(NOWHERE, f"the format {output.name} is binary", hint="name a file with -o")
    require_outputs(args, ("output", "report"), source)
    result = compiled(output)
    with doing("writing"):
        pieces, report = result._pieces(), result._reported(has_breakdown=bool(args.report))
        files = {Path(path): pieces} if path else {}
        if args.report:
            files[Path(args.report)] = [json.dumps(report, indent=2).encode(), b"\n"]
        write_files(files)
    for piece in () if path else pieces:
        write_out(piece)
    remark(_report.summaries(result.module, report))
    return result


def compile_(args: Namespace) -> int:
    def compiled(output: Format) -> Result:
        chosen = options_for(_api.compile, args)
        chosen.update(emit=output.name)
        return _api.compile(args.input, **chosen)

    for plugin in args.load:
        load_plugin(plugin)
    result = write_compiled(args, args.input, compiled)
    if args.time_passes:
        _print_times(result._reported(has_breakdown=False)["passes"])
    return 0


def _first_line(documented: object) -> str:
    return (inspect.getdoc(documented) or "").partition("\n")[0]


def passes(args: Namespace) -> int:
    from rich.console import Console
    from rich.table import Table

    for plugin in args.load:
        load_plugin(plugin)
    table = Table("pass", "dialect", "what it does", box=None, pad_edge=False)
    table.columns[0].no_wrap = table.columns[1].no_wrap = True
    kinds = filter(None, map(PASSES.find, PASSES.names()))
    for kind in sorted(kinds, key=lambda kind: list(Dialect).index(kind.dialects()[0])):
        dialects = ", ".join(dialect.value for dialect in kind.dialects())
        table.add_row(
            kind.name,
            dialects + (f" -> {kind.produces.value}" if kind.produces else ""),
            _first_line(kind),
        )
        for option in kind.options():
            default = "" if option.default is None else f"; default {str(option.default).lower()}"
            main = "; main option" if option.primary else ""
            table.add_row(
                f"  {option.key}", "", f"{option.help} ({option.expected}{default}{main})"
            )
    table.add_row()
    for name in PIPELINES.names():
        pipeline = PIPELINES.find(name)
        value = "[=N]" if pipeline and inspect.signature(pipeline).parameters else ""
        table.add_row(name + value, "pipeline", _first_line(pipeline))
    Console(markup=False, highlight=False, width=None if sys.stdout.isatty() else 160).print(table)
    return 0


def compared(first: _api.Input, second: _api.Input, args: Namespace) -> Verdict:
    names = "function", "oracle", "controls", "adjoint", "gradient", "time_limit", "seed", "jobs"
    search = {name: getattr(args, name) for name in (*names, "include", "define")}
    with doing("comparing"):
        prove = args.check == "prove"
        return _api.check(first, second, prove=prove, params=params_of(args.param), **search)


def verdict_line(verdict: Verdict) -> str:
    meanings = {"proved": "the two are equal", "sampled": "no sample showed a difference"}
    if verdict.status == "sampled" and verdict.detail:
        return f"sampled: {meanings['sampled']}\n  only sampled: {printable(verdict.detail)}"
    return f"{verdict.status}: {printable(verdict.detail or meanings[verdict.status])}"


def check(args: Namespace) -> int:
    verdict, prove = compared(args.first, args.second, args), args.check == "prove"
    print(verdict_line(verdict))
    return {"proved": 0, "sampled": 3 if prove else 0, "different": 1, "unknown": 3}[verdict.status]
