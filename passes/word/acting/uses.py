"""Callees that do with results in registers what a form of oracle asks for."""

from collections.abc import Sequence
from dataclasses import replace

from qpipe.ir.analysis.reals.registers import Registers, wiring
from qpipe.ir.analysis.reals.spectra import spectrum_of
from qpipe.ir.analysis.reals.stages import Stage
from qpipe.ir.analysis.updates import FROM_Z, TO_Z, around, is_an_update, shifts_of
from qpipe.ir.circuit import Gate, Kind, control
from qpipe.ir.logic import FALSE, TRUE
from qpipe.ir.module import Form, Function, Port
from qpipe.ir.rev import Reversible
from qpipe.ir.word import Dataflow
from qpipe.ir.word.blasting import Bits
from qpipe.passes.word.acting.tapes import leaf_of
from qpipe.passes.word.acting.turning import turning
from qpipe.passes.word.building import Library, meaning_that


def _sum(library: Library, source: Function, results: Sequence[Bits], room: int) -> Reversible:
    form = source.form

    def program(registers: Registers, held: Bits, *targets: Bits) -> Bits:
        shifts = shifts_of(source) if form.gradient else [0] * len(results)
        sign = targets[0][0] ^ 1 if form.oracle == "amplitude" else FALSE
        for k, (result, port) in enumerate(zip(results, source.outputs, strict=True)):
            bits = [bit if bit <= TRUE else held[bit // 2 - 1] for bit in result]
            bits += [FALSE] * (not (port.numeral and port.numeral.is_signed))
            registers.accumulate(targets[-1 if form.gradient else k], shifts[k], bits, FALSE, sign)
        return []

    widths = source.input_bits, *(port.width for port in source.targets)
    stage = Stage("add", tuple([FALSE] * width for width in widths), program, True)
    circuit = leaf_of(library, stage, room, form.controls).body_as(Reversible)
    if form.oracle == "amplitude":
        gates = around(circuit, form.controls + source.input_bits, TO_Z, FROM_Z)
        circuit = Reversible.of(circuit.qubits, gates)
    return circuit.inverse() if form.adjoint else circuit


def _copy(source: Function, result: Bits) -> Reversible:
    count = source.form.controls
    enabling, first = [control(qubit) for qubit in range(count)], count + source.input_bits
    gates = (
        Gate(Kind.X, first + k, enabling + [control(count + bit // 2 - 1)] * (bit > TRUE))
        for k, bit in enumerate(result)
        if bit != FALSE
    )
    return Reversible.of(source.port_qubits, gates)


def use_of(
    library: Library, form: Form, ports: Sequence[Port], results: Sequence[Bits], room: int
) -> tuple[Function, Bits]:
    """A callee that takes the cells of the results, each once. And those cells."""
    cells = [*dict.fromkeys(bit for result in results for bit in result if bit > TRUE)]
    places = {FALSE: FALSE, TRUE: TRUE} | {cell: 2 * k + 2 for k, cell in enumerate(cells)}
    results = [[places[bit] for bit in result] for result in results]
    meaning = wiring(results)
    inputs = (Port("x", len(cells)),) * bool(cells)
    outputs = tuple(replace(port, name=f"y{k}") for k, port in enumerate(ports))
    name = "add" if form.oracle == "add" or form.gradient else "turn" if form.turns else "copy"
    source = Function(
        name, inputs, outputs, meaning, replace(form, gathered=False), None, library.location
    )
    if is_an_update(source):
        circuit = _sum(library, source, results, room)
    elif form.turns:
        circuit = turning(
            source, spectrum_of(source), room * library.downstream.gate_set.can_measure
        )
    else:
        circuit = _copy(source, results[0])
    # A gate with many controls takes helpers when it is lowered.
    gates = replace(
        source,
        body=circuit,
        budget=max(circuit.qubits - source.port_qubits, min(room, form.controls)),
    )
    return meaning_that(gates, source.body_as(Dataflow)), cells
