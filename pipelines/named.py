"""The named pipelines. Each is a function from its optional value to pipeline text."""

from collections.abc import Callable

NamedPipeline = Callable[..., str]


def _pebble(helpers: str | None) -> str:
    return "pebble" if helpers is None else f"pebble={helpers}"


def default() -> str:
    """Quick, with few T gates. Ends in Clifford+T."""
    return "word-opt,xag-opt,clifford-t"


def min_t(helpers: str | None = None) -> str:
    """The fewest T gates, within an optional budget of helpers."""
    return f"word-opt,xag-opt,cut-rewrite=64,xag-opt,{_pebble(helpers)},clifford-t"


def min_depth(helpers: str | None = None) -> str:
    """One layer of T gates per level of ANDs, as far as an optional budget of helpers allows."""
    fewer = "xag-opt{keep-depth=true}"
    shallow = "xag-depth=8"  # before xag-opt, whose sums can hide a carry chain
    if helpers is not None and helpers.isdecimal():
        # Half of the budget is left for the copies that let the ANDs of a level share a layer.
        shallow = f"{fewer},xag-depth{{growth=8,ands={int(helpers) // 2}}}"
    return f"word-opt,lower-logic=depth,{shallow},{fewer},{_pebble(helpers)},t-depth,clifford-t"
