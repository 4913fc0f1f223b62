"""A QuantumCircuit that stays usable as an oracle where a plain one would not."""

from collections.abc import Callable
from functools import cached_property

from qiskit import QuantumCircuit
from qiskit.circuit import Instruction
from qiskit.circuit.library import GlobalPhaseGate
from qiskit.exceptions import QiskitError

_HINT = "hint: the oracle in it measures its helpers; start from to_qiskit(unitary=True)"


class Twin:
    """Builds the circuit that measures as it was handed out, and one that does not measure."""

    def __init__(
        self, original: Callable[[], QuantumCircuit], unitary: Callable[[], QuantumCircuit]
    ) -> None:
        self._original, self._unitary = original, unitary

    @cached_property
    def original(self) -> QuantumCircuit:
        return self._original()

    @cached_property
    def unitary(self) -> QuantumCircuit:
        """On the same qubits, of which it may leave out the last helpers."""
        return self._unitary()

    def swapped_into(self, circuit: QuantumCircuit) -> QuantumCircuit | None:
        """None unless the circuit begins with the original, and has no other use for bits."""
        original = self.original
        start, rest = circuit.data[: len(original)], circuit.data[len(original) :]
        if circuit.clbits != original.clbits or start != list(original.data):
            return None
        if circuit.qubits[: original.num_qubits] != original.qubits or any(s.clbits for s in rest):
            return None
        swapped = QuantumCircuit(circuit.qubits, *circuit.qregs, name=circuit.name)
        swapped.compose(self.unitary, range(self.unitary.num_qubits), inplace=True)
        swapped.global_phase += circuit.global_phase
        for step in rest:
            swapped.append(step)
        return swapped

    def __reduce__(self) -> tuple[Callable[[], None], tuple[()]]:
        """The compiler's state stays behind when Qiskit sends a circuit to another process."""
        return _nothing, ()


def _nothing() -> None:
    return None


def _needing_a_unitary(name: str) -> Callable[..., QuantumCircuit | Instruction]:
    plain = getattr(QuantumCircuit, name)

    def method(
        self: "OracleCircuit", *arguments: object, **options: object
    ) -> QuantumCircuit | Instruction:
        swapped = self._twin.swapped_into(self) if self._twin else None
        try:
            made = plain(self if swapped is None else swapped, *arguments, **options)
        except QiskitError as error:
            if self._twin and swapped is None and _HINT not in getattr(error, "__notes__", ()):
                error.add_note(_HINT)
            raise
        if type(made) is QuantumCircuit:  # it may serve as an oracle in turn
            made.__class__ = OracleCircuit
        return made

    method.__name__, method.__doc__ = name, plain.__doc__
    return method


class OracleCircuit(QuantumCircuit):  # type: ignore[misc]
    """If it begins with an oracle that measures helpers, what needs a unitary takes its twin."""

    _twin: Twin | None = None

    inverse = _needing_a_unitary("inverse")
    control = _needing_a_unitary("control")
    power = _needing_a_unitary("power")
    repeat = _needing_a_unitary("repeat")
    to_gate = _needing_a_unitary("to_gate")
    to_instruction = _needing_a_unitary("to_instruction")

    def compose(self, other: object, *arguments: object, **options: object) -> QuantumCircuit:
        """`grover_operator` composes the oracle onto an empty copy, and then overwrites the global
        phase. So there, the phase becomes a gate.
        """
        if isinstance(other, OracleCircuit) and other.global_phase and not self.data:
            oracle = other.copy()
            oracle.append(GlobalPhaseGate(other.global_phase))
            oracle.global_phase, other = 0, oracle
        return super().compose(other, *arguments, **options)
