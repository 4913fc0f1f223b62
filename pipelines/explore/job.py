"""All that a process needs to try pipelines on an input, without any of the user's files."""

import hashlib
import io
import pickle
import tempfile
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from importlib import import_module
from importlib.metadata import entry_points
from pathlib import Path
from typing import NamedTuple

from qpipe._version import __version__
from qpipe.ir.analysis.cost_models import CostModel
from qpipe.ir.analysis.costs import costs_of
from qpipe.ir.caveats import CAVEATS
from qpipe.ir.chain import chain_of
from qpipe.ir.formats.qp.printer import print_module
from qpipe.ir.frontends.original import ORIGINAL
from qpipe.ir.frontends.symbolic.executor import UnboundedError
from qpipe.ir.module import Dialect, Function, Module
from qpipe.ir.support.deadlines import Deadline
from qpipe.ir.support.errors import NOWHERE, InternalError, QpipeError, UsageError
from qpipe.ir.support.limits import changed_limits, limits
from qpipe.ir.support.native import kernels
from qpipe.passes.budgets import OverBudgetError
from qpipe.pipelines.applying import PassCrashError, Settings
from qpipe.pipelines.check.reading import require_rightly_read
from qpipe.pipelines.explore.front import Failure, Outcome, Point, Refusal
from qpipe.pipelines.explore.routes import OPTIMISE
from qpipe.pipelines.manager import Manager
from qpipe.pipelines.registry import load_plugin
from qpipe.pipelines.steps import Planner
from qpipe.pipelines.syntax import parse


def code_version() -> str:
    """The version with a digest of the source, since a checkout changes under one version."""
    digest = hashlib.sha256()
    for layer in ("ir", "passes", "pipelines"):
        for path in sorted(Path(import_module(f"qpipe.{layer}").__path__[0]).rglob("*")):
            if path.suffix in (".py", ".txt", ".bin") and path.is_file():
                digest.update(path.read_bytes())
    return f"{__version__}+{digest.hexdigest()[:12]}"


def _installed_code() -> list[object]:
    plugins = (
        e
        for kind in ("passes", "pipelines", "operations")
        for e in entry_points(group=f"qpipe.{kind}")
    )
    return [
        Path(kernels.__file__).read_bytes(),
        sorted((entry.value, entry.dist.version if entry.dist else "") for entry in plugins),
    ]


def _digest(*values: object) -> str:
    pickler = pickle.Pickler(stream := io.BytesIO(), protocol=5)
    pickler.fast = True  # or the bytes would depend on which equal values are one object
    pickler.dump(values)
    return hashlib.sha256(stream.getvalue()).hexdigest()[:32]


def _without_its_original(function: Function, settings: Settings) -> Function:
    """A Python function cannot travel, so it is compared here, once for all candidates."""
    if settings.check != "off":
        try:
            require_rightly_read(function, settings.seed)
        except UnboundedError:  # a route may promise a bound, and only LLVM's functions need one
            return function
    return function.without(ORIGINAL)


class Plugin(NamedTuple):
    path: Path
    code: bytes

    def load(self) -> None:
        if self.path.is_file() and self.path.read_bytes() == self.code:
            load_plugin(self.path)  # where it may have files beside it
            return
        with tempfile.TemporaryDirectory() as folder:
            (copy := Path(folder, self.path.name)).write_bytes(self.code)
            load_plugin(copy)


class Parcel(NamedTuple):
    """A job, packed once for all its candidates."""

    key: str
    code_version: str
    data: bytes


@dataclass(frozen=True)
class Job:
    module: Module  # of one function
    settings: Settings
    plugins: list[Plugin]  # those that are still to load
    seconds_to_check: float | None = None
    limits: dict[str, int] = field(default_factory=changed_limits)

    @classmethod
    def of(cls, module: Module, settings: Settings, plugins: Sequence[str]) -> "Job":
        (function,) = module.functions
        paths = dict.fromkeys(Path(path).resolve() for path in plugins)
        return cls(
            Module((_without_its_original(function, settings),), module.target),
            Settings(settings.check, settings.seed),
            [Plugin(path, path.read_bytes()) for path in paths],
        )

    @property
    def function(self) -> Function:
        return self.module.functions[0]

    @cached_property
    def parcel(self) -> Parcel:
        """Its key is of the function as read, and so covers headers, imports and bindings too."""
        function, version = self.function, code_version()
        key = _digest(
            [version, _installed_code(), [plugin.code for plugin in self.plugins]],
            [print_module(self.module), function[CAVEATS]],
            [self.settings, self.seconds_to_check, self.limits],
        )
        return Parcel(key, version, pickle.dumps(replace(self)))

    @cached_property
    def _optimised(self) -> Module:
        return Manager(self.settings).run(self.module, parse(OPTIMISE))

    def _ends_in(self, pipeline: str) -> Dialect:
        planner = Planner(self.function)
        list(planner.plan(parse(pipeline)))  # refuses a wrong order, as a compile does
        return planner.dialect

    def require_a_price(self, pipeline: str, model: CostModel | None) -> None:
        lowering = model.lowering if model else "clifford-t"
        if self._ends_in(lowering).is_below(self._ends_in(pipeline)):
            lack = "its gates, so it has no price" if model else "Clifford+T, so it has no T count"
            message = f"the route '{pipeline}' does not end in {lack}"
            raise UsageError(NOWHERE, message, hint=f"end it with {lowering}")

    def _compile(self, pipeline: str) -> Function:
        module, steps, shared = self.module, parse(pipeline), parse(OPTIMISE)
        if steps[: len(shared)] == shared:  # these passes do not look at what follows them
            module, steps = self._optimised, steps[len(shared) :]
        module = Manager(self.settings).run(module, steps)
        checker = Manager(replace(self.settings, deadline=Deadline.after(self.seconds_to_check)))
        return checker.check(module).functions[0]

    def attempt(self, pipeline: str) -> Outcome:
        try:
            while self.plugins:
                self.plugins[0].load()
                del self.plugins[0]
            with limits(**self.limits):
                function = self._compile(pipeline)
            return Point(pipeline, asdict(costs_of(function)), chain_of(function).verification)
        except (InternalError, UsageError) as error:
            is_wrong = isinstance(error, InternalError) and not isinstance(error, PassCrashError)
            return Failure(pipeline, str(error), error.exit_status, is_wrong)
        except QpipeError as error:
            fewest = error.fewest if isinstance(error, OverBudgetError) else None
            return Refusal(pipeline, str(error), error.exit_status, fewest)
        except MemoryError:
            return Failure(pipeline, "out of memory")
        except Exception as error:
            message = f"this is a bug in qpipe: {type(error).__name__}: {error}"
            return Failure(pipeline, message, InternalError.exit_status)
