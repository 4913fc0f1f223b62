"""What the check knows of quotients beyond algebra: the theorem that `ir/word/euclid.py` states."""

from collections.abc import Iterator, Sequence

from qpipe.ir.analysis.residues.reading import Reader
from qpipe.ir.analysis.residues.unrolling import Unrolled
from qpipe.ir.equivalence.programs.calls import require
from qpipe.ir.module import Function
from qpipe.ir.word import Dataflow, euclid
from qpipe.ir.word.wires import Wire


def _modulus_of(meaning: Dataflow) -> int | None:
    """If it does nothing but invert its first input, and perhaps multiply the second by that."""
    opcodes = [op.opcode for op in meaning.ops]
    if opcodes not in (["input", "invmod"], ["input", "input", "invmod", "mulmod"]):
        return None
    modulus: int = meaning.ops[opcodes.index("invmod")].attribute[0]
    return modulus if {op.width for op in meaning.ops} == {modulus.bit_length()} else None


def _take_the_theorem(words: Unrolled, x: Wire, y: Wire, modulus: int) -> None:
    """For residues of which x is a unit."""
    is_even, u = euclid.start(x, modulus)
    v, r, s = u.const(modulus >> 1), euclid.signed(y, is_even, modulus), y.const(0)
    for width in [*euclid.widths(modulus)[1:], 0]:
        u, v, subtracts, swaps = euclid.round_(u, v)
        r, s = euclid.replay(r, s, subtracts, swaps, modulus)
        for number in (u, v) * (width < len(u)):
            words.same[number.value] = (number[:width].zext(len(u)) if width else u.const(0)).value
        u, v = (u[:width], v[:width]) if width else (u, v)
    quotient = y.modulo("mulmod", modulus, x.modulo("invmod", modulus))
    words.same |= {r.value: quotient.value, s.value: quotient.value}


def cases_of(source: Function) -> Iterator[Unrolled]:
    """Starts that together stand for all inputs. An inverse is followed apart for 0."""
    words, modulus = Unrolled(source), _modulus_of(source.body_as(Dataflow))
    if modulus and all(words.facts[value].high < modulus for value in words.inputs):
        x, *others = (Wire(words, value) for value in words.inputs)
        if not others:
            yield Unrolled(source, [0])
            words.promises.append((is_zero := words.equals(x.value, 0), False))
            words.same[is_zero] = words.const(0, 1)
        reader = Reader(words.ops, words.facts, words.promises)
        if others and reader.holds((x.modulo("invmod", modulus).op("eq", 0).value, False)):
            _take_the_theorem(words, x, others[0], modulus)
    yield words


def before(words: Unrolled, meaning: Dataflow, after: Sequence[int]) -> list[int]:
    """A guess at the inputs of a division that gives these results."""
    modulus = _modulus_of(meaning)
    require(modulus is not None and len(after) == 2, "it undoes what no call has done")
    x, quotient = (Wire(words, value) for value in after)
    return [x.value, quotient.modulo("mulmod", modulus or 0, x).value]
