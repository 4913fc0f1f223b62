"""The flags of `qpipe explore`."""

import argparse

from qpipe.cli.arguments import Parser

_EXAMPLES = """\
examples:
  qpipe explore adder.c -f add --plot front.svg --report front.json
  qpipe explore circuit.aig --scheduler tcp://127.0.0.1:8786
  qpipe explore circuit.aig -p "xag-opt=high,pebble=N,clifford-t"
"""


def explore_parser() -> argparse.ArgumentParser:
    description = "Search pipelines and budgets for the best of qubits, T count and T-depth."
    parser = Parser("explore", description, _EXAMPLES)
    add = parser.add_argument
    add("--cost", metavar="MODEL", help="rank by qubits and this: ccz, volume, t, depth or nisq")
    add("--total", type=float, metavar="E", help="search the approximations within this error")
    add("--plot", metavar="FILE", help="draw the front, as .svg, .png or .pdf")
    add("--report", metavar="FILE.json", help="write the points of the front")
    add("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")
    add("--save", metavar="FILE", help="keep finished candidates here, not in ~/.cache/qpipe")
    add(
        "-p",
        "--pipeline",
        action="append",
        default=[],
        help="search this, not the built-in routes; =N stands for the budget; may be repeated",
    )
    parser.add_oracle()
    parser.add_search(threads=False)
    parser.add_load()
    return parser
