"""What Quantinuum, CUDA-Q and Catalyst call their gates, and what those mean."""

import math
import re
from collections.abc import Callable, Container, Sequence
from functools import partial

from qpipe.ir.formats.qir.outline import QIS
from qpipe.ir.gates import gate_library
from qpipe.ir.gates.gate_library import GateStep

CATALYST = "__catalyst__"
CATALYST_QIS, CATALYST_RT = f"{CATALYST}qis__", f"{CATALYST}rt__"
CATALYST_START = f"{CATALYST_RT}device_init"  # with which each of its circuits begins
INVOKE = "generalizedInvokeWithRotationsControlsTargets"  # CUDA-Q's, for any gate with controls
# CUDA-Q's measurements, which take a label and give their result.
LABELLED = re.compile(rf"{QIS}mz(_handle)?__to__register")

# Other names, after the usual prefix, for the gates of the library and of this file.
ALIASES = {"cnot": "cx", "toffoli": "ccx", "ccnot": "ccx", "r1": "p", "i": "id"}
ALIASES |= dict.fromkeys(("u1q", "rxy", "phased_rx"), "phasedx") | {"zz": "zzmax", "tk2": "rxxyyzz"}

# The gates whose `__ctl` CUDA-Q passes to INVOKE.
INVOKED = {"h", "x", "y", "z", "s", "sdg", "t", "tdg", "rx", "ry", "rz", "r1", "u3", "swap"}
# How INVOKE writes a gate of the library: the gate that it is given, and the number of controls.
AS_INVOKED = {f"c{name}": (name, 1) for name in ("x", "y", "z", "h", "rx", "ry", "rz", "swap")}
AS_INVOKED |= {"cp": ("r1", 1), "ccx": ("x", 2)}

CATALYST_GATES = {
    **{name: name.lower() for name in ("S", "T", "RX", "RY", "RZ", "CY", "CZ", "SWAP", "CSWAP")},
    **{name: name.lower() for name in ("CRX", "CRY", "CRZ", "Rot", "CRot", "ISWAP", "PSWAP")},
    **{f"Pauli{axis}": axis.lower() for axis in "XYZ"},
    **{f"Ising{axes}": f"r{axes.lower()}" for axes in ("XX", "YY", "ZZ")},
    "Identity": "id",
    "Hadamard": "h",
    "PhaseShift": "p",
    "ControlledPhaseShift": "cp",
    "CNOT": "cx",
    "Toffoli": "ccx",
    "IsingXY": "isingxy",
    "MultiRZ": "multirz",
    "GlobalPhase": "globalphase",
}

Part = tuple[str, Sequence[float], Sequence[int]]  # a gate of the library, its angles and qubits


def _phased_x(theta: float, phi: float, q: int) -> list[Part]:
    return [("rz", [-phi], [q]), ("rx", [theta], [q]), ("rz", [phi], [q])]


def _xx_yy_zz(xx: float, yy: float, zz: float, *pair: int) -> list[Part]:
    turns = {"rxx": xx, "ryy": yy, "rzz": zz}
    return [(name, [angle], pair) for name, angle in turns.items() if angle]


def _ising_xy(angle: float, *pair: int) -> list[Part]:
    return _xx_yy_zz(-angle / 2, -angle / 2, 0, *pair)


def _euler(prefix: str, phi: float, theta: float, omega: float, *qubits: int) -> list[Part]:
    turns = ("rz", phi), ("ry", theta), ("rz", omega)
    return [(prefix + name, [angle], qubits) for name, angle in turns]


def _on_parity(name: str, angle: float, *qubits: int) -> list[Part]:
    gather: list[Part] = [("cx", [], [qubit, qubits[-1]]) for qubit in qubits[:-1]]
    return [*gather, (name, [angle], qubits[-1:]), *gather]


def _multi_rz(angle: float, *qubits: int) -> list[Part]:
    return [("rzz", [angle], qubits)] if len(qubits) == 2 else _on_parity("rz", angle, *qubits)


# By name: how many angles and qubits it takes, and its parts, with the exact global phase.
_BUILT: dict[str, tuple[int, int, Callable[..., list[Part]]]] = {
    "phasedx": (2, 1, _phased_x),
    "zzmax": (0, 2, partial(_multi_rz, math.pi / 2)),
    "rxxyyzz": (3, 2, _xx_yy_zz),
    "rot": (3, 1, partial(_euler, "")),
    "crot": (3, 2, partial(_euler, "c")),
    "isingxy": (1, 2, _ising_xy),
    "iswap": (0, 2, partial(_ising_xy, math.pi)),
    "pswap": (1, 2, lambda angle, *pair: [("swap", [], pair), *_on_parity("p", angle, *pair)]),
    "multirz": (1, 1, _multi_rz),
    "globalphase": (1, 0, lambda angle: [("gphase", [-angle], [])]),
}
_QUANTINUUM = "phasedx", "zzmax", "rxxyyzz"
_WITH_RZZ = [f"{QIS}{name}__body" for name in ("zz", "zzmax", "rxxyyzz", "tk2")]


def usual_gate(name: str) -> str | None:
    """The gate that a name stands for after the usual prefix."""
    name = ALIASES.get(name, name)
    return name if name in _QUANTINUUM or gate_library.is_known(name) else None


def shape_of(name: str) -> tuple[int, int]:
    return _BUILT[name][:2] if name in _BUILT else gate_library.shape_of(name)


def steps_of(name: str, angles: Sequence[float], qubits: Sequence[int]) -> list[GateStep]:
    parts = _BUILT[name][2](*angles, *qubits) if name in _BUILT else [(name, angles, qubits)]
    return [step for part in parts for step in gate_library.steps_of(*part)]


def is_instruction(function: str) -> bool:
    """Whether it belongs to a quantum instruction set, known or not."""
    return function.startswith((QIS, CATALYST_QIS)) or function == INVOKE


def is_catalyst(declared: Container[str]) -> bool:
    return CATALYST_START in declared or any(
        CATALYST_QIS + name in declared for name in CATALYST_GATES
    )


def takes_only_gates(declared: Container[str]) -> bool:
    """The runtimes of Catalyst and CUDA-Q lack the calls by which qpipe measures a helper."""
    return is_catalyst(declared) or INVOKE in declared


def has_native(declared: Container[str], gate: str) -> bool:
    """Whether the runtime of a program with these declarations surely has a gate of the library."""
    if is_catalyst(declared):
        return gate in CATALYST_GATES.values()
    if INVOKE in declared and (gate in AS_INVOKED or gate in ("y", "swap")):
        return True
    has_rzz = gate == "rzz" and any(name in declared for name in _WITH_RZZ)
    return has_rzz or f"{QIS}{gate}__body" in declared
