"""What a pass may know of the passes after it, without knowing any of them."""

from dataclasses import dataclass, field, replace
from enum import Enum, auto

from qpipe.ir.analysis import cost_models
from qpipe.ir.analysis.cost_models import T_PER_AND, T_PER_ROTATION, T_PER_TOFFOLI, CostModel
from qpipe.ir.analysis.costs import Costs


class GateSet(Enum):
    """The gates that a pass leaves of a reversible circuit."""

    REVERSIBLE = auto()  # with any number of controls
    PLAIN = auto()  # Toffolis, only because a format has no wider gates
    TOFFOLI = auto()  # Toffolis, which a later pass may expand
    CCZ = auto()  # Toffolis and measurements
    CLIFFORD_T = auto()
    CX = auto()  # CNOTs and one-qubit gates

    @property
    def is_final(self) -> bool:
        return self in _USUAL_MODELS

    @property
    def can_measure(self) -> bool:
        """Whether it uncomputes ANDs by measurement, where the target allows."""
        return self in (GateSet.CCZ, GateSet.CLIFFORD_T)

    @property
    def cost_model(self) -> CostModel:
        return _USUAL_MODELS.get(self, cost_models.T_COUNT)


_USUAL_MODELS = {
    GateSet.CCZ: cost_models.CCZ,
    GateSet.CLIFFORD_T: cost_models.T_COUNT,
    GateSet.CX: cost_models.NISQ,
}


@dataclass(frozen=True)
class Downstream:
    gate_set: GateSet = GateSet.REVERSIBLE  # that the circuit will end in
    measures: bool = False  # ANDs will be uncomputed by measurement, and so for free
    takes_measurements: bool = False  # no pass on the way there takes every gate for reversible
    cost_model: CostModel = cost_models.T_COUNT
    helpers: int | None = field(default=None, compare=False)  # the least budget that they state
    rotation_price: float = T_PER_ROTATION  # in T gates, at the error that is asked for

    def rank(self, costs: Costs) -> tuple[float, ...]:
        """That of the cost model, with each rotation as its synthesis where that will be paid."""
        if self.gate_set == GateSet.CX or not costs.rotations:
            return self.cost_model.rank(costs)
        t_gates = round(costs.rotations * self.rotation_price)
        t_count = costs.t_count or T_PER_AND * (costs.ccz or 0)
        paid = replace(
            costs,
            rotations=0,
            ccz=(costs.ccz or 0) + t_gates // T_PER_AND,
            t_count=t_count + t_gates,
            t_depth=(costs.t_depth or 0) + round(self.rotation_price),
        )
        return self.cost_model.rank(paid)

    @property
    def toffoli_price(self) -> int:
        """In T gates. An AND, whose target starts at 0, takes `T_PER_AND`."""
        return T_PER_AND if self.gate_set == GateSet.CCZ else T_PER_TOFFOLI

    @property
    def unand_price(self) -> int:
        return 0 if self.measures else T_PER_AND
