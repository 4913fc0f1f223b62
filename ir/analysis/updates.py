"""An oracle that adds its result into a register, seen as one in place on all its qubits.

That is the form `add`, and any angle that goes into a phase gradient.
"""

from dataclasses import replace

from qpipe.ir.caveats import CAVEATS
from qpipe.ir.chain import CHAIN
from qpipe.ir.circuit import Circuit, Gate, Kind
from qpipe.ir.module import Function
from qpipe.ir.support.errors import UnsupportedError
from qpipe.ir.word import Dataflow
from qpipe.ir.word.builder import Builder
from qpipe.ir.word.wires import Wire

# They take a rotation about Y to one about Z, and back.
TO_Z, FROM_Z = (Kind.SDG, Kind.H), (Kind.H, Kind.S)


def is_an_update(function: Function) -> bool:
    return function.form.oracle == "add" or function.form.gradient > 0


def shifts_of(function: Function) -> list[int]:
    """The place in the gradient at which each result goes in."""
    qubits = function.form.gradient
    numerals = [port.numeral for port in function.outputs]
    if not all(own and own.is_in_turns and own.fraction <= qubits for own in numerals):
        raise UnsupportedError(
            f"a gradient of {qubits} qubits takes only whole multiples of its step",
            "allow an error, as in -p 'approx{total=1e-4},default'",
        )
    return [qubits - own.fraction for own in numerals if own]


def _updated(function: Function) -> Dataflow:
    builder = Builder([port.width for port in (*function.inputs, *function.targets)])
    wires, count = [Wire(builder, value) for value in builder.inputs], len(function.inputs)
    results = [
        Wire(builder, v) for v in builder.inline(function.body_as(Dataflow), builder.inputs[:count])
    ]
    if function.form.oracle == "add":
        wires[count:] = map(Wire.__add__, wires[count:], results)
        return builder.finish(wire.value for wire in wires)
    total = wires.pop()
    # An amplitude's qubit turns back where it is 0.
    flips = (~wires[-1]).sext(len(total)) if function.form.oracle == "amplitude" else total.const(0)
    total ^= flips
    for result, port, shift in zip(results, function.outputs, shifts_of(function), strict=True):
        extend = Wire.sext if port.numeral and port.numeral.is_signed else Wire.zext
        total += extend(result.shifted(shift), len(total))
    return builder.finish(wire.value for wire in (*wires, total ^ flips))


def around(
    circuit: Circuit, qubit: int, before: tuple[Kind, ...], after: tuple[Kind, ...]
) -> list[Gate]:
    return [
        *(Gate(kind, qubit) for kind in before),
        *circuit,
        *(Gate(kind, qubit) for kind in after),
    ]


def _widened(body: Dataflow | None, function: Function) -> Dataflow | None:
    if body is None:
        return None
    builder = Builder([port.width for port in (*function.inputs, *function.targets)])
    return builder.finish(builder.inline(body, builder.inputs[: len(function.inputs)]))


def as_an_update(function: Function) -> Function:
    """Of dataflow or of flat gates. An amplitude's qubit is seen in the basis of Y."""
    inputs = [*function.inputs, *(replace(port, garbage=False) for port in function.targets)]
    inputs = [
        replace(port, name=f"{port.name}.{k}")
        if [p.name for p in inputs].count(port.name) > 1
        else port
        for k, port in enumerate(inputs)
    ]
    outputs = (replace(port, name=f"{port.name}'", below=None) for port in inputs)
    form, caveats = replace(function.form, oracle="in-place", gradient=0), function[CAVEATS]
    if not function.has_gates:
        function = function.with_body(_updated(function))
    elif function.form.oracle == "amplitude":
        circuit, qubit = function.circuit, form.controls + function.input_bits
        function = function.with_body(
            circuit.of(circuit.qubits, around(circuit, qubit, FROM_Z, TO_Z))
        )
    promise, beyond = (_widened(own, function) for own in (caveats.promise, caveats.beyond_promise))
    function = function.having(CAVEATS, replace(caveats, promise=promise, beyond_promise=beyond))
    return replace(function, inputs=(*inputs,), outputs=(*outputs,), form=form).without(CHAIN)
