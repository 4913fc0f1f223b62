"""Fixes the sizes and classical parameters of a function: from `--param`, or from a call site."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, Literal, NamedTuple

from qpipe.ir.host import Classical, Layout, QubitArray
from qpipe.ir.support.errors import CompileError, Location, suggest

Parameter = int | float | bool
Data = Parameter | tuple["Data", ...]  # a tuple holds the items of an array too


class Leaf(NamedTuple):
    """A scalar or an array among a function's parameters and results, in order."""

    name: str
    kind: Literal["fixed", "resizable", "array", "classical"]
    width: int  # of the scalar, or of one element


class Parameters:
    """`given` are the user's. `site` is what one call passes to the operation that is filled."""

    def __init__(
        self, given: Mapping[str, Any], leaves: Sequence[Leaf], site: Sequence[Layout]
    ) -> None:
        self.values = dict(given) | _from_site(leaves, site, given)
        data = {name for name, value in self.values.items() if isinstance(value, tuple)}
        self._known = {leaf.name for leaf in leaves}
        self._unplaced = sum(isinstance(item, Classical) for item in site)
        self._unplaced -= sum(
            leaf.name in (data if leaf.kind == "array" else self.values) for leaf in leaves
        )
        self._known |= {f"{leaf.name}.bits" for leaf in leaves if leaf.kind == "resizable"}

    def get(self, name: str) -> Parameter | None:
        self._known.add(name)
        return self.values.get(name)

    def size(self, name: str, location: Location, *, shared: bool = False) -> int | None:
        """With `shared`, `n` stands in for an array that has no length of its own."""
        value = self.get(name)
        if value is None and shared:
            value = self.get(name := "n")
        if value is not None and (not isinstance(value, int) or not 0 <= value <= 1 << 20):
            raise CompileError(location, f"'{name}' is a size, so it cannot be {value}")
        return value

    def require_all_used(self, location: Location, function: str, *, strict: bool) -> None:
        if self._unplaced > 0:
            message = f"the operation has a classical argument that @{function} has no place for"
            raise CompileError(location, message, hint="give both their parameters in one order")
        self.require_known(location, function, lambda _: not strict)

    def require_known(
        self, location: Location, function: str, is_excused: Callable[[str], bool]
    ) -> None:
        for name in sorted(self.values.keys() - self._known):
            if not is_excused(name):
                message = f"@{function} has no parameter or size '{name}'"
                raise CompileError(location, message, hint=suggest(name, self._known))


def missing_length(name: str) -> tuple[str, str]:
    """A message and a hint."""
    return f"the length of '{name}' is not known", f"state it with --param {name}=LENGTH"


def _from_site(
    leaves: Sequence[Leaf], site: Sequence[Layout], given: Mapping[str, Parameter]
) -> dict[str, Parameter]:
    """Walks both in step. Whether the qubits add up is checked later, with a better message."""
    found: dict[str, Parameter] = {}
    pending = list(site)
    constants = [item for item in pending if isinstance(item, Classical)]
    declared = [leaf for leaf in leaves if leaf.kind == "classical"]
    if declared:  # the function says which they are, so their places do not matter
        found |= {leaf.name: item.value for leaf, item in zip(declared, constants, strict=False)}
        pending = [item for item in pending if not isinstance(item, Classical)]
    for leaf in leaves:
        if leaf.kind == "classical" or not pending:
            continue
        item = pending[0]
        is_given = isinstance(given.get(leaf.name), tuple) or (
            leaf.name in given and leaf.kind != "array"
        )
        if is_given and not isinstance(item, Classical):
            continue
        if isinstance(item, Classical):
            found[leaf.name] = item.value
        elif isinstance(item, QubitArray) and leaf.kind == "array":
            found |= {leaf.name: item.length // max(leaf.width, 1)} if item.length else {}
        elif isinstance(item, QubitArray) and item.length and leaf.kind == "resizable":
            found[f"{leaf.name}.bits"] = item.length
        width = int(given.get(f"{leaf.name}.bits", leaf.width))
        del pending[: width if item is None else 1]
    return found
