"""Reads a Q# function, through qdk.

qdk only compiles programs. So a probe calls the function on values that nobody can know ahead,
and returns its result. `qir/probe.py` turns that entry point back into a function.
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace

from qpipe.ir.formats.base import Request, choose
from qpipe.ir.formats.qir.probe import as_function
from qpipe.ir.formats.sizing import Data, Leaf, Parameters, missing_length
from qpipe.ir.formats.source import Source, encode
from qpipe.ir.frontends.llvm.importer import Importer
from qpipe.ir.frontends.llvm.loading import load_text
from qpipe.ir.frontends.original import ORIGINAL
from qpipe.ir.frontends.qsharp.compiler import Json, run_qdk
from qpipe.ir.frontends.qsharp.literals import literal
from qpipe.ir.frontends.qsharp.outline import (
    Declaration,
    Struct,
    Type,
    TypedName,
    by_name,
    outline,
    structs_of,
    with_bodies,
)
from qpipe.ir.frontends.qsharp.returns import without_early_returns
from qpipe.ir.frontends.qsharp.runner import FUNCTION, QdkRunner, Scalar
from qpipe.ir.module import Function
from qpipe.ir.support.errors import CompileError, Location

_WIDTHS = {"Bool": 1, "Int": 64, "Double": 64}


def _members(type_: tuple[Type, ...] | Struct, name: str) -> list[tuple[Type, str]]:
    """With the names of their ports."""
    if isinstance(type_, Struct):
        return [(field.type, f"{name}.{field.name}") for field in type_.fields]
    return [(member, f"{name}.{k}") for k, member in enumerate(type_)]


def _compiled(source: Source, text: str) -> str:
    """The comparison with qdk's interpreter takes the source as it is, and so guards the edits."""
    try:
        return str(run_qdk(source, text, "Adaptive", "compile", "QpipeProbe()"))
    except CompileError as error:
        if "dynamic" not in error.message:
            raise
    text = without_early_returns(Source(source.name, encode(text)))
    return str(run_qdk(source, text, "Adaptive", "compile", "QpipeProbe()"))


class _Probe:
    def __init__(self, source: Source, declared: Declaration, params: Mapping[str, Data]) -> None:
        hint = "use Bool, Int, Double, and tuples, arrays and structs of them"
        self.location, self._params, structs = declared.location, params, structs_of(source)
        arguments = declared.type_of(declared.parameters, _WIDTHS, hint, structs)
        self.arguments = arguments if isinstance(arguments, tuple) else (arguments,)
        self.result = declared.type_of(declared.result, _WIDTHS, hint, structs)
        self.widths: dict[str, Data] = {}  # that the elements of an array have from it

    def leaves(self, type_: Type, name: str) -> Iterator[Leaf]:
        if isinstance(type_, TypedName):
            yield from self.leaves(type_.type, type_.name)
        elif isinstance(type_, tuple | Struct):
            for member, label in _members(type_, name):
                yield from self.leaves(member, label)
        elif type_ == ["Int"] and isinstance(bits := self._params.get(f"{name}.bits"), int):
            yield Leaf(name, "array", bits)
        elif isinstance(type_, list):
            yield Leaf(name, "array", sum(leaf.width for leaf in self.leaves(type_[0], name)))
        else:
            yield Leaf(name, "resizable" if type_ == "Int" else "fixed", _WIDTHS[type_])

    def _elements(self, type_: Type, name: str, length: int, sizes: Parameters) -> list[str]:
        names = [f"{name}.{k}" for k in range(length)]
        if type_ == "Int" and (bits := sizes.get(f"{name}.bits")) is not None:
            self.widths |= {f"{own}.bits": bits for own in names}
        return names

    def argument(self, type_: Type, name: str, sizes: Parameters, inputs: dict[str, str]) -> str:
        """Q# text with a `{}` for each input, which is added to `inputs` with its type."""
        if isinstance(type_, TypedName):
            return self.argument(type_.type, type_.name, sizes, inputs)
        value = sizes.get(name) if name else None
        if isinstance(value, tuple) or (value is not None and not isinstance(type_, list)):
            return literal(type_, value, name, self.location)
        if isinstance(type_, str):
            inputs[name] = type_
            if type_ == "Int":
                sizes.get(f"{name}.bits")  # which an item of an array has too
            return "{}"
        if not isinstance(type_, list):
            parts = (self.argument(*member, sizes, inputs) for member in _members(type_, name))
            return f"{type_.path if isinstance(type_, Struct) else ''}({', '.join(parts)})"
        if (length := sizes.size(name, self.location, shared=True)) is None:
            message, hint = missing_length(name)
            raise CompileError(self.location, message, hint=f"{hint}, or its items as {name}=[…]")
        names = self._elements(type_[0], name, length, sizes)
        return f"[{', '.join(self.argument(type_[0], own, sizes, inputs) for own in names)}]"

    def results(
        self, type_: Type, sample: Json, text: str, name: str, lines: list[str]
    ) -> dict[str, tuple[str, str]]:
        """By port: the Q# expression and its type. A sample of the result has the lengths."""
        if isinstance(type_, str):
            return {name: (text, type_)}
        assert not isinstance(type_, TypedName)
        if isinstance(type_, list):
            members = [(type_[0], f"{name}.{k}") for k in range(len(sample))]
            parts = [f"{text}[{k}]" for k in range(len(sample))]
        else:
            members = _members(type_, name)
            parts = [f"qpipe{len(lines)}x{k}" for k in range(len(members))]
            lines.append(f"let ({', '.join(parts)}) = {text}{'!' * isinstance(type_, Struct)};")
            if isinstance(sample, dict):
                sample = [*sample.values()]
            elif len(members) == 1:  # qdk gives a newtype as what it wraps
                sample = [sample]
        found: dict[str, tuple[str, str]] = {}
        for k, (member, label) in enumerate(members):
            found |= self.results(member, sample and sample[k], parts[k], label, lines)
        return found


def chosen_function(source: Source, name: str | None) -> Declaration:
    found = by_name([declared for declared in outline(source) if declared.kind == "function"])
    if name is None and len(found) != 1:
        names = ", ".join(declared.name for declared in found.values())
        hint = f"choose one with -f: {names}" if found else ""
        raise source.error(0, f"the file has {len(found)} functions", hint=hint)
    return choose(name or next(iter(found)), found, Location(source.name), "function")


def read_function(source: Source, declared: Declaration, request: Request) -> Function:
    probe = _Probe(source, declared, request.params)
    # No function can run an operation, and qdk might refuse some.
    operations = [other for other in outline(source) if other.kind == "operation"]
    text = with_bodies(source, dict.fromkeys(operations, 'fail "";'))
    leaves = [*probe.leaves(probe.arguments, ""), *probe.leaves(probe.result, "result")]
    sizes, inputs = (
        Parameters(request.params, leaves, request.site),
        dict[str, str](),
    )
    call = declared.path + probe.argument(probe.arguments, "", sizes, inputs)
    sample = None
    if "[" in repr(probe.result):
        ones = ({"Bool": "true", "Int": "1", "Double": "1.0"}[type_] for type_ in inputs.values())
        sample = run_qdk(source, text, "Unrestricted", "eval", call.format(*ones))
    names = [f"qpipeIn{k}" for k in range(len(inputs))]
    lines = [f"let qpipeOut = {call.format(*names)};"]
    outputs = probe.results(probe.result, sample, "qpipeOut", "result", lines)
    if not outputs:
        raise CompileError(probe.location, f"{declared.name} returns nothing")
    texts, kinds = (", ".join(column) for column in zip(*outputs.values(), strict=True))
    body, typed = f"{' '.join(lines)} ({texts})", list(zip(names, inputs.values(), strict=True))
    parameters = ", ".join(f"{name} : {type_}" for name, type_ in typed)
    plain = f"{text}\nfunction {FUNCTION}({parameters}) : ({kinds}) {{ {body} }}"
    unknowns = " ".join(f"let {name} = Qpipe{type_}();" for name, type_ in typed)
    extra = [f"operation Qpipe{type_}() : {type_} {{ body intrinsic; }}" for type_ in _WIDTHS]
    extra.append(f"operation QpipeProbe() : ({kinds}) {{ {unknowns} {body} }}")
    text = _compiled(source, "\n".join([text, *extra]))
    # qdk compiles != to a comparison that is false for NaN, and its interpreter says true.
    text = text.replace("= fcmp one ", "= fcmp une ")
    file, name = as_function(load_text(source.name, text, lines=None), list(inputs))
    widths = probe.widths | {k: value for k, value in sizes.values.items() if k.endswith(".bits")}
    function = Importer(file).function(name, Request(params=widths, strict=False), list(outputs))
    sizes.require_all_used(probe.location, declared.name, strict=request.strict)
    given = map(Scalar, inputs.values(), (port.width for port in function.inputs))
    returned = map(
        Scalar, (kind for _, kind in outputs.values()), (p.width for p in function.outputs)
    )
    runner = QdkRunner(source, plain, list(given), list(returned))
    if original := function[ORIGINAL]:
        original = replace(original, runner=runner, shortener=None)
    return replace(function, name=declared.name, location=probe.location).having(ORIGINAL, original)
