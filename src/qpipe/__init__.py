"""Write an ordinary function. Get a checked quantum oracle inside your QIR program.

docs/python-api.md lists the public names. All else is private.
"""

from qpipe._api import Result, check, compile, read
from qpipe._version import __version__
from qpipe.ir.errors import CompileError, InternalError, QpipeError, UndecidedError, UsageError
from qpipe.ir.module import Module
from qpipe.pipelines.pipeline import Pipeline
from qpipe.pipelines.registry import load_plugin

__all__ = [
    "CompileError",
    "InternalError",
    "Module",
    "Pipeline",
    "QpipeError",
    "Result",
    "UndecidedError",
    "UsageError",
    "__version__",
    "check",
    "compile",
    "load_plugin",
    "read",
]
