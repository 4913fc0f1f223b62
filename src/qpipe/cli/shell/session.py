"""The commands, and the states that undo and redo move among. A command that fails changes none."""

import os
import re
import sys
from argparse import Namespace
from collections.abc import Mapping
from copy import copy
from dataclasses import replace

from qpipe import _report
from qpipe.cli.commands import compared, verdict_line, write_compiled
from qpipe.cli.drawing import show
from qpipe.cli.outputs import require_outputs
from qpipe.cli.progress import remark, showing_progress
from qpipe.cli.shell import costs
from qpipe.cli.shell.arguments import command_parsers, read_words
from qpipe.cli.shell.manual import help_on, step_names, unknown
from qpipe.cli.shell.state import Input, State
from qpipe.cli.shell.words import commands_in, pipeline_text
from qpipe.cli.streams import write_out
from qpipe.ir import formats
from qpipe.ir.formats.base import choose
from qpipe.ir.formats.qp.printer import print_function
from qpipe.ir.formats.source import STANDARD_STREAM, Source, encode
from qpipe.ir.module import Module
from qpipe.ir.support.errors import (
    NOWHERE,
    CompileError,
    Location,
    QpipeError,
    UndecidedError,
    UsageError,
    printable,
    quoted,
)
from qpipe.pipelines.registry import PASSES, load_plugin
from qpipe.pipelines.syntax import parse

_MOST_NESTING = 32


class Quit(Exception):
    """Ends the shell, from however deep in scripts."""


def _at(place: Location, error: QpipeError) -> QpipeError:
    """A copy that starts with the line of the script, and keeps a place in another file."""
    placed = type(error)(*error.args)  # once Dask is loaded, copy() would share the attributes
    vars(placed).update(vars(error), location=place)
    if error.location.file not in (NOWHERE.file, "pipeline"):
        placed.message = f"{error.location}: {error.message}"
    return placed


def _chosen(module: Module, name: str | None) -> Module:
    if name is None:
        return module
    named = {function.name: function for function in module.functions}
    return replace(module, functions=(choose(name, named, NOWHERE, "function"),))


def _show(text: str) -> None:
    """At once, so that it keeps its order with what goes to standard error."""
    write_out(encode(f"{text}\n"))


class Session:
    def __init__(self, limits: Mapping[str, int]) -> None:
        """`limits` are in force already, and `steps` has to name them."""
        self.has_stdin = sys.stdin is not None  # until something has read it
        self._states: list[State] = []
        self._undone: list[State] = []
        self._limits = [f"--limit={name}={value}" for name, value in limits.items()]
        self._plugins: list[str] = []
        self._scripts: list[str] = []  # those that are running
        self._placed: QpipeError | None = None  # the last error that was given a line of a script

    @property
    def current(self) -> State | None:
        return self._states[-1] if self._states else None

    @property
    def _state(self) -> State:
        if self.current is None:
            raise UsageError(NOWHERE, "nothing has been read yet", hint="start with: read FILE")
        return self.current

    def open(self, path: str) -> Source:
        if path == STANDARD_STREAM:
            if not self.has_stdin:
                hint = "give the commands with -c or in a script, and read - only once"
                raise UsageError(NOWHERE, "standard input is taken", hint=hint)
            self.has_stdin = False
        return formats.opened(path)

    def run_script(self, script: Source) -> None:
        path = os.path.realpath(script.name)
        if path in self._scripts:
            raise UsageError(NOWHERE, f"{script.name} is running already, and would never end")
        if len(self._scripts) >= _MOST_NESTING:
            raise UsageError(NOWHERE, f"scripts nest more than {_MOST_NESTING} deep")
        self._scripts.append(path)
        try:
            for number, line in enumerate(script.text.split("\n"), 1):
                try:
                    self.run_line(line)
                except QpipeError as error:
                    if error is not self._placed:
                        self._placed = _at(Location(script.name, number), error)
                    raise self._placed from error.__cause__
        finally:
            self._scripts.pop()

    def run_line(self, line: str) -> None:
        for name, *words in commands_in(line):
            with showing_progress():
                self._run("quit" if name == "exit" else name, words)

    def _run(self, name: str, words: list[str]) -> None:
        if {"-h", "--help"} & set(words):
            _show(help_on(name))
        elif parser := command_parsers().get(name):
            getattr(self, f"_do_{name}")(parser.parse_args(words))
        elif (first := re.split(r"[,={(]", name)[0]) in step_names():
            self._apply(pipeline_text([name, *words]))
        else:
            raise unknown(first or name)

    def _enter(self, state: State) -> None:
        summary = costs.summary(state.module)
        self._states, self._undone = [*self._states, state], []
        for name in dict.fromkeys(
            state.manager.replanned(state.before.manager) if state.before else ()
        ):
            remark(f"{name} ran again, to suit the passes that now follow it")
        remark(summary)

    def _apply(self, pipeline: str) -> None:
        steps = parse(pipeline)
        self._enter(self._state.then(steps))

    def start(self, source: Source, flags: Namespace) -> None:
        self._enter(State.of(Input(source, flags), parse(flags.pipeline)))

    def load_plugin(self, path: str) -> list[str]:
        """Gives the names of the new passes."""
        known = PASSES.names()
        load_plugin(path)
        if os.path.realpath(path) not in map(os.path.realpath, self._plugins):
            self._plugins.append(path)
        return [name for name in PASSES.names() if name not in known]

    def _do_read(self, args: Namespace) -> None:
        self.start(self.open(args.input), args)

    def _do_costs(self, _: Namespace) -> None:
        state = self._state
        lines = costs.table(state.module, state.before.module if state.before else None)
        _show("\n".join(lines) or "the program has no gates")

    def _do_print(self, args: Namespace) -> None:
        module = _chosen(costs.with_own_gates(self._state.module), args.function)
        _show("\n".join(map(print_function, module.functions)).rstrip("\n"))

    def _do_undo(self, _: Namespace) -> None:
        if not self._states:
            raise UsageError(NOWHERE, "there is nothing to undo")
        self._undone.append(self._states.pop())
        remark(costs.summary(self.current.module) if self.current else "nothing is read")

    def _do_redo(self, _: Namespace) -> None:
        if not self._undone:
            raise UsageError(NOWHERE, "there is nothing to redo")
        self._states.append(self._undone.pop())
        remark(costs.summary(self._state.module))

    def _do_steps(self, _: Namespace) -> None:
        state = self._state
        loads = (word for plugin in self._plugins for word in ("--load", plugin))
        words = *loads, *self._limits, "-p", state.pipeline, *read_words(state.input.flags)
        _show(" ".join(map(quoted, ["qpipe", *words])))
        if state.input.flags.time_limit is not None:
            remark("--time-limit goes by the clock, so another run may give another result")

    def _do_draw(self, args: Namespace) -> None:
        require_outputs(args, ("output",), self._state.input.source.name)
        show(_chosen(self._state.functions(), args.function), args)

    def _do_check(self, args: Namespace) -> None:
        if args.input is not None:
            self._compare(args)
            return
        if args.function or args.param:
            raise UsageError(NOWHERE, "-f and --param are for a file to compare with")
        module = self._state.result(check=args.check).module
        verdicts = (f"{printable(f.name)}: {_report.verification_of(f)}" for f in module.functions)
        _show("\n".join(verdicts) or "no step has changed the program")

    def _compare(self, args: Namespace) -> None:
        state, other = self._state, self.open(args.input)
        flags = copy(state.input.flags)
        flags.function, flags.param = args.function, args.param
        flags.include, flags.define = args.include, args.define
        flags.check = args.check or flags.check
        verdict, prove = compared(state.functions(), other, flags), flags.check == "prove"
        if verdict.status == "different":
            raise CompileError(NOWHERE, f"the result differs from {other.name}", verdict.detail)
        if verdict.status == "unknown" or (prove and verdict.status != "proved"):
            note = verdict.detail or "no sample showed a difference"
            raise UndecidedError(NOWHERE, f"could not prove the result equal to {other.name}", note)
        _show(verdict_line(verdict))

    def _do_write(self, args: Namespace) -> None:
        if args.file and args.output:
            raise UsageError(NOWHERE, "write takes one file")
        args.output = args.file or args.output
        write_compiled(args, self._state.input.source.name, self._state.result)

    def _do_load(self, args: Namespace) -> None:
        names = self.load_plugin(args.plugin)
        again = "it is loaded already; start a new shell to load a change"
        remark(printable(f"new commands: {' '.join(names)}") if names else again)

    def _do_source(self, args: Namespace) -> None:
        self.run_script(self.open(args.script))

    def _do_help(self, args: Namespace) -> None:
        _show(help_on("quit" if args.topic == "exit" else args.topic))

    def _do_quit(self, _: Namespace) -> None:
        raise Quit
