"""Attributes, types, and objects of the user's own classes."""

import abc
import dataclasses
import enum
import functools
import inspect
from collections.abc import Callable
from functools import partial
from types import MemberDescriptorType, ModuleType, UnionType
from typing import get_args

from qpipe.ir.frontends.python.cases import Cases, is_generated, is_users, is_written, natively
from qpipe.ir.frontends.python.values import (
    Computed,
    Instance,
    Method,
    OneOf,
    Scaled,
    Super,
    Value,
    inherits,
    is_constant,
    kind_of,
    method_of,
    type_of,
)
from qpipe.ir.support.errors import UnsupportedError
from qpipe.ir.word.unbounded import Unbounded

_ABSENT = object()
_PLAIN_METACLASSES = type, abc.ABCMeta, enum.EnumType
_HOOKS = "__getattribute__", "__setattr__", "__getattr__", "__delattr__", "__del__"


def _is_method(member: object) -> bool:
    """Whether it is bound to the object that it is read from, and then called."""
    is_wrapper = isinstance(member, classmethod | functools._lru_cache_wrapper)
    return is_wrapper or (callable(member) and hasattr(type(member), "__get__"))


def _found(kind: type, name: str) -> object:
    return next((vars(base)[name] for base in kind.__mro__ if name in vars(base)), _ABSENT)


def _may_run_code(owner: Value, name: str) -> bool:
    kind = type_of(owner)
    if kind is None or isinstance(owner, Computed):
        return True
    return isinstance(_found(kind, name), property) or hasattr(kind, "__getattr__")


def _unsupported(owner: Value, name: str) -> UnsupportedError:
    return UnsupportedError(f"the attribute '{name}' of {kind_of(owner)} is not supported")


def _cannot_make(kind: type) -> UnsupportedError:
    return UnsupportedError(f"making an object of the class {kind.__name__} is not supported")


def _has_plain_attributes(kind: type) -> bool:
    """A frozen dataclass has hooks too, but they only raise."""
    base = tuple if issubclass(kind, tuple) else object
    hooks = (name for name in _HOOKS if not inherits(kind, base, name))
    return type(kind) in _PLAIN_METACLASSES and all(is_generated(method_of(kind, n)) for n in hooks)


class Objects:
    def __init__(self, cases: Cases, call: Callable[..., Value]) -> None:
        self._cases, self._call = cases, call
        self._state, self._numbers = cases.state, cases.state.arithmetic

    def find(self, function: Value) -> Callable[..., Value] | None:
        if function is isinstance:
            return self.is_instance
        if function is method_of(object, "__init__"):
            return lambda _, /: None
        if function is super:
            return lambda kind, receiver, /: Super(kind, receiver)
        if function is type:
            return self.type_of
        if isinstance(function, type) and is_users(function):
            return partial(self._construct, function)
        return None

    def _types(self, value: Value) -> Value:
        """A `Choice` of the types that an integer can have."""
        subtypes, plain = self._numbers.subtypes(value), self._numbers.true
        for condition in subtypes.values():
            plain &= ~condition
        options = [(condition, kind) for kind, condition in subtypes.items()]
        return self._state.among([*options, (plain, int)])

    def type_of(self, value: Value, /) -> Value:
        if isinstance(value, OneOf):
            return self._state.each(value, self.type_of)
        if (kind := type_of(value)) is not None:
            return kind
        return self._types(value) if isinstance(value, Unbounded) else self._cases.run(type, value)

    def is_instance(self, value: Value, classes: Value, /) -> Value:
        if is_constant((value, classes)):
            return natively(isinstance, value, classes)
        if not is_constant(classes) or not _are_plain(classes):
            return self._cases.run(isinstance, value, classes)
        kind = self.type_of(value)
        if isinstance(kind, OneOf):
            return self._state.each(kind, lambda option: natively(issubclass, option, classes))
        return self._cases.run(issubclass, kind, classes)

    def special(self, value: Value, name: str) -> Method | None:
        """A special method that the user wrote for an object which holds values of ours."""
        holds_ours = isinstance(value, Instance | tuple) and type(value) is not tuple
        if not holds_ours or is_constant(value):
            return None
        method = method_of(type_of(value) or object, name)
        return Method(value, method) if is_written(method) else None

    def attribute(self, owner: Value, name: str) -> Value:
        if name.startswith("__") and not name.endswith("__"):  # Python would rename it
            raise _unsupported(owner, name)
        if isinstance(owner, OneOf):
            runs_code = any(_may_run_code(option, name) for _, option in owner.options)
            distribute = self._state.split if runs_code else self._state.each
            return distribute(owner, lambda option: self.attribute(option, name))
        if isinstance(owner, Super):
            return self._inherited(owner, name)
        if isinstance(owner, ModuleType | type):
            return natively(getattr, owner, name)
        kind = type_of(owner)
        if kind is None and isinstance(owner, Unbounded):
            kinds = self._numbers.subtypes(owner)
            kind = int if all(inherits(each, int, name) for each in kinds) else None
        if isinstance(owner, Computed) and (kind is None or is_users(kind) or kind is type):
            return self.attribute(self._cases.choice(owner, "this object"), name)
        if kind is None:
            raise _unsupported(owner, name)
        return self._member(owner, kind, name)

    def _inherited(self, owner: Super, name: str) -> Value:
        receiver, is_a_class = owner.receiver, isinstance(owner.receiver, type)
        if isinstance(receiver, OneOf):
            return self._state.split(
                receiver, lambda own: self._inherited(Super(owner.kind, own), name)
            )
        kind = receiver if is_a_class else type_of(receiver) or object
        if not isinstance(owner.kind, type) or owner.kind not in kind.__mro__:
            raise UnsupportedError(f"super() of {kind_of(receiver)} is not supported")
        later = kind.__mro__[kind.__mro__.index(owner.kind) + 1 :]
        member = next((vars(base)[name] for base in later if name in vars(base)), _ABSENT)
        if isinstance(member, staticmethod):
            return member.__func__
        if isinstance(member, classmethod) and is_written(member.__func__):
            return Method(kind, member.__func__)
        if isinstance(member, property) and is_written(member.fget) and not is_a_class:
            return self._call(member.fget, receiver)
        if (is_written(member) or member is method_of(object, "__init__")) and not is_a_class:
            return Method(receiver, member)
        raise UnsupportedError(f"the attribute '{name}' of super() is not supported")

    def _member(self, owner: Value, kind: type, name: str) -> Value:
        member = _found(kind, name)
        if is_written(method_of(kind, "__getattribute__")):
            raise _unsupported(owner, name)
        if isinstance(member, property) and is_written(member.fget):
            return self._call(member.fget, owner)
        if isinstance(owner, Instance):
            if name in (held := self._state.heap[owner]):
                return held[name]
        elif is_constant(owner) and name in getattr(owner, "__dict__", ()):
            return natively(getattr, owner, name)
        if isinstance(member, staticmethod):
            return member.__func__
        if isinstance(member, classmethod) and is_written(member.__func__):
            return Method(kind, member.__func__)
        if _is_method(member):
            has_source = is_written(member) or isinstance(member, functools._lru_cache_wrapper)
            return Method(owner, member if has_source else name)
        if member is _ABSENT and is_written(method_of(kind, "__getattr__")):
            return self._call(method_of(kind, "__getattr__"), owner, name)
        if is_constant(owner):
            return natively(getattr, owner, name)
        is_shared = member is not _ABSENT and not hasattr(type(member), "__get__")
        if is_shared and isinstance(owner, Instance | tuple):
            return member
        if isinstance(owner, tuple) and type(member).__name__ == "_tuplegetter":
            return getattr(owner, name)
        if isinstance(owner, Unbounded) and name == "value" and _are_their_values(kind):
            return self._numbers.settled(self._numbers.exact(owner))
        if isinstance(owner, Instance | Scaled) or (member is _ABSENT and isinstance(owner, tuple)):
            raise _unsupported(owner, name)
        return self._cases.run(getattr, owner, name)

    def set_attribute(self, owner: Value, name: str, value: Value) -> None:
        if isinstance(owner, OneOf):
            self._state.split(owner, lambda option: self.set_attribute(option, name, value))
            return
        if owner is None:
            raise AttributeError("None has no attributes")
        self._state.require_local(owner)
        member = _found(owner.kind, name)
        is_plain = isinstance(member, MemberDescriptorType) or not hasattr(member, "__set__")
        if isinstance(member, property) and is_written(member.fset):
            self._call(member.fset, owner, value)
        elif isinstance(owner, Instance) and is_plain and not name.startswith("__"):
            self._state.heap[owner][name] = value
        else:
            raise _unsupported(owner, name)

    def _construct(self, kind: type, /, *args: Value, **keywords: Value) -> Value:
        new, init = method_of(kind, "__new__"), method_of(kind, "__init__")
        if issubclass(kind, tuple) and _is_named_tuple(kind) and _has_plain_attributes(kind):
            bound = inspect.signature(new.__func__).bind(kind, *args, **keywords)
            bound.apply_defaults()
            return tuple.__new__(kind, bound.args[1:])
        if new is not method_of(object, "__new__"):
            raise _cannot_make(kind)
        made = self.new(kind, {})
        if is_generated(init):
            self._fill(made, init, *args, **keywords)
        elif init is not method_of(object, "__init__"):
            self._call(init, made, *args, **keywords)
        return made

    def new(self, kind: type, attributes: dict[str, Value]) -> Instance:
        if not _has_plain_attributes(kind):
            raise _cannot_make(kind)
        self._state.heap[made := Instance(kind)] = attributes
        return made

    def _fill(self, made: Instance, init: Value, /, *args: Value, **keywords: Value) -> None:
        """As the `__init__` of a dataclass."""
        owner = next(base for base in made.kind.__mro__ if "__init__" in vars(base))
        signature = inspect.signature(init)
        fields = dataclasses.fields(owner) if dataclasses.is_dataclass(owner) else ()
        if not fields or len(signature.parameters) != 1 + sum(field.init for field in fields):
            raise UnsupportedError(f"the way that {made.kind.__name__} is made is not supported")
        given = signature.bind(made, *args, **keywords).arguments
        for field in fields:
            if field.name in given and field.init:
                self.set_attribute(made, field.name, given[field.name])
            elif field.default_factory is not dataclasses.MISSING:
                self.set_attribute(made, field.name, self._call(field.default_factory))
            elif field.default is not dataclasses.MISSING:
                self.set_attribute(made, field.name, field.default)
        if hasattr(owner, "__post_init__"):
            self._call(self.attribute(made, "__post_init__"))


def _are_their_values(kind: Value) -> bool:
    if not issubclass(kind, enum.Enum) or not inherits(kind, enum.Enum, "value"):
        return False
    return all(type(member.value) is int and member.value == int(member) for member in kind)


def _is_named_tuple(kind: type) -> bool:
    """One that is made as `namedtuple` wrote it."""
    owner = next(base for base in kind.__mro__ if "__new__" in vars(base))
    return "_fields" in vars(owner) and inherits(kind, object, "__init__")


def _are_plain(classes: Value) -> bool:
    """Whether being an instance of them depends on the type alone."""
    if isinstance(classes, tuple | UnionType):
        return all(map(_are_plain, classes if isinstance(classes, tuple) else get_args(classes)))
    return type(classes) in _PLAIN_METACLASSES
