"""How far the counts of a sample are from a distribution. Logarithms are natural."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import count

FEWEST_EXPECTED = 5  # in each class, for G to follow the chi-squared distribution

_PRECISION = 1e-15


@dataclass(frozen=True)
class GTest:
    g: float
    degrees_of_freedom: int
    p_value: float  # the chance of a G this large, if the sample comes from the distribution


@dataclass(frozen=True)
class Fit:
    shots: int
    impossible: int  # shots whose probability is 0; any makes KL and G infinite
    kl_divergence: float  # of the sample from the distribution
    js_divergence: float
    test: GTest
    pooled: GTest | None  # with rare values put together, if there are such


def chi_squared_tail(value: float, degrees: int) -> float:
    """The regularised upper gamma function, by its series or its continued fraction."""
    a, x = degrees / 2, value / 2
    if x == math.inf or x <= 0 or not degrees:
        return float(x < math.inf)
    factor = math.exp(a * math.log(x) - x - math.lgamma(a))
    if x < a + 1:
        total = term = 1 / a
        for k in count(1):
            total += (term := term * x / (a + k))
            if term < _PRECISION * total:
                return 1 - factor * total
    above, below = math.inf, 1 / (x + 1 - a)
    total, k, change = below, 0, math.inf
    while abs(change - 1) > _PRECISION:
        k += 1
        numerator, denominator = k * (a - k), x + 1 - a + 2 * k
        above, below = denominator + numerator / above, 1 / (denominator + numerator * below)
        total *= (change := above * below)
    return factor * total


def _divergence(pairs: list[tuple[float, float]]) -> float:
    terms = (p * (math.log(p) - math.log(q)) if q else math.inf for p, q in pairs if p)
    return max(math.fsum(terms), 0.0)


def _g_test(classes: list[tuple[float, float]], shots: int) -> GTest:
    g, degrees = 2 * shots * _divergence(classes), sum(q > 0 for _, q in classes) - 1
    return GTest(g, degrees, chi_squared_tail(g, degrees))


def _pooled(classes: list[tuple[float, float]], shots: int) -> Iterator[tuple[float, float]]:
    """Neighbours in the order of probability join until they are likely enough."""
    seen = expected = 0.0
    ranked, left = sorted(classes, key=lambda pair: pair[1]), float(shots)
    for p, q in ranked:
        seen, expected, left = seen + p, expected + q, left - q * shots
        if not q or min(expected * shots, left) >= FEWEST_EXPECTED:
            yield seen, expected
            seen = expected = 0.0
    yield seen, expected


def fit_of(counts: Mapping[int, int], probabilities: Mapping[int, float]) -> Fit:
    shots, values = sum(counts.values()), sorted(counts.keys() | probabilities.keys())
    classes = [(counts.get(value, 0) / shots, probabilities.get(value, 0.0)) for value in values]
    halves = ([(pair[side], sum(pair) / 2) for pair in classes] for side in (0, 1))
    has_rare = min(probabilities.values()) * shots < FEWEST_EXPECTED
    return Fit(
        shots,
        sum(times for value, times in counts.items() if not probabilities.get(value)),
        _divergence(classes),
        sum(map(_divergence, halves)) / 2,
        _g_test(classes, shots),
        _g_test([*_pooled(classes, shots)], shots) if has_rare else None,
    )
