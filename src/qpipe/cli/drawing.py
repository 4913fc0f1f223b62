"""The command `qpipe draw`."""

import argparse
from pathlib import Path

from qpipe import _api
from qpipe.cli.arguments import Parser
from qpipe.cli.commands import options_for
from qpipe.cli.outputs import require_outputs
from qpipe.cli.progress import remark
from qpipe.ir.formats import output_format
from qpipe.ir.formats.base import only_function
from qpipe.ir.formats.source import STANDARD_STREAM, write_files
from qpipe.ir.module import Module, is_state
from qpipe.ir.support.errors import printable
from qpipe.ir.support.progress import doing
from qpipe.ir.word import Dataflow
from qpipe.pictures import VIEWS, Picture
from qpipe.pictures.picture import kind_of
from qpipe.pipelines.pipeline import Pipeline
from qpipe.pipelines.registry import load_plugin

_EXAMPLES = """\
examples:
  qpipe draw "expr:a & (b | ~c)"
  qpipe draw majority.ll -p default -o majority.svg
  qpipe draw adder.v --view network -p xag-opt,lut-map=4 -o luts.png
  qpipe draw basics.py -f gcd --view helpers -p min-t=60
  qpipe draw reals.py -f bell --view error -p "approx{total=1e-5}" -o error.svg
  qpipe draw circuit.qasm --part 1000:1050
"""


def add_picture_flags(parser: Parser) -> None:
    add = parser.add_argument
    add("-o", "--output", help="a .txt, .svg, .png, .pdf or .dot file; standard output by default")
    add("--part", help="a range of gates or nodes such as 100:200, an output, or a callee")
    add("--full", action="store_true", help="draw it however large it is, and never a summary")


def parser() -> argparse.ArgumentParser:
    parser = Parser(
        "draw", "Draw a circuit, its logic network, its helpers in use, or its error.", _EXAMPLES
    )
    add = parser.add_argument
    add("-p", "--pipeline", help="the passes to run; by default it stops at Toffoli gates")
    add("--view", choices=VIEWS, help="by default, whatever the pipeline ends in")
    add_picture_flags(parser)
    parser.add_oracle()
    parser.add_search()
    parser.add_load()
    return parser


def _readable(module: Module, *, wants_network: bool) -> Pipeline:
    """Gates are drawn as they are, and all else is compiled without expanding its ANDs."""
    if all(f.has_gates or is_state(f) for f in module.functions):
        return Pipeline([])
    bodies = (function.body for function in module.functions)
    if wants_network and any(isinstance(body, Dataflow) and body.routines for body in bodies):
        return Pipeline([])  # logic would unroll the loops
    return Pipeline("word-opt,xag-opt" if wants_network else "word-opt,xag-opt,pebble")


def _compiled(args: argparse.Namespace, view: str | None) -> Module:
    options = options_for(_api.compile, args)
    source = args.input
    # OpenQASM 3 holds any gates as they are, and .qp any dialect.
    needs_gates = view in ("circuit", "helpers")
    if args.pipeline is None:
        reading = options_for(_api.read, args)
        source = _api.read(source, **reading)
        options = {key: value for key, value in options.items() if key not in reading}
        options["pipeline"] = _readable(source, wants_network=view == "network")
        needs_gates = view not in ("network", "error")
    result = _api.compile(source, **options, emit="qp")
    module = (result._with_calls(output_format("qasm")) if needs_gates else result).module
    if not module.functions:  # a program of gates alone
        return _api.compile(module, Pipeline([]), emit="qasm").module
    return module


def _wanted(args: argparse.Namespace) -> tuple[str | None, str, str | None]:
    """The file if there is one, its format, and the view if that is settled."""
    path = None if args.output in (None, STANDARD_STREAM) else args.output
    kind = "txt" if path is None else kind_of(path)
    return path, kind, args.view or ("network" if kind == "dot" else None)


def show(module: Module, args: argparse.Namespace) -> None:
    """`args` has `view`, and the flags of `add_picture_flags`."""
    path, kind, view = _wanted(args)
    functions = module.functions if kind == "txt" else [only_function(module, "an image")]
    with doing("drawing"):
        pictures = [Picture(function, view) for function in functions]
        if args.part is not None:
            pictures = [picture.part(args.part) for picture in pictures]
        if args.full:
            pictures = [picture.full() for picture in pictures]
        if path is None:
            print("\n\n".join(map(str, pictures)), flush=True)
            return
        write_files({Path(path): b"\n".join(picture._bytes(kind) for picture in pictures)})
    for summary in filter(None, (picture._summary() for picture in pictures)):
        remark(f"{printable(path)} holds a summary. {summary[-1]}")


def draw(args: argparse.Namespace) -> int:
    for plugin in args.load:
        load_plugin(plugin)
    *_, view = _wanted(args)
    require_outputs(args, ("output",), args.input)
    show(_compiled(args, view), args)
    return 0
