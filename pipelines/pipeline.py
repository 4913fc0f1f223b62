"""The pipeline as users hold it."""

from collections.abc import Iterable

from qpipe.ir.module import Module
from qpipe.ir.support.errors import NOWHERE, UsageError
from qpipe.passes.base import Pass
from qpipe.pipelines.applying import Settings
from qpipe.pipelines.manager import Manager
from qpipe.pipelines.steps import Step
from qpipe.pipelines.syntax import parse


class Pipeline:
    """A sequence of passes, given as text or as a list of passes, text and other pipelines.

    >>> from qpipe.passes import Pebble, XagOpt
    >>> str(Pipeline([XagOpt(), Pebble(helpers=20), "clifford-t"]))
    'xag-opt,pebble=20,clifford-t'
    """

    def __init__(self, passes: "str | Pipeline | Iterable[Pass | Pipeline | str]") -> None:
        steps: list[Step] = []
        if isinstance(passes, str) or not isinstance(passes, Iterable):
            passes = [passes]
        for item in passes:
            if isinstance(item, str):
                steps += parse(item)
            elif isinstance(item, Pass | Pipeline):
                steps += [item] if isinstance(item, Pass) else item._steps
            else:
                raise UsageError(
                    NOWHERE, f"{item!r} is not a pass", hint="write XagOpt(), not XagOpt"
                )
        self._steps: tuple[Step, ...] = tuple(steps)

    def run(self, module: Module) -> Module:
        """Runs the passes on each function, and checks the results against their sources."""
        manager = Manager(Settings())
        return manager.check(manager.run(module, self._steps))

    def __str__(self) -> str:
        return ",".join(map(str, self._steps))

    def __repr__(self) -> str:
        return f"Pipeline({str(self)!r})"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Pipeline) and self._steps == other._steps

    def __hash__(self) -> int:
        return hash(self._steps)
