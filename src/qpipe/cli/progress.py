"""A line of progress on the terminal, for whatever takes long."""

import os
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, redirect_stderr, redirect_stdout
from contextvars import ContextVar
from typing import IO, TYPE_CHECKING, Any, TextIO, cast

from qpipe.ir.support.errors import printable
from qpipe.ir.support.progress import listening

if TYPE_CHECKING:
    from rich.progress import Progress

_QUIET_SECONDS = 1.0  # a quick run shows no bar, and does not pay for loading rich
_FRAME_SECONDS = 0.1

is_quiet = ContextVar("is_quiet", default=False)


class _Bar:
    """A thread draws it, since kernels and solvers do not come up for air."""

    def __init__(self, terminal: TextIO) -> None:
        self._terminal = terminal
        self._started = self._last_output = time.monotonic()
        self._what: str | None = "working"
        self._done: float | None = None
        self._is_mid_line = False
        self._shown: Progress | None = None
        self._lock, self._ended = threading.RLock(), threading.Event()
        self._painter = threading.Thread(target=self._paint, daemon=True)

    def __enter__(self) -> "_Bar":
        self._painter.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._ended.set()
        with self._lock:
            self._hide()

    def update(self, what: str | None, done: float | None) -> None:
        self._what, self._done = what, done
        if what is None:
            with self._lock:
                self._hide()

    def write(self, stream: IO[Any], data: str | bytes) -> int:
        """Other output takes the bar's place, which comes back after a pause."""
        with self._lock:
            self._hide()
            self._last_output = time.monotonic()
            self._is_mid_line = data[-1:] not in ("\n", b"\n") if data else self._is_mid_line
            written = stream.write(data)
            stream.flush()
            return written

    def _hide(self) -> None:
        shown, self._shown = self._shown, None
        if shown:
            shown.stop()

    def _paint(self) -> None:
        while not self._ended.wait(_FRAME_SECONDS):
            if time.monotonic() - self._last_output < _QUIET_SECONDS:
                continue
            with self._lock:
                what, done = self._what, self._done
                if what is None or self._is_mid_line or self._ended.is_set():
                    continue
                try:
                    self._draw(what, done)
                except OSError:  # the terminal has gone
                    return

    def _draw(self, what: str, done: float | None) -> None:
        shown = self._shown = self._shown or self._new_display()
        task = shown.tasks[0]
        task.description, task.start_time = printable(what), self._started
        task.total, task.completed = None if done is None else 1, done or 0
        shown.start()
        shown.refresh()

    def _new_display(self) -> "Progress":
        from rich import progress
        from rich.console import Console
        from rich.table import Column

        class KeepingTheCursor(Console):  # which would stay hidden if we were killed
            def show_cursor(self, show: bool = True) -> bool:
                return False

        label = Column(no_wrap=True, overflow="ellipsis", max_width=100)
        shown = progress.Progress(
            progress.SpinnerColumn("line"),
            progress.TextColumn("{task.description}", markup=False, table_column=label),
            progress.TaskProgressColumn(),
            progress.TimeElapsedColumn(),
            console=KeepingTheCursor(file=self._terminal),
            auto_refresh=False,
            transient=True,
            redirect_stdout=False,
            redirect_stderr=False,
        )
        shown.add_task("")
        return shown


class _BesideTheBar:
    """A stream that shares the terminal with a bar."""

    def __init__(self, stream: IO[Any], bar: _Bar) -> None:
        self._stream, self._bar = stream, bar

    def write(self, data: str | bytes) -> int:
        return self._bar.write(self._stream, data)

    def __getattr__(self, name: str) -> object:
        member = getattr(self._stream, name)
        return _BesideTheBar(member, self._bar) if name == "buffer" else member


def _is_in_the_foreground(terminal: TextIO) -> bool:
    try:
        return os.tcgetpgrp(terminal.fileno()) == os.getpgrp()
    except (AttributeError, OSError):  # Windows, or not the terminal that controls us
        return True


@contextmanager
def showing_progress() -> Iterator[None]:
    terminal = sys.stderr
    is_wanted = terminal.isatty() and not is_quiet.get() and os.environ.get("TERM") != "dumb"
    if not is_wanted or isinstance(terminal, _BesideTheBar) or not _is_in_the_foreground(terminal):
        yield
        return
    with _Bar(terminal) as bar, listening(bar.update), ExitStack() as stack:
        stack.enter_context(redirect_stderr(cast(TextIO, _BesideTheBar(terminal, bar))))
        if sys.stdout.isatty():
            stack.enter_context(redirect_stdout(cast(TextIO, _BesideTheBar(sys.stdout, bar))))
        yield


def remark(text: str) -> None:
    """Says on standard error what --quiet leaves out."""
    if not is_quiet.get():
        print(text, file=sys.stderr)
