"""The named pipelines. Each is a function from its optional value to text, or to routes."""

from collections.abc import Callable
from typing import NamedTuple

from qpipe.ir.analysis.cost_models import CCZ, NISQ, QUBITS, T_COUNT, T_DEPTH, VOLUME, CostModel


class RouteText(NamedTuple):
    """`steps.Route` describes the fields."""

    text: str
    overhead: float = 0
    vouches: bool = True


class Routes(NamedTuple):
    """Pipelines of which the cheapest is kept."""

    cost_model: CostModel
    texts: list[RouteText]
    first: str = ""  # passes that see the function's calls and loops, before any route
    only_unloading: bool = False  # there is a choice only for the adjoint of a clean oracle


NamedPipeline = Callable[..., str | Routes]

_ON_CALLS = "field-opt,mod-opt"
_FEW_ANDS = "word-opt,bilinear,xag-opt,cut-rewrite=64,xag-opt"
_NO_SAT = "{strategy=checkpoints}"  # for lesser routes, as SAT can take seconds to gain little


def _within(name: str, helpers: str | None) -> str:
    return name if helpers is None else f"{name}={helpers}"


def _routes(
    model: CostModel, pebbled: list[RouteText], helpers: str | None, optimised: str = _FEW_ANDS
) -> Routes:
    """The pebbled routes, which are always tried, and then those that trade gates for helpers."""
    names = "arith", "dxs", "lhrs", "cbs", "qrom", "pebble"
    arith, dxs, lhrs, cbs, qrom, pebble = (
        f"{_within(name, helpers)},{model.lowering}" for name in names
    )
    narrow = [
        # With no more T gates to save, it can still be shallower, narrower or take fewer CNOTs.
        RouteText(f"word-opt,{arith}", model.only_non_clifford),
        RouteText(qrom),
        RouteText(f"word-opt,bilinear{{always=true}},{pebble}", 1),
        RouteText(f"{optimised},{dxs}", 1),
        RouteText(f"word-opt,{dxs}", 1),  # a plain network keeps fewer values alive
        RouteText(f"{optimised},{lhrs}", 4),
        RouteText(f"word-opt,{lhrs}", 4),
        RouteText(f"{optimised},{cbs}", 4),
    ]
    return Routes(model, [*pebbled, *narrow])


def cheapest(model: CostModel, helpers: str | None = None) -> Routes:
    """The least price in that model, by any route that keeps an optional budget of helpers."""
    if helpers is None and model.helpers == "fewest":
        helpers = "0"  # whose refusal names the fewest
    first = f"{_FEW_ANDS},{_within('pebble', helpers)},{model.lowering}"
    return _routes(model, [RouteText(first)], helpers)._replace(first=_ON_CALLS)


def default() -> str:
    """Quick, with few T gates. Ends in Clifford+T."""
    return f"{_ON_CALLS},word-opt,bilinear,xag-opt,{T_COUNT.lowering}"


def min_t(helpers: str | None = None) -> Routes:
    """The fewest T gates, by any route that keeps an optional budget of helpers."""
    routes = cheapest(T_COUNT, helpers)
    if helpers is not None:
        return routes
    texts = [routes.texts[0], RouteText(f"qrom,{T_COUNT.lowering}")]
    return routes._replace(texts=texts, only_unloading=True)


def min_ccz(helpers: str | None = None) -> Routes:
    """The fewest Toffolis, by any route that keeps an optional budget. Makes no T gate."""
    return cheapest(CCZ, helpers)


def min_volume() -> Routes:
    """The least Toffolis times qubits, by any route and any budget. Makes no T gate."""
    return cheapest(VOLUME)


def min_depth(helpers: str | None = None) -> str | Routes:
    """The lowest T-depth, by any route that keeps an optional budget of helpers."""
    fewer = "xag-opt{keep-depth=true}"
    shallow = "xag-depth=8"  # before xag-opt, whose sums can hide a carry chain
    if helpers is not None and helpers.isdecimal():
        # Half of the budget is left for the copies that let the ANDs of a level share a layer.
        shallow = f"{fewer},xag-depth{{growth=8,ands={int(helpers) // 2}}}"
    pebble, end = _within("pebble", helpers), "t-depth,clifford-t"
    first = f"word-opt,lower-logic=depth,{shallow},{fewer},{pebble},{end}"
    if helpers is None:
        return first
    small = f"{_FEW_ANDS},{pebble}{_NO_SAT},{end}"
    # The shallow network depends on the budget.
    return _routes(T_DEPTH, [RouteText(first, vouches=False), RouteText(small)], helpers)


def nisq(helpers: str | None = None) -> Routes:
    """The least one-qubit gates + 10 CNOTs, with no measurement, within an optional budget."""
    pebble, optimised = _within("pebble", helpers), "word-opt,xag-opt"
    # Fewer ANDs often take more XORs, and here those cost too.
    plainer = [f"{start},{pebble}{_NO_SAT}" for start in ("word-opt,xag-opt=low", "word-opt")]
    pebbled = [RouteText(f"{text},{NISQ.lowering}") for text in (f"{optimised},{pebble}", *plainer)]
    return _routes(NISQ, pebbled, helpers, optimised)._replace(first="mod-opt")


def min_qubits() -> Routes:
    """The fewest helpers that any route needs, and on those the fewest T gates."""
    return cheapest(QUBITS)
