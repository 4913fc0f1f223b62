"""What makes one circuit cheaper than another. Plug-ins add models under `qpipe.cost_models`."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

from qpipe.ir.analysis.costs import Costs
from qpipe.ir.support.registry import Registry

T_PER_AND, T_PER_TOFFOLI = 4, 7
_GATES_PER_CNOT = 10


def t_per_rotation(error: float) -> float:
    """About what `rotations` takes."""
    return max(3 * math.log2(1 / error), 1)


T_PER_ROTATION = t_per_rotation(1e-10)


@dataclass(frozen=True, kw_only=True)
class CostModel:
    """`price` takes the `Costs` of a finished circuit, and lower is better."""

    name: str
    price: Callable[[Costs], float]
    lowering: str = "clifford-t"  # the passes that give the gates which it prices
    # With no budget, a search takes as many helpers as it likes, the fewest, or the best number.
    helpers: Literal["any", "fewest", "best"] = "any"
    only_non_clifford: bool = False  # then nothing beats a circuit with one Toffoli for each AND

    def rank(self, costs: Costs) -> tuple[float, ...]:
        ties = costs.t_count or T_PER_AND * (costs.ccz or 0), costs.qubits, costs.gates
        return self.price(costs), *(cost or 0 for cost in ties)


def _t_count(costs: Costs) -> float:
    return costs.t_count or 0


def _toffolis(costs: Costs) -> float:
    return (costs.ccz or 0) + (costs.rotations or 0) * T_PER_ROTATION / T_PER_AND


def _volume(costs: Costs) -> float:
    return _toffolis(costs) * (costs.qubits or 0)


def _t_depth(costs: Costs) -> float:
    return costs.t_depth or 0


def _nisq(costs: Costs) -> float:
    """One-qubit gates + 10 x CNOTs."""
    return (costs.gates or 0) + (_GATES_PER_CNOT - 1) * (costs.cnot or 0)


def _qubits(costs: Costs) -> float:
    return costs.qubits or 0


# In the first, `clifford-t` only has rotations left to look at.
T_COUNT = CostModel(
    name="t", price=_t_count, lowering="cnot-opt=low,clifford-t", only_non_clifford=True
)
CCZ = CostModel(name="ccz", price=_toffolis, lowering="lower-ccz")
VOLUME = CostModel(name="volume", price=_volume, lowering="lower-ccz", helpers="best")
T_DEPTH = CostModel(name="depth", price=_t_depth)
NISQ = CostModel(name="nisq", price=_nisq, lowering="cx-basis,cnot-opt=low")
QUBITS = CostModel(name="qubits", price=_qubits, helpers="fewest", only_non_clifford=True)

_BUILT_IN = {model.name: model for model in (T_COUNT, CCZ, VOLUME, T_DEPTH, NISQ, QUBITS)}
COST_MODELS: Registry[CostModel] = Registry(
    "qpipe.cost_models", _BUILT_IN, lambda entry: isinstance(entry, CostModel)
)
