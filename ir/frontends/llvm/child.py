"""Keeps LLVM in a child process, since it aborts, overflows its stack or hangs on some inputs."""

import atexit
import marshal
import os
import signal
import subprocess
import sys
import threading
from contextlib import suppress
from pathlib import Path
from typing import Literal

from qpipe.ir.support.limits import LLVM_SECONDS

Task = Literal["verify", "reprint", "link", "outline", "disassemble", "assemble", "sandbox"]


class RejectedError(RuntimeError):
    """With LLVM's complaint."""


class GaveUpError(RuntimeError):
    """LLVM's process ended without an answer."""

    def __init__(self, is_late: bool) -> None:
        super().__init__("takes too long" if is_late else "crashes")
        self.hint = LLVM_SECONDS.hint if is_late else ""


class _Child:
    """One serves all tasks, until it dies of one."""

    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        self._lock = threading.Lock()

    def _started(self) -> subprocess.Popen[bytes]:
        if self._process is None or self._process.poll() is not None:
            self.end()
            here = os.path.realpath(".")
            paths = [path for path in sys.path if os.path.realpath(path) != here]
            command = [sys.executable, "-P", str(Path(__file__).with_name("server.py")), *paths]
            pipe = subprocess.PIPE
            self._process = subprocess.Popen(
                command, stdin=pipe, stdout=pipe, stderr=subprocess.DEVNULL
            )
        return self._process

    def start(self) -> None:
        """Lets LLVM load while the caller does other things."""
        with self._lock:
            self._started()

    def ask(self, task: Task, data: bytes) -> bytes:
        with self._lock:
            process = self._started()
            assert process.stdin is not None
            assert process.stdout is not None
            try:
                marshal.dump((task, data, LLVM_SECONDS.most), process.stdin)
                process.stdin.flush()
                reply: bytes | str = marshal.load(process.stdout)
            except (EOFError, BrokenPipeError):
                is_late = os.name == "posix" and process.wait() == -signal.SIGPROF
                self.end()
                raise GaveUpError(is_late) from None
            except BaseException:
                self.end()
                raise
        if isinstance(reply, str):
            raise RejectedError(reply)
        return reply

    def end(self) -> None:
        process, self._process = self._process, None
        if process:
            with suppress(OSError), process:
                process.kill()

    def forget(self) -> None:
        """A fork must not share the pipes."""
        self._inherited, self._process, self._lock = self._process, None, threading.Lock()


_CHILD = _Child()
start, ask = _CHILD.start, _CHILD.ask
atexit.register(_CHILD.end)
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_CHILD.forget)
