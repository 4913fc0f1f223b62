"""Parses the names of routines and callees, and the body of a composite circuit."""

from collections.abc import Iterator
from typing import Generic, TypeVar

from qpipe.ir.composite import classical_widths
from qpipe.ir.formats.qp.definitions import Label
from qpipe.ir.formats.qp.scanner import Scanner
from qpipe.ir.module import Call, Composite, Dialect, Function
from qpipe.ir.support.limits import NESTING, OPS_PER_STEP, STEPS
from qpipe.ir.word import Dataflow, Op, Routine
from qpipe.ir.word.definitions.structure import MOST_ROUNDS

T = TypeVar("T", Routine, Function)


def read_label(scanner: Scanner) -> Label:
    return Label(scanner.name("@"), scanner.number(1 << 30) if scanner.accept("/") else 1)


def _named(defined: Routine | Function) -> list[Routine] | list[Function]:
    if isinstance(defined, Routine):
        return defined.body.routines
    return (
        [call.callee for call in defined.body.calls] if isinstance(defined.body, Composite) else []
    )


class Scope(Generic[T]):
    """The routines, or the callees, that are defined so far."""

    def __init__(self, scanner: Scanner, kind: str) -> None:
        self._scanner, self._kind = scanner, kind
        self._known: dict[Label, T] = {}
        self._depths: dict[int, int] = {}
        self._sizes: dict[int, int] = {}  # of routines, with one copy for each call and loop

    def define(self, label: Label, defined: T) -> None:
        scanner, inner = self._scanner, list(map(id, _named(defined)))
        if self._known.setdefault(label, defined) is not defined:
            raise scanner.error(f"the {self._kind} @{label.name} is defined twice")
        depth = self._depths[id(defined)] = 1 + max(map(self._depths.__getitem__, inner), default=0)
        NESTING.require(depth, scanner.location, "calls nest more deeply than {}")
        if isinstance(defined, Routine):
            size = len(defined.body.ops) + sum(map(self._sizes.__getitem__, inner))
            self._sizes[id(defined)] = size
            STEPS.require(size // OPS_PER_STEP, scanner.location, "it takes more than {} steps")

    def use(self) -> T:
        if (label := read_label(self._scanner)) not in self._known:
            raise self._scanner.error(
                f"the {self._kind} @{label.name} is not defined before this use"
            )
        return self._known[label]


def _qubits(scanner: Scanner, count: int) -> Iterator[int]:
    listed = 0
    for _ in scanner.bracketed("{", "}"):
        first = scanner.number(count - 1)
        last = scanner.number(count - 1) if scanner.accept("to") else first
        if last < first or (listed := listed + last + 1 - first) > count:
            raise scanner.error("a range of qubits runs backwards, or repeats others")
        yield from range(first, last + 1)


def read_calls(
    scanner: Scanner,
    header: Function,
    dialect: Dialect,
    helpers: int,
    callees: Scope[Function],
    routines: Scope[Routine],
) -> Composite:
    count, calls = header.port_qubits + helpers, list[Call]()
    no_values = Dataflow(tuple(Op("input", width) for width in classical_widths(header)), ())
    while scanner.next != "}":
        scanner.expect(f"{dialect.value}.call")
        here, callee = scanner.location, callees.use()
        qubits = tuple(_qubits(scanner, count))
        scanner.expect("scratch")
        scratch = scanner.number(count)
        values = routines.use().body if scanner.accept("values") else no_values
        rounds = scanner.number(MOST_ROUNDS) if scanner.accept("rounds") else None
        calls.append(Call(callee, qubits, scratch, values, rounds, here))
        scanner.expect("\n")
    return Composite(dialect, count, tuple(calls))
