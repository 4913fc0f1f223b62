"""Runs generated source without its toolkit, and turns what it applies into standard OpenQASM."""

import builtins
import math
import re
from functools import partial
from types import GeneratorType, SimpleNamespace

from support.bridges import HEAD


class _Recorder:
    """A condition is true once: while the gates below it are being recorded."""

    def __init__(self, widths):
        self.qubits, self.bits, self.lines, self.condition = 0, 0, [], ""
        self.registers = list(map(self.allocate, widths))

    def allocate(self, count):
        self.qubits += count
        return [f"q[{k}]" for k in range(self.qubits - count, self.qubits)]

    def gate(self, name, *operands):
        angles = "".join(f"({each!r})" for each in operands if isinstance(each, float))
        qubits = ", ".join(each for each in operands if isinstance(each, str))
        self.lines.append(f"{self.condition}{name}{angles} {qubits};")

    def controlled(self, name, *qubits):
        self.gate("c" * (len(qubits) - 1) + name, *qubits)

    def measure(self, qubit):
        self.lines.append(f"c[{self.bits}] = measure {qubit};")
        self.bits += 1
        return self.bits - 1

    def when(self, bit):
        self.condition = f"if (c[{bit}]) "
        yield
        self.condition = ""


def _cudaq(recorder):
    names = "x", "z", "h", "s", "t", "rx", "ry", "rz", "reset"
    gates = {name: partial(recorder.gate, name) for name in names}
    for name, gate in gates.items():
        gate.ctrl = partial(recorder.controlled, name)
        gate.adj = partial(recorder.gate, f"{name}dg")
    own = {"qview": None, "qvector": recorder.allocate}
    return gates | {"mz": recorder.measure, "bool": int}, "kernel", own


class _Array(list):
    def __init__(self, first, *others):
        super().__init__(first if isinstance(first, GeneratorType) else [first, *others])


def _guppy(recorder):
    names = ["x", "cx", "z", "cz", "h", "s", "sdg", "t", "tdg", "rx", "ry", "rz", "reset"]
    quantum = SimpleNamespace(
        **{name: partial(recorder.gate, name) for name in names},
        toffoli=partial(recorder.gate, "ccx"),
        project_z=lambda qubit: SimpleNamespace(read=partial(recorder.measure, qubit)),
        discard_array=len,
    )
    own = {"quantum": quantum, "angle": math.pi.__mul__, "qubit": lambda: recorder.allocate(1)[0]}
    return {}, "guppy", own | {"array": _Array}


def steps_of(source, toolkit, widths):
    """The function of a module for CUDA-Q or Guppy, on registers of those widths."""
    recorder, defined = _Recorder(widths), []
    ambient, decorator, own = {"cudaq": _cudaq, "guppy": _guppy}[toolkit](recorder)
    module = SimpleNamespace(**own, **{decorator: defined.append})
    ambient = vars(builtins) | ambient | {"__import__": lambda *_: module, "WHEN": recorder.when}
    exec(re.sub(r"if (m\d+):", r"for WHEN_ in WHEN(\1):", source), {"__builtins__": ambient})
    (function,) = defined
    function(*recorder.registers)
    declarations = f"qubit[{recorder.qubits}] q;", f"bit[{recorder.bits + 1}] c;"
    return HEAD + "".join(f"{line}\n" for line in (*declarations, *recorder.lines))


def standard_qasm(source):
    """Of Braket's dialect."""
    names = {"cnot": "cx", "ccnot": "ccx", "si": "sdg", "ti": "tdg"}
    assert not re.search(r"(?m)(^|\) )(include|c?cx|[st]dg) ", source)
    renamed = re.sub(r"(?m)(?:^|(?<=\) ))(c?cnot|[st]i)(?= )", lambda m: names[m[1]], source)
    return renamed.replace("OPENQASM 3.0;\n", HEAD)
