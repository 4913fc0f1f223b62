"""The three leaves from which a look-up is made when its rows are classical values.

- `write` takes a flag, a register and a row. Under the flag it XORs the row into the register.
- `measure` takes a register, and measures its qubit k away into bit k.
- `repair` takes two flags and a row. Under both it negates once for each k at which the row and
  bit k are 1. So it reads what the last `measure` left, and nothing may measure in between.

The body has the gates for a row of ones, with no conditions. They are Clifford gates, so each
dialect has them, and no pass changes them.
"""

from typing import Literal

from qpipe.ir.circuit import NONE, Gate, Kind, control
from qpipe.ir.ct import CliffordT
from qpipe.ir.module import Dialect, Form, Function, Port
from qpipe.ir.rev import MEASURING_AWAY, Reversible
from qpipe.ir.support.attributes import Attribute

Action = Literal["write", "measure", "repair"]

ROW: Attribute[Action | None] = Attribute("row", None, is_compared=True)


def gates_of_a_row(action: Action, width: int) -> list[Gate]:
    """On the qubits that are not classical. One that a row's bit k switches is number k."""
    if action == "write":
        return [Gate(Kind.X, 1 + k, [control(0)]) for k in range(width)]
    if action == "repair":
        return [Gate(Kind.Z, 1, [control(0)], bit=k) for k in range(width)]
    return [
        Gate(kind, k, bit=k if kind == Kind.MEASURE else NONE)
        for k in range(width)
        for kind in MEASURING_AWAY
    ]


def row_leaf(action: Action, width: int, dialect: Dialect = Dialect.REV) -> Function:
    flag, register, row = Port("flag"), Port("register", width), Port("row", width, classical=True)
    inputs = {
        "write": (flag, register, row),
        "measure": (register,),
        "repair": (flag, Port("other"), row),
    }[action]
    outputs = tuple(Port(f"{port.name}.out", port.width) for port in inputs)
    gates = gates_of_a_row(action, width)
    if action == "repair":
        gates = [gate._replace(bit=NONE) for gate in gates]
    kind = CliffordT if dialect == Dialect.CT else Reversible
    body = kind.of(sum(port.width for port in inputs), gates)
    return Function(f"{action}_row", inputs, outputs, body, Form("in-place")).having(ROW, action)


def row_width(leaf: Function) -> int:
    return leaf.inputs[-1].width
