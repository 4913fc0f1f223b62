"""RevLib's `.real` files: reversible circuits on lines, some of them constant or garbage."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import chain
from typing import NamedTuple

from qpipe.ir.analysis.behaviour import enabled_function_of
from qpipe.ir.circuit import NONE, Builder, Circuit, Gate, Kind, control
from qpipe.ir.composite import leaves
from qpipe.ir.composite.flat import Visit, gates_of, placed, visits_of
from qpipe.ir.composite.leaves import template_of
from qpipe.ir.equivalence.networks.refinement import results_of
from qpipe.ir.formats.base import (
    Format,
    Request,
    distinct,
    distinct_ports,
    may_have_calls,
    only_function,
    plain,
)
from qpipe.ir.formats.circuits.streaming import Spelling, fields, repeated, require_streamable
from qpipe.ir.formats.netlists.wiring import group_ports
from qpipe.ir.formats.qp import QP
from qpipe.ir.formats.qp.printer import VERSION, print_function
from qpipe.ir.formats.source import Source, encode
from qpipe.ir.gates.controlled import controlled
from qpipe.ir.logic import Network
from qpipe.ir.module import Composite, Dialect, Form, Function, Module, Port
from qpipe.ir.rev import Reversible
from qpipe.ir.support.errors import CompileError, Location, counted, suggest

_MARK = "# qpipe: "  # of the comment that holds the function's header, as `.qp` text has it
_IGNORED = (".version", ".inputbus", ".outputbus")
_KEYWORDS = (".numvars", ".variables", ".inputs", ".outputs", ".constants", ".garbage", *_IGNORED)
_REFUSED = {".state": "an oracle has no state", ".module": "modules must be flattened first"}
_GATE = re.compile(r"([tfpv]|[pv]\+|pi)([0-9]{0,9})")
_LEAST_LINES = {"t": 1, "f": 2, "p": 2, "v": 1}
_LETTERS = {Kind.X: "t", Kind.AND: "t", Kind.UNAND: "t", Kind.V: "v", Kind.VDG: "v+"}


class _Roles(NamedTuple):
    """A symbol for each line."""

    constants: str
    garbage: str


def _roles(function: Function) -> _Roles:
    """Every line that ends with no result is garbage, as in RevLib's own ESOP circuits."""
    form, lines = function.form, function.qubits
    given, results = form.controls + function.input_bits, results_of(function).tolist()
    first = form.controls if form.oracle == "in-place" else given
    if form.adjoint and form.oracle != "xor":
        given = function.port_qubits
        results = [True] * function.input_bits if form.oracle == "in-place" else results
    garbage = "1" * first + "".join("-" if is_result else "1" for is_result in results)
    return _Roles(("-" * given).ljust(lines, "0"), garbage.ljust(lines, "1"))


class _Reader:
    def __init__(self, source: Source) -> None:
        self._source = source
        self._header: dict[str, tuple[int, list[str]]] = {}  # by keyword: its line and words
        self._statements = self._scan()

    def _scan(self) -> Iterator[tuple[int, str, list[str]]]:
        for line, text in enumerate(self._source.text.split("\n"), 1):
            if text.lstrip().startswith(_MARK):
                self._header[_MARK] = line, [text.strip().removeprefix(_MARK)]
            elif words := re.findall(r'"[^"]+"|\S+', text.partition("#")[0]):
                yield line, words[0].lower(), [word.strip('"') for word in words[1:]]

    def _read_header(self) -> None:
        error = self._source.error
        for line, keyword, words in self._statements:
            if keyword == ".begin":
                return
            if keyword == ".define":  # says how a gate is built, which changes nothing
                next((s for s in self._statements if s[1] == ".enddefine"), None)
            elif keyword in _REFUSED:
                raise error(line, f"{keyword} is not supported: {_REFUSED[keyword]}")
            elif _GATE.fullmatch(keyword):
                raise error(line, ".begin is missing, and must come before the gates")
            elif keyword not in _KEYWORDS:
                hint = suggest(keyword[:40], (*_KEYWORDS, ".begin"))
                raise error(line, f"'{keyword[:40]}' is no keyword of a RevLib file", hint=hint)
            elif keyword not in _IGNORED:
                first, known = self._header.setdefault(keyword, (line, words))
                if known != words:
                    raise error(line, f"{keyword} contradicts the one on line {first}")
        raise error(0, ".begin is missing")

    def _variables(self) -> list[str]:
        line, names = self._header.get(".variables", (0, []))
        if not names:
            raise self._source.error(line, ".variables must name the lines")
        for name, renamed in zip(names, distinct(names), strict=True):
            if name != renamed or name.startswith("-"):
                fault = "stands twice" if name != renamed else "begins like a negative control"
                raise self._source.error(line, f"the variable '{name[:40]}' {fault}")
        line, count = self._header.get(".numvars", (0, [str(len(names))]))
        if [word.lstrip("0") for word in count] != [str(len(names))]:
            have = counted(len(names), "line")
            message = f".numvars is '{' '.join(count)[:40]}', and .variables names {have}"
            raise self._source.error(line, message)
        return names

    def _by_line(self, keyword: str, default: Sequence[str], symbols: str = "") -> Sequence[str]:
        line, words = self._header.get(keyword, (0, default))
        entries = "".join(words) if symbols else words
        if len(entries) != len(default):
            have = counted(len(entries), "symbol" if symbols else "name")
            raise self._source.error(line, f"{keyword} has {have}, not {len(default)}")
        for entry in sorted(set(entries).difference(symbols)) if symbols else ():
            hint = f"write one of {', '.join(symbols)} for each line"
            raise self._source.error(line, f"'{entry}' cannot stand in {keyword}", hint=hint)
        return entries

    def _operands(self, line: int, words: list[str], qubits: dict[str, int]) -> list[int]:
        """All as controls."""
        names = [word.removeprefix("-") for word in words]
        for name in names:
            if name not in qubits:
                hint = suggest(name[:40], qubits)
                raise self._source.error(line, f"'{name[:40]}' is no variable", hint=hint)
        if len(set(names)) < len(names):
            raise self._source.error(line, "the gate names a line twice")
        return [control(qubits[n], negated=n != w) for n, w in zip(names, words, strict=True)]

    def _gate(self, line: int, word: str, operands: list[int]) -> list[Gate]:
        error, have = self._source.error, counted(len(operands), "line")
        if not (parts := _GATE.fullmatch(word)):
            raise error(line, f"'{word[:40]}' is no known gate", hint="qpipe reads t, f, p, v, v+")
        name, targets = parts[1], _LEAST_LINES[word[0]]
        if len(operands) < targets or int(parts[2] or len(operands)) != len(operands):
            raise error(line, f"{word} cannot act on {have}")
        if any(operand & 1 for operand in operands[-targets:]):
            raise error(line, "a target cannot be negative")
        *controls, last = operands
        if name[0] == "v":
            if len(controls) > 1:
                raise error(line, f"{name} may have one control, and this has {len(controls)}")
            return [Gate(Kind.V if name == "v" else Kind.VDG, last >> 1, controls)]
        toffoli = Gate(Kind.X, last >> 1, controls)
        if name == "t":
            return [toffoli]
        if name == "f":
            mixing = Gate(Kind.X, controls[-1] >> 1, [last])
            return [mixing, toffoli, mixing]
        peres = [toffoli, Gate(Kind.X, controls[-1] >> 1, controls[:-1])]
        return peres if name == "p" else peres[::-1]

    def _read_gates(self, out: Builder[Reversible], qubits: dict[str, int]) -> None:
        for line, word, words in self._statements:
            if word == ".end":
                for line, *_ in self._statements:
                    raise self._source.error(line, "the file goes on after .end")
                return
            for gate in self._gate(line, word, self._operands(line, words, qubits)):
                out.add(*gate)
        raise self._source.error(0, ".end is missing, so the file may be cut short")

    def _recorded(self, roles: _Roles) -> Function:
        """The function that our comment describes, without gates."""
        line, (header,) = self._header[_MARK]
        hint = "delete the comment, and the file is read as any other"
        assert QP.read is not None
        try:
            text = encode(f"qp {VERSION}\n{header} {{\n}}\n")
            function = QP.read(Source(self._source.name, text), Request()).functions[0]
        except CompileError:
            raise self._source.error(line, "qpipe's comment is damaged", hint=hint) from None
        if function.dialect != Dialect.REV or _roles(function) != roles:
            raise self._source.error(line, "qpipe's comment contradicts the header", hint=hint)
        return replace(function, location=Location(self._source.name))

    def read(self) -> Function:
        self._read_header()
        variables = self._variables()
        starts, ends = (self._by_line(keyword, variables) for keyword in (".inputs", ".outputs"))
        constants = "".join(self._by_line(".constants", "-" * len(variables), "-01"))
        garbage = "".join(self._by_line(".garbage", "-" * len(variables), "-1"))
        order = sorted(range(len(variables)), key=lambda k: constants[k] != "-")
        out = Reversible.builder(len(order))
        for qubit in (qubit for qubit, k in enumerate(order) if constants[k] == "1"):
            out.add(Kind.X, qubit)
        self._read_gates(out, {variables[k]: qubit for qubit, k in enumerate(order)})
        if _MARK in self._header:
            roles = _Roles(constants.replace("1", "0"), garbage)
            return self._recorded(roles).with_body(out.finish())
        inputs = group_ports([starts[k] for k in order if constants[k] == "-"])
        ports = distinct_ports(inputs, [Port(ends[k], garbage=garbage[k] == "1") for k in order])
        name, location = self._source.stem, Location(self._source.name)
        return Function(name, *ports, out.finish(), Form("in-place"), location=location)


def _in_another_form(function: Function, form: Form) -> Function:
    """In place the gates can stay. Otherwise this gives the function, to be compiled anew."""
    circuit, is_in_place = function.body_as(Reversible), form.oracle == "in-place"
    if is_in_place and function.form == Form("in-place") and circuit.is_classical:
        return replace(
            function, body=controlled(circuit, form.controls, adjoint=form.adjoint), form=form
        )
    if (computed := enabled_function_of(function)) is None:
        message = f"cannot tell which function the V gates of @{function.name} compute"
        raise CompileError(function.location, message, hint="compile it in the form that it has")
    network = computed.body_as(Network)
    kept = network.outputs[results_of(function) | is_in_place]
    outputs = tuple(port for port in function.outputs if is_in_place or not port.garbage)
    if not outputs:
        raise CompileError(function.location, f"every line of @{function.name} ends as garbage")
    body = Network(network.inputs, network.gates, kept).pruned()
    return replace(computed, outputs=outputs, body=body, form=form, budget=None)


def _read(source: Source, request: Request) -> Module:
    function = _Reader(source).read()
    if (form := request.form.over(function.form)) != function.form:
        function = _in_another_form(function, form)
    return Module((function,))


def _require_writable(function: Function, circuit: Circuit) -> None:
    """`circuit` is all of it, or one of its leaves."""
    unwritable = ~circuit.of_kind(*_LETTERS)
    if function.form.oracle == "phase" or function.form.turns or unwritable.any():
        what = "phases"
        if not circuit.is_unitary:
            what = "measurements"
        elif len(circuit.angles) or circuit.of_kind(Kind.H).any():
            what = "rotations"
        raise CompileError(
            function.location,
            f"@{function.name} needs {what}, which a RevLib file cannot hold",
            hint="write it as OpenQASM or QIR",
        )


def _labels(function: Function, roles: _Roles) -> tuple[list[str], list[str]]:
    """What each line holds at the start and at the end."""
    sides = {role: ["g"] * function.qubits for role in ("input", "output")}
    for register in function.registers():
        port, role, qubits = register.port, register.role, register.qubits
        names = [plain(name, r"(?a)\W+").rstrip("_") or "_" for name in port.bit_names()]
        for side in [role] if function.form.oracle == "in-place" and role in sides else sides:
            sides[side][qubits.start : qubits.stop] = names
    is_undone = function.form.oracle == "in-place" and function.form.adjoint
    starts, ends = reversed(sides.values()) if is_undone else sides.values()
    return [n if c == "-" else c for n, c in zip(starts, roles.constants, strict=True)], ends


def _row(gate: Gate, spell: Callable[[int], str] = "x{}".format) -> str:
    controls = (f"{'-' * (c & 1)}{spell(c >> 1)}" for c in sorted(gate.controls))
    operands = [*controls, spell(gate.target)]
    return f"{_LETTERS[gate.kind]}{len(operands)} {' '.join(operands)}\n"


def _spelling(visit: Visit) -> Spelling:
    """Controls are sorted by their places, so each place has a spelling of its own."""
    spell = dict(zip(visit.places.tolist(), fields(len(visit.places)), strict=True)).__getitem__
    rows = (_row(gate, spell) for gate in placed(visit.leaf, visit.places))
    return Spelling.of(zip(template_of(visit.leaf).conditions.tolist(), rows, strict=True))


def _rows(function: Function, skipped: int) -> Iterator[bytes]:
    if isinstance(function.body, Composite):
        names = [f"x{qubit}" for qubit in range(function.qubits)]
        pieces: Iterable[bytes] = repeated(visits_of(function), _spelling, names)
    else:
        pieces = ["".join(map(_row, function.circuit)).encode()]
    for piece in pieces:
        *dropped, rest = piece.split(b"\n", skipped)
        skipped -= len(dropped)
        yield rest


def _starts_at_one(function: Function, constants: str) -> list[int]:
    """The constant lines that the first gates flip, in rising order. The header says that."""
    found = [NONE]
    for kind, target, controls, *_ in (
        gates_of(function) if function.form.oracle == "in-place" else ()
    ):
        if kind != Kind.X or controls or constants[target] != "0" or target <= found[-1]:
            break
        found.append(target)
    return found[1:]


def _stream(module: Module) -> Iterator[bytes]:
    function = only_function(module, "a RevLib file")
    require_streamable(function)
    for leaf in leaves(function):
        _require_writable(function, template_of(leaf).circuit)
    roles = _roles(function)
    constants, ones = list(roles.constants), _starts_at_one(function, roles.constants)
    for line in ones:
        constants[line] = "1"
    starts, ends = _labels(function, roles := roles._replace(constants="".join(constants)))
    bare = function.with_body(Reversible.of(function.qubits, ()))
    header = {
        "version": ["2.0"],
        "numvars": [str(function.qubits)],
        "variables": [f"x{qubit}" for qubit in range(function.qubits)],
        "inputs": starts,
        "outputs": ends,
        **{keyword: [symbols] for keyword, symbols in roles._asdict().items()},
    }
    lines = [_MARK + print_function(bare).removesuffix(" {\n}\n")]
    lines += [" ".join([f".{keyword}", *words]) for keyword, words in header.items()]
    head = encode("\n".join([*lines, ".begin", ""]))
    return chain([head], _rows(function, len(ones)), [b".end\n"])


REVLIB = Format(
    name="real",
    extensions=(".real",),
    read=_read,
    recognises=lambda source: bool(re.search(r"^[ \t]*\.numvars\s", source.text, re.MULTILINE)),
    write=lambda module: b"".join(_stream(module)),
    stream=_stream,
    takes_calls=may_have_calls,
    dialects=(Dialect.REV,),
)
