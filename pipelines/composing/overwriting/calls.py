"""Makes calls of a layout: forwards, the writing of the results, and backwards."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache

from qpipe.ir.circuit import NONE, Gate, Kind, control
from qpipe.ir.composite.meanings import IS_FIXED
from qpipe.ir.ct import CliffordT
from qpipe.ir.module import Call, Dialect, Form, Function, Port
from qpipe.ir.rev import Reversible
from qpipe.ir.support.attributes import Attribute
from qpipe.ir.word import Dataflow
from qpipe.passes.word.inline import IS_FLAT
from qpipe.pipelines.composing.overwriting.frames import Cnot, Step
from qpipe.pipelines.composing.overwriting.layouts import Item, Layout

# Takes each source with the number of the caller's helpers that are in use meanwhile.
Compile = Callable[[Sequence[tuple[Function, int]]], list[Function]]

DEPTH = Attribute("depth", default=0)  # the segments that a function lies within

_NO_VALUES = Dataflow((), ())


class Caller:
    def __init__(self, function: Function, compile_: Compile, dialect: Dialect) -> None:
        self._function, self._compile, self._dialect = function, compile_, dialect
        self._linear = cache(self._of_cnots)

    def _of_cnots(self, cnots: tuple[Cnot, ...], qubits: int) -> Function:
        gates = (Gate(Kind.X, to, [control(source)] * (source != NONE)) for source, to in cnots)
        body = (CliffordT if self._dialect == Dialect.CT else Reversible).of(qubits, gates)
        ports = (Port("x", qubits),), (Port("y", qubits),)
        linear = Function("linear", *ports, body, Form("in-place"), None, self._function.location)
        return linear.having(IS_FIXED, True)

    def _call_cnots(self, cnots: Sequence[Cnot], scratch: int) -> Call:
        qubits = tuple(dict.fromkeys(qubit for cnot in cnots for qubit in cnot if qubit != NONE))
        places = {qubit: k for k, qubit in enumerate(qubits)} | {NONE: NONE}
        own = tuple((places[source], places[target]) for source, target in cnots)
        callee = self._linear(own, len(qubits))
        return Call(callee, qubits, scratch, _NO_VALUES, None, self._function.location)

    def _source(self, step: Step, *, backwards: bool) -> Function:
        block, body, is_adjoint = step.block, step.body, backwards != step.is_undoing
        if block.results:
            form = replace(self._function.form, gathered=False)
        elif step.overwritten:
            form = Form("in-place", adjoint=is_adjoint)
        else:
            form = Form("xor") if step.targets else Form("clean", adjoint=is_adjoint)
        inputs = tuple(Port(f"x{k}", width) for k, width in enumerate(body.input_widths))
        outputs = tuple(Port(f"y{k}", width) for k, width in enumerate(body.output_widths))
        frame = block.origin.frame if block.origin else self._function
        source = Function(frame.name, inputs, outputs, body, form, None, frame.location)
        return source.having(IS_FLAT, not block.is_a_segment).having(
            DEPTH, self._function[DEPTH] + 1
        )

    def _call(self, item: Item, backwards: bool, callee: Function | None) -> Call:
        function, (action, qubits, scratch) = self._function, item
        if not isinstance(action, Step):
            return self._call_cnots(action[::-1] if backwards else action, scratch)
        if action.block.results:
            controls = function.form.controls
            outputs = range(controls + function.input_bits, function.port_qubits)
            qubits = [*range(controls), *qubits, *outputs]
        assert callee is not None
        site = (action.block.origin or function).location
        return Call(callee, tuple(qubits), scratch, _NO_VALUES, None, site)

    def calls(self, layout: Layout) -> list[Call]:
        form = self._function.form
        forwards = [(item, False) for item in layout.items]
        backwards = [(item, True) for item in reversed(layout.items)]
        if form.oracle == "in-place":
            order = backwards if form.adjoint else forwards
        else:
            order = forwards + backwards[1:]
        ports = self._function.port_qubits
        sources = {
            k: (self._source(item.action, backwards=is_back), item.scratch - ports)
            for k, (item, is_back) in enumerate(order)
            if isinstance(item.action, Step)
        }
        # What was compiled with more room often fits into less.
        roomiest_first = sorted(sources, key=lambda k: sources[k][1])
        made = self._compile([sources[k] for k in roomiest_first])
        callees = dict(zip(roomiest_first, made, strict=True))
        return [self._call(*each, callees.get(k)) for k, each in enumerate(order)]
