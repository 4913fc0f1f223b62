"""The flags of `qpipe shell`, and those of each command inside it."""

import argparse
import re
from collections.abc import Iterator
from functools import cache
from typing import Any, NoReturn

from qpipe.cli.arguments import Parser
from qpipe.cli.drawing import add_picture_flags
from qpipe.ir.support.errors import NOWHERE, UsageError, suggest
from qpipe.pictures import VIEWS

_EXAMPLES = """\
examples:
  qpipe shell                        a prompt; type help
  qpipe shell circuit.aig --unitary  a prompt, with that file read
  qpipe shell script.txt             run the commands of a file
  qpipe shell circuit.aig -c "xag-opt; pebble 20; clifford-t; costs; write circuit.qasm"
"""


class CommandParser(Parser):
    def __init__(self, name: str, description: str, *examples: str) -> None:
        listed = "".join(f"\n  {example}" for example in examples)
        super().__init__(name, description, f"examples:{listed}" if examples else "")
        self.prog = name

    def add_argument(self, *names: str, **details: Any) -> argparse.Action:  # noqa: ANN401
        if {"--quiet", "--limit", "--help"} & set(names):  # the shell as a whole has these
            return argparse.Action([], "")
        return super().add_argument(*names, **details)

    def error(self, message: str) -> NoReturn:
        try:
            super().error(message)
        except UsageError as error:
            hint = error.hint.replace(f"{self.prog} --help", f"help {self.prog}")
            if wrong := re.match(r"argument view: invalid choice: '(.*?)'", message):
                hint = suggest(wrong[1], VIEWS)
            raise UsageError(NOWHERE, error.message, hint=hint) from None


def actions_of(parser: argparse.ArgumentParser) -> list[argparse.Action]:
    return parser._actions


def _action(parser: argparse.ArgumentParser, name: str) -> argparse.Action:
    return next(action for action in actions_of(parser) if action.dest == name)


def _add_compile_flags(parser: Parser) -> None:
    parser.add_oracle()
    _action(parser, "check").choices = ["auto", "prove"]
    parser.add_argument("-p", "--pipeline", default="", help="the first steps")
    parser.add_target()
    parser.add_search()


def parser() -> argparse.ArgumentParser:
    parser = Parser("shell", "Apply passes one at a time, at a prompt or from a script.", _EXAMPLES)
    parser.add_argument(
        "-c",
        dest="commands",
        action="append",
        metavar="COMMANDS",
        help="run these, with ; between them, and quit",
    )
    parser.add_load()
    _add_compile_flags(parser)
    file = _action(parser, "input")
    file.nargs, file.required, file.metavar = "?", False, "FILE"
    file.help = "a script to run, or an input to read"
    parser.usage = "%(prog)s [SCRIPT | INPUT [the flags of a compile]] [-c COMMANDS]"
    return parser


def read_parser() -> CommandParser:
    parser = CommandParser(
        "read",
        "Start on a file, with the flags of a compile.",
        "read adder.aig --unitary",
        "read oracles.py -f heavy --param n=20 --oracle phase",
        "read 'expr:a & (b | ~c)'",
    )
    _add_compile_flags(parser)
    return parser


def read_words(flags: argparse.Namespace) -> Iterator[str]:
    """The input and the flags of a `read`, as the command line takes them."""
    yield f"./{flags.input}" if flags.input.startswith("-") and flags.input != "-" else flags.input
    yield from flags.link
    for action in actions_of(command_parsers()["read"]):
        value = getattr(flags, action.dest)
        if action.dest in ("input", "pipeline") or value == action.default:
            continue
        flag = action.option_strings[0]
        for each in value if isinstance(value, list) else [value]:
            words = [flag] if action.nargs == 0 else [flag, str(each)]
            yield from ["=".join(words)] if str(each).startswith("-") else words


@cache
def command_parsers() -> dict[str, CommandParser]:
    parsers = {"read": read_parser()}

    def command(name: str, description: str, *examples: str) -> CommandParser:
        return parsers.setdefault(name, CommandParser(name, description, *examples))

    function_help = "the function to take, if there are several"
    command("costs", "Show the costs, and what the last step changed.")
    command("print", "Print the IR.").add_argument("-f", "--function", help=function_help)
    command("undo", "Take back the last step or read.")
    command("redo", "Take back the last undo.")
    command("steps", "Print the command line that gives the same result.")

    examples = "draw", "draw helpers", "draw network -o network.svg"
    draw = command("draw", "Draw the function as it stands.", *examples)
    draw.add_argument("view", nargs="?", choices=VIEWS, help="what to draw")
    add_picture_flags(draw)
    draw.add_argument("-f", "--function", help=function_help)

    examples = "check", "check --check prove", "check reference.v -f adder"
    check = command("check", "Compare the result with its source, or with a file.", *examples)
    check.add_argument("input", nargs="?", metavar="FILE", help="any input of qpipe")
    check.add_function()
    check.add_argument("--check", choices=["auto", "prove"], help="how hard to try; as for read")

    examples = "write oracle.ll", "write oracle.qasm --report costs.json", "write --emit qasm2"
    add = command("write", "Check the result, and write it in any format.", *examples).add_argument
    add("file", nargs="?", metavar="FILE", help="where to write; standard output by default")
    add("-o", "--output", metavar="FILE", help="the same")
    add("--emit", metavar="FORMAT", help="the format, if not that of the extension")
    add("--report", metavar="FILE.json", help="write the costs and times")

    load = command("load", "Run a plug-in, whose passes become commands.", "load my_passes.py")
    load.add_argument("plugin", metavar="PLUGIN.py", help="a file that defines passes")
    source = command("source", "Run the commands of a script.", "source script.txt")
    source.add_argument("script", metavar="SCRIPT", help="a file of commands")
    help_ = command("help", "List the commands, or explain one.", "help write", "help pebble")
    help_.add_argument("topic", nargs="?", metavar="NAME", help="a command, pass or pipeline")
    command("quit", "Leave the shell. So do exit and Ctrl-D.")
    return parsers
