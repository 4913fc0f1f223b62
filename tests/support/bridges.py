"""Cases for the bridges, and an experiment on a superposition that any simulator can run.

Each live qubit is turned by RY and RZ, the oracle acts, and every qubit of the ports is turned by
RX and measured. The last turn makes the outcomes depend on the phases. What to expect comes from
the Python function, or from the circuit's source.
"""

import random
import re
import sys
from collections import Counter
from dataclasses import replace
from functools import cache, reduce
from importlib.util import module_from_spec, spec_from_file_location
from itertools import count
from typing import NamedTuple

import numpy as np

import qpipe
from qpipe import UInt
from qpipe.ir.formats.source import Source
from qpipe.ir.module import Port
from support.outside import ROOT
from support.simulator import Program

SHOTS = 2000
TOLERANCE = 0.07  # in total variation. Sampling 32 outcomes so often is off by about 0.04.
_PROGRAMS = count()
HEAD = 'OPENQASM 3.0;\ninclude "stdgates.inc";\n'


def mixed(x: UInt[3], h: bool) -> bool:
    return x == 7 if h else x == 2


def product(a: UInt[2]) -> UInt[3]:
    return a * a + 3 * a + 1


def rare(x: UInt[4]) -> bool:
    return x not in (3, 4, 13)


def affine(x: UInt[4]) -> UInt[4]:
    return 3 * x + 5


def _xor(state):
    return state ^ mixed(state & 7, state >> 3 & 1) << 4, 1


def _sign(state):
    return state, (-1) ** rare(state)


# The function, its pipeline and options, its live qubits, and each basis state's image and sign.
ORACLES = {
    "xor": (mixed, "default", {}, 5, _xor),
    "toffolis": (mixed, "min-ccz", {}, 5, _xor),
    "unitary": (mixed, "default", {"unitary": True}, 5, _xor),
    "negated-controls": (mixed, "esop", {}, 5, _xor),
    "clean": (product, "default", {"oracle": "clean"}, 2, lambda s: (s | product(s) % 8 << 2, 1)),
    "phase": (rare, "default", {"oracle": "phase"}, 4, _sign),
    "rotations": (rare, "spectrum", {"oracle": "phase"}, 4, _sign),
    "controlled": (
        rare,
        "min-ccz",
        {"oracle": "phase", "controls": 1},
        5,
        lambda s: (s, (-1) ** (s & rare(s >> 1))),
    ),
    "in-place": (affine, "default", {"oracle": "in-place"}, 4, lambda s: (affine(s) % 16, 1)),
}
CIRCUITS = {
    "gates": "qubit[3] q; h q[0]; s q[0]; h q[0]; sdg q[1]; t q[2]; cx q[0], q[1]; h q[2]; "
    "tdg q[2]; rx(0.9) q[0]; ry(-1.4) q[1]; rz(2.1) q[2]; ccx q[2], q[0], q[1]; z q[0]; x q[1]; "
    "cz q[1], q[2]; rz(1e-07) q[0]; sx q[1]; u3(0.6,0.7,0.9) q[2]; crx(1.2) q[0], q[1];",
    "feedback": "qubit[4] q; bit[1] c; cx q[0], q[1]; c[0] = measure q[0]; if (c[0]) h q[1]; "
    "if (c[0]) sdg q[2]; if (c[0]) ccx q[1], q[2], q[3]; h q[0]; c[0] = measure q[0]; "
    "if (c[0]) ry(1.9) q[3]; if (c[0]) tdg q[1]; if (c[0]) cx q[3], q[2];",
    "reset": "qubit[2] q; cx q[0], q[1]; z q[0]; reset q[0]; cx q[0], q[1];",
}
# It has no superposition, and gives 1, 0, 1. The last bit is never measured.
RESULTS = (
    "qubit[2] q; bit[4] c; x q[0]; c[2] = measure q[0]; c[1] = measure q[0]; if (c[2]) x q[1]; "
    "reset q[0]; c[1] = measure q[0]; c[0] = measure q[1];"
)
CASES = [*ORACLES, *CIRCUITS]


class Turn(NamedTuple):
    gate: str
    angle: float
    register: int
    index: int


class Experiment(NamedTuple):
    result: qpipe.Result
    widths: list[int]
    before: list[Turn]
    after: list[Turn]
    expected: np.ndarray  # the probability of each value of the ports

    def distance(self, found):
        """From values that were sampled, or from their weights by value."""
        weights = found if isinstance(found, dict) else Counter(found)
        shares = np.array([weights.get(k, 0) for k in range(len(self.expected))])
        return np.abs(shares / sum(weights.values()) - self.expected).sum() / 2


def _text(statements):
    return HEAD + statements.replace("; ", ";\n") + "\n"


def circuit(statements):
    return qpipe.compile(Source("gates.qasm", _text(statements).encode()), "", emit="qasm")


def _turn(gate, angle):
    pauli = {"rx": [[0, 1], [1, 0]], "ry": [[0, -1j], [1j, 0]], "rz": [[1, 0], [0, -1]]}[gate]
    return np.cos(angle / 2) * np.eye(2) - 1j * np.sin(angle / 2) * np.array(pauli)


def _layer(turns, places):
    own = {place: np.eye(2) for place in reversed(places)}
    for gate, angle, *place in turns:
        own[*place] = _turn(gate, angle) @ own[*place]
    return reduce(np.kron, own.values())


def _ends(name, start):
    """Final states that are equally likely."""
    if name in ORACLES:
        *_, live, image = ORACLES[name]
        yield {image(s)[0]: image(s)[1] * start[s] for s in range(1 << live)}
        return
    program, draw = Program(_text(CIRCUITS[name])), random.Random(0)
    for _ in range(1 if program.is_unitary else SHOTS):
        yield program.run(dict(enumerate(start)), draw)


@cache
def experiment(name):
    if name in ORACLES:
        function, pipeline, options, live, _ = ORACLES[name]
        result = qpipe.compile(function, pipeline, **options)
    else:
        result, live = circuit(CIRCUITS[name]), None
    widths = [own.port.width for own in result.module.functions[0].disjoint_registers()]
    places = [(register, k) for register, width in enumerate(widths) for k in range(width)]
    before = [Turn("ry", 1.4 + 0.15 * k, *place) for k, place in enumerate(places[:live])]
    before += [Turn("rz", 1.1 + 0.2 * k, *place) for k, place in enumerate(places[:live])]
    after = [Turn("rx", 1.6 - 0.2 * k, *place) for k, place in enumerate(places)]
    start, last = _layer(before, places)[:, 0], _layer(after, places)
    ends = np.array([[end.get(k, 0) for k in range(len(start))] for end in _ends(name, start)])
    return Experiment(result, widths, before, after, (np.abs(ends @ last.T) ** 2).mean(axis=0))


def value_of(bits):
    return sum(int(bit) << k for k, bit in enumerate(bits))


def with_a_global_phase():
    """It takes |0000> to -|0000>, which only a control can tell from that."""
    return qpipe.compile(rare, "spectrum", oracle="phase", unitary=True)


def awkward():
    """Flips its last qubit if the others are 1, with names that a toolkit or Python has taken."""
    inputs = "x", "lambda", "m0", "helpers", "angle"
    result = qpipe.compile("expr:a & b & c & d & e", "", emit="qp")
    (function,) = result.module.functions
    ports = {"inputs": tuple(map(Port, inputs)), "outputs": (Port("wires"),)}
    return qpipe.compile(qpipe.Module((replace(function, name="reset", **ports),)), "min-ccz")


def imported(folder, result, *lines):
    """A module of those lines, in a file, since the toolkits read their functions' source."""
    path = folder / f"program_{next(_PROGRAMS)}.py"
    path.write_text("\n".join([*lines, ""]))
    spec = spec_from_file_location(path.stem, path)
    module = sys.modules[path.stem] = module_from_spec(spec)
    module.result = result
    spec.loader.exec_module(module)
    return module


def run_the_guide(toolkit, folder):
    """Its examples for the toolkit, which tests/test_docs.py skips if that is missing."""
    page = (ROOT / "docs/guide/bridges.md").read_text()
    (section,) = (text for text in page.split("\n## ") if text.startswith(toolkit))
    examples = re.findall(r"```python\n(.*?)```", section, re.DOTALL)
    assert examples
    for code in examples:
        imported(folder, None, code)
