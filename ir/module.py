"""Modules and functions: what passes take and give."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from enum import Enum
from typing import Any, Literal, TypeVar

from qpipe.ir import cfg, ct, logic, rev, table, word
from qpipe.ir.gates.encoding import ENCODING, ZEROS, Approximate
from qpipe.ir.host import Host
from qpipe.ir.support.attributes import Attribute, Attributes
from qpipe.ir.support.bits import signed, unpack
from qpipe.ir.support.errors import NOWHERE, Location
from qpipe.ir.word.numerals import Numeral

OracleKind = Literal["xor", "clean", "phase", "in-place", "add", "angle", "amplitude"]
T = TypeVar("T")

MOST_GRADIENT = 64  # qubits


class Dialect(Enum):
    """From the highest to the lowest. Only from `table` is there a way back, to `logic`."""

    CFG = "cfg"
    WORD = "word"
    LOGIC = "logic"
    TABLE = "table"
    REV = "rev"
    CT = "ct"

    def is_below(self, other: "Dialect") -> bool:
        order = list(Dialect)
        return order.index(self) > order.index(other)


_DIALECTS = {
    cfg.Program: Dialect.CFG,
    word.Dataflow: Dialect.WORD,
    logic.Network: Dialect.LOGIC,
    table.Cubes: Dialect.TABLE,
    table.Permutation: Dialect.TABLE,
    table.Data: Dialect.TABLE,
    rev.Reversible: Dialect.REV,
    ct.CliffordT: Dialect.CT,
}


@dataclass(frozen=True)
class Port:
    name: str
    width: int = 1
    garbage: bool = False  # an output that is there only to make the function one-to-one
    classical: bool = False  # an input of a callee whose value each call knows
    below: int | None = None  # a promise about an input
    numeral: Numeral | None = field(default=None, compare=False)  # if its source says

    def bit_names(self) -> list[str]:
        return [self.name] if self.width == 1 else [f"{self.name}[{i}]" for i in range(self.width)]


@dataclass(frozen=True)
class Form:
    """Which oracle of a function is meant.

    `none` is a circuit that means only what its gates do. Its inputs are its qubits, and its
    outputs are bits: the first ones of the circuit, which keep the last outcome measured into them.
    """

    oracle: OracleKind | Literal["none"] = "xor"
    controls: int = 0
    adjoint: bool = False
    gathered: bool = False  # the control is itself a helper, which counts against the budget
    gradient: int = 0  # the qubits of a phase-gradient register, which takes the rotations

    @property
    def turns(self) -> bool:
        """Whether the result is a real number that becomes a rotation."""
        return self.oracle in ("angle", "amplitude")

    @property
    def acts(self) -> bool:
        """Whether the result is used up, and never stands in the output qubits."""
        return self.turns or self.oracle == "add"

    @property
    def unloads(self) -> bool:
        """Whether the oracle takes a result, beside its unchanged inputs, back to 0."""
        return self.adjoint and self.oracle == "clean"


@dataclass(frozen=True)
class Register:
    """The qubits of one port."""

    port: Port
    role: Literal["control", "input", "output"]
    qubits: range


@dataclass(frozen=True)
class Call:
    """`composite` has the invariants."""

    callee: "Function"
    qubits: tuple[int, ...]
    scratch: int  # the first qubit for the callee's helpers
    values: word.Dataflow
    rounds: int | None = None
    location: Location = field(default=NOWHERE, compare=False)


@dataclass(frozen=True)
class Composite:
    dialect: Dialect
    qubits: int
    calls: tuple[Call, ...]


Gates = rev.Reversible | ct.CliffordT | Composite
Body = cfg.Program | word.Dataflow | logic.Network | table.Table | Gates


@dataclass(frozen=True)
class Function:
    name: str
    inputs: tuple[Port, ...]
    outputs: tuple[Port, ...]
    body: Body
    form: Form = Form()
    budget: int | None = None  # the most helpers that any later pass may leave it with
    location: Location = field(default=NOWHERE, compare=False)
    attributes: Attributes = field(default=Attributes(), repr=False)

    def __getitem__(self, attribute: Attribute[T]) -> T:
        value: T = self.attributes.values.get(attribute, attribute.default)
        return value

    def having(self, attribute: Attribute[T], value: T) -> "Function":
        return replace(self, attributes=Attributes({**self.attributes.values, attribute: value}))

    def without(self, *attributes: Attribute[Any]) -> "Function":
        kept = {k: v for k, v in self.attributes.values.items() if k not in attributes}
        return replace(self, attributes=Attributes(kept))

    @property
    def dialect(self) -> Dialect:
        body = self.body
        return body.dialect if isinstance(body, Composite) else _DIALECTS[type(body)]

    @property
    def has_gates(self) -> bool:
        return isinstance(self.body, Gates)

    @property
    def qubits(self) -> int:
        return (self.body if isinstance(self.body, Composite) else self.circuit).qubits

    @property
    def input_bits(self) -> int:
        return sum(port.width for port in self.inputs)

    @property
    def bounds(self) -> list[int | None]:
        return [port.below for port in self.inputs]

    @property
    def numerals(self) -> list[Numeral | None]:
        """Of the outputs. Ports that differ in them are equal, but turn by other angles."""
        return [port.numeral for port in self.outputs]

    @property
    def output_bits(self) -> int:
        return sum(port.width for port in self.outputs)

    @property
    def targets(self) -> tuple[Port, ...]:
        """What the oracle has qubits for after the inputs, unless it works in place."""
        form = self.form
        if not form.turns:
            return () if form.oracle in ("phase", "none") else self.outputs
        flag = (Port("amplitude"),) * (form.oracle == "amplitude")
        return flag + (Port("gradient", form.gradient),) * (form.gradient > 0)

    @property
    def port_qubits(self) -> int:
        if self.form.oracle == "in-place":
            return self.form.controls + max(self.input_bits, self.output_bits)
        return self.form.controls + self.input_bits + sum(port.width for port in self.targets)

    @property
    def helpers(self) -> int:
        return self.qubits - self.port_qubits

    @property
    def result_bits(self) -> int:
        """How many of the circuit's bits are outputs. The others serve only its own gates."""
        return self.output_bits if self.form.oracle == "none" else 0

    @property
    def is_own_inverse(self) -> bool:
        return self.form.oracle in ("xor", "phase") and not self[ENCODING]

    @property
    def qubits_at_zero(self) -> set[int]:
        """Those that are known to start in |0>, helpers included."""
        form, first = self.form, self.port_qubits
        takes_any_state = self[ENCODING] and form.controls  # as long as a control is 0
        if form.oracle in ("clean", "in-place") and not (form.adjoint or takes_any_state):
            first = form.controls + self.input_bits
        borrowed = encoding.borrowed if isinstance(encoding := self[ENCODING], Approximate) else 0
        lent = range(self.port_qubits - borrowed, self.port_qubits)
        return {*self[ZEROS], *range(first, self.qubits)} - {*lent}

    @property
    def circuit(self) -> rev.Reversible | ct.CliffordT:
        is_lowest = isinstance(self.body, ct.CliffordT)
        return self.body_as(ct.CliffordT) if is_lowest else self.body_as(rev.Reversible)

    def body_as(self, kind: type[T]) -> T:
        if not isinstance(self.body, kind):
            raise TypeError(f"@{self.name} is in the {self.dialect.value} dialect")
        return self.body

    def with_body(self, body: Body) -> "Function":
        return replace(self, body=body)

    def registers(self) -> list[Register]:
        """The ports of the oracle. In place, the outputs start on the same qubit as the inputs."""
        found: list[Register] = []

        def add(role: Literal["control", "input", "output"], start: int, *ports: Port) -> None:
            for port in ports:
                found.append(Register(port, role, range(start, start := start + port.width)))

        if controls := self.form.controls:
            add("control", 0, Port("controls", controls))
        add("input", controls, *self.inputs)
        if self.form.oracle == "in-place":
            add("output", controls, *self.outputs)
        else:
            add("output", controls + self.input_bits, *self.targets)
        return found

    def disjoint_registers(self) -> list[Register]:
        """Each qubit of the ports once, in order. In place, those beyond the inputs are `extra`."""
        if self.form.oracle != "in-place":
            return self.registers()
        found = [register for register in self.registers() if register.role != "output"]
        extra = range(self.form.controls + self.input_bits, self.port_qubits)
        return found + [Register(Port("extra", len(extra)), "output", extra)] * bool(extra)

    def qubit_names(self, names_of: Callable[[Register], list[str]] | None = None) -> list[str]:
        """A qubit that is both an input and an output has the name of the input."""
        names: list[str] = []
        for register in self.registers():
            own = names_of(register) if names_of else register.port.bit_names()
            names += own[len(names) - register.qubits.start :]
        return names


@dataclass(frozen=True)
class Target:
    measurement: bool = True  # whether an oracle may measure its helpers
    profile: Literal["base", "adaptive"] | None = None  # of the program, if we write all of it
    typed_pointers: bool = False  # likewise
    gates: str = ""  # the gates that QIR output may call, as --gates spells them
    keep_calls: bool = False  # in the formats that are flat unless the user asks


@dataclass(frozen=True)
class Module:
    functions: tuple[Function, ...]
    target: Target = Target()
    host: Host | None = None


def spelled_input(function: Function, case: int) -> str:
    """As the numbers that the ports stand for."""

    def number(port: Port, bits: int) -> str:
        if port.numeral is None or (port.numeral.fraction == 0 and not port.numeral.is_float):
            return str(
                signed(bits, port.width) if port.numeral and port.numeral.is_signed else bits
            )
        return f"{port.numeral.value(bits, port.width):.12g}"

    values = zip(
        function.inputs, unpack(case, [port.width for port in function.inputs]), strict=True
    )
    return (
        ", ".join(f"{port.name}={number(port, bits)}" for port, bits in values) or "the only input"
    )


def is_state(function: Function) -> bool:
    """Whether it is a distribution or a vector, for which there is no logic."""
    return isinstance(function.body, table.Data) and function.body.is_state
