"""Multiples by a classical residue, and by powers of one.

Each window of bits is a look-up and a plain addition, as in "Windowed quantum arithmetic". One
reduction serves all of them, after "High performance quantum modular multipliers": the low bits of
the sum pick a residue to add to the rest, and a narrow copy of the sum then erases them.
"""

from collections.abc import Sequence
from itertools import chain, pairwise
from typing import NamedTuple

from qpipe.ir.module import Function, Port
from qpipe.ir.support.bits import ones
from qpipe.ir.word.wires import Wire
from qpipe.passes.word.building import Caller, Library, Qubits, construction, header
from qpipe.passes.word.residues import lookups, sums
from qpipe.passes.word.residues.lookups import MOST_ADDRESS_BITS, Table, look_up, weights

Factor = tuple[int, int]  # a qubit, and the unit to multiply by if it is set

_SPARE = 4  # helpers for the adders, beside the registers


class _Windows(NamedTuple):
    toffolis: int  # an estimate
    table: Table  # of a whole window


def _windows(library: Library, bits: int, table: Table, width: int, room: int) -> _Windows:
    """The best for adding the table of so many bits into a register."""

    def priced(window: int) -> _Windows:
        row = min(library.bits + (window - 1).bit_length(), width)
        left = room - row
        each = sums.adder_toffolis(library, width, left) * (4 if table.total == "residue" else 1)
        each += lookups.toffolis(library, table.factors + window, left) // (1 + (window == 1))
        return _Windows(each * -(-bits // window), table._replace(bits=window, width=row))

    most = min(MOST_ADDRESS_BITS, room - min(library.bits, width) - _SPARE) - table.factors
    return min(map(priced, range(1, max(min(bits, most), 1) + 1)))


def _half(count: int, window: int) -> int:
    """A power of two of windows, so that there are few sizes."""
    return window << ((count - 1) // window).bit_length() - 1


@construction
def _add_rows(library: Library, bits: int, table: Table, width: int, room: int) -> Function:
    """Takes an exponent, the bits, a register, and the `weights`."""
    ports = Port("exponent", table.factors), Port("x", bits), Port("register", width)
    out = Caller(
        library, header(library, "add_rows", [*ports, *weights(library, table.factors)]), room
    )
    exponent, x, register, (weight, *factors) = *(out[port.name] for port in ports), out.values
    if bits > table.bits:
        half = _half(bits, table.bits)
        later = weight.modulo("mulmod", library.modulus, out.const(1 << half))
        for part, own in (x[:half], weight), (x[half:], later):
            callee = _add_rows(library, len(part), table, width, room)
            out.call(callee, exponent, part, register, values=[own, *factors])
        return out.finish()
    with out.undone() as keep_the_rest:
        row = out.new(table.width)
        loading = look_up(library, table._replace(bits=bits), out.room)
        out.call(loading, exponent, x, row, values=out.values)
        keep_the_rest()
        if table.total == "residue":
            out.call(sums.add_residue(library, width, 0, 1, out.room), row, register)
        else:
            out.call(sums.add(library, width, len(row), out.room), row, register)
    return out.finish()


def _add(
    out: Caller,
    windows: _Windows,
    exponent: Qubits,
    x: Qubits,
    register: Qubits,
    values: list[Wire],
) -> None:
    callee = _add_rows(out.library, len(x), windows.table, len(register), out.room)
    out.call(callee, exponent, x, register, values=values)


def _as_residues(library: Library, bits: int, factors: int, room: int) -> _Windows:
    return _windows(library, bits, Table(factors, 0, 0, "residue"), library.bits, room)


def _stages(library: Library, bits: int, factors: int, room: int) -> list[_Windows]:
    """The sum, its reduction and the erasing, or else one stage that reduces each time."""
    eager, low = [_as_residues(library, bits, factors, room)], (bits - 1).bit_length()
    if library.modulus % 2 == 0 or not low or room < library.bits + 2 * low + factors + _SPARE:
        return eager
    lazy = [
        _windows(library, bits, Table(factors, 0, 0, "plain"), library.bits + low, room - low),
        _as_residues(library, low, 0, room - low),
        _windows(library, bits, Table(factors, 0, 0, "negated"), low, room - low),
    ]
    return min(eager, lazy, key=_toffolis)


def _toffolis(stages: Sequence[_Windows]) -> int:
    return sum(stage.toffolis for stage in stages)


@construction
def _times(library: Library, bits: int, factors: int, room: int) -> Function:
    """Takes an exponent, a number and the `weights`, and makes the product."""
    modulus = library.modulus

    def meaning(*wires: Wire) -> list[Wire]:
        x, weight, *given = wires[factors > 0 :]
        for k, factor in enumerate(given):
            weight = weight.modulo("mulmod", modulus, wires[0][k].choose(factor, 1))
        return [x.modulo("mulmod", modulus, weight)]

    ports = Port("exponent", factors), Port("x", bits), *weights(library, factors)
    out = Caller(library, header(library, "times", ports, meaning, "clean"), room)
    exponent, x, (result,) = out["exponent"], out["x"], out.results
    first, *others = _stages(library, bits, factors, room)
    if not others:
        _add(out, first, exponent, x, result, out.values)
        return out.finish()
    low, (weight, *given) = out.new((bits - 1).bit_length()), out.values
    scaled = [weight.modulo("mulmod", modulus, out.const(1 << len(low))), *given]
    _add(out, first, exponent, x, low + result, scaled)
    _add(out, others[0], [], low, result, [out.const(pow(2, -len(low), modulus))])
    _add(out, others[1], exponent, x, low, scaled)
    return out.finish()


def _add_small_multiple(out: Caller, target: Qubits, x: Qubits, weight: int) -> None:
    """For a multiple that is below the modulus as it stands."""
    library, sign, (first, *places) = out.library, 1 if weight > 0 else -1, ones(abs(weight))
    with out.undone() as keep_the_rest:
        addend = out.new(library.bits - 1 - first) if places else x
        if places:
            out.copy(x, addend)
        for part in (addend[place - first :] for place in places):
            out.call(sums.add(library, len(part), len(x), out.room), x, part)
        keep_the_rest()
        out.call(sums.add_residue(library, len(addend), first, sign, out.room), addend, target)


def add_multiple(
    out: Caller, target: Qubits, x: Qubits, weight: int, *, is_zero: bool = False
) -> None:
    """Adds any number times a constant to a residue, which may be known to be 0.

    A small weight needs no table. That of the high half of a product is small if the modulus is
    near a power of two.
    """
    library, room, bits = out.library, out.room, out.library.bits
    modulus, half = library.modulus, library.modulus // 2
    weight = (weight + half) % modulus - half
    if not (x and weight):
        return
    if is_zero and weight == 1 and len(x) < bits:
        out.copy(x, target)
        return
    adder, direct = (
        sums.adder_toffolis(library, bits, room - bits),
        _as_residues(library, len(x), 0, room),
    )
    apart = _toffolis(_stages(library, len(x), 0, room - bits * (not is_zero)))
    apart = (
        apart if is_zero else 2 * apart + 4 * adder + direct.toffolis * (room < 2 * bits + _SPARE)
    )
    small = min(bits - 1 - (abs(weight) - 1).bit_length(), len(x))
    by_shifts = (2 * weight.bit_count() + 2) * adder
    if small > 0 and by_shifts * len(x) <= min(direct.toffolis, apart) * small:
        _add_small_multiple(out, target, x[:small], weight)
        add_multiple(out, target, x[small:], weight << small)
    elif is_zero:
        out.call(_times(library, len(x), 0, room), x, target, values=[out.const(weight)])
    elif direct.toffolis <= apart:
        _add(out, direct, [], x, target, [out.const(weight)])
    else:
        with out.undone() as keep_the_rest:
            add_multiple(out, product := out.new(bits), x, weight, is_zero=True)
            keep_the_rest()
            out.call(sums.add_residue(library, bits, 0, 1, out.room), product, target)


@construction
def _scale(library: Library, factors: int, room: int) -> Function:
    """Takes an exponent, a residue, the `weights`, and their inverses."""
    ports = Port("exponent", factors), library.residue("x")
    classical = *weights(library, factors), *weights(library, factors, "inverse_")
    out = Caller(library, header(library, "scale_by_windows", [*ports, *classical]), room)
    exponent, x, product = out["exponent"], out["x"], out.new(library.bits)
    times = _times(library, library.bits, factors, out.room)
    out.call(times, exponent, x, product, values=out.values[: 1 + factors])
    out.uncall(times, exponent, product, x, values=out.values[1 + factors :])
    out.copy(product, x)
    out.copy(x, product)
    return out.finish()


@construction
def _scale_by_a_power(library: Library, bits: int, window: int, room: int) -> Function:
    """Takes an exponent, a residue, a base and its inverse."""
    ports = Port("exponent", bits), library.residue("x")
    classical = (library.residue(name, classical=True) for name in ("base", "inverse"))
    out = Caller(library, header(library, "power_by_windows", [*ports, *classical]), room)
    exponent, x = out["exponent"], out["x"]

    def squared(base: Wire, times: int) -> Wire:
        return base.modulo("powmod", library.modulus, base.const(1 << times, times + 1))

    if bits <= window:
        lists = ([out.const(1), *(squared(base, k) for k in range(bits))] for base in out.values)
        out.call(_scale(library, bits, room), exponent, x, values=chain.from_iterable(lists))
        return out.finish()
    half = _half(bits, window)
    for part, skipped in (exponent[:half], 0), (exponent[half:], half):
        bases = [squared(base, skipped) for base in out.values]
        out.call(_scale_by_a_power(library, len(part), window, room), part, x, values=bases)
    return out.finish()


def _exponent_window(out: Caller, count: int) -> int:
    library, room = out.library, out.room - out.library.bits

    def price(window: int) -> int:
        return _toffolis(_stages(library, library.bits, window, room)) * -(-count // window)

    most = min(count, MOST_ADDRESS_BITS - 1, room - library.bits - _SPARE)
    return min(range(1, max(most, 1) + 1), key=price)


def _squares(factors: Sequence[Factor], modulus: int) -> int:
    """How many of the first are each the square of the one before."""
    pairs = enumerate(pairwise(factors), 1)
    return next((k for k, (a, b) in pairs if a[1] ** 2 % modulus != b[1]), len(factors))


def scale(out: Caller, x: Qubits, weight: int, factors: Sequence[Factor] = ()) -> None:
    """Multiplies a residue in place by a unit, and by each factor whose qubit is set."""
    library, modulus = out.library, out.library.modulus
    window = _exponent_window(out, len(factors))
    while factors or weight % modulus != 1:
        count = _squares(factors, modulus) // window * window
        if count > window and weight == 1:
            callee = _scale_by_a_power(library, count, window, out.room)
            units = [factors[0][1]]
        else:
            count = min(window, len(factors))
            callee, units = (
                _scale(library, count, out.room),
                [weight, *(u for _, u in factors[:count])],
            )
        values = map(out.const, [*units, *(pow(unit, -1, modulus) for unit in units)])
        out.call(callee, [qubit for qubit, _ in factors[:count]], x, values=values)
        factors, weight = factors[count:], 1


def power(out: Caller, target: Qubits, weight: int, factors: Sequence[Factor]) -> None:
    """As `scale`, of the number 1, onto qubits at 0. The first factors take one look-up."""
    library, window = out.library, _exponent_window(out, len(factors))
    step = 2 * _toffolis(_stages(library, library.bits, window, out.room - library.bits))

    def price(count: int) -> int:
        return (1 << count) + step * -(-(len(factors) - count) // window)

    count = min(range(1, max(min(len(factors), MOST_ADDRESS_BITS, out.room), 1) + 1), key=price)
    qubits, units = zip(*factors[:count], strict=True)
    table = Table(count, 0, library.bits, "residue", ends_in_one=True)
    out.call(
        look_up(library, table, out.room), qubits, target, values=map(out.const, [weight, *units])
    )
    scale(out, target, 1, factors[count:])
