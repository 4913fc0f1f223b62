"""Compiles Q# source."""

import os
import re
from dataclasses import replace
from typing import Any

from qpipe import _api
from qpipe._result import Result
from qpipe.ir import formats
from qpipe.ir.formats.source import Source, encode
from qpipe.ir.support.errors import NOWHERE, UsageError
from qpipe.pipelines.pipeline import Pipeline


def _open(source: object) -> Source:
    if isinstance(source, str) and re.search(r"[\n{]", source):
        return Source("<qs>", encode(source), "qs")
    if isinstance(source, str | os.PathLike):
        return replace(formats.opened(source), format="qs")
    message = f"Q# source must be text or a path, not a {type(source).__name__}"
    raise UsageError(NOWHERE, message)


def compile_qsharp(
    source: str | os.PathLike[str],
    pipeline: str | Pipeline = "default",
    *,
    bind: "_api.Bindings | None" = None,
    **options: Any,  # noqa: ANN401
) -> Result:
    """Compiles a Q# program to QIR, and fills its empty operations from its classical functions.

    In `bind`, a bare name is a function of the same source. The options are those of `compile`.
    """
    opened = _open(source)

    def resolved(binding: Any) -> Any:  # noqa: ANN401
        is_name = isinstance(binding, str) and re.fullmatch(r"[\w.]+", binding)
        is_file = is_name and "." in binding and os.path.lexists(binding)
        return (opened, binding) if is_name and not is_file else binding

    if isinstance(bind, dict):
        bind = {operation: resolved(binding) for operation, binding in bind.items()}
    return _api.compile(opened, pipeline, bind=bind, **options)
