"""The flags of each command."""

import argparse
import re
from typing import Any, NoReturn

from qpipe._version import __version__
from qpipe.ir.formats.source import is_native
from qpipe.ir.support.errors import NOWHERE, UsageError, did_you_mean
from qpipe.ir.support.limits import LIMITS

_EXAMPLES = """\
other commands:
  qpipe explore FILE   find the best circuits for each number of qubits
  qpipe passes         list the passes and named pipelines
  qpipe check A B      compare two functions or circuits
  qpipe run FILE       run a QIR program on qirrunner, or sample a state
  qpipe costs FILE     where the Toffolis go, by function and line
  qpipe estimate FILE  physical qubits and run time
  qpipe draw FILE      a picture of the circuit, the network or the helpers in use
  qpipe shell          apply passes one at a time

examples:
  qpipe program.ll -o filled.ll
  qpipe -p "xag-opt,pebble=20,lower-qir" program.ll | qpipe run -
  qpipe host.ll --bind Maj=functions.ll:majority -o filled.ll
  qpipe circuit.aig --unitary -o circuit.qasm --report costs.json
  qpipe -p esop,rev-opt table.pla -o oracle.qasm
  qpipe -p t-opt,cnot-opt program.ll -o cheaper.ll
  qpipe "expr:a & (b | ~c)" --oracle phase -o mark.qasm
  clang -O1 -S -emit-llvm hash.c -o - | qpipe - -f mix -p min-t=20 --emit qasm
"""
_PASSES_EXAMPLES = """\
examples:
  qpipe passes
  qpipe passes --load my_pass.py
"""
_CHECK_EXAMPLES = """\
examples:
  qpipe check adder.v adder.aig
  qpipe check oracle.qasm hash.c -f mix --check prove
  qpipe check mark.qasm "expr:a & (b | ~c)" --oracle phase
"""
_RUN_EXAMPLES = """\
examples:
  qpipe run program.ll --shots 100
  qpipe program.qs | qpipe run -
  qpipe run weights.csv --noise 0.01 --plot histogram.svg
"""


def _limit(text: str) -> tuple[str, int]:
    if not (found := re.fullmatch(r"([\w-]+)=([0-9][0-9_,]{0,30})", text)):
        raise UsageError(NOWHERE, f"--limit takes NAME=N, with a whole number, not '{text}'")
    return found[1].replace("-", "_"), int(re.sub("[_,]", "", found[2]))


class Parser(argparse.ArgumentParser):
    def __init__(self, command: str, description: str, epilog: str = "") -> None:
        super().__init__(
            f"qpipe {command}".strip(),
            description=description,
            epilog=epilog,
            formatter_class=argparse.RawDescriptionHelpFormatter,
            allow_abbrev=False,  # an abbreviation would break when a flag is added
        )
        self.add_argument(
            "-q", "--quiet", action="store_true", help="show no progress and no summary"
        )
        self.add_argument(
            "--limit",
            action="append",
            default=[],
            type=_limit,
            metavar="NAME=N",
            help=f"change a limit on inputs: {', '.join(LIMITS)}",
        )

    def parse_known_args(self, args: Any = None, namespace: Any = None) -> Any:  # noqa: ANN401
        """Further files may stand anywhere among the flags, which argparse cannot express."""
        found, rest = super().parse_known_args(args, namespace)
        if "link" in found:
            found.link = [word for word in rest if not word.startswith("-") and is_native(word)]
            rest = [word for word in rest if word not in found.link]
        return found, rest

    def error(self, message: str) -> NoReturn:
        raise UsageError(
            NOWHERE, message, hint=self._close_to(message) or f"see {self.prog} --help"
        )

    def _close_to(self, message: str) -> str:
        """argparse tells of a mistyped flag or choice only in the words of its message."""
        flags = self._option_string_actions
        if wrong := re.match(r"argument (?:\S+/)?(\S+): invalid choice: '(.*?)'", message):
            return did_you_mean(
                wrong[2], map(str, (wrong[1] in flags and flags[wrong[1]].choices) or ())
            )
        if wrong := re.match(r"unrecognized arguments:.*? (--?[a-zA-Z][\w-]+)", message):
            return did_you_mean(wrong[1].replace("_", "-"), flags, 0.7)
        return ""

    def add_load(self) -> None:
        self.add_argument(
            "--load",
            action="append",
            default=[],
            metavar="PLUGIN.py",
            help="run a file that defines plug-ins",
        )

    def add_bind(self) -> None:
        self.add_argument(
            "--bind",
            action="append",
            default=[],
            metavar="OPERATION=FILE:FUNCTION",
            help="fill an operation",
        )

    def add_circuit(self) -> None:
        self.add_argument(
            "--circuit",
            action="append",
            default=[],
            metavar="FUNCTION=FILE[:FORM]",
            help="use this circuit wherever the function is called",
        )

    def add_form(self) -> None:
        add = self.add_argument
        kinds = ["xor", "clean", "phase", "in-place", "add", "angle", "amplitude"]
        add("--oracle", choices=kinds, help="the kind of oracle; xor by default")
        add("--controls", type=int, default=0, metavar="N", help="add control qubits")
        add("--adjoint", action="store_true", help="take the inverse of the oracle")
        add(
            "--gradient",
            type=int,
            default=0,
            metavar="N",
            help="turn by adding into a phase gradient of N qubits",
        )

    def add_oracle(self) -> None:
        add = self.add_argument
        kinds = "a file, several of C, C++ or Rust, - for standard input, expr:FORMULA or tt:TABLE"
        add("input", metavar="INPUT", help=kinds)
        self.set_defaults(link=[])
        self.add_form()
        add("--unitary", action="store_true", help="never uncompute by measurement")
        self.add_bind()
        add("--float-model", choices=["ieee", "truncate"], default="ieee", help="how floats round")
        add("--check", choices=["auto", "prove", "off"], default="auto", help="how hard to check")

    def add_target(self) -> None:
        add = self.add_argument
        add("--profile", choices=["base", "adaptive"], help="with no host, write a whole program")
        add("--typed-pointers", action="store_true", help="with no host, write QIR 1 text")
        add("--gates", metavar="SET", help="the gates that the target of QIR output knows")

    def add_function(self) -> None:
        add = self.add_argument
        add("-f", "--function", help="the function to take, if there are several")
        add(
            "--param",
            action="append",
            default=[],
            metavar="NAME=VALUE",
            help="fix a size or parameter",
        )
        for flag, name, value, purpose in (
            ("-I", "include", "FOLDER", "look for headers of C and C++ there"),
            ("-D", "define", "NAME[=VALUE]", "define a macro of C and C++"),
        ):
            add(flag, dest=name, action="append", default=[], metavar=value, help=purpose)

    def add_search(self, *, threads: bool = True) -> None:
        add = self.add_argument
        self.add_function()
        add("--time-limit", type=float, metavar="SECONDS", help="stop searching after this long")
        add(
            "--seed",
            type=int,
            default=0,
            metavar="N",
            help="for searches, and the samples of the check",
        )
        jobs = "threads" if threads else "local processes, by default one per core"
        add(
            "--jobs",
            type=int,
            default=1 if threads else None,
            metavar="N",
            help=f"{jobs}; they never change the result",
        )


def compile_parser() -> argparse.ArgumentParser:
    parser = Parser("", "Compile classical functions to checked quantum oracles.", _EXAMPLES)
    add = parser.add_argument
    add("-p", "--pipeline", default="default", help="the passes to run; see 'qpipe passes'")
    add("-o", "--output", help="where to write; standard output by default")
    add(
        "--emit",
        metavar="FORMAT",
        help="ll, bc, qasm, qasm2, qs, cudaq, guppy, braket, qc, real, kmx, qp, pla, aig, aag, "
        "blif, v or bristol",
    )
    add("--report", metavar="FILE.json", help="write the costs and times")
    add(
        "--keep-calls",
        action="store_true",
        help="keep calls and loops in QIR hosts, Q# and OpenQASM 3",
    )
    parser.add_oracle()
    parser.add_circuit()
    parser.add_target()
    parser.add_search()
    parser.add_load()
    add("--print-after-all", action="store_true", help="print the IR after each pass")
    add("--time-passes", action="store_true", help="print how long each pass took")
    add("--version", action="version", version=f"qpipe {__version__}")
    return parser


def passes_parser() -> argparse.ArgumentParser:
    parser = Parser(
        "passes", "List the passes, their options and the named pipelines.", _PASSES_EXAMPLES
    )
    parser.add_load()
    return parser


def check_parser() -> argparse.ArgumentParser:
    parser = Parser(
        "check",
        "Compare a circuit with a circuit or a function, or two functions.",
        _CHECK_EXAMPLES,
    )
    parser.add_argument("first", metavar="A", help="any input of qpipe")
    parser.add_argument("second", metavar="B", help="likewise")
    parser.add_form()
    parser.add_argument(
        "--check", choices=["auto", "prove"], default="auto", help="how hard to try"
    )
    parser.add_search()
    return parser


def run_parser() -> argparse.ArgumentParser:
    parser = Parser(
        "run",
        "Run a QIR program on qirrunner. Empty oracles are filled first.\n"
        "Or prepare a distribution or a vector, sample it, and compare the two.",
        _RUN_EXAMPLES,
    )
    add = parser.add_argument
    add("input", metavar="INPUT", help="a file, or - for standard input")
    add("--shots", type=int, metavar="N", help="how often; once, or up to 10,000 times for a state")
    add("--seed", type=int, default=0, metavar="N", help="for the measurements")
    add("--entry", metavar="FUNCTION", help="the entry point, if there are several")
    add("-p", "--pipeline", help="the passes to run; state-prep,cx-basis for a state")
    parser.add_function()
    parser.add_bind()
    add("--against", metavar="SPEC", help="the state that a program or circuit should prepare")
    add(
        "--noise",
        nargs="?",
        const="0.01",
        metavar="RATE[,READOUT]",
        help="sample on qiskit-aer, with these errors of a CNOT and a measurement; 0.01 if bare",
    )
    add("--report", metavar="FILE.json", help="write the statistics and the counts")
    add("--plot", metavar="FILE", help="draw the histogram, as .svg, .png or .pdf")
    return parser
