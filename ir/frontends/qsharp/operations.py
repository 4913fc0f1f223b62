"""Gives an operation a body that calls an intrinsic with one parameter per qubit.

qdk leaves only such intrinsics in its QIR, and they can have no functors. So each way in which the
program calls the operation gets its own. A first compile finds those ways.
"""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from qpipe.ir.formats.base import FormFlags, as_flagged, in_form
from qpipe.ir.formats.qir.slots import Template, for_the_ports
from qpipe.ir.formats.sizing import Data, Parameter
from qpipe.ir.frontends.qsharp.literals import literal
from qpipe.ir.frontends.qsharp.outline import Declaration, Type, TypedName
from qpipe.ir.host import Classical, Layout, QubitArray
from qpipe.ir.module import Function
from qpipe.ir.support.errors import CompileError

NAMESPACE = "QpipeOracles"

_TYPES = "Qubit", "Int", "Bool", "Double"
_HINT = "an oracle takes Qubit, Qubit[], constants of Int, Bool and Double, and tuples of them"
_DATA = "data"


class Usage(NamedTuple):
    adjoint: bool
    controls: int
    lengths: tuple[int, ...]  # of the arrays of qubits
    data: tuple[Data, ...] = ()  # the other arrays

    @property
    def suffix(self) -> str:
        return f".ctl{self.controls}" * bool(self.controls) + ".adj" * self.adjoint


def _telling(stem: str, type_: Type, name: str) -> str:
    """Statements that call an intrinsic on each length and each number of a value."""
    if isinstance(type_, list):
        each = _telling(stem, type_[0], f"{name}Qpipe")
        return f"{stem}Int(Length({name})); for {name}Qpipe in {name} {{ {each} }}"
    if isinstance(type_, tuple):
        parts = [f"{name}Qpipe{k}" for k in range(len(type_))]
        each = " ".join(map(partial(_telling, stem), type_, parts))
        return f"let ({', '.join(parts)}) = {name}; {each}"
    return f"{stem}{type_}({name});"


def _heard(type_: Type, numbers: Iterator[Parameter]) -> Data:
    members = type_ * int(next(numbers)) if isinstance(type_, list) else type_
    if isinstance(members, list | tuple):
        return tuple([_heard(member, numbers) for member in members])
    return next(numbers)


class OpenOperation:
    def __init__(self, declared: Declaration, number: int) -> None:
        self.declared, self._stem = declared, f"QpipeOracle{number}"
        self._unpacking: list[str] = []
        self._data: dict[str, Type] = {}
        parameters = declared.type_of(declared.parameters, _TYPES, _HINT)
        self._leaves = list(self._unpacked(parameters, ""))
        self._arrays = [name for name, type_ in self._leaves if type_ == "Qubit[]"]
        self.usages = [Usage(False, 0, ())]

    def _unpacked(self, type_: Type, name: str) -> Iterator[tuple[str, str]]:
        """A Q# variable and its type for each thing that is no tuple."""
        if isinstance(type_, TypedName):
            yield from self._unpacked(type_.type, type_.name)
        elif isinstance(type_, tuple):
            parts = [f"qpipe{len(self._unpacking)}x{k}" * bool(name) for k in range(len(type_))]
            self._unpacking += [f"let ({', '.join(parts)}) = {name};"] * bool(name)
            for member, part in zip(type_, parts, strict=True):
                yield from self._unpacked(member, part)
        elif isinstance(type_, str) or type_ == ["Qubit"]:
            yield name, type_ if isinstance(type_, str) else "Qubit[]"
        elif "'Qubit'" not in repr(type_):
            self._data[name] = type_
            yield name, _DATA
        else:
            message = f"'{name}' is an array of arrays or tuples that hold qubits"
            raise CompileError(self.declared.location, message, hint=_HINT)

    @property
    def takes_data(self) -> bool:
        return bool(self._data)

    @property
    def has_one_usage(self) -> bool:
        return not (self._arrays or self._data or self.declared.functors)

    def _body(self, call: Callable[[list[str]], str]) -> str:
        """`call` makes a statement from Q# for the numbers of a usage."""
        functors, lengths = self.declared.functors, [f"Length({name})" for name in self._arrays]
        heads = [("body ...", "0", "0")]
        heads += [("adjoint ...", "1", "0")] * ("Adj" in functors)
        if "Ctl" in functors:
            heads += [
                (f"controlled {word}(qpipeControls, ...)", adjoint, "Length(qpipeControls)")
                for word, (_, adjoint, _) in zip(("", "adjoint "), heads, strict=False)
            ]
        return " ".join(
            f"{head} {{ {' '.join(self._unpacking)} {call([adjoint, controls, *lengths])} }}"
            for head, adjoint, controls in heads
        )

    def survey(self) -> tuple[str, str]:
        """A body that only tells its usage, and the declaration that it needs."""
        parameters = ", ".join(f"p{k} : Int" for k in range(2 + len(self._arrays)))
        name = f"{NAMESPACE}.{self._stem}"
        told = " ".join(_telling(name, type_, own) for own, type_ in self._data.items())
        body = self._body(lambda numbers: f"{told} {name}({', '.join(numbers)});")
        heads = [f"({parameters})", *(f"{type_}(p : {type_})" for type_ in _TYPES[1:])]
        return body, " ".join(
            f"operation {self._stem}{h} : Unit {{ body intrinsic; }}" for h in heads
        )

    def find_usages(self, qir: str) -> None:
        self.usages, told = [], list[Parameter]()
        for kind, call in re.findall(rf"call void @{self._stem}(Int|Bool|Double|)\((.*)\)", qir):
            if "%" in call:
                what = "items" if kind else "lengths"
                message = f"{self.declared.name} is called on arrays whose {what} are not constant"
                raise CompileError(self.declared.location, message)
            if kind:
                if (word := call.split()[1]) == "-0.0":  # which Q# takes for 0.0 when it compares
                    message = f"{self.declared.name} is called on an array that holds -0.0"
                    raise CompileError(self.declared.location, message, hint="write 0.0")
                told.append(
                    word == "true"
                    if kind == "Bool"
                    else int(word)
                    if kind == "Int"
                    else float(word)
                )
                continue
            adjoint, controls, *lengths = map(int, re.findall(r"i64 (\d+)", call))
            if 0 in lengths:
                message = f"{self.declared.name} is called on an empty array"
                raise CompileError(self.declared.location, message)
            numbers, told = iter(told), []
            data = tuple(_heard(type_, numbers) for type_ in self._data.values())
            self.usages.append(Usage(bool(adjoint), controls, tuple(lengths), data))
        self.usages = [*dict.fromkeys(self.usages)]

    def intrinsic(self, usage: Usage) -> str:
        return f"{self._stem}x{self.usages.index(usage)}"

    def _arguments(self, usage: Usage) -> list[tuple[str, str]]:
        lengths = {"qpipeControls": usage.controls}
        lengths |= zip(self._arrays, usage.lengths, strict=True)
        found = []
        for name, type_ in [("qpipeControls", "Qubit[]"), *self._leaves]:
            elements = [(f"{name}[{k}]", "Qubit") for k in range(lengths.get(name, 0))]
            found += elements if name in lengths or type_ == _DATA else [(name, type_)]
        return found

    def flattened(self) -> tuple[str, str]:
        """The body that calls the intrinsics, and their declarations."""

        def dispatch(numbers: list[str]) -> str:
            cases = []
            for usage in self.usages:
                values = int(usage.adjoint), usage.controls, *usage.lengths
                tests = [*map("{} == {}".format, numbers, values)]
                for (name, type_), data in zip(self._data.items(), usage.data, strict=True):
                    tests.append(f"{name} == {literal(type_, data, name, self.declared.location)}")
                test = " and ".join(tests)
                arguments = ", ".join(name for name, _ in self._arguments(usage))
                if numbers[1] != "0" or not usage.controls:
                    cases.append(f"{test} {{ {NAMESPACE}.{self.intrinsic(usage)}({arguments}); }}")
            otherwise = 'true { fail "the oracle was not compiled for this call"; }'
            return "if " + " elif ".join([*cases, otherwise])

        declarations = []
        for usage in self.usages:
            types = [type_ for _, type_ in self._arguments(usage)]
            parameters = ", ".join(f"p{k} : {type_}" for k, type_ in enumerate(types))
            name = self.intrinsic(usage)
            declarations.append(f"operation {name}({parameters}) : Unit {{ body intrinsic; }}")
        return self._body(dispatch), " ".join(declarations)

    def template(self, usage: Usage, template: Template, form: FormFlags) -> Template:
        """For the intrinsic. `template` sees the arrays that the operation was given."""

        def oracle(flat: Sequence[Layout]) -> Function:
            constants = (leaf for leaf in flat if isinstance(leaf, Classical))
            lengths, data = iter(usage.lengths), iter(usage.data)
            site = tuple(
                QubitArray(next(lengths))
                if type_ == "Qubit[]"
                else None
                if type_ == "Qubit"
                else Classical(next(data), _DATA)
                if type_ == _DATA
                else next(constants)
                for _, type_ in self._leaves
            )
            function = as_flagged(template(for_the_ports(site, form)), form)
            own = function.form
            own = replace(own, controls=own.controls + usage.controls)
            return in_form(function, replace(own, adjoint=own.adjoint ^ usage.adjoint))

        return oracle
