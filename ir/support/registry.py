"""Finds what plug-ins can add, by name. Nothing is imported until it is asked for."""

import os
import sys
from collections.abc import Callable, Mapping
from functools import lru_cache
from pkgutil import resolve_name
from typing import Any, Generic, TypeVar

from qpipe.ir.support.errors import Location, UsageError

T = TypeVar("T")


def _last_change(folder: str) -> int | None:
    try:
        return os.stat(folder or ".").st_mtime_ns  # noqa: PTH116 (which takes any entry of sys.path)
    except (OSError, ValueError):
        return None


@lru_cache(maxsize=16)
def _installed(group: str, _folders: tuple[object, ...]) -> list[tuple[str, str]]:
    """This reads a file of every package. Installing one changes its folder, and so the key."""
    from importlib.metadata import entry_points

    return [(entry.name, entry.value) for entry in entry_points(group=group)]


class Registry(Generic[T]):
    """A built-in entry may be a `module:name` reference, just like one of an entry-point group.

    Installed plug-ins are only looked at when a name is not built in, which keeps start-up short.
    """

    def __init__(
        self, group: str, built_in: Mapping[str, str | T], accepts: Callable[[Any], bool]
    ) -> None:
        self._group = group
        self._built_in = built_in
        self.accepts = accepts
        self._loaded: dict[str, T] = {}

    def _references(self) -> dict[str, str | T]:
        references = dict(self._built_in)
        folders = tuple((folder, _last_change(folder)) for folder in sys.path)
        for name, value in _installed(self._group, folders):
            if references.setdefault(name, value) != value:
                raise self._clash(name, value)
        return references

    def _clash(self, name: str, newcomer: str) -> UsageError:
        return UsageError(
            Location(newcomer),
            f"the name '{name}' is already taken in {self._group}",
            hint="rename one of the two, or uninstall the plug-in",
        )

    def names(self) -> list[str]:
        return sorted({*self._references(), *self._loaded})

    def add(self, name: str, entry: T, origin: str) -> None:
        if name in self.names():
            raise self._clash(name, origin)
        self._loaded[name] = entry

    def knows_at_once(self, name: str) -> bool:
        return name in self._built_in or name in self._loaded

    def find(self, name: str) -> T | None:
        if name in self._loaded:
            return self._loaded[name]
        reference = self._built_in.get(name) or self._references().get(name)
        if not isinstance(reference, str):
            return reference
        try:
            entry: T = resolve_name(reference)
        except Exception as error:
            if name in self._built_in:
                raise
            message = f"cannot load the plug-in '{name}': {type(error).__name__}: {error}"
            raise UsageError(Location(reference), message, hint="mend or uninstall it") from error
        if not self.accepts(entry):
            raise UsageError(Location(reference), f"'{name}' does not belong in {self._group}")
        return entry
