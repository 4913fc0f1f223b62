"""The `cfg` dialect: a classical function as LLVM has it, with blocks, memory and calls.

Values are bit vectors. An address is a 64-bit value with the number of an object in its upper
half and an offset in its lower half. Object k + 1 is constant k of the program, and may
be written only if it is one of its variables. Memory is little-endian and starts as zeros.

Beside those in `word.definitions` there are:
    phi         a value per predecessor label
    alloca      a new object of so many bytes that lives until the procedure returns
    heap        the same, but it lives on
    advance     address, distance: their sum, which may only be used to reach the same object
    load        address
    store       value, address
    copy        destination, source, number of bytes; the two may overlap
    fill        destination, byte, number of bytes
    call        the arguments of the procedure that is its label
and the terminators:
    br          one label, or a condition with the labels for true and false
    switch      a value, with the default label and then a label per number of the attribute
    ret         the results
    unreachable

Invariants:
- The first procedure is the function itself: a parameter per input port, a result per output port.
- Procedures, blocks and values have unique names, and every name that is used is defined.
- A block is phis, other instructions and one terminator, in this order. None jumps to the first.
- A value is defined on every path to each of its uses, and a phi has one for each predecessor.
- Operands have fitting widths.
"""

from collections.abc import Iterator, Sequence
from copy import deepcopy
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

from qpipe.ir.support.bits import mask
from qpipe.ir.support.errors import NOWHERE, Location, MalformedError, require
from qpipe.ir.word import definitions
from qpipe.ir.word.operations import Immediates, Shape

POINTER = 64
OFFSET_BITS = 32
MOST_OBJECT_BYTES = 1 << 24
TERMINATORS = frozenset({"br", "switch", "ret", "unreachable"})
MEMORY_OPCODES = frozenset({"alloca", "heap", "advance", "load", "store", "copy", "fill"})
OWN_OPCODES = TERMINATORS | MEMORY_OPCODES | {"phi", "call"}


class Value(NamedTuple):
    name: str
    width: int


class Const(NamedTuple):
    number: int
    width: int


Operand = Value | Const


def address(number: int) -> int:
    """Where an object starts."""
    return number << OFFSET_BITS


class Scope(NamedTuple):
    """A line in a function of the source."""

    function: str
    definition: Location
    line: Location
    call: str = ""  # tells apart the places where the function was inlined


@dataclass(frozen=True, slots=True)
class Instruction:
    opcode: str
    result: Value | None = None
    args: tuple[Operand, ...] = ()
    labels: tuple[str, ...] = ()
    attribute: Immediates = ()
    location: Location = field(default=NOWHERE, compare=False)
    scopes: tuple[Scope, ...] = field(default=(), compare=False)  # the outermost first, if known

    @property
    def shape(self) -> Shape:
        width = self.result.width if self.result else 0
        return Shape(width, [arg.width for arg in self.args], self.attribute)


@dataclass(frozen=True)
class Procedure:
    name: str
    parameters: tuple[Value, ...]
    results: tuple[int, ...]
    blocks: dict[str, tuple[Instruction, ...]]  # the first is the entry

    @property
    def entry(self) -> str:
        return next(iter(self.blocks))

    def instructions(self) -> Iterator[Instruction]:
        return (instruction for block in self.blocks.values() for instruction in block)

    def successors(self, label: str) -> tuple[str, ...]:
        return self.blocks[label][-1].labels

    @cached_property
    def first_scopes(self) -> tuple[Scope, ...]:
        return next((i.scopes[:1] for i in self.instructions() if i.scopes), ())

    @cached_property
    def predecessors(self) -> dict[str, list[str]]:
        found: dict[str, list[str]] = {label: [] for label in self.blocks}
        for label in self.blocks:
            for successor in dict.fromkeys(self.successors(label)):
                found[successor].append(label)
        return found

    @cached_property
    def live_in(self) -> dict[str, set[str]]:
        """For each block, the values from elsewhere that it or a later block reads."""
        home = {i.result.name: at for at, block in self.blocks.items() for i in block if i.result}
        pending = [
            (instruction.labels[k] if instruction.opcode == "phi" else label, arg.name)
            for label, block in self.blocks.items()
            for instruction in block
            for k, arg in enumerate(instruction.args)
            if isinstance(arg, Value)
        ]
        live: dict[str, set[str]] = {label: set() for label in self.blocks}
        while pending:
            label, name = pending.pop()
            if home.get(name) != label and name not in live[label]:
                live[label].add(name)
                pending += [(predecessor, name) for predecessor in self.predecessors[label]]
        return live


@dataclass(frozen=True)
class Program:
    procedures: dict[str, Procedure]
    constants: tuple[bytes, ...] = ()
    whole: frozenset[str] = frozenset()  # procedures on plain numbers whose calls stay calls
    variables: frozenset[int] = frozenset()  # objects for which the constant is only the start

    @property
    def main(self) -> Procedure:
        return next(iter(self.procedures.values()))


class Builder:
    """Builds one procedure, block by block."""

    def __init__(self, name: str, parameters: Sequence[Value], results: Sequence[int]) -> None:
        self.location = NOWHERE  # given to each new instruction, as are the scopes
        self.scopes: tuple[Scope, ...] = ()
        self.name, self.parameters, self.results = name, list(parameters), list(results)
        self._blocks: dict[str, list[Instruction]] = {}
        self._current: list[Instruction] = []
        self._temporaries = 0

    @property
    def _last(self) -> str:
        return f"${self._temporaries}"

    def copy(self) -> "Builder":
        return deepcopy(self, {id(step): step for block in self._blocks.values() for step in block})

    def start(self, label: str) -> None:
        self._current = self._blocks.setdefault(label, [])

    def append(self, instruction: Instruction) -> None:
        self._current.append(instruction)

    def named(self, value: Operand, name: str) -> Operand:
        """Renames the result that was made last, if that is `value`."""
        if self._current and self._current[-1].result == value == Value(self._last, value.width):
            value = Value(name, value.width)
            self._current[-1] = replace(self._current[-1], result=value)
        return value

    def prepend(self, label: str, instruction: Instruction) -> None:
        self._blocks[label].insert(0, instruction)

    def hoist(self) -> None:
        """Moves the last instruction to the start of the procedure, if it is in a later block."""
        if (entry := next(iter(self._blocks.values()))) is not self._current:
            entry.insert(0, self._current.pop())

    def do(
        self, opcode: str, *args: Operand, labels: Sequence[str] = (), attribute: Immediates = ()
    ) -> None:
        """Adds an instruction that has no result."""
        place = self.location, self.scopes
        self.append(Instruction(opcode, None, args, tuple(labels), attribute, *place))

    def make(
        self,
        opcode: str,
        width: int,
        *args: Operand,
        labels: Sequence[str] = (),
        attribute: Immediates = (),
    ) -> Value:
        """Adds an instruction, and returns its result. Its name starts with `$`."""
        self._temporaries += 1
        result, place = Value(self._last, width), (self.location, self.scopes)
        self.append(Instruction(opcode, result, args, tuple(labels), attribute, *place))
        return result

    def binary(self, opcode: str, a: Operand, b: Operand) -> Value:
        return self.make(opcode, a.width, a, b)

    def select(self, condition: Operand, then: Operand, otherwise: Operand) -> Value:
        return self.make("select", then.width, condition, then, otherwise)

    def slice(self, value: Operand, offset: int, width: int) -> Operand:
        if width == value.width:
            return value
        return self.make("slice", width, value, attribute=(offset,))

    def concat(self, parts: Sequence[Operand]) -> Operand:
        if len(parts) == 1:
            return parts[0]
        return self.make("concat", sum(part.width for part in parts), *parts)

    def resize(self, value: Operand, width: int, *, signed: bool = False) -> Operand:
        if width <= value.width:
            return self.slice(value, 0, width)
        return self.make("sext" if signed else "zext", width, value)

    def offset(self, pointer: Operand, distance: Operand | int) -> Operand:
        if isinstance(distance, int):
            distance = Const(distance & mask(POINTER), POINTER)
        return pointer if distance == (0, POINTER) else self.binary("advance", pointer, distance)

    def finish(self) -> Procedure:
        blocks = {label: tuple(block) for label, block in self._blocks.items()}
        return Procedure(self.name, tuple(self.parameters), tuple(self.results), blocks)


def _fits(instruction: Instruction, procedure: Procedure, program: Program) -> bool:
    width, operands, numbers = instruction.shape
    labels = instruction.labels
    match instruction.opcode:
        case "phi":
            return width > 0 and operands == [width] * len(labels)
        case "alloca" | "heap" | "load":
            return operands == [POINTER] and (width == POINTER or instruction.opcode == "load")
        case "advance":
            return width == POINTER and operands == [POINTER, POINTER]
        case "store":
            return not width and operands[1:] == [POINTER]
        case "copy" | "fill":
            source = POINTER if instruction.opcode == "copy" else 8
            return not width and operands == [POINTER, source, POINTER]
        case "call":
            callee = program.procedures.get(labels[0]) if len(labels) == 1 else None
            return (
                callee is not None
                and operands == [parameter.width for parameter in callee.parameters]
                and (not width or callee.results == (width,))
            )
        case "br":
            return (operands, len(labels)) in (([], 1), ([1], 2))
        case "switch":
            return len(operands) == 1 and len(labels) == len(set(numbers)) + 1 == len(numbers) + 1
        case "ret":
            return tuple(operands) == procedure.results and not labels
        case "unreachable":
            return not operands and not labels
    definitions.verify(instruction.opcode, instruction.shape)
    return True


def _verify_block(label: str, procedure: Procedure, program: Program, values: set[Value]) -> None:
    block = procedure.blocks[label]
    to_come = {instruction.result for instruction in block}
    for position, instruction in enumerate(block):
        opcode, result = instruction.opcode, instruction.result
        what = f"calling @{', '.join(instruction.labels)}" if opcode == "call" else f"'{opcode}'"
        require((opcode in TERMINATORS) == (position == len(block) - 1), f"'{opcode}' is misplaced")
        require(_fits(instruction, procedure, program), f"{what} has the wrong operands")
        require(bool(result) or opcode != "load", "'load' has no result")
        require(not result or opcode not in TERMINATORS, f"'{opcode}' has a result")
        for arg in instruction.args:
            if isinstance(arg, Const):
                definitions.verify("const", Shape(arg.width, [], (arg.number,)))
            else:
                require(arg in values, f"%{arg.name} is not defined with {arg.width} bits")
                require(opcode == "phi" or arg not in to_come, f"%{arg.name} is used too early")
        if opcode == "phi":
            require(position == 0 or block[position - 1].opcode == "phi", "'phi' is misplaced")
            require(
                sorted(instruction.labels) == sorted(procedure.predecessors[label]),
                "a phi does not list each predecessor once",
            )
        to_come.discard(result)


def _verify_procedure(procedure: Procedure, program: Program) -> None:
    require(procedure.blocks and all(procedure.blocks.values()), "a block is missing or empty")
    for label in procedure.blocks:
        require(procedure.blocks[label][-1].opcode in TERMINATORS, f"^{label} has no terminator")
        for successor in procedure.successors(label):
            require(successor in procedure.blocks, f"there is no block ^{successor}")
            require(successor != procedure.entry, f"^{label} jumps to the first block")
    defined = [*procedure.parameters, *(i.result for i in procedure.instructions() if i.result)]
    require(len({value.name for value in defined}) == len(defined), "a value is defined twice")
    values = set(defined)
    for label in procedure.blocks:
        _verify_block(label, procedure, program, values)
    missing = procedure.live_in[procedure.entry] - {value.name for value in procedure.parameters}
    require(not missing, f"%{min(missing, default='')} is not defined on every path to its use")


def verify(program: Program) -> None:
    require(program.procedures, "there is no procedure")
    for name, procedure in program.procedures.items():
        try:
            require(name == procedure.name, "it is filed under another name")
            _verify_procedure(procedure, program)
        except MalformedError as error:
            raise MalformedError(f"in @{name}, {error}") from None
