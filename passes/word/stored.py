"""Callees that load and unload a table, by the look-ups of `qrom`."""

from collections.abc import Sequence
from dataclasses import replace

from qpipe.ir.analysis.reals.stages import Field, table_meaning
from qpipe.ir.module import Form, Function
from qpipe.ir.rev import Reversible
from qpipe.ir.support.bits import pack
from qpipe.passes.downstream import Downstream
from qpipe.passes.table.qrom.building import LookupBuilder, load, unload
from qpipe.passes.table.qrom.iteration import Shape
from qpipe.passes.table.qrom.lookups import nonzero
from qpipe.passes.word.building import Library, meaning_that, source_of


def table_leaf(
    library: Library,
    address_bits: int,
    fields: Sequence[Field],
    room: int,
    form: Form,
    borrowed: int = 0,
    spare: int = 0,
) -> Function:
    """Takes the address and any qubits to borrow, and gives each field. Its adjoint measures.

    So many outputs after the fields are 0, and serve as its first helpers.
    """
    meaning, widths = table_meaning(address_bits, fields, borrowed, spare), [w for w, _ in fields]
    columns = ((*own, *[0] * (1 << address_bits))[: 1 << address_bits] for _, own in fields)
    rows = tuple(pack(row, widths) for row in zip(*columns, strict=True))
    shape = Shape(form.controls, address_bits, borrowed, sum(widths))
    budget = min(max(room + spare, address_bits + form.controls), sum(widths) + 1 << address_bits)
    circuit: Reversible | None
    if library.downstream.takes_measurements:
        circuit = (unload if form.unloads else load)(rows, shape, budget)
    else:
        circuit = next(LookupBuilder(shape, budget, Downstream()).unary(nonzero(rows)))
        circuit = circuit.inverse() if form.adjoint else circuit
    assert circuit is not None
    source = replace(source_of(library, "table", meaning), form=form)
    circuit = replace(circuit, qubits=max(circuit.qubits, source.port_qubits))
    gates = replace(source, body=circuit, budget=circuit.qubits - source.port_qubits)
    return meaning_that(gates, meaning)
