"""The evaluator of the `cfg` dialect. It runs a program on one input, step by step."""

import math
from collections.abc import Sequence

from qpipe.ir.cfg import (
    MOST_OBJECT_BYTES,
    OFFSET_BITS,
    Const,
    Instruction,
    Operand,
    Procedure,
    Program,
    address,
)
from qpipe.ir.support.bits import mask
from qpipe.ir.word import definitions, floats
from qpipe.ir.word.operations import Shape

_MOST_DEPTH = 300


class NoResultError(Exception):
    """The run did something undefined, or did not end within its steps."""


def _is_open(opcode: str, shape: Shape, args: Sequence[int], result: int) -> bool:
    """Whether LLVM leaves the result open. Where it cannot be told from here, the answer is yes."""
    if opcode in ("udiv", "urem", "sdiv", "srem"):
        overflows = opcode[0] == "s" and [*args] == [1 << shape.width - 1, mask(shape.width)]
        return overflows or args[1] == 0
    if (
        opcode not in definitions.FLOAT_OPERATIONS
        or opcode == "itof"
        or (shape.attribute and opcode in floats.FUNCTIONS)
    ):
        return False
    numbers = list(map(floats.decode, args, shape.operands))
    if opcode == "ftoi":  # to a signed or an unsigned type
        return not -1 < numbers[0] < 1 << shape.width - 1
    if opcode in ("feq", "fle"):
        return False
    if opcode == "flt":  # it may be part of a minimum, which may be either zero, and either NaN
        quiet = 1 << floats.LAYOUTS[shape.operands[0]].precision - 2
        signals = any(math.isnan(n) and not x & quiet for n, x in zip(numbers, args, strict=True))
        are_zeros = numbers[0] == numbers[1] and args[0] != args[1]
        return are_zeros or signals or all(map(math.isnan, numbers))
    is_rounded_twice = opcode in floats.FUNCTIONS and shape.width == 16
    return is_rounded_twice or math.isnan(floats.decode(result, shape.width))


class Interpreter:
    """`steps` is shared by all runs, so that a caller can bound their total time.

    A `strict` run also has no result if it meets arithmetic on which machines differ.
    """

    def __init__(self, program: Program, steps: int = 10_000_000, *, strict: bool = False) -> None:
        self.steps, self._strict = steps, strict
        self._program = program
        self._objects: list[bytearray | bytes | None] = []

    def evaluate(self, arguments: Sequence[int]) -> list[int]:
        self._objects = [None, *self._program.constants]
        for number in self._program.variables:
            self._objects[number] = bytearray(self._program.constants[number - 1])
        return self._call(self._program.main, arguments, 0)

    def _call(self, procedure: Procedure, arguments: Sequence[int], depth: int) -> list[int]:
        values = {
            p.name: argument for p, argument in zip(procedure.parameters, arguments, strict=True)
        }

        def read(operand: Operand) -> int:
            return operand.number if isinstance(operand, Const) else values[operand.name]

        previous, label, locals_ = "", procedure.entry, []
        while True:
            *body, last = procedure.blocks[label]
            self.steps -= len(body) + 1
            if self.steps < 0 or depth > _MOST_DEPTH:
                raise NoResultError
            phis = [instruction for instruction in body if instruction.opcode == "phi"]
            values |= {
                phi.result.name: read(phi.args[phi.labels.index(previous)])
                for phi in phis
                if phi.result
            }
            for instruction in body[len(phis) :]:
                number = self._execute(instruction, [read(arg) for arg in instruction.args], depth)
                if instruction.result:
                    values[instruction.result.name] = number
                if instruction.opcode == "alloca":
                    locals_.append(number >> OFFSET_BITS)
            args = [read(arg) for arg in last.args]
            if last.opcode == "ret":
                for number in locals_:
                    self._objects[number] = None
                return args
            previous, label = label, _successor(last, args)

    def _execute(self, instruction: Instruction, args: list[int], depth: int) -> int:
        shape = instruction.shape
        match instruction.opcode:
            case "alloca" | "heap":
                if args[0] > MOST_OBJECT_BYTES:
                    raise NoResultError
                self._objects.append(bytearray(args[0]))
                return address(len(self._objects) - 1)
            case "advance":
                return sum(args) & mask(shape.width)
            case "load":
                number = int.from_bytes(self._bytes(args[0], (shape.width + 7) // 8), "little")
                if self._strict and number >> shape.width:  # it was stored as another type
                    raise NoResultError
                return number & mask(shape.width)
            case "store":
                self._write(args[1], args[0].to_bytes((shape.operands[0] + 7) // 8, "little"))
            case "copy":
                self._write(args[0], bytes(self._bytes(args[1], args[2])))
            case "fill":
                self._write(args[0], bytes([args[1]]) * len(self._bytes(args[0], args[2])))
            case "call":
                callee = self._program.procedures[instruction.labels[0]]
                return next(iter(self._call(callee, args, depth + 1)), 0)
            case opcode:
                result = definitions.apply(opcode, shape, args)
                if self._strict and _is_open(opcode, shape, args, result):
                    raise NoResultError
                return result
        return 0

    def _bytes(self, pointer: int, size: int) -> memoryview:
        if size == 0:
            return memoryview(bytearray())
        number, offset = divmod(pointer, 1 << OFFSET_BITS)
        data = self._objects[number] if number < len(self._objects) else None
        if data is None or offset + size > len(data):
            raise NoResultError
        return memoryview(data)[offset : offset + size]

    def _write(self, pointer: int, data: bytes) -> None:
        place = self._bytes(pointer, len(data))
        if place.readonly:
            raise NoResultError
        place[:] = data


def _successor(terminator: Instruction, args: list[int]) -> str:
    if terminator.opcode == "unreachable":
        raise NoResultError
    if terminator.opcode == "switch":
        cases = terminator.attribute
        return terminator.labels[cases.index(args[0]) + 1 if args[0] in cases else 0]
    return terminator.labels[args == [0]]
