"""The leaves that add, on plain numbers and on residues. Their adders are those of `arith`."""

from qpipe.ir.logic import FALSE, TRUE
from qpipe.ir.module import Function, Port
from qpipe.ir.word import euclid
from qpipe.ir.word.blasting import Bits, constant_bits, inverted
from qpipe.ir.word.wires import Wire
from qpipe.passes.word.arith import adders
from qpipe.passes.word.arith.modular import add_modulo
from qpipe.passes.word.arith.switches import swap_if, write_all
from qpipe.passes.word.arith.tape import Tape
from qpipe.passes.word.building import Cell, Library, construction, header


def adder_toffolis(library: Library, width: int, room: int) -> int:
    """An estimate. Each carry that has a helper is uncomputed for free."""
    return 2 * width - library.downstream.measures * min(max(room, 0), width)


@construction
def add(library: Library, width: int, addend: int, room: int) -> Function:
    """Takes the addend, and then the register, which wraps."""

    def gates(tape: Tape, a: Bits, b: Bits) -> list[Bits]:
        adders.add(tape, b, a)
        return [a, b]

    ports = Port("a", addend), Port("b", width)
    source = header(library, "add", ports, lambda a, b: [a, b + a.zext(width)])
    return Cell(library, source, gates).within(room)


@construction
def add_constant(library: Library, number: int, room: int) -> Function:
    """To a register of a residue's width, which wraps."""

    def gates(tape: Tape, x: Bits) -> list[Bits]:
        adders.add(tape, x, constant_bits(number, len(x)))
        return [x]

    source = header(library, "add_constant", [Port("x", library.bits)], lambda x: [x + number])
    return Cell(library, source, gates).within(room)


@construction
def add_residue(library: Library, addend: int, shift: int, sign: int, room: int) -> Function:
    """Takes an addend that is a residue once shifted, and then the residue: 4 Toffolis a bit."""
    modulus, bits = library.modulus, library.bits

    def meaning(a: Wire, b: Wire) -> list[Wire]:
        return [
            a,
            b.modulo("addmod" if sign > 0 else "submod", modulus, a.shifted(shift).zext(bits)),
        ]

    def gates(tape: Tape, a: Bits, b: Bits) -> list[Bits]:
        add_modulo(tape, b, [FALSE] * shift + a, modulus, TRUE)
        return [a, b]

    ports = library.residue("a") if addend == bits else Port("a", addend), library.residue("b")
    source = header(library, "add_residue" if sign > 0 else "subtract_residue", ports, meaning)
    return Cell(library, source, gates, is_backwards=sign < 0).within(room)


@construction
def add_constant_residue(library: Library, number: int, controls: int, room: int) -> Function:
    """Takes the control, if there is one, and then the residue: 3 Toffolis a bit."""
    modulus = library.modulus

    def meaning(*wires: Wire) -> list[Wire]:
        *control, x = wires
        addend = control[0].choose(x.const(number), 0) if control else x.const(number)
        return [*control, x.modulo("addmod", modulus, addend)]

    def gates(tape: Tape, *registers: Bits) -> tuple[Bits, ...]:
        control = registers[0][0] if controls else TRUE
        add_modulo(tape, registers[-1], constant_bits(number, library.bits), modulus, control)
        return registers

    ports = Port("control", controls), library.residue("x")
    return Cell(library, header(library, "add_constant", ports, meaning), gates).within(room)


@construction
def double(library: Library, room: int) -> Function:
    """2 Toffolis a bit. The modulus is odd, so the lowest bit tells whether it was taken off."""
    modulus = library.modulus

    def gates(tape: Tape, x: Bits) -> list[Bits]:
        *low, is_below = wide = [tape.new(), *x]
        adders.add(tape, wide, constant_bits(-modulus, len(wide)))
        adders.add(tape, low, constant_bits(modulus, len(low)), FALSE, is_below)
        tape.toggle(is_below, low[0] ^ 1)
        tape.forget(is_below)
        return [low]

    ports = [library.residue("x")]
    source = header(library, "double", ports, lambda x: [x.modulo("addmod", modulus, x)])
    return Cell(library, source, gates).within(room)


@construction
def negate(library: Library, room: int) -> Function:
    """Takes a control, and then the residue."""
    modulus = library.modulus

    def gates(tape: Tape, control: Bits, x: Bits) -> list[Bits]:
        def toggle_if_it_changes() -> None:
            write_all(tape, changes, [*control, *inverted(x)])
            tape.add(changes, control)

        changes = tape.new()
        toggle_if_it_changes()
        tape.toggle_each(x, changes)
        adders.add(tape, x, constant_bits(modulus + 1, len(x)), FALSE, changes)
        toggle_if_it_changes()
        tape.forget(changes)
        return [control, x]

    ports = Port("control"), library.residue("x")
    source = header(library, "negate", ports, lambda c, x: [c, euclid.signed(x, c, modulus)])
    return Cell(library, source, gates).within(room)


@construction
def equals(library: Library, width: int, number: int, room: int) -> Function:
    """Makes a flag."""

    def gates(tape: Tape, x: Bits) -> list[Bits]:
        write_all(tape, flag := tape.new(), [bit ^ ~number >> k & 1 for k, bit in enumerate(x)])
        return [[flag]]

    source = header(library, "equals", [Port("x", width)], lambda x: [x.op("eq", number)], "clean")
    return Cell(library, source, gates).within(room)


@construction
def masked(library: Library, width: int) -> Function:
    """Takes a control and a register, and makes a copy that is 0 unless the control is set."""

    def gates(tape: Tape, control: Bits, x: Bits) -> list[Bits]:
        return [[tape.both(control[0], bit) for bit in x]]

    ports = Port("control"), Port("x", width)
    source = header(library, "masked", ports, lambda c, x: [c.choose(x, 0)], "clean")
    return Cell(library, source, gates).within(0)


@construction
def swap(library: Library, width: int, room: int) -> Function:
    """Takes a control and two registers."""

    def gates(tape: Tape, control: Bits, a: Bits, b: Bits) -> list[Bits]:
        for pair in zip(a, b, strict=True):
            swap_if(tape, control[0], *pair)
        return [control, a, b]

    ports = Port("control"), Port("a", width), Port("b", width)
    source = header(library, "swap", ports, lambda c, a, b: [c, c.choose(b, a), c.choose(a, b)])
    return Cell(library, source, gates).within(room)
