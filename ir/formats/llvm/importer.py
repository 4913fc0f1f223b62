"""Imports an LLVM function, with all that it calls, as a function of the `cfg` dialect.

A new first procedure stands between the ports and LLVM's calling convention: it packs the inputs
into tuples, calls the function, and unpacks the result.
"""

from collections.abc import Iterator
from functools import cached_property

from qpipe.ir import cfg
from qpipe.ir.cfg import POINTER, Const, Operand, Procedure, Value
from qpipe.ir.errors import CompileError
from qpipe.ir.formats.base import distinct, distinct_ports
from qpipe.ir.formats.llvm import runtime, types
from qpipe.ir.formats.llvm.constants import Constants
from qpipe.ir.formats.llvm.listing import Signature
from qpipe.ir.formats.llvm.loading import LlvmFile
from qpipe.ir.formats.llvm.pointees import RESULT, Pointees
from qpipe.ir.formats.llvm.translator import Translator
from qpipe.ir.formats.llvm.types import Type, UnsupportedError
from qpipe.ir.module import Function, Port


def is_vague(type_: Type | None) -> bool:
    """Does it leave open what some pointer points to?"""
    match type_:
        case types.Pointer(pointee):
            return pointee in (None, types.Opaque("%Tuple"), types.Opaque("%Array")) or is_vague(
                pointee
            )
        case types.Struct(fields):
            return any(map(is_vague, fields))
    return False


def _ports(type_: Type, name: str) -> Iterator[Port]:
    match type_:
        case types.Integer(bits) | types.Float(bits):
            yield Port(name, bits)
        case types.Pointer(types.Struct() as struct):
            yield from _ports(struct, name)
        case types.Struct(fields):
            for k, field in enumerate(fields):
                yield from _ports(field, f"{name}.{k}")
        case types.Array(element, count) | types.Vector(element, count):
            for k in range(count):
                yield from _ports(element, f"{name}.{k}")
        case types.Pointer(None):
            raise UnsupportedError(
                f"nothing in the file shows what '{name}' points to",
                "pass its members as separate parameters, or use typed pointers",
            )
        case _:
            raise UnsupportedError(f"'{name}' has the unsupported type '{types.spell(type_)}'")


class Importer:
    def __init__(self, file: LlvmFile) -> None:
        self.file = file
        self._layout = file.normal.layout

    @cached_property
    def pointees(self) -> Pointees:
        return Pointees(self.file.normal)

    def signature(self, name: str) -> Signature:
        """With what each pointer points to, as written or as the module uses it."""
        result, written = self.file.written.signature(name)
        names = [parameter.name for parameter in self.file.normal.signature(name).parameters]

        def resolved(type_: Type, value: str) -> Type:
            return self.pointees.type_of(name, value) if is_vague(type_) else type_

        parameters = [
            parameter._replace(type=resolved(parameter.type, value))
            for parameter, value in zip(written, names, strict=True)
        ]
        return Signature(resolved(result, RESULT), parameters)

    def function(self, name: str) -> Function:
        try:
            return self._function(name)
        except UnsupportedError as error:
            message = f"cannot compile @{name}: {error}"
            raise CompileError(self.file.location(name), message, hint=error.hint) from None

    def _function(self, name: str) -> Function:
        self._layout.require_usual()
        constants = Constants(self.file.normal)
        procedures = self._procedures(name, constants)
        result, parameters = self.signature(name)
        if result == types.VOID:
            raise UnsupportedError("it returns nothing", "an oracle's function needs a result")
        inputs, outputs = distinct_ports(
            [
                port
                for type_, own, _ in parameters
                for port in _ports(
                    type_, f"arg{own}" if own.isdigit() else own.lstrip("$") or "arg"
                )
            ],
            list(_ports(result, "result")),
        )
        values = [Value(port.name, port.width) for port in inputs]
        builder = cfg.Builder(
            distinct([*procedures, "ports"])[-1], values, [port.width for port in outputs]
        )
        builder.location = self.file.location(name)
        builder.start("entry")
        leaves = iter(values)
        args = [self._pack(builder, parameter.type, leaves) for parameter in parameters]
        returned = builder.make("call", self._layout.bits(result), *args, labels=[name])
        builder.do("ret", *self._unpack(builder, result, returned))
        main = builder.finish()
        program = cfg.Program({main.name: main} | procedures, tuple(constants.images()))
        self._require_unchanged(constants.globals, procedures)
        return Function(name, inputs, outputs, program, location=builder.location)

    def _procedures(self, root: str, constants: Constants) -> dict[str, Procedure]:
        found: dict[str, Procedure] = {}
        pending = [root]
        while pending:
            if (name := pending.pop()) in found:
                continue
            if self.file.normal.functions[name].body is None:
                found[name] = runtime.procedure(name)
            else:
                found[name] = Translator(self.file, name, constants).translate()
            pending += [i.labels[0] for i in found[name].instructions() if i.opcode == "call"]
        return found

    def _require_unchanged(self, names: list[str], procedures: dict[str, Procedure]) -> None:
        """A variable's first value only stands for it if no other code can reach it."""
        listing = self.file.normal
        for name in names:
            if "constant" in listing.tokens(listing.globals[name]).attributes():
                continue
            for other in listing.functions:
                if other not in procedures and name in listing.mentions(other):
                    raise UnsupportedError(
                        f"it reads the global @{name}, which @{other} could change",
                        "declare the global constant, or pass its value as a parameter",
                    )

    def _pack(self, b: cfg.Builder, type_: Type, leaves: Iterator[Value]) -> Operand:
        match type_:
            case types.Pointer(types.Struct() as struct):
                box = b.make("alloca", POINTER, Const(self._layout.bits(struct) // 8, POINTER))
                b.do("store", self._pack(b, struct, leaves), box)
                return box
            case types.Struct() | types.Array() | types.Vector():
                members, width = self._layout.members(type_), self._layout.bits(type_)
                ends = [*(offset for _, offset in members[1:]), width]
                parts = [
                    b.resize(self._pack(b, member, leaves), end - offset)
                    for (member, offset), end in zip(members, ends, strict=False)
                    if end > offset
                ]
                return b.concat(parts) if parts else Const(0, width)
        return next(leaves)

    def _unpack(self, b: cfg.Builder, type_: Type, value: Operand) -> Iterator[Operand]:
        match type_:
            case types.Pointer(types.Struct() as struct):
                yield from self._unpack(b, struct, b.make("load", self._layout.bits(struct), value))
            case types.Struct() | types.Array() | types.Vector():
                for member, offset in self._layout.members(type_):
                    if any(_ports(member, "")):
                        part = b.slice(value, offset, self._layout.bits(member))
                        yield from self._unpack(b, member, part)
            case _:
                yield value
