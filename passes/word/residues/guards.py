"""`f(x) if x < N else x` in place, which is how a map on residues is made one on all numbers.

A number that is no residue is moved aside under a flag, and leaves 0 in its place. The map keeps
residues apart from the other numbers, so the same comparison then erases the flag.
"""

from dataclasses import dataclass, replace

from qpipe.ir import word
from qpipe.ir.chain import CHAIN
from qpipe.ir.equivalence.solvers.search import Effort, find_true_output
from qpipe.ir.module import Function, Port
from qpipe.ir.promises import is_promised
from qpipe.ir.support.bits import mask
from qpipe.ir.word import Dataflow
from qpipe.ir.word.blasting import Bits, blast, constant_bits
from qpipe.ir.word.builder import Builder
from qpipe.ir.word.definitions.residues import residue_width
from qpipe.ir.word.moduli import moduli_of
from qpipe.ir.word.weights import size_of
from qpipe.ir.word.wires import Wire
from qpipe.passes.word.arith import adders
from qpipe.passes.word.arith.tape import Tape
from qpipe.passes.word.building import Caller, Cell, Library, construction, header
from qpipe.passes.word.residues import sums
from qpipe.passes.word.residues.formulas import Formulas

# The check compares the whole with its source as flat gates, so they have to be few.
_MOST_BITS, _MOST_ANDS = 32, 1 << 13


def _keeps_the_rest(body: Dataflow, modulus: int) -> bool:
    """Whether it is proved to leave each number from the modulus on as it is."""
    ends = [[modulus], [mask(body.input_widths[0])]]
    if size_of(body).ands > _MOST_ANDS or word.evaluate(body, ends) != ends:
        return False
    builder = Builder(body.input_widths)
    x, y = Wire(builder, 0), Wire(builder, *builder.inline(body, builder.inputs))
    is_moved = ~(x.op("ult", modulus) | x.op("eq", y))
    return find_true_output(blast(builder.finish([is_moved.value])), Effort()) == (None, True)


def without_its_guard(function: Function) -> Function | None:
    """The map on residues. Unless it keeps 0, it has one more control, which is the last."""
    body, form = function.body_as(Dataflow), function.form
    is_one_number = len(body.input_widths) == 1 and body.input_widths == body.output_widths
    if form.oracle != "in-place" or not is_one_number or is_promised(function):
        return None
    (port,), modulus = function.inputs, next(iter(moduli_of(body, ())), 0)
    fits = modulus and residue_width(modulus) == port.width <= _MOST_BITS and not port.classical
    if not (fits and _keeps_the_rest(body, modulus)):
        return None
    moves_zero = word.evaluate(body, [[0]]) != [[0]]
    form = replace(form, controls=form.controls + moves_zero, gathered=False)
    inputs = (replace(port, below=modulus),)
    return replace(function, inputs=inputs, form=form, budget=None).without(CHAIN)


@construction
def _is_no_residue(library: Library, room: int) -> Function:
    modulus = library.modulus

    def gates(tape: Tape, x: Bits) -> list[Bits]:
        adders.write_carry(tape, flag := tape.new(), x, constant_bits(-modulus, len(x)))
        return [[flag]]

    ports = [Port("x", library.bits)]
    source = header(library, "is_no_residue", ports, lambda x: [~x.op("ult", modulus)], "clean")
    return Cell(library, source, gates).within(room)


@dataclass(frozen=True)
class Guarded:
    """`formulas` are those of the function `without_its_guard`."""

    function: Function
    formulas: Formulas

    def calls(self, library: Library, room: int) -> Function:
        function = self.function
        out = Caller(library, function.without(CHAIN), room)
        controls, x = list(range(function.form.controls)), out[function.inputs[0].name]
        with out.undone() as keep_the_rest:
            flag = out.new(1)
            out.call(_is_no_residue(library, out.room), x, flag)
            aside = out.new(len(x))
            out.call(sums.swap(library, len(x), out.room), flag, x, aside)
            out.load(flag, 1)
            keep_the_rest()
            inner = self.formulas.calls(library, out.room)
            out.call(inner, [*controls, *flag][: inner.form.controls], x)
        return replace(out.finish(), attributes=function.attributes)
