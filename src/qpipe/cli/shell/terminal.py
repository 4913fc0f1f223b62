"""The prompt. With readline it has completion and a history; without, it reads plain lines."""

import io
import os
import sys
from contextlib import suppress
from pathlib import Path

from qpipe._version import __version__
from qpipe.cli.failures import current_run, report
from qpipe.cli.progress import remark
from qpipe.cli.shell.completion import DELIMITERS, completions
from qpipe.cli.shell.session import Quit, Session
from qpipe.ir.formats.source import STANDARD_STREAM, encode, record_reading

_MOST_HISTORY = 1000


def _history_file() -> Path:
    chosen = Path(os.environ.get("XDG_STATE_HOME", ""))
    return (chosen if chosen.is_absolute() else Path.home() / ".local/state") / "qpipe/history"


class _Editor:
    """Raises ImportError where Python has no readline."""

    def __init__(self, session: Session) -> None:
        import readline

        self._readline, self._session = readline, session
        self._offered: list[str] = []
        is_libedit = "libedit" in (readline.__doc__ or "")
        readline.parse_and_bind("bind ^I rl_complete" if is_libedit else "tab: complete")
        readline.set_completer_delims(DELIMITERS)
        readline.set_completer(self._complete)
        readline.set_history_length(_MOST_HISTORY)
        with suppress(OSError, RuntimeError):  # a shell is of use without a home to write to
            readline.read_history_file(_history_file())

    def _complete(self, _: str, index: int) -> str | None:
        if index == 0:
            line = self._readline.get_line_buffer()[: self._readline.get_endidx()]
            state = self._session.current
            names = [function.name for function in state.module.functions] if state else []
            self._offered = completions(line, names)
        return self._offered[index] if index < len(self._offered) else None

    def read(self, prompt: str) -> str:
        """Each line is saved at once, so that neither a crash nor another shell loses it."""
        readline, known = self._readline, self._readline.get_current_history_length()
        line = input(prompt)
        if readline.get_current_history_length() > known:
            with suppress(OSError, RuntimeError):
                path = _history_file()
                path.parent.mkdir(parents=True, exist_ok=True)
                path.touch(0o600)
                if hasattr(readline, "append_history_file") and path.stat().st_size:
                    readline.append_history_file(1, path)
                else:  # libedit starts its file with a header
                    readline.write_history_file(path)
        return line


def _read_plainly(prompt: str) -> str:
    print(prompt, end="", file=sys.stderr, flush=True)
    return input()


def _prompt(session: Session) -> str:
    functions = session.current.module.functions if session.current else ()
    dialects = "+".join(dict.fromkeys(function.dialect.value for function in functions))
    return f"qpipe {dialects}> " if dialects else "qpipe> "


def _attempt(session: Session, line: str) -> None:
    """A reproducer gets the lines that worked, and the one that failed, as its standard input."""
    before = current_run.get().files.streams.get(STANDARD_STREAM, b"")
    record_reading(STANDARD_STREAM, before + encode(f"{line}\n"))
    try:
        session.run_line(line)
    except (Quit, BrokenPipeError, SystemExit):
        raise
    except BaseException as error:
        print(end="\n" * isinstance(error, KeyboardInterrupt), file=sys.stderr)
        report(error)
        record_reading(STANDARD_STREAM, before)


def converse(session: Session) -> None:
    session.has_stdin, read = False, _read_plainly
    if isinstance(sys.stdin, io.TextIOWrapper):
        sys.stdin.reconfigure(errors="surrogateescape")
    if sys.stdout.isatty():  # or the prompt would end up in a file
        with suppress(ImportError):
            read = _Editor(session).read
    remark(f"qpipe {__version__}. Type help for the commands, and Ctrl-D to quit.")
    while True:
        try:
            _attempt(session, read(_prompt(session)))
        except KeyboardInterrupt:
            print(file=sys.stderr)
        except EOFError:
            print(file=sys.stderr)
            return
