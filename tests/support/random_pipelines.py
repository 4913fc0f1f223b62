"""Random pipelines, drawn from the registry and the passes' own options."""

from functools import cache

from qpipe.ir.module import Dialect
from qpipe.pipelines.registry import PASSES, PIPELINES

# Values that the type of an option does not suggest.
_VALUES = {
    "helpers": [0, 1, 2, 3, 4, 6, 9, 14, 30],
    "graph": ["line", "ring", "grid", "heavy-hex"],
    "error": [0.1, 0.02],
    "unroll": [8, 20],  # a promise that the random programs keep
    "limit": [30, 2000, 100_000],
    "functions": [None] * 9 + ["g0"],
    "total": [0.1],
    "k": [2, 3, 4, 5, 8],
}
_SHARES = {"arith": 2.5, "cnot-opt": 0.5, "rotations": 0.2, "route": 0.5, "approx": 0.2}
_SHARES |= {"mod-arith": 0.02, "overwrite": 0.15}  # these have kinds of their own
_QUICK_EFFORT = 500
_RARE_CHOICES = {"high": 0.03, "medium": 0.25}
# Options that are refused unless another has one of some values. They mostly stay away then.
_NEEDS = {
    "qrom": {
        "method": ("encoding", None, "basis"),
        "borrowed": ("encoding", None, "basis"),
        "normalise": ("encoding", "angle", "dense"),
        "hidden-bit": ("encoding", "improved"),
    },
    "state-prep": {"borrow": ("method", "alias")},
    "approx": dict.fromkeys(("total", "degree", "effort"), ("error", None)),
}


@cache
def registered():
    return [PASSES.find(name) for name in PASSES.names()]


@cache
def _options(kind):
    return kind.options()


def _value(draw, option):
    if option.name in _VALUES:
        return draw.choice(_VALUES[option.name])
    if option.choices:
        return draw.choices(option.choices, [_RARE_CHOICES.get(c, 1) for c in option.choices])[0]
    if option.kind is bool:
        return draw.choice(["true", "false"])
    if option.kind is str or option.minimum is None:
        return option.default
    usual = min(option.default or 12, _QUICK_EFFORT)
    return option.minimum + draw.choice([0, 1, 2, draw.randint(0, int(usual)), usual])


def _step(draw, kind):
    settings = {}
    for option in _options(kind):
        is_needed = option.name == "error" or option.name == "effort"
        if draw.random() < (0.99 if is_needed else 0.45):
            settings[option.key] = _value(draw, option)
    for key, (other, *values) in _NEEDS.get(kind.name, {}).items():
        if settings.get(other) not in values and draw.random() < 0.95:
            settings.pop(key, None)
    listed = ",".join(f"{key}={value}" for key, value in settings.items() if value is not None)
    return f"{kind.name}{{{listed}}}" if listed else kind.name


def random_budget(draw):
    return draw.choice(_VALUES["helpers"])


def _named(draw):
    name = draw.choice(PIPELINES.names())
    takes_budget = PIPELINES.find(name).__code__.co_argcount > 0
    return name + f"={random_budget(draw)}" * (takes_budget and draw.random() < 0.6)


@cache
def _taking(dialect):
    return [kind for kind in registered() if dialect in kind.dialects()]


def _following(draw, dialect):
    """Where the manager's own lowerings may lead."""
    if dialect == Dialect.LOGIC:
        return draw.choice([Dialect.TABLE, Dialect.REV, Dialect.REV])
    if dialect == Dialect.TABLE:
        return draw.choice([Dialect.LOGIC, Dialect.REV])
    return [*Dialect, None][list(Dialect).index(dialect) + 1]


def random_pipeline(draw, dialect, chance=lambda kind: 1, named_share=0.05):
    """A walk down the dialects, as a list of steps. `chance` makes some passes rarer."""
    steps, dialect = [], Dialect(dialect)
    if draw.random() < named_share:
        steps, dialect = [_named(draw)], draw.choice([Dialect.CT, None])
    while dialect and len(steps) < 8:
        kinds = [k for k in _taking(dialect) if draw.random() < chance(k)]
        if not kinds or draw.random() < (0.5 if dialect == Dialect.CT else 0.2):
            dialect = _following(draw, dialect)
            if dialect == Dialect.CT and draw.random() < 0.5:
                break
            continue
        (kind,) = draw.choices(kinds, [_SHARES.get(k.name, 1) for k in kinds])
        step = _step(draw, kind)
        steps.append(f"repeat({step})" if not kind.produces and draw.random() < 0.05 else step)
        dialect = kind.produces or dialect
        if kind.name == "route" and draw.random() < 0.8:  # most passes would leave the edges
            break
    return steps
