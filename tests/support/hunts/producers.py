"""QIR as Quantinuum's tools, CUDA-Q and Catalyst write it.

An interpreter of straight QIR, with the matrices that those producers define, runs the program and
the optimised one on a random state. The circuit that qpipe reads must do the same.
"""

import random
import re
import struct
from functools import reduce
from itertools import count

import numpy as np
from scipy.linalg import expm

import qpipe
from support.findings import Finding
from support.hunts.qasm import run_flat
from support.hunts.qasm.machine import applied
from support.simulator import Program

QIS, CATALYST = "__quantum__qis__", "__catalyst__qis__"
INVOKE = "generalizedInvokeWithRotationsControlsTargets"
MODIFIERS = "{ i1, i64, ptr, ptr }"
X, Y, Z = np.array([[0, 1], [1, 0]]), np.array([[0, -1j], [1j, 0]]), np.diag([1, -1])
XX, YY, ZZ = (np.kron(pauli, pauli) for pauli in (X, Y, Z))
SWAP = np.eye(4)[[0, 2, 1, 3]]


def turn(axis):
    return lambda angle: expm(-0.5j * angle * axis)


def phase(angle):
    return np.diag([1, np.exp(1j * angle)])


def controlled(gate):
    def matrix(*angles):
        own = gate(*angles)
        return np.kron(np.diag([1, 0]), np.eye(len(own))) + np.kron(np.diag([0, 1]), own)

    return matrix


def rot(phi, theta, omega):
    return turn(Z)(omega) @ turn(Y)(theta) @ turn(Z)(phi)


def u3(theta, phi, lambda_):
    return phase(phi) @ turn(Y)(theta) @ phase(lambda_)


def phased_x(theta, phi):
    return turn(np.cos(phi) * X + np.sin(phi) * Y)(theta)


# By name: the numbers of angles and qubits, and the matrix, whose first qubit is the highest.
USUAL = {
    "x": (0, 1, lambda: X),
    "y": (0, 1, lambda: Y),
    "z": (0, 1, lambda: Z),
    "h": (0, 1, lambda: (X + Z) / 2**0.5),
    "s": (0, 1, lambda: phase(np.pi / 2)),
    "t": (0, 1, lambda: phase(np.pi / 4)),
    "sdg": (0, 1, lambda: phase(-np.pi / 2)),
    "tdg": (0, 1, lambda: phase(-np.pi / 4)),
    "rx": (1, 1, turn(X)),
    "ry": (1, 1, turn(Y)),
    "rz": (1, 1, turn(Z)),
    "r1": (1, 1, phase),
    "u3": (3, 1, u3),
    "swap": (0, 2, lambda: SWAP),
}
QUANTINUUM = {
    **dict.fromkeys(("phasedx", "u1q", "rxy"), (2, 1, phased_x)),
    **dict.fromkeys(("zz", "zzmax"), (0, 2, lambda: turn(ZZ)(np.pi / 2))),
    **dict.fromkeys(("rxxyyzz", "tk2"), (3, 2, lambda a, b, c: turn(a * XX + b * YY + c * ZZ)(1))),
    **dict.fromkeys(("cx", "cnot"), (0, 2, controlled(lambda: X))),
    **{name: USUAL[name] for name in ("rz", "h", "t")},
    "rzz": (1, 2, turn(ZZ)),
    "cz": (0, 2, controlled(lambda: Z)),
    "ccx": (0, 3, controlled(controlled(lambda: X))),
}
OF_CATALYST = {
    **{name.upper(): USUAL[name] for name in ("s", "t", "rx", "ry", "rz", "swap")},
    **{f"Pauli{name.upper()}": USUAL[name] for name in "xyz"},
    **{
        f"C{name.upper()}": (USUAL[name][0], USUAL[name][1] + 1, controlled(USUAL[name][2]))
        for name in ("y", "z", "rx", "ry", "rz", "swap")
    },
    "Hadamard": USUAL["h"],
    "PhaseShift": USUAL["r1"],
    "CNOT": QUANTINUUM["cx"],
    "Toffoli": QUANTINUUM["ccx"],
    "ControlledPhaseShift": (1, 2, controlled(phase)),
    "Rot": (3, 1, rot),
    "CRot": (3, 2, controlled(rot)),
    "IsingXX": (1, 2, turn(XX)),
    "IsingYY": (1, 2, turn(YY)),
    "IsingZZ": (1, 2, turn(ZZ)),
    "IsingXY": (1, 2, turn(-(XX + YY) / 2)),
    "ISWAP": (0, 2, lambda: SWAP @ np.diag([1, 1j, 1j, 1])),
    "PSWAP": (1, 2, lambda a: SWAP @ np.diag(np.exp([0, 1j * a, 1j * a, 0]))),
    "GlobalPhase": (1, 0, lambda angle: np.exp([[-1j * angle]])),
    "MultiRZ": (1, 3, turn(reduce(np.kron, [Z] * 3))),
    "Identity": (0, 2, lambda: np.eye(4)),
}
_COUNTED = "MultiRZ", "Identity"
_ALL = USUAL | QUANTINUUM | {"phased_rx": QUANTINUUM["phasedx"]}


class Writer:
    """A function's lines, and the declarations that they need."""

    def __init__(self, producer, width):
        self.producer, self.width, self.lines, self._declared = producer, width, [], {}
        self._serial = count()
        self._runtime = f"__{'catalyst' if producer == 'catalyst' else 'quantum'}__rt__"
        if producer == "catalyst":
            self.call(f"{self._runtime}device_init", ["ptr null"])
        if producer != "quantinuum":
            allocate = f"{self._runtime}qubit_allocate_array"
            self.array = self.call(allocate, [f"i64 {width}"], "ptr")

    def value(self, instruction):
        self.lines.append(f"{(name := f'%v{next(self._serial)}')} = {instruction}")
        return f"ptr {name}"

    def declare(self, name, types, result="void"):
        self._declared[name] = f"declare {result} @{name}({', '.join(types)})"

    def call(self, name, arguments, result="void", fixed=None):
        """Only so many arguments of a variadic function are fixed."""
        types = [own.split()[0] for own in arguments[:fixed]] + ["..."] * bool(fixed)
        self.declare(name, types, result)
        signature = f"({', '.join(types)}) " * bool(fixed)
        text = f"call {result} {signature}@{name}({', '.join(arguments)})"
        return self.lines.append(text) if result == "void" else self.value(text)

    def address(self, k):
        return self.call(
            f"{self._runtime}array_get_element_ptr_1d", [self.array, f"i64 {k}"], "ptr"
        )

    def qubit(self, k):
        if self.producer == "quantinuum":
            return f"ptr inttoptr (i64 {k} to ptr)" if k else "ptr null"
        return self.value(f"load ptr, {self.address(k)}, align 8")

    def _modifiers(self, is_adjoint, controls, fires_on):
        if not (is_adjoint or controls):
            return "ptr null"
        kinds = MODIFIERS, "ptr, i64 4", "i1, i64 4"
        own, wires, values = (self.value(f"alloca {kind}") for kind in kinds)
        for k, (qubit, on) in enumerate(zip(controls, fires_on, strict=True)):
            for array, value in (wires, qubit), (values, f"i1 {str(on).lower()}"):
                step = f"getelementptr inbounds {value.split()[0]}, {array}, i32 {k}"
                self.lines.append(f"store {value}, {self.value(step) if k else array}")
        members = f"i1 {str(is_adjoint).lower()}", f"i64 {len(controls)}", wires, values
        for k, member in enumerate(members):
            place = self.value(f"getelementptr inbounds {MODIFIERS}, {own}, i32 0, i32 {k}")
            self.lines.append(f"store {member}, {place}")
        return own

    def gate(self, name, angles, places, fires_on=(), is_adjoint=False):
        angles = [f"double 0x{struct.pack('>d', angle).hex().upper()}" for angle in angles]
        qubits = list(map(self.qubit, places))
        controls, targets = qubits[: len(fires_on)], qubits[len(fires_on) :]
        if self.producer == "catalyst":
            modifiers = self._modifiers(is_adjoint, controls, fires_on)
            if name in _COUNTED:
                arguments = [*angles, modifiers, f"i64 {len(targets)}", *targets]
                self.call(CATALYST + name, arguments, fixed=len(angles) + 2)
            else:
                self.call(CATALYST + name, [*angles, *targets, modifiers])
        elif controls:
            self.declare(
                f"{QIS}{name}__ctl", ["double"] * len(angles) + ["ptr"] * (1 + len(targets))
            )
            counts = [f"i64 {n}" for n in (len(angles), 0, len(controls), len(targets))]
            self.call(INVOKE, [*counts, f"ptr @{QIS}{name}__ctl", *angles, *qubits], fixed=5)
        else:
            self.call(QIS + name + "__body" * (self.producer == "quantinuum"), [*angles, *qubits])

    @property
    def text(self):
        is_static = self.producer == "quantinuum"
        marks = f'"entry_point" "required_num_qubits"="{self.width}" ' * is_static
        body = "".join(f"  {line}\n" for line in [*self.lines, "ret void"])
        return "\n".join([f"define void @main() {marks}{{\n{body}}}", *self._declared.values(), ""])


def program_of(draw):
    producer = draw.choice(["quantinuum", "cudaq", "catalyst"])
    gates = {"quantinuum": QUANTINUUM, "catalyst": OF_CATALYST}.get(producer)
    gates, out = gates or USUAL | {"phased_rx": _ALL["phased_rx"]}, Writer(producer, 4)
    for _ in range(draw.randint(2, 7)):
        turns, width, _ = gates[name := draw.choice(list(gates))]
        most = 0 if producer == "quantinuum" or name == "phased_rx" else out.width - width
        controls = min(draw.choice([0, 0, 0, 1, 1, 2, 3]), most)
        fires_on = [producer == "cudaq" or draw.random() < 0.6 for _ in range(controls)]
        angles = [
            draw.choice([draw.uniform(-7, 7), draw.randint(-8, 8) * np.pi / 4]) for _ in "abc"
        ]
        places = draw.sample(range(out.width), width + controls)
        for _ in range(draw.choice([1, 1, 2])):
            out.gate(name, angles[:turns], places, fires_on, draw.random() < 0.3)
    for _ in range(2):  # so that there is something to save, and the gates are written anew
        out.gate("T" if producer == "catalyst" else "t", [], [0])
    return out


def _value(text, values):
    type_, word = text.split()[0], text.split()[-1]
    if type_ == "double":
        return struct.unpack(">d", bytes.fromhex(word[2:]))[0]
    if number := re.search(r"i(?:32|64) (\d+)", text):
        return int(number[1])
    return values[word] if word[0] == "%" else {"null": 0, "true": 1, "false": 0}.get(word, word)


def _gate(callee, given, memory):
    """The matrix, its qubits, and its controls with the values on which they fire."""
    if callee == INVOKE:
        turns, _, controls, _, gate, *rest = given
        matrix = USUAL[gate[1 + len(QIS) : -len("__ctl")]][2](*rest[:turns])
        return matrix, rest[turns + controls :], [(q, 1) for q in rest[turns : turns + controls]]
    if callee.startswith(QIS):
        name, _, variant = callee[len(QIS) :].partition("__")
        turns, _, matrix = _ALL[name]
        matrix = matrix(*given[:turns])
        return matrix.conj().T if variant == "adj" else matrix, given[turns:], []
    turns, _, matrix = OF_CATALYST[name := callee.removeprefix(CATALYST)]
    matrix, (*qubits, modifiers) = matrix(*given[:turns]), given[turns:]
    if name in _COUNTED:
        modifiers, _, *qubits = given[turns:]
    if not modifiers:
        return matrix, qubits, []
    is_adjoint, number, wires, values = (memory[modifiers[0], k] for k in range(4))
    controls = [(memory[wires[0], k], memory[values[0], k]) for k in range(number)]
    return matrix.conj().T if is_adjoint else matrix, qubits, controls


def run(text, start):
    """Qubits beyond those of the state are helpers, which must end in |0>."""
    values, memory, free = {}, {}, count(start.ndim)
    state = np.zeros((2,) * (start.ndim + 2), complex)
    state[..., 0, 0] = start
    released = []
    for line in re.findall(r"^  (.*)", text, re.MULTILINE):
        name, _, line = line.rpartition(" = ")
        call = re.match(r"call .*?@(\w+)\((.*)\)", line)
        parts = (call[2] if call else line.replace(MODIFIERS, "struct").partition(" ")[2]).split(
            ", "
        )
        if line.startswith(("alloca", "ret")):
            values[name] = name, 0
        elif line.startswith("getelementptr"):
            values[name] = _value(parts[1], values)[0], _value(parts[-1], values)
        elif line.startswith("store"):
            memory[_value(parts[1], values)] = _value(parts[0], values)
        elif line.startswith("load"):
            values[name] = memory[_value(parts[1], values)]
        elif call[1].endswith("qubit_allocate_array"):
            values[name] = name
            memory |= {(name, k): k for k in range(start.ndim)}
        elif call[1] == "__quantum__rt__qubit_allocate" and CATALYST not in text:
            values[name] = released.pop() if released else next(free)
        elif call[1].endswith("qubit_release"):
            released.append(_value(parts[0], values))
        elif call[1].endswith("element_ptr_1d"):
            values[name] = tuple(_value(part, values) for part in parts)
        elif not call[1].endswith("device_init"):
            assert CATALYST not in text or call[1].startswith(CATALYST), f"it calls {call[1]}"
            state = applied(state, *_gate(call[1], [_value(p, values) for p in parts], memory))
    return state[..., 0, 0]


def random_state(width, seed=0):
    state = np.random.default_rng(seed).normal(size=2 << width).view(complex)
    return (state / np.linalg.norm(state)).reshape((2,) * width)


def are_alike(first, second):
    return abs(abs(np.vdot(first, second)) - 1) < 1e-9


def examine(seed, folder):
    source = program_of(draw := random.Random(seed))
    (path := folder / "f.ll").write_text(source.text)
    wanted = run(source.text, start := random_state(source.width, seed))
    pipeline = draw.choice(["t-opt", "cnot-opt", "t-opt,cnot-opt"])
    try:
        circuit = qpipe.compile(path, "", emit="qasm", check="off").to_bytes().decode()
        result = qpipe.compile(path, pipeline, check="off")
        text = result.to_bytes().decode()
    except qpipe.CompileError as error:
        return Finding("refused", re.sub(r"\d+", "_", error.message))
    is_wide = source.producer == "catalyst" and re.search("store i64 [1-3]", source.text)
    assert is_wide or not result.report["not_understood"], "a gate was not understood"
    assert are_alike(wanted, run_flat(Program(circuit), start, [])[0]), "the circuit is wrong"
    assert are_alike(wanted, run(text, start)), "the optimised program is wrong"
    return Finding(
        "right", f"{source.producer}, {'as it was' if text == source.text else 'changed'}"
    )
