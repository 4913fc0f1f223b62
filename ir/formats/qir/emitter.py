"""Writes gates as QIR calls, in the spelling that a program uses.

This is text and not pyqir's builder, which cannot write typed pointers or unpack a tuple.
"""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import count, groupby

from qpipe.ir import floats
from qpipe.ir.circuit import NONE, Gate, Kind
from qpipe.ir.errors import UnsupportedError
from qpipe.ir.formats.llvm.listing import Listing
from qpipe.ir.formats.qir.gate_sets import GATES, SPELLINGS
from qpipe.ir.formats.qir.program import QIS, RT
from qpipe.ir.host import Classical, ControlArray, Layout, QubitArray
from qpipe.ir.module import Function


@dataclass(frozen=True)
class Numbering:
    """Where an oracle's helpers and measurement results go. None means that they are allocated."""

    first_helper: int | None
    first_result: int | None


class Emitter:
    """Remembers which declarations and types its text needs that `listing` lacks."""

    def __init__(self, listing: Listing, numbering: Numbering, qubit: str) -> None:
        self.numbering = numbering
        self.qubit = qubit  # the type, such as `ptr` or `%Qubit*`
        self._listing = listing
        self._declarations: dict[str, str] = {}
        self._types: set[str] = set()
        self._names: dict[tuple[Kind, int], str] = {}
        self._serial = count()
        self._prefix = "qp"
        self.avoid(listing.text)

    def avoid(self, text: str) -> None:
        """Keeps new names clear of those in the text."""
        while re.search(rf"\b{self._prefix}[.[]\d", text):
            self._prefix += "_"

    def pointer(self, pointee: str) -> str:
        if self.qubit == "ptr":
            return "ptr"
        if (
            pointee.startswith("%")
            and pointee[1:].isalpha()
            and pointee[1:] not in self._listing.type_definitions
        ):
            self._types.add(pointee)
        return f"{pointee}*"

    def fresh(self) -> str:
        """A name for a value or a label."""
        return f"{self._prefix}.{next(self._serial)}"

    def declarations(self) -> str:
        lines = [f"{name} = type opaque" for name in sorted(self._types)]
        return "".join(f"\n\n{line}" for line in [*lines, *self._declarations.values()])

    def declares(self, name: str, arity: int) -> bool:
        known = name in self._listing.functions
        return known and len(self._listing.signature(name).parameters) == arity

    def callee(self, names: Sequence[str], result: str, *parameters: str, flags: str = "") -> str:
        """The start of a call, up to its bracket. A name that the program declares goes first."""
        name = next((name for name in names if self.declares(name, len(parameters))), None)
        if name is None:
            name = next((name for name in names if name not in self._listing.functions), None)
            if name is None:
                raise UnsupportedError(f"the program declares @{names[0]} with other parameters")
            self._declarations[name] = f"declare {result} @{name}({', '.join(parameters)}){flags}"
        return f"call {result} @{name}"

    def static(self, type_: str, number: int) -> str:
        return f"{type_} inttoptr (i64 {number} to {type_})" if number else f"{type_} null"

    def type_of(self, layout: Layout) -> str:
        match layout:
            case tuple():
                return self.pointer(self._struct(layout))
            case Classical():
                return layout.type
            case None:
                return self.qubit
        return self.pointer("%Array")

    def _struct(self, members: tuple[Layout, ...]) -> str:
        return "{ " + ", ".join(map(self.type_of, members)) + " }"

    def define(self, lines: list[str], instruction: str) -> str:
        lines.append(f"{(name := f'%{self.fresh()}')} = {instruction}")
        return name

    def unpack(self, layout: Layout, value: str, type_: str, lines: list[str]) -> list[str]:
        """What a parameter holds outside its tuples, each with its type."""
        own = self.type_of(layout)
        if type_ != own:
            value = self.define(lines, f"bitcast {type_} {value} to {own}")
        if not isinstance(layout, tuple):
            return [f"{own} {value}"]
        found = []
        for k, member in enumerate(layout):
            inner, indices = self.type_of(member), f"{own} {value}, i32 0, i32 {k}"
            place = self.define(lines, f"getelementptr inbounds {self._struct(layout)}, {indices}")
            loaded = self.define(lines, f"load {inner}, {self.pointer(inner)} {place}")
            found += self.unpack(member, loaded, inner, lines)
        return found

    def matches(self, leaf: Layout, value: str, lines: list[str]) -> str | None:
        """Whether an argument has the length or value that an oracle was made for."""
        if isinstance(leaf, QubitArray):
            size = self.callee([f"{RT}array_get_size_1d"], "i64", self.type_of(leaf))
            return self.define(
                lines, f"icmp eq i64 {self.define(lines, f'{size}({value})')}, {leaf.length}"
            )
        if isinstance(leaf, Classical) and isinstance(leaf.value, float):
            return self.define(lines, f"fcmp oeq {value}, 0x{floats.encode(leaf.value, 64):016X}")
        return (
            self.define(lines, f"icmp eq {value}, {leaf.value}")
            if isinstance(leaf, Classical)
            else None
        )

    def fail(self, message: str, lines: list[str]) -> None:
        text, string, name = self.pointer("i8"), self.pointer("%String"), f"@{self.fresh()}"
        array = f"[{len(message) + 1} x i8]"
        self._declarations[name] = f'{name} = internal constant {array} c"{message}\\00"'
        first = self.define(lines, f"bitcast {self.pointer(array)} {name} to {text}")
        made = self.define(
            lines, f"{self.callee([f'{RT}string_create'], string, text)}({text} {first})"
        )
        lines += [f"{self.callee([f'{RT}fail'], 'void', string)}({string} {made})", "unreachable"]

    def _elements(self, array: str, length: int, lines: list[str]) -> Iterator[str]:
        raw, slot = self.pointer("i8"), self.pointer(self.qubit)
        get = self.callee([f"{RT}array_get_element_ptr_1d"], raw, self.pointer("%Array"), "i64")
        for k in range(length):
            place = self.define(lines, f"{get}({array}, i64 {k})")
            if raw != slot:
                place = self.define(lines, f"bitcast {raw} {place} to {slot}")
            yield f"{self.qubit} {self.define(lines, f'load {self.qubit}, {slot} {place}')}"

    def call(
        self, function: Function, arguments: Iterable[tuple[Layout, str]], lines: list[str]
    ) -> None:
        """Appends an oracle on what an operation was given, as `unpack` lists it."""
        qubits, gather = list[str](), []
        for leaf, value in arguments:
            if isinstance(leaf, ControlArray):
                qubits += self._helpers(1, lines, function.helpers)
                flip = self.callee([f"{QIS}x__ctl"], "void", self.pointer("%Array"), self.qubit)
                gather.append(f"{flip}({value}, {qubits[-1]})")
            elif isinstance(leaf, QubitArray):
                qubits += list(self._elements(value, leaf.length, lines))
            elif leaf is None:
                qubits.append(value)
        lines += gather
        self.oracle(function, qubits, lines)
        lines += gather
        self._release(qubits[: len(gather)], lines)

    def measure_into(self, qubit: str, number: int) -> str:
        result = self.pointer("%Result")
        call = self.callee(SPELLINGS["mz"], "void", self.qubit, result, flags=' "irreversible"')
        return f"{call}({qubit}, {self.static(result, number)})"

    def _measure(self, qubit: str, bit: int, outcome: str, *, is_tested: bool) -> Iterator[str]:
        result = self.pointer("%Result")
        if self.numbering.first_result is not None:
            number = self.numbering.first_result + bit
            yield self.measure_into(qubit, number)
            if is_tested:  # the Base profile cannot read a result
                read = self.callee(SPELLINGS["read_result"], "i1", result)
                yield f"{outcome} = {read}({self.static(result, number)})"
            return
        got, one = f"{result} {outcome}.result", f"{result} {outcome}.one"
        yield f"{outcome}.result = {self.callee([f'{QIS}m__body'], result, self.qubit)}({qubit})"
        yield f"{outcome}.one = {self.callee([f'{RT}result_get_one'], result)}()"
        equal = self.callee([f"{RT}result_equal"], "i1", result, result)
        yield f"{outcome} = {equal}({got}, {one})"
        release = self.callee([f"{RT}result_update_reference_count"], "void", result, "i32")
        yield f"{release}({got}, i32 -1)"

    def _gate(self, gate: Gate, qubits: Sequence[str]) -> str:
        key = gate.kind, len(gate.controls)
        if key not in self._names:
            names = list(SPELLINGS[GATES[key]])
            if self.numbering.first_helper is None:  # the classic runtime's name
                names.reverse()
            parameters = ["double"] * len(gate.angles) + [self.qubit] * (1 + key[1])
            self._names[key] = self.callee(names, "void", *parameters)
        if gate.angles:
            angle = f"double 0x{floats.encode(gate.angles[0], 64):016X}"
            return f"{self._names[key]}({angle}, {qubits[gate.target]})"
        controls = "".join([f"{qubits[control >> 1]}, " for control in gate.controls])
        return f"{self._names[key]}({controls}{qubits[gate.target]})"

    def _helpers(self, number: int, lines: list[str], after: int = 0) -> list[str]:
        if (first := self.numbering.first_helper) is not None:
            return [self.static(self.qubit, first + after + k) for k in range(number)]
        # QIR 2 adds a parameter for an error flag.
        flag = [self.pointer("i1")] if self.declares(f"{RT}qubit_allocate", 1) else []
        names = [f"%{self.fresh()}" for _ in range(number)]
        for name in names:
            call = self.callee([f"{RT}qubit_allocate"], self.qubit, *flag)
            lines.append(f"{name} = {call}({''.join(f'{type_} null' for type_ in flag)})")
        return [f"{self.qubit} {name}" for name in names]

    def oracle(self, function: Function, ports: Sequence[str], lines: list[str]) -> None:
        """Appends the oracle's instructions and labels, without a terminator."""
        helpers = self._helpers(function.helpers, lines)
        qubits, outcomes = [*ports, *helpers], dict[int, str]()
        tested = function.circuit.tested_bits
        runs = groupby(function.circuit, lambda g: NONE if g.kind == Kind.MEASURE else g.bit)
        for condition, gates in runs:
            if condition != NONE:
                then, after = self.fresh(), self.fresh()
                lines += [f"br i1 {outcomes[condition]}, label %{then}, label %{after}", f"{then}:"]
                lines += [self._gate(gate, qubits) for gate in gates]
                lines += [f"br label %{after}", f"{after}:"]
                continue
            for gate in gates:
                if gate.kind == Kind.MEASURE:
                    outcomes[gate.bit] = f"%{self.fresh()}"
                    place = qubits[gate.target], gate.bit, outcomes[gate.bit]
                    lines += self._measure(*place, is_tested=gate.bit in tested)
                else:
                    lines.append(self._gate(gate, qubits))
        self._release(helpers, lines)

    def _release(self, helpers: Sequence[str], lines: list[str]) -> None:
        for helper in reversed(helpers) if self.numbering.first_helper is None else ():
            lines.append(f"{self.callee([f'{RT}qubit_release'], 'void', self.qubit)}({helper})")


def indented(lines: Sequence[str]) -> str:
    return "".join([f"{line}\n" if line.endswith(":") else f"  {line}\n" for line in lines])
