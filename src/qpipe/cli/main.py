"""Picks the command, and turns whatever goes wrong into a diagnostic and an exit status."""

import gc
import os
import sys
from argparse import Namespace
from collections.abc import Sequence

from qpipe.cli import arguments, commands
from qpipe.cli.explore_arguments import explore_parser
from qpipe.ir.errors import NOWHERE, CompileError, InternalError, QpipeError
from qpipe.ir.module import Module
from qpipe.pipelines.manager import PassCrashError

_INTERRUPTED = 130
_PIPE_CLOSED = 141


def _explore(args: Namespace) -> int:
    from qpipe.cli.exploring import explore  # a compile need not load all that

    return explore(args)


def _run(args: Namespace) -> int:
    from qpipe.cli.running import run

    return run(args)


_COMMANDS = {
    "explore": (explore_parser, _explore),
    "passes": (arguments.passes_parser, commands.passes),
    "check": (arguments.check_parser, commands.check),
    "run": (arguments.run_parser, _run),
}


def _dispatch(words: Sequence[str]) -> int:
    if words and words[0] in _COMMANDS:
        parser, command = _COMMANDS[words[0]]
        return command(parser().parse_args(words[1:]))
    return commands.compile_(arguments.compile_parser().parse_args(words))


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
