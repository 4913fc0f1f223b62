"""A module as pyqir's objects show it: functions, instructions, operands, attributes and flags."""

import marshal
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cache, cached_property, lru_cache
from graphlib import TopologicalSorter
from typing import Any, Literal, NamedTuple

from qpipe.ir.frontends.llvm.loading import outline_data
from qpipe.ir.support.errors import CompileError, Location

QIS = "__quantum__qis__"
RT = "__quantum__rt__"

Resource = Literal["qubits", "results"]
Flag = int | tuple[str, ...]

ENTRY_MARKS = "entry_point", "EntryPoint", "InteropFriendly"


def count_names(resource: Resource) -> tuple[str, ...]:
    """The attribute, in each of the spellings that toolchains have used."""
    return f"required_num_{resource}", f"num_required_{resource}", f"required{resource.title()}"


class Constant(NamedTuple):
    """`value` is the bits of a number or a static pointer, a symbol's name, or else the text."""

    kind: Literal["bits", "symbol", "other"]
    type: str
    value: Any


# A local value is a number. The parameters come first, and then every instruction has one.
Operand = int | Constant


class Instruction(NamedTuple):
    opcode: str
    type: str
    operands: tuple[Operand, ...]  # a call through a pointer has that last
    blocks: tuple[int, ...]  # where it leads (true or default first), or where a phi's come from
    detail: str  # the callee, the predicate, or the type that is allocated

    @property
    def callee(self) -> str:
        return self.detail if self.opcode == "call" else ""


@dataclass(frozen=True, eq=False)
class Routine:
    """A function that is declared or defined."""

    name: str
    result: str
    parameters: tuple[str, ...]
    attributes: Mapping[str, str]
    has_writeonly: bool  # of a declaration: whether some parameter is marked so
    blocks: list[list[Instruction]]

    @property
    def is_entry_point(self) -> bool:
        return bool(self.blocks) and any(mark in self.attributes for mark in ENTRY_MARKS)

    @property
    def profile(self) -> str:
        """`base` or `adaptive`, or else as it is stated."""
        stated = self.attributes.get("qir_profiles", self.attributes.get("qir_profile", ""))
        return stated.removesuffix("_profile")

    def stated_count(self, resource: Resource) -> int | None:
        texts = (self.attributes.get(name, "") for name in count_names(resource))
        counts = (int(text) for text in texts if text.isdecimal() and len(text) <= 20)
        return max(counts, default=None)

    @cached_property
    def instructions(self) -> list[Instruction]:
        return [instruction for block in self.blocks for instruction in block]

    @cached_property
    def distinct(self) -> list[Instruction]:
        """Each instruction once, which makes a long run of gates short."""
        return list({id(own): own for own in self.instructions}.values())

    @cached_property
    def callees(self) -> list[str]:
        return list(dict.fromkeys(own.callee for own in self.distinct if own.callee))

    def numbered(self) -> Iterator[tuple[int, Instruction]]:
        return enumerate(self.instructions, len(self.parameters))

    def definition(self, operand: Operand) -> Instruction | None:
        if isinstance(operand, Constant) or operand < len(self.parameters):
            return None
        return self.instructions[operand - len(self.parameters)]

    def type_of(self, operand: Operand) -> str:
        if isinstance(operand, Constant):
            return operand.type
        made = self.definition(operand)
        return made.type if made else self.parameters[operand]

    def in_order(self) -> list[int] | None:
        """The blocks as they run, if they follow one another with no choice."""
        order, onward = {0: None}, self.blocks[0][-1].blocks
        while len(onward) == 1 and onward[0] not in order:
            order[onward[0]] = None
            onward = self.blocks[onward[0]][-1].blocks
        return None if onward else list(order)


class GlobalVariable(NamedTuple):
    is_constant: bool
    first: Constant | None  # None if it is defined elsewhere


@dataclass(frozen=True, eq=False)
class Outline:
    routines: Mapping[str, Routine]
    variables: Mapping[str, GlobalVariable]
    flags: Mapping[str, Flag]

    @cached_property
    def entry_points(self) -> list[Routine]:
        return [routine for routine in self.routines.values() if routine.is_entry_point]

    @cached_property
    def callers(self) -> Mapping[str, list[str]]:
        """For each function that is called directly."""
        found: dict[str, list[str]] = {}
        for routine in self.routines.values():
            for callee in routine.callees:
                found.setdefault(callee, []).append(routine.name)
        return found

    def times_called(self, start: str) -> Counter[str]:
        """In a run that passes each instruction of a function once. There must be no recursion."""
        reached = self.reached_from([start])
        callers = {name: reached.intersection(self.callers.get(name, ())) for name in reached}
        times = Counter([start])
        for name in TopologicalSorter(callers).static_order():
            for own in self.routines[name].instructions:
                times[own.callee] += times[name]
        return times

    def leading_to(self, names: Iterable[str]) -> set[str]:
        """Those functions, and all from which direct calls lead to them."""
        return _closure(names, self.callers)

    def reached_from(self, names: Iterable[str]) -> set[str]:
        return _closure(names, {name: own.callees for name, own in self.routines.items()})


def _closure(start: Iterable[str], neighbours: Mapping[str, list[str]]) -> set[str]:
    found = set(pending := list(start))
    while pending:
        new = set(neighbours.get(pending.pop(), ())) - found
        found |= new
        pending += new
    return found


def from_data(data: tuple[Any, ...]) -> Outline:
    """From what `llvm.objects` gives."""

    @cache
    def operand(raw: int | tuple[Any, ...]) -> Operand:
        return raw if isinstance(raw, int) else Constant(*raw)

    made: dict[int, Instruction] = {}

    def instruction(raw: tuple[Any, ...]) -> Instruction:
        if id(raw) not in made:
            opcode, type_, operands, blocks, detail = raw
            made[id(raw)] = Instruction(opcode, type_, (*map(operand, operands),), blocks, detail)
        return made[id(raw)]

    functions, variables, flags = data
    routines = {
        name: Routine(name, result, kinds, stated, writes, [[*map(instruction, b)] for b in code])
        for name, result, kinds, stated, writes, code in functions
    }
    known = {
        name: GlobalVariable(fixed, first and Constant(*first)) for name, fixed, first in variables
    }
    return Outline(routines, known, flags)


@lru_cache(maxsize=2)  # a host is read again when its oracles are written
def outline_of(name: str, text: str) -> Outline:
    """Raises CompileError if LLVM does not verify the text."""
    return from_data(marshal.loads(outline_data(name, text)))


def outline_of_own(name: str, text: str) -> Outline:
    """The same with no child process, for text that is all our own and so cannot crash LLVM."""
    import pyqir

    from qpipe.ir.frontends.llvm.objects import plain_data

    try:
        module = pyqir.Module.from_ir(pyqir.Context(), text)
    except ValueError as error:
        raise CompileError(Location(name), str(error)) from None
    if complaint := module.verify():
        raise CompileError(Location(name), complaint)
    return from_data(plain_data(module))
