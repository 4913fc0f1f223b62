"""What a circuit means, if it is not the oracle of a Boolean function."""

from dataclasses import dataclass
from typing import Literal

from qpipe.ir.gates.angle_code import AngleCode
from qpipe.ir.support.attributes import Attribute

Reading = Literal["weights", "amplitudes", "support"]


@dataclass(frozen=True)
class Prepared:
    """A state, from |0>. Its `support` is the inputs on which a function is true, all alike."""

    reading: Reading


@dataclass(frozen=True)
class Approximate(Prepared):
    """Within an error: of each probability if there is garbage, and else of the vector.

    The last so many qubits are borrowed, and may start in any state.
    """

    error: float
    achieved: float
    borrowed: int = 0


Encoding = Prepared | AngleCode

ENCODING: Attribute[Encoding | None] = Attribute("encoding", None)
# Of gates that are no oracle: the qubits of the ports that start in |0>, and the global phase that
# reading them left out, or None if that is not known.
ZEROS: Attribute[tuple[int, ...]] = Attribute("zeros", (), is_compared=True)
PHASE: Attribute[float | None] = Attribute("phase", 0.0)
