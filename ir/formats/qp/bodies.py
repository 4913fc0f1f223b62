"""Parses the body of a `.qp` function, for each dialect. Each reader stops at the closing brace."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TypeVar

from qpipe.ir import cfg, logic, luts, word
from qpipe.ir.circuit import ANGLES, BARRIER, NONE, Circuit, Kind, Mark
from qpipe.ir.formats.qp.calls import Scope
from qpipe.ir.formats.qp.scanner import Scanner
from qpipe.ir.module import Function, Port
from qpipe.ir.support.errors import MalformedError, counted
from qpipe.ir.word import definitions
from qpipe.ir.word.definitions.structure import STRUCTURE

C = TypeVar("C", bound=Circuit)

_MOST_BITS = 1 << 30


def typed_names(scanner: Scanner) -> list[tuple[str, int]]:
    found = []
    for _ in scanner.bracketed("(", ")"):
        name = scanner.name("%")
        scanner.expect(":")
        found.append((name, scanner.width()))
    return found


class _Names:
    """Maps `%name` and `%name[bit]` to consecutive positions."""

    def __init__(self, scanner: Scanner, ports: Sequence[Port], first: int = 0) -> None:
        self._scanner, self._known = scanner, dict[str, range]()
        self._next = first
        for port in ports:
            self.define(port.name, port.width)

    def define(self, name: str, width: int = 1, at: int | None = None) -> None:
        if name in self._known:
            raise self._scanner.error(f"%{name} is defined twice")
        start = self._next if at is None else at
        self._known[name] = range(start, start + width)
        self._next = start + width

    def use(self) -> int:
        scanner = self._scanner
        if (name := scanner.name("%")) not in self._known:
            raise scanner.error(f"%{name} is not defined before this use")
        positions = self._known[name]
        if len(positions) == 1 and scanner.next != "[":
            return positions[0]
        scanner.expect("[")
        index = scanner.number(len(positions) - 1)
        scanner.expect("]")
        return positions[index]


def _cover(scanner: Scanner, names: _Names) -> logic.Cover:
    found: list[luts.Lut] = []
    scanner.expect("{", "\n")
    while not scanner.accept("}"):
        is_parity = scanner.choice({"lut": False, "parity": True}, "a kind of LUT")
        root = names.use()
        found.append((root, sorted(names.use() for _ in scanner.bracketed("(", ")")), is_parity))
        scanner.expect("\n")
    scanner.expect("\n")
    return luts.cover_of(sorted(found))


def read_logic(scanner: Scanner, inputs: Sequence[Port]) -> logic.Network:
    builder = logic.Builder(sum(port.width for port in inputs))
    names = _Names(scanner, inputs, first=1)

    def literal() -> int:
        negated = scanner.accept("~")
        return (scanner.number(1) if scanner.next[:1].isdigit() else 2 * names.use()) ^ negated

    while scanner.next not in ("cover", "return"):
        name = scanner.name("%")
        scanner.expect("=")
        opcode = scanner.choice({"logic.and": logic.AND, "logic.xor": logic.XOR}, "a logic gate")
        first = literal()
        scanner.expect(",")
        builder.append((opcode, first, literal()))
        names.define(name)
        scanner.expect("\n")
    cover = _cover(scanner, names) if scanner.accept("cover") else None
    scanner.expect("return")
    outputs = [literal() for _ in scanner.items("\n")]
    scanner.expect("\n")
    return replace(builder.finish(outputs, prune=False), cover=cover)


def read_word(
    scanner: Scanner, inputs: Sequence[Port], routines: Scope[word.Routine]
) -> word.Dataflow:
    ops = [word.Op("input", port.width) for port in inputs]
    names = _Names(scanner, [Port(port.name) for port in inputs])
    opcodes = {f"word.{opcode}": opcode for opcode in definitions.OPERATIONS.names()}
    while not scanner.accept("return"):
        name = scanner.name("%")
        scanner.expect("=")
        opcode = scanner.choice(opcodes, "an operation on words")
        routine = (routines.use(),) if opcode in STRUCTURE else ()
        args = tuple(names.use() for _ in scanner.items("{", ":"))
        attribute = *routine, *scanner.attribute()
        scanner.expect(":")
        ops.append(word.Op(opcode, scanner.width(), args, attribute))
        try:
            definitions.verify(opcode, word.shape_of(ops[-1], ops))
        except MalformedError as error:
            raise scanner.error(str(error)) from None
        names.define(name)
        scanner.expect("\n")
    outputs = tuple(names.use() for _ in scanner.items("\n"))
    scanner.expect("\n")
    return word.Dataflow(tuple(ops), outputs)


def read_gates(
    scanner: Scanner, header: Function, dialect: type[C], prefix: str, helpers: int
) -> C:
    controls, first_helper = header.form.controls, header.port_qubits
    names, builder = _Names(scanner, ()), dialect.builder(first_helper + helpers)
    for register in header.registers():
        if register.role != "control":
            names.define(register.port.name, register.port.width, register.qubits.start)
    kinds = {f"{prefix}.{kind.name.lower()}": kind for kind in Kind}

    def qubit() -> int:
        if scanner.next.startswith("h"):
            return first_helper + scanner.number(helpers - 1, "h")
        return scanner.number(controls - 1, "c") if scanner.next.startswith("c") else names.use()

    while scanner.next != "}":
        if scanner.accept(f"{prefix}.barrier"):
            builder.mark(Mark(0, 0, BARRIER, tuple(qubit() for _ in scanner.items("\n"))))
            scanner.expect("\n")
            continue
        kind = scanner.choice(kinds, "a gate")
        angles = [scanner.real() for _ in scanner.bracketed("(", ")")] if ANGLES[kind] else []
        if len(angles) != ANGLES[kind]:
            raise scanner.error(f"this gate takes {counted(ANGLES[kind], 'angle')}")
        target = qubit()
        listed = scanner.items() if scanner.accept("ctrl") else iter(())
        operands = [scanner.accept("~") + 2 * qubit() for _ in listed]
        spare = qubit() if scanner.accept("spare") else NONE
        has_bit = scanner.accept("->" if kind == Kind.MEASURE else "if")
        bit = scanner.number(_MOST_BITS, "m") if has_bit else NONE
        builder.add(kind, target, operands, bit, spare, angles)
        scanner.expect("\n")
    return builder.finish()


def _instruction(scanner: Scanner, opcodes: dict[str, str]) -> cfg.Instruction:
    """Values come back without a width, as they may be defined further down."""
    name = scanner.name("%") if scanner.next.startswith("%") else None
    if name is not None:
        scanner.expect("=")
    opcode, location = scanner.choice(opcodes, "an instruction"), scanner.location
    args: list[cfg.Operand] = []
    labels = []
    for _ in scanner.items("{", ":", "\n"):
        if scanner.next.startswith(("^", "@")):
            labels.append(scanner.name(scanner.next[0]))
        elif scanner.next.startswith("%"):
            args.append(cfg.Value(scanner.name("%"), 0))
        else:
            width = scanner.width()
            args.append(cfg.Const(scanner.number(), width))
    attribute, result = scanner.attribute(), None
    if name is not None:
        scanner.expect(":")
        result = cfg.Value(name, scanner.width())
    return cfg.Instruction(opcode, result, tuple(args), tuple(labels), attribute, location)


def _procedure(scanner: Scanner) -> cfg.Procedure:
    name, parameters = scanner.name("@"), [cfg.Value(*pair) for pair in typed_names(scanner)]
    scanner.expect("->")
    results = [scanner.width() for _ in scanner.bracketed("(", ")")]
    scanner.expect("{", "\n")
    on_words = [opcode for opcode in definitions.BUILT_IN if opcode not in STRUCTURE]
    opcodes = {f"cfg.{opcode}": opcode for opcode in (*on_words, *cfg.OWN_OPCODES)}
    blocks: dict[str, list[cfg.Instruction]] = {}
    while not scanner.accept("}"):
        if (label := scanner.name("^")) in blocks:
            raise scanner.error(f"^{label} is defined twice")
        scanner.expect(":", "\n")
        blocks[label] = []
        while not scanner.next.startswith(("^", "}")):
            blocks[label].append(_instruction(scanner, opcodes))
            scanner.expect("\n")
    results_of = (step.result for block in blocks.values() for step in block if step.result)
    values = {cfg.Value(value.name, 0): value for value in (*parameters, *results_of)}

    def resolved(step: cfg.Instruction) -> cfg.Instruction:
        args = (values.get(arg, arg) if isinstance(arg, cfg.Value) else arg for arg in step.args)
        return replace(step, args=tuple(args))

    finished = {label: tuple(map(resolved, block)) for label, block in blocks.items()}
    return cfg.Procedure(name, tuple(parameters), tuple(results), finished)


def read_cfg(scanner: Scanner) -> cfg.Program:
    procedures, constants = dict[str, cfg.Procedure](), list[bytes]()
    kinds, variables = {f"cfg.{k}": k for k in ("proc", "constant", "variable")}, set[int]()
    while scanner.next != "}":
        if (kind := scanner.choice(kinds, "a procedure or constant")) == "proc":
            procedure = _procedure(scanner)
            if procedures.setdefault(procedure.name, procedure) is not procedure:
                raise scanner.error(f"@{procedure.name} is defined twice")
        else:
            try:
                constants.append(bytes.fromhex(scanner.string()))
            except ValueError:
                raise scanner.error("a constant is a string of hexadecimal bytes") from None
            if kind == "variable":
                variables.add(len(constants))
        scanner.expect("\n")
    return cfg.Program(procedures, tuple(constants), variables=frozenset(variables))
