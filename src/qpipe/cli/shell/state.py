"""An input and the steps so far. A state is always what `qpipe -p STEPS INPUT` would have."""

from argparse import Namespace
from collections.abc import Sequence
from dataclasses import dataclass, replace

from qpipe import _api
from qpipe._result import Result
from qpipe.cli.commands import options_for
from qpipe.cli.shell.replay import Memory, Replay
from qpipe.ir.errors import Location, UsageError
from qpipe.ir.formats import output_format
from qpipe.ir.formats.base import Format
from qpipe.ir.formats.source import Source
from qpipe.ir.module import Module
from qpipe.passes.base import Pass
from qpipe.pipelines import hosting
from qpipe.pipelines.manager import Check, Settings, reshaping
from qpipe.pipelines.steps import Step


class Input:
    """A file as it was when `read` opened it, the flags of that `read`, and the work done since."""

    def __init__(self, source: Source, flags: Namespace) -> None:
        self.source, self.flags, self.memory = source, flags, Memory()
        self._modules: dict[tuple[bool, Sequence[Step]], Module] = {}

    def settings(self, check: Check | None = None) -> Settings:
        """The time limit starts anew with each command."""
        flags = self.flags
        return _api._settings(check or flags.check, flags.seed, flags.jobs, flags.time_limit)

    def module_for(self, steps: tuple[Step, ...], settings: Settings) -> Module:
        """How a QIR program is read depends on what the pipeline will do with it."""
        means_gates = 0 < len(steps) == len(hosting.host_steps(steps))
        if (plain := self._modules.get((means_gates, ()))) and plain.host is None:
            return plain
        ends = (k + 1 for k, step in enumerate(steps) if isinstance(step, Pass) and step.reshapes)
        key = means_gates, steps[: max(ends, default=0)]
        if key not in self._modules:
            self._modules[key] = self._read(steps, settings, means_gates)
        return self._modules[key]

    def _read(self, steps: Sequence[Step], settings: Settings, means_gates: bool) -> Module:
        flags, given = self.flags, options_for(_api.read, self.flags)
        form = _api._form(flags.oracle, flags.controls, flags.adjoint)
        request = _api._request(flags.function, given["bind"], given["params"], form)
        request = replace(request, gates=means_gates, reshaped=reshaping(steps, settings))
        module = _api._read_with_floats(self.source, request, flags.float_model)
        if module.host and (flags.profile or flags.typed_pointers):
            raise UsageError(
                Location(module.host.file),
                "a host program keeps its own profile and its own kind of pointers",
                hint="drop --profile and --typed-pointers",
            )
        target = replace(
            module.target,
            measurement=module.target.measurement and not flags.unitary and flags.profile != "base",
            profile=flags.profile or module.target.profile,
            typed_pointers=flags.typed_pointers or module.target.typed_pointers,
            gates=flags.gates or module.target.gates,
        )
        return replace(module, target=target)


@dataclass(frozen=True)
class State:
    input: Input
    steps: tuple[Step, ...]
    module: Module
    manager: Replay
    before: "State | None"  # None after `read`

    @classmethod
    def of(cls, input: Input, steps: tuple[Step, ...], before: "State | None" = None) -> "State":
        manager = Replay(input.settings(), input.memory)
        module = manager.run(input.module_for(steps, manager.settings), steps)
        return cls(input, steps, module, manager, before)

    def then(self, steps: tuple[Step, ...]) -> "State":
        return State.of(self.input, self.steps + steps, self)

    @property
    def pipeline(self) -> str:
        return ",".join(map(str, self.steps))

    def _unhosted(self) -> "State":
        """A program with no oracle is one circuit, for formats that cannot hold a program."""
        settings = self.input.settings()
        source = self.input.module_for(self.steps, settings)
        if source.host is None or source.functions:
            return self
        manager = Replay(settings, self.input.memory)
        whole = hosting.as_one_circuit(source, source.host, hosted=False)
        return replace(self, module=manager.run(whole, self.steps), manager=manager)

    def functions(self) -> Module:
        """Without the program around them."""
        return replace(self._unhosted().module, host=None)

    def result(self, output: Format | None = None, check: Check | None = None) -> Result:
        """Checked, and lowered as far as the format needs; without one, not at all."""
        output = output or output_format("qp")
        state = self if output.holds_a_host else self._unhosted()
        return Result(state.module, state.manager.branch(self.input.settings(check)), output)
