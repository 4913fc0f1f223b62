"""Makes a pass go slightly wrong."""

from contextlib import contextmanager
from dataclasses import replace
from unittest.mock import patch

from qpipe.ir import cfg, logic, table, word
from qpipe.ir.circuit import Gate, Kind
from qpipe.ir.composite.rows import ROW
from qpipe.ir.module import Composite

_MIXED_UP = {
    "add": "sub", "sub": "add", "mul": "add", "and": "or", "or": "xor", "xor": "or",
    "eq": "ult", "ult": "slt", "slt": "ult", "lshr": "ashr", "ashr": "lshr", "shl": "lshr",
    "zext": "sext", "sext": "zext", "udiv": "urem", "sdiv": "udiv",
    "addmod": "submod", "mulmod": "powmod",
}  # fmt: skip


def _one_changed(items, draw, change, suits=lambda item: True):
    places = [k for k, item in enumerate(items) if suits(item)]
    place = draw.choice(places) if places else None
    return tuple(change(item) if k == place else item for k, item in enumerate(items))


def _program(program, draw):
    name = draw.choice(list(program.procedures))
    procedure = program.procedures[name]
    label = draw.choice(list(procedure.blocks))
    block = _one_changed(
        procedure.blocks[label],
        draw,
        lambda step: replace(step, opcode=_MIXED_UP[step.opcode]),
        lambda step: step.opcode in _MIXED_UP,
    )
    procedure = replace(procedure, blocks=procedure.blocks | {label: block})
    return replace(program, procedures=program.procedures | {name: procedure})


def _dataflow(dataflow, draw):
    def change(op):
        if op.opcode == "const":
            return op._replace(attribute=(op.attribute[0] ^ 1 << draw.randrange(op.width),))
        return op._replace(opcode=_MIXED_UP[op.opcode])

    ops = _one_changed(dataflow.ops, draw, change, lambda op: op.opcode in (*_MIXED_UP, "const"))
    return replace(dataflow, ops=ops)


def _flipped(array, draw):
    array = array.copy()
    if array.size:
        array.flat[draw.randrange(array.size)] ^= 1
    return array


def _cubes(cubes, draw):
    if not cubes.literals.size:
        return cubes
    literals, place = cubes.literals.copy(), draw.randrange(cubes.literals.size)
    literals.flat[place] = (literals.flat[place] + draw.randint(1, 2)) % 3
    return replace(cubes, literals=literals)


def _permutation(permutation, draw):
    images = list(permutation.images)
    a, b = draw.choices(range(len(images)), k=2)
    images[a], images[b] = images[b], images[a]
    return replace(permutation, images=tuple(images))


def _circuit(circuit, draw):
    gates = list(circuit)
    if not gates:
        return circuit.of(circuit.qubits, [Gate(Kind.X, 0)])
    place = draw.randrange(len(gates))
    gate = gates[place]
    changes = [[], [gate, Gate(Kind.Z, gate.target)], [gate, gate]]
    if gate.angles:
        changes += [[gate._replace(angles=(gate.angles[0] + 1e-3, *gate.angles[1:]))]] * 3
    gates[place : place + 1] = draw.choice(changes)
    return circuit.of(circuit.qubits, gates)


def _calls(body, draw):
    """One call is dropped, repeated or rewired, or its values or its callee are damaged."""
    calls, place = list(body.calls), draw.randrange(len(body.calls))
    call, qubits = calls[place], list(calls[place].qubits)
    a, b = draw.choices(range(len(qubits)), k=2)
    qubits[a], qubits[b] = qubits[b], qubits[a]
    changes = [[], [call, call], [replace(call, qubits=tuple(qubits))]]
    if call.values.outputs:
        changes.append([replace(call, values=_dataflow(call.values, draw))])
    if not call.callee[ROW]:
        callee = call.callee.with_body(damaged(call.callee.body, draw))
        changes += [[replace(call, callee=callee)]] * 12
    calls[place : place + 1] = draw.choice(changes)
    return replace(body, calls=tuple(calls))


def damaged(body, draw):
    """With one small change, which need not alter its meaning or leave it valid."""
    match body:
        case cfg.Program():
            return _program(body, draw)
        case word.Dataflow():
            return _dataflow(body, draw)
        case logic.Network() if len(body.gates):
            return logic.Network(body.inputs, _flipped(body.gates, draw), body.outputs)
        case logic.Network():
            return logic.Network(body.inputs, body.gates, _flipped(body.outputs, draw))
        case table.Cubes():
            return _cubes(body, draw)
        case table.Permutation():
            return _permutation(body, draw)
        case Composite():
            return _calls(body, draw)
        case table.Data():
            return replace(body, values=_one_changed(body.values, draw, lambda v: int(not v)))
    return _circuit(body, draw)


@contextmanager
def broken(kind, damage):
    """While this lasts, `damage` gets the body of each function that the pass gives."""
    honest = kind.run

    def run(self, function, context):
        result = honest(self, function, context)
        return result.with_body(damage(result.body))

    with patch.object(kind, "run", run):
        yield
