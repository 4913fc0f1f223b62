"""A plug-in whose pass goes wrong on request. Its notes go to the folder that NOTES names."""

import os
import signal
import time
from dataclasses import dataclass, replace
from pathlib import Path

import qpipe
from qpipe.passes import Dialect, Pass, option


def _is_first(name, text=""):
    try:
        Path(os.environ["NOTES"], name).symlink_to(text or name)  # made whole, and only once
    except FileExistsError:
        return False
    return True


@dataclass(frozen=True, kw_only=True)
class Fault(Pass):
    """Go wrong."""

    name = "fault"
    consumes = Dialect.LOGIC

    how: str = option(default="none", primary=True, help="in which way")

    def run(self, function, context):
        print("a plug-in may print")
        match self.how:
            case "refuse":
                raise qpipe.CompileError(function.location, "not for me")
            case "raise":
                raise ZeroDivisionError("oops")
            case "memory":
                raise MemoryError
            case "wrong":
                return function.with_body(replace(function.body, outputs=function.body.outputs ^ 1))
            case "die" | "die-once" if self.how == "die" or _is_first("died"):
                os.kill(os.getpid(), signal.SIGKILL)
            case "hang-once" if _is_first("hanging", f"{os.getpid()} {os.getppid()}"):
                time.sleep(600)
        return function
