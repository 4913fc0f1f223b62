"""The picture as users hold it."""

import os
from contextlib import suppress
from copy import copy
from pathlib import Path

from qpipe.ir.chain import chain_of
from qpipe.ir.formats.source import write_files
from qpipe.ir.module import Dialect, Function
from qpipe.ir.support.errors import NOWHERE, Location, QpipeError, UsageError, suggest
from qpipe.pictures import terminal
from qpipe.pictures.calls import circuit_view
from qpipe.pictures.helpers import HelpersView
from qpipe.pictures.listings import ListingView
from qpipe.pictures.networks import NetworkView
from qpipe.pictures.view import View, wrapped

VIEWS = "circuit", "network", "helpers", "error"
_KINDS = "txt", "svg", "png", "pdf", "dot"


def kind_of(path: str | os.PathLike[str]) -> str:
    """The format that a file's extension asks for."""
    if (kind := Path(path).suffix[1:].lower()) not in _KINDS:
        message = "the name of a picture must end in ." + ", .".join(_KINDS)
        raise UsageError(Location(os.fspath(path)), message)
    return kind


def _view(function: Function, name: str | None, part: str | None) -> View:
    has_gates = function.has_gates
    if name is not None and name not in VIEWS:
        raise UsageError(NOWHERE, f"there is no view '{name}'", hint=suggest(str(name), VIEWS))
    if name == "helpers":
        return HelpersView(function, part)
    if name == "error":
        from qpipe.pictures.errors import ErrorView

        return ErrorView(function, part)
    if name == "circuit" or (name is None and has_gates):
        return circuit_view(function, part)
    if function.dialect in (Dialect.WORD, Dialect.LOGIC):
        return NetworkView(function, part)
    chain = chain_of(function)
    if name and (earlier := chain.network or chain.dataflow):
        return NetworkView(earlier, part)
    if has_gates:
        message = f"@{function.name} was not compiled from a logic network"
        raise UsageError(function.location, message, hint="draw the view 'circuit'")
    if name:
        message = f"@{function.name} has no network: it is in the {function.dialect.value} dialect"
        raise UsageError(function.location, message, hint="lower it first, as with xag-opt")
    return ListingView(function, part)


class Picture:
    """One view of a function. `str()` gives it as text, and a notebook shows it as an image."""

    def __init__(self, function: Function, view: str | None = None) -> None:
        self._function, self._name = function, view
        self._view, self._is_full = _view(function, view, None), False

    def part(self, part: str) -> "Picture":
        """Only a range of gates or nodes, as in "100:200", what one output needs, or a callee."""
        other = copy(self)
        other._view = _view(self._function, self._name, str(part))
        return other

    def full(self) -> "Picture":
        """Never a summary, however long the drawing takes."""
        other = copy(self)
        other._is_full = True
        return other

    def write(self, path: str | os.PathLike[str]) -> None:
        """Writes a .txt, .svg, .png, .pdf or .dot file, whole or not at all."""
        write_files({Path(path): self._bytes(kind_of(path))})

    def _summary(self) -> list[str]:
        return [] if self._is_full else self._view.summary()

    def _text(self, width: int) -> str:
        if summary := self._summary():
            return wrapped(summary, width)
        return f"{wrapped([self._view.caption], width)}\n{self._view.text(width)}".rstrip()

    def _bytes(self, kind: str) -> bytes:
        view, function = self._view, self._function
        if kind == "txt":
            return (self._text(terminal.WIDTH) + "\n").encode()
        if kind == "dot" and not isinstance(view, NetworkView):
            hint = "draw the view 'network', or write .svg, .png, .pdf or .txt"
            raise UsageError(function.location, "only a network can be written as DOT", hint=hint)
        return view.card(summary, kind) if (summary := self._summary()) else view.image(kind)

    def __str__(self) -> str:
        return terminal.encodable(self._text(terminal.width()))

    def __repr__(self) -> str:
        """The text, since that is what a prompt shows, or else what is missing for it."""
        try:
            return str(self)
        except QpipeError as error:
            return f"{self._view.caption}\n{error}"

    def _repr_mimebundle_(self, **_: object) -> dict[str, str]:
        """With an image, if the packages for one are there."""
        shown = {"text/plain": repr(self)}
        if not self._summary():
            with suppress(QpipeError):
                shown["image/svg+xml"] = self._bytes("svg").decode()
        return shown
