"""The named pipelines. Each is a function from its optional value to text, or to routes."""

from collections.abc import Callable
from typing import NamedTuple

from qpipe.pipelines.goals import Goal


class Routes(NamedTuple):
    """Pipelines of which the best is kept. Each has the `overhead` that `steps.Route` describes."""

    goal: Goal
    texts: list[tuple[str, float]]


NamedPipeline = Callable[..., str | Routes]

_FEW_ANDS = "word-opt,xag-opt,cut-rewrite=64,xag-opt"
_CLIFFORD_T = "cnot-opt=low,clifford-t"  # the second only has rotations left to look at
_CX_BASIS = "cx-basis,cnot-opt=low"
_NO_SAT = "{strategy=checkpoints}"  # for lesser routes, as SAT can take seconds to gain little


def _within(name: str, helpers: str | None) -> str:
    return name if helpers is None else f"{name}={helpers}"


def _routes(goal: Goal, pebbled: list[str], helpers: str | None, optimised: str) -> Routes:
    """The pebbled routes, which are always tried, and then those that trade gates for helpers."""
    names = "arith", "dxs", "lhrs", "cbs", "qrom"
    arith, dxs, lhrs, cbs, qrom = (_within(name, helpers) for name in names)
    end = {Goal.NISQ: _CX_BASIS, Goal.T_COUNT: _CLIFFORD_T}.get(goal, "clifford-t")
    narrow = [
        # With no more T gates to save, it can still be shallower or take fewer CNOTs.
        (f"word-opt,{arith},{end}", 0 if goal in (Goal.NISQ, Goal.T_DEPTH) else 1),
        (f"{qrom},{end}", 0),
        (f"{optimised},{dxs},{end}", 1),
        (f"word-opt,{dxs},{end}", 1),  # a plain network keeps fewer values alive
        (f"{optimised},{lhrs},{end}", 4),
        (f"word-opt,{lhrs},{end}", 4),
        (f"{optimised},{cbs},{end}", 4),
    ]
    return Routes(goal, [*((text, 0) for text in pebbled), *narrow])


def default() -> str:
    """Quick, with few T gates. Ends in Clifford+T."""
    return f"word-opt,xag-opt,{_CLIFFORD_T}"


def min_t(helpers: str | None = None) -> str | Routes:
    """The fewest T gates, by any route that keeps an optional budget of helpers."""
    first = f"{_FEW_ANDS},{_within('pebble', helpers)},{_CLIFFORD_T}"
    if helpers is None:
        return first
    return _routes(Goal.T_COUNT, [first], helpers, _FEW_ANDS)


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
    return _routes(Goal.T_DEPTH, [first, small], helpers, _FEW_ANDS)


def nisq(helpers: str | None = None) -> Routes:
    """The least one-qubit gates + 10 CNOTs, with no measurement, within an optional budget."""
    pebble, optimised = _within("pebble", helpers), "word-opt,xag-opt"
    # Fewer ANDs often take more XORs, and here those cost too.
    plainer = [f"{start},{pebble}{_NO_SAT}" for start in ("word-opt,xag-opt=low", "word-opt")]
    pebbled = [f"{text},{_CX_BASIS}" for text in (f"{optimised},{pebble}", *plainer)]
    return _routes(Goal.NISQ, pebbled, helpers, optimised)


def min_qubits() -> Routes:
    """The fewest helpers that any route needs, and on those the fewest T gates."""
    first = f"{_FEW_ANDS},pebble=0,clifford-t"
    return _routes(Goal.QUBITS, [first], "0", _FEW_ANDS)
