"""Parses `.qp` text."""

import math
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, get_args

from qpipe.ir import logic
from qpipe.ir.caveats import CAVEATS, INEXACT, Caveats, Inexact, TotalError
from qpipe.ir.composite.meanings import IS_FIXED, claimed
from qpipe.ir.composite.rows import ROW, Action
from qpipe.ir.ct import CliffordT
from qpipe.ir.formats.base import distinct_ports, verified
from qpipe.ir.formats.qp import bodies
from qpipe.ir.formats.qp.calls import Scope, read_calls, read_label
from qpipe.ir.formats.qp.printer import VERSION
from qpipe.ir.formats.qp.scanner import Scanner
from qpipe.ir.formats.qp.tables import read_table
from qpipe.ir.formats.source import Source
from qpipe.ir.gates import angle_code
from qpipe.ir.gates.angle_code import AngleCode
from qpipe.ir.gates.encoding import ENCODING, PHASE, ZEROS, Approximate, Prepared, Reading
from qpipe.ir.gates.placement import PLACEMENT, Placement
from qpipe.ir.host import Classical, ControlArray, Host, Layout, QubitArray, Run, Slot, qubits_in
from qpipe.ir.module import (
    MOST_GRADIENT,
    Body,
    Dialect,
    Form,
    Function,
    Module,
    OracleKind,
    Port,
    Target,
)
from qpipe.ir.rev import Reversible
from qpipe.ir.support.bits import mask
from qpipe.ir.support.errors import CompileError, Location, UsageError
from qpipe.ir.support.limits import NESTING, PORT_BITS
from qpipe.ir.word import Routine, floats
from qpipe.ir.word.numerals import FLOAT, Numeral
from qpipe.ir.word.operations import MOST_WIDTH

Reader = Callable[[Scanner], object]

_GATES = Dialect.REV, Dialect.CT
_MOST_HELPERS = 1 << 26


def _one_of(options: Mapping[str, object]) -> Reader:
    return lambda scanner: scanner.choice(options, "a value of this setting")


def _inexact(scanner: Scanner) -> Inexact:
    errors = _reals(scanner)
    if len(errors) != 2 or not 0 <= errors[1] <= errors[0] < math.inf:
        raise scanner.error("an error is its bound, and what was achieved within that")
    return Inexact(*errors)


def _placement(scanner: Scanner) -> Placement:
    scanner.expect("(")
    qubits, layouts = scanner.number(), []
    for _ in range(2):
        scanner.expect(",")
        layouts.append(scanner.attribute())
    scanner.expect(",")
    edges = [scanner.attribute() for _ in scanner.bracketed("{", "}")]
    if any(len(edge) != 2 for edge in edges):
        raise scanner.error("an edge has two qubits")
    scanner.expect(")")
    return Placement(qubits, tuple((a, b) for a, b in edges), *layouts)


def _reals(scanner: Scanner) -> tuple[float, ...]:
    return tuple(scanner.real() for _ in scanner.bracketed("(", ")"))


def _code(scanner: Scanner) -> AngleCode:
    layouts = {name: name for name in get_args(angle_code.Layout)}
    kinds = {f'"{name}"': name for name in get_args(angle_code.Scaling)}
    readers = _one_of(layouts), _one_of(kinds), _reals, _reals, _reals, _FLAG, Scanner.real
    fields: list[Any] = []
    for reader in readers:
        scanner.expect("," if fields else "(")
        fields.append(reader(scanner))
    scanner.expect(")")
    layout, _, low, scale, reach, _, top = fields
    are_finite = all(map(math.isfinite, (*low, *scale, *reach, top)))
    sizes_fit = len(low) == len(scale) == len(reach) >= 1 + (layout != "angle")
    if not (are_finite and sizes_fit and all(scale)):
        raise scanner.error("each angle needs a finite low, scale and reach, and no scale may be 0")
    fields[-1] = int(top)
    return AngleCode(*fields)


def _gates(scanner: Scanner) -> str:
    from qpipe.ir.formats.qir.gate_sets import gate_set

    try:
        gate_set(text := scanner.string())
    except UsageError as error:
        raise scanner.error(error.message, error.hint) from None
    return text


def _texts(scanner: Scanner) -> tuple[str, ...]:
    return tuple(scanner.string() for _ in scanner.bracketed("(", ")"))


_FLAG = _one_of({"true": True, "false": False})
_TARGET_SETTINGS = {
    "measurement": _FLAG,
    "profile": _one_of({"base": "base", "adaptive": "adaptive"}),
    "typed_pointers": _FLAG,
    "gates": _gates,
    "keep_calls": _FLAG,
}
_FUNCTION_SETTINGS: dict[str, Reader] = {
    "dialect": _one_of({dialect.value: dialect for dialect in Dialect}),
    "oracle": _one_of({kind: kind for kind in (*get_args(OracleKind), "none")}),
    "controls": lambda scanner: scanner.number(PORT_BITS.most),
    "adjoint": _FLAG,
    "gathered": _FLAG,
    "gradient": lambda scanner: scanner.number(MOST_GRADIENT),
    "total": lambda scanner: TotalError(*_inexact(scanner)),
    "helpers": lambda scanner: scanner.number(_MOST_HELPERS),
    "budget": Scanner.number,
    "prepared": _one_of({reading: Prepared(reading) for reading in get_args(Reading)}),
    "within": _inexact,
    "borrowed": lambda scanner: scanner.number(PORT_BITS.most),
    "angles": _code,
    "zeros": Scanner.attribute,
    "error": _inexact,
    "device": _placement,
    "fixed": _FLAG,
    "row": _one_of({action: action for action in get_args(Action)}),
    "promises": _texts,
    "theorems": _texts,
}


def _settings(scanner: Scanner, readers: Mapping[str, Reader]) -> dict[str, Any]:
    found = {}
    for _ in scanner.bracketed("[", "]"):
        key = scanner.choice({key: key for key in readers}, "a setting")
        scanner.expect("=")
        found[key] = readers[key](scanner)
    return found


def _numeral(scanner: Scanner, width: int) -> Numeral:
    kind = scanner.choice(
        {name: name for name in ("float", "signed", "unsigned")}, "a kind of number"
    )
    if kind == "float":
        if width not in floats.LAYOUTS:
            raise scanner.error("a float has 16, 32 or 64 bits")
        return FLOAT
    scanner.expect("(")
    fraction = scanner.number(MOST_WIDTH)
    unit = scanner.real() if (is_a_term := scanner.accept(",")) else 1
    if not math.isfinite(unit):
        raise scanner.error("the unit of a number must be finite")
    scanner.expect(")")
    return Numeral(False, kind == "signed", fraction, unit, is_a_term)


def _ports(scanner: Scanner, marks: Sequence[str] = ()) -> Iterator[Port]:
    for _ in scanner.bracketed("(", ")"):
        name = scanner.name("%")
        scanner.expect(":")
        width, mark = scanner.width(), scanner.next in {*marks} - {"below"} and scanner.take()
        bound = (
            scanner.number(mask(width)) if "below" in marks and scanner.accept("below") else None
        )
        numeral = _numeral(scanner, width) if scanner.accept("as") else None
        yield Port(name, width, mark == "garbage", mark == "classical", bound, numeral)


def _routine(scanner: Scanner, name: str, routines: Scope[Routine]) -> Routine:
    location, inputs = scanner.location, list(_ports(scanner))
    is_forced = scanner.accept("forced")
    scanner.expect("{", "\n")
    body = bodies.read_word(scanner, inputs, routines)
    scanner.expect("}")
    return Routine(name, body, location, is_forced)


def _with_meanings(scanner: Scanner, gates: Function, meanings: Sequence[Routine]) -> Function:
    widths = [[port.width for port in ports] for ports in (gates.inputs, gates.outputs)]
    fits = all([r.body.input_widths, r.body.output_widths] == widths for r in meanings)
    has_more = gates[ENCODING] or gates[PLACEMENT] or gates[INEXACT] or gates.form.oracle == "none"
    if not (fits and gates.has_gates) or has_more:
        raise scanner.error("only the exact gates of an oracle have a meaning, with the same ports")
    return claimed(gates, [routine.body for routine in meanings])


def _function(
    scanner: Scanner,
    name: str,
    routines: Scope[Routine],
    callees: Scope[Function],
    *,
    is_a_callee: bool,
) -> Function:
    location = scanner.location
    inputs = tuple(_ports(scanner, ["classical"] * is_a_callee + ["below"]))
    scanner.expect("->")
    if scanner.next == "(":
        outputs = tuple(_ports(scanner, ["garbage"]))
    else:
        outputs = distinct_ports(inputs, [Port("result", scanner.width())])[1]
    if sum(port.width for port in inputs + outputs) > PORT_BITS.most:
        message = f"the ports have more than the limit of {PORT_BITS.most:,} bits"
        raise scanner.error(message, hint=PORT_BITS.hint)
    known: dict[str, Reader] = {
        "meaning": lambda _: [routines.use() for _ in scanner.bracketed("(", ")")]
    }
    known["promise"] = lambda _: routines.use().body
    settings = _settings(scanner, _FUNCTION_SETTINGS | known) if scanner.next == "[" else {}
    meanings, is_fixed = settings.pop("meaning", ()), settings.pop("fixed", False)
    action, promise = settings.pop("row", None), settings.pop("promise", None)
    texts = {key: settings.pop(key, ()) for key in ("promises", "theorems")}
    total = settings.pop("total", None)
    if promise and (promise.input_widths, promise.output_widths) != (
        [p.width for p in inputs],
        [1],
    ):
        raise scanner.error("a promise takes the inputs, and gives one bit")
    if action and not is_a_callee:
        raise scanner.error("only a callee can be a row")
    scanner.expect("{", "\n")
    prefix = re.match(r"\s*(?:%\S+\s*=\s*)?(cfg|word|table|rev|ct)\.", scanner.ahead())
    dialect = settings.pop("dialect", Dialect(prefix[1] if prefix else "logic"))
    helpers, budget = settings.pop("helpers", 0), settings.pop("budget", None)
    encoding = settings.pop("prepared", None)
    if encoding and (inputs or settings.get("oracle") != "clean" or dialect not in _GATES):
        raise scanner.error("only gates with no inputs and oracle=clean can be 'prepared'")
    within, borrowed = settings.pop("within", None), settings.pop("borrowed", 0)
    if within or borrowed:
        if not (encoding and within) or borrowed >= sum(port.width for port in outputs):
            raise scanner.error("only a prepared state is 'within' an error, and may then borrow")
        encoding = Approximate(encoding.reading, within.bound, within.achieved, borrowed)
    if code := settings.pop("angles", None):
        if encoding or settings.get("oracle") != "clean" or dialect not in _GATES:
            raise scanner.error("only gates with oracle=clean that prepare no state have 'angles'")
        encoding = code
    zeros = settings.pop("zeros", ())
    placement, inexact = settings.pop("device", None), settings.pop("error", None)
    empty = logic.Builder(0).finish([])
    function = Function(name, inputs, outputs, empty, Form(**settings), budget, location).having(
        ZEROS, zeros
    )
    readers: dict[Dialect, Callable[[], Body]] = {
        Dialect.CFG: lambda: bodies.read_cfg(scanner),
        Dialect.WORD: lambda: bodies.read_word(scanner, inputs, routines),
        Dialect.LOGIC: lambda: bodies.read_logic(scanner, inputs),
        Dialect.TABLE: lambda: read_table(scanner, function),
        Dialect.REV: lambda: bodies.read_gates(scanner, function, Reversible, "rev", helpers),
        Dialect.CT: lambda: bodies.read_gates(scanner, function, CliffordT, "ct", helpers),
    }
    has_calls = dialect in _GATES and scanner.next == f"{dialect.value}.call"
    if has_calls:
        body: Body = read_calls(scanner, function, dialect, helpers, callees, routines)
    else:
        body = readers[dialect]()
    if function.form.oracle == "none":  # the passes that made these gates were free to turn them
        function = function.having(PHASE, None)
    function = (
        function.with_body(body)
        .having(ENCODING, encoding)
        .having(PLACEMENT, placement)
        .having(INEXACT, inexact)
        .having(ROW, action)
        .having(CAVEATS, Caveats(promise=promise, total=total, **texts))
    )
    scanner.expect("}")
    is_more_than_gates = encoding or placement or inexact or function[ZEROS]
    if (is_a_callee or has_calls) and (is_more_than_gates or dialect not in _GATES):
        raise scanner.error("a callee, and a function with calls, are the exact gates of an oracle")
    function = function.having(IS_FIXED, True) if is_fixed else function
    return _with_meanings(scanner, function, meanings) if meanings else function


def _layouts(scanner: Scanner, depth: int = 0) -> tuple[Layout, ...]:
    if depth > NESTING.most:
        raise scanner.error(f"tuples nest more than {NESTING.most} deep", hint=NESTING.hint)
    return tuple(_layout(scanner, depth) for _ in scanner.bracketed("(", ")"))


def _layout(scanner: Scanner, depth: int) -> Layout:
    if re.fullmatch(r"i\d{1,4}|half|float|double", scanner.next):
        type_, text = scanner.take(), scanner.string()
        try:
            return Classical(int(text) if type_.startswith("i") else float(text), type_)
        except ValueError:
            raise scanner.error(f"this is no value of the type {type_}") from None
    if scanner.accept("qubits"):
        scanner.expect("<")
        array = QubitArray(scanner.number(PORT_BITS.most))
        scanner.expect(">")
        return array
    if scanner.next == "(":
        return _layouts(scanner, depth + 1)
    return scanner.choice({"qubit": None, "controls": ControlArray()}, "a kind of parameter")


def _run(scanner: Scanner, functions: Mapping[str, Function], free_calls: set[int]) -> Run:
    calls = scanner.attribute()
    scanner.expect("on")
    qubits = tuple(
        scanner.string() if scanner.next.startswith('"') else scanner.number(1 << 62)
        for _ in scanner.bracketed("(", ")")
    )
    scanner.expect("with")
    function = functions.get(scanner.name("@"))
    if not function or (function.form.oracle, function.port_qubits) != ("none", len({*qubits})):
        raise scanner.error("this is no circuit on those qubits")
    if not calls or len(free_calls.intersection(calls)) < len(calls):
        raise scanner.error("the host has no such calls of gates")
    free_calls.difference_update(calls)
    return Run(function.name, calls, qubits)


def _host(scanner: Scanner, file: str, functions: Mapping[str, Function]) -> Host:
    from qpipe.ir.formats.qir.producers import is_instruction
    from qpipe.ir.formats.qir.program import program_of

    scanner.expect("{", "\n")
    lines, slots = [], list[Slot]()
    while not scanner.accept("}"):
        lines.append(scanner.string())
        scanner.expect("\n")
    text = "\n".join(lines)
    program, runs = program_of(Host(text, (), f"{file} (host)")), list[Run]()
    listing = program.file.normal
    gates = {k for k, c in enumerate(program.calls) if is_instruction(c.callee) and c.arguments}
    scanner.expect("\n")
    while (functions and not slots and not runs) or scanner.next:
        if scanner.accept("replace"):
            runs.append(_run(scanner, functions, gates))
            scanner.expect("\n")
            continue
        scanner.expect("fill")
        operation, parameters = scanner.name("@"), _layouts(scanner)
        scanner.expect("with")
        function = functions.get(name := scanner.name("@"))
        if function is None or operation not in listing.functions:
            raise scanner.error(f"there is no function @{name}, or the host has no @{operation}")
        arity = len(listing.signature(operation).parameters)
        if (arity, function.port_qubits) != (len(parameters), qubits_in(parameters)):
            raise scanner.error(f"these parameters do not fit both @{operation} and @{name}")
        slots.append(Slot(operation, name, parameters))
        scanner.expect("\n")
    return Host(text, tuple(slots), file, tuple(runs))


def parse(source: Source) -> Module:
    scanner = Scanner(source)
    if scanner.accept("qp"):
        if not 1 <= (version := scanner.number(1 << 30)) <= VERSION:
            message = f"the file has format version {version}, and this qpipe reads 1 to {VERSION}"
            raise scanner.error(message, hint="upgrade qpipe")
        scanner.expect("\n")
    target = Target()
    if scanner.accept("target"):
        target = Target(**_settings(scanner, _TARGET_SETTINGS))
        scanner.expect("\n")
    functions: dict[str, Function] = {}
    routines, callees = Scope[Routine](scanner, "routine"), Scope[Function](scanner, "callee")
    while scanner.next not in ("", "host"):
        if scanner.accept("routine"):
            label = read_label(scanner)
            routines.define(label, _routine(scanner, label.name, routines))
        elif scanner.accept("callee"):
            label = read_label(scanner)
            callee = _function(scanner, label.name, routines, callees, is_a_callee=True)
            callees.define(label, verified(callee))
        else:
            scanner.expect("func")
            function = _function(scanner, scanner.name("@"), routines, callees, is_a_callee=False)
            if functions.setdefault(function.name, function) is not function:
                raise CompileError(function.location, f"@{function.name} is defined twice")
        scanner.expect("\n")
    if not functions and scanner.next != "host":
        raise CompileError(Location(source.name), "the file has no function")
    host = _host(scanner, source.name, functions) if scanner.accept("host") else None
    return Module(tuple(functions.values()), target, host)
