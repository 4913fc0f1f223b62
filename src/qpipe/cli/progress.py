"""A progress bar on the terminal, for the passes that take long."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from qpipe.ir.errors import printable
from qpipe.passes.progress import listening

if TYPE_CHECKING:
    from rich.progress import Progress

_QUIET_SECONDS = 0.5  # a quick run shows no bar, and does not pay for loading rich


class _Bar:
    def __init__(self) -> None:
        self._started = time.monotonic()
        self._shown: Progress | None = None

    def update(self, what: str, done: float) -> None:
        if done >= 1:
            self.close()
        elif time.monotonic() - self._started >= _QUIET_SECONDS:
            shown = self._shown = self._shown or self._open()
            shown.update(shown.task_ids[0], description=printable(what), completed=done)

    def _open(self) -> "Progress":
        from rich import progress
        from rich.console import Console

        shown = progress.Progress(
            progress.TextColumn("{task.description}", markup=False),
            progress.BarColumn(),
            progress.TimeElapsedColumn(),
            console=Console(stderr=True),
            transient=True,
            redirect_stdout=False,
        )
        shown.add_task("", total=1)
        shown.start()
        return shown

    def close(self) -> None:
        if self._shown:
            self._shown.stop()
        self._shown = None


@contextmanager
def showing_progress() -> Iterator[None]:
    if not sys.stderr.isatty():
        yield
        return
    bar = _Bar()
    try:
        with listening(bar.update):
            yield
    finally:
        bar.close()
