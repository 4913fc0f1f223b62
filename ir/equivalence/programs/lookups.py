"""Does a look-up that is made of rows load, or unload, what its meaning says?

All addresses are followed at once. Each qubit has a bit for each address. The register holds a sum
of rows, each at some addresses, and a row is the same as another only if the same operations make
it. So the proof holds for every classical value, and does not grow with the width.
"""

from collections import defaultdict

from qpipe.ir import logic
from qpipe.ir.circuit import NONE
from qpipe.ir.composite.rows import ROW
from qpipe.ir.equivalence.programs.calls import cnots_of, meaning_of, require
from qpipe.ir.equivalence.programs.following import Use, uses_of
from qpipe.ir.module import Form, Function
from qpipe.ir.promises import builder_for, is_promised
from qpipe.ir.support.bits import mask
from qpipe.ir.support.caching import per_object
from qpipe.ir.word import Dataflow
from qpipe.ir.word.blasting import blast

Rows = defaultdict[int, int]  # for a value of the builder, the addresses at which it counts

_MOST_ADDRESS_BITS = 16


@per_object
def _network_of(callee: Function) -> logic.Network:
    meaning = meaning_of(callee)
    is_plain = not (is_promised(callee) or any(port.classical for port in callee.inputs))
    require(is_plain and callee.form.oracle == "clean", "a look-up calls more than flags")
    require(meaning is not None, "it is not known what a callee computes")
    assert meaning is not None
    return blast(meaning)


class _Addresses:
    def __init__(self, function: Function) -> None:
        bits = function.inputs[0].width
        self._all = mask(1 << bits)
        self.state = [self._all // mask(2 << k) * (mask(1 << k) << (1 << k)) for k in range(bits)]
        self.state += [0] * (function.output_bits + function.helpers)
        self._register = list(range(bits, bits + function.output_bits))
        self.held, self.signs = Rows(int), Rows(int)
        self._has_outcomes = False

    def _flags(self, callee: Function, given: list[int]) -> list[int]:
        network = _network_of(callee)
        nodes = [0, *given]

        def read(literal: int) -> int:
            return nodes[literal >> 1] ^ self._all * (literal & 1)

        for operation, a, b in network.gates.tolist():
            nodes.append(read(a) ^ read(b) if operation == logic.XOR else read(a) & read(b))
        return list(map(read, network.outputs.tolist()))

    def _on_flags(self, callee: Function, qubits: list[int]) -> None:
        state, self._has_outcomes = self.state, False  # it may measure into the same bits
        if (pairs := cnots_of(callee)) is not None:
            for source, target in pairs.tolist():
                state[qubits[target]] ^= self._all if source == NONE else state[qubits[source]]
            return
        given, made = qubits[: callee.input_bits], qubits[callee.input_bits :]
        for qubit, flag in zip(made, self._flags(callee, [state[q] for q in given]), strict=True):
            require(state[qubit] == flag * callee.form.adjoint, "a flag is not what it has to be")
            state[qubit] ^= flag

    def run(self, use: Use) -> None:
        callee, qubits, helpers, values = use
        action, state, register = callee[ROW], self.state, self._register
        count = {"write": 1, "measure": 0}.get(action or "", len(qubits))
        flags, rest = qubits[:count], qubits[count:]
        is_apart = not any(register[0] <= qubit <= register[-1] for qubit in flags)
        require(is_apart and rest == register * (action in ("write", "measure")), "a row is astray")
        require(not any(state[qubit] for qubit in helpers), "a callee takes qubits in use")
        if action == "write":
            self.held[values[0]] ^= state[flags[0]]
        elif action == "measure":
            require(not any(self.signs.values()), "outcomes are lost before they are repaired")
            self.held, self.signs, self._has_outcomes = Rows(int), self.held, True
        elif action == "repair":
            is_whole = callee.inputs[-1].width == len(register)
            require(self._has_outcomes and is_whole, "a repair reads other outcomes")
            self.signs[values[0]] ^= state[flags[0]] & state[flags[1]]
        else:
            self._on_flags(callee, qubits)


def follow(source: Dataflow, function: Function) -> None:
    address, *classical = function.inputs
    is_a_table = not address.classical and all(port.classical for port in classical)
    is_plain = function.form in (Form("clean"), Form("clean", adjoint=True))
    fits = len(function.outputs) == 1 and address.width <= _MOST_ADDRESS_BITS
    require(is_a_table and is_plain and fits, "it has rows, and is no look-up")
    builder, machine, table = builder_for(classical), _Addresses(function), Rows(int)
    for number in range(1 << address.width):
        (row,) = builder.inline(source, [builder.const(number, address.width), *builder.inputs])
        table[row] |= 1 << number
    start = list(machine.state)
    machine.held |= table if function.form.adjoint else {}
    for use in uses_of(function, builder, builder.inputs):
        machine.run(use)
    for row, addresses in () if function.form.adjoint else table.items():
        machine.held[row] ^= addresses
    for rows, complaint in (machine.held, "the rows are others"), (machine.signs, "a sign stays"):
        require(not any(at and builder.constant(row) != 0 for row, at in rows.items()), complaint)
    require(machine.state == start, "the address changes, or a helper does not end at 0")
