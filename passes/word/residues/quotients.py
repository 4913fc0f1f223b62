"""Quotients in place, by Euclid's recorded decisions. `ir/word/euclid.py` has the method.

Euclid turns the divisor into its decisions, those are replayed on the dividend, and Euclid runs
backwards. The plan is that of "Optimized point addition circuits for elliptic curve discrete
logarithms", with a number of rounds that serves every input.

During the replay a residue v is held as the odd number 2v - m, without its lowest bit. Its sign
then stands in for a comparison with m, so a sum takes 3 Toffolis a bit and a halving 1.
"""

from qpipe.ir.logic import FALSE, TRUE
from qpipe.ir.module import Function, Port
from qpipe.ir.support.bits import mask
from qpipe.ir.word import euclid
from qpipe.ir.word.blasting import Bits, constant_bits, inverted
from qpipe.ir.word.wires import Wire
from qpipe.passes.word.arith import adders
from qpipe.passes.word.arith.switches import swap_if
from qpipe.passes.word.arith.tape import Tape
from qpipe.passes.word.building import Caller, Cell, Library, Qubits, construction, header
from qpipe.passes.word.residues import sums

_PACKED = 6  # qubits of decisions, which are those of three rounds and fit into five


@construction
def _start(library: Library, room: int) -> Function:
    def gates(tape: Tape, x: Bits) -> list[Bits]:
        is_even, u = x[0] ^ 1, x[1:]
        tape.toggle_each(u, is_even)
        adders.add(tape, u, constant_bits(library.modulus // 2 + 1, len(u)), FALSE, is_even)
        return [[is_even], u]

    ports = [Port("x", library.bits)]
    source = header(library, "euclid_start", ports, lambda x: euclid.start(x, library.modulus))
    return Cell(library, source, gates).within(room)


@construction
def _round(library: Library, width: int, room: int) -> Function:
    """Takes u and v, and makes the two decisions: 3 Toffolis a bit."""

    def gates(tape: Tape, u: Bits, v: Bits) -> list[Bits]:
        subtracts, *half = *v, tape.new()
        tape.toggle(subtracts, u[0])
        tape.toggle_each(u, subtracts)
        adders.add(tape, half, u[1:], u[0])
        tape.toggle_each([*u, half[-1]], subtracts)
        adders.write_carry(tape, swaps := tape.new(), inverted(half), u, FALSE, subtracts)
        for pair in zip(u, half, strict=True):
            swap_if(tape, swaps, *pair)
        return [u, half, [subtracts], [swaps]]

    source = header(library, "euclid_round", [Port("u", width), Port("v", width)], euclid.round_)
    return Cell(library, source, gates).within(room)


def _packed(decisions: int) -> int:
    """A round swaps only if it subtracts, so its pair has a code to spare, which is 3 here.

    If the third round swaps, the spare code in one of the others says so.
    """
    first, second, third = ((0, 1, 0, 2)[decisions >> k & 3] for k in (0, 2, 4))
    if third == 2:
        first, second, third = (3, first, 0) if second == 2 else (first, 3, second)
    return first | second << 2 | third << 4


@construction
def _pack(library: Library, room: int) -> Function:
    def meaning(*bits: Wire) -> list[Wire]:
        table, address = tuple(map(_packed, range(1 << _PACKED))), bits[0].below(*bits[1:])
        return [
            Wire(address.builder, address.builder.make("lookup", _PACKED, [address.value], table))
        ]

    def promise(*bits: Wire) -> list[Wire]:
        first, second, third = (~(bits[k + 1] & ~bits[k]) for k in (0, 2, 4))
        return [first & second & third]

    def gates(tape: Tape, *registers: Bits) -> list[Bits]:
        p1, s1, p2, s2, p3, s3 = bits = [bit for (bit,) in registers]
        for only_subtracts, swaps in (p1, s1), (p2, s2), (p3, s3):
            tape.toggle(only_subtracts, swaps)
        tape.toggle(s3, both := tape.both(s3, s2))
        swap_if(tape, both, p1, p2)
        swap_if(tape, both, s1, s2)
        tape.toggle(p1, both)
        tape.toggle(both, p1, s1)
        tape.toggle(p3, s3, p2)
        tape.toggle(p2, s3, p3 ^ 1)
        tape.toggle(s2, s3)
        tape.toggle(s3, p2, s2)
        tape.forget(both)
        tape.forget(s3)
        return [bits]

    ports = [Port(f"x{k}") for k in range(_PACKED)]
    return Cell(library, header(library, "pack", ports, meaning, promise=promise), gates).within(
        room
    )


def _offset(library: Library) -> int:
    """What is added to a residue for the replay."""
    return -(library.modulus + 1) // 2 & mask(library.bits)


@construction
def _replay(library: Library, room: int) -> Function:
    """Takes the two decisions, r and s: 5 Toffolis a bit."""
    modulus, bits, offset = library.modulus, library.bits, _offset(library)

    def meaning(subtracts: Wire, swaps: Wire, r: Wire, s: Wire) -> list[Wire]:
        after = euclid.replay(r - offset, s - offset, subtracts, swaps, modulus)
        return [subtracts, swaps, *(residue + offset for residue in after)]

    def promise(_: Wire, __: Wire, r: Wire, s: Wire) -> list[Wire]:
        return [(r - offset).op("ult", modulus) & (s - offset).op("ult", modulus)]

    def half_of_the_modulus(is_negated: int) -> Bits:
        return [is_negated ^ bit for bit in constant_bits(modulus // 2, bits)]

    def gates(tape: Tape, subtracts: Bits, swaps: Bits, r: Bits, s: Bits) -> list[Bits]:
        tape.toggle_each(r, subtracts[0])
        own, other = ([*x[:-1], x[-1] ^ 1] for x in (s, r))  # as unsigned numbers, in their order
        adders.add(tape, [*own, is_positive := tape.new()], other, TRUE)
        tape.toggle(s[-1])
        adders.add(tape, s, half_of_the_modulus(is_positive))
        adders.write_carry(tape, is_positive, inverted(own), other)
        tape.forget(is_positive)
        tape.toggle_each(r, subtracts[0])

        goes_down = s[0] ^ modulus >> 1 & 1
        adders.add(tape, s[1:], half_of_the_modulus(goes_down)[1:], s[0])
        s = [*s[1:], goes_down]
        for pair in zip(r, s, strict=True):
            swap_if(tape, swaps[0], *pair)
        return [subtracts, swaps, r, s]

    ports = Port("subtracts"), Port("swaps"), Port("r", bits), Port("s", bits)
    source = header(library, "euclid_replay", ports, meaning, promise=promise)
    return Cell(library, source, gates).within(room)


def _decided(out: Caller, u: Qubits) -> list[Qubits]:
    """Runs Euclid. The decisions come in blocks, and each full one is packed."""
    library, v, blocks = out.library, out.new(len(u)), [Qubits()]
    out.load(v, library.modulus // 2)
    widths = euclid.widths(library.modulus)
    for width, following in zip(widths, [*widths[1:], 0], strict=True):
        blocks[-1] += out.new(2)
        out.call(_round(library, width, out.room), u, v, blocks[-1][-2:])
        out.free(u[following:] + v[following:])
        u, v = u[:following], v[:following]
        if len(blocks[-1]) == _PACKED:
            out.call(_pack(library, out.room), blocks[-1])
            out.free([blocks[-1].pop()])
            blocks.append([])
    return blocks


def _replayed(out: Caller, blocks: list[Qubits], r: Qubits, s: Qubits) -> None:
    library = out.library
    for block in blocks:
        with out.undone() as keep_the_rest:
            if block is not blocks[-1]:
                block = block + out.new(1)
                out.uncall(_pack(library, out.room), block)
            keep_the_rest()
            for k in range(0, len(block), 2):
                out.call(_replay(library, out.room), block[k : k + 2], r, s)


@construction
def divide(library: Library, room: int) -> Function:
    """Takes a unit and a residue, and divides the second by the first."""
    modulus, offset = library.modulus, _offset(library)

    def meaning(x: Wire, y: Wire) -> list[Wire]:
        return [x, y.modulo("mulmod", modulus, x.modulo("invmod", modulus))]

    def promise(x: Wire, _: Wire) -> list[Wire]:
        return [x.modulo("invmod", modulus).any()]

    ports = library.residue("x"), library.residue("y")
    out = Caller(library, header(library, "divide", ports, meaning, promise=promise), room)
    x, r = out["x"], out["y"]
    with out.undone() as keep_the_rest:
        out.call(_start(library, out.room), x)
        blocks = _decided(out, x[1:])
        keep_the_rest()
        out.call(sums.negate(library, out.room), x[:1], r)
        out.call(sums.add_constant(library, offset, out.room), r)
        out.load(s := out.new(library.bits), offset)
        _replayed(out, blocks, r, s)
        out.copy(r, s)
        out.call(sums.add_constant(library, -offset, out.room), r)
    return out.finish()


@construction
def inverse(library: Library, room: int) -> Function:
    """For a prime modulus. It makes the inverse of any residue, and 0 for 0."""
    ports, modulus = [library.residue("x")], library.modulus
    source = header(
        library, "euclid_inverse", ports, lambda x: [x.modulo("invmod", modulus)], "clean"
    )
    out = Caller(library, source, room)
    x, (result,) = out["x"], out.results
    with out.undone() as keep_the_rest:
        is_zero = out.new(1)
        out.call(sums.equals(library, library.bits, 0, out.room), x, is_zero)
        out.copy(is_zero, x)
        keep_the_rest()
        out.copy(is_zero, result)
        out.load(result, 1)
        out.call(divide(library, out.room), x, result)
    return out.finish()
