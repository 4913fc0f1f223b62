"""The `@oracle` decorator, and the types that a function's annotations stand for."""

import dataclasses
import functools
import inspect
import sys
from collections import ChainMap
from collections.abc import Callable, Mapping, Sequence
from types import FunctionType
from typing import Any, get_args, get_origin, overload

from qpipe.ir.frontends.python.numbers import (
    ArrayType,
    FixedType,
    Float,
    IntegerType,
    Mod,
    Size,
    _size,
)

# `bool`, `float`, a number type of ours, an ArrayType, or a tuple of kinds, such as a Record.
Kind = Any
Value = Any


class Record(tuple[Kind, ...]):
    """The kinds of the fields of a named tuple or a dataclass."""

    origin: type
    names: tuple[str, ...]


def _fields(annotation: object) -> dict[str, object]:
    """Empty unless it is a class whose objects are nothing but their fields."""
    if not isinstance(annotation, type):
        return {}
    if issubclass(annotation, tuple):
        declared = [inspect.get_annotations(base) for base in annotation.__mro__]
        names = getattr(annotation, "_fields", ())
        return {name: next((d[name] for d in declared if name in d), None) for name in names}
    if not dataclasses.is_dataclass(annotation) or hasattr(annotation, "__post_init__"):
        return {}
    return {field.name: field.type for field in dataclasses.fields(annotation)}


def _record(origin: type, names: Mapping[str, Any]) -> Record | None:
    fields = _fields(origin)
    module = getattr(sys.modules.get(origin.__module__), "__dict__", {})
    visible = ChainMap({origin.__name__: None}, names, module)  # type: ignore[arg-type]
    # it cannot hold itself
    record = Record(kind_of(getattr(f, "__forward_arg__", f), visible) for f in fields.values())
    record.origin, record.names = origin, tuple(fields)
    return None if None in record else record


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
        case IntegerType(modulus=str(modulus)):
            return Mod.__class_getitem__(eval(modulus, {}, names))
        case IntegerType(modulus=int()):
            return annotation
        case IntegerType(width, is_signed):
            return IntegerType(size(width), is_signed)
        case FixedType(width, fraction):
            return FixedType(size(width), size(fraction, 0))
        case ArrayType(element, length):
            inner = kind_of(element, names)
            return inner and ArrayType(inner, None if length is None else size(length, 0))
    if isinstance(annotation, type) and _fields(annotation):
        return _record(annotation, names)
    is_float = isinstance(annotation, type) and issubclass(annotation, Float)
    return annotation if is_float or annotation in (bool, float) else None


class Values:
    """Takes values apart and makes them, as Python has them. The compiler has its own."""

    def scalar(self, kind: Kind, value: Value) -> Value:
        return kind(value)

    def members(self, kind: Kind, value: Value) -> Sequence[Value]:
        if isinstance(kind, Record) and not issubclass(kind.origin, tuple):
            return [self.field(value, name) for name in kind.names]
        return self.items(value)

    def items(self, sequence: Value) -> Sequence[Value]:
        return list(sequence)

    def field(self, record: Value, name: str) -> Value:
        return getattr(record, name)

    def composite(self, kind: Kind, parts: list[Value]) -> Value:
        if not isinstance(kind, tuple):
            return self.new_list(parts)
        if not isinstance(kind, Record):
            return tuple(parts)
        if issubclass(kind.origin, tuple):
            return tuple.__new__(kind.origin, parts)
        return self.new_object(kind.origin, dict(zip(kind.names, parts, strict=True)))

    def new_list(self, items: list[Value]) -> Value:
        return items

    def new_object(self, origin: type, fields: dict[str, Value]) -> Value:
        made: object = object.__new__(origin)
        for name, value in fields.items():
            object.__setattr__(made, name, value)
        return made

    def for_sizes(self, arguments: dict[str, Value]) -> dict[str, Value]:
        """The arguments, as a size that is given as text may read them."""
        return arguments

    def converted(self, kind: Kind, value: Value) -> Value:
        """A value as a parameter or result of that kind has it: wrapped, rounded and copied."""
        if not isinstance(kind, tuple | ArrayType):
            return self.scalar(kind, value)
        members = self.members(kind, value)
        length = len(kind) if isinstance(kind, tuple) else kind.length
        if length not in (None, len(members)):
            raise ValueError(f"expected {length} values, not {len(members)}")
        kinds = kind if isinstance(kind, tuple) else [kind.element] * len(members)
        return self.composite(kind, list(map(self.converted, kinds, members)))


PLAIN = Values()


class Oracle:
    """A function that qpipe can compile. Calling it runs it as plain Python."""

    def __init__(
        self,
        function: FunctionType,
        unroll: int | None,
        names: Mapping[str, Any],
        operation: str | None = None,
    ) -> None:
        functools.update_wrapper(self, function)
        self._function, self._unroll, self._operation = function, unroll, operation
        self._names = ChainMap(dict(names), function.__globals__)

    @property
    def _signature(self) -> inspect.Signature:
        return inspect.signature(self._function, follow_wrapped=False)

    def _kind(self, name: str, values: dict[str, Any]) -> Kind | None:
        """Of a parameter, or of "return"."""
        annotation = self._function.__annotations__.get(name)
        return kind_of(annotation, self._names.new_child(values))

    def _apply(
        self,
        run: Callable[..., Any],
        values: Values,
        /,
        *args: object,
        **keywords: object,
    ) -> Any:  # noqa: ANN401
        bound = self._signature.bind(*args, **keywords)
        bound.apply_defaults()
        given = values.for_sizes(dict(bound.arguments))
        for name, value in given.items():
            if (kind := self._kind(name, given)) is not None:
                bound.arguments[name] = values.converted(kind, value)
        result, kind = run(*bound.args, **bound.kwargs), self._kind("return", given)
        return result if kind is None else values.converted(kind, result)

    def __call__(self, *args: object, **keywords: object) -> Any:  # noqa: ANN401
        return self._apply(self._function, PLAIN, *args, **keywords)


@overload
def oracle(function: Callable[..., Any], /) -> Oracle: ...
@overload
def oracle(
    *, unroll: int | None = None, operation: str | None = None
) -> Callable[[Callable[..., Any]], Oracle]: ...
def oracle(
    function: Callable[..., Any] | None = None,
    /,
    *,
    unroll: int | None = None,
    operation: str | None = None,
) -> Oracle | Callable[[Callable[..., Any]], Oracle]:
    """Marks a function with annotated parameters and result as an oracle.

    `unroll` is your promise that no loop which depends on the input goes round more often.
    `operation` names an operation on words that a call compiles to, in place of the body.
    """
    caller = inspect.currentframe()
    # Annotations that are kept as text may name the variables of the place where they stand.
    place = caller.f_back if caller else None
    names = place.f_locals if place and place.f_locals is not place.f_globals else {}

    def decorate(target: Callable[..., Any]) -> Oracle:
        if not isinstance(target, FunctionType):
            raise TypeError(f"@oracle takes a function, not a {type(target).__name__}")
        return Oracle(target, unroll, names, operation)

    return decorate if function is None else decorate(function)
