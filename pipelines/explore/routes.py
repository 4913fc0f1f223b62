"""The pipelines that a search tries. `=N` stands for a budget of helpers."""

import re
from typing import NamedTuple

from qpipe.ir.errors import UsageError
from qpipe.ir.module import Dialect, Function
from qpipe.pipelines.syntax import parse

OPTIMISE = "word-opt,xag-opt"
QUICKEST = "word-opt,clifford-t"

_BUDGET = re.compile(r"\s*=\s*N\b")


class Route(NamedTuple):
    text: str
    free: str  # without a budget

    @classmethod
    def of(cls, text: str) -> "Route":
        return cls(text, _BUDGET.sub("", text))

    @property
    def takes_budget(self) -> bool:
        return bool(_BUDGET.search(self.text))

    def within(self, helpers: int) -> str:
        return _BUDGET.sub(f"={helpers}", self.text)


_FROM_WORDS = Route.of("word-opt,arith=N,clifford-t")
_BUILT_IN = (
    Route(f"{OPTIMISE},pebble=N,clifford-t", "default"),
    Route.of(f"{OPTIMISE},pebble=N,t-depth,clifford-t"),
    *map(Route.of, ("min-t=N", "min-depth=N", "min-qubits")),
    _FROM_WORDS,
    *(Route.of(f"{OPTIMISE},{method}=N,clifford-t") for method in ("lhrs", "dxs", "cbs")),
)


def given_route(text: str) -> Route:
    route = Route.of(text)
    parse(route.within(1))
    try:
        parse(route.free)
    except UsageError as error:
        error.hint = "a route is also tried without its =N, so write it as in pebble=N{effort=0}"
        raise
    return route


def built_in_routes(function: Function) -> list[Route]:
    has_words = Dialect.LOGIC.is_below(function.dialect)
    return [route for route in _BUILT_IN if has_words or route != _FROM_WORDS]
