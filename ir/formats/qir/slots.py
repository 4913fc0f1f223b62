"""Matches each operation that is to be filled with an oracle for each way in which it is called."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

from qpipe.ir.errors import CompileError, UnsupportedError
from qpipe.ir.formats.base import FormFlags, Request, as_flagged, distinct, in_form
from qpipe.ir.formats.llvm import runtime, types
from qpipe.ir.formats.llvm.importer import Importer
from qpipe.ir.formats.llvm.loading import LlvmFile
from qpipe.ir.formats.llvm.tokens import NAME, unquote
from qpipe.ir.formats.qir.program import Program, static_id
from qpipe.ir.formats.qir.signatures import Signature, fit
from qpipe.ir.formats.qir.sites import Sites
from qpipe.ir.host import Classical, ControlArray, Layout, Slot, leaves, qubits_in
from qpipe.ir.module import Function

Template = Callable[[Sequence[Layout]], Function]

_MOST_SPECIALISATIONS = 256


def is_empty(file: LlvmFile, operation: str) -> bool:
    """Classic Q# fills an empty operation with reference counting."""
    for block in file.normal.blocks(operation).values():
        for line in block:
            callee = re.search(rf"\bcall [^@]*@({NAME})\(", line)
            if callee and not runtime.is_bookkeeping(unquote(callee[1])):
                if not unquote(callee[1]).startswith(f"{runtime.PREFIX}array_get_"):
                    return False
            elif not callee and re.search(r"\b(call|invoke) ", line):
                return False
    return True


def _uncontrolled(site: Signature, arity: int) -> Signature:
    """After the controls comes the one argument, or a tuple of all."""
    return site[-1] if arity != 1 and isinstance(site[-1], tuple) else site[-1:]


def for_the_ports(site: Signature, form: FormFlags) -> list[Layout]:
    """What a call passes for the inputs and then the outputs, which may be the same qubits."""
    passed, controls = list(leaves(site)), form.controls
    while controls > 0 and passed:
        controls -= qubits_in(passed.pop(0))
    again = [leaf for leaf in passed if not isinstance(leaf, Classical)]
    return passed + again if form.oracle == "in-place" else passed


class Filler:
    def __init__(self, importer: Importer, program: Program, request: Request) -> None:
        self.functions: list[Function] = []
        self.slots: list[Slot] = []
        self._importer, self._program, self._form = importer, program, request.form
        self._reshaped = request.reshaped
        self._file, self._sites = importer.file, Sites(program)

    def _require_sound_calls(self, operation: str) -> None:
        result, parameters = self._file.normal.signature(operation)
        if result != types.VOID:
            raise UnsupportedError("it returns a value, and an oracle returns nothing")
        for call in (call for call in self._program.calls if call.callee == operation):
            here = self._file.location_at(call.span.start)
            if len(call.arguments) != len(parameters):
                message = f"this call passes {len(call.arguments)} arguments to @{operation}"
                raise CompileError(here, f"{message}, which takes {len(parameters)}")
            qubits = [
                argument.split()[-1] if (number := static_id(argument)) is None else number
                for argument, parameter in zip(call.arguments, parameters, strict=True)
                if parameter.type == types.Pointer()
            ]
            if len(set(qubits)) < len(qubits):
                repeated = next(qubit for qubit in qubits if qubits.count(qubit) > 1)
                raise CompileError(
                    here,
                    f"qubit {repeated} is passed to @{operation} twice",
                    hint="an oracle needs a qubit of its own for each input and output",
                )

    def _calls(self, operation: str) -> tuple[list[list[Signature]], bool]:
        """What each call may pass, and whether that is only a guess."""
        self._require_sound_calls(operation)
        listing = self._file.normal
        packs = re.search(
            r"tuple_create|_array|array_create|= alloca|%Array", listing.text + self._file.text
        )
        signature = (
            self._importer.signature(operation)
            if packs
            else self._file.written.signature(operation)
        )
        written = [parameter.type for parameter in signature.parameters]
        is_called = any(operation in listing.mentions(name) for name in listing.functions)
        return self._sites.of(operation, written), not is_called and set(written) == {
            types.Pointer()
        }

    def _variants(self, operation: str) -> Iterator[tuple[str, bool, bool]]:
        """The empty ones of Q#'s specialisations, and whether each is adjoint and controlled."""
        yield operation, False, False
        stem = operation.removesuffix("__body")
        for suffix in ("adj", "ctl", "ctladj") if stem != operation else ():
            if (name := f"{stem}__{suffix}") in self._file.normal.functions and is_empty(
                self._file, name
            ):
                yield name, "adj" in suffix, "ctl" in suffix

    def fill(self, operation: str, template: Template) -> None:
        try:
            self._fill(operation, template)
        except UnsupportedError as error:
            message = f"cannot fill @{operation}: {error}"
            raise CompileError(self._file.location(operation), message, hint=error.hint) from None

    def _fill(self, operation: str, template: Template) -> None:
        variants, arity = (
            list(self._variants(operation)),
            len(self._file.normal.signature(operation).parameters),
        )
        called = {call.callee for call in self._program.calls}
        calls, unexplained = list[list[Signature]](), False
        for name, _, controlled in [v for v in variants if v[0] in called] or variants[:1]:
            found, unexplained = self._calls(name)
            calls += (
                [[_uncontrolled(site, arity) for site in call] for call in found]
                if controlled
                else found
            )
        oracles = self._specialise(operation, template, calls, unexplained)
        for name, adjoint, controlled in variants:
            for own, (parameters, function) in zip(
                distinct([name] * len(oracles)), oracles.items(), strict=True
            ):
                form = replace(function.form, adjoint=function.form.adjoint ^ adjoint)
                if controlled:
                    form = replace(form, controls=form.controls + 1, gathered=True)
                    parameters = ControlArray(), parameters[0] if arity == 1 else parameters
                self.functions.append(replace(in_form(function, form), name=own))
                self.slots.append(Slot(name, own, parameters))

    def _fit(
        self, site: Signature, function: Function, operation: str, unexplained: bool
    ) -> Signature:
        here = self._file.location(operation)
        try:
            return fit(site, function, operation, here, unexplained=unexplained)
        except CompileError:
            if self._reshaped is None:
                raise
        return fit(site, self._reshaped(function), operation, here, unexplained=unexplained)

    def _specialise(
        self, operation: str, template: Template, calls: list[list[Signature]], unexplained: bool
    ) -> dict[Signature, Function]:
        oracles: dict[Signature, Function] = {}
        failures: dict[Signature, CompileError] = {}
        sites = dict.fromkeys(site for call in calls for site in call)
        if len(sites) > _MOST_SPECIALISATIONS:
            raise UnsupportedError(f"it is called in more than {_MOST_SPECIALISATIONS} ways")
        for site in sites:
            try:
                function = as_flagged(template(for_the_ports(site, self._form)), self._form)
                oracles[self._fit(site, function, operation, unexplained)] = function
            except CompileError as error:
                failures[site] = error
        for call in calls:
            # Lengths are checked again when the program runs, so one that fits will do.
            has_constants = any(
                isinstance(leaf, Classical) for site in call for leaf in leaves(site)
            )
            failed = [failures[site] for site in call if site in failures]
            if failed and (has_constants or len(failed) == len(call)):
                raise failed[0]
        return oracles
