"""Writes gates as calls for the text of a host program, in the spelling that it uses.

pyqir's builder cannot edit a host in place, write typed pointers or unpack a tuple.
"""

import math
import re
from collections.abc import Container, Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache, cached_property
from itertools import count, groupby
from typing import NamedTuple

from qpipe.ir.circuit import BARRIER, NONE, Circuit, Gate, Kind, Mark
from qpipe.ir.composite.flat import bits_of
from qpipe.ir.formats.qir.gate_sets import GATES, SPELLINGS
from qpipe.ir.formats.qir.numbering import Numbering
from qpipe.ir.formats.qir.outline import QIS, RT
from qpipe.ir.formats.qir.producers import (
    AS_INVOKED,
    CATALYST_GATES,
    CATALYST_QIS,
    INVOKE,
    is_catalyst,
)
from qpipe.ir.formats.qir.program import value_of
from qpipe.ir.formats.spelling import Spelled, condensed, condition_of
from qpipe.ir.frontends.llvm.listing import Listing
from qpipe.ir.host import Classical, ControlArray, Layout, QubitArray
from qpipe.ir.module import Function
from qpipe.ir.support.errors import UnsupportedError
from qpipe.ir.word import floats

_IN_CATALYST = {gate: CATALYST_QIS + name for name, gate in CATALYST_GATES.items()}
_ADJOINTS = {"sdg": -math.pi / 2, "tdg": -math.pi / 4}  # as phases, which need no modifier
_ONLY_GATES = "qpipe adds no helper, measurement or reset to a program of Catalyst"


def _double(angle: float) -> str:
    return f"double 0x{floats.encode(angle, 64):016X}"


class Wires(NamedTuple):
    """What the gates of one function act on."""

    qubits: Sequence[str]
    results: Sequence[str]  # if they are allocated
    tested: Container[int]  # the bits on which a gate depends
    outcomes: dict[int, str]  # the last one of each bit so far


class Emitter:
    """Remembers which declarations and types its text needs that `listing` lacks."""

    def __init__(self, listing: Listing, numbering: Numbering, qubit: str) -> None:
        self.numbering = numbering
        self.qubit = qubit  # the type, such as `ptr` or `%Qubit*`
        self.has_classic_arrays = True
        self.results: Sequence[str] = ()  # dynamic ones that the function has allocated already
        self._listing = listing
        self._is_catalyst = is_catalyst(listing.functions)
        self._has_invoke = INVOKE in listing.functions and not listing.functions[INVOKE].body
        self._arity = cache(lambda name: len(listing.signature(name).parameters))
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
        return name in self._listing.functions and self._arity(name) == arity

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
        own = type_ if type_.endswith("]") else self.type_of(layout)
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

    def tests(
        self, leaf: Layout, value: str, lines: list[str], *, signed_zero: bool
    ) -> Iterator[tuple[str, bool]]:
        """Conditions, and what each must be if an argument is what an oracle was made for."""
        if isinstance(leaf, QubitArray):
            size = self.callee([f"{RT}array_get_size_1d"], "i64", self.type_of(leaf))
            length = self.define(lines, f"{size}({value})")
            yield self.define(lines, f"icmp eq i64 {length}, {leaf.length}"), True
        elif not isinstance(leaf, Classical):
            return
        elif leaf.type == "i1":
            yield value_of(value), bool(leaf.value)
        elif isinstance(leaf.value, int):
            yield self.define(lines, f"icmp eq {value}, {leaf.value}"), True
        elif math.isnan(leaf.value):
            yield self.define(lines, f"fcmp uno {value}, 0.0"), True
        else:
            yield self.define(lines, f"fcmp oeq {value}, 0x{leaf.bits:016X}"), True
            if signed_zero and leaf.value == 0:  # no profile has a cast to the bits
                inverse = self.define(lines, f"fdiv {leaf.type} 1.0, {value_of(value)}")
                yield self.define(lines, f"fcmp olt {leaf.type} {inverse}, 0.0"), bool(leaf.bits)

    def fail(self, message: str, lines: list[str]) -> None:
        text, string, name = self.pointer("i8"), self.pointer("%String"), f"@{self.fresh()}"
        array = f"[{len(message) + 1} x i8]"
        self._declarations[name] = f'{name} = internal constant {array} c"{message}\\00"'
        first = self.define(lines, f"bitcast {self.pointer(array)} {name} to {text}")
        made = self.define(
            lines, f"{self.callee([f'{RT}string_create'], string, text)}({text} {first})"
        )
        lines += [f"{self.callee([f'{RT}fail'], 'void', string)}({string} {made})", "unreachable"]

    def is_runtime_array(self, leaf: Layout, value: str) -> bool:
        """Only those of the classic runtime know their length."""
        return isinstance(leaf, QubitArray) and self.has_classic_arrays and value[0] != "["

    def _element(self, array: str, length: int, index: int, lines: list[str]) -> str:
        """Of an array of LLVM's own, or of one that a pointer leads to."""
        if array.startswith("["):
            return f"{self.qubit} {self.define(lines, f'extractvalue {array}, {index}')}"
        address = f"getelementptr inbounds [{length} x ptr], {array}, i64 0, i64 {index}"
        return f"ptr {self.define(lines, f'load ptr, ptr {self.define(lines, address)}')}"

    def _elements(self, array: str, length: int, lines: list[str]) -> Iterator[str]:
        if not self.is_runtime_array(QubitArray(length), array):
            yield from (self._element(array, length, k, lines) for k in range(length))
            return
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

    @cached_property
    def _result_type(self) -> str:
        return self.pointer("%Result")

    @cached_property
    def _mz(self) -> str:
        kinds = self.qubit, f"{self._result_type} writeonly"
        return self.callee(SPELLINGS["mz"], "void", *kinds, flags=' "irreversible"')

    @cached_property
    def _read_result(self) -> str:
        return self.callee(SPELLINGS["read_result"], "i1", self._result_type)

    @cached_property
    def _classic_calls(self) -> tuple[str, str, str, str]:
        """Those that measure, give One, compare two results, and release one."""
        result = self._result_type
        return (
            self.callee([f"{QIS}m__body"], result, self.qubit),
            self.callee([f"{RT}result_get_one"], result),
            self.callee([f"{RT}result_equal"], "i1", result, result),
            self.callee([f"{RT}result_update_reference_count"], "void", result, "i32"),
        )

    def _result(self, bit: int, allocated: Sequence[str]) -> str | None:
        """None for the classic runtime's, which a measurement gives."""
        if (first := self.numbering.first_result) is not None:
            return self.static(self._result_type, first + bit)
        return None if self.numbering.is_classic else allocated[bit]

    def _measure(self, qubit: str, into: str | None, outcome: str, *, is_tested: bool) -> list[str]:
        if self._is_catalyst:
            raise UnsupportedError(_ONLY_GATES)
        if into is not None:
            measurement = f"{self._mz}({qubit}, {into})"
            if is_tested:  # the Base profile cannot read a result
                return [measurement, f"{outcome} = {self._read_result}({into})"]
            return [measurement]
        measure, get_one, equal, release = self._classic_calls
        got = f"{self._result_type} {outcome}.result"
        return [
            f"{outcome}.result = {measure}({qubit})",
            f"{outcome}.one = {get_one}()",
            f"{outcome} = {equal}({got}, {self._result_type} {outcome}.one)",
            f"{release}({got}, i32 -1)",
        ]

    def _marked(self, mark: Mark, qubits: Sequence[str]) -> str:
        """A barrier is on all qubits, unless the program has one of its width."""
        name, own = f"{QIS}{mark.name}__body", [qubits[qubit] for qubit in mark.qubits]
        if mark.name == BARRIER:
            sized = f"{QIS}barrier{len(own)}__body"
            name, own = (sized, own) if self.declares(sized, len(own)) else (name, [])
        angles = list(map(_double, mark.angles))
        types = ["double"] * len(angles) + [self.qubit] * len(own)
        call = self.callee(SPELLINGS.get(mark.name, [name]), "void", *types)
        return f"{call}({', '.join([*angles, *own])})"

    def _in_catalyst(self, name: str, angles: Sequence[float], qubits: Sequence[str]) -> str:
        if name in _ADJOINTS:
            name, angles = "p", [_ADJOINTS[name]]
        if name not in _IN_CATALYST:
            raise UnsupportedError(_ONLY_GATES)
        types = ["double"] * len(angles) + ["ptr"] * (len(qubits) + 1)
        call = self.callee([_IN_CATALYST[name]], "void", *types)
        return f"{call}({', '.join([*map(_double, angles), *qubits, 'ptr null'])})"

    def _invoked(self, name: str, angles: Sequence[float], qubits: Sequence[str]) -> str:
        """CUDA-Q's runtime has most controlled gates only in this form."""
        base, controls = AS_INVOKED[name]
        targets, raw, function = len(qubits) - controls, self.pointer("i8"), f"{QIS}{base}__ctl"
        types = ["double"] * len(angles) + [self.pointer("%Array")] + [self.qubit] * targets
        self.callee([function], "void", *types)
        gate = f"bitcast (void ({', '.join(types)})* @{function} to {raw})"
        counts = [f"i64 {count}" for count in (len(angles), 0, controls, targets)]
        arguments = [*counts, f"ptr @{function}" if raw == "ptr" else f"{raw} {gate}"]
        arguments += [*map(_double, angles), *qubits]
        return f"call void (i64, i64, i64, i64, {raw}, ...) @{INVOKE}({', '.join(arguments)})"

    def _foreign(self, gate: Gate | Mark, qubits: Sequence[str]) -> str | None:
        """For a runtime that lacks the usual name."""
        if isinstance(gate, Mark):
            name, places = gate.name, gate.qubits
        else:
            name = GATES[gate.kind, len(gate.controls)]
            places = (*(control >> 1 for control in gate.controls), gate.target)
        own = [qubits[place] for place in places]
        if self._is_catalyst:
            return self._in_catalyst(name, gate.angles, own)
        return self._invoked(name, gate.angles, own) if name in AS_INVOKED else None

    def _gate(self, gate: Gate | Mark, qubits: Sequence[str]) -> str:
        if (self._is_catalyst or self._has_invoke) and (line := self._foreign(gate, qubits)):
            return line
        if isinstance(gate, Mark):
            return self._marked(gate, qubits)
        key = gate.kind, len(gate.controls)
        if key not in self._names:
            names = list(SPELLINGS[GATES[key]])
            if self.numbering.is_classic:
                names.reverse()
            parameters = ["double"] * len(gate.angles) + [self.qubit] * (1 + key[1])
            self._names[key] = self.callee(names, "void", *parameters)
        if gate.angles:
            angle = _double(gate.angles[0])
            return f"{self._names[key]}({angle}, {qubits[gate.target]})"
        controls = "".join([f"{qubits[control >> 1]}, " for control in gate.controls])
        return f"{self._names[key]}({controls}{qubits[gate.target]})"

    def _helpers(self, number: int, lines: list[str], after: int = 0) -> list[str]:
        if number and self._is_catalyst:
            raise UnsupportedError(_ONLY_GATES)
        if (first := self.numbering.first_helper) is not None:
            return [self.static(self.qubit, first + after + k) for k in range(number)]
        flag = [] if self.numbering.is_classic else [self.pointer("i1")]  # for an error
        names = [f"%{self.fresh()}" for _ in range(number)]
        if names:
            call = self.callee([f"{RT}qubit_allocate"], self.qubit, *flag)
            call += f"({''.join(f'{type_} null' for type_ in flag)})"
            lines += [f"{name} = {call}" for name in names]
        return [f"{self.qubit} {name}" for name in names]

    @contextmanager
    def branch(self, condition: str, lines: list[str], *, wanted: bool = True) -> Iterator[None]:
        """The lines that are appended inside run only if the condition is as wanted."""
        then, after = self.fresh(), self.fresh()
        yes, no = (then, after) if wanted else (after, then)
        lines += [f"br i1 {condition}, label %{yes}, label %{no}", f"{then}:"]
        yield
        lines += [f"br label %{after}", f"{after}:"]

    def _unconditional(self, gate: Gate | Mark | Spelled, qubits: Sequence[str]) -> str:
        """Gates that are spelled stay one item, indented as `editor.indented` would."""
        return "\n  ".join(gate.lines) if isinstance(gate, Spelled) else self._gate(gate, qubits)

    def gates(self, gates: Iterable[Gate | Mark | Spelled], wires: Wires, lines: list[str]) -> None:
        qubits, results, tested, outcomes = wires
        for (condition, wanted), run in groupby(gates, condition_of):
            if condition != NONE:
                with self.branch(outcomes[condition], lines, wanted=wanted):
                    lines += [self._unconditional(gate, qubits) for gate in run]
                continue
            for gate in run:
                if isinstance(gate, Gate) and gate.kind == Kind.MEASURE:
                    outcomes[gate.bit] = f"%{self.fresh()}"
                    place = qubits[gate.target], self._result(gate.bit, results), outcomes[gate.bit]
                    lines += self._measure(*place, is_tested=gate.bit in tested)
                else:
                    lines.append(self._unconditional(gate, qubits))

    def circuit(
        self, circuit: Circuit, qubits: Sequence[str], results: Sequence[str], lines: list[str]
    ) -> None:
        wires = Wires(qubits, results, circuit.tested_bits, {})
        self.gates(condensed(circuit, self._gate, qubits), wires, lines)

    def body(
        self, function: Function, qubits: Sequence[str], results: Sequence[str], lines: list[str]
    ) -> None:
        self.circuit(function.circuit, qubits, results, lines)

    def oracle(self, function: Function, ports: Sequence[str], lines: list[str]) -> None:
        """Appends the oracle's instructions and labels, without a terminator."""
        helpers = self._helpers(function.helpers, lines)
        allocates = self.numbering.allocates_results and not self.results
        own = self.allocate_results(bits_of(function) * allocates, lines)
        self.body(function, [*ports, *helpers], self.results or own, lines)
        self._release(helpers, lines)
        lines += self.release_results(own)

    def allocate_results(self, number: int, lines: list[str]) -> list[str]:
        result, flag = self.pointer("%Result") if number else "", self.pointer("i1")
        calls = (self.callee([f"{RT}result_allocate"], result, flag) for _ in range(number))
        return [f"{result} {self.define(lines, f'{call}({flag} null)')}" for call in calls]

    def release_results(self, results: Sequence[str]) -> list[str]:
        name = f"{RT}result_release"
        return [f"{self.callee([name], 'void', self.pointer('%Result'))}({own})" for own in results]

    def _release(self, helpers: Sequence[str], lines: list[str]) -> None:
        if helpers and self.numbering.first_helper is None:
            call = self.callee([f"{RT}qubit_release"], "void", self.qubit)
            lines += [f"{call}({helper})" for helper in reversed(helpers)]
