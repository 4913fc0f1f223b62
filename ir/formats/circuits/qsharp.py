"""Writes each function as a Q# operation, with the functors that it has forms for."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import groupby

from qpipe.ir.analysis.views import on_device
from qpipe.ir.caveats import INEXACT
from qpipe.ir.circuit import BIT, NONE, Gate, Kind, Mark
from qpipe.ir.composite.flat import is_unitary
from qpipe.ir.formats.base import FUNCTORS, distinct
from qpipe.ir.formats.spelling import Spelled, condensed, condition_of
from qpipe.ir.formats.structure.procedures import Invocation, Procedure, plain_procedures_of
from qpipe.ir.module import Composite, Function, Module
from qpipe.ir.support.errors import Location, UsageError

_KEYWORDS = (
    "_ Adj Adjoint adjoint and apply as auto body borrow borrowing Controlled controlled Ctl "
    "distribute elif else export fail false fixup for function if import in internal intrinsic "
    "invert is let mutable namespace new newtype not One open operation or PauliI PauliX PauliY "
    "PauliZ repeat return self set struct true until use using while within Zero"
)
_IN_USE = (
    "X Z H S T Rx Ry Rz CNOT CCNOT CZ M Reset ResetAll Length Qubit Unit Result Int Bool Double "
    "BigInt Pauli Range String Std Main q helpers switches enabled"
)
_NAMES = {Kind.SDG: "Adjoint S", Kind.TDG: "Adjoint T"}
_CONTROLLED = {(Kind.X, 1): "CNOT", (Kind.X, 2): "CCNOT", (Kind.Z, 1): "CZ"}
_OPERATORS = {"&": "&&&", "|": "|||", "^": "^^^", "<<": "<<<", ">>": ">>>"}
_GATHERED = "use enabled = Qubit();", "within { Controlled X(switches, enabled); }"


def _legal(names: Sequence[str], taken: Sequence[str] = ()) -> list[str]:
    plain = (re.sub(r"\W+", "_", name, flags=re.ASCII) for name in names)
    reserved = [*{*_KEYWORDS.split(), *_IN_USE.split(), *taken}]
    spelt = (name if re.match("[A-Za-z_]", name) else f"_{name}" for name in plain)
    return distinct([*reserved, *(name + "_" * (name in reserved) for name in spelt)])[
        len(reserved) :
    ]


def _block(head: str, lines: Sequence[str]) -> list[str]:
    return [f"{head} {{", *(f"    {line}" for line in lines), "}"]


def _is_invertible(function: Function) -> bool:
    return is_unitary(function) and not function.result_bits


def _statement(gate: Gate, qubits: Sequence[str]) -> str:
    """A plain gate, or any X."""
    controls, target = [qubits[control >> 1] for control in gate.controls], qubits[gate.target]
    kind = Kind.X if gate.kind in (Kind.AND, Kind.UNAND) else gate.kind
    if kind == Kind.MEASURE:
        return f"let m{gate.bit} = M({target});"
    if len(controls) > 2:
        call = f"Controlled X([{', '.join(controls)}], {target});"
    else:
        name = _CONTROLLED[kind, len(controls)] if controls else _NAMES.get(kind, kind.name.title())
        call = f"{name}({', '.join([*map(repr, gate.angles), *controls, target])});"
    flips = " ".join(f"X({qubits[control >> 1]});" for control in gate.controls if control & 1)
    return f"within {{ {flips} }} apply {{ {call} }}" if flips else call


def _names(count: int) -> list[str]:
    return [f"q[{k}]" for k in range(count)]


def _gates(gates: Iterable[Gate | Mark | Spelled], qubits: Sequence[str]) -> list[str]:
    found: list[str] = []
    for (bit, _), run in groupby(gates, condition_of):
        lines: list[str] = []
        for item in run:
            assert not isinstance(item, Mark)
            lines += item.lines if isinstance(item, Spelled) else [_statement(item, qubits)]
        found += lines if bit == NONE else _block(f"if m{bit} == One", lines)
    return found


def _invoked(invocation: Invocation, name: str) -> list[str]:
    _, places, arguments, rounds, _ = invocation
    runs = ([q for _, q in run] for _, run in groupby(enumerate(places), lambda p: p[1] - p[0]))
    qubits = " + ".join(f"q[{run[0]}..{run[-1]}]" for run in runs) or "[]"
    given = [qubits, *map(str, arguments)]
    if rounds is None:
        return [f"{name}({', '.join(given)});"]
    head = f"for i in {rounds.start}..{rounds.step}..{rounds[-1]}"
    return _block(head, [f"{name}({', '.join([*given, 'i'])});"])


def _procedure(procedure: Procedure, names: Mapping[Procedure, str]) -> list[str]:
    lines = [
        f"let {result} = {left} {_OPERATORS.get(sign, sign)} {right};"
        for result, left, sign, right in procedure.steps
    ]
    qubits = _names(procedure.qubits)
    for part in procedure.body:
        if isinstance(part, Invocation):
            lines += _invoked(part, names[part.callee])
        elif part.condition is None:
            lines += _gates(part.gates, qubits)
        else:
            lines += _block(f"if {part.condition} != 0", _gates(part.gates, qubits))
    parameters = ", ".join(["q : Qubit[]", *(f"{own} : Int" for own in procedure.parameters)])
    supported = " is Adj" * procedure.is_unitary
    return _block(f"internal operation {names[procedure]}({parameters}) : Unit{supported}", lines)


def _statements(function: Function) -> list[str]:
    circuit, qubits = replace(function.circuit, marks=()), _names(function.qubits)
    lines = _gates(condensed(circuit, _statement, qubits), qubits)
    if function.result_bits:
        measured = set(circuit.gates[:, BIT].tolist())
        bits = (f"m{k}" if k in measured else "Zero" for k in range(function.result_bits))
        lines.append(f"[{', '.join(bits)}]")
    return lines


class _Operation:
    """The operation checks and gathers its qubits. The gates of each form stand on their own."""

    def __init__(
        self, function: Function, name: str, parts: Sequence[str], taken: list[str]
    ) -> None:
        """The names of its callees are added to `taken`."""
        self._function, self._name, self._parts, self._taken = function, name, parts, taken
        self._ports = [register.port for register in function.disjoint_registers()]
        self._names = _legal([port.name for port in self._ports], parts)
        self._result = "Result[]" if function.result_bits else "Unit"
        self._definitions: dict[str, list[str]] = {}

    def _define_calls(self, form: Function, name: str) -> None:
        procedures = plain_procedures_of(form, "Q#")
        spelt = _legal([f"{name}_{own.name}" for own in procedures[:-1]], self._taken)
        self._taken += spelt
        names = dict(zip(procedures, [*spelt, name], strict=True))
        self._definitions |= {names[own]: _procedure(own, names) for own in reversed(procedures)}

    def _call(self, functors: str, part: int, form: Function, first: str = "") -> list[str]:
        """`first` holds the control: for the functor, or else for a form that has one more."""
        name, is_controlled = self._parts[part], "Controlled" in functors
        if name not in self._definitions and isinstance(form.body, Composite):
            self._define_calls(form, name)
        elif name not in self._definitions:
            supported = " is Adj + Ctl" if is_controlled else " is Adj" * _is_invertible(form)
            head = f"internal operation {name}(q : Qubit[]) : {self._result}{supported}"
            self._definitions[name] = _block(head, _statements(form))
        qubits = [first] * bool(first and not is_controlled)
        qubits.append(f"{self._parts[0]}({', '.join(self._names)})")
        arguments = " + ".join(qubits + ["helpers"] * bool(form.helpers))
        call = f"{functors}{name}({f'{first}, ' * is_controlled}{arguments})"
        lines = [f"use helpers = Qubit[{form.helpers}];"] * bool(form.helpers)
        # Approximate rotations may leave a trace on a helper, and Q# releases only |0>.
        resets = ["ResetAll(helpers);"] * bool(form.helpers and form[INEXACT])
        if form.result_bits:
            return [*lines, f"let q = {call};", *resets, "q"]
        return [*lines, f"{call};", *resets]

    def _uncontrolled(self, adjoint: bool) -> list[str]:
        function, inverse = self._function, self._function[FUNCTORS].adjoint
        if adjoint and inverse:
            return self._call("", 2, inverse)
        return self._call("Adjoint " * (adjoint and is_unitary(function)), 1, function)

    def _controlled(self, adjoint: bool) -> list[str]:
        functors = self._function[FUNCTORS]

        def call(control: str) -> list[str]:
            if functors.gates:
                words = "Controlled " + "Adjoint " * adjoint
                return self._call(words, 3, functors.gates, control)
            if adjoint and functors.controlled_adjoint:
                return self._call("", 4, functors.controlled_adjoint, control)
            assert functors.controlled is not None
            is_inverted = adjoint and is_unitary(functors.controlled)
            return self._call("Adjoint " * is_inverted, 3, functors.controlled, control)

        return [
            *_block("if Length(switches) == 0", self._uncontrolled(adjoint))[:-1],
            *_block("} elif Length(switches) == 1", call("switches"))[:-1],
            *_block("} else", [*_GATHERED, *_block("apply", call("[enabled]"))]),
        ]

    def lines(self) -> list[str]:
        function, functors = self._function, self._function[FUNCTORS]
        has_adjoint = _is_invertible(function) or function.is_own_inverse or functors.adjoint
        body, supported = self._uncontrolled(False), ""

        def inverse(head: str, lines: Callable[[bool], list[str]], arguments: str) -> list[str]:
            is_same = function.is_own_inverse and not function[INEXACT]
            return [f"{head} self;"] if is_same else _block(f"{head} {arguments}", lines(True))

        if has_adjoint:
            body = _block("body ...", body) + inverse("adjoint", self._uncontrolled, "...")
            supported = " is Adj"
        if has_adjoint and (functors.controlled or functors.gates):
            body += _block("controlled (switches, ...)", self._controlled(False))
            body += inverse("controlled adjoint", self._controlled, "(switches, ...)")
            supported += " + Ctl"
        named = list(zip(self._names, (port.width for port in self._ports), strict=True))
        parameters = ", ".join(f"{name} : Qubit{'[]' * (width > 1)}" for name, width in named)
        checks = [
            f"if Length({name}) != {width} "
            f'{{ fail "{self._name} needs {width} qubits in {name}"; }}'
            for name, width in named
            if width > 1
        ]
        joined = " + ".join(name if width > 1 else f"[{name}]" for name, width in named) or "[]"
        blocks = [
            _block(f"operation {self._name}({parameters}) : {self._result}{supported}", body),
            _block(
                f"internal function {self._parts[0]}({parameters}) : Qubit[]", [*checks, joined]
            ),
            *self._definitions.values(),
        ]
        return [line for block in blocks for line in (*block, "")]


def write(module: Module) -> bytes:
    if not module.functions:
        assert module.host is not None
        raise UsageError(Location(module.host.file), "the program has no oracle to write as Q#")
    short = (f.name.removesuffix("__body").rpartition("__")[2] or f.name for f in module.functions)
    names, lines = _legal(list(short)), []
    taken = list(names)
    for function, name in zip(module.functions, names, strict=True):
        ends = "Qubits", "Gates", "AdjointGates", "ControlledGates", "ControlledAdjointGates"
        taken += (parts := _legal([name + end for end in ends], taken))
        lines += _Operation(on_device(function), name, parts, taken).lines()
    return "\n".join(lines).encode()
