"""The pipelines that a search tries. `=N` stands for a budget of helpers."""

import re
from typing import NamedTuple

from qpipe.ir.analysis.cost_models import CostModel
from qpipe.ir.module import Dialect, Function, is_state
from qpipe.ir.support.errors import UsageError
from qpipe.pipelines.syntax import parse

OPTIMISE = "field-opt,word-opt,bilinear,xag-opt"
QUICKEST = "word-opt,clifford-t"

_DEGREES, _EFFORT = range(5), 6
_BUDGET = re.compile(r"\s*=\s*N\b")


class RouteTemplate(NamedTuple):
    text: str
    free: str  # without a budget

    @classmethod
    def of(cls, text: str) -> "RouteTemplate":
        return cls(text, _BUDGET.sub("", text))

    @property
    def takes_budget(self) -> bool:
        return bool(_BUDGET.search(self.text))

    def within(self, helpers: int) -> str:
        return _BUDGET.sub(f"={helpers}", self.text)


def given_route(text: str) -> RouteTemplate:
    route = RouteTemplate.of(text)
    parse(route.within(1))
    try:
        parse(route.free)
    except UsageError as error:
        error.hint = "a route is also tried without its =N, so write it as in pebble=N{effort=0}"
        raise
    return route


def approximating_routes(total: float, model: CostModel | None) -> list[RouteTemplate]:
    """A long search for each degree. The evaluator is chosen anew for each budget."""
    last = f"min-{model.name}" + "=N" * (model.helpers == "any") if model else "min-t=N"
    options = (f"total={total!r},degree={degree},effort={_EFFORT}" for degree in _DEGREES)
    return [given_route(f"approx{{{own}}},{last}") for own in options]


def built_in_routes(function: Function, model: CostModel | None = None) -> list[RouteTemplate]:
    if is_state(function):
        message = f"@{function.name} is a state, whose rotations have no T count to explore"
        raise UsageError(function.location, message, hint="compile it with -p state-prep")
    lowering = model.lowering if model else "clifford-t"
    pebbled = RouteTemplate.of(f"{OPTIMISE},pebble=N,{lowering}")
    if model is None:
        pebbled = pebbled._replace(free="default")
        texts = [f"{OPTIMISE},pebble=N,t-depth,clifford-t", "min-t=N", "min-depth=N", "min-qubits"]
    else:
        texts = [f"min-{model.name}" + "=N" * (model.helpers == "any")]
    starts = ["word-opt,arith=N"] * Dialect.LOGIC.is_below(function.dialect)
    starts += ["qrom=N"] * (function.dialect == Dialect.TABLE)
    starts += [f"{OPTIMISE},{method}=N" for method in ("lhrs", "dxs", "cbs")]
    texts += [f"{start},{lowering}" for start in starts]
    return [pebbled, *map(RouteTemplate.of, texts)]
