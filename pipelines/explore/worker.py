"""Tries candidates in child processes, so that a crash or a lack of memory costs only one.

These are plain subprocesses, because a Dask worker may have no children from `multiprocessing`.
"""

import gc
import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from queue import Empty, SimpleQueue
from typing import IO, Any

from qpipe.pipelines.explore.front import Failure, Outcome
from qpipe.pipelines.explore.job import Job, Parcel

TICK_SECONDS = 0.1

_TRIES = 2  # a process may be killed for what its neighbours did


def _receive(stream: IO[bytes], messages: SimpleQueue[Any]) -> None:
    """Until the other side is gone."""
    with suppress(EOFError, OSError, pickle.UnpicklingError), stream:
        while True:
            messages.put(pickle.load(stream))


def _send(stream: IO[bytes], message: object) -> None:
    with suppress(OSError, ValueError):  # whoever receives notices that the other side is gone
        pickle.dump(message, stream)
        stream.flush()


def _serve(patience: float | None) -> None:
    """The child. It ends with its parent, however that ends, or once it was idle for too long."""
    gc.set_threshold(100_000)  # as the command does
    incoming, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)  # a plug-in may print
    requests: SimpleQueue[Any] = SimpleQueue()

    def listen() -> None:
        _receive(incoming, requests)
        os._exit(0)

    threading.Thread(target=listen, daemon=True).start()
    job: Job = pickle.loads(requests.get())
    with suppress(Empty):
        while True:
            _send(replies, job.attempt(requests.get(timeout=patience)))
    os._exit(0)


class _Child:
    """Stays for further candidates of its job, which then share the optimised network."""

    def __init__(self, parcel: Parcel, patience: float | None) -> None:
        self.key = parcel.key
        self.process = subprocess.Popen(
            [sys.executable, "-P", "-c", f"from {__name__} import _serve; _serve({patience})"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
            start_new_session=True,  # Ctrl-C is for the parent
        )
        assert self.process.stdin is not None
        self._requests = self.process.stdin
        self._replies: SimpleQueue[Outcome | None] = SimpleQueue()
        self._listener = threading.Thread(target=self._listen, daemon=True)
        self._listener.start()
        _send(self._requests, parcel.data)

    def _listen(self) -> None:
        assert self.process.stdout is not None
        _receive(self.process.stdout, self._replies)
        self.process.wait()
        with suppress(OSError):
            self._requests.close()
        self._replies.put(None)

    def attempt(self, pipeline: str, is_abandoned: Callable[[], bool]) -> Outcome | None:
        """None if the process has ended."""
        _send(self._requests, pipeline)
        while not is_abandoned():
            with suppress(Empty):
                return self._replies.get(timeout=TICK_SECONDS)
        return None

    def end(self) -> None:
        self.process.kill()
        self._listener.join()


class Children:
    """As many as there are threads that call `attempt` at once."""

    def __init__(self, patience: float | None = None) -> None:
        self._patience = patience
        self._idle: list[_Child] = []
        self._lock = threading.Lock()

    def _take(self, parcel: Parcel) -> _Child:
        with self._lock:
            self._idle = [child for child in self._idle if child.process.returncode is None]
            if child := next((child for child in self._idle if child.key == parcel.key), None):
                self._idle.remove(child)
        return child or _Child(parcel, self._patience)

    def attempt(self, parcel: Parcel, pipeline: str, is_abandoned: Callable[[], bool]) -> Outcome:
        for _ in range(_TRIES):
            try:
                child = self._take(parcel)
            except OSError as error:
                return Failure(pipeline, f"cannot start a process: {error.strerror}")
            if outcome := child.attempt(pipeline, is_abandoned):
                with self._lock:
                    self._idle.append(child)
                return outcome
            child.end()
            if is_abandoned():
                break
        status = child.process.returncode
        how = f"was killed by signal {-status}" if status < 0 else f"ended with status {status}"
        return Failure(pipeline, f"its process {how}" + ", perhaps for memory" * (status == -9))

    def close(self) -> None:
        while self._idle:
            self._idle.pop().end()
