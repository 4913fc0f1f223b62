"""Checks the registers that a caller gives to a function that applies the gates one by one."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from inspect import Parameter, Signature
from typing import Any

from qpipe.ir.formats.circuits.bridges.python import identifier
from qpipe.ir.module import Function
from qpipe.ir.support.errors import UsageError


def signature_of(names: Sequence[str], **defaults: None) -> Signature:
    """If there are `defaults`, they are the keywords that follow, and any name may be left out."""
    default = None if defaults else Parameter.empty
    own = [Parameter(name, Parameter.POSITIONAL_OR_KEYWORD, default=default) for name in names]
    return Signature(own + [Parameter(k, Parameter.KEYWORD_ONLY, default=None) for k in defaults])


def named(apply: Callable[..., Any], function: Function, signature: Signature) -> None:
    """For `help`, and for toolkits that label a function by its name."""
    apply.__name__ = apply.__qualname__ = identifier(function.name, "")
    vars(apply)["__signature__"] = signature


def joined(
    function: Function, widths: Mapping[str, int], given: Mapping[str, Sequence[Any]]
) -> list[Any]:
    """The qubits of the registers that `widths` names, in its order."""
    for name, width in widths.items():
        if (count := len(given.get(name, ()))) != width:
            message = f"@{function.name} needs {width} qubit{'s' * (width != 1)} in '{name}'"
            raise UsageError(function.location, f"{message}, and got {count}")
    qubits = [qubit for name in widths for qubit in given.get(name, ())]
    known = [qubit for qubit in qubits if isinstance(qubit, Hashable)]  # not those being traced
    if len(set(known)) < len(known):
        raise UsageError(function.location, f"@{function.name} got the same qubit twice")
    return qubits
