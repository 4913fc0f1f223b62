"""A program as dataflow. The check takes this for its meaning, whatever passes made of it."""

import weakref

from qpipe.ir.analysis.flatten.executor import Executor
from qpipe.ir.cfg import Program
from qpipe.ir.errors import Location
from qpipe.ir.module import Caveats
from qpipe.ir.word import Dataflow

_MEANINGS: dict[int, Dataflow] = {}  # by the identity of a program, for as long as that lives


def flatten(
    program: Program, location: Location, unroll: int | None = None
) -> tuple[Dataflow, Caveats]:
    executor = Executor(program, unroll)
    body, caveats = executor.builder.finish(executor.results(location)), executor.caveats()
    if caveats.beyond_promise is None and id(program) not in _MEANINGS:
        _MEANINGS[id(program)] = body
        weakref.finalize(program, _MEANINGS.pop, id(program), None)
    return body, caveats


def meaning_of(program: Program, location: Location) -> Dataflow:
    """Costs nothing if the program has been flattened before."""
    return _MEANINGS.get(id(program)) or flatten(program, location)[0]
