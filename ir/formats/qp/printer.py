"""Prints modules as `.qp` text."""

import json
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import groupby

from qpipe.ir import cfg, table
from qpipe.ir.caveats import CAVEATS, INEXACT
from qpipe.ir.circuit import NONE, Circuit, Gate, Kind, Mark
from qpipe.ir.composite.meanings import IS_FIXED
from qpipe.ir.composite.rows import ROW
from qpipe.ir.formats.qp.definitions import Definitions, Label, meanings, promise_of, values_of
from qpipe.ir.formats.spelling import condensed
from qpipe.ir.formats.tables.pla import row_texts
from qpipe.ir.gates.angle_code import AngleCode
from qpipe.ir.gates.encoding import ENCODING, ZEROS, Approximate, Prepared
from qpipe.ir.gates.marks import with_natives
from qpipe.ir.gates.placement import PLACEMENT
from qpipe.ir.host import Classical, Layout, QubitArray
from qpipe.ir.logic import XOR, Network
from qpipe.ir.luts import luts_of
from qpipe.ir.module import Composite, Dialect, Form, Function, Module, Port, Target
from qpipe.ir.promises import is_promised
from qpipe.ir.word import Dataflow, Routine
from qpipe.ir.word.definitions.residues import ON_RESIDUES
from qpipe.ir.word.definitions.structure import STRUCTURE
from qpipe.ir.word.numerals import Numeral

VERSION = 2  # the newest. A module that needs nothing of it is written as version 1.
BARE_NAME = r"[A-Za-z0-9_.$]+"


def _name(sigil: str, name: str) -> str:
    return sigil + (name if re.fullmatch(BARE_NAME, name) else json.dumps(name))


def _label(label: Label) -> str:
    return _name("@", label.name) + f"/{label.number}" * (label.number > 1)


def _number(number: int) -> str:
    return str(number) if number < 1 << 16 else hex(number)


def _numbers(numbers: Iterable[int]) -> str:
    return f"{{{', '.join(map(str, numbers))}}}"


def _type(width: int) -> str:
    return "bit" if width == 1 else f"bits<{width}>"


def _numeral(numeral: Numeral) -> str:
    if numeral.is_float:
        return " as float"
    unit = f", {numeral.unit!r}" * numeral.is_a_term
    return f" as {'signed' if numeral.is_signed else 'unsigned'}({numeral.fraction}{unit})"


def _shows_numerals(function: Function) -> bool:
    """Where an angle needs them, or an approximation may."""
    numerals = (port.numeral for port in (*function.inputs, *function.outputs))
    has_reals = any(own and (own.is_float or own.fraction) for own in numerals)
    return function.form.acts or (has_reals and not function.dialect.is_below(Dialect.WORD))


def _typed(ports: Iterable[Port | cfg.Value]) -> str:
    def typed(port: Port | cfg.Value) -> str:
        marks = (f" {mark}" for mark in ("garbage", "classical") if getattr(port, mark, False))
        bound = f" below {_number(port.below)}" if isinstance(port, Port) and port.below else ""
        numeral = _numeral(port.numeral) if isinstance(port, Port) and port.numeral else ""
        return f"{_name('%', port.name)}: {_type(port.width)}{''.join(marks)}{bound}{numeral}"

    return f"({', '.join(map(typed, ports))})"


def _bits(ports: Iterable[Port]) -> list[str]:
    return [
        _name("%", port.name) + (f"[{k}]" if port.width > 1 else "")
        for port in ports
        for k in range(port.width)
    ]


def _temporaries(inputs: Sequence[Port], count: int) -> list[str]:
    prefix = "n"
    while any(re.fullmatch(rf"{prefix}\d+", port.name) for port in inputs):
        prefix += "n"
    return [f"%{prefix}{k}" for k in range(count)]


def _operation(
    result: str, opcode: str, args: Iterable[str], attribute: Sequence[int], width: int
) -> str:
    numbers = f"{{{', '.join(map(_number, attribute))}}}" if attribute else ""
    words = [result and f"{result} =", opcode, ", ".join(args), numbers]
    return " ".join(filter(None, [*words, result and f": {_type(width)}"]))


def _cfg(program: cfg.Program) -> Iterator[str]:
    for number, constant in enumerate(program.constants, 1):
        kind = "variable" if number in program.variables else "constant"
        yield f'cfg.{kind} "{constant.hex()}"'
    for procedure in program.procedures.values():
        results = ", ".join(map(_type, procedure.results))
        name = _name("@", procedure.name)
        yield f"cfg.proc {name}{_typed(procedure.parameters)} -> ({results}) {{"
        for label, block in procedure.blocks.items():
            yield f"{_name('^', label)}:"
            for step in block:
                args = [
                    _name("%", arg.name)
                    if isinstance(arg, cfg.Value)
                    else f"{_type(arg.width)} {_number(arg.number)}"
                    for arg in step.args
                ]
                args += [_name("@" if step.opcode == "call" else "^", to) for to in step.labels]
                result = _name("%", step.result.name) if step.result else ""
                opcode = f"cfg.{step.opcode}"
                yield "  " + _operation(result, opcode, args, step.attribute, step.shape.width)
        yield "}"


def _word(inputs: Sequence[Port], body: Dataflow, defined: Definitions) -> Iterator[str]:
    names = [_name("%", port.name) for port in inputs]
    first = len(names)
    names += _temporaries(inputs, len(body.ops) - first)
    for name, op in zip(names[first:], body.ops[first:], strict=True):
        opcode, numbers = f"word.{op.opcode}", op.attribute
        if op.opcode in STRUCTURE:
            opcode, numbers = f"{opcode} {_label(defined.routines[numbers[0]])}", numbers[1:]
        yield _operation(name, opcode, (names[arg] for arg in op.args), numbers, op.width)
    yield f"return {', '.join(names[output] for output in body.outputs)}".rstrip()


def _logic(function: Function, network: Network) -> Iterator[str]:
    names = ["", *_bits(function.inputs), *_temporaries(function.inputs, len(network.gates))]

    def literal(value: int) -> str:
        return str(value) if value < 2 else "~" * (value & 1) + names[value >> 1]

    for node, (operation, a, b) in enumerate(network.gates.tolist(), network.first_gate):
        opcode = "xor" if operation == XOR else "and"
        yield f"{names[node]} = logic.{opcode} {literal(a)}, {literal(b)}"
    if network.cover:
        yield "cover {"
        for root, leaves, is_parity in luts_of(network.cover):
            listed = ", ".join(names[leaf] for leaf in leaves)
            yield f"  {'parity' if is_parity else 'lut'} {names[root]}({listed})"
        yield "}"
    yield f"return {', '.join(map(literal, network.outputs.tolist()))}".rstrip()


def _table(body: table.Table) -> Iterator[str]:
    match body:
        case table.Cubes():
            head, rows = f"cubes {body.type}", [f'"{row}"' for row in row_texts(body, "~1-0")]
        case table.Permutation():
            head, rows = "permutation", list(map(_number, body.images))
        case table.Data():
            entries = zip(body.addresses, body.values, strict=True)
            head, rows = body.meaning, [f'{_number(at)}: "{value!r}"' for at, value in entries]
    yield f"table.{head} {{"
    yield from (f"  {row}" for row in rows)
    yield "}"


def _gates(function: Function, circuit: Circuit) -> Iterator[str]:
    controls_named = [f"c{k}" for k in range(function.form.controls)]
    names = function.qubit_names(
        lambda register: controls_named if register.role == "control" else _bits([register.port])
    )
    names += [f"h{k}" for k in range(function.helpers)]
    dialect = function.dialect.value

    def spell(gate: Gate, qubits: Sequence[str]) -> str:
        kind, target, controls, bit, spare, angles = gate
        turn = f"({', '.join(map(repr, angles))})" if angles else ""
        line = f"{dialect}.{kind.name.lower()}{turn} {qubits[target]}"
        if controls:
            line += " ctrl " + ", ".join("~" * (c & 1) + qubits[c >> 1] for c in controls)
        if spare != NONE:
            line += f" spare {qubits[spare]}"
        if bit != NONE:
            line += f" {'->' if kind == Kind.MEASURE else 'if'} m{bit}"
        return line

    for item in condensed(with_natives(circuit, ()), spell, names):
        if isinstance(item, Mark):
            yield f"{dialect}.barrier {', '.join(names[qubit] for qubit in item.qubits)}".rstrip()
        elif isinstance(item, Gate):
            yield spell(item, names)
        elif item.bit == NONE:
            yield from item.lines
        else:
            yield from (f"{line} if m{item.bit}" for line in item.lines)


def _ranges(qubits: Sequence[int]) -> Iterator[str]:
    for _, run in groupby(enumerate(qubits), lambda place: place[1] - place[0]):
        first, *others = (qubit for _, qubit in run)
        yield f"{first} to {others[-1]}" if others else str(first)


def _calls(body: Composite, defined: Definitions) -> Iterator[str]:
    for call in body.calls:
        label = defined.label_of(call.callee)
        assert label is not None
        qubits = ", ".join(_ranges(call.qubits))
        line = f"{body.dialect.value}.call {_label(label)} {{{qubits}}} scratch {call.scratch}"
        if values := values_of(call):
            line += f" values {_label(defined.routines[values])}"
        yield line + f" rounds {call.rounds}" * (call.rounds is not None)


def _settings(current: object, default: object) -> list[str]:
    changed = {key: value for key, value in vars(current).items() if value != vars(default)[key]}
    return [
        f"{key}={json.dumps(value) if key == 'gates' else str(value).lower()}"
        for key, value in changed.items()
    ]


def _code(code: AngleCode) -> str:
    lists = (", ".join(repr(float(n)) for n in own) for own in (code.low, code.scale, code.reach))
    parts = json.dumps(code.normalisation), *(f"({text})" for text in lists)
    return f"({code.layout}, {', '.join(parts)}, {str(code.whole).lower()}, {code.top})"


def _block(header: str, lines: Iterable[str]) -> str:
    return f"{header} {{\n" + "".join(f"  {line}\n" for line in lines) + "}\n"


def _routine(routine: Routine, defined: Definitions) -> str:
    inputs = [Port(f"x{k}", width) for k, width in enumerate(routine.body.input_widths)]
    header = f"routine {_label(defined.routines[routine])}{_typed(inputs)}"
    return _block(header + " forced" * routine.is_forced, _word(inputs, routine.body, defined))


def _function(function: Function, defined: Definitions) -> str:
    label = defined.label_of(function)
    settings = [f"dialect={function.dialect.value}", *_settings(function.form, Form())]
    match body := function.body:
        case cfg.Program():
            lines = _cfg(body)
        case Dataflow():
            lines = _word(function.inputs, body, defined)
        case Network():
            lines = _logic(function, body)
        case table.Cubes() | table.Permutation() | table.Data():
            lines = _table(body)
        case Circuit():
            lines = _gates(function, body)
        case Composite():
            lines = _calls(body, defined)
    if function.has_gates:
        settings.append(f"helpers={function.helpers}")
    if (label or isinstance(body, Composite)) and (routines := meanings(function)):
        labels = (_label(defined.routines[routine]) for routine in routines)
        settings.append(f"meaning=({', '.join(labels)})")
    if label and function[IS_FIXED]:
        settings.append("fixed=true")
    if action := function[ROW]:
        settings.append(f"row={action}")
    if promise := promise_of(function):
        settings.append(f"promise={_label(defined.routines[promise])}")
    if is_promised(function) and (texts := function[CAVEATS].promises):
        settings.append(f"promises=({', '.join(map(json.dumps, texts))})")
    if isinstance(body, Composite) and (texts := function[CAVEATS].theorems):
        settings.append(f"theorems=({', '.join(map(json.dumps, texts))})")
    if zeros := function[ZEROS]:
        settings.append(f"zeros={_numbers(zeros)}")
    if function.budget is not None:
        settings.append(f"budget={function.budget}")
    if isinstance(encoding := function[ENCODING], Prepared):
        settings.append(f"prepared={encoding.reading}")
        if isinstance(encoding, Approximate):
            settings.append(f"within=({encoding.error!r}, {encoding.achieved!r})")
            settings += [f"borrowed={encoding.borrowed}"] * bool(encoding.borrowed)
    elif encoding:
        settings.append(f"angles={_code(encoding)}")
    if total := function[CAVEATS].total:
        settings.append(f"total=({total.bound!r}, {total.achieved!r})")
    if error := function[INEXACT]:
        settings.append(f"error=({error.bound!r}, {error.achieved!r})")
    if placement := function[PLACEMENT]:
        edges = ", ".join(map(_numbers, placement.edges))
        start, end = _numbers(placement.start), _numbers(placement.end)
        settings.append(f"device=({placement.qubits}, {start}, {end}, {{{edges}}})")
    inputs = function.inputs if label else [replace(p, classical=False) for p in function.inputs]
    sides = inputs, function.outputs
    if not _shows_numerals(function):
        sides = ([replace(port, numeral=None) for port in side] for side in sides)  # type: ignore[assignment]
    ports = " -> ".join(map(_typed, sides))
    title = f"callee {_label(label)}" if label else f"func {_name('@', function.name)}"
    return _block(f"{title}{ports} [{', '.join(settings)}]", lines)


def _with_definitions(functions: Sequence[Function]) -> list[str]:
    defined = Definitions(functions)
    routines = [_routine(routine, defined) for routine in defined.routines]
    return routines + [_function(own, defined) for own in (*defined.callees, *functions)]


def print_function(function: Function) -> str:
    """After the routines and callees that it names."""
    return "\n".join(_with_definitions([function]))


def _layout(layout: Layout) -> str:
    match layout:
        case tuple():
            return f"({', '.join(map(_layout, layout))})"
        case QubitArray(length):
            return f"qubits<{length}>"
        case Classical(value, type_):
            return f'{type_} "{value!r}"'
    return "qubit" if layout is None else "controls"


def _has_residues(function: Function) -> bool:
    ops = function.body.ops if isinstance(function.body, Dataflow) else ()
    return any(op.opcode in ON_RESIDUES for op in ops)


def print_module(module: Module) -> str:
    blocks = _with_definitions(module.functions)
    is_new = len(blocks) > len(module.functions) or module.target.keep_calls
    is_new |= any(
        is_promised(f) or _has_residues(f) or _shows_numerals(f) for f in module.functions
    )
    is_new |= any(
        f[CAVEATS].total or isinstance(f[ENCODING], Approximate) for f in module.functions
    )
    is_new |= any(isinstance(f.body, cfg.Program) and f.body.variables for f in module.functions)
    parts = [f"qp {VERSION if is_new else 1}\n"]
    if settings := _settings(module.target, Target()):
        parts.append(f"target [{', '.join(settings)}]\n")
    parts += blocks
    if host := module.host:
        lines = "".join(f"  {json.dumps(line)}\n" for line in host.text.split("\n"))
        fills = "".join(
            f"fill {_name('@', s.operation)}{_layout(s.parameters)} with {_name('@', s.function)}\n"
            for s in host.slots
        )
        fills += "".join(
            f"replace {{{', '.join(map(str, run.calls))}}} on "
            f"({', '.join(map(json.dumps, run.qubits))}) with {_name('@', run.function)}\n"
            for run in host.runs
        )
        parts += [f"host {{\n{lines}}}\n", fills]
    return "\n".join(parts)
