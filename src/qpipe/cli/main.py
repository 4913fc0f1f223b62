"""Picks the command and runs it."""

import atexit
import gc
import os
import sys
from collections.abc import Sequence
from contextlib import nullcontext
from pkgutil import resolve_name
from typing import TYPE_CHECKING

from qpipe.cli.interrupts import interruptibly
from qpipe.cli.progress import is_quiet, remark, showing_progress
from qpipe.cli.streams import guard_standard_streams
from qpipe.ir.support.errors import NOWHERE, UsageError, did_you_mean, printable
from qpipe.ir.support.limits import limits
from qpipe.ir.support.progress import advised

if TYPE_CHECKING:
    from qpipe.cli.failures import Invocation

# A command is loaded when it is named, so that a compile starts quickly.
_COMMANDS = {
    "explore": ("explore_arguments:explore_parser", "exploring:explore"),
    "passes": ("arguments:passes_parser", "commands:passes"),
    "check": ("arguments:check_parser", "commands:check"),
    "run": ("arguments:run_parser", "running:run"),
    "costs": ("breakdown:parser", "breakdown:costs"),
    "estimate": ("estimating:parser", "estimating:estimate"),
    "draw": ("drawing:parser", "drawing:draw"),
    "shell": ("shell:parser", "shell:shell"),
}
_COMPILE = "arguments:compile_parser", "commands:compile_"


def _refuse_a_mistaken_command(words: Sequence[str]) -> None:
    """It would be taken for the input, and the error would be beside the point."""
    first = words[0] if words else ""
    if first.isalpha() and not os.path.lexists(first):
        if first in ("help", "version"):
            raise UsageError(NOWHERE, f"there is no command '{first}'", hint=f"try qpipe --{first}")
        if first == "compile":
            raise UsageError(NOWHERE, "compiling needs no command", hint="leave out 'compile'")
        if hint := did_you_mean(first, _COMMANDS):
            raise UsageError(NOWHERE, f"there is no command or file '{first}'", hint=hint)


def _dispatch(run: "Invocation", owns_process: bool) -> int:
    words = run.words
    name = words[0] if words and words[0] in _COMMANDS else None
    if name is None:
        _refuse_a_mistaken_command(words)
    parser, command = _COMMANDS[name] if name else _COMPILE
    args = resolve_name(f"qpipe.cli.{parser}")().parse_args(words[bool(name) :])
    run.input = getattr(args, "input", None) or getattr(args, "first", None)
    if (run.input or "").lower().endswith((".ll", ".bc", ".c", ".cpp", ".rs", ".qs")):
        resolve_name("qpipe.ir.frontends.llvm.child:start")()  # beside our own imports
    if owns_process:
        resolve_name("qpipe.cli.crashes:report_crashes")(run)
    is_quiet.set(args.quiet)
    # The shell waits for its user, so it shows progress command by command.
    progress = nullcontext() if name == "shell" else showing_progress()
    with (
        limits(**dict(args.limit)),
        advised(lambda text: remark(f"note: {printable(text)}")),
        progress,
    ):
        status: int = resolve_name(f"qpipe.cli.{command}")(args)
    return status


def _status_of(words: Sequence[str], owns_process: bool = True) -> int:
    from qpipe.cli.failures import attempt  # which loads NumPy, so Ctrl-C is seen to first

    return attempt(lambda run: _dispatch(run, owns_process), words)


def main(argv: Sequence[str] | None = None) -> int:
    """Without `argv`, it takes charge of the process: its standard streams, Ctrl-C and crashes."""
    gc.set_threshold(100_000)  # millions of small objects live long, and none is in a cycle
    if argv is not None:
        return _status_of(argv, owns_process=False)
    # Each thread of NumPy's BLAS would spin for a while at import, and then have nothing to do.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    guard_standard_streams()
    atexit.register(gc.freeze)  # a last collection takes a tenth of a small compile
    words = sys.argv[1:]
    may_prompt = words[:1] == ["shell"] and os.isatty(0)  # and a prompt outlives Ctrl-C
    return _status_of(words) if may_prompt else interruptibly(lambda: _status_of(words))
