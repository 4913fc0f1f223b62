"""Runs independent tasks at once, in forked processes, since most of them hold the GIL.

Only time depends on where a task runs. So a task must change nothing that another one reads.
"""

import gc
import io
import os
import sys
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from typing import TYPE_CHECKING, Any, Generic, NoReturn, Self, TypeVar

from qpipe.ir.support.deadlines import OutOfTimeError, heed
from qpipe.ir.support.errors import CompileError
from qpipe.ir.support.progress import at, listening

if TYPE_CHECKING:
    from multiprocessing.connection import Connection

T = TypeVar("T")

_SECONDS_ALONE = 0.2  # tasks that are done by then would gain less than forking costs
_POLL_SECONDS = 0.05
_PLAIN = frozenset({tuple, list, dict, set, frozenset})

_may_fork = sys.platform == "linux"  # elsewhere, system libraries do not survive it


class Tasks(Generic[T]):
    """Ask for the results in order, within a `with` block. Any may be left out.

    What a task appends to the `log` is appended to it here too, when its result is asked for.
    """

    def __init__(
        self, tasks: Sequence[Callable[[], T]], jobs: int, log: list[Any] | None = None
    ) -> None:
        self._tasks, self._log = tasks, [] if log is None else log
        self._jobs = jobs if _may_fork else 1
        self._started, self._next = time.monotonic(), 0
        self._processes: dict[Connection, int] = {}
        self._running: dict[Connection, int] = {}
        self._answers: dict[int, bytes] = {}
        # The IR compares by identity, so an answer refers to what was there, and does not copy it.
        self._inherited: dict[int, object] = {}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        import signal

        for connection, process in self._processes.items():
            connection.close()
            with suppress(ProcessLookupError, ChildProcessError):  # if SIGCHLD is ignored
                os.kill(process, signal.SIGKILL)
                os.waitpid(process, 0)

    def result(self, number: int) -> T:
        count = min(self._jobs, len(self._tasks) - number)
        if count > 1 and time.monotonic() - self._started >= _SECONDS_ALONE:
            self._fork(count)
        if not (answer := self._answer(number)):  # so a crash, too, happens as with one job
            return self._tasks[number]()
        outcome: T
        outcome, error, entries = self._unpickled(answer)
        self._log += entries
        if error:
            raise error
        return outcome

    def each(self, noun: str) -> Iterator[T]:
        """All results. The noun is what the progress line counts."""
        for number in range(len(self._tasks)):
            with at(noun, number + 1, len(self._tasks)):
                result = self.result(number)
            yield result

    def _fork(self, count: int) -> None:
        from multiprocessing import Pipe

        self._jobs = 1
        self._inherited = {id(each): each for each in gc.get_objects() if type(each) not in _PLAIN}
        with suppress(OSError), warnings.catch_warnings():  # with no process, we do all here
            warnings.simplefilter("ignore", DeprecationWarning)  # of the progress line's thread
            for _ in range(count):
                ours, theirs = Pipe()
                if (process := os.fork()) == 0:
                    self._serve(theirs, [ours, *self._processes])
                theirs.close()
                self._processes[ours] = process

    def _answer(self, number: int) -> bytes:
        """Empty if no process gave one."""
        if not self._processes:
            return b""
        from multiprocessing.connection import wait

        self._next = max(self._next, number)
        while True:
            for connection in self._processes.keys() - self._running.keys():
                if self._next < len(self._tasks) and not connection.closed:
                    with suppress(OSError):
                        connection.send(self._next)
                    self._running[connection], self._next = self._next, self._next + 1
            if number in self._answers or not self._running:
                return self._answers.pop(number, b"")
            heed()
            ready = wait(list(self._running), _POLL_SECONDS)
            for connection in [each for each in self._running if each in ready]:
                done = self._running.pop(connection)
                try:
                    self._answers[done] = connection.recv_bytes()
                except (EOFError, OSError):
                    self._answers[done] = b""
                    connection.close()

    def _serve(self, connection: "Connection", others: "Sequence[Connection]") -> NoReturn:
        global _may_fork
        try:
            _may_fork = False
            gc.freeze()  # qdk's and LLVM's objects are for the parent to free
            for other in others:
                other.close()
            with listening(lambda what, done: None):
                while True:
                    connection.send_bytes(self._pickled(connection.recv()))
        finally:
            os._exit(0)

    def _pickled(self, number: int) -> bytes:
        import pickle

        inherited, start, file = self._inherited, len(self._log), io.BytesIO()

        class Pickler(pickle.Pickler):
            def persistent_id(self, value: object) -> int | None:
                return id(value) if id(value) in inherited else None

        try:
            try:
                outcome, error = self._tasks[number](), None
            except (CompileError, OutOfTimeError) as refusal:
                outcome, error = None, refusal
            Pickler(file, pickle.HIGHEST_PROTOCOL).dump((outcome, error, self._log[start:]))
        except Exception:
            return b""
        return file.getvalue()

    def _unpickled(self, answer: bytes) -> Any:  # noqa: ANN401
        import pickle

        inherited = self._inherited

        class Unpickler(pickle.Unpickler):
            def persistent_load(self, key: int) -> object:
                return inherited[key]

        return Unpickler(io.BytesIO(answer)).load()
