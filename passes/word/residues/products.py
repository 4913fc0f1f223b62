"""Products of two residues.

Each bit of one factor adds or subtracts the other, as in "Quantum schoolbook multiplication with
fewer Toffoli gates". An odd b of m bits is 2**(m - 1) plus or minus each lower power of two, by its
bits from the second on. For an even b, the other factor is taken off once more.
"""

from qpipe.ir.logic import FALSE
from qpipe.ir.module import Function, Port
from qpipe.ir.word.blasting import Bits
from qpipe.ir.word.wires import Wire
from qpipe.passes.word.arith import adders
from qpipe.passes.word.arith.tape import Tape
from qpipe.passes.word.building import Caller, Cell, Library, Qubits, construction, header
from qpipe.passes.word.residues.multiples import add_multiple, scale

_MOST_TAPERED_BITS = 600  # rows that grow shorter take a leaf each


@construction
def _row(library: Library, addend: int, width: int, sign: int, grows: bool, room: int) -> Function:
    """Takes a bit, the addend and a signed total, which may grow by a bit. The sign is for a 1."""

    def meaning(bit: Wire, a: Wire, total: Wire) -> list[Wire]:
        total, wide = total.sext(width + grows), a.zext(width + grows)
        return [bit, a, bit.choose(*[total + wide, total - wide][::sign])]

    def gates(tape: Tape, bit: Bits, a: Bits, total: Bits) -> list[Bits]:
        total += [tape.copy(total[-1])] if grows else []
        tape.toggle_each(total, subtracts := bit[0] ^ (sign > 0))
        adders.add(tape, total, a)
        tape.toggle_each(total, subtracts)
        return [bit, a, total]

    ports = Port("bit"), Port("a", addend), Port("total", width)
    return Cell(library, header(library, "add_or_subtract", ports, meaning), gates).within(room)


@construction
def _correction(library: Library, addend: int, width: int, sign: int, room: int) -> Function:
    """Takes a bit, an addend and a total. It adds or subtracts that if the bit is 0."""

    def meaning(bit: Wire, a: Wire, total: Wire) -> list[Wire]:
        return [
            bit,
            a,
            total.op("add" if sign > 0 else "sub", bit.choose(total.const(0), a.zext(width))),
        ]

    def gates(tape: Tape, bit: Bits, a: Bits, total: Bits) -> list[Bits]:
        adders.add(tape, total, a, FALSE, bit[0] ^ 1)
        return [bit, a, total]

    ports = Port("bit"), Port("a", addend), Port("total", width)
    source = header(library, "add_unless", ports, meaning)
    return Cell(library, source, gates, is_backwards=sign < 0).within(room)


@construction
def _multiply(library: Library, room: int) -> Function:
    """Makes the whole product. It has a sign bit too, which ends at 0."""
    bits, width = library.bits, 2 * library.bits + 1
    ports = library.residue("a"), library.residue("b")
    source = header(
        library, "multiply", ports, lambda a, b: [a.zext(width) * b.zext(width)], "clean"
    )
    out = Caller(library, source, room)
    a, b, (total,), one = out["a"], out["b"], out.results, out.new(1)
    out.load(one, 1)
    out.call(_correction(library, bits, bits + 1, -1, out.room), b[:1], a, total[: bits + 1])
    for k, bit in enumerate(b[1:] + one):
        out.call(
            _row(library, bits, bits + 1, 1, True, out.room), [bit], a, total[k : k + bits + 2]
        )
    out.load(one, 1)
    return out.finish()


@construction
def _square_row(library: Library, higher: int, room: int) -> Function:
    """Takes a bit, those above it, and a signed total, which grows by a bit."""

    def meaning(*wires: Wire) -> list[Wire]:
        total = wires[-1].sext(higher + 2)
        above = wires[1].zext(len(total)) if higher else total.const(0)
        return [*wires[:-1], wires[0].choose(total + above + 1, total - above)]

    def gates(tape: Tape, *registers: Bits) -> tuple[Bits, ...]:
        (bit,), *above, total = registers
        total.append(tape.copy(total[-1]))
        tape.toggle_each(total, bit ^ 1)
        adders.add(tape, total, above[0] if above else [], bit)
        tape.toggle_each(total, bit ^ 1)
        return registers

    ports = Port("bit"), Port("above", higher), Port("total", higher + 1)
    return Cell(library, header(library, "square_row", ports, meaning), gates).within(room)


@construction
def _square(library: Library, room: int) -> Function:
    """As `_multiply`, for half the Toffolis: a bit adds or subtracts only those above it."""
    bits, ports = library.bits, [library.residue("a")]
    source = header(
        library, "square", ports, lambda a: [a.zext(2 * bits + 1) * a.zext(2 * bits + 1)], "clean"
    )
    out = Caller(library, source, room)
    a, (total,) = out["a"], out.results
    out.copy(a[:1], total)
    out.call(_correction(library, bits - 1, bits, -1, out.room), a[:1], a[1:], total[2 : bits + 2])
    for k in range(1, bits):
        row = _square_row(library, bits - k - 1, out.room)
        out.call(row, a[k:], total[2 * k + 1 : bits + k + 2])
    return out.finish()


@construction
def _product(library: Library, room: int) -> Function:
    """The high half becomes the result in place, and the low half takes half a product to erase."""
    modulus, bits = library.modulus, library.bits
    ports = library.residue("a"), library.residue("b")
    source = header(
        library, "product", ports, lambda a, b: [a.modulo("mulmod", modulus, b)], "clean"
    )
    out = Caller(library, source, room)
    a, b, (high,), low = out["a"], out["b"], out.results, out.new(bits)
    with out.temporary(1) as sign:
        out.call(_multiply(library, out.room), a, b, low, high, sign)
    scale(out, high, 1 << bits)
    add_multiple(out, high, low, 1)
    out.load(one := out.new(1), 1)
    out.call(_correction(library, bits, bits, 1, out.room), b[:1], a, low)
    for k, bit in enumerate(b[1:] + one):
        out.call(
            _row(library, bits - k, bits - k, -1, False, out.room), [bit], a[: bits - k], low[k:]
        )
    out.load(one, 1)
    return out.finish()


def add_product(
    out: Caller, target: Qubits, a: Qubits, b: Qubits, weight: int, *, is_zero: bool = False
) -> None:
    """Adds a constant times the product. The factors may be one register."""
    library, bits = out.library, out.library.bits
    tapers = bits <= _MOST_TAPERED_BITS
    is_direct = is_zero and weight == 1 and library.modulus % 2 and out.room >= 3.25 * bits
    if tapers and is_direct and a != b:
        out.call(_product(library, out.room), a, b, target)
        return
    with out.undone() as keep_the_rest:
        whole = out.new(2 * bits + 1)
        if tapers and a == b:
            out.call(_square(library, out.room), a, whole)
        else:
            if a == b:
                out.copy(a, b := out.new(bits))
            out.call(_multiply(library, out.room), a, b, whole)
        keep_the_rest()
        add_multiple(out, target, whole[bits:-1], weight << bits, is_zero=is_zero)
        add_multiple(out, target, whole[:bits], weight)
