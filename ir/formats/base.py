"""What a file format is."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal, NamedTuple, TypeVar

from qpipe.ir.formats.source import Source
from qpipe.ir.host import Layout
from qpipe.ir.module import Composite, Dialect, Form, Function, Module, OracleKind, Port, is_state
from qpipe.ir.support.attributes import Attribute
from qpipe.ir.support.errors import (
    NOWHERE,
    CompileError,
    Location,
    MalformedError,
    UsageError,
    quoted,
    suggest,
)
from qpipe.ir.support.limits import TABLE_INPUTS
from qpipe.ir.table import Data
from qpipe.ir.verifier import verify
from qpipe.ir.word import floats
from qpipe.ir.word.builder import Builder
from qpipe.ir.word.numerals import FLOAT

T = TypeVar("T")


class FormFlags(NamedTuple):
    """What the user said about the form of oracle. The rest stays as the file has it."""

    oracle: OracleKind | None = None
    controls: int = 0
    adjoint: bool = False
    gradient: int = 0

    def over(self, form: Form) -> Form:
        return replace(form, **{name: value for name, value in self._asdict().items() if value})


class Build(NamedTuple):
    """What a C compiler takes beside a file."""

    link: tuple[Source, ...] = ()  # further files
    include: tuple[str, ...] = ()
    define: tuple[str, ...] = ()  # each as NAME or NAME=VALUE


@dataclass(frozen=True)
class Request:
    """What the user wants from a file."""

    function: str | None = None
    # By operation. Each gives its function for what a call site passes.
    bindings: Mapping[str, Callable[[Sequence[Layout]], Function]] = field(default_factory=dict)
    form: FormFlags = field(default_factory=FormFlags)
    hosted: bool = True  # False asks for the functions alone, without a program around them
    params: Mapping[str, Any] = field(default_factory=dict)
    site: Sequence[Layout] = ()  # what a call passes to the operation that the function is for
    # What the pipeline will make of a function, if that may have other ports.
    reshaped: Callable[[Function], Function] | None = None
    gates: bool = False  # whether a program's gates are meant, rather than a function in it
    strict: bool = True  # whether a parameter or a function that the file lacks is an error
    profile: Literal["base", "adaptive"] | None = None  # for a program that has none yet
    whole: frozenset[str] = frozenset()  # functions whose calls stay calls, on their own ports
    build: Build = field(default_factory=Build)


@dataclass(frozen=True, kw_only=True)
class Format:
    """A reader, a writer or both. Plug-ins register one under `qpipe.formats`."""

    name: str
    extensions: tuple[str, ...]
    read: Callable[[Source, Request], Module] | None = None
    recognises: Callable[[Source], bool] | None = None  # by content
    write: Callable[[Module], bytes] | None = None
    stream: Callable[[Module], Iterable[bytes]] | None = None  # what `write` gives, in pieces
    dialects: tuple[Dialect, ...] = tuple(Dialect)  # those that `write` takes
    plain_gates: bool = False  # `write` takes only the gates that `lower-qir` leaves
    natives: frozenset[str] = frozenset()  # the native gates that `write` keeps whole
    takes_params: bool = False  # `read` heeds all of the request
    takes_data: bool = False  # and parameters that are arrays of constants
    chooses: bool = False  # `read` finds the function that was asked for, perhaps by another name
    links: bool = False  # `read` heeds the request's `build`
    holds_a_host: bool = False  # a program around the oracles, and the target's set of gates
    is_qir: bool = False  # it calls that set of gates, and can leave a program's own calls alone
    is_binary: bool = False
    # Whether `write` takes the module's composite circuits. Otherwise they are inlined first.
    takes_calls: Callable[[Module], bool] = lambda module: False
    keeps_calls: bool = False  # in its text, at least on request; others only stream the gates
    has_functors: bool = False  # `write` wants the adjoint and controlled forms too
    suits: str = ""  # a pipeline whose circuits it can hold, for a hint


class Functors(NamedTuple):
    """Other forms of a function. An adjoint is None if the gates can be inverted, or need not."""

    adjoint: Function | None = None
    controlled: Function | None = None  # by one more qubit, which comes first
    controlled_adjoint: Function | None = None
    gates: Function | None = None  # instead of the last two: X gates to control one by one


FUNCTORS = Attribute("functors", Functors(), is_compared=True)  # for a format that has functors


def may_have_calls(module: Module) -> bool:
    """Now, or once it is lowered to gates."""
    return any(
        isinstance(f.body, Composite) or not f.dialect.is_below(Dialect.WORD)
        for f in module.functions
    )


def require_calls_kept(module: Module, output: Format) -> None:
    """For a user who has asked for that."""
    if not output.keeps_calls:
        message = f"the format {output.name} cannot keep calls and loops"
        hint = "drop --keep-calls, or write QIR, Q# or OpenQASM 3"
        raise UsageError(NOWHERE, message, hint=hint)
    if output.is_qir and not output.takes_calls(module):
        message = "this profile or set of gates cannot keep calls and loops"
        raise UsageError(NOWHERE, message, hint="drop --keep-calls")


def only_function(module: Module, format_name: str) -> Function:
    if module.host and not module.functions:
        message = f"{format_name} holds one function, and the program has no oracle"
        raise UsageError(Location(module.host.file), message)
    if len(module.functions) != 1:
        raise UsageError(
            Location(module.functions[0].location.file),
            f"{format_name} holds one function, and there are {len(module.functions)}",
            hint="choose one with -f: " + ", ".join(quoted(f.name) for f in module.functions),
        )
    return module.functions[0]


def verified(function: Function) -> Function:
    try:
        verify(function)
    except MalformedError as error:
        raise CompileError(function.location, f"cannot compile @{function.name}: {error}") from None
    return function


def as_flagged(function: Function, flags: FormFlags) -> Function:
    return in_form(function, flags.over(function.form)) if any(flags) else function


def in_form(function: Function, form: Form) -> Function:
    """A circuit is one form of oracle for good."""
    if form.oracle == "xor" and is_state(function):
        form = replace(form, oracle="clean")  # no other is meant
    if form == function.form:
        return function
    if function.form.oracle == "none":
        message = f"@{function.name} is a circuit already, and has no form of oracle to choose"
        raise UsageError(function.location, message, hint="drop --oracle, --controls and --adjoint")
    if function.has_gates:
        raise UsageError(
            function.location,
            f"@{function.name} is already compiled to another form of oracle",
            hint="start again from its source",
        )
    if form.turns and isinstance(function.body, Data) and not is_state(function):
        function = _as_a_look_up(function, function.body)
    return replace(function, form=form)


def _as_a_look_up(function: Function, data: Data) -> Function:
    """Angles and amplitudes are real numbers, which only dataflow has."""
    if any(isinstance(value, complex) for value in data.values):
        raise CompileError(function.location, f"@{function.name} has values that are not real")
    TABLE_INPUTS.require(
        function.input_bits, function.location, "the table has more than {} address bits"
    )
    entries = [0] * (max(data.addresses, default=0) + 1)
    for address, value in zip(data.addresses, data.values, strict=True):
        entries[address] = floats.encode(value.real, 64)
    builder = Builder([port.width for port in function.inputs])
    body = builder.finish(
        [builder.make("lookup", 64, [builder.concat(builder.inputs)], (*entries,))]
    )
    return replace(
        function, outputs=(Port(function.outputs[0].name, 64, numeral=FLOAT),), body=body
    )


def choose(name: str, candidates: Mapping[str, T], location: Location, what: str) -> T:
    """Finds a name in full, or as Q# wrote it: `Name` or `Space.Name` for `Space__Name__body`."""
    if name in candidates:
        return candidates[name]
    tail = "__" + name.replace(".", "__").removesuffix("__body")
    matches = [full for full in candidates if f"__{full}".removesuffix("__body").endswith(tail)]
    if len(matches) == 1:
        return candidates[matches[0]]
    if matches:
        hint = f"write one in full: {', '.join(matches)}"
        raise CompileError(location, f"'{name}' could mean more than one {what}", hint=hint)
    raise CompileError(location, f"there is no {what} '{name}'", hint=suggest(name, candidates))


def distinct(names: Iterable[str]) -> list[str]:
    """The same names, with a number added to each repeat."""
    names = list(names)
    taken, repeats = set(names), dict[str, int]()
    for position, name in enumerate(names):
        if name not in repeats:
            repeats[name] = 1
            continue
        while names[position] in taken:
            repeats[name] += 1
            names[position] = f"{name}_{repeats[name]}"
        taken.add(names[position])
    return names


def plain(name: str, unfit: str = "") -> str:
    """With `_` for each character that does not print, and for each match of the pattern."""
    if not name.isprintable():
        name = "".join(c if c.isprintable() else "_" for c in name)
    return (re.sub(unfit, "_", name) if unfit else name) or "_"


def distinct_ports(
    inputs: Sequence[Port], outputs: Sequence[Port]
) -> tuple[tuple[Port, ...], tuple[Port, ...]]:
    both = [*inputs, *outputs]
    names = distinct(port.name for port in both)
    ports = tuple(replace(port, name=name) for name, port in zip(names, both, strict=True))
    return ports[: len(inputs)], ports[len(inputs) :]
