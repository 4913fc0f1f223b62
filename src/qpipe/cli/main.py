"""Picks the command, and turns whatever goes wrong into a diagnostic and an exit status."""

import gc
import os
import sys
from collections.abc import Sequence
from contextlib import nullcontext
from pkgutil import resolve_name

from qpipe.cli.progress import is_quiet, showing_progress
from qpipe.ir.errors import (
    NOWHERE,
    CompileError,
    InternalError,
    QpipeError,
    UsageError,
    did_you_mean,
)
from qpipe.ir.limits import limits
from qpipe.ir.module import Module
from qpipe.pipelines.manager import PassCrashError

_INTERRUPTED = 130
_PIPE_CLOSED = 141


# A command is loaded when it is named, so that a compile starts quickly.
_COMMANDS = {
    "explore": ("explore_arguments:explore_parser", "exploring:explore"),
    "passes": ("arguments:passes_parser", "commands:passes"),
    "check": ("arguments:check_parser", "commands:check"),
    "run": ("arguments:run_parser", "running:run"),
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


def _dispatch(words: Sequence[str]) -> int:
    name = words[0] if words and words[0] in _COMMANDS else None
    if name is None:
        _refuse_a_mistaken_command(words)
    parser, command = _COMMANDS[name] if name else _COMPILE
    args = resolve_name(f"qpipe.cli.{parser}")().parse_args(words[bool(name) :])
    is_quiet.set(args.quiet)
    # The shell waits for its user, so it shows progress command by command.
    with limits(**dict(args.limit)), nullcontext() if name == "shell" else showing_progress():
        status: int = resolve_name(f"qpipe.cli.{command}")(args)
    return status


def _save_reproducer(crash: PassCrashError) -> None:
    import tempfile

    from qpipe.ir.formats.qp.printer import print_module

    with tempfile.NamedTemporaryFile("w", prefix="qpipe-", suffix=".qp", delete=False) as file:
        file.write(print_module(Module((crash.function,))))
    plugin = sys.modules[type(crash.step).__module__]
    load = f"--load {plugin.__file__} " if plugin.__name__.startswith("qpipe_plugin") else ""
    crash.hint = f"to see it again: qpipe {load}-p '{crash.step}' {file.name}"


def _report_bug(error: Exception) -> int:
    import traceback

    traceback.print_exception(error.__cause__ or error)
    if isinstance(error, PassCrashError):
        _save_reproducer(error)
    else:
        error = InternalError(
            NOWHERE, "this is a bug in qpipe", hint="please report it with the input"
        )
    print(error, file=sys.stderr)
    return InternalError.exit_status


def main(argv: Sequence[str] | None = None) -> int:
    gc.set_threshold(100_000)  # millions of small objects live long, and none is in a cycle
    try:
        status = _dispatch(sys.argv[1:] if argv is None else argv)
        sys.stdout.flush()
        return status
    except PassCrashError as crash:
        return _report_bug(crash)
    except QpipeError as error:
        print(error, file=sys.stderr)
        return error.exit_status
    except KeyboardInterrupt:
        print("qpipe: interrupted", file=sys.stderr)
        return _INTERRUPTED
    except MemoryError:
        print(CompileError(NOWHERE, "out of memory"), file=sys.stderr)
        return CompileError.exit_status
    except OSError as error:
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # or Python would try the write again at exit
        if isinstance(error, BrokenPipeError):
            return _PIPE_CLOSED
        print(CompileError(NOWHERE, str(error)), file=sys.stderr)
        return CompileError.exit_status
    except Exception as error:
        return _report_bug(error)
