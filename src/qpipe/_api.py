"""Reading, compiling and comparing, for the library and the command alike."""

import math
import os
import re
import sys
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from types import FunctionType
from typing import TYPE_CHECKING, Any, Literal, TypeAlias, cast, get_args

from qpipe._result import Result
from qpipe.ir import formats
from qpipe.ir.equivalence.oracles import Verdict
from qpipe.ir.formats.base import (
    Build,
    Format,
    FormFlags,
    Request,
    only_function,
    require_calls_kept,
)
from qpipe.ir.formats.sizing import Data
from qpipe.ir.formats.source import Source, encode, is_inline, is_native
from qpipe.ir.frontends.float_model import with_truncation
from qpipe.ir.frontends.python.oracle import Oracle
from qpipe.ir.gates.angle_code import AngleCode
from qpipe.ir.host import Layout
from qpipe.ir.module import MOST_GRADIENT, Function, Module, OracleKind
from qpipe.ir.support.deadlines import Deadline
from qpipe.ir.support.errors import NOWHERE, Location, UsageError
from qpipe.ir.support.frames import with_room_for_frames
from qpipe.ir.support.limits import PORT_BITS
from qpipe.pipelines.applying import Check, Settings
from qpipe.pipelines.manager import Manager, reshaping
from qpipe.pipelines.pipeline import Pipeline
from qpipe.pipelines.steps import Step
from qpipe.pipelines.targets import marked
from qpipe.pipelines.targets.hosting import host_steps

if TYPE_CHECKING:
    import pyqir
    import qiskit

    from qpipe.pipelines.given import Given

_Foreign: TypeAlias = "pyqir.Module | qiskit.QuantumCircuit | qiskit.circuit.Operation"
Input: TypeAlias = "str | os.PathLike[str] | Source | _Foreign | Module | Callable[..., Any]"
Bindings: TypeAlias = "Mapping[str, Input | tuple[Input, str]]"
Circuits: TypeAlias = "Mapping[Any, Input | Result | tuple[Input | Result, OracleKind]]"
Params = Mapping[str, int | float | Sequence[Any]]
_MOST_DIMENSIONS = 16
# `::` is part of a name, and a path may hold a line break.
_FILE_AND_NAME = re.compile(r"(.*[^:]):((?:[^:]|::)*)(?<!::)", re.DOTALL)
_QIR = re.compile(r"^\s*define\b", re.MULTILINE)
_Path = str | os.PathLike[str]
FloatModel = Literal["ieee", "truncate"]
Profile = Literal["base", "adaptive"]


def _require_choice(name: str, value: object, choices: tuple[object, ...]) -> None:
    if value not in choices:
        listed = ", ".join(str(choice) for choice in choices if choice is not None)
        raise UsageError(NOWHERE, f"{name} must be one of {listed}, not {value!r}")


def _require_range(name: str, value: float, least: float, most: float, kind: type = int) -> None:
    if not isinstance(value, int | kind):
        raise UsageError(
            NOWHERE, f"{name} must be a {'whole ' * (kind is int)}number, not {value!r}"
        )
    if not least <= value <= most:
        raise UsageError(NOWHERE, f"{name} must lie between {least} and {most}, not {value}")


def _require_text(name: str, value: object) -> None:
    if not isinstance(value, str | None):
        raise UsageError(NOWHERE, f"{name} must be a string, not {value!r}")


def _open(source: Input) -> Source:
    if isinstance(source, Source):
        return source
    if isinstance(source, str) and "\n" in source and not is_inline(source) and _QIR.search(source):
        return Source("<text>", encode(source), "ll")
    if isinstance(source, str | os.PathLike):
        return formats.opened(source)
    if callable(as_qir := getattr(source, "_repr_qir_", None)):  # what qdk compiles
        return Source("<qdk>", as_qir())
    if isinstance(bitcode := getattr(source, "bitcode", None), bytes):
        return Source("<pyqir>", bitcode)
    if callable(bitcode):  # a pyqir.SimpleModule
        return Source("<pyqir>", bitcode())
    raise UsageError(
        NOWHERE,
        f"cannot read a {type(source).__name__}",
        hint="give one file, and the others as link=[...]"
        if isinstance(source, list | tuple)
        else "give a path, a function, a pyqir.Module, a QuantumCircuit or a qpipe.Module",
    )


def _template(
    binding: "Input | tuple[Input, str]", request: Request
) -> Callable[[Sequence[Layout]], Function]:
    if isinstance(binding, tuple) and len(binding) != 2:
        raise UsageError(NOWHERE, f"bind takes a source or (source, function), not {binding!r}")
    source, name = binding if isinstance(binding, tuple) else (binding, None)
    _require_text("a bound function's name", name)
    found = _FILE_AND_NAME.fullmatch(source) if isinstance(source, str) and name is None else None
    if found and not (is_inline(found[0]) or Path(found[0]).exists()):
        source, name = found[1], found[2] or None
    build = request.build._replace(link=()) if is_native(source) else Build()
    request = replace(request, function=name, hosted=False, form=FormFlags(), build=build)
    return lambda site: _read_alone(source, replace(request, site=site), "a binding")


def _read_alone(source: Input, request: Request, purpose: str) -> Function:
    return only_function(Manager(Settings("off")).unhosted(_read(source, request)), purpose)


def _is_from_qiskit(source: object) -> bool:
    """Whoever holds such an object has imported Qiskit."""
    circuits = sys.modules.get("qiskit.circuit")
    return bool(circuits and isinstance(source, circuits.QuantumCircuit | circuits.Operation))


@with_room_for_frames
def _read(source: Input, request: Request) -> Module:
    if hasattr(source, "__global_callable"):
        from qpipe.ir.frontends.qsharp.live import read_live

        source = Module((read_live(cast(FunctionType, source), request),))
    elif isinstance(source, Oracle | FunctionType):
        from qpipe.ir.frontends.python.ports import import_function

        source = Module((import_function(source, request),))
    elif _is_from_qiskit(source):
        from qpipe.interop.qiskit.reader import read

        if request.params and request.strict:
            hint = "give a circuit its values with assign_parameters"
            raise UsageError(NOWHERE, "params= is not for Qiskit's objects", hint=hint)
        source = Module((read(source),))
    elif not isinstance(source, Module):
        return formats.read(_open(source), request)
    elif request.params and request.strict:
        raise UsageError(NOWHERE, "a Module has no parameters", hint="pass params= to qpipe.read")
    if request.bindings:
        raise UsageError(NOWHERE, "bind= needs a QIR program as the source")
    return formats.refine(source, request)


def _given(circuit: "Input | Result | tuple[Input | Result, OracleKind]") -> "Given":
    from qpipe.pipelines.given import Given

    if isinstance(circuit, tuple) and len(circuit) != 2:
        raise UsageError(NOWHERE, f"circuits takes a circuit or (circuit, form), not {circuit!r}")
    source, oracle = circuit if isinstance(circuit, tuple) else (circuit, None)
    if isinstance(source, str) and oracle is None and not Path(source).exists():
        path, _, tail = source.rpartition(":")
        oracle = next((kind for kind in get_args(OracleKind) if kind == tail), None)
        source = path if oracle else source
    _require_choice("the form of a circuit", oracle, (None, *get_args(OracleKind)))
    source = source.module if isinstance(source, Result) else source
    return Given(_read_alone(source, Request(hosted=False, gates=True), "--circuit"), oracle)


def _by_name(circuits: "Circuits | None") -> "dict[str, Given]":
    if not isinstance(circuits or {}, Mapping):
        raise UsageError(NOWHERE, "circuits must be a dictionary")
    named: dict[Any, Any] = {
        getattr(key, "__name__", key): value for key, value in (circuits or {}).items()
    }
    for name in named:
        _require_text("a key of circuits", name)
    return {name: _given(circuit) for name, circuit in named.items()}


def _constants(name: str, value: object, depth: int = 0) -> Data:
    if isinstance(value, list | tuple) and depth < _MOST_DIMENSIONS:
        return tuple(_constants(name, item, depth + 1) for item in value)
    _require_range(name, number := cast(float, value), -math.inf, math.inf, float)
    return number


def _texts(name: str, values: Sequence[_Path]) -> tuple[str, ...]:
    is_list = isinstance(values, list | tuple)
    if not is_list or not all(isinstance(value, str | os.PathLike) and value for value in values):
        raise UsageError(NOWHERE, f"{name} must be a list of strings, none of them empty")
    return tuple(os.fspath(value) for value in values)


def _build(link: Sequence[_Path], include: Sequence[_Path], define: Sequence[str]) -> Build:
    for macro in (macros := _texts("define", define)):
        if not re.match(r"[A-Za-z_]\w*($|[=(])", macro):
            raise UsageError(NOWHERE, f"-D takes NAME or NAME=VALUE, not '{macro}'")
    return Build(tuple(map(Source.open, _texts("link", link))), _texts("include", include), macros)


def _request(
    function: str | None,
    bind: "Bindings | None",
    params: Params | None,
    form: FormFlags,
    build: Build,
    whole: frozenset[str] = frozenset(),
) -> Request:
    if not isinstance(bind or {}, Mapping) or not isinstance(params or {}, Mapping):
        raise UsageError(NOWHERE, "bind and params must be dictionaries")
    _require_text("function", function)
    for operation in bind or ():
        _require_text("a key of bind", operation)
    params = {name: _constants(name, value) for name, value in (params or {}).items()}
    # With several functions, a parameter may be meant for another one.
    request = Request(
        function,
        {},
        form,
        params=params,
        strict=len(bind or ()) < 2,
        whole=whole,
        build=build,
    )
    bindings = {
        operation: _template(binding, request) for operation, binding in (bind or {}).items()
    }
    return replace(request, bindings=bindings)


def _form(
    oracle: OracleKind | None, controls: int, adjoint: bool, gradient: int, source: object = None
) -> FormFlags:
    if oracle is None and _is_from_qiskit(source):
        from qpipe.interop.qiskit.expressions import oracle_kind

        oracle = oracle_kind(source)
    _require_choice("oracle", oracle, (None, *get_args(OracleKind)))
    _require_range("controls", controls, 0, PORT_BITS.most)
    _require_range("gradient", gradient, 0, MOST_GRADIENT)
    return FormFlags(oracle, controls, adjoint, gradient)


def _settings(check: Check, seed: int, jobs: int, time_limit: float | None) -> Settings:
    _require_choice("check", check, get_args(Check))
    _require_range("seed", seed, -math.inf, math.inf)
    _require_range("jobs", jobs, 1, 1024)
    _require_range("the time limit", time_limit or 0, 0, 10**9, float)
    return Settings(check, seed, jobs, Deadline.after(time_limit))


def _read_with_floats(source: Input, request: Request, float_model: FloatModel) -> Module:
    _require_choice("float_model", float_model, get_args(FloatModel))
    module = _read(source, request)
    if float_model == "truncate":
        module = replace(module, functions=tuple(map(with_truncation, module.functions)))
    return module


def _means_gates(steps: Sequence[Step]) -> bool:
    return 0 < len(steps) == len(host_steps(steps))


def _read_for(
    source: Input,
    request: Request,
    steps: Sequence[Step],
    settings: Settings,
    float_model: FloatModel,
    profile: Profile | None,
) -> Module:
    """How a QIR program is read depends on what the steps will do with it."""
    _require_choice("profile", profile, (None, *get_args(Profile)))
    reshaped = reshaping(steps, settings)
    request = replace(request, gates=_means_gates(steps), profile=profile, reshaped=reshaped)
    return _read_with_floats(source, request, float_model)


def _require_gate_set(gates: str | None) -> None:
    if gates is not None:
        from qpipe.ir.formats.qir.gate_sets import gate_set

        gate_set(gates)


def _with_target(
    module: Module, unitary: bool, profile: Profile | None, typed_pointers: bool, gates: str | None
) -> Module:
    _require_gate_set(gates)
    if module.host and (profile not in (None, module.target.profile) or typed_pointers):
        raise UsageError(
            Location(module.host.file),
            "a host program keeps its own profile and its own kind of pointers",
            hint="drop --profile and --typed-pointers",
        )
    target = replace(
        module.target,
        measurement=module.target.measurement and not unitary and profile != "base",
        profile=profile or module.target.profile,
        typed_pointers=typed_pointers or module.target.typed_pointers,
        gates=gates or module.target.gates,
    )
    return replace(module, target=target)


def read(
    source: Input,
    *,
    function: str | None = None,
    bind: "Bindings | None" = None,
    oracle: OracleKind | None = None,
    controls: int = 0,
    adjoint: bool = False,
    gradient: int = 0,
    params: Params | None = None,
    link: Sequence[_Path] = (),
    include: Sequence[_Path] = (),
    define: Sequence[str] = (),
    float_model: FloatModel = "ieee",
) -> Module:
    """Reads a file, a Python function, a pyqir module or a Qiskit circuit, without compiling it."""
    form = _form(oracle, controls, adjoint, gradient, source)
    request = _request(function, bind, params, form, _build(link, include, define))
    return _read_with_floats(source, request, float_model)


def compile(
    source: Input,
    pipeline: str | Pipeline = "default",
    *,
    function: str | None = None,
    bind: "Bindings | None" = None,
    oracle: OracleKind | None = None,
    controls: int = 0,
    adjoint: bool = False,
    gradient: int = 0,
    params: Params | None = None,
    link: Sequence[_Path] = (),
    include: Sequence[_Path] = (),
    define: Sequence[str] = (),
    float_model: FloatModel = "ieee",
    unitary: bool = False,
    profile: Profile | None = None,
    typed_pointers: bool = False,
    gates: str | None = None,
    keep_calls: bool = False,
    circuits: "Circuits | None" = None,
    emit: str = "ll",
    check: Check = "auto",
    time_limit: float | None = None,
    seed: int = 0,
    jobs: int = 1,
    print_after_all: bool = False,
) -> Result:
    """Compiles each oracle that the source asks for. The options are those of the command."""
    settings = replace(_settings(check, seed, jobs, time_limit), print_after_all=print_after_all)
    _require_text("emit", emit)
    steps, output = Pipeline(pipeline)._steps, formats.output_format(emit)
    _require_gate_set(gates)  # before the reading, which may be long
    if gates and not output.holds_a_host:
        message = f"--gates is for QIR, and the output is {output.name}"
        raise UsageError(NOWHERE, message, hint="drop it, or write .ll or .bc")
    form, given = _form(oracle, controls, adjoint, gradient, source), _by_name(circuits)
    request = _request(
        function, bind, params, form, _build(link, include, define), frozenset(given)
    )
    module = _read_for(source, request, steps, settings, float_model, profile)
    if given:
        from qpipe.pipelines.given import with_circuits

        module = with_circuits(module, given, settings.effort)
    manager = Manager(settings)
    if module.host and not module.host.slots and not output.holds_a_host:
        module = manager.unhosted(module)
    module = _with_target(module, unitary, profile, typed_pointers, gates)
    if keep_calls:
        module = replace(module, target=replace(module.target, keep_calls=True))
        require_calls_kept(module, output)

    natives = marked.natives_in(module) & marked.kept_by(steps)
    compiled = cache(partial(manager.run, module, steps))

    def for_format(format_: Format) -> Module:
        """A native gate that the format lacks is best optimised in its parts."""
        return compiled(frozenset() if module.target.gates else natives & format_.natives)

    def as_unitary(other: str | None) -> Result:
        again = Manager(replace(settings, deadline=Deadline.after(time_limit)))
        start = replace(module, target=replace(module.target, measurement=False))
        return Result(again.run(start, Pipeline(other or pipeline)._steps), again, output)

    return Result(for_format(output), manager, output, as_unitary, for_format)


def check(
    first: "Input | Result",
    second: "Input | Result",
    *,
    function: str | None = None,
    oracle: OracleKind | None = None,
    controls: int = 0,
    adjoint: bool = False,
    gradient: int = 0,
    params: Params | None = None,
    include: Sequence[_Path] = (),
    define: Sequence[str] = (),
    prove: bool = False,
    time_limit: float | None = None,
    seed: int = 0,
    jobs: int = 1,
) -> Verdict:
    """Compares two circuits or functions. `status` is proved, sampled, different or unknown."""
    from qpipe.pipelines.check.pairing import check_pair

    effort = _settings("prove" if prove else "auto", seed, jobs, time_limit).effort
    request = _request(function, None, params, FormFlags(), _build((), include, define))
    request = replace(request, hosted=False, strict=False)
    sides = (side.module if isinstance(side, Result) else side for side in (first, second))
    a, b = (_read_alone(side, request, "a check") for side in sides)
    return check_pair(a, b, effort, _form(oracle, controls, adjoint, gradient))


def decode(encoding: Mapping[str, Any], state: Sequence[complex]) -> list[float]:
    """The values that an angle QROM left in its data qubit, by the `encoding` of its report.

    The state is two amplitudes of any norm and phase, or the expected values of X, Y and Z.
    """
    try:
        code = AngleCode(**encoding)
    except TypeError:
        raise UsageError(NOWHERE, "this is not the encoding of an angle QROM") from None
    if len(state) not in (2, 3) or not any(state):
        raise UsageError(NOWHERE, "a state is two amplitudes or three coordinates, not all zero")
    return code.decode(state)
