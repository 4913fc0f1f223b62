"""The `@oracle` decorator, and the types that a function's annotations stand for."""

import functools
import inspect
from collections import ChainMap
from collections.abc import Callable, Mapping
from types import FunctionType
from typing import Any, get_args, get_origin, overload

from qpipe.ir.numbers import ArrayType, FixedType, Float, IntegerType, Size, _size

# `bool`, `float`, a number type of ours, an ArrayType, or a tuple of kinds.
Kind = Any


def kind_of(annotation: object, names: Mapping[str, Any]) -> Kind | None:
    """None if it is no type of qubits. Sizes given as text are worked out from `names`."""

    def size(given: Size, least: int = 1) -> Size:
        return _size(eval(given, {}, names), least) if isinstance(given, str) else given

    if isinstance(annotation, str):
        return kind_of(eval(annotation, {}, names), names)
    origin, members = get_origin(annotation), get_args(annotation)
    if origin is list or (origin is tuple and members[1:] == (...,)):
        annotation = ArrayType(members[0], None)
    elif origin is tuple:
        kinds = tuple(kind_of(member, names) for member in members)
        return None if None in kinds else kinds
    match annotation:
        case IntegerType(width, is_signed):
            return IntegerType(size(width), is_signed)
        case FixedType(width, fraction):
            return FixedType(size(width), size(fraction, 0))
        case ArrayType(element, length):
            inner = kind_of(element, names)
            return inner and ArrayType(inner, None if length is None else size(length, 0))
    is_float = isinstance(annotation, type) and issubclass(annotation, Float)
    return annotation if is_float or annotation in (bool, float) else None


def converted(
    kind: Kind,
    value: Any,  # noqa: ANN401
    scalar: Callable[[Kind, Any], Any] = lambda kind, value: kind(value),
    items: Callable[[Any], Any] = list,
    new_list: Callable[[Any], Any] = list,
) -> Any:  # noqa: ANN401
    """A value as a parameter or result of that kind has it: wrapped, rounded and copied."""
    if not isinstance(kind, tuple | ArrayType):
        return scalar(kind, value)
    members = items(value)
    length = len(kind) if isinstance(kind, tuple) else kind.length
    if length not in (None, len(members)):
        raise ValueError(f"expected {length} values, not {len(members)}")
    kinds = kind if isinstance(kind, tuple) else [kind.element] * len(members)
    parts = [converted(k, v, scalar, items, new_list) for k, v in zip(kinds, members, strict=True)]
    return tuple(parts) if isinstance(kind, tuple) else new_list(parts)


class Oracle:
    """A function that qpipe can compile. Calling it runs it as plain Python."""

    def __init__(
        self, function: FunctionType, unroll: int | None, names: Mapping[str, Any]
    ) -> None:
        functools.update_wrapper(self, function)
        self._function, self._unroll = function, unroll
        self._names = ChainMap(dict(names), function.__globals__)

    @property
    def _signature(self) -> inspect.Signature:
        return inspect.signature(self._function, follow_wrapped=False)

    def _kind(self, name: str, values: Mapping[str, Any]) -> Kind | None:
        """Of a parameter, or of "return"."""
        annotation = self._function.__annotations__.get(name)
        return kind_of(annotation, self._names.new_child(dict(values)))

    def _apply(
        self,
        run: Callable[..., Any],
        convert: Callable[[Kind, Any], Any],
        /,
        *args: object,
        **keywords: object,
    ) -> Any:  # noqa: ANN401
        bound = self._signature.bind(*args, **keywords)
        bound.apply_defaults()
        values = dict(bound.arguments)
        for name, value in values.items():
            if (kind := self._kind(name, values)) is not None:
                bound.arguments[name] = convert(kind, value)
        result, kind = run(*bound.args, **bound.kwargs), self._kind("return", values)
        return result if kind is None else convert(kind, result)

    def __call__(self, *args: object, **keywords: object) -> Any:  # noqa: ANN401
        return self._apply(self._function, converted, *args, **keywords)


@overload
def oracle(function: Callable[..., Any], /) -> Oracle: ...
@overload
def oracle(*, unroll: int | None = None) -> Callable[[Callable[..., Any]], Oracle]: ...
def oracle(
    function: Callable[..., Any] | None = None, /, *, unroll: int | None = None
) -> Oracle | Callable[[Callable[..., Any]], Oracle]:
    """Marks a function with annotated parameters and result as an oracle.

    `unroll` is your promise that no loop which depends on the input goes round more often.
    """
    caller = inspect.currentframe()
    # Annotations that are kept as text may name the variables of the place where they stand.
    place = caller.f_back if caller else None
    names = place.f_locals if place and place.f_locals is not place.f_globals else {}

    def decorate(target: Callable[..., Any]) -> Oracle:
        if not isinstance(target, FunctionType):
            raise TypeError(f"@oracle takes a function, not a {type(target).__name__}")
        return Oracle(target, unroll, names)

    return decorate if function is None else decorate(function)
