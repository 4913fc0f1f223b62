"""An input and the steps so far. A state is always what `qpipe -p STEPS INPUT` would have."""

from argparse import Namespace
from collections.abc import Sequence
from dataclasses import dataclass, replace

from qpipe import _api
from qpipe._result import Result
from qpipe.cli.commands import options_for
from qpipe.ir.formats import output_format
from qpipe.ir.formats.base import Format
from qpipe.ir.formats.source import Source
from qpipe.ir.module import Module
from qpipe.passes.base import Pass
from qpipe.pipelines.applying import Check, Settings
from qpipe.pipelines.replay import Cache, Replay
from qpipe.pipelines.steps import Step


class Input:
    """A file as it was when `read` opened it, the flags of that `read`, and the work done since."""

    def __init__(self, source: Source, flags: Namespace) -> None:
        self.source, self.flags, self.memory = source, flags, Cache()
        self._modules: dict[tuple[bool, Sequence[Step]], Module] = {}

    def settings(self, check: Check | None = None) -> Settings:
        """The time limit starts anew with each command."""
        flags = self.flags
        return _api._settings(check or flags.check, flags.seed, flags.jobs, flags.time_limit)

    def module_for(self, steps: tuple[Step, ...], settings: Settings) -> Module:
        """Only a QIR program is ever read again, and only for steps that could change it."""
        means_gates = _api._means_gates(steps)
        if (plain := self._modules.get((means_gates, ()))) and plain.host is None:
            return plain
        ends = (k + 1 for k, step in enumerate(steps) if isinstance(step, Pass) and step.reshapes)
        key = means_gates, steps[: max(ends, default=0)]
        if key not in self._modules:
            self._modules[key] = self._read(steps, settings)
        return self._modules[key]

    def _read(self, steps: Sequence[Step], settings: Settings) -> Module:
        flags, given = self.flags, options_for(_api.read, self.flags)
        form = _api._form(flags.oracle, flags.controls, flags.adjoint, flags.gradient)
        build = _api._build(flags.link, flags.include, flags.define)
        request = _api._request(flags.function, given["bind"], given["params"], form, build)
        profile = flags.profile
        module = _api._read_for(self.source, request, steps, settings, flags.float_model, profile)
        return _api._with_target(module, flags.unitary, profile, flags.typed_pointers, flags.gates)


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
        if source.host is None or source.host.slots:
            return self
        manager = Replay(settings, self.input.memory)
        whole = manager.unhosted(source)
        return replace(self, module=manager.run(whole, self.steps), manager=manager)

    def functions(self) -> Module:
        """Without the program around them."""
        return replace(self._unhosted().module, host=None)

    def result(self, output: Format | None = None, check: Check | None = None) -> Result:
        """Checked, and lowered as far as the format needs; without one, not at all."""
        output = output or output_format("qp")
        state = self if output.holds_a_host else self._unhosted()
        return Result(state.module, state.manager.branch(self.input.settings(check)), output)
