"""Constants as Q# spells them."""

import sys

from qpipe.ir.formats.sizing import Data
from qpipe.ir.frontends.qsharp.outline import Struct, Type, TypedName
from qpipe.ir.support.errors import CompileError, Location


def literal(type_: Type, value: Data, name: str, location: Location) -> str:
    if isinstance(type_, TypedName):
        return literal(type_.type, value, name, location)
    if isinstance(value, tuple) and not isinstance(type_, str):
        members = type_.fields if isinstance(type_, Struct) else type_
        members = members * len(value) if isinstance(members, list) else members
        if len(members) != len(value):
            message = f"'{name}' has {len(members)} members, and {len(value)} are given"
            raise CompileError(location, message)
        parts = (literal(own, value[k], f"{name}.{k}", location) for k, own in enumerate(members))
        if isinstance(type_, list):
            return f"[{', '.join(parts)}]"
        return f"{type_.path if isinstance(type_, Struct) else ''}({', '.join(parts)})"
    if not isinstance(value, tuple):
        if type_ == "Bool" and value in (0, 1):
            return "true" if value else "false"
        if type_ == "Int" and -(1 << 63) <= value < 1 << 63 and value == int(value):
            return str(int(value))
        if type_ == "Double" and abs(value) <= sys.float_info.max:
            return repr(float(value))
    what = f"has the type {type_}" if isinstance(type_, str) else "has members"
    shown = "a list" if isinstance(value, tuple) else value
    raise CompileError(location, f"'{name}' {what}, so it cannot be {shown}")
