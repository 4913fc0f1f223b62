"""Imports an LLVM function, with all that it calls, as a function of the `cfg` dialect."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property

from qpipe.ir import cfg
from qpipe.ir.caveats import CAVEATS, Caveats
from qpipe.ir.cfg import Procedure
from qpipe.ir.formats.base import Request, distinct, distinct_ports
from qpipe.ir.formats.sizing import Leaf, Parameters
from qpipe.ir.frontends.llvm import heap, runtime, types
from qpipe.ir.frontends.llvm.constants import Constants
from qpipe.ir.frontends.llvm.globals import assumptions, may_be_written
from qpipe.ir.frontends.llvm.listing import Parameter, Signature
from qpipe.ir.frontends.llvm.loading import LlvmFile
from qpipe.ir.frontends.llvm.names import full_name, short_name
from qpipe.ir.frontends.llvm.pointees import RESULT, Pointees
from qpipe.ir.frontends.llvm.ports import Argument, Wrapper, is_plain_pointer, leaves
from qpipe.ir.frontends.llvm.running.runner import LlvmRunner
from qpipe.ir.frontends.llvm.shortening import LlvmShortener
from qpipe.ir.frontends.llvm.translator import Translator
from qpipe.ir.frontends.llvm.types import Type
from qpipe.ir.frontends.llvm.variables import settled
from qpipe.ir.frontends.original import ORIGINAL, Original
from qpipe.ir.module import Function
from qpipe.ir.support.errors import CompileError, UnsupportedError

_TUPLE, _ARRAY = types.Opaque("%Tuple"), types.Opaque("%Array")


def _is_vague(type_: Type | None) -> bool:
    """Does it leave open what some pointer points to?"""
    match type_:
        case types.Pointer(pointee):
            return pointee in (None, _TUPLE, _ARRAY) or _is_vague(pointee)
        case types.Struct(fields):
            return any(map(_is_vague, fields))
    return False


def _refined(written: Type, inferred: Type | None) -> Type:
    """Fills the gaps in what was written."""
    found = inferred.pointee if isinstance(inferred, types.Pointer) else None
    match written:
        case types.Pointer(pointee) if pointee == _ARRAY:
            is_array = isinstance(found, types.RuntimeArray)
            return types.Pointer(found if is_array else types.RuntimeArray(None))
        case types.Pointer(pointee) if pointee in (None, _TUPLE):
            return types.Pointer(found)
        case types.Pointer(types.Struct(fields, packed)):
            known = dict(enumerate(found.fields)) if isinstance(found, types.Struct) else {}
            refined = (_refined(field, known.get(k)) for k, field in enumerate(fields))
            return types.Pointer(types.Struct(tuple(refined), packed))
    return written


def _is_plain(type_: Type | None) -> bool:
    match type_:
        case types.Struct(fields):
            return bool(fields) and all(map(_is_plain, fields))
        case types.ArrayType(element, count) | types.VectorType(element, count):
            return count > 0 and _is_plain(element)
    return isinstance(type_, types.Integer | types.FloatType)


class Importer:
    def __init__(self, file: LlvmFile) -> None:
        self.file = file
        self._layout = file.normal.layout

    @cached_property
    def _pointees(self) -> Pointees:
        return Pointees(self.file.normal)

    def signature(self, name: str) -> Signature:
        """With what each pointer points to, as written or as the module uses it."""
        result, written = self.file.written_signature(name)
        names = [parameter.name for parameter in self.file.normal.signature(name).parameters]

        def resolved(type_: Type, value: str) -> Type:
            return (
                _refined(type_, self._pointees.type_of(name, value)) if _is_vague(type_) else type_
            )

        parameters = [
            parameter._replace(type=resolved(parameter.type, value))
            for parameter, value in zip(written, names, strict=True)
        ]
        return Signature(resolved(result, RESULT), parameters)

    def function(self, name: str, request: Request, output_names: Sequence[str] = ()) -> Function:
        try:
            return self._function(name, request, output_names)
        except UnsupportedError as error:
            message = f"cannot compile @{full_name(self.file, name)}: {error}"
            raise CompileError(self.file.location(name), message, hint=error.hint) from None

    def _source_names(self, function: str) -> dict[str, str]:
        """For the parameters that LLVM only numbers, by the names that they have otherwise."""
        found = self.file.debug.parameter_names(function)
        numbers = (p.name for p in self.file.normal.signature(function).parameters)
        return {f"arg{own}": found[own] for own in numbers if own.isdigit() and own in found}

    def _argument(self, function: str, parameter: Parameter, names: Mapping[str, str]) -> Argument:
        type_, own, attributes = parameter
        name = names.get(f"arg{own}", f"arg{own}") if own.isdigit() else own.lstrip("$") or "arg"
        if not isinstance(type_, types.Pointer) or function.endswith("__body"):  # Q# writes nothing
            return Argument(name, type_)
        whole = attributes.get("sret") or attributes.get("byval")
        if whole and not isinstance(whole, int):
            if "byval" in attributes:
                return Argument(
                    name,
                    types.Pointer(
                        whole if isinstance(whole, types.Struct) else types.Struct((whole,))
                    ),
                )
            return Argument("result", type_, whole, 1, is_input=False)
        element = type_.pointee or types.Integer(8)
        if not _is_plain(element):
            return Argument(name, type_)
        size, stated = self._layout.size(element), attributes.get("dereferenceable")
        if not isinstance(stated, int):
            return Argument(name, type_, element)
        return Argument(
            name,
            type_,
            *((types.Integer(8), stated) if stated % size else (element, stated // size)),
        )

    def _leaves(self, argument: Argument) -> list[Leaf]:
        if argument.element is None:
            return list(leaves(argument.type, argument.name))
        width = sum(leaf.width for leaf in leaves(argument.element, argument.name))
        return [
            Leaf(
                argument.name, "fixed" if argument.count else "array", width * (argument.count or 1)
            )
        ]

    def _require_numbers(self, name: str) -> None:
        result, parameters = self.signature(name)
        kinds = [result, *(parameter.type for parameter in parameters)]
        if not all(isinstance(kind, types.Integer | types.FloatType) for kind in kinds):
            message = f"a circuit cannot stand for @{name}, which takes or gives more than numbers"
            raise UnsupportedError(message, "pass its operands and its result by value")

    def _function(self, name: str, request: Request, output_names: Sequence[str]) -> Function:
        self._layout.require_usual(self.file.normal.code)
        constants, location = Constants(self.file.normal), self.file.location(name)
        procedures = self._procedures(name, constants)
        images = tuple(constants.images())
        assumed = tuple(assumptions(self.file.normal, name, procedures, constants.globals))
        variables = frozenset(
            number
            for number, own in enumerate(constants.globals, 1)
            if may_be_written(self.file.normal, own, procedures)
        )
        whole = request.whole.intersection(procedures) - {name}
        for own in sorted(whole):
            self._require_numbers(own)

        def link(builder: cfg.Builder) -> cfg.Program:
            main = replace(builder.finish(), name=distinct([*procedures, "ports"])[-1])
            return cfg.Program({main.name: main} | procedures, images, whole, variables)

        result, parameters = self.signature(name)
        renamed, shown = self._source_names(name), short_name(self.file, name)
        arguments = [self._argument(name, parameter, renamed) for parameter in parameters]
        for argument, own in zip(arguments, distinct(a.name for a in arguments), strict=True):
            argument.name = own
        listed = [leaf for argument in arguments for leaf in self._leaves(argument)]
        taken = {argument.name for argument in arguments}
        params = {}
        for key, value in request.params.items():  # the numbered names work too
            first, dot, rest = key.partition(".")
            params[key if first in taken else renamed.get(first, first) + dot + rest] = value
        if not (result == types.VOID or is_plain_pointer(result) or params.get("result.bits") == 0):
            listed += leaves(result, "result")
        for k, own in enumerate(output_names):
            params |= {f"result.{k}.bits": params[f"{own}.bits"]} if f"{own}.bits" in params else {}
        sizes = Parameters(params, listed, request.site)
        buffers = [argument for argument in arguments if argument.element]
        if buffers and request.strict:  # or their trial run would fail first, for want of a size
            stems = (*(f"{own}." for own in taken), "result.")
            has_arrays = any(
                a.element is None and isinstance(a.type, types.Pointer) for a in arguments
            )
            shared = ["n"] * has_arrays
            sizes.require_known(location, shown, lambda key: key.startswith(stems) or key in shared)
        for argument in buffers:
            if argument.count is None:
                argument.count = sizes.size(argument.name, location)
        wrapped = Wrapper(self._layout, sizes, location, link).wrap(name, arguments, result)
        sizes.require_all_used(location, shown, strict=request.strict)
        wrapped = wrapped._replace(program=settled(wrapped.program, constants.globals, location))
        program, inputs, outputs = wrapped[:3]
        listing = self.file.normal
        if any(heap.service(listing, own) for own in listing.reached_from([name])):
            heap.require_no_address_out(program)
        if output_names:
            outputs = [
                replace(port, name=own) for own, port in zip(output_names, outputs, strict=True)
            ]
        ports = distinct_ports(inputs, outputs)
        runner = LlvmRunner(self.file.normal, name, arguments, result, wrapped)
        names, shortener = [p.name for p in ports[0]], LlvmShortener(self.file, constants, runner)
        original = Original(runner, program, names, wrapped.float_outputs, shortener)
        caveats = Caveats(assumptions=assumed)
        return (
            Function(name, *ports, program, location=location)
            .having(CAVEATS, caveats)
            .having(ORIGINAL, original)
        )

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
