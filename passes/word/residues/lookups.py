"""Look-ups whose rows are never stored. The program works each out on its way down the address.

Loading is the unary iteration of "Encoding electronic spectra in quantum circuits with linear T
complexity". Unloading measures the register away, and repairs each row's sign under one flag for
each half of the address, as in "Windowed quantum arithmetic".
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Literal, NamedTuple

from qpipe.ir.composite.rows import Action, row_leaf
from qpipe.ir.logic import TRUE
from qpipe.ir.module import Form, Function, Port
from qpipe.ir.word.blasting import Bits
from qpipe.ir.word.wires import Wire
from qpipe.passes.word.arith.tape import Tape
from qpipe.passes.word.building import (
    Caller,
    Cell,
    Library,
    construction,
    header,
)
from qpipe.passes.word.residues.sums import equals
from qpipe.passes.word.stored import table_leaf

MOST_ADDRESS_BITS = 12

Total = Literal["plain", "negated", "residue"]
State = Sequence[Wire]  # the total, the weight, and the factors that are still to come


class Table(NamedTuple):
    """Each of the first bits of the address multiplies a weight by its factor, if it is set.

    Each later bit adds the weight to a total, and the weight doubles from one to the next.
    """

    factors: int
    bits: int
    width: int
    total: Total
    ends_in_one: bool = False  # a last bit, which is always set, has no place in the address

    @property
    def address_bits(self) -> int:
        return self.factors + self.bits

    @property
    def rest(self) -> "Table":
        is_a_factor = self.factors > 0
        return self._replace(factors=self.factors - is_a_factor, bits=self.bits - (not is_a_factor))

    def _added(self, total: Wire, weight: Wire, modulus: int) -> Wire:
        if self.total == "residue":
            return total.modulo("addmod", modulus, weight)
        return total.op("add" if self.total == "plain" else "sub", weight.zext(self.width))

    def step(self, state: State, bit: Wire, modulus: int) -> State:
        total, weight, *factors = state
        if factors:
            return [
                total,
                weight.modulo("mulmod", modulus, bit.choose(factors[0], 1)),
                *factors[1:],
            ]
        total = self._added(total, bit.choose(weight, 0), modulus)
        return [total, weight.modulo("addmod", modulus, weight)]

    def row(self, state: State, modulus: int) -> Wire:
        return self._added(state[0], state[1], modulus) if self.ends_in_one else state[0]


def weights(library: Library, factors: int, name: str = "") -> list[Port]:
    names = ["weight", *(f"factor{k}" for k in range(factors))]
    return [library.residue(name + own, classical=True) for own in names]


def toffolis(library: Library, address_bits: int, room: int) -> int:
    """An estimate for loading and unloading."""
    walk, flags = max((1 << address_bits) - 2, 0), sum(1 << k for k in _halves(address_bits))
    return walk + (flags - address_bits - 2 if _measures(library, address_bits, room) else walk)


def _halves(address_bits: int) -> tuple[int, int]:
    return address_bits // 2, address_bits - address_bits // 2


def _measures(library: Library, address_bits: int, room: int) -> bool:
    fits = sum(1 << k for k in _halves(address_bits)) <= room
    return library.downstream.measures and fits and address_bits > 2


@construction
def _row(library: Library, action: Action, width: int) -> Function:
    leaf = row_leaf(action, width)
    if action == "write":
        library.pair(leaf, leaf)
    return leaf


def _caller(library: Library, name: str, table: Table, *ports: Port) -> Caller:
    state = Port("total", table.width, classical=True), *weights(library, table.factors)
    return Caller(library, header(library, name, [*ports, *state]), 0)


def _branch(out: Caller, table: Table, state: State, bit: int) -> State:
    return table.step(state, state[0].const(bit, 1), out.library.modulus)


def _walk(out: Caller, table: Table, flag: list[int], address: list[int], state: State) -> None:
    library, register = out.library, out["register"] or out.results[0]
    if address:
        out.call(_walker(library, table), flag, address, register, values=state)
    else:
        row = table.row(state, library.modulus)
        out.call(_row(library, "write", table.width), flag, register, values=[row])


@construction
def _walker(library: Library, table: Table) -> Function:
    ports = Port("flag"), Port("address", table.address_bits), Port("register", table.width)
    out = _caller(library, "walk", table, *ports)
    flag, (top, *rest), inner = out["flag"], out["address"], out.new(1)
    out.call(equals(library, 2, 0b11, 0), flag, [top], inner)
    _walk(out, table.rest, inner, rest, _branch(out, table, out.values, 1))
    out.copy(flag, inner)
    _walk(out, table.rest, inner, rest, _branch(out, table, out.values, 0))
    out.uncall(equals(library, 2, 0b01, 0), flag, [top], inner)
    return out.finish()


@construction
def _one_hot(library: Library, bits: int) -> Function:
    """All products of the bits, and from those by CNOTs a flag for each value."""

    def gates(tape: Tape, address: Bits) -> list[Bits]:
        flags = [tape.copy(TRUE)]
        for bit in address:
            flags += [tape.both(flag, bit) for flag in flags]
        for step in (1 << k for k in range(bits)):
            for at in (at for at in range(len(flags)) if at & step):
                tape.toggle(flags[at - step], flags[at])
        return [flags]

    def meaning(address: Wire) -> list[Wire]:
        return [address.const(1, 1 << bits).op("shl", address)]

    source = header(library, "one_hot", [Port("address", bits)], meaning, "clean")
    return Cell(library, source, gates).within(0)


def _repair(out: Caller, table: Table, high: list[int], low: list[int], state: State) -> None:
    library = out.library
    if table.address_bits:
        out.call(_repairer(library, table, len(high), len(low)), high, low, values=state)
    else:
        row = table.row(state, library.modulus)
        out.call(_row(library, "repair", table.width), high, low, values=[row])


@construction
def _repairer(library: Library, table: Table, highs: int, lows: int) -> Function:
    out = _caller(library, "repair", table, Port("high", highs), Port("low", lows))
    for bit in 0, 1:
        flags = [out["high"], out["low"]]
        halved = flags[highs == 1]
        flags[highs == 1] = halved[bit * len(halved) // 2 :][: len(halved) // 2]
        _repair(out, table.rest, flags[0], flags[1], _branch(out, table, out.values, bit))
    return out.finish()


def _unload(library: Library, table: Table, source: Function) -> Function:
    out = Caller(library, source, 0)
    address, highs = out["address"], _halves(table.address_bits)[0]
    with out.undone() as keep_the_rest:
        flags = []
        for part in address[:highs], address[highs:]:
            flags.append(out.new(1 << len(part)))
            out.call(_one_hot(library, len(part)), part[::-1], flags[-1])
        keep_the_rest()
        out.call(_row(library, "measure", table.width), out.results[0])
        _repair(out, table, flags[0], flags[1], [out.values[0].const(0, table.width), *out.values])
    return out.finish()


@construction
def _look_up(library: Library, table: Table, measures: bool) -> Function:
    def meaning(address: Wire, *given: Wire) -> list[Wire]:
        state, rest = [address.const(0, table.width), *given], table
        for k in range(len(address)):
            state, rest = list(rest.step(state, address[k], library.modulus)), rest.rest
        return [table.row(state, library.modulus)]

    ports = Port("address", table.address_bits), *weights(library, table.factors)
    source = header(library, "look_up", ports, meaning, "clean")
    out = Caller(library, source, 0)
    address, state = out["address"], [out.values[0].const(0, table.width), *out.values]
    if table.bits == 1 and not table.ends_in_one:  # half of the rows are 0
        _walk(out, table._replace(bits=0, ends_in_one=True), address[-1:], address[:-1], state)
    else:
        for bit in 1, 0:
            _walk(out, table.rest, address[:1], address[1:], _branch(out, table, state, bit))
            out.load(address[:1], 1)
    loading = out.finish()
    if measures:
        backwards = replace(source, form=Form("clean", adjoint=True))
        library.pair(loading, _unload(library, table, backwards))
    return loading


def look_up(library: Library, table: Table, room: int) -> Function:
    """Takes the address and the `weights`, and makes the row. The room is for its adjoint."""
    return _look_up(library, table, _measures(library, table.address_bits, room))


@construction
def stored(library: Library, entries: tuple[int, ...], address_bits: int, room: int) -> Function:
    """A table of the source, by the look-ups of `qrom`. Takes the address, and makes the row."""

    fields, room = [(library.bits, entries)], min(room, 1 << address_bits)
    loading = table_leaf(library, address_bits, fields, room, Form("clean"))
    library.pair(
        loading, table_leaf(library, address_bits, fields, room, Form("clean", adjoint=True))
    )
    return loading
