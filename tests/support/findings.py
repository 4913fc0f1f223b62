"""How one seed of the hunt ended."""

import re
from typing import NamedTuple

import qpipe

REFUSALS = qpipe.CompileError, qpipe.UsageError, qpipe.UndecidedError


class Finding(NamedTuple):
    status: str  # right, caught, refused or not judged
    reason: str = ""
    passes: tuple = ()
    reached: tuple = ()  # pairs such as ("forms", "phase")


def refusal(error):
    return Finding("refused", re.sub(r"\b\d+([,.]\d+)*", "N", error.message))


def right(result, pipeline, formats, *options, reason=""):
    """Notes what a compile has reached. `options` are the names of those that it was given."""
    reached = [("formats", name) for name in formats] + [("options", name) for name in options]
    named = re.findall(r"(?:^|,)(default|nisq|min-\w+)", pipeline)
    reached += [("pipelines", name) for name in named]
    for function in result.module.functions:
        form = function.form
        reached.append(("forms", form.oracle))
        given = (name for name in ("controls", "adjoint", "gradient") if getattr(form, name))
        reached += [("forms", f"{form.oracle} with {name}") for name in given]
    reached.append(("verdicts", result.verification))
    passes = tuple(step["name"] for step in result.report["passes"])
    return Finding("right", reason, passes, tuple(reached))
