"""The public names, which `qpipe` passes on."""

from qpipe._api import check, compile, decode, read
from qpipe._result import Result
from qpipe._version import __version__
from qpipe.ir.frontends.python.numbers import (
    Array,
    Fixed,
    Float16,
    Float32,
    Float64,
    Int,
    Mod,
    UInt,
    assume,
)
from qpipe.ir.frontends.python.oracle import oracle
from qpipe.ir.module import Module
from qpipe.ir.support.errors import (
    CompileError,
    InternalError,
    QpipeError,
    UndecidedError,
    UsageError,
)
from qpipe.ir.support.limits import limits
from qpipe.pipelines.pipeline import Pipeline
from qpipe.pipelines.registry import load_plugin
from qpipe.toolchains.qsharp import compile_qsharp

__all__ = [
    "Array",
    "CompileError",
    "Fixed",
    "Float16",
    "Float32",
    "Float64",
    "Int",
    "InternalError",
    "Mod",
    "Module",
    "Pipeline",
    "QpipeError",
    "Result",
    "UInt",
    "UndecidedError",
    "UsageError",
    "__version__",
    "assume",
    "check",
    "compile",
    "compile_qsharp",
    "decode",
    "limits",
    "load_plugin",
    "oracle",
    "read",
]
